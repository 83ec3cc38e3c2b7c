"""Logs of system tests and field returns, with a row for each failure."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from eventrel.errors import InputError
from eventrel.files.tables.lab.headers import TEMPERATURE_UNITS, TIME, TIME_UNITS, UNIT
from eventrel.files.tables.lab.roles import Roles, varies
from eventrel.files.tables.lab.statuses import STATUS, could_be_status, statuses
from eventrel.files.tables.lab.summaries import refuse_summaries
from eventrel.files.tables.spreadsheet import write_csv
from eventrel.files.tables.table import MISSING, Table, read_table
from eventrel.fitting.dependence.system_log import SystemLog, system_log

_NUMBERED = r"( ?(id|no|nr|number|name|serial|s ?n))?"
_NAMES = {
    "system": rf"(system|sys|assembly|array|board|circuit){_NUMBERED}",
    "component": rf"(failed )?(component|comp|ref ?des|designator|reference|fet){_NUMBERED}",
    "mode": r"(failure )?(mode|mechanism)",
    "count": r"counts?|qty|quantity|n|(number of )?(systems|units)",
    "status": STATUS,
}
# Where no header is one of the above.
_ELSE = {"component": r"(failed )?(part|item|device|module)", "system": UNIT}
_LAST = {"system": rf"(test|run){_NUMBERED}"}
_NO_COMPONENT = {*MISSING, "(none)"} - {"na", "nan"}


def load_system_log(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    failed: str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    ignore: Iterable[str | int] = (),
) -> SystemLog:
    """Read a log of failures from CSV, TSV or xlsx, for `fit_dependence`.

    `columns` maps system, component, time, status, mode, count and temperature to headers. It and
    the other options are those of `load_life_test`.
    """
    table = read_table(path, sheet=sheet, decimal=decimal)
    roles = Roles(table, (*_NAMES, "time", "temperature"), columns, None, ignore)
    for role, names in (*_NAMES.items(), *_ELSE.items(), *_LAST.items()):
        roles.take(role, names)
    roles.take("time", TIME, TIME_UNITS)
    data: dict[str, Any] = {}
    for role in ("system", "component", "time"):
        if (column := roles.taken[role]) is None:
            raise roles.missing(role)
        if role == "system":
            refuse_summaries(table, [column])
            table.fill_down(column)
        if role == "time":
            data["hours"] = roles.hours(role, column)
        else:
            roles.say(role, column)
            data[role] = table.texts(column)
    _check_names(roles, data["system"])
    data["component"] = ["" if c.casefold() in _NO_COMPONENT else c for c in data["component"]]
    if status := roles.taken["status"]:
        for row, component in zip(table.rows, data["component"], strict=True):
            row[status.index] = row[status.index] or ("failed" if component else "stopped")
        kinds = statuses(roles, status, failed, None)
        data["status"] = [{"failed": "F", "right": "S"}.get(kind, kind) for kind in kinds]
    else:
        roles.reading.append("status: none, so a row is a failure if it names a component")
    if mode := roles.taken["mode"]:
        roles.say("mode", mode, "for the components that have modes")
        data["mode"] = ["" if cell.casefold() in MISSING else cell for cell in table.texts(mode)]
    if count := roles.taken["count"]:
        roles.say("count", count)
        data["count"] = np.nan_to_num(table.numbers(count, blank=True), nan=1)
    _repeat_for_systems(table, data["system"], roles)
    data |= roles.conditions(None)
    data.pop("oven", None)
    roles.account({"status": could_be_status, "temperature": varies, "count": varies})
    log = roles.build(system_log, data, {"hours": "time", "celsius": "temperature"})
    if log.context.time_unit != "h":
        raise InputError(
            "the log's times are in cycles, but a model needs hours; convert them", file=path
        )
    return replace(log, lines=tuple(table.lines))


def _check_names(roles: Roles, names: list[str]) -> None:
    """A column that parts each system's rows into several may be the one that names them."""
    for column in roles.like(UNIT) if "system" not in roles.chosen else ():
        own = roles.table.texts(column)
        if len(set(names)) < len({*zip(names, own, strict=True)}) == len(set(own)) < len(own):
            problem = f"{roles.taken['system']} and {column} could each name the system"
            raise roles.table.error(f"{problem}; choose with --column system=HEADER")


def _repeat_for_systems(table: Table, names: list[str], roles: Roles) -> None:
    """A system's temperature may stand on one of its rows alone."""
    for column in roles.like(r".*temp.*|t ?(j|ch|a)", TEMPERATURE_UNITS):
        given = {n: cell for n, cell in zip(names, table.texts(column), strict=True) if cell}
        for name, row in zip(names, table.rows, strict=True):
            row[column.index] = row[column.index] or given.get(name, "")


def write_system_log(log: SystemLog, path: Path) -> None:
    rows = [
        {"System": own.name, "Component": row.component, "Time (h)": row.hours}
        | {"Status": "SF"[row.failed], "Mode": row.mode, "Temperature (C)": own.celsius}
        | {"Count": own.count if own.count > 1 else None}
        for own in log.systems
        for row in own.rows
    ]
    header = [
        k for n, k in enumerate(rows[0]) if n < 4 or any(r[k] not in (None, "") for r in rows)
    ]
    write_csv(path, header, ([row[key] for key in header] for row in rows))
