"""Test tables with a column for each readout, and header rows that hold numbers.

`by_readout` turns such a table into the long form, so that its reader knows only that.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import pairwise, zip_longest
from os import PathLike

from eventrel.files.tables.grid import Row
from eventrel.files.tables.lab.headers import ANY_COUNT, LOT, TIME, TIME_UNITS, UNIT
from eventrel.files.tables.table import (
    CYCLES_IN,
    HOURS_IN,
    MISSING,
    Column,
    Table,
    is_number,
    parse_header,
    read_table,
    renumbered,
)

UNNAMED = "Reading"  # The header of a quantity whose columns give only their times.

_AMOUNT = r"(?P<amount>[1-9]\d{0,2}(?:[, ]\d{3})+(?!\d)|\d+(?:[.,]\d+)?)"
_CLOCK = rf"(?P<unit>{'|'.join(sorted(TIME_UNITS, key=len, reverse=True))})"
_LEAD = r"(?:(?<![^\W_])(?:t|at|after) ?=? ?|@ ?)?"
_START = r"initial|init|pre(?:[- ]?(?:stress|test))?|before|fresh|baseline|start"
# From the surest to the least sure. A bare number is a time only at either end of a header.
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"{_LEAD}(?<!\d)(?<!\d\.)(?<!\bS){_AMOUNT}[ _-]?[(\[]?{_CLOCK}(?![^\W_]|/)",
        rf"(?<![^\W_])(?=[a-z]{{2}}){_CLOCK}[ _=]*{_AMOUNT}(?![^\W_])",
        rf"(?<![^\W_])(?:{_START})(?![^\W_])",
        rf"{_LEAD}(?<![\d.]){_AMOUNT}(?=[)\]]?\s*(?:[(\[][^()\[\]]*[)\]])?$)",
        rf"^{_LEAD}{_AMOUNT}(?=[ _])",
    )
]
_KEY = rf"{UNIT}|{LOT}|{TIME}|temp\w*|t ?(j|ch|a)"
_LABEL = re.compile(r"[^\W\d]{0,8}[ #_-]{0,2}\d[\w.-]{0,12}|[A-Za-z]|(unit|dut) \w+", re.IGNORECASE)


@dataclass(frozen=True)
class _Readout:
    """What a header such as "Idss (mA) 168 h" says. A missing part is empty."""

    quantity: str
    amount: str
    unit: str

    @property
    def time(self) -> float:
        return float(re.sub(r"[, ](?=\d{3}(?!\d))", "", self.amount).replace(",", "."))

    @property
    def kind(self) -> tuple[str, str]:
        column = parse_header(0, self.quantity)
        return column.name, column.unit


def _readout(header: str) -> _Readout | None:
    text = unicodedata.normalize("NFKC", header[:200])
    if (found := next(filter(None, (form.search(text) for form in _FORMS)), None)) is None:
        return None
    before, after = text[: found.start()], text[found.end() :]
    if re.search(r"[(\[]", found[0]):
        after = after[1:]
    rest = re.sub(r"[(\[][\s,]*[)\]]", "", f"{before.rstrip(' _-,:@')} {after.lstrip(' _-,:')}")
    rest = re.sub(r"(?<=[(\[]) | (?=[)\]])", "", rest).strip(" _-,:@/")
    parts, named = found.groupdict(), parse_header(0, rest)
    unit = parts.get("unit", "").casefold()
    if re.fullmatch(rf"{TIME}|t", named.name) or (not named.name and named.unit in TIME_UNITS):
        rest, unit = "", unit or named.unit
    elif re.fullmatch(rf"{UNIT}|{LOT}", named.name) and not (
        named.name == "id" and (unit or named.unit)
    ):
        return None
    return _Readout(rest, parts.get("amount", "0"), unit)


def _series(headers: list[str]) -> dict[int, _Readout]:
    """The headers that are readouts, by their places. Numbers such as 1, 2, 3 count, not time."""
    found = {i: readout for i, header in enumerate(headers) if (readout := _readout(header))}
    named = {readout.kind: readout.quantity for readout in found.values() if readout.kind[0]}
    # A quantity may be named over its first readout alone, or over all but "Initial".
    for i, readout in found.items():
        if not readout.quantity and (len(named) == 1 or i - 1 in found):
            quantity = min(named.values()) if len(named) == 1 else found[i - 1].quantity
            if not any(r.quantity == quantity and r.time == readout.time for r in found.values()):
                found[i] = replace(readout, quantity=quantity)
    alike: dict[tuple[str, str], list[_Readout]] = {}
    for readout in found.values():
        alike.setdefault(readout.kind, []).append(readout)

    def is_timed(group: list[_Readout]) -> bool:
        times = sorted({readout.time for readout in group})
        counted = any(b - a == 1 for a, b in pairwise(times))
        return len(times) > 1 and (any(readout.unit for readout in group) or not counted)

    timed = {kind for kind, group in alike.items() if is_timed(group)}
    # A lone "Idss 0 h" or "Initial Idss" beside a series of changes is a quantity too.
    return {i: r for i, r in found.items() if r.kind in timed or (timed and (r.unit or not r.time))}


def _lettered(table: Table, series: dict[int, _Readout]) -> str:
    """The unit of time in such as D7 and D14, which is then taken off the quantity's name."""
    letter = re.compile(r"(?i)(?<![^\W_])(d|w|y|tag)(?![^\W_])(?=\s*([(\[].*)?$)")
    found = [letter.search(readout.quantity) for readout in series.values()]
    before = (re.search(r"(?i)(?<![^\W_])(d|w|y|tag) ?\d", table.columns[i].header) for i in series)
    if not (found[0] and all(found) and all(before)):
        return ""
    for index, readout in series.items():
        series[index] = replace(readout, quantity=letter.sub("", readout.quantity).strip(" _"))
    return {"w": "wk", "y": "y"}.get(found[0][1].casefold(), "d")


def _check_whole(table: Table, series: dict[int, _Readout], others: list[Column]) -> None:
    """Each readout must have a time that cannot be mistaken."""
    for index, readout in series.items() if table.decimal is None else ():
        if re.fullmatch(r"[1-9]\d{0,2}\.000", readout.amount):
            mend = "write it without the point, or give --decimal point or --decimal comma"
            problem = f"the point may set off thousands or decimals; {mend}"
            raise table.error(problem, column=table.columns[index])
    for column in (table.columns[index] for index in series):
        if re.search(r"\+ ?\d", column.header):
            problem = "this header adds to the time before it; give each time from the start"
            raise table.error(problem, column=column)
    names = {readout.kind[0] for readout in series.values()} - {""}
    for column in others:
        word, _, when = column.name.rpartition(" ")
        if word in names and re.fullmatch(r"final|end|last|post|after|\d\w*", when):
            mend = "head it with its time, as the others are, or remove it"
            raise table.error(f"this seems to be a readout too; {mend}", column=column)


def by_readout(table: Table) -> Table | None:
    """The long form of a table with a column for each readout, or None for any other table.

    It has the other columns, then the time, then a column of the cells' text for each quantity:
    `UNNAMED` where the headers name none. Each row keeps its line, and empty cells stay.
    """
    if len(table.columns) > 2000 or not (series := _series([c.header for c in table.columns])):
        return None
    others = [column for column in table.columns if column.index not in series]
    unit = next((readout.unit for readout in series.values() if readout.unit), "")
    unit = unit or _lettered(table, series)
    _check_whole(table, series, others)
    for column in [c for c in others if re.fullmatch(TIME, c.name)]:
        cells = [cell for cell in table.texts(column) if cell.casefold() not in MISSING]
        first = next(iter(series.values()))
        # "Hours" in the corner may head the times to its right, with the units' names below it.
        numbered = cells[:2] == ["1", "2"] and first.time == 0
        if column.index or (any(map(is_number, cells)) and not numbered):
            return None
        others[0], unit = parse_header(0, "Unit"), unit or column.unit
    for a, b in pairwise(series.values()):
        if a.kind == b.kind and bool(a.unit) != bool(b.unit) and a.time > b.time > 0:
            raise table.error("only some readouts have a unit of time; give each its own")
    quantities: dict[tuple[str, str], str] = {}
    times: dict[float, str] = {}
    places: dict[tuple[float, tuple[str, str]], int] = {}
    for index, readout in series.items():
        when = readout.time * (HOURS_IN | CYCLES_IN).get(readout.unit or unit, 1.0)
        quantities.setdefault(readout.kind, f"{UNNAMED * (not readout.kind[0])} {readout.quantity}")
        times.setdefault(when, f"{readout.amount} {readout.unit or unit}".strip())
        if (earlier := places.setdefault((when, readout.kind), index)) != index:
            problem = f"{table.columns[earlier]} and {table.columns[index]} are the same readout"
            raise table.error(f"{problem}; name in each header what was read, or remove one")
    headers = [f"Time ({unit})" if unit else "Time", *map(str.strip, quantities.values())]
    columns = [*others, *(parse_header(0, header) for header in headers)]
    rows = [
        [
            *(row[column.index] for column in others),
            time,
            *(row[places[when, kind]] if (when, kind) in places else "" for kind in quantities),
        ]
        for row in table.rows
        for when, time in times.items()
    ]
    spans = f"{table.columns[min(series)]} to {table.columns[max(series)]}"
    return replace(
        table,
        columns=renumbered(columns),
        rows=rows,
        lines=[line for line in table.lines for _ in times],
        notes=[f"layout: a column for each readout, {spans}", *table.notes],
    )


def read_test_table(
    path: str | PathLike[str], sheet: str | None = None, decimal: str | None = None
) -> Table:
    """As `read_table`, but the header may hold times or units' numbers, and may take two rows."""
    return read_table(path, sheet=sheet, decimal=decimal, find_header=_find_header, merged=_of_each)


def _of_each(column: Column) -> bool:
    """A merged count may be that of each of its rows, or of them all together."""
    return not re.fullmatch(ANY_COUNT, column.name)


def _is_label(column: Column) -> bool:
    """Whether its header is such as a unit's name: A, 7, DUT 3, SN-1042 or Idss B."""
    name = re.sub(r"\s*[(\[].*", "", column.header)
    return any(map(_LABEL.fullmatch, (name, re.sub(r"^[^\W\d_]{2,}[ _]", "", name))))


def _is_key(cell: str, names: str = _KEY) -> bool:
    return not is_number(cell) and re.fullmatch(names, parse_header(0, cell).name) is not None


def _find_header(grid: list[Row]) -> tuple[list[str], list[Row]] | None:
    """None where the header is one row of words, as in any table."""
    top = [row for row in grid[:40] if not row[1][0].startswith("# ")]
    lengths = sorted(len(cells) for _, cells in grid[:200])
    width = lengths[len(lengths) // 2] if grid else 0
    for i, ((line, cells), (next_line, below)) in enumerate(pairwise(top)):
        if len(cells) > 2000:
            return None
        full = sum(map(bool, cells)) >= max(width - 1, 2)
        if (joined := _joined(cells, below)) and len(joined) >= width:
            return joined, [row for row in grid if row[0] > next_line]
        if full and _heads_units(cells):
            # Rows such as "Temp, 85, 85, 105" above the header tell of each unit.
            above = [row for row in top[max(i - 4, 0) : i] if _tells_of_units(row[1], cells)]
            told = _is_key(below[0]) and _tells_of_units(below, cells)
            if above or told or any(map(is_number, cells)):
                return cells, [*above, *(row for row in grid if row[0] > line)]
        if not full or any(_heads_units(c) and _tells_of_units(cells, c) for _, c in top[i + 1 :]):
            continue
        if any(map(is_number, cells)) and _heads_readouts(cells, below):
            return cells, [row for row in grid if row[0] > line]
        if len(cells) >= width and not any(map(_is_key, below)):
            return None
    return None


def _heads_units(cells: list[str]) -> bool:
    """Whether these are such as "Hours, 1, 2, 3" or "Hours, Temp, A, B"."""
    rest = [cell for cell in cells[1:] if not _is_key(cell)]
    labels = all(_is_label(parse_header(0, cell)) for cell in rest)
    return _is_key(cells[0], TIME) and len(set(rest)) > 1 and labels


def _tells_of_units(cells: list[str], header: list[str]) -> bool:
    spread = len(cells) == len(header) or (len(cells) > 2 and "" in cells[1:])
    return spread and bool(cells[0]) and not is_number(cells[0]) and cells[0] != header[0]


def _heads_readouts(cells: list[str], below: list[str]) -> bool:
    """Whether a row that holds numbers is a header, and not the first row of data."""
    numbers = [r for cell in cells if is_number(cell) and (r := _readout(cell))]
    series = _series(cells)
    if not (series or len(numbers) > 1) or sum(map(_is_key, below)) > 1:
        return False
    if _is_key(cells[0], r"temp\w*|t ?(j|ch|a)") and len({*cells}) < len(cells):
        return False  # These are the units' temperatures.
    if any(_is_key(cell) for cell in cells):
        return bool(series) or all(map(is_number, cells[-2:]))
    under = [_readout(cell) for cell in below if is_number(cell)]
    if any(readout.unit for readout in numbers):
        return bool(series) and not any(readout and readout.unit for readout in under)
    rising = len(numbers) > 2 and all(a.time < b.time for a, b in pairwise(numbers))
    corner = not cells[0] or (not is_number(cells[0]) and is_number(below[0]))
    return rising and corner and numbers[0].time == 0 and bool(below[0])


def _joined(upper: list[str], lower: list[str]) -> list[str] | None:
    """Two rows as one header, where the upper spans the lower or the lower gives units."""
    if (
        not any(upper[1:])
        or is_number(upper[0])
        or (upper[0] and lower[0] and upper[0] != lower[0])
    ):
        return None
    header, last, spans = [], "", False
    for over, under in zip_longest(upper, lower, fillvalue=""):
        spans |= bool(under and last) and over in ("", last)
        last = over or last
        if not under or over == under or _is_key(under):
            header.append(over if _is_key(over) and not under[1:] else under or over)
        elif not is_number(under) and (_is_key(over) or (is_number(over) and _is_unit(under))):
            header.append(f"{over} ({under.strip('()[]')})")
        else:
            header.append(f"{last} {under}".strip())
    if _heads_units(lower):
        return header if spans or all(map(is_number, upper[1:])) else None
    wordy = all(_is_unit(cell) for cell in lower if cell) and any(map(is_number, upper))
    return header if (spans or wordy) and _series(header) else None


def _is_unit(cell: str) -> bool:
    return cell[0] in "([" or (bool(parse_header(0, f"x {cell}").unit) and cell not in "FfSs")
