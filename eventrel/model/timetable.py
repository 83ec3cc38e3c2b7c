"""When each phase comes, and how a component ages and wears from one to the next.

A *turn* is one passage through one phase. Turns count from 0, on through every cycle.
"""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from eventrel.laws import Law
from eventrel.laws.base import Floats
from eventrel.physics.thermal import ThermalClock

# Wear that differs from cycle to cycle is followed through the mission, and through at least this
# many cycles. Past both, which only a mean life asks about, the cycle's mean stands in.
_CYCLES_FOLLOWED = 1000
# Planned times that differ by less than this share are one instant, as 0.1 + 0.2 and 0.3 are.
ROUNDING = 1e-13


def same(time: Floats, other: float) -> Floats:
    return abs(time - other) <= ROUNDING * other


class Timetable:
    def __init__(self, durations: Sequence[float], repeats: bool, mission: float) -> None:
        self.durations, self.repeats, self.size = np.array(durations), repeats, len(durations)
        ends = np.cumsum(self.durations)
        self.starts, self.period, self.mission = np.r_[0.0, ends[:-1]], float(ends[-1]), mission
        self.starts[same(self.starts, mission)] = mission

    def start(self, turn: Floats) -> Floats:
        """Infinite for a turn that never comes."""
        cycles, phase = np.divmod(turn, self.size)
        starts = cycles * self.period + self.starts[np.asarray(phase, int)]
        starts = np.where(same(starts, self.mission), self.mission, starts)
        return np.where(self.repeats | (cycles == 0), starts, math.inf)[()]

    def turn_at(self, time: Floats) -> Floats:
        """At a finite time. The instant of a change belongs to the new phase."""
        cycles, within = np.divmod(time, self.period) if self.repeats else (0.0, time)
        turn = cycles * self.size + np.searchsorted(self.starts, within, side="right") - 1
        # Rounding must not part this from `start`.
        return turn + (self.start(turn + 1) <= time) - (self.start(turn) > time)

    def phase_at(self, time: Floats) -> Floats:
        return np.asarray(self.turn_at(time) % self.size, int)[()]

    @cached_property
    def turns(self) -> int:
        """How many the mission has."""
        return int(self.turn_at(self.mission)) + 1

    @cached_property
    def last_turns(self) -> tuple[np.ndarray, np.ndarray]:
        """By phase, its last whole turn in the mission or else its first; and when that ends."""
        phases = np.arange(self.size)
        if not self.repeats:
            return phases, np.r_[self.starts[1:], self.period]
        turns = phases + self.size * ((self.turns - 2 - phases) // self.size).clip(0)
        return turns, self.start(turns + 1)

    def cells(self, times: np.ndarray) -> np.ndarray:
        """Each phase has three: for the times before its last turn, in that, and after it."""
        (last, ends), turns = self.last_turns, self.turn_at(times)
        phases = (turns % self.size).astype(int)
        return 3 * phases + (turns >= last[phases]) + (times >= ends[phases])

    @cached_property
    def followed(self) -> np.ndarray:
        """The start of each turn that is followed one by one."""
        cycles = max(self.turns // self.size + 2, _CYCLES_FOLLOWED)
        return self.start(np.arange(cycles * self.size + 1)) if self.repeats else self.starts


class PhasedClock:
    """Time as a component feels it: its age, divided by its `mean` speed over the phases.

    In each phase it has a speed, which is relative to a thermal clock where that has a profile.
    """

    def __init__(
        self, timetable: Timetable, speeds: Sequence[float], inner: Sequence[ThermalClock | None]
    ) -> None:
        self.timetable, self.period = timetable, timetable.period
        self.mean = float(np.dot(speeds, timetable.durations / self.period))
        self.paces = np.array(speeds) / (self.mean or 1)
        self._inner = {phase: clock for phase, clock in enumerate(inner) if clock is not None}
        self._readings = np.r_[0.0, np.cumsum(self.paces * timetable.durations)]

    def _gain(self, turn: Floats, time: Floats) -> Floats:
        """From the start of a turn to a time within it."""
        turn, time = np.atleast_1d(turn, time)
        phases, start = np.asarray(turn % self.timetable.size, int), self.timetable.start(turn)
        # So far on that rounding loses the turn, a time is at least kept within one cycle.
        time = time.clip(start, start + self.period) if self.timetable.repeats else time
        hours = time - start
        for phase, clock in self._inner.items():
            own = phases == phase
            hours[own] = clock.reading(time[own]) - clock.reading(start[own])
        return self.paces[phases] * hours.clip(0)

    @cached_property
    def _unrolled(self) -> np.ndarray:
        starts = self.timetable.followed
        return np.r_[0.0, np.cumsum(self._gain(np.arange(len(starts) - 1), starts[1:]))]

    def reading(self, time: Floats) -> Floats:
        """At a finite time."""
        turn = self.timetable.turn_at(time)
        cycles, phase = np.divmod(turn, self.timetable.size)
        before = cycles * self.period + self._readings[np.asarray(phase, int)]
        if self._inner:  # A profile has a period of its own, so no two cycles are alike.
            known = self._unrolled[np.minimum(turn, len(self._unrolled) - 1).astype(int)]
            before = np.where(turn < len(self._unrolled), known, before)
        return (before + self._gain(turn, time)).reshape(np.shape(time))[()]

    def time_at(self, reading: float) -> float:
        """For phases that repeat, and have no profile."""
        if reading == math.inf:
            return reading
        cycles, within = divmod(reading, self.period)
        phase = int(np.searchsorted(self._readings[:-1], within, side="right")) - 1
        hours = (within - self._readings[phase]) / self.paces[phase] if self.paces[phase] else 0.0
        return float(cycles * self.period + self.timetable.starts[phase] + hours)

    @cached_property
    def lead(self) -> float:
        """How far the reading is ahead of real time, as a mean over a cycle that repeats."""
        middles = (self._readings[:-1] + self._readings[1:]) / 2
        return float(middles @ self.timetable.durations / self.period - self.period / 2)


class PhasedHazard:
    """The hazard that a component consumes when each phase multiplies it by a weight."""

    def __init__(self, law: Law, clock: PhasedClock, weights: Sequence[float]) -> None:
        self.law, self.clock, timetable = law, clock, clock.timetable
        self._reached = self._reached_by(timetable.followed)
        self._weights = np.resize(weights, len(self._reached))
        if timetable.repeats:
            self._weights[-1] = (weights * clock.paces) @ timetable.durations / timetable.period
        gains = self._weights[:-1] * np.diff(self._reached)
        self._consumed = self._reached[0] + np.r_[0.0, np.cumsum(gains)]

    def _reached_by(self, time: Floats) -> Floats:
        with np.errstate(over="ignore"):
            age = self.clock.mean * self.clock.reading(time)
            return np.minimum(self.law.cumulative_hazard(age), 1e250)

    def __call__(self, time: Floats) -> Floats:
        """By a finite time."""
        turn = np.minimum(self.clock.timetable.turn_at(time), len(self._reached) - 1).astype(int)
        reached = self._reached_by(time)
        gained = self._weights[turn] * np.maximum(reached - self._reached[turn], 0)
        return np.where(reached < 1e250, self._consumed[turn] + gained, math.inf)[()]
