"""The Markov chain of a system with phases or maintenance, whose lives and repairs are exponential.

Its transitions are the simulation's own instants. Services and changes of phase come at set
times, so they are jumps between stretches of constant rates, and `passages.py` strings them up.
"""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from copy import copy
from functools import partial
from itertools import groupby
from typing import NamedTuple

from eventrel.exact.chain import NoChain, memoryless, require_rates
from eventrel.exact.formula import TooLarge
from eventrel.laws import Law
from eventrel.model.effects import Effect
from eventrel.system.instant import Course, Instant, failure_of
from eventrel.system.lumping import twins
from eventrel.system.state import FAILED, OPERATING, State
from eventrel.system.system import System

MAX_STATES = 1000
# Transitions × actors: some seconds' work.
_MAX_WORK = 2_000_000
_IN_HAND, _NO_SPARE = "in hand", "no spare"


class Jump(NamedTuple):
    """What happens at a set time: the phase that begins, if one does, and which services."""

    phase: int | None
    services: tuple[int, ...]


class Transitions(NamedTuple):
    """A state has one number in every phase. A list holds (from, to, rate or chance)."""

    size: int
    start: list[tuple[int, int, float]]
    rates: dict[int, list[tuple[int, int, float]]]  # by phase
    jumps: dict[tuple[int, Jump], list[tuple[int, int, float]]]  # by the phase that they leave
    works: set[tuple[int, int]]  # the phases and states in which the system does
    steps: float


class _Present(Course):
    """One of the histories that are in a state, which stands for them all."""

    def __init__(self, system: System, goes_on: bool) -> None:
        super().__init__(State(system), goes_on)
        self.phase, self.chance = 0, 1.0
        self.laws: dict[str, Law] = {}  # those that have been switched
        self.served: dict[str, str] = {}  # the broken items that do not wait for a crew
        self.taken: Counter[int] = Counter()  # by store
        self._outcomes: list[bool] = []
        self._asked = 0

    def hits(self, effect: Effect, target: str) -> bool:
        if not (chance := effect.amounts[target]) or not self._can_fail(target):
            return False
        if self._asked == len(self._outcomes):
            self._outcomes.append(False)
        hit, self._asked = self._outcomes[self._asked], self._asked + 1
        self.chance *= chance if hit else 1 - chance
        return hit

    def after(self, prepare: Callable[[Instant], object]) -> Iterator["_Present"]:
        """Each way that an instant can end, with its `chance`."""
        outcomes: list[bool] = []
        while True:
            new = copy(self)
            for key in ("dormant", "broken", "laws", "served", "taken"):
                setattr(new, key, copy(getattr(self, key)))
            new.state, new.chance, new._outcomes, new._asked = self.state.fresh(), 1.0, outcomes, 0
            prepare(instant := Instant())
            new.settle(instant)
            new.take_in(instant)
            yield new
            while outcomes and outcomes[-1]:
                outcomes.pop()
            if not outcomes:
                return
            outcomes[-1] = True

    def take_in(self, instant: Instant) -> None:
        system, repairs = self.system, self.system.upkeep.repairs
        self.phase = self.phase if instant.phase is None else instant.phase
        for effect in (effect for effect in instant.recounted if effect.is_stress):
            self.state.restress(effect)
        laws = {name: law for name, law in self.laws.items() if name not in instant.renewed}
        laws |= instant.switched
        self.laws = {name: law for name, law in laws.items() if self.state.of[name] != FAILED}
        self.served = {n: how for n, how in self.served.items() if n not in instant.renewed}
        for name in instant.broken:
            if spares := repairs[name].stocked:
                if self.taken[store := id(repairs[name])] < spares.stock:
                    self.taken[store] += 1
                else:
                    self.served[name] = _NO_SPARE
        busy = Counter(repairs[n].crew for n, how in self.served.items() if how == _IN_HAND)
        for name in (name for name in self.broken if name not in self.served):
            if (crew := repairs[name].crew) is None or busy[crew] < system.crews[crew]:
                self.served[name], busy[crew] = _IN_HAND, busy[crew] + 1


def _rate(law: Law | float, owner: str) -> float:
    atom, rate = memoryless(law, owner)
    if atom:
        raise NoChain(
            f"{owner} may be failed from the start, and the model has phases or maintenance"
        )
    return rate


class _Machine:
    def __init__(self, system: System) -> None:
        self.system, upkeep = system, system.upkeep
        require_rates(system)
        if any(system.forced.values()) or system.outlasts:
            raise NoChain("events at set times cannot be expressed as failure rates")
        if system.follows_profile:
            raise NoChain("the model has a temperature profile as well as phases or maintenance")
        self.rates = {clock: _rate(system.laws[clock], clock) for clock in system.clocks}
        self.mends = {}
        for name, plan in upkeep.repairs.items():
            try:
                self.mends[name] = _rate(plan.time, name)
            except NoChain:
                raise NoChain(f"the repair time of {name} is not exponential") from None
            if plan.stocked and plan.stocked.lead is not None:
                raise NoChain(f"the spares for {name} arrive after a fixed lead time")
        self.read = {n for e in system.effects if e.condition.mode for n in e.condition.members}
        # Of items that fail together the first listed is served first, so twins must be neighbours.
        group = {name: k for k, names in enumerate(twins(system)) for name in names}
        lines = groupby(upkeep.repairs if system.crews or upkeep.stores else (), group.get)
        runs = {name: k for k, (_, names) in enumerate(lines) for name in names}
        self.kinds = {
            name: (group.get(name, name), runs.get(name))
            for name in system.actors
            if name not in system.modes
        }

    def marks(self, present: _Present) -> dict[str, Hashable]:
        """Twins with the same marks have the same future. What is idle follows from the rest."""
        state, lines = present.state, Counter[str | None]()
        places = dict[str, Hashable](present.served)
        for name in (name for name in present.broken if name not in places):
            lines[crew := self.system.upkeep.repairs[name].crew] += 1
            places[name] = lines[crew]
        dormant = {
            name: frozenset(e for e, n in present.dormant if n == name)
            for _, name in present.dormant
        }
        return {
            name: (
                kind,
                failed := state.of[name] == FAILED,
                failed and name in self.read and state.modes[name],
                present.laws.get(name),
                places.get(name),
                dormant.get(name),
            )
            for name, kind in self.kinds.items()
        }

    def moves(self, present: _Present) -> Iterator[tuple[float, Callable[[Instant], object]]]:
        """The rate of each event, and how it sets up its instant."""
        system, marks = self.system, self.marks(present)
        counts, phase = Counter(marks.values()), present.phase if system.phases else None
        for mark, name in {mark: name for name, mark in marks.items()}.items():
            if present.served.get(name) == _IN_HAND:
                yield counts[mark] * self.mends[name], partial(_repair, name)
            clocks = system.clocks_of(name) if present.state.of[name] == OPERATING else ()
            for clock in (clock for clock in clocks if clock in self.rates):
                weight, pace, heat = present.state.stress(name)
                rate = (
                    _rate(present.laws[name], name) if name in present.laws else self.rates[clock]
                )
                rate *= counts[mark] * weight * pace * system.speed(clock, heat, phase)
                unit = system.units.get(name)
                rate *= unit.phases[present.phase].multiply if unit and unit.phases else 1
                shares = [m for m in unit.modes if m.share] if unit and name in self.read else []
                for mode in shares:
                    share = mode.share / sum(m.share for m in shares)
                    yield rate * share, partial(_fail, {name: mode.name})
                if not shares:
                    yield rate, partial(_fail, {name: system.split(clock)[1]})

    def jump(self, jump: Jump, instant: Instant) -> None:
        instant.phase = jump.phase
        instant.services = [self.system.upkeep.services[index] for index in jump.services]


def _repair(name: str, instant: Instant) -> None:
    instant.renewals[name] = "repair"


def _fail(modes: dict[str, str | None], instant: Instant) -> None:
    instant.due = [
        ((k, 0), failure_of(n, "wear", mode)) for k, (n, mode) in enumerate(modes.items())
    ]


def transitions(system: System, jumps: set[tuple[int, Jump]], goes_on: bool) -> Transitions:
    """Unless it `goes_on`, all the states in which the system has failed are one, which is 0.

    Raises `NoChain` or `TooLarge`.
    """
    machine, first = _Machine(system), _Present(system, goes_on)
    first.take_in(first.begin())
    numbers: dict[Hashable, int] = {None: 0}
    reached: dict[tuple[int, int], _Present] = {}
    waiting, work = list[tuple[int, int]](), 0

    def follow(
        source: int, present: _Present, rate: float, prepare: Callable[[Instant], object]
    ) -> Iterator[tuple[int, int, float]]:
        nonlocal work
        if not rate:
            return
        for new in present.after(prepare):
            key = None
            if goes_on or new.state.paths.works:
                counts = Counter(machine.marks(new).values())
                key = frozenset(counts.items()), frozenset(new.taken.items())
            target = numbers.setdefault(key, len(numbers))
            if len(numbers) > MAX_STATES or (work := work + 20 + len(system.actors)) > _MAX_WORK:
                raise TooLarge(
                    f"with phases or maintenance the limit is {MAX_STATES:,} states, "
                    "and fewer for a model with many components"
                )
            if target and (new.phase, target) not in reached:
                reached[new.phase, target] = new
                waiting.append((new.phase, target))
            yield source, target, rate * new.chance

    forced = {name: system.forced_modes.get(name) for name in system.forced}
    found = Transitions(0, list(follow(0, first, 1.0, partial(_fail, forced))), {}, {}, set(), 0)
    for phase, source in waiting:  # The list grows as states are found.
        present = reached[phase, source]
        if present.state.paths.works:
            found.works.add((phase, source))
        for rate, prepare in machine.moves(present):
            found.rates.setdefault(phase, []).extend(follow(source, present, rate, prepare))
        for jump in (jump for own, jump in jumps if own == phase):
            ends = follow(source, present, 1.0, partial(machine.jump, jump))
            found.jumps.setdefault((phase, jump), []).extend(ends)
    return found._replace(size=len(numbers), steps=3 * work)
