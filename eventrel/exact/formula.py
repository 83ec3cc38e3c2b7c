"""A block diagram as a formula for its failure, split into parts that share no component."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, field

import networkx as nx

from eventrel.exact.kernels import at_least
from eventrel.model.diagram import OUT, live_nodes
from eventrel.model.effects import Action, Effect
from eventrel.system.lumping import is_pairwise
from eventrel.system.system import System

# Dominators are followed for this many steps an edge. Only a long mesh takes more, and it has no
# stages to find.
_STEPS_AN_EDGE = 20


class TooLarge(Exception):
    """An exact method has met its limit. The text says which, as a clause."""


@dataclass
class Formula:
    """Events are integers: first the `leaves`, which are components and shocks, then the gates.

    A gate (k, inputs) occurs when at least k of its inputs have. `top` is the system's failure,
    or None if nothing can bring that about.
    """

    leaves: int
    gates: dict[int, tuple[int, list[int]]] = field(default_factory=dict)
    top: int | None = None

    def add(self, k: int, inputs: list[int]) -> int:
        event = self.leaves + len(self.gates)
        self.gates[event] = k, inputs
        return event

    def kind(self, event: int) -> str | None:
        if event not in self.gates:
            return None
        k, inputs = self.gates[event]
        return "or" if k == 1 else "and" if k == len(inputs) else "vote"

    def below(self, top: int, stop: Container[int] = ()) -> list[int]:
        """The events under `top`, depth first and each after its inputs, not opening `stop`."""
        order, seen = [], {top}
        stack = [(top, iter(self.gates[top][1] if top in self.gates else ()))]
        while stack:
            event = next((e for e in stack[-1][1] if e not in seen), None)
            if event is None:
                order.append(stack.pop()[0])
                continue
            seen.add(event)
            if event in self.gates and event not in stop:
                stack.append((event, iter(self.gates[event][1])))
            else:
                order.append(event)
        return order

    def occurs(self, leaves: Mapping[int, int]) -> int:
        """The cases in which the top occurs, given those of each leaf. Each case is one bit."""
        if self.top is None:
            return 0
        cases = dict(leaves)
        for event in self.below(self.top):
            if event in self.gates:
                k, inputs = self.gates[event]
                terms = [term for e in inputs if (term := cases.get(e))]
                cases[event] = at_least(k, terms, 0, -1, lambda x, high, low: x & high | low)
        return cases.get(self.top, 0)


def is_common_cause(system: System, effect: Effect) -> bool:
    """Whether one shock is certain to fail these components, which a formula can say."""
    if effect.action != Action.STRIKE or not is_pairwise(effect):
        return False
    certain = (chance == 1 and name in system.units for name, chance in effect.amounts.items())
    return effect.condition.members[0] in system.shocks and all(certain)


def only_shocks(system: System) -> bool:
    """Whether the formula with its shocks leaves nothing out."""
    plain = all(is_common_cause(system, effect) for effect in system.effects)
    return plain and not (system.couplings or system.callbacks)


def common_causes(system: System) -> dict[str | None, list[str]]:
    """By component, the shocks that are certain to fail it. Under None, those that are fatal."""
    found: dict[str | None, list[str]] = {}
    if fatal := [name for name, shock in system.shocks.items() if shock.fatal]:
        found[None] = fatal
    for effect in (effect for effect in system.effects if is_common_cause(system, effect)):
        for name in effect.amounts:
            if name not in system.protected:
                found.setdefault(name, []).extend(effect.condition.members)
    return found


def failure_formula(system: System, shocks: bool = False) -> Formula:
    """Each node's failure is stated given that its dominator is fed.

    The dominator is the last node that every path to it runs through. What lies upstream of a
    stage thus stays out of the stage's own gates, and the stage can be solved alone.
    The leaves are `system.units` in order and then, with `shocks`, those.
    """
    graph, live = system.strictest, live_nodes(system.strictest)
    nodes = [node for node in nx.topological_sort(graph) if node in live]
    rank = {node: i for i, node in enumerate(nodes)}
    causes: dict[str | None, list[int]] = {name: [i] for i, name in enumerate(system.units)}
    if shocks:
        for name, strikes in common_causes(system).items():
            causes.setdefault(name, []).extend(system.rank[shock] for shock in strikes)
    fatal = causes.pop(None, [])
    formula = Formula(len(system.units) + shocks * len(system.shocks))
    known: dict[tuple[int, ...], int] = {}

    def gate(k: int, events: Iterable[int | None]) -> int | None:
        inputs = [event for event in events if event is not None]
        if k > len(inputs):
            return None
        if k in (1, len(inputs)):
            inputs = list(dict.fromkeys(inputs))
            k = min(k, len(inputs))
        if len(inputs) == 1:
            return inputs[0]
        if (key := (k, *sorted(inputs))) not in known:
            known[key] = formula.add(k, inputs)
        return known[key]

    dominator: dict[int, int] = {}
    own: dict[int, int | None] = {}  # given the dominator
    unfed: dict[int, int | None] = {0: None}  # given nothing
    steps = _STEPS_AN_EDGE * (graph.number_of_edges() + 1000)

    def broken(ends: list[int]) -> tuple[int, list[int | None]]:
        """The common dominator of `ends`, and for each the event that it is cut off from there."""
        nonlocal steps
        if steps < 0:
            return 0, [unfed[end] for end in ends]
        waiting, between = sorted(-end for end in ends), set(ends)
        while len(waiting) > 1:
            if (above := dominator[-heapq.heappop(waiting)]) not in between:
                between.add(above)
                heapq.heappush(waiting, -above)
        steps -= len(between)
        first, *rest = sorted(between)
        cut: dict[int, int | None] = {first: None}
        for step in rest:
            cut[step] = gate(1, (cut[dominator[step]], own[step]))
        return first, [cut[end] for end in ends]

    for i, node in enumerate(nodes[1:], 1):
        data = graph.nodes[node]
        sources = [rank[source] for source in graph.predecessors(node) if source in live]
        dominator[i], inputs = broken(sources)
        starved = gate(len(sources) - data["need"] + 1, inputs)
        own[i] = gate(1, (starved, *causes.get(data["component"], ())))
        unfed[i] = gate(1, (unfed[dominator[i]], own[i]))
    formula.top = gate(1, (*fatal, unfed[rank[OUT]]))
    _flatten(formula)
    return formula


def _flatten(formula: Formula) -> None:
    """Let each AND or OR gate absorb the gates of its kind that nothing else uses."""
    if formula.top is None:
        return
    gates = [event for event in formula.below(formula.top) if event in formula.gates]
    uses = Counter(event for gate in gates for event in formula.gates[gate][1])
    absorbed = set()
    for gate in reversed(gates):
        if gate in absorbed or (kind := formula.kind(gate)) == "vote":
            continue
        inputs: dict[int, None] = {}
        waiting = formula.gates[gate][1][::-1]
        while waiting:
            if uses[event := waiting.pop()] == 1 and formula.kind(event) == kind:
                absorbed.add(event)
                waiting += formula.gates[event][1][::-1]
            else:
                inputs[event] = None
        formula.gates[gate] = 1 if kind == "or" else len(inputs), list(inputs)


def split(formula: Formula, top: int) -> list[int]:
    """The modules, each after those inside it: gates whose events are reached only through them.

    Inputs that only ever occur together are first gathered under a gate of their own.
    """
    modules = set(_modules(formula, top))
    order = formula.below(top)
    parents = defaultdict(list)
    for gate in (event for event in order if event in formula.gates):
        for event in formula.gates[gate][1]:
            parents[event].append(gate)
    together = defaultdict(list)
    for event in order:
        if event in modules or event not in formula.gates:
            together[tuple(parents[event])].append(event)
    gathered: dict[int, int] = {}
    for users, events in together.items():
        kinds = {formula.kind(gate) for gate in users}
        alone = len(users) == 1 and len(events) == len(formula.gates[users[0]][1])
        if len(events) > 1 and kinds in ({"or"}, {"and"}) and not alone:
            new = formula.add(1 if "or" in kinds else len(events), events)
            gathered |= dict.fromkeys(events, new)
    for gate in {user for event in gathered for user in parents[event]}:
        k, old = formula.gates[gate]
        inputs = list(dict.fromkeys(gathered.get(event, event) for event in old))
        formula.gates[gate] = min(k, len(inputs)), inputs
    return _modules(formula, top)


def _modules(formula: Formula, top: int) -> list[int]:
    """In depth-first order a module's events are the run just before it, and used only in it."""
    order = formula.below(top)
    place = {event: i for i, event in enumerate(order)}
    gates = [event for event in order if event in formula.gates]
    last_use = {event: place[gate] for gate in gates for event in formula.gates[gate][1]}
    # `opened` counts the events that had been finished when a gate was first entered.
    opened = {top: 0}
    for gate in reversed(gates):
        done = opened[gate]
        for event in formula.gates[gate][1]:
            if place[event] >= done:
                opened[event], done = done, place[event] + 1
    earliest, latest = dict(place), dict.fromkeys(place, 0)
    for gate in gates:
        inputs = formula.gates[gate][1]
        earliest[gate] = min(earliest[event] for event in inputs)
        latest[gate] = max(max(latest[event], last_use[event]) for event in inputs)
    return [g for g in gates if earliest[g] >= opened[g] and latest[g] <= place[g]]
