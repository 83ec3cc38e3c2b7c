"""A number written out, with thousands marked and no digit more than is asked for."""

import math


def rounded(x: float, place: int, signed: bool = False) -> str:
    """`x` to the digit that is worth 10 ** `place`."""
    if math.isnan(x):
        return "undefined"
    if math.isinf(x):
        return "∞" if x > 0 else "-∞"
    x = round(x, -place) + 0.0
    if x == 0:
        return "0"
    sign = "+" if signed else ""
    size = math.floor(math.log10(abs(x)))
    if -4 <= size < 7:
        return f"{x:{sign},.{max(-place, 0)}f}"
    digits, _, power = f"{x:{sign}.{max(size - place, 0)}e}".partition("e")
    return f"{digits}e{int(power)}"


def place_of(x: float, digits: int) -> int:
    return math.floor(math.log10(abs(x))) - digits + 1 if x and math.isfinite(x) else 0


def number(x: float, digits: int = 6) -> str:
    """A number that is exact or given, to at most `digits` significant digits."""
    body, e, power = rounded(x, place_of(x, digits)).partition("e")
    return (body.rstrip("0").rstrip(".") if "." in body else body) + e + power
