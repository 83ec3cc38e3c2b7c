"""Cohorts: groups of twins that every effect treats alike, so that one clock serves them all.

What a history costs follows from them. Costs are rough nanoseconds, from the system alone.
"""

import math
from collections import defaultdict
from functools import lru_cache
from typing import Any, NamedTuple

from eventrel.laws import Exponential
from eventrel.model.effects import Action, Counted, Effect
from eventrel.system.lumping import Lumped, lump, order_matters
from eventrel.system.system import System

# The lockstep kernel holds rows for every member that fails, and cannot do less than one block.
_MOST_MEMBERS, _MOST_WORK = 30_000, 3e7


class Cohort(NamedTuple):
    groups: list[str]
    mode: str | None  # the mechanism of theirs that it is the clock of
    one_law: bool  # Otherwise the members share only a pace, and each has its life worked out.
    rescales: bool  # whether its hazard is multiplied or switched


@lru_cache(maxsize=1)
def lumped_draws(system: System) -> Lumped:
    """Twins for the kernels. A strike by chance has its own draw, which sets its ends apart.

    What can return has an age of its own.
    """
    if system.returns:
        return lump(system, system.units)
    unsure = (e for e in system.effects_that(Action.STRIKE) if min(e.amounts.values()) < 1)
    ends = ((*e.condition.members, *(n for n, p in e.amounts.items() if p < 1)) for e in unsure)
    return lump(system, {name for names in ends for name in names})


def cohorts(system: System, by_law: bool) -> list[Cohort]:
    """Of all that can wear out. With `by_law` each has one law."""
    coupled, treated = set(system.coupled), defaultdict[Any, dict[Any, list[str]]](dict)
    clocks = set(system.clocks)
    for group, treatment in lumped_draws(system).treatments.items():
        actions = {effect.action for effect, _, _ in treatment}
        for name in (name for name in system.clocks_of(group) if name in clocks):
            unit, mode = system.wearing.get(name), system.split(name)[1]
            # For a constant hazard the two aging rules are one, and a weight is only a pace.
            weighed = system.aging == "hazard" and not isinstance(system.laws[name], Exponential)
            rescales = Action.SWITCH in actions or (weighed and Action.WEIGHT in actions)
            rescales |= bool(unit and system.phases and system.rescaled_by_phases(name))
            needs_law = (
                by_law or rescales or Action.HEAT in actions or not unit or bool(unit.phases)
            )
            clock = (
                system.follows_profile and unit and unit.arrhenius and (unit.arrhenius, unit.rise)
            )
            alone = system.returns and name
            kinds = treated[needs_law, rescales, mode, not unit, clock, alone, *treatment]
            kind = unit or name, system.outlasts.get(name), name in coupled
            kinds.setdefault(kind, []).append(group)
    found = []
    for (needs_law, rescales, mode, *_), kinds in treated.items():
        if needs_law or len(kinds) == 1:
            found += [Cohort(groups, mode, True, rescales) for groups in kinds.values()]
        else:
            found.append(
                Cohort([g for groups in kinds.values() for g in groups], mode, False, False)
            )
    return found


def _touches(system: System, worth: dict[str, int]) -> int:
    """How often a history can change the stress on some components, each counted at its `worth`."""

    def changes(effect: Effect) -> int:
        return len(effect.condition.members) if effect.condition.counted == Counted.OPERATING else 1

    return sum(changes(e) * sum(worth.get(name, 0) for name in e.amounts) for e in system.effects)


def event_cost(system: System) -> float:
    """For a history: a draw for each member, and each cohort touched."""
    firsts = {cohort.groups[0]: 1 for cohort in cohorts(system, False)}
    touches = _touches(system, firsts)
    followed = len(firsts) + touches if system.follows_profile or system.phases else 0
    return 100 + 15 * (len(system.actors) + touches) + 300 * followed


def can_step(system: System) -> bool:
    """Heat under a profile needs an integral, and the order of two switches needs a queue.

    Modes and starts need to know how a state was reached, which the counts do not tell.
    """
    warms_in_time = system.follows_profile or (system.profile and system.effects_that(Action.HEAT))
    if warms_in_time or system.phases or system.maintenance or system.starts or system.modes:
        return False
    return not order_matters(system) and len(system.actors) <= _MOST_MEMBERS


def steps_quicker(system: System) -> bool:
    """Whether a step of everything costs less than following one failure to what it changes."""
    lumped, members = lumped_draws(system), len(system.actors)
    passes = sum(2 + 2 * len(node.inputs) for node in lumped.nodes) + len(lumped.groups)
    passes += sum(len(e.condition.members) + 2 * len(e.amounts) for e in lumped.effects)
    step = 2 + 0.1 * passes + sum(8 if c.rescales else 1.5 for c in cohorts(system, True))
    worth = {c.groups[0]: 75 if c.rescales else 25 for c in cohorts(system, False)}
    following = 100 + _touches(system, worth) / members
    # A block goes on until its last lane ends, and failures at the start tie.
    dead = sum(-math.expm1(-law.cumulative_hazard(0.0)) for law in system.laws.values())
    return dead < 0.7 and 1.5 * step < following and step * members < _MOST_WORK
