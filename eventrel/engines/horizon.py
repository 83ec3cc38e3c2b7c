"""How far a history is followed when repair or a cycle of phases could keep it going for ever.

Work is reckoned in rough nanoseconds of the compiled engine, from the system alone. So both
engines stop at one horizon, whatever the seed and the machine.
"""

import math
from collections import Counter
from collections.abc import Callable
from functools import cache
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from eventrel.engines.histories import MAX_EVENTS, TOO_BUSY, Engine
from eventrel.errors import InputError
from eventrel.laws import Law
from eventrel.system.system import System

_EVENT, _RESCALING = 120.0, 50.0
# Lives are followed to their ends if each takes about this much work, or three missions' worth.
_AFFORDABLE = 3e5
PILOTS, _BEYOND_THE_LONGEST = 16, 30


class Pace(NamedTuple):
    """For each hour of a history, and in `start` for setting it up."""

    events: float
    work: float
    start: float

    def over(self, hours: float) -> float:
        return self.start + (self.work and self.work * hours)


class Reach(NamedTuple):
    horizon: float
    work: float  # that phases and maintenance add to one history


_paces: WeakKeyDictionary[System, Pace] = WeakKeyDictionary()
_reaches: WeakKeyDictionary[System, Reach] = WeakKeyDictionary()


def pace_of(system: System) -> Pace:
    """Refuses a system whose mission would have too many events."""
    if system not in _paces:
        _paces[system] = _pace(system)
    if _paces[system].events * system.mission > MAX_EVENTS:
        raise InputError(TOO_BUSY)
    return _paces[system]


def _pace(system: System) -> Pace:
    @cache
    def typical(law: Law | float) -> float:
        if not isinstance(law, Law):
            return law
        sound = math.exp(-(at_birth := float(law.cumulative_hazard(0.0))))
        return sound and sound * law.age_at(at_birth + 1)

    def life(name: str) -> float:
        clocks = system.clocks_of(name)
        rate = sum(system.speed(c) / max(typical(system.laws[c]), 1e-300) for c in clocks)
        return 1 / rate if rate and name not in system.protected else math.inf

    # By actor, how many components its failure rescales.
    reach = Counter[str]()
    for effect in (effect for effect in system.effects if effect.is_stress):
        for name in effect.condition.members:
            reach[name] += len(effect.amounts)
    waits = dict.fromkeys(system.recurring, 0.0)  # from a failure to its renewal
    events = work = 0.0
    for plan in system.upkeep.services:
        inside = [name for item in plan.items for name in system.inside(item)]
        waits |= dict.fromkeys(inside, plan.every / 2)
        events += 1 / plan.every
        work += (_EVENT + len(inside) * (_EVENT if plan.renew == "all" else 2)) / plan.every
    for item, repair in system.upkeep.repairs.items():
        waits |= dict.fromkeys(system.inside(item), typical(repair.time))
    for name, wait in waits.items():
        rate = 2 / max(life(name) + wait, 1e-300)
        rescaled = sum(reach[path] for path in system.upkeep.outwards(name))
        events, work = events + rate, work + rate * (_EVENT + _RESCALING * rescaled)
    if system.stepped and system.repeat_phases:
        rate = len(system.phases) / system.timetable.period
        events, work = events + rate, work + rate * (_EVENT + _RESCALING * len(system.units))
    changes = len(system.phases) * system.stepped
    return Pace(events, work, 200 + (100 + _RESCALING * changes) * len(system.actors))


def reach_of(system: System, engine: Callable[[System, int], Engine]) -> Reach:
    """A few pilot histories tell whether the lives are within reach."""
    if not system.timed:
        return Reach(math.inf, 0.0)
    if system not in _reaches:
        _reaches[system] = _reach(system, engine)
    return _reaches[system]


def _reach(system: System, engine: Callable[[System, int], Engine]) -> Reach:
    pace, mission = pace_of(system), system.mission
    if system.horizon is not None or not pace.events:
        horizon = math.inf if system.horizon is None else system.horizon
        return Reach(horizon, pace.over(horizon))
    affordable = max(_AFFORDABLE / pace.work, 3 * pace.start / pace.work, 3 * mission)
    furthest = max(MAX_EVENTS / 10 / pace.events, mission)
    pilot, left, longest = engine(system, 0), PILOTS * affordable, 0.0
    for replication in range(PILOTS):
        (life,) = pilot.lives(np.array([replication]), min(left, furthest)).lifetimes
        if life == math.inf:
            times = affordable / 10 / mission if mission else 0.0
            horizon = mission * 10 ** math.floor(math.log10(max(times, 1)))
            return Reach(horizon, pace.over(horizon))
        left, longest = left - life, max(longest, life)
    horizon = 10.0 ** math.ceil(math.log10(max(_BEYOND_THE_LONGEST * longest, affordable)))
    return Reach(min(horizon, furthest), pace.over(affordable - left / PILOTS))
