"""Numbers that remember how they were typed, so that results can speak in the same units."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from eventrel import units
from eventrel.digits import number

# A shorter time is given in hours, whatever the model used.
_LEAST_IN_YEARS = 0.1 * units.YEAR
_WITH_UNIT = re.compile(r"([-+−]?+[\d_.,]++(?:[eE][-+−]?\d++)?+) ?(.+)")


class Typed(float):
    """A value in eventrel's own unit, whose `text` had a unit: 131400.0 from "15 y".

    It has no text if it is only a sum of such values.
    """

    text = ""
    in_years = False


def remembering(read: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """`read`, with the text kept on a number that had a unit."""

    def remember(given: Any) -> Any:
        value = read(given)
        if isinstance(given, Typed):
            return given
        if not (isinstance(given, str) and isinstance(value, float)):
            return value
        if not (found := _WITH_UNIT.fullmatch(" ".join(given.split()))):
            return value
        typed, (amount, unit) = Typed(value), found.groups()
        typed.text = amount + " " * (unit != "%") + unit
        typed.in_years = units.HOURS_IN.get(unit.casefold()) == units.YEAR
        return typed

    return remember


def as_typed(value: float, unit: str = "") -> str:
    """As it was typed, or else in eventrel's own `unit`. What a fit wrote out is rounded."""
    digits = 10 if float(f"{value:.10g}") == value else 4
    return getattr(value, "text", "") or f"{number(value, digits)} {unit}".strip()


def total(hours: float, terms: list[float]) -> float:
    """The sum of some times, which is in years if one of them is."""
    if not any(time_unit(term) is YEARS for term in terms):
        return hours
    typed = Typed(hours)
    typed.in_years = True
    return typed


@dataclass(frozen=True)
class TimeUnit:
    """What the long times of a result are shown in."""

    symbol: str
    hours: float

    def count(self, hours: float, digits: int = 6) -> str:
        """The number alone, for under a heading that names the unit."""
        return number(hours / self.hours, digits)

    def say(self, hours: float, digits: int = 6) -> str:
        """The number and a unit: this one, unless the time is short. Years have fewer digits."""
        if self is HOURS or abs(hours) < _LEAST_IN_YEARS or math.isinf(hours):
            return f"{number(hours, digits)} h"
        return f"{self.count(hours, min(digits, 4))} {self.symbol}"


HOURS, YEARS = TimeUnit("h", 1.0), TimeUnit("y", units.YEAR)


def time_unit(mission: float) -> TimeUnit:
    """Years if the mission was given in years, and otherwise hours."""
    return YEARS if getattr(mission, "in_years", False) else HOURS


def time_text(hours: float, mission: float | None = None) -> str:
    """A time in a sentence: as it was typed, or else in the unit that suits the mission."""
    return getattr(hours, "text", "") or time_unit(mission or hours).say(hours)
