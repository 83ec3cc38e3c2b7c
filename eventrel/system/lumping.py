"""Twins: components that can trade places, so that a state need only count them.

Swapping two twins changes no law, no edge of the diagram and nothing that an effect does.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import networkx as nx

from eventrel.model.diagram import live_nodes
from eventrel.model.effects import Action, Counted, Effect
from eventrel.system.system import System

# For each actor, the others that its failure alone acts on, or that act on it; and how.
_Links = defaultdict[str, dict[str, Hashable]]


class Node(NamedTuple):
    """A junction, or the blocks of one group, each of which counts as an input while it is fed."""

    group: str | None
    need: int
    inputs: tuple[int, ...]


@dataclass(frozen=True)
class Lumped:
    """A system in which the first of each group of twins stands for the group.

    A condition counts all the twins of its members, and an effect acts on all those of its targets.
    """

    groups: dict[str, tuple[str, ...]]  # Every actor is in one.
    nodes: list[Node]  # those that are live at the start, in order from `in` to `out`
    effects: list[Effect]

    @cached_property
    def treatments(self) -> dict[str, list[tuple[Effect, Any, int]]]:
        """For each group, the stresses and switches on it: effect, amount and place in a queue.

        Like groups that are treated alike age alike, and so can share one clock.
        """
        found: dict[str, list[tuple[Effect, Any, int]]] = {name: [] for name in self.groups}
        for effect in (effect for effect in self.effects if effect.action != Action.STRIKE):
            for name, amount in effect.amounts.items():
                found[name].append((effect, amount, effect.places.get(name, 0)))
        return found


def lump(system: System, apart: Collection[str] = (), by_count: bool = False) -> Lumped:
    """Those in `apart` have no twins. See `twins` for `by_count`."""
    graph, live = system.idling, live_nodes(system.idling)
    found = _twins(system, live, apart, by_count) + [(n,) for n in (*system.shocks, *system.gates)]
    groups = {group[0]: group for group in found}
    nodes, place = list[Node](), dict[Hashable, int]()
    for node in nx.topological_sort(graph):
        name, need = graph.nodes[node]["component"], graph.nodes[node]["need"]
        if node in live and (name is None or name in groups):
            place[node] = len(nodes)
            inputs = tuple(place[source] for source in graph.pred[node] if source in place)
            nodes.append(Node(name, need, inputs))
    return Lumped(groups, nodes, list(_between_groups(system, groups)))


def twins(system: System, by_count: bool = False) -> list[tuple[str, ...]]:
    """Groups in which swapping any two members leaves the law of every history as it is.

    Spares take over in turn, and so differ. With `by_count` an unbroken run of like ones is a
    group all the same, since with exponential lives it matters only how many are left.
    """
    return _twins(system, live_nodes(system.idling), (), by_count)


def is_pairwise(effect: Effect) -> bool:
    """Whether one actor's failure sets it off. Twins may each have such an effect of their own."""
    return effect.condition.counted == Counted.FAILED and len(effect.condition.members) == 1


def order_matters(system: System) -> bool:
    """Whether names can decide a history: Python may read them, and of two switches one is last."""
    switches = Counter(name for e in system.effects_that(Action.SWITCH) for name in e.amounts)
    return bool(system.callbacks) or max(switches.values(), default=0) > 1


def own_marks(system: System, name: str) -> Hashable:
    """All that bears on an actor's life but the diagram, the effects and the couplings."""
    if shock := system.shocks.get(name):
        return shock.law, shock.fatal, system.outlasts.get(name)
    known = (facts.get(name) for facts in (system.forced, system.forced_modes, system.wore_out))
    outlasts = map(system.outlasts.get, system.clocks_of(name))
    plans = system.upkeep.plans_of.get(name, ())
    return system.units.get(name), name in system.protected, *known, *outlasts, tuple(plans)


def _between_groups(system: System, groups: dict[str, tuple[str, ...]]) -> Iterator[Effect]:
    for effect in system.effects:
        members = tuple(name for name in effect.condition.members if name in groups)
        amounts = {name: amount for name, amount in effect.amounts.items() if name in groups}
        if members and is_pairwise(effect):
            # What the failure does to its own group shows in what it does to the next twin.
            first, *rest = groups[members[0]]
            amounts.pop(first, None)
            if rest and rest[0] in effect.amounts:
                amounts[first] = effect.amounts[rest[0]]
        if members and amounts:
            condition = replace(effect.condition, members=members)
            yield replace(effect, condition=condition, amounts=amounts)


def _twins(
    system: System, live: set[Hashable], apart: Collection[str], by_count: bool
) -> list[tuple[str, ...]]:
    if order_matters(system):
        return [(name,) for name in system.units]
    marks = _marks(system, live)
    for name in apart:
        marks[name].append(name)
    queues = [e.condition for e in system.effects if e.condition.counted == Counted.AHEAD]
    first = _firsts({name: tuple(marks[name]) for name in system.units}, *_links(system))
    turns: defaultdict[str, list[int]] = defaultdict(list)
    queued = Counter(name for queue in queues for name in queue.members)
    for queue in queues:
        turn, before = 0, queue.members[0]
        for rank, name in enumerate(queue.members):
            alike = first.get(name) == first.get(before) and queued[name] == queued[before] == 1
            if not (by_count and alike):
                # Until it has `at_least` ahead of it, no member is affected by its place.
                turn = rank if by_count or rank >= queue.at_least else 0
            turns[name].append(turn)
            before = name
    groups = defaultdict(list)
    for name in system.units:
        groups[first[name], *turns[name]].append(name)
    return [tuple(group) for group in groups.values()]


def _marks(system: System, live: set[Hashable]) -> defaultdict[str, list[Any]]:
    """What twins must have in common outright."""
    graph, marks = system.idling, defaultdict[str, list[Any]](list)
    for name in system.units:
        marks[name].append(own_marks(system, name))
    blocks = Counter(graph.nodes[node]["component"] for node in live)
    for node, name in graph.nodes(data="component"):
        if name is not None and blocks[name] == 1 and node in live:
            sides = (frozenset(live.intersection(side[node])) for side in (graph.pred, graph.succ))
            marks[name].append((*sides, graph.nodes[node]["need"]))
        elif name is not None:
            marks[name].append(name if node in live else None)  # Dead blocks are all alike.
    for effect in (effect for effect in system.effects if not is_pairwise(effect)):
        for name in effect.condition.members:
            marks[name].append(effect)
        for name, amount in effect.amounts.items():
            marks[name].append((effect, amount, effect.within.get(name)))
    for coupling in system.couplings:
        for name in coupling.members:
            marks[name].append(coupling if isinstance(coupling.rho, float) else name)
    return marks


def _links(system: System) -> tuple[_Links, _Links]:
    outward: _Links = defaultdict(dict)
    inward: _Links = defaultdict(dict)
    for effect in filter(is_pairwise, system.effects):
        (source,) = effect.condition.members
        row = outward[source]
        for target, amount in effect.amounts.items():
            if target != source:
                how = row.get(target), effect.action, amount, effect.condition.mode
                row[target] = inward[target][source] = how
    return outward, inward


def _firsts(marks: dict[str, Hashable], outward: _Links, inward: _Links) -> dict[str, str]:
    """For each component, the first with its marks whose links it could swap with its own."""

    def digest(*links: tuple[str, Hashable]) -> int:
        # Squared, since the hash of a pair is too nearly a sum of its items' hashes.
        return sum([hash(link) ** 2 for link in links])

    sums = {a: digest(*outward[a].items()) + 2 * digest(*inward[a].items()) for a in marks}

    def swaps(a: str, b: str) -> bool:
        # Twins' sums differ by their links to each other alone, which rules out the rest at once.
        mutual = outward[a].get(b)
        gap = digest((b, mutual)) - digest((a, mutual)) if mutual else 0
        return sums[a] - sums[b] == 3 * gap and all(
            len(side[a]) == len(side[b])
            and all(side[b].get(a if c == b else c) == how for c, how in side[a].items())
            for side in (outward, inward)
        )

    numbers: dict[Hashable, int] = {}
    kinds = {name: numbers.setdefault(mark, len(numbers)) for name, mark in marks.items()}
    by_sum: dict[Hashable, list[str]] = {}
    first: dict[str, str] = {}
    for name, kind in kinds.items():
        # Twins either act on each other, or have the very same links.
        linked = [b for b in outward[name] if first.get(b) == b and kinds[b] == kind]
        alike = by_sum.setdefault((kind, sums[name]), [])
        first[name] = next((b for b in alike + linked if swaps(name, b)), name)
        if first[name] == name:
            alike.append(name)
    return first
