"""Life-test tables, and tables of sampled lives."""

import re
from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from eventrel.errors import InputError, listed, quoted
from eventrel.files.tables.grid import MAX_CELLS
from eventrel.files.tables.roles import TIME, Roles, is_serial, varies
from eventrel.files.tables.table import HOURS_IN, MISSING, Column, Table, read_table
from eventrel.fitting.life_data import LifeTest, life_test, status_kinds, status_word

_ROLES = ("time", "lower", "upper", "status", "count", "temperature")
_BOUND = r"(interval |time |t ?)?({})( (time|bound|limit|end|hours?))?"
_LOWER = _BOUND.format("lower|low|min|lo|left|start|from|begin|last (inspected|inspection|good|ok)")
_UPPER = _BOUND.format("upper|high|max|hi|right|end|to|stop|state end")
_COUNT = (
    r"counts?|qty|quantity|n|freq|frequency|weights?|units|devices|anzahl|number in state"
    r"|(number|no|num|n)( of)? (units|devices|parts|samples|items)"
)
# What a 1 or a "yes" means under each header. Under the rest, programs differ.
_FLAG = r"( flag| indicator| observed)?"
_ONE_FAILED = rf"(is |has )?(fail|failed|failure|event|dead|observed|uncensored){_FLAG}"
_ONE_SURVIVED = (
    rf"(is |right )?(censored|suspended|suspension|survived|alive|pass|passed|not failed){_FLAG}"
)
_STATUS = (
    rf"{_ONE_FAILED}|{_ONE_SURVIVED}|cens|(censor|censoring|event|failure)( type| code| status)?"
    r"|(state )?f (or )?[sc]|(unit |device |test )?(status|state|result|outcome)|pass fail"
    r"|failures|suspensions|survivors"
)
_SURVIVOR = re.compile(r"(?:>=?|≥) ?(.+)|(.+?) ?\+")  # As in >1000 or 1000+.
_SURVIVAL = re.compile(r"(?i)surviv|censor|suspen|running|working|\b(no|not|un) ?fail")


def load_life_test(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    failed: str | None = None,
    at: float | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> LifeTest:
    """Read a life test from CSV, TSV or xlsx, for `fit_life`. Its `reading` says how.

    `columns` overrides the headers: it maps time, lower, upper, status, count or temperature to a
    header or a number from 1 (with a unit if need be, "Age (d)"), or to "none". `failed` is the
    mark of a failure in the status column. `at` is the temperature, in °C, of a table that has
    none. `sheet` chooses in a workbook, and `decimal` is "point" or "comma".
    """
    table = read_table(path, sheet=sheet, decimal=decimal)
    roles = Roles(table, _ROLES, columns)
    if len(table.columns) == 1:
        roles.take("time", ".*")
    status = roles.take("status", _STATUS)
    found = {"lower": roles.take("lower", _LOWER), "upper": roles.take("upper", _UPPER)}
    found["time"] = roles.take("time", TIME, HOURS_IN)
    if found["time"] is None and None in (found["lower"], found["upper"]):
        raise roles.missing("upper" if found["lower"] else "time")
    marked = _marked_survivors(table, found["time"]) if (status, failed) == (None, None) else []
    data = _times(roles, {role: column for role, column in found.items() if column})
    if any(marked):
        data["censored"] = marked
        roles.reading.append("status: a time such as >1000 or 1000+ is a survivor")
    elif status is not None:
        data["status"] = _statuses(roles, status, failed, data.get("hours"))
    elif failed is not None:
        raise roles.missing("status")
    else:
        bounded = "lower" in data
        meaning = "a row with no end is a survivor" if bounded else "every row is a failure"
        roles.reading.append(f"status: none, so {meaning}")
        if not bounded and "status" not in roles.chosen:
            _check_modes(roles)
    if count := roles.take("count", _COUNT):
        doubtful = count.name in ("n", "units", "devices") and "count" not in roles.chosen
        if doubtful and is_serial(table.texts(count)):
            mend = f"give --column count={count.index + 1} or --column count=none"
            raise table.error(f"may count units or only number the rows; {mend}", column=count)
        roles.say("count", count)
        data["count"] = table.numbers(count)
    data |= roles.conditions(at)
    if status and count and "count" not in roles.chosen:
        _check_not_a_summary(table, status, count, data)
    roles.account({"status": _could_be_status, "temperature": varies, "count": _could_count})
    return roles.build(life_test, data, {"hours": "time", "celsius": "temperature"})


def _marked_survivors(table: Table, time: Column | None) -> list[bool]:
    """Which times carry a survivor's mark. The marks are taken off."""
    if time is None:
        return []
    marks = [_SURVIVOR.fullmatch(cell) for cell in table.texts(time)]
    for row, mark in zip(table.rows, marks, strict=True):
        if mark:
            row[time.index] = mark[1] or mark[2]
    return [bool(mark) for mark in marks]


def _times(roles: Roles, columns: dict[str, Column]) -> dict[str, Any]:
    table, data = roles.table, dict[str, Any]()
    # In "From, To (days)" the one unit is that of both.
    stated = {column.unit for column in columns.values()} - {""}
    shared = stated.pop() if len(stated) == 1 else ""
    for role, column in columns.items():
        for row in table.rows if role == "upper" else ():
            row[column.index] = re.sub(r"(?i)^\+?(inf|infinity|∞)$", "", row[column.index])
        timed = replace(column, unit=column.unit or shared)
        data["hours" if role == "time" else role] = roles.hours(role, timed, blank=True)
    start = columns.get("lower") if "lower" not in roles.chosen else None
    if start and re.search("start|begin", start.name) and (data["lower"] == 0).all():
        raise table.error(
            "is always 0, so it may start the test or an inspection interval; for exact lives "
            "give --column lower=none and --column time=HEADER, and otherwise "
            f"--column lower={start.index + 1}",
            column=start,
        )
    return data


def _check_modes(roles: Roles) -> None:
    for column in roles.free:
        blank = [cell.casefold() in MISSING for cell in roles.table.texts(column)]
        if re.search(r"\b(mode|mechanism|cause)\b", column.name) and any(blank) and not all(blank):
            raise roles.table.error(
                "is blank for some units, which may be survivors; add a status column of F and S, "
                "or give --column status=none if all failed",
                column=column,
            )


def _check_not_a_summary(table: Table, status: Column, count: Column, data: dict[str, Any]) -> None:
    """In "77 units, 1 failed", the 1 is no flag. Such a table has one row for each oven."""
    flags = all(status_word(cell).isdigit() for cell in table.texts(status))
    ovens = np.unique(data.get("celsius", 0))
    several = (data["count"] > 1) & (np.array(data["status"]) == "failed")
    if flags and len(ovens) == len(table.rows) and several.any():
        raise table.error(
            f"may flag a whole row, or count the failures among its {count}; give failures and "
            "survivors their own rows, marked F and S",
            int(several.argmax()),
            status,
        )


def _could_be_status(cells: list[str]) -> bool:
    """Whether these are marks of a status, or remarks that tell of survival."""
    if len(distinct := set(cells)) < 2:
        return False
    if any(map(_SURVIVAL.search, distinct)):
        return True
    # Lots and slots are lettered and numbered too, so with those every mark must be a status.
    kinds = status_kinds(cells)
    return len(distinct) <= 6 and (
        all(kinds.values()) or any(kind and len(cell) > 1 for cell, kind in kinds.items())
    )


def _could_count(cells: list[str]) -> bool:
    return varies(cells) and all(cell.isdigit() for cell in cells)


def _statuses(roles: Roles, column: Column, failed: str | None, hours: Any) -> list[str]:
    """Each row's kind: failed, right, left or interval."""
    table, cells = roles.table, roles.table.texts(column)
    kinds = status_kinds(cells)
    if "cens" in column.name:
        kinds |= {cell: "failed" for cell in kinds if cell.casefold() == "none"}
    if failed is not None:
        kinds = _marked(roles, column, kinds, status_word(failed))
    elif None not in kinds.values() and {"yes", "no"} & set(kinds.values()):
        ones = np.array([kinds[cell] == "yes" for cell in cells])
        if (one_failed := _one_is_failed(column, ones, hours)) is None:
            problem = f"either of {listed(map(quoted, kinds))} could mark a failure here"
            mend = "say which, as in --failed 1, or head it 'failed' or 'censored'"
            raise table.error(f"{problem}; {mend}", column=column)
        flags = {"yes": "failed", "no": "right"} if one_failed else {"yes": "right", "no": "failed"}
        kinds = {cell: flags.get(str(kind), kind) for cell, kind in kinds.items()}
    for cell, kind in kinds.items():
        if kind is None:
            mend = "write F for failed and S for survived, or name the failures' mark with --failed"
            if cell.isdigit():
                mend += "; numbers of units go in a 'count' column, with a row for each status"
            found = quoted(cell) if cell else "an empty cell"
            raise table.error(f"{found} is not a status; {mend}", cells.index(cell), column)
    meanings = {"right": "survived", "left": "failed before", "interval": "failed between"}
    told = (f"{quoted(cell)} = {meanings.get(str(k), k)}" for cell, k in sorted(kinds.items()))
    roles.say("status", column, f"where {listed(told)}")
    return [str(kinds[cell]) for cell in cells]


def _marked(
    roles: Roles, column: Column, kinds: dict[str, str | None], mark: str
) -> dict[str, str | None]:
    """The user's `mark` is a failure, and the one other unexplained mark a survivor."""
    others = {cell: kind for cell, kind in kinds.items() if status_word(cell) != mark}
    unexplained = {status_word(c) for c, kind in others.items() if kind in (None, "yes", "no")}
    if len(others) == len(kinds) or len(unexplained) > 1:
        problem = f"holds {listed(map(quoted, kinds))}, so --failed {mark} does not settle it"
        raise roles.table.error(f"{problem}; write F for failed and S for survived", None, column)
    plain = ("failed", "left", "interval")
    return {
        cell: "failed" if cell not in others else kind if kind in plain else "right"
        for cell, kind in kinds.items()
    }


def _one_is_failed(column: Column, ones: np.ndarray, hours: np.ndarray | None) -> bool | None:
    """Whether the `ones` of a column of flags are its failures; None where nothing tells."""
    named = None
    if re.fullmatch(f"{_ONE_FAILED}|{_ONE_SURVIVED}", column.name):
        named = re.fullmatch(_ONE_FAILED, column.name) is not None
    if legend := _legend(column.header, named):
        return legend.pop() if len(legend) == 1 else None
    if named is not None or not column.name.endswith("status"):
        return named
    # A status of 1 is a failure by wide custom, unless the times say otherwise: survivors are
    # the ones that bunch at the end of a test.
    if hours is None or ones.all() or not ones.any():
        return True
    last = hours[ones].min() >= hours[~ones].max()
    bunched = len(set(hours[ones])) < min(len(set(hours[~ones])), ones.sum())
    return None if last or bunched else True


def _legend(header: str, named: bool | None) -> set[bool | None]:
    """Whether a 1 is a failure, by each entry such as "0 = failed" in a header.

    `named` is what the header's name says of it, and gives "yes" and "no" their meaning.
    """
    header, link, word = header.casefold(), r"(?: ?[=:] ?| - | if | for )", r"[a-z][a-z -]*"
    entries = re.findall(rf"\b([01]){link}({word})", header)
    entries += [(digit, text) for text, digit in re.findall(r"\b([a-z]+) ?= ?([01])\b", header)]
    fails = {"failed": True, "right": False}
    fails |= {} if named is None else {"yes": named, "no": not named}
    said: set[bool | None] = set()
    for digit, text in entries:
        kind = next(filter(None, status_kinds([text, text.split()[0]]).values()), "")
        said.add(fails[kind] == (digit == "1") if kind in fails else None)
    return said - {None} or said


def read_lives(path: str | PathLike[str]) -> list[float]:
    """The exact lives, in hours, that a model's `table:` names. A count repeats its row."""
    test = load_life_test(path)
    mend = "fit a law to it with 'eventrel fit life', and name the part that it writes"
    if (test.lower != test.upper).any():
        raise InputError(
            f"has censored rows, but a table of lives takes exact ones only; {mend}", file=path
        )
    if test.celsius is not None and np.ptp(test.celsius) > 0:
        raise InputError(f"mixes lives at several temperatures; {mend}", file=path)
    if test.count.sum() > MAX_CELLS:
        raise InputError(f"counts more than the limit of {MAX_CELLS:,} lives; {mend}", file=path)
    return np.repeat(test.lower, test.count.astype(int)).tolist()
