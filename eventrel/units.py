"""Quantities as people type them. Inside eventrel, times are hours and temperatures are °C."""

import math
import re
from numbers import Real

from eventrel.errors import InputError, quoted

BOLTZMANN = 8.617333262e-5  # eV/K
ZERO_CELSIUS = 273.15  # K
YEAR = 8760.0  # h
FIT = 1e-9  # failures per hour

HOURS_IN = {
    spelling: length
    for spellings, length in (
        ("s sec secs second seconds", 1 / 3600),
        ("min mins minute minutes", 1 / 60),
        ("h hr hrs hour hours", 1.0),
        ("kh khr", 1000.0),
        ("d day days", 24.0),
        ("wk week weeks", 168.0),
        ("y yr yrs year years", YEAR),
    )
    for spelling in spellings.split()
}

_QUANTITY = re.compile(r"([+-]?(?:\d[\d_.,]*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(.*)", re.DOTALL)
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")


def quantity(value: object) -> tuple[float, str]:
    """Split "15 y" into (15.0, "y"). The number is finite; the unit is lower case, or empty."""
    if isinstance(value, Real) and not isinstance(value, bool):
        value = repr(float(value)) if abs(value) < 1e308 else "inf"  # type: ignore[operator]
    match = _QUANTITY.fullmatch(value.strip().replace("−", "-")) if isinstance(value, str) else None
    if match is None:
        found = "nothing" if value is None else quoted(value)
        raise InputError(f"expected a finite number, found {found}")
    digits, unit = match.groups()
    if _THOUSANDS.fullmatch(digits):
        if digits.count(",") == 1 and "." not in digits:
            raise InputError(
                f"the comma in {quoted(value)} may mark thousands or decimals; "
                f"write {digits.replace(',', '')} or {digits.replace(',', '.')}"
            )
        digits = digits.replace(",", "")
    try:
        amount = float(digits.replace(",", "."))
    except ValueError:
        amount = math.nan
    if not math.isfinite(amount):
        raise InputError(f"expected a finite number, found {quoted(value)}")
    return amount, unit.strip().casefold()


def _scaled(value: object, factors: dict[str, float], hint: str) -> float:
    amount, unit = quantity(value)
    if unit and unit not in factors:
        raise InputError(f"cannot read {quoted(value)}; write {hint}")
    return amount * factors.get(unit, 1.0)


def number(value: object) -> float:
    return _scaled(value, {}, "a plain number")


def whole(value: object) -> int:
    """A count, also as "1e6"."""
    amount = number(value)
    if amount != int(amount):
        raise InputError(f"expected a whole number, found {quoted(value)}")
    return int(amount)


def fraction(value: object) -> float:
    amount, unit = quantity(value)
    return amount / 100 if unit == "%" else _scaled(value, {}, "a fraction, such as 0.05 or 5%")


def electronvolts(value: object) -> float:
    return _scaled(value, {"ev": 1.0}, "an energy in eV, such as 0.7")


def hours(value: object) -> float:
    return _scaled(value, HOURS_IN, "hours, or a number with s, min, h, d or y")


def per_hour(value: object) -> float:
    factors = {
        f"{per}{unit}": 1 / length for unit, length in HOURS_IN.items() for per in ("/", "per ")
    }
    factors |= {"fit": FIT, "fits": FIT}
    return _scaled(value, factors, "failures per hour, or such as '50 FIT' or '0.1 /y'")


def _degrees(value: object) -> tuple[float, str]:
    amount, unit = quantity(value)
    scale = re.sub(r"^(°|º|degrees?|deg)\s*", "", unit.replace("℃", "c"))
    scale = {"": "c", "celsius": "c", "kelvin": "k", "fahrenheit": "f"}.get(scale, scale)
    if scale not in ("c", "k", "f"):
        raise InputError(f"cannot read {quoted(value)}; write °C, or a number with C, K or F")
    return amount, scale


def celsius(value: object) -> float:
    amount, scale = _degrees(value)
    result = {"c": amount, "k": amount - ZERO_CELSIUS, "f": (amount - 32) / 1.8}[scale]
    if result <= -ZERO_CELSIUS:
        raise InputError(f"{quoted(value)} is not above absolute zero; bare temperatures are °C")
    return result


def kelvin_difference(value: object) -> float:
    amount, scale = _degrees(value)
    return amount / 1.8 if scale == "f" else amount
