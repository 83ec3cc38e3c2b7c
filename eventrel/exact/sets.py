"""Minimal cut sets and path sets: counted in full, and listed from the likeliest."""

import heapq
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import Any

import numpy as np

from eventrel.exact import kernels, worker
from eventrel.exact.independent import MAX_NODES, Solution
from eventrel.exact.structure import MAX_SECONDS, FailureDiagram, too_many

# Listing stops after this many steps, which sets of hundreds of members can reach.
_LISTING_STEPS = 3_000_000
# Stands for ln 0, so that sets that cannot occur still rank, by their length.
_IMPOSSIBLE = -1e4

Families = dict[int, FailureDiagram]


@dataclass(frozen=True)
class MinimalSet:
    """`probability` is that all have failed (a cut set) or all work (a path set) at the mission."""

    components: tuple[str, ...]
    probability: float


def _minimal(diagram: FailureDiagram, paths: bool) -> FailureDiagram:
    rows, variables = diagram.rows()
    made = worker.run(kernels.minimal, len(variables), rows, paths, MAX_NODES, seconds=MAX_SECONDS)
    if isinstance(made, int):
        raise too_many(MAX_NODES)
    return FailureDiagram.of(made[0], variables)


def families(solution: Solution, paths: bool) -> Families:
    """Each module's minimal cut sets, or path sets, over its own inputs.

    They are zero-suppressed diagrams: each path to the true terminal is the set of its high edges.
    """
    diagrams = {module.diagram for module in solution.modules.values()}
    minimal = {diagram: _minimal(diagram, paths) for diagram in diagrams}
    return {event: minimal[module.diagram] for event, module in solution.modules.items()}


def how_many(solution: Solution, sets: Families) -> int:
    counts: dict[int, int] = {}
    for event, family in sets.items():
        inputs = solution.modules[event].inputs
        below = np.zeros(len(family.low), dtype=object)
        below[1] = 1
        for variable, nodes in family.levels:
            ways = np.array(counts.get(inputs[variable], 1), dtype=object)
            below[nodes] = below[family.high[nodes]] * ways + below[family.low[nodes]]
        counts[event] = below[-1]
    return counts[solution.top]


def smallest(solution: Solution, sets: Families) -> int:
    """The fewest members that any set has."""
    sizes: dict[int, float] = {}
    for event, family in sets.items():
        inputs = solution.modules[event].inputs
        below = np.zeros(len(family.low))
        below[0] = math.inf
        for variable, nodes in family.levels:
            taken = sizes.get(inputs[variable], 1) + below[family.high[nodes]]
            below[nodes] = np.minimum(taken, below[family.low[nodes]])
        sizes[event] = below[-1]
    return int(sizes[solution.top])


def likeliest(solution: Solution, sets: Families, paths: bool, most: int) -> list[MinimalSet]:
    chance = {event: float(pair[int(paths)]) for event, pair in solution.at_mission().items()}
    worth = {e: math.log(p) if p else _IMPOSSIBLE for e, p in chance.items()}
    best = {}
    for event, family in sets.items():
        inputs = solution.modules[event].inputs
        best[event] = below = np.zeros(len(family.low))
        below[0] = -math.inf
        for variable, nodes in family.levels:
            taken = worth[inputs[variable]] + below[family.high[nodes]]
            below[nodes] = np.maximum(taken, below[family.low[nodes]])
        worth[event] = below[-1]
    found = [
        (math.prod(sorted(chance[e] for e in members)), sorted(members))
        for members in islice(_best_first(solution, sets, worth, best, most), most)
    ]
    found.sort(key=lambda entry: (-entry[0], len(entry[1]), entry[1]))
    return [MinimalSet(tuple(solution.names[e] for e in members), p) for p, members in found]


def _best_first(
    solution: Solution,
    sets: Families,
    worth: dict[int, float],
    best: dict[int, np.ndarray],
    most: int,
) -> Iterator[list[int]]:
    """Follow the better branch to a whole set, and queue each other branch by what it loses.

    `todo`, the nodes yet to descend from, and `chosen` are linked lists, so that branches share.
    """
    ticks = count()
    queue: list[Any] = [(0.0, 0, ((solution.top, -1), None), None)]
    while queue and next(ticks) < _LISTING_STEPS:
        lost, _, todo, chosen = heapq.heappop(queue)
        while todo:
            (event, node), todo = todo
            if node == 1:
                continue
            family, below = sets[event], best[event]
            member = solution.modules[event].inputs[family.variable[node]]
            high, low = family.high[node], family.low[node]
            without, rest = (((event, low), todo), chosen), ((event, high), todo)
            taken = (((member, -1), rest), chosen) if member in sets else (rest, (member, chosen))
            gain = worth[member] + below[high] - below[low]
            (todo, chosen), other = (taken, without) if gain >= 0 else (without, taken)
            tick = next(ticks)
            if low != 0:
                heapq.heappush(queue, (lost + abs(gain), -tick, *other))
        members = []
        while chosen:
            member, chosen = chosen
            members.append(member)
            next(ticks)
        yield members
        if len(queue) > 4 * most:
            queue = heapq.nsmallest(most, queue)
