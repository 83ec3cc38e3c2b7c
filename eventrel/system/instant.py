"""What one instant does to the state. The SimPy engine and the chain with repair both follow this.

In this order: the change of phase; the renewals; the failures that are due; the effects that they
set off, until none strikes; who goes idle and who wakes; the spares that fail to start, and from
the effects again if any does. To follow a failure, start at `Course.settle` and read down.
"""

from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from eventrel.laws import Law
from eventrel.model.effects import Action, Counted, Effect
from eventrel.model.hardware import mode_label
from eventrel.model.maintenance import Service
from eventrel.system.instances import STRUCTURE
from eventrel.system.state import FAILED, IDLE, OPERATING, State


class Failure(NamedTuple):
    name: str
    cause: str  # "wear", "forced", "process", or the failure that struck it
    origin: str  # the failure that began its cascade, with its mode as in Q1:short
    rule: str | None = None
    mode: str | None = None


class Instant:
    """What is due at the present time, and then what has come of it."""

    def __init__(self) -> None:
        self.phase: int | None = None
        self.renewals: dict[str, str] = {}  # each name with why: "repair" or "process"
        self.services: list[Service] = []
        self.due: list[tuple[tuple[int, int], Failure]] = []  # each after what orders it
        self.renewed: dict[str, None] = {}  # the components and items
        self.failed: list[str] = []
        self.broken: list[str] = []  # the items among those, which now await repair
        self.restored: list[str] = []
        self.moved: dict[str, None] = {}  # all whose state has been set
        self.recounted: dict[Effect, str | None] = {}  # each with the first cause
        self.restressed: dict[str, tuple[str | None, str | None]] = {}  # the last cause and rule
        self.switched: dict[str, Law] = {}


class Course:
    """A history, but for its clocks. Unless it `goes_on`, the system's failure ends it.

    A subclass says how chances fall, and may take note of what happens.
    """

    def __init__(self, state: State, goes_on: bool) -> None:
        self.system, self.state, self.goes_on = state.system, state, goes_on
        self.dormant: set[tuple[Effect, str]] = set()  # the spares that will have to start
        self.broken: dict[str, None] = {}  # what awaits or is under repair, in order of failure

    def hits(self, effect: Effect, target: str) -> bool:
        """Whether a strike that is a matter of chance succeeds this time."""
        raise NotImplementedError

    def renew_clocks(self, instant: Instant, name: str) -> None:
        """A component is new, or a shock begins another wait."""

    def note(
        self,
        name: str | None,
        event: str,
        cause: str | None,
        rule: str | None = None,
        mode: str | None = None,
    ) -> None:
        """One line of the timeline."""

    def begin(self) -> Instant:
        start, effects = Instant(), self.system.effects
        start.recounted = {e: None for e in effects if e.condition.counted != Counted.FAILED}
        stranded = [name for name, live in self.state.paths.live_blocks.items() if not live]
        self._sleep_or_wake(start, stranded, None)
        self._start_spares(start, None)
        return start

    def settle(self, instant: Instant) -> Failure | None:
        """Gives the last failure of a component or a shock, if there was one."""
        system, state, latest = self.system, self.state, None
        if instant.phase is not None:
            state.paths.select(system.diagram_in[instant.phase])
            self.note(None, "phase", system.phases[instant.phase].name)
        cause = self._renew(instant) if instant.renewals or instant.services else None
        failures = deque(failure for _, failure in sorted(instant.due))
        while True:
            while failures:
                if self._can_fail((failure := failures.popleft()).name):
                    failures += self._fail(instant, failure)
                    latest = latest if failure.name in system.gates else failure
            if not (self.goes_on or state.paths.works):
                return latest
            turned = [*state.paths.turned(), *instant.restored]
            self._sleep_or_wake(instant, turned, latest.name if latest else cause)
            if not (failures := deque(self._start_spares(instant, latest))):
                break
        if system.returns:
            self._look_ahead(instant)
        return latest

    def _can_fail(self, name: str) -> bool:
        # What is renewed inside an idle instance operates until the idle states are settled.
        awake = self.system.returns and name in self.system.gates
        return self.state.of[name] == OPERATING or (awake and self.state.of[name] == IDLE)

    def _fail(self, instant: Instant, failure: Failure) -> list[Failure]:
        """Gives the failures that this one strikes."""
        name, struck = failure.name, []
        if name in self.system.shocks:
            self.note(name, "shock", None)
        else:
            self.note(name, "failed", failure.cause, failure.rule, failure.mode)
        instant.failed.append(name)
        if self.dormant:
            self.dormant -= {(effect, name) for effect in self.system.effects_of.get(name, ())}
        for effect in self._set(instant, name, FAILED, name, failure):
            if effect.is_stress:
                self.restress(instant, effect, name)
            elif effect.action == Action.SWITCH:
                instant.switched.update(effect.amounts)
                instant.restressed |= dict.fromkeys(effect.amounts, (name, effect.rule))
            else:
                struck += self._strike(effect, effect.amounts, failure)
        return struck

    def _strike(self, effect: Effect, targets: Iterable[str], by: Failure) -> list[Failure]:
        cause = by.cause if self.system.is_hidden(by.name) else by.name
        return [
            Failure(target, cause, by.origin, effect.rule or None)
            for target in targets
            if target not in self.system.protected
            and (effect.amounts[target] == 1 or self.hits(effect, target))
        ]

    def _sleep_or_wake(self, instant: Instant, names: Iterable[str], cause: str | None) -> None:
        for name in names:
            state = IDLE if self.state.is_stranded(name) else OPERATING
            if self.state.of[name] not in (state, FAILED):
                self._set(instant, name, state, cause)
                self.note(name, "idle" if state == IDLE else "woke", cause)

    def _start_spares(self, instant: Instant, latest: Failure | None) -> list[Failure]:
        """Gives the dormant spares that have just been called, and fail to start."""
        struck = []
        for effect, cause in instant.recounted.items():
            if effect.is_stress:
                continue
            for target, member, spare in self.state.standing(effect):
                if spare:
                    self.dormant.add((effect, member))
                elif (effect, member) in self.dormant:
                    self.dormant.remove((effect, member))
                    # With no failure to call it, a spare has only itself to blame.
                    origin = latest.origin if latest else self.system.inside(member)[0]
                    struck += self._strike(effect, [target], Failure(cause or member, "", origin))
        return sorted(struck, key=lambda failure: self.system.rank[failure.name])

    def _set(
        self,
        instant: Instant,
        name: str,
        state: str,
        cause: str | None,
        failure: Failure | None = None,
    ) -> list[Effect]:
        """Gives the effects that a failure sets off, or a return takes off.

        Those that count operating members wait in `instant.recounted` until the states are settled.
        """
        turned, instant.moved[name] = [], None
        mode, origin = (failure.mode, failure.origin) if failure else (None, None)
        for effect in self.state.set(name, state, mode, origin):
            if effect.condition.counted != Counted.FAILED:
                instant.recounted.setdefault(effect, cause)
            else:
                turned.append(effect)
        return turned

    def restress(self, instant: Instant, effect: Effect, cause: str | None) -> None:
        instant.restressed |= dict.fromkeys(self.state.restress(effect), (cause, effect.rule))

    def _renew(self, instant: Instant) -> str | None:
        """Gives the last name that was renewed. What is still under repair is passed over."""
        system, upkeep, wanted = self.system, self.system.upkeep, dict(instant.renewals)
        for plan in sorted(instant.services, key=upkeep.services.index):
            due = (n for n in plan.items if plan.renew == "all" or self.state.of[n] == FAILED)
            for name in due:
                wanted.setdefault(name, "service")
        for name in (name for name, why in wanted.items() if why == "repair"):
            del self.broken[name]
        last = None
        for item, why in wanted.items():
            inside = dict.fromkeys([*upkeep.within.get(item, ()), *system.inside(item), item])
            for name in sorted(inside, key=system.instances.__contains__):
                if name not in instant.renewed and upkeep.cover(name) not in self.broken:
                    instant.renewed[name], last = None, item
                    if name in system.units:
                        self.renew_clocks(instant, name)
                        self._restore(instant, name, item)
                    self.note(name, "renewed", why)
        for gate in (n for n in instant.restored if n in system.gates and n not in instant.renewed):
            self.note(gate, "restored", last)
        return last

    def _restore(self, instant: Instant, name: str, cause: str | None) -> None:
        """An actor operates again, and so does each gate that had failed only for want of it."""
        instant.restored.append(name)
        for effect in self._set(instant, name, OPERATING, cause):
            if effect.is_stress:
                self.restress(instant, effect, name)
            elif effect.rule == STRUCTURE:
                for gate in effect.amounts:
                    self._restore(instant, gate, cause)

    def _look_ahead(self, instant: Instant) -> None:
        """Failed items await repair, and what has struck is ready to strike again."""
        system, upkeep = self.system, self.system.upkeep
        items = (name for name in instant.failed if name in upkeep.repairs)
        instant.broken = sorted(items, key=upkeep.place.__getitem__)
        self.broken |= dict.fromkeys(instant.broken)
        for name in instant.failed:
            if name in system.relays or name in system.recurring:
                self._restore(instant, name, None)
                self._sleep_or_wake(instant, [name], None)
                if name in system.recurring:
                    self.renew_clocks(instant, name)


def failure_of(name: str, cause: str, mode: str | None = None) -> Failure:
    """One that begins a cascade."""
    return Failure(name, cause, mode_label(name, mode), None, mode)
