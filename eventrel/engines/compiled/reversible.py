"""`system/instant.py` on flat arrays: an instant in which members may also return or wake.

`settle.py` is quicker, since it need not keep what it would take to undo a failure.
"""

import math
from typing import Any

from eventrel.engines.compiled.clocks import passed, warm_speed
from eventrel.engines.compiled.events import STALE
from eventrel.engines.compiled.jit import inlined, wide
from eventrel.engines.compiled.order import again, entry, post, uniform
from eventrel.engines.compiled.settle import fail, fire, force_first, inflict, sort_queue, touch
from eventrel.engines.compiled.tables import FAILED, HEAT, IDLE, OPERATING, SET, STRIKE, Tables
from eventrel.engines.compiled.timing import GATE, PASSING, Timing
from eventrel.model import timetable
from eventrel.system.paths import BLOCKED

same = inlined(timetable.same)


@inlined
def begin(t: Tables, c: Timing) -> None:
    """Start a history, after `settle.reset`."""
    s = c.settings[0]
    s.turn = s.diagram = s.moved = s.doubts = s.stamp = 0
    for index in range(len(c.members)):
        own = c.members[index]
        own.counted, own.idle_since = t.counts[index] == OPERATING, 0.0
        own.moved = own.renewals = own.stamp = 0
    for index in range(len(c.nodes)):
        c.nodes[index].live, c.nodes[index].doubted = c.nodes[index].first_live, 0
    for index in range(len(c.triggers)):
        c.triggers[index].turns = c.triggers[index].dormant = 0
    for index in range(len(c.cohorts)):
        c.cohorts[index].load, c.cohorts[index].stale = 1.0, 0
    for index in range(len(t.groups)):
        if t.groups[index].queue:
            _requeue(t, c, wide(index))
    s.next_change = math.inf
    if len(c.phases):
        _enter_phase(t, c, 0.0)
    for index in range(len(t.cohorts)):
        cohort = t.cohorts[index]
        cohort.weight = c.cohorts[index].load
        cohort.speed *= t.counts[cohort.first] != IDLE or cohort.size > 1


@inlined
def turn_start(c: Timing, turn: int) -> float:
    """`Timetable.start`."""
    cycles = turn // len(c.phases)
    if cycles and not c.settings[0].repeats:
        return math.inf
    start = cycles * c.settings[0].period + c.phases[turn % len(c.phases)].start
    return c.settings[0].mission if same(start, c.settings[0].mission) else start


@inlined
def _enter_phase(t: Tables, c: Timing, now: float) -> None:
    s = c.settings[0]
    s.next_change = turn_start(c, s.turn + 1)
    for index in range(len(t.cohorts)):
        cohort, own = t.cohorts[index], c.cohorts[index]
        if own.kind:
            new = t.phased[own.kind, s.turn % len(c.phases)]
            cohort.age += cohort.speed * passed(t, cohort, now)
            cohort.since, cohort.follows = now, math.isnan(new.level)
            cohort.level, cohort.rise, cohort.duty = new.level, new.rise, new.duty
            cohort.warm_speed = cohort.cool_speed = new.cool_speed
            if cohort.heat:
                cohort.warm_speed = warm_speed(t.profile, t.phased, t.clocks, cohort)
            own.stale, own.load = own.stale or own.load != new.weight, new.weight
            touch(t, wide(index))


@inlined
def change_phase(t: Tables, c: Timing, now: float) -> None:
    s = c.settings[0]
    s.turn += 1
    _enter_phase(t, c, now)
    new = c.phases[s.turn % len(c.phases)].diagram
    for turn in range(4 if new != s.diagram else 0):
        nodes = c.selectors[new if turn < 2 else s.diagram]
        node, step = nodes.support if turn % 2 else nodes.main, BLOCKED if turn < 2 else -BLOCKED
        shift(t, c, wide(node), wide(step), wide(c.nodes[c.selectors[new].end].cut_by))
    s.diagram = new


@inlined
def _move(c: Timing, member: int) -> None:
    if not c.members[member].moved:
        s = c.settings[0]
        c.members[member].moved, c.moved[s.moved] = 1, member
        s.moved += 1


@inlined
def _doubt(c: Timing, node: int) -> None:
    if not c.nodes[node].doubted:
        s = c.settings[0]
        c.nodes[node].doubted, c.doubts[s.doubts] = 1, node
        s.doubts += 1


@inlined
def shift(t: Tables, c: Timing, node: int, step: int, by: int) -> None:
    """`Paths._shift`."""
    at, counts = t.layout[0], t.counts
    before, fed = counts[at.spare + node], step > 0
    counts[at.spare + node] += step
    t.stack[0], top = node, wide((before >= 0) != (before + step >= 0))
    while top:
        top -= 1
        turned = wide(t.stack[top])
        c.nodes[turned].cut_by = by
        if at.idles:
            _doubt(c, turned)
        for link in range(t.nodes[turned].outputs, t.nodes[turned].outputs_end):
            output = t.links[link]
            counts[at.spare + output] += 1 if fed else -1
            t.stack[top] = output
            top += counts[at.spare + output] == fed - 1


@inlined
def _relive(t: Tables, c: Timing) -> None:
    """`Paths.turned`."""
    at, s, counts = t.layout[0], c.settings[0], t.counts
    while s.doubts:
        s.doubts -= 1
        index = c.doubts[s.doubts]
        node, own = t.nodes[index], c.nodes[index]
        live = wide(counts[at.spare + index] >= 0 and counts[at.live_outputs + index] > 0)
        step, own.live, own.doubted = live - own.live, live, 0
        if step and node.member >= 0:
            counts[at.live_blocks + node.member] += step
            _move(c, wide(node.member))
        for link in range(node.inputs, node.inputs_end if step else 0):
            counts[at.live_outputs + t.links[link]] += step
            if counts[at.live_outputs + t.links[link]] == live:
                _doubt(c, wide(t.links[link]))


@inlined
def _run_or_rest(t: Tables, clock: int, runs: bool, now: float) -> None:
    """Only what is alone in its cohort can return, and so needs its age kept."""
    index = wide(t.members[clock].cohort)
    cohort = t.cohorts[index]
    if cohort.keyed_by == SET and runs:
        return
    touch(t, index)
    if cohort.size == 1 and runs:
        t.tree[cohort.base + 1], cohort.head = entry(t.members[clock].key, wide(0)), STALE
    elif cohort.size == 1:
        cohort.age += cohort.speed * passed(t, cohort, now)
        cohort.since, cohort.speed = now, 0.0


@inlined
def _requeue(t: Tables, c: Timing, index: int) -> None:
    """Find who works in a queue, and stack the start of each dormant spare that is called."""
    at, group = t.layout[0], t.groups[index]
    ahead, called, before = 0, group.size, t.counts[at.called + index]
    for rank in range(group.size):
        start = t.links[group.starts + rank]
        if t.counts[t.links[group.members + rank]] == OPERATING:
            if start >= 0:
                t.stack[at.stacked] = start
                at.stacked += c.triggers[start].dormant and ahead < group.at_least
                c.triggers[start].dormant = ahead >= group.at_least
            ahead += 1
            called = rank + 1 if ahead == group.at_least else called
    t.counts[at.called + index], t.counts[at.awake + index] = called, 0
    first = t.links[group.wakes + min(called, before)]
    end = t.links[group.wakes + max(called, before)]
    for link in range(first, end):
        touch(t, wide(t.links[link]))


@inlined
def _regroup(t: Tables, c: Timing, now: float) -> None:
    """Settle whether each member that has moved operates, and tell its clocks and its groups."""
    at, s = t.layout[0], c.settings[0]
    at.stacked, queues = 0, False
    for place in range(s.moved):
        index = wide(c.moved[place])
        member, own = t.members[index], c.members[index]
        if at.idles and t.counts[index] != FAILED:
            t.counts[index] = OPERATING if t.counts[at.live_blocks + index] else IDLE
        runs = t.counts[index] == OPERATING
        for link in range(member.clocks - 1, member.clocks_end):
            clock = wide(t.links[link]) if link >= member.clocks else index
            if clock != index and (runs or t.counts[clock] == OPERATING):
                t.counts[clock] = OPERATING if runs else IDLE
            _run_or_rest(t, clock, runs, now)
        step, own.counted, own.moved = runs - own.counted, runs, 0
        own.idle_since = now if step else own.idle_since
        for pair in range(member.groups, member.groups_end if step else 0, 2):
            group = t.groups[t.links[pair]]
            t.counts[at.operating + t.links[pair]] += step
            if group.queue:  # Here `awake` marks a queue that has changed.
                t.counts[at.awake + t.links[pair]], queues = 1, True
            for link in range(group.cohorts, 0 if group.queue else group.cohorts_end):
                touch(t, wide(t.links[link]))
    for place in range(s.moved if queues else 0):
        member = t.members[c.moved[place]]
        for pair in range(member.groups, member.groups_end, 2):
            if t.counts[at.awake + t.links[pair]]:
                _requeue(t, c, wide(t.links[pair]))
    s.moved = 0


@inlined
def _pass_on(t: Tables, c: Timing, index: int, replication: int) -> None:
    """What one failure does at once."""
    at, member = t.layout[0], t.members[index]
    _move(c, index)
    for pair in range(member.triggers, member.triggers_end, 2):
        trigger, origin = t.links[pair], t.links[pair + 1]
        if origin < 0 or origin == member.origin:
            t.counts[at.awaited + trigger] -= 1
            if t.counts[at.awaited + trigger] == 0:
                # A mode is drawn afresh for each life.
                own, chooses = c.triggers[trigger], origin == member.actor
                turn = wide(c.members[index].renewals if chooses else own.turns)
                fire(t, t.triggers[trigger], member, replication, turn, wide(c.settings[0].gates))
                own.turns += 1
    for link in range(member.blocks, member.blocks_end):
        shift(t, c, wide(t.links[link]), wide(-BLOCKED), wide(member.origin))
    for pair in range(member.groups, member.groups_end, 2):
        group = t.groups[t.links[pair]]
        if group.queue and t.links[group.starts + t.links[pair + 1]] >= 0:
            c.triggers[t.links[group.starts + t.links[pair + 1]]].dormant = 0


@inlined
def _try_starts(t: Tables, c: Timing, latest: int, replication: int) -> None:
    at, s, first = t.layout[0], c.settings[0], wide(t.layout[0].queued)
    for place in range(at.stacked):
        trigger = t.stack[place]
        strike, own = t.effects[t.triggers[trigger].effects], c.triggers[trigger]
        lost = uniform(again(strike.stream, wide(own.turns)), replication) < strike.amount
        t.counts[at.awaited + trigger], own.turns = 0, own.turns + 1
        if lost and t.counts[strike.target] == OPERATING:
            origin = t.members[latest].origin if latest >= 0 else s.spare_blame + own.spare
            fail(t, wide(strike.target), wide(origin))
    if at.queued > first + 1:
        sort_queue(t.queue, first, wide(at.queued), t.members)


@inlined
def works(t: Tables) -> bool:
    return t.counts[t.layout[0].spare + t.layout[0].out] >= 0


@inlined
def settle_on(t: Tables, c: Timing, now: float, replication: int, goes_on: bool) -> None:
    """Pass on the failures in the queue, which is left holding all that have failed."""
    at, place, latest, rearmed = t.layout[0], 0, -1, False
    force_first(t)
    while True:
        while place < at.queued:
            index = wide(t.queue[place])
            latest = index if t.members[index].actor < at.real else latest
            place += 1
            _pass_on(t, c, index, replication)
        if not (goes_on or works(t)):
            return
        _relive(t, c)
        _regroup(t, c, now)
        _try_starts(t, c, latest, replication)
        if place < at.queued:
            continue
        for each in range(0 if rearmed else at.queued):
            if c.members[t.queue[each]].kind == PASSING:
                renew(t, c, wide(t.queue[each]), now, replication, False)
        if rearmed or not c.settings[0].moved:
            break
        rearmed = True
    for each in range(at.marked):
        if c.cohorts[t.touched[each]].stale:
            _reweigh(t, c, t.cohorts[t.touched[each]], c.cohorts[t.touched[each]])


@inlined
def _reweigh(t: Tables, c: Timing, cohort: Any, own: Any) -> None:
    """Dividing a factor out again would leave rounding behind."""
    cohort.weight, cohort.pace, cohort.warming, own.stale = own.load, 1.0, 0.0, 0
    for pair in range(own.inflicted, own.inflicted_end, 2):
        if t.counts[t.layout[0].awaited + c.links[pair]] <= 0:
            inflict(cohort, t.effects[c.links[pair + 1]])


@inlined
def _restore(t: Tables, c: Timing, first: int) -> None:
    """A member operates again, and so does each gate that had failed only for want of it."""
    at = t.layout[0]
    c.gates[0], top = first, wide(t.counts[first] == FAILED)
    t.counts[first] = OPERATING
    _move(c, first)
    while top:
        top -= 1
        member = t.members[c.gates[top]]
        for link in range(member.blocks, member.blocks_end):
            shift(t, c, wide(t.links[link]), wide(BLOCKED), wide(-1))
        for pair in range(member.triggers, member.triggers_end, 2):
            trigger, origin = t.links[pair], t.links[pair + 1]
            chose = origin == member.actor and t.counts[at.awaited + trigger] == 0
            if not (origin < 0 or origin == member.origin or chose):
                continue
            t.counts[at.awaited + trigger] += 1
            if t.counts[at.awaited + trigger] != 1:
                continue
            for each in range(t.triggers[trigger].effects, t.triggers[trigger].effects_end):
                action, target = t.effects[each].action, wide(t.effects[each].target)
                if action <= HEAT:
                    c.cohorts[target].stale = 1
                    touch(t, target)
                elif action == STRIKE and c.members[target].kind == GATE:
                    t.counts[target], c.gates[top] = OPERATING, target
                    top += 1
                    _move(c, target)


@inlined
def renew(t: Tables, c: Timing, index: int, now: float, replication: int, at_once: bool) -> None:
    """With `at_once`, one that is failed from the start is due in this very instant."""
    member, own = t.members[index], c.members[index]
    own.renewals += 1
    _restore(t, c, index)
    for link in range(member.clocks - 1, member.clocks_end):
        clock = wide(t.links[link]) if link >= member.clocks else index
        place = wide(t.members[clock].cohort)
        cohort = t.cohorts[place]
        if cohort.keyed_by == SET:
            continue
        key = uniform(again(t.members[clock].stream, wide(own.renewals)), replication)
        at_birth = t.laws[cohort.first_law].at_birth
        t.members[clock].key, t.counts[clock] = key, OPERATING
        cohort.law = cohort.new_law = cohort.first_law
        cohort.reached = cohort.consumed = at_birth
        cohort.age, cohort.since, cohort.speed, cohort.multiplier = 0.0, now, 0.0, 1.0
        dead = at_once and at_birth > 0 and -math.log1p(-key) <= at_birth
        if dead or t.due[place] <= now:
            cohort.head, t.due[place] = clock, now if dead else math.inf
            post(t.agenda, t.due, place)
