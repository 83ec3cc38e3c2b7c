"""How much of the mission a maintained system works, and whether that is enough."""

import math
from dataclasses import replace
from functools import partial
from typing import Unpack

import numpy as np

from eventrel import units
from eventrel.caveats import Caveat, Kind, without
from eventrel.engines.choice import make_engine
from eventrel.errors import InputError
from eventrel.estimate import Estimate, between
from eventrel.model.model import Model, changed
from eventrel.model.planning import idle_plans
from eventrel.model.scenario import Scenario
from eventrel.model.uncertainty import fit_notes, point_value_notes, uncertain_parts
from eventrel.runs.dispatch import Sampling, plan_sampling
from eventrel.runs.options import Options, takes_options
from eventrel.runs.outages import (
    FEW_OUTAGES,
    Availability,
    Required,
    over_the_mission,
    run_outages,
    worst_downtime,
)
from eventrel.runs.rounds import FIRST_ROUND, Checkpoint, Question, more_for, opened, read_precision
from eventrel.studies.dependent import premises
from eventrel.studies.extremes import Draws
from eventrel.studies.runs import check_model
from eventrel.studies.verdict import Chances, judge, read_required
from eventrel.system.system import System, find_scenario, resolve

# A requirement that is too close to call may take this many times the default histories.
_CLOSE_CALL = 30
# The draws of the uncertain parts are ranked on this share of the histories.
_RANKED_ON = 50


@takes_options
def availability(
    model: Model,
    n: int | None = None,
    *,
    scenario: Scenario | str | None = None,
    independent: bool = False,
    compare: bool = True,
    precision: float | str | None = None,
    require: float | str | None = None,
    confidence: float | str = 0.95,
    uncertainty: bool = True,
    checkpoint: Checkpoint | None = None,
    **options: Unpack[Options],
) -> Availability:
    """Follow `n` histories through their outages and repairs to the end of the mission.

    `independent` drops every rule; `compare` keeps them and puts that result in `.independent`.
    `precision` runs until the downtime's interval is that tight, and `n` is then the most.
    `confidence` is the chance with which a stock of spares is to last.

    `require` is a mean availability, such as "99.9%". With no `n`, a close call runs more
    histories. The verdict allows for any uncertainty that the parts carry, unless `uncertainty` is
    false. The other options are those of `simulate`, and Ctrl-C returns the result so far.
    """
    check_model(model)
    tightness, sure = read_precision(precision), units.fraction(confidence)
    required = None if require is None else read_required(require, "availability")
    if not 0 < sure < 1:
        raise InputError(f"a confidence is between 0 and 1, as 0.95 or 95%; found {sure:g}")
    scenario = find_scenario(model, scenario)
    scenario = scenario.model_copy(update={"independent": True}) if independent else scenario
    design = changed(model, scenario)
    # As for any verdict, a profile is then followed however short its cycle.
    system = replace(resolve(model, scenario), span=math.inf if required is None else 0.0)
    system = over_the_mission(system)
    systems = [system, system.independent()] if compare and system.rules else [system]
    question = Question(model, scenario, len(systems), tightness, "availability", required)
    store, most = opened(checkpoint, question, n, options)
    if required is not None and options["seed"] is None:
        options["seed"] = 0  # As in `check`, so that a model gets the same verdict each time.
    sampling, first, needed = plan_sampling(systems, most, **options), FIRST_ROUND, None
    if tightness is not None:
        needed = partial(_for_precision, tightness)
    elif required is not None and n is None:
        first = plan_sampling(systems, engine=sampling.engine).n
        sampling = replace(sampling, n=most or _CLOSE_CALL * first)
        needed = partial(_for_verdict, required)
    result, *others = run_outages(
        systems,
        model.name,
        sampling,
        confidence=sure,
        first_round=first,
        needed=needed,
        store=store,
        survive_interrupt=True,
    )
    # With no precision asked for, it is the verdict that says if the histories were too few.
    notes = list(result.notes if tightness else without(result.notes, Kind.IMPRECISE))
    notes += (Caveat(Kind.NO_EFFECT, f"{fault}.") for fault in idle_plans(design))
    if required is not None and uncertainty and uncertain_parts(design) and not result.interrupted:
        result, doubts = _with_uncertainty(result, design, scenario, system, sampling)
        notes += doubts
    else:
        notes += point_value_notes(design, "The verdict of 'availability --require' includes it.")
    notes += fit_notes(design)
    if required is not None:
        notes += premises(design, system)
        spread = _chances(result.uncertainty) if result.uncertainty else None
        found = judge(required, _chances(result.unavailability), notes, spread, what="the mean")
        result = replace(result, requirement=Required(*vars(found).values()))
    result = replace(result, notes=tuple(notes))
    return replace(result, independent=(others or [result])[0] if compare else None)


def _chances(unavailability: Estimate) -> Chances:
    return Chances(unavailability.complement(), unavailability)


def _for_precision(precision: float, count: int, share: Estimate) -> int:
    half = (share.high - share.low) / 2
    return more_for(count, half / share.value / precision if share.value else 10.0 * (half > 0))


def _for_verdict(required: float, count: int, share: Estimate) -> int:
    return count * (6 if judge(required, _chances(share), ()).verdict == "undecided" else 1)


def _with_uncertainty(
    result: Availability, model: Model, scenario: Scenario, system: System, sampling: Sampling
) -> tuple[Availability, list[Caveat]]:
    """The unavailability at the two ends of what the inputs' uncertainty allows."""
    sampling = replace(sampling, n=result.replications, progress=None)
    few = np.arange(min(max(sampling.n // _RANKED_ON, 20), 2000))

    def downtime(drawn: System) -> float:
        return float(make_engine(drawn, sampling.seed, sampling.engine).accounts(few).lost.sum())

    draws = Draws(model, sampling.seed, scenario)
    ends = draws.exact_ends(system, downtime)
    better, worse = run_outages([ends.better, ends.worse], None, sampling)
    point, notes = result.unavailability, []
    if worse.any_outage.value * len(few) < min(FEW_OUTAGES, len(few) / 2):
        said = (
            "Outages are too rare here to find the worse end of the inputs' uncertainty, so that "
            "end is doubtful."
        )
        notes.append(Caveat(Kind.DOUBTFUL, said))
    # One bad history that the ranking has missed would then weigh as much as those that it saw.
    if worse.downtime.value * len(few) < FEW_OUTAGES * worst_downtime(system):
        (corner,) = run_outages([draws.corner(system)], None, sampling)
        if corner.unavailability.high > worse.unavailability.high:
            worse = corner
            said = (
                "Long outages are too rare to rank the parts' values by, so the worse end takes "
                "every part at its own worse end at once. That errs on the safe side."
            )
            notes.append(Caveat(Kind.UNCERTAINTY, said))
    low, high = (
        min(better.unavailability.low, point.low),
        max(worse.unavailability.high, point.high),
    )
    return replace(result, uncertainty=between(point.value, low, high)), notes
