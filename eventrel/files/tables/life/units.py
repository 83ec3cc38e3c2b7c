"""Life tables with several rows for one unit: a log of readouts, or steps of stress."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from eventrel.errors import InputError, quoted
from eventrel.files.tables.lab.roles import Roles, flag
from eventrel.files.tables.table import MISSING, Column
from eventrel.fitting.life_data import LifeTest, Steps
from eventrel.fitting.stresses import cells

STEPS = ("each", "total", "none")
# Under other headers, such as Device or Part, a name that repeats may be that of a type.
_SURELY_ONE = r"serial.*|s ?n|(\w+ ?)?id|dut.*|specimen.*|unit.*"


@dataclass(frozen=True)
class Layout:
    """What the user has said of a table's layout, and the columns that tell of it."""

    readouts: bool | None
    steps: str | None
    unit: Column | None
    step: Column | None
    lots: list[Column]


def which_hours(roles: Roles) -> InputError:
    return roles.table.error(
        "the times of this step-stress test may be those of each step, or run on from the start; "
        "give --steps each or --steps total"
    )


def row_hours(rows: LifeTest) -> np.ndarray:
    """When each row's units were found failed, or last seen working."""
    return np.where(np.isfinite(rows.upper), rows.upper, rows.lower)


class Units:
    """The rows of a table, gathered by the names in one column."""

    def __init__(self, roles: Roles, rows: LifeTest, layout: Layout, column: Column) -> None:
        self.roles, self.rows, self.layout, self.column = roles, rows, layout, column
        table = roles.table
        self.names = table.texts(column)
        self.failed = np.isfinite(rows.upper)
        self.hours = row_hours(rows)
        # A first reading may be taken at room temperature.
        self.used = np.flatnonzero((self.hours > 0) & (rows.count > 0))
        self.level = np.zeros(len(self.hours), int)
        self.level[self.used] = rows.rows(self.used).levels() if len(self.used) else 0
        if layout.step and all(map(str.isdigit, steps := table.texts(layout.step))):
            self.used = self.used[np.argsort(np.array(steps, float)[self.used], kind="stable")]
        # Each lot may number its own units, unless the names alone already follow them.
        lots = [c for c in layout.lots if re.search("lot|wafer|batch|date code", c.name)]
        self._keys = [self.names]
        self.paths = self._gathered()
        if not (self.followed and len(self.paths) > 2):
            self._keys += (table.texts(lot) for lot in lots if lot != column)
            self.paths = self._gathered()

    def _gathered(self, *more: np.ndarray | list[str]) -> list[np.ndarray]:
        unit = cells(*map(np.array, (*self._keys, *more)))[self.used]
        blank = np.array([self.names[row].casefold() in MISSING for row in self.used], bool)
        unit = np.where(blank, -1 - np.arange(len(unit)), unit)
        order = np.argsort(unit, kind="stable")
        return np.split(self.used[order], np.flatnonzero(np.diff(unit[order])) + 1)

    @property
    def repeat(self) -> bool:
        return len(self.paths) < len(self.used)

    def _in_time(self, paths: list[np.ndarray]) -> list[np.ndarray]:
        return [path[np.argsort(self.hours[path], kind="stable")] for path in paths]

    def _flaw(self, path: np.ndarray) -> tuple[int, str] | None:
        """Why these rows, in order of time, cannot be readouts of one unit."""
        for before, row in pairwise(path.tolist()):
            if self.hours[row] == self.hours[before]:
                return row, "is listed twice at one time"
            if self.failed[before] and not self.failed[row]:
                return row, "works again after it has failed"
        return None

    def _moves(self, path: np.ndarray) -> bool:
        return len(path) > 1 and bool(np.ptp(self.level[path]))

    @property
    def followed(self) -> bool:
        """Whether the names behave as those of units that are read again or stepped."""
        again = [path for path in self.paths if len(path) > 1]
        if len(again) < 2 or 2 * sum(map(len, again)) < len(self.used):
            return False
        if any(map(self._moves, again)):
            return not any(self.failed[path[:-1]].any() for path in again)
        again = self._in_time(again)
        return not any(map(self._flaw, again)) and sum(not self.failed[p[0]] for p in again) > 1

    def folded(self) -> LifeTest | None:
        """A row for each unit; or None if every row is a unit after all."""
        if any(map(self._moves, self.paths)) and self._are_steps():
            return self._steps()
        paths = self._in_time(self._gathered(self.level))
        if any(map(self._flaw, paths)):
            labels = (self.roles.table.texts(column) for column in self.layout.lots)
            paths = self._in_time(self._gathered(self.level, *labels))
        if len(paths) == len(self.used):
            return None
        flaws = [flaw for path in paths if (flaw := self._flaw(path))]
        passed = [p for p in paths if not self.failed[p[0]] and np.ptp(self.hours[p]) > 0]
        one = re.fullmatch(_SURELY_ONE, self.column.name) or "unit" in self.roles.chosen
        if passed and not flaws:
            if one or self._on_readouts(paths, [self.hours[path] for path in paths])[0]:
                return self._log(paths)
            raise _may_name_units(self.roles, self.column)
        if not one and (len(set(self.names)) == 1 or not passed):
            return None
        row, why = flaws[0] if flaws else (next(p[1] for p in paths if len(p) > 1), "fails twice")
        raise self._error(
            f"{why}; keep one life for each unit, up to its first failure, or give --column "
            "unit=none if every row is a unit of its own",
            row,
        )

    def _error(self, problem: str, row: int) -> InputError:
        return self.roles.table.error(f"{quoted(self.names[row])} {problem}", int(row), self.column)

    def _are_steps(self) -> bool:
        """Or else each oven has its own unit 1. A stepped unit has no rows after its failure."""
        if self.layout.steps or self.layout.step:
            return self.layout.steps != "none"
        most = max(len(set(self.level[path])) for path in self.paths)
        after, dropped = list[int](), 0
        for path in (path for path in self.paths if self.failed[path].any()):
            first = path[self.failed[path].argmax()]
            later = [row for row in path[path > first] if self.level[row] != self.level[first]]
            after += later
            dropped += not later and len(set(self.level[path])) < most
        # Ovens that each count from 1 can look so too, if the milder ones have more units.
        if dropped and not after and not (self._numbered_afresh() and self._all_numbers()):
            return True
        # A log may go on listing a dead unit, at the end of each step or with its own last time.
        ends = {(self.level[row], self.hours[row]) for row in after}
        relisted = self.failed[after].all() and (
            len(ends) == len(set(self.level[after])) < len(after)
            or all(
                np.ptp(self.hours[p][self.failed[p]]) == 0
                for p in self.paths
                if self.failed[p].any()
            )
        )
        if after and not relisted and (not dropped or self._numbered_afresh()):
            self.roles.assume(
                f"The names in {self.column} come again at other stresses, and are taken as other "
                "units. If the same units were stepped, give --steps each or --steps total."
            )
            return False
        raise self._error(
            "is listed at several stresses. If it was stepped through them, give --steps each for "
            "times that are each step's own, or --steps total for times that run on from the "
            "start. If each oven numbers its own units, give --steps none",
            next(path[1] for path in self.paths if self._moves(path)),
        )

    def _all_numbers(self) -> bool:
        return all(self.names[row].isdigit() for row in self.used)

    def _numbered_afresh(self) -> bool:
        """Whether each level's names are the first of the largest level's."""
        names: dict[int, dict[str, None]] = {}
        for row in self.used:
            names.setdefault(self.level[row], {})[self.names[row]] = None
        longest = max(map(list, names.values()), key=lambda own: len(own))
        return all(own.keys() == set(longest[: len(own)]) for own in names.values())

    def _to_first_failure(self, paths: list[np.ndarray]) -> list[np.ndarray]:
        for path in paths:
            if (back := self.failed[path[:-1]] & ~self.failed[path[1:]]).any():
                mend = "list its steps in order, and keep its life up to the first failure"
                raise self._error(f"works again after it has failed; {mend}", path[1:][back][0])
        return [path[: (~self.failed[path]).sum() + 1] for path in paths]

    def _on_readouts(self, paths: list[np.ndarray], ends: list[np.ndarray]) -> tuple[bool, bool]:
        """Whether most passes are at times that others share, and most failures at such times.

        Failures that tie are no sign of a readout, unless they are all that came after the last.
        """
        hours, failed = np.concatenate(ends).round(9), self.failed[np.concatenate(paths)]
        times, shared = np.unique(hours[~failed], return_counts=True)
        late = hours[failed & (hours > times.max(initial=0))]
        on = np.isin(hours[failed], times).sum() + len(late) * (len(set(late)) == 1 < len(late))
        return bool(2 * shared[shared > 1].sum() > shared.sum()), bool(2 * on > failed.sum())

    def _log(self, paths: list[np.ndarray]) -> LifeTest:
        paths = self._to_first_failure(paths)
        ends = [self.hours[path] for path in paths]
        passes, failures = self._on_readouts(paths, ends)
        # A failure that is off the schedule of the readouts was timed by a monitor.
        inspected = failures or not passes if self.layout.readouts is None else self.layout.readouts
        test = self._unit_rows(paths, ends, inspected, "at each readout")
        steps: Steps = test.steps  # type: ignore[assignment]
        spans = steps.end - steps.start

        def mean(values: np.ndarray) -> np.ndarray:
            return (np.bincount(steps.row, values * spans) / np.bincount(steps.row, spans)).round(6)

        celsius = None if steps.celsius is None else mean(steps.celsius)
        stresses = {name: mean(values) for name, values in steps.stresses.items()}
        return replace(test, steps=None, celsius=celsius, stresses=stresses)

    def _steps(self) -> LifeTest:
        total = self.layout.steps == "total" or self.rows.entry is not None
        paths = self._to_first_failure(self._in_time(self.paths) if total else self.paths)
        if not total and self.layout.steps is None:
            total = self._run_on(paths)
        ends = [self.hours[path] if total else self._summed(path) for path in paths]
        for path, own in zip(paths, ends, strict=True):
            if (same := np.diff(own) <= 0).any():
                problem = "has two steps that end at the same time; if each step has its own time"
                raise self._error(f"{problem}, give --steps each", path[1:][same][0])
        inspected = self.layout.readouts
        if inspected is None:
            inspected = all(self._on_readouts(paths, ends))
        times = "that run on from the start" if total else "that are each step's own"
        return self._unit_rows(
            paths, ends, inspected, f"in each step of stress, with times {times}"
        )

    def _summed(self, path: np.ndarray) -> np.ndarray:
        within = (np.diff(self.level[path]) == 0) & (np.diff(self.hours[path]) > 0)
        if within.any() and not self.layout.step:
            problem = "has several rows in one step; give times that run on from the start"
            raise self._error(f"{problem}, and --steps total", path[1:][within][0])
        return np.cumsum(self.hours[path])

    def _run_on(self, paths: list[np.ndarray]) -> bool:
        """Times that ever fall are each step's own.

        If they are, a failure has a fair chance of a shorter time than the step before it had.
        So where very many failures have longer ones, the times run on.
        """
        if any((np.diff(self.hours[path]) <= 0).any() for path in paths):
            return False
        header = (self.roles.taken.get("time") or self.column).header.casefold()
        longest = np.zeros(self.level.max() + 1)
        np.maximum.at(longest, self.level, self.hours)
        ended = (path for path in paths if len(path) > 1 and self.failed[path[-1]])
        chance = math.prod(1 - self.hours[p[-2]] / longest[self.level[p[-1]]] for p in ended)
        if chance < 1e-4 or re.search("cum|total|elapsed", header):
            return True
        raise which_hours(self.roles)

    def _unit_rows(
        self, paths: list[np.ndarray], ends: list[np.ndarray], inspected: bool, where: str
    ) -> LifeTest:
        if (entry := self.rows.entry) is not None:
            for path in paths:
                starts = entry[path[1:]]
                if (gap := (starts != self.hours[path[:-1]]) & (starts != entry[path[0]])).any():
                    problem = "does not start where its last row ended; check its times"
                    raise self._error(problem, path[1:][gap][0])
        how = "since the row before" if inspected else "at its row's time"
        self.roles.say("unit", self.column)
        self.roles.reading.append(f"layout: a row for each unit {where}; each failure is {how}")
        failed = np.array([self.failed[path[-1]] for path in paths])
        return stepped(self.rows, paths, ends, failed, inspected)


def stepped(
    rows: LifeTest,
    paths: Sequence[np.ndarray],
    ends: Sequence[np.ndarray],
    failed: np.ndarray,
    inspected: bool,
) -> LifeTest:
    """A row for each of the `paths`, which lists the `rows` of its steps. Those have `ends`."""
    every = rows.rows(np.concatenate(paths))
    starts = np.concatenate([np.r_[0.0, own[:-1]] for own in ends])
    row = np.repeat(np.arange(len(paths)), [len(path) for path in paths])
    steps = Steps(row, starts, np.concatenate(ends), every.celsius, every.stresses)
    last, end = every.rows(steps.last), steps.end[steps.last]
    # A failure's own row may give an interval, whose start is then as far before its end.
    width = np.where(failed, last.upper - last.lower, 0)
    earliest = starts[steps.last] if inspected else end - np.where(np.isfinite(width), width, 0)
    entry = None if rows.entry is None else rows.entry[[path[0] for path in paths]]
    lower = np.where(failed, np.maximum(earliest, starts[steps.last]), end)
    return replace(
        last,
        lower=lower if entry is None else np.maximum(lower, entry),
        upper=np.where(failed, end, np.inf),
        entry=entry,
        steps=steps,
    )


def _may_name_units(roles: Roles, column: Column) -> InputError:
    return roles.table.error(
        f"{column} may name units that have several rows each; give "
        f"{flag('column', column, 'unit')} if it does, or --column unit=none if every row is a "
        "unit of its own"
    )


def check_for_names(roles: Roles, rows: LifeTest, layout: Layout) -> None:
    """A column that names the units may have any header."""
    names = roles.table.texts(layout.unit) if layout.unit else []
    if rows.count.max() == 1 and "unit" not in roles.chosen and len(set(names)) == len(names):
        for column in roles.free:
            if column != layout.unit and Units(roles, rows, layout, column).followed:
                raise _may_name_units(roles, column)


def folded_units(roles: Roles, rows: LifeTest, layout: Layout) -> LifeTest | None:
    """A row for each unit, if the table has several for some."""
    if layout.unit and rows.count.max() == 1:
        units = Units(roles, rows, layout, layout.unit)
        if units.repeat and (folded := units.folded()):
            roles.taken["unit"] = layout.unit
            return folded
    several = layout.step and len(set(roles.table.texts(layout.step))) > 1
    if layout.steps in ("each", "total") or (several and layout.steps is None):
        raise roles.table.error(
            "this step-stress test lacks the earlier steps of each unit; give a row for each unit "
            "in each step, with the unit's name, or --steps none if no unit was stepped"
        )
    return None
