"""Systems that need no event loop, because nothing interacts except inside *banks*.

A bank is a vote of like components that share their load with one another and with no one else;
a lone component is a bank of one. If its members' thresholds in rising order are E₁, E₂, ... and
the k-th failure ends it, then with W(j) the weight after j failures

    under `hazard`   H(life) = Σ (Eⱼ − Eⱼ₋₁) / W(j − 1)
    under `clock`    life = Σ (H⁻¹(Eⱼ) − H⁻¹(Eⱼ₋₁)) / W(j − 1)

A node of the diagram then lives as long as its own bank and the last input that it can spare.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from eventrel.engines.compiled.jit import Kernel, inlined, routine, wide
from eventrel.engines.compiled.laws import LOGNORMAL, WEIBULL, LawTable, age_at
from eventrel.engines.compiled.maths import (
    FLAT_LEAST,
    flat_exp,
    flat_log,
    flat_score,
    flat_split,
)
from eventrel.engines.compiled.order import POSITION, entry, play, remove_least, uniform
from eventrel.engines.compiled.tables import record
from eventrel.engines.streams import stream
from eventrel.laws import Probability
from eventrel.model.diagram import IN, OUT
from eventrel.model.rules import Share
from eventrel.system.system import System

# So many replications go through each step together, in the processor's vector registers.
# The kernel reads it off its arrays: as a constant it would unroll every loop, and compile slowly.
LANES = 128
# Up to so many failures, inserting each member in all the lanes at once beats a tournament.
_MOST_INSERTED = 16

BANK = record("first size fatal law sums_hazard steps", "speed")
GATE = record("bank need inputs inputs_end")


class Banks(NamedTuple):
    laws: np.ndarray
    knots: np.ndarray
    banks: np.ndarray
    gates: np.ndarray  # in topological order, ending with `out`
    links: np.ndarray
    streams: np.ndarray
    actors: np.ndarray
    steps: np.ndarray  # the coefficient of each ordered term in a bank's sum
    tree: np.ndarray
    # Rows of LANES values: for each failure in a bank; two to work in; for each bank, its life and
    # its last member to fail; and for each gate, when it is no longer fed.
    entries: np.ndarray
    terms: np.ndarray
    lives: np.ndarray
    last: np.ndarray
    ends: np.ndarray


def _votes(system: System) -> dict[Hashable, list[str]]:
    """Nodes whose inputs are like components that stand side by side and nowhere else."""
    graph = system.graph
    uses = Counter(name for _, name in graph.nodes(data="component"))

    def likeness(node: Any) -> Hashable:
        alone = node in system.units and uses[node] == 1 and graph.out_degree(node) == 1
        if not alone or graph.nodes[node]["need"] != 1 or node in system.protected:
            return None
        return system.units[node], frozenset(graph.predecessors(node))

    votes = {}
    for node, inputs in graph.pred.items():
        if len(inputs) > 1 and len(kinds := set(map(likeness, inputs))) == 1 and None not in kinds:
            votes[node] = list(inputs)
    return votes


def as_banks(system: System, seed: int) -> Banks | None:
    """None if the system needs the event loop."""
    timed = system.forced or system.outlasts or system.follows_profile
    if timed or not all(isinstance(rule, Share) for rule in system.rules):
        return None
    graph, votes = system.graph, _votes(system)
    exponents = dict.fromkeys(map(frozenset, votes.values()), 0.0)
    for rule in system.rules:
        if not isinstance(rule, Share) or frozenset(rule.share) not in exponents:
            return None
        exponents[frozenset(rule.share)] += rule.exponent
    # Failures at the start come together, and only the event loop says which ended the system.
    laws = {unit.law for unit in system.units.values()}
    if (
        any(law.cumulative_hazard(0.0) > 0 for law in laws)
        or max(d for _, d in graph.in_degree) > POSITION
    ):
        return None

    table, actor_of = LawTable(), {name: index for index, name in enumerate(system.units)}
    members: list[str] = []
    steps: list[float] = []
    banks: list[tuple[Any, ...]] = []
    bank_of: dict[str, int] = {}

    def add_bank(names: list[str], need: int) -> None:
        size, exponent = len(names), exponents.get(frozenset(names), 0.0)
        law = Probability(0) if names[0] in system.protected else system.units[names[0]].law
        spans = [((size - j) / size) ** exponent for j in range(size - need + 1)]
        sums_hazard = system.aging == "hazard" and exponent != 0 and len(spans) > 1
        bank_of[names[0]] = len(banks)
        banks.append(
            (
                system.speed(names[0]),
                len(members),
                size,
                len(spans),
                table.row(law),
                sums_hazard,
                len(steps),
            )
        )
        members.extend(names)
        steps.extend(a - b for a, b in zip(spans, [*spans[1:], 0], strict=True))

    for node, names in votes.items():
        add_bank(names, graph.nodes[node]["need"])
    # A bank's first member stands for it in the diagram.
    folded = {name for names in votes.values() for name in names[1:]}
    wanted = nx.ancestors(graph, OUT) - folded | {OUT}
    order = [node for node in nx.topological_sort(graph) if node in wanted]
    gate_of = {node: index for index, node in enumerate(order)}
    gates, links = [], list[int]()
    for node in order:
        name, need = graph.nodes[node]["component"], graph.nodes[node]["need"]
        if name is not None and name not in bank_of:
            add_bank([name], 1)
        start = len(links)
        links += [gate_of[source] for source in graph.predecessors(node) if source in gate_of]
        gates.append(
            (
                bank_of.get(name, -1),
                0 if node == IN else 1 if node in votes else need,
                start,
                len(links),
            )
        )
    deepest = max((bank[3] for bank in banks), default=1)
    return Banks(
        *table.arrays(),
        np.array(banks, BANK),
        np.array(gates, GATE),
        np.array(links, np.int32),
        np.array([stream(seed, name) for name in members], np.uint64),
        np.array([actor_of[name] for name in members], np.int32),
        np.array(steps, np.float64),
        tree=np.zeros(2 * max(d for _, d in graph.in_degree) + 2, np.int64),
        # Rows of a power of two would put a whole column in one set of the processor's cache.
        entries=np.zeros((deepest + 1, LANES + 8), np.int64),
        terms=np.zeros((2, LANES)),
        lives=np.zeros((len(banks), LANES)),
        last=np.zeros((len(banks), LANES), np.int32),
        ends=np.zeros((len(gates), LANES)),
    )


@routine
def _to_ages(
    laws: np.ndarray,
    knots: np.ndarray,
    row: int,
    values: np.ndarray,
    hazards: bool,
    ages: np.ndarray,
) -> None:
    """`age_at` for one row of lanes. The `values` are cumulative `hazards`, or else uniforms."""
    law, lanes, outside = laws[row], len(values), 0
    kind, scale, shape, location = law.kind, law.scale, law.shape, law.other
    most = -math.log(FLAT_LEAST) if hazards else 1 - FLAT_LEAST
    for lane in range(lanes):
        outside += not FLAT_LEAST < values[lane] < most
    if kind == LOGNORMAL:
        for lane in range(lanes if hazards else 0):
            ages[lane] = flat_score(*flat_split(values[lane]))
        for lane in range(0 if hazards else lanes):
            ages[lane] = flat_score(values[lane], 1 - values[lane])
        for lane in range(lanes):
            ages[lane] = scale * flat_exp(shape * ages[lane])
    elif kind <= WEIBULL:
        for lane in range(lanes):
            ages[lane] = values[lane] if hazards else -flat_log(1 - values[lane])
        for lane in range(lanes if kind == WEIBULL else 0):
            ages[lane] = flat_exp(flat_log(ages[lane]) / shape)
        for lane in range(lanes):
            ages[lane] = location + scale * ages[lane]
    for lane in range(lanes if outside or kind > WEIBULL else 0):
        if kind > WEIBULL or not FLAT_LEAST < values[lane] < most:
            ages[lane] = age_at(
                laws, knots, row, values[lane] if hazards else -math.log1p(-values[lane])
            )


@inlined
def _order_members(b: Banks, bank: Any, start: int) -> None:
    """Put in `entries` those of the bank's members that fail, in the order that they do."""
    entries, tree, streams, lanes = b.entries, b.tree, b.streams, b.terms.shape[1]
    first, size, fatal = wide(bank.first), wide(bank.size), wide(bank.fatal)
    if fatal > _MOST_INSERTED:
        for lane in range(lanes):
            for position in range(size):
                drawn = uniform(streams[np.uint64(first + position)], start + lane)
                tree[np.uint64(size + position)] = entry(drawn, position)
            play(tree, 0, size)
            for term in range(fatal):
                entries[term, lane] = tree[1]
                remove_least(tree, 0, size)
        return
    for position in range(size):
        state, new = streams[first + position], entries[min(position, fatal)]
        for lane in range(lanes):
            new[lane] = entry(uniform(state, start + lane), position)
        for term in range(min(position, fatal)):
            held = entries[term]
            for lane in range(lanes):
                held[lane], new[lane] = min(held[lane], new[lane]), max(held[lane], new[lane])


@inlined
def _bank_lives(b: Banks, index: int, start: int) -> None:
    bank, life, last = b.banks[index], b.lives[index], b.last[index]
    drawn, ages, streams = b.terms[0], b.terms[1], b.streams[bank.first :]
    lone, sums_hazard, pace, lanes = bank.size == 1, bank.sums_hazard, 1 / bank.speed, len(life)
    if not lone:
        _order_members(b, bank, start)
    for lane in range(lanes):
        life[lane] = 0.0
        last[lane] = bank.first + (0 if lone else b.entries[bank.fatal - 1, lane] & POSITION)
    for term in range(bank.fatal):
        step, entries, state = b.steps[bank.steps + term], b.entries[term], streams[0]
        if step == 0:
            continue
        for lane in range(lanes if lone else 0):
            drawn[lane] = uniform(state, start + lane)
        for lane in range(0 if lone else lanes):
            drawn[lane] = uniform(streams[np.uint64(entries[lane] & POSITION)], start + lane)
        for lane in range(lanes if sums_hazard else 0):
            ages[lane] = -flat_log(1 - drawn[lane])
        if not sums_hazard:
            _to_ages(b.laws, b.knots, wide(bank.law), drawn, sums_hazard, ages)
        for lane in range(lanes):
            life[lane] += step * ages[lane]
    if sums_hazard:
        _to_ages(b.laws, b.knots, wide(bank.law), life, sums_hazard, ages)
    for lane in range(lanes):
        life[lane] = (ages[lane] if sums_hazard else life[lane]) * pace


@inlined
def _gate_ends(b: Banks, index: int) -> None:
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
    if gate.bank >= 0:
        own = b.lives[gate.bank]
        for lane in range(lanes):
            end[lane] = min(end[lane], own[lane])


def _bank_kernel(digest: int) -> Callable[..., int]:
    def run_banks(
        b: Banks, start: int, lifetimes: np.ndarray, causes: np.ndarray, stop: np.ndarray
    ) -> int:
        """`lifetimes` and `causes` have a row for each LANES replications."""
        lanes = lifetimes.shape[1]
        for row in range(len(lifetimes)):
            if stop[0]:
                break
            for index in range(len(b.banks)):
                _bank_lives(b, index, start + row * lanes)
            for index in range(len(b.gates)):
                _gate_ends(b, index)
            lifetime, cause = lifetimes[row], causes[row]
            for lane in range(lanes):
                lifetime[lane], cause[lane] = b.ends[len(b.gates) - 1, lane], -1
            for index in range(len(b.banks)):
                life, last = b.lives[index], b.last[index]
                for lane in range(lanes):
                    fatal = (life[lane] == lifetime[lane]) & (life[lane] < math.inf)
                    cause[lane] = last[lane] if fatal else cause[lane]
            for lane in range(lanes):
                cause[lane] = b.actors[cause[lane]] if cause[lane] >= 0 else -1
        return digest

    return run_banks


run_banks = Kernel(_bank_kernel)
