"""A number with its uncertainty, and the intervals that sampled results carry."""

import math
from dataclasses import dataclass

Z95 = 1.959963984540054


@dataclass(frozen=True)
class Estimate:
    """A value, its standard error and its 95% interval. What is undefined is NaN."""

    value: float
    se: float
    low: float
    high: float

    def __float__(self) -> float:
        return self.value

    def scaled(self, factor: float) -> "Estimate":
        """The same estimate in another unit; `factor` is positive."""
        return Estimate(*(factor * x for x in (self.value, self.se, self.low, self.high)))

    def complement(self) -> "Estimate":
        return Estimate(1 - self.value, self.se, 1 - self.high, 1 - self.low)

    def clipped(self, least: float, most: float = math.inf) -> "Estimate":
        value, low, high = (min(max(x, least), most) for x in (self.value, self.low, self.high))
        return Estimate(value, self.se, low, high)


UNDEFINED = Estimate(math.nan, math.nan, math.nan, math.nan)
INFINITE = Estimate(math.inf, math.nan, math.inf, math.inf)


def between(value: float, low: float, high: float) -> Estimate:
    """An estimate known by its interval. The standard error is that of a normal one as wide."""
    return Estimate(value, (high - low) / (2 * Z95), low, high)


def negated(change: Estimate) -> Estimate:
    return Estimate(0.0 - change.value, change.se, 0.0 - change.high, 0.0 - change.low)


def proportion(count: int, n: int) -> Estimate:
    """`count` of `n`, with the Clopper-Pearson interval, which holds at any count."""
    from scipy.special import betaincinv

    if n == 0:
        return Estimate(math.nan, math.nan, 0.0, 1.0)
    low = float(betaincinv(count, n - count + 1, 0.025)) if count > 0 else 0.0
    high = float(betaincinv(count + 1, n - count, 0.975)) if count < n else 1.0
    # Half an event keeps the standard error from claiming certainty when none or all were seen.
    share = min(max(count, 0.5), n - 0.5) / n
    return Estimate(count / n, math.sqrt(share * (1 - share) / n), low, high)


def mean(value: float, squares: float, n: int) -> Estimate:
    """A sample mean with Student's interval; `squares` is the sum of squared deviations."""
    from scipy.special import stdtrit

    if n < 2:
        return Estimate(value, math.nan, -math.inf, math.inf)
    se = math.sqrt(max(squares, 0.0) / (n - 1) / n)
    half = float(stdtrit(n - 1, 0.975)) * se
    return Estimate(value, se, value - half, value + half)


def paired_change(gained: int, lost: int, n: int) -> Estimate:
    """The change in a proportion over `n` pairs, of which `gained` rose and `lost` fell.

    The interval joins the exact intervals of the two counts (Zou and Donner's recovery of
    variance estimates), so it has width even when no pair differed.
    """
    up, down = proportion(gained, n), proportion(lost, n)
    change = up.value - down.value
    opposed = math.sqrt(gained * lost / ((n - gained) * (n - lost))) if gained and lost else 0.0

    def reach(a: float, b: float) -> float:
        return math.sqrt(a * a + b * b + 2 * opposed * a * b)

    low = change - reach(up.value - up.low, down.high - down.value)
    high = change + reach(up.high - up.value, down.value - down.low)
    se = math.sqrt(max(up.value + down.value - change**2, 0.0) / n)
    return Estimate(change, se, low, high).clipped(-1.0, 1.0)
