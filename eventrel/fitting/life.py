"""A part's life law, activation energy and stress exponents from a life test."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np

from eventrel import __version__
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed
from eventrel.estimate import Estimate
from eventrel.fitting.bounds import rounded_down, wear_out_bound
from eventrel.fitting.columns import choice, conditions, inverse_kt
from eventrel.fitting.fitted_part import fitted_part
from eventrel.fitting.life_checks import (
    Level,
    RatioTest,
    against_the_units,
    by_level,
    slope_caveats,
    unlike_groups,
)
from eventrel.fitting.life_data import LifeTest, life_test
from eventrel.fitting.life_line import Line, fitted_terms
from eventrel.fitting.likelihood import LAWS, NO_FAILURE, NoEstimate
from eventrel.fitting.shared_caveats import off_the_line
from eventrel.fitting.stresses import (
    HEAT,
    Stress,
    cells,
    check_design,
    levels,
    read_stresses,
    stress_levels,
)
from eventrel.model.parts import Part
from eventrel.record import Record


@dataclass(frozen=True)
class Parameters:
    """Of ln(hours) = intercept + ea / kT + sigma · Z. A Weibull's shape is 1 / sigma."""

    intercept: Estimate
    ea: Estimate
    sigma: Estimate


@dataclass(frozen=True)
class Use:
    """Life in hours at `temperature` °C, which is None where the data name none."""

    temperature: float | None
    median: Estimate
    b10: Estimate
    mttf: Estimate


@dataclass(frozen=True)
class StressEffect:
    """ln life gains −`exponent` · ln(stress) by the power `law`, or else −`exponent` · stress."""

    name: str
    law: str
    use: float
    exponent: Estimate


@dataclass(frozen=True)
class Rank:
    law: str
    loglik: float
    aic: float


@dataclass(frozen=True)
class LifeFit(Record):
    """What `fit_life` finds. `ranking` lists the laws that have an estimate, best first."""

    law: str
    parameters: Parameters
    ea_fixed: bool
    loglik: float
    use: Use | None
    units: int
    failures: int
    levels: tuple[Level, ...]
    ranking: tuple[Rank, ...]
    common_spread: RatioTest | None
    arrhenius_fit: RatioTest | None
    intervals: str
    reading: tuple[str, ...]
    notes: tuple[Caveat, ...]
    version: str
    data: LifeTest = field(repr=False, compare=False)
    _line: Line = field(repr=False, compare=False)
    stresses: tuple[StressEffect, ...] = ()
    time_unit: str = "h"

    def quantile(self, share: float, temperature: float | None = None) -> Estimate:
        """The hours by which `share` have failed at `temperature` °C, by default that of use.

        Any further stresses are as in use.
        """
        if not 0 < share < 1:
            raise InputError(f"must lie between 0 and 1, not {share:g}", ("share",))
        if temperature is None:
            if self.use is None:
                raise InputError("give a temperature; this fit has no use temperature")
            temperature = self.use.temperature
        tested = (self.data.steps or self.data).celsius
        return self._line.quantile(share, conditions(tested, temperature, self._line.ea)[0])

    @property
    def part(self) -> Part:
        """The part at the use temperature or, without one, at the coolest tested."""
        line, celsius = self._line, (self.data.steps or self.data).celsius
        at = self.use.temperature if self.use else float(np.min(celsius))  # type: ignore[arg-type]
        weights, shift = line.at(at, 0.0)
        rows = {"log_life": weights}
        if (slope := line.slope_weights(HEAT)) is not None:
            rows["ea"] = slope
        if self.law != "exponential":
            rows["log_spread"] = np.eye(len(weights))[-1] / self.parameters.sigma.value
        change = np.array(list(rows.values()))
        source = f"{self.law} fit of {self.failures} failures among {self.units} units"
        return fitted_part(
            self.law,
            float(weights @ line.fit.estimates + shift),
            self.parameters.sigma.value,
            self.parameters.ea.value,
            at,
            dict(zip(rows, change @ line.fit.covariance @ change.T, strict=True)),
            source + (f" in {PurePath(self.data.file).name}" if self.data.file else ""),
            self.data.context,
            line.stresses,
            self.notes,
        )


def fit_life(
    data: Any,
    *,
    law: str = "lognormal",
    use: float | str | None = None,
    ea: float | str | None = None,
    intervals: str = "wald",
    stresses: Mapping[str, float | str] | None = None,
) -> LifeFit:
    """Fit ln(hours) = intercept + ea / kT − n · ln(stress) + sigma · Z by maximum likelihood.

    `data` is what `load_life_test` returns, a flat array of exact lives in hours, or a mapping
    (or data frame) of columns: `hours`, or `lower` and `upper`; and optionally `count`, `celsius`,
    `oven`, `entry`, each of the `stresses`, and one of `failed`, `censored` (true or false) and
    `status` (F, S, left, interval).

    `law` is lognormal, weibull, exponential or best (the lowest AIC). `use` is the temperature, in
    °C, at which to state the life, and `stresses` gives each further stress's value there: 28, or
    "28:exponential" for the term −n · stress. `ea` fixes the activation energy, in eV. `intervals`
    is wald (on log life) or likelihood. Raises InputError where no estimate exists.
    """
    law = choice("law", str(law), (*LAWS, "best"))
    intervals = choice("intervals", str(intervals), ("wald", "likelihood"))
    test = life_test(data, list(stresses or ()))
    lines, refusals, had = {}, {}, test.steps or test
    try:
        use, ea = conditions(had.celsius, use, ea)
        further = read_stresses(stresses, had.stresses, test.context)
        if np.isinf(test.upper).all():
            raise _without_failures(test, use, ea, further)
        notes = [*test.context.notes, *_design_caveats(test, further, ea)]
        for each in LAWS:
            try:
                lines[each] = Line(each, test, further, ea, intervals == "likelihood")
            except NoEstimate as refusal:
                refusals[each] = refusal
        # An exponential that is best only because nothing else could be fitted is not a finding.
        if (asked := LAWS[0] if law == "best" else law) in refusals:
            raise refusals[asked]
    except InputError as error:
        raise InputError(str(error), file=test.file) from None
    ranks = (Rank(k, x.fit.loglik, 2 * (x.fit.free - x.fit.loglik)) for k, x in lines.items())
    ranking = tuple(sorted(ranks, key=lambda rank: rank.aic))
    line = lines[ranking[0].law if law == "best" else law]
    tested, spread, straight = by_level(line)
    at_use = None
    if use is not None or test.celsius is None:
        at_use = Use(use, line.quantile(0.5, use), line.quantile(0.1, use), line.mean(use))
    fit = LifeFit(
        law=line.fit.law,
        parameters=Parameters(line.intercept(), line.slope(HEAT), line.fit.sigma(line.profile)),
        ea_fixed=ea is not None,
        loglik=line.fit.loglik,
        use=at_use,
        units=int(test.count.sum()),
        failures=int(test.count[np.isfinite(test.upper)].sum()),
        levels=tested,
        ranking=ranking,
        common_spread=spread,
        arrhenius_fit=straight,
        intervals=intervals,
        reading=test.reading,
        notes=(),
        version=__version__,
        data=test,
        _line=line,
        stresses=tuple(StressEffect(s.name, s.law, s.use, line.slope(s.name)) for s in further),
        time_unit=test.context.time_unit,
    )
    return replace(fit, notes=(*notes, *_caveats(fit)))


def _design_caveats(test: LifeTest, stresses: list[Stress], ea: float | None) -> Iterator[Caveat]:
    if (steps := test.steps) is None:
        cell = test.levels()
    else:
        heat = [] if steps.celsius is None else [levels(steps.celsius)]
        cell = cells(*heat, *map(stress_levels, steps.stresses.values()))
    return check_design(fitted_terms(test, stresses, ea), cell)


def _without_failures(
    test: LifeTest, use: float | None, ea: float | None, stresses: list[Stress]
) -> InputError:
    problem = f"{NO_FAILURE}; test longer or hotter"
    celsius, pace, where = (test.steps or test).celsius, np.ones(1), ""
    if stresses or test.entry is not None:
        return InputError(problem)
    if celsius is not None and use is not None and ea is not None:
        pace = np.exp(np.minimum(ea * (inverse_kt(use) - inverse_kt(celsius)), 300))
        where = f" at {use:g} °C"
    elif celsius is not None:
        where = f" at {celsius.min():g} °C or below; give --ea and --use for the figure in use"
    shown = wear_out_bound(test.exposure(test.lower, pace), test.count, 0.9, 0.9)
    return InputError(
        f"{problem}. Unless the hazard falls with age, the test does show with 90% confidence that "
        f"90% of units outlive {rounded_down(shown)} {test.context.time_unit}{where}"
    )


def _caveats(fit: LifeFit) -> Iterator[Caveat]:
    ea = fit.parameters.ea
    if fit.common_spread and fit.common_spread.p_value < 0.05:
        between = "test conditions" if fit.stresses else "temperatures"
        yield Caveat(
            Kind.POOR_FIT,
            f"The spread differs between {between} (p < 0.05), which suggests more than one "
            "failure mechanism. The fit assumes one sigma, so do not trust its extrapolation.",
        )
    if fit.arrhenius_fit and fit.arrhenius_fit.p_value < 0.05:
        only_heat = all(math.isnan(stress.exponent.value) for stress in fit.stresses)
        yield off_the_line("lives", ea.value if fit.ea_fixed else None, only_heat)
    aic = {rank.law: rank.aic for rank in fit.ranking}
    if aic[fit.law] > fit.ranking[0].aic + 2:
        text = f"The {fit.ranking[0].law} law fits these data better than the {fit.law}."
        yield Caveat(Kind.POOR_FIT, text)
    if missing := [law for law in LAWS if law not in aic]:
        text = f"Left out of the comparison of laws, for lack of an estimate: {listed(missing)}."
        yield Caveat(Kind.LEFT_OUT, text)
    yield from unlike_groups(fit._line)
    yield from against_the_units(fit._line)
    yield from slope_caveats(fit._line, ea)
    if fit.failures < 20:
        text = "With under 20 failures, the intervals tend to be too narrow."
        if fit.intervals == "wald":
            text += " For more accurate ones, give --intervals likelihood."
        yield Caveat(Kind.FEW_FAILURES, text)
