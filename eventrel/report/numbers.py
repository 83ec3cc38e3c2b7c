"""Numbers with no more digits than their intervals support."""

import math
from collections.abc import Callable

from eventrel.digits import number, place_of, rounded
from eventrel.estimate import Estimate
from eventrel.typed import TimeUnit


def _place(estimate: Estimate) -> int:
    """One uncertain digit is kept, or two where the half-width begins with 1 or 2."""
    half = (estimate.high - estimate.low) / 2
    if not math.isfinite(half):
        return place_of(estimate.value, 2)
    size = max(abs(estimate.low), abs(estimate.high))
    if half <= 1e-13 * size:
        return place_of(size, 6)
    return math.floor(math.log10(half / 3))


def _within(x: float, estimate: Estimate, signed: bool) -> str:
    place = _place(estimate)
    # An interval that spans decades would otherwise round its smaller numbers to nothing.
    if estimate.low > 0 or (estimate.low == 0 and x > 0):
        place = min(place, place_of(x, 2))
    return rounded(x, place, signed)


def value(estimate: Estimate, signed: bool = False) -> str:
    if math.isnan(estimate.value) and estimate.high == math.inf > estimate.low > 0:
        unit = 10.0 ** place_of(estimate.low, 2)
        return f"over {number(math.floor(estimate.low / unit + 1e-9) * unit)}"
    return _within(estimate.value, estimate, signed)


def interval(estimate: Estimate, signed: bool = False) -> str:
    """The interval as "1,268 to 1,273"; empty where the value is infinite or undefined."""
    if not math.isfinite(estimate.value):
        return ""
    return " to ".join(_within(x, estimate, signed) for x in (estimate.low, estimate.high))


def span(estimate: Estimate) -> str:
    """An interval that may cover many decades, with each end rounded outwards to two digits."""

    def end(x: float, outwards: Callable[[float], int]) -> str:
        unit = 10.0 ** place_of(x, 2)
        return number(outwards(round(x / unit, 9)) * unit, 2) if x > 1e-300 else "0"

    return f"{end(estimate.low, math.floor)} to {end(estimate.high, math.ceil)}"


def both(estimate: Estimate, signed: bool = False) -> str:
    """The value and its interval: "1,270 (1,268 to 1,273)"."""
    reach = interval(estimate, signed)
    return f"{value(estimate, signed)} ({reach})" if reach else value(estimate, signed)


def percent(estimate: Estimate, signed: bool = False) -> str:
    """A fraction as "12.3% (12.1 to 12.5)"."""
    scaled = estimate.scaled(100)
    reach = interval(scaled, signed)
    return f"{value(scaled, signed)}% ({reach})" if reach else value(scaled, signed)


def time(estimate: Estimate, unit: TimeUnit, signed: bool = False) -> str:
    """Hours and their interval, as numbers of another `unit`."""
    return both(estimate.scaled(1 / unit.hours), signed)
