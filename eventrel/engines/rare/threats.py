"""The decision diagram that guides rare-event sampling: the block diagram, and the rules ahead.

A rule that has yet to fire is drawn as one more way for each target to fail: all its triggers
fail, and so does an extra variable. That variable's chance is the rule's probability or, for a
rule that only adds stress, the chance that the target then wears out in time. Without this, a
system that four fans bring down together would look as if the fans did not matter.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator
from itertools import count
from typing import Any

import networkx as nx
import numpy as np

from eventrel.engines.compiled import tables as t
from eventrel.engines.compiled.flatten import Flattening
from eventrel.engines.rare.guide import PENDING, Guide
from eventrel.exact.structure import FailureDiagram, failure_diagram
from eventrel.laws import Exponential
from eventrel.model.diagram import IN, OUT
from eventrel.model.effects import Action, Effect
from eventrel.model.hardware import Unit
from eventrel.system.system import System

# The diagram is walked twice in every step, so stress that is still to come may add only so much.
_MOST_NODES_WITH_STRESS, _MOST_STRESSES = 20_000, 2000
_WORTH_SEEING = 3.0

# The trigger, its target, and the PENDING row of the extra variable.
_Threat = tuple[int, str, tuple[float, bool, int, int]]


def _strikes(flat: Flattening, tables: t.Tables) -> Iterator[_Threat]:
    for index, trigger in enumerate(flat.triggers):
        first = tables.triggers[index]["effects_end"] - len(trigger.strikes)
        for effect, (name, chance, _) in enumerate(trigger.strikes, first):
            yield index, name, (chance, False, index, effect if 0 < chance < 1 else -1)


def _stressed_hazard(system: System, changes: list[Effect], name: str) -> float:
    """What a component consumes in the last three quarters of the mission, under `changes`."""
    change = {e.action: e.amounts[name] for e in changes if name in e.amounts}
    name = system.leading(name)
    law, weight = change.get(Action.SWITCH, system.laws[name]), change.get(Action.WEIGHT, 1.0)
    multiplier, pace = (weight, 1.0) if system.aging == "hazard" else (1.0, weight)
    fired, heat = system.mission / 4, change.get(Action.HEAT, 0.0)
    pace *= change.get(Action.SPEED, 1.0)
    age = system.age(name, fired)
    later = age + pace * (system.age(name, system.mission, heat) - system.age(name, fired, heat))
    before, after = (min(float(law.cumulative_hazard(x)), 1e6) for x in (age, later))
    return multiplier * (after - before)


def _stresses(flat: Flattening) -> Iterator[_Threat]:
    system = flat.system
    targets = [
        dict.fromkeys(n for e in trigger.changes for n in e.amounts) for trigger in flat.triggers
    ]
    for index, names in enumerate(targets if sum(map(len, targets)) <= _MOST_STRESSES else ()):
        for name in (name for name in names if name not in system.protected):
            hazard = _stressed_hazard(system, flat.triggers[index].changes, name)
            if hazard > _WORTH_SEEING * _stressed_hazard(system, [], name):
                yield index, name, (-math.expm1(-hazard), True, index, -1)


def _in_order(flat: Flattening, threats: list[_Threat]) -> Iterator[int]:
    """Triggers, each after those that can set it off. Those in a loop come round twice."""
    flow = nx.DiGraph((index, name) for index, name, _ in threats)
    flow.add_edges_from(
        [(n, i) for i in flow if isinstance(i, int) for n in flat.triggers[i].awaits]
    )
    knots = nx.condensation(flow)
    for knot in nx.topological_sort(knots):
        triggers = sorted(node for node in knots.nodes[knot]["members"] if isinstance(node, int))
        yield from triggers * min(len(triggers), 2)


def _diagram(flat: Flattening, threats: list[_Threat], limit: int) -> FailureDiagram | None:
    """Over the members, one variable for each threat, and one for each phase's diagram to count."""
    graph, labels = nx.DiGraph(), count()
    graph.add_node(IN, component=None, need=0)

    def node(inputs: list[Hashable], need: int, variable: int | None = None) -> Hashable:
        label = next(labels)
        graph.add_node(label, component=None if variable is None else str(variable), need=need)
        graph.add_edges_from((source, label) for source in inputs)
        return label

    # By member: nodes that must all stay fed for it to be spared.
    guards: defaultdict[Any, list[Hashable]] = defaultdict(list)

    def guarded(block: Hashable, name: Any) -> Hashable:
        return node([block, *guards[name]], 1 + len(guards[name])) if guards[name] else block

    def works(name: Any) -> Hashable:
        return guarded(node([IN], 1, flat.member_of.get(name)), name)

    for clock in (clock for clock in flat.system.mechanisms if clock in flat.member_of):
        guards[flat.system.owner(clock)].append(works(clock))
    by_trigger = defaultdict(list)
    for variable, (index, name, (chance, *_)) in enumerate(threats, len(flat.member_of)):
        certain = chance == 1 and flat.triggers[index].awaits
        by_trigger[index].append((name, None if certain else variable))
    for index in _in_order(flat, threats):
        awaits, least, *_ = flat.triggers[index]
        # A spare matters only once it is called, so its start may as well be tried at once.
        quiet = [node([works(name) for name in awaits], len(awaits) - least + 1)] if awaits else []
        for name, extra in by_trigger[index]:
            guards[name].append(
                quiet[0] if extra is None else node([*quiet, node([IN], 1, extra)], 1)
            )
    system, last, size = flat.system, [], len(flat.member_of) + len(threats)
    for variable, blocks in enumerate(system.graphs, size):
        ends: dict[Hashable, Hashable] = {IN: IN}
        for block in (block for block in nx.topological_sort(blocks) if block != IN):
            name, inputs = blocks.nodes[block]["component"], [ends[b] for b in blocks.pred[block]]
            ends[block] = guarded(
                node(inputs, blocks.nodes[block]["need"], flat.member_of.get(name)), name
            )
        last.append(
            node([ends[OUT], node([IN], 1, variable)], 1) if len(system.graphs) > 1 else ends[OUT]
        )
    last += (works(name) for name, shock in system.shocks.items() if shock.fatal)
    graph.add_node(OUT, component=None, need=len(last))
    graph.add_edges_from((source, OUT) for source in last)
    variables = map(str, range(size + len(system.graphs)))
    units = dict.fromkeys(variables, Unit(Exponential(mean=1), None, 0))
    return failure_diagram(system.drawn_as(graph, units), limit)


def make_guide(flat: Flattening, tables: t.Tables) -> tuple[Guide, bool]:
    """The fullest guide that is not too large, and whether it shows every rule that fails a part.

    A poorer guide leaves the estimate unbiased, but slower to converge.
    """
    strikes, stresses = list(_strikes(flat, tables)), list(_stresses(flat))
    choices = [(strikes + stresses, _MOST_NODES_WITH_STRESS)] if stresses else []
    choices += [(threats, 300_000) for threats in ([strikes, []] if strikes else [[]])]
    for threats, limit in choices:
        if diagram := _diagram(flat, threats, limit):
            break
    nodes = (diagram.variable, diagram.low, diagram.high) if diagram else np.zeros((3, 2), int)
    variable, low, high = (np.maximum(array, 0).astype(np.uint32) for array in nodes)
    chance, birnbaum = np.zeros((2, len(flat.member_of) + len(threats) + len(flat.system.graphs)))
    below, reach = np.zeros((2, len(variable)))
    pending = np.array([row for _, _, row in threats], PENDING)
    guide = Guide(variable, low, high, pending, chance, birnbaum, below, reach)
    return guide, diagram is not None and len(threats) >= len(strikes)
