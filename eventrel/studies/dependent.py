"""A model's result with its rules, by the best method that it allows, and the verdict on that."""

import logging
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from eventrel.caveats import Caveat, Kind, only
from eventrel.engines.choice import python_only
from eventrel.engines.horizon import pace_of
from eventrel.estimate import Estimate, between
from eventrel.exact import markov
from eventrel.exact.chain import NoChain, build_chain
from eventrel.exact.formula import TooLarge, only_shocks
from eventrel.exact.independent import Figures, Solution
from eventrel.exact.passages import solve_in_passages
from eventrel.exact.phased import PhasedSolution, waking_matters
from eventrel.laws import Exponential, Table
from eventrel.model.model import Model
from eventrel.model.names import brief
from eventrel.model.scope import any_arrhenius
from eventrel.model.slip import INCOMPLETE
from eventrel.model.uncertainty import fit_notes, point_value_notes, uncertain_parts
from eventrel.model.warnings import slips
from eventrel.runs.dispatch import plan_sampling
from eventrel.runs.paired import run_paired
from eventrel.runs.phases import phase_notes
from eventrel.runs.rare import rare_obstacle, with_risk
from eventrel.runs.rare.sampler import RareSampler
from eventrel.runs.result import FEW_FAILURES, Result, advised, mean_cycle_notes
from eventrel.studies.extremes import Draws
from eventrel.studies.verdict import Chances, Requirement, allowance, judge
from eventrel.system.system import System, resolve

# Histories × components in the first sample, and in the largest that a requirement may call for.
_FIRST_WORK, _MOST_WORK = 2_000_000, 200_000_000
# A larger chain takes too long to solve for each draw of the uncertain parts.
_MOST_STATES_FOR_DRAWS, _MOST_WORK_FOR_DRAWS = 200, 3e7
# Fewer of a table's lives than this say little of the chance of failing so soon.
_FEW_LIVES = 3

_say = logging.getLogger("eventrel").info


@dataclass(frozen=True)
class Dependent:
    """By the `method` "simulation" or "rare-event simulation"; or exact, with intervals of no
    width, by "no rules", "markov" or "decision diagram".

    `uncertainty` has the intervals that include that of the parts, if it was used.
    """

    method: str
    reliability: Estimate
    unreliability: Estimate
    mttf: Estimate
    replications: int | None = None
    seed: int | None = None
    uncertainty: Chances | None = None

    @property
    def chances(self) -> Chances:
        return Chances(self.reliability, self.unreliability)


@dataclass(frozen=True)
class Answer:
    """`exact` gives R and 1 − R of the system with other parts, if that is quick."""

    dependent: Dependent
    notes: tuple[Caveat, ...]
    markov: Figures | None = None
    exact: Callable[[System], tuple[float, float]] | None = None
    requirement: Requirement | None = None
    # What makes the result with the parts' point values doubtful.
    caveats: tuple[Caveat, ...] = ()


def exactly(method: str, figures: Figures) -> Dependent:
    values = figures.reliability, figures.unreliability, figures.mttf
    r, q, mttf = (Estimate(x, 0.0, x, x) for x in values)
    return Dependent(method, r, q, mttf)


class Alone(NamedTuple):
    """The exact figures for independent parts, and how to work R and 1 − R out for other parts."""

    figures: Figures
    exact: Callable[[System], tuple[float, float]] | None
    solution: Solution | PhasedSolution | None = None


def exact_figures(solution: Solution | PhasedSolution) -> tuple[Figures, list[Caveat]]:
    figures, error = solution.figures()
    if math.isnan(figures.mttf):
        said = "The life has so heavy a tail that its mean is infinite, or out of reach."
        return figures, [Caveat(Kind.HEAVY_TAIL, said)]
    if math.isinf(figures.mttf):
        said = "An MTTF is infinite where the system may never fail."
        return figures, [Caveat(Kind.NEVER_FAILS, said)]
    said = f"The MTTF's integral was cut short; it may be off by {error:.0e} of itself."
    return figures, [Caveat(Kind.METHOD, said)] * (error > 1e-6)


def by_diagram(solution: Solution | PhasedSolution, system: System) -> tuple[float, float]:
    failed, working = solution.with_lives(system).chances(np.array([system.mission]))[:, 0]
    return float(working), float(failed)


def _by_chain(system: System) -> tuple[float, float]:
    if system.phases or system.maintenance:
        figures, _ = solve_in_passages(system, availability=False)
    else:
        figures = markov.solve(build_chain(system), system.mission)
    return figures.reliability, figures.unreliability


def _exponential(system: System) -> bool:
    return all(isinstance(unit.law, Exponential) for unit in system.wearing.values())


def _chain(system: System, notes: list[Caveat]) -> Alone | None:
    """The chain's figures, with whatever rules the system has."""
    try:
        if system.phases or system.maintenance:
            figures, work = solve_in_passages(system)
            quick = work <= _MOST_WORK_FOR_DRAWS
        else:
            chain = build_chain(system)
            figures = markov.solve(chain, system.mission)
            quick = len(chain.start) <= _MOST_STATES_FOR_DRAWS and chain.profile is None
    except NoChain as reason:
        notes.append(Caveat(Kind.METHOD, f"There is no Markov chain: {reason}."))
    except TooLarge as reason:
        notes.append(Caveat(Kind.METHOD, f"The Markov chain is too large: {reason}."))
    else:
        # An uncertain shape takes a Weibull away from the exponential that it may be.
        return Alone(figures, _by_chain if quick and _exponential(system) else None)
    return None


def has_diagram(system: System) -> bool:
    """Whether a decision diagram can give its chances, but for its rules."""
    return system.static or not (system.maintenance or waking_matters(system))


def _diagram(system: System, shocks: bool, notes: list[Caveat], built: Solution | None) -> Alone:
    solution = (
        (built or Solution(system, shocks)) if system.static else PhasedSolution(system, shocks)
    )
    figures, caveats = exact_figures(solution)
    notes += caveats
    return Alone(figures, partial(by_diagram, solution), solution)


def without_rules(system: System, solution: Solution, notes: list[Caveat]) -> Alone | None:
    """`solution` is the system's own. None where only simulation can answer."""
    why = "what lies idle under one diagram may wake under the next"
    if has_diagram(system):
        try:
            return _diagram(system, False, notes, solution)
        except TooLarge as reason:
            why = str(reason)
    if found := _chain(system.independent(), notes):
        return found
    why = "it is maintained" if system.maintenance else why
    said = f"Even with independent parts the model has no exact answer, since {why}."
    notes.append(Caveat(Kind.METHOD, said, "'run' simulates that too." * bool(system.rules)))
    return None


def _solved(system: System, alone: Alone, notes: list[Caveat]) -> Answer | None:
    if not system.rules:
        # The chain of independent parts has the independent answer, however many its states.
        figures = alone.figures if _exponential(system) or alone.solution is None else None
        return Answer(exactly("no rules", alone.figures), (), figures, alone.exact)
    if chain := _chain(system, notes):
        return Answer(exactly("markov", chain.figures), (), chain.figures, chain.exact)
    if only_shocks(system) and has_diagram(system):
        caveats: list[Caveat] = []
        try:
            found = _diagram(system, True, caveats, None)
        except TooLarge as reason:
            said = f"With its common causes the model is simulated, since {reason}."
            notes.append(Caveat(Kind.METHOD, said))
            return None
        return Answer(exactly("decision diagram", found.figures), tuple(caveats), None, found.exact)
    return None


def _first_count(system: System) -> tuple[int, int]:
    """The histories in a first sample, and the most that a requirement may call for."""
    events = pace_of(system).over(system.mission) / 500 if system.timed else 0
    size = max(len(system.units), int(events), 20) * (20 if python_only(system) else 1)
    return max(round(_FIRST_WORK // size, -3), 1000), _MOST_WORK // size


def _sampled(system: System, n: int | None, seed: int, required: float | None) -> Answer:
    """Simulate, and go on to rarer or larger samples while sampling error hides the verdict."""
    first, most = _first_count(system)
    count, obstacle = first if n is None else n, rare_obstacle(system)
    mend = "Run more histories with -n: this model allows no rare-event sampling." * bool(obstacle)

    def unsettled(run: Result) -> bool:
        chances = Chances(run.reliability, run.unreliability)
        return required is not None and judge(required, chances, ()).verdict == "undecided"

    while True:
        sampling = plan_sampling([system], count, seed=seed)
        run = plain = advised(run_paired([system], [None], sampling)[0], mend)
        if plain.failures < FEW_FAILURES and not obstacle:
            sampler = RareSampler(system, replace(sampling, engine="compiled"), n)
            run = with_risk(plain, sampler, sampler.estimate())
            if run.unreliability.value and (unsettled(run) or only(run.notes, Kind.DOUBTFUL)):
                _say("The first sample does not settle it; sampling further")
                run = with_risk(plain, sampler, sampler.extend(5))
        if run.rare_replications or not unsettled(run) or 10 * count > most:
            break
        count *= 10
        _say(f"Too close to call; simulating {count:,} histories")
    method = "rare-event simulation" if run.rare_replications else "simulation"
    dependent = Dependent(method, run.reliability, run.unreliability, run.mttf, count, seed)
    return Answer(dependent, run.notes, caveats=only(run.notes, Kind.DOUBTFUL))


def _with_uncertainty(
    answer: Answer, model: Model, system: System, seed: int, required: float | None
) -> Answer:
    draws, notes = Draws(model, seed), list(answer.notes)
    if (exact := answer.exact) is not None:
        ends = draws.exact_ends(system, lambda drawn: _log_odds(*exact(drawn)))
        both = (Figures(*exact(end), math.nan) for end in (ends.better, ends.worse))
        better, worse = (exactly(answer.dependent.method, figures) for figures in both)
    else:
        system = replace(system, horizon=system.mission)  # Only R is asked of it.
        enough = 1.0 if required is None else allowance(required)
        ends = draws.sampled_ends(system, plan_sampling([system], 10**6, seed=seed), enough)
        best, worst = (_sampled(end, None, seed, None) for end in (ends.better, ends.worse))
        notes += ends.notes
        better, worse = best.dependent, worst.dependent
        if ends.bound > (q := worse.unreliability).high:
            q = replace(q, high=ends.bound)
            worse = replace(worse, unreliability=q, reliability=q.complement())
        caveats = only(worst.notes, Kind.DOUBTFUL, Kind.UNCONFIRMED, Kind.FEW_FAILURES)
        notes += (note.about("At the worse end of the inputs' uncertainty") for note in caveats)

    def spread(point: Estimate, low: Estimate, high: Estimate) -> Estimate:
        return between(point.value, min(low.low, point.low), max(high.high, point.high))

    point = answer.dependent
    uncertain = Chances(
        spread(point.reliability, worse.reliability, better.reliability),
        spread(point.unreliability, better.unreliability, worse.unreliability),
    )
    return replace(answer, dependent=replace(point, uncertainty=uncertain), notes=tuple(notes))


def _log_odds(working: float, failed: float) -> float:
    return math.log(max(failed, 1e-320)) - math.log(max(working, 1e-320))


def judged_system(model: Model, required: float | None) -> System:
    """For a verdict, a profile is followed however short its cycle. A steep law, or a rule that
    leaves a part a few cycles to live, can turn the error of the mean into a third of 1 − R.
    """
    return replace(resolve(model), span=math.inf if required is None else 0.0)


def premises(model: Model, system: System) -> Iterator[Caveat]:
    """What a verdict on this model rests on that its author may not have in mind."""
    for slip in slips(model):
        if slip.kind != INCOMPLETE:
            yield Caveat(Kind.SUSPECT, f"The model may not be what was meant: {slip.message}.")
    if not model.gives_mission:
        yield Caveat(Kind.ASSUMED, "The model gives no mission, so one year is assumed.")
    if system.temperature is None and model.takes_temperature and any_arrhenius(model):
        said = "The model gives no temperature, so each part is taken at its own reference."
        yield Caveat(Kind.ASSUMED, said)
    beyond = [
        name
        for name, unit in system.wearing.items()
        for law in unit.law._leaves()
        if isinstance(law, Table)
        and law.failure_probability(system.age(name, system.mission)) * len(law.lives) < _FEW_LIVES
    ]
    if beyond:
        yield Caveat(
            Kind.EXTRAPOLATED,
            f"Under {_FEW_LIVES} of the tabled lives of {brief(dict.fromkeys(beyond))} end within "
            "the mission. A table says nothing of failures rarer than one in its length, so the "
            "true risk may be much higher.",
        )


def answer(
    model: Model,
    system: System,
    alone: Alone | None,
    required: float | None,
    n: int | None,
    seed: int,
    uncertainty: bool,
) -> Answer:
    """`alone` is what `without_rules` gives. Where that is None, nothing else is exact either."""
    notes: list[Caveat] = []
    found = (alone and _solved(system, alone, notes)) or _sampled(system, n, seed, required)
    if found.dependent.replications is None:
        notes += [*mean_cycle_notes(system, found.dependent.mttf.value), *phase_notes(system)]
    if uncertainty and uncertain_parts(model):
        found = _with_uncertainty(found, model, system, seed, required)
    else:
        notes += point_value_notes(model)
    caveats, result = (*found.notes, *notes, *fit_notes(model)), found.dependent
    if required is None:
        return replace(found, notes=caveats)
    caveats += tuple(premises(model, system))
    requirement = judge(required, result.chances, caveats, result.uncertainty)
    return replace(found, notes=caveats, requirement=requirement)
