"""Degradation tables with a column for each unit, turned into the long form."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from eventrel.files.tables.degradation.unit_marks import CONTROL
from eventrel.files.tables.lab.headers import TIME, UNIT
from eventrel.files.tables.lab.measured import kind_of
from eventrel.files.tables.lab.wide import UNNAMED
from eventrel.files.tables.table import (
    HOURS_IN,
    MISSING,
    Column,
    Table,
    is_number,
    parse_header,
    renumbered,
)

_Parts = tuple[str, dict[str, str], str]

_ALONE = r"(?<![^\W_])(?:{})(?![^\W_])"
# What a header may tell of its unit's conditions, by the header of the column that it becomes.
_CONDITIONS = {
    "Temperature": r"(?:T[ajch]* ?= ?)?(-?\d{2,3}(?:\.\d+)? ?(?:[°ºo]|deg ?)?[Cc]"
    r"|\d{3}(?:\.\d+)? ?K|(?<=[Tjah]=)\d{2,3})",
    "Voltage": r"(?:V[a-z]* ?= ?)?(-?\d+(?:\.\d+)? ?V)",
}
_WORD = r"unit|dut|device|sample|serial|specimen|part|amp|module|chip|s/?n"
_LABEL = re.compile(
    _ALONE.format(
        rf"(?i:{_WORD})[ #_-]+[^\W_]+|(?i:{CONTROL})[ #_-]*\d*"
        r"|(?!S[12]{2} |P1 ?dB|O?IP3|[\d.]+ ?[kMG]Hz)#?[^\W\d_]*-?\d[^\W_]*(?:-\d+)?"
        r"|[AB]?[A-Z]|^[a-z]$|(?<=_)[a-z]$"
    )
)


def _parts(header: str) -> _Parts:
    """The unit's name, its conditions and the quantity, from such as "Idss A3 at 85 °C (mA)"."""
    conditions, header = {}, re.sub("℃|°(?! ?[CcF])", "°C", header)
    header = re.sub(rf"(?i)\(((?:{_WORD})[ #_-]*\w+)\)", r" \1 ", header)
    for name, form in _CONDITIONS.items():
        if found := re.search(_ALONE.format(form), header):
            conditions[name], header = found[1], header.replace(found[0], " ", 1)
    header = re.sub(r"[(\[][\s,]*[)\]]|@|\bat\b", " ", header)
    unit = "".join(re.findall(r"[(\[][^()\[\]]*[)\]]", header))
    if re.search(CONTROL, unit, re.IGNORECASE):
        return header.strip(), conditions, ""
    rest = re.sub(r"[(\[][^()\[\]]*[)\]]", " ", header).strip()
    # "Gain3" is the gain of unit 3, while "DUT3" is all name.
    rest = re.sub(rf"(?i)^(?!{_WORD}|{CONTROL}|fet|oip)([a-z]{{3,}}|tj)(?=\d+$)", r"\1 ", rest)
    label = " ".join(_LABEL.findall(rest))
    return (
        label,
        conditions,
        " ".join([*re.findall(r"[^\s_,:-]+", _LABEL.sub(" ", rest)), unit]).strip(),
    )


def by_unit(table: Table, always: bool = False) -> Table | None:
    """The long form of a table with a column for each unit, or None for any other table.

    It has the columns that the units share, then the unit, its conditions and each quantity. The
    conditions come from the headers, or from rows such as "Temp, 85, 85, 105". With `always`, every
    column of numbers but the times and temperatures is a unit, whatever its header.
    """
    table = _with_time_first(table)
    parts = {column: _parts(column.header) for column in table.columns[1:]}
    if always:
        shared = rf"{TIME}|(\w+ )?temp\w*|t ?(j|ch|a)"
        parts = {c: p for c, p in parts.items() if not re.fullmatch(shared, c.name)}
        parts = {c: (c.header, conditions, "") for c, (_, conditions, _) in parts.items()}
    elif any(re.fullmatch(UNIT, c.name) and not any(p[:2]) for c, p in parts.items()):
        return None
    own = {c: p for c, p in parts.items() if any(p[:2]) and any(map(is_number, table.texts(c)))}
    first, quantities = table.columns[0], [parse_header(0, q) for _, _, q in own.values()]
    if not (always or _are_units(table, own, quantities)):
        return None
    # Each unit may have its own times, as in "Time 1, Gain 1, Time 2, Gain 2".
    if any(map(_is_time, quantities)):
        own = {first: _parts(first.header)} | own
    told = [row for row in table.rows if _tells(row[0]) and _is_time(first)]
    return _melted(table, own, told) if own and len(told) < len(table.rows) else None


def _are_units(table: Table, own: dict[Column, _Parts], quantities: list[Column]) -> bool:
    """Whether these columns are of several units, and not such as S21 and S11, or T1 and T2."""
    if len({(label, *conditions.values()) for label, conditions, _ in own.values()}) < 2:
        return False
    beside = {kind_of(column) for column in table.columns if column not in own} - {None, "change"}
    if beside and not any(map(kind_of, quantities)):
        return False
    symbols = all(re.fullmatch(r"s[12]{2}|[gitv]", column.name) for column in own)
    return not symbols and any(map(_is_time, [*table.columns, *quantities]))


def _is_time(column: Column) -> bool:
    spelt = column.unit in HOURS_IN and (column.unit[1:] or column.name == "t")
    return bool(re.fullmatch(TIME, column.name) or (spelt and column.unit != "ms"))


def _tells(cell: str) -> bool:
    return cell.casefold() not in MISSING and not is_number(cell) and not re.match(r"\W?\d", cell)


def _with_time_first(table: Table) -> Table:
    """Under "Unit, A, B, C", a row with "Hours" alone may head the times."""
    for i, row in enumerate(table.rows[:5]):
        if _is_time(time := parse_header(0, row[0])) and not any(row[1:]):
            rest = table.keeping(np.arange(len(table.rows)) != i)
            return replace(rest, columns=[time, *table.columns[1:]])
    return table


def _melted(table: Table, own: dict[Column, _Parts], told: list[list[str]]) -> Table:
    units: dict[tuple[str, ...], dict[str, int]] = {}
    conditions = list(dict.fromkeys(name for _, each, _ in own.values() for name in each))
    named = {parse_header(0, q).name: q for _, _, q in own.values() if parse_header(0, q).name}
    seen: Counter[tuple[str, ...]] = Counter()
    latest = [""] * len(told)
    for column, (label, each, quantity) in own.items():
        if not parse_header(0, quantity).name:
            quantity = min(named.values()) if len(named) == 1 else f"{UNNAMED} {quantity}".strip()
        # A merged cell is written over the first of its units only.
        latest = [row[column.index] or last for row, last in zip(told, latest, strict=True)]
        key = (label or "unit", *(each.get(name, "") for name in conditions), *latest)
        seen[*key, quantity] += 1
        if (turn := seen[*key, quantity]) > 1:
            key = (f"{key[0]} ({turn})", *key[1:])
        units.setdefault(key, {})[quantity] = column.index
    quantities = list(dict.fromkeys(quantity for each in units.values() for quantity in each))
    shared = [column for column in table.columns if column not in own]
    headers = ["Unit", *conditions, *(row[0] for row in told), *quantities]
    if any(re.fullmatch(UNIT, parse_header(0, row[0]).name) for row in told):
        headers[0] = "Position"
    columns = [*shared, *(parse_header(0, header) for header in headers)]
    readouts = [
        (row, line) for row, line in zip(table.rows, table.lines, strict=True) if row not in told
    ]
    rows = [
        [
            *(row[column.index] for column in shared),
            *key,
            *(row[places[quantity]] if quantity in places else "" for quantity in quantities),
        ]
        for key, places in units.items()
        for row, _ in readouts
    ]
    first, last = next(iter(own)), next(reversed(own))
    return replace(
        table,
        columns=renumbered(columns),
        rows=rows,
        lines=[line for _, line in readouts] * len(units),
        notes=[f"layout: a column for each unit, {first} to {last}", *table.notes],
    )
