"""The event kernel for a system with maintenance, or with phases that are events."""

import math
from collections.abc import Callable

import numpy as np

from eventrel.engines.compiled.events import collect, draw_keys, reschedule
from eventrel.engines.compiled.jit import Kernel, inlined, wide
from eventrel.engines.compiled.reversible import begin, change_phase, settle_on, works
from eventrel.engines.compiled.settle import reset, sort_queue
from eventrel.engines.compiled.tables import IDLE, Tables
from eventrel.engines.compiled.timing import Timing
from eventrel.engines.compiled.workshop import maintain, open_shop, take_in
from eventrel.engines.histories import MAX_EVENTS, WENT_IDLE, Accounts, step_at

BUSY = -2  # in place of a cause, for a history with too many events

_step_at = inlined(step_at)


@inlined
def book_turn(
    accounts: Accounts, row: int, cause: int, up: bool, since: float, now: float, mission: float
) -> None:
    """The system has gone down, or has come `up` from an outage that began at `since`."""
    accounts.lost[row, cause] += now - since if up else 0.0
    accounts.turns[_step_at(now, mission)] += -1 if up else 1


@inlined
def _note_failures(t: Tables, now: float, left_at: np.ndarray, order: np.ndarray) -> None:
    at = t.layout[0]
    for place in range(at.queued):
        actor = t.members[t.queue[place]].actor
        if actor < len(order) and order[actor] < 0:
            left_at[actor], order[actor] = now, at.failures
            at.failures += actor < at.real


@inlined
def _note_idle(t: Tables, c: Timing, left_at: np.ndarray, order: np.ndarray) -> None:
    for index in range(len(t.members)):
        member = t.members[index]
        shown = member.actor < len(order) and member.owner == index
        if shown and t.counts[index] == IDLE and order[member.actor] < 0:
            left_at[member.actor], order[member.actor] = c.members[index].idle_since, WENT_IDLE


@inlined
def _close_books(c: Timing, accounts: Accounts, row: int) -> None:
    for index in range(len(c.items)):
        accounts.renewals[row, index] = c.items[index].renewals
    for index in range(len(c.crews)):
        accounts.busy[row, index] = c.crews[index].busy
    for index in range(len(c.stores)):
        accounts.peaks[row, index] = c.stores[index].peak


def _course_kernel(digest: int) -> Callable[..., int]:
    def run_course(
        t: Tables,
        c: Timing,
        given: np.ndarray,
        replications: np.ndarray,
        until: float,
        lifetimes: np.ndarray,
        causes: np.ndarray,
        left_at: np.ndarray,
        order: np.ndarray,
        blamed: np.ndarray,
        accounts: Accounts,
        stop: np.ndarray,
    ) -> int:
        """With rows in the `accounts`, each history goes on `until` the end of the mission."""
        at, s, goes_on = t.layout[0], c.settings[0], len(accounts.began) > 0
        for row in range(len(replications)):
            replication = replications[row]
            reset(t)
            draw_keys(t, given, row, replication)
            begin(t, c)
            open_shop(c)
            lifetimes[row], causes[row] = math.inf, -1
            now, since, up, cause = 0.0, -math.inf, True, 0
            while goes_on or up:
                reschedule(t, now)
                now = min(t.due[t.agenda[1]], c.due[c.agenda[1]], s.next_change)
                if now > until or now == math.inf:
                    break
                at.queued, s.stamp = 0, s.stamp + 1
                if stop[0] or s.stamp > MAX_EVENTS:
                    causes[row] = BUSY
                    return digest
                if s.next_change <= now:
                    change_phase(t, c, now)
                maintain(t, c, now, replication)
                collect(t, now)
                if at.queued > 1:
                    sort_queue(t.queue, wide(0), wide(at.queued), t.members)
                settle_on(t, c, now, replication, goes_on)
                take_in(t, c, now, until, replication)
                if len(order):
                    _note_failures(t, now, left_at[row], order[row])
                if works(t) == up:
                    continue
                up = not up
                if not up and now > since:  # Otherwise it has returned for no time at all.
                    cause = blamed[c.nodes[at.out].cut_by]
                    if causes[row] < 0:
                        lifetimes[row], causes[row] = now, cause
                    if goes_on:
                        accounts.began[row, cause] += 1
                if goes_on:
                    book_turn(accounts, row, cause, up, since, now, until)
                since = now
            if len(order):
                _note_idle(t, c, left_at[row], order[row])
            if goes_on:
                accounts.lost[row, cause] += 0.0 if up else until - since
                _close_books(c, accounts, row)
        return digest

    return run_course


run_course = Kernel(_course_kernel)
