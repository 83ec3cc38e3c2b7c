"""One history in SimPy: the components' processes, and the instants that they bring about.

To follow a failure, start at `fall_due`. `system/instant.py` passes it on through the diagram and
the rules, and then `_rescale` interrupts the components that it has reached.
"""

import math
import sys
from collections import Counter
from collections.abc import Callable, Iterable
from itertools import count
from typing import Any

import numpy as np
import simpy

from eventrel.engines.histories import MAX_EVENTS, TOO_BUSY
from eventrel.engines.simpy.component import Component
from eventrel.engines.simpy.draws import Draws
from eventrel.engines.simpy.events import Process, at
from eventrel.engines.simpy.timeline import Timeline
from eventrel.engines.simpy.workshop import Workshop
from eventrel.errors import InputError
from eventrel.model.diagram import OUT
from eventrel.model.effects import Action, Effect
from eventrel.system.instant import Course, Failure, Instant, failure_of
from eventrel.system.state import FAILED, IDLE, OPERATING, State

Scheduler = Callable[["History"], Process]
# It is told the time, and who has brought the system down or else None as it returns.
Watcher = Callable[[float, str | None], None]


class History(Course):
    """`births` has all but the threshold of each clock's `Component`.

    With a `watcher`, the history goes on after the system fails.
    """

    def __init__(
        self,
        state: State,
        births: dict[str, tuple[Any, ...]],
        draws: Draws,
        timeline: Timeline | None = None,
        watcher: Watcher | None = None,
    ) -> None:
        super().__init__(state, goes_on=watcher is not None)
        system, self.env = state.system, simpy.Environment()
        self.draws, self.timeline, self._births, self._watcher = draws, timeline, births, watcher
        rank, thresholds = system.rank, draws.thresholds
        self.components = {n: Component(thresholds[rank[n]], n, *own) for n, own in births.items()}
        self.workshop = Workshop(self.env, system, draws, self.now, self.note)
        self.phase = 0 if system.stepped else None
        self.works, self.lifetime = True, math.inf
        self.ended_by: str | None = None  # what first brought the system down
        self.failures: dict[str, float] = {}  # each actor's first, in order
        self.idle_since: dict[str, float] = {}
        self.renewals: Counter[str] = Counter()
        self.watched: dict[str, simpy.Event] = {}  # failures that a user's process waits for
        self.instant: Instant | None = None
        self._tries: Counter[tuple[Effect, str]] = Counter()
        self._instants, self._until, self._scheduled = 0, math.inf, False

    def run(
        self, until: float = math.inf, scheduler: Scheduler | None = None, at_least: float = 0.0
    ) -> float:
        """The time of the system's first failure, or inf if there is none by `until`.

        A history that goes on stops there or `at_least` so late. A `scheduler` process may stand in
        for the components' own.
        """
        env, system, start = self.env, self.system, self.begin()
        # With nothing scheduled, `peek` is infinite.
        self._until, self._scheduled = min(until, sys.float_info.max), scheduler is not None
        for rank, (name, time) in enumerate(system.forced.items(), len(system.actors)):
            env.process(self._force(name, time, rank))
        if system.stepped:
            self.note(None, "phase", system.phases[0].name)
            env.process(self._follow_phases())
        self._keep_books(start)
        self._rescale(start, system.units if system.stepped else start.moved)
        for component in self.components.values():
            if component.process is None:
                self._set_going(component)
        if scheduler is not None:
            env.process(scheduler(self))
        # A user's process that loops for ever would keep a system that cannot fail running.
        most = MAX_EVENTS + len(system.actors) ** 2
        for _ in range(most) if any(own.process for own in system.callbacks) else count():
            ended = self.ended_by is not None
            if (ended and not self.goes_on) or env.peek() > (at_least if ended else self._until):
                return self.lifetime
            env.step()
        raise InputError(
            f"a history has over {MAX_EVENTS:,} events, the limit: a Python process may be looping "
            "for ever; make your process stop"
        )

    def _follow_phases(self) -> Process:
        timetable, turn = self.system.timetable, 1
        while (start := float(timetable.start(turn))) < math.inf:
            yield from at(self.env, start)
            self.now().phase, turn = turn % timetable.size, turn + 1

    def _force(self, name: str, time: float, rank: int) -> Process:
        yield self.env.timeout(time)
        self.force(name, "forced", rank, self.system.forced_modes.get(name))

    def force(self, name: str, cause: str, rank: int, mode: str | None = None) -> None:
        """Fail an actor at this instant, if it is operating. `rank` orders those that tie."""
        failure = failure_of(name, cause, mode)
        self.now().due.append(((rank, self.system.rank[failure.origin]), failure))

    def fall_due(self, component: Component) -> None:
        """A clock has rung. It counts for nothing if its component has been renewed since."""
        if self.components[component.name] is component:
            self.now().due.append(self._by_wear(component.name))

    def _by_wear(self, clock: str) -> tuple[tuple[int, int], Failure]:
        """A mechanism is its own mode. Other modes are drawn by their shares."""
        system, label = self.system, clock
        for label, chance in system.choices(clock):
            if -math.expm1(-self._threshold(label)) < chance:
                break
        name, mode = system.split(label)
        return (system.rank[name], system.rank[label]), failure_of(name, "wear", mode)

    def _threshold(self, label: str) -> float:
        name = self.system.owner(label)
        if not self.renewals[name] or name in self.system.protected:
            return self.draws.thresholds[self.system.rank[label]]
        return self.draws.threshold(self.renewals[name], label)

    def hits(self, effect: Effect, target: str) -> bool:
        self._tries[effect, target] += 1
        drawn = self.draws.chance(self._tries[effect, target] - 1, effect, target)
        return drawn < effect.amounts[target]

    def renew_clocks(self, instant: Instant, name: str) -> None:
        self.renewals[name] += 1
        instant.due = [own for own in instant.due if own[1][:2] != (name, "wear")]
        for clock in self.system.clocks_of(name):
            new = Component(self._threshold(clock), clock, *self._births[clock])
            self.components[clock], new.since = new, self.env.now
            if name in self.system.shocks:
                self._set_going(new)
            elif new.threshold <= new.at_birth:  # It is failed from the start.
                instant.due.append(self._by_wear(clock))

    def now(self) -> Instant:
        if self.instant is None:
            self.instant = Instant()
            # SimPy takes the events of one time in the order they were scheduled, so this one
            # comes after everything else that is due now.
            self.env.timeout(0, self.instant).callbacks.append(self._settle)
        return self.instant

    def _settle(self, event: simpy.Event) -> None:
        instant: Any = event.value
        self.instant, self._instants = None, self._instants + 1
        if self._instants > MAX_EVENTS:
            raise InputError(TOO_BUSY)
        latest = self.settle(instant)
        self._keep_books(instant)
        if not (self.works or self.goes_on):
            return
        for name in instant.broken:
            self.workshop.take_in(name)
        if latest is not None or instant.renewed:
            self._ask_weight_functions(instant, latest.name if latest else None)
        if instant.phase is not None:
            self.phase = instant.phase
        self._rescale(instant, instant.moved if instant.phase is None else self.system.units)

    def _keep_books(self, instant: Instant) -> None:
        now, paths = float(self.env.now), self.state.paths
        for name in instant.failed:
            self.failures.setdefault(name, now)
            if name in self.watched:
                self.watched.pop(name).succeed()
        for name in instant.moved:
            if self.state.of[name] == IDLE:
                self.idle_since.setdefault(name, now)
            else:
                self.idle_since.pop(name, None)
        for name in instant.renewed:
            self.renewals[name] += name in self.system.instances
        if paths.works == self.works:
            return
        self.works, cause = paths.works, None if paths.works else paths.cut_by[OUT]
        if self.ended_by is None:
            self.lifetime, self.ended_by = now, cause
        who, mode = self.system.split(cause) if cause else (None, None)
        self.note(None, "up" if self.works else "down" if self.goes_on else "end", who, None, mode)
        if self._watcher is not None:
            self._watcher(now, cause)

    def _ask_weight_functions(self, instant: Instant, cause: str | None) -> None:
        units, states = self.system.units, self.state.of
        for callback in self.system.callbacks:
            if (weight := callback.weight) is None:
                continue
            failed = frozenset(n for n in (*units, *self.system.instances) if states[n] == FAILED)
            for name in (name for name in units if states[name] == OPERATING):
                answer = weight(name, failed, self.env.now) if failed else 1.0
                if self.state.put(name, Action.WEIGHT, callback, checked(answer, callback.rule)):
                    instant.restressed[name] = cause, callback.rule

    def _rescale(self, instant: Instant, others: Iterable[str]) -> None:
        """Interrupt each component whose stress or law has changed, and the `others`."""
        for effect, cause in instant.recounted.items():
            if effect.is_stress:
                self.restress(instant, effect, cause)
        system, phase = self.system, self.phase
        # Where nothing returns, the clock of what has gone idle may as well run on unheard.
        whole = system.returns or system.stepped
        for name in dict.fromkeys([*instant.restressed, *(others if whole else ())]):
            state = self.state.of[name]
            if state == FAILED or name not in system.units or (state == IDLE and not whole):
                continue
            (weight, pace, heat), switched = self.state.stress(name), False
            if phase is not None:
                weight *= system.units[name].phases[phase].multiply
            for clock in system.clocks_of(name):
                component = self.components[clock]
                law = instant.switched.get(name, component.law)
                switched |= law is not component.law
                speed = pace * system.speed(clock, heat, phase) if state == OPERATING else 0.0
                change = weight, speed, law, system.clock(clock, heat, phase)
                if component.process is not None and component.process.is_alive:
                    component.process.interrupt(change)
                else:
                    component.rescale(self.env.now, *change)
                    self._set_going(component)
            if self.timeline is not None and state == OPERATING:
                self._note_stress(self.timeline, instant, name, weight, switched)

    def _set_going(self, component: Component) -> None:
        if self.state.of[self.system.owner(component.name)] == OPERATING and not self._scheduled:
            life = component.live(self.env, self.fall_due, self._until)
            component.process = self.env.process(life)

    def _note_stress(
        self, timeline: Timeline, instant: Instant, name: str, weight: float, switched: bool
    ) -> None:
        system, phase, (_, pace, heat) = self.system, self.phase, self.state.stress(name)
        if usual := system.speed(clock := system.leading(name), 0.0, phase):
            pace *= system.speed(clock, heat, phase) / usual
        if phase is not None:
            pace *= system.units[name].phases[phase].speed
        if name in instant.restressed or timeline.stresses[name] != (weight, pace):
            timeline.stresses[name] = weight, pace
            cause, rule = instant.restressed.get(name, (None, None))
            if phase is not None and name not in instant.restressed and name not in instant.moved:
                cause = system.phases[phase].name
            self.note(name, "switched" if switched else "rescaled", cause, rule)

    def note(
        self,
        name: str | None,
        event: str,
        cause: str | None,
        rule: str | None = None,
        mode: str | None = None,
    ) -> None:
        if self.timeline is not None and not self.system.is_hidden(name):
            self.timeline.add(self.env.now, name, event, cause, rule, mode)


def checked(weight: Any, source: str) -> float:
    if not isinstance(weight, int | float | np.number) or not weight > 0:
        raise InputError(f"{source} gave the weight {weight!r}; a weight is a number above zero")
    return float(weight)
