"""Biasing what is a matter of chance and not of time: fixed probabilities, and cascades."""

import math

import numpy as np

from eventrel.engines.compiled.jit import inlined, wide
from eventrel.engines.compiled.order import uniform
from eventrel.engines.compiled.settle import ring
from eventrel.engines.compiled.tables import MODE, OPERATING, SET, STRIKE, Tables
from eventrel.engines.rare.guide import Guide, failure_chance, find_birnbaum
from eventrel.engines.rare.policies import AS_GUIDED, Forcing, draw


@inlined
def _at_birth(t: Tables, f: Forcing, member: int) -> float:
    cohort = t.members[member].cohort
    mortal = t.counts[member] == OPERATING and t.cohorts[cohort].keyed_by != SET
    return -math.expm1(-f.outlooks[cohort].start) if mortal else 0.0


@inlined
def fail_at_start(t: Tables, f: Forcing, g: Guide, j: int, ratios: np.ndarray) -> None:
    """Fixed probabilities. They are drawn as they are, or given that the guide fails, or raised."""
    count, members = 0, len(t.members)
    for member in range(members):
        p, f.lasting[member] = _at_birth(t, f, member), g.chance[member]
        g.chance[member] = p + (1 - p) * g.chance[member]
        g.birnbaum[member] = p  # From here on, the chance that it is drawn with.
        count += p > 0
    if not count:
        return
    before, raised = failure_chance(g), 1 / (1 + math.sqrt(count))
    way = draw(f.draws) if f.policies[j].even > 0 else 2.0
    node = len(g.variable) - 1 if way < 0.7 and before > 0 else 0
    while node > 1:
        member = g.variable[node]
        fails = draw(f.draws) * g.below[node] < g.chance[member] * g.below[g.high[node]]
        g.birnbaum[member] = g.birnbaum[member] / g.chance[member] if fails else 0.0
        node = g.high[node] if fails else g.low[node]
    log_raised = 0.0
    for member in range(members):
        p = _at_birth(t, f, member)
        g.chance[member] = f.lasting[member]
        if p > 0:
            q = max(p, raised)
            if draw(f.draws) < (q if 0.7 <= way < 0.9 else g.birnbaum[member]):
                ring(t, member)
                g.chance[member] = 1.0
                log_raised += math.log(q / p)
            else:
                log_raised += math.log((1 - q) / (1 - p))
    guided = failure_chance(g) / before if before > 0 else 1.0
    ratio = math.log(0.7 * guided + 0.2 * math.exp(min(log_raised, 700)) + 0.1)
    for each in range(len(f.policies)):
        ratios[each] += ratio if f.policies[each].even > 0 else 0.0


@inlined
def _luck(f: Forcing, j: int, effect: int) -> float:
    luck = f.policies[j].luck
    return max(f.chances[effect], f.lucks[effect] if luck == AS_GUIDED else luck)


@inlined
def raise_chances(t: Tables, f: Forcing, g: Guide, j: int) -> None:
    """Set the chances of the rules that the failures in the queue may now fire."""
    at, total = t.layout[0], -1.0
    for index in range(len(g.pending)):
        effect, variable = wide(g.pending[index].effect), len(t.members) + index
        if effect < 0 or t.counts[at.awaited + g.pending[index].trigger] == 0:
            continue
        if total < 0:
            for place in range(at.queued):
                g.chance[t.queue[place]] = 1.0
            total = failure_chance(g)
            find_birnbaum(g)
        p = f.chances[effect]
        f.lucks[effect] = min(p + p * (1 - p) * g.birnbaum[variable] / max(total, 1e-300), 0.98)
        t.effects[effect].amount = _luck(f, j, effect)


@inlined
def reset_chances(t: Tables, f: Forcing, j: int) -> None:
    for effect in range(len(t.effects)):
        if t.effects[effect].action in (STRIKE, MODE) and f.chances[effect] > 0:
            f.lucks[effect] = 0.0
            t.effects[effect].amount = _luck(f, j, effect)


@inlined
def weigh_chances(t: Tables, f: Forcing, replication: int, ratios: np.ndarray) -> None:
    """Add to each policy's log ratio the draws of the rules that fired."""
    for index in range(len(t.triggers)):
        if t.counts[t.layout[0].awaited + index] == 0:
            for each in range(t.triggers[index].effects, t.triggers[index].effects_end):
                effect, p = t.effects[each], f.chances[each]
                if effect.action in (STRIKE, MODE) and 0 < p < 1:
                    struck = uniform(effect.stream, replication) < effect.amount
                    for j in range(len(f.policies)):
                        q = _luck(f, j, wide(each))
                        ratios[j] += math.log(q / p if struck else (1 - q) / (1 - p))
