"""Several systems on the same draws: to a count or a precision, and safe to interrupt."""

import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

from eventrel import estimate
from eventrel.caveats import Caveat, Kind
from eventrel.engines.histories import Engine
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.replay import Replay
from eventrel.runs.result import Result, may_never_fail, mttf_of, summarise
from eventrel.runs.tally import MOST_KEPT, Tally
from eventrel.system.system import System

_FIRST_ROUND = 2000
_SECONDS_BETWEEN_SAVES = 2.0
# However slow the disk, this much more time goes to the work than to saving it.
_WORK_PER_SAVE = 20


@dataclass
class Standing:
    """How far a run has come. The rest of the run follows from this and the options alone."""

    target: int  # where the present round ends
    tallies: list[Tally]

    @property
    def done(self) -> int:
        return self.tallies[0].count


class Store(Protocol):
    """Where one run is saved as it goes."""

    saved: dict[str, Any]  # the `n`, `seed` and `engine` of what it holds; empty if it is new

    def resume(self, sampling: Sampling) -> Standing | None:
        """How far the saved run had come, if there is one. Refuses any other run than this."""

    def keep(self, sampling: Sampling, standing: Standing) -> None: ...


def _tally(
    missions: list[float], keep: bool, engines: list[Engine], start: int, count: int
) -> list[Tally]:
    first = engines[0].run(start, count)
    tallies = [Tally.of(first, missions[0], keep)]
    for engine, mission in zip(engines[1:], missions[1:], strict=True):
        histories = engine.run(start, count)
        tallies.append(Tally.of(histories, mission, keep))
        tallies[-1].pair(histories.lifetimes, mission, first.lifetimes, missions[0])
    return tallies


@contextmanager
def _unbroken() -> Iterator[None]:
    """Hold a Ctrl-C back until the tallies agree with one another again."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    held: list[Any] = []
    usual = signal.signal(signal.SIGINT, lambda *details: held.append(details))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
    if held and callable(usual):
        usual(*held[0])


def _needed(tally: Tally, endless: bool, precision: float) -> int:
    """The replications that the precision calls for, judged from those so far.

    It is asked of the MTTF, or where that is infinite of 1 − R, relative to the value; and of R
    as a difference.
    """
    q = estimate.proportion(tally.failures, tally.count)
    lead = mttf_of(tally, endless)
    lead = lead if lead.value < math.inf else q
    half = (lead.high - lead.low) / 2
    relative = half / lead.value if lead.value else math.inf if half else 0.0
    excess = max(relative, (q.high - q.low) / 2) / precision
    # A little over, and never more than a hundredfold on the word of a small sample.
    return tally.count if excess <= 1 else math.ceil(tally.count * min(1.05 * excess**2, 100))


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
    first_target = sampling.n if precision is None else min(_FIRST_ROUND, sampling.n)
    resumed = None if store is None else store.resume(sampling)
    standing = resumed or Standing(first_target, [Tally() for _ in systems])
    standing.target = min(standing.target, sampling.n) if precision else sampling.n
    missions = [system.mission for system in systems]
    job = Job(systems, sampling, partial(_tally, missions, True), detail=False)
    endless = precision is not None and may_never_fail(systems[0])
    interrupted = False
    try:
        while True:
            # Many scenarios of a long run would not all fit in memory.
            keep = standing.target <= MOST_KEPT and standing.target * len(systems) <= 6 * MOST_KEPT
            job.work = partial(_tally, missions, keep)
            _advance(job, sampling, standing, store)
            if precision is None or standing.done >= sampling.n:
                break
            standing.target = min(_needed(standing.tallies[0], endless, precision), sampling.n)
            if standing.target == standing.done:
                break
    except KeyboardInterrupt:
        if not survive_interrupt or standing.done < 2:
            raise
        interrupted = True
    if store is not None:
        store.keep(sampling, standing)
    results = _results(systems, names, sampling, standing)
    notes = []
    if interrupted:
        said = f"Interrupted: this is the result of the first {standing.done:,} histories."
        notes.append(Caveat(Kind.INTERRUPTED, said))
    elif precision and _needed(standing.tallies[0], endless, precision) > standing.done:
        said = f"The precision asked for was not reached in {standing.done:,} histories."
        notes.append(Caveat(Kind.IMPRECISE, said))
    return [replace(r, interrupted=interrupted, notes=(*notes, *r.notes)) for r in results]


def _advance(
    job: Job[list[Tally]], sampling: Sampling, standing: Standing, store: Store | None
) -> None:
    due = time.monotonic() + _SECONDS_BETWEEN_SAVES
    with closing(job.results(sampling, standing.done, standing.target)) as chunks:
        for chunk in chunks:
            with _unbroken():
                for tally, more in zip(standing.tallies, chunk, strict=True):
                    tally.add(more)
            if store is not None and (began := time.monotonic()) >= due:
                store.keep(sampling, standing)
                due = began + max(
                    _SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * (time.monotonic() - began)
                )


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
    if max(before, after) < math.inf:
        return tally.change.estimate()
    change = after - before
    return UNDEFINED if math.isnan(change) else Estimate(change, math.nan, change, change)
