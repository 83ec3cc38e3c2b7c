"""Which column of a lab's test table plays which role, and a record of how it was read.

Every column is accounted for. It plays a role, or it cannot change the answer, or the result says
that it was left out, or else the table is refused.
"""

import re
import shlex
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.files.tables.lab.headers import (
    AROUND,
    DIFFERENCE,
    JUNCTION,
    NUMBERED,
    REMARK,
    TEMPERATURE,
    TEMPERATURE_UNITS,
    TIME,
    is_stress,
)
from eventrel.files.tables.table import (
    CYCLES_IN,
    HOURS_IN,
    MISSING,
    Column,
    Table,
    is_number,
    parse_header,
)
from eventrel.fitting.columns import COLDEST, HOTTEST, Context, option

T = TypeVar("T")

_IN_LABEL = re.compile(r"(?<![\w.])[\d.]+ ?(?:k?V|mA|dBm|% ?RH)\b|\bV[a-z]* ?= ?[\d.]+")
_MOST_GROUPS = 50


class Roles:
    """Hands out a `table`'s columns, each once. `chosen` maps a role to the user's choice.

    A choice is a header or a number from 1, perhaps with a unit in brackets, or "none". The
    `stresses` and the columns to `ignore` are named in the same way. One `cycle` takes so long.
    Where `stresses` is None, the fit can take none.
    """

    def __init__(
        self,
        table: Table,
        roles: Collection[str],
        chosen: Mapping[str, Any] | None,
        stresses: Iterable[str] | None = (),
        ignore: Iterable[str | int] = (),
        cycle: float | str | None = None,
    ):
        self.table, self.reading, self.notes = table, list[str](), list[Caveat]()
        self.taken: dict[str, Column | None] = {}
        for role, choice in (chosen or {}).items():
            if (role := role.casefold()) not in roles:
                raise InputError(f"{role!r} is not a role; {suggest(role, roles)}", ("--column",))
            self._give(role, f"for the {role}", choice)
        self.chosen = set(self.taken)
        self._waived = {role for role, column in self.taken.items() if column is None}
        self.stresses: dict[str, Column] = {}
        for name in as_names(stresses):
            if (column := self._give(f"stress {name}", "for the stress", name)) is None:
                raise InputError("give the header of the stress's column", ("--stress",))
            self.stresses[name] = column
        for name in as_names(ignore):
            if column := self._give(f"ignored {name}", "to ignore", name):
                self.reading.append(f"ignored: {column}")
        self._fits_stresses = stresses is not None
        self._cycle = None if cycle is None else option("--cycle", cycle, units.hours, 1e-20, 1e20)
        self._time_units: set[str] = set()
        self._steady: dict[str, float] = {}
        self.groups: dict[str, list[str]] = {}  # by header, the labels of rows that are pooled

    def _give(self, role: str, purpose: str, choice: Any) -> Column | None:
        column = named_column(self.table, purpose, choice)
        if column is not None and column.index not in (c.index for c in self.free):
            raise self.table.error(f"{column} is chosen for two roles; give each its own column")
        self.taken[role] = column
        return column

    @property
    def free(self) -> list[Column]:
        used = {column.index for column in self.taken.values() if column is not None}
        return [column for column in self.table.columns if column.index not in used]

    def like(self, names: str, by_unit: Collection[str] = ()) -> list[Column]:
        """The free columns whose name matches `names` or whose unit is one of `by_unit`."""
        return [c for c in self.free if re.fullmatch(names, c.name) or c.unit in by_unit]

    def take(self, role: str, names: str, by_unit: Collection[str] = ()) -> Column | None:
        """The one column that is `like` these, unless the role is taken."""
        return self.take_one(role, self.like(names, by_unit))

    def take_one(self, role: str, found: list[Column]) -> Column | None:
        if self.is_open(role):
            if len(found) > 1:
                problem = f"{listed(map(str, found))} could each be the {role}"
                raise self.table.error(f"{problem}; choose with --column {role}=HEADER")
            self.taken[role] = found[0] if found else None
        return self.taken[role]

    def is_open(self, role: str) -> bool:
        return role not in self.chosen and self.taken.get(role) is None

    def pass_over(self, column: Column, why: str) -> None:
        """For a column that cannot change the answer."""
        self.taken[f"ignored {column.index}"] = column
        self.reading.append(f"not used: {column}, {why}")

    def missing(self, role: str, or_else: str = "") -> InputError:
        """The error for a table with no such column. `or_else` adds another mend."""
        among = listed(map(str, self.table.columns), 12)
        if any(column.header for column in self.table.columns):
            mend = f"choose one with --column {role}=HEADER"
            return self.table.error(
                f"the table has no {role} column among {among}; {mend}{or_else}"
            )
        mend = f"add one, or number the columns as in --column {role}=1"
        return self.table.error(f"no header row says which is the {role} column; {mend}{or_else}")

    def say(self, role: str, column: Column, how: str = "") -> None:
        self.reading.append(f"{role}: {column}{', ' if how else ''}{how}")

    def assume(self, text: str) -> None:
        self.notes.append(Caveat(Kind.ASSUMED, text))

    def _unit(self, column: Column, default: str) -> str:
        if any(cell[-1:].isalpha() and is_number(cell) for cell in self.table.texts(column)):
            return "with units as written"
        return f"in {column.unit}" if column.unit else f"taken as {default}"

    def hours(self, role: str, column: Column, blank: bool = False) -> np.ndarray:
        """In hours; or in cycles, if the header says so and their length is not given."""
        how, cycles = self._unit(column, "hours"), column.unit in CYCLES_IN
        if how.startswith("taken") and not re.fullmatch(TIME, column.name):
            if re.search(r"hour|hrs?\b|cyc|secs?\b|day|week|month|year|mile|\bkm\b", column.name):
                mend = f"give its unit, as in {flag('column', column, role, ' (h)')}"
                raise self.table.error(f"this is no known unit of time; {mend}", column=column)
            if role in self.chosen and column.header:
                self.assume(f"The header {column} names no unit of time, so hours are assumed.")
        self._time_units.add("cycles" if cycles else "h")
        if len(self._time_units) > 1:
            problem = "some columns of times are in hours and some in cycles; use one for all"
            raise self.table.error(problem, column=column)
        if self._cycle is not None and not cycles:
            raise self.table.error("the times are not in cycles; drop --cycle", column=column)
        self.say(role, column, f"{how} of {self._cycle:g} h" if self._cycle else how)
        times = self.table.times(column, CYCLES_IN if cycles else HOURS_IN, blank=blank)
        return times * (self._cycle or 1)

    def _take_temperatures(self) -> None:
        """Life follows the junction's temperature. That of its surroundings then names the oven."""
        found = self.like(TEMPERATURE, TEMPERATURE_UNITS)
        found = [column for column in found if not re.search(DIFFERENCE, column.name)] or found
        around = [column for column in found if re.fullmatch(AROUND, column.name)]
        inner = [column for column in found if re.fullmatch(JUNCTION, column.name)]
        if self.is_open("temperature") and around and len(inner) == len(found) - len(around) == 1:
            self.taken["temperature"] = inner[0]
            self.assume(
                f"Temperatures are those of {inner[0]}, so the use temperature must be a junction "
                "temperature too."
            )
        if (own := self.take_one("temperature", found)) is None:
            return
        # Any other temperature may be a stress of its own.
        others = [column for column in (*around, *inner) if column.index != own.index]
        if ovens := self.like(rf"(oven|chamber){NUMBERED}") + [c for c in others if c in around]:
            self.taken.setdefault("oven", ovens[0])
        for column in (column for column in others if column in self.free):
            self.pass_over(column, "another temperature")

    def conditions(self, at: Any) -> dict[str, Any]:
        """The columns `celsius` (from the table or from `at`) and `oven`, and each stress."""
        found = {}
        for name, column in self.stresses.items():
            own = self.stresses[name] = _with_written_unit(self.table, column)
            self.say("stress", own)
            found[name] = self.table.numbers(own)
        self._take_temperatures()
        if (temperature := self.taken["temperature"]) is not None:
            if at is not None:
                raise self.table.error(f"the temperatures are in {temperature}; drop --at")
            found["celsius"] = self._celsius(temperature)
        elif at is not None:
            self.chosen.add("temperature")
            celsius = option("--at", at, units.celsius, COLDEST, HOTTEST)
            found["celsius"] = np.full(len(self.table.rows), celsius)
        if (oven := self.taken.get("oven")) is not None:
            labels = self.table.texts(oven)
            # A reading of the oven's own temperature differs from row to row, and names nothing.
            if 2 * len(set(labels)) <= len(labels) or "oven" in self.chosen:
                self.say("oven", oven)
                found["oven"] = np.array(labels)
            else:
                self.pass_over(oven, "which differs from row to row")
        return found

    def _celsius(self, column: Column) -> np.ndarray:
        if re.search(DIFFERENCE, column.name):
            mend = f"give the temperature itself, or fit it by {flag('stress', column)}=VALUE"
            raise self.table.error(f"this is a rise or a difference; {mend}", column=column)
        celsius, how = self.table.celsius(column), self._unit(column, "°C")
        spelt = {"in c": "in °C", "in k": "in K", "in f": "in °F"}
        self.say("temperature", column, spelt.get(how, how))
        if how.startswith("taken") and celsius.min() > units.ZERO_CELSIUS:
            kelvins, degrees = (flag("column", column, "temperature", u) for u in (" (K)", " (C)"))
            mend = f"give {kelvins} for kelvins, or {degrees} for °C"
            if np.allclose(celsius % 1, 0.15):
                raise self.table.error(f"these look like kelvins; {mend}", column=column)
            self.assume(f"{column} is read as °C, but could be in kelvins; {mend}.")
        return celsius

    def account(self, could_be: Mapping[str, Callable[[list[str]], bool]]) -> None:
        """Settle every column that is still free. `could_be` tests its cells for each role."""
        for column in self.free:
            cells = self.table.texts(column)
            filled = [cell for cell in cells if cell.casefold() not in MISSING]
            stress = is_stress(column, filled) and any(map(is_number, filled))
            remark = bool(re.fullmatch(REMARK, column.name) and column.header) and not stress
            if not filled or (is_serial(cells) and not stress):
                continue
            roles = [
                role
                for role, test in could_be.items()
                # Labs do mark their survivors among the remarks.
                if self.is_open(role) and (role == "status" or not (remark or stress))
                if test(cells)
            ]
            numeric = not remark and 2 * sum(map(is_number, set(filled))) > len(set(filled))
            if not numeric and len({m for cell in filled for m in _IN_LABEL.findall(cell)}) > 1:
                self._refuse_label(column, cells)
            grouped = 1 < len(set(cells)) <= len(cells) / 2
            # To say that it is none of the missing roles settles a column that is no stress.
            waived = self._waived & {"temperature", "count"}
            if roles or (numeric and len(set(cells)) > 1 and (stress or (grouped and not waived))):
                raise self.unknown(column, roles, numeric)
            if numeric and len(set(cells)) == 1:
                own = _with_written_unit(self.table, column)
                self._steady[str(column.header or column)] = float(self.table.numbers(own)[0])
            elif numeric or (grouped and not remark):
                said = f"{column} is not used, so units that differ in it are fitted as alike."
                self.notes.append(Caveat(Kind.LEFT_OUT, said))
            if grouped and len(set(cells)) <= _MOST_GROUPS:
                self.groups[str(column)] = cells

    def _refuse_label(self, column: Column, cells: list[str]) -> None:
        """Unless a stress is fitted, which the labels then most likely repeat."""
        if not (self.stresses or re.search("note|comment|remark", column.name)):
            raise self.table.error(
                f"{column} names several levels of a stress, as in {quoted(max(cells))}; give that "
                f"a column of numbers for --stress, or {flag('ignore', column)} if it has no "
                "bearing on life"
            )

    def unknown(self, column: Column, roles: list[str], numeric: bool) -> InputError:
        mends = [f"{flag('column', column, role)} if it gives the {role}" for role in roles]
        if numeric and not self._fits_stresses:
            mends.append("each of its levels a separate table if it is a stress")
        elif numeric:
            mends.append(
                f"{flag('stress', column)}=VALUE, with its value in use, if it is a stress"
            )
        what = " or ".join([*(f"the {role}" for role in roles), *["a stress"] * numeric])
        return self.table.error(
            f"{column} could be {what}, and would then change the answer; give "
            f"{'; '.join(mends)}; or {flag('ignore', column)} if it has no bearing on life"
        )

    def build(self, make: Callable[[Any], T], data: dict[str, Any], roles: Mapping[str, str]) -> T:
        """`make(data)`, with faults placed in the file. `roles` gives each key's role."""
        try:
            made: Any = make(data)
        except InputError as error:
            if error.faults[0].file:
                raise
            key, row, *_ = (*error.faults[0].place, None, None)
            column = self.taken.get(roles.get(str(key), str(key))) or self.stresses.get(str(key))
            line = row if isinstance(row, int) else None
            raise self.table.error(error.faults[0].message, line, column) from None
        unused = [f"not used: {listed(map(str, self.free))}"] if self.free else []
        rows = f"rows: lines {min(self.table.lines):,} to {max(self.table.lines):,}"
        reading = (*self.reading, *unused, rows, *self.table.notes)
        context = Context(
            "cycles" if "cycles" in self._time_units and not self._cycle else "h",
            {name: column.unit_as_typed for name, column in self.stresses.items()},
            self._steady | ({"hours a cycle": self._cycle} if self._cycle else {}),
            tuple(dict.fromkeys(self.notes)),
        )
        return replace(made, file=str(self.table.path), reading=reading, context=context)


def named_column(table: Table, purpose: str, choice: str | int) -> Column | None:
    """The column that the user means by a header or a number from 1; None for "none"."""
    choice = str(choice).strip()
    if choice.casefold() == "none":
        return None
    columns, asked = table.columns, parse_header(0, choice)
    found = [column for column in columns if column.header.casefold() == choice.casefold()] or [
        replace(column, unit=asked.unit or column.unit)
        for column in columns
        if asked.name in (column.name, str(column.index + 1))
    ]
    # "Time (h)" and "Time (cycles)" differ by their units alone, and "Vds_V" may have none.
    if len(found) > 1:
        found = [c for c in found if columns[c.index].unit == asked.unit]
    if len(found) != 1:
        headers = [column.header for column in columns if column.header]
        mend = suggest(choice, headers) if headers and not found else "give its number, from 1"
        problem = "several columns match" if found else "there is no column"
        raise table.error(f"{problem} {quoted(choice)} {purpose}; {mend}")
    return found[0]


def as_names(names: Any) -> list[str]:
    return [str(name) for name in ([names] if isinstance(names, str | int) else names or ())]


def _with_written_unit(table: Table, column: Column) -> Column:
    """A unit that the first cell has, as in 28 V, is the column's."""
    unit = re.sub(r"^[-+\d.,\s]*([eE][-+]?\d+)?\s*", "", table.texts(column)[0])
    return replace(column, unit=column.unit or parse_header(0, f"x ({unit})").unit)


def flag(name: str, column: Column, role: str = "", unit: str = "") -> str:
    """A flag that names this column, as it is typed in a shell."""
    bare = re.sub(r"\s*[(\[].*?[)\]]", "", column.header).strip()
    plain = re.fullmatch(r"[^\W\d][\w .-]{0,39}", bare) and bare.casefold() != "none"
    return f"--{name} " + shlex.quote(
        f"{role}{'=' * bool(role)}{bare if plain else column.index + 1}{unit}"
    )


def is_serial(cells: list[str]) -> bool:
    """Whether these number the rows, from any start."""
    if len(cells) < 3 or not re.fullmatch(r"\d{1,18}", cells[0]):
        return False
    return all(cell.lstrip("0") == str(n or "") for n, cell in enumerate(cells, int(cells[0])))


def varies(cells: list[str]) -> bool:
    """Whether these are numbers, and not all the same."""
    return len(distinct := set(cells) - {""}) > 1 and all(map(is_number, distinct))
