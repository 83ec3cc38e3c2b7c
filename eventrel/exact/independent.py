"""Exact reliability when parts fail independently, module by module."""

import math
from collections.abc import Callable, Hashable, Iterable, Iterator
from copy import copy
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from eventrel.exact.formula import failure_formula, split
from eventrel.exact.kernels import Shape
from eventrel.exact.quadrature import mean_life
from eventrel.exact.structure import FailureDiagram, build, shape_of, too_many
from eventrel.laws import Law
from eventrel.model.hardware import Clock
from eventrel.model.timetable import PhasedClock, PhasedHazard
from eventrel.physics.thermal import RAMP_NODES
from eventrel.system.system import System

MAX_NODES = 1_000_000
# Nodes × times held at once (130 MB), and worked through for one mean life (some seconds).
_CELLS = 1 << 23
_INTEGRAL_CELLS = 500_000_000
# For the mean life, each cycle of a profile is followed up to this many. After that a thermal
# clock keeps its mean lead, which moves the integral by under a millionth.
_CYCLES_FOLLOWED = 300
_FOR_EVER = 1e250  # hours, which phases can still be counted through


@dataclass(frozen=True)
class Figures:
    """Exact results: the two chances at the mission time, and the mean life in hours."""

    reliability: float
    unreliability: float
    mttf: float


@dataclass(frozen=True)
class Module:
    """A part of the diagram that shares nothing with the rest. Variable v is `inputs[v]`."""

    inputs: list[int]
    shape: Shape
    diagram: FailureDiagram


@dataclass(frozen=True)
class _Wear:
    law: Law
    speed: float
    outlasts: float
    clock: Clock | None
    phased: PhasedHazard | None

    def hazard(self, times: np.ndarray, cycles: float) -> np.ndarray:
        """A clock that repeats is read over so many `cycles`."""
        if self.phased is not None:
            return np.maximum(self.phased(times.clip(0, _FOR_EVER)) - self.outlasts, 0)
        readings = times if self.speed else np.zeros(len(times))
        if isinstance(self.clock, PhasedClock) and not self.clock.timetable.repeats:
            readings = self.clock.reading(times.clip(0, _FOR_EVER))
        elif self.clock is not None:
            early = times / self.clock.period < cycles
            readings = times + self.clock.lead
            readings[early] = self.clock.reading(times[early])
        return np.maximum(self.law.cumulative_hazard(self.speed * readings) - self.outlasts, 0)


class Leaf(Hashable, Protocol):
    """An event of a formula. Those that are equal are worked out once."""

    @property
    def cells(self) -> int:
        """How many numbers it holds for each time, beyond one."""

    def hazard(self, times: np.ndarray, cycles: float) -> np.ndarray: ...


@dataclass(frozen=True)
class Life:
    mechanisms: tuple[_Wear, ...]
    forced: float

    @property
    def cells(self) -> int:
        return RAMP_NODES.size * sum(own.clock is not None for own in self.mechanisms)

    def hazard(self, times: np.ndarray, cycles: float) -> np.ndarray:
        hazard = np.zeros(len(times))
        with np.errstate(over="ignore"):
            for own in self.mechanisms:
                hazard += own.hazard(times, cycles)
        if self.forced < math.inf:
            hazard[times >= self.forced] = math.inf
        return hazard


def lives(system: System, names: list[str]) -> Iterator[Life]:
    for name in names:
        mechanisms = (
            _Wear(
                system.laws[c],
                system.speed(c),
                system.outlasts.get(c, 0.0),
                system.clock(c),
                system.phased_hazard(c),
            )
            for c in (() if name in system.protected else system.clocks_of(name))
        )
        yield Life(tuple(mechanisms), system.forced.get(name, math.inf))


class Solution:
    """A system with its rules dropped. With `shocks`, those stay as independent events.

    If the system is not `static` its chances mean little, but its cut sets hold.

    Raises `TooLarge` past `MAX_NODES`. Events are numbered as in `formula`, and `modules` holds
    each after those inside it, with `top` last; it is empty if the system cannot fail.
    """

    def __init__(self, system: System, shocks: bool = False) -> None:
        self.mission = system.mission
        self.names = [*system.units, *(system.shocks if shocks else ())]
        self.formula = failure_formula(system, shocks)
        self.modules: dict[int, Module] = {}
        self.top = -1 if self.formula.top is None else self.formula.top
        if self.top >= 0:
            if self.top not in self.formula.gates:
                self.top = self.formula.add(1, [self.top])
            self._build()
        self._set_leaves(lives(system, self.names))

    def with_lives(self, system: System) -> "Solution":
        """The solution of a system that differs from this one in its parts' values alone."""
        return self.with_leaves(lives(system, self.names))

    def with_leaves(self, leaves: Iterable[Leaf]) -> "Solution":
        other = copy(self)
        other._set_leaves(leaves)
        return other

    def _set_leaves(self, leaves: Iterable[Leaf]) -> None:
        self._lives = list(leaves)
        # Like components, and like modules of like inputs, are worked out once.
        first: dict[Hashable, int] = {}
        self._like = {i: first.setdefault(life, i) for i, life in enumerate(self._lives)}
        for event, module in self.modules.items():
            key = (module.diagram, *(self._like[e] for e in module.inputs))
            self._like[event] = first.setdefault(key, event)
        self._distinct = list(first.values())
        self.cells = len(first) + sum(
            len(self.modules[e].diagram.low) for e in self._distinct if e in self.modules
        )
        self.cells += sum(life.cells for life in set(self._lives))

    def _build(self) -> None:
        events = split(self.formula, self.top)
        inner, nodes = set(events), 0
        diagrams: dict[Shape, FailureDiagram] = {}
        for event in events:
            inputs, shape = shape_of(self.formula, event, inner)
            if shape not in diagrams:
                diagrams[shape] = build(len(inputs), shape, MAX_NODES)
            self.modules[event] = Module(inputs, shape, diagrams[shape])
            if (nodes := nodes + len(diagrams[shape].low)) > MAX_NODES:
                raise too_many(MAX_NODES)

    def _evaluate(
        self, times: np.ndarray, cycles: float = math.inf, possible: bool = False
    ) -> dict[int, np.ndarray]:
        found: dict[int, np.ndarray] = {}
        for event in self._distinct:
            if module := self.modules.get(event):
                inputs = [found[self._like[e]] for e in module.inputs]
                pair = module.diagram.chances(inputs)[-1]
                found[event] = np.where(pair > 0.5, 1 - pair[::-1], pair)
            else:
                hazard = self._lives[event].hazard(times, cycles)
                found[event] = np.array([-np.expm1(-hazard), np.exp(-hazard)])
                if possible:
                    found[event] = np.array([found[event][1] == 0, found[event][1] > 0], float)
        return found

    def risk(self) -> float:
        """1 − R at the mission time."""
        return float(self.chances(np.array([self.mission]))[0, 0])

    def at_mission(self) -> dict[int, np.ndarray]:
        """[failed, working] for every leaf and module."""
        found = self._evaluate(np.array([self.mission]))
        return {event: found[like][:, 0] for event, like in self._like.items()}

    def chances(self, times: np.ndarray, cycles: float = math.inf) -> np.ndarray:
        """The system's [unreliability, reliability] at each of `times`, a flat array of hours."""
        if not self.modules:
            return np.array([np.zeros(len(times)), np.ones(len(times))])
        pieces = np.array_split(times, 1 + len(times) * self.cells // _CELLS)
        return np.hstack([self._evaluate(piece, cycles)[self.top] for piece in pieces])

    def figures(self) -> tuple[Figures, float]:
        """The results, and the estimated relative error of the mean life."""
        failed, working = self.chances(np.array([self.mission]))[:, 0].tolist()
        # Whether it can last for ever is asked of the logic, since the chance may underflow.
        if not self.modules or self._evaluate(np.array([math.inf]), possible=True)[self.top][1, 0]:
            return Figures(working, failed, math.inf), 0.0
        mttf, error = integrated(self.chances, self.cells)
        return Figures(working, failed, mttf), error


def integrated(
    chances: Callable[[np.ndarray, float], np.ndarray], cells: int
) -> tuple[float, float]:
    """The mean life, and its estimated relative error."""
    most = min(max(_INTEGRAL_CELLS // cells, 1500), 2_000_000)
    return mean_life(lambda times: chances(times, _CYCLES_FOLLOWED)[1], most)
