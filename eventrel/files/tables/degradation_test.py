"""Tables of gain or drain current read again and again as units age."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from eventrel.files.tables.roles import TIME, UNIT, Roles, varies
from eventrel.files.tables.table import HOURS_IN, Column, read_table
from eventrel.fitting.degradation_data import DegradationTest, degradation_test

_GAIN = r"((power |small signal |rf )?gain|s21)( (at )?[\d ]+ ?[mg]hz)?|g|p ?out|output( power)?"
_CURRENT = r"(drain )?current|drain|i d|i ?d(ss?|d|d?q)|i ?d ?max|i ?max"
_EITHER = rf"({_GAIN}|{_CURRENT})"
_CHANGE = r"(delta|change|drift|shift)"
_LOSS = r"(loss|drop|degradation|decrease)"
_NAMES = {
    "loss": rf"({_EITHER} )?{_LOSS}( (in |of )?{_EITHER})?",
    "change": rf"({_EITHER} )?{_CHANGE}( (in |of )?{_EITHER})?",
    "gain": _GAIN,
    "current": _CURRENT,
}
_AMPERES = {"a": 1.0, "ma": 1e-3, "ua": 1e-6, "ma/mm": 1.0, "a/mm": 1e3, "%": 0.01}


def load_degradation_test(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    at: float | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> DegradationTest:
    """Read one reading a row from CSV, TSV or xlsx, for `fit_degradation`.

    `columns` maps unit, time, temperature and one of gain, current, loss and change (negative for
    a loss) to headers. It and the other options are those of `load_life_test`.
    """
    table = read_table(path, sheet=sheet, decimal=decimal)
    roles = Roles(table, ("unit", "time", "temperature", *_NAMES), columns)
    if (time := roles.take("time", TIME, HOURS_IN)) is None:
        raise table.error(f"{roles.missing('time').faults[0].message}, with one reading a row")
    data: dict[str, Any] = {"hours": roles.hours("time", time), **roles.conditions(at)}
    for column in roles.free:
        # Id is a label, unless it has a unit or is all that could have been measured.
        if column.name != "id" or roles.chosen & set(_NAMES):
            continue
        others = [c.name for c in roles.free if c != column]
        if column.unit or all(re.fullmatch(UNIT, name) for name in others):
            roles.taken["current"] = column
    if unit := roles.take("unit", UNIT):
        roles.say("unit", unit)
        data["unit"] = table.texts(unit)
    else:
        roles.reading.append("unit: none, so each temperature has one unit")
    kinds = [kind for kind in _NAMES if kind in roles.chosen and roles.taken[kind]]
    kinds = kinds or [kind for kind, names in _NAMES.items() if roles.take(kind, names)]
    if len(kinds) > 1:
        problem = f"has both a {kinds[0]} and a {kinds[1]} column"
        raise table.error(f"{problem}; choose one, as in --column {kinds[0]}=HEADER")
    if not kinds or (measured := roles.taken[kinds[0]]) is None:
        raise table.error(f"{roles.missing('gain').faults[0].message} (or current= or loss=)")
    key, data[key] = _readings(roles, kinds[0], measured)
    roles.account({"temperature": lambda c: varies(c) and 2 * len(set(c)) <= len(c)})
    places = {"hours": "time", "celsius": "temperature", key: kinds[0]}
    return roles.build(degradation_test, data, places)


def _readings(roles: Roles, kind: str, column: Column) -> tuple[str, np.ndarray]:
    table = roles.table
    if kind == "current":
        roles.say(kind, column)
        return "current", table.numbers(column, _AMPERES, blank=True)
    written = (re.search(r"(db|%)$", cell.casefold()) for cell in table.texts(column))
    unit = column.unit or next((found[0] for found in written if found), "")
    if kind == "gain":
        if unit not in ("", "db", "dbm"):
            raise table.error(f"a gain is read in dB or dBm, not {unit}; convert it", None, column)
        roles.say(kind, column, "in dB" if unit else "taken as dB")
        return "gain_db", table.numbers(column, {"db": 1, "dbm": 1}, blank=True)
    if unit not in ("db", "%", "fraction"):
        problem = "could be in dB, percent or a fraction; add (dB), (%) or (fraction) to the header"
        raise table.error(problem, column=column)
    if unit == "%" and not column.unit:
        column = replace(column, unit="%")
    scale = {"db": 1.0} if unit == "db" else {"%": 0.01, "fraction": 1.0}
    sign = "negative for a loss" if kind == "change" else "positive for a loss"
    roles.say(kind, column, f"{'in dB' if unit == 'db' else 'relative'}, {sign}")
    loss = table.numbers(column, scale, blank=True) * (-1 if kind == "change" else 1)
    if np.nansum(loss) < 0:
        other = "loss" if kind == "change" else "change"
        mend = f"if the sign is the other way, give --column {other}={column.index + 1}"
        raise table.error(f"is read as {sign}, and so shows none; {mend}", column=column)
    return "loss_db" if unit == "db" else "loss", loss
