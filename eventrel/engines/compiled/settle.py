"""What one instant does in the kernels: `History`, `State` and `Paths` on flat arrays."""

from typing import Any

import numpy as np

from eventrel.engines.compiled.clocks import warm_speed
from eventrel.engines.compiled.jit import inlined, routine, wide
from eventrel.engines.compiled.order import again, uniform
from eventrel.engines.compiled.tables import (
    FAILED,
    HEAT,
    IDLE,
    LIFE,
    MODE,
    OPERATING,
    SPEED,
    STRIKE,
    WEIGHT,
    Tables,
)
from eventrel.model.effects import MOST_WEIGHT


@inlined
def touch(t: Tables, cohort: int) -> None:
    """Have the cohort rescheduled at the end of this instant."""
    if not t.cohorts[cohort].touched:
        at = t.layout[0]
        t.cohorts[cohort].touched = 1
        t.touched[at.marked] = cohort
        at.marked += 1


@inlined
def fail(t: Tables, member: int, origin: int) -> None:
    at = t.layout[0]
    t.counts[member] = FAILED
    t.members[member].origin = origin
    t.queue[at.queued] = member
    at.queued += 1


@inlined
def ring(t: Tables, clock: int) -> None:
    """Of a component's mechanisms that come due together, the first listed decides."""
    owner, blame = wide(t.members[clock].owner), wide(t.members[clock].blame)
    if t.counts[owner] == OPERATING:
        fail(t, owner, blame)
    t.counts[clock], t.members[owner].origin = FAILED, min(t.members[owner].origin, blame)


@routine
def sort_queue(queue: np.ndarray, first: int, length: int, members: np.ndarray) -> None:
    """From `first` on, into the order of the actors, by Shell's method."""
    gap = length - first
    while gap > 1:
        gap = max(gap * 5 // 11, 1)
        for end in range(first + gap, length):
            member, place = queue[end], end
            while (
                place >= first + gap and members[queue[place - gap]].actor > members[member].actor
            ):
                queue[place] = queue[place - gap]
                place -= gap
            queue[place] = member


@inlined
def reset(t: Tables) -> None:
    """Start a history, with every cohort new and touched."""
    at = t.layout[0]
    for index in range(len(t.fresh)):
        t.counts[np.uint64(index)] = t.fresh[np.uint64(index)]
    for index in range(len(t.cohorts)):
        cohort = t.cohorts[index]
        cohort.law = cohort.new_law = cohort.first_law
        cohort.reached = cohort.consumed = t.laws[cohort.law].at_birth
        cohort.warming = cohort.heat = cohort.felt_heat = cohort.since = cohort.age = 0.0
        cohort.weight = cohort.pace = cohort.multiplier = 1.0
        cohort.speed = cohort.warm_speed = cohort.cool_speed
        cohort.head, cohort.touched, t.touched[index] = -1, 1, index
    at.marked, at.queued, at.stacked, at.failures = len(t.cohorts), 0, 0, 0
    for index in range(len(t.groups)):
        _call_spares(t, wide(index))


@inlined
def _call_spares(t: Tables, index: int) -> None:
    """Members of a queue from the rank `called` on have `at_least` operating ahead of them."""
    at, group = t.layout[0], t.groups[index]
    wanted = group.at_least if group.queue else 0
    while t.counts[at.awake + index] < wanted and t.counts[at.called + index] < group.size:
        rank = t.counts[at.called + index]
        t.counts[at.called + index] += 1
        for link in range(t.links[group.wakes + rank], t.links[group.wakes + rank + 1]):
            touch(t, wide(t.links[link]))
        if t.counts[t.links[group.members + rank]] == OPERATING:
            t.counts[at.awake + index] += 1
            t.stack[at.stacked] = t.links[group.starts + rank]
            at.stacked += t.links[group.starts + rank] >= 0


@inlined
def fire(t: Tables, trigger: Any, source: Any, replication: int, turn: int, gates: int) -> None:
    """It has fired `turn` times before. The actors from `gates` on can be struck though idle."""
    for index in range(trigger.effects, trigger.effects_end):
        effect = t.effects[index]
        target = wide(effect.target)
        if effect.action == STRIKE:
            state = t.counts[target]
            exposed = state == OPERATING or (state == IDLE and t.members[target].actor >= gates)
            if exposed and uniform(again(effect.stream, turn), replication) < effect.amount:
                fail(t, target, wide(source.origin))
            continue
        if effect.action == MODE:
            if uniform(again(effect.stream, turn), replication) < effect.amount:
                source.origin = target
                return
            continue
        inflict(t.cohorts[target], effect)
        touch(t, target)


@inlined
def inflict(cohort: Any, effect: Any) -> None:
    if effect.action == WEIGHT:
        cohort.weight = min(cohort.weight * effect.amount, MOST_WEIGHT)
    elif effect.action == SPEED:
        cohort.pace *= effect.amount
    elif effect.action == HEAT:
        cohort.warming += effect.amount
    else:
        cohort.new_law = effect.law


@inlined
def force_first(t: Tables) -> None:
    """A forced failure is due now too, so it goes ahead of all that the others strike.

    Its trigger then finds the target failed. That trigger is all that one due alone needs, and is
    how the rare-event guide learns of it.
    """
    at = t.layout[0]
    for due in range(at.queued if at.queued > 1 else 0):
        member = t.members[t.queue[due]]
        if member.actor >= at.actors:
            target = wide(t.effects[t.triggers[t.links[member.triggers]].effects].target)
            if t.counts[target] == OPERATING:
                fail(t, target, wide(member.origin))


@inlined
def _cut(t: Tables, member: Any) -> None:
    """Put on the stack each node that the member's failure leaves unfed."""
    at, counts = t.layout[0], t.counts
    done = top = at.stacked + 0
    for link in range(member.blocks, member.blocks_end):
        node = t.links[link]
        if counts[at.spare + node] >= 0:
            counts[at.spare + node] = -1
            t.stack[top] = node
            top += 1
    while done < top:
        starved = t.nodes[t.stack[done]]
        done += 1
        for link in range(starved.outputs, starved.outputs_end):
            node = t.links[link]
            counts[at.spare + node] -= 1
            if counts[at.spare + node] == -1:
                t.stack[top] = node
                top += 1
    at.stacked = top


@inlined
def _strand(t: Tables) -> None:
    """Make idle, and add to the queue, the members that have lost their last live block."""
    at, counts = t.layout[0], t.counts
    top = 0
    for index in range(at.stacked):
        if counts[at.live_outputs + t.stack[index]] > 0:
            counts[at.live_outputs + t.stack[index]] = 0
            t.stack[top] = t.stack[index]
            top += 1
    while top > 0:
        top -= 1
        dead = t.nodes[t.stack[top]]
        if dead.member >= 0:
            counts[at.live_blocks + dead.member] -= 1
            if counts[at.live_blocks + dead.member] == 0 and counts[dead.member] == OPERATING:
                counts[dead.member] = IDLE
                t.queue[at.queued] = dead.member
                at.queued += 1
        for link in range(dead.inputs, dead.inputs_end):
            node = t.links[link]
            counts[at.live_outputs + node] -= 1
            if counts[at.live_outputs + node] == 0:
                t.stack[top] = node
                top += 1


@inlined
def _regroup(t: Tables, first: int) -> None:
    """Take the members in the queue, from `first` on, out of their cohorts and groups."""
    at = t.layout[0]
    at.stacked = 0
    # All leave before any spare is called, or one that left might be counted twice.
    for turn in range(2):
        for place in range(first, at.queued):
            member = t.members[t.queue[place]]
            touch(t, wide(member.cohort))
            for link in range(member.clocks, member.clocks_end):
                clock = t.links[link]
                t.counts[clock] = IDLE if t.counts[clock] == OPERATING else t.counts[clock]
                touch(t, wide(t.members[clock].cohort))
            for pair in range(member.groups, member.groups_end, 2):
                index = wide(t.links[pair])
                group = t.groups[index]
                if not group.queue:
                    if turn == 0:
                        t.counts[at.operating + index] -= 1
                        for link in range(group.cohorts, group.cohorts_end):
                            touch(t, wide(t.links[link]))
                elif turn == 1:
                    _call_spares(t, index)
                elif t.links[pair + 1] < t.counts[at.called + index]:
                    t.counts[at.awake + index] -= 1


@inlined
def settle(t: Tables, replication: int) -> int:
    """Pass on the failures in the queue. Returns the actor that ended the system, or −1.

    The queue is left holding every member that failed or went idle.
    """
    at = t.layout[0]
    cause, place, latest = -1, 0, 0
    force_first(t)
    while place < at.queued:
        at.stacked, first = 0, place
        while place < at.queued:
            member = t.members[t.queue[place]]
            latest = t.queue[place] if member.actor < at.real else latest
            place += 1
            _cut(t, member)
            for pair in range(member.triggers, member.triggers_end, 2):
                trigger, origin = t.links[pair], t.links[pair + 1]
                if origin < 0 or origin == member.origin:
                    t.counts[at.awaited + trigger] -= 1
                    if t.counts[at.awaited + trigger] == 0:
                        fire(t, t.triggers[trigger], member, replication, wide(0), wide(2**31))
            if cause < 0 and t.counts[at.spare + at.out] < 0:
                cause = member.origin
        if cause >= 0:
            return cause
        if at.idles:
            _strand(t)
        _regroup(t, first)
        place = wide(at.queued)
        for start in range(at.stacked):
            t.counts[at.awaited + t.stack[start]] = 0
            strike = t.effects[t.triggers[t.stack[start]].effects]
            lost = uniform(strike.stream, replication) < strike.amount
            if lost and t.counts[strike.target] == OPERATING:
                fail(t, wide(strike.target), wide(t.members[latest].origin))
        if at.queued > place + 1:
            sort_queue(t.queue, place, wide(at.queued), t.members)
    return cause


@inlined
def stress(t: Tables, cohort: Any) -> tuple[float, float]:
    """The cohort's hazard multiplier M and clock speed A, as the counts now stand."""
    at, weight, speed, heat = t.layout[0], cohort.weight, cohort.pace, cohort.warming
    for index in range(cohort.stresses, cohort.stresses_end):
        each = t.stresses[index]
        group, amount = t.groups[each.group], each.amount
        if group.queue:
            holds = each.rank >= t.counts[at.called + each.group]
        else:
            holds = t.counts[at.operating + each.group] >= group.at_least
            amount *= t.factors[group.factors + t.counts[at.operating + each.group]]
        if each.action == WEIGHT:
            weight *= amount if holds else 1.0
        elif each.action == SPEED:
            speed *= amount if holds else 1.0
        else:
            heat += amount if holds else 0.0
    if heat != cohort.heat:
        cohort.heat = heat
        cohort.warm_speed = warm_speed(t.profile, t.phased, t.clocks, cohort)
    speed *= cohort.warm_speed
    weight = min(max(weight, 1 / MOST_WEIGHT), MOST_WEIGHT)
    return (weight, speed) if at.by_hazard and cohort.keyed_by != LIFE else (1.0, speed * weight)
