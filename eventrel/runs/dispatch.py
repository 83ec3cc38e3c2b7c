"""Cutting replications into chunks and running them: here, on threads, or on any executor.

Chunks depend on the systems alone and come back in order, so the workers never change a result.
"""

import logging
import math
import multiprocessing
import os
import pickle
import signal
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, Generic, Protocol, TypeVar, Unpack

import numpy as np

from eventrel import units
from eventrel.engines.choice import choose, make_engines
from eventrel.engines.horizon import pace_of
from eventrel.engines.simpy.engine import SLOWER
from eventrel.engines.streams import MAX_REPLICATIONS, pick_seed
from eventrel.errors import InputError
from eventrel.runs.options import Options, Progress, takes_options
from eventrel.runs.remote import Parcel, Task, accepted
from eventrel.runs.remote import serve as serve  # Workers look for it here.
from eventrel.system.system import System

MAX_WORKERS = 1024
# Nanoseconds, past which a system with many events in its mission has fewer histories by default.
_DEFAULT_WORK = 3e10


class _Stoppable(Protocol):
    """All that a job itself asks of an engine. See `Engine`."""

    stop: np.ndarray

    @property
    def cost(self) -> float: ...


T = TypeVar("T")
E = TypeVar("E", bound=_Stoppable)
Work = Callable[[list[E], int, int], T]


@dataclass(frozen=True)
class Sampling:
    """How to sample, with nothing left to choose."""

    n: int
    seed: int
    engine: str
    method: str
    workers: int
    executor: Executor | None
    progress: Progress | None


@takes_options
def plan_sampling(
    systems: list[System],
    n: int | None = None,
    method: str = "thresholds",
    **options: Unpack[Options],
) -> Sampling:
    """Check a public function's options and fill in those left out."""
    if n is not None and not 2 <= (n := units.whole(n)) <= MAX_REPLICATIONS:
        raise InputError(
            f"the number of replications is from 2 to {MAX_REPLICATIONS:.0e}, not {n:,}"
        )
    workers = options["workers"]
    if workers is not None and not 1 <= (workers := units.whole(workers)) <= MAX_WORKERS:
        raise InputError(f"the number of workers is from 1 to {MAX_WORKERS:,}, not {workers:,}")
    seed, engine = pick_seed(options["seed"]), choose(systems, n, options["engine"], method)
    if n is None:
        n = 10_000 if engine == "simpy" or max(len(s.units) for s in systems) > 2000 else 100_000
        for system in (system for system in systems if system.timed):
            work = pace_of(system).over(system.mission) * (SLOWER if engine == "simpy" else 1)
            n = min(n, max(10 ** math.floor(math.log10(_DEFAULT_WORK / work)), 100))
    if workers is None:
        # SimPy needs processes, which only a script that guards its main code can start.
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        workers = (cores or 1) if engine == "compiled" else 1
    return Sampling(n, seed, engine, method, workers, options["executor"], options["progress"])


class Engines(Generic[E]):
    """Made when they are first needed. Only `make` goes to another process, to make them again."""

    def __init__(self, make: Callable[[], list[E]]) -> None:
        self._make = make

    @cached_property
    def made(self) -> list[E]:
        return self._make()

    def __reduce__(self) -> tuple[Any, ...]:
        return Engines, (self._make,)


class Job(Generic[T]):
    """`work(engines, start, count)` on paired replications of several systems.

    To run on other processes, `work` must pickle: a module's function, or a partial of one.
    Unless it asks for no `detail`, chunks are kept small enough to hold that. The `engines` are
    by default those that `sampling` names, one for each system.
    """

    def __init__(
        self,
        systems: list[System],
        sampling: Sampling,
        work: Work[E, T],
        detail: bool = True,
        engines: Engines[E] | None = None,
    ) -> None:
        self.systems, self.work, self.detail = systems, work, detail
        recipe = sampling.seed, sampling.engine, sampling.method, sampling.n
        usual = Engines(partial(make_engines, systems, *recipe))
        self.engines: Engines[Any] = engines or usual

    @cached_property
    def chunk(self) -> int:
        """A power of two: about a tenth of a second's work, in arrays of a few megabytes."""
        by_time = 1e8 / sum(engine.cost for engine in self.engines.made)
        columns = (system.units if self.detail else system.coupled for system in self.systems)
        by_memory = 2**21 / max(1, *map(len, columns))
        least = 4 if self.detail else max(4, *(engine.grain for engine in self.engines.made))
        return 1 << int(math.log2(min(max(min(by_time, by_memory), least), 2**16)))

    def __call__(self, start: int, stop: int, chunk: int) -> list[T]:
        starts = range(start, stop, chunk)
        return [self.work(self.engines.made, first, min(chunk, stop - first)) for first in starts]

    def results(
        self, sampling: Sampling, start: int = 0, stop: int | None = None
    ) -> Generator[T, None, None]:
        """The work's result for each chunk of the replications from `start` to `stop`, in order."""
        stop = sampling.n if stop is None else stop
        chunk, done = self.chunk, start
        with ExitStack() as stack:
            executor = sampling.executor or self._pool(sampling, stop - start, stack)
            for result in self._batches(executor, sampling.workers, start, stop):
                done = min(done + chunk, stop)
                yield result
                if sampling.progress is not None:
                    sampling.progress(done, stop)

    def _pool(self, sampling: Sampling, count: int, stack: ExitStack) -> Executor | None:
        pool: Executor
        workers = min(sampling.workers, math.ceil(count / self.chunk))
        if sampling.engine == "compiled":
            # Even one thread leaves this one free to take a Ctrl-C.
            pool = ThreadPoolExecutor(max(workers, 1))
        elif workers > 1 and self._pickles():
            pool = ProcessPoolExecutor(
                min(workers, 61), multiprocessing.get_context("spawn"), _ignore_ctrl_c
            )
        else:
            return None
        stack.callback(self._halt, pool)
        return pool

    def _halt(self, pool: Executor) -> None:
        for engine in self.engines.made:
            engine.stop[0] = True
        pool.shutdown(cancel_futures=True)
        for engine in self.engines.made:
            engine.stop[0] = False

    def _pickles(self) -> bool:
        try:
            pickle.dumps(self)
        except (pickle.PicklingError, AttributeError, TypeError):
            log = logging.getLogger("eventrel")
            log.warning(
                "Using one worker: a lambda or local function cannot go to other processes."
            )
            return False
        return True

    def _batches(
        self, executor: Executor | None, workers: int, start: int, stop: int
    ) -> Iterator[T]:
        chunk = self.chunk
        if executor is None:
            for first in range(start, stop, chunk):
                yield from self(first, min(first + chunk, stop), chunk)
            return
        # Another process must build its engines again for each task, so it is sent several chunks.
        near = isinstance(executor, ThreadPoolExecutor)
        step = chunk * (1 if near else min(max((stop - start) // chunk // 32, 1), 8))
        ahead = 4 * workers if near else max(4 * workers, 32)
        pending: deque[Future[list[T]]] = deque()
        starts = iter(range(start, stop, step))
        parcel, check_alive = Parcel(self, executor), getattr(executor, "check_alive", lambda: None)
        try:
            while True:
                while len(pending) < ahead and (begin := next(starts, None)) is not None:
                    task = Task(parcel, begin, min(begin + step, stop), chunk)
                    pending.append(executor.submit(task))
                if not pending:
                    return
                # On Windows a wait with no timeout would not take a Ctrl-C.
                while not wait([pending[0]], timeout=0.2).done:
                    check_alive()
                yield from accepted(pending.popleft().result())
        finally:
            for future in pending:
                future.cancel()


def _ignore_ctrl_c() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
