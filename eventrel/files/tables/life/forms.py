"""Life tables in other shapes, brought to a time and a fate on each row before any role is given.

Those are two lists, a column for each readout, results such as 1/77, and names on first rows alone.
"""

import re
from dataclasses import replace
from typing import Any

from eventrel.files.tables.lab.headers import (
    COUNT,
    GROUP,
    LOT,
    PLACE,
    RATIO,
    TEMPERATURE,
    TIME,
    TIME_UNITS,
    UNIT,
    ratios_in,
)
from eventrel.files.tables.lab.roles import Roles, flag, is_serial
from eventrel.files.tables.lab.summaries import refuse_summaries, refuse_totals
from eventrel.files.tables.lab.wide import by_readout
from eventrel.files.tables.table import MISSING, Column, Table, is_number, parse_header
from eventrel.fitting.life_data import status_kinds

_WHEN = rf"( (at|to|times?|ages?|data|{'|'.join(sorted(TIME_UNITS))}))*"
_LEAD = r"((time|age|hours|cycles) (to |of |at )?)?"
_FAILURES = rf"{_LEAD}(fail(ed|ures?|s)?|ttf){_WHEN}"
_UNFAILED = r"suspen\w+|surviv\w+|(right )?censor\w*|(still )?running|run ?outs?|ok at|unfailed"
_SURVIVORS = rf"{_LEAD}({_UNFAILED}|removed){_WHEN}"
_HOW_MANY = r"(number|no|n|qty|count|quantity)\b.*"
_SIDES = {
    "failures": r"f|fail\w*|rej\w*|def\w*|ng",
    "survivors": r"p|pass\w*|good|ok|surv\w*",
    "tested": r"n|ss|total|tested|qty|samples?|size|units",
}
# The headers that SurPyval, lifelines and others use, where a table has only those.
_SHORT = (
    {"x": "time", "xl": "lower", "xr": "upper", "c": "status", "n": "count", "tl": "entry"},
    {"t": "time", "e": "event"},
    {"l": "lower", "r": "upper", "t1": "lower", "t2": "upper"},
)


def long_form(table: Table, chosen: dict[str, Any]) -> tuple[Table, list[str]]:
    """The table, and what its shape leaves in doubt.

    `chosen` has the user's roles. Any that only settles the shape is taken out.
    """
    names, doubts = {column.name for column in table.columns}, list[str]()
    for short in _SHORT:
        if len(names & {*short}) > 1 and not any(re.fullmatch(TIME, name) for name in names):
            table.columns = [replace(c, name=short.get(c.name, c.name)) for c in table.columns]
    table.columns = [
        replace(c, name="ss", unit="") if c.header.casefold() == "s/s" else c for c in table.columns
    ]
    refuse_totals(table)
    refuse_summaries(table)
    for column in table.columns:
        _fill_down(table, column)
    if {"status", "failures", "lower", "upper"}.isdisjoint(chosen):
        table = _in_readouts(table) or _stacked(table, chosen, doubts) or table
    for column in list(table.columns):
        _split_ratio(table, column)
    return table, doubts


def _fill_down(table: Table, column: Column) -> None:
    """A lot's name or its size may stand on its first row alone, as merged cells are saved."""
    if any(map(_tells_time, _named(table, _SURVIVORS))):
        return  # Of two lists, one is the shorter.
    counted = any(re.search(r"fail|rej", other.name) for other in table.columns)
    if re.fullmatch(f"{GROUP}|{UNIT}", column.name):
        table.fill_down(column, least=0.2 if re.fullmatch(UNIT, column.name) else 0)
    elif counted and re.fullmatch(COUNT, column.name) and len(table.columns) > 2:
        # A total on the first row alone is that of the whole test.
        table.fill_down(column, least=1 if "total" in column.name else 0.5)


def _in_readouts(table: Table) -> Table | None:
    """From a column of results for each readout."""
    if (long := by_readout(table)) is None or long.columns[-2].name != "time":
        return None
    value = long.columns[-1]
    long = long.keeping(long.filled(value))
    rows = long.rows
    ratios = all(RATIO.fullmatch(row[-1]) for row in rows)
    if not (ratios or set(status_kinds(row[-1] for row in rows).values()) <= {"failed", "right"}):
        return None
    columns = [*long.columns[:-1], replace(value, name="result", unit="")]
    if not any(re.fullmatch(f"{UNIT}|{LOT}" if ratios else UNIT, c.name) for c in columns):
        columns.append(
            replace(parse_header(len(columns), "line"), name="lot" if ratios else "unit")
        )
        rows = [[*row, str(line)] for row, line in zip(rows, long.lines, strict=True)]
    return replace(long, columns=columns, rows=rows)


def _split_ratio(table: Table, column: Column) -> None:
    """A qualification report's 1/77, as two columns of counts."""
    if not any(found := ratios_in(table, column)):
        return
    if not all(found):
        if re.search("result|fail|rej|pass", column.name):
            at = found.index(None)
            raise table.error("expected two counts, as in 1/77; mend or remove the row", at, column)
        return
    pairs = [(pair[1], pair[2]) for pair in found if pair]
    legend = re.search(r"([a-z]+)\.? ?(?:/|of) ?#? ?([a-z]+)", column.header.casefold())
    sides = [
        next((side for side, words in _SIDES.items() if re.fullmatch(words, word)), "")
        for word in (legend.groups() if legend else ("", ""))
    ]
    if "" in sides or sides[0] == sides[1]:
        # With no legend, only a few out of many can be told.
        first, second = ([int(pair[k]) for pair in pairs] for k in (0, 1))
        few = all(2 * a < b for a, b in zip(first, second, strict=True))
        if not (few or all(2 * b < a for a, b in zip(first, second, strict=True))):
            mend = "say so in the header, as in Failed/Tested, Passed/Tested or Passed/Failed"
            problem = "it is not clear what the two numbers count"
            raise table.error(f"{problem}; {mend}", column=column)
        sides = ["failures", "tested"] if few else ["tested", "failures"]
    sizes = [table.texts(c) for c in table.columns if c != column and re.fullmatch(COUNT, c.name)]
    made = [k for k in (0, 1) if sides[k] != "tested" or [pair[k] for pair in pairs] not in sizes]
    for row, pair in zip(table.rows, pairs, strict=True):
        row[column.index], *more = (pair[k] for k in made)
        row += more
    table.columns[column.index], *added = (
        Column(index, column.header, sides[k], "")
        for index, k in zip((column.index, len(table.columns)), made, strict=False)
    )
    table.columns += added


def _stacked(table: Table, chosen: dict[str, Any], doubts: list[str]) -> Table | None:
    """From the failures' times in one column and the survivors' in another."""
    failures, survivors = (_named(table, names) for names in (_FAILURES, _SURVIVORS))
    if len(failures) != 1:
        return None
    rest = [c for c in table.columns if c not in (*failures, *survivors)]
    labels = (c for c in rest if re.fullmatch(f"{UNIT}|{PLACE}|no|nr|row|index|line|#|", c.name))
    numbering = [column for column in labels if is_serial(table.texts(column))]
    rest = [column for column in rest if column not in numbering]
    times = [column for column in rest if _is_time(column)]
    # Under bare headers such as Failed and Suspended, the numbers may be counts.
    others = (c for c in rest if not re.fullmatch(f"{_HOW_MANY}|{TEMPERATURE}|{UNIT}", c.name))
    if not _tells_time(failures[0]) and any(any(map(is_number, table.texts(c))) for c in others):
        return None
    ended, flags = table.filled(failures[0]), {"0", "1", "2", *MISSING}
    timed = survivors and (_tells_time(survivors[0]) or set(table.texts(survivors[0])) - flags)
    if len(survivors) == 1 and timed and not times:
        other, listed = survivors[0], True
    elif len(times) == 1 and not survivors and not all(ended) and _tells_time(failures[0]):
        other, listed = times[0], False  # The time on test, of failures and survivors alike.
    else:
        return None
    running = table.filled(other)
    for column in (c for c in table.columns if re.fullmatch(UNIT, c.name)):
        for k, name in enumerate(table.texts(column)):
            if name and not (ended[k] or running[k]):
                raise table.error("this unit has no time; give it, or remove the row", k, column)
    settled: dict[str, Any] = {role: chosen[role] for role in ("removed", "time") if role in chosen}
    said = Roles(table, settled, settled).taken
    if role := next((r for r, c in said.items() if c and c.index == other.index), None):
        listed = chosen.pop(role) and role == "removed"
    elif listed:
        listed = _are_lists(table, failures[0], other, doubts)
    return _one_list(table, failures[0], other, rest, listed)


def _one_list(
    table: Table, failures: Column, other: Column, rest: list[Column], listed: bool
) -> Table:
    """A row for each time, with the `rest` beside it. If `listed`, each `other` is a survivor."""
    ended, running = table.filled(failures), table.filled(other)
    lists = [(failures, "F", ended)]
    lists += [(other, "S", [r and (listed or not e) for r, e in zip(running, ended, strict=True)])]
    sizes = _counts_beside(table, failures, other) if listed else [None, None]
    # A row of two lists holds two units, so its name or number is neither's.
    names = [c for c in rest if re.fullmatch(UNIT, c.name)] * listed
    kept = [c for c in rest if c not in (other, *sizes, *names)]
    unit = failures.unit or other.unit
    rows, lines = [], []
    for (column, mark, filled), size in zip(lists, sizes, strict=True):
        for row, line, wanted in zip(table.rows, table.lines, filled, strict=True):
            if wanted:
                time = row[column.index]
                own = column.unit not in ("", unit) and not time[-1].isalpha()
                count = [row[size.index] or "1" if size else "1"] * any(sizes)
                rows.append([f"{time} {column.unit}" if own else time, mark, *count])
                rows[-1] += (row[c.index] for c in kept)
                lines.append(line)
    made = [Column(0, f"{failures.header} or {other.header}", "time", unit)]
    made += [parse_header(k, h) for k, h in enumerate(["F or S", *["Count"] * any(sizes)], 1)]
    made += [replace(column, index=k) for k, column in enumerate(kept, len(made))]
    how = "two lists, of" if listed else "a row for each unit, with"
    told = f"layout: {how} failures in {failures} and survivors in {other}"
    return replace(table, columns=made, rows=rows, lines=lines, notes=[told, *table.notes])


def _are_lists(table: Table, failures: Column, other: Column, doubts: list[str]) -> bool:
    """Or else each row is one unit, and the `other` column says when its test was to end."""
    ended, running = table.filled(failures), table.filled(other)
    if not all(running):
        return True
    if failures.unit == other.unit:
        first, second = (table.numbers(column, blank=True) for column in (failures, other))
        if (first > second).any():
            return True
    lists, units = flag("column", other, "removed"), flag("column", other, "time")
    if ended != sorted(ended, reverse=True):
        doubts.append(
            f"Each row is taken as one unit. If {failures} and {other} are separate lists of "
            f"units, give {lists}."
        )
        return False
    named = any(re.fullmatch(UNIT, column.name) for column in table.columns)
    if named or re.search("censor(ing)? time", other.name):
        raise table.error(
            "this column may list the survivors, or say when each unit's test was to end; give "
            f"{lists} for two lists, or {units} if each row is one unit",
            column=other,
        )
    doubts.append(
        f"Each time in {other} is taken as a survivor. If each row is one unit, give {units}."
    )
    return True


def _named(table: Table, names: str) -> list[Column]:
    found = (c for c in table.columns if re.fullmatch(names, c.name) and "#" not in c.header)
    return [c for c in found if any(map(is_number, table.texts(c)))]


def _is_time(column: Column) -> bool:
    return bool(re.fullmatch(TIME, column.name)) or column.unit in TIME_UNITS


def _tells_time(column: Column) -> bool:
    return _is_time(column) or bool(re.search(r"\b(at|times?|age)\b", column.name))


def _counts_beside(table: Table, *lists: Column) -> list[Column | None]:
    """Each list's count: after it or, if the first list has its count before it, before."""
    counts = {
        c.index: c for c in table.columns if re.fullmatch(_HOW_MANY, c.name) or "#" in c.header
    }
    side = -1 if all(column.index - 1 in counts for column in lists) else 1
    return [counts.get(column.index + side) for column in lists]
