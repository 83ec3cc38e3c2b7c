"""The life model for units that enter late, or whose stress is stepped.

Steps follow Nelson's cumulative exposure: an hour counts as one over the life at that hour's
stress, and the law is that of their sum. A unit that enters late is known to have lived so long,
so its likelihood is divided by the chance of that. Neither likelihood is concave.
"""

import math

import numpy as np

from eventrel.estimate import Z95
from eventrel.fitting.life_data import LifeTest
from eventrel.fitting.likelihood import (
    NO_FAILURE,
    Fitted,
    NoEstimate,
    Regression,
    Sample,
    log_between,
    log_density,
)
from eventrel.fitting.maximum import Maximum

_SIGMAS = (1e-3, 50.0)
_FARTHEST = 300.0  # In ln t.


def regression(law: str, test: LifeTest, design: np.ndarray, offset: np.ndarray) -> Fitted:
    """`design` and `offset` have a row for each of the test's steps, or else for each unit."""
    if test.steps is not None or test.entry is not None:
        return Exposure(law, test, design, offset)
    with np.errstate(divide="ignore"):
        sample = Sample(np.log(test.lower), np.log(test.upper), test.count)
    return Regression(law, sample, design, offset)


class Exposure(Fitted):
    def __init__(self, law: str, test: LifeTest, design: np.ndarray, offset: np.ndarray) -> None:
        if not (failed := np.isfinite(test.upper)).any():
            raise NoEstimate(NO_FAILURE)
        self.law, self._test, self._design, self._offset = law, test, design, offset
        self._exact = test.upper - test.lower < 1e-6 * test.lower
        size = design.shape[1]
        self.free = size + (law != "exponential")
        # The exponential law's estimate, with no effect of the stresses.
        hours = test.exposure(
            np.where(failed, test.upper, test.lower), np.exp(offset.min() - offset)
        )
        start = np.zeros(self.free)
        start[0] = math.log(test.count @ hours / test.count[failed].sum()) - offset.min()
        self._box = start - _FARTHEST, start + _FARTHEST
        for side, sigma in zip(self._box, _SIGMAS, strict=True):
            side[size:] = math.log(sigma)
        self._top = top = Maximum(self._loglik, start, *self._box)
        inside = (top.best > top.low).all() and (top.best < top.high).all()
        if not (top.settled and inside and np.linalg.eigvalsh(top.information)[0] > 1e-4):
            raise NoEstimate(
                "these steps do not determine both the spread of life and the effect of each "
                "stress, which takes failures in two steps or more; fix the activation energy "
                "with --ea, or fit the exponential law"
                if test.steps is not None
                else "the ages over which the units were observed do not determine the life law; "
                "add units that were observed from new, or fit the exponential law"
            )
        self.loglik, self.estimates = top.value, self._with_sigma(top.best)
        change = np.eye(size + 1, self.free) * np.r_[np.ones(size), self.estimates[-1]][:, None]
        self.covariance = change @ top.covariance @ change.T

    def _with_sigma(self, theta: np.ndarray) -> np.ndarray:
        size = self._design.shape[1]
        return np.r_[theta[:size], math.exp(theta[size:].sum())]

    def _loglik(self, theta: np.ndarray) -> float:
        """Of beta and, unless the law is exponential, ln sigma."""
        test, exact, (*beta, sigma) = self._test, self._exact, self._with_sigma(theta)
        pace = np.exp(-(self._design @ beta + self._offset))
        low, high = (np.log(test.exposure(t, pace)) / sigma for t in (test.lower, test.upper))
        each = log_between(self.law, low, high)
        last = pace if test.steps is None else pace[test.steps.last]
        density = log_density(self.law, low)[0] + np.log(last / sigma) - sigma * low
        width = np.where(test.upper > test.lower, test.upper - test.lower, 1)
        each[exact] = (density + np.log(width))[exact]
        if test.entry is not None:
            entered = np.log(test.exposure(test.entry, pace)) / sigma
            each -= log_between(self.law, entered, np.full_like(low, np.inf))
        return float(test.count @ each)

    def _limits(self, weights: np.ndarray, value: float, se: float) -> list[float]:
        """The combination takes the place of one coordinate, whose profile is then its own."""
        top, k = self._top, int(np.flatnonzero(weights)[0])
        if k == self._design.shape[1]:
            return [math.exp(limit) for limit in top.limits(k)]

        def loglik(theta: np.ndarray) -> float:
            theta = theta.copy()
            theta[k] += (theta[k] * weights[k] - weights @ self._with_sigma(theta)) / weights[k]
            return self._loglik(theta)

        start, low, high = top.best.copy(), top.low.copy(), top.high.copy()
        start[k], room = value / weights[k], _FARTHEST + Z95 * se / abs(weights[k])
        low[k], high[k] = start[k] - room, start[k] + room
        ends = zip(Maximum(loglik, start, low, high).limits(k), (-math.inf, math.inf), strict=True)
        return sorted(weights[k] * (none if x in (low[k], high[k]) else x) for x, none in ends)
