"""`simpy/workshop.py` on flat arrays: spares, crews, repairs and services."""

import math
from typing import Any

import numpy as np

from eventrel.engines.compiled.jit import inlined, wide
from eventrel.engines.compiled.laws import LOGNORMAL, age_at, lognormal_age
from eventrel.engines.compiled.order import again, post, post_all, uniform
from eventrel.engines.compiled.reversible import renew, same, turn_start
from eventrel.engines.compiled.tables import FAILED, Tables
from eventrel.engines.compiled.timing import AWAITS_CREW, AWAITS_SPARE, IN_REPAIR, SOUND, Timing
from eventrel.model.timetable import ROUNDING


@inlined
def _on_calendar(c: Timing, time: float) -> float:
    """`System.on_calendar`."""
    s, size = c.settings[0], len(c.phases)
    if same(time, s.mission):
        return s.mission
    cycles = int(min(time * (1 + ROUNDING) / s.period, 1e12)) if size and s.repeats else 0
    for turn in range(cycles * size, (cycles + 1) * size):
        if same(time, turn_start(c, turn)):
            return turn_start(c, turn)
    for index in range(len(c.services)):
        visit = c.services[index].every * np.rint(time / c.services[index].every)
        if same(time, visit):
            return visit
    return time


@inlined
def open_shop(c: Timing) -> None:
    c.settings[0].serial = c.settings[0].crews_changed = 0
    for index in range(len(c.due)):
        c.due[index] = math.inf
    for index in range(len(c.items)):
        item = c.items[index]
        item.status, item.repairs, item.renewals, item.wanted, item.stamp = SOUND, 0, 0, 0, 0
    for index in range(len(c.services)):
        c.services[index].visits = 1
        c.due[len(c.items) + index] = _on_calendar(c, c.services[index].every)
    for index in range(len(c.crews)):
        crew = c.crews[index]
        crew.free, crew.head, crew.count, crew.busy = crew.hands, 0, 0, 0.0
    for index in range(len(c.stores)):
        c.stores[index].head = c.stores[index].count = c.stores[index].peak = 0
    post_all(c.agenda, c.due)


@inlined
def _wait(c: Timing, index: int, until: float) -> None:
    c.due[index] = until
    post(c.agenda, c.due, index)


@inlined
def _place(ring: Any, count: int) -> int:
    """Where a crew or a store holds the one that comes so many after its first."""
    place = ring.head + count
    return ring.base + (place - ring.size if place >= ring.size else place)


@inlined
def _take_first(ring: Any) -> None:
    ring.head, ring.count = _place(ring, wide(1)) - ring.base, ring.count - 1


@inlined
def _begin_work(t: Tables, c: Timing, index: int, now: float, replication: int) -> float:
    item = c.items[index]
    hours = item.time
    if item.law >= 0:
        u = uniform(again(item.stream, wide(item.repairs)), replication)
        if t.laws[item.law].kind == LOGNORMAL:
            hours = lognormal_age(t.laws[item.law], u)
        else:
            hours = age_at(t.laws, t.knots, wide(item.law), -math.log1p(-u))
    item.status, item.repairs = IN_REPAIR, item.repairs + 1
    _wait(c, index, now + hours if item.law >= 0 else max(_on_calendar(c, now + hours), now))
    return hours


@inlined
def _has_spare(t: Tables, c: Timing, index: int, now: float, replication: int) -> None:
    item = c.items[index]
    if item.crew < 0:
        _begin_work(t, c, index, now, replication)
        return
    crew = c.crews[item.crew]
    place = wide(crew.count)
    while place and c.items[c.lines[_place(crew, place - 1)]].order > item.order:
        c.lines[_place(crew, place)] = c.lines[_place(crew, place - 1)]
        place -= 1
    c.lines[_place(crew, place)], crew.count = index, crew.count + 1
    item.status, c.settings[0].crews_changed = AWAITS_CREW, 1


@inlined
def _spare_time(c: Timing, store: Any, now: float) -> float:
    """Order a spare. Each failure past the stock has the one that was ordered that many before."""
    while store.count and c.arrivals[_place(store, wide(0))] <= now:
        _take_first(store)
    c.arrivals[_place(store, wide(store.count))] = now + store.lead
    store.count += 1
    store.peak = max(store.peak, store.count)
    short = store.count - store.stock
    return c.arrivals[_place(store, short - 1)] if short > 0 else now


@inlined
def take_in(t: Tables, c: Timing, now: float, mission: float, replication: int) -> None:
    """The items that have just failed take their spares, and free crews take the next in line."""
    s, count = c.settings[0], 0
    for each in range(t.layout[0].queued):
        index, place = c.members[t.queue[each]].item, count
        if index >= 0:
            while place and c.wanted[place - 1] > index:
                c.wanted[place] = c.wanted[place - 1]
                place -= 1
            c.wanted[place], count = index, count + 1
    for each in range(count):
        index = wide(c.wanted[each])
        item = c.items[index]
        item.order, s.serial = s.serial, s.serial + 1
        ready = now if item.store < 0 else _spare_time(c, c.stores[item.store], now)
        if ready > now:
            item.status = AWAITS_SPARE
            _wait(c, index, ready)
        else:
            _has_spare(t, c, index, now, replication)
    for each in range(len(c.crews) if s.crews_changed else 0):
        crew = c.crews[each]
        while crew.free and crew.count:
            hours = _begin_work(t, c, wide(c.lines[_place(crew, wide(0))]), now, replication)
            _take_first(crew)
            crew.free, crew.busy = crew.free - 1, crew.busy + min(hours, mission - now)
    s.crews_changed = 0


@inlined
def _want(c: Timing, index: int, count: int) -> int:
    """Add an item to the `count` that are to be renewed at this instant."""
    if c.items[index].wanted == c.settings[0].stamp:
        return count
    c.items[index].wanted, c.wanted[count] = c.settings[0].stamp, index
    return count + 1


@inlined
def _claim(c: Timing, own: Any) -> bool:
    """Mark a member or an item as renewed now. False if it is already, or is under repair."""
    stamp = c.settings[0].stamp
    if own.stamp == stamp or (own.cover >= 0 and c.items[own.cover].status != SOUND):
        return False
    own.stamp = stamp
    return True


@inlined
def maintain(t: Tables, c: Timing, now: float, replication: int) -> None:
    """The spares, the ends of repairs and the services that are due, and then their renewals."""
    count = wide(0)
    while c.due[c.agenda[1]] <= now:
        index = wide(c.agenda[1])
        if index >= len(c.items):
            service = c.services[index - len(c.items)]
            service.visits += 1
            _wait(c, index, _on_calendar(c, service.visits * service.every))
            for link in range(service.items, service.items_end):
                if service.renews_all or t.counts[c.items[c.links[link]].member] == FAILED:
                    count = _want(c, wide(c.links[link]), count)
            continue
        item = c.items[index]
        _wait(c, index, math.inf)
        if item.status == AWAITS_SPARE:
            _has_spare(t, c, index, now, replication)
            continue
        item.status, count = SOUND, _want(c, index, count)
        if item.crew >= 0:
            c.crews[item.crew].free += 1
            c.settings[0].crews_changed = 1
    for each in range(count):
        item = c.items[c.wanted[each]]
        for link in range(item.parts, item.parts_end):
            if _claim(c, c.members[c.links[link]]):
                renew(t, c, wide(c.links[link]), now, replication, True)
        for link in range(item.inner, item.inner_end):
            inner = c.items[c.links[link]]
            inner.renewals += _claim(c, inner)
