"""A parts list as a model: a series of its rows, each exponential at quantity × rate."""

import re
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from eventrel import units
from eventrel.errors import MOST_FAULTS, Fault, InputError, InputWarning, listed, quoted
from eventrel.files.tables.parts import checks, rows
from eventrel.files.tables.parts.columns import Amount, Rate, Sheet, read_sheet
from eventrel.files.tables.parts.rows import Item
from eventrel.model.model import Model
from eventrel.model.warnings import warnings_of
from eventrel.spec import parse

MAX_DESIGNATORS = 500_000
MAX_TOTALS = 500

_TIMES = re.compile(r"(?<!\w)([x×] ?\d+\)?$|\d+[x×](?!\w))")


def load_parts_list(path: Path) -> Model:
    model = parse(Model, read_parts_list(path))
    for fault in warnings_of(model):
        warnings.warn(str(replace(fault, file=str(path))), fault.category, stacklevel=3)
    return model


def read_parts_list(path: Path) -> dict[str, Any]:
    """The data of a model, with a component for each row. Warns of all that it leaves out."""
    sheet = read_sheet(path)
    notes = list(checks.unused_columns(sheet))
    _join_wrapped_rows(sheet)
    items, remarks = _items(sheet)
    fitted = [item for item in items if item.fitted]
    if not (failing := [item for item in fitted if item.fit]):
        raise sheet.table.error("there is no fitted part with a rate above zero; list at least one")
    for why, left in (
        ("as not fitted", [item for item in items if not item.fitted]),
        ("for a rate of zero", [item for item in fitted if not item.fit]),
    ):
        if left:
            count = f"{len(left):,} rows are" if left[1:] else "1 row is"
            notes.append(f"{count} left out {why}: {listed(rows.title_of(sheet, i) for i in left)}")
    if any(i.names for i in failing) and (loose := [i for i in failing if not i.names]):
        titles = listed(rows.title_of(sheet, item) for item in loose)
        notes.append(f"these rows have no designators and are counted as parts: {titles}")
    if remarks:
        notes.append(f"no part is read from {listed(remarks, 4)}")
    for note in notes:
        warnings.warn(f"{path}: {note}", InputWarning, stacklevel=4)
    data = _model(sheet, failing)
    # A report then says what was left out, and where each rate is to be found.
    data["source"] = "; ".join([f"The parts list {path.name}", *notes])
    for part in data["parts"].values():
        part["source"] = ": ".join([path.name, *filter(None, [part.get("source")])])
    return data


def _join_wrapped_rows(sheet: Sheet) -> None:
    """OrCAD carries a long list of designators on to lines of their own."""
    table = sheet.table
    for at in (column.index for column in sheet.roles["designators"]):
        for row in range(len(table.rows) - 1, 0, -1):
            cells, before = table.rows[row], table.rows[row - 1]
            if before[at].endswith(",") and cells[at] and sum(map(bool, cells)) == 1:
                before[at] += cells[at]
                del table.rows[row], table.lines[row]


def _items(sheet: Sheet) -> tuple[list[Item], list[str]]:
    """The rows of parts, checked against the totals, and the lines that hold only remarks."""
    amounts = {rate: sheet.amounts(rate) for rate in sheet.rates}
    ticked = rows.ticked_columns(sheet)
    items: list[Item] = []
    faults: list[Fault] = []
    unmet: list[Fault] = []
    remarks, starts, named, heading, total, sure = [], [0], 0, None, None, -1
    for row, line in enumerate(sheet.table.lines):
        stated = {rate: found[row] for rate, found in amounts.items() if row in found}
        is_total = rows.is_total(sheet, row, stated)
        try:
            if is_total and (stated or sheet.cells(row, "quantity")):
                unmet = unmet or _check_total(sheet, row, stated, items, starts)
                starts.append(len(items))
                total, sure = row, row if stated and not unmet else sure
            elif is_total or rows.is_remark(sheet, row, stated):
                text = " ".join(filter(None, sheet.table.rows[row]))
                remarks.append(f"{quoted(text)} on line {line}")
                heading = line if rows.has_mark(text) or _TIMES.search(text) else heading
            else:
                items.append(item := rows.read_item(sheet, row, stated, ticked))
                named += len(item.names)
                if heading and item.fitted:
                    raise InputError(
                        f"line {heading} may mean that this row is not fitted or is repeated; mark "
                        "each such row DNP or give its full quantity, and remove that line"
                    )
        except InputError as error:
            faults += [replace(f, file=str(sheet.table.path), line=line) for f in error.faults]
        if named > MAX_DESIGNATORS or len(starts) > MAX_TOTALS + 1:
            limit = f"{MAX_DESIGNATORS:,} designators or {MAX_TOTALS} totals"
            raise sheet.table.error(f"the list is over the limit of {limit}; split the list", row)
        if len(faults) > MOST_FAULTS:
            break
    # A total cannot agree with rows that were not read, so their faults come first.
    if faults := faults or [*checks.doubts(sheet, items, total, sure), *unmet]:
        raise InputError(faults)
    return items, remarks


def _check_total(
    sheet: Sheet, row: int, stated: dict[Rate, Amount], items: list[Item], starts: list[int]
) -> list[Fault]:
    """A subtotal covers the rows since one of the last few totals, or else all of them."""
    errors = []
    for start in dict.fromkeys([*(s for s in starts[:-20:-1] if s < len(items)), 0]):
        try:
            rows.check_total(sheet, row, stated, items[start:])
            return []
        except InputError as error:
            errors.append(error)
    fault = errors[0 if rows.is_subtotal(sheet, row) else -1].faults[0]
    return [checks.fault(sheet, row, fault.message)]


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
