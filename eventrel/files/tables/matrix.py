"""A correlation matrix as a table, with the components' names along its top and down its side."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from eventrel.errors import InputError, quoted
from eventrel.files.tables.spreadsheet import write_csv
from eventrel.files.tables.table import Column, Table, is_number, read_table
from eventrel.model.names import read_name
from eventrel.spice.correlations import Correlations


def read_names_of(table: Table, cells: list[str], down: bool = False) -> list[str]:
    """The names in a table's header or, with `down`, in its first column; none may repeat."""
    names: dict[str, None] = {}
    kind = "row" if down else "column"
    for index, cell in enumerate(cells):
        try:
            if not cell:
                raise InputError(f"a {kind} has no name; name its component")
            if (name := read_name(cell)) in names:
                raise InputError(f"{quoted(name)} heads two {kind}s; give each its own name")
        except InputError as error:
            raise table.error(str(error), index if down else None) from None
        names[name] = None
    return list(names)


def read_matrix_table(path: Path) -> dict[str, dict[str, float]]:
    """{row: {column: r}} from a full matrix or either triangle. An empty cell gives no entry."""
    table = read_table(path, numeric_headers=True)
    headers, side, columns = _layout(table)
    across, down = read_names_of(table, headers), read_names_of(table, side, down=True)
    matrix: dict[str, dict[str, float]] = {name: {} for name in down}
    for name, column in zip(across, columns, strict=True):
        # A header is a name here, even one such as Q1_A that seems to end in a unit.
        numbers = table.numbers(replace(column, unit=""), {"%": 0.01}, blank=True)
        for row, r in enumerate(numbers.tolist()):
            if math.isnan(r):
                continue
            if down[row] == name and abs(r - 1) > 1e-9:
                problem = f"the correlation of {name} with itself is 1, not {r:g}"
                raise table.error(f"{problem}; is the row shifted?", row, column)
            if abs(r) > 1 + 1e-9:
                raise table.error(f"a correlation lies between -1 and 1, not {r:g}", row, column)
            matrix[down[row]][name] = 1.0 if down[row] == name else min(max(r, -1.0), 1.0)
    return matrix


def _layout(table: Table) -> tuple[list[str], list[str], list[Column]]:
    """The names along the top and down the side, and the columns of numbers."""
    headers, side = [column.header for column in table.columns], table.texts(table.columns[0])
    if not headers[-1] and headers[:-1] == side:
        return side, side, table.columns[1:]  # R leaves out the corner cell.
    if len(side) == len(headers) > 1 and headers[0] and _is_one(side[0]) and side[1] != headers[1]:
        return headers, headers, table.columns  # The rows are unnamed, in the columns' order.
    wordy = [c for c in table.columns if not any(map(is_number, table.texts(c)))]
    names = next((c for c in wordy if set(table.texts(c)) & set(headers) - {""}), table.columns[0])
    side = table.texts(names)
    columns = [c for c in table.columns if c != names and (c not in wordy or c.header in side)]
    if not columns or not any(headers) or (_is_one(headers[0]) and "." in side[0]):
        mend = "put the components' names along the top and down the side"
        raise table.error(f"this is not a correlation matrix; {mend}")
    return [column.header for column in columns], side, columns


def _is_one(cell: str) -> bool:
    return cell == "1" or cell.rstrip("0") in ("1.", "1,")


def write_correlations(correlations: Correlations, path: Path) -> None:
    """Four decimals, or more where rounding would leave a matrix that a copula refuses.

    An undefined r is an empty cell.
    """
    names = list(correlations.matrix)
    full = np.array([[row.get(b, 0.0) for b in names] for row in correlations.matrix.values()])
    places = next((p for p in (4, 8, 12) if np.linalg.eigvalsh(full.round(p))[0] > -1e-10), 4)
    rows = (
        [a, *(r if b in correlations.matrix[a] else "" for b, r in zip(names, row, strict=True))]
        for a, row in zip(names, (full.round(places) + 0.0).tolist(), strict=True)
    )
    write_csv(path, ["component", *names], rows)
