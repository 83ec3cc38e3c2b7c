"""Tables of a quantity that is read again and again as units age."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from eventrel.errors import listed, quoted, suggest
from eventrel.files.tables.degradation.by_unit import by_unit
from eventrel.files.tables.degradation.unit_marks import (
    mark_controls,
    pass_over_readings,
    refuse_restarted_steps,
    tell_apart,
)
from eventrel.files.tables.lab.headers import (
    LOT,
    TEMPERATURE,
    TEMPERATURE_UNITS,
    TIME,
    TIME_UNITS,
    UNIT,
)
from eventrel.files.tables.lab.measured import KINDS, readings, take_measured
from eventrel.files.tables.lab.roles import Roles, as_names, named_column, varies
from eventrel.files.tables.lab.summaries import refuse_summaries
from eventrel.files.tables.lab.wide import by_readout, read_test_table
from eventrel.files.tables.table import Column, Table
from eventrel.fitting.columns import choice
from eventrel.fitting.degradation_data import DegradationTest, degradation_test
from eventrel.fitting.unit_rows import REPEATS, unit_rows

_ROLES = ("unit", "lot", "time", "temperature", "oven", *KINDS)
_SUMMARY = (
    r"(?<![^\W_])((means?|averages?|avg|medians?|mittelwerte?|moyennes?)\d*|std|st ?d?dev|sd"
    r"|sigma|range|min|max|minimum|maximum|typ|typical|worst case|[ul]sl|limit|spec)(?![^\W_])"
)


def load_degradation_test(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    at: float | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    stresses: Iterable[str] = (),
    ignore: Iterable[str | int] = (),
    cycle: float | str | None = None,
    only: Mapping[str, str] | None = None,
    repeats: str | None = None,
) -> DegradationTest:
    """Read a test from CSV, TSV or xlsx, for `fit_degradation`.

    The table has one reading a row, a column for each readout, or a column for each unit.
    `columns` maps unit, lot, time, temperature, oven and one of gain, current, value, loss and
    change (negative for a loss) to headers. `only` keeps the rows that have these cells under these
    headers. `repeats` says whether a name that comes again is of other "units", of further
    "readings", or of "steps" that each count their own hours. The other options are those of
    `load_life_test`.
    """
    repeats = choice("repeats", repeats, REPEATS)
    chosen = {str(role).casefold(): header for role, header in (columns or {}).items()}
    ignored = as_names(ignore)
    written = read_test_table(path, sheet, decimal)
    _fill_down(written)
    table = _long_form(written, chosen, ignored)
    reshaped = table is not written
    for header, cell in (only or {}).items():
        table = _only(table, str(header), str(cell))
    roles = Roles(table, _ROLES, chosen, stresses, ignored, cycle)
    # A transconductance in mS is no time.
    if (time := roles.take_one("time", roles.like(TIME) or roles.like(TIME, TIME_UNITS))) is None:
        raise roles.missing("time", ", or head each readout with its time, such as '168 h'")
    hours = roles.hours("time", time, blank=True)
    repeats = repeats or ("steps" if re.search(r"\bstep\b", time.name) else None)
    names = _take_unit(roles)
    kind, measured = take_measured(roles, np.nan_to_num(hours))
    hours = hours[_drop_unread(roles, names, measured)]
    if np.isnan(hours).any():
        raise roles.table.error("the time is missing; give it", int(np.isnan(hours).argmax()), time)
    labels = None if names is None else roles.table.texts(names)
    control = mark_controls(roles, labels, hours)
    data: dict[str, Any] = {"hours": hours, "control": control, **roles.conditions(at)}
    key, data[key], quantity = readings(roles, kind, measured, hours)
    if reshaped and labels is None:
        roles.reading.append("unit: none, so each row is one")
        labels = [f"line {line}" for line in roles.table.lines]
    if lots := [c for c in (roles.taken.get("lot"), *roles.like(LOT)) if c]:
        data["lot"] = list(map(" ".join, zip(*map(roles.table.texts, lots), strict=True)))
    unit, repeats = _identify(roles, data, labels, repeats)
    _account(roles, unit, hours, control)
    _mind_the_room(roles, data)
    make = partial(degradation_test, stresses=list(roles.stresses), repeats=repeats)
    test = roles.build(make, data, {"hours": "time", "celsius": "temperature", key: kind})
    return replace(test, quantity=replace(quantity, relative=test.quantity.relative))


def _long_form(table: Table, chosen: dict[str, Any], ignored: list[str]) -> Table:
    """Takes out of `chosen` and `ignored` what concerns only the layout."""
    headers = {column.header.casefold() for column in table.columns}
    own = {role for role, header in chosen.items() if str(header).casefold() in headers}
    always = "unit" not in own and str(chosen.get("unit")).casefold() == "headers"
    if always:
        del chosen["unit"]

    def reshaped(table: Table) -> Table | None:
        if always:
            return by_unit(table, always)
        long = None if "time" in own else by_readout(table)
        return long or (None if "unit" in chosen or own & {*KINDS} else by_unit(table))

    if (long := reshaped(table)) is None:
        return table
    # A readout or a unit that is to be ignored has no column in the long form.
    gone = headers - {column.header.casefold() for column in long.columns}
    if not (gone := gone & {header.casefold() for header in ignored}):
        return long
    ignored[:] = [header for header in ignored if header.casefold() not in gone]
    out = [column for column in table.columns if column.header.casefold() in gone]
    blank = {column.index for column in out}
    rows = [["" if i in blank else cell for i, cell in enumerate(row)] for row in table.rows]
    notes = [f"ignored: {listed(map(str, out))}", *table.notes]
    return reshaped(replace(table, rows=rows, notes=notes)) or long


def _only(table: Table, header: str, cell: str) -> Table:
    column = named_column(table, "for --only", header)
    cells = [] if column is None else table.texts(column)
    if not (kept := np.array([each.casefold() == cell.casefold() for each in cells])).any():
        problem = f"no row has {quoted(cell)} in this column"
        raise table.error(f"{problem}; {suggest(cell, set(cells))}", column=column)
    notes = [*table.notes, f"only the rows with {quoted(cell)} under {column}"]
    return replace(table.keeping(kept), notes=notes)


def _take_unit(roles: Roles) -> Column | None:
    for column in roles.like("id") if not roles.chosen & {*KINDS} else ():
        # Id is a label, unless it has a unit or is all that could have been measured.
        others = [c.name for c in roles.free if c != column and c.unit not in TEMPERATURE_UNITS]
        if column.unit or all(
            re.fullmatch(rf"{UNIT}|temp\w*|celsius|t ?(j|ch)", name) for name in others
        ):
            roles.taken["held"] = column
    unit = roles.take("unit", UNIT)
    roles.taken.pop("held", None)
    if unit:
        roles.say("unit", unit)
    return unit


def _fill_down(table: Table) -> None:
    """A unit's name, lot and oven may stand on its first row alone, if its rows are together."""
    names = [column for column in table.columns if re.fullmatch(UNIT, column.name)]
    for column in names:
        table.fill_down(column, least=0.4)
    units = list(zip(*map(table.texts, names), strict=True))
    for column in table.columns:
        if re.fullmatch(f"{LOT}|{TEMPERATURE}", column.name):
            written = table.texts(column)
            table.fill_down(column, least=0.4)
            cells, last, top = table.texts(column), dict[tuple[str, ...], str](), 0
            for k, unit in enumerate(units):
                top = k if written[k] else top
                # Ovens may each number their units from 1, but each then begins with its name.
                if cells[k] != last.get(unit, cells[k]) and k > top and units[top] != units[0]:
                    problem = "this cell is empty, and the row above is another unit's"
                    raise table.error(f"{problem}; fill in every row", k, column)
                last[unit] = cells[k]


def _drop_unread(roles: Roles, names: Column | None, measured: Column) -> np.ndarray:
    """Take out the rows of means and limits, and the empty ones of units that have been read."""
    table = roles.table
    labels = table.texts(names) if names else [""] * len(table.rows)
    summary = np.array([bool(re.search(_SUMMARY, label, re.IGNORECASE)) for label in labels])
    summary &= not summary.all()  # Such as SD-1, SD-2 and so on.
    if summary.any():
        said = listed(map(quoted, dict.fromkeys(np.array(labels)[summary].tolist())))
        roles.assume(
            f"The rows of {said} are left out as summaries. If they are units, rename them."
        )
    kept = ~summary & table.filled(measured)
    if not kept.any():
        problem = "this column holds no readings; choose another with --column"
        raise table.error(problem, column=measured)
    roles.table = table.keeping(kept)
    refuse_summaries(roles.table)  # Those that are named in another column.
    return kept


def _identify(
    roles: Roles, data: dict[str, Any], labels: list[str] | None, repeats: str | None
) -> tuple[np.ndarray, str | None]:
    """Give `data` a name for each unit. Returns each row's unit, and what a repeated time means."""
    hours = data["hours"]
    conditions = {key: data[key] for key in ("celsius", *roles.stresses) if key in data}

    def numbered(names: list[str] | None) -> np.ndarray:
        given = None if names is None else np.array(names)
        rows = unit_rows(given, hours, hours, conditions, repeats or "readings")
        return np.c_[rows.unit, rows.hours].T

    if repeats is None:
        refuse_restarted_steps(roles, labels or [""] * len(hours), hours)
    lots, again = tell_apart(roles, *numbered(labels))
    for column in lots:
        marks = [f"{column.header} {cell}".strip() for cell in roles.table.texts(column)]
        labels = (
            [a and f"{a} of {b}" for a, b in zip(labels, marks, strict=True)] if labels else marks
        )
    if labels is None:
        roles.reading.append("unit: none, so each oven has one unit")
    else:
        data["unit"] = labels
    return numbered(labels)[0], repeats or ("readings" if again else None)


def _mind_the_room(roles: Roles, data: dict[str, Any]) -> None:
    celsius = data.get("celsius", data["hours"] * 0)[(data["hours"] > 0) & ~data["control"]]
    if len(celsius) and 15 <= celsius.min() <= 30 and celsius.max() > 50:
        roles.assume(
            f"The units at {celsius.min():.3g} °C are taken to have aged there. If they are "
            "unaged controls, give them names such as 'Control 1'."
        )


def _account(roles: Roles, unit: np.ndarray, hours: np.ndarray, control: np.ndarray) -> None:
    """Settle the columns that are left, by the aged units alone."""
    whole, aged = roles.table, ~np.isin(unit, unit[control])
    if aged.any():
        roles.table = whole.keeping(aged)
        pass_over_readings(roles, unit[aged], hours[aged])
        roles.account({"temperature": lambda c: varies(c) and 2 * len(set(c)) <= len(c)})
        roles.table = whole
