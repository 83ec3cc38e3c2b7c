"""Exact reliability of independent parts whose phases have diagrams of their own.

Nothing is repaired, so a diagram need only be checked at the last moment that it was in force. Each
component is cut at those moments into stretches that fail independently, and a diagram sees the
stretches so far in series (Esary and Ziehms, 1975). That makes one diagram of the whole mission.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from copy import copy
from dataclasses import dataclass
from itertools import combinations, pairwise, permutations

import networkx as nx
import numpy as np

from eventrel.exact.formula import TooLarge, common_causes
from eventrel.exact.independent import Figures, Life, Solution, integrated, lives
from eventrel.model.diagram import OUT, Group, Network, in_series
from eventrel.model.hardware import NEVER, Unit
from eventrel.system.system import System

# The blocks in all the diagrams that are built.
_MOST_BLOCKS = 200_000
_Block = str | Group


@dataclass(frozen=True)
class _Stretch:
    """A life from one moment to a later. Times have a column for each moment; −1 is the start."""

    life: Life
    start: int
    end: int

    @property
    def cells(self) -> int:
        return self.life.cells

    def hazard(self, times: np.ndarray, cycles: float) -> np.ndarray:
        before = self.life.hazard(times[:, self.start], cycles) if self.start >= 0 else 0.0
        with np.errstate(invalid="ignore"):
            gained = self.life.hazard(times[:, self.end], cycles) - before
        return np.where(gained > 0, gained, 0.0)


class PhasedSolution:
    """As a `Solution` for its chances and figures. Raises `TooLarge`, then or when asked."""

    def __init__(self, system: System, shocks: bool = False) -> None:
        self.mission, self._system = system.mission, system
        self._causes = common_causes(system) if shocks else {}
        # By the order in which the diagrams were last in force: a solution and its stretches.
        self._built: dict[tuple[int, ...], tuple[Solution, list[tuple[str, int, int]]]] = {}
        self._solutions: dict[tuple[int, ...], Solution] = {}

    def with_lives(self, system: System) -> "PhasedSolution":
        other = copy(self)
        other._system, other._solutions = system, {}
        return other

    def _build(self, order: tuple[int, ...]) -> None:
        system, graphs = self._system, []
        if sum(len(names) for _, names in self._built.values()) > _MOST_BLOCKS:
            raise TooLarge(f"its {len(system.diagrams):,} phase diagrams are too many to combine")
        stretches: dict[tuple[str, int, int], str] = {}
        so_far, last = defaultdict[str, list[str]](list), dict[str, int]()
        for moment, index in enumerate(order):
            graph = system.graphs[index].copy()
            blocks = {node: name for node, name in graph.nodes(data="component") if name}
            for node, name in [*blocks.items(), (OUT, None)]:
                owners = [*filter(None, [name]), *self._causes.get(name, ())]
                for owner in (owner for owner in owners if last.get(owner) != moment):
                    stretch = owner, last.get(owner, -1), moment
                    so_far[owner].append(stretches.setdefault(stretch, str(len(stretches))))
                    last[owner] = moment
                _put_before(graph, node, [label for owner in owners for label in so_far[owner]])
            graphs.append(graph)
        units = dict.fromkeys(stretches.values(), Unit(NEVER, None, 0.0))
        self._built[order] = Solution(system.drawn_as(in_series(graphs), units)), list(stretches)

    def _solution(self, order: tuple[int, ...]) -> Solution:
        if order not in self._built:
            self._build(order)
        if order not in self._solutions:
            solution, stretches = self._built[order]
            own = lives(self._system, [name for name, _, _ in stretches])
            leaves = (_Stretch(life, a, b) for life, (_, a, b) in zip(own, stretches, strict=True))
            self._solutions[order] = solution.with_leaves(leaves)
        return self._solutions[order]

    def chances(self, times: np.ndarray, cycles: float = math.inf) -> np.ndarray:
        system, timetable = self._system, self._system.timetable
        # So far on, a float can no longer tell one turn from the next.
        turns = timetable.turn_at(times.clip(0, 1e12 * timetable.period))
        places = np.where(turns < timetable.size, turns, timetable.size + turns % timetable.size)
        found = np.empty((2, len(times)))
        for place in np.unique(places).astype(int).tolist():
            ago: dict[int, int] = {}  # by diagram, how many turns back it was last in force
            for back in range(min(place + 1, timetable.size)):
                ago.setdefault(system.diagram_in[(place - back) % timetable.size], back)
            own, backs = places == place, np.array(list(ago.values())[::-1])
            ends = np.nextafter(timetable.start(turns[own, None] + 1 - backs), 0)
            ends[:, -1] = times[own]
            found[:, own] = self._solution(tuple(reversed(ago))).chances(ends, cycles)
        return found

    def figures(self) -> tuple[Figures, float]:
        failed, working = self.chances(np.array([self.mission, math.inf])).tolist()
        if working[1] > 0:
            return Figures(working[0], failed[0], math.inf), 0.0
        cells = max(solution.cells for solution in self._solutions.values())
        mttf, error = integrated(self.chances, cells)
        return Figures(working[0], failed[0], mttf), error


def _put_before(graph: nx.DiGraph, node: Hashable, labels: list[str]) -> None:
    """Make a node a junction that comes after some blocks in series, which take over its inputs."""
    sources, need = list(graph.pred[node]), graph.nodes[node]["need"]
    chain = [*((node, "stretch", label) for label in labels), node]
    graph.remove_edges_from((source, node) for source in sources)
    for step, label in zip(chain, [*labels, None], strict=True):
        graph.add_node(step, component=label, need=need if step == chain[0] else 1)
    graph.add_edges_from([*((source, chain[0]) for source in sources), *pairwise(chain)])


def waking_matters(system: System) -> bool:
    """Whether something may lie idle, not ageing, and then count under a later diagram.

    It cannot if all that could strand it under the one also strands it under the other.
    """
    if system.broken_paths != "idle":
        return False
    needs = list(map(_needs, system.diagrams))
    turns = (permutations if system.repeat_phases else combinations)(system.diagram_in, 2)
    for first, later in ((a, b) for a, b in set(turns) if a != b):
        diagram = system.diagrams[first]
        sure = set(_series(diagram)) if isinstance(diagram, Group) else None
        for name in needs[first].keys() & needs[later].keys():
            own = [need - sure - {name} for need in needs[first][name]] if sure else []
            if not all(any(need <= then for need in own) for then in needs[later][name]):
                return True
    return False


def _series(block: _Block) -> Iterator[_Block]:
    if isinstance(block, Group) and block.need == len(block.members):
        for member in block.members:
            yield from _series(member)
    else:
        yield block


def _needs(diagram: Group | Network) -> dict[str, list[set[_Block]]]:
    """For each block of each name, the other blocks that must work for it to be live.

    None is known in a network.
    """
    found = defaultdict[str, list[set[_Block]]](list)

    def walk(whole: _Block, outer: set[_Block]) -> None:
        blocks = set(_series(whole))
        beside = outer | blocks if len(blocks) > 1 else outer
        for block in blocks:
            if isinstance(block, str):
                found[block].append(beside)
                continue
            inner = beside | {block} if block.need > 1 else beside - {block}
            for member in block.members:
                walk(member, inner)

    if isinstance(diagram, Group):
        walk(diagram, set())
        return found
    return {name: [set()] for name, _ in diagram.references()}
