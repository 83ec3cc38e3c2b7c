"""What a degradation table's other columns say of its units: which is which, and how each aged."""

import re
import shlex
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from eventrel.errors import InputError
from eventrel.files.tables.lab.headers import LOT, TEMPERATURE_UNITS, UNIT, is_stress
from eventrel.files.tables.lab.measured import is_response, with_unit
from eventrel.files.tables.lab.roles import Roles, flag
from eventrel.files.tables.table import MISSING, Column, Table, is_number
from eventrel.fitting.stresses import level_means
from eventrel.fitting.unit_conditions import degrees, swing

CONTROL = r"controls?|ctrl|ctl|reference|ref|golden|unaged|unstressed|witness"

_IS_CONTROL = rf"({CONTROL})[ _-]?(units?|samples?|group|devices?|\d*)( ?\(.*\))?"
_ROOM = r"r\.?t\.?|room( temp\w*)?|amb(ient)?"
_PLACE = rf"{UNIT}|{LOT}|(slot|socket|position|site|die|channel|run|test)( (id|no|nr|number))?|"
_AGAIN = r"(rep|repeat|replicate|repetition|trial|retest|reading|measurement)( (no|nr|number))?"
_VERDICT = r"pass(ed)?|fail(ed)?|ok"
_STEP = r"(step|stage)( (id|no|nr|number))?"
# In percent of a column's largest value: how far a setting wanders, and the least between two.
_HELD, _APART = 5.0, 8.0


def mark_controls(roles: Roles, labels: list[str] | None, hours: np.ndarray) -> np.ndarray:
    """Which rows are of unaged controls. Those, and any at time 0, may leave conditions out."""
    table = roles.table
    heat = [
        column
        for column in table.columns
        if column.unit in TEMPERATURE_UNITS
        or re.search(r"\b(temp\w*|t ?(j|ch|a)|celsius)\b", column.name)
    ]
    named = _matches(labels or [""] * len(hours), rf"(.*[\W_])?({CONTROL})([\W_\d].*)?")
    control = named if not named.all() else ~named
    for column in dict.fromkeys([*roles.free, *heat]):
        cells = table.texts(column)
        marked = _matches(cells, _IS_CONTROL)
        if re.fullmatch(rf"(is )?({CONTROL})( unit)?", column.name):
            marked |= _matches(cells, "y|yes|true|x|1")
        elif re.fullmatch("aged|stressed", column.name):
            marked |= _matches(cells, "n|no|false|0")
        elif column in heat:
            marked |= _matches(cells, _ROOM)
        marked &= hours > 0  # Every unit is a reference for itself at first.
        if not marked[hours > 0].all():
            control = control | marked
    fills = dict.fromkeys(heat, "25 C") | dict.fromkeys(roles.stresses.values(), "0")
    rows = [list(row) for row in table.rows]
    for i in np.flatnonzero(control | (hours == 0)):
        for column, fill in fills.items():
            cell = rows[i][column.index].casefold()
            if cell in MISSING or re.fullmatch(f"{_ROOM}|{_IS_CONTROL}", cell):
                rows[i][column.index] = fill
    roles.table = replace(table, rows=rows)
    return control


def _matches(cells: Iterable[str], form: str) -> np.ndarray:
    return np.array([re.fullmatch(form, cell, re.IGNORECASE) is not None for cell in cells])


def _repeats(*columns: Iterable[object]) -> int:
    return sum(count - 1 for count in Counter(zip(*columns, strict=True)).values())


def tell_apart(roles: Roles, unit: np.ndarray, hours: np.ndarray) -> tuple[list[Column], bool]:
    """Settle each column that differs between rows of one `unit` at one time.

    This gives the columns that tell units apart, and whether one numbers repeated readings.
    """
    table, again = roles.table, False
    found = [column] if (column := roles.taken.get("lot")) else []
    oven = [column] if (column := roles.taken.get("oven")) else []
    places = [column for column in [*roles.free, *oven] if re.fullmatch(_PLACE, column.name)]
    for column in dict.fromkeys([*places, *roles.free]):
        key, cells = [unit.tolist(), *map(table.texts, found)], table.texts(column)
        if not (twice := _repeats(*key, hours)):
            break
        settled = twice - _repeats(*key, hours, cells)
        series = 2 * _repeats(*key, cells) >= len(cells)
        if column in places and settled and (series or 2 * settled > twice):
            found.append(column)
            roles.taken[f"lot {column.index}"] = column
        elif settled and re.fullmatch(_AGAIN, column.name):
            roles.pass_over(column, "which numbers repeated readings")
            again = True
        elif 2 * settled > twice and series and not re.fullmatch(_STEP, column.name):
            own = with_unit(table, column)
            if not (is_response(own) or is_stress(own, cells)):
                role = "lot" if roles.taken.get("unit") else "unit"
                raise table.error(
                    f"{column} differs between rows of one unit at one time; give "
                    f"{flag('column', column, role)} if it tells units apart, "
                    f"{_only(table, column)} to fit one kind of reading, or "
                    f"{flag('ignore', column)} if the rows repeat one reading"
                )
    for column in found:
        roles.say("told apart by", column)
    return found, again


def _only(table: Table, column: Column) -> str:
    name = shlex.split(flag("only", column))[1]
    return f"--only {shlex.quote(f'{name}={next(filter(None, table.texts(column)))}')}"


def refuse_restarted_steps(roles: Roles, labels: Iterable[str], hours: np.ndarray) -> None:
    """Numbered steps of one unit whose hours overlap would pass for units of one name."""
    for column in roles.like(_STEP):
        steps = list(zip(labels, roles.table.texts(column), strict=True))
        ends = dict(zip(steps, hours, strict=True))
        latest: dict[str, tuple[str, float]] = {}
        for row, (label, step) in enumerate(steps):
            before, time = latest.get(label, (step, 0.0))
            # A reading may stand twice, where one step ends and the next begins.
            if step != before and time > 0 and (hours[row] < time or ends[label, step] == time):
                raise roles.table.error(
                    "the hours start afresh at this step; give --repeats steps if they count from "
                    "the start of each step, or --repeats units if each step has its own units",
                    row,
                    column,
                )
            latest[label] = step, hours[row]


def pass_over_readings(roles: Roles, unit: np.ndarray, hours: np.ndarray) -> None:
    """Other things that were measured are no stresses. What may have been set stays unsettled."""
    table = roles.table
    for column in roles.free:
        cells, own = table.texts(column), with_unit(table, column)
        filled = np.array(table.filled(column))
        numeric = np.array([is_number(cell) for cell in cells])
        if re.fullmatch(_STEP, column.name):
            roles.pass_over(column, "which numbers the steps")
        elif filled.any() and (_matches(cells, _VERDICT) == filled).all():
            roles.pass_over(column, "since the threshold decides")
        elif 2 * numeric.sum() <= filled.sum():
            if is_stress(own, []) and len(set(np.array(cells)[filled & (hours > 0)])) > 1:
                raise table.error(
                    f"{column} differs between units, and would change the answer if it is a "
                    f"stress; give {_only(table, column)} to fit one kind, write it as numbers for "
                    f"--stress, or give {flag('ignore', column)} if it has no bearing on life"
                )
        elif not _may_be_set(table, own, numeric, unit, hours):
            roles.pass_over(column, "another reading")


def _may_be_set(
    table: Table, column: Column, rows: np.ndarray, unit: np.ndarray, hours: np.ndarray
) -> bool:
    """Whether its numbers stay the same for each unit, or keep to levels well apart."""
    cells = np.array(table.texts(column))
    held = _repeats(unit[rows]) == _repeats(unit[rows], cells[rows])
    if is_response(column):  # Such as the power at which an amplifier was run.
        return held and is_stress(column, []) and 2 * len(set(cells[rows])) <= len(set(unit))
    if held:
        return True
    if not (rows := rows & (hours > 0)).any():
        return False
    try:
        values = degrees("", table.keeping(rows).numbers(column))
    except InputError:
        return False
    own = np.unique(unit[rows], return_inverse=True)[1]
    stress = is_stress(column, list(cells[rows]))
    # A voltage or a humidity that changes is stepped, while a current more likely drifts.
    if stress and not re.search(r"\b(current|i ?[a-z]{1,3}|v ?gs?)\b", column.name):
        apart = min(max(5 * np.median(swing(own, values)), 1), _APART)
        steps = np.diff(np.sort(values)).max(initial=0)
        return bool(steps >= _APART or np.ptp(level_means(own, values)) >= apart)
    means = np.sort(level_means(own, values))
    gaps = np.diff(means)[slice(None) if stress else slice(1, -1)]
    return bool(np.median(swing(own, values)) < _HELD and gaps.max(initial=0) >= _APART)
