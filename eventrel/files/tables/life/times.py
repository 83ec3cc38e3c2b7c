"""The times in a life table: one for each row, the ends of an interval, or an entry and an exit."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from eventrel.errors import listed
from eventrel.files.tables.lab.headers import TEMPERATURE_UNITS, TIME, TIME_UNITS, UNIT
from eventrel.files.tables.lab.roles import Roles, flag
from eventrel.files.tables.lab.statuses import explained, statuses
from eventrel.files.tables.table import SURVIVOR, Column, is_number
from eventrel.fitting.life_data import status_word

_BOUND = r"(interval |time |t ?)?({})( (time|bound|limit|end|hours?|cycles))?"
_LOWER = _BOUND.format(
    "lower|low|min|lo|left|start|from|begin|last (inspected|inspection|good|ok|pass|passed)"
)
_LOWER += "|time ?1"
_UPPER = _BOUND.format("upper|high|max|hi|right|end|to|stop|state end|first (fail|failed|bad)")
_UPPER += "|time ?2|(exit|end) age|exit|age (at (exit|end)|out)"
_ENTRY = (
    r"(late |delayed )?(entry|enter|entered)( (time|age|hours))?|(left )?truncat\w+( (time|age))?"
    r"|(age|hours|time) at (entry|start|install\w*)|(start|starting|initial) age|age in"
)
_PER_LOT = r"(total )?(device|unit|component|part)s?( (hours|hrs))?"
_OPEN = {"upper": r"(?i)\+?(inf|infinity|∞)|-1([.,]0+)?", "lower": r"(?i)-(inf|∞|1([.,]0+)?)"}
# R's survival package and SurPyval number the kinds of censoring differently.
_R_CODES = {"0": "right", "1": "failed", "2": "left", "3": "interval"}
_SURPYVAL_CODES = {"-1": "left", "0": "failed", "1": "right", "2": "interval"}


def take_times(roles: Roles) -> bool:
    """Takes the columns of times, and tells whether they bound an interval."""
    table, taken = roles.table, roles.taken
    if len(table.columns) == 1:
        roles.take("time", ".*")
    for column in roles.like(_PER_LOT):
        if column.unit in TIME_UNITS:
            if len(roles.like(TIME, TIME_UNITS)) + bool(taken.get("time")) < 2:
                mend = "give the hours that each unit ran, and how many units ran them"
                raise table.error(f"this time is summed over the units; {mend}", column=column)
            roles.pass_over(column, "which is summed over the units")
    for column in roles.like(r"read ?(out|point)|entry") if len(roles.free) > 1 else ():
        cells = table.texts(column)
        numbered = {*cells} == {str(k) for k in range(1, len({*cells}) + 1)} and len({*cells}) > 2
        if numbered and not column.unit and len(roles.like(f"{TIME}|entry", TIME_UNITS)) > 1:
            roles.pass_over(column, "which only numbers the rows or the readouts")
    roles.take_one("entry", [c for c in roles.like(_ENTRY) if any(map(is_number, table.texts(c)))])
    lower, upper = (
        roles.take_one(role, [c for c in roles.like(names) if c.unit not in TEMPERATURE_UNITS])
        for role, names in (("lower", _LOWER), ("upper", _UPPER))
    )
    if roles.is_open("time") and len(times := roles.like(TIME, TIME_UNITS)) > 1:
        raise table.error(
            f"{listed(map(str, times))} could each be the time; choose with --column time=HEADER, "
            "and give --column entry=HEADER for an age at which the units began to be watched"
        )
    time = roles.take("time", TIME, TIME_UNITS)
    if upper and not lower and "lower" not in roles.chosen:
        if time and re.fullmatch("time ?2", upper.name):
            taken["lower"], taken["time"] = time, None
        elif not time:  # Alone, an end is the time itself.
            taken["time"], taken["upper"] = upper, None
    if taken["time"] is None and None in (taken["lower"], taken["upper"]):
        if lower:
            raise roles.missing("upper")
        raise roles.missing("time", ", or the ends of intervals with lower= and upper=")
    return taken["lower"] is not None


def marked_survivors(roles: Roles) -> list[bool]:
    """Which times carry a survivor's mark. The marks are taken off."""
    if (time := roles.taken["time"]) is None:
        return []
    marks = [SURVIVOR.fullmatch(cell) for cell in roles.table.texts(time)]
    for row, mark in zip(roles.table.rows, marks, strict=True):
        if mark:
            row[time.index] = mark[1] or mark[2]
    return [bool(mark) for mark in marks]


def read_times(
    roles: Roles, status: Column | None, failed: str | None, counts: bool = False
) -> tuple[dict[str, Any], list[str]]:
    """The columns of times, and each row's kind if there is a `status`, on which they may hang."""
    table, data = roles.table, dict[str, Any]()
    columns = {role: c for role in ("entry", "lower", "upper", "time") if (c := roles.taken[role])}
    # In "From, To (days)" the one unit is that of both.
    stated = {column.unit for column in columns.values()} - {""}
    shared = stated.pop() if len(stated) == 1 else ""
    for role, column in columns.items():
        for row in table.rows:
            if role in _OPEN and re.fullmatch(_OPEN[role], row[column.index]):
                row[column.index] = ""
        timed = replace(column, unit=column.unit or shared)
        data["hours" if role == "time" else role] = roles.hours(role, timed, blank=True)
    kinds = [] if status is None else _kinds(roles, status, failed, data)
    if "lower" in columns and "lower" not in roles.chosen and not counts:
        _settle_start(roles, columns["lower"], data, np.array(kinds))
    return data, kinds


def _kinds(roles: Roles, status: Column, failed: str | None, data: dict[str, Any]) -> list[str]:
    words = {cell: status_word(cell) for cell in roles.table.texts(status)}
    codes = None
    if failed is None and status.header.casefold() == "c":
        codes = _SURPYVAL_CODES
    elif failed is None and "upper" in data and "3" in words.values():
        codes = _R_CODES
    if codes is None:
        return statuses(roles, status, failed, data.get("hours"))
    kinds = explained(roles, status, {cell: codes.get(word) for cell, word in words.items()})
    if codes is _R_CODES:  # There, only an interval has a second time.
        data["upper"] = np.where(np.array(kinds) == "interval", data["upper"], data["lower"])
    return kinds


def _settle_start(roles: Roles, start: Column, data: dict[str, Any], kinds: np.ndarray) -> None:
    """A start may open the interval in which a unit failed, or the time for which it was watched.

    In the first case a survivor has one time, and in the second it has two.
    """
    table, lower = roles.table, data["lower"]
    end = data["upper" if "upper" in data else "hours"]
    as_r = bool(re.fullmatch(r"time ?1?|tstart", start.name))
    if not (as_r or re.search("start|begin|from", start.name)):
        return
    spans = lower < end
    watched = len(kinds) > 0 and spans.all() and set(kinds) <= {"failed", "right"}
    # Inspections are shared, so one interval's start is most often another's end.
    irregular = 2 * np.isin(lower[lower > 0], end).sum() < (lower > 0).sum()
    names = (table.texts(column) for column in roles.like(UNIT))
    if watched and (as_r or any(len(set(own)) < len(own) for own in names)) and "right" in kinds:
        data["entry"], data["hours"] = data.pop("lower"), data.pop("upper", end)
        roles.taken |= {"entry": start, "lower": None}
        roles.assume(f"Each row is taken as watched from {start}, and its unit as working then.")
    elif (watched and (as_r or "right" in kinds or irregular)) or (
        (lower == 0).all() and "from" not in start.name
    ):
        raise table.error(
            "this time may start the test or an inspection interval; give "
            f"{flag('column', start, 'entry')} if each unit was watched from that age and its end "
            f"is exact, or {flag('column', start, 'lower')} for intervals",
            column=start,
        )
