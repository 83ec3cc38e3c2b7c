"""Tuning the guided sampler by pilot runs, which are then thrown away to keep it unbiased."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from eventrel.runs.dispatch import Engines, Job, Sampling, Work
from eventrel.runs.rare.sums import Sums
from eventrel.system.system import System

if TYPE_CHECKING:
    from eventrel.engines.rare.engine import Batch, RareEngine, Tuning

T = TypeVar("T")

_PILOTS = 3
_PILOT_START = 2**50


def rare_engines(system: System, seed: int) -> list["RareEngine"]:
    from eventrel.engines.rare.engine import RareEngine  # It imports numba.

    return [RareEngine(system, seed)]


def run_rare(
    engines: Engines["RareEngine"],
    sampling: Sampling,
    work: Work["RareEngine", T],
    start: int,
    stop: int,
) -> Iterator[T]:
    job = Job([engines.made[0].system], sampling, work, engines=engines)
    return job.results(sampling, start, stop)


def _batch(tuning: "Tuning", engines: list["RareEngine"], start: int, count: int) -> "Batch":
    return engines[0].run(tuning, start, count)


def _sums(batch: "Batch") -> Sums:
    return Sums.of(len(batch.weights), batch.families, batch.causes, batch.weights)


def guided_sums(tuning: "Tuning", engines: list["RareEngine"], start: int, count: int) -> Sums:
    return _sums(_batch(tuning, engines, start, count))


def _retuned(tuning: "Tuning", batches: list["Batch"]) -> "Tuning":
    """The cross-entropy update: move towards what the failed histories did, by their weights."""
    weights = np.concatenate([batch.weights for batch in batches])
    if not weights.any():
        return tuning
    weights = weights / weights.sum()
    ratios, shares = np.concatenate([batch.ratios for batch in batches]), tuning.shares
    for _ in range(20):
        shares = shares * ((weights / np.maximum(ratios @ shares, 1e-300)) @ ratios)
    return replace(
        tuning,
        # No policy is ever dropped: the pilot may have missed the failures that it finds.
        shares=0.6 * shares / shares.sum() + 0.4 / len(shares),
        learned=0.8 * (weights @ np.concatenate([b.failed for b in batches]))
        + 0.2 * tuning.learned,
        shifts=[np.hstack(g) @ weights for g in zip(*(b.factors for b in batches), strict=True)],
    )


def pilot(
    engines: Engines["RareEngine"], sampling: Sampling, most: int, nanoseconds: float
) -> tuple["Tuning", Sums, float]:
    """The tuning, the last pilot's sums, and the nanoseconds that a history takes."""
    (engine,), quiet = engines.made, replace(sampling, progress=None)
    tuning, start, cost = engine.untuned(), _PILOT_START, engine.cost
    for size in (16, *[most] * _PILOTS):
        count = min(size, max(int(nanoseconds / _PILOTS / cost), 32))
        batches = list(run_rare(engines, quiet, partial(_batch, tuning), start, start + count))
        cost, start = sum(batch.cost for batch in batches) / count, start + count
        tuning = _retuned(tuning, batches) if size > 16 else tuning
    return tuning, sum(map(_sums, batches), Sums()), cost
