"""One history in SimPy. To follow a failure, start at `fall_due` and read down.

At one instant, in this order: the failures that are due; the effects that they set off, until none
strikes; the idle states; the spares that fail to start, and from the top again if any does; the new
stresses. What comes after the system's death is skipped.
"""

import math
import sys
from collections import defaultdict, deque
from collections.abc import Callable, Generator, Iterable
from typing import Any, NamedTuple

import numpy as np
import simpy

from eventrel.engines.simpy.component import Component
from eventrel.engines.simpy.draws import Draws
from eventrel.engines.simpy.timeline import Timeline
from eventrel.errors import InputError
from eventrel.laws import Law
from eventrel.model.effects import Action, Counted, Effect
from eventrel.model.hardware import mode_label
from eventrel.system.state import FAILED, IDLE, OPERATING, State

# A user's process that loops for ever would otherwise keep a system that cannot fail running.
MAX_EVENTS = 5_000_000

Process = Generator[Any, Any, None]


class Failure(NamedTuple):
    name: str
    cause: str  # "wear", "forced", "process", or the failure that struck it
    origin: str  # the failure that began its cascade, with its mode as in Q1:short
    rule: str | None = None
    mode: str | None = None


class Instant:
    """What has happened at the present time and is not yet passed on."""

    def __init__(self) -> None:
        self.due: list[tuple[tuple[int, int], Failure]] = []
        self.recounted: dict[Effect, str | None] = {}  # each with the first cause
        self.restressed: dict[str, tuple[str | None, str | None]] = {}  # the last cause and rule
        self.switched: dict[str, Law] = {}


class History:
    def __init__(
        self,
        state: State,
        components: dict[str, Component],
        draws: Draws,
        timeline: Timeline | None = None,
    ) -> None:
        self.env, self.system, self.state = simpy.Environment(), state.system, state
        self.components, self.draws, self.timeline = components, draws, timeline
        self.left: dict[str, float] = {}  # who has stopped operating and when, in order
        self.ended_by: str | None = None
        self.watched: dict[str, simpy.Event] = {}  # failures that a user's process waits for
        self.called: dict[Effect, set[str]] = defaultdict(set)  # the spares that have had to start
        self.instant: Instant | None = None

    def run(
        self, until: float = math.inf, scheduler: Callable[["History"], Process] | None = None
    ) -> float:
        """The system's lifetime. A `scheduler` process may stand in for the components' own."""
        env, system, start = self.env, self.system, Instant()
        start.recounted = {e: None for e in system.effects if e.condition.counted != Counted.FAILED}
        self._go_idle(start, self.state.paths.blocks, None)
        self._start_spares(start, "")  # Those that work from the first do start.
        self._rescale(start)
        for rank, (name, time) in enumerate(system.forced.items(), len(system.actors)):
            env.process(self._force(name, time, rank))
        if scheduler is None:
            for component in self.components.values():
                component.process = env.process(component.live(env, self.fall_due))
        else:
            env.process(scheduler(self))
        last = min(until, sys.float_info.max)  # With nothing scheduled, `peek` is infinite.
        for _ in range(MAX_EVENTS + len(system.actors) ** 2):
            if self.ended_by is not None:
                return float(env.now)
            if env.peek() > last:
                return math.inf
            env.step()
        raise InputError(f"a history passed {MAX_EVENTS:,} events; make your process stop")

    def _force(self, name: str, time: float, rank: int) -> Process:
        yield self.env.timeout(time)
        self.force(name, "forced", rank, self.system.forced_modes.get(name))

    def force(self, name: str, cause: str, rank: int, mode: str | None = None) -> None:
        """Fail an actor at this instant, if it is operating. `rank` orders those that tie."""
        if self.state.of[name] == OPERATING:
            failure = Failure(name, cause, origin := mode_label(name, mode), None, mode)
            self.now().due.append(((rank, self.system.rank[origin]), failure))

    def fall_due(self, clock: str) -> None:
        """A clock has rung. A mechanism is its own mode; other modes are drawn by their shares."""
        system, label = self.system, clock
        for label, chance in system.choices(clock):
            if -math.expm1(-self.draws.thresholds[system.rank[label]]) < chance:
                break
        name, mode = system.split(label)
        self.force(name, "wear", system.rank[name], mode)

    def now(self) -> Instant:
        if self.instant is None:
            self.instant = Instant()
            # SimPy takes the events of one time in the order they were scheduled, so this one
            # comes after every other failure that is due now.
            self.env.timeout(0, self.instant).callbacks.append(self._settle)
        return self.instant

    def _settle(self, event: simpy.Event) -> None:
        instant: Any = event.value
        self.instant, latest = None, None
        failures = deque(failure for _, failure in sorted(instant.due))
        while failures:
            if self.state.of[(failure := failures.popleft()).name] == OPERATING:
                failures += self._fail(instant, failure)
                latest = latest if failure.name in self.system.gates else failure
            if latest is not None and self.ended_by is None and not failures:
                self._go_idle(instant, self.state.paths.turned(), latest.name)
                failures += self._start_spares(instant, latest.origin)
        if self.ended_by is not None:
            name, mode = self.system.split(self.ended_by)
            self._record(None, "end", name, None, mode)
            return
        if latest is not None:
            self._ask_weight_functions(instant, latest.name)
        self._rescale(instant)

    def _fail(self, instant: Instant, failure: Failure) -> list[Failure]:
        """Gives the failures that this one strikes."""
        name, struck = failure.name, []
        if shock := self.system.shocks.get(name):
            self._record(name, "shock", None)
        else:
            self._record(name, "failed", failure.cause, failure.rule, failure.mode)
        if name in self.watched:
            self.watched[name].succeed()
        for effect in self._leave(instant, name, FAILED, name, failure.mode):
            if effect.is_stress:
                self._restress(instant, effect, name)
            elif effect.action == Action.SWITCH:
                instant.switched.update(effect.amounts)
                instant.restressed |= dict.fromkeys(effect.amounts, (name, effect.rule))
            else:
                struck += self._strike(effect, effect.amounts, failure)
        if self.ended_by is None and (shock.fatal if shock else not self.state.paths.works):
            self.ended_by = failure.origin
        return struck

    def _strike(self, effect: Effect, targets: Iterable[str], by: Failure) -> list[Failure]:
        cause = by.cause if self.system.is_hidden(by.name) else by.name
        return [
            Failure(target, cause, by.origin, effect.rule or None)
            for target in targets
            if self.draws.chances.get((effect, target), 0) < effect.amounts[target]
            and target not in self.system.protected
        ]

    def _start_spares(self, instant: Instant, origin: str) -> list[Failure]:
        """Gives those that have just been called, and fail to start."""
        struck = []
        for effect, cause in instant.recounted.items():
            if not effect.is_stress:
                new = [n for n in self.state.called(effect) if n not in self.called[effect]]
                self.called[effect].update(new)
                struck += self._strike(effect, new, Failure(cause or "", "", origin))
        return sorted(struck, key=lambda failure: self.system.rank[failure.name])

    def _go_idle(self, instant: Instant, names: Iterable[str], cause: str | None) -> None:
        for name in names:
            if self.state.of[name] == OPERATING and self.state.is_stranded(name):
                self._leave(instant, name, IDLE, cause)
                self._record(name, "idle", cause)

    def _leave(
        self, instant: Instant, name: str, state: str, cause: str | None, mode: str | None = None
    ) -> list[Effect]:
        """Gives the effects that a failure sets off. A group's wait until all have left it."""
        self.left[name], set_off = self.env.now, []
        for effect in self.state.set(name, state, mode):
            if effect.condition.counted != Counted.FAILED:
                instant.recounted.setdefault(effect, cause)
            elif self.state.holds(effect):
                set_off.append(effect)
        return set_off

    def _restress(self, instant: Instant, effect: Effect, cause: str | None) -> None:
        instant.restressed |= dict.fromkeys(self.state.restress(effect), (cause, effect.rule))

    def _ask_weight_functions(self, instant: Instant, cause: str) -> None:
        units, states = self.system.units, self.state.of
        for callback in self.system.callbacks:
            named = (*units, *self.system.instances)
            if callback.weight and (failed := frozenset(n for n in named if states[n] == FAILED)):
                for name in (name for name in units if states[name] == OPERATING):
                    weight = checked(callback.weight(name, failed, self.env.now), callback.rule)
                    if self.state.put(name, Action.WEIGHT, callback, weight):
                        instant.restressed[name] = cause, callback.rule

    def _rescale(self, instant: Instant) -> None:
        """Interrupt each operating component whose stress or law has changed."""
        for effect, cause in instant.recounted.items():
            if effect.is_stress:
                self._restress(instant, effect, cause)
        system = self.system
        for name, (cause, rule) in instant.restressed.items():
            if self.state.of[name] != OPERATING:
                continue
            stress, event = self.state.stress(name), "rescaled"
            for clock in system.clocks_of(name):
                component = self.components[clock]
                law = instant.switched.get(name, component.law)
                event = event if law is component.law else "switched"
                speed = stress.speed * system.speed(clock, stress.heat)
                change = stress.weight, speed, law, system.clock(clock, stress.heat)
                if component.process is None:
                    component.rescale(self.env.now, *change)
                else:
                    component.process.interrupt(change)
            if self.timeline is not None:
                clock = system.leading(name)
                warming = system.speed(clock, stress.heat) / system.speed(clock)
                self.timeline.stresses[name] = stress.weight, stress.speed * warming
                self._record(name, event, cause, rule)

    def _record(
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
