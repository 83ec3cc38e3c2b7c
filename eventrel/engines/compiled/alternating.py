"""The kernel for independent parts that are repaired one by one, and never go idle.

Nothing then moves a life once it has begun. So each component's lives and repair times are drawn
many at once in the vector registers, and a failure tells at once when its repair will end.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from eventrel.engines.compiled.course import BUSY, book_turn
from eventrel.engines.compiled.jit import Kernel, flag, inlined, wide
from eventrel.engines.compiled.lanes import ages_at
from eventrel.engines.compiled.order import POSITION, again, entry, play, replace_least, uniform
from eventrel.engines.compiled.reversible import shift, works
from eventrel.engines.compiled.tables import Tables
from eventrel.engines.compiled.timing import Timing
from eventrel.engines.histories import MAX_EVENTS, Accounts
from eventrel.laws import Table
from eventrel.system.paths import BLOCKED
from eventrel.system.system import System

_AHEAD = 16


class Spells(NamedTuple):
    hours: np.ndarray  # by member: its next lives and repair times, in turn
    passed: np.ndarray  # by member: how many of those have ended
    due: np.ndarray
    tree: np.ndarray
    free: np.ndarray  # by crew, from its `base`: when each of its hands is next free
    drawn: np.ndarray  # two rows of working space
    wanted: np.ndarray


def can_alternate(system: System) -> bool:
    """Lives that can tie, or end at once, need the order of an instant."""
    upkeep, laws = system.upkeep, system.all_laws()
    ruled = system.effects or system.shocks or system.couplings or system.modes
    changed = system.forced or system.protected or system.phases or system.follows_profile
    plain = upkeep.repairs and not (upkeep.services or upkeep.stores or ruled or changed)
    if not plain or system.broken_paths != "active":
        return False
    leaves = (leaf for law in laws for leaf in law._leaves())
    return not any(isinstance(leaf, Table) or leaf.cumulative_hazard(0.0) for leaf in leaves)


def blank_spells(t: Tables, c: Timing) -> Spells:
    size = len(t.members)
    return Spells(
        np.zeros((size, 2 * _AHEAD)),
        np.zeros(size, np.int64),
        np.zeros(size),
        np.zeros(2 * size, np.int64),
        np.zeros(len(c.lines)),
        np.zeros((2, _AHEAD)),
        np.ones(_AHEAD, np.int32),
    )


@inlined
def _draw_ahead(t: Tables, c: Timing, s: Spells, index: int, replication: int) -> None:
    member, item, first = t.members[index], c.members[index].item, s.passed[index] // 2
    uniforms, ages = s.drawn[0], s.drawn[1]
    for repairs in range(2):
        stream, law, scale = member.stream, member.law, 1 / member.speed
        if repairs and (item < 0 or c.items[item].law < 0):
            for k in range(_AHEAD):
                s.hours[index, 2 * k + 1] = math.inf if item < 0 else c.items[item].time
            break
        if repairs:
            stream, law, scale = c.items[item].stream, c.items[item].law, 1.0
        for k in range(len(uniforms)):
            uniforms[k] = uniform(again(stream, first + k), replication)
        ages_at(t.laws, t.knots, wide(law), uniforms, flag(False), s.wanted, ages)
        for k in range(_AHEAD):
            s.hours[index, 2 * k + repairs] = scale * ages[k]


@inlined
def _take_hand(c: Timing, s: Spells, crew: int, now: float, hours: float) -> float:
    """When a repair begins. Each goes to the hand that is free first, in the order of failure."""
    own = c.crews[crew]
    first = own.base + 0
    for hand in range(own.base + 1, own.base + min(own.hands, own.size)):
        first = hand if s.free[hand] < s.free[first] else first
    start = max(now, s.free[first])
    s.free[first] = start + hours
    return start


def _alternating_kernel(digest: int) -> Callable[..., int]:
    def run_alternating(
        t: Tables,
        c: Timing,
        s: Spells,
        replications: np.ndarray,
        until: float,
        lifetimes: np.ndarray,
        causes: np.ndarray,
        accounts: Accounts,
        stop: np.ndarray,
    ) -> int:
        """As `run_course`."""
        size, goes_on = len(t.members), len(accounts.began) > 0
        for row in range(len(replications)):
            for index in range(len(t.fresh)):
                t.counts[index] = t.fresh[index]
            for index in range(len(s.free)):
                s.free[index] = 0.0
            for index in range(size):
                s.passed[index] = 0
                _draw_ahead(t, c, s, wide(index), replications[row])
                s.due[index] = s.hours[index, 0]
                s.tree[size + index] = entry(s.due[index], wide(index))
            play(s.tree, wide(0), size)
            lifetimes[row], causes[row] = math.inf, -1
            since, up, cause, events = 0.0, True, 0, 0
            while goes_on or up:
                index = s.tree[1] & POSITION
                now, member = s.due[index], t.members[index]
                if now > until or now == math.inf:
                    break
                events, passed = events + 1, s.passed[index] + 1
                if stop[0] or events > MAX_EVENTS:
                    causes[row] = BUSY
                    return digest
                s.passed[index], failed = passed, passed & 1
                if passed % (2 * _AHEAD) == 0:
                    _draw_ahead(t, c, s, index, replications[row])
                start, hours = now, s.hours[index, passed % (2 * _AHEAD)]
                item = c.members[index].item
                if len(c.crews) and failed and item >= 0 and c.items[item].crew >= 0:
                    start = _take_hand(c, s, wide(c.items[item].crew), now, hours)
                    if goes_on and start < until:
                        accounts.busy[row, c.items[item].crew] += min(hours, until - start)
                s.due[index] = start + hours
                replace_least(s.tree, wide(0), size, entry(start + hours, index))
                for link in range(member.blocks, member.blocks_end):
                    shift(t, c, wide(t.links[link]), BLOCKED * (1 - 2 * failed), index)
                if works(t) != up:
                    up, cause = not up, member.actor if up else cause
                    if causes[row] < 0:
                        lifetimes[row], causes[row] = now, cause
                    if goes_on:
                        accounts.began[row, cause] += not up
                        book_turn(accounts, row, cause, up, since, now, until)
                    since = now
            for index in range(size if goes_on else 0):
                if c.members[index].item >= 0:
                    accounts.renewals[row, c.members[index].item] = s.passed[index] // 2
            if goes_on and not up:
                accounts.lost[row, cause] += until - since
        return digest

    return run_alternating


run_alternating = Kernel(_alternating_kernel)
