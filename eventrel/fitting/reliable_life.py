"""The life that a share of units outlives: by their fitted law, and by a constant hazard."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from eventrel.caveats import Caveat, Kind
from eventrel.estimate import Estimate
from eventrel.fitting.bounds import reliable_life_bound, rounded_down, seen_quantile
from eventrel.fitting.fitted_part import exponentiated


@dataclass(frozen=True)
class ReliableLife:
    """Eq. 15: the hours that the share `reliability` outlives at use, with `confidence`.

    `demonstrated` counts the `equivalent_hours` that the units really ran below the threshold,
    and their `failures`. `projected` is the paper's eq. 22, `factor` times the fitted life, which
    credits every unit with surviving that long. Either is NaN where it claims more than the fit or
    the failures support.
    """

    reliability: float
    confidence: float
    equivalent_hours: float
    failures: int
    demonstrated: float
    factor: float
    projected: float


def quantile(share: float, life: Estimate, sigma: Estimate) -> Estimate:
    """Of ln life, its limits recovered from those of its two independent terms (Zou and Donner)."""
    z = float(special.ndtri(share))
    less, more = sorted(z * (limit - sigma.value) for limit in (sigma.low, sigma.high))
    value = life.value + z * sigma.value
    down, up = math.hypot(life.value - life.low, less), math.hypot(life.high - life.value, more)
    return Estimate(value, math.hypot(life.se, z * sigma.se), value - down, value + up)


def reliable_life(
    hours: np.ndarray,
    failed: np.ndarray,
    life: Estimate,
    sigma: Estimate,
    reliability: float,
    confidence: float,
    time_unit: str,
) -> tuple[ReliableLife, list[Caveat]]:
    """`life` is of ln hours. Drift is wear-out, so a constant hazard can promise far too much."""
    total, failures = float(hours.sum()), int(failed.sum())
    factor, median = reliable_life_bound(len(hours), reliability, confidence), exponentiated(life)
    bounds = [reliable_life_bound(total, reliability, confidence, failures), factor * median.value]
    share = f"{100 * reliability:.6g}%"
    fitted = exponentiated(quantile(1 - reliability, life, sigma))
    most, reason = fitted.low, f"the fit shows only that {share} outlive {{}} (lower 95% limit)"
    if math.isnan(most):
        most, reason = float(np.fmin(fitted.value, median.value)), "the fitted life is only {}"
    seen = seen_quantile(1 - reliability, np.where(failed, hours, np.inf))
    if seen < most:
        most, reason = seen, f"fewer than {share} of the units outlived {{}}"
    kept = [bound if bound <= most else math.nan for bound in bounds]
    notes = []
    if any(map(math.isnan, kept)):
        reason = reason.format(f"{rounded_down(most)} {time_unit}")
        names = zip(("demonstrated", "projected"), kept, strict=True)
        which = " or ".join(name for name, bound in names if math.isnan(bound))
        text = (
            f"No {which} reliable life is given, because assuming a constant failure rate would "
            f"overstate it: {reason}."
        )
        notes.append(Caveat(Kind.LEFT_OUT, text))
    return ReliableLife(reliability, confidence, total, failures, kept[0], factor, kept[1]), notes
