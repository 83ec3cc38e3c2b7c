"""What the studies share: planning many runs, and running them on the same draws."""

from dataclasses import replace
from typing import Unpack

import numpy as np

from eventrel.caveats import Caveat, Kind, only
from eventrel.engines.choice import make_engine
from eventrel.errors import listed
from eventrel.estimate import UNDEFINED
from eventrel.model.model import Model
from eventrel.runs.dispatch import Sampling, plan_sampling
from eventrel.runs.options import Options
from eventrel.runs.outages import run_outages
from eventrel.runs.paired import run_paired
from eventrel.runs.rare import check_rare, with_rare
from eventrel.runs.result import Result, advised, rare_advice
from eventrel.system.system import System

# A study of many runs lowers its default n to stay near this much work. Work is counted in the
# engines' own estimates, not by the clock, so that a seed gives one answer on any machine.
_NANOSECONDS = 1e10
_OF_UPKEEP = "availability", "downtime", "outages"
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
    pairs = zip(results, systems, strict=True)
    return [advised(result, rare_advice(system, command)) for result, system in pairs]


def with_availability(
    results: list[Result], systems: list[System], sampling: Sampling
) -> list[Result]:
    """If any of the systems is maintained, each result gains its downtime, on the same draws."""
    if not any(system.maintenance for system in systems) or not all(s.mission for s in systems):
        return results
    span, found = min(system.mission for system in systems), []
    runs = run_outages([replace(system, span=span) for system in systems], None, sampling)
    for result, run in zip(results, runs, strict=True):
        names = (f"{name}{end}" for name in _OF_UPKEEP for end in ("", "_change"))
        notes = (*result.notes, *only(run.notes, Kind.FEW_FAILURES))
        found.append(replace(result, notes=notes, **{name: getattr(run, name) for name in names}))
    return found


def own_temperatures(model: Model) -> list[Caveat]:
    """For a study of the model's temperature, which some phases replace."""
    names = listed(dict.fromkeys(p.name for p in model.phases if p.temperature is not None))
    said = f"This temperature does not hold in {names}: a phase that gives its own keeps it."
    return [Caveat(Kind.TEMPERATURE, said)] if names else []


def alike(a: Result, b: Result) -> bool:
    """Whether two runs on the same draws agree in every figure, but for rounding."""
    keys = "mttf", "median", "b10", "unreliability", "never_fails", "downtime", "outages"
    figures = [[(getattr(run, key) or UNDEFINED).value for key in keys] for run in (a, b)]
    return np.allclose(figures[0], figures[1], rtol=1e-11, atol=0, equal_nan=True)
