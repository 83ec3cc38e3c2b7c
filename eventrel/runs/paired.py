"""The lives of several systems on the same draws."""

import math
from dataclasses import replace
from functools import partial

from eventrel import estimate
from eventrel.caveats import Kind, only
from eventrel.engines.histories import Engine
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.model.timetable import Timetable
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.phases import count_by_phase
from eventrel.runs.replay import Replay
from eventrel.runs.result import Result, may_never_fail, mttf_of, summarise
from eventrel.runs.rounds import FIRST_ROUND, Standing, Store, more_for, run_rounds
from eventrel.runs.tally import MOST_KEPT, Tally
from eventrel.system.system import System


def _tally(
    missions: list[float],
    timetables: list[Timetable | None],
    keep: bool,
    engines: list[Engine],
    start: int,
    count: int,
) -> list[Tally]:
    first, tallies = None, []
    for engine, mission, timetable in zip(engines, missions, timetables, strict=True):
        histories = engine.run(start, count)
        tallies.append(tally := Tally.of(histories, mission, keep))
        if timetable is not None:
            tally.phases = count_by_phase(timetable, histories.lifetimes)
        if first is not None:
            tally.pair(histories.lifetimes, mission, first.lifetimes, missions[0])
        first = first or histories
    return tallies


def _needed(endless: bool, precision: float, tally: Tally) -> int:
    """The replications that the precision calls for, judged from those so far.

    It is asked of the MTTF, or where that is infinite of 1 − R, relative to the value; and of R
    as a difference.
    """
    q = estimate.proportion(tally.failures, tally.count)
    lead = mttf_of(tally, endless)
    lead = lead if lead.value < math.inf else q
    half = (lead.high - lead.low) / 2
    relative = half / lead.value if lead.value else math.inf if half else 0.0
    return more_for(tally.count, max(relative, (q.high - q.low) / 2) / precision)


def run_paired(
    systems: list[System],
    names: list[str | None],
    sampling: Sampling,
    *,
    precision: float | None = None,
    store: Store | None = None,
    survive_interrupt: bool = False,
) -> list[Result]:
    """A result for each system; those after the first carry their change from it.

    With `precision`, `sampling.n` is the most that will be run.
    """
    timetables = [system.timetable if system.phases else None for system in systems]
    work = partial(_tally, [system.mission for system in systems], timetables)
    job = Job(systems, sampling, partial(work, True), detail=False)

    def job_for(target: int) -> Job[list[Tally]]:
        # Many scenarios of a long run would not all fit in memory.
        job.work = partial(work, target <= MOST_KEPT and target * len(systems) <= 6 * MOST_KEPT)
        return job

    needed = None if precision is None else partial(_needed, may_never_fail(systems[0]), precision)
    fresh = Standing(FIRST_ROUND, [Tally() for _ in systems])
    standing, notes = run_rounds(job_for, sampling, fresh, needed, store, survive_interrupt)
    interrupted = bool(only(notes, Kind.INTERRUPTED))
    results = _results(systems, names, sampling, standing)
    return [replace(r, interrupted=interrupted, notes=(*notes, *r.notes)) for r in results]


def _results(
    systems: list[System], names: list[str | None], sampling: Sampling, standing: Standing
) -> list[Result]:
    again = replace(sampling, n=standing.done, executor=None, progress=None)
    results = [
        summarise(name, system, tally, sampling, Replay(system, again, tally.kept))
        for name, system, tally in zip(names, systems, standing.tallies, strict=True)
    ]
    for index, tally in enumerate(standing.tallies[1:], 1):
        results[index] = replace(
            results[index],
            mttf_change=_mttf_change(results[0].mttf.value, results[index].mttf.value, tally),
            reliability_change=estimate.paired_change(tally.gained, tally.lost, tally.count),
        )
    return results


def _mttf_change(before: float, after: float, tally: Tally) -> Estimate:
    if before + after < math.inf:
        return tally.change.estimate()
    change = after - before
    return UNDEFINED if math.isnan(change) else Estimate(change, math.nan, change, change)
