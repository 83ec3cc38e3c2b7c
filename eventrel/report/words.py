"""The names and phrases that the terminal, the plots and the page share."""

import math

from eventrel.digits import number
from eventrel.estimate import Estimate
from eventrel.model.hardware import Hardware
from eventrel.physics.thermal import Profile
from eventrel.report import numbers
from eventrel.typed import TimeUnit, as_typed, time_text

# A model with its rules in force, and the same model with none.
DEPENDENT, INDEPENDENT = "Dependent parts", "Independent parts"
# Below this, a chance is not given in percent, nor R as a row of nines.
SMALL = 1e-4


def temperature(hardware: Hardware) -> str:
    """Such as "at 55 °C". Empty if the model gives none."""
    own, phases = hardware.temperature, hardware.phases
    levels = [phase.temperature for phase in phases if phase.temperature is not None]
    if phases and len(levels) == len(phases):
        own = None
    if not levels:
        if isinstance(own, Profile):
            cycle = _between([level for _, level in own.profile])
            return f"in a cycle of {cycle} that takes {time_text(own.period)}"
        return "" if own is None else f"at {as_typed(own, '°C')}"
    some = own is None and len(levels) < len(phases)
    if own is not None:
        levels += [level for _, level in own.profile] if isinstance(own, Profile) else [own]
    how = " in the phases that give one" if some else " by phase" * (len(set(levels)) > 1)
    return f"at {_between(levels)}{how}"


def _between(levels: list[float]) -> str:
    return " to ".join(dict.fromkeys(as_typed(pick(levels), "°C") for pick in (min, max)))


def mission(hardware: Hardware) -> str:
    """Such as "15 y at 55 °C"."""
    return f"{time_text(hardware.mission)} {temperature(hardware)}".strip()


def figure(x: Estimate, digits: int) -> str:
    """The value alone: to so many `digits` if it is exact, or else to those that are known."""
    return number(x.value, digits) if x.se == 0 and x.low == x.high else numbers.value(x)


def with_interval(x: Estimate, digits: int, unit: str = "") -> str:
    reach = "" if x.low == x.high else numbers.interval(x)
    return figure(x, digits) + unit + f" ({reach})" * bool(reach)


def without_interval(text: str) -> str:
    return text.partition(" (")[0]


def chance_scale(q: Estimate) -> tuple[Estimate, str]:
    return (q.scaled(100), "%") if max(q.value, q.high) >= SMALL else (q, "")


def chance(q: Estimate) -> str:
    """Such as "5.4% (5.0 to 5.9)". A sample in which none was seen gives only a bound."""
    scaled, unit = chance_scale(q)
    if q.value == 0 < q.high:
        return f"under {number(scaled.high, 2)}{unit}"
    # Rounding must not turn a chance of survival into none.
    if q.low < 1 and (q.value == 1 or q.low > 0.999):
        return f"over {number(min(math.floor(1000 * q.low), 999) / 10)}%"
    return with_interval(scaled, 3, unit)


def life(mttf: Estimate, unit: TimeUnit) -> str:
    """Such as "24.8 y (24.6 to 24.9)"."""
    scaled = mttf.scaled(1 / unit.hours)
    if math.isfinite(mttf.value):
        return with_interval(scaled, 4, f" {unit.symbol}")
    if mttf.high == math.inf > mttf.low:
        return f"at least {numbers.value(scaled).removeprefix('over ')} {unit.symbol}"
    return "infinite" if mttf.value > 0 else "undefined"
