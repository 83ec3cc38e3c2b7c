"""Life-test tables, and tables of sampled lives.

The layout is decided first: two lists, counts, or rows with a status, of which a unit may have
several. Each is brought to one form, a row for each group of like units with bounds on its life.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, quoted, suggest
from eventrel.files.tables.grid import MAX_CELLS
from eventrel.files.tables.lab.headers import (
    LOT,
    PLACE,
    TEMPERATURE_UNITS,
    TIME,
    TIME_UNITS,
    UNIT,
    is_stress,
)
from eventrel.files.tables.lab.measured import is_response
from eventrel.files.tables.lab.roles import Roles, flag, is_serial, varies
from eventrel.files.tables.lab.statuses import STATUS, could_be_status
from eventrel.files.tables.lab.wide import read_test_table
from eventrel.files.tables.life.counts import COUNT_ROLES, check_whole_rows, counts_in, take_counts
from eventrel.files.tables.life.forms import long_form
from eventrel.files.tables.life.lots import counted, lot_columns, read_again
from eventrel.files.tables.life.times import marked_survivors, read_times, take_times
from eventrel.files.tables.life.units import STEPS, Layout, check_for_names, folded_units
from eventrel.files.tables.table import Column, is_number
from eventrel.fitting.columns import several
from eventrel.fitting.life_data import LifeTest, every_row, informative

_ROLES = ("time", "lower", "upper", "entry", "status", "temperature", "oven", "unit", *COUNT_ROLES)
_MODE = r"\b(mode|mechanism|cause)\b"
_OF_FATES = r"fail|reject|surviv|suspen|censor|remov|withdr|trunc|\b(pass\w*|good|dead|tr)\b"


def load_life_test(
    path: str | PathLike[str],
    *,
    columns: Mapping[str, str | int] | None = None,
    failed: str | None = None,
    at: float | str | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    stresses: Iterable[str] = (),
    ignore: Iterable[str | int] = (),
    readouts: bool | None = None,
    steps: str | None = None,
    cycle: float | str | None = None,
) -> LifeTest:
    """Read a life test from CSV, TSV or xlsx, for `fit_life`. Its `reading` says how.

    `columns` overrides the headers: it maps a role, such as time, status or count, to a header or
    a number from 1 (with a unit if need be, "Age (d)"), or to "none". `stresses` names the columns
    of further stresses, and `ignore` those to leave out. `failed` is the mark of a failure in the
    status column. `at` is the temperature, in °C, of a table that has none. `sheet` chooses in a
    workbook, and `decimal` is "point" or "comma".

    `readouts` says whether failures were only found at inspections. `steps` says whether a
    step-stress test gives the time of "each" step or the "total", or that there are "none".
    `cycle` is how long one cycle takes, which turns a life in cycles into hours.
    """
    if steps is not None and (steps := steps.casefold()) not in STEPS:
        raise InputError(f"{quoted(steps)} is not a choice; {suggest(steps, STEPS)}", ("--steps",))
    chosen = {str(role).casefold(): header for role, header in (columns or {}).items()}
    table, doubts = long_form(read_test_table(path, sheet, decimal), chosen)
    roles = Roles(table, _ROLES, chosen, stresses, ignore, cycle)
    for doubt in doubts:
        roles.assume(doubt)
    bounded = take_times(roles)
    counts = take_counts(roles, bounded, failed is not None, bool(readouts))
    data = _fates(roles, failed, counts) | roles.conditions(at)
    if count := roles.taken.get("count"):
        roles.say("count", count)
        data["count"] = table.numbers(count)
    layout = _layout(roles, readouts, steps)

    def make(data: dict[str, Any]) -> LifeTest:
        rows = every_row(data, list(roles.stresses))
        rows = replace(rows, groups={str(c): np.array(table.texts(c)) for c in roles.free})
        if not counts:
            check_whole_rows(roles, np.isfinite(rows.upper))
            check_for_names(roles, rows, layout)
        _account(roles, counts)
        if counts:
            test = counted(roles, rows, layout)
        else:
            test = folded_units(roles, rows, layout) or read_again(roles, rows, layout)
        remarks = f"(?i){_MODE}|note|comment|remark"
        pooled = (
            h for h in map(str, roles.free) if h in roles.groups and not re.search(remarks, h)
        )
        return informative(replace(test, groups={h: test.groups[h] for h in pooled}))

    return roles.build(make, data, {"hours": "time", "celsius": "temperature"})


def _fates(roles: Roles, failed: str | None, counts: bool) -> dict[str, Any]:
    """The times, and what became of each row's units."""
    if counts:
        for column in roles.like(STATUS):
            if not any(map(is_number, roles.table.texts(column))):
                roles.pass_over(column, "since the failures are counted")
        roles.chosen.add("status")
        data, _ = read_times(roles, None, None, counts)
        return data if "lower" in data else data | {"censored": [True] * len(roles.table.rows)}
    status = roles.take("status", STATUS)
    marked = marked_survivors(roles) if (status, failed) == (None, None) else []
    data, kinds = read_times(roles, status, failed)
    if any(marked):
        data["censored"] = marked
        roles.reading.append("status: a time such as >1000 or 1000+ is a survivor")
    elif status is not None:
        data["status"] = kinds
    elif failed is not None:
        raise roles.missing("status")
    else:
        bounded = "lower" in data
        meaning = "a row with no end is a survivor" if bounded else "every row is a failure"
        roles.reading.append(f"status: none, so {meaning}")
        if not bounded and "status" not in roles.chosen:
            _check_modes(roles)
    return data


def _layout(roles: Roles, readouts: bool | None, steps: str | None) -> Layout:
    def variety(column: Any) -> int:
        return len(set(roles.table.texts(column)))

    unit = roles.taken.get("unit")
    if "unit" not in roles.chosen:
        unit = max(roles.like(UNIT), key=variety, default=None)
    step = next(iter(roles.like(r"(stress )?step( (no|nr|number|id))?")), None)
    if step:
        roles.taken["step"] = step
        roles.say("step", step)
    return Layout(readouts, steps, unit, step if steps != "none" else None, lot_columns(roles))


def _check_modes(roles: Roles) -> None:
    for column in roles.free:
        filled = roles.table.filled(column)
        if re.search(_MODE, column.name) and any(filled) and not all(filled):
            raise roles.table.error(
                "this column is blank for some units, which may be survivors; add a status column "
                "of F and S, or give --column status=none if all failed",
                column=column,
            )


def _account(roles: Roles, counts: bool) -> None:
    for column in roles.free:
        cells = roles.table.texts(column)
        if re.search(_MODE, column.name) or not any(map(is_number, cells)):
            continue
        if counts and column.unit == "%":
            roles.pass_over(column, "since the failures are counted")
            continue
        if is_response(column) and len(set(cells)) > 4 and column.unit not in TEMPERATURE_UNITS:
            roles.pass_over(column, "a measurement")
            continue
        _check_not_a_count(roles, column, counts)
        # A criterion, or the planned end of a test whose survivors are marked, is a setting.
        planned = re.search("criteri|limit|threshold", column.name) or (
            "time" in column.name and roles.taken.get("status")
        )
        if re.search(_OF_FATES, column.name) and not (planned and len(set(cells)) == 1):
            raise roles.table.error(
                f"{column} seems to tell of failures or survivors that the other columns leave "
                "out; give each group of like units its own row, with a time, a status and a "
                f"count, or give {flag('ignore', column)} if it adds nothing"
            )
        if re.fullmatch(TIME, column.name) or column.unit in TIME_UNITS:
            roles.pass_over(column, "another time")
            said = (
                f"{column} is another time, and is not used. If it is the age at which each unit "
                f"began to be watched, give {flag('column', column, 'entry')}."
            )
            roles.notes.append(Caveat(Kind.LEFT_OUT, said))
    roles.account({"status": could_be_status, "temperature": varies, "count": _could_count})


def _check_not_a_count(roles: Roles, column: Column, counts: bool) -> None:
    """Whole numbers that may be the failures, the units, or a multiplier of the units."""
    cells, size = roles.table.texts(column), roles.taken["count"]
    if column.unit or is_stress(column, cells) or not all(map(str.isdecimal, cells)):
        return
    if (
        is_serial(cells)
        or re.fullmatch(f"{LOT}|{PLACE}|.+ (id|time)", column.name)
        or max(map(len, cells)) > 9
    ):
        return
    values, status = counts_in(roles, column), roles.taken.get("status")
    steady = np.ptp(values) == 0 and values[0] > 1
    if size and not (counts or status) and "status" not in roles.chosen:
        sizes = counts_in(roles, size)
        if sizes.max() > 1 and (values <= sizes).all() and not re.fullmatch(UNIT, column.name):
            raise roles.unknown(column, ["failures", "status"], numeric=False)
    if counts and steady:
        raise roles.table.error(
            f"{column} may be a number of lots, or another count; multiply the units by it in the "
            f"table, or give {flag('ignore', column)} if it counts nothing"
        )
    flags = status and all(map(str.isdecimal, roles.table.texts(status)))
    few = len(cells) < 30 and len(set(cells)) < len(cells) and values.min() >= 1
    if roles.is_open("count") and few and (flags if steady else column.name in ("no", "nr", "")):
        raise roles.unknown(column, ["count"], numeric=False)


def _could_count(cells: list[str]) -> bool:
    return varies(cells) and all(cell.isdigit() for cell in cells)


def read_lives(path: str | PathLike[str]) -> list[float]:
    """The exact lives, in hours, that a model's `table:` names. A count repeats its row."""
    test = load_life_test(path)
    mend = "fit a law to it with 'eventrel fit life', and name the part that it writes"
    if (test.lower != test.upper).any():
        raise InputError(
            f"the table has censored rows, but a model's table takes only exact lives; {mend}",
            file=path,
        )
    if test.entry is not None or test.steps is not None or test.context.time_unit != "h":
        problem = "the table has late entries, steps of stress or cycles, and not plain lives"
        raise InputError(f"{problem}; {mend}", file=path)
    if several(test.celsius):
        raise InputError(f"the table mixes lives at several temperatures; {mend}", file=path)
    if test.count.sum() > MAX_CELLS:
        raise InputError(f"there are more than the limit of {MAX_CELLS:,} lives; {mend}", file=path)
    return np.repeat(test.lower, test.count.astype(int)).tolist()
