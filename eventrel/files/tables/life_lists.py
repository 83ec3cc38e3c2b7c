"""Life tables that keep the failures' times in one column and the survivors' in another."""

import re
from dataclasses import replace

from eventrel.files.tables.roles import TEMPERATURE, TIME, TIME_UNITS, UNIT
from eventrel.files.tables.table import MISSING, Column, Table, is_number, parse_header

_WHEN = rf"( (at|times?|ages?|data|{'|'.join(sorted(TIME_UNITS))}))*"
_LEAD = r"((time|age|hours|cycles) (to |of |at )?)?"
_FAILURES = rf"{_LEAD}(fail(ed|ures?|s)?|ttf){_WHEN}"
_SURVIVORS = rf"{_LEAD}(suspen\w+|surviv\w+|(right )?censor\w*|running|unfailed|removed){_WHEN}"
_HOW_MANY = r"(number|no|n|qty|count|quantity)\b.*"


def stacked(table: Table) -> Table | None:
    """The same table with one time and a status on each row, if it has two such columns."""
    failures, survivors = (_named(table, names) for names in (_FAILURES, _SURVIVORS))
    if len(failures) != 1:
        return None
    times = [c for c in table.columns if c not in (*failures, *survivors) and _is_time(c)]
    ended, counts = _filled(table, failures[0]), {"0", "1", "2", *MISSING}
    # Under bare headers such as Failed and Suspended, the numbers may be counts.
    rest = (c for c in table.columns if c not in (*failures, *survivors))
    others = (c for c in rest if not re.fullmatch(f"{_HOW_MANY}|{TEMPERATURE}|{UNIT}", c.name))
    if not _tells_time(failures[0]) and any(any(map(is_number, table.texts(c))) for c in others):
        return None
    if len(survivors) == 1 and not times and set(table.texts(survivors[0])) - counts:
        other, listed = survivors[0], True
    elif len(times) == 1 and not survivors and not all(ended) and _tells_time(failures[0]):
        other, listed = times[0], False  # The time on test, of failures and survivors alike.
    else:
        return None
    # Two lists start at the top and have no gaps. Otherwise each row is one unit.
    running = _filled(table, other)
    named = any(re.fullmatch(UNIT, column.name) for column in table.columns)
    packed = all(own == sorted(own, reverse=True) for own in (ended, running))
    listed = listed and packed and not named and "censoring" not in other.name
    lists = [(failures[0], "F", ended)]
    lists += [(other, "S", [r and (listed or not e) for r, e in zip(running, ended, strict=True)])]
    sizes = [_count_beside(table, column) if listed else None for column, *_ in lists]
    kept = [c for c in table.columns if c not in (failures[0], other, *sizes)]
    unit = failures[0].unit or other.unit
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
    made = [Column(0, f"{failures[0].header} or {other.header}", "time", unit)]
    made += [parse_header(k, h) for k, h in enumerate(["F or S", *["Count"] * any(sizes)], 1)]
    made += [replace(column, index=k) for k, column in enumerate(kept, len(made))]
    how = "two lists, of" if listed else "a row for each unit, with"
    said = f"layout: {how} failures in {failures[0]} and survivors in {other}"
    return replace(table, columns=made, rows=rows, lines=lines, notes=[said, *table.notes])


def _named(table: Table, names: str) -> list[Column]:
    found = (column for column in table.columns if re.fullmatch(names, column.name))
    return [c for c in found if any(map(is_number, table.texts(c)))]


def _is_time(column: Column) -> bool:
    return bool(re.fullmatch(TIME, column.name)) or column.unit in TIME_UNITS


def _tells_time(column: Column) -> bool:
    return _is_time(column) or bool(re.search(r"\b(at|times?|age)\b", column.name))


def _filled(table: Table, column: Column) -> list[bool]:
    return [cell.casefold() not in MISSING for cell in table.texts(column)]


def _count_beside(table: Table, column: Column) -> Column | None:
    after = table.columns[column.index + 1 :][:1]
    return next((c for c in after if re.fullmatch(_HOW_MANY, c.name)), None)
