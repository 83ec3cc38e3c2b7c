"""Each logged history, replayed through the lowered system. A log that it forbids is refused."""

from collections.abc import Iterable
from itertools import combinations, groupby

from eventrel.errors import InputError, listed, quoted
from eventrel.fitting.dependence.evidence import Evidence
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
from eventrel.fitting.dependence.spells import Factor, Spells, Tracks, check_size
from eventrel.fitting.dependence.system_log import Row, SystemLog
from eventrel.model.hardware import mode_label
from eventrel.system.instant import Instant
from eventrel.system.state import FAILED, State
from eventrel.system.system import System


def replayed(system: System, log: SystemLog) -> Spells:
    evidence, spells, new = Evidence(system, log), Spells(), State(system)
    turns = (system.timetable.turn_at(own.rows[-1].hours) for own in log.systems if system.phases)
    check_size((sum(turns) + len(log.systems)) * len(system.wearing))
    for number in range(len(log.systems)):
        _History(evidence, number, new.fresh(), spells).run()
    return spells


class _History:
    def __init__(self, evidence: Evidence, number: int, state: State, spells: Spells) -> None:
        self.evidence, self.number, self.spells = evidence, number, spells
        self.system, self.tested = system, tested = evidence.system, evidence.log.systems[number]
        self.names = {row: evidence.named(row) for row in tested.rows}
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
        self.past = Past(state, {name: path for path in paths for name in system.inside(path)})
        self.tracks = Tracks(spells, number)
        self.turn, self.phase = 0, 0 if system.phases else None
        self.now = 0.0

    def _error(self, row: Row, problem: str) -> InputError:
        return self.evidence.log.error(row, f"in the system {quoted(self.tested.name)}, {problem}")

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
            if len(found[0].failed) < len(wanted):
                self._check_no_shock(row, wanted)
            self._take(row, found, phase)
            done, phase = {*found[0].failed, *(name for name, _ in found[0].origins)}, None
            wanted = {name: row for name, row in wanted.items() if name not in done}
            self.spells.ties += bool(wanted) and time > 0
            for row in wanted.values():
                self._check(row, [])
        if whole and self.past.state.paths.works:
            fatal = [((name, None),) for name in self.evidence.fatal]
            found = list(ways(self.past, [()] if phase is not None else fatal, phase, ()))
            if not found or any(way.past.state.paths.works for way in found):
                raise self._error(
                    whole,
                    f"by the model it is still working at {time:,g} h; name the components that "
                    "failed, or mark the row S if it was only stopped",
                )
            self._take(whole, found, phase)

    def _check_no_shock(self, row: Row, wanted: dict[str, Row]) -> None:
        """For failures at one time that nothing accounts for."""
        for name, targets in self.evidence.struck.items():
            struck = {self.past.seen(target) for target in targets if self.past.operates(target)}
            if name in self.tracks.open and struck == wanted.keys():
                raise self._error(
                    row,
                    f"these failures look like those of {name}, which the log names elsewhere "
                    "but not here; give it a row every time that it came, or never",
                )

    def _ended(self, what: str) -> str:
        return (
            f"by the model it is down from {self.now:,g} h, so {what} after that; check the "
            "diagram and the times, or remove the row"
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
        single += [(name, None) for name in self.evidence.unlogged if name in self.tracks.open]
        if self.now == 0 and len(single) > 1:  # Any number may be dead from the start.
            sizes = (
                range(1, len(single) + 1)
                if self.evidence.strikes or len(single) > len(wanted)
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
        if len(origins) == 1 and not self.evidence.strikes:
            return [self.past.happen(origins[0], phase, wanted, [])]
        try:
            every = list(ways(self.past, origins, phase, wanted))
        except TooManyWays:
            problem = f"the failures at {self.now:,g} h can have caused one another in over"
            mend = "describe such events by a 'common_cause', or let the rule link fewer parts"
            raise self._error(row, f"{problem} {MOST_WAYS:,} ways, the limit; {mend}") from None
        rang = len(origins) == 1
        found = [w for w in every if w.failed <= {*wanted} and (w.failed or rang or not wanted)]
        if not found:
            extra = min((way.failed - {*wanted} for way in every), key=len, default=())
            raise self._error(
                row,
                f"the model makes it certain that {listed(sorted(extra))} also failed at "
                f"{self.now:,g} h; list that at the same time, or give the rule a 'probability'"
                if extra
                else f"{row.component} cannot fail at {self.now:,g} h: it was idle",
            )
        # What a change of phase alone brings about has a chance, which outweighs any density.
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
            if (clock := clock_of(self.past, origin)) in self.tracks.open:
                factors.append(("atom" if self.now == 0 else "rate", self.tracks.open[clock]))
            if origin[1] and clock == origin[0]:
                factors.append(("share", mode_label(*origin)))
        return factors

    def _go_on(self, instant: Instant, changed: Iterable[str]) -> None:
        """Ends the spell of each clock whose setting has changed, and begins its next."""
        past, system = self.past, self.system
        for callback in self.evidence.weights if instant.failed else ():
            states = past.state.of
            failed = frozenset(n for n in (*system.units, *system.instances) if states[n] == FAILED)
            for name in filter(past.operates, system.units if failed else ()):
                past.put(instant, name, callback, float(callback.weight(name, failed, self.now)))  # type: ignore[misc]
        for name in dict.fromkeys([*instant.restressed, *changed]):
            if name in system.units:
                stresses = tuple(past.in_force.get(name, {}).items())
                for clock in system.clocks_of(name):
                    own = clock, stresses, past.switched.get(name), self.phase
                    self.tracks.set(clock, own if past.operates(name) else None, self.now)
        for name in system.shocks:
            struck = self.evidence.struck.get(name)
            armed = past.state.of[name] != FAILED and (
                struck is None or any(map(past.operates, struck))
            )
            if armed != (name in self.tracks.open):
                self.tracks.set(name, (name, (), None, None) if armed else None, self.now)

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
        last = (survivals or self.tested.rows)[-1]
        if survivals:
            self._phases_until(last.hours, last)
        works = self.past.state.paths.works
        if not works and stops and stops[-1].hours > self.now:
            raise self._error(stops[-1], self._ended("it cannot be still working"))
        if works and (not survivals or last.hours < self.now):
            raise self._error(
                self.tested.rows[-1],
                "by the model it is still working after its last failure; add a row with no "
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
        for clock in list(self.tracks.open):
            self.tracks.set(clock, None, self.now)
        self.spells.lives.append((self.now, not works))
