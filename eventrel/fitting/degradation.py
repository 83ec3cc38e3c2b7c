"""Storage life from degradation, by the gate-sinking law loss = S0 · exp(−Ea / kT) · t ** m.

Equation numbers are those of Hong, Zhou and Lv, "Storage Lifetime Prognosis of an Intermediate
Frequency (IF) Amplifier Based On Physics of Failure Method", where m = 1/2.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np

from eventrel import __version__, units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.fitting.columns import choice, conditions, inverse_kt, option, several
from eventrel.fitting.controls import CONTROLS, settle_controls
from eventrel.fitting.degradation_data import DegradationTest, degradation_test
from eventrel.fitting.drift import DIRECTIONS, is_relative, read_threshold
from eventrel.fitting.fitted_part import exponentiated, fitted_part
from eventrel.fitting.loss_law import EA, LN_S0, LossLaw, M
from eventrel.fitting.meter import meter_caveats
from eventrel.fitting.paths import EXPONENTS, Paths, best_exponent
from eventrel.fitting.reliable_life import ReliableLife, quantile, reliable_life
from eventrel.fitting.shared_caveats import EA_FIXED, early_failures, off_the_line
from eventrel.fitting.stresses import Stress, cells, read_stresses
from eventrel.fitting.unit_conditions import spans_ovens
from eventrel.model.parts import Part
from eventrel.record import Record


@dataclass(frozen=True)
class Parameters:
    """Of the loss law, with t in hours and loss as a fraction, and of the life that follows.

    Life has the activation energy `life_ea` = ea / exponent, and is lognormal with `sigma`.
    `ln_s0` holds at the further stresses' values in use.
    """

    ea: Estimate
    ln_s0: Estimate
    exponent: Estimate
    life_ea: Estimate
    sigma: Estimate


@dataclass(frozen=True)
class StressEffect:
    """The loss goes as stress ** `exponent`, or as exp(`exponent` · stress), by its `law`.

    Life goes inversely, with `life_exponent` = `exponent` / the exponent of time.
    """

    name: str
    law: str
    use: float
    exponent: Estimate
    life_exponent: Estimate


@dataclass(frozen=True)
class Use:
    """Hours to the threshold at `temperature` °C: the median `life`, and the first tenth's."""

    temperature: float | None
    life: Estimate
    b10: Estimate


@dataclass(frozen=True)
class Unit:
    """A unit's own path: the fitted `loss` at its last reading, and its `life` where tested.

    Noise may make a weak unit's loss negative, and its life is then infinite. Under step stress,
    the times are equivalent ones at the unit's highest `temperature` and `stresses`.
    """

    name: str
    temperature: float | None
    hours: float
    loss: float
    life: float
    stresses: dict[str, float] = field(hash=False)


@dataclass(frozen=True)
class DegradationFit(Record):
    """What `fit_degradation` finds. `threshold` is the drift at failure, in its `direction`.

    Every loss is in `threshold_unit`, which is "fraction" or the column's own, and every time is in
    `time_unit`. `fitted` is the `data` as they went into the fit.
    """

    parameters: Parameters
    stresses: tuple[StressEffect, ...]
    ea_fixed: bool
    exponent_fixed: bool
    step_stress: bool
    direction: str
    threshold: float
    threshold_unit: str
    time_unit: str
    use: Use
    reliable_life: ReliableLife
    units: tuple[Unit, ...]
    reading: tuple[str, ...]
    notes: tuple[Caveat, ...]
    version: str
    data: DegradationTest = field(repr=False, compare=False)
    fitted: DegradationTest = field(repr=False, compare=False)
    further: tuple[Stress, ...] = field(repr=False, compare=False)
    _covariance: dict[str, np.ndarray] = field(repr=False, compare=False)

    @property
    def part(self) -> Part:
        """Lognormal at the use temperature; exponential, as in the paper, with no known spread."""
        sigma, quantity = self.parameters.sigma.value, self.fitted.quantity
        drift = f"{quantity.word} of {quantity.amount(self.threshold)}"
        source = f"{len(self.units)} degradation paths to a {drift}"
        source += f" in {PurePath(self.data.file).name}" if self.data.file else ""
        law = "lognormal"
        if math.isnan(sigma):
            law, source = "exponential", f"{source}; the exponential law is assumed"
        return fitted_part(
            law,
            math.log(max(self.use.life.value, 1e-300)),
            max(sigma, 1e-6),
            self.parameters.life_ea.value,
            self.use.temperature,
            self._covariance,
            source,
            self.data.context,
            self.further,
            self.notes,
        )


def _read_share(value: Any) -> float:
    """Such as 0.9, "90%" or "2/3"."""
    above, slash, below = str(value).partition("/")
    if not slash:
        return units.fraction(value)
    return units.number(above) / (units.number(below) or math.nan)


def fit_degradation(
    data: Any,
    *,
    threshold: str,
    use: float | str | None = None,
    exponent: float | str = 0.5,
    ea: float | str | None = None,
    reliability: float | str = 0.9,
    confidence: float | str = 0.9,
    stresses: Mapping[str, float | str] | None = None,
    direction: str | None = None,
    controls: str | None = None,
) -> DegradationFit:
    """Fit the gate-sinking law (eq. 1) and find when the drift reaches `threshold` at `use` °C.

    `data` is what `load_degradation_test` returns, or a mapping (or data frame) of columns: `unit`,
    `hours`, `celsius`, perhaps `oven`, `lot` and `control`, each stress, and one of these.

    - `gain_db`, `current`, `loss_db` or `loss` (a fraction), for what falls as it degrades.
    - `value`, `value_db`, `change` (a fraction), `change_db` or `shift` (an amount), for what may
      go either way.

    `threshold` is such as "0.65 dB", "10%" or, in the unit of a table's column, "50 mV". A drop of
    G dB is a loss of 1 − 10^(−G/10), eq. 11. `direction` is "falls" or "rises".
    `exponent` is a number or "fit". `ea` fixes the activation energy of the loss, in eV.
    `stresses` gives each further stress its value in use, as 28 or "28:exponential".
    `controls` is "correct" or "ignore", for unaged units that drift.
    `reliability` and `confidence` set the reliable life; the defaults are the usual 90/90.
    """
    share, sure = [
        option(name, value, _read_share, 0.001, 0.999999999)
        for name, value in (("reliability", reliability), ("confidence", confidence))
    ]
    fixed = None
    if str(exponent).casefold() != "fit":
        fixed = option("exponent", exponent, _read_share, *EXPONENTS)
    direction = choice("direction", direction, DIRECTIONS)
    controls, relative = choice("controls", controls, CONTROLS), is_relative(threshold)
    given = degradation_test(data, list(stresses) if isinstance(stresses, Mapping) else ())
    try:
        test = settle_controls(given, controls).towards(direction)
        test = test if relative else test.in_own_unit()
        limit = option(
            "threshold", threshold, partial(read_threshold, quantity=test.quantity), 1e-30, 1e30
        )
        # An amount is fitted in thresholds, so that nothing depends on the size of its unit.
        scale = 1.0 if test.quantity.relative else limit
        use, ea = conditions(_temperatures(test), use, ea)
        if use is None and test.celsius is not None:
            raise InputError("give the temperature at which life is wanted, such as --use 25")
        tested = {name: test.steps.get(name, own) for name, own in test.stresses.items()}
        further = read_stresses(stresses, tested, test.context)
        law_of = partial(LossLaw, replace(test, loss=test.loss / scale), ea=ea, stresses=further)
        law = law_of(fixed)
    except InputError as error:
        raise InputError(str(error), file=given.file) from None
    x = 0.0 if use is None else inverse_kt(use)

    def log_life(theta: np.ndarray) -> float:
        # Eq. 13, its sign corrected.
        return (math.log(limit / scale) - theta[LN_S0] + theta[EA] * x) / theta[M]

    life, sigma = law.estimate(log_life), law.sigma()
    hours, failed = _time_on_test(law, limit / scale, x)
    reliable, withheld = reliable_life(
        hours, failed, life, sigma, share, sure, test.context.time_unit
    )
    (loss_ea, life_ea), *effects = (_slope(law, k) for k in range(len(law.known)))
    fit = DegradationFit(
        parameters=Parameters(
            ea=loss_ea,
            ln_s0=law.estimate(lambda theta: theta[LN_S0] + math.log(scale)),
            exponent=law.estimate(lambda theta: theta[M]),
            life_ea=life_ea,
            sigma=sigma,
        ),
        stresses=tuple(
            StressEffect(stress.name, stress.law, stress.use, *effect)
            for stress, effect in zip(further, effects, strict=True)
        ),
        ea_fixed=ea is not None,
        exponent_fixed=fixed is not None,
        step_stress=bool(test.steps),
        direction=test.quantity.direction,
        threshold=limit,
        threshold_unit="fraction" if test.quantity.relative else test.quantity.unit,
        time_unit=test.context.time_unit,
        use=Use(use, exponentiated(life), exponentiated(quantile(0.1, life, sigma))),
        reliable_life=reliable,
        units=_units(law.paths, limit / scale, scale),
        reading=test.reading,
        notes=(),
        version=__version__,
        data=given,
        fitted=replace(law.paths.test, loss=law.paths.test.loss * scale),
        further=tuple(further),
        _covariance=law.part_covariance(log_life),
    )
    early = early_failures(int((failed & (hours < fit.use.b10.low)).sum()), len(hours), "lognormal")
    read = [*test.context.notes, *test.notes]
    if test.quantity.rises and not (direction or test.quantity.usual):
        said = (
            f"The readings of {test.quantity.name} grow in size, so a rise is taken as the failure."
        )
        read.append(Caveat(Kind.ASSUMED, said))
    return replace(fit, notes=(*read, *_caveats(fit, law, law_of), *early, *withheld))


def _temperatures(test: DegradationTest) -> np.ndarray | None:
    """Those that the test speaks for. One oven speaks for its mean, to within a kelvin."""
    if test.celsius is None or "celsius" in test.steps or spans_ovens(test.celsius, test.oven):
        return test.steps.get("celsius", test.celsius)
    exact = np.ptp(test.celsius) == 0 and test.celsius[0] == test.celsius[0].round(2)
    return test.celsius if exact else test.celsius.mean() + np.array([-1.0, 1.0])


def _slope(law: LossLaw, k: int) -> tuple[Estimate, Estimate]:
    """That of the loss, and that of life."""
    if not law.known[k]:
        return UNDEFINED, UNDEFINED
    return law.estimate(lambda t: t[EA + k]), law.estimate(lambda t: t[EA + k] / t[M])


def _lives(paths: Paths, limit: float) -> np.ndarray:
    """Infinite for a unit that shows no loss."""
    logs = np.log(limit / np.maximum(paths.rate, 1e-300)) / paths.exponent
    return np.where(paths.rate > 0, paths.last * np.exp(np.minimum(logs, 600)), np.inf)


def _units(paths: Paths, limit: float, scale: float) -> tuple[Unit, ...]:
    test = paths.test
    celsius = [None] * len(test.names) if test.celsius is None else test.celsius.tolist()
    columns = (paths.last.tolist(), (paths.rate * scale).tolist(), _lives(paths, limit).tolist())
    stresses = [{k: float(own[i]) for k, own in test.stresses.items()} for i in range(len(celsius))]
    return tuple(map(Unit, test.names, celsius, *columns, stresses))


def _time_on_test(law: LossLaw, limit: float, x: float) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's hours below the threshold, as at use, and whether it then crossed."""
    test, lives, ran = law.paths.test, _lives(law.paths, limit), law.paths.last
    # A reading past the threshold is a failure, whatever the unit's fitted path says.
    np.minimum.at(lives, test.unit[test.loss >= limit], test.hours[test.loss >= limit])
    faster = law.terms @ law.theta[EA:] + law.theta[EA] * x
    speed = np.exp(np.minimum(faster / law.paths.exponent, 600))
    return np.minimum(lives, ran) * speed, lives <= ran


def _caveats(
    fit: DegradationFit, law: LossLaw, law_of: Callable[[None], LossLaw]
) -> Iterator[Caveat]:
    yield from law.notes
    if not law.line.df:
        yield Caveat(
            Kind.ASSUMED,
            "There are too few units to show how units differ, so the fit has no intervals and no "
            "sigma. The part is assumed to have an exponential law, with the fitted life as its "
            "mean.",
        )
    elif math.isnan(fit.use.life.se):
        what, mend = "the exponent of time", "Fix the exponent"
        if fit.step_stress:
            what, mend = "the effect of the steps", "Test more units"
        text = f"One unit alone determines {what}, so there are no intervals. {mend}."
        yield Caveat(Kind.LEFT_OUT, text)
    elif fit.use.life.high == math.inf:
        yield Caveat(
            Kind.IMPRECISE,
            "The drift is so near the noise that the life's interval has no upper limit. Rely on "
            "the lower limit, not on the estimate, or test longer or with more units.",
        )
    yield from meter_caveats(law)
    if law.line.df and law.line.noise_share > 0.3:
        text = "Much of the spread may be noise in the readings, so sigma may be too high."
        yield Caveat(Kind.IMPRECISE, text)
    spread = law.line.scatter**2 * (1 - law.line.noise_share)
    if spread > 0.6**2 and (law.line.fitted < law.line.noise).any():
        yield Caveat(
            Kind.METHOD,
            "The units' drift rates differ widely and some lie below the noise, so the fit may "
            "understate the life.",
        )
    if (lot := law.paths.test.lot) is not None and law.line.lack_of_fit(cells(lot), 1) < 0.01:
        yield Caveat(
            Kind.POOR_FIT,
            "The lots drift at different rates (p < 0.01), but the fit pools them. Fit each lot "
            "separately.",
        )
    celsius = law.paths.test.celsius
    if celsius is not None and not law.known[0] and several(celsius):
        yield Caveat(
            Kind.ASSUMED,
            f"The units' temperatures differ by {np.ptp(celsius):.2g} K, too little to show an "
            "activation energy, so all units are taken to be at the mean temperature. To allow "
            "for each unit's own, give --ea.",
        )
    if fit.ea_fixed:
        yield EA_FIXED
    elif fit.parameters.ea.value < 0:
        text = "The activation energy is negative: the hotter units degraded more slowly."
        yield Caveat(Kind.SUSPECT, text)
    yield from _shape_caveats(fit, law, law_of)
    quantity = fit.fitted.quantity
    if (most := max(unit.loss for unit in fit.units)) < fit.threshold / 2:
        moved = f"{'rose' if quantity.rises else 'lost'} more than {quantity.amount(most)}"
        text = f"No unit {moved}, so the life is extrapolated far beyond the readings."
        yield Caveat(Kind.EXTRAPOLATED, text)


def _shape_caveats(
    fit: DegradationFit, law: LossLaw, law_of: Callable[[None], LossLaw]
) -> Iterator[Caveat]:
    for stress in fit.stresses:
        if stress.exponent.value < 0:
            text = f"The exponent of {stress.name} is negative: a higher value slowed the drift."
            yield Caveat(Kind.SUSPECT, text)
    if law.line.lack_of_fit(law.paths.test.oven) < 0.05:
        fixed_ea = fit.parameters.ea.value if fit.ea_fixed else None
        yield off_the_line("drift rates", fixed_ea, only_heat=not (fit.stresses or fit.step_stress))
    if fit.step_stress:
        yield Caveat(
            Kind.METHOD,
            "This is a step-stress test, and the stress on each row is taken to have held since "
            "the reading before. The effect of a step is found from the bend in each unit's drift, "
            "so a wrong exponent of time or a shift of the meter biases it.",
        )
    with suppress(InputError):
        if fit.exponent_fixed and (free := _favoured_exponent(law, law_of)):
            yield Caveat(
                Kind.POOR_FIT,
                f"The exponent of time is fixed at {law.paths.exponent:.3g}, but the readings "
                f"favour an exponent near {free:.2f}, which would change the life. To estimate "
                "it, give --exponent fit.",
            )


def _favoured_exponent(law: LossLaw, law_of: Callable[[None], LossLaw]) -> float | None:
    """The best exponent, where the readings speak against the fixed one."""
    fixed = law.paths.exponent
    if law.paths.test.steps:  # The slopes can hide a wrong exponent, so they must move with it.
        found = law_of(None).estimate(lambda theta: theta[M])
        free, unsure = found.value, math.isnan(found.se)
        if found.low <= fixed <= found.high:
            return None
    elif (misfit := law.paths.misfit()) <= 1:
        return None
    else:
        free, unsure = best_exponent(law.paths.test), math.isnan(misfit)
    return free if abs(free - fixed) > (0.1 if unsure else 0.03) else None
