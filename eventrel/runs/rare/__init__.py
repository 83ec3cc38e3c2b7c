"""Very small failure probabilities, by importance sampling. docs/method.md explains how."""

import math
from dataclasses import replace

import numpy as np
from scipy import special

from eventrel.caveats import Caveat, Kind, without
from eventrel.engines.choice import python_only
from eventrel.engines.rare.factors import Factors
from eventrel.errors import InputError
from eventrel.estimate import Z95, Estimate
from eventrel.runs.causes import Blame, weighted
from eventrel.runs.dispatch import Sampling
from eventrel.runs.phases import PhaseResult, by_phase
from eventrel.runs.rare.sampler import FEW_IN_EFFECT, RareSampler
from eventrel.runs.rare.sums import Risk
from eventrel.runs.result import MORE_OR_EXACT, Result, mean_rate_fit, of_the_mission
from eventrel.runs.rounds import short_of_precision
from eventrel.system.system import System

# A plain sample contradicts an estimate under which its count of failures is less likely than this.
_UNLIKELY = 1e-5


def check_rare(system: System, engine: str, method: str, uncertainty: bool) -> None:
    if system.maintenance:
        raise InputError(
            "rare-event sampling draws one life for each part, so it cannot follow maintenance. "
            + MORE_OR_EXACT.removesuffix(".")
        )
    if system.starts and system.returns:
        raise InputError(
            "rare-event sampling draws a spare's start once, but a spare may be called again "
            "where phases change the diagram. Run more histories with -n, or use 'check'"
        )
    if obstacle := python_only(system):
        raise InputError(
            f"rare-event sampling needs the compiled engine, which cannot run {obstacle}"
        )
    if engine == "simpy" or method != "thresholds":
        raise InputError(
            "rare-event sampling has its own compiled method; leave out --engine and --method"
        )
    if uncertainty:
        raise InputError(
            "a run cannot both sample rare events and include the inputs' uncertainty; "
            "'check --require' does both for 1 - R"
        )
    if system.outlasts or system.wore_out:
        raise InputError("rare-event sampling cannot start from a system that has already aged")
    for coupling in system.couplings:
        Factors(coupling)


def rare_obstacle(system: System) -> str | None:
    """Why rare-event sampling cannot run the system, if it cannot."""
    try:
        check_rare(system, "auto", "thresholds", False)
    except InputError as error:
        return str(error)
    return None


def _contradicts(plain: Result, q: Estimate) -> bool:
    k, n = plain.failures, plain.replications
    too_many = k > 0 and special.betainc(k, n - k + 1, q.high) < _UNLIKELY
    return bool(too_many or (k < n and special.betaincc(k + 1, n - k, q.low) < _UNLIKELY))


def with_risk(
    plain: Result, sampler: RareSampler, risk: Risk, checked_below: float = math.inf
) -> Result:
    """A plain run's result, with what importance sampling has found in its place.

    An estimate that is clearly above `checked_below` is spared the cross-check.
    """
    q, enough = risk.estimate(), plain.failures >= FEW_IN_EFFECT
    if _contradicts(plain, q):
        said = (
            f"Rare-event sampling gave {q.value:.2g} for 1 - R, which the {plain.failures:,} "
            f"failures in {plain.replications:,} ordinary histories contradict. The figures are "
            f"those of the ordinary histories{'' if enough else ', and are doubtful'}."
        )
        note = Caveat(Kind.METHOD if enough else Kind.DOUBTFUL, said)
        return replace(plain, notes=(*without(plain.notes, Kind.FEW_FAILURES), note))
    # Where failure is common, forcing it gains nothing.
    if enough and not 1e-12 < q.se < plain.unreliability.se:
        return plain
    caveats = list(sampler.caveats(risk)) if q.low <= checked_below else []
    if enough and caveats:
        return plain
    notes = [*without(plain.notes, Kind.FEW_FAILURES), *caveats]
    if not risk.value:
        said = (
            "No history failed within the mission, even when forced towards failure by rare-event "
            "sampling, so 1 - R may be zero."
        )
        return replace(
            plain,
            rare_replications=sampler.replications,
            notes=(*notes, Caveat(Kind.FEW_FAILURES, said)),
        )
    blame = Blame(sampler.system, *risk.causes(len(sampler.system.actors)))
    return replace(
        plain,
        unreliability=q,
        reliability=q.complement(),
        failure_rate_fit=mean_rate_fit(q, plain.mission),
        paper_error_percent=math.nan,
        **of_the_mission(blame),
        rare_replications=sampler.replications,
        notes=tuple(notes),
        phases=_phases(sampler.system, risk),
    )


def _phases(system: System, risk: Risk) -> tuple[PhaseResult, ...]:
    cells = risk.cells[1] // len(system.actors)

    def chance(mask: np.ndarray) -> Estimate:
        some = risk.part(mask[cells]).estimate()
        # What was never seen may have as much as three histories have.
        return replace(some, high=max(some.high, 3 * risk.relative_se * risk.se))

    def share(mask: np.ndarray) -> Estimate:
        own = risk.part(mask[cells])
        return weighted(own.value / risk.value, (own.se / risk.value) ** 2, risk.relative_se**2)

    return by_phase(system, chance, share)


def _with_rare(
    plain: Result, system: System, sampling: Sampling, n: int | None, precision: float | None
) -> Result:
    sampler = RareSampler(system, sampling, n)
    result = with_risk(plain, sampler, sampler.estimate(precision))
    q = result.unreliability
    if precision and q.value and Z95 * q.se / q.value > precision:
        return replace(result, notes=(*result.notes, short_of_precision(sampler.replications)))
    return result


def with_rare(
    results: list[Result],
    systems: list[System],
    sampling: Sampling,
    n: int | None,
    precision: float | None,
) -> list[Result]:
    """The results, with R, 1 − R, the rate and the mission's causes from importance sampling."""
    first, *rest = (
        _with_rare(result, system, sampling, n, precision)
        for result, system in zip(results, systems, strict=True)
    )
    for index, other in enumerate(rest):
        change = first.unreliability.value - other.unreliability.value
        # The two runs share their draws, to unknown effect, so the errors are added outright.
        se = first.unreliability.se + other.unreliability.se
        rest[index] = replace(
            other, reliability_change=Estimate(change, se, change - Z95 * se, change + Z95 * se)
        )
    return [first, *rest]
