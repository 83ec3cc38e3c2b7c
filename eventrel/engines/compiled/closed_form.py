"""Systems whose life has a closed form, because nothing interacts except inside votes.

Such a vote is of twins that share their load with one another and with no one else; a lone
component is a vote of one. If its members' thresholds in rising order are E₁, E₂, ... and
the k-th failure ends it, then with W(j) the weight after j failures

    under `hazard`   H(life) = Σ (Eⱼ − Eⱼ₋₁) / W(j − 1)
    under `clock`    life = Σ (H⁻¹(Eⱼ) − H⁻¹(Eⱼ₋₁)) / W(j − 1)

A node of the diagram then lives as long as its own vote and the last input that it can spare.
"""

import math
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from eventrel.engines.compiled.cohorts import lumped_draws
from eventrel.engines.compiled.jit import Kernel, inlined, wide
from eventrel.engines.compiled.lanes import (
    LANES,
    ages_at,
    blank_entries,
    blank_tree,
    put_in_order,
    uniforms_of,
)
from eventrel.engines.compiled.laws import LawTable
from eventrel.engines.compiled.maths import flat_hazard
from eventrel.engines.compiled.order import POSITION, entry, play, remove_least
from eventrel.engines.compiled.tables import record, records, span
from eventrel.engines.streams import stream
from eventrel.laws import Probability
from eventrel.model.diagram import OUT
from eventrel.model.effects import MOST_WEIGHT, Action, Counted, Effect
from eventrel.system.system import System

_LOAD = Counted.OPERATING, Action.WEIGHT

VOTE = record("first size fatal law sums_hazard steps", "speed forced")
GATE = record("vote need inputs inputs_end")


class ClosedForm(NamedTuple):
    laws: np.ndarray
    knots: np.ndarray
    votes: np.ndarray
    gates: np.ndarray  # in topological order, ending with `out`
    links: np.ndarray
    streams: np.ndarray
    actors: np.ndarray
    steps: np.ndarray  # the coefficient of each ordered term in a vote's sum
    tree: np.ndarray
    # Rows of LANES values: for each failure in a vote; two to work in; for each vote, its life and
    # its last member to fail; and for each gate, when it is no longer fed.
    entries: np.ndarray
    given: np.ndarray  # none
    every: np.ndarray  # ones
    terms: np.ndarray
    lives: np.ndarray
    last: np.ndarray
    ends: np.ndarray


def _twin_inputs(system: System) -> dict[Hashable, list[str]]:
    """Nodes whose inputs are one group of twins, which feed nothing else."""
    graph, found = system.graph, {}
    for group in lumped_draws(system).groups.values():
        if len(group) > 1 and all(name in graph for name in group):
            # Twins may differ in edges that are never live.
            needs, inputs = graph.nodes(data="need"), graph.pred
            places = {(needs[n], frozenset(inputs[n]), frozenset(graph[n])) for n in group}
            (need, _, outputs), *others = places
            if need == len(outputs) == 1 and not others and graph.in_degree(*outputs) == len(group):
                found[next(iter(outputs))] = list(group)
    return found


def closed_form(system: System, seed: int) -> ClosedForm | None:
    """None if the system has none."""
    if (
        system.shocks
        or system.couplings
        or system.outlasts
        or system.follows_profile
        or system.modes
        or system.phases
        or system.maintenance
    ):
        return None
    if any((e.condition.counted, e.action) != _LOAD for e in system.effects):
        return None
    graph, twin_inputs = system.graph, _twin_inputs(system)
    loads: dict[frozenset[str], list[Effect]] = {
        frozenset(names): [] for names in twin_inputs.values()
    }
    for effect in system.effects:
        targets = frozenset(effect.amounts)
        if targets not in loads or targets != set(effect.condition.members):
            return None
        loads[targets].append(effect)
    # Of failures that come together, only the event kernel says which ended the system.
    together = len(set(system.forced.values())) < len(system.forced)
    if together or any(law.cumulative_hazard(0.0) > 0 for law in system.all_laws()):
        return None
    if max(inputs for _, inputs in graph.in_degree) > POSITION:
        return None

    table = LawTable()
    members: list[str] = []
    steps: list[float] = []
    votes: list[dict[str, Any]] = []
    vote_of: dict[str, int] = {}

    def add_vote(names: list[str], need: int) -> None:
        size, lead, effects = len(names), names[0], loads.get(frozenset(names), [])
        law = Probability(0) if lead in system.protected else system.laws[lead]
        weights = (
            math.prod(e.at_count(e.amounts[lead], left) for e in effects)
            for left in range(size, need - 1, -1)
        )
        spans = [1 / min(weight, MOST_WEIGHT) for weight in weights]
        vote = {"first": len(members), "size": size, "fatal": len(spans), "steps": len(steps)}
        vote |= {"law": table.row(law), "sums_hazard": system.aging == "hazard" and {*spans} != {1}}
        vote_of[lead] = len(votes)
        votes.append(
            vote | {"speed": system.speed(lead), "forced": system.forced.get(lead, math.inf)}
        )
        members.extend(names)
        steps.extend(a - b for a, b in zip(spans, [*spans[1:], 0], strict=True))

    for node, names in twin_inputs.items():
        add_vote(names, graph.nodes[node]["need"])
    # A vote's first member stands for it in the diagram.
    folded = {name for names in twin_inputs.values() for name in names[1:]}
    wanted = nx.ancestors(graph, OUT) - folded | {OUT}
    order = [node for node in nx.topological_sort(graph) if node in wanted]
    gate_of = {node: index for index, node in enumerate(order)}
    gates, links = [], list[int]()
    for node in order:
        name, need = graph.nodes[node]["component"], graph.nodes[node]["need"]
        if name is not None and name not in vote_of:
            add_vote([name], 1)
        gate = {"vote": vote_of.get(name, -1), "need": 1 if node in twin_inputs else need}
        inputs = (gate_of[source] for source in graph.pred[node] if source in gate_of)
        gates.append(gate | span(links, "inputs", inputs))
    deepest = max((vote["fatal"] for vote in votes), default=1)
    return ClosedForm(
        *table.arrays(),
        records(VOTE, votes),
        records(GATE, gates),
        np.array(links, np.int32),
        np.array([stream(seed, name) for name in members], np.uint64),
        np.array([system.rank[name] for name in members], np.int32),
        np.array(steps, np.float64),
        tree=blank_tree(max(inputs for _, inputs in graph.in_degree)),
        entries=blank_entries(deepest),
        given=np.zeros((0, LANES)),
        every=np.ones(LANES, np.int32),
        terms=np.zeros((2, LANES)),
        lives=np.zeros((len(votes), LANES)),
        last=np.zeros((len(votes), LANES), np.int32),
        ends=np.zeros((len(gates), LANES)),
    )


@inlined
def _vote_lives(b: ClosedForm, index: int, start: int) -> None:
    vote, life, last = b.votes[index], b.lives[index], b.last[index]
    drawn, ages, streams = b.terms[0], b.terms[1], b.streams[vote.first : vote.first + vote.size]
    lone, sums_hazard, pace, lanes = vote.size == 1, vote.sums_hazard, 1 / vote.speed, len(life)
    if not lone:
        put_in_order(streams, b.given, start, lanes, wide(vote.fatal), b.entries, b.tree)
    for lane in range(lanes):
        life[lane] = 0.0
        last[lane] = vote.first + (0 if lone else b.entries[vote.fatal - 1, lane] & POSITION)
    for term in range(vote.fatal):
        step = b.steps[vote.steps + term]
        if step == 0:
            continue
        uniforms_of(streams, b.given, start, b.entries[term], drawn)
        for lane in range(lanes if sums_hazard else 0):
            ages[lane] = flat_hazard(drawn[lane])
        if not sums_hazard:
            ages_at(b.laws, b.knots, wide(vote.law), drawn, sums_hazard, b.every, ages)
        for lane in range(lanes):
            life[lane] += step * ages[lane]
    if sums_hazard:
        ages_at(b.laws, b.knots, wide(vote.law), life, sums_hazard, b.every, ages)
    forced = vote.forced
    for lane in range(lanes):
        life[lane] = min((ages[lane] if sums_hazard else life[lane]) * pace, forced)


@inlined
def _gate_ends(b: ClosedForm, index: int) -> None:
    gate, ends, end = b.gates[index], b.ends, b.ends[index]
    inputs, lanes = gate.inputs_end - gate.inputs, len(end)
    every = gate.need == inputs
    for lane in range(lanes):
        end[lane] = math.inf if every else 0.0
    if every or gate.need == 1:
        for link in range(gate.inputs, gate.inputs_end):
            other = ends[b.links[link]]
            for lane in range(lanes):
                end[lane] = min(end[lane], other[lane]) if every else max(end[lane], other[lane])
    elif gate.need < inputs:
        for lane in range(lanes):
            for position in range(inputs):
                b.tree[inputs + position] = entry(
                    ends[b.links[gate.inputs + position], lane], position
                )
            play(b.tree, 0, inputs)
            for _ in range(inputs - gate.need):
                remove_least(b.tree, 0, inputs)
            end[lane] = ends[b.links[gate.inputs + (b.tree[1] & POSITION)], lane]
    if gate.vote >= 0:
        own = b.lives[gate.vote]
        for lane in range(lanes):
            end[lane] = min(end[lane], own[lane])


def _closed_form_kernel(digest: int) -> Callable[..., int]:
    def run_closed_form(
        b: ClosedForm, start: int, lifetimes: np.ndarray, causes: np.ndarray, stop: np.ndarray
    ) -> int:
        """`lifetimes` and `causes` have a row for each LANES replications."""
        lanes = lifetimes.shape[1]
        for row in range(len(lifetimes)):
            if stop[0]:
                break
            for index in range(len(b.votes)):
                _vote_lives(b, index, start + row * lanes)
            for index in range(len(b.gates)):
                _gate_ends(b, index)
            lifetime, cause = lifetimes[row], causes[row]
            for lane in range(lanes):
                lifetime[lane], cause[lane] = b.ends[len(b.gates) - 1, lane], -1
            for index in range(len(b.votes)):
                life, last = b.lives[index], b.last[index]
                for lane in range(lanes):
                    own, other = last[lane], cause[lane]
                    cause[lane] = own if life[lane] == lifetime[lane] else other
            for lane in range(lanes):
                cause[lane] = b.actors[cause[lane]] if lifetime[lane] < math.inf else -1
        return digest

    return run_closed_form


run_closed_form = Kernel(_closed_form_kernel)
