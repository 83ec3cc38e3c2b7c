"""The availability of several systems on the same draws."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

import eventrel
from eventrel import estimate
from eventrel.caveats import Caveat, Kind, only
from eventrel.engines.histories import STEPS, Engine
from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.laws import Law
from eventrel.model.effects import Counted
from eventrel.model.maintenance import MAX_STOCK, Repair
from eventrel.model.names import brief, fold
from eventrel.model.timetable import same
from eventrel.record import Record
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.ledger import (
    DISTURBED,
    DOWNTIME,
    DOWNTIME_CHANGE,
    OUTAGES,
    OUTAGES_CHANGE,
    Columns,
    Ledger,
)
from eventrel.runs.result import MORE_OR_EXACT, mean_cycle_notes
from eventrel.runs.rounds import FIRST_ROUND, Standing, Store, run_rounds
from eventrel.system.symmetry import alike
from eventrel.system.system import System

FEW_OUTAGES = 30
# A repair is taken to be no longer than one in a million is.
_LONG_REPAIR = math.log(1e6)


@dataclass(frozen=True)
class Moment:
    time: float
    availability: Estimate


@dataclass(frozen=True)
class Blamed:
    """The outages that something began in one mission, and all the hours that those lasted."""

    outages: Estimate
    downtime: Estimate


@dataclass(frozen=True)
class Stock:
    """The spares of one repair. `needed` is the least stock that lasts the mission with the
    result's `confidence`, while the other stocks are as they are.
    """

    items: tuple[str, ...]
    stock: int
    lead: float | None
    runs_out: Estimate
    needed: Estimate


@dataclass(frozen=True)
class Required:
    """`verdict` is "met", "missed" or "undecided". `notes` are the caveats that bear on it."""

    availability: float
    verdict: str
    met: bool
    notes: tuple[Caveat, ...] = ()


@dataclass(frozen=True, eq=False)
class Availability(Record):
    """Times are hours, and counts are for one mission. docs/maintenance.md gives each field."""

    name: str | None
    replications: int
    seed: int
    engine: str
    mission: float
    availability: Estimate
    unavailability: Estimate
    final_availability: Estimate
    downtime: Estimate
    outages: Estimate
    any_outage: Estimate
    outage_length: Estimate
    time_between_outages: Estimate
    causes: dict[str, Blamed]
    instance_causes: dict[str, Blamed]
    renewals: dict[str, Estimate]
    crews: dict[str, Estimate]
    spares: tuple[Stock, ...]
    confidence: float | None
    curve: tuple[Moment, ...]
    notes: tuple[Caveat, ...]
    _system: System = field(repr=False)
    _groups: dict[tuple[str, ...], Blamed] = field(repr=False)
    # From the result that this one is paired with.
    availability_change: Estimate | None = None
    downtime_change: Estimate | None = None
    outages_change: Estimate | None = None
    independent: "Availability | None" = None
    uncertainty: Estimate | None = None  # of the unavailability, with that of the fitted parts
    requirement: Required | None = None
    interrupted: bool = False
    version: str = eventrel.__version__


def over_the_mission(system: System) -> System:
    if not system.mission:
        raise InputError("a mission of 0 h has no availability; give a longer one", ("mission",))
    return replace(system, horizon=system.mission)


def worst_downtime(system: System) -> float:
    """How long a history that no sample has shown might be down. It widens the intervals.

    A rule, or a failure that is no outage and goes unmended, can bring on one outage after another.
    So this is the whole mission, unless the blocks are independent and each is soon renewed.
    """
    if system.rules:
        return system.mission
    upkeep, waits = system.upkeep, dict[str, float]()
    for service in upkeep.services:
        whole = (own for item in service.items for own in system.inside(item))
        for name in whole if service.renew == "all" else service.items:
            waits[name] = min(waits.get(name, math.inf), service.every)
    repairs = [plan for plan in upkeep.plans if isinstance(plan, Repair)]
    hours = [p.time.age_at(_LONG_REPAIR) if isinstance(p.time, Law) else p.time for p in repairs]
    for plan, wait in zip(repairs, hours, strict=True):
        if plan.crew is not None:
            line = (
                len(p.items) * h for p, h in zip(repairs, hours, strict=True) if p.crew == plan.crew
            )
            wait = max(wait, sum(line) / system.crews[plan.crew])
        wait += (plan.stocked.lead or math.inf) if plan.stocked else 0.0
        # What is inside an instance may fail long before the instance does.
        for name in (own for item in plan.items for own in system.inside(item)):
            waits[name] = wait if name in upkeep.repairs else waits.get(name, math.inf) + wait
    blocks = {name for graph in system.graphs for _, name in graph.nodes(data="component") if name}
    return min(max((waits.get(name, math.inf) for name in blocks), default=0.0), system.mission)


def _unlimited(system: System, store: Repair) -> System:
    ample = store.spares and store.spares.model_copy(update={"stock": MAX_STOCK})
    plans = (
        p.model_copy(update={"spares": ample}) if p is store else p for p in system.maintenance
    )
    return replace(system, maintenance=tuple(plans))


def _ledgers(
    sums: list[Columns], stocks: bool, engines: list[Engine], start: int, count: int
) -> list[Ledger]:
    """With `stocks`, the systems' engines are followed by one for each store, made unlimited.

    A history is the same under any stock until that runs out, so only those that do are run again.
    """
    replications, ample = np.arange(start, start + count), engines[len(sums) :]
    first, found = None, []
    for own, engine in zip(sums, engines, strict=False):
        accounts = engine.accounts(replications)
        first, needs = first or accounts, accounts.peaks.copy()
        for store, stock in enumerate(own.stocks if stocks else ()):
            other, short = ample.pop(0), needs[:, store] > stock
            if short.any():
                needs[short, store] = other.accounts(replications[short]).peaks[:, store]
        found.append(Ledger.of(own.of(accounts, first), accounts.turns, needs))
    return found


def _groups(system: System) -> list[tuple[str, ...]]:
    """Each name, and the like ones that share a row of a table."""
    like = alike(system, 0).groups.values() if system.instances else ()
    return [*zip([*system.units, *system.shocks, *system.instances]), *like]


def run_outages(
    systems: list[System],
    name: str | None,
    sampling: Sampling,
    *,
    confidence: float | None = None,
    first_round: int = FIRST_ROUND,
    needed: Callable[[int, Estimate], int] | None = None,
    store: Store | None = None,
    survive_interrupt: bool = False,
) -> list[Availability]:
    """With no `confidence`, stocks and causes are not worked out. With one, the systems may differ
    only in their rules.

    `needed` is the histories that the first system calls for, given a count and its unavailability.
    """
    systems, whole = list(map(over_the_mission, systems)), confidence is not None
    groups = _groups(systems[0]) if whole else []
    sums = [
        Columns(s, (g for g in groups if g[0] in s.rank or g[0] in s.instances)) for s in systems
    ]
    ample = [_unlimited(s, plan) for s in systems for plan in s.upkeep.stores if whole]
    job = Job([*systems, *ample], sampling, partial(_ledgers, sums, whole))
    longest = list(map(worst_downtime, systems))

    def wanted(ledger: Ledger) -> int:
        share = ledger.amount(DOWNTIME, longest[0]).scaled(1 / systems[0].mission)
        return needed(ledger.count, share.clipped(0, 1)) if needed else 0

    fresh = Standing(first_round, [Ledger() for _ in systems])
    standing, notes = run_rounds(
        lambda _: job, sampling, fresh, needed and wanted, store, survive_interrupt
    )
    results: list[Availability] = []
    for system, own, ledger, unseen in zip(systems, sums, standing.tallies, longest, strict=True):
        result = _summarise(name, system, own, ledger, unseen, sampling, confidence)
        if results and system.mission == systems[0].mission:
            more = ledger.change(DOWNTIME_CHANGE, max(unseen, longest[0]))
            result = replace(
                result,
                availability_change=estimate.negated(more).scaled(1 / system.mission),
                downtime_change=more,
                outages_change=ledger.change(OUTAGES_CHANGE, 1),
            )
        interrupted = bool(only(notes, Kind.INTERRUPTED))
        results.append(replace(result, notes=(*notes, *result.notes), interrupted=interrupted))
    return results


def _summarise(
    name: str | None,
    system: System,
    at: Columns,
    ledger: Ledger,
    unseen: float,
    sampling: Sampling,
    confidence: float | None,
) -> Availability:
    n, mission = ledger.count, system.mission

    def hours(column: int) -> Estimate:
        return ledger.amount(column, unseen).clipped(0, mission)

    downtime, outages = hours(DOWNTIME), ledger.amount(OUTAGES, 1)
    ends = (
        (downtime.value, outages.value),
        (downtime.high, outages.high),
        (downtime.low, outages.low),
    )
    apart, least, most = ((mission - down) / count if count else math.inf for down, count in ends)
    blamed = {
        group: Blamed(ledger.amount(at.began + k, 1), hours(at.lost + k))
        for group, k in at.groups.items()
    }
    costliest = sorted(blamed.items(), key=lambda item: -item[1].downtime.value)
    alone = {group[0]: cost for group, cost in costliest if not group[1:]}
    curve = tuple(
        Moment(mission * step / STEPS, estimate.proportion(n - round(down), n))
        for step, down in enumerate(ledger.down.tolist())
    )
    spares = (
        Stock(
            tuple(fold(plan.items)),
            plan.spares.stock,
            plan.spares.lead,
            ledger.proportion(at.short + k),
            ledger.stock(k, confidence),
        )
        for k, plan in enumerate(system.upkeep.stores)
        if plan.spares and confidence
    )
    return Availability(
        name=name,
        replications=n,
        seed=sampling.seed,
        engine=sampling.engine,
        mission=mission,
        availability=downtime.scaled(1 / mission).complement(),
        unavailability=downtime.scaled(1 / mission),
        final_availability=curve[-1].availability,
        downtime=downtime,
        outages=outages,
        any_outage=ledger.proportion(DISTURBED),
        outage_length=ledger.outage_length(unseen).clipped(0, mission),
        time_between_outages=estimate.between(apart if outages.value else math.nan, least, most),
        causes={own: cost for own, cost in alone.items() if own not in system.instances},
        instance_causes={own: cost for own, cost in alone.items() if own in system.instances},
        renewals={
            item: ledger.amount(at.renewals + k, 1) for k, item in enumerate(system.upkeep.items)
        },
        crews={
            crew: ledger.amount(at.busy + k, unseen).scaled(1 / mission / hands).clipped(0, 1)
            for k, (crew, hands) in enumerate(system.crews.items())
        },
        spares=tuple(spares),
        confidence=confidence,
        curve=curve,
        notes=tuple(_notes(system, ledger, unseen)),
        _system=system,
        _groups=blamed,
    )


def _carrying_while_failed(system: System) -> list[str]:
    """The instances in a group that come back with parts that were not renewed."""
    groups = (e.condition for e in system.effects if e.condition.counted != Counted.FAILED)
    members = dict.fromkeys(name for group in groups for name in group.members)
    piecemeal = (name for name in members if {*system.upkeep.within.get(name, ())} - {name})
    return list(piecemeal) if system.broken_paths == "active" else []


def _notes(system: System, ledger: Ledger, unseen: float) -> Iterator[Caveat]:
    n, seen, worst = ledger.count, ledger.seen(DISTURBED), ledger.most[DOWNTIME]
    bad = f"{float(f'{max(unseen, worst):.3g}'):,.12g}"
    if seen < FEW_OUTAGES and seen < n / 2:
        yield Caveat(
            Kind.FEW_FAILURES,
            f"{f'Only {seen}' if seen else 'None'} of the {n:,} histories had an outage, so the "
            "downtime is barely measured. Its interval allows for a history that is down for "
            f"{bad} h.",
            MORE_OR_EXACT,
        )
    elif (worst - ledger.mean[DOWNTIME]) ** 2 > max(0.15, 30 / n) * ledger.squares[DOWNTIME] > 0:
        yield Caveat(
            Kind.FEW_FAILURES,
            "A few bad histories dominate the downtime, so it may well be too low, and the upper "
            "end of its interval is the safer figure.",
            "Run more histories with -n.",
        )
    elif unseen == system.mission and unseen**2 > ledger.squares[DOWNTIME] > 0:
        yield Caveat(
            Kind.FEW_FAILURES,
            "The upper end of the downtime allows for a rare history, worse than any seen, that is "
            "down for the whole mission. The intervals of the outages and renewals do not allow "
            "for a rare history that has very many.",
            "Run more histories with -n to narrow the first and to test the others.",
        )
    if carrying := _carrying_while_failed(system):
        yield Caveat(
            Kind.ASSUMED,
            f"While an instance is failed, what still works inside {brief(carrying)} keeps the "
            "load or the dormancy of its group. To let it rest, write 'broken_paths: idle'.",
        )
    if not system.maintenance:
        said = "The model has no 'maintenance', so nothing is renewed"
        yield Caveat(Kind.NO_EFFECT, f"{said}{' but by a process' * bool(system.callbacks)}.")
    end = system.mission
    if any(same(round(end / own.every) * own.every, end) for own in system.upkeep.services):
        yield Caveat(
            Kind.METHOD,
            "A service falls at the mission's very end. It counts among the renewals, and the "
            "final availability is that just after the service.",
        )
    yield from mean_cycle_notes(system, math.inf)
