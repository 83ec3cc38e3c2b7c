"""Storage life from degradation, by the gate-sinking law loss = S0 · exp(−Ea / kT) · t ** m.

Equation numbers are those of Hong, Zhou and Lv, "Storage Lifetime Prognosis of an Intermediate
Frequency (IF) Amplifier Based On Physics of Failure Method", where m = 1/2.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import special

from eventrel import __version__, units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, quoted
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.fitting.bounds import reliable_life_bound, rounded_down, seen_quantile
from eventrel.fitting.columns import conditions, inverse_kt, option
from eventrel.fitting.degradation_data import DegradationTest, degradation_test
from eventrel.fitting.fitted_part import exponentiated, fitted_part
from eventrel.fitting.loss_law import LossLaw
from eventrel.fitting.meter import meter_caveats
from eventrel.fitting.paths import EXPONENTS, Paths, best_exponent
from eventrel.fitting.shared_caveats import EA_FIXED, early_failures, off_the_line
from eventrel.model.parts import Part
from eventrel.record import Record


@dataclass(frozen=True)
class Parameters:
    """Of the loss law, with t in hours and loss as a fraction, and of the life that follows.

    Life has the activation energy `life_ea` = ea / exponent, and is lognormal with `sigma`.
    """

    ea: Estimate
    ln_s0: Estimate
    exponent: Estimate
    life_ea: Estimate
    sigma: Estimate


@dataclass(frozen=True)
class Use:
    """Hours to the threshold at `temperature` °C: the median `life`, and the first tenth's."""

    temperature: float | None
    life: Estimate
    b10: Estimate


@dataclass(frozen=True)
class Unit:
    """A unit's own path: the fitted `loss` at its last reading, and its `life` where tested.

    Noise may make a weak unit's loss negative, and its life is then infinite.
    """

    name: str
    temperature: float | None
    hours: float
    loss: float
    life: float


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


@dataclass(frozen=True)
class DegradationFit(Record):
    """What `fit_degradation` finds. `threshold` is the loss at failure, as a fraction."""

    parameters: Parameters
    ea_fixed: bool
    exponent_fixed: bool
    threshold: float
    use: Use
    reliable_life: ReliableLife
    units: tuple[Unit, ...]
    reading: tuple[str, ...]
    notes: tuple[Caveat, ...]
    version: str
    data: DegradationTest = field(repr=False, compare=False)
    _covariance: dict[str, np.ndarray] = field(repr=False, compare=False)

    @property
    def part(self) -> Part:
        """Lognormal at the use temperature; exponential, as in the paper, with no known spread."""
        sigma = self.parameters.sigma.value
        source = f"{len(self.units)} degradation paths to a loss of {self.threshold:.1%}"
        source += f" in {PurePath(self.data.file).name}" if self.data.file else ""
        return fitted_part(
            "exponential" if math.isnan(sigma) else "lognormal",
            math.log(max(self.use.life.value, 1e-300)),
            max(sigma, 1e-6),
            self.parameters.life_ea.value,
            self.use.temperature,
            self._covariance,
            source + "; the exponential law is assumed" * math.isnan(sigma),
            self.data.context,
            (),
            self.notes,
        )


def _read_threshold(value: Any) -> float:
    amount, unit = units.quantity(value)
    if unit not in ("db", "%"):
        raise InputError(f"{quoted(value)} needs its unit; write such as 0.65dB or 10%")
    return abs(amount) / 100 if unit == "%" else 1 - 10 ** (-abs(amount) / 10)


def _read_share(value: Any) -> float:
    above, slash, below = str(value).partition("/")
    return (
        units.number(above) / (units.number(below) or math.nan) if slash else units.fraction(value)
    )


def fit_degradation(
    data: Any,
    *,
    threshold: str,
    use: float | str | None = None,
    exponent: float | str = 0.5,
    ea: float | str | None = None,
    reliability: float | str = 0.9,
    confidence: float | str = 0.9,
) -> DegradationFit:
    """Fit the gate-sinking law (eq. 1) and find when the loss reaches `threshold` at `use` °C.

    `data` is what `load_degradation_test` returns, or a mapping (or data frame) of columns:
    `unit`, `hours`, `celsius` and one of `gain_db`, `current`, `loss_db` and `loss` (a fraction).
    `threshold` is such as "0.65 dB" or "10%"; a drop of G dB is a loss of 1 − 10^(−G/10), eq. 11.
    `exponent` is a number or "fit". `ea` fixes the activation energy of the loss, in eV.
    `reliability` and `confidence` set the reliable life; the defaults are the usual 90/90.
    """
    limit = option("threshold", threshold, _read_threshold, 1e-9, 0.999999)
    shares = [
        option(name, value, _read_share, 0.001, 0.999999999)
        for name, value in (("reliability", reliability), ("confidence", confidence))
    ]
    fixed = None
    if str(exponent).casefold() != "fit":
        fixed = option("exponent", exponent, _read_share, *EXPONENTS)
    test = degradation_test(data)
    try:
        use, ea = conditions(test.celsius, use, ea)
        if use is None and test.celsius is not None:
            raise InputError("give the temperature at which life is wanted, such as --use 25")
        law = LossLaw(test, fixed, ea)
    except InputError as error:
        raise InputError(str(error), file=test.file) from None
    x = 0.0 if use is None else inverse_kt(use)

    def log_life(ln_s0: float, ea: float, m: float) -> float:
        return (math.log(limit) - ln_s0 + ea * x) / m  # Eq. 13, its sign corrected.

    life, sigma = law.estimate(log_life), law.sigma()
    known, (hours, failed) = law.has_ea, _time_on_test(law, limit, x)
    reliable, withheld = _reliable_life(hours, failed, life, sigma, *shares)
    fit = DegradationFit(
        parameters=Parameters(
            ea=law.estimate(lambda _, ea, m: ea) if known else UNDEFINED,
            ln_s0=law.estimate(lambda ln_s0, ea, m: ln_s0),
            exponent=law.estimate(lambda _, ea, m: m),
            life_ea=law.estimate(lambda _, ea, m: ea / m) if known else UNDEFINED,
            sigma=sigma,
        ),
        ea_fixed=ea is not None,
        exponent_fixed=fixed is not None,
        threshold=limit,
        use=Use(use, exponentiated(life), exponentiated(_quantile(0.1, life, sigma))),
        reliable_life=reliable,
        units=_units(law.paths, limit),
        reading=test.reading,
        notes=(),
        version=__version__,
        data=test,
        _covariance=law.part_covariance(log_life),
    )
    early = early_failures(int((failed & (hours < fit.use.b10.low)).sum()), len(hours), "lognormal")
    return replace(fit, notes=(*_caveats(fit, law), *early, *withheld))


def _quantile(share: float, life: Estimate, sigma: Estimate) -> Estimate:
    """Of ln life, its limits recovered from those of its two independent terms (Zou and Donner)."""
    z = float(special.ndtri(share))
    less, more = sorted(z * (limit - sigma.value) for limit in (sigma.low, sigma.high))
    value = life.value + z * sigma.value
    down, up = math.hypot(life.value - life.low, less), math.hypot(life.high - life.value, more)
    return Estimate(value, math.hypot(life.se, z * sigma.se), value - down, value + up)


def _lives(paths: Paths, limit: float) -> np.ndarray:
    """Infinite for a unit that shows no loss."""
    logs = np.log(limit / np.maximum(paths.rate, 1e-300)) / paths.exponent
    return np.where(paths.rate > 0, paths.last * np.exp(np.minimum(logs, 600)), np.inf)


def _units(paths: Paths, limit: float) -> tuple[Unit, ...]:
    test = paths.test
    celsius = [None] * len(test.names) if test.celsius is None else test.celsius.tolist()
    columns = (paths.last.tolist(), paths.rate.tolist(), _lives(paths, limit).tolist())
    return tuple(map(Unit, test.names, celsius, *columns))


def _time_on_test(law: LossLaw, limit: float, x: float) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's hours below the threshold, as at use, and whether it then crossed."""
    test, lives, ran = law.paths.test, _lives(law.paths, limit), law.paths.last
    # A reading past the threshold is a failure, whatever the unit's fitted path says.
    np.minimum.at(lives, test.unit[test.loss >= limit], test.hours[test.loss >= limit])
    speed = np.exp(np.minimum(law.theta[1] / law.paths.exponent * (x - law.x), 600))
    return np.minimum(lives, ran) * speed, lives <= ran


def _reliable_life(
    hours: np.ndarray,
    failed: np.ndarray,
    life: Estimate,
    sigma: Estimate,
    reliability: float,
    confidence: float,
) -> tuple[ReliableLife, list[Caveat]]:
    """`life` is of ln hours. Drift is wear-out, so a constant hazard can promise far too much."""
    total, failures = float(hours.sum()), int(failed.sum())
    factor, median = reliable_life_bound(len(hours), reliability, confidence), exponentiated(life)
    bounds = [reliable_life_bound(total, reliability, confidence, failures), factor * median.value]
    share, fitted = (
        f"{100 * reliability:.6g}%",
        exponentiated(_quantile(1 - reliability, life, sigma)),
    )
    most, reason = fitted.low, f"the fit supports only that {share} outlive {{}} (its lower limit)"
    if math.isnan(most):
        most, reason = float(np.fmin(fitted.value, median.value)), "the fitted life is only {}"
    seen = seen_quantile(1 - reliability, np.where(failed, hours, np.inf))
    if seen < most:
        most, reason = seen, f"fewer than {share} of the units outlived {{}}"
    kept = [bound if bound <= most else math.nan for bound in bounds]
    notes = []
    if any(map(math.isnan, kept)):
        reason = reason.format(f"{rounded_down(most)} h")
        text = f"A reliable life is withheld where a constant hazard would claim more: {reason}."
        notes.append(Caveat(Kind.LEFT_OUT, text))
    return ReliableLife(reliability, confidence, total, failures, kept[0], factor, kept[1]), notes


def _caveats(fit: DegradationFit, law: LossLaw) -> Iterator[Caveat]:
    yield from law.notes
    if not law.line.df:
        yield Caveat(
            Kind.ASSUMED,
            "With no unit to spare, nothing shows how units differ, so there is no interval and "
            "no spread. The part takes an exponential life with this mean, an assumption.",
        )
    elif math.isnan(fit.use.life.se):
        text = "One unit alone sets the exponent, so there are no intervals; fix the exponent."
        yield Caveat(Kind.LEFT_OUT, text)
    elif fit.use.life.high == math.inf:
        yield Caveat(
            Kind.IMPRECISE,
            "The losses are so near the noise that life has no upper limit. Rely on the lower "
            "limit, not on the estimate, or test longer or with more units.",
        )
    yield from meter_caveats(law)
    if law.line.df and law.line.noise_share > 0.3:
        text = "Much of the spread may be noise in the readings, so units may differ less than it."
        yield Caveat(Kind.IMPRECISE, text)
    spread = law.line.scatter**2 * (1 - law.line.noise_share)
    if spread > 0.6**2 and (law.line.fitted < law.line.noise).any():
        text = "Rates differ widely and some lie below the noise, so the life may be too short."
        yield Caveat(Kind.METHOD, text)
    if fit.ea_fixed:
        yield EA_FIXED
    elif fit.parameters.ea.value < 0:
        text = "The activation energy is negative: the hotter units degraded more slowly."
        yield Caveat(Kind.SUSPECT, text)
    if law.line.lack_of_fit(law.level) < 0.05:
        yield off_the_line("rates", fit.parameters.ea.value if fit.ea_fixed else None)
    if fit.exponent_fixed and not (misfit := law.paths.misfit()) <= 1:
        with suppress(InputError):
            free = best_exponent(law.paths.test)
            if abs(free - law.paths.exponent) > (0.1 if math.isnan(misfit) else 0.03):
                yield Caveat(
                    Kind.POOR_FIT,
                    f"The readings favour an exponent near {free:.2f}, which changes the life; "
                    "try --exponent fit.",
                )
    if (most := max(unit.loss for unit in fit.units)) < fit.threshold / 2:
        text = f"No unit lost more than {most:.1%}, so the law is trusted far beyond the readings."
        yield Caveat(Kind.EXTRAPOLATED, text)
