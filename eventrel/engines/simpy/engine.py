"""The SimPy engine: it sets up each history of a system, and runs them one after another."""

import math
from functools import cache, cached_property

import numpy as np

from eventrel.engines.histories import WENT_IDLE, Accounts, Histories, step_at
from eventrel.engines.horizon import reach_of
from eventrel.engines.simpy.circuit import Circuit
from eventrel.engines.simpy.draws import Draws, draws
from eventrel.engines.simpy.history import History, Watcher
from eventrel.engines.simpy.state_change import state_changes
from eventrel.engines.simpy.timeline import Timeline
from eventrel.model.effects import Counted
from eventrel.system.state import State
from eventrel.system.system import System

# How many times longer than the compiled engine it takes over one event.
SLOWER = 500


def simpy_cost(system: System) -> float:
    """Rough nanoseconds a history: a process for each component, and their interrupts."""
    interrupts = sum(
        len(e.amounts) * (1 if e.condition.counted == Counted.FAILED else len(e.condition.members))
        for e in system.effects
    )
    return 30e3 + 10e3 * (len(system.units) + interrupts / 8)


class _Outages:
    """One history's row of the accounts. A system that returns and fails again at one time has had
    one outage, not two.
    """

    def __init__(self, system: System, accounts: Accounts, row: int) -> None:
        self.system, self.accounts, self.row = system, accounts, row
        self.since, self.cause = -math.inf, 0

    def __call__(self, now: float, cause: str | None) -> None:
        accounts = self.accounts
        if cause is None:
            accounts.lost[self.row, self.cause] += now - self.since
        elif now > self.since:
            self.cause = self.system.rank[cause]
            accounts.began[self.row, self.cause] += 1
        accounts.turns[step_at(now, self.system.mission)] += 1 if cause else -1
        self.since = now


class SimpyEngine:
    grain = 1

    def __init__(self, system: System, seed: int, method: str = "thresholds") -> None:
        self.system, self.seed, self._new = system, seed, State(system)
        self._scheduler = state_changes if method == "state-change" else None
        self.stop = np.zeros(1, np.bool_)
        at_birth = cache(lambda law: float(law.cumulative_hazard(0.0)))
        self._births = {
            name: (law, at_birth(law), system.aging, system.speed(name), system.clock(name))
            for name, law in system.laws.items()
            if name in system.wearing or name in system.shocks
        }

    @cached_property
    def horizon(self) -> float:
        return reach_of(self.system, SimpyEngine).horizon

    @cached_property
    def cost(self) -> float:
        more = SLOWER * reach_of(self.system, SimpyEngine).work
        return (simpy_cost(self.system) + more) * (20 if self._scheduler else 1)

    def history(
        self, drawn: Draws, timeline: Timeline | None = None, watcher: Watcher | None = None
    ) -> History:
        """A history that is ready to run."""
        history = History(self._new.fresh(), self._births, drawn, timeline, watcher)
        circuit = Circuit(history)
        for callback in self.system.callbacks:
            if callback.process:
                history.env.process(callback.process(circuit))
        return history

    def run(self, start: int, count: int, detail: bool = False) -> Histories:
        return self.lives(np.arange(start, start + count), self.horizon, detail)

    def lives(self, replications: np.ndarray, until: float, detail: bool = False) -> Histories:
        rank = self.system.rank
        histories = Histories.blank(len(replications), len(rank), detail)
        for row, drawn in enumerate(draws(self.system, self.seed, replications)):
            if self.stop[0]:
                break
            history = self.history(drawn)
            histories.lifetimes[row] = history.run(until, self._scheduler)
            histories.causes[row] = rank.get(history.ended_by or "", -1)
            if not detail:
                continue
            for name, time in history.idle_since.items():
                histories.left_at[row, rank[name]] = time
                histories.order[row, rank[name]] = WENT_IDLE
            failures = 0
            for name, time in history.failures.items():
                histories.left_at[row, rank[name]] = time
                histories.order[row, rank[name]] = failures
                failures += name not in self.system.gates
        return histories

    def accounts(self, replications: np.ndarray) -> Accounts:
        system, mission = self.system, self.system.mission
        accounts = Accounts.blank(system, len(replications))
        for row, drawn in enumerate(draws(system, self.seed, replications)):
            if self.stop[0]:
                break
            outages = _Outages(system, accounts, row)
            history = self.history(drawn, watcher=outages)
            history.run(mission, self._scheduler, mission)
            if not history.works:
                accounts.lost[row, outages.cause] += mission - outages.since
            accounts.renewals[row] = [history.renewals[name] for name in system.upkeep.items]
            accounts.busy[row] = list(history.workshop.busy.values())
            accounts.peaks[row] = [store.peak for store in history.workshop.stores.values()]
        return accounts
