"""The life left to one unit in service, given what has failed in it and that the rest works."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Annotated, Unpack

import numpy as np
from scipy import special

import eventrel
from eventrel import units
from eventrel.caveats import Caveat, Kind, without
from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.model.model import Model, failures
from eventrel.model.names import by_name
from eventrel.model.scope import Scope
from eventrel.model.uncertainty import fit_notes, point_value_notes
from eventrel.record import Record
from eventrel.runs.options import Options, takes_options
from eventrel.runs.paired import run_paired
from eventrel.runs.result import Result, advised, mean_cycle_notes
from eventrel.spec import Duration, Spec, Time
from eventrel.studies.conditioning import Conditioned, conditioned
from eventrel.studies.runs import check_model, plan
from eventrel.system.system import resolve
from eventrel.typed import HOURS, YEARS, TimeUnit, remembering, time_text, time_unit

# A count of failures less likely than this under the model is remarked on.
_SURPRISE = 1e-3


@dataclass(frozen=True, eq=False)
class RemainingLife(Record):
    """`mean`, `median` and `b10` are hours from `now`; R is that of lasting `horizon` more."""

    name: str | None
    now: float
    failed: dict[str, float]
    idle: tuple[str, ...]
    horizon: float
    mean: Estimate
    median: Estimate
    b10: Estimate
    reliability: Estimate
    unreliability: Estimate
    causes: dict[str, Estimate]
    replications: int
    seed: int
    engine: str
    notes: tuple[Caveat, ...]
    # The same histories, with times from new.
    run: Result = field(repr=False)
    _unit: TimeUnit = field(repr=False)
    version: str = eventrel.__version__

    @property
    def lifetimes(self) -> np.ndarray:
        """Each history's remaining life in hours."""
        return np.maximum(self.run.lifetimes - self.now, 0.0)


class _Known(Spec):
    now: Time
    failed: Annotated[dict[str, Time], by_name(remembering(units.hours))]
    horizon: Duration | None


@takes_options
def remaining_life(
    model: Model,
    n: int | None = None,
    *,
    now: float | str,
    failed: Mapping[str, float | str] | None = None,
    horizon: float | str | None = None,
    **options: Unpack[Options],
) -> RemainingLife:
    """The life left at the age `now`, if just the components in `failed` have failed, at its times.

    This conditions on survival, which forcing the failures in a what-if does not. `horizon` is
    how much longer the unit must last: by default the rest of the mission, or one more mission
    once that is over. The other options are those of `simulate`.
    """
    check_model(model)
    known = _Known(now=now, failed=failed or {}, horizon=horizon)
    for name, time in known.failed.items():
        if time > known.now:
            when, now = time_text(time), time_text(known.now)
            problem = f"{name} is listed at {when}, after the present age of {now}"
            raise InputError(f"{problem}; times count from new", ("failed",))
    age, times = known.now, dict(sorted(known.failed.items(), key=lambda item: item[1]))
    ahead = known.horizon or (model.mission - age if model.mission > age else model.mission)
    system = replace(resolve(model), mission=age + ahead, span=ahead)
    aged = conditioned(system, failures(Scope(model), times, "failed"), age)
    sampling = plan([aged.system], n, **options)
    (run,) = run_paired([aged.system], [model.name], sampling)
    notes = [] if system.couplings else list(_surprises(aged, times))
    if known.horizon is None and age >= model.mission:
        said = "The mission is over, so R is for one more of the same length."
        notes.append(Caveat(Kind.ASSUMED, said))
    # Rare-event sampling starts every part as new, so it cannot be used here.
    notes += without(advised(run, "Run more histories with -n.", "horizon").notes, Kind.TEMPERATURE)
    notes += mean_cycle_notes(aged.system, run.b10.value - age, "horizon")
    notes += [*point_value_notes(model), *fit_notes(model)]

    def from_now(life: Estimate) -> Estimate:
        return Estimate(life.value - age, life.se, life.low - age, life.high - age).clipped(0)

    return RemainingLife(
        name=model.name,
        now=age,
        failed=times,
        idle=aged.idle,
        horizon=ahead,
        mean=from_now(run.mttf),
        median=from_now(run.median),
        b10=from_now(run.b10),
        reliability=run.reliability,
        unreliability=run.unreliability,
        causes={name: share for name, share in run.cause_intervals.items() if share.value},
        replications=run.replications,
        seed=run.seed,
        engine=run.engine,
        notes=tuple(notes),
        run=run,
        _unit=YEARS if YEARS in map(time_unit, (model.mission, age, ahead)) else HOURS,
    )


def _surprises(aged: Conditioned, times: dict[str, float]) -> Iterator[Caveat]:
    """Uncoupled failures come about as a Poisson count whose mean is the hazard consumed."""
    # Failures at one instant may be one event, a cascade or a shock.
    listed, instants = len(aged.system.forced), len(set(times.values()))
    too_many = instants > 0 and special.pdtrc(instants - 1, aged.exposure) < _SURPRISE
    if too_many or special.pdtr(listed, aged.exposure) < _SURPRISE:
        expected = f"{aged.exposure:,.0f}" if aged.exposure > 10 else f"{aged.exposure:.2g}"
        yield Caveat(
            Kind.SUSPECT,
            f"The model expected about {expected} failures by now, and this unit has had "
            f"{listed:,}. The survivors' lives may be {'shorter' if too_many else 'longer'} than "
            "the model says.",
        )
