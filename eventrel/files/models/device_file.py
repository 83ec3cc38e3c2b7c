"""Device files, the tables that they name, and the matrix of times to failure."""

import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from eventrel.errors import Fault, InputError, Place
from eventrel.files.models.document import Document, read_document
from eventrel.files.models.model_file import versioned
from eventrel.files.models.shipped import locate, shipped
from eventrel.files.tables.spreadsheet import write_csv
from eventrel.files.tables.table import Column, Table, read_table
from eventrel.physics import quantities
from eventrel.physics.damage import UNREAD_TABLE
from eventrel.physics.device import Device

if TYPE_CHECKING:
    from eventrel.studies.assessment import Assessment

_TIME = r"(elapsed |cycle )?time( .*)?|t|hours?|minutes?|seconds?|days?"
_FREQUENCY = r"freq.*|f|k?hz"
# What a table may hold, by its key in the device file: how its column is headed, and its quantity.
_VALUES = {
    "temperature": (r".*\btemp.*|t ?[jac]", quantities.TEMPERATURE),
    "humidity": (r".*humid.*|(% )?rh", quantities.HUMIDITY),
    "current_density": (r"current density|j", quantities.CURRENT_DENSITY),
    "field": (r".*\bfield|e ?(ox)?", quantities.FIELD),
    "substrate_current": (r"substrate current|i ?sub", quantities.CURRENT),
    "psd": (r".*\b[pa]sd.*|.*density|g2 hz", quantities.DENSITY),
}


def load_device(path: str | PathLike[str]) -> Device:
    """Read a device file, or a shipped device by name, with the tables that it names.

    Raises InputError with every fault found.
    """
    if str(path).casefold() in shipped() and not Path(path).is_file():
        raise InputError("is a model, not a device; give it to 'eventrel run'", file=path)
    document = read_document(locate(path, "devices"))
    data = _with_tables(versioned(document, Device), (), document, {})
    try:
        return document.build(Device, data)
    except InputError as error:
        # A table that could not be read is left as its name, and needs no second fault for that.
        faults = [fault for fault in error.faults if fault.message != UNREAD_TABLE]
        raise InputError(faults or error.faults) from None


def _with_tables(data: Any, place: Place, document: Document, read: dict[Any, Any]) -> Any:
    if isinstance(data, dict):
        return {k: _with_tables(v, (*place, k), document, read) for k, v in data.items()}
    if isinstance(data, list):
        return [_with_tables(v, (*place, i), document, read) for i, v in enumerate(data)]
    *_, outer, key = ("", "", *(str(step).casefold() for step in place))
    if key not in ("psd", "profile") or not isinstance(data, str):
        return data
    kind = "psd" if key == "psd" else outer
    if kind not in _VALUES:
        return data
    if (kind, data) not in read:
        try:
            read[kind, data] = _points(
                document.path.parent / data.replace("\\", "/"),
                kind,
                any(name == data for _, name in read),
            )
        except InputError as error:
            document.faults += [Fault(str(fault), place) for fault in error.faults]
            read[kind, data] = data
    return read[kind, data]


def _points(path: Path, kind: str, again: bool) -> list[list[str]]:
    """A spectrum's or a profile's points, with their units; `again` if it gave another stress."""
    table = read_table(path)
    if again and len(table.columns) < 3:
        raise table.error(
            "is used for two stresses but holds only one; add the other, and head its columns"
        )
    role, names = ("frequency", _FREQUENCY) if kind == "psd" else ("time", _TIME)
    headed = any(column.header for column in table.columns)
    if not headed and len(table.columns) == 2:
        along, values = table.columns
    else:
        along = table.require(role, names)
        others = [column for column in table.columns if column != along]
        values = table.find(kind, _VALUES[kind][0]) or _unnamed(table, others, kind)
    steps = _frequencies(table, along) if kind == "psd" else table.hours(along)
    for row in range(1, len(steps)):
        if steps[row] < steps[row - 1] or (kind == "psd" and steps[row] == steps[row - 1]):
            raise table.error(f"the {role} must rise from row to row", row, along)
    # A tool's log seldom starts at zero; service begins at its first row.
    start = 0 if kind == "psd" else steps[0]
    amounts = _amounts(table, values, _VALUES[kind][1])
    return [[str(x - start), y] for x, y in zip(steps, amounts, strict=True)]


def _unnamed(table: Table, others: list[Column], kind: str) -> Column:
    """The only other column, unless its header says that it holds some other stress."""
    if len(others) == 1 and not any(table.find(key, names) for key, (names, _) in _VALUES.items()):
        return others[0]
    return table.require(kind.replace("_", " "), _VALUES[kind][0])


def _frequencies(table: Table, column: Column) -> list[float]:
    return [quantities.FREQUENCY.read(x) for x in _amounts(table, column, quantities.FREQUENCY)]


def _amounts(table: Table, column: Column, quantity: quantities.Quantity) -> list[str]:
    """Each cell as it would be typed in the device file, since its unit may bear on a constant."""
    if quantity is quantities.TEMPERATURE:
        return [str(x) for x in table.celsius(column).tolist()]
    # The header's own letters tell milli from mega, and its unit may hold brackets: (m/s²)²/Hz.
    bracketed = re.findall(r"[(\[]((?:\([^()]*\)|[^()\[\]])*)[)\]]", column.header[:200])
    unit = bracketed[-1] if bracketed else column.unit
    if not unit and "/" in column.header:
        unit = re.split(r"[\s_]", column.header)[-1]
    marks = {"%": 1.0} if quantity is quantities.HUMIDITY and column.unit in ("", "%") else None
    amounts = []
    for row, amount in enumerate(table.numbers(column, marks).tolist()):
        try:
            cell_unit = "%" if "%" in table.rows[row][column.index] else unit
            amounts.append(f"{amount} {cell_unit}")
            quantity.checked(amounts[-1])
        except InputError as error:
            raise table.error(error.faults[0].message, row, column) from None
    return amounts


def write_times_to_failure(assessment: "Assessment", path: Path) -> None:
    """Eqs. 6 to 8, a unit to a row: its life, its cause, and its life under each mechanism."""
    matrix = assessment.times_to_failure
    header = ["unit", "life (h)", "cause", *(f"{name} (h)" for name in matrix)]
    rows = zip(assessment.lifetimes, assessment.causes, *matrix.values(), strict=True)
    write_csv(path, header, ((unit, *row) for unit, row in enumerate(rows)))
