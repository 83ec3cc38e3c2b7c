"""Maintenance in SimPy: repairs and services are processes, and crews and stores are resources."""

import math
from collections import Counter
from collections.abc import Callable
from itertools import count

import simpy

from eventrel.engines.simpy.draws import Draws
from eventrel.engines.simpy.events import Afterwards, Process, at
from eventrel.laws import Law
from eventrel.model.maintenance import Repair, Service
from eventrel.system.instant import Instant
from eventrel.system.system import System


class Store:
    def __init__(self, env: simpy.Environment, plan: Repair) -> None:
        assert plan.spares is not None
        self.env, self.lead = env, plan.spares.lead
        self.shelf = simpy.Container(env, init=plan.spares.stock)
        self.on_order = self.peak = 0  # It has run out if the peak is above the stock.

    def take(self) -> simpy.Event:
        self.on_order += 1
        self.peak = max(self.peak, self.on_order)
        if self.lead is not None:
            self.env.timeout(self.lead).callbacks.append(self._deliver)
        return self.shelf.get(1)

    def _deliver(self, _: simpy.Event) -> None:
        self.on_order -= 1
        self.shelf.put(1)


class Workshop:
    """`now` gives the present instant, and `note` takes a line for the timeline."""

    def __init__(
        self,
        env: simpy.Environment,
        system: System,
        draws: Draws,
        now: Callable[[], Instant],
        note: Callable[..., None],
    ) -> None:
        self.env, self.system, self.draws, self.now, self.note = env, system, draws, now, note
        self.crews = {name: simpy.PriorityResource(env, n) for name, n in system.crews.items()}
        self.stores = {id(plan): Store(env, plan) for plan in system.upkeep.stores}
        self.busy = dict.fromkeys(system.crews, 0.0)  # hours worked within the mission
        self._repairs: Counter[str] = Counter()
        self._failures = count()
        for plan in system.upkeep.services:
            env.process(self._service(plan))

    def _service(self, plan: Service) -> Process:
        for visit in count(1):
            yield from at(self.env, self.system.on_calendar(visit * plan.every))
            self.now().services.append(plan)

    def take_in(self, name: str) -> None:
        plan = self.system.upkeep.repairs[name]
        spare = self.stores[id(plan)].take() if plan.stocked else None
        self.env.process(self._repair(name, plan, spare, next(self._failures)))

    def _repair(self, name: str, plan: Repair, spare: simpy.Event | None, order: int) -> Process:
        env = self.env
        if spare is not None:
            if not spare.triggered:
                self.note(name, "awaits_spare", None)
            yield spare
        if plan.crew is None:
            yield from self._work(name, plan)
            return
        # Those who are ready at one time ask in the order of failure, and before a crew moves on.
        yield Afterwards(env, order)
        request = self.crews[plan.crew].request(priority=order)
        if not request.triggered:
            self.note(name, "awaits_crew", plan.crew)
        yield request
        yield from self._work(name, plan)
        yield Afterwards(env, math.inf)
        self.crews[plan.crew].release(request)

    def _work(self, name: str, plan: Repair) -> Process:
        hours = plan.time
        if isinstance(hours, Law):
            hours = hours.age_at(self.draws.threshold(self._repairs[name], name, "repair"))
        self._repairs[name] += 1
        if plan.crew is not None:
            self.busy[plan.crew] += min(hours, self.system.mission - self.env.now)
        self.note(name, "repairing", plan.crew)
        if isinstance(plan.time, Law):
            yield self.env.timeout(hours)
        else:
            end = self.system.on_calendar(self.env.now + hours)
            yield from at(self.env, max(end, self.env.now))
        self.now().renewals[name] = "repair"
