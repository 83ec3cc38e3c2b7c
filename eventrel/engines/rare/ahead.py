"""What the phases that are still to come hold for a rare-event history.

The sampling stays unbiased whatever is made of them, so they are only estimated.
"""

from typing import Any

from eventrel.engines.compiled.jit import inlined, wide
from eventrel.engines.compiled.laws import hazard_at
from eventrel.engines.compiled.reversible import turn_start
from eventrel.engines.compiled.tables import Tables
from eventrel.engines.compiled.timing import Timing
from eventrel.engines.rare.guide import Guide


@inlined
def later_hazard(t: Tables, c: Timing, cohort: Any, own: Any, age: float, mission: float) -> float:
    """What a member of this age consumes from the next phase on, if the rules stay as they are.

    One cycle is followed, in which each phase is stretched to stand for all its turns.
    """
    s, size, total = c.settings[0], len(c.phases), 0.0
    stretch = max((mission - s.next_change) / s.period, 1.0) if s.repeats else 1.0
    weight = cohort.weight / own.load
    warming = cohort.warm_speed / cohort.cool_speed if cohort.cool_speed > 0 else 1.0
    reached = hazard_at(t.laws, t.knots, wide(cohort.law), age)
    for turn in range(s.turn + 1, s.turn + 1 + size):
        start = turn_start(c, turn)
        if start >= mission or reached > 1e6:
            break
        hours, multiplier = (min(turn_start(c, turn + 1), mission) - start) * stretch, 1.0
        if own.kind:
            phase = t.phased[own.kind, turn % size]
            multiplier = weight * phase.weight if t.layout[0].by_hazard else 1.0
            hours *= phase.cool_speed * warming * weight * phase.weight / multiplier
        age, before = age + hours, reached
        reached = hazard_at(t.laws, t.knots, wide(cohort.law), age)
        total += multiplier * (min(reached, 1e7) - before)
    return total


@inlined
def weigh_diagrams(c: Timing, g: Guide, now: float, mission: float) -> None:
    """A diagram counts by the share of the time left through which it may still see a failure."""
    s, size, first = c.settings[0], len(c.phases), len(g.chance) - len(c.selectors)
    for index in range(len(c.selectors)):
        g.chance[first + index] = 0.0
    for turn in range(s.turn, s.turn + size if len(c.selectors) else 0):
        if turn_start(c, turn) <= mission:
            end = turn_start(c, turn + 1)
            end += (mission - end) // s.period * s.period if s.repeats and end < mission else 0.0
            share = 1.0 if end >= mission else (end - now) / (mission - now)
            g.chance[first + c.phases[turn % size].diagram] = share
