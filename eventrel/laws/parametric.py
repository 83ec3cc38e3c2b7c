"""Laws given by a formula."""

import math
from typing import Annotated, Any, Self

import numpy as np
from pydantic import model_validator
from scipy import special

from eventrel import units
from eventrel.errors import InputError
from eventrel.laws.base import BareLaw, Floats, Law
from eventrel.spec import Duration, Fraction, Number, Time, typed, within


def _exp(x: float) -> float:
    return math.exp(x) if x < 709 else math.inf


def _log(x: Floats) -> Floats:
    """A logarithm that is silent at zero and quick on one number."""
    if isinstance(x, float):
        return math.log(x) if x > 0 else -math.inf
    with np.errstate(divide="ignore"):
        return np.log(x)


class Lognormal(Law):
    """Eq. 32: ln(life) is normal with mean ln(`median`) and standard deviation `sigma`."""

    _key = "lognormal"
    _size, _spread = {"median": 1}, {"sigma": 1}
    median: Duration
    sigma: Annotated[Number, within(1e-6, 10)]

    def cumulative_hazard(self, age: Floats) -> Floats:
        return -special.log_ndtr((math.log(self.median) - _log(age)) / self.sigma)

    def age_at(self, hazard: float) -> float:
        return self.median * _exp(-self.sigma * float(special.ndtri_exp(-hazard)))


class Weibull(Law):
    """H = ((age − `location`) / `scale`) ** `shape`; nothing fails before `location`."""

    _key = "weibull"
    _size, _spread = {"scale": 1}, {"shape": -1}
    scale: Duration
    shape: Annotated[Number, within(0.05, 1e6)]
    location: Time = 0.0

    def cumulative_hazard(self, age: Floats) -> Floats:
        past = age - self.location
        if isinstance(past, float):
            return _exp(self.shape * (_log(past) - math.log(self.scale)))
        power = self.shape * (_log(np.maximum(past, 0)) - math.log(self.scale))
        return np.exp(np.minimum(power, 709))

    def age_at(self, hazard: float) -> float:
        if hazard <= 0:
            return 0.0
        return self.location + self.scale * _exp(math.log(hazard) / self.shape)


class Exponential(Law):
    """A constant hazard. Give the `mean` life in hours or the `rate` per hour, not both."""

    _key = "exponential"
    _size, _spread = {"mean": 1, "rate": -1}, {}
    mean: Duration | None = None
    rate: Annotated[float, typed(units.per_hour), within(1e-30, 1e30)] | None = None

    @model_validator(mode="after")
    def _one_parameter(self) -> Self:
        if (self.mean is None) == (self.rate is None):
            raise InputError("give either 'mean' or 'rate'")
        return self

    @property
    def scale(self) -> float:
        """The mean life, whichever way it was given."""
        return self.mean or 1 / (self.rate or math.nan)

    def cumulative_hazard(self, age: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return age / self.scale

    def age_at(self, hazard: float) -> float:
        return hazard * self.scale


class Gamma(Law):
    """The gamma law; its mean is `shape` × `scale`."""

    _key = "gamma"
    scale: Duration
    shape: Annotated[Number, within(0.05, 1e4)]

    def cumulative_hazard(self, age: Floats) -> Floats:
        with np.errstate(all="ignore"):
            x = np.minimum(np.divide(age, self.scale), 1e300)
            failed, left = special.gammainc(self.shape, x), special.gammaincc(self.shape, x)
            hazard = np.where(failed < 0.5, -np.log1p(-failed), -np.log(left))
            if np.any(far := left < 1e-290):
                hazard = np.where(far, self._far_tail(x), hazard)
        return hazard[()]

    def _far_tail(self, x: Floats) -> Floats:
        """Legendre's continued fraction, for where the survival underflows."""
        fraction = 0.0
        for k in range(40, 0, -1):
            fraction = k * (k - self.shape) / (x + 2 * k + 1 - self.shape - fraction)
        rest = np.log(x + 1 - self.shape - fraction)
        return x - self.shape * np.log(x) + special.gammaln(self.shape) + rest

    def age_at(self, hazard: float) -> float:
        if hazard > 600:
            return super().age_at(hazard)
        if hazard < 0.7:
            return self.scale * float(special.gammaincinv(self.shape, -math.expm1(-hazard)))
        return self.scale * float(special.gammainccinv(self.shape, math.exp(-hazard)))


class Normal(Law):
    """A normal law cut at zero; `mean` and `sigma` are hours, and those of the uncut law."""

    _key = "normal"
    mean: Duration
    sigma: Duration

    def cumulative_hazard(self, age: Floats) -> Floats:
        start = self.mean / self.sigma
        with np.errstate(all="ignore"):
            step = np.divide(age, self.sigma)
            hazard = special.log_ndtr(start) - special.log_ndtr(start - step)
            # Near zero that difference cancels; the midpoint rule does not.
            middle = start - step / 2
            early = step * np.exp(-(middle**2) / 2 - special.log_ndtr(middle))
            return np.where(step * (1 + start) < 1e-5, early / math.sqrt(math.tau), hazard)[()]

    def age_at(self, hazard: float) -> float:
        left = special.log_ndtr(self.mean / self.sigma) - hazard
        age = self.mean - self.sigma * float(special.ndtri_exp(left))
        return age if age > 1e-4 * self.mean else super().age_at(hazard)


class Probability(BareLaw):
    """Failed from the start with this `probability`; otherwise it never fails."""

    _key = "probability"
    probability: Fraction

    def cumulative_hazard(self, age: Floats) -> Floats:
        hazard = -math.log1p(-self.probability) if self.probability < 1 else math.inf
        return np.full(np.shape(age), hazard)[()]

    def age_at(self, hazard: float) -> float:
        return 0.0 if hazard <= self.cumulative_hazard(0.0) else math.inf


class ScipyLaw(Law):
    """A frozen `scipy.stats` distribution of life. Only the SimPy engine can run it."""

    distribution: Any

    @model_validator(mode="after")
    def _a_life(self) -> Self:
        if not hasattr(self.distribution, "pdf"):
            raise InputError("a life needs a continuous distribution; this one is discrete")
        if callable(self.distribution):
            raise InputError("freeze the distribution with its parameters: expon(scale=1000)")
        below = self.distribution.cdf(0.0)
        if np.ndim(below) or math.isnan(below):
            raise InputError("the distribution's parameters must be single, valid numbers")
        # One that reaches below zero is cut there, as the normal law is.
        if below > 0.5:
            raise InputError("most of this distribution lies below zero, which no life does")
        return self

    def cumulative_hazard(self, age: Floats) -> Floats:
        with np.errstate(all="ignore"):
            failed = self.distribution.cdf(age)
            hazard = np.where(failed < 0.5, -np.log1p(-failed), -self.distribution.logsf(age))
            return (hazard + np.log1p(-self.distribution.cdf(0.0)))[()]

    def age_at(self, hazard: float) -> float:
        hazard -= math.log1p(-self.distribution.cdf(0.0))
        if hazard < 0.7:
            return max(float(self.distribution.ppf(-math.expm1(-hazard))), 0.0)
        return float(self.distribution.isf(math.exp(-hazard)))

    def _plain(self) -> Any:
        return self.distribution
