"""The highest temperature that still meets a required reliability."""

import math
from dataclasses import dataclass, replace
from typing import Unpack

import eventrel
from eventrel import units
from eventrel.caveats import Caveat, Kind, only
from eventrel.engines.choice import python_only
from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.model.model import Model, changed, check_feels_temperature
from eventrel.model.scenario import Scenario
from eventrel.model.uncertainty import fit_notes, point_value_notes, uncertain_parts
from eventrel.physics.thermal import Profile
from eventrel.record import Record
from eventrel.runs.labels import scenario_label
from eventrel.runs.options import Options, takes_options
from eventrel.studies.dependent import premises
from eventrel.studies.extremes import Draws
from eventrel.studies.runs import check_model, own_temperatures, plan
from eventrel.studies.temperature_search import USUAL_TRIALS, Search
from eventrel.studies.uncertain_limit import within_uncertainty
from eventrel.studies.verdict import allowance, read_required
from eventrel.system.system import System, find_scenario, resolve

# From the cold end of the military range to beyond any life test of a GaAs or GaN part.
SEARCHED = (-55.0, 500.0)
# With fewer failures than this to expect at the limit, rare-event sampling takes over.
_FEW_FAILURES = 100
_RARE_REPLICATIONS = 20_000


@dataclass(frozen=True)
class Trial:
    temperature: float
    unreliability: Estimate


@dataclass(frozen=True, eq=False)
class TemperatureLimit(Record):
    """Temperatures are °C. `safe` is the highest one shown to meet `required`, or None.

    `outcome` is "limit", where `temperature` is the estimate and `safe` its low end; "no limit",
    where the hottest temperature searched meets it; "never met"; or "undecided". `independent` is
    the limit that independent parts would have, if the model has rules. `uncertainty` is the limit
    with the inputs' uncertainty, if that was used; `safe` is then the low end of that.
    """

    name: str | None
    scenario: str | None
    required: float
    mission: float
    searched: tuple[float, float]
    outcome: str
    safe: float | None
    temperature: Estimate
    independent: Estimate | None
    trials: tuple[Trial, ...]
    rare: bool
    replications: int
    seed: int
    engine: str
    notes: tuple[Caveat, ...]
    uncertainty: Estimate | None
    version: str = eventrel.__version__


@takes_options
def max_temperature(
    model: Model,
    reliability: float | str,
    n: int | None = None,
    *,
    between: tuple[float | str, float | str] = SEARCHED,
    scenario: Scenario | str | None = None,
    rare: bool = False,
    uncertainty: bool = True,
    **options: Unpack[Options],
) -> TemperatureLimit:
    """The highest steady temperature `between` two at which R at the mission is `reliability`.

    `n` histories are run at each temperature tried. Rare-event sampling is used if `rare` is set,
    or if `n` would show under 100 failures. The safe temperature allows for any uncertainty that
    the parts carry, unless `uncertainty` is false. The other options are those of `simulate`.
    """
    check_model(model)
    required = read_required(reliability)
    allowed = allowance(required)
    cold, hot = map(units.celsius, between)
    chosen, cycled = find_scenario(model, scenario), isinstance(model.temperature, Profile)
    system = _checked(model, chosen, cold, hot)
    sampling = plan([system] * USUAL_TRIALS, n, **options)
    scarce = sampling.n * allowed < _FEW_FAILURES
    obstacle = python_only(system) or system.maintenance
    if rare := rare or (scarce and options["engine"] != "simpy" and not obstacle):
        count = sampling.n if n else min(sampling.n, _RARE_REPLICATIONS)
        options["seed"] = sampling.seed
        sampling = plan([system], count, rare, **options)
    elif sampling.n * allowed < 4:
        raise InputError(
            f"{sampling.n:,} histories cannot show that 1 - R is below {allowed:.3g}, and rare-"
            f"event sampling needs the compiled engine and no maintenance; "
            f"ask for {_FEW_FAILURES / allowed:.0e} histories"
        )
    model = changed(model, chosen)
    search = Search(system, sampling, required, rare)
    limit = search.solve(cold, hot)
    independent = spread = None
    if system.rules:
        independent = search.of(system.independent(), checked=False).solve(cold, hot).estimate
    outcome, shown, notes = limit.outcome, limit.shown, list[Caveat]()
    if uncertainty and uncertain_parts(model):
        draws = Draws(model, sampling.seed, chosen)
        spread, notes = within_uncertainty(draws, search, limit, cold, hot)
        shown, outcome = spread.low, "limit" if -math.inf < spread.low < hot else outcome
        outcome = "undecided" if shown == -math.inf < spread.high else outcome
    else:
        notes += point_value_notes(model)
    notes += (of_fits := fit_notes(model))
    safe = shown if shown > -math.inf and not only(of_fits, Kind.DOUBTFUL) else None
    if outcome != "never met" and (safe is None or (outcome == "no limit" and safe < hot)):
        outcome = "undecided"
    notes += search.remarks(outcome, safe)
    if cycled:
        said = "This is a steady temperature, in place of the model's cycle."
        notes.append(Caveat(Kind.TEMPERATURE, said))
    notes += own_temperatures(model)
    notes += premises(model, replace(system, temperature=hot if safe is None else safe))
    return TemperatureLimit(
        name=model.name,
        scenario=None if scenario is None else scenario_label(scenario),
        required=required,
        mission=system.mission,
        searched=(cold, hot),
        outcome=outcome,
        safe=safe,
        temperature=limit.estimate,
        independent=independent,
        trials=tuple(Trial(t, search.trials[t].unreliability) for t in sorted(search.trials)),
        rare=rare,
        replications=sampling.n,
        seed=sampling.seed,
        engine=sampling.engine,
        notes=tuple(dict.fromkeys(notes)),
        uncertainty=spread,
    )


def _checked(model: Model, scenario: Scenario, cold: float, hot: float) -> System:
    if cold >= hot:
        raise InputError(f"give the colder end first, not {cold:g} and {hot:g}", ("between",))
    if "temperature" in scenario.paths():
        raise InputError("the scenario sets the temperature that is being sought; choose another")
    system = resolve(model, scenario)
    system = replace(system, horizon=system.mission)  # Only R is asked of it.
    check_feels_temperature(changed(model, scenario))
    if not any(unit.arrhenius and unit.arrhenius.ea for unit in system.wearing.values()):
        raise InputError("temperature has no effect on this model; give a part 'arrhenius'")
    try:
        for end in (cold, hot):
            resolve(model, scenario.model_copy(update={"temperature": end}))
    except InputError as error:
        problem = error.faults[0].message.partition(";")[0]
        raise InputError(f"{problem}; search a narrower range", ("between",)) from None
    return system
