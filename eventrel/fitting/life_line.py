"""ln life as a straight line in 1 / kT and in the other stresses, fitted for one law."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from eventrel.errors import listed
from eventrel.estimate import UNDEFINED, Z95, Estimate
from eventrel.fitting.columns import inverse_kt, several
from eventrel.fitting.exposure import regression
from eventrel.fitting.fitted_part import exponentiated
from eventrel.fitting.life_data import LifeTest
from eventrel.fitting.likelihood import NoEstimate, NoSlope, standard_quantile
from eventrel.fitting.stresses import HEAT, Stress, varies


def fitted_terms(
    test: LifeTest, stresses: Sequence[Stress], ea: float | None
) -> dict[str, np.ndarray]:
    """For each step, or else each unit, the terms whose slopes the test has to give."""
    had = test.steps or test
    terms = {HEAT: inverse_kt(had.celsius)} if ea is None and several(had.celsius) else {}
    moving = (stress for stress in stresses if varies(had.stresses[stress.name]))
    return terms | {stress.name: stress.term(had.stresses[stress.name]) for stress in moving}


class Line:
    """The Arrhenius slope is fitted, fixed at `ea`, or absent."""

    def __init__(
        self,
        law: str,
        test: LifeTest,
        stresses: Sequence[Stress] = (),
        ea: float | None = None,
        profile: bool = False,
    ) -> None:
        self.test, self.stresses, self.ea, self.profile = test, stresses, ea, profile
        terms, had = fitted_terms(test, stresses, ea), test.steps or test
        self._scales = {name: (float(x.mean()), float(np.ptp(x))) for name, x in terms.items()}
        weights, offset = self.at(had.celsius, 0.0, had.stresses)
        size = len(test.count if test.steps is None else test.steps.row)
        self._design = np.broadcast_to(weights, (size, len(terms) + 2))[:, :-1]
        self._offset = np.broadcast_to(offset, size)
        try:
            self.fit = regression(law, test, self._design, self._offset)
        except NoSlope:
            raise NoEstimate(_without_slope(test, list(terms))) from None

    def at(
        self, celsius: Any, z: float, stresses: Mapping[str, Any] | None = None
    ) -> tuple[np.ndarray, Any]:
        """The weights and shift that make ln life from the estimates, by default as in use.

        With no temperature, 1 / kT is 0.
        """
        terms = {s.name: s.term((stresses or {}).get(s.name, s.use)) for s in self.stresses}
        return self._weights(terms | {HEAT: 0.0 if celsius is None else inverse_kt(celsius)}, z)

    def _weights(self, terms: Mapping[str, Any], z: float) -> tuple[np.ndarray, Any]:
        slopes = ((terms[name] - centre) / span for name, (centre, span) in self._scales.items())
        weights = np.stack(np.broadcast_arrays(1.0, *slopes, z), axis=-1)
        return weights, (self.ea or 0.0) * terms[HEAT]

    def slope_weights(self, name: str) -> np.ndarray | None:
        if name not in self._scales:
            return None
        return (
            np.eye(len(self._scales) + 2)[1 + [*self._scales].index(name)] / self._scales[name][1]
        )

    def slope(self, name: str) -> Estimate:
        if name == HEAT and self.ea is not None:
            return Estimate(self.ea, 0.0, self.ea, self.ea)
        weights = self.slope_weights(name)
        return UNDEFINED if weights is None else self.fit.linear(weights, profile=self.profile)

    def intercept(self) -> Estimate:
        none = dict.fromkeys((HEAT, *self._scales), 0.0)
        return self.fit.linear(*self._weights(none, 0.0), self.profile)

    def quantile(
        self, share: float, celsius: float | None, stresses: Mapping[str, float] | None = None
    ) -> Estimate:
        z = standard_quantile(self.fit.law, share)
        return exponentiated(self.fit.linear(*self.at(celsius, z, stresses), self.profile))

    def mean(self, celsius: float | None) -> Estimate:
        """Always by Wald's method, on the tangent of ln mean in sigma."""
        sigma = self.fit.estimates[-1]
        if self.fit.law == "lognormal":
            excess, slope = sigma**2 / 2, sigma
        else:
            excess, slope = special.gammaln(1 + sigma), special.digamma(1 + sigma)
        weights, shift = self.at(celsius, slope)
        profile = self.profile and self.fit.law == "exponential"
        return exponentiated(self.fit.linear(weights, shift + excess - slope * sigma, profile))

    def log_life(self, celsius: Any, z: float, stresses: Any = None, lowest: bool = False) -> Any:
        """At many conditions at once; if `lowest`, the lower end of Wald's interval."""
        weights, shift = self.at(celsius, z, stresses)
        variance = ((weights @ self.fit.covariance) * weights).sum(axis=-1)
        return weights @ self.fit.estimates + shift - lowest * Z95 * np.sqrt(np.abs(variance))

    def carried(self, celsius: Any, stresses: Mapping[str, Any] | None = None) -> LifeTest:
        """The test as the fit says that it would have gone at these steady conditions."""
        test, own = self.test, self._design @ self.fit.estimates[:-1] + self._offset
        there = np.broadcast_to(self.log_life(celsius, 0.0, stresses), test.count.shape)
        logs = (there if test.steps is None else there[test.steps.row]) - own
        pace = np.exp(np.clip(logs, -300, 300).round(12))

        def each(value: Any) -> Any:
            return None if value is None else np.broadcast_to(value, test.count.shape)

        return replace(
            test,
            lower=test.exposure(test.lower, pace),
            upper=test.exposure(test.upper, pace),
            entry=None if test.entry is None else test.exposure(test.entry, pace),
            steps=None,
            celsius=each(celsius),
            stresses={s.name: each((stresses or {}).get(s.name, s.use)) for s in self.stresses},
        )


def _without_slope(test: LifeTest, names: list[str]) -> str:
    failed = np.isfinite(test.upper)
    had: Any = test.stresses | {HEAT: test.celsius}
    lone = [n for n in names if not (several if n == HEAT else varies)(had[n][failed])]
    name = (lone or names)[0] if lone or len(names) == 1 else listed(names)
    level = name if name == HEAT else f"level of {name}"
    cause = (
        f"there are failures at only one {level}"
        if lone
        else f"at too many levels of {name}, either no unit failed or all had failed when first "
        "inspected"
    )
    if name == HEAT:
        return (
            f"{cause}, so the activation energy has no finite estimate; fix it with --ea, or add "
            "failure times at another temperature"
        )
    return f"{cause}, so its effect has no finite estimate; add failure times at another level"
