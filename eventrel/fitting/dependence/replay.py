"""Each logged history, replayed through the lowered system.

The replay does not depend on the model's values, so it is done once. It leaves `Spells`: for every
clock, the spans over which nothing about it changed, and what was in force in each. For every
instant with a failure it leaves the ways in which that can have come about.
"""

import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import combinations, groupby

from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.exact.formula import is_common_cause
from eventrel.fitting.dependence.instants import (
    MOST_WAYS,
    Origin,
    Past,
    TooManyWays,
    Way,
    clock_of,
    modes_to_try,
    ways,
)
from eventrel.fitting.dependence.system_log import Row, SystemLog, Tested, check_loggable
from eventrel.model.diagram import Group
from eventrel.model.effects import Action, Effect
from eventrel.model.hardware import mode_label
from eventrel.model.inlining import inlined
from eventrel.system.instances import STRUCTURE
from eventrel.system.instant import Instant
from eventrel.system.paths import Paths
from eventrel.system.state import FAILED, State
from eventrel.system.system import System

MAX_SPELLS = 5_000_000

# A clock, the sources that are in force with their counts, what switched its law, and the phase.
Setting = tuple[str, tuple[tuple[Hashable, float], ...], Effect | None, int | None]
# ("rate", spell), ("atom", spell), ("share", label) or ("chance", effect, target, hit).
Factor = tuple


@dataclass
class Spells:
    settings: dict[Setting, int] = field(default_factory=dict)
    setting: list[int] = field(default_factory=list)
    start: list[float] = field(default_factory=list)
    end: list[float] = field(default_factory=list)
    before: list[int] = field(default_factory=list)  # the same clock's last spell, or −1
    system: list[int] = field(default_factory=list)
    # For each instant, its system, one of its rows, and the factors of each way.
    instants: list[tuple[int, Row, list[list[Factor]]]] = field(default_factory=list)
    lives: list[tuple[float, bool]] = field(default_factory=list)  # and whether each ended so
    failures: int = 0
    ties: int = 0  # failures at the time of another, which no rule accounts for


def replayed(system: System, log: SystemLog) -> Spells:
    replay = _Replay(system, log)
    for number, tested in enumerate(log.systems):
        _History(replay, number, tested).run()
    return replay.spells


class _Replay:
    """What the histories share."""

    def __init__(self, system: System, log: SystemLog) -> None:
        self.system, self.log, self.new, self.spells = system, log, State(system), Spells()
        check_loggable(bool(system.maintenance), 1)
        if system.couplings:
            raise InputError(
                f"the rule '{system.couplings[0].rule}' ties the parts' draws together, which a "
                "replay of failures cannot follow; take it out of the model"
            )
        if rules := [callback.rule for callback in system.callbacks if callback.process]:
            raise InputError(f"the past of the Python '{rules[0]}' is unknown; take it out")
        self._names = {n.casefold(): n for n in (*system.laws, *system.instances, *system.modes)}
        self.known: dict[tuple[str, str], Origin] = {("", ""): ("", None)}
        for row in (row for tested in log.systems for row in tested.rows):
            if (key := (row.component, row.mode if row.component else "")) not in self.known:
                self.known[key] = self._named(row)
        named = {name for name, _ in self.known.values()}
        self.fatal = [name for name, shock in system.shocks.items() if shock.fatal]
        # The shocks that show only by what they strike. With nothing left to strike, one is spent.
        self.struck = {
            name: system.struck_by(name)
            for name, shock in system.shocks.items()
            if not (shock.fatal or system.returns)
            and all(is_common_cause(system, effect) for effect in system.effects_of.get(name, ()))
        }
        self.unlogged = [name for name in self.struck if name not in named]
        for name in system.shocks.keys() - {*self.fatal, *self.struck, *named}:
            raise InputError(
                f"the failures cannot tell whether '{system.shocks[name].rule}' has acted; give "
                f"the log a row for {name} each time that it came, or take the rule out"
            )
        strikes = (e for e in system.effects_that(Action.STRIKE) if e.rule != STRUCTURE)
        self.strikes = any(strikes)
        self.weights = [callback for callback in system.callbacks if callback.weight]

    def _named(self, row: Row) -> Origin:
        system, name = self.system, row.component
        exact = name in system.laws or name in system.instances or name in system.modes
        if not exact and (name := self._names.get(name.casefold(), "")) == "":
            mend = suggest(row.component, [*system.units, *system.shocks, *system.instances])
            raise self.log.error(row, f"the model has no component {quoted(row.component)}; {mend}")
        name, mode = system.split(name)
        if name in system.instances and row.failed:
            self._check_instance(row, name)
        modes = (
            {m.name.casefold(): m.name for m in system.units[name].modes}
            if name in system.units
            else {}
        )
        if modes and row.mode and not mode and (mode := modes.get(row.mode.casefold())) is None:
            mend = suggest(row.mode, modes.values())
            raise self.log.error(row, f"{name} has no mode {quoted(row.mode)}; {mend}")
        return name, mode

    def _check_instance(self, row: Row, path: str) -> None:
        """Its name says enough only if its first failure is its last."""
        system = self.system
        paths, inside = Paths(inlined(Group(series=[path]), system.instances)), system.inside(path)
        read = (
            e for name in inside for e in system.effects_of.get(name, ()) if e.rule != STRUCTURE
        )
        hidden = system.broken_paths == "active" and any(read)
        for name in inside:
            paths.set_failed(name, True)
            hidden |= paths.works
            paths.set_failed(name, False)
        if hidden:
            raise self.log.error(
                row,
                f"{path} may have had failures inside it that this row does not show; list those "
                f"components in its place, as in {inside[0]}",
            )


class _History:
    def __init__(self, replay: _Replay, number: int, tested: Tested) -> None:
        self.replay, self.number, self.tested = replay, number, tested
        self.system, self.spells = system, _ = replay.system, replay.spells
        self.names = {
            row: replay.known[row.component, row.mode if row.component else ""]
            for row in tested.rows
        }
        # An instance's row says nothing more where one of its components has a row at that time.
        failures = [row for row in tested.rows if row.failed]
        inner = {(row.hours, self.names[row][0]) for row in failures}
        whole = [row for row in failures if self.names[row][0] in system.instances]
        told = {
            row
            for row in whole
            if any((row.hours, n) in inner for n in system.inside(self.names[row][0]))
        }
        self.failures = [row for row in failures if row not in told]
        paths = (self.names[row][0] for row in whole if row not in told)
        self.past = Past(
            replay.new.fresh(), {n: path for path in paths for n in system.inside(path)}
        )
        self.open: dict[str, int] = {}
        self.last: dict[str, int] = {}
        self.turn, self.phase = 0, 0 if system.phases else None
        self.now = 0.0

    def _error(self, row: Row, problem: str) -> InputError:
        return self.replay.log.error(row, f"in the system {quoted(self.tested.name)}, {problem}")

    def run(self) -> None:
        start = self.past.recount(self.past.begin())
        self._go_on(start, self.system.units)
        for time, together in groupby(self.failures, lambda row: row.hours):
            rows = list(together)
            phase = self._phases_until(time, rows[0])
            self._fail(time, rows, phase)
        self._stop()

    def _phases_until(self, time: float, row: Row) -> int | None:
        """Passes the changes of phase before this time, and gives any that falls on it."""
        while self.system.phases and self.past.state.paths.works:
            start = float(self.system.timetable.start(self.turn + 1))
            if start > time * (1 + 1e-9):
                break
            phase = (self.turn + 1) % len(self.system.phases)
            if start >= time * (1 - 1e-9):
                return phase
            self.now = start
            self._take(row, self._explained(row, [()], phase, ()), phase)
        return None

    def _fail(self, time: float, rows: list[Row], phase: int | None) -> None:
        whole = next((row for row in rows if not row.component), None)
        rows = [row for row in rows if row.component]
        for row in rows:
            self._check(row, rows)
        if whole and not self.past.state.paths.works:
            raise self._error(whole, self._ended("it cannot fail"))
        self.now, wanted = time, {self.names[row][0]: row for row in rows}
        self.spells.failures += sum(name not in self.system.shocks for name in wanted)
        while wanted:
            row = next(iter(wanted.values()))
            found = self._explained(row, self._origins(wanted, phase), phase, wanted)
            self._take(row, found, phase)
            done, phase = {*found[0].failed, *(name for name, _ in found[0].origins)}, None
            wanted = {name: row for name, row in wanted.items() if name not in done}
            self.spells.ties += bool(wanted) and time > 0
            for row in wanted.values():
                self._check(row, [])
        if whole and self.past.state.paths.works:
            fatal = [((name, None),) for name in self.replay.fatal]
            found = list(ways(self.past, [()] if phase is not None else fatal, phase, ()))
            if not found or any(way.past.state.paths.works for way in found):
                raise self._error(
                    whole,
                    f"the model has it still working at {time:,g} h; name the components that "
                    "failed, or mark the row S if it was only stopped",
                )
            self._take(whole, found, phase)

    def _ended(self, what: str) -> str:
        return (
            f"the model has it down from {self.now:,g} h, so {what} after that; check the diagram "
            "and the times, or remove the row"
        )

    def _check(self, row: Row, together: list[Row]) -> None:
        name, state = self.names[row][0], self.past.state
        inside = self.system.inside(name)
        twice = any(own.place < row.place and self.names[own][0] == name for own in together)
        if twice or name in self.past.gone or all(state.of[own] == FAILED for own in inside):
            raise self._error(row, f"{name} fails twice; a log holds one life of each component")
        if not state.paths.works:
            raise self._error(row, self._ended(f"{name} cannot fail"))
        # A change of phase may wake it at this very instant.
        if not any(map(self.past.operates, inside)) and not (together and self.system.returns):
            raise self._error(
                row,
                f"{name} cannot fail at {row.hours:,g} h: it was idle, on a path that had broken. "
                "Check the order of the failures, or set 'broken_paths: active' in the model",
            )

    def _origins(self, wanted: dict[str, Row], phase: int | None) -> list[tuple[Origin, ...]]:
        """What may have begun this instant."""
        past, system = self.past, self.system
        if shocks := [name for name in wanted if name in system.shocks]:
            return [((shocks[0], None),)]
        single = [
            origin
            for name, row in wanted.items()
            for own in system.inside(name)
            if past.operates(own)
            for origin in modes_to_try(past, own, self.names[row][1])
        ]
        single += [(name, None) for name in self.replay.unlogged if name in self.open]
        for name, targets in self.replay.struck.items() if len(wanted) > 1 else ():
            struck = {past.seen(target) for target in targets if past.operates(target)}
            if name in self.open and name not in self.replay.unlogged and struck == wanted.keys():
                raise self._error(
                    next(iter(wanted.values())),
                    f"these failures look like those of {name}, which the log names elsewhere "
                    "but not here; give it a row every time that it came, or never",
                )
        if self.now == 0 and len(single) > 1:  # Any number may be dead from the start.
            sizes = (
                range(1, len(single) + 1)
                if self.replay.strikes or len(single) > len(wanted)
                else [len(single)]
            )
            if 2 ** len(sizes) <= MOST_WAYS:
                sets = (own for size in sizes for own in combinations(single, size))
                return [own for own in sets if len(dict(own)) == len(own)]
        # With no failure to begin it, a change of phase may call a spare that does not start.
        return [*[()] * (phase is not None and bool(system.starts)), *((own,) for own in single)]

    def _explained(
        self, row: Row, origins: list[tuple[Origin, ...]], phase: int | None, wanted: Iterable[str]
    ) -> list[Way]:
        """The ways to all the `wanted` failures, or else to as many as one origin accounts for."""
        wanted = [name for name in wanted if name not in self.system.shocks]
        if len(origins) == 1 and not self.replay.strikes:
            return [self.past.happen(origins[0], phase, wanted, [])]
        try:
            every = list(ways(self.past, origins, phase, wanted))
        except TooManyWays:
            problem = f"the failures at {self.now:,g} h can have struck one another in over"
            mend = "describe such events by a 'common_cause', or let the rule link fewer parts"
            raise self._error(row, f"{problem} {MOST_WAYS:,} ways, the limit; {mend}") from None
        rang = len(origins) == 1
        found = [w for w in every if w.failed <= {*wanted} and (w.failed or rang or not wanted)]
        if not found:
            extra = min((way.failed - {*wanted} for way in every), key=len, default=())
            raise self._error(
                row,
                f"the model has {listed(sorted(extra))} fail too at {self.now:,g} h, for certain; "
                "list that at the same time, or give the rule a 'probability'"
                if extra
                else f"{row.component} cannot fail at {self.now:,g} h: it was idle",
            )
        # A start of life is no density, and outweighs any: it must not be added to one.
        found = [
            way for way in found if not way.origins and len(way.failed) == len(wanted)
        ] or found

        def merit(way: Way) -> tuple[bool, int]:
            rest = (self.system.inside(name) for name in wanted if name not in way.failed)
            possible = all(
                any(map(way.past.operates, own)) and way.past.state.paths.works for own in rest
            )
            return possible, len(way.failed)

        best = max(found, key=merit)
        found = [way for way in found if way.failed == best.failed]
        if len(found) > 1 and len({way.past.future() for way in found}) > 1:
            ways_told = dict.fromkeys(mode_label(*o) for way in found for o in way.origins)
            raise self._error(
                row,
                f"what follows depends on what failed at {self.now:,g} h, and how; write one of "
                f"{listed(ways_told)}",
            )
        return found

    def _take(self, row: Row, found: list[Way], phase: int | None) -> None:
        """Records the factors of each way, and goes on from the state that they lead to."""
        factors = [self._factors(way) for way in found]
        if any(factors):
            self.spells.instants.append((self.number, row, factors))
        self.past, instant = found[0].past, found[0].instant
        if phase is not None:
            self.turn, self.phase = self.turn + 1, phase
        if self.past.state.paths.works:
            inside = (name for path in found[0].failed for name in self.system.inside(path))
            self._go_on(
                instant, self.system.units if phase is not None else [*instant.moved, *inside]
            )

    def _factors(self, way: Way) -> list[Factor]:
        factors: list[Factor] = [("chance", *chance) for chance in way.chances]
        for origin in way.origins:
            # A shock that has nothing left to strike tells nothing.
            if (clock := clock_of(self.past, origin)) in self.open:
                factors.append(("atom" if self.now == 0 else "rate", self.open[clock]))
            if origin[1] and clock == origin[0]:
                factors.append(("share", mode_label(*origin)))
        return factors

    def _go_on(self, instant: Instant, changed: Iterable[str]) -> None:
        """Ends the spell of each clock whose setting has changed, and begins its next."""
        past, system = self.past, self.system
        for callback in self.replay.weights if instant.failed else ():
            states = past.state.of
            failed = frozenset(n for n in (*system.units, *system.instances) if states[n] == FAILED)
            for name in filter(past.operates, system.units if failed else ()):
                past.put(instant, name, callback, float(callback.weight(name, failed, self.now)))  # type: ignore[misc]
        for name in dict.fromkeys([*instant.restressed, *changed]):
            if name in system.units:
                stresses = tuple(past.in_force.get(name, {}).items())
                for clock in system.clocks_of(name):
                    own = clock, stresses, past.switched.get(name), self.phase
                    self._set(clock, own if past.operates(name) else None)
        for name in system.shocks:
            struck = self.replay.struck.get(name)
            armed = past.state.of[name] != FAILED and (
                struck is None or any(map(past.operates, struck))
            )
            if armed != (name in self.open):
                self._set(name, (name, (), None, None) if armed else None)

    def _set(self, clock: str, setting: Setting | None) -> None:
        spells = self.spells
        index = (
            None if setting is None else spells.settings.setdefault(setting, len(spells.settings))
        )
        if (spell := self.open.get(clock)) is not None:
            if spells.setting[spell] == index:
                return
            spells.end[self.open.pop(clock)] = self.now
        if index is not None:
            if len(spells.start) >= MAX_SPELLS:
                raise InputError(
                    f"the log's components change their stress over {MAX_SPELLS:,} times, the "
                    "limit; fit fewer systems, or a module alone",
                    file=self.replay.log.file,
                )
            spells.before.append(self.last.get(clock, -1))
            self.open[clock] = self.last[clock] = len(spells.start)
            spells.setting.append(index)
            spells.start.append(self.now)
            spells.end.append(math.nan)
            spells.system.append(self.number)

    def _stop(self) -> None:
        survivals = [row for row in self.tested.rows if not row.failed]
        stops = [row for row in survivals if not row.component]
        for row in (row for row in self.tested.rows if stops and row != stops[0]):
            if row.hours > stops[0].hours or row in stops:
                raise self._error(
                    row,
                    f"this row follows its stop at {stops[0].hours:,g} h; give each system its own "
                    "name, and one row that says when it was stopped",
                )
        last = (stops or survivals or self.tested.rows)[-1]
        if self.past.state.paths.works and survivals:
            last = survivals[-1]
            self._phases_until(last.hours, last)
        works = self.past.state.paths.works
        if not works and stops and stops[-1].hours > self.now:
            raise self._error(stops[-1], self._ended("it cannot be stopped still working"))
        if works and (not survivals or last.hours < self.now):
            raise self._error(
                self.tested.rows[-1],
                "the model has it still working after its last failure; add a row with no "
                "component, the time at which it stopped and the status S, or check the diagram",
            )
        self.now = last.hours if works else self.now
        for row in (row for row in survivals if row.component):
            name = self.names[row][0]
            early = row.hours < self.now and not any(
                self.names[own][0] == name and own.hours > row.hours for own in self.tested.rows
            )
            failed_before = (r for r in self.failures if self.names[r][0] == name)
            if any(r.hours <= row.hours for r in failed_before):
                raise self._error(row, f"{name} survives after it has failed; remove one row")
            if early and any(map(self.past.operates, self.system.inside(name))):
                raise self._error(
                    row,
                    f"{name} is last seen at {row.hours:,g} h, before the system's end at "
                    f"{self.now:,g} h; remove the row if it stayed in the system and worked",
                )
        for clock in list(self.open):
            self._set(clock, None)
        self.spells.lives.append((self.now, not works))
