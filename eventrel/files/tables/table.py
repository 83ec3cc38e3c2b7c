"""The one reader of CSV, TSV and xlsx tables, as labs save them.

    table = read_table(path)
    time = table.require("time", r"time|hours")       # a Column, found by its header
    hours = table.hours(time)                         # an array, whatever unit the file used
    raise table.error("must rise", row=3, column=time)  # names the file, line and column

For a matrix, read with `numeric_headers=True`: the names are the `header` of `columns[1:]` and
`texts(columns[0])`, and `numbers(column, blank=True)` is NaN where a triangle is empty.
"""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise
from os import PathLike
from pathlib import Path

import numpy as np

from eventrel import units
from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.files.tables.grid import MAX_CELLS, Below, Exact, Row, read_grid, spread_merged

HOURS_IN = units.HOURS_IN | {"ms": 1 / 3.6e6, "month": 730.0, "months": 730.0, "std": 1.0}
HOURS_IN |= dict.fromkeys(("kilohours", "kilohour", "khours", "khrs"), 1000.0)
CYCLES_IN = {"cycles": 1.0, "cycle": 1.0, "cyc": 1.0, "kcycles": 1e3, "kilocycles": 1e3}

# What counts as a unit when it ends a header without brackets, as in time_h or "Temp °C".
_UNITS = {*HOURS_IN, *CYCLES_IN, "%", "c", "k", "f", "us", "ns", "db", "dbm", "a", "ma", "ua", "v"}
_UNITS |= {"hz", "khz"}
_SPELLINGS = {"celsius": "c", "kelvin": "k", "fahrenheit": "f", "pct": "%", "percent": "%"}
_SPELLINGS |= {"oc": "c", "c°": "c", "centigrade": "c", "amps": "a"}
_NUMBER = re.compile(
    r"([-+]?(?:\d+(?:[.,]\d+|[ '’_]\d{3}(?!\d))*[.,]?|[.,]\d+)(?:[eE][-+]?\d+)?)"
    r" ?((?:[^\W\d]|[%°])(?:[^\W\d]|[ °/]){0,11})?"
)
_GROUPED = {mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+") for mark in ".,"}
SURVIVOR = re.compile(r"(?:>=?|≥) ?(.+)|(.+?) ?\+")  # A time such as >1000 or 1000+.
# What people and spreadsheets put where a number belongs.
_STAND_IN = re.compile(
    r"(?i)#?n/?a|nan|null|tbd|[-+]?inf|#[\w/]+[!?]|([<≤~≈]|about|approx\.?|ca\.) ?\d.*"
)
MISSING = {"", "-", "--", "—", "–", "na", "n/a", "#n/a", "nan", "null", "none", "*", "."}


@dataclass(frozen=True)
class Column:
    """For the header "Test_Time (H)", `name` is "test time" and `unit` is "h"."""

    index: int
    header: str
    name: str
    unit: str

    def __str__(self) -> str:
        return quoted(self.header) if self.header else f"column {self.index + 1}"

    @property
    def unit_as_typed(self) -> str:
        """In the header's own letter case."""
        typed = re.findall(re.escape(self.unit), self.header.replace("µ", "u"), re.IGNORECASE)
        return typed[-1] if typed else self.unit


def _plain(text: str) -> str:
    """Wide digits, odd spaces and typeset minus signs as their ASCII kin."""
    if text.isascii():
        return text
    text = unicodedata.normalize("NFKC", re.sub("[º˚]", "°", text))
    return re.sub("[−–‐]", "-", text).replace("μ", "u")


def _unit(text: str) -> str:
    unit = re.sub(r"^(in )?(°|deg(rees?)?)? ?(?=.)", "", text.casefold().strip(" ."))
    # A degree sign that has been through the wrong code page.
    unit = re.sub(r"^([^ -~]{1,3}|\?)(?=[cf]$)", "", unit)
    return _SPELLINGS.get(unit, unit)


def parse_header(index: int, header: str) -> Column:
    text = _plain(header)[:200].replace("Δ", " delta ")
    bracket = re.search(r"[(\[]([^()\[\]]*)[)\]]", text)
    text = re.sub(r"[(\[][^()\[\]]*[)\]]", " ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold()
    words = re.findall(r"[^\W_]+|%", text)
    unit = _unit(bracket[1]) if bracket else ""
    if unit == "s" and words and words[-1] in HOURS_IN:
        unit = words[-1]  # As in "Day(s)".
    elif words and not unit:
        is_status = re.search(r"\b(f|p) (or )?[scf]$", " ".join(words))  # As in "F/S".
        if _unit(words[-1]) in _UNITS and (words[1:] or len(words[0]) > 1) and not is_status:
            unit, words = _unit(words[-1]), words[:-1] or words
            while words[1:] and words[-1] in ("in", "deg", "degrees"):
                words.pop()
        else:  # As in "Days to failure".
            unit = next((w for w in words if len(w) > 3 and (w in HOURS_IN or w in CYCLES_IN)), "")
        if not unit and words[1:] and _unit(words[0]) == "%":
            unit, words = "%", words[1:]
    return Column(index, header, " ".join(words), unit)


def renumbered(columns: Iterable[Column]) -> list[Column]:
    return [replace(column, index=index) for index, column in enumerate(columns)]


def _columns(headers: list[str]) -> list[Column]:
    columns = [parse_header(index, header) for index, header in enumerate(headers)]
    names = {column.name for column in columns}
    # Beside t_max, t_min is not in minutes.
    return [
        replace(c, name=f"{c.name} min", unit="")
        if c.unit == "min" and f"{c.name} max" in names
        else c
        for c in columns
    ]


def _decimal_mark(digits: str) -> str:
    """The decimal mark that a number shows; "?" for such as 1,298, and "" if it has none."""
    marks = [c for c in digits if c in ".,"]
    if len(marks) > 1 and len(set(marks)) == 1:
        return "." if marks[0] == "," else ","
    if len(marks) == 1 and _GROUPED[marks[0]].fullmatch(digits):
        return "?"
    return marks[-1] if marks else ""


def _marks_in(cells: Iterable[str]) -> set[str]:
    found = (_NUMBER.fullmatch(_plain(cell)) for cell in cells if not isinstance(cell, Exact))
    return {_decimal_mark(m[1]) for m in found if m and m[1].count(".") < 2} - {"", "?"}


@dataclass
class Table:
    """`rows` of text under `columns`, each as long as `columns`, and the `lines` they stand on.

    Without a header row, every `header` is empty. `notes` says what was passed over.
    """

    path: Path
    columns: list[Column]
    rows: list[list[str]]
    lines: list[int]
    separator: str = ","
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)

    def error(
        self, problem: str, row: int | None = None, column: Column | None = None
    ) -> InputError:
        """An error to raise, placed at `rows[row]` and `column`."""
        line = None if row is None else self.lines[row]
        return InputError(problem, () if column is None else (str(column),), self.path, line)

    def find(self, role: str, names: str) -> Column | None:
        """The one column, if any, whose `name` matches the regular expression `names`.

        `role` is what messages call the column, such as "time".
        """
        found = [column for column in self.columns if re.fullmatch(names, column.name)]
        if len(found) > 1:
            problem = f"{listed(map(str, found))} could each be the {role} column"
            raise self.error(f"{problem}; rename all but one")
        return found[0] if found else None

    def require(self, role: str, names: str) -> Column:
        """As `find`, for a column that must be there."""
        if (column := self.find(role, names)) is None:
            among = listed(map(str, self.columns), 12)
            raise self.error(f"the table has no {role} column among {among}; head one {role!r}")
        return column

    def texts(self, column: Column) -> list[str]:
        return [row[column.index] for row in self.rows]

    def filled(self, column: Column) -> list[bool]:
        """Which of its cells are neither empty nor such as "n/a"."""
        return [cell.casefold() not in MISSING for cell in self.texts(column)]

    def keeping(self, kept: Iterable[bool]) -> "Table":
        """The table with only the rows that are `kept`."""
        at = [row for row, keep in enumerate(kept) if keep]
        return replace(self, rows=[self.rows[i] for i in at], lines=[self.lines[i] for i in at])

    def fill_down(self, column: Column, least: float = 0.0) -> None:
        """Fills empty cells from above, as merged ones are saved, if such a share is empty."""
        if (cells := self.texts(column))[0] and cells.count("") >= least * len(cells):
            for above, row in pairwise(self.rows):
                row[column.index] = row[column.index] or above[column.index]
            if "" in cells:
                self.notes.append(f"Empty cells under {column} are filled from the row above.")

    def numbers(
        self, column: Column, factors: Mapping[str, float] | None = None, *, blank: bool = False
    ) -> np.ndarray:
        """A column's finite numbers. With `blank`, an empty cell or such as "n/a" is NaN.

        `factors` maps each unit allowed, in lower case, to what it multiplies by: {"%": 0.01}.
        A cell's own unit wins over the header's. Without `factors` the numbers come as written,
        the header's unit is yours to read, and a cell may only repeat it.
        """

        def scale(amount: float, unit: str) -> float:
            if factors is None and unit != column.unit:
                raise InputError(f"cannot use the unit {unit!r}; give it once, in the header")
            if factors is not None and unit and unit not in factors:
                raise InputError(f"cannot use the unit {unit!r}; {suggest(unit, factors)}")
            return amount * (factors or {}).get(unit, 1.0)

        return self._read(column, scale, blank)

    def hours(self, column: Column, *, blank: bool = False) -> np.ndarray:
        """Times in hours, which is also what bare numbers are."""
        return self.times(column, HOURS_IN, blank=blank)

    def times(self, column: Column, factors: Mapping[str, float], *, blank: bool) -> np.ndarray:
        scaled = r"\b(ln|log(10|e)?|sqrt|k|kilo|mega|thousands?|millions?|x? ?10+\d?|1e\d)\b|√"
        if re.search(scaled, column.name):
            problem = "these times are scaled, as by a logarithm or a power of ten"
            raise self.error(f"{problem}; give plain times and their unit", column=column)
        return self.numbers(column, factors, blank=blank)

    def celsius(self, column: Column, *, blank: bool = False) -> np.ndarray:
        """Temperatures in °C, which is also what bare numbers are."""
        return self._read(column, lambda amount, unit: units.celsius(f"{amount} {unit}"), blank)

    def _read(
        self, column: Column, convert: Callable[[float, str], float], blank: bool
    ) -> np.ndarray:
        cells = self.texts(column)
        known: dict[str, float] = {}
        mark = self.decimal
        for row, cell in enumerate(cells):
            if cell in known:
                continue
            if blank and cell.casefold() in MISSING:
                known[cell] = math.nan
                continue
            try:
                if (match := _NUMBER.fullmatch(_plain(cell))) is None:
                    found = quoted(cell) if cell else "an empty cell"
                    raise InputError(f"expected a number, found {found}; mend or remove the row")
                shown = "." if isinstance(cell, Exact) else _decimal_mark(match[1])
                if shown == "?":
                    shown = mark = mark or self._likely_mark(cell, cells)
                amount = _amount(match[1], shown or ".")
                known[cell] = convert(amount, _unit(match[2] or "") or column.unit)
                if not math.isfinite(known[cell]):
                    raise InputError(f"{quoted(cell)} is too large a number; check its exponent")
            except InputError as error:
                raise self.error(error.faults[0].message, row, column) from None
        return np.array([known[cell] for cell in cells])

    @cached_property
    def _marks(self) -> set[str]:
        return _marks_in(cell for row in self.rows for cell in row)

    def _likely_mark(self, cell: str, cells: list[str]) -> str:
        """The decimal mark that other numbers show, for one such as 1,298 that shows none."""
        if len(marks := _marks_in(cells) or self._marks) == 1:
            return min(marks)
        beside_hundreds = any(re.fullmatch(r"\d{3}", other) for other in cells)
        if "," not in cell and (
            self.separator == "," or not (self.separator == ";" or beside_hundreds)
        ):
            return "."
        bare = re.sub("[.,]", "", cell)
        raise InputError(
            f"the mark in {quoted(cell)} may set off thousands or decimals; write {bare} or "
            f"{cell}0, or in a fit give --decimal point or --decimal comma"
        )


def _amount(digits: str, decimal: str) -> float:
    whole, _, rest = re.sub("[ '’_]", "", digits).partition(decimal)
    other = "," if decimal == "." else "."
    if (other in whole and not _GROUPED[other].fullmatch(whole)) or re.search("[.,]", rest):
        raise InputError(f"expected a number, found {quoted(digits)}; check its points and commas")
    return float(f"{whole.replace(other, '')}.{rest}" if rest else whole.replace(other, ""))


def read_table(
    path: str | PathLike[str],
    *,
    sheet: str | None = None,
    decimal: str | None = None,
    numeric_headers: bool = False,
    find_header: Callable[[list[Row]], tuple[list[str], list[Row]] | None] = lambda grid: None,
    merged: Callable[[Column], bool] | None = None,
) -> Table:
    """The table in a file, without its titles, comments, empty rows and empty columns.

    `decimal` is "point" or "comma", for numbers such as 1,298 where nothing else in the file
    tells. `numeric_headers` says that there is a header row even if it holds numbers, as a matrix
    of components named 1, 2 and 3 does. `find_header` may give the header and the rows under it.
    In the columns that `merged` accepts, a merged cell holds for every row that it covers.
    """
    path = Path(path)
    marks = {"point": ".", ".": ".", "comma": ",", ",": ","}
    if decimal is not None and decimal.casefold() not in marks:
        raise InputError(f"write point or comma, not {quoted(decimal)}", ("--decimal",))
    grid = read_grid(path, sheet)
    header, body = find_header(grid.rows) or _header_and_body(grid.rows, numeric_headers)
    rows = [row for row in body if not _is_comment(row[1]) and row[1] != header]
    # Remarks and totals may follow a table, but a lone name may be the last row of a triangle.
    while len(header) > 1 and rows and _is_remark(rows[-1][1], header):
        rows.pop()
    if not rows:
        problem = "the table holds no rows of data" if grid.rows else "the file is empty"
        raise InputError(problem, file=path)
    width = max(len(header), *(len(cells) for _, cells in rows))
    if width * len(rows) > 2 * MAX_CELLS:
        raise InputError("the rows are of very unequal length; keep one table to a file", file=path)
    for line, cells in rows:
        if header and grid.separator == "," and any(map(is_number, cells[len(header) :])):
            problem = f"this row has {len(cells)} cells under {len(header)} headers"
            mend = "head every column, and write numbers without commas"
            raise InputError(f"{problem}; {mend}", file=path, line=line)
    header, *padded = (c + [""] * (width - len(c)) for c in (header, *(c for _, c in rows)))
    if merged and grid.merges:
        covered = dict(spread_merged(grid, path))
        wanted = [merged(parse_header(i, text)) for i, text in enumerate(header)]
        for (line, _), cells in zip(rows, padded, strict=True):
            for i, cell in enumerate(covered.get(line, [])[:width]):
                cells[i] = str(cell) if wanted[i] and isinstance(cell, Below) else cells[i]
    used = [i for i in range(width) if header[i] or any(cells[i] for cells in padded)]
    lines = [line for line, _ in rows]
    passed = [str(line) for line in sorted({line for line, _ in body} - set(lines))]
    return Table(
        path,
        _columns([header[i] for i in used]),
        padded if len(used) == width else [[cells[i] for i in used] for cells in padded],
        lines,
        grid.separator,
        decimal and marks[decimal.casefold()],
        [f"Lines passed over as remarks: {listed(passed)}."] if passed else [],
    )


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(_plain(cell)) is not None


def _is_value(cell: str) -> bool:
    marked = SURVIVOR.fullmatch(cell)
    return is_number(marked[1] or marked[2] if marked else cell)


def _filled(cells: list[str]) -> list[str]:
    return [cell for cell in cells if cell]


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("# ") or (len(cells) == 1 and cells[0][:1] == "#" != cells[0][1:2])


def _is_remark(cells: list[str], header: list[str]) -> bool:
    text, *more = _filled(cells)
    total = re.fullmatch(r"(grand )?(totals?|sum|mean|average|median):?", text.casefold())
    return bool(total or not (more or re.match(r"\W{0,2}\d", text))) and text not in header


def _is_unit_row(cells: list[str], above: list[str]) -> bool:
    marks = (over for cell, over in zip(cells, above, strict=False) if cell.upper() in ("F", "S"))
    if any(re.search("(?i)stat|result|event|fail|cens", over) for over in marks):
        return False  # It is a failure or a survivor whose time is missing.
    return all(
        cell[0] in "([" or cell == "-" or _unit(_plain(cell)) in _UNITS for cell in _filled(cells)
    )


def _header_and_body(grid: list[Row], numeric_headers: bool) -> tuple[list[str], list[Row]]:
    """The header is the nearest row of words above the data that is as full as the data."""
    top = [cells for _, cells in grid[:200]]
    sizes = [len(_filled(cells)) for cells in top]
    wordy = [not any(map(_is_value, cells)) for cells in top]
    data = [i for i, words in enumerate(wordy) if not words] or [len(top)]
    widths = sorted(sizes[i] for i in data if i < len(top)) or [max(sizes, default=0)]
    # A matrix's header may lack its corner. A block such as "Lot, 7" is narrower than the data.
    full = widths[-1] - 1 if numeric_headers else widths[len(widths) // 2]
    first = next((i for i in data if i == len(top) or sizes[i] >= full), len(top))
    words = [i for i in range(min(data[-1], first + 10)) if wordy[i]]
    words = [i for i in words if i < first or sizes[i] >= sizes[first]]
    under = (i for i in words if i - 1 in words and sizes[i - 1] > 1)
    unit_rows = {i for i in under if _is_unit_row(top[i], top[i - 1])}

    def merit(i: int) -> tuple[int, bool, int]:
        like_data = any(map(_STAND_IN.fullmatch, top[i]))
        return min(sizes[i], widths[-1]), not like_data, i if i < first else -i

    at = max(set(words) - unit_rows, key=merit, default=None)
    if at is None or sizes[at] < (full if numeric_headers else full / 2):
        if numeric_headers and first < len(top):
            return top[first], grid[first + 1 :]
        return [], grid[data[0] :]
    header = [re.sub(r"^# (?=.)", "", top[at][0]), *top[at][1:]]
    if at + 1 not in unit_rows:
        return header, grid[at + 1 :]
    for i, unit in enumerate(top[at + 1][: len(header)]):
        header[i] += f" ({unit.strip('()[]')})" if unit.strip("()[]-") else ""
    return header, grid[at + 2 :]
