"""Estimates of a model's values from a log, and what the log says of independence and aging."""

import logging
import math
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import combinations
from pathlib import PurePath
from typing import Any

import numpy as np
from scipy import special

from eventrel import __version__
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed
from eventrel.estimate import Estimate
from eventrel.fitting.dependence.fitted_model import fitted_model
from eventrel.fitting.dependence.search import Search, free_values, part_values, values_at
from eventrel.fitting.dependence.system_log import SystemLog, system_log
from eventrel.fitting.maximum import Maximum
from eventrel.model.model import Model
from eventrel.model.scope import any_arrhenius
from eventrel.model.values import Value
from eventrel.record import Record

# One kind of aging is favoured from so much more log-likelihood: odds of 20 to 1.
_CLEAR = 3.0
# Two estimates that are so closely correlated are not told apart.
_INSEPARABLE = 0.97
_MOST_TIES = 0.2
# The parts are put to the test up to so many values, and so many squared times the model's actors.
_MOST_CHECKED, _MOST_WORK = 8, 20_000
_FEW_EVENTS = 10


@dataclass(frozen=True)
class Parameter(Estimate):
    """The value at a `path` of the model, with its profile-likelihood interval.

    An end that the log does not bound is that of the value's range, which may be infinite.
    """

    path: str


@dataclass(frozen=True)
class Independence:
    """A likelihood-ratio test against the model in which each estimated rule does nothing."""

    loglik: float
    statistic: float
    df: int
    p_value: float


@dataclass(frozen=True)
class Aging:
    """The best log-likelihood under each. `favoured` is None where the log cannot tell."""

    used: str
    hazard: float
    clock: float
    favoured: str | None


@dataclass(frozen=True)
class DependenceFit(Record):
    """What `fit_dependence` finds. Of the `systems`, so many were `stopped` still working."""

    parameters: tuple[Parameter, ...]
    loglik: float
    systems: int
    failures: int
    stopped: int
    independence: Independence | None
    aging: Aging
    reading: tuple[str, ...]
    notes: tuple[Caveat, ...]
    version: str
    data: SystemLog = field(repr=False, compare=False)
    _search: Search = field(repr=False, compare=False)
    _top: Maximum = field(repr=False, compare=False)
    _limits: list[tuple[float, float]] = field(repr=False, compare=False)
    _null: dict[Value, float] = field(repr=False, compare=False)

    @cached_property
    def model(self) -> Model:
        """The model with the estimates in it, and their covariance as its `uncertainty`."""
        pairs = list(zip(self._search.start, self.parameters, strict=True))
        if loose := [value.path for value, found in pairs if _loose(value, found)]:
            raise InputError(
                f"the log does not bound {listed(loose)}, so a fitted model could not state its "
                "uncertainty; test more systems, or name only the other values with --free"
            )
        for a, b, _ in _inseparable(self):
            if any(self._top.is_ridge(k, self._limits[k]) for k in (a, b)):
                raise InputError(
                    f"the log cannot separate {pairs[a][0].path} from {pairs[b][0].path}, so many "
                    "models fit it equally well; name only one of them with --free"
                )
        where = f" in {PurePath(self.data.file).name}" if self.data.file else ""
        return fitted_model(
            self._search,
            self._top,
            f"fit of {self.failures} failures in {self.systems} systems{where}",
            [str(note) for note in self.notes if note.kind != Kind.METHOD],
        )


def fit_dependence(model: Model, log: Any, *, free: Iterable[str] | None = None) -> DependenceFit:
    """Estimate values of a model by maximum likelihood, from a log of its systems' failures.

    `log` is what `load_system_log` or `simulate_log` returns, or a mapping (or data frame) of the
    columns `system`, `component` and `hours`, and optionally `status`, `mode`, `celsius` and
    `count`. A row with no component says when its system was stopped, still working.

    `free` lists the paths of the values to estimate, as "dependence.0.exponent". By default they
    are the strength of each rule, and the parts are taken as given.
    """
    if not isinstance(model, Model):
        raise TypeError("fit_dependence takes a Model; read a file with eventrel.load")
    log, values = system_log(log), free_values(model, free)
    search = Search(model, log, values)
    spells = search.spells
    _check_enough(search)
    if len(spells.settings) > 1000:
        logging.getLogger("eventrel").info("Fitting a model of this size may take a minute")
    top = search.best(search.start)
    limits = top.intervals()
    if not top.settled:
        raise InputError(
            "the search found no best values; start from values nearer to the log's, check the "
            "unit of its times, or estimate fewer",
            file=log.file,
        )
    best = values_at(values, top.best)
    independence, null = _independence(search, top, best)
    aging, otherwise = _aging(search, top, best)
    fit = DependenceFit(
        parameters=tuple(_parameter(v, top, k, limits[k]) for k, v in enumerate(values)),
        loglik=top.value,
        systems=sum(tested.count for tested in log.systems),
        failures=spells.failures,
        stopped=sum(
            t.count for t, (_, ended) in zip(log.systems, spells.lives, strict=True) if not ended
        ),
        independence=independence,
        aging=aging,
        reading=log.reading,
        notes=(),
        version=__version__,
        data=log,
        _search=search,
        _top=top,
        _limits=limits,
        _null=null,
    )
    notes = *log.context.notes, *_of_estimates(fit), *_of_parts(search, top, best), *_of_log(fit)
    return replace(fit, notes=(*notes, *otherwise))


def _check_enough(search: Search) -> None:
    spells, file = search.spells, search.log.file
    if not (spells.failures or any(ended for _, ended in spells.lives)):
        raise InputError("nothing failed, so nothing can be estimated; test longer", file=file)
    if spells.ties > max(_MOST_TIES * spells.failures, 1):
        raise InputError(
            f"{spells.ties:,} of the {spells.failures:,} failures have the same time as another in "
            "their system, and no rule accounts for that. If they were only found together, the "
            "log cannot show how one led to the next; if one kills another, add a 'fails' rule",
            file=file,
        )


def _parameter(value: Value, top: Maximum, k: int, limits: tuple[float, float]) -> Parameter:
    scale, best = value.scale, top.best[k]
    sides = top.low[k], top.high[k]

    def shown(x: float) -> float:
        return scale.ends[sides.index(x)] if x in sides else scale.value(x * scale.step)

    if limits == sides and abs(top.information[k, k]) < 1e-4:
        return Parameter(math.nan, math.nan, *scale.ends, value.path)
    se = math.sqrt(top.covariance[k, k]) * scale.step
    se *= {"log": shown(best), "weight": 1 - shown(best)}.get(scale.form, 1.0)
    low, high = map(shown, limits)
    return Parameter(shown(best), math.nan if best in sides else se, low, high, value.path)


def _loose(value: Value, found: Parameter) -> bool:
    """Whether an end of its interval lies infinitely far off, on its own scale."""
    if value.scale.form == "log":
        return found.low == 0 or found.high == math.inf
    endless = found.high == 1 and value.scale.form == "weight"
    return endless or not math.isfinite(found.low + found.high + found.value)


def _inseparable(fit: DependenceFit) -> Iterator[tuple[int, int, float]]:
    """Each pair of estimates of which one can make up for the other, and their correlation."""
    covariance = fit._top.wide_covariance()
    errors = np.sqrt(np.diag(covariance))
    told = [k for k, found in enumerate(fit.parameters) if not math.isnan(found.value)]
    for a, b in combinations(told, 2):
        if abs(correlation := covariance[a, b] / errors[a] / errors[b]) > _INSEPARABLE:
            yield a, b, float(correlation)


def _independence(
    search: Search, top: Maximum, best: dict[Value, float]
) -> tuple[Independence | None, dict[Value, float]]:
    """The test, and the best values where the rules do nothing."""
    held = {value: value.scale.neutral for value in best if value.scale.neutral is not None}
    if not held:
        return None, best
    rest = {value: number for value, number in best.items() if value not in held}
    if rest:
        null = search.best(rest, held)
        loglik, rest = null.value, values_at(rest, null.best)
    else:
        loglik = search.loglik(held)
    statistic, df = max(2 * (top.value - loglik), 0.0), len(held)
    p_value = float(special.chdtrc(df, statistic))
    # Where doing nothing is an end of a lone value's range, half of all such logs estimate that.
    scale = next(iter(held)).scale
    if df == 1 and scale.neutral in (scale.low, scale.high):
        p_value = p_value / 2 if statistic > 1e-4 else 1.0
    return Independence(loglik, statistic, df, p_value), rest | held


def _aging(search: Search, top: Maximum, best: dict[Value, float]) -> tuple[Aging, list[Caveat]]:
    used = search.model.aging
    other = "clock" if used == "hazard" else "hazard"
    logliks, notes = {used: top.value, other: top.value}, []
    # With constant hazards, or no weights, the two are one model.
    if abs(search.loglik(search.start, other) - search.loglik(search.start)) > 1e-6 or (
        abs(search.loglik(best, other) - top.value) > 1e-6
    ):
        rival = search.best(
            search.start | {v: x for v, x in best.items() if not v.rule}, aging=other
        )
        logliks[other] = rival.value
        if rival.value > top.value + _CLEAR:
            said = (
                f"The failure log favours 'aging: {other}', but the estimates are for the model's "
                f"'aging: {used}'. Change that in the model, and fit again."
            )
            notes.append(Caveat(Kind.POOR_FIT, said))
    favoured = None
    if abs(logliks[other] - top.value) > _CLEAR:
        favoured = other if logliks[other] > top.value else used
    return Aging(used, logliks["hazard"], logliks["clock"], favoured), notes


def _of_estimates(fit: DependenceFit) -> Iterator[Caveat]:
    best = values_at(values := list(fit._search.start), fit._top.best)
    for value, found in zip(values, fit.parameters, strict=True):
        if math.isnan(found.value):
            said = (
                f"The failure log says nothing of {value.path}, which acted in none of its systems."
            )
            yield Caveat(Kind.NO_EFFECT, said)
        elif _loose(value, found):
            said = (
                f"The failure log does not bound {value.path} on both sides. Rely only on a "
                "finite end of its interval."
            )
            yield Caveat(Kind.IMPRECISE, said)
        elif (seen := fit._search.events(best, value)) < _FEW_EVENTS <= fit.failures / 2:
            yield Caveat(
                Kind.FEW_FAILURES,
                f"Few failures bear on {value.path} ({seen} of {fit.failures:,}), so its interval "
                "may be too narrow on the side of shorter life. The fitted model's uncertainty is "
                "widened to allow for that.",
            )
        if len(set(value.leaves.values())) > 1:
            said = (
                f"{value.path} holds several numbers. The estimate is of the largest, and the "
                "rest keep their proportion to it."
            )
            yield Caveat(Kind.ASSUMED, said)
    for a, b, correlation in _inseparable(fit):
        yield Caveat(
            Kind.IMPRECISE,
            f"The failure log cannot separate {values[a].path} from {values[b].path}: a change in "
            f"one makes up for the other (correlation {correlation:.2f}). Use them only together.",
        )


def _of_parts(search: Search, top: Maximum, best: dict[Value, float]) -> Iterator[Caveat]:
    """A wrong life law passes for dependence, so the given parts are put to the test."""
    heats = {tested.celsius for tested in search.log.systems}
    given = part_values(search.model, list(best), heated=len(heats) > 1)
    if not (given or part_values(search.model, list(best), heated=heats != {None})):
        return
    work = (len(given) + len(best)) ** 2 * len(search.system(best).actors)
    if affordable := len(given) <= _MOST_CHECKED and work <= _MOST_WORK:
        start = {value: value.scale.value(value.coordinate) for value in given}
        wider = search.best(best | start, turns=25) if given else top
        if special.chdtrc(len(given) or 1, max(2 * (wider.value - top.value), 0)) < 0.01:
            moved = values_at([*best, *given], wider.best)
            would = listed(f"{value.path} would be {moved[value]:.3g}" for value in best)
            flags = " ".join(f"--free {shlex.quote(value.path)}" for value in moved)
            yield Caveat(
                Kind.POOR_FIT,
                "The parts' life laws do not fit the failure log (p < 0.01), which distorts the "
                f"estimates. If those were estimated too, {would}. To do so, give {flags}",
            )
            return
    checked = "" if affordable else ", and were not checked against the failure log"
    yield Caveat(
        Kind.ASSUMED,
        f"The part values that were not estimated are taken as given{checked}. The intervals that "
        "the fit prints leave out any doubt about them. A fitted model includes that doubt only "
        "for parts that state their uncertainty.",
    )


def _of_log(fit: DependenceFit) -> Iterator[Caveat]:
    model, spells = fit._search.model, fit._search.spells
    felt = any_arrhenius(model) and model.takes_temperature
    if not felt and len({tested.celsius for tested in fit.data.systems}) > 1:
        said = "The systems' temperatures differ, and the model takes no account of them. "
        said += "That can be mistaken for dependence. Give the parts an 'arrhenius' law."
        yield Caveat(Kind.SUSPECT, said)
    if spells.ties:
        yield Caveat(
            Kind.ASSUMED,
            f"For {spells.ties:,} of the {fit.failures:,} failures, another in the same system has "
            "the same time, and no rule accounts for that. They are taken in the order listed. "
            "Coarsely recorded times bias the fit.",
        )
    if fit.systems < 10 or fit.failures < 20:
        said = "With under 10 systems or 20 failures, the intervals and the p-value are rough."
        yield Caveat(Kind.FEW_FAILURES, said)
    if fit.independence and fit.independence.p_value < 0.05:
        yield Caveat(
            Kind.METHOD,
            "Anything that makes whole systems differ, such as their wafer or a stress that the "
            "log omits, also looks like dependence. So does leaving out the systems that had no "
            "failure.",
        )
