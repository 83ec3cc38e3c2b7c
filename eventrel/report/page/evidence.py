"""The studies behind a report, sized so that it takes seconds and a seed always repeats it."""

import logging
import warnings
from dataclasses import dataclass

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError
from eventrel.model.model import Model
from eventrel.model.scope import Scope, any_arrhenius
from eventrel.runs.options import Options
from eventrel.runs.result import FEW_FAILURES, Result, advised
from eventrel.runs.runner import simulate
from eventrel.studies.check import BeyondExact, Check, UnusedOption, check
from eventrel.studies.dependent import Dependent, answer, judged_system
from eventrel.studies.propagation import Propagation, propagation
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

_say = logging.getLogger("eventrel").info


@dataclass(frozen=True, eq=False)
class Evidence:
    """`dependent` is the answer with the rules: exact where one exists, else `simulation`'s."""

    dependent: Dependent
    requirement: Requirement | None
    check: Check | None
    simulation: Result
    propagation: Propagation
    whatif: WhatIf | None
    sweep: Sweep | None
    notes: tuple[Caveat, ...]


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
    runs = (
        2
        + len(alike(system).groups if system.instances else twins(system))
        + len(Scope(model).rules)
    )
    spread = propagation(model, histories(min(runs, 400)), **options)
    scenarios = heat = None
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
    return Evidence(dependent, requirement, checked, run, spread, scenarios, heat, tuple(notes))


def _checked(
    model: Model, n: int, seed: int, require: float | str | None, uncertainty: bool
) -> Check | None:
    with warnings.catch_warnings():
        # The replications and the seed do have an effect here, on the curves and the replay.
        warnings.simplefilter("ignore", UnusedOption)
        try:
            return check(model, limit=5, require=require, n=n, seed=seed, uncertainty=uncertainty)
        except BeyondExact:
            return None


def _simulated(model: Model, n: int, options: Options) -> Result:
    run = simulate(model, n, compare=True, **options)
    if run.failures < FEW_FAILURES and not run.interrupted:
        try:
            run = simulate(model, n, compare=True, rare=True, **options)
        except InputError as error:
            run = advised(run, f"No rarer sample can be drawn: {error}.")
    if run.interrupted:
        raise KeyboardInterrupt
    return run
