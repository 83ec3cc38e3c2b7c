"""Rough nanoseconds, from the system alone: to size chunks and samples, and to choose a kernel."""

import math
from collections.abc import Hashable

from eventrel.engines.compiled.flatten import lumped_draws, rescales_hazard
from eventrel.model.effects import Action, Counted, Effect
from eventrel.system.lumping import order_matters
from eventrel.system.system import System

# The lockstep kernel holds rows for every member that fails, and cannot do less than one block.
_MOST_MEMBERS, _MOST_WORK = 20_000, 3e7


def _cohorts(system: System, by_law: bool) -> dict[str, bool]:
    """A member of each cohort, and whether its hazard is rescaled."""
    found: dict[Hashable, tuple[str, bool]] = {}
    for first, treatment in lumped_draws(system).treatments.items():
        actions = {effect.action for effect, _, _ in treatment}
        rescales, heated = rescales_hazard(system, first, actions), Action.HEAT in actions
        own = (system.units.get(first) or first) if by_law or rescales or heated else None
        found[own, *treatment] = first, rescales
    return dict(found.values())


def _firings(effect: Effect) -> int:
    """How many times a history can change its stress."""
    return len(effect.condition.members) if effect.condition.counted == Counted.OPERATING else 1


def event_cost(system: System) -> float:
    """For a history: a draw for each member, and each cohort touched."""
    cohorts = _cohorts(system, False)
    touches = sum(_firings(e) * len(cohorts.keys() & e.amounts) for e in system.effects)
    followed = len(cohorts) + touches if system.follows_profile else 0
    return 100 + 15 * (len(system.actors) + touches) + 300 * followed


def can_step(system: System) -> bool:
    """Heat under a profile needs an integral, and the order of two switches needs a queue."""
    timed = system.follows_profile or (system.profile and system.effects_that(Action.HEAT))
    return not (timed or order_matters(system)) and len(system.actors) <= _MOST_MEMBERS


def steps_quicker(system: System) -> bool:
    """Whether a step of everything costs less than following one failure to what it changes."""
    lumped, members = lumped_draws(system), len(system.actors)
    passes = sum(2 + 2 * len(node.inputs) for node in lumped.nodes) + len(lumped.groups)
    passes += sum(len(e.condition.members) + 2 * len(e.amounts) for e in lumped.effects)
    step = 2 + 0.1 * passes + sum(8 if dear else 1.5 for dear in _cohorts(system, True).values())
    touch = {first: 75 if dear else 25 for first, dear in _cohorts(system, False).items()}
    touches = sum(_firings(e) * sum(touch.get(n, 0) for n in e.amounts) for e in system.effects)
    # A block goes on until its last lane ends, and failures at the start tie.
    dead = sum(-math.expm1(-law.cumulative_hazard(0.0)) for law in system.laws.values())
    return dead < 0.7 and 1.5 * step < 100 + touches / members and step * members < _MOST_WORK
