"""The estimates of the loss law, and intervals on anything made from them."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
from scipy import special

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted
from eventrel.estimate import UNDEFINED, Z95, Estimate
from eventrel.fitting.columns import inverse_kt
from eventrel.fitting.degradation_data import DegradationTest
from eventrel.fitting.paths import EXPONENTS, Paths, best_exponent, exponent_limits, student
from eventrel.fitting.rate_line import RateLine
from eventrel.fitting.steps import best_shape, equivalent
from eventrel.fitting.stresses import (
    HEAT,
    Stress,
    cells,
    check_design,
    level_means,
    levels,
    stress_levels,
    varies,
)
from eventrel.fitting.unit_conditions import spans_ovens

# The places in `theta`. Each stress's exponent follows, and all from EA on are the slopes.
LN_S0, M, EA = range(3)

# Of `theta`, and linear in all but its exponent of time.
Derived = Callable[[np.ndarray], float]

_NO_LOSS = 1e-12


class LossLaw:
    """ln loss = ln S0 + m · ln t + `terms` · slopes, and `theta` is (ln S0, m, slopes).

    The terms are −1 / kT, and each stress's, counted from its value in use. An `exponent` or `ea`
    of None is fitted. A slope that the test does not show is not `known`: it is zero, and S0 holds
    as tested.
    """

    def __init__(
        self,
        test: DegradationTest,
        exponent: float | None,
        ea: float | None,
        stresses: Sequence[Stress] = (),
    ) -> None:
        self.notes: list[Caveat] = []
        self._stresses = stresses
        shown = self._varied(test)
        self.known = np.r_[shown[0] or ea is not None, shown[1:]].astype(bool)
        self._free = np.r_[shown[0] and ea is None, shown[1:]].astype(bool)
        self.test = test = self._drifting(Paths(test, exponent or 0.5))
        self.notes += self._check_design(test)
        self.terms = self._terms(_own(test), len(test.names))
        self._ahead = self._terms(_logged(test), len(test.unit)) - self.terms[test.unit]
        shape, ends = self._shape(exponent, ea)
        paths, offset = self._stage(shape)
        _refuse_odd_units(paths)
        self.paths = paths
        # Steps settle the slopes together with the paths, and leave the line only its height.
        lined = np.flatnonzero(self._free & (not test.steps))
        centre, size = self.terms[:, lined].mean(axis=0), self.terms[:, lined].std(axis=0)
        design = np.c_[np.ones(len(offset)), (self.terms[:, lined] - centre) / size]
        # From the line's centred estimates to theta.
        self._change = np.zeros((len(shape) + 1, design.shape[1]))
        self._change[LN_S0] = np.r_[1, -centre / size]
        self._change[EA + lined, 1 + np.arange(len(lined))] = 1 / size
        spare = int(paths.spare.sum())
        self.line = line = RateLine(design, offset, paths.rate, paths.noise(test.oven), spare)
        self.theta = self._change @ line.estimates + np.r_[0, shape]
        seen = line.fitted > 1e-3 * np.minimum(line.noise + np.abs(paths.rate), paths.rate.max())
        self._refuse_blind(test, np.bincount(test.oven, seen)[test.oven] > 0)
        # What theta would be at both limits of each doubt about the shape.
        self._ends = [[self._refitted(end) for end in pair] for pair in ends]

    def _varied(self, test: DegradationTest) -> np.ndarray:
        """Whether the test has several levels of temperature, and of each stress."""
        heat = "celsius" in test.steps or spans_ovens(test.celsius, test.oven)
        logged = _logged(test)
        return np.array([heat, *(varies(logged[stress.name]) for stress in self._stresses)])

    def _terms(self, conditions: Mapping[str, np.ndarray], count: int) -> np.ndarray:
        heat = -inverse_kt(conditions["celsius"]) if self.known[0] else np.zeros(count)
        more = (each.term(each.use) - each.term(conditions[each.name]) for each in self._stresses)
        return np.column_stack([heat, *more])

    def _check_design(self, test: DegradationTest) -> Iterator[Caveat]:
        names = [HEAT, *(stress.name for stress in self._stresses)]
        terms = self._terms(_logged(test), len(test.unit)).T
        steps = [(levels if k == "celsius" else stress_levels)(x) for k, x in test.steps.items()]
        fitted = {names[k]: terms[k] for k in np.flatnonzero(self._free)}
        return check_design(fitted, cells(test.oven[test.unit], *steps))

    def _stage(self, shape: np.ndarray) -> tuple[Paths, np.ndarray]:
        """The paths for this exponent and these slopes, and what those add to each ln rate."""
        m, slopes = shape[0], shape[1:]
        paths = Paths(equivalent(self.test, self._ahead @ slopes / m), m)
        return paths, m * np.log(paths.last) + self.terms @ slopes

    def _shape(
        self, exponent: float | None, ea: float | None
    ) -> tuple[np.ndarray, list[np.ndarray]]:
        """The exponent and the slopes that the line leaves alone, and pairs of their limits."""
        test, slopes = self.test, np.r_[ea or 0.0, np.zeros(len(self._stresses))]
        if test.steps:
            guess = np.r_[exponent or 0.5, slopes[0] + 0.4 * self._free[0], slopes[1:]]
            spans = np.ptp(self._ahead + self.terms[test.unit], axis=0)
            sizes = np.r_[0.3, 1 / np.where(self._free, spans, 1)]
            shape, ways = best_shape(self._stage, guess, np.r_[exponent is None, self._free], sizes)
            return shape, [np.array([shape - way, shape + way]) for way in ways]
        if exponent is not None:
            return np.r_[exponent, slopes], []
        best = best_exponent(test)
        limits = exponent_limits(Paths(test, best)) or (math.nan, math.nan)
        return np.r_[best, slopes], [np.array([np.r_[m, slopes] for m in limits])]

    def _refitted(self, shape: np.ndarray) -> np.ndarray:
        if np.isnan(shape).any():
            return self.theta * math.nan
        shape = np.r_[max(shape[0], EXPONENTS[0]), shape[1:]]
        paths, offset = self._stage(shape)
        return self._change @ self.line.refitted(offset, paths.rate) + np.r_[0, shape]

    def _drifting(self, paths: Paths) -> DegradationTest:
        """Without the ovens that clearly go the other way. Leaving out the weak would bias."""
        test, level, quantity = paths.test, paths.test.oven, paths.test.quantity
        variance = paths.noise(level) ** 2 * paths.spare.any()
        loss, noise = np.bincount(level, paths.rate), np.sqrt(np.bincount(level, variance))
        clear = max(*(loss - 3 * noise), loss.sum() - 3 * math.hypot(*noise))
        _, other = quantity.verbs
        if max(clear, paths.rate.min()) <= _NO_LOSS:
            problem = f"the readings show no {quantity.word} above their noise"
            if loss.sum() + 3 * math.hypot(*noise) < 0 or paths.rate.max() < 0:
                mend = f"give --direction {other}s if that is how it fails, or check the column"
                raise InputError(f"{problem}: {quantity.name} {other}s in size; {mend}")
            raise InputError(f"{problem}; check the column, or test longer or hotter")
        if (kept := (loss + 5 * noise > _NO_LOSS)[level]).all():
            return test
        self._refuse_blind(test, kept)
        left = f"Left out of the fit: the units at {_ovens(test, ~kept)} {other} or stay level."
        self.notes.append(Caveat(Kind.LEFT_OUT, left))
        return test.only(kept)

    def _refuse_blind(self, test: DegradationTest, kept: np.ndarray) -> None:
        """Where the ovens that show a loss are too few to give every slope."""
        if kept.all():
            return
        problem = f"the units at {_ovens(test, ~kept)} show no {test.quantity.word} above the noise"
        lost = self._free & ~self._varied(test.only(kept)) if kept.any() else self._free
        if lost[0]:
            raise InputError(
                f"{problem}, which leaves one temperature; give the activation energy with --ea"
            )
        if lost.any():
            name = self._stresses[int(lost.argmax()) - 1].name
            raise InputError(f"{problem}, which leaves one level of {name}; test longer or hotter")
        try:
            list(self._check_design(test.only(kept) if kept.any() else test))
        except InputError as error:
            raise InputError(f"{problem}, and without them {error}") from None

    def _weights(self, derived: Derived) -> np.ndarray:
        """Its gradient in the line's estimates."""
        moved = [derived(self.theta + step) for step in self._change.T]
        return np.array(moved) - derived(self.theta)

    def _shifts(self, derived: Derived) -> np.ndarray:
        """How far it moves at both limits of each doubt about the shape, a row for each."""
        moved = [[derived(end) for end in pair] for pair in self._ends]
        return np.reshape(moved, (-1, 2)) - derived(self.theta)

    def estimate(self, derived: Derived) -> Estimate:
        """The line's error and the shape's are independent, so their reaches add in squares."""
        value, weights = float(derived(self.theta)), self._weights(derived)
        shifts = self._shifts(derived)
        down, up, variance = 0.0, 0.0, 0.0
        if weights.any():
            down, up = self.line.reach(weights)
            variance = abs(weights @ self.line.covariance @ weights)
        se = math.sqrt(variance + ((np.diff(shifts) / (2 * Z95)) ** 2).sum())
        if math.isnan(se):
            return Estimate(value, se, se, se)
        low = value - math.hypot(down, *shifts.min(axis=1, initial=0))
        return Estimate(value, se, low, value + math.hypot(up, *shifts.max(axis=1, initial=0)))

    def sigma(self) -> Estimate:
        """The spread of ln life: the chi-square interval, widened by the exponent's error."""
        if not (df := self.line.scatter_df):
            return UNDEFINED
        log_m = self.estimate(lambda theta: math.log(theta[M]))
        value = self.line.scatter / self.paths.exponent
        down, up = (
            math.exp(min(math.hypot(math.log(special.chdtri(df, tail) / df) / 2, reach), 700))
            for tail, reach in ((0.025, log_m.high - log_m.value), (0.975, log_m.value - log_m.low))
        )
        se = value * math.sqrt(1 / (2 * df) + log_m.se**2)
        # The scatter includes noise, so the units themselves may differ by that much less.
        low = value * math.sqrt(max(down**-2 - self.line.noise_share, 0.0))
        return Estimate(value, se, low, value * up)

    def part_covariance(self, log_life: Derived) -> dict[str, np.ndarray]:
        """Widened, so that normal draws from it reach the lower 95% limit of life."""
        rows: dict[str, Derived] = {
            "log_life": log_life,
            "ea": lambda theta: theta[EA] / theta[M],
            "log_spread": lambda theta: -math.log(theta[M]),
        }
        if not (self._weights(rows["ea"]).any() or self._shifts(rows["ea"]).any()):
            del rows["ea"]
        change = np.array([self._weights(row) for row in rows.values()])
        reach, weights = student(self.line.df), change[0]
        if se := math.sqrt(abs(weights @ self.line.covariance @ weights)):
            reach = max(reach, min(self.line.reach(weights)[0], 700) / se)
        change *= reach
        shift = np.array([np.diff(self._shifts(row))[:, 0] / 2 for row in rows.values()])
        covariance = (change @ self.line.covariance @ change.T + shift @ shift.T) / Z95**2
        if np.isnan(covariance).any():
            return {}
        # Of ln(chi-square) / 2.
        covariance[-1, -1] += special.polygamma(1, self.line.scatter_df / 2) / 4
        return dict(zip(rows, covariance, strict=True))


def _own(test: DegradationTest) -> dict[str, np.ndarray]:
    return ({} if test.celsius is None else {"celsius": test.celsius}) | test.stresses


def _logged(test: DegradationTest) -> dict[str, np.ndarray]:
    """The conditions that led up to each reading."""
    return {key: values[test.unit] for key, values in _own(test).items()} | test.steps


def _ovens(test: DegradationTest, units: np.ndarray) -> str:
    means = {key: level_means(test.oven, values) for key, values in _own(test).items()}
    return listed(
        ", ".join(
            f"{x[oven]:.4g} °C" if key == "celsius" else f"{key} {x[oven]:.4g}"
            for key, x in means.items()
        )
        for oven in np.unique(test.oven[units])
    )


def _refuse_odd_units(paths: Paths) -> None:
    """Those that show no loss, where neither noise nor a spread of rates could be the reason."""
    if not paths.spare.any():
        return
    noise = paths.noise(level := paths.test.oven)
    usual = level_means(level, paths.rate)[level]
    odd = (paths.rate <= _NO_LOSS) & ((paths.rate < -6 * noise) | (usual > 30 * noise))
    if flat := [quoted(paths.test.names[i]) for i in np.flatnonzero(odd)]:
        other, own = paths.test.quantity.verbs
        raise InputError(
            f"the readings of {listed(flat)} {own} or stay level while similar units {other}, "
            "which the law cannot describe; check them, remove those units, or give them names "
            "like 'Control 1' if they were not aged"
        )
