"""The choice between the two engines."""

import math
import sys
from functools import partial

from eventrel.engines.histories import Engine
from eventrel.engines.horizon import pace_of, reach_of
from eventrel.engines.simpy.engine import SLOWER, SimpyEngine, simpy_cost
from eventrel.errors import InputError, suggest
from eventrel.laws import ScipyLaw
from eventrel.system.system import System

ENGINES = ("auto", "simpy", "compiled")
METHODS = ("thresholds", "state-change")

_SHORT_RUN_DRAWS = 5_000_000


def python_only(system: System) -> str | None:
    """What in the system, if anything, the compiled engine cannot run."""
    if system.callbacks:
        return "Python weight functions or processes"
    if any(isinstance(leaf, ScipyLaw) for law in system.all_laws() for leaf in law._leaves()):
        return "scipy.stats laws"
    return None


def choose(systems: list[System], n: int | None, engine: str, method: str) -> str:
    """The engine to use. For "auto", it is the one that will finish `n` replications first."""
    for word, choices, flag in ((engine, ENGINES, "engine"), (method, METHODS, "method")):
        if word not in choices:
            raise InputError(f"there is no {flag} {word!r}; {suggest(str(word), choices)}")
    obstacle = next(filter(None, map(python_only, systems)), None)
    if method == "state-change":
        obstacle = "the state-change method"
        if any(system.couplings for system in systems):
            raise InputError(
                "the state-change method cannot simulate a copula; use the method 'thresholds'"
            )
    if engine == "compiled" and obstacle:
        raise InputError(
            f"the compiled engine cannot run {obstacle}; use the engine 'auto' or 'simpy'"
        )
    if obstacle:
        return "simpy"
    if engine != "auto":
        return engine
    timed = [system for system in systems if system.timed]
    more = SLOWER * sum(pace_of(system).over(3 * system.mission) for system in timed)
    seconds = math.inf if n is None else n * (sum(map(simpy_cost, systems)) + more) / 1e9
    if seconds < 0.4 and "numba" not in sys.modules:  # Importing numba takes that long.
        return "simpy"
    from eventrel.engines.compiled.engine import seconds_to_start

    return "simpy" if seconds < seconds_to_start(timed) else "compiled"


def horizon_of(system: System, engine: str) -> float:
    """How far its histories are followed, which is the same whichever `engine` works that out."""
    return reach_of(system, partial(make_engine, engine=engine)).horizon


def make_engine(system: System, seed: int, engine: str, method: str = "thresholds") -> Engine:
    return make_engines([system], seed, engine, method, 0)[0]


def make_engines(
    systems: list[System], seed: int, engine: str, method: str, n: int
) -> list[Engine]:
    """An engine for each of several systems that are to run `n` paired replications."""
    if engine == "simpy":
        return [SimpyEngine(system, seed, method) for system in systems]
    from eventrel.engines.compiled.engine import KERNELS, CompiledEngine

    first = CompiledEngine(systems[0], seed)
    # A short run is not worth compiling a second kernel for.
    short = n * sum(len(system.units) for system in systems) <= _SHORT_RUN_DRAWS
    barred = KERNELS[: KERNELS.index(first.kernel)] if short else ()
    return [first, *(CompiledEngine(system, seed, barred) for system in systems[1:])]
