"""Matrices of correlations, given by name."""

from collections.abc import Collection, Iterator, Mapping
from typing import Annotated, Any

import networkx as nx
import numpy as np
from pydantic import PlainValidator

from eventrel import units
from eventrel.errors import MOST_FAULTS, Fault, InputError, Place
from eventrel.model.names import brief, read_by_name
from eventrel.model.slip import Slip, cut_short
from eventrel.spec import FrozenDict

MAX_MATRIX_ENTRIES = 1_100_000
# Past this the eigenvalues of one connected matrix take too long.
_LARGEST_MATRIX = 2000


def read_matrix(value: Any) -> FrozenDict[str, FrozenDict[str, float]]:
    """A symmetric matrix given as {row: {column: r}}; either half is enough."""
    if isinstance(value, str):
        raise InputError("expected {Q1: {Q2: 0.4}}, or in a model file the path of a table")
    rows = read_by_name(lambda row: read_by_name(units.number, row), value)
    if sum(map(len, rows.values())) > MAX_MATRIX_ENTRIES:
        raise InputError(f"the matrix is over the limit of {MAX_MATRIX_ENTRIES:,} entries")
    faults = []
    for a, row in rows.items():
        for b, r in row.items():
            mirror = rows.get(b, {}).get(a, r)
            if not -1 <= r <= 1:
                faults.append(Fault(f"a correlation lies between -1 and 1, not {r:g}", (a, b)))
            elif a < b and abs(mirror - r) > 1e-9:
                problem = f"the matrix is not symmetric: {a}-{b} is {r:g} and {b}-{a} is {mirror:g}"
                faults.append(Fault(f"{problem}; give one value", (a, b)))
            # Q1..Q4: {Q1..Q4: 0.3} means every pair, so its diagonal is let pass.
            elif a == b and r != 1 and not any(r == row[c] for c in row if c != a):
                faults.append(Fault(f"the correlation of {a} with itself is 1, not {r:g}", (a, b)))
            if len(faults) > MOST_FAULTS:
                raise InputError(faults)
    if faults:
        raise InputError(faults)
    return FrozenDict({a: FrozenDict(row) for a, row in rows.items()})


Matrix = Annotated[
    dict[str, dict[str, float]],
    PlainValidator(read_matrix, json_schema_input_type=dict[str, dict[str, float]] | str),
]


def matrix_references(matrix: Mapping[str, Any], key: str) -> Iterator[tuple[str, Place]]:
    places: dict[str, Place] = {a: (key, a) for a in matrix}
    for a, row in matrix.items():
        places |= {b: (key, a, b) for b in row if b not in places}
    return iter(places.items())


def dense(matrix: Mapping[str, Mapping[str, float]], names: tuple[str, ...]) -> np.ndarray:
    """The full matrix over `names`, with ones on its diagonal."""
    index = {name: i for i, name in enumerate(names)}
    full = np.zeros((len(names), len(names)))
    for a, row in matrix.items():
        columns = [index[b] for b in row]
        full[index[a], columns] = full[columns, index[a]] = list(row.values())
    np.fill_diagonal(full, 1.0)
    return full


def impossible(matrix: Mapping[str, Mapping[str, float]], order: Collection[str]) -> Iterator[Slip]:
    """The connected parts of a matrix that are not positive semi-definite."""
    rows = {a: {b: r for b, r in row.items() if r} for a, row in matrix.items()}
    for members in nx.connected_components(nx.from_dict_of_lists(rows)):
        if len(members) > _LARGEST_MATRIX:
            yield cut_short("correlations that no variables can have")
        elif len(members) > 2:
            names = tuple(name for name in order if name in members)
            full = dense({name: rows[name] for name in names if name in rows}, names)
            if (least := np.linalg.eigvalsh(full)[0]) < -1e-6:
                problem = (
                    f"the correlation matrix of {brief(names, 8)} is not valid: no variables can "
                    f"have these correlations (an eigenvalue is {least:.3g}). It is used as given"
                )
                yield Slip(problem, kind="correlation", components=names)
