"""What an engine gives, the SimPy engine's bulk runs, and the choice between the two engines."""

import math
import sys
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from eventrel.engines.simpy.circuit import Circuit
from eventrel.engines.simpy.component import FAILED
from eventrel.engines.simpy.draws import Wiring
from eventrel.engines.simpy.state_change import state_changes
from eventrel.errors import InputError, suggest
from eventrel.laws import Law, ScipyLaw
from eventrel.model.rules import CommonCause, Copula, Process, Weight, When
from eventrel.system.system import System

ENGINES = ("auto", "simpy", "compiled")
METHODS = ("thresholds", "state-change")

STILL_OPERATING, WENT_IDLE = -1, -2


@dataclass(frozen=True)
class Histories:
    """Consecutive replications. `causes` index `wiring.actors`, or are −1 for an endless life.

    With detail there is a column for each actor too: `left_at` is when it stopped operating (inf
    if it outlasted the system), and `order` its place among the failures, counted from 0, or
    STILL_OPERATING or WENT_IDLE.
    """

    lifetimes: np.ndarray
    causes: np.ndarray
    left_at: np.ndarray
    order: np.ndarray

    @staticmethod
    def blank(count: int, actors: int, detail: bool) -> "Histories":
        shape = (count if detail else 0, actors)
        order = np.full(shape, STILL_OPERATING, np.int32)
        return Histories(
            np.empty(count), np.empty(count, np.int32), np.full(shape, math.inf), order
        )


class Engine(Protocol):
    # About how many nanoseconds a history takes. It depends on the system alone, so that it can
    # set the size of a chunk.
    cost: float
    # Setting its one element makes a run in another thread return early, with nothing usable.
    stop: np.ndarray

    def run(self, start: int, count: int, detail: bool = False) -> Histories: ...


class SimpyEngine:
    def __init__(self, system: System, seed: int, method: str = "thresholds") -> None:
        self.wiring, self.method = Wiring(system, seed), method
        self.cost = simpy_cost(system) * (1 if method == "thresholds" else 20)
        self.stop = np.zeros(1, np.bool_)

    def run(self, start: int, count: int, detail: bool = False) -> Histories:
        scheduler = state_changes if self.method == "state-change" else None
        order = self.wiring.order
        histories = Histories.blank(count, len(order), detail)
        for row, draws in enumerate(self.wiring.draws(start, count)):
            if self.stop[0]:
                break
            circuit = Circuit(self.wiring, draws)
            histories.lifetimes[row] = circuit._run(scheduler=scheduler)
            histories.causes[row] = order.get(circuit._ended_by or "", -1)
            failures = 0
            for name, time in circuit._left.items() if detail else ():
                failed = circuit._components[name].state == FAILED
                histories.left_at[row, order[name]] = time
                histories.order[row, order[name]] = failures if failed else WENT_IDLE
                failures += failed
        return histories


def simpy_cost(system: System) -> float:
    interrupts = sum(len(rule.sources()) ** 2 for rule in system.rules) / 8
    return 30e3 + 10e3 * (len(system.units) + interrupts)


def laws_of(system: System) -> set[Law]:
    laws = {unit.law for unit in system.units.values()}
    for rule in system.rules:
        if isinstance(rule, CommonCause):
            laws.add(rule.life)
        elif isinstance(rule, When):
            laws.update(rule.switch.values())
    return laws


def python_only(system: System) -> str | None:
    """What in the system, if anything, the compiled engine cannot run."""
    if any(isinstance(rule, Weight | Process) for rule in system.rules):
        return "Python weight functions or processes"
    if any(isinstance(leaf, ScipyLaw) for law in laws_of(system) for leaf in law._leaves()):
        return "scipy.stats laws"
    return None


def choose(systems: list[System], n: int | None, engine: str, method: str) -> str:
    """ "simpy" or "compiled"; for "auto", the one that will finish `n` replications first."""
    for word, choices, flag in ((engine, ENGINES, "engine"), (method, METHODS, "method")):
        if word not in choices:
            raise InputError(f"there is no {flag} {word!r}; {suggest(str(word), choices)}")
    obstacle = next(filter(None, map(python_only, systems)), None)
    if method == "state-change":
        obstacle = "the state-change method"
        if any(isinstance(rule, Copula) for system in systems for rule in system.rules):
            raise InputError("the state-change method cannot draw a copula; use 'thresholds'")
    if engine == "compiled" and obstacle:
        raise InputError(f"the compiled engine cannot run {obstacle}; use 'auto' or 'simpy'")
    if engine != "auto" or obstacle:
        return "simpy" if obstacle else engine
    seconds = math.inf if n is None else n * sum(map(simpy_cost, systems)) / 1e9
    if seconds < 0.4 and "numba" not in sys.modules:  # Importing numba takes that long.
        return "simpy"
    from eventrel.engines.compiled.engine import seconds_to_start

    return "simpy" if seconds < seconds_to_start() else "compiled"


def make_engine(
    system: System, seed: int, engine: str, method: str = "thresholds", by_events: bool = False
) -> Engine:
    if engine == "simpy":
        return SimpyEngine(system, seed, method)
    if method == "rare":
        from eventrel.engines.rare.engine import RareEngine

        return RareEngine(system, seed)  # type: ignore[return-value]
    from eventrel.engines.compiled.engine import CompiledEngine

    return CompiledEngine(system, seed, by_events)
