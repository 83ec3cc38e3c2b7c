"""The lockstep kernel: a block of histories takes each step together, one failure in every lane.

The only state is how many of each group of twins have not failed. All else is worked out afresh
from that in every step, along whole rows, which is quicker than following what has changed so long
as the system has few groups. A history in which two failures tie is left to the event kernel.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from eventrel.engines.compiled.jit import Kernel, flag, inlined, routine, wide
from eventrel.engines.compiled.lanes import (
    LANES,
    ages_at,
    hazards_at,
    put_in_order,
    uniforms_of,
    with_rows,
)
from eventrel.engines.compiled.laws import age_at, hazard_at
from eventrel.engines.compiled.maths import flat_exp, flat_hazard
from eventrel.engines.compiled.order import POSITION, uniform
from eventrel.engines.compiled.tables import HEAT, SWITCH, record
from eventrel.model.effects import MOST_WEIGHT

# In place of a member or a cause.
TIED, _NO_ONE = -2, -1
# Times that are closer than this may be one time, but for rounding.
_APART = 1 + 1e-13

# What a cohort's keys are: set times; times of failure, if nothing acts on it; ages at failure, if
# only its pace changes; or thresholds.
SET, TIMES, AGES, THRESHOLDS = range(4)

# The first `depth` of a cohort's members to fail are drawn, into the `terms` from `base`; so many
# have been `taken`, and the next is its `head`. `operating` is a row of `counts`, and `actions` has
# a bit for each that its stresses take. The rest of its rows are as in `component.Component`.
COHORT = with_rows(
    record(
        "first size given depth base keyed_by operating law new_law by_hazard rescales actions "
        "stresses stresses_end",
        "time cool_speed outlasts dead_at_birth energy kelvin",
    ),
    "taken head switched",
    "age speed key fatal_age multiplier reached consumed",
)
# The member is TIED if the next term ties with this one.
TERM = with_rows(record(""), "member", "key")
# A run of members, and its rows of `counts`. If it cannot go idle, `operating` is ONES.
GROUP = record("first size intact operating")
# A row of `counts`: that of `source` where the one input is at least `need`, or else 0. With no
# source it is the sum of the inputs.
GATE = record("target source need inputs inputs_end")
# Where `count` is under `edge` and the `lucky` row is not 0, the operating of a group all fail.
STRIKE = record("count edge lucky intact operating", "chance", "stream")
# The amount is by `count`: in `factors` from `table`, or if there is none a step at `edge`.
# `at_start` tells whether it acts before anything has failed.
STRESS = record("action count table edge at_start", "below above")
# The state of each lane, the stress on the cohort in hand, and rows to work in.
BLOCK = with_rows(
    record(""),
    "alive cause failing next_member moved wanted",
    "now elapsed next_time weight pace heat switch given found",
)

ONES = 0  # the first row of `counts`


class Lockstep(NamedTuple):
    laws: np.ndarray
    knots: np.ndarray
    cohorts: np.ndarray
    groups: np.ndarray
    streams: np.ndarray  # by member
    actors: np.ndarray  # by member, after TIED and −1 themselves
    gates: np.ndarray  # in order; the last tells whether the system works
    strikes: np.ndarray
    strike_gates: np.ndarray  # those that the strikes read
    stresses: np.ndarray
    links: np.ndarray
    factors: np.ndarray
    fresh: np.ndarray  # what each row of `counts` starts as
    counts: np.ndarray
    terms: np.ndarray
    block: np.ndarray
    tree: np.ndarray
    entries: np.ndarray


@inlined
def _holds(run: Any, member: int) -> bool:
    return bool(np.uint32(member - run[0]) < np.uint32(run[1]))


@inlined
def _begin(t: Lockstep, b: Any, start: int) -> None:
    for index in range(len(t.fresh)):
        row, value = t.counts[index], t.fresh[index]
        for lane in range(LANES):
            row[lane] = value
    for strike in t.strikes:
        lucky, state, chance = t.counts[strike.lucky], strike.stream, strike.chance
        for lane in range(0 if strike.lucky == ONES else len(lucky)):
            lucky[lane] = uniform(state, start + lane) < chance
    for lane in range(LANES):
        b.now[lane], b.elapsed[lane], b.next_time[lane] = 0.0, 0.0, math.inf
        b.alive[lane], b.failing[lane] = 1, _NO_ONE


@inlined
def _draw(t: Lockstep, b: Any, c: Any, given: np.ndarray, start: int) -> None:
    first, size, depth, keyed_by, lanes = c.first, c.size, wide(c.depth), c.keyed_by, given.shape[1]
    streams = t.streams[first : first + size]
    given = given[c.given : c.given + size * (c.given >= 0)]
    dead, outlasts, pace, time = c.dead_at_birth, c.outlasts, 1 / c.cool_speed, c.time
    if size > 1:
        put_in_order(streams, given, start, lanes, min(depth + 1, size), t.entries, t.tree)
    for place in range(depth):
        term, entries, after = t.terms[c.base + place], t.entries[place], t.entries[place + 1]
        for lane in range(lanes):
            own, key = entries[lane], after[lane] & ~POSITION
            tied = (place + 1 < size) & ((key <= own) | (np.int64(key).view(np.float64) <= dead))
            term.member[lane] = TIED if tied else first + (own & POSITION) * (size > 1)
        uniforms_of(streams, given, start, entries, b.given[:])
        for lane in range(lanes if keyed_by == THRESHOLDS else 0):
            term.key[lane] = outlasts + flat_hazard(b.given[lane])
        if TIMES <= keyed_by <= AGES:
            ages_at(t.laws, t.knots, wide(c.law), b.given[:], flag(False), b.alive[:], term.key[:])
        for lane in range(lanes if keyed_by <= TIMES else 0):
            term.key[lane] = time if keyed_by == SET else term.key[lane] * pace
    term, at_birth = t.terms[c.base], t.laws[c.law].at_birth
    for lane in range(LANES):
        c.key[lane], c.head[lane], c.taken[lane] = term.key[lane], term.member[lane], 0
        c.age[lane] = c.speed[lane] = 0.0
    for lane in range(LANES if keyed_by == THRESHOLDS else 0):
        c.reached[lane] = c.consumed[lane] = at_birth
        c.multiplier[lane], c.switched[lane] = 1.0, 0


@routine
def _stress(
    b: Any, c: Any, stresses: np.ndarray, factors: np.ndarray, counts: np.ndarray, opening: bool
) -> None:
    """Age the cohort to the present, and then find its weight W and clock speed A."""
    cool_speed, energy, kelvin, by_hazard = c.cool_speed, c.energy, c.kelvin, c.by_hazard
    for lane in range(LANES):
        b.weight[lane], b.pace[lane] = 1.0, cool_speed
    if c.actions >> HEAT:
        for lane in range(LANES):
            b.heat[lane] = b.switch[lane] = 0.0
    for stress in stresses[c.stresses : c.stresses_end]:
        if opening and not stress.at_start:
            continue
        action, count, adds = stress.action, counts[stress.count], stress.action >= HEAT
        row = (b.heat if action == HEAT else b.switch) if adds else (b.pace if action else b.weight)
        table, edge, below, above = factors[stress.table :], stress.edge, stress.below, stress.above
        if stress.table < 0:
            for lane in range(LANES):
                amount = below if count[lane] < edge else above
                row[lane] = row[lane] + amount if adds else row[lane] * amount
        for lane in range(0 if stress.table < 0 else len(count)):
            amount = table[np.uint32(count[lane])]
            row[lane] = row[lane] + amount if adds else row[lane] * amount
    for lane in range(counts.shape[1] if c.actions >> HEAT & 1 else 0):
        b.pace[lane] *= flat_exp(energy * b.heat[lane] / (kelvin * (kelvin + b.heat[lane])))
    members, by_age = (c.first, c.size), c.keyed_by == AGES
    for lane in range(LANES):
        weight = min(max(b.weight[lane], 1 / MOST_WEIGHT), MOST_WEIGHT)
        aged = c.age[lane] + c.speed[lane] * b.elapsed[lane]
        key, fatal = c.key[lane], c.fatal_age[lane]
        # Its own failure says exactly how old the cohort is.
        c.age[lane] = (key if by_age else fatal) if _holds(members, b.failing[lane]) else aged
        c.speed[lane] = b.pace[lane] * (1.0 if by_hazard else weight)
        b.weight[lane] = weight if by_hazard else 1.0


@routine
def _next_head(b: Any, c: Any, operating: np.ndarray, terms: np.ndarray) -> bool:
    """Where its head has just failed, put the next in its place. Tells whether there was one."""
    members, depth, short = (c.first, c.size), c.depth, False
    for lane in range(LANES):
        c.taken[lane] += _holds(members, b.failing[lane])
        short |= (b.alive[lane] > 0) & (c.taken[lane] == depth) & (operating[lane] > 0)
    for lane in range(len(operating) if depth > 1 else 0):
        term = terms[np.uint32(c.taken[lane])]
        c.key[lane], c.head[lane] = term.key[lane], term.member[lane]
    return not short


@routine
def _want(b: Any, c: Any, switched: int) -> bool:
    """Want the moved lanes in which the cohort has its first law, or its new one. Are there any?"""
    some = 0
    for lane in range(LANES):
        b.wanted[lane] = b.moved[lane] & (c.switched[lane] == switched)
        some |= b.wanted[lane]
    return some != 0


@routine
def _rescale(
    b: Any, c: Any, operating: np.ndarray, laws: np.ndarray, knots: np.ndarray, opening: bool
) -> None:
    """`Component.rescale`, and the new fatal age, in the lanes where that may have moved."""
    members, switches = (c.first, c.size), c.actions >> SWITCH & 1
    for lane in range(LANES):
        moved = opening | _holds(members, b.failing[lane]) | (b.weight[lane] != c.multiplier[lane])
        moved |= switches & (b.switch[lane] > 0) & (c.switched[lane] == 0)
        b.moved[lane] = b.alive[lane] & (operating[lane] > 0) & moved
    for switched in range(1 + switches if c.rescales and not opening else 0):
        if _want(b, c, switched):
            law = wide(c.new_law if switched else c.law)
            hazards_at(laws, knots, law, c.age[:], b.wanted[:], b.found[:])
            for lane in range(LANES):
                new, old = b.found[lane], c.reached[lane]
                c.reached[lane] = new = new if b.wanted[lane] else old
                c.consumed[lane] += c.multiplier[lane] * (new - old)
    for lane in range(len(operating) if switches else 0):
        if b.moved[lane] & (b.switch[lane] > 0) & (c.switched[lane] == 0):
            if not c.by_hazard and c.consumed[lane] < math.inf:
                c.age[lane] = age_at(laws, knots, wide(c.new_law), c.consumed[lane])
            c.reached[lane] = hazard_at(laws, knots, wide(c.new_law), c.age[lane])
            c.switched[lane] = 1
    for lane in range(LANES):
        left, c.multiplier[lane] = c.key[lane] - c.consumed[lane], b.weight[lane]
        fatal_hazard = c.reached[lane] + left / b.weight[lane]
        b.given[lane] = fatal_hazard if left > 0 else 0.0
    for switched in range(1 + switches):
        if _want(b, c, switched):
            law = wide(c.new_law if switched else c.law)
            ages_at(laws, knots, law, b.given[:], flag(True), b.wanted[:], b.found[:])
            for lane in range(LANES):
                new, old = b.found[lane], c.fatal_age[lane]
                c.fatal_age[lane] = new if b.wanted[lane] else old


@routine
def _compete(b: Any, c: Any, operating: np.ndarray) -> None:
    """Make the cohort's head the next to fail, where it is due before all those so far."""
    fatal_age, timed = c.fatal_age if c.keyed_by == THRESHOLDS else c.key, c.keyed_by < AGES
    for lane in range(LANES):
        time, least = fatal_age[lane], b.next_time[lane]
        leader, head = b.next_member[lane], c.head[lane]
        if not timed:
            wait = (time - c.age[lane]) / c.speed[lane]
            time = b.now[lane] + (wait if wait > 0 else 0.0)
        time = time if operating[lane] > 0 else math.inf
        later = leader if time > least * _APART else TIED
        b.next_member[lane] = head if time * _APART < least else later
        b.next_time[lane] = min(time, least)


@routine
def _fail(b: Any, groups: np.ndarray, counts: np.ndarray, opening: bool) -> None:
    """Go on to the next failure. That of a member that is struck or idle is a step to no effect."""
    for lane in range(LANES):
        time, member = b.next_time[lane], b.next_member[lane]
        before, cause = b.now[lane], b.cause[lane]
        member = member if opening | (time > before * _APART) else TIED
        member, runs = member if time < math.inf else _NO_ONE, b.alive[lane] != 0
        b.cause[lane], b.failing[lane] = member if runs else cause, member if runs else _NO_ONE
        b.now[lane], b.next_time[lane] = time if runs else before, math.inf
        b.elapsed[lane] = time - before if runs & (member >= 0) else 0.0
    for group in groups:
        intact, operating = counts[group.intact], counts[group.operating]
        members = group.first, group.size
        for lane in range(LANES):
            fails = _holds(members, b.failing[lane]) & (operating[lane] > 0)
            intact[lane] = max(np.int32(intact[lane] - fails), np.int32(0))


@routine
def _count(gates: np.ndarray, links: np.ndarray, counts: np.ndarray) -> None:
    for gate in gates:
        target, first, need = counts[gate.target], counts[links[gate.inputs]], gate.need
        if gate.source >= 0:
            source = counts[gate.source]
            for lane in range(LANES):
                target[lane] = source[lane] * (first[lane] >= need)
            continue
        second = counts[links[gate.inputs + 1]]
        for lane in range(LANES):
            target[lane] = first[lane] + second[lane]
        for link in range(gate.inputs + 2, gate.inputs_end):
            other = counts[links[link]]
            for lane in range(LANES):
                target[lane] += other[lane]


@routine
def _strike(strikes: np.ndarray, counts: np.ndarray) -> bool:
    """Tells whether anything has failed."""
    struck = False
    for strike in strikes:
        count, lucky, edge = counts[strike.count], counts[strike.lucky], strike.edge
        intact, operating = counts[strike.intact], counts[strike.operating]
        for lane in range(LANES):
            hit = (count[lane] < edge) & (lucky[lane] != 0) & (operating[lane] != 0)
            struck |= hit & (intact[lane] > 0)
            intact[lane] *= not hit
    return struck


def _lockstep_kernel(digest: int) -> Callable[..., tuple[int, int]]:
    def run_lockstep(
        t: Lockstep,
        given: np.ndarray,
        start: int,
        lifetimes: np.ndarray,
        causes: np.ndarray,
        stop: np.ndarray,
    ) -> tuple[int, int]:
        """`given` and the outputs have an entry for each block. Gives the number of blocks done,
        and the cohort that must be drawn deeper before the next one, or −1.
        """
        b, counts = t.block[0], t.counts
        works = counts[t.gates[len(t.gates) - 1].target]
        for block in range(len(lifetimes)):
            _begin(t, b, start + block * LANES)
            for c in t.cohorts:
                _draw(t, b, c, given[block], start + block * LANES)
            running, opening = flag(True), flag(True)
            while running:
                if stop[0]:
                    return digest, -1
                for index in range(len(t.cohorts)):
                    c = t.cohorts[index]
                    operating = counts[c.operating]
                    if c.keyed_by >= AGES:
                        _stress(b, c, t.stresses, t.factors, counts, opening)
                    terms = t.terms[c.base :]
                    if c.size > 1 and not opening and not _next_head(b, c, operating, terms):
                        return block, index
                    if c.keyed_by == THRESHOLDS:
                        _rescale(b, c, operating, t.laws, t.knots, opening)
                    _compete(b, c, operating)
                _fail(b, t.groups, counts, opening)
                striking = len(t.strikes) > 0
                while striking:
                    _count(t.strike_gates, t.links, counts)
                    striking = _strike(t.strikes, counts)
                _count(t.gates, t.links, counts)
                running = opening = flag(False)
                for lane in range(LANES):
                    b.alive[lane] = alive = (b.failing[lane] >= 0) & (works[lane] > 0)
                    running |= alive
            for lane in range(lifetimes.shape[1]):
                lifetimes[block, lane] = b.now[lane]
                causes[block, lane] = t.actors[np.uint32(b.cause[lane] - TIED)]
        return len(lifetimes), -1

    return run_lockstep


run_lockstep = Kernel(_lockstep_kernel)
