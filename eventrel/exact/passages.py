"""Solving a chain with repair, services and phases, by what each stretch of time does to it.

Every sum has positive terms alone, so that tiny chances keep their digits. A mean life and a
long-run value come from doubling the last cycle until the chain has settled.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from eventrel.exact.chain import NoChain
from eventrel.exact.formula import TooLarge
from eventrel.exact.independent import Figures
from eventrel.exact.repairable import Jump, Transitions, transitions
from eventrel.model.timetable import ROUNDING, same
from eventrel.system.system import System

# Multiplications allowed, which take a few seconds; and the jumps that are followed one by one.
_WORK, _MOST_JUMPS = 1e11, 20_000
_TAYLOR_TERMS = 16
# Far below any chance that matters. Products of smaller ones would be slow to work with.
_NEGLIGIBLE = 1e-150


@dataclass(frozen=True)
class Maintained(Figures):
    """R and the MTTF are of the first failure. `availability` is the mean over the mission."""

    availability: float
    unavailability: float
    long_run_availability: float
    long_run_unavailability: float


class _Step(NamedTuple):
    """A stretch in one phase, and the jump that ends it."""

    phase: int
    hours: float
    jump: Jump | None


class _Passage(NamedTuple):
    """From each state: where the chain ends up, and the hours that the system is up and down."""

    ends: np.ndarray
    hours: np.ndarray


# Steps in turn, each with the hours from the start of the first to its own end.
_Steps = list[tuple[float, _Step]]


class _Calendar(NamedTuple):
    """The steps that come `once`, in the `opening` hours; then a `cycle` of `period`, for ever."""

    once: _Steps
    opening: float
    cycle: _Steps
    period: float


def _calendar(system: System) -> _Calendar:
    """Planned times are one instant just when they are in the engines: within `ROUNDING`."""
    phased, services = len(system.phases) > 1, system.upkeep.services
    repeats = phased and system.repeat_phases
    lengths = [plan.every for plan in services] + ([system.timetable.period] if repeats else [])
    opening = float(system.timetable.starts[-1]) if phased and not repeats else 0.0
    period = min(lengths, default=system.mission or 1.0)
    ratios = [Fraction(length / period).limit_denominator(1000) for length in lengths]
    if not all(same(ratio * period, x) for ratio, x in zip(ratios, lengths, strict=True)):
        raise NoChain("the schedules of the services and phases have no common period")
    period *= math.lcm(*(ratio.numerator for ratio in ratios))
    opening = math.ceil(opening / period) * period if lengths else opening
    end = (opening + period) * (1 + ROUNDING)
    turns = int(system.timetable.turn_at(end)) if phased else 0
    if turns + sum(end / plan.every for plan in services) > _MOST_JUMPS:
        raise TooLarge(
            f"the schedule has over {_MOST_JUMPS:,} services and changes of phase before it repeats"
        )
    events = [
        (float(system.timetable.start(k)), -1, k % len(system.phases)) for k in range(1, turns + 1)
    ]
    for index, plan in enumerate(services):
        events += [(k * plan.every, index, -1) for k in range(1, int(end / plan.every) + 1)]
    steps: _Steps = []
    phase, now, alike = 0, 0.0, dict[str, float]()
    for time, service, new in sorted([*events, (opening, -1, -1), (opening + period, -1, -1)]):
        if not same(time, now):
            # Steps of all but equal length share one matrix exponential.
            hours = alike.setdefault(f"{time - now:.13g}", time - now)
            steps.append((time, _Step(phase, hours, None)))
            now = time
        if max(service, new) >= 0:
            begins, visits = steps[-1][1].jump or (None, ())
            jump = Jump(new, visits) if new >= 0 else Jump(begins, (*visits, service))
            steps[-1] = now, steps[-1][1]._replace(jump=jump)
            phase = new if new >= 0 else phase
    first = sum(time <= opening * (1 + ROUNDING) for time, _ in steps)
    cycle = [(time - opening, step) for time, step in steps[first:]]
    return _Calendar(steps[:first], opening, cycle, period)


class _Solver:
    def __init__(self, system: System, goes_on: bool) -> None:
        self.once, self.opening, self.cycle, self.period = _calendar(system)
        self._slack = ROUNDING * system.mission  # A step that ends so much later is within it.
        jumps = {(step.phase, step.jump) for _, step in (*self.once, *self.cycle) if step.jump}
        self.chain: Transitions = transitions(system, jumps, goes_on)
        self.size, self.work, self._whole = self.chain.size, 0.0, cache(self._passage)
        start = self._matrix(self.chain.start)[[0]].toarray()
        self.start = _Passage(start, np.zeros((1, 2)))

    def _matrix(self, entries: list[tuple[int, int, float]]) -> sparse.csr_array:
        *where, values = zip(*entries, (0, 0, 0.0), strict=True)
        return sparse.csr_array((values, where), shape=(self.size, self.size))

    def then(self, first: _Passage, second: _Passage) -> _Passage:
        self.work += len(first.ends) * self.size * (self.size + 30) + 20_000
        if self.work > _WORK:
            raise TooLarge(
                f"its {self.size:,} states are too many for this schedule and these rates"
            )
        ends = first.ends @ second.ends
        ends[ends < _NEGLIGIBLE] = 0.0
        # Rounding would otherwise gain or lose some chance, and twice as much at each doubling.
        return _Passage(
            ends / ends.sum(axis=1, keepdims=True), first.hours + first.ends @ second.hours
        )

    def _passage(self, step: _Step) -> _Passage:
        """The matrix exponential by Jensen's series, scaled and squared."""
        rates = self._matrix(
            [own for own in self.chain.rates.get(step.phase, ()) if own[0] != own[1]]
        )
        exits = rates.sum(axis=1)
        fastest = max(float(exits.max()), 1e-100)
        if not (jumps := fastest * step.hours) < 1e100:
            raise TooLarge("one of its rates is too high to be solved for")
        halvings = max(math.ceil(math.log2(jumps + 1e-300)), 0) + self.size.bit_length() // 2 + 2
        x = math.ldexp(jumps, -halvings)
        leads = (rates + sparse.diags_array(fastest - exits)) / fastest
        up = np.array([(step.phase, state) in self.chain.works for state in range(self.size)])
        term, ends, hours = np.eye(self.size), np.zeros((self.size,) * 2), np.zeros((self.size, 2))
        for k in range(_TAYLOR_TERMS):
            ends += math.exp(-x) * x**k / math.factorial(k) * term
            hours += special.gammainc(k + 1, x) / fastest * (term @ np.column_stack([up, ~up]))
            term = leads @ term
        whole = _Passage(ends, hours)
        for _ in range(halvings):
            whole = self.then(whole, whole)
        if step.jump is None:
            return whole
        after = self._matrix(self.chain.jumps.get((step.phase, step.jump), [])).toarray()
        after += np.diag(~after.any(axis=1))  # A state that the jump never meets stays as it is.
        return self.then(whole, _Passage(after, np.zeros((self.size, 2))))

    def through(self, now: _Passage, steps: _Steps, hours: float = math.inf) -> _Passage:
        """On through the steps for so many `hours` at most."""
        left = hours
        for end, step in steps:
            if left <= self._slack:
                break
            whole = end <= hours + self._slack
            now = self.then(now, self._whole(step if whole else _Step(step.phase, left, None)))
            left = hours - end
        return now

    def solve(self, mission: float) -> tuple[_Passage, _Passage, _Passage]:
        """From the start to the mission's end; from it until the chain has settled; and one more
        long stretch from there.
        """
        cycle = self.through(self._whole(self.cycle[0][1]), self.cycle[1:])
        now, left = self.through(self.start, self.once, mission), max(mission - self.opening, 0.0)
        cycles = math.floor((left + self._slack) / self.period)
        rest, settled = left - cycles * self.period, False
        while cycles or not settled:
            cycles, odd = divmod(cycles, 2)
            now, twice = self.then(now, cycle) if odd else now, self.then(cycle, cycle)
            settled, cycle = np.allclose(twice.ends, cycle.ends, rtol=1e-9, atol=0), twice
            if not np.isfinite(cycle.hours).all():
                raise TooLarge("it does not reach a steady state")
        last = self.then(self.through(self.start, self.once), cycle)
        steady = self.then(_Passage(last.ends, np.zeros((1, 2))), cycle)
        return self.through(now, self.cycle, rest), last, steady


def solve_in_passages(system: System, availability: bool = True) -> tuple[Figures, float]:
    """The figures, and rough nanoseconds that they took. Raises `NoChain` or `TooLarge`.

    Where only the chain that goes on through outages is too large, the availabilities are NaN.
    """
    solver = _Solver(system, False)
    end, last, _ = solver.solve(system.mission)
    mttf = math.inf if last.ends[0, 1:].any() else float(last.hours[0, 0])
    figures = Figures(min(float(end.ends[0, 1:].sum()), 1.0), float(end.ends[0, 0]), mttf)
    work = 1e3 * solver.chain.steps + solver.work / 10
    if not (system.maintenance and availability):
        return figures, work
    try:
        end, _, steady = _Solver(system, True).solve(system.mission)
    except TooLarge:
        return Maintained(*vars(figures).values(), *[math.nan] * 4), work
    hours = (own.hours[0] for own in (end, steady))
    shares = [float(x / pair.sum()) if pair.any() else math.nan for pair in hours for x in pair]
    return Maintained(*vars(figures).values(), *shares), work
