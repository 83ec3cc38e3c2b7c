"""Which nodes of the diagram are fed and live, kept up to date as components fail or return."""

from collections.abc import Hashable, Iterable
from copy import copy
from typing import NamedTuple

import networkx as nx

from eventrel.model.diagram import OUT, SUPPORT, fed_nodes, live_nodes

# What a failure takes from a node's spare inputs: more than it can have, and few enough for int32.
BLOCKED = 1 << 19


class Selector(NamedTuple):
    """A node that is open only while one of the phases' diagrams is in force.

    It leads that diagram to `out`, or else keeps live what is `support` for that time.
    """

    diagram: int
    support: bool


class Paths:
    """A change visits only the nodes that it reaches. Each of the `fatal` is a block of `out`."""

    def __init__(self, graph: nx.DiGraph, fatal: Iterable[str] = ()) -> None:
        self.fed, self.live = fed_nodes(graph), live_nodes(graph)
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
        self.live_outputs = {
            n: n in (OUT, SUPPORT) or len(self.live.intersection(self.outputs[n])) for n in graph
        }
        self.live_blocks = {c: len(self.live.intersection(b)) for c, b in self.blocks.items()}
        self.blocks |= {name: [OUT] for name in fatal}
        self.cut_by: dict[Hashable, str | None] = {}  # who last left each node unfed
        self.diagram = 0  # the one in force
        self._changed: list[Hashable] = []
        self._shift([n for n in graph if isinstance(n, Selector) and n.diagram], -BLOCKED, None)
        self.turned()

    def fresh(self) -> "Paths":
        """A copy for one history to change."""
        paths = copy(self)
        for key in ("fed", "live", "spare", "live_outputs", "live_blocks", "cut_by", "_changed"):
            setattr(paths, key, getattr(self, key).copy())
        return paths

    @property
    def works(self) -> bool:
        return OUT in self.fed

    def set_failed(self, name: str, failed: bool, by: str | None = None) -> None:
        self._shift(self.blocks.get(name, ()), -BLOCKED if failed else BLOCKED, by)

    def select(self, diagram: int) -> None:
        """If the new diagram does not feed `out`, that is put down to whoever cut it."""
        if diagram != self.diagram:
            (end,) = self.inputs[Selector(diagram, False)]
            for which, step in ((diagram, BLOCKED), (self.diagram, -BLOCKED)):
                both = Selector(which, False), Selector(which, True)
                self._shift(both, step, self.cut_by.get(end))
            self.diagram = diagram

    def _shift(self, blocks: Iterable[Hashable], step: int, by: str | None) -> None:
        spare, fed, nodes = self.spare, step > 0, []
        for node in blocks:
            if (spare[node] >= 0) != (spare[node] + step >= 0):
                nodes.append(node)
            spare[node] += step
        for node in nodes:  # The list grows as the change runs downstream.
            self.cut_by[node] = by
            for output in self.outputs[node]:
                spare[output] += 1 if fed else -1
                if spare[output] == fed - 1:
                    nodes.append(output)
        self.fed.symmetric_difference_update(nodes)
        self._changed += nodes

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
