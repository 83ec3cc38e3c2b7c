"""Fail each component in turn: what it costs, whom it drags down, and what each rule costs."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeVar, Unpack

import numpy as np

import eventrel
from eventrel import estimate
from eventrel.caveats import Caveat, Kind
from eventrel.engines.histories import Engine
from eventrel.errors import InputError, suggest
from eventrel.estimate import UNDEFINED, Estimate, negated
from eventrel.model.hardware import mode_label
from eventrel.model.lowered import lowered_rules
from eventrel.model.model import Model
from eventrel.model.names import Names, fold
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.record import Record
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.options import Options, takes_options
from eventrel.runs.paired import run_paired
from eventrel.runs.result import Result
from eventrel.runs.tally import Tally
from eventrel.spec import Spec, Time
from eventrel.studies import propagation_matrix as matrix
from eventrel.studies import sequences
from eventrel.studies.runs import check_model, part_of, plan
from eventrel.system.lumping import twins
from eventrel.system.symmetry import alike, in_outline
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

    `kind` is "block", "support", "instance", "mode" or "shock". `within` names the group of
    instances that holds the members, or the group whose mode it is. `ends_system` is the chance
    that the system is dead just after it.

    `drags_down` is a row of the matrix: by group, the change in one member's chance of having
    failed by the time that the mission or either of the paired histories ends. `raises` follows
    each history to its own end instead, so it falls where the system merely ends sooner.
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
    within: str | None = None
    part: str | None = None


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
    """Force each component, instance or shock, or each of `components`, to fail at the time `at`.

    One of a group of interchangeable components stands for them all. `n` histories are run for
    each; by default 100,000, or fewer in a large model. The other options are those of `simulate`.
    """
    check_model(model)
    return propagate(model, n, options, _Asked(at=at, components=components))


def propagate(
    model: Model,
    n: int | None,
    options: Options,
    asked: _Asked | None = None,
    by_kind: bool = False,
) -> Propagation:
    """`by_kind` groups all whose branches can trade places, wherever they lie in a grid."""
    asked, system = asked or _Asked(at=0, components=None), resolve(model, watched=True)
    scope = Scope(model)
    like = alike(system, 0) if by_kind else alike(system) if system.instances else None
    leads = like.groups if like else {group[0]: group for group in twins(system)}
    groups = _named(list(leads.values()), system)
    labels = {name: label for label, members in groups.items() for name in members}
    sources = _sources(system, groups, {labels[lead]: lead for lead in leads})
    most = min(max(_STUDIED // len(system.units), 10), 400)
    if asked.components is not None:
        sources = _chosen(asked.components, sources, bool(like and like.loose))
    count = len(sources) if asked.components else min(len(sources), most)
    runs = 3 + count + min(len(scope.rules), most)
    typical = replace(system, forced={next(iter(system.units)): asked.at})
    sampling = plan([typical] * runs, n, **options)

    (baseline,) = run_paired([system], [model.name], part_of(sampling, 0, 1, runs))
    orders = sequences.commonest(system, labels, part_of(sampling, 1, 2, runs))
    rolled = baseline.causes_by.instance | baseline.causes_by.mode
    blame = baseline.causes | {name: share.value for name, share in rolled.items()}
    studied = _most_blamed({label: own.members for label, own in sources.items()}, blame, count)
    named = [tuple(dict(rule.references())) for rule in lowered_rules(model, scope.graph)]
    rules = _most_blamed(
        dict(enumerate(named + [()] * (len(scope.rules) - len(named)))), blame, most
    )
    impacts: list[Impact] = []
    costs: list[RuleCost] = []
    for batch in _batches(studied):
        stage = part_of(sampling, 3 + len(impacts), len(batch), runs)
        impacts += _impacts(system, {s: sources[s] for s in batch}, groups, asked.at, stage)
    for indices in _batches(rules):
        stage = part_of(sampling, 3 + count + len(costs), len(indices), runs)
        costs += _rule_costs(scope, model, indices, stage)
    if not math.isfinite(baseline.mttf.value):
        impacts = [replace(impact, life_lost=UNDEFINED) for impact in impacts]
    notes = list(_notes(scope, baseline, asked.at, len(sources) - count, len(costs), groups))
    notes += like.notes if like and asked.components is None else ()
    if scope.rules and asked.at <= model.mission:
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
    named = {}
    for members in in_outline(system, groups):
        pieces, join = fold(members, not system.instances), ", " if system.instances else "/"
        label = join.join(pieces if len(pieces) <= 3 else [*pieces[:2], f"...({len(members):,})"])
        # A component may itself be called Q1/Q2.
        named[f"{label} (group)" if len(members) > 1 and label in system.units else label] = members
    return named


class _Source(NamedTuple):
    """What can be forced. The `lead` is, for all the `members`."""

    lead: str
    members: Group
    within: str | None = None


def _sources(system: System, groups: dict[str, Group], leads: dict[str, str]) -> dict[str, _Source]:
    labels = {name: label for label, members in groups.items() for name in members}
    outer = {name: labels[path] for name, path in system.holders.items()}
    found = {}
    for label, members in groups.items():
        found[label] = _Source(lead := leads[label], members, outer.get(lead))
        # A plain forced failure has no mode, so those that a rule reads are tried too.
        for mode in dict.fromkeys(e.condition.mode for e in system.effects_of.get(lead, ())):
            if mode:
                modes = tuple(mode_label(name, mode) for name in members)
                found[mode_label(label, mode)] = _Source(mode_label(lead, mode), modes, label)
    # The like shocks of like instances are one source.
    shocks = defaultdict(list)
    for name in (name for name, shock in system.shocks.items() if not shock.fatal):
        path, _, own = name.rpartition("/")
        shocks[(labels[path], own) if path in system.instances else (None, name)].append(name)
    for (within, _), names in shocks.items():
        found[", ".join(fold(names)[:3])] = _Source(names[0], tuple(names), within)
    return found


def _chosen(names: Group, sources: dict[str, _Source], loose: bool) -> dict[str, _Source]:
    known = {name: label for label, source in sources.items() for name in source.members}
    for name in names:
        if name not in known:
            problem = f"no component, or shock with members, is named {name!r}"
            raise InputError(f"{problem}; {suggest(name, known)}", ("components",))
    if loose:  # A group's members then differ, so each that is named is tried for itself.
        return {name: _Source(name, (name,)) for name in names}
    return {known[name]: sources[known[name]] for name in names}


def _most_blamed(items: dict[T, Group], blame: dict[str, float], count: int) -> list[T]:
    """The `count` items whose components most often end the system, in their own order."""
    # A Python rule, or a module's, names no component here and may touch them all.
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
    forced: list[list[int]],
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


def _at_one_with(system: System, name: str) -> set[str]:
    """What a failure is part of and cannot drag down: itself, and all inside or around it."""
    found = {name}
    if name in system.instances:
        found.update(inner for inner in system.holders if inner.startswith(f"{name}/"))
    while name in system.holders:
        found.add(name := system.holders[name])
    return found


def _impacts(
    system: System,
    sources: dict[str, _Source],
    groups: dict[str, Group],
    at: float,
    sampling: Sampling,
) -> Iterator[Impact]:
    comparison = matrix.Comparison.of(system, groups.values(), at)
    leads = [source.lead for source in sources.values()]
    inside = [_at_one_with(system, system.owner(lead)) for lead in leads]
    columns = [[system.rank[name] for name in names] for names in inside]
    systems = [system, *(system.failing(lead, at) for lead in leads)]
    job = Job(systems, sampling, partial(_differences, comparison, columns))
    totals: list[Any] = [[Tally(), 0, comparison.nothing()] for _ in leads]
    for chunk in job.results(sampling):
        for total, (tally, deaths, counts) in zip(totals, chunk, strict=True):
            total[0].add(tally)
            total[1:] = total[1] + deaths, total[2] + counts
    n, blocks = sampling.n, {name for g in system.graphs for _, name in g.nodes(data="component")}
    kinds: dict[str, Any] = {
        "shock": system.shocks,
        "instance": system.instances,
        "mode": system.modes,
        "block": blocks,
    }
    for (label, source), forced, (tally, deaths, counts) in zip(
        sources.items(), inside, totals, strict=True
    ):
        others = {target: len(set(group) - forced) for target, group in groups.items()}
        drags_down = matrix.row(counts.same_time, others, n)
        unit = system.units.get(system.owner(source.lead))
        yield Impact(
            label,
            source.members,
            next((kind for kind, names in kinds.items() if source.lead in names), "support"),
            negated(tally.change.estimate()) if tally.change.count == n else UNDEFINED,
            estimate.paired_change(tally.lost, tally.gained, n),
            estimate.proportion(deaths, n),
            matrix.row(counts.own_time, others, n),
            drags_down,
            frozenset(matrix.unmeasured(drags_down, counts.seen, others)),
            source.within,
            unit.part if unit else None,
        )


def _rule_costs(
    scope: Scope, model: Model, indices: list[int], sampling: Sampling
) -> Iterator[RuleCost]:
    systems = [resolve(model), *(resolve(model, Scenario(drop=index)) for index in indices)]
    _, *results = run_paired(systems, [None] * len(systems), sampling)
    for index, result in zip(indices, results, strict=True):
        life, reliability = result.mttf_change or UNDEFINED, result.reliability_change or UNDEFINED
        yield RuleCost(index, scope.rules[index].label, life, reliability)


def _notes(
    scope: Scope, baseline: Result, at: float, unstudied: int, rules: int, groups: dict[str, Group]
) -> Iterator[Caveat]:
    if unstudied:
        yield Caveat(
            Kind.LEFT_OUT,
            f"The ranking is incomplete: {unstudied:,} groups were left out in favour of those "
            "that most often end the system. A part that seldom fails may matter more when it "
            "does.",
            "Name such parts with --component.",
        )
    if rules < len(scope.rules):
        yield Caveat(
            Kind.LEFT_OUT,
            f"Only {rules} of the {len(scope.rules):,} rules are costed: those whose "
            "components most often end the system.",
            "'whatif --drop' costs any other.",
        )
    if len(groups) > matrix.MOST_TARGETS:
        text = f"Each row of the matrix keeps its {matrix.MOST_TARGETS} largest changes."
        yield Caveat(Kind.LEFT_OUT, text)
    if baseline.replications > sequences.MOST_HISTORIES:
        text = f"Sequences are counted in the first {sequences.MOST_HISTORIES:,} histories."
        yield Caveat(Kind.LEFT_OUT, text)
    if at > baseline.mission:
        text = "The failures are forced after the mission, so neither R nor the matrix can change."
        yield Caveat(Kind.NO_EFFECT, text)
    if not math.isfinite(baseline.mttf.value):
        text = "No life lost can be stated, so the ranking is by the R lost."
        yield Caveat(Kind.HORIZON if baseline.horizon else Kind.NEVER_FAILS, text)
    if scope.definition.maintenance:
        text = (
            "Maintenance is in force, so a forced failure is repaired as any other. The matrix and "
            "the sequences count each component's first failure alone."
        )
        yield Caveat(Kind.METHOD, text)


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
            f"Too few failures of {_any_of(scarce)} were seen within the mission to tell whether "
            "another failure brings them on.",
            "Use more histories or a longer mission.",
        )


def _any_of(names: list[str]) -> str:
    *first, last = names if len(names) <= 4 else [*names[:3], f"{len(names) - 3:,} others"]
    return f"{', '.join(first)} or {last}" if first else last
