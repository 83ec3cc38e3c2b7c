"""The column of a degradation table that was measured: which it is, and what its numbers mean."""

import re
from dataclasses import replace

import numpy as np

from eventrel.errors import listed
from eventrel.files.tables.lab.headers import LOT, TEMPERATURE_UNITS, UNIT, is_stress
from eventrel.files.tables.lab.roles import Roles, flag, varies
from eventrel.files.tables.table import MISSING, Column, Table, is_number, parse_header
from eventrel.fitting.drift import MEGOHM, UNITS, Quantity, factors

_GAIN = r"((power |small signal |rf )?gain|s21)( (at )?[\d ]+ ?[mg]hz)?|g|p ?out|output( power)?"
_FULL_CURRENT = r"i ?dss?|i ?d ?max|i ?max"
_CURRENT = rf"(drain )?current|drain|i d|i ?d(d|d?q)?|{_FULL_CURRENT}"
_EITHER = rf"({_GAIN}|{_CURRENT})"
_LOSS = r"(loss|drop|degradation|decrease)"
_CHANGE = r"delta|change|drift|shift|increase|rise|growth|degradation|d(?= ?(v ?th?|r ?on|r ?ds))"
_NOISE = r"nf|noise figure|il|insertion loss"
_RISING = (
    r"r ?(ds ?)?on|r ?ds|on resistance|esr|leak\w*|i ?(gss|gs|g|gd|off|leak|r|cbo|th)"
    rf"|(gate|dark|threshold) current|{_NOISE}"
)
_FALLING = rf"{_GAIN}|{_FULL_CURRENT}|p ?sat|p ?1 ?db|pae|g ?m|transconductance|efficiency"
_LINEAR = (
    r"resistance|capacitance|v ?(gs )?th?|v ?(p|po|f|ce ?sat|br)|(threshold|pinch ?off) voltage"
    r"|h ?fe|beta|ctr"
)
_KNOWN = rf"{_RISING}|{_FALLING}|{_LINEAR}|normali[sz]ed|ratio"
# A quantity that only these name is chosen before one that the rest do.
_FIRST = {
    "loss": rf"({_EITHER} )?{_LOSS}( (in |of )?{_EITHER})?",
    "change": rf"({_EITHER} )?(delta|change|drift|shift)( (in |of )?{_EITHER})?",
    "gain": _GAIN,
    "current": _CURRENT,
}
_MOST_DECIBELS = 70  # No gain is larger, so such numbers are plain values.
KINDS = (*_FIRST, "value")
_NOT_MEASURED = (
    rf"{UNIT}|{LOT}|.*\b(temp\w*|t ?(j|ch|a|c|amb|case)|slot|socket|step|date|index)\b.*"
)


def _has(words: str, column: Column) -> bool:
    return re.search(rf"\b({words})\b", column.name) is not None


def with_unit(table: Table, column: Column) -> Column:
    """As in "Rds(on) (mΩ)", "Igss_nA", or cells such as "2.1 ohm"."""
    header = re.sub(r"(?i)\((on|off|th|sat)\)", r" \1 ", column.header)
    own = parse_header(column.index, header)
    if column.unit != parse_header(0, column.header).unit:  # The user has given it.
        own = replace(own, unit=column.unit)
    *words, last = own.name.split() or [""]
    if not own.unit and words and last in UNITS:
        own = replace(own, name=" ".join(words), unit=last)
    cells = (
        re.search(r"(?<=[\d ])([^\W\d]+(/mm)?|%)$", c) for c in table.texts(column) if is_number(c)
    )
    written = next((parse_header(0, f"x ({found[0]})").unit for found in cells if found), "")
    # ΔR/R0 is a fraction, and R/R0 a plain value.
    if not (own.unit or written) and re.search(r"/ ?[^\W\d]+_?[0o₀]\b", column.header):
        change = re.search(rf"\b({_CHANGE})\b", own.name)
        own = replace(own, name=own.name if change else "ratio", unit="fraction" if change else "")
    return replace(own, header=column.header, unit=own.unit or written)


def is_response(column: Column) -> bool:
    """Whether its header is that of something that is measured and is seldom set."""
    return _has(rf"{_KNOWN}|{_CHANGE}|{_LOSS}", column)


def kind_of(column: Column) -> str | None:
    if first := next((k for k, names in _FIRST.items() if re.fullmatch(names, column.name)), None):
        return first
    if re.fullmatch(_NOT_MEASURED, column.name):
        return None
    return "change" if _has(_CHANGE, column) else "value" if _has(_KNOWN, column) else None


def take_measured(roles: Roles, hours: np.ndarray) -> tuple[str, Column]:
    """The kind and the column: the user's choice, or else the only one that there could be."""
    table = roles.table
    chosen = [(kind, column) for kind in KINDS if (column := roles.taken.get(kind))]
    if chosen[1:]:
        problem = f"--column names both a {chosen[0][0]} and a {chosen[1][0]} column"
        raise table.error(f"{problem}; choose one, since a fit takes one quantity")
    if chosen:
        return chosen[0][0], with_unit(table, chosen[0][1])
    free = [with_unit(table, column) for column in roles.free]
    known = [c for c in free if kind_of(c) and kind_of(c) not in roles.chosen]
    moving = [c for c in free if _moves(table.texts(c), hours)]
    known = [c for c in known if c in moving] or known
    first = [c for c in known if any(re.fullmatch(names, c.name) for names in _FIRST.values())]
    unknown = [c for c in moving if not re.fullmatch(_NOT_MEASURED, c.name)]
    unknown = [c for c in unknown if c.unit not in TEMPERATURE_UNITS]
    found = [c for c in first if c in moving or not unknown] or known
    found = [c for c in found if c in moving or not unknown] or unknown
    # A current that hardly moves, beside something that does, may be what drove the units.
    if len(found) == 1 and kind_of(found[0]) == "current" and _span(table, found[0]) < 0.01:
        found += (c for c in unknown if _span(table, c) > 3 * _span(table, found[0]))
        known = found
    # A change that was worked out from a column beside it adds nothing.
    if len(own := [c for c in found if kind_of(c) not in ("change", "loss")]) == 1:
        found, known = own, [c for c in known if c in own or c not in found]
    if not found:
        raise roles.missing("gain", ", or with current= or value=")
    if found[1:]:
        # Columns of one name can only be chosen by their numbers.
        alike = len({c.name for c in found}) < len(found)
        named = (replace(c, header="") if alike else c for c in (known or found)[:4])
        flags = [flag("column", c, kind_of(c) or "value") for c in named]
        problem = f"the table has several quantities, {listed(map(str, known or found))}"
        if not (known or roles.taken.get("unit")):
            flags.append("give --column unit=headers if each is a unit")
        raise table.error(f"{problem}; choose one, with {' or '.join(flags)}")
    if (kind := kind_of(column := found[0])) is None:
        large = np.nanmedian(np.abs(_numbers(table, column))) > _MOST_DECIBELS
        if not (column.unit or large) or (column.unit == "%" and is_stress(column, [])):
            raise table.error(
                f"the header does not say what {column} holds; give "
                f"{flag('column', column, 'gain')} for a gain in dB, "
                f"{flag('column', column, 'value')} for a plain value such as a current or a "
                f"resistance, or {flag('column', column, 'change', ' (%)')} for a change in percent"
            )
        kind = "value"
    if others := [c for c in known if c != column]:
        roles.assume(
            f"The life is that of {column}, and {listed(map(str, others))} may fail sooner. Fit "
            f"each, as with {flag('column', others[0], kind_of(others[0]) or 'value')}."
        )
    roles.taken[kind] = column
    return kind, column


def _numbers(table: Table, column: Column) -> np.ndarray:
    """Roughly, whatever their units and marks."""
    found = (
        re.match(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", c.replace(",", "."))
        for c in table.texts(column)
    )
    return np.array([float(number[0]) for number in found if number] or [0.0])


def _span(table: Table, column: Column) -> float:
    """As a share of its largest."""
    values = _numbers(table, column)
    return float(np.ptp(values) / (np.abs(values).max() or 1))


def _moves(cells: list[str], hours: np.ndarray) -> bool:
    """Whether these are numbers, and later ones are not merely the first again."""
    cells = [cell if cell.casefold() not in MISSING else "" for cell in cells]
    first = {cell for cell, time in zip(cells, hours, strict=True) if time == hours.min()}
    numbers = [cell for cell in cells if is_number(cell)]
    mostly = 2 * len(numbers) > sum(map(bool, cells))
    return mostly and varies(numbers) and (not np.ptp(hours) or not first >= set(numbers))


def readings(
    roles: Roles, kind: str, column: Column, hours: np.ndarray
) -> tuple[str, np.ndarray, Quantity]:
    """The key that `degradation_test` takes them under, the readings, and what they are of."""
    table, unit = roles.table, column.unit
    if _has(r"ln|log|log10", column):
        raise table.error("this is a logarithm; give the quantity itself, or in dB", column=column)
    decibels = unit in ("db", "dbm", "dbc") or (
        not unit and (kind == "gain" or _has(_NOISE, column))
    )
    scale = dict.fromkeys(("db", "dbm", "dbc"), 1.0) if decibels else factors(unit)
    values = table.numbers(column, scale | ({"fraction": 100.0} if unit == "%" else {}), blank=True)
    usual = "rises" if _has(_RISING, column) else "falls" if _has(_FALLING, column) else None
    quantity = Quantity(str(column), column.unit_as_typed, usual)
    starts = values[hours == 0]
    if len({bool(MEGOHM.search(c)) for c in table.texts(column) if re.search("(?i)ohm|ω", c)}) > 1:
        raise table.error(
            "this mixes megohms with other units; use one, in the header", column=column
        )
    linear = unit.endswith("w") or (not unit and len(starts) and (starts == 1).all())
    if kind == "gain" and (linear or unit == "%") and kind not in roles.chosen:
        kind, decibels = "value", False
    from_zero = len(starts) and not starts.any()
    if kind in ("value", "current") and (decibels or unit == "%") and from_zero:
        kind = "change"
    far = len(starts) and np.abs(starts).min() > np.nanmax(np.abs(values)) / 2
    if kind in ("change", "loss") and far and kind not in roles.chosen:
        mend = f"give {flag('column', column, 'value')} if it is the quantity itself"
        raise table.error(
            f"this is read as a change, but is far from 0 at time 0; {mend}", column=column
        )
    if kind == "gain":
        if not decibels:
            mend = f"give {flag('column', column, 'value')} to fit it as it stands"
            raise table.error(f"a gain is read in dB or dBm, not {unit}; {mend}", column=column)
        roles.say(kind, column, "in dB" if unit else "taken as dB")
        if not (unit or kind in roles.chosen or re.search("gain|s21", column.name)):
            mend = f"if it is in watts, give {flag('column', column, 'value')}"
            roles.assume(f"{column} names no unit, and is taken as decibels; {mend}.")
        return "gain_db", values, replace(quantity, usual="falls")
    if kind in ("current", "value"):
        if not unit and kind == "value":
            roles.say(kind, column, "taken as dB" if decibels else "taken as a plain value, not dB")
        else:
            roles.say(kind, column, "in dB" * decibels)
        key = "value_db" if decibels else "value"
        return key, values, replace(quantity, unit=quantity.unit * (unit != "%"))
    return _changes(roles, kind, column, values, quantity, decibels)


def _changes(
    roles: Roles, kind: str, column: Column, values: np.ndarray, quantity: Quantity, decibels: bool
) -> tuple[str, np.ndarray, Quantity]:
    """As `readings`, for a column of changes or of losses."""
    table, unit, usual = roles.table, column.unit, quantity.usual
    if not (unit or decibels):
        problem = "these changes could be in dB, percent or a fraction"
        mend = "add (dB), (%) or (fraction) to the header, as in "
        mend += flag("column", column, kind, " (UNIT)")
        raise table.error(f"{problem}; {mend}", column=column)
    relative = decibels or unit in ("%", "fraction", "ppm")
    how = "in dB" if decibels else "relative" if relative else f"in {quantity.unit}"
    values = values * {"%": 0.01, "ppm": 1e-6}.get(unit, 1.0)
    sign = "positive for a loss" if kind == "loss" else "negative for a loss"
    roles.say(kind, column, f"{how}, {sign}")
    other, total = flag("column", column, "change" if kind == "loss" else "loss"), np.nansum(values)
    if kind == "loss" and (total < 0 or (relative and not decibels and (values >= 1).any())):
        problem = "and so shows no loss" if total < 0 else "and passes 100%"
        mend = f"if it is a change that is positive as the quantity rises, give {other}"
        raise table.error(f"this is read as {sign}, {problem}; {mend}", column=column)
    # A share or an amount is reached at one time whichever its sign means, but decibels are not.
    doubtful = usual == "falls" or (decibels and usual is None)
    if kind == "change" and total > 0 and doubtful and kind not in roles.chosen:
        mend = f"if the sign is the other way, give {other}; if it does rise, give "
        mend += f"{flag('column', column, 'change')} --direction rises"
        raise table.error(f"this is read as {sign}, and so shows no loss; {mend}", column=column)
    if not relative and kind == "loss":
        return "shift", -values, replace(quantity, usual="falls")
    if not relative:
        return "shift", values, replace(quantity, usual=None)
    quantity = replace(quantity, usual="falls" if kind == "loss" else usual)
    return f"{kind}{'_db' * decibels}", values, quantity
