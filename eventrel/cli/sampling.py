"""The flags of every command that samples, and the cluster and progress bar that it runs with."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from eventrel.cli import common as c
from eventrel.errors import InputError

if TYPE_CHECKING:
    from eventrel.runs.options import Options


@dataclass(frozen=True)
class SamplingFlags:
    """A command takes them all by one parameter, `sampling: SamplingFlags`."""

    n: c.Replications = None
    seed: c.Seed = None
    engine: Annotated[
        str, typer.Option("--engine", metavar="auto|simpy|compiled", help="auto picks the quicker.")
    ] = "auto"
    workers: c.Workers = None
    scheduler: Annotated[
        str | None, c.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler.")
    ] = None

    @contextmanager
    def options(self) -> Iterator["Options"]:
        with _cluster(self.scheduler) as executor, _progress_bar() as progress:
            yield {
                "seed": self.seed,
                "engine": self.engine,
                "workers": self.workers,
                "executor": executor,
                "progress": progress,
            }


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    """An executor on the Dask scheduler at `address`, or None to work here."""
    if address is None:
        yield None
        return
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise InputError("needs Dask; install eventrel's 'dask' extra", ("--scheduler",)) from None
    from eventrel.cli.cluster import connected

    with connected(address) as executor:
        yield executor


@contextmanager
def _progress_bar() -> Iterator[Callable[[int, int], None]]:
    """A `progress(done, total)` callback that stays silent through a short run."""
    from rich.console import Console
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = bar.add_task("Simulating")
    due = math.inf

    def progress(done: int, total: int) -> None:
        nonlocal due
        # The wait counts from the first work done, so that compiling does not set it off.
        due = min(due, time.monotonic() + (0.5 if sys.stderr.isatty() else 10))
        if time.monotonic() < due:
            return
        if sys.stderr.isatty():
            bar.update(task, completed=done, total=total)
            bar.start()
        else:
            c.say(f"{done:,} of {total:,} done")
            due = time.monotonic() + 10

    try:
        yield progress
    finally:
        if bar.live.is_started:
            bar.stop()
