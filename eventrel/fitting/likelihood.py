"""Maximum likelihood for ln t = design · beta + sigma · Z, from censored lives.

The unknowns are theta = (beta / sigma, 1 / sigma). In them each standardised bound is linear and
both densities of Z are log-concave, so the log-likelihood is concave: Newton's method cannot stop
at a wrong maximum, and `_check_exists` can tell beforehand whether there is one.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from eventrel.errors import InputError
from eventrel.estimate import Z95, Estimate

LAWS = ("lognormal", "weibull", "exponential")
NO_FAILURE = "there is no failure, so no life can be estimated"

# An interval narrower than this, in ln t, is lost to rounding; its midpoint stands for it.
_NARROW = 1e-6
_FARTHEST = 700.0  # In ln t: past it, a limit is beyond what a float can hold.

Constraint = tuple[np.ndarray, float]  # row · theta = value


class NoEstimate(InputError):
    """The likelihood has no maximum."""


class NoSlope(NoEstimate):
    """It rises for ever with the effect of a stress."""


def standard_quantile(law: str, share: float) -> float:
    """The Z below which `share` of the lives lie."""
    return float(special.ndtri(share)) if law == "lognormal" else math.log(-math.log1p(-share))


def log_density(law: str, z: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """ln f(z) and its first two derivatives."""
    if law == "lognormal":
        return -(z * z + math.log(math.tau)) / 2, -z, -np.ones_like(z)
    hazard = np.exp(np.minimum(z, 300))
    return z - hazard, 1 - hazard, -hazard


def log_between(law: str, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    if law == "lognormal":
        # By symmetry, work in whichever tail keeps its digits.
        big = special.log_ndtr(np.where(low > 0, -low, high))
        small = special.log_ndtr(np.where(low > 0, -high, low))
    else:
        big, small = -np.exp(low), -np.exp(high)
    return big + np.log(-np.expm1(small - big))


@dataclass(frozen=True)
class Sample:
    """`count` lives whose logarithms lie between `low` and `high`, which may be infinite."""

    low: np.ndarray
    high: np.ndarray
    count: np.ndarray


class Fitted:
    """The `estimates` and `covariance` of (beta, sigma), of which so many are `free`.

    `loglik` is of the lives in hours, not of their logarithms.
    """

    law: str
    estimates: np.ndarray
    covariance: np.ndarray
    loglik: float
    free: int

    def linear(self, weights: np.ndarray, shift: float = 0.0, profile: bool = False) -> Estimate:
        """`weights` · (beta, sigma) + `shift`, with a Wald or a profile-likelihood interval."""
        value = float(weights @ self.estimates)
        se = math.sqrt(max(weights @ self.covariance @ weights, 0.0))
        limits = [value - Z95 * se, value + Z95 * se]
        if profile and se > 0:
            limits = self._limits(weights, value, se)
        return Estimate(value + shift, se, limits[0] + shift, limits[1] + shift)

    def sigma(self, profile: bool = False) -> Estimate:
        """Its Wald interval is taken on ln sigma, which keeps it above zero."""
        found = self.linear(np.eye(len(self.estimates))[-1], profile=profile)
        if profile:
            return found
        factor = math.exp(min(Z95 * found.se / found.value, _FARTHEST))
        return Estimate(found.value, found.se, found.value / factor, found.value * factor)

    def _limits(self, weights: np.ndarray, value: float, se: float) -> list[float]:
        raise NotImplementedError


class Regression(Fitted):
    """The first column of `design` is ones. `offset` is a known part of each ln t.

    Raises NoEstimate where there is no maximum.
    """

    def __init__(
        self, law: str, sample: Sample, design: np.ndarray, offset: np.ndarray | float = 0.0
    ) -> None:
        self.law, self._count = law, sample.count
        low, high, size = sample.low - offset, sample.high - offset, design.shape[1]
        _check_exists(law, low, high, design)
        width = sample.high - sample.low
        self._exact = exact = width < _NARROW
        self._constant = float(
            sample.count[exact]
            @ np.log(width[exact], where=width[exact] > 0, out=-sample.low[exact])
        )
        low[exact] += width[exact] / 2
        # Centring and scaling keep the Hessian well conditioned whatever the units.
        seen = np.concatenate([low[np.isfinite(low)], high[np.isfinite(high)]])
        self._centre = float(seen.max() if law == "exponential" else seen.mean())
        self._scale = 1.0 if law == "exponential" else float(np.ptp(seen)) / 4
        self._has = [np.isfinite(bound[~exact]) for bound in (low, high)]
        rows = [
            np.c_[-design, np.where(np.isfinite(y), (y - self._centre) / self._scale, 0)]
            for y in (low, high)
        ]
        self._points, self._bounds = rows[0][exact], [each[~exact] for each in rows]
        last = np.eye(size + 1)[-1]
        self._held: list[Constraint] = [(last, 1.0)] if law == "exponential" else []
        self._theta, self.loglik, inverse = self._maximise(last, self._held)
        tau = self._theta[-1]
        if tau < 1e-7:
            raise NoEstimate(
                "the share of units found failed does not grow with time, so the spread has no "
                "finite estimate; give failure times or inspection intervals"
            )
        self.estimates = np.r_[self._theta[:-1], 1] * self._scale / tau
        change = np.diag(np.r_[np.full(size, self._scale), 0]) - np.outer(self.estimates, last)
        self.covariance = change @ inverse @ change.T / tau**2
        self.estimates[0] += self._centre
        self.free = size + 1 - len(self._held)

    def _evaluate(self, theta: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The log-likelihood, its gradient and its Hessian."""
        count, rows, tau = self._count[self._exact], self._points, theta[-1]
        log_f, slope, bend = log_density(self.law, rows @ theta)
        value = self._constant + count @ log_f
        gradient, hessian = (count * slope) @ rows, (rows.T * (count * bend)) @ rows
        if total := count.sum():
            value += total * np.log(tau / self._scale)
            gradient[-1] += total / tau
            hessian[-1, -1] -= total / tau**2
        count = self._count[~self._exact]
        low, high = (rows @ theta for rows in self._bounds)
        log_p = log_between(
            self.law, np.where(self._has[0], low, -np.inf), np.where(self._has[1], high, np.inf)
        )
        scores = np.zeros_like(self._bounds[0])
        for sign, z, rows, has in zip((-1, 1), (low, high), self._bounds, self._has, strict=True):
            log_f, slope, _ = log_density(self.law, z)
            ratio = sign * np.exp(np.where(has, log_f - log_p, -np.inf))
            scores += ratio[:, None] * rows
            hessian += (rows.T * (count * ratio * slope)) @ rows
        hessian -= (scores.T * count) @ scores
        return float(value + count @ log_p), gradient + count @ scores, hessian

    @np.errstate(all="ignore")  # A trial step may overflow; it is then halved.
    def _maximise(
        self, theta: np.ndarray, held: list[Constraint]
    ) -> tuple[np.ndarray, float, np.ndarray]:
        """From a `theta` that meets `held`: the best one, its value and its covariance."""
        free = linalg.null_space([row for row, _ in held]) if held else np.eye(len(theta))
        value, gradient, hessian = self._evaluate(theta)
        for _ in range(500):
            information = -free.T @ hessian @ free
            if not (math.isfinite(value) and np.isfinite(information).all()):
                break
            bends, axes = np.linalg.eigh(information)
            inverse = (free @ axes / np.maximum(bends, 1e-100)) @ (free @ axes).T
            step = inverse @ gradient
            # Twice the gain still to be had, and the squared distance to it in standard errors.
            if (gain := gradient @ step) < 1e-16 * (1 + abs(value)):
                return theta, value, inverse
            step *= min(1, (10 + np.abs(theta).max()) / np.abs(step).max())
            for _ in range(60):
                trial = self._evaluate(theta + step)
                if trial[0] > value:
                    break
                step /= 2
            else:
                if gain < 1e-6 + 1e-13 * abs(value):  # Only rounding is left.
                    return theta + inverse @ gradient, value, inverse
                break
            theta, (value, gradient, hessian) = theta + step, trial
        raise NoEstimate("the likelihood is too flat or too steep to maximise; check the times")

    def _limits(self, weights: np.ndarray, value: float, se: float) -> list[float]:
        return [self._limit(weights, value, reach) for reach in (-se, se)]

    def _limit(self, weights: np.ndarray, best: float, reach: float) -> float:
        """Where, on the side of `reach`, the profile likelihood has fallen by chi-square / 2."""
        of_sigma = not weights[:-1].any()

        def at(steps: float) -> float:
            return best * math.exp(steps * reach / best) if of_sigma else best + steps * reach

        def excess(steps: float) -> float:
            row = np.r_[weights[:-1], (weights[0] * self._centre - at(steps)) / self._scale]
            # Start from the best estimates, moved along their covariance onto the constraint.
            along = self.covariance @ weights
            start = self.estimates + along * (at(steps) - best) / (weights @ along)
            if not of_sigma:
                start[-1] = max(start[-1], self.estimates[-1])
                start[:-1] += weights[:-1] * (at(steps) - weights @ start) / (row[:-1] @ row[:-1])
            start[0] -= self._centre
            theta = np.r_[start[:-1], self._scale] / start[-1]
            found = self._maximise(theta, [*self._held, (row, -weights[-1])])[1]
            return 2 * (self.loglik - found) - Z95**2

        near, far = 0.0, min(1.0, best / abs(reach)) if of_sigma else 1.0
        try:
            while excess(far) < 0:
                near, far = far, 1.5 * far
                if abs(far * reach) > (20 * best if of_sigma else _FARTHEST):
                    return at(math.inf)
            return at(optimize.brentq(excess, near, far, xtol=1e-8))
        except NoEstimate:
            return math.nan


def _check_exists(law: str, low: np.ndarray, high: np.ndarray, design: np.ndarray) -> None:
    """Refuse data along which the likelihood rises for ever."""
    if not np.isfinite(high).any():
        raise NoEstimate(NO_FAILURE)
    if not np.isfinite(low).any():
        raise NoEstimate(
            "every failure came before the first inspection, so the life may be any shorter "
            "time; inspect earlier or test at a lower temperature"
        )
    levels, level = np.unique(design, axis=0, return_inverse=True)
    floor, ceiling = np.full(len(levels), -np.inf), np.full(len(levels), np.inf)
    np.maximum.at(floor, level.ravel(), low)
    np.minimum.at(ceiling, level.ravel(), high)
    rows, limits = np.r_[-levels, levels], np.r_[-floor, ceiling]
    rows, limits = rows[np.isfinite(limits)], limits[np.isfinite(limits)]
    # A tilt of the line that lengthens no life that has ended and shortens none that has not.
    if design.shape[1] > 1:
        tilt = optimize.linprog(rows.sum(axis=0), rows, np.zeros(len(rows)), bounds=(-1, 1))
        if tilt.status == 0 and tilt.fun < -1e-7:
            raise NoSlope("the effect of a stress has no finite estimate")
    if law == "exponential" or (floor > ceiling + 1e-9).any():
        return
    if optimize.linprog(np.zeros(design.shape[1]), rows, limits, bounds=(None, None)).status == 0:
        where = " at each level of stress" * (design.shape[1] > 1)
        raise NoEstimate(
            f"one life{where} agrees with every failure and survivor, so the likelihood keeps "
            "rising as the spread shrinks to zero; add failures at other times, or fit the "
            "exponential law"
        )
