"""Which nodes of the diagram are fed and live, kept up to date as components fail or return."""

from collections.abc import Hashable
from copy import copy

import networkx as nx

from eventrel.model.diagram import OUT, fed_nodes, live_nodes


class Paths:
    """A change visits only the nodes that it reaches."""

    def __init__(self, graph: nx.DiGraph) -> None:
        self.failed, self.fed, self.live = set[str](), fed_nodes(graph), live_nodes(graph)
        self.component: dict[Hashable, str | None] = dict(graph.nodes(data="component"))
        self.inputs = {node: list(graph.predecessors(node)) for node in graph}
        self.outputs = {node: list(graph.successors(node)) for node in graph}
        self.blocks: dict[str, list[Hashable]] = {}
        for node, name in self.component.items():
            if name is not None:
                self.blocks.setdefault(name, []).append(node)
        # How many more fed inputs a node has than it needs.
        self.spare = {
            node: len(self.fed.intersection(self.inputs[node])) - need
            for node, need in graph.nodes(data="need")
        }
        self.live_outputs = {n: len(self.live.intersection(self.outputs[n])) for n in graph}
        self.live_outputs[OUT] = 1
        self.live_blocks = {c: len(self.live.intersection(b)) for c, b in self.blocks.items()}
        self._changed: list[Hashable] = []

    def fresh(self) -> "Paths":
        """A copy for one history to change."""
        paths = copy(self)
        for key in ("failed", "fed", "live", "spare", "live_outputs", "live_blocks", "_changed"):
            setattr(paths, key, getattr(self, key).copy())
        return paths

    @property
    def works(self) -> bool:
        return OUT in self.fed

    def set_failed(self, name: str, failed: bool) -> None:
        (self.failed.add if failed else self.failed.discard)(name)
        nodes = list(self.blocks.get(name, ()))
        for node in nodes:  # The list grows as the change runs downstream.
            fed = self.spare[node] >= 0 and self.component[node] not in self.failed
            if fed != (node in self.fed):
                self.fed ^= {node}
                self._changed.append(node)
                for output in self.outputs[node]:
                    self.spare[output] += 1 if fed else -1
                    if self.spare[output] == fed - 1:
                        nodes.append(output)

    def turned(self) -> list[str]:
        """Those that have lost their last live block, or gained a first, since this was asked."""
        nodes, self._changed, names = self._changed, [], []
        for node in nodes:  # The list grows as the change runs upstream.
            live = node in self.fed and self.live_outputs[node] > 0
            if live != (node in self.live):
                self.live ^= {node}
                if (name := self.component[node]) is not None:
                    self.live_blocks[name] += 1 if live else -1
                    if self.live_blocks[name] == live:
                        names.append(name)
                for source in self.inputs[node]:
                    self.live_outputs[source] += 1 if live else -1
                    if self.live_outputs[source] == live:
                        nodes.append(source)
        return names
