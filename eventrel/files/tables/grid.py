"""Delimited text and workbooks as rows of text. `table` finds the headers and numbers in them."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from eventrel.errors import InputError, listed, suggest
from eventrel.files.tables.spreadsheet import from_text
from eventrel.files.text import decode, read_bytes

MAX_CELLS = 2_000_000
MAX_COLUMNS = 20_000  # Above the 16,384 of a spreadsheet.
MAX_UNPACKED_BYTES = 64 * 2**20

Row = tuple[int, list[str]]  # Its line in the file, and its cells up to the last filled one.
_Area = tuple[int, int, int, int]  # Its left, top, right and bottom, counted from 1.

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\xad"))


class Exact(str):
    """A workbook's number, whose point is a decimal point whatever the locale."""


class Below(str):
    """The text of a merged cell, repeated under its first cell."""


class Beside(str):
    """The text of a merged cell, repeated in its later columns."""


class Grid(NamedTuple):
    """The `rows` that are not empty. The `separator` is empty for a workbook or one column."""

    rows: list[Row]
    separator: str = ""
    merges: Sequence[_Area] = ()


def read_grid(path: Path, sheet: str | None = None, separator: str | None = None) -> Grid:
    raw = read_bytes(path)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        problem = "this is an old .xls or a protected workbook; save it as .xlsx or CSV"
        raise InputError(problem, file=path)
    if raw.startswith(b"PK\x03\x04"):
        return _workbook(raw, path, sheet)
    if sheet is not None:
        raise InputError("this is a text file, so it has no sheets; drop --sheet", file=path)
    text = decode(raw, path).translate(_INVISIBLE)
    if declared := re.match(r'\s*"?sep=(.)"?[ ,;\t]*\n', text, re.IGNORECASE):
        text = "\n" * declared[0].count("\n") + text[declared.end() :]
    separator = declared[1] if declared else separator or _separator(text)
    marks = len(text.split(None, MAX_CELLS)) if separator == " " else text.count(separator or "\0")
    if marks + text.count("\n") > MAX_CELLS:
        raise _too_large(path)
    return Grid(list(_split(text, separator, path)), separator)


def _too_large(path: Path) -> InputError:
    problem = f"the table holds more than the limit of {MAX_CELLS:,} cells"
    return InputError(f"{problem}; keep only the rows and columns that are needed", file=path)


def _separator(text: str) -> str:
    """Commas come last because they also stand in numbers and titles."""
    lines = re.sub(r'"[^"\n]*"', "x", text[:2_000_000]).split("\n")
    lines = [line[:1000] for line in lines if line.strip() and not line.startswith("# ")][:1000]
    numeric = [line for line in lines if re.search(r"\d", line)]
    for mark in "\t;|,":
        # Padding beside another separator is not itself one.
        found = re.compile(r"(?<![,;\t])\t+(?![,;\t])" if mark == "\t" else re.escape(mark))
        if 2 * sum(bool(found.search(line.strip(" "))) for line in numeric) > len(numeric):
            return "" if mark == "," and _one_column_of_decimals(lines) else mark
    spaced = sum(bool(re.search(r"\S +[-+.]?\d(?!\d\d\b)|\d +[FS]\b|\S  +\S", x)) for x in numeric)
    if not numeric:
        return next((mark for mark in "\t;," if mark in text), "")
    return " " if 2 * spaced > len(numeric) else ""


def _one_column_of_decimals(lines: list[str]) -> bool:
    """Whether lines such as 12,5 stand under a header with no comma in it."""
    bare = [bool(re.fullmatch(r"\s*[-+]?\d[\d. ]*(,\d[-+\deE]*)?\s*", line)) for line in lines]
    first = bare.index(True) if True in bare else 0
    rest = zip(lines[first:], bare[first:], strict=True)
    return first > 0 and "," not in lines[first - 1] and all(ok or "," not in x for x, ok in rest)


def _split(text: str, separator: str, path: Path) -> Iterator[Row]:
    if separator == " ":
        # In aligned text, a bracketed unit belongs to the word before it.
        text = re.sub(r"(?<! ) +", "\t", re.sub(r" (?=[(\[])", "\xa0", text))
        text, separator = re.sub(r"(?m)^\t", "", text), "\t"
    reader = csv.reader(io.StringIO(text), delimiter=separator or "\x1f", skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                problem = f"this row has more than the limit of {MAX_COLUMNS:,} columns"
                raise InputError(f"{problem}; keep only what is needed", file=path, line=line)
            if reader.line_num > line and any(cell.count(separator or "\n") > 2 for cell in cells):
                raise csv.Error("a quote is not closed")
            if kept := _trimmed([_unwrapped(cell.strip()) for cell in cells]):
                yield line, kept
            line = reader.line_num + 1
    except csv.Error as error:
        problem = f"this is not a readable table ({error}); check its quotation marks"
        raise InputError(problem, file=path, line=line) from None


def _unwrapped(cell: str) -> str:
    """Without the marks that tell a spreadsheet to keep a cell as text."""
    return cell[2:-1] if cell.startswith('="') and cell.endswith('"') else from_text(cell)


def _trimmed(cells: list[str]) -> list[str]:
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _workbook(raw: bytes, path: Path, sheet: str | None) -> Grid:
    try:
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > MAX_UNPACKED_BYTES:
                problem = f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 2**20} MB"
                raise InputError(f"the workbook {problem}; save the table as CSV", file=path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # About styles and extensions, which hold no data.
            return _chosen_sheet(raw, path, sheet)
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its parsers do on a damaged file.
        problem = f"this is not a readable .xlsx workbook ({error}); save it again, or as CSV"
        raise InputError(problem, file=path) from None


def _chosen_sheet(raw: bytes, path: Path, sheet: str | None) -> Grid:
    from openpyxl import load_workbook

    book = load_workbook(io.BytesIO(raw), read_only=True)
    names = [page.title for page in book.worksheets]
    if sheet is None:
        chosen = [page.title for page in book.worksheets if page.sheet_state == "visible"]
    elif not (chosen := [name for name in names if name.casefold() == sheet.casefold()]):
        raise InputError(f"there is no sheet {sheet!r}; {suggest(sheet, names)}", file=path)
    filled = {name: rows for name in chosen if (rows := list(_cells(book[name], path)))}
    # A cover sheet has a few words and at most a stray number.
    tables = [
        name
        for name, rows in filled.items()
        if sum(any(re.match(r"[-+=]|\d", cell) for cell in cells) for _, cells in rows) > 1
    ] or list(filled)[:1]
    if len(tables) > 1:
        problem = f"the workbook has tables on the sheets {listed(map(repr, tables))}"
        raise InputError(f"{problem}; keep only one, or in a fit choose with --sheet", file=path)
    if not tables:
        return Grid([])
    rows = filled[tables[0]]
    if any(cell.startswith("=") for _, cells in rows for cell in cells):
        # A formula that was never calculated stays, to be refused where a value is needed.
        stored = load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
        values = dict(_cells(stored[tables[0]], path))
        for line, cells in rows:
            for i, value in enumerate(values.get(line, [])[: len(cells)]):
                cells[i] = value or cells[i]
    return Grid(rows, merges=_merges(book[tables[0]]))


def _merges(page: Any) -> list[_Area]:
    from openpyxl.utils import range_boundaries

    # A read-only sheet does not list its merged cells, and a full one would build each of them.
    with page._get_source() as source:
        areas = re.findall(rb"""<(?:\w+:)?mergeCell\s+ref=["'](\w+:\w+)""", source.read())
    # A range of whole rows or columns lacks two of its bounds, and is no merged cell.
    return [area for text in areas if None not in (area := range_boundaries(text.decode()))]


def spread_merged(grid: Grid, path: Path) -> list[Row]:
    """A copy of the rows, with each merged cell repeated over all that it covers."""
    by_line = {line: list(cells) for line, cells in grid.rows}
    lines, width, seen = list(by_line), max(map(len, by_line.values()), default=0), 0
    for left, top, right, bottom in grid.merges:
        if not (text := "".join(by_line.get(top, [])[left - 1 : left])):
            continue
        right = min(right, width)
        for line in lines[bisect_left(lines, top) : bisect_left(lines, bottom + 1)]:
            if (seen := seen + right) > MAX_CELLS:
                raise _too_large(path)
            cells = by_line[line]
            cells += [""] * (right - len(cells))
            cells[left:right] = [Beside(text)] * (right - left)
            if line > top:
                cells[left - 1] = Below(text)
    return list(by_line.items())


def _cells(page: Any, path: Path) -> Iterator[Row]:
    page.reset_dimensions()  # Some programs write a wrong size, which would cut the table short.
    seen = 0
    for line, cells in enumerate(page.iter_rows(), 1):
        if (seen := seen + max(len(cells), 1)) > MAX_CELLS:
            raise _too_large(path)
        if kept := _trimmed([_shown(cell) for cell in cells]):
            yield line, kept


def _shown(cell: Any) -> str:
    value = cell.value
    if isinstance(value, datetime.timedelta):
        return Exact(f"{value.total_seconds() / 3600!r} h")
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Exact(f"{value * 100:.15g}%" if "%" in cell.number_format else repr(value))
    text = getattr(value, "text", value)  # An array formula.
    return "" if text is None else str(text).translate(_INVISIBLE).strip()
