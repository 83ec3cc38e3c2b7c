"""What drifts in a degradation test, which way, and how far it may before a unit has failed."""

import re
from dataclasses import dataclass
from typing import Any

from eventrel import units
from eventrel.errors import InputError, quoted

DIRECTIONS = ("falls", "rises")

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "μ": 1e-6, "n": 1e-9, "p": 1e-12}
_FAMILIES = [
    {f"{prefix}{base}{per}": size for prefix, size in _PREFIXES.items() for base in bases}
    for bases in (("a",), ("v",), ("w",), ("ohm", "ohms", "ω"))
    for per in ("", "/mm")
]
MEGOHM = re.compile("M([Oo]hm|[Ω\u2126])")
UNITS = {unit for family in _FAMILIES for unit in family}


@dataclass(frozen=True)
class Quantity:
    """What was read, in `unit`. `usual` is the way that it goes as it degrades, if known.

    A test's losses are positive the way that `direction` says. They are fractions of the first
    reading if `relative`, and else amounts in `unit`.
    """

    name: str = "the quantity"
    unit: str = ""
    usual: str | None = "falls"
    direction: str = "falls"
    relative: bool = True

    @property
    def rises(self) -> bool:
        return self.direction == "rises"

    @property
    def verbs(self) -> tuple[str, str]:
        """What the readings do as the units degrade, and the opposite."""
        return ("rise", "fall") if self.rises else ("fall", "rise")

    @property
    def word(self) -> str:
        return "rise" if self.rises else "loss"

    def amount(self, loss: float) -> str:
        return f"{loss:,.1%}" if self.relative else f"{loss:.3g} {self.unit}".strip()


def factors(unit: str) -> dict[str, float]:
    """What each unit of the same kind is in this `unit`, all in lower case."""
    family = next((family for family in _FAMILIES if unit in family), {unit: 1.0})
    return {other: size / family[unit] for other, size in family.items()}


def _mega(text: str) -> float:
    """Units are compared in lower case, where a megohm would pass for a milliohm."""
    return 1e9 if MEGOHM.search(text) else 1.0


def is_relative(threshold: Any) -> bool:
    try:
        return units.quantity(threshold)[1] in ("db", "%")
    except InputError as error:
        raise InputError(fault.under("threshold") for fault in error.faults) from None


def read_threshold(threshold: Any, quantity: Quantity) -> float:
    """The loss at which a unit has failed, as `quantity` counts it. Its sign is passed over."""
    amount, unit = units.quantity(threshold)
    amount, own = abs(amount), factors(quantity.unit.casefold())
    if not quantity.relative:
        how = f"in {quantity.unit}" if quantity.unit else "as a plain number"
        if unit in ("db", "%"):
            raise InputError(
                f"{quantity.name} has no starting value, which a threshold in % or dB needs; give "
                f"the threshold {how}"
            )
        if unit not in own:
            raise InputError(
                f"{quoted(threshold)} is not in the unit of {quantity.name}; give it {how}"
            )
        return amount * own[unit] * _mega(str(threshold)) / _mega(quantity.unit)
    if unit not in ("db", "%"):
        raise InputError(f"{quoted(threshold)} needs its unit; write it like 0.65dB or 10%")
    ratio = 10 ** (min(amount, 1000) / 10)
    loss = amount / 100 if unit == "%" else ratio - 1 if quantity.rises else 1 - 1 / ratio
    if not quantity.rises and loss > 0.999999:
        raise InputError(
            f"{quantity.name} is taken to fall, and cannot fall by {quoted(threshold)}; give less "
            "than 100%, or --direction rises if it rises"
        )
    return loss
