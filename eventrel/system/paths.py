"""Which nodes of the diagram are fed and live, kept up to date as components fail."""

from collections.abc import Hashable
from copy import copy

import networkx as nx

from eventrel.model.diagram import OUT, fed_nodes, live_nodes


class Paths:
    """A failure visits only the nodes whose state it changes."""

    def __init__(self, graph: nx.DiGraph) -> None:
        fed, self.live = fed_nodes(graph), live_nodes(graph)
        self.component: dict[Hashable, str | None] = dict(graph.nodes(data="component"))
        self.inputs = {node: list(graph.predecessors(node)) for node in graph}
        self.outputs = {node: list(graph.successors(node)) for node in graph}
        self.blocks: dict[str, list[Hashable]] = {}
        for node, name in self.component.items():
            if name is not None:
                self.blocks.setdefault(name, []).append(node)
        # How many more inputs a node can lose; below zero it is not fed.
        self.spare = {
            node: sum(source in fed for source in self.inputs[node]) - need
            for node, need in graph.nodes(data="need")
        }
        self.live_outputs = {n: len(self.live.intersection(self.outputs[n])) for n in graph}
        self.live_blocks = {c: len(self.live.intersection(b)) for c, b in self.blocks.items()}
        self._unfed: list[Hashable] = []

    def fresh(self) -> "Paths":
        """A copy for one history to change."""
        paths = copy(self)
        paths.spare, paths.live_outputs = self.spare.copy(), self.live_outputs.copy()
        paths.live, paths.live_blocks, paths._unfed = self.live.copy(), self.live_blocks.copy(), []
        return paths

    def cut(self, name: str) -> bool:
        """Take out a failed component's blocks, and tell whether `out` is still fed."""
        starved = [node for node in self.blocks.get(name, ()) if self.spare[node] >= 0]
        self.spare.update(dict.fromkeys(starved, -1))
        for node in starved:  # The list grows as the loss runs downstream.
            for output in self.outputs[node]:
                self.spare[output] -= 1
                if self.spare[output] == -1:
                    starved.append(output)
        self._unfed += starved
        return self.spare[OUT] >= 0

    def stranded(self) -> list[str]:
        """The components that have lost their last live block since this was last asked."""
        dead, self._unfed = self._unfed, []
        names = []
        for node in dead:  # The list grows as the loss runs upstream.
            if node in self.live:
                self.live.remove(node)
                if (name := self.component[node]) is not None:
                    self.live_blocks[name] -= 1
                    if not self.live_blocks[name]:
                        names.append(name)
                for source in self.inputs[node]:
                    self.live_outputs[source] -= 1
                    if not self.live_outputs[source]:
                        dead.append(source)
        return names
