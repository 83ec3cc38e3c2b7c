"""One history in SimPy: the circuit that passes each failure on through the diagram and rules.

At one instant, in this order: the failures that are due; the rules that they set off, until none
fires; the idle states; the new weights. When the system has died, the last two are skipped.
"""

import math
import sys
from collections.abc import Callable, Generator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import simpy

from eventrel.engines.simpy.component import FAILED, IDLE, MOST_WEIGHT, OPERATING, Component
from eventrel.engines.simpy.draws import Draws, Wiring
from eventrel.engines.streams import stream
from eventrel.errors import InputError, suggest
from eventrel.laws import Law
from eventrel.model.rules import CommonCause, Correlation, Process, Share, Standby, Weight, When

# A user's process that loops for ever would otherwise keep a system that cannot fail running.
MAX_EVENTS = 5_000_000
# Every failure in a load-sharing group logs a line for each survivor.
MAX_LOGGED = 1_000_000


@dataclass(frozen=True)
class Event:
    """One line of a timeline. docs/traces.md gives the meaning of each column."""

    time: float
    component: str | None
    event: str
    cause: str | None
    weight: float | None
    speed: float | None
    rule: str | None


class Circuit:
    """A running history. A `Process` rule is given one, and may use what has no underscore."""

    def __init__(self, wiring: Wiring, draws: Draws, log: list[Event] | None = None) -> None:
        self.env = simpy.Environment()
        self._wiring, self._draws, self._log = wiring, draws, log
        self._system = system = wiring.system
        self._paths = wiring.paths.fresh()
        self._components = {
            name: Component(name, law, wiring.at_birth[name], threshold, system.aging)
            for (name, law), threshold in zip(wiring.laws.items(), draws.thresholds, strict=True)
        }
        self._processes: dict[str, simpy.Process] = {}
        # Each rule's present factor on a component, by the rule's position.
        self._weights: dict[str, dict[int, float]] = {name: {} for name in system.units}
        self._dormancy: dict[str, dict[int, float]] = {}
        self._heat: dict[str, float] = {}
        self._laws: dict[str, Law] = {}
        self._awaited: dict[int, int] = {}
        self._due: list[tuple[int, str, str]] = []
        self._settling = False
        self._queue: list[tuple[str, str]] = []  # this instant's failures, each with its origin
        self._thinned: dict[int, tuple[Share | Standby, str | None]] = {}
        self._touched: dict[str, tuple[str | None, int]] = {}
        # Who has stopped operating and when, in order; and what ended the system.
        self._left: dict[str, float] = {}
        self._ended_by: str | None = None

    def fail(self, name: str) -> None:
        """Fail a component now, if it is operating."""
        if self._known(name) not in self._system.protected:
            self._fall_due(name, "process", len(self._components))

    def rescale(self, name: str, factor: float) -> None:
        """Set the factor that your processes put on a component's weight; 1 takes it off."""
        self._weigh(self._known(name), -1, _checked(factor, "rescale"), "process")
        self._settle_soon()

    def state(self, name: str) -> str:
        """ "operating", "failed" or "idle"."""
        return self._components[self._known(name)].state

    def failure(self, name: str) -> simpy.Event:
        """An event that a process can wait on, which happens when the component fails."""
        if self._known(name) not in self._failures:
            self._failures[name] = self.env.event()
            if self.state(name) == FAILED:
                self._failures[name].succeed()
        return self._failures[name]

    @cached_property
    def random(self) -> np.random.Generator:
        """Random numbers that depend on the seed and the replication alone."""
        return np.random.default_rng(stream(self._wiring.seed, "", self._draws.replication))

    @cached_property
    def _failures(self) -> dict[str, simpy.Event]:
        return {}

    def _known(self, name: str) -> str:
        if name not in self._system.units:
            raise InputError(f"no component is named {name!r}; {suggest(name, self._system.units)}")
        return name

    def _run(
        self, until: float = math.inf, scheduler: Callable[["Circuit"], Any] | None = None
    ) -> float:
        """The system's lifetime. A `scheduler` process may stand in for the components' own."""
        env, system = self.env, self._system
        for name, component in self._components.items():
            component.speed = self._wiring.speeds.get(name, 1.0)
            component.clock = self._wiring.clocks.get(name)
        of_kind = self._wiring.of_kind
        self._thinned = {position: (rule, None) for position, rule in of_kind[Standby]}
        for _, rule in of_kind[Process]:
            env.process(rule.process(self))
        if system.broken_paths == "idle":
            self._idle([name for name, live in self._paths.live_blocks.items() if not live], None)
        self._reweigh()
        for rank, (name, time) in enumerate(system.forced.items(), len(self._components)):
            env.process(self._force(name, time, rank))
        if scheduler is not None:
            env.process(scheduler(self))
        else:
            for name, component in self._components.items():
                self._processes[name] = env.process(component.live(env, self._wear_out))
        last = min(until, sys.float_info.max)  # With nothing scheduled, `peek` is infinite.
        for _ in range(MAX_EVENTS + len(self._components) ** 2):
            if self._ended_by is not None:
                return float(env.now)
            if env.peek() > last:
                return math.inf
            env.step()
        raise InputError(f"a history passed {MAX_EVENTS:,} events; make your process stop")

    def _force(self, name: str, time: float, rank: int) -> Generator[Any, Any, None]:
        yield self.env.timeout(time)
        self._fall_due(name, "forced", rank)

    def _wear_out(self, name: str) -> None:
        if self._components[name].state == OPERATING:
            self._fall_due(name, "wear", self._wiring.order[name])

    def _fall_due(self, name: str, cause: str, rank: int) -> None:
        self._due.append((rank, name, cause))
        self._settle_soon()

    def _settle_soon(self) -> None:
        # SimPy takes the events of one time in the order they were scheduled, so this one
        # comes after every other failure that is due now.
        if not self._settling:
            self._settling = True
            self.env.timeout(0).callbacks.append(self._settle)

    def _settle(self, _: simpy.Event) -> None:
        due, self._due, self._queue, self._settling = sorted(self._due), [], [], False
        for _rank, name, cause in due:
            self._fail(name, name, cause)
        for name, origin in self._queue:  # The queue grows as rules fail more.
            shock = self._wiring.shocks.get(name)
            alive = bool(shock.fails) if shock else self._paths.cut(name)
            if not alive and self._ended_by is None:
                self._ended_by = origin
            for position, rule in self._wiring.sets_off.get(name, ()):
                self._fire(position, rule, name, origin)
        if self._ended_by is not None:
            self._record(None, "end", self._ended_by)
            return
        if self._queue:
            latest = self._queue[-1][0]
            if self._system.broken_paths == "idle":
                self._idle(self._paths.stranded(), latest)
            self._ask_weight_functions(latest)
        self._reweigh()

    def _fail(self, name: str, origin: str, cause: str, position: int | None = None) -> None:
        if self._components[name].state == OPERATING:
            self._leave(name, FAILED, name)
            self._queue.append((name, origin))
            if name in self._wiring.shocks:
                self._record(name, "shock", None)
            else:
                self._record(name, "failed", cause, position)
            if name in self._failures:
                self._failures[name].succeed()

    def _idle(self, names: list[str], cause: str | None) -> None:
        """The paper's condition 5: what stands on a broken path carries no load."""
        for name in names:
            if self._components[name].state == OPERATING:
                self._leave(name, IDLE, cause)
                self._record(name, "idle", cause)

    def _leave(self, name: str, state: str, cause: str | None) -> None:
        self._components[name].state = state
        self._left[name] = self.env.now
        for position, rule in self._wiring.groups.get(name, ()):
            self._thinned.setdefault(position, (rule, cause))

    def _fire(self, position: int, rule: Any, name: str, origin: str) -> None:
        """What the failure of `name` does through one rule."""
        struck: Any = ()
        if isinstance(rule, CommonCause):
            struck = rule.fails
        elif isinstance(rule, Correlation):
            partners = self._wiring.partners[position].get(name, {})
            struck = [other for other, r in partners.items() if r == 1]
            for other, r in partners.items():
                if r < 1:  # Case 1, eq. 26
                    self._weigh(
                        other, position, self._weights[other].get(position, 1) / (1 - r), name
                    )
        elif isinstance(rule, When):
            self._awaited[position] = self._awaited.get(position, len(rule.when)) - 1
            if self._awaited[position]:
                return
            for other, factor in rule.multiply.items():
                self._weigh(other, position, factor, name)
            for other, heat in rule.heat.items():
                self._heat[other] = self._heat.get(other, 0.0) + heat
            self._laws.update(rule.switch)
            self._touched.update(dict.fromkeys((*rule.heat, *rule.switch), (name, position)))
            chances = self._draws.chances
            struck = [o for o in rule.fails if chances.get((position, o), 0) < rule.probability]
        for other in struck:
            if other not in self._system.protected:
                self._fail(other, origin, name, position)

    def _weigh(self, name: str, position: int, factor: float, cause: str | None) -> None:
        if self._weights[name].get(position, 1.0) != factor:
            self._weights[name][position] = factor
            self._touched[name] = cause, position

    def _ask_weight_functions(self, cause: str) -> None:
        for position, rule in self._wiring.of_kind[Weight]:
            states = {name: self.state(name) for name in self._system.units}
            failed = frozenset(name for name in states if states[name] == FAILED)
            for name in (name for name in states if failed and states[name] == OPERATING):
                factor = _checked(rule.weight(name, failed, self.env.now), rule.describe())
                self._weigh(name, position, factor, cause)

    def _reweigh(self) -> None:
        components = self._components
        for position, (rule, cause) in self._thinned.items():
            members = self._wiring.members[position]
            operating = [name for name in members if components[name].state == OPERATING]
            if operating and isinstance(rule, Share):
                weight = (len(members) / len(operating)) ** rule.exponent  # Case 2, eq. 29
                for name in operating:
                    self._weigh(name, position, weight, cause)
            elif isinstance(rule, Standby):
                self._call_spares(rule, position, operating, cause)
        for name, (cause, position) in self._touched.items():
            component = components[name]
            if component.state == OPERATING:
                law = self._laws.get(name, component.law)
                if self._log is not None:
                    self._record(
                        name, "rescaled" if law is component.law else "switched", cause, position
                    )
                weight, speed = self._stress(name)
                clock = component.clock and self._system.clock(name, self._heat.get(name, 0.0))
                if name in self._processes:
                    self._processes[name].interrupt((weight, speed, law, clock))
                else:
                    component.rescale(self.env.now, weight, speed, law, clock)
        self._thinned, self._touched = {}, {}

    def _call_spares(
        self, rule: Standby, position: int, operating: list[str], cause: str | None
    ) -> None:
        for rank, name in enumerate(operating):
            factor = 1.0 if rank < rule.active else rule.dormant
            if self._dormancy.setdefault(name, {}).get(position, 1.0) != factor:
                self._dormancy[name][position] = factor
                self._touched[name] = cause, position

    def _stress(self, name: str) -> tuple[float, float]:
        """The weight W, and the clock speed that temperature and standby give."""
        weight = math.prod(self._weights[name].values(), start=1.0)
        if not 1 / MOST_WEIGHT < weight < MOST_WEIGHT:
            weight = MOST_WEIGHT if weight > 1 else 1 / MOST_WEIGHT
        heat = self._heat.get(name)
        speed = self._system.speed(name, heat) if heat else self._wiring.speeds[name]
        if name in self._dormancy:
            speed *= math.prod(self._dormancy[name].values())
        return weight, speed

    def _record(
        self, name: str | None, event: str, cause: str | None, position: int | None = None
    ) -> None:
        if self._log is not None:
            if len(self._log) >= MAX_LOGGED:
                raise InputError(
                    f"this history has over {MAX_LOGGED:,} events, the limit for a trace; "
                    "trace a smaller group, or drop the rule that shares its load"
                )
            weight = speed = None
            if name in self._weights:
                if event not in ("failed", "idle"):
                    self._shown[name] = self._stress(name)
                weight, speed = self._shown.get(name, (1.0, self._wiring.speeds[name]))
                speed /= self._wiring.speeds[name]
            rule = self._wiring.labels[position] if position is not None and position >= 0 else None
            self._log.append(Event(float(self.env.now), name, event, cause, weight, speed, rule))

    @cached_property
    def _shown(self) -> dict[str, tuple[float, float]]:
        """The stress last logged for each component, which is what it fails or goes idle under."""
        return {}


def _checked(factor: Any, source: str) -> float:
    if not isinstance(factor, int | float | np.number) or not factor > 0:
        raise InputError(f"{source} gave the weight {factor!r}; a weight is a number above zero")
    return float(factor)
