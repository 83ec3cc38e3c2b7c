"""One history in SimPy. To follow a failure, start at `fall_due` and read down.

At one instant, in this order: the failures that are due; the effects that they set off, until none
strikes; the idle states; the new stresses. When the system has died, the last two are skipped.
"""

import math
import sys
from collections import deque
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
from eventrel.system.state import FAILED, IDLE, OPERATING, State

# A user's process that loops for ever would otherwise keep a system that cannot fail running.
MAX_EVENTS = 5_000_000

Process = Generator[Any, Any, None]


class Failure(NamedTuple):
    name: str
    cause: str  # "wear", "forced", "process", or the failure that struck it
    origin: str  # the failure that began its cascade
    rule: str | None = None


class Instant:
    """What has happened at the present time and is not yet passed on."""

    def __init__(self) -> None:
        self.due: list[tuple[int, Failure]] = []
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
        self.instant: Instant | None = None

    def run(
        self, until: float = math.inf, scheduler: Callable[["History"], Process] | None = None
    ) -> float:
        """The system's lifetime. A `scheduler` process may stand in for the components' own."""
        env, system, start = self.env, self.system, Instant()
        start.recounted = {e: None for e in system.effects if e.condition.counted != Counted.FAILED}
        self._go_idle(start, self.state.paths.blocks, None)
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
        self.fall_due(name, "forced", rank)

    def fall_due(self, name: str, cause: str = "wear", rank: int | None = None) -> None:
        """Fail an actor at this instant, if it is operating. `rank` orders those that tie."""
        if self.state.of[name] == OPERATING:
            rank = self.system.rank[name] if rank is None else rank
            self.now().due.append((rank, Failure(name, cause, name)))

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
                latest = failure.name
        if self.ended_by is not None:
            self._record(None, "end", self.ended_by)
            return
        if latest is not None:
            self._go_idle(instant, self.state.paths.turned(), latest)
            self._ask_weight_functions(instant, latest)
        self._rescale(instant)

    def _fail(self, instant: Instant, failure: Failure) -> list[Failure]:
        """Gives the failures that this one strikes."""
        name, struck = failure.name, []
        if shock := self.system.shocks.get(name):
            self._record(name, "shock", None)
        else:
            self._record(name, "failed", failure.cause, failure.rule)
        if name in self.watched:
            self.watched[name].succeed()
        for effect in self._leave(instant, name, FAILED, name):
            if effect.is_stress:
                self._restress(instant, effect, name)
            elif effect.action == Action.SWITCH:
                instant.switched.update(effect.amounts)
                instant.restressed |= dict.fromkeys(effect.amounts, (name, effect.rule))
            else:
                struck += [
                    Failure(target, name, failure.origin, effect.rule)
                    for target, chance in effect.amounts.items()
                    if self.draws.chances.get((effect, target), 0) < chance
                    and target not in self.system.protected
                ]
        if self.ended_by is None and (shock.fatal if shock else not self.state.paths.works):
            self.ended_by = failure.origin
        return struck

    def _go_idle(self, instant: Instant, names: Iterable[str], cause: str | None) -> None:
        for name in names:
            if self.state.of[name] == OPERATING and self.state.is_stranded(name):
                self._leave(instant, name, IDLE, cause)
                self._record(name, "idle", cause)

    def _leave(self, instant: Instant, name: str, state: str, cause: str | None) -> list[Effect]:
        """Gives the effects that a failure sets off. A group's wait until all have left it."""
        self.left[name], set_off = self.env.now, []
        for effect in self.state.set(name, state):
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
            if callback.weight and (failed := frozenset(n for n in units if states[n] == FAILED)):
                for name in (name for name in units if states[name] == OPERATING):
                    weight = checked(callback.weight(name, failed, self.env.now), callback.rule)
                    if self.state.put(name, Action.WEIGHT, callback, weight):
                        instant.restressed[name] = cause, callback.rule

    def _rescale(self, instant: Instant) -> None:
        """Interrupt each operating component whose stress or law has changed."""
        for effect, cause in instant.recounted.items():
            self._restress(instant, effect, cause)
        for name, (cause, rule) in instant.restressed.items():
            if self.state.of[name] == OPERATING:
                component, stress = self.components[name], self.state.stress(name)
                law = instant.switched.get(name, component.law)
                speed = stress.speed * self.system.speed(name, stress.heat)
                if self.timeline is not None:
                    self.timeline.stresses[name] = stress.weight, speed / self.system.speed(name)
                self._record(name, "rescaled" if law is component.law else "switched", cause, rule)
                change = stress.weight, speed, law, self.system.clock(name, stress.heat)
                if component.process is None:
                    component.rescale(self.env.now, *change)
                else:
                    component.process.interrupt(change)

    def _record(
        self, name: str | None, event: str, cause: str | None, rule: str | None = None
    ) -> None:
        if self.timeline is not None:
            self.timeline.add(self.env.now, name, event, cause, rule)


def checked(weight: Any, source: str) -> float:
    if not isinstance(weight, int | float | np.number) or not weight > 0:
        raise InputError(f"{source} gave the weight {weight!r}; a weight is a number above zero")
    return float(weight)
