"""Whether a life fit bears its data out: each oven alone, the pooled groups, and the caveats."""

import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed, quoted
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.fitting.columns import several
from eventrel.fitting.exposure import regression
from eventrel.fitting.life_line import Line
from eventrel.fitting.likelihood import NoEstimate, log_between, standard_quantile
from eventrel.fitting.shared_caveats import EA_FIXED, early_failures
from eventrel.fitting.stresses import level_means
from eventrel.spec import FrozenDict

# With more levels than this, each unit has its own and there are none to compare.
MAX_LEVELS = 50


@dataclass(frozen=True)
class Level:
    """One oven, at one value of each further stress: the fit's `median` there, and its own."""

    temperature: float | None
    units: int
    failures: int
    median: Estimate
    own_median: Estimate
    own_sigma: Estimate
    stresses: Mapping[str, float]


@dataclass(frozen=True)
class RatioTest:
    """A likelihood-ratio test over the levels, at `temperatures`, that have a fit of their own."""

    statistic: float
    df: int
    p_value: float
    temperatures: tuple[float | None, ...]


def by_level(line: Line) -> tuple[tuple[Level, ...], RatioTest | None, RatioTest | None]:
    """Each level alone, then the tests of a common spread and of the line.

    Units that differ within a level are first carried to its mean by the fitted line.
    """
    test, law = line.test, line.fit.law
    if test.steps is not None or (test.celsius is None and not test.stresses):
        return (), None, None
    if (size := (level := test.levels()).max() + 1) > MAX_LEVELS:
        return (), None, None
    heat = None if test.celsius is None else level_means(level, test.celsius, test.count).round(6)
    means = {s.name: level_means(level, test.stresses[s.name], test.count) for s in line.stresses}
    test = line.carried(
        None if heat is None else heat[level], {name: x[level] for name, x in means.items()}
    )
    levels, alone = [], {}
    for k in range(size):
        rows, own = test.rows(level == k), (UNDEFINED, UNDEFINED)
        with suppress(NoEstimate):
            single = Line(law, replace(rows, celsius=None))
            own, alone[k] = (single.quantile(0.5, None), single.fit.sigma()), single.fit.loglik
        celsius = None if heat is None else float(heat[k])
        there = {name: float(f"{x[k]:.9g}") for name, x in means.items()}
        counts = int(rows.count.sum()), int(rows.count[np.isfinite(rows.upper)].sum())
        median = line.quantile(0.5, celsius, there)
        levels.append(Level(celsius, *counts, median, *own, FrozenDict(there)))
    kept = np.isin(level, list(alone))
    if len(alone) < 2:
        return tuple(levels), None, None
    design = np.c_[np.ones(kept.sum()), level[kept, None] == list(alone)[1:]]
    try:
        common = regression(law, test.rows(kept), design, np.zeros(kept.sum()))
    except NoEstimate:
        return tuple(levels), None, None

    def ratio(gain: float, df: int) -> RatioTest | None:
        if df <= 0:
            return None
        statistic, at = max(2 * gain, 0.0), tuple(levels[k].temperature for k in alone)
        return RatioTest(statistic, df, float(special.chdtrc(df, statistic)), at)

    straight = None
    with suppress(NoEstimate):
        fit = Line(law, test.rows(kept), line.stresses, line.ea).fit
        straight = ratio(common.loglik - fit.loglik, common.free - fit.free)
    spread = ratio(sum(alone.values()) - common.loglik, (len(alone) - 1) * (law != "exponential"))
    return tuple(levels), spread, straight


def slope_caveats(line: Line, ea: Estimate) -> Iterator[Caveat]:
    test = line.test
    if line.ea is not None:
        yield EA_FIXED
    elif test.celsius is not None and not math.isnan(ea.value):
        if not several(test.celsius[np.isfinite(test.upper)]):
            yield Caveat(
                Kind.FEW_FAILURES,
                "All failures are at one temperature, so the activation energy rests on survivors "
                "alone and means little. Give a known value with --ea.",
            )
        elif ea.value < 0:
            text = "The activation energy is negative: the hotter units lived longer."
            yield Caveat(Kind.SUSPECT, text)
        elif ea.low < 0:
            text = "The activation energy's interval includes zero: heat may have no effect."
            yield Caveat(Kind.IMPRECISE, text)
        if test.steps is None and not replace(test, stresses={}).levels().any():
            yield Caveat(
                Kind.IMPRECISE,
                "The test has one oven, so the activation energy rests on how its units differ in "
                "temperature, and any error in those readings makes it too low.",
            )
    for stress in line.stresses:
        if (slope := line.slope(stress.name)).high < 0:
            yield Caveat(Kind.SUSPECT, f"The units lived longer at a higher {stress.name}.")
        elif slope.low < 0:
            text = f"The exponent's interval includes zero: {stress.name} may have no effect."
            yield Caveat(Kind.IMPRECISE, text)
    if test.steps is not None:
        yield Caveat(
            Kind.ASSUMED,
            "The stress steps are taken to add up as cumulative exposure, with one failure "
            "mechanism and one sigma throughout. The fit does not test that.",
        )


def against_the_units(line: Line) -> Iterator[Caveat]:
    """Sets the lower limit of B10, at each unit's own stresses, beside what the unit did."""
    law, own = line.fit.law, (line.test.celsius, line.test.stresses)
    test = line.carried(*own)
    least = line.log_life(own[0], standard_quantile(law, 0.1), own[1], lowest=True)
    least = np.exp(np.minimum(least, 700))
    yield from early_failures(int(test.count[test.upper < least].sum()), int(test.count.sum()), law)
    if (np.where(np.isfinite(test.upper), test.upper, test.lower) < least).all():
        yield Caveat(
            Kind.EXTRAPOLATED,
            "No unit was tested for as long as the lower limit of its B10 life. The lives rest on "
            f"the {law} law alone, and wear-out after the test's end would cut them short.",
        )


def unlike_groups(line: Line) -> Iterator[Caveat]:
    """Sets each lot's failures beside the hazard that the fit gives its units, as log-rank does."""
    if not line.test.groups:
        return
    own = line.test.celsius, line.test.stresses
    test, centre = line.carried(*own), line.log_life(own[0], 0.0, own[1])

    def hazard(hours: np.ndarray) -> np.ndarray:
        z = (np.log(hours) - centre) / line.fit.estimates[-1]
        return -log_between(line.fit.law, z, np.full_like(z, np.inf))

    failed = np.isfinite(test.upper)
    with np.errstate(all="ignore"):
        before = hazard(test.lower)
        span = np.where(failed, hazard(test.upper) - before, 0)
        # What a unit is expected to have consumed of an interval in which it failed.
        within = np.where(span > 1e-9, 1 - span / np.expm1(span), 0)
        consumed = before + within - (0 if test.entry is None else hazard(test.entry))
    for header, labels in test.groups.items():
        names, group = np.unique(labels, return_inverse=True)
        seen, expected = (np.bincount(group, test.count * x) for x in (failed, consumed))
        expected = np.maximum(expected * seen.sum() / expected.sum(), 1e-300)
        deviance = 2 * special.xlogy(seen, seen / expected).sum()
        if special.chdtrc(len(names) - 1, deviance) < 0.01:
            worst = names[seen > expected + np.sqrt(expected)].tolist()
            which = f" Those of {listed(map(quoted, worst), 4)} fail soonest." if worst else ""
            yield Caveat(
                Kind.POOR_FIT,
                f"Life differs with {header} (p < 0.01), but the fit pools all the units.{which} "
                "Fit each group separately.",
            )
