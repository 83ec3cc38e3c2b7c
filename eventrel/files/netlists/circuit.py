"""The file that correlations come from: a netlist, or a table of measured drifts."""

import re
from dataclasses import replace
from os import PathLike
from pathlib import Path

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed
from eventrel.files.netlists.netlist import parse_netlist
from eventrel.files.tables.lab.summaries import refuse_summaries
from eventrel.files.tables.matrix import read_names_of
from eventrel.files.tables.table import Column, Table, read_table
from eventrel.files.text import read_text
from eventrel.spice.circuit import Drifts, Netlist

_TABLES = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls")
_NETLISTS = (".cir", ".sp", ".spi", ".spice", ".net", ".ckt", ".cdl")
_UNITS = {"a": 1e3, "ma": 1.0, "ua": 1e-3, "na": 1e-6, "%": 1.0}
_BRACKET = re.compile(r" ?[(\[（][^()\[\]]*[)\]）]$")
_LABEL = (
    r"((unit|sample|serial|device|dut|circuit|chip|die|part|board|module|trial|run|row|test) ?)?"
    r"(id|no|nr|num|number)?|s ?n|index|notes?|comments?|remarks?|operator|unnamed 0"
)
_TIME = (
    r"((test|stress|aging|ageing|elapsed) )?(time|age|duration|hours?|hrs?|days?|cycles)( .*)?|t"
)
_CONDITION = r"((test|stress|channel|oven) )?temp(erature)?|t(ch|j|a)|group|lot|wafer|batch"


def load_circuit(path: str | PathLike[str]) -> Netlist | Drifts:
    """Read what `correlate` takes: a SPICE netlist, or a CSV, TSV or xlsx table of drifts.

    A table has a row for each circuit measured and a column for each FET. Nothing in a netlist is
    run here, and its `.control` blocks never are.
    """
    path = Path(path)
    if path.suffix.casefold() not in _TABLES:
        text = read_text(path)
        spice = re.search(r"(?im)^[ \t]*\.(model|end|inc|lib|subckt)", text)
        if spice or path.suffix.casefold() in _NETLISTS:
            return parse_netlist(text, path)
    return _drifts(read_table(path))


def _drifts(table: Table) -> Drifts:
    if not any(column.header for column in table.columns):
        raise table.error("the table has no header; head each column with its FET's name")

    def headed(pattern: str) -> list[Column]:
        # Id(Q1) and T(1) are FETs: a bracket with a digit in it holds no unit.
        named = (column for column in table.columns if not re.search(r"\d", column.unit))
        return [column for column in named if re.fullmatch(pattern, column.name)]

    times, conditions, labels = headed(_TIME), headed(_CONDITION), headed(_LABEL)
    columns = [c for c in table.columns if c not in (*times, *conditions, *labels)]
    if len(columns) < 2 or times[1:]:
        raise table.error(
            "give a row for each circuit, a column of drifts for each of two FETs or more, and at "
            f"most one of times; the columns are {listed(map(str, table.columns))}"
        )
    refuse_summaries(table, [*labels, *conditions])
    for column in conditions:
        table.fill_down(column, least=0.4)
    # What looks like a unit but is none, as in Q1_F or Id(Q1), is part of the name.
    columns = [c if c.unit in _UNITS else replace(c, unit="") for c in columns]
    names = read_names_of(
        table, [_BRACKET.sub("", c.header) if c.unit else c.header for c in columns]
    )
    values = np.column_stack([table.numbers(column, _UNITS, blank=True) for column in columns])
    if (empty := np.isnan(values).all(axis=0)).any():
        problem = "this column holds no readings; fill it in or remove it"
        raise table.error(problem, column=columns[empty.argmax()])

    notes = [Caveat(Kind.LEFT_OUT, note) for note in table.notes]
    if labels:
        notes.append(
            Caveat(Kind.LEFT_OUT, f"These columns are not drifts: {listed(map(str, labels))}.")
        )
    numbers: dict[tuple[str, ...], int] = {}
    alike = (tuple(row[c.index].casefold() for c in conditions) for row in table.rows)
    groups = np.array([numbers.setdefault(key, len(numbers)) for key in alike])
    if len(numbers) > 1:
        within = listed(map(str, conditions))
        notes.append(Caveat(Kind.METHOD, f"Circuits are compared within each {within}."))
    kept = np.isfinite(values).all(axis=1)
    if gaps := [str(table.lines[row]) for row in np.flatnonzero(~kept)]:
        notes.append(
            Caveat(Kind.LEFT_OUT, f"Lines left out for a missing reading: {listed(gaps)}.")
        )
    if times:
        kept &= _at_last_reading(table, times[0], groups)
        notes.append(
            Caveat(
                Kind.LEFT_OUT,
                f"Only the last {times[0]} is used: over time all FETs drift together, whether or "
                "not they affect each other.",
            )
        )
    return Drifts(str(table.path), tuple(names), values[kept], groups[kept], tuple(notes))


def _at_last_reading(table: Table, column: Column, groups: np.ndarray) -> np.ndarray:
    times = table.numbers(column) if column.unit == "cycles" else table.hours(column)
    last = np.full(groups.max() + 1, -np.inf)
    np.maximum.at(last, groups, times)
    if np.count_nonzero(times == last[groups]) == len(last):
        raise table.error(
            "only one circuit was read at the last time. FETs that age side by side drift together "
            "whether or not they affect each other, so give several circuits, read at one time",
            column=column,
        )
    return times == last[groups]
