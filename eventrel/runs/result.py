"""The result of a run, and how a tally becomes one."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

import eventrel
from eventrel import estimate, units
from eventrel.caveats import Caveat, Kind, only, without
from eventrel.engines.choice import horizon_of
from eventrel.engines.horizon import pace_of
from eventrel.engines.simpy.draws import draws_of
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.engines.streams import LARGEST_UNIFORM
from eventrel.estimate import INFINITE, UNDEFINED, Estimate
from eventrel.physics.thermal import CYCLES_FOR_MEAN
from eventrel.record import Record
from eventrel.runs.causes import Blame, CausesBy
from eventrel.runs.dispatch import Sampling
from eventrel.runs.phases import PhaseResult, by_phase, phase_notes
from eventrel.runs.replay import Replay
from eventrel.runs.tally import Moments, Tally, tail_notes
from eventrel.system.system import System
from eventrel.typed import time_text

FEW_FAILURES = 10
MORE_OR_EXACT = (
    "Run more histories with -n or, if lives and repair times are exponential, use 'check' for "
    "the exact value."
)


@dataclass(frozen=True, eq=False)
class Result(Record):
    """Times are hours. docs/run.md gives each field's meaning and the method of its interval."""

    name: str | None
    replications: int
    seed: int
    engine: str
    method: str
    mission: float
    temperature: float | None  # None too for a cycle
    mttf: Estimate
    median: Estimate
    b10: Estimate
    reliability: Estimate
    unreliability: Estimate
    failure_rate_fit: Estimate
    failures: int
    paper_error_percent: float
    never_fails: Estimate
    causes: dict[str, float]
    cause_intervals: dict[str, Estimate]
    mission_causes: dict[str, float]
    mission_cause_intervals: dict[str, Estimate]
    causes_by: CausesBy
    mission_causes_by: CausesBy
    notes: tuple[Caveat, ...]
    _replay: Replay = field(repr=False)
    _blame: Blame = field(repr=False)
    _mission_blame: Blame = field(repr=False)
    # From the result that this one is paired with: a what-if's baseline, or the dependent run.
    mttf_change: Estimate | None = None
    reliability_change: Estimate | None = None
    independent: "Result | None" = None
    rare_replications: int | None = None
    uncertainty: dict[str, Estimate] | None = None
    interrupted: bool = False
    version: str = eventrel.__version__
    phases: tuple[PhaseResult, ...] = ()
    # Where some histories were stopped, if any were. A life beyond it is known only by a bound.
    horizon: float | None = None
    # In a what-if or a sweep, where there is maintenance. Changes are from the baseline, or from
    # the first point.
    availability: Estimate | None = None
    downtime: Estimate | None = None
    outages: Estimate | None = None
    availability_change: Estimate | None = None
    downtime_change: Estimate | None = None
    outages_change: Estimate | None = None

    @cached_property
    def lifetimes(self) -> np.ndarray:
        """Every history's lifetime, by replication. A run too long to keep them is replayed.

        A life that outlasts the `horizon` is given as infinite.
        """
        lifetimes = self._replay.whole()
        lifetimes.flags.writeable = False
        return lifetimes


def mean_rate_fit(unreliability: Estimate, mission: float) -> Estimate:
    """The mean hazard over the mission, −ln(R) / T, in failures per 10^9 h."""
    if mission == 0:
        return UNDEFINED

    def rate(q: float) -> float:
        return -math.log1p(-q) / mission / units.FIT if q < 1 else math.inf

    q = unreliability
    se = q.se / (1 - q.value) / mission / units.FIT if q.value < 1 else math.nan
    return Estimate(rate(q.value), se, rate(q.low), rate(q.high))


def may_never_fail(system: System) -> bool:
    """Whether the luckiest history is endless. Then the MTTF is infinite, seen or not."""
    mortal = all(law.age_at(36.0) < math.inf for law in system.all_laws()) and not system.protected
    resting = any(not own.speed for unit in {*system.units.values()} for own in unit.phases)
    if (mortal and not resting) or any(callback.process for callback in system.callbacks):
        return False
    if system.timed and pace_of(system).events:
        return False  # It is followed to a horizon alone, so nothing can be said.
    drawn = draws_of(system, 0, 0)
    # No uniform gives a threshold above 37, or a chance draw nearer to 1 than this.
    lucky = [max(threshold, 36.0) for threshold in drawn.thresholds]
    chances = dict.fromkeys(drawn.chances, LARGEST_UNIFORM)
    luckiest = replace(drawn, thresholds=lucky, chances=chances)
    return SimpyEngine(system, 0).history(luckiest).run() == math.inf


def mttf_of(tally: Tally, endless: bool) -> Estimate:
    if endless or tally.finite.count < tally.count:
        return INFINITE
    return tally.finite.estimate().clipped(0)


def summarise(
    name: str | None, system: System, tally: Tally, sampling: Sampling, replay: Replay
) -> Result:
    n, ended = tally.count, tally.finite.count
    unreliability = estimate.proportion(tally.failures, n)
    median, b10 = tally.quantiles([0.5, 0.1])
    mttf = mttf_of(tally, ended == n and may_never_fail(system))
    horizon = horizon_of(system, sampling.engine) if ended < n else math.inf
    if stopped := horizon < math.inf:
        cut = Moments(n - ended, horizon)
        cut.add(tally.finite)
        mttf = _over(max(cut.estimate().low, 0.0))
        median, b10 = (
            x if x.value < math.inf else _over(min(x.low, horizon)) for x in (median, b10)
        )

    def of_cells(total: int, cells: np.ndarray) -> Estimate:
        return estimate.proportion(int(tally.phases[cells].sum()), total)

    shares = (blame := Blame(system, tally.causes)).by_name()
    return Result(
        name=name,
        replications=n,
        seed=sampling.seed,
        engine=sampling.engine,
        method=sampling.method,
        mission=system.mission,
        temperature=system.temperature if isinstance(system.temperature, float) else None,
        mttf=mttf,
        median=median,
        b10=b10,
        reliability=estimate.proportion(n - tally.failures, n),
        unreliability=unreliability,
        failure_rate_fit=mean_rate_fit(unreliability, system.mission),
        failures=tally.failures,
        paper_error_percent=_paper_error_percent(tally.failures, n),
        never_fails=UNDEFINED if stopped else estimate.proportion(n - ended, n),
        causes={actor: share.value for actor, share in shares.items()},
        cause_intervals=shares,
        causes_by=blame.rolled_up(),
        _blame=blame,
        **of_the_mission(Blame(system, tally.mission_causes)),
        notes=(*_notes(system, tally, mttf, b10, horizon), *phase_notes(system)),
        _replay=replay,
        phases=by_phase(system, partial(of_cells, n), partial(of_cells, tally.failures)),
        horizon=horizon if stopped else None,
    )


def _paper_error_percent(failures: int, n: int) -> float:
    """Eq. 18: the 95% relative error of 1 − R."""
    return 200 * math.sqrt((n / failures - 1) / n) if failures else math.inf


def _over(least: float) -> Estimate:
    return Estimate(math.nan, math.nan, least, math.inf)


def of_the_mission(blame: Blame) -> dict[str, Any]:
    """A result's fields for the causes within the mission."""
    shares = blame.by_name()
    return {
        "mission_causes": {name: share.value for name, share in shares.items()},
        "mission_cause_intervals": shares,
        "mission_causes_by": blame.rolled_up(),
        "_mission_blame": blame,
    }


def few_failures(count: int, n: int, mend: str, span: str = "mission") -> Caveat:
    return Caveat(
        Kind.FEW_FAILURES,
        f"{f'Only {count}' if count else 'None'} of the {n:,} histories failed within the {span}, "
        "so the chance of that is barely measured.",
        mend,
    )


def rare_advice(system: System, command: str) -> str:
    if system.maintenance:
        return MORE_OR_EXACT
    return f"Use '{command} --rare' to measure it."


def advised(result: Result, mend: str, span: str = "mission") -> Result:
    """A plain run's result, for a study that has its own way to mend a scarcity of failures."""
    if result.rare_replications or not only(result.notes, Kind.FEW_FAILURES):
        return result
    note = few_failures(result.failures, result.replications, mend, span)
    return replace(result, notes=(*without(result.notes, Kind.FEW_FAILURES), note))


def mean_cycle_notes(system: System, life: float, span: str = "mission") -> list[Caveat]:
    """A caution where a profile's mean stands in, as the mission allows, but may not do."""
    if (cycle := system.profile) is None or system.follows_profile:
        return []
    if life < CYCLES_FOR_MEAN * cycle.period:
        why = f"The life is under {CYCLES_FOR_MEAN} cycles, so it may be off by up to one cycle."
    elif system.rules:
        why = "That can change 1 - R if a rule leaves some part only a few cycles to live."
    else:
        return []
    return [
        Caveat(
            Kind.TEMPERATURE,
            f"The temperature cycle ({time_text(cycle.period)}) is short beside the {span}, so "
            f"its mean acceleration stands in for it. {why}",
            f"To follow the cycle in time, use 'check --require' or a {span} under "
            f"{CYCLES_FOR_MEAN * cycle.period:g} h.",
        )
    ]


def _notes(
    system: System, tally: Tally, mttf: Estimate, b10: Estimate, horizon: float
) -> Iterator[Caveat]:
    endless = tally.count - tally.finite.count
    if horizon < math.inf:
        yield Caveat(
            Kind.HORIZON,
            f"Histories are followed for {time_text(horizon, system.mission)}, and {endless:,} of "
            f"the {tally.count:,} were still working then. So the MTTF has only a lower bound, and "
            "the causes are those seen by then. The figures for the mission are not affected.",
        )
    elif mttf.value == math.inf:
        yield Caveat(
            Kind.NEVER_FAILS,
            f"This system may never fail ({endless:,} of {tally.count:,} histories did not), "
            "so its MTTF is infinite.",
        )
    else:
        yield from tail_notes(tally.finite, tally.longest)
    if tally.failures < FEW_FAILURES:
        yield few_failures(tally.failures, tally.count, rare_advice(system, "run"))
    if (untold := tally.failures - int(tally.mission_causes.sum())) > 0:
        yield Caveat(
            Kind.LEFT_OUT,
            f"The saved run did not record what ended {untold:,} of the failed missions, so the "
            "causes within the mission leave those out. Run it afresh to count them all.",
        )
    yield from mean_cycle_notes(system, b10.value)
