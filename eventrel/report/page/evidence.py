"""The studies behind a report, sized so that it takes seconds and a seed always repeats it."""

import logging
import math
import warnings
from dataclasses import dataclass, replace

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError
from eventrel.exact.independent import Figures
from eventrel.exact.passages import Maintained
from eventrel.model.model import Model
from eventrel.model.scope import Scope, any_arrhenius
from eventrel.runs.options import Options
from eventrel.runs.outages import Availability
from eventrel.runs.result import FEW_FAILURES, Result, advised
from eventrel.runs.runner import simulate
from eventrel.studies.availability import availability
from eventrel.studies.check import BeyondExact, Check, UnusedOption, check
from eventrel.studies.dependent import Dependent, answer, exactly, judged_system
from eventrel.studies.measures import exact
from eventrel.studies.propagation import Propagation, propagate
from eventrel.studies.runs import plan
from eventrel.studies.sweep import Sweep, sweep
from eventrel.studies.verdict import Requirement, read_required
from eventrel.studies.what_if import MAX_SCENARIOS, WhatIf, whatif
from eventrel.system.lumping import twins
from eventrel.system.symmetry import alike
from eventrel.system.system import resolve

_TEMPERATURE_STEPS = (-20, -10, 0, 10, 20)
# `plan` affords a study about ten seconds. A report holds several, so each gets a fifth of that.
_SHARES = 5
# Past so many rows of propagation, components whose places in the diagram are alike share one.
_MOST_APART = 12
# Enough cut sets to find the few kinds that they are of.
_SETS = 60

_say = logging.getLogger("eventrel").info


@dataclass(frozen=True, eq=False)
class Evidence:
    """`dependent` is the answer with dependent parts: exact if it can be, else `simulation`'s."""

    dependent: Dependent
    requirement: Requirement | None
    check: Check | None
    simulation: Result
    propagation: Propagation
    whatif: WhatIf | None
    sweep: Sweep | None
    notes: tuple[Caveat, ...]
    availability: Availability | None

    @property
    def _upkeep(self) -> Availability | None:
        """With the exact mean availability and downtime in place, wherever a chain gives them."""
        found, checked = self.availability, self.check
        if found is None or checked is None:
            return found
        alone = found.independent and _exactly(found.independent, checked.independent)
        return replace(_exactly(found, checked.markov), independent=alone)

    @property
    def _alone(self) -> Dependent:
        """The answer with independent parts, which is likewise exact if it can be."""
        if self.check is not None and self.check.independent is not None:
            return exactly("no rules", self.check.independent)
        run = self.simulation.independent or self.simulation
        return Dependent(
            "simulation", run.reliability, run.unreliability, run.mttf, run.replications
        )


def _exactly(found: Availability, figures: Figures | None) -> Availability:
    if not isinstance(figures, Maintained) or math.isnan(figures.availability):
        return found
    up, down = exact(figures.availability), exact(figures.unavailability)
    hours = down.scaled(found.mission)
    return replace(
        found, availability=up, unavailability=down, downtime=hours, downtime_change=None
    )


def affordable(model: Model, runs: int) -> int:
    """How many histories each of a study's `runs` may have."""
    return plan([resolve(model)] * _SHARES * runs).n


def gather(
    model: Model,
    n: int,
    seed: int,
    require: float | str | None,
    workers: int | None,
    uncertainty: bool,
) -> Evidence:
    options = Options(seed=seed, workers=workers)
    notes: list[Caveat] = []
    _say("Checking and simulating the model")
    checked = _checked(model, n, seed, require, uncertainty)
    if checked is not None:
        dependent, requirement = checked.dependent, checked.requirement
    else:
        required = None if require is None else read_required(require)
        found = answer(model, judged_system(model, required), None, required, n, seed, uncertainty)
        dependent, requirement = found.dependent, found.requirement
        said = "The model is too large for exact answers, so it was not checked."
        notes += [Caveat(Kind.LEFT_OUT, said), *found.notes]
    # The same draws as the check's, so that the page states one figure throughout.
    run = _simulated(model, dependent.replications or n, options)

    def histories(runs: int) -> int:
        return min(n, affordable(model, runs))

    _say("Failing each component in turn")
    system = resolve(model)
    kinds = len(twins(system))
    like = alike(system, 0) if system.instances or kinds > _MOST_APART else None
    runs = 2 + (len(like.groups) if like else kinds) + len(Scope(model).rules)
    spread = propagate(model, histories(min(runs, 400)), options, by_kind=like is not None)
    scenarios = heat = upkeep = None
    if model.maintenance and model.mission:
        _say("Following the outages and repairs")
        upkeep = availability(model, histories(4), **options)
    rare = run.rare_replications is not None
    if names := list(model.scenarios)[:MAX_SCENARIOS]:
        _say("Running the scenarios")
        scenarios = whatif(model, names, histories(1 + len(names)), rare=rare, **options)
    if isinstance(model.temperature, float) and model.takes_temperature and any_arrhenius(model):
        levels = [round(model.temperature + step, 9) for step in _TEMPERATURE_STEPS]
        try:
            heat = sweep(model, levels, histories(2 * len(levels)), **options)
        except InputError as error:
            notes.append(Caveat(Kind.LEFT_OUT, f"The temperature is not swept: {error}"))
    return Evidence(
        dependent, requirement, checked, run, spread, scenarios, heat, tuple(notes), upkeep
    )


def _checked(
    model: Model, n: int, seed: int, require: float | str | None, uncertainty: bool
) -> Check | None:
    with warnings.catch_warnings():
        # The replications and the seed do have an effect here, on the curves and the replay.
        warnings.simplefilter("ignore", UnusedOption)
        try:
            return check(
                model, limit=_SETS, require=require, n=n, seed=seed, uncertainty=uncertainty
            )
        except BeyondExact:
            return None


def _simulated(model: Model, n: int, options: Options) -> Result:
    run = simulate(model, n, compare=True, **options)
    if run.failures < FEW_FAILURES and not run.interrupted:
        try:
            run = simulate(model, n, compare=True, rare=True, **options)
        except InputError:
            run = advised(run, "Run more histories with -n.")
    if run.interrupted:
        raise KeyboardInterrupt
    return run
