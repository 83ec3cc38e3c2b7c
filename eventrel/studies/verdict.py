"""Whether a design meets a requirement. Every verdict in eventrel is decided here."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

from eventrel import units
from eventrel.caveats import Caveat, Kind, only, without
from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.runs.result import mean_rate_fit

# These concern the mean life, or how a figure was reached. Any other kind bears on a verdict.
_BESIDE_THE_POINT = (
    Kind.HEAVY_TAIL,
    Kind.NEVER_FAILS,
    Kind.METHOD,
    Kind.LEFT_OUT,
    Kind.NO_EFFECT,
    Kind.HORIZON,
)
# A verdict that may look at several samples in turn widens each 95% interval to about 99.9%.
SEVERAL_LOOKS = 1.7


@dataclass(frozen=True)
class Chances:
    """R and 1 − R at the mission time. The smaller of the two has the digits."""

    reliability: Estimate
    unreliability: Estimate

    def rate_fit(self, mission: float) -> Estimate:
        """The mean hazard over the mission, −ln(R) / T, in failures per 10^9 h."""
        if (r := self.reliability).value > 0.5 or not mission:
            return mean_rate_fit(self.unreliability, mission)
        rates = [
            -math.log(x) / mission / units.FIT if x else math.inf for x in (r.value, r.high, r.low)
        ]
        se = r.se / r.value / mission / units.FIT if r.value else math.nan
        return Estimate(rates[0], se, *rates[1:])


@dataclass(frozen=True)
class Requirement:
    """`verdict` is "met", "missed" or "undecided". `notes` are the caveats that bear on it."""

    reliability: float
    verdict: str
    met: bool
    notes: tuple[Caveat, ...] = ()


def read_required(require: float | str, what: str = "reliability") -> float:
    if not 0 < (required := units.fraction(require)) < 1:
        raise InputError(
            f"a required {what} is between 0 and 1, as 0.999 or 99.9%; found {required:g}"
        )
    typed = float(f"{required:.13g}")  # A percentage over 100 may be a bit off what was typed.
    return typed if typed < 1 and abs(typed - required) <= math.ulp(required) else required


def allowance(required: float) -> float:
    """1 − `required`, in decimals: in floats, twelve nines are out in the fifth digit."""
    return float(1 - Decimal(repr(required)))


def bearing(caveats: Iterable[Caveat]) -> tuple[Caveat, ...]:
    """Those that bear on R at the mission time."""
    return without(caveats, *_BESIDE_THE_POINT)


def _side(chances: Chances, required: float, widening: float) -> str:
    near_one = required > 0.5
    x = chances.unreliability if near_one else chances.reliability
    low, high = (x.value + widening * (end - x.value) for end in (x.low, x.high))
    # The margin lets a tie survive rounding.
    if near_one:
        allowed = allowance(required) * (1 + 1e-12)
        return "met" if high <= allowed else "missed" if low > allowed else "undecided"
    needed = required * (1 - 1e-12)
    return "met" if low >= needed else "missed" if high < needed else "undecided"


def judge(
    required: float,
    point: Chances,
    caveats: Iterable[Caveat],
    uncertain: Chances | None = None,
    widening: float = SEVERAL_LOOKS,
    what: str = "R",
) -> Requirement:
    """`point` has the sampling error alone, and `uncertain` the inputs' uncertainty as well."""
    notes, verdict = bearing(caveats), _side(point, required, widening)
    if uncertain is not None and (wider := _side(uncertain, required, 1.0)) == "undecided":
        said = "The requirement lies inside the inputs' uncertainty; more test data may settle it."
        verdict, notes = wider, (Caveat(Kind.UNCERTAINTY, said), *notes)
    elif verdict == "undecided":
        side = f"on which side of the requirement {what} lies"
        said = f"The sample cannot tell {side}; more histories may."
        notes = (Caveat(Kind.IMPRECISE, said), *notes)
    elif verdict == "met" and only(notes, Kind.DOUBTFUL, Kind.INTERRUPTED):
        verdict = "undecided"
    return Requirement(required, verdict, verdict == "met", tuple(dict.fromkeys(notes)))
