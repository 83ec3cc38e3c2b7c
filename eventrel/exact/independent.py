"""Exact reliability when parts fail independently, module by module."""

import math
from collections.abc import Hashable, Iterator
from copy import copy
from dataclasses import dataclass

import numpy as np

from eventrel.exact.formula import failure_formula, split
from eventrel.exact.kernels import Shape
from eventrel.exact.quadrature import mean_life
from eventrel.exact.structure import FailureDiagram, build, shape_of, too_many
from eventrel.laws import Law
from eventrel.physics.thermal import RAMP_NODES, ThermalClock
from eventrel.system.system import System

MAX_NODES = 1_000_000
# Nodes × times held at once (130 MB), and worked through for one mean life (some seconds).
_CELLS = 1 << 23
_INTEGRAL_CELLS = 500_000_000
# For the mean life, each cycle of a profile is followed up to this many. After that a thermal
# clock keeps its mean lead, which moves the integral by under a millionth.
_CYCLES_FOLLOWED = 300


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
    clock: ThermalClock | None

    def hazard(self, times: np.ndarray, cycles: float) -> np.ndarray:
        """The clock, if any, is read over so many `cycles`."""
        readings = times
        if self.clock is not None:
            early = times / self.clock.period < cycles
            readings = times + self.clock.lead
            readings[early] = self.clock.reading(times[early])
        return np.maximum(self.law.cumulative_hazard(self.speed * readings) - self.outlasts, 0)


@dataclass(frozen=True)
class _Life:
    mechanisms: tuple[_Wear, ...]
    forced: float

    def chances(self, times: np.ndarray, cycles: float) -> np.ndarray:
        with np.errstate(over="ignore"):
            hazard = sum(
                (own.hazard(times, cycles) for own in self.mechanisms), np.zeros(len(times))
            )
        if self.forced < math.inf:
            hazard = np.where(times >= self.forced, math.inf, hazard)
        return np.array([-np.expm1(-hazard), np.exp(-hazard)])


def _lives(system: System, names: list[str]) -> Iterator[_Life]:
    for name in names:
        mechanisms = (
            _Wear(system.laws[c], system.speed(c), system.outlasts.get(c, 0.0), system.clock(c))
            for c in (() if name in system.protected else system.clocks_of(name))
        )
        yield _Life(tuple(mechanisms), system.forced.get(name, math.inf))


class Solution:
    """A system with its rules dropped. With `shocks`, those stay as independent events.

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
        self._set_lives(system)

    def with_lives(self, system: System) -> "Solution":
        """The solution of a system that differs from this one in its parts' values alone."""
        other = copy(self)
        other._set_lives(system)
        return other

    def _set_lives(self, system: System) -> None:
        self._lives = list(_lives(system, self.names))
        # Like components, and like modules of like inputs, are worked out once.
        first: dict[Hashable, int] = {}
        self._like = {i: first.setdefault(life, i) for i, life in enumerate(self._lives)}
        for event, module in self.modules.items():
            key = (module.diagram, *(self._like[e] for e in module.inputs))
            self._like[event] = first.setdefault(key, event)
        self._distinct = list(first.values())
        self._cells = len(first) + sum(
            len(self.modules[e].diagram.low) for e in self._distinct if e in self.modules
        )
        clocks = (own.clock for life in set(self._lives) for own in life.mechanisms)
        self._cells += RAMP_NODES.size * sum(clock is not None for clock in clocks)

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
                found[event] = self._lives[event].chances(times, cycles)
                if possible:
                    found[event] = np.array([found[event][1] == 0, found[event][1] > 0], float)
        return found

    def at_mission(self) -> dict[int, np.ndarray]:
        """[failed, working] for every leaf and module."""
        found = self._evaluate(np.array([self.mission]))
        return {event: found[like][:, 0] for event, like in self._like.items()}

    def chances(self, times: np.ndarray, cycles: float = math.inf) -> np.ndarray:
        """The system's [unreliability, reliability] at each of `times`, a flat array of hours."""
        if not self.modules:
            return np.array([np.zeros(len(times)), np.ones(len(times))])
        pieces = np.array_split(times, 1 + len(times) * self._cells // _CELLS)
        return np.hstack([self._evaluate(piece, cycles)[self.top] for piece in pieces])

    def figures(self) -> tuple[Figures, float]:
        """The results, and the estimated relative error of the mean life."""
        failed, working = self.chances(np.array([self.mission]))[:, 0].tolist()
        # Whether it can last for ever is asked of the logic, since the chance may underflow.
        if not self.modules or self._evaluate(np.array([math.inf]), possible=True)[self.top][1, 0]:
            return Figures(working, failed, math.inf), 0.0
        most = min(max(_INTEGRAL_CELLS // self._cells, 1500), 2_000_000)
        mttf, error = mean_life(lambda times: self.chances(times, _CYCLES_FOLLOWED)[1], most)
        return Figures(working, failed, mttf), error
