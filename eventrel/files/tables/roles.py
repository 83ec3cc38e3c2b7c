"""Which column of a lab's test table plays which role, and a record of how it was read."""

import re
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from eventrel import units
from eventrel.errors import InputError, InputWarning, listed, quoted, suggest
from eventrel.files.tables.table import HOURS_IN, Column, Table, is_number, parse_header
from eventrel.fitting.columns import COLDEST, HOTTEST, option

T = TypeVar("T")

_CLOCK = rf"(time|times|zeit|temps|age|duration|{'|'.join(k for k in HOURS_IN if len(k) > 1)})"
TIME = (
    rf"((test|fail|failure|elapsed|stress|aging|ageing|storage|bake|run|life|total|readout) ?)?"
    rf"{_CLOCK}( (to )?fail(ed|ure)?( or \w+)?| on test| to (f or s|event))?"
    r"|ttf|life|lives|lifetimes?"
)
_TEMPERATURE = (
    r"(\w+ )?(temp|temperature|temperatur|température|temperatura|celsius|kelvin|fahrenheit)"
    r"|t ?(j|ch|a|amb|c|case|oven|test|stress)|deg ?[ckf]"
)
UNIT = (
    r"(unit|device|dut|sample|part|serial|specimen|item|amp|amplifier|chip|module)"
    r"( ?(id|no|nr|number|name))?|id|s ?n|name"
)
_REMARK = rf"{UNIT}|(lot|wafer|batch|board|slot|row|index|date|notes?|comments?|remarks?)( \w+)?"


class Roles:
    """Hands out a `table`'s columns, each once. `chosen` maps a role to the user's choice.

    A choice is a header or a number from 1, perhaps with a unit in brackets, or "none".
    """

    def __init__(self, table: Table, roles: Collection[str], chosen: Mapping[str, Any] | None):
        self.table, self.reading = table, list[str]()
        self.taken: dict[str, Column | None] = {}
        for role, choice in (chosen or {}).items():
            if (role := role.casefold()) not in roles:
                raise InputError(f"{role!r} is not a role; {suggest(role, roles)}", ("--column",))
            column = self._named(role, str(choice).strip())
            if column is not None and column.index not in (c.index for c in self.free):
                raise table.error(f"{column} is chosen for two roles; give each its own column")
            self.taken[role] = column
        self.chosen = set(self.taken)

    def _named(self, role: str, choice: str) -> Column | None:
        if choice.casefold() == "none":
            return None
        columns, asked = self.table.columns, parse_header(0, choice)
        found = [column for column in columns if column.header.casefold() == choice.casefold()] or [
            replace(column, unit=asked.unit or column.unit)
            for column in columns
            if asked.name in (column.name, str(column.index + 1))
        ]
        if len(found) != 1:
            headers = [column.header for column in columns if column.header]
            mend = suggest(choice, headers) if headers and not found else "give its number, from 1"
            raise self.table.error(f"has no one column {quoted(choice)} for the {role}; {mend}")
        return found[0]

    @property
    def free(self) -> list[Column]:
        used = {column.index for column in self.taken.values() if column is not None}
        return [column for column in self.table.columns if column.index not in used]

    def take(self, role: str, names: str, by_unit: Collection[str] = ()) -> Column | None:
        """The column whose name matches `names` or whose unit is one of `by_unit`."""
        if role not in self.taken:
            found = [c for c in self.free if re.fullmatch(names, c.name) or c.unit in by_unit]
            if len(found) > 1:
                problem = f"{listed(map(str, found))} could each be the {role}"
                raise self.table.error(f"{problem}; choose with --column {role}=HEADER")
            self.taken[role] = found[0] if found else None
        return self.taken[role]

    def missing(self, role: str) -> InputError:
        among = listed(map(str, self.table.columns), 12)
        if any(column.header for column in self.table.columns):
            mend = f"choose one with --column {role}=HEADER"
            return self.table.error(f"has no {role} column among {among}; {mend}")
        mend = f"add one, or number the columns as in --column {role}=1"
        return self.table.error(f"has no header row to tell the {role} column by; {mend}")

    def say(self, role: str, column: Column, how: str = "") -> None:
        self.reading.append(f"{role}: {column}{', ' if how else ''}{how}")

    def _unit(self, column: Column, default: str) -> str:
        if any(cell[-1:].isalpha() and is_number(cell) for cell in self.table.texts(column)):
            return "with units as written"
        return f"in {column.unit}" if column.unit else f"taken as {default}"

    def hours(self, role: str, column: Column, blank: bool = False) -> np.ndarray:
        self.say(role, column, self._unit(column, "hours"))
        return self.table.hours(column, blank=blank)

    def celsius(self, at: Any) -> dict[str, Any]:
        """The column `celsius`, from the table or from `at`; nothing if neither has it."""
        column = self.take("temperature", _TEMPERATURE, ("c", "k", "f"))
        if at is not None:
            if column is not None:
                raise self.table.error(f"has its temperatures in {column}; drop --at")
            self.chosen.add("temperature")
            return {"celsius": option("--at", at, units.celsius, COLDEST, HOTTEST)}
        if column is None:
            return {}
        if re.search(r"\b(rise|delta|d ?t[ajc]?|diff\w*|swing|range|r ?th)\b", column.name):
            mend = "give the temperature itself, or --column temperature=none"
            raise self.table.error(f"is a rise or a difference; {mend}", column=column)
        celsius, how = self.table.celsius(column), self._unit(column, "°C")
        self.say(
            "temperature", column, {"in c": "in °C", "in k": "in K", "in f": "in °F"}.get(how, how)
        )
        if how.startswith("taken") and celsius.min() > units.ZERO_CELSIUS:
            mend = f"add (C) or (K) to the header, or to --column 'temperature={column.index + 1}'"
            if np.allclose(celsius % 1, 0.15):
                raise self.table.error(f"these look like kelvins; {mend}", column=column)
            warning = self.table.error(
                f"read as °C, but they could be kelvins; {mend}", column=column
            )
            warnings.warn(str(warning), InputWarning, stacklevel=4)
        return {"celsius": celsius}

    def check_unused(self, could_be: Mapping[str, Callable[[list[str]], bool]]) -> None:
        """Refuse to pass over a column that could play a role which nothing else plays."""
        for column in self.free:
            cells = self.table.texts(column)
            if is_serial(cells) or not any(cells):
                continue
            remark = re.fullmatch(_REMARK, column.name)
            open_roles = [
                role
                for role, test in could_be.items()
                if role not in self.chosen and self.taken.get(role) is None
                # Labs do mark their survivors among the remarks.
                if (role == "status" or not remark) and test(cells)
            ]
            if open_roles:
                role = open_roles[0]
                raise self.table.error(
                    f"{column} is not a known header, but could be the "
                    f"{' or the '.join(open_roles)}; give --column {role}={column.index + 1}, or "
                    f"--column {role}=none to leave it out"
                )
            if not remark and varies(cells) and 2 * len(set(cells)) <= len(cells):
                warning = self.table.error(
                    "is not used, so all its levels are pooled", None, column
                )
                warnings.warn(str(warning), InputWarning, stacklevel=4)

    def build(self, make: Callable[[Any], T], data: dict[str, Any], roles: Mapping[str, str]) -> T:
        """`make(data)`, with faults placed in the file. `roles` gives each key's role."""
        try:
            made: Any = make(data)
        except InputError as error:
            key, row, *_ = (*error.faults[0].place, None, None)
            column = self.taken.get(roles.get(str(key), str(key)))
            line = row if isinstance(row, int) else None
            raise self.table.error(error.faults[0].message, line, column) from None
        unused = [f"not used: {listed(map(str, self.free))}"] if self.free else []
        rows = f"rows: lines {self.table.lines[0]:,} to {self.table.lines[-1]:,}"
        reading = (*self.reading, *unused, rows, *self.table.notes)
        return replace(made, file=str(self.table.path), reading=reading)


def is_serial(cells: list[str]) -> bool:
    """Whether these number the rows, from any start."""
    if len(cells) < 3 or not re.fullmatch(r"\d{1,18}", cells[0]):
        return False
    return all(cell.lstrip("0") == str(n or "") for n, cell in enumerate(cells, int(cells[0])))


def varies(cells: list[str]) -> bool:
    """Whether these are numbers, and not all the same."""
    return len(distinct := set(cells) - {""}) > 1 and all(map(is_number, distinct))
