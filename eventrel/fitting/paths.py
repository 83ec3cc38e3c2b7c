"""The first stage of a degradation fit: each unit's own path, and the exponent that they share.

Readings of one unit share its rate and its first reading, so they are far from independent. Each
unit is therefore reduced to one rate, and every interval comes from how units differ.
"""

import math

import numpy as np
from scipy import optimize, special

from eventrel.errors import InputError
from eventrel.fitting.degradation_data import DegradationTest
from eventrel.fitting.stresses import level_means
from eventrel.fitting.unit_conditions import highest

EXPONENTS = (0.05, 5.0)

# An oven's own measure of the noise is drawn to the whole test's, as by this many readings.
_POOLING = 4


class Paths:
    """loss = start + rate · hours ** `exponent` for each unit, by least squares on the loss itself.

    The reading at time 0 is as noisy as any other, so it is one more point and the start is
    fitted. `rate` is the loss at each unit's `last` reading; noise may make it negative. Its
    variance is a reading's over `size`. `errors` are the residuals of the test's rows, then of the
    starts, all scaled to one variance.

    A quantity that rises may grow manyfold, and its noise with it, so there the noise is taken to
    be in proportion to the reading.
    """

    def __init__(self, test: DegradationTest, exponent: float) -> None:
        self.test, self.exponent = test, exponent
        size = len(test.names)
        self.last = highest(test.unit, test.hours)
        self._unit = np.r_[test.unit, np.arange(size)]
        self._count = np.r_[np.ones(len(test.unit)), test.first_readings]
        # Whether a loss adds to the level that it is a share of, takes from it, or is no share.
        growth = (1 if test.quantity.rises else -1) * test.quantity.relative
        loss = np.r_[test.loss, np.zeros(size)]
        if growth > 0:
            self._count /= np.maximum(1 + loss, 0.5) ** 2
        self._time = np.r_[test.hours / self.last[test.unit], np.zeros(size)]
        self._shape = self._centred(self._time**exponent)
        self.size = self._spread = self._sum(self._shape**2)
        slope, self._residuals = self._regress(loss)
        start = self._mean(loss - slope[self._unit] * self._time**exponent)
        # A path that is nothing like the law can put the fitted start anywhere.
        self.rate = slope / np.maximum(1 + growth * start, 0.5)
        if growth > 0:  # The start's error then counts as much as the slope's.
            lever = 1 + self.rate * self._mean(self._time**exponent)
            self.size = 1 / (lever**2 / self.size + self.rate**2 / self._sum(np.ones(len(loss))))
            # A weight that followed the unit's own error would bias the rates, so take its oven's.
            grown = np.log(np.maximum(1 + self.rate, 0.5))
            self.size *= np.exp(2 * (grown - level_means(test.oven, grown)[test.oven]))
        self.errors = self._residuals * np.sqrt(self._count)
        self.squares = self._sum(self._residuals**2)
        self.spare = np.bincount(test.unit) - 1

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self._unit, self._count * values)

    def _mean(self, values: np.ndarray) -> np.ndarray:
        return self._sum(values) / np.bincount(self._unit, self._count)

    def _centred(self, values: np.ndarray) -> np.ndarray:
        return values - self._mean(values)[self._unit]

    def _regress(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slope = self._sum(self._shape * values) / self._spread
        return slope, self._centred(values) - slope[self._unit] * self._shape

    def noise(self, level: np.ndarray) -> np.ndarray:
        """Each rate's standard error, pooled over a `level`. With none `spare`, only its ratios."""
        if not self.spare.any():
            return self.size**-0.5
        pooled = max(self.squares.sum() / self.spare.sum(), 1e-32)
        squares, spare = (np.bincount(level, each) for each in (self.squares, self.spare))
        # Readings that stay on one step leave no residuals, yet each is off by its rounding.
        rounding = self.step(level) ** 2 / 12
        variance = np.maximum((squares + _POOLING * pooled) / (spare + _POOLING), rounding)
        return np.sqrt(variance[level] / self.size)

    def step(self, level: np.ndarray) -> float:
        """The least change of a unit's loss, if some `level` shows only a few values a unit, or 0.

        Repeats are the sign of rounding, since losses from rounded readings lie on no one grid.
        """

        def distinct(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            """Each unit's, and how many besides the start each level's mean unit has."""
            rows = np.unique(np.c_[self._unit, np.r_[values, np.zeros(len(level))]], axis=0)
            return rows, np.bincount(level[rows[:, 0].astype(int)]) / np.bincount(level) - 1

        rows, shown = distinct(self.test.loss.round(10))
        if (shown > np.minimum(0.6 * distinct(self.test.hours)[1], 4)).all():
            return 0.0
        others, changes = np.diff(rows, axis=0).T
        return float(min(changes[others == 0], default=0.0))

    def misfit(self) -> float:
        """How hard the readings pull at the exponent: above 1, it is outside their 95% interval.

        This is a score test. Its error comes from how the units disagree, so it holds where they
        differ in exponent too. It is NaN where one unit alone has a say.
        """
        logs = np.log(self._time, where=self._time > 0, out=np.zeros_like(self._time))
        bend = self._regress(self._time**self.exponent * logs)[1] * self.rate[self._unit]
        weight, score = self._sum(bend**2), self._sum(bend * self._residuals)
        if not self.spare.any() or weight.max() >= 0.99 * weight.sum():
            return math.nan
        share = weight / weight.sum()
        error = math.sqrt(((score - share * score.sum()) ** 2 / (1 - share)).sum())
        reach = error * student(max(1 / (share**2).sum() - 1, 1.0))
        # Exact readings still leave the exponent to the search's rounding.
        return abs(score.sum()) / (reach + 1e-7 * weight.sum())


def best_exponent(test: DegradationTest) -> float:
    if len(np.unique(np.c_[test.unit, test.hours], axis=0)) == len(test.names):
        raise InputError(
            "no unit has readings at two times after zero, so the exponent cannot be fitted; "
            "fix it, as with --exponent 0.5"
        )

    def squares(exponent: float) -> float:
        return float(Paths(test, exponent).squares.sum())

    grid = np.geomspace(*EXPONENTS, 25)
    if (best := int(np.argmin([squares(each) for each in grid]))) in (0, len(grid) - 1):
        raise InputError(
            f"the losses follow no power of time from {EXPONENTS[0]:g} to {EXPONENTS[1]:g}; "
            "check the readings, or fix the exponent, as with --exponent 0.5"
        )
    bounds = grid[best - 1], grid[best + 1]
    return float(optimize.minimize_scalar(squares, bounds=bounds, options={"xatol": 1e-10}).x)


def exponent_limits(best: Paths) -> tuple[float, ...]:
    """The 95% limits of a fitted exponent, within `EXPONENTS`; none where one unit sets it."""

    def excess(exponent: float) -> float:
        return np.nan_to_num(Paths(best.test, exponent).misfit()) - 1

    def limit(end: float) -> float:
        near = best.exponent
        for far in near * (end / near) ** np.geomspace(1 / 32, 1, 6):
            if excess(far) > 0:
                return float(optimize.brentq(excess, near, far, rtol=1e-6))
            near = far
        return end

    return tuple(map(limit, EXPONENTS)) if best.misfit() < 1 else ()


def student(df: float) -> float:
    """How many standard errors a 95% interval reaches; NaN with no degree of freedom."""
    return float(special.stdtrit(df, 0.975)) if df > 0 else math.nan
