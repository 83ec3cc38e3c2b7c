"""The rare-event kernel: histories pushed towards failure, with their likelihood ratios.

Every member keeps its natural hazard. Beside it runs a forcing clock, which has not rung with
chance (1 − y)^d, where y = x^(1/early), x is the share so far of the hazard that the member
would consume by the end of the mission, and d is its *drive*. So some failure always comes in
time. With d equal to the member's criticality this is close to the sampling of zero variance.

A *policy* sets the drives. A history follows one policy, and its likelihood ratio is worked out
for them all, so that the estimate is good if any policy suits each way of failing.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from eventrel.engines.compiled.clocks import passed, time_after
from eventrel.engines.compiled.events import rescale
from eventrel.engines.compiled.jit import Kernel, flag, inlined, routine, wide
from eventrel.engines.compiled.laws import age_at, hazard_at
from eventrel.engines.compiled.maths import normal_hazard, normal_score
from eventrel.engines.compiled.reversible import begin, change_phase, settle_on, works
from eventrel.engines.compiled.settle import reset, ring, settle, sort_queue
from eventrel.engines.compiled.tables import FAILED, IDLE, OPERATING, SET, Tables
from eventrel.engines.compiled.timing import Timing
from eventrel.engines.rare.ahead import later_hazard, weigh_diagrams
from eventrel.engines.rare.chances import (
    fail_at_start,
    raise_chances,
    reset_chances,
    weigh_chances,
)
from eventrel.engines.rare.guide import Guide, failure_chance, find_birnbaum
from eventrel.engines.rare.policies import Forcing, draw

# A member that will consume more hazard than this fails without help.
_UNHELPED = 10.0
_MOST_HAZARD = 1e6
# Closer to the mission's end than this share, times are too coarse to follow a history on.
_LAST_MOMENT = 1e-10
# Phases can use up a member's hazard long before the mission ends. Its forcing clock then runs on
# a little more than that, so that it need not ring, and others can fail after it has been spared.
_MARGIN = 1.1


@routine
def _given(outlook: Any, hazard: float) -> float:
    """Consumed hazard as it counts once a copula's shared factors are known."""
    if outlook.spread == 0 or not 0 < hazard < math.inf:
        return hazard
    return normal_hazard((normal_score(hazard) - outlook.centre) / outlook.spread)


@routine
def _gain(laws: np.ndarray, knots: np.ndarray, cohort: Any, outlook: Any, aging: float) -> float:
    """The hazard that a member consumes while it ages so much more."""
    gained = hazard_at(laws, knots, wide(cohort.law), cohort.age + aging) - cohort.reached
    gained = _given(outlook, cohort.consumed + cohort.multiplier * gained) - outlook.start
    return max(gained, 0.0) if gained < _MOST_HAZARD else _MOST_HAZARD


@inlined
def _look_ahead(
    t: Tables, c: Timing | None, f: Forcing, g: Guide, now: float, mission: float
) -> None:
    """Bring each cohort up to now, and find its members' chances of failing in the time left."""
    end, wakes = mission, False
    if c is not None:
        end, wakes = min(c.settings[0].next_change, mission), len(c.selectors) > 0
        weigh_diagrams(c, g, now, mission)
    for index in range(len(t.cohorts)):
        cohort, outlook = t.cohorts[index], f.outlooks[index]
        chance = outlook.hazard = 0.0
        if cohort.keyed_by != SET:
            rescale(t, cohort, now, False)
            asleep = wakes and t.counts[cohort.first] == IDLE
            cohort.speed = 0.0 if asleep else cohort.speed
            reached = hazard_at(t.laws, t.knots, wide(cohort.law), cohort.age)
            if reached < math.inf:
                cohort.consumed += cohort.multiplier * (reached - cohort.reached)
            cohort.reached, outlook.start = reached, _given(outlook, cohort.consumed)
            # A cold spare is looked at as if it were working, since it may be called.
            speed = cohort.speed if cohort.speed > 0 else cohort.warm_speed
            aging = speed * passed(t, cohort, end)
            hazard = _gain(t.laws, t.knots, cohort, outlook, aging)
            if c is not None:
                hazard += later_hazard(t, c, cohort, c.cohorts[index], cohort.age + aging, mission)
                hazard = min(hazard, _MOST_HAZARD)
            chance, outlook.phased = -math.expm1(-hazard), c is not None or cohort.kind > 0
            outlook.hazard = hazard * (_MARGIN if outlook.phased else 1.0) * (cohort.speed > 0)
        outlook.operating = 0
        for member in range(cohort.first, cohort.first + cohort.size):
            state = t.counts[member]
            outlook.operating += state == OPERATING
            certain = state == FAILED or t.members[member].key <= mission
            g.chance[member] = 1.0 if certain else chance if state == OPERATING or wakes else 0.0
    for index in range(len(g.pending)):
        pending = g.pending[index]
        chance = pending.chance * (1 - now / mission if pending.fades else 1.0)
        waiting = t.counts[t.layout[0].awaited + pending.trigger] > 0
        g.chance[len(t.members) + index] = chance if waiting else 0.0


@inlined
def _set_drives(t: Tables, f: Forcing, g: Guide, failures: int) -> None:
    total = failure_chance(g)
    find_birnbaum(g)
    needed = helped = learned = strain = 0.0
    for index in range(len(t.cohorts)):
        cohort, outlook = t.cohorts[index], f.outlooks[index]
        outlook.critical = 0.0
        for member in range(cohort.first, cohort.first + cohort.size):
            p = g.chance[member]
            critical = 0.0
            if p < 1 and total > 0:
                critical = -math.log1p(-p) * (1 - p) * g.birnbaum[member] / total
            g.birnbaum[member] = critical
            outlook.critical += critical
        needed += outlook.critical
        if outlook.operating and 0 < outlook.hazard < _UNHELPED:
            helped += 1
            learned += outlook.learned
            rise = cohort.multiplier * cohort.speed / cohort.cool_speed
            outlook.strain = math.log(max(rise, 1.0)) + (cohort.law != cohort.first_law)
            strain += outlook.strain
        else:
            outlook.critical = -1.0
    for j in range(len(f.policies)):
        policy, focused = f.policies[j], 0.0
        for index in range(len(t.cohorts)):
            critical = max(f.outlooks[index].critical, 0.0)
            f.guided[j, index] = critical if policy.focus == 1 else critical**policy.focus
            focused += f.guided[j, index]
        guided = policy.guided * (needed if policy.order == 1 else max(needed, 1.0) ** policy.order)
        taught = (
            policy.learned * max(learned - failures, 1.0) ** policy.order / max(learned, 1e-300)
        )
        # A drive that has nowhere to go is shared alike.
        spare = policy.guided * (focused <= 1e-290) + policy.follow * (strain == 0)
        even, follow = (policy.even + spare) / max(helped, 1.0), policy.follow / max(strain, 1e-300)
        for index in range(len(t.cohorts)):
            outlook = f.outlooks[index]
            f.guided[j, index] *= guided / max(focused, 1e-290)
            drive = even + taught * outlook.learned + follow * outlook.strain
            f.even[j, index] = drive if outlook.critical >= 0 else 0.0


@inlined
def _first_to_fail(t: Tables, f: Forcing, j: int, mission: float) -> tuple[float, int, bool]:
    """When, in which cohort, and whether by a forcing clock. Sets that cohort's `share`."""
    first, chosen, forced = math.inf, -1, False
    for index in range(len(t.cohorts)):
        cohort, outlook = t.cohorts[index], f.outlooks[index]
        time, pushed = math.inf, False
        if outlook.operating and cohort.keyed_by == SET:
            time = t.members[cohort.first].key
        elif outlook.operating and outlook.hazard > 0:
            share = -math.log(draw(f.draws)) / (outlook.operating * outlook.hazard)
            drive = f.guided[j, index] + f.even[j, index]
            if drive > 0:
                rung = (-math.expm1(math.log(draw(f.draws)) / drive)) ** f.policies[j].early
                share, pushed = min(share, rung), rung < share
            outlook.share = share
            if share < 1:
                consumed = outlook.start + share * outlook.hazard
                if outlook.spread > 0:
                    consumed = normal_hazard(
                        outlook.centre + outlook.spread * normal_score(consumed)
                    )
                hazard = cohort.reached + (consumed - cohort.consumed) / cohort.multiplier
                age = age_at(t.laws, t.knots, wide(cohort.law), hazard)
                time = time_after(t, cohort, max(age - cohort.age, 0.0) / cohort.speed)
                time = time if outlook.phased else min(time, mission)
        if time < first:
            first, chosen, forced = time, index, pushed
    return first, chosen, forced


@inlined
def _pick_member(t: Tables, f: Forcing, g: Guide, j: int, index: int, forced: bool) -> int:
    cohort, outlook = t.cohorts[index], f.outlooks[index]
    guided = f.guided[j, index]
    by_criticality = forced and draw(f.draws) * (guided + f.even[j, index]) < guided
    left = draw(f.draws) * (outlook.critical if by_criticality else outlook.operating)
    chosen = -1
    for member in range(cohort.first, cohort.first + cohort.size):
        if t.counts[member] == OPERATING and (chosen < 0 or left >= 0):
            chosen = member
            left -= g.birnbaum[member] if by_criticality else 1.0
    return chosen


@inlined
def _weigh_step(
    t: Tables, f: Forcing, g: Guide, time: float, member: int, ratios: np.ndarray
) -> None:
    """Add to each policy's log ratio: no other forcing clock rang, and this member failed.

    The member is −1 if the step ends with a change of phase.
    """
    for index in range(len(t.cohorts)):
        cohort, outlook = t.cohorts[index], f.outlooks[index]
        if outlook.critical < 0:
            continue
        own = member >= 0 and index == t.members[member].cohort
        x = outlook.share
        if not own:
            aging = cohort.speed * passed(t, cohort, time)
            x = _gain(t.laws, t.knots, cohort, outlook, aging) / outlook.hazard
        x = min(max(x, 1e-300), 1 - 1e-16)
        log_x, log_left = math.log(x), math.log1p(-x)
        for j in range(len(f.policies)):
            early, guided, even = f.policies[j].early, f.guided[j, index], f.even[j, index]
            left = 1 - x if early == 1 else -math.expm1(log_x / early)
            ratios[j] += (guided + even) * (log_left if early == 1 else math.log(left))
            if own:
                critical = max(outlook.critical, 1e-300)
                drive = even / outlook.operating + guided * g.birnbaum[member] / critical
                slope = 1.0 if early == 1 else math.exp(log_x / early - log_x) / early
                ratios[j] += math.log1p(min(drive * slope / left / outlook.hazard, 1e300))


@inlined
def _history(
    t: Tables,
    c: Timing | None,
    f: Forcing,
    g: Guide,
    j: int,
    replication: int,
    mission: float,
    ratios: np.ndarray,
) -> tuple[int, float, int]:
    """The actor that ends the system within the mission, or −1; when; and the steps taken."""
    at = t.layout[0]
    reset(t)
    if c is not None:
        begin(t, c)
    reset_chances(t, f, j)
    now, steps = 0.0, 0
    while True:
        _look_ahead(t, c, f, g, now, mission)
        at.queued = 0
        if steps == 0:
            fail_at_start(t, f, g, j, ratios)
        else:
            _set_drives(t, f, g, wide(at.failures))
            time, index, forced = _first_to_fail(t, f, j, mission)
            change = math.inf
            if c is not None:
                change = c.settings[0].next_change
            now = min(time, change)
            if now > mission:
                return -1, now, steps
            member = _pick_member(t, f, g, j, index, forced) if time < change else -1
            _weigh_step(t, f, g, now, member, ratios)
            if member >= 0 and t.cohorts[index].keyed_by != SET:
                if time > mission * (1 - _LAST_MOMENT) and not f.outlooks[index].phased:
                    return -1, now, steps
                ring(t, member)
                at.failures += 1
            if c is not None:  # noqa: SIM102, since numba drops a whole branch only by such a test.
                if member < 0:
                    change_phase(t, c, now)
        for index in range(len(t.cohorts)):
            member = wide(t.cohorts[index].first)
            if (
                t.cohorts[index].keyed_by == SET
                and t.counts[member] == OPERATING
                and t.members[member].key <= now
            ):
                ring(t, member)
        steps += 1
        sort_queue(t.queue, wide(0), wide(at.queued), t.members)
        raise_chances(t, f, g, j)
        if c is None:
            cause = settle(t, replication)
        else:
            settle_on(t, c, now, replication, flag(False))
            cause = -1 if works(t) else wide(c.nodes[at.out].cut_by)
        if cause >= 0:
            weigh_chances(t, f, replication, ratios)
            return cause, now, steps


def _forcing_kernel(digest: int) -> Callable[..., int]:
    def run_forced(
        t: Tables,
        c: Timing | None,
        f: Forcing,
        g: Guide,
        mission: float,
        start: int,
        streams: np.ndarray,
        policies: np.ndarray,
        centres: np.ndarray,
        ratios: np.ndarray,
        failed: np.ndarray,
        families: np.ndarray,
        causes: np.ndarray,
        times: np.ndarray,
        stop: np.ndarray,
    ) -> int:
        """Fills `ratios` (log, by policy), `failed` (by cohort), `causes` and `times`, and lowers
        `families` to the first in which a member has failed. `c` is for phases that are events.

        Returns the steps taken.
        """
        steps = 0
        for row in range(len(streams)):
            if stop[0]:
                return digest
            f.draws[0], f.draws[1] = streams[row], 0
            for index in range(len(t.cohorts)):
                given = t.members[t.cohorts[index].first].given
                f.outlooks[index].centre = centres[given, row] if given >= 0 else 0.0
            j = wide(policies[row])
            causes[row], times[row], taken = _history(
                t, c, f, g, j, start + row, mission, ratios[row]
            )
            steps += taken
            for member in range(len(t.members)):
                if t.counts[member] == FAILED:
                    failed[row, t.members[member].cohort] += 1
                    families[row] = min(families[row], f.families[member])
        return steps

    return run_forced


run_forced, run_forced_in_phases = Kernel(_forcing_kernel), Kernel(_forcing_kernel, "_in_phases")
