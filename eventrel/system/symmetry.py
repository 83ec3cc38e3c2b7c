"""Components that trade places along with their whole branches, as the supplies of an array do.

The model is drawn as a graph with coloured vertices and labelled links. A swap is guessed by
colour refinement and then checked link by link, so a bad guess costs time but never truth.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable
from dataclasses import dataclass, replace

import networkx as nx
import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.model.diagram import IN, OUT, Group, Network
from eventrel.model.effects import Action, Counted, Effect, all_failed
from eventrel.system.instances import STRUCTURE
from eventrel.system.lumping import is_pairwise, order_matters, own_marks, twins
from eventrel.system.system import System

# Links in the graph; links × guesses; and rounds of refinement in a guess.
_MOST_LINKS, _MOST_WORK, _MOST_ROUNDS = 200_000, 1_000_000, 30
_MOST_CHOICES = 4  # between like vertices, in one guess
_MOST_GROUPS = 40  # that a study takes one by one


class _Drawing:
    """Vertex i has `colours[i]`, and `names` come first. A link is (from, to, label)."""

    def __init__(self, system: System) -> None:
        self.codes: dict[Hashable, int] = {}
        self.colours: list[int] = []
        self.links: list[tuple[int, int, int]] = []
        self.names = [*system.instances, *system.units]
        self.at = {
            path: self.vertex(("module", own.module, *system.upkeep.plans_of.get(path, ())))
            for path, own in system.instances.items()
        }
        # The gates of a diagram say nothing that the diagram does not.
        effects = [effect for effect in system.effects if effect.rule != STRUCTURE]
        struck = (name for e in effects for name in e.condition.members if system.is_hidden(name))
        for name in dict.fromkeys([*system.units, *system.shocks, *struck]):
            self.at[name] = self.vertex(own_marks(system, name))
        self._graphs: dict[int, nx.DiGraph] = {}
        for index, diagram in enumerate(system.diagrams):
            self._diagram(self.vertex(("top", index)), diagram, "")
        for path, instance in system.instances.items():
            self._diagram(self.at[path], instance.diagram, f"{path}/")
            for name in instance.members:
                self.link(self.at[path], self.at[name], "lists")
        for effect in effects:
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

    def _diagram(self, owner: int, diagram: Group | Network, prefix: str) -> None:
        if isinstance(diagram, Group):
            # The order of a series changes neither what fails nor what goes idle.
            self.link(owner, self._nested(diagram, prefix), "holds")
            return
        if id(diagram) not in self._graphs:
            self._graphs[id(diagram)] = diagram.graph()
        self._network(owner, self._graphs[id(diagram)], prefix)

    def _nested(self, block: str | Group, prefix: str) -> int:
        if isinstance(block, str):
            return self.at[prefix + block]
        gate = self.vertex(("group", block.need))
        for member in block.members:
            self.link(gate, self._nested(member, prefix), "holds")
        return gate

    def _network(self, owner: int, graph: nx.DiGraph, prefix: str) -> None:
        at = {node: self.vertex(("node", need)) for node, need in graph.nodes(data="need")}
        for node, name in graph.nodes(data="component"):
            if name is not None:
                self.link(at[node], self.at[prefix + name], "holds")
            self.link(owner, at[node], node if node in (IN, OUT) else "node")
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
            label = turns.get(name), effect.action, effect.amounts.get(name), condition.mode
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


def _swap(colours: np.ndarray, links: np.ndarray, first: int, last: int) -> np.ndarray | None:
    """Where each vertex goes in a symmetry that takes `first` to `last`, if one is found."""
    ours = theirs = colours
    for _ in range(_MOST_CHOICES):
        ours, theirs = _refined(ours, links, first), _refined(theirs, links, last)
        swap = theirs.argsort(kind="stable")[ours.argsort(kind="stable").argsort()]
        if not np.array_equal(theirs[swap], ours):
            return None
        moved = np.column_stack([swap[links[:, :2]], links[:, 2]])
        if np.array_equal(_sorted(moved), links):
            return swap
        # The colours have left a choice open, as between a grid's two mirror images. Make it.
        both = np.array([moved.T, links.T], np.uint64)
        codes = [_mixed(_mixed(_mixed(x[0]) + x[1]) + x[2]) for x in both]
        broken = links[~np.isin(codes[0], codes[1]), :2].ravel()
        _, kinds, sizes = np.unique(ours, return_inverse=True, return_counts=True)
        if not len(open_ := broken[sizes[kinds[broken]] > 1]):
            return None
        first, last = open_[0], swap[open_[0]]
    return None


def symmetric(system: System) -> list[tuple[str, ...]]:
    """Groups of instances, and of components, that have one importance. Twins are in one group."""
    like = twins(system)
    if order_matters(system) or len((drawing := _Drawing(system)).links) > _MOST_LINKS:
        return [(path,) for path in system.instances] + like
    given, links = np.array(drawing.colours, np.uint64), _sorted(np.array(drawing.links))
    names = drawing.names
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
            swap = _swap(colours, links, first, last)
            if swap is None or not np.array_equal(given[swap], given):
                break
            for vertex in np.flatnonzero(swap[: len(names)] != np.arange(len(names))).tolist():
                sets.union(vertex, int(swap[vertex]))
    groups = defaultdict(list)
    for vertex, name in enumerate(names):
        groups[sets[vertex]].append(name)
    return [tuple(group) for group in groups.values()]


@dataclass(frozen=True)
class Alike:
    """By the member that is studied for it, each group of like instances or components.

    Members are `symmetric`, but for how the `loose` rules link them to one another.
    """

    groups: dict[str, tuple[str, ...]]
    loose: tuple[str, ...] = ()

    @property
    def notes(self) -> list[Caveat]:
        example = next((lead for lead, group in self.groups.items() if lead != group[0]), None)
        said = (
            "Like modules share a row, wherever they lie in the array. Its figures are those of "
            f"one with the most neighbours{f', such as {example}' if example else ''}, so one at "
            "an edge may matter less than is shown."
        )
        return [Caveat(Kind.ASSUMED, said)] if self.loose else []


def _only_among(system: System, paths: Collection[str], effects: list[Effect]) -> bool:
    """Whether these are instances, whose failures only stress one another, and all alike."""
    if not all(path in system.instances for path in paths):
        return False
    if not all(is_pairwise(effect) and effect.is_stress for effect in effects):
        return False
    # A pair that is linked more strongly than the rest must not be lost among them.
    amounts = {(e.action, x) for e in effects for x in e.amounts.values()}
    inside = {name for path in paths for name in system.inside(path)}
    return len(amounts) == len(dict(amounts)) and all(inside.issuperset(e.amounts) for e in effects)


def _loosened(system: System) -> tuple[System, dict[str, Counter[str]]]:
    """Each rule by which instances only stress one another, and all alike, becomes a mark on them.

    Also gives, by such rule, how many components each instance's failure reaches.
    """
    by_rule = defaultdict[str, list[Effect]](list)
    for effect in system.effects:
        by_rule[effect.rule].append(effect)
    effects, reaches = [], {}
    for rule, own in by_rule.items():
        reach: Counter[str] = Counter()
        for effect in own:
            reach[effect.condition.members[0]] += len(effect.amounts)
        if _only_among(system, reach, own):
            own, reaches[rule] = [Effect(rule, all_failed(*reach), Action.WEIGHT, {})], reach
        effects += own
    return replace(system, effects=tuple(effects)), reaches


def alike(system: System, most: float = _MOST_GROUPS) -> Alike:
    """In a large grid few instances are symmetric. Where that would make over `most` groups, their
    places in it are overlooked, and one with the most neighbours is studied.
    """
    loosened, reaches = _loosened(system)
    reach = sum(reaches.values(), Counter[str]())
    groups = symmetric(loosened) if reaches and most < math.inf else []
    # A grid has eight symmetries at most, so a search of a large one would be in vain.
    if not groups or len(reach) < 8 * most:
        strict = symmetric(system)
        if not groups or len(strict) <= max(most, len(groups)):
            return Alike({group[0]: group for group in strict})
    for path in list(reach):
        reach.update(dict.fromkeys(system.inside(path), reach[path]))

    def lead(group: tuple[str, ...]) -> str:
        widest = max(reach[name] for name in group)
        inner = [name for name in group if reach[name] == widest]
        return inner[len(inner) // 2] if widest else inner[0]

    return Alike({lead(group): group for group in groups}, tuple(reaches))


def in_outline(system: System, groups: Iterable[tuple[str, ...]]) -> list[tuple[str, ...]]:
    """In the model's order, each group of instances before what is inside it."""
    return sorted(groups, key=lambda group: system.rank[system.inside(group[0])[0]])
