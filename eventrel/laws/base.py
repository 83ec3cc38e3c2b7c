"""What a lifetime law must supply, and what is derived from that."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np

from eventrel.spec import Spec

# One age or an array of ages, and likewise for what is returned.
Floats = Any

_LOG_AGES = (-700.0, 700.0)


class Law(Spec):
    """A distribution of life in hours, defined by its cumulative hazard H = −ln(1 − F)."""

    _key: ClassVar[str]
    # For a law that can be fitted: the keys that give the size of the life, and its spread. Each
    # has 1 if that grows with it, and -1 if it shrinks.
    _size: ClassVar[dict[str, int]] = {}
    _spread: ClassVar[dict[str, int]] = {}

    def cumulative_hazard(self, age: Floats) -> Floats:
        raise NotImplementedError

    def age_at(self, hazard: float) -> float:
        """The first age at which the cumulative hazard reaches `hazard`; inf if it never does."""
        from scipy.optimize import brentq

        def excess(log_age: float) -> float:
            reached = float(self.cumulative_hazard(math.exp(log_age)))
            return math.log(min(max(reached / hazard, 1e-300), 1e300))

        if hazard <= 0 or excess(_LOG_AGES[0]) >= 0:
            return 0.0
        if hazard == math.inf or excess(_LOG_AGES[1]) < 0:
            return math.inf
        # Most lives lie in the narrow bracket, which takes half the steps.
        bracket = (-3.0, 23.0) if excess(-3.0) < 0 < excess(23.0) else _LOG_AGES
        return math.exp(brentq(excess, *bracket, xtol=1e-15, rtol=1e-15, maxiter=500))

    def failure_probability(self, age: Floats) -> Floats:
        return -np.expm1(-self.cumulative_hazard(age))

    def _leaves(self) -> Iterator["Law"]:
        """The plain laws that this one is made of."""
        yield self

    def _plain(self) -> Any:
        return {self._key: super()._plain()}


class BareLaw(Law):
    """A law of one field, written with no key of its own: `probability: 0.01`."""

    def _plain(self) -> Any:
        (value,) = super()._plain()[self._key].values()
        return {self._key: value}
