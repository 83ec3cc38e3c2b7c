"""Fail each component in turn: what it costs, whom it drags down, and what each rule costs."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, TypeVar, Unpack

import numpy as np

import eventrel
from eventrel import estimate
from eventrel.caveats import Caveat, Kind
from eventrel.engines.histories import Engine
from eventrel.errors import InputError, suggest
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.model.model import Model
from eventrel.model.names import Names, fold
from eventrel.model.scenario import Scenario
from eventrel.record import Record
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.options import Options, takes_options
from eventrel.runs.paired import run_paired
from eventrel.runs.result import Result
from eventrel.runs.tally import Tally
from eventrel.spec import Spec, Time
from eventrel.studies import propagation_matrix as matrix
from eventrel.studies import sequences
from eventrel.studies.runs import check_model, negated, part_of, plan
from eventrel.system.lumping import twins
from eventrel.system.system import System, resolve

T = TypeVar("T")
Group = tuple[str, ...]

# Each failure or rule studied needs an engine as large as the model, so fewer are studied in a
# large one: this many over its count of components, and from 10 to 400.
_STUDIED = 100_000
_BATCH = 16


@dataclass(frozen=True)
class Impact:
    """What the failure of any one of `members` does. Changes are from the baseline.

    `kind` is "block", "support" or "shock". `ends_system` is the chance that the system is dead
    just after it. `drags_down` is a row of the matrix: by group, the change in one member's chance
    of having failed by the time that the mission or either of the paired histories ends. `raises`
    follows each history to its own end instead, so it falls where the system merely ends sooner.
    """

    name: str
    members: Group
    kind: str
    life_lost: Estimate
    reliability_lost: Estimate
    ends_system: Estimate
    raises: dict[str, Estimate]
    drags_down: dict[str, Estimate]
    _unmeasured: frozenset[str] = field(repr=False)


@dataclass(frozen=True)
class RuleCost:
    """The MTTF and R that would come back without the rule at `index` in `dependence`."""

    index: int
    rule: str
    life_lost: Estimate
    reliability_lost: Estimate


@dataclass(frozen=True, eq=False)
class Propagation(Record):
    """`impacts` and `rules` run from the costliest down. `groups` names the matrix's columns."""

    name: str | None
    at: float
    baseline: Result
    groups: dict[str, Group]
    impacts: tuple[Impact, ...]
    sequences: tuple[sequences.FailureSequence, ...]
    rules: tuple[RuleCost, ...]
    replications: int
    seed: int
    notes: tuple[Caveat, ...]
    version: str = eventrel.__version__


class _Asked(Spec):
    at: Time
    components: Names | None


@takes_options
def propagation(
    model: Model,
    n: int | None = None,
    *,
    at: float | str = 0,
    components: str | Iterable[str] | None = None,
    **options: Unpack[Options],
) -> Propagation:
    """Force each component or shock, or each of `components`, to fail at the time `at`.

    One of a group of interchangeable components stands for them all. `n` histories are run for
    each; by default 100,000, or fewer in a large model. The other options are those of `simulate`.
    """
    check_model(model)
    asked, system = _Asked(at=at, components=components), resolve(model)
    groups = _named(twins(system), system)
    labels = {name: label for label, members in groups.items() for name in members}
    sources = groups | {name: (name,) for name, shock in system.shocks.items() if not shock.fatal}
    most = min(max(_STUDIED // len(system.units), 10), 400)
    if asked.components is not None:
        sources = _chosen(asked.components, sources, labels)
    count = len(sources) if asked.components else min(len(sources), most)
    runs = 3 + count + min(len(model.dependence), most)
    typical = replace(system, forced={next(iter(system.units)): asked.at})
    sampling = plan([typical] * runs, n, **options)

    (baseline,) = run_paired([system], [model.name], part_of(sampling, 0, 1, runs))
    orders = sequences.commonest(system, labels, part_of(sampling, 1, 2, runs))
    blame = baseline.causes
    studied = _most_blamed(sources, blame, count)
    lowered = (
        (p for r in rule.spelt_out(system.graph) for p in r.lower()) for rule in model.dependence
    )
    rules = _most_blamed(dict(enumerate(map(matrix.actors_in, lowered))), blame, most)
    impacts: list[Impact] = []
    costs: list[RuleCost] = []
    for batch in _batches(studied):
        stage = part_of(sampling, 3 + len(impacts), len(batch), runs)
        impacts += _impacts(system, {s: sources[s] for s in batch}, groups, asked.at, stage)
    for indices in _batches(rules):
        stage = part_of(sampling, 3 + count + len(costs), len(indices), runs)
        costs += _rule_costs(model, system, indices, stage)
    if baseline.mttf.value == math.inf:
        impacts = [replace(impact, life_lost=UNDEFINED) for impact in impacts]
    notes = list(_notes(model, baseline, asked.at, len(sources) - count, len(costs), groups))
    if model.dependence and asked.at <= model.mission:
        notes += _blind_spots(impacts, groups)
    return Propagation(
        name=model.name,
        at=asked.at,
        baseline=baseline,
        groups=groups,
        impacts=tuple(sorted(impacts, key=_costliest)),
        sequences=orders,
        rules=tuple(sorted(costs, key=_costliest)),
        replications=sampling.n,
        seed=sampling.seed,
        notes=tuple(notes),
    )


def _named(groups: list[Group], system: System) -> dict[str, Group]:
    order = {name: index for index, name in enumerate(system.units)}
    named = {}
    for members in sorted(groups, key=lambda members: order[members[0]]):
        pieces = fold(members)
        label = "/".join(pieces if len(pieces) <= 3 else [*pieces[:2], f"...({len(members):,})"])
        # A component may itself be called Q1/Q2.
        named[f"{label} (group)" if len(members) > 1 and label in order else label] = members
    return named


def _chosen(names: Group, sources: dict[str, Group], labels: dict[str, str]) -> dict[str, Group]:
    known = labels | {name: name for name, members in sources.items() if members == (name,)}
    for name in names:
        if name not in known:
            problem = f"no component, or shock with members, is named {name!r}"
            raise InputError(f"{problem}; {suggest(name, known)}", ("components",))
    return {known[name]: sources[known[name]] for name in names}


def _most_blamed(items: dict[T, Group], blame: dict[str, float], count: int) -> list[T]:
    """The `count` items whose components most often end the system, in their own order."""
    # A Python rule names no component, and may touch them all.
    score = {key: sum(blame.get(n, 0) for n in ns) if ns else 1 for key, ns in items.items()}
    kept = set(sorted(items, key=lambda key: -score[key])[:count])
    return [key for key in items if key in kept]


def _batches(items: list[T]) -> Iterator[list[T]]:
    return (items[first : first + _BATCH] for first in range(0, len(items), _BATCH))


def _costliest(item: Impact | RuleCost) -> tuple[float, float]:
    life = item.life_lost.value
    return 0.0 if math.isnan(life) else -life, -item.reliability_lost.value


def _differences(
    comparison: matrix.Comparison,
    forced: list[int | None],
    engines: list[Engine],
    start: int,
    count: int,
) -> list[tuple[Tally, int, matrix.Counts]]:
    """For each forced failure: the paired tally, the systems dead by then, and counts by group."""
    baseline, mission, found = engines[0].run(start, count, detail=True), comparison.mission, []
    for column, engine in zip(forced, engines[1:], strict=True):
        histories, tally = engine.run(start, count, detail=True), Tally()
        tally.pair(histories.lifetimes, mission, baseline.lifetimes, mission)
        deaths = int(np.count_nonzero(histories.lifetimes <= comparison.at))
        found.append((tally, deaths, comparison.count(baseline, histories, column)))
    return found


def _impacts(
    system: System,
    sources: dict[str, Group],
    groups: dict[str, Group],
    at: float,
    sampling: Sampling,
) -> Iterator[Impact]:
    column = {name: index for index, name in enumerate(system.units)}
    comparison = matrix.Comparison.of(system, groups.values(), at)
    leads = [members[0] for members in sources.values()]
    victims = [system.struck_by(lead) if lead in system.shocks else (lead,) for lead in leads]
    systems = [system, *(replace(system, forced=dict.fromkeys(names, at)) for names in victims)]
    job = Job(systems, sampling, partial(_differences, comparison, [column.get(x) for x in leads]))
    totals: list[Any] = [[Tally(), 0, comparison.nothing()] for _ in leads]
    for chunk in job.results(sampling):
        for total, (tally, deaths, counts) in zip(totals, chunk, strict=True):
            total[0].add(tally)
            total[1:] = total[1] + deaths, total[2] + counts
    n, blocks = sampling.n, {name for _, name in system.graph.nodes(data="component")}
    for (label, members), (tally, deaths, counts) in zip(sources.items(), totals, strict=True):
        others = {target: len(group) - (target == label) for target, group in groups.items()}
        drags_down = matrix.row(counts.same_time, others, n)
        yield Impact(
            label,
            members,
            "shock"
            if members[0] in system.shocks
            else "block"
            if members[0] in blocks
            else "support",
            negated(tally.change.estimate()) if tally.change.count == n else UNDEFINED,
            estimate.paired_change(tally.lost, tally.gained, n),
            estimate.proportion(deaths, n),
            matrix.row(counts.own_time, others, n),
            drags_down,
            frozenset(matrix.unmeasured(drags_down, counts.seen, others)),
        )


def _rule_costs(
    model: Model, system: System, indices: list[int], sampling: Sampling
) -> Iterator[RuleCost]:
    systems = [system, *(resolve(model, Scenario(drop=index)) for index in indices)]
    _, *results = run_paired(systems, [None] * len(systems), sampling)
    for index, result in zip(indices, results, strict=True):
        life, reliability = result.mttf_change or UNDEFINED, result.reliability_change or UNDEFINED
        yield RuleCost(index, model.dependence[index].describe(), life, reliability)


def _notes(
    model: Model, baseline: Result, at: float, unstudied: int, rules: int, groups: dict[str, Group]
) -> Iterator[Caveat]:
    if unstudied:
        yield Caveat(
            Kind.LEFT_OUT,
            f"The ranking is incomplete: {unstudied:,} groups were left out in favour of those "
            "that most often end the system. A part that seldom fails may matter more when it "
            "does; name such parts with --component.",
        )
    if rules < len(model.dependence):
        yield Caveat(
            Kind.LEFT_OUT,
            f"Only {rules} of the {len(model.dependence):,} rules are costed: those whose "
            "components most often end the system. 'whatif --drop' costs any other.",
        )
    if len(groups) > matrix.MOST_TARGETS:
        text = f"Each row of the matrix keeps its {matrix.MOST_TARGETS} largest changes."
        yield Caveat(Kind.LEFT_OUT, text)
    if baseline.replications > sequences.MOST_HISTORIES:
        text = f"Sequences are counted in the first {sequences.MOST_HISTORIES:,} histories."
        yield Caveat(Kind.LEFT_OUT, text)
    if at > model.mission:
        text = "The failures are forced after the mission, so neither R nor the matrix can change."
        yield Caveat(Kind.NO_EFFECT, text)
    if baseline.mttf.value == math.inf:
        text = "No life lost can be stated, so the ranking is by the R lost."
        yield Caveat(Kind.NEVER_FAILS, text)


def _blind_spots(impacts: list[Impact], groups: dict[str, Group]) -> Iterator[Caveat]:
    """Where the matrix would show nothing, even if the rules did pass a failure on."""
    if fatal := [i.name for i in impacts if i.ends_system.value == 1 and i._unmeasured]:
        yield Caveat(
            Kind.FEW_FAILURES,
            f"The system is dead as soon as {_any_of(fatal)} fails, which leaves no time to "
            "compare. Only what fails at that same instant can show as dragged down.",
        )
    rows = [i for i in impacts if i.ends_system.value < 1 and i._unmeasured]
    if scarce := [name for name in groups if any(name in i._unmeasured for i in rows)]:
        yield Caveat(
            Kind.FEW_FAILURES,
            "Too few failures fall within the mission, while the system lives, for "
            f"{sum(len(i._unmeasured) for i in rows):,} of the matrix's entries to show a change. "
            f"So {_any_of(scarce)} may be dragged down unseen. Use more histories or a longer "
            "mission.",
        )


def _any_of(names: list[str]) -> str:
    *first, last = names if len(names) <= 4 else [*names[:3], f"{len(names) - 3:,} others"]
    return f"{', '.join(first)} or {last}" if first else last
