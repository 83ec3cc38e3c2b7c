"""A parts list as a model: a series of its rows, each exponential at quantity × rate."""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from eventrel import units
from eventrel.errors import MOST_FAULTS, Fault, InputError, InputWarning, listed, quoted
from eventrel.files.tables import parts_rows as rows
from eventrel.files.tables.designators import package
from eventrel.files.tables.parts_columns import Amount, Rate, Sheet, read_sheet
from eventrel.files.tables.parts_rows import Item
from eventrel.model.model import Model
from eventrel.model.warnings import warnings_of
from eventrel.spec import parse

MAX_DESIGNATORS = 500_000
MAX_TOTALS = 500


def load_parts_list(path: Path) -> Model:
    model = parse(Model, read_parts_list(path))
    for fault in warnings_of(model):
        warnings.warn(str(replace(fault, file=str(path))), fault.category, stacklevel=3)
    return model


def read_parts_list(path: Path) -> dict[str, Any]:
    """The data of a model, with a component for each row. Warns of all that it leaves out."""
    sheet = read_sheet(path)
    notes = list(_unused_columns(sheet))
    _join_wrapped_rows(sheet)
    items, remarks = _items(sheet)
    fitted = [item for item in items if item.fitted]
    if faults := [*_counted_twice(sheet, fitted), *_hidden_sums(sheet, fitted)]:
        raise InputError(faults)
    if not (failing := [item for item in fitted if item.fit]):
        raise sheet.table.error("has no fitted part with a rate above zero; list at least one")
    for why, left in (
        ("as not fitted", [item for item in items if not item.fitted]),
        ("for a rate of zero", [item for item in fitted if not item.fit]),
    ):
        if left:
            count = f"{len(left):,} rows are" if left[1:] else "1 row is"
            notes.append(f"{count} left out {why}: {listed(rows.title_of(sheet, i) for i in left)}")
    if remarks:
        notes.append(f"no part is read from {listed(remarks, 4)}")
    for note in notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=4)
    return _model(sheet, failing)


def _unused_columns(sheet: Sheet) -> Iterator[str]:
    table, roles = sheet.table, sheet.roles
    for column in roles["doubtful"]:
        cells = {cell.casefold() for cell in table.texts(column)}
        neutral = r"|-|no?|none|false|1([.,]0+)?|100 ?%" + "|100" * ("%" in column.header)
        if "spare" in column.name or not all(re.fullmatch(neutral, cell) for cell in cells):
            raise table.error(
                "could change the result, but a parts list is a plain series of quantity × rate; "
                "work it into the rows and remove it, or write a model file",
                column=column,
            )
    unknown = listed(map(str, roles[""]))
    if unknown and not (roles["quantity"] or roles["designators"]):
        problem = f"has no quantities or designators, unless under {unknown}"
        raise table.error(f"{problem}; head a column 'Qty' or 'RefDes'")
    notes = [c for c in roles["note"] if not all(map(rows.has_mark, filter(None, table.texts(c))))]
    if unused := [*map(str, roles[""]), *(f"the remarks under {column}" for column in notes)]:
        yield f"no use is made of {listed(unused, 100)}"
    for rate in sheet.rates:
        bare = any(cell[-1:].isdigit() for cell in table.texts(rate.column))
        if rate.mean and not rate.scale and bare and not roles["unit"]:
            yield f"{rate.column} is read as hours; put (h) or (years) in the heading"


def _join_wrapped_rows(sheet: Sheet) -> None:
    """OrCAD carries a long list of designators on to lines of their own."""
    table = sheet.table
    for at in (column.index for column in sheet.roles["designators"]):
        for row in range(len(table.rows) - 1, 0, -1):
            cells, before = table.rows[row], table.rows[row - 1]
            if before[at].endswith(",") and cells[at] and sum(map(bool, cells)) == 1:
                before[at] += cells[at]
                del table.rows[row], table.lines[row]


def _fault(sheet: Sheet, row: int, problem: str) -> Fault:
    return sheet.table.error(problem, row).faults[0]


def _items(sheet: Sheet) -> tuple[list[Item], list[str]]:
    """The rows of parts, checked against the totals, and the lines that hold only remarks."""
    amounts = {rate: sheet.amounts(rate) for rate in sheet.rates}
    ticked = rows.ticked_columns(sheet)
    items: list[Item] = []
    faults: list[Fault] = []
    remarks, starts, named, heading = [], [0], 0, None
    for row, line in enumerate(sheet.table.lines):
        stated = {rate: found[row] for rate, found in amounts.items() if row in found}
        is_total = rows.is_total(sheet, row, stated)
        try:
            if is_total and (stated or sheet.cells(row, "quantity")):
                if not faults:  # A total cannot agree with rows that were not read.
                    _check_total(sheet, row, stated, items, starts)
                starts.append(len(items))
            elif is_total or rows.is_remark(sheet, row, stated):
                text = " ".join(filter(None, sheet.table.rows[row]))
                remarks.append(f"{quoted(text)} on line {line}")
                heading = line if rows.has_mark(text) else heading
            else:
                items.append(item := rows.read_item(sheet, row, stated, ticked))
                named += len(item.names)
                if heading and item.fitted:
                    problem = f"line {heading} may mean that this row is not fitted"
                    raise InputError(f"{problem}; mark each such row DNP, and remove that line")
        except InputError as error:
            faults += [replace(f, file=str(sheet.table.path), line=line) for f in error.faults]
        if named > MAX_DESIGNATORS or len(starts) > MAX_TOTALS + 1:
            limit = f"{MAX_DESIGNATORS:,} designators or {MAX_TOTALS} totals"
            raise sheet.table.error(f"is over the limit of {limit}; split the list", row)
        if len(faults) > MOST_FAULTS:
            break
    if faults:
        raise InputError(faults)
    return items, remarks


def _check_total(
    sheet: Sheet, row: int, stated: dict[Rate, Amount], items: list[Item], starts: list[int]
) -> None:
    """A subtotal covers the rows since one of the last few totals, or else all of them."""
    errors = []
    for start in dict.fromkeys([*(s for s in starts[:-20:-1] if s < len(items)), 0]):
        try:
            return rows.check_total(sheet, row, stated, items[start:])
        except InputError as error:
            errors.append(error)
    is_subtotal = "sub" in "".join(sheet.table.rows[row]).casefold()
    raise errors[0 if is_subtotal else -1]


def _counted_twice(sheet: Sheet, items: list[Item]) -> Iterator[Fault]:
    seen: dict[str, int] = {}
    packages: dict[tuple[str, ...], int] = {}
    for item in items:
        line, part = sheet.table.lines[item.row], sheet.cells(item.row, *rows.NAMING)[:1]
        for name in item.names:
            if (key := name.casefold()) in seen:
                problem = f"{name} is already listed on line {seen[key]}; keep one"
            elif (other := packages.setdefault((package(key), *part), line)) != line:
                problem = (
                    f"{name} may be a unit of the part on line {other}; "
                    "list them in one row, with the quantity"
                )
            else:
                seen[key] = line
                continue
            yield _fault(sheet, item.row, problem)
            break


def _hidden_sums(sheet: Sheet, items: list[Item]) -> Iterator[Fault]:
    """Rates that look like sums, though nothing calls them so."""
    for end in (items[0], items[-1]) if len(items) > 3 else ():
        rest = sum(item.quantity * item.fit for item in items if item is not end)
        if end.fit and not end.names and math.isclose(end.fit, rest, rel_tol=0.002):
            problem = f"{quoted(rows.title_of(sheet, end))} has the rate of all the other rows"
            mend = "remove it if it is their total, and otherwise move it among them"
            yield _fault(sheet, end.row, f"{problem}; {mend}")
    first: dict[str, Item] = {}
    for item in items if not any(rate.scope for rate in sheet.rates) else []:
        for part in sheet.cells(item.row, "part")[:1]:
            other, heading = first.setdefault(part, item), sheet.rates[0].column.header
            in_step = math.isclose(item.fit * other.quantity, other.fit * item.quantity)
            if item.fit != other.fit and in_step:
                yield _fault(
                    sheet,
                    item.row,
                    f"the rate of {quoted(part)} follows its quantity, here and on line "
                    f"{sheet.table.lines[other.row]}; if it includes the quantity, head the "
                    f"column 'Total {heading}', and if not, '{heading} each'",
                )


def _name(text: str, taken: dict[str, Any], mark: str) -> str:
    """A valid name that is not `taken`. `mark` sets it apart where that is needed."""
    text = "".join(c for c in " ".join(text.split()) if c.isprintable())
    name = re.sub(r"[/:@]|\.{2,}", "_", text)[:80].strip()
    while name in taken or name in ("", "in", "out"):
        name = f"{name} ({mark})".strip()
    return name


def _model(sheet: Sheet, items: list[Item]) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    components: dict[str, Any] = {}
    known: dict[tuple[str, float], str] = {}
    for item in items:
        line = f"line {sheet.table.lines[item.row]}"
        name = _name(rows.title_of(sheet, item), components, line)
        number = next(iter(sheet.cells(item.row, *rows.NAMING)), name)
        # Without the dust of a change of units, so that it can be written back as FIT.
        rate = float(f"{item.fit:.15g}") * units.FIT
        if (part := known.get((number, rate))) is None:
            part = known[number, rate] = _name(number, parts, name)
            parts[part] = {"life": {"exponential": {"rate": rate}}}
            if descriptions := sheet.cells(item.row, "description"):
                parts[part]["source"] = descriptions[0]
        components[name] = {"part": part, "quantity": item.quantity}
    title = {"name": sheet.title} if sheet.title else {}
    return {**title, "parts": parts, "components": components, "diagram": {"series": [*components]}}
