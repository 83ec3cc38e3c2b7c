"""The event kernel: `component.Component` for whole cohorts, and the loop over instants."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eventrel.engines.compiled.clocks import passed, time_after
from eventrel.engines.compiled.jit import Kernel, inlined, routine, wide
from eventrel.engines.compiled.laws import LOGNORMAL, age_at, hazard_at, lognormal_age
from eventrel.engines.compiled.order import (
    EMPTY,
    POSITION,
    entry,
    play,
    post,
    post_all,
    remove_least,
    uniform,
)
from eventrel.engines.compiled.settle import reset, ring, settle, sort_queue, stress, touch
from eventrel.engines.compiled.tables import FAILED, GIVEN, LIFE, OPERATING, SET, Tables
from eventrel.engines.histories import WENT_IDLE

# In place of a cohort's head. After NO_ONE, its `reached` and `consumed` are as of this instant.
NO_ONE, STALE = -1, -2
_NOT_WORKED_OUT = -1.0


@inlined
def _own_life(laws: np.ndarray, knots: np.ndarray, member: Any, u: float) -> float:
    if laws[member.law].kind == LOGNORMAL and member.outlasts == 0:
        return lognormal_age(laws[member.law], u)
    return age_at(laws, knots, wide(member.law), member.outlasts - math.log1p(-u))


@inlined
def draw_keys(t: Tables, given: np.ndarray, row: int, replication: int) -> None:
    """Give every member its key, and fill each cohort's tournament."""
    for index in range(len(t.cohorts)):
        cohort = t.cohorts[index]
        keyed_by, first, size = cohort.keyed_by, wide(cohort.first), wide(cohort.size)
        for position in range(size):
            member = t.members[np.uint64(first + position)]
            if keyed_by != SET:
                key = uniform(member.stream, replication)
                if keyed_by >= GIVEN and member.given >= 0:
                    key = given[member.given, row]
                if keyed_by == LIFE:
                    key = _own_life(t.laws, t.knots, member, key) / member.speed
                member.key = key
            t.tree[np.uint64(2 * first + size + position)] = entry(member.key, position)
        play(t.tree, 2 * first, size)
    for index in range(len(t.given_effects)):
        outcome = given[len(given) - len(t.given_effects) + index, row]
        t.effects[t.given_effects[index]].amount = outcome


@inlined
def _head(t: Tables, cohort: Any) -> int:
    """The operating member with the least key."""
    while t.tree[cohort.base + 1] != EMPTY:
        member = cohort.first + (t.tree[cohort.base + 1] & POSITION)
        if t.counts[member] == OPERATING:
            return member
        remove_least(t.tree, wide(cohort.base), wide(cohort.size))
    return NO_ONE


@inlined
def rescale(t: Tables, cohort: Any, now: float, reached_now: bool) -> bool:
    """`Component.rescale`. Tells whether the age at which a given threshold falls has moved."""
    multiplier, speed = stress(t, cohort)
    cohort.age += cohort.speed * passed(t, cohort, now)
    cohort.since, cohort.speed, cohort.felt_heat = now, speed, cohort.heat
    switched = cohort.new_law != cohort.law
    if not switched and multiplier == cohort.multiplier:
        return False
    if cohort.reached == math.inf:
        cohort.consumed = math.inf
    elif not reached_now:
        reached = hazard_at(t.laws, t.knots, wide(cohort.law), cohort.age)
        cohort.consumed += cohort.multiplier * (reached - cohort.reached)
        cohort.reached = reached
    cohort.multiplier, cohort.law = multiplier, cohort.new_law
    if switched:
        if not t.layout[0].by_hazard:
            cohort.age = age_at(t.laws, t.knots, wide(cohort.law), cohort.consumed)
        cohort.reached = hazard_at(t.laws, t.knots, wide(cohort.law), cohort.age)
    return True


@routine
def _aim(laws: np.ndarray, knots: np.ndarray, cohort: Any, key: float) -> None:
    """Find where the member with this key will fail, if the cohort's stress stays as it is."""
    if cohort.keyed_by >= LIFE:
        cohort.threshold = cohort.fatal_hazard = cohort.fatal_age = key
        return
    law = laws[cohort.law]
    undisturbed = cohort.multiplier == 1 and cohort.consumed == cohort.reached
    if law.kind == LOGNORMAL and undisturbed and cohort.outlasts == 0:
        cohort.threshold, cohort.fatal_age = _NOT_WORKED_OUT, lognormal_age(law, key)
        return
    cohort.threshold = cohort.outlasts - math.log1p(-key)
    left = cohort.threshold - cohort.consumed
    cohort.fatal_hazard = cohort.reached + left / cohort.multiplier
    cohort.fatal_age = (
        age_at(laws, knots, wide(cohort.law), cohort.fatal_hazard) if left > 0 else 0.0
    )


@inlined
def _when_due(t: Tables, cohort: Any) -> float:
    if cohort.fatal_age <= cohort.age:
        return cohort.since
    return time_after(t, cohort, (cohort.fatal_age - cohort.age) / cohort.speed)


@inlined
def reschedule(t: Tables, now: float) -> None:
    at = t.layout[0]
    # When much has changed, playing the whole agenda again is cheaper than mending it.
    afresh = 4 * at.marked > len(t.due)
    for place in range(at.marked):
        index = wide(t.touched[place])
        cohort = t.cohorts[index]
        head = _head(t, cohort)
        if head == NO_ONE:
            t.due[index] = math.inf
        else:
            moved = rescale(t, cohort, now, cohort.head == NO_ONE)
            if moved or head != cohort.head:
                _aim(t.laws, t.knots, cohort, t.members[head].key)
            t.due[index] = _when_due(t, cohort)
        cohort.head, cohort.touched = head, 0
        if not afresh:
            post(t.agenda, t.due, index)
    if afresh:
        post_all(t.agenda, t.due)
    at.marked = 0


@inlined
def collect(t: Tables, now: float) -> None:
    """Queue every member that is due now."""
    while t.due[t.agenda[1]] <= now:
        index = wide(t.agenda[1])
        cohort = t.cohorts[index]
        at_once, key = cohort.since == now, t.members[cohort.head].key
        # The failure itself says how far the cohort has come, which spares a transform.
        known = not at_once and cohort.threshold != _NOT_WORKED_OUT
        if not at_once:
            cohort.age, cohort.since = cohort.fatal_age, now
        if known:
            cohort.reached, cohort.consumed = cohort.fatal_hazard, cohort.threshold
        head = wide(cohort.head)
        while True:
            ring(t, head)
            head = _head(t, cohort)
            if head == NO_ONE or not (at_once or t.members[head].key == key):
                break
            _aim(t.laws, t.knots, cohort, t.members[head].key)
            if at_once and _when_due(t, cohort) > now:
                break
        cohort.head = NO_ONE if known else STALE
        t.due[index] = math.inf
        touch(t, index)
        post(t.agenda, t.due, index)


@inlined
def _note(t: Tables, now: float, left_at: np.ndarray, order: np.ndarray, row: int) -> None:
    at = t.layout[0]
    for place in range(at.queued):
        actor, failed = t.members[t.queue[place]].actor, t.counts[t.queue[place]] == FAILED
        if actor < order.shape[1]:
            left_at[row, actor] = now
            order[row, actor] = at.failures if failed else WENT_IDLE
            at.failures += failed & (actor < at.real)


def _event_kernel(digest: int) -> Callable[..., int]:
    def run_events(
        t: Tables,
        given: np.ndarray,
        replications: np.ndarray,
        until: float,
        lifetimes: np.ndarray,
        causes: np.ndarray,
        left_at: np.ndarray,
        order: np.ndarray,
        stop: np.ndarray,
    ) -> int:
        """A history with no end by `until` has the cause −1."""
        at = t.layout[0]
        for row in range(len(lifetimes)):
            if stop[0]:
                break
            reset(t)
            draw_keys(t, given, row, replications[row])
            now, cause = 0.0, -1
            while cause < 0:
                reschedule(t, now)
                now = t.due[t.agenda[1]]
                if now > until or now == math.inf:
                    break
                at.queued = 0
                collect(t, now)
                if at.queued > 1:
                    sort_queue(t.queue, wide(0), wide(at.queued), t.members)
                cause = settle(t, replications[row])
                if len(order):
                    _note(t, now, left_at, order, row)
            lifetimes[row], causes[row] = now, cause
        return digest

    return run_events


run_events = Kernel(_event_kernel)
