"""Sampling to a count or a precision, saved as it goes and safe to interrupt."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Any, Protocol

from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError
from eventrel.model.model import Model
from eventrel.model.scenario import Scenario
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.options import Options

FIRST_ROUND = 2000
_MOST_FOR_PRECISION = 10**9
_SECONDS_BETWEEN_SAVES = 2.0
# However slow the disk, this much more time goes to the work than to saving it.
_WORK_PER_SAVE = 20


@dataclass
class Standing:
    """How far a run has come. The rest of the run follows from this and the options alone."""

    target: int  # where the present round ends
    tallies: list[Any]  # for each system a `Tally`, or else a `Ledger`

    @property
    def done(self) -> int:
        return self.tallies[0].count


@dataclass(frozen=True)
class Question:
    """What a run was asked, apart from how it samples. A checkpoint is good for one question."""

    model: Model
    scenario: Scenario
    systems: int
    precision: float | None
    command: str = "run"  # or "availability"
    required: float | None = None


class Store(Protocol):
    """Where one run is saved as it goes."""

    saved: dict[str, Any]  # the `n`, `seed` and `engine` of what it holds; empty if it is new

    def resume(self, sampling: Sampling) -> Standing | None:
        """How far the saved run had come, if there is one. Refuses any other run than this."""

    def keep(self, sampling: Sampling, standing: Standing) -> None: ...


# An `eventrel.Checkpoint`, which is called to open its file for one question.
Checkpoint = Callable[[Question], Store]


def read_precision(precision: float | str | None) -> float | None:
    if precision is None:
        return None
    if not 0 < (tightness := units.fraction(precision)) < 0.5:
        raise InputError(
            f"a precision is between 0 and 50%, such as 0.5%; not {100 * tightness:g}%"
        )
    return tightness


def opened(
    checkpoint: Checkpoint | None, question: Question, n: int | None, options: Options
) -> tuple[Store | None, int | None]:
    """The store, and the most histories. What is left unsaid, in `options` too, is as saved."""
    store = None if checkpoint is None else checkpoint(question)
    saved = {} if store is None else store.saved
    n = saved.get("n") if n is None else n
    if options["seed"] is None:
        options["seed"] = saved.get("seed")
    if options["engine"] == "auto":
        options["engine"] = saved.get("engine", "auto")
    return store, _MOST_FOR_PRECISION if n is None and question.precision is not None else n


def more_for(count: int, excess: float) -> int:
    """The histories that an interval calls for, which is `excess` times too wide after `count`."""
    # A little over, and never more than a hundredfold on the word of a small sample.
    return count if excess <= 1 else math.ceil(count * min(1.05 * excess**2, 100))


def short_of_precision(count: int) -> Caveat:
    said = f"The precision asked for was not reached in {count:,} histories."
    return Caveat(Kind.IMPRECISE, said)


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


def run_rounds(
    job_for: Callable[[int], Job[Any]],
    sampling: Sampling,
    fresh: Standing,
    needed: Callable[[Any], int] | None,
    store: Store | None,
    survive_interrupt: bool,
) -> tuple[Standing, list[Caveat]]:
    """`job_for` a round's target gives a tally for each system. `needed` is the histories that the
    first system's tally calls for; with it, `sampling.n` is the most that will be run.
    """
    standing = (None if store is None else store.resume(sampling)) or fresh
    standing.target = min(standing.target, sampling.n) if needed else sampling.n
    notes = []
    try:
        while True:
            _advance(job_for(standing.target), sampling, standing, store)
            if needed is None or (wanted := needed(standing.tallies[0])) <= standing.done:
                break
            if standing.done >= sampling.n:
                notes.append(short_of_precision(standing.done))
                break
            standing.target = min(wanted, sampling.n)
    except KeyboardInterrupt:
        if not survive_interrupt or standing.done < 2:
            raise
        said = f"Interrupted: this is the result of the first {standing.done:,} histories."
        notes.append(Caveat(Kind.INTERRUPTED, said))
    if store is not None:
        store.keep(sampling, standing)
    return standing, notes


def _advance(job: Job[Any], sampling: Sampling, standing: Standing, store: Store | None) -> None:
    due = time.monotonic() + _SECONDS_BETWEEN_SAVES
    with closing(job.results(sampling, standing.done, standing.target)) as chunks:
        for chunk in chunks:
            with _unbroken():
                for tally, more in zip(standing.tallies, chunk, strict=True):
                    tally.add(more)
            if store is not None and (began := time.monotonic()) >= due:
                store.keep(sampling, standing)
                saving = time.monotonic() - began
                due = began + max(_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * saving)
