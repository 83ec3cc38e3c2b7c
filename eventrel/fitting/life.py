"""A part's life law and activation energy from a life test."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import special

from eventrel import __version__
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, suggest
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.fitting.bounds import rounded_down, wear_out_bound
from eventrel.fitting.columns import conditions, inverse_kt
from eventrel.fitting.fitted_part import exponentiated, fitted_part
from eventrel.fitting.life_data import LifeTest, life_test
from eventrel.fitting.likelihood import LAWS, NoEstimate, Regression, Sample, standard_quantile
from eventrel.fitting.shared_caveats import EA_FIXED, early_failures, off_the_line
from eventrel.model.parts import Part
from eventrel.record import Record

# With more temperatures than this, each unit has its own and there are no levels to compare.
MAX_LEVELS = 50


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
class Level:
    """One test temperature: the fit's `median` there, and what its own units give alone."""

    temperature: float
    units: int
    failures: int
    median: Estimate
    own_median: Estimate
    own_sigma: Estimate


@dataclass(frozen=True)
class Rank:
    law: str
    loglik: float
    aic: float


@dataclass(frozen=True)
class RatioTest:
    """A likelihood-ratio test over the `temperatures` that have a fit of their own."""

    statistic: float
    df: int
    p_value: float
    temperatures: tuple[float, ...]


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
    _line: "_Line" = field(repr=False, compare=False)

    def quantile(self, share: float, temperature: float | None = None) -> Estimate:
        """The hours by which `share` have failed at `temperature` °C, by default that of use."""
        if not 0 < share < 1:
            raise InputError(f"must lie between 0 and 1, not {share:g}", ("share",))
        if temperature is None and self.use is None:
            raise InputError("give a temperature; this fit has none of use")
        if temperature is None and self.use is not None:
            temperature = self.use.temperature
        return self._line.quantile(
            share, conditions(self.data.celsius, temperature, self._line.ea)[0]
        )

    @property
    def part(self) -> Part:
        """The part at the use temperature or, without one, at the coolest tested."""
        line, celsius = self._line, self.data.celsius
        at = self.use.temperature if self.use else float(np.min(celsius))  # type: ignore[arg-type]
        weights, shift = line.at(at, 0.0)
        rows = {"log_life": weights}
        if line.span:
            rows["ea"] = np.array([0, 1 / line.span, 0])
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
            (),
            self.notes,
        )


class _Line:
    """One law's fit, with the Arrhenius slope fitted, fixed at `ea`, or absent."""

    def __init__(
        self, law: str, sample: Sample, celsius: np.ndarray | None, ea: float | None, profile: bool
    ) -> None:
        self.ea, self.profile = ea, profile
        x = np.zeros_like(sample.low) if celsius is None else inverse_kt(celsius)
        self.centre, self.span = float(x.mean()), float(np.ptp(x)) if ea is None else 0.0
        design = np.ones((len(x), 1))
        if self.span:
            design = np.c_[design, (x - self.centre) / self.span]
        self.fit = Regression(law, sample, design, (ea or 0.0) * x)

    def at(self, celsius: float | None, z: float) -> tuple[np.ndarray, float]:
        """The weights and shift that make ln life from the estimates. None is 1 / kT = 0."""
        x = 0.0 if celsius is None else inverse_kt(celsius)
        slope = [(x - self.centre) / self.span] if self.span else []
        return np.array([1, *slope, z]), (self.ea or 0.0) * x

    def quantile(self, share: float, celsius: float | None) -> Estimate:
        z = standard_quantile(self.fit.law, share)
        return exponentiated(self.fit.linear(*self.at(celsius, z), self.profile))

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

    def parameters(self) -> Parameters:
        ea = UNDEFINED if self.ea is None else Estimate(self.ea, 0.0, self.ea, self.ea)
        if self.span:
            ea = self.fit.linear(np.array([0, 1 / self.span, 0]), profile=self.profile)
        intercept = self.fit.linear(*self.at(None, 0.0), self.profile)
        return Parameters(intercept, ea, self.fit.sigma(self.profile))


def fit_life(
    data: Any,
    *,
    law: str = "lognormal",
    use: float | str | None = None,
    ea: float | str | None = None,
    intervals: str = "wald",
) -> LifeFit:
    """Fit ln(hours) = intercept + ea / kT + sigma · Z by maximum likelihood.

    `data` is what `load_life_test` returns, a flat array of exact lives in hours, or a mapping
    (or data frame) of columns: `hours`, or `lower` and `upper`; and optionally `count`, `celsius`
    and one of `failed`, `censored` (true or false) and `status` (F, S, left, interval).

    `law` is lognormal, weibull, exponential or best (the lowest AIC). `use` is the temperature, in
    °C, at which to state the life. `ea` fixes the activation energy, in eV. `intervals` is wald
    (on log life) or likelihood. Raises InputError, with the reason, where no estimate exists.
    """
    law = _choice("law", law, (*LAWS, "best"))
    intervals = _choice("intervals", intervals, ("wald", "likelihood"))
    test = life_test(data)
    with np.errstate(divide="ignore"):
        sample = Sample(np.log(test.lower), np.log(test.upper), test.count)
    lines, refusals = {}, {}
    try:
        use, ea = conditions(test.celsius, use, ea)
        if np.isinf(test.upper).all():
            raise _without_failures(test, use, ea)
        for each in LAWS:
            try:
                lines[each] = _Line(each, sample, test.celsius, ea, intervals == "likelihood")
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
    levels, spread, straight = _levels(line, sample, test.celsius)
    at_use = None
    if use is not None or test.celsius is None:
        at_use = Use(use, line.quantile(0.5, use), line.quantile(0.1, use), line.mean(use))
    fit = LifeFit(
        law=line.fit.law,
        parameters=line.parameters(),
        ea_fixed=ea is not None,
        loglik=line.fit.loglik,
        use=at_use,
        units=int(test.count.sum()),
        failures=int(test.count[np.isfinite(test.upper)].sum()),
        levels=levels,
        ranking=ranking,
        common_spread=spread,
        arrhenius_fit=straight,
        intervals=intervals,
        reading=test.reading,
        notes=(),
        version=__version__,
        data=test,
        _line=line,
    )
    return replace(fit, notes=tuple(_caveats(fit)))


def _choice(name: str, word: str, choices: tuple[str, ...]) -> str:
    if (folded := str(word).casefold()) not in choices:
        raise InputError(f"{word!r} is not a choice; {suggest(folded, choices)}", (name,))
    return folded


def _without_failures(test: LifeTest, use: float | None, ea: float | None) -> InputError:
    hours, where = test.lower, ""
    if test.celsius is not None and use is not None and ea is not None:
        hours = hours * np.exp(np.minimum(ea * (inverse_kt(use) - inverse_kt(test.celsius)), 300))
        where = f" at {use:g} °C"
    elif test.celsius is not None:
        where = f" at {test.celsius.min():g} °C or below (--ea and --use credit the acceleration)"
    return InputError(
        "there is no failure, so no life can be estimated; test longer or hotter. Unless the "
        "hazard falls with age, the test does show with 90% confidence that 90% of units outlive "
        f"{rounded_down(wear_out_bound(hours, test.count, 0.9, 0.9))} h{where}"
    )


def _levels(
    line: _Line, sample: Sample, celsius: np.ndarray | None
) -> tuple[tuple[Level, ...], RatioTest | None, RatioTest | None]:
    """Each temperature alone, then the tests of a common spread and of the Arrhenius line."""
    if celsius is None or len(tested := np.unique(celsius).tolist()) > MAX_LEVELS:
        return (), None, None
    law, levels, alone = line.fit.law, [], {}
    for level in tested:
        rows, own = sample[celsius == level], (UNDEFINED, UNDEFINED)
        with suppress(NoEstimate):
            single = _Line(law, rows, None, None, False)
            own, alone[level] = (single.quantile(0.5, None), single.fit.sigma()), single.fit.loglik
        counts = int(rows.count.sum()), int(rows.count[np.isfinite(rows.high)].sum())
        levels.append(Level(level, *counts, line.quantile(0.5, level), *own))
    if len(alone) < 2:
        return tuple(levels), None, None
    kept = np.isin(celsius, list(alone))
    design = np.c_[np.ones(kept.sum()), celsius[kept, None] == list(alone)[1:]]
    common = Regression(law, sample[kept], design)
    straight = _Line(law, sample[kept], celsius[kept], line.ea, False).fit

    def test(gain: float, df: int) -> RatioTest | None:
        statistic = max(2 * gain, 0.0)
        p_value = float(special.chdtrc(df, statistic))
        return RatioTest(statistic, df, p_value, tuple(alone)) if df else None

    return (
        tuple(levels),
        test(sum(alone.values()) - common.loglik, (len(alone) - 1) * (law != "exponential")),
        test(common.loglik - straight.loglik, common.free - straight.free),
    )


def _caveats(fit: LifeFit) -> Iterator[Caveat]:
    ea, celsius = fit.parameters.ea, fit.data.celsius
    if fit.common_spread and fit.common_spread.p_value < 0.05:
        yield Caveat(
            Kind.POOR_FIT,
            "The spread differs between temperatures (p < 0.05), which suggests more than one "
            "mechanism. The fit assumes one spread, so do not trust its extrapolation.",
        )
    if fit.arrhenius_fit and fit.arrhenius_fit.p_value < 0.05:
        yield off_the_line("lives", ea.value if fit.ea_fixed else None)
    aic = {rank.law: rank.aic for rank in fit.ranking}
    if aic[fit.law] > fit.ranking[0].aic + 2:
        text = f"The {fit.ranking[0].law} law fits these data better than the {fit.law}."
        yield Caveat(Kind.POOR_FIT, text)
    if missing := [law for law in LAWS if law not in aic]:
        yield Caveat(Kind.LEFT_OUT, f"These data give no estimate for the {listed(missing)}.")
    yield from _against_the_units(fit)
    if fit.ea_fixed:
        yield EA_FIXED
    elif celsius is not None and not math.isnan(ea.value):
        if np.ptp(celsius[np.isfinite(fit.data.upper)]) == 0:
            yield Caveat(
                Kind.FEW_FAILURES,
                "All failures are at one temperature, so the activation energy rests on survivors "
                "alone and means little. Fix it with --ea.",
            )
        elif ea.value < 0:
            text = "The activation energy is negative: the hotter units lived longer."
            yield Caveat(Kind.SUSPECT, text)
        elif ea.low < 0:
            text = "The activation energy's interval includes zero: heat has no proven effect."
            yield Caveat(Kind.IMPRECISE, text)
    if fit.failures < 20:
        mend = "; --intervals likelihood holds better" if fit.intervals == "wald" else ""
        text = f"With under 20 failures the intervals tend to be too narrow{mend}."
        yield Caveat(Kind.FEW_FAILURES, text)


def _against_the_units(fit: LifeFit) -> Iterator[Caveat]:
    """Sets the lower limit of B10, at each unit's own temperature, beside what the unit did."""
    test, line = fit.data, fit._line
    tested, level = [None], np.zeros(len(test.count), int)
    if test.celsius is not None:
        celsius, level = np.unique(test.celsius, return_inverse=True)
        tested = celsius.tolist()
    z = standard_quantile(fit.law, 0.1)
    least = np.array([exponentiated(line.fit.linear(*line.at(c, z))).low for c in tested])[level]
    yield from early_failures(int(test.count[test.upper < least].sum()), fit.units, fit.law)
    if (np.where(np.isfinite(test.upper), test.upper, test.lower) < least).all():
        yield Caveat(
            Kind.EXTRAPOLATED,
            "No unit was tested for as long as the lower limit of its B10 life. The lives rest on "
            f"the {fit.law} law alone, and wear-out after the test's end would cut them short.",
        )
