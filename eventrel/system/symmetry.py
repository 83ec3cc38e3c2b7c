"""Components that trade places along with their whole branches, as the supplies of an array do.

The model is drawn as a graph with coloured vertices and labelled links. A swap is guessed by
colour refinement and then checked link by link, so a bad guess costs time but never truth.
"""

from collections import defaultdict
from collections.abc import Hashable

import networkx as nx
import numpy as np

from eventrel.model.diagram import Group, Network
from eventrel.model.effects import Counted, Effect
from eventrel.system.lumping import is_pairwise, order_matters, own_marks, twins
from eventrel.system.system import System

# Links in the graph; links × guesses; and rounds of refinement in a guess.
_MOST_LINKS, _MOST_WORK, _MOST_ROUNDS = 100_000, 1_000_000, 30


class _Drawing:
    """Vertex i has `colours[i]`, and the components come first. A link is (from, to, label)."""

    def __init__(self, system: System, diagram: Group | Network) -> None:
        self.codes: dict[Hashable, int] = {}
        self.colours: list[int] = []
        self.links: list[tuple[int, int, int]] = []
        self.at = {name: self.vertex(own_marks(system, name)) for name in system.actors}
        if isinstance(diagram, Group):
            # The order of a series changes neither what fails nor what goes idle.
            self.link(self.vertex("top"), self._nested(diagram), "holds")
        else:
            self._network(system.graph)
        for effect in system.effects:
            self._effect(effect)
        for coupling in system.couplings:
            # With one rho the members are alike. Otherwise each has a part of its own.
            rho = coupling.rho if isinstance(coupling.rho, float) else None
            vertex = self.vertex(coupling if rho is None else ("rho", rho))
            for turn, name in enumerate(coupling.members):
                self.link(vertex, self.at[name], turn if rho is None else 0)

    def vertex(self, colour: Hashable) -> int:
        self.colours.append(self.codes.setdefault(colour, len(self.codes)))
        return len(self.colours) - 1

    def link(self, source: int, target: int, label: Hashable) -> None:
        self.links.append((source, target, self.codes.setdefault(label, len(self.codes))))

    def _nested(self, block: str | Group) -> int:
        if isinstance(block, str):
            return self.at[block]
        gate = self.vertex(("group", block.need))
        for member in block.members:
            self.link(gate, self._nested(member), "holds")
        return gate

    def _network(self, graph: nx.DiGraph) -> None:
        ends = {"in": "in", "out": "out"}
        at = {n: self.vertex((ends.get(n), need)) for n, need in graph.nodes(data="need")}
        for node, name in graph.nodes(data="component"):
            if name is not None:
                self.link(at[node], self.at[name], "holds")
        for source, target in graph.edges:
            self.link(at[source], at[target], "feeds")

    def _effect(self, effect: Effect) -> None:
        condition, turns = effect.condition, dict[str, int]()
        if is_pairwise(effect):
            source = self.at[condition.members[0]]
        else:
            source = self.vertex((condition.counted, condition.at_least, effect.by_count))
            # Until it has `at_least` ahead of it, no member is affected by its place in a queue.
            queue, least = condition.counted == Counted.AHEAD, condition.at_least
            turns = {n: max(i + 1, least) if queue else 0 for i, n in enumerate(condition.members)}
        for name in {**turns, **effect.amounts}:
            label = turns.get(name), effect.action, effect.amounts.get(name)
            self.link(source, self.at[name], label)


def _mixed(x: np.ndarray) -> np.ndarray:
    x = (x ^ x >> np.uint64(31)) * np.uint64(0x9E3779B97F4A7C15) + np.uint64(1)
    return (x ^ x >> np.uint64(29)) * np.uint64(0xD1342543DE82EF95)


def _refined(colours: np.ndarray, links: np.ndarray, marked: int | None = None) -> np.ndarray:
    """Colours that also tell vertices apart by their surroundings, and from a `marked` one."""
    sources, targets, labels = links.T
    labels, kinds = _mixed(labels.astype(np.uint64)), 0
    colours = _mixed(colours + (np.arange(len(colours)) == marked).astype(np.uint64))
    for _ in range(_MOST_ROUNDS):
        if kinds == (kinds := len(np.unique(colours))):
            break
        around = colours.copy()
        np.add.at(around, sources, _mixed(colours[targets] + labels))
        np.add.at(around, targets, _mixed(colours[sources] - labels))
        colours = _mixed(around)
    return colours


def _sorted(links: np.ndarray) -> np.ndarray:
    return links[np.lexsort(links.T)]


def symmetric_components(system: System, diagram: Group | Network) -> list[tuple[str, ...]]:
    """Groups whose members have one importance. Each holds whole groups of `twins`."""
    like, names = twins(system), list(system.units)
    if order_matters(system) or len((drawing := _Drawing(system, diagram)).links) > _MOST_LINKS:
        return like
    given, links = np.array(drawing.colours, np.uint64), _sorted(np.array(drawing.links))
    colours, sets = _refined(given, links), nx.utils.UnionFind(range(len(names)))
    for group in like:
        sets.union(*(drawing.at[name] for name in group))
    classes = defaultdict(list)
    for vertex in range(len(names)):
        classes[colours[vertex]].append(vertex)
    guesses = _MOST_WORK // (len(links) + 2000)
    for first, *rest in classes.values():
        # To move the first to the last place moves all the rest up by one, which joins them all.
        for last in reversed(rest):
            if sets[first] == sets[last]:
                continue
            if (guesses := guesses - 1) < 0:
                break
            ours, theirs = (
                _refined(colours, links, v).argsort(kind="stable") for v in (first, last)
            )
            swap = theirs[ours.argsort()]
            moved = np.column_stack([swap[links[:, :2]], links[:, 2]])
            if not (np.array_equal(given[swap], given) and np.array_equal(_sorted(moved), links)):
                break
            for vertex in np.flatnonzero(swap[: len(names)] != np.arange(len(names))).tolist():
                sets.union(vertex, int(swap[vertex]))
    groups = defaultdict(list)
    for vertex, name in enumerate(names):
        groups[sets[vertex]].append(name)
    return [tuple(group) for group in groups.values()]
