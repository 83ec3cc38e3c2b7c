"""The SimPy engine: it sets up each history of a system, and runs them one after another."""

from functools import cache

import numpy as np

from eventrel.engines.histories import WENT_IDLE, Histories
from eventrel.engines.simpy.circuit import Circuit
from eventrel.engines.simpy.component import Component
from eventrel.engines.simpy.draws import Draws, draws
from eventrel.engines.simpy.history import History
from eventrel.engines.simpy.state_change import state_changes
from eventrel.engines.simpy.timeline import Timeline
from eventrel.model.effects import Counted
from eventrel.system.state import FAILED, State
from eventrel.system.system import System


def simpy_cost(system: System) -> float:
    """Rough nanoseconds a history: a process for each component, and their interrupts."""
    interrupts = sum(
        len(e.amounts) * (1 if e.condition.counted == Counted.FAILED else len(e.condition.members))
        for e in system.effects
    )
    return 30e3 + 10e3 * (len(system.units) + interrupts / 8)


class SimpyEngine:
    grain = 1

    def __init__(self, system: System, seed: int, method: str = "thresholds") -> None:
        self.system, self.seed, self._new = system, seed, State(system)
        self._scheduler = state_changes if method == "state-change" else None
        self.cost = simpy_cost(system) * (20 if self._scheduler else 1)
        self.stop = np.zeros(1, np.bool_)
        at_birth = cache(lambda law: float(law.cumulative_hazard(0.0)))
        self._births = [
            (name, law, at_birth(law), system.aging, system.speed(name), system.clock(name))
            for name, law in system.laws.items()
            if name in system.wearing or name in system.shocks
        ]

    def history(self, drawn: Draws, timeline: Timeline | None = None) -> History:
        """A history that is ready to run."""
        rank, thresholds = self.system.rank, drawn.thresholds
        components = {b[0]: Component(thresholds[rank[b[0]]], *b) for b in self._births}
        history = History(self._new.fresh(), components, drawn, timeline)
        circuit = Circuit(history)
        for callback in self.system.callbacks:
            if callback.process:
                history.env.process(callback.process(circuit))
        return history

    def run(self, start: int, count: int, detail: bool = False) -> Histories:
        rank = self.system.rank
        histories = Histories.blank(count, len(rank), detail)
        for row, drawn in enumerate(draws(self.system, self.seed, start, count)):
            if self.stop[0]:
                break
            history = self.history(drawn)
            histories.lifetimes[row] = history.run(scheduler=self._scheduler)
            histories.causes[row] = rank.get(history.ended_by or "", -1)
            failures = 0
            for name, time in history.left.items() if detail else ():
                failed = history.state.of[name] == FAILED
                histories.left_at[row, rank[name]] = time
                histories.order[row, rank[name]] = failures if failed else WENT_IDLE
                failures += failed and name not in self.system.gates
        return histories
