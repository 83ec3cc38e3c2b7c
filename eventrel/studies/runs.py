"""What the studies share: planning many runs, and running them on the same draws."""

import math
from dataclasses import replace
from typing import Unpack

from eventrel.engines.choice import make_engine
from eventrel.estimate import Estimate
from eventrel.model.model import Model
from eventrel.runs.dispatch import Sampling, plan_sampling
from eventrel.runs.options import Options
from eventrel.runs.paired import run_paired
from eventrel.runs.rare import check_rare, with_rare
from eventrel.runs.result import Result, advised
from eventrel.system.system import System

# A study of many runs lowers its default n to stay near this much work. Work is counted in the
# engines' own estimates, not by the clock, so that a seed gives one answer on any machine.
_NANOSECONDS = 1e10
_ROUND_COUNTS = (100_000, 50_000, 20_000, 10_000, 5000, 2000, 1000, 500)


def check_model(model: object) -> None:
    if not isinstance(model, Model):
        raise TypeError("a study takes a Model; read a file with eventrel.load")


def plan(
    systems: list[System], n: int | None = None, rare: bool = False, **options: Unpack[Options]
) -> Sampling:
    """`plan_sampling` for a study that will run each of `systems`, with n scaled to its size."""
    if rare and options.get("engine", "auto") == "auto":
        options["engine"] = "compiled"
    for system in systems if rare else ():
        check_rare(system, options["engine"], "thresholds", False)
    sampling = plan_sampling(systems, n, **options)
    if n is not None or len(systems) <= 2:
        return sampling
    cost = len(systems) * make_engine(systems[0], sampling.seed, sampling.engine).cost
    affordable = next((count for count in _ROUND_COUNTS if count * cost <= _NANOSECONDS), 200)
    return replace(sampling, n=min(sampling.n, affordable))


def part_of(sampling: Sampling, before: int, size: int, total: int) -> Sampling:
    """Sampling whose progress counts `size` runs of a study's `total`, after `before` others."""
    if (report := sampling.progress) is None:
        return sampling
    n = sampling.n
    return replace(
        sampling,
        progress=lambda done, stop: report(before * n + size * n * done // stop, total * n),
    )


def compare(
    systems: list[System], names: list[str | None], sampling: Sampling, command: str, rare: bool
) -> list[Result]:
    """Paired results. The study's `command` has `--rare` of its own, and notes point to that."""
    # A profile that one follows, all follow: its mean would show as a change.
    span = min(system.mission for system in systems)
    systems = [replace(system, span=span) for system in systems]
    results = run_paired(systems, names, sampling)
    # Where most histories fail, plain sampling measures 1 − R, and any change to it, well enough.
    scarce = [k for k, result in enumerate(results) if rare and result.failures < sampling.n / 2]
    for group in [scarce] if 0 in scarce else [[k] for k in scarce]:
        some = [results[k] for k in group], [systems[k] for k in group]
        for k, result in zip(group, with_rare(*some, sampling, sampling.n, None), strict=True):
            results[k] = result
    return [advised(result, f"Use '{command} --rare'.") for result in results]


def negated(change: Estimate) -> Estimate:
    return Estimate(0.0 - change.value, change.se, 0.0 - change.high, 0.0 - change.low)


def alike(a: Result, b: Result) -> bool:
    """Whether two runs on the same draws agree in every figure, but for rounding."""
    return all(
        math.isclose(getattr(a, key).value, getattr(b, key).value, rel_tol=1e-11)
        for key in ("mttf", "median", "b10", "unreliability", "never_fails")
    )
