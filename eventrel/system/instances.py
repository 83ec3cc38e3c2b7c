"""Rules carried into instances, and the gates that tell a rule whether an instance has failed.

A *gate* is an actor with no clock, which a strike fails. Each instance that a rule reads is one.
The others have ".." in their names, as no user's name can.
"""

from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from itertools import chain, product
from typing import Any

import networkx as nx

from eventrel.model.diagram import IN, OUT, SUPPORT, Group, Network, add_beside, fed_nodes
from eventrel.model.effects import (
    MOST_WEIGHT,
    Action,
    Condition,
    Counted,
    Coupling,
    Effect,
    Lowered,
    Shock,
    all_failed,
)
from eventrel.model.hardware import Hardware
from eventrel.model.inlining import inlined
from eventrel.system.paths import Selector

# In the place of a rule's label, for what a diagram alone brings about.
STRUCTURE = ""

_Gate = tuple[str, tuple[str, ...], int]  # its name, its inputs, and how many must fail


class Nesting:
    """It gathers the `gates` that the pieces given to `placed` come to need."""

    def __init__(self, hardware: Hardware) -> None:
        self.hardware, self.instances = hardware, hardware.instances
        self.gates: dict[str, str] = {}  # each with the instance that it belongs to
        self._known: dict[int, list[_Gate]] = {}

    def placed(self, piece: Lowered, path: str, label: str) -> Iterator[Lowered]:
        """A piece of a rule of the instance at `path`, or of the model if that is empty."""
        prefix = path and f"{path}/"
        if not self.instances:
            yield piece
        elif isinstance(piece, Effect):
            members = tuple(prefix + name for name in piece.condition.members)
            moved = replace(piece, rule=label, condition=replace(piece.condition, members=members))
            yield from self._spread(moved, prefix)
        elif isinstance(piece, Shock):
            name, ends_instance = prefix + piece.name, piece.fatal and bool(path)
            yield replace(piece, rule=label, name=name, fatal=piece.fatal and not path)
            if ends_instance:
                yield self._strike(label, name, path)
        elif isinstance(piece, Coupling):
            yield replace(piece, rule=label, members=tuple(prefix + n for n in piece.members))
        else:
            yield piece

    def _strike(self, label: str, cause: str, path: str) -> Effect:
        inside = dict.fromkeys(self.hardware.inside(path), 1.0)
        return Effect(label, all_failed(cause), Action.STRIKE, inside)

    def _spread(self, effect: Effect, prefix: str) -> Iterator[Effect]:
        """What acts on an instance acts on every component inside."""
        amounts: dict[str, Any] = {}
        within, relays, action = {}, [], effect.action
        in_turn = effect.condition.counted == Counted.AHEAD
        for name, amount in effect.amounts.items():
            targets = self.hardware.inside(path := prefix + name)
            if action == Action.STRIKE and path in self.instances and (amount < 1 or in_turn):
                # One draw decides for the whole instance, so it strikes a gate that passes it on.
                targets = (f"{path}..struck {len(self.gates)}",)
                self.gates[targets[0]] = path
                relays.append(self._strike(effect.rule, targets[0], path))
            for target in targets:
                if action == Action.HEAT and not self.hardware.units[target].feels_heat:
                    continue
                if target != path and (in_turn or target in self.gates):
                    within[target] = path
                old = amounts.get(target)
                amounts[target] = amount if old is None else _both(action, old, amount)
        yield from (replace(effect, amounts=amounts, within=within), *relays)

    def watch(self, names: Iterable[str]) -> Iterator[Effect]:
        """The effects by which each instance among these fails when its own diagram does."""
        waiting = [name for name in names if name in self.instances]
        for path in waiting:  # The list grows with the instances that these are made of.
            if path in self.gates:
                continue
            self.gates[path], diagram = path, self.instances[path].diagram
            if id(diagram) not in self._known:
                self._known[id(diagram)] = _gates(diagram)
            for name, inputs, least in self._known[id(diagram)]:
                members = tuple(path + step for step in inputs)
                waiting += (member for member in members if member in self.instances)
                self.gates[path + name] = path
                failed = Condition(members, Counted.FAILED, least)
                yield Effect(STRUCTURE, failed, Action.STRIKE, {path + name: 1.0})

    def idling(self, returns: bool) -> nx.DiGraph:
        """The diagram with a block for all that can go idle. Support does, inside an instance.

        Where the system `returns`, its support must stay live while it is down.
        """
        hardware, diagrams = self.hardware, self.hardware.diagrams
        idles = hardware.broken_paths == "idle"
        if not (self.instances and idles) and len(diagrams) == 1:
            return hardware.graph
        beside, marked, support = {}, {}, {}
        if idles:
            beside, marked, support = self._beside(), self.gates, self._support()

        def whole(diagram: Group | Network) -> nx.DiGraph:
            return inlined(diagram, self.instances, beside, marked)

        if len(diagrams) > 1 or (returns and support):
            alone = [(whole(Group(series=[name])), absent) for name, absent in support.items()]
            return _side_by_side(list(map(whole, diagrams)), alone)
        beside[""] = list(support)
        return whole(hardware.diagram) if marked or any(beside.values()) else hardware.graph

    def _beside(self) -> dict[str, list[str]]:
        """By instance, what goes idle with it though in none of its blocks: support, and gates."""
        beside, placed = {}, dict[int, set[str]]()
        for path, instance in self.instances.items():
            if (key := id(instance.diagram)) not in placed:
                placed[key] = {name for name, _ in instance.diagram.references()}
            beside[path] = [n for n in instance.members if n[len(path) + 1 :] not in placed[key]]
        for gate, path in self.gates.items():
            if gate != path:
                beside[path].append(gate)
        return beside

    def _support(self) -> dict[str, list[int]]:
        """Each outermost name that could go idle, with the diagrams that have no block for it."""
        hardware = self.hardware
        drawn = [dict.fromkeys(name for name, _ in own.references()) for own in hardware.diagrams]
        outermost = (path for path in self.instances if path not in hardware.holders)
        return {
            name: absent
            for name in chain(outermost, *drawn)
            if (absent := [k for k, names in enumerate(drawn) if name not in names])
        }


def _side_by_side(
    diagrams: list[nx.DiGraph], support: list[tuple[nx.DiGraph, list[int]]]
) -> nx.DiGraph:
    """One graph for all the phases. Each of the `support` comes with the diagrams that lack it."""
    graph = nx.DiGraph()
    graph.add_nodes_from([IN, SUPPORT], component=None, need=0)
    graph.add_node(OUT, component=None, need=1)
    for k in range(len(diagrams)):
        for aside, end in ((False, OUT), (True, SUPPORT)):
            graph.add_node(Selector(k, aside), component=None, need=int(not aside))
            graph.add_edge(Selector(k, aside), end)
    pieces = [(piece, [Selector(k, False)]) for k, piece in enumerate(diagrams)]
    pieces += [(piece, [Selector(k, True) for k in absent]) for piece, absent in support]
    for piece, selectors in pieces:
        graph.add_edges_from(product([add_beside(graph, piece)], selectors))
    return graph


def _both(action: Action, a: float, b: float) -> float:
    """For a component that one effect names twice, by itself and in an instance."""
    if action == Action.STRIKE:
        return max(a, b)  # One of the two is an instance's, and so is certain.
    return a + b if action == Action.HEAT else min(a * b, MOST_WEIGHT)


def _gates(diagram: Group | Network) -> list[_Gate]:
    """Names are to follow an instance's path, so the last gate's is empty.

    `exact/formula.py` makes gates too, but to split a diagram into parts that are solved apart.
    These are followed in every history, so a series of any length is one gate.
    """
    graph, gates = diagram.graph(), list[_Gate]()
    fed = fed_nodes(graph)

    def gate(inputs: list[str], least: int) -> str:
        if len(inputs) == 1:
            return inputs[0]
        gates.append((f"..{len(gates) + 1}", tuple(inputs), least))
        return gates[-1][0]

    # By node, the actors of which any one's failure leaves it unfed.
    cuts: dict[Hashable, dict[str, None]] = {}
    for node in (node for node in nx.topological_sort(graph) if node in fed):
        sources = [source for source in graph.pred[node] if source in fed]
        inputs = [cuts.pop(s) if len(graph.succ[s]) == 1 else dict(cuts[s]) for s in sources]
        own = inputs[0] if inputs else {}
        if len(inputs) > 1:
            own = {name: None for name in own if all(name in cut for cut in inputs)}
            rest = [apart for cut in inputs if (apart := [n for n in cut if n not in own])]
            least = len(inputs) - graph.nodes[node]["need"] + 1
            if least == 1:
                own |= dict.fromkeys(name for apart in rest for name in apart)
            elif len(rest) >= least:
                own[gate([gate(apart, 1) for apart in rest], least)] = None
        if (name := graph.nodes[node]["component"]) is not None:
            own[f"/{name}"] = None
        cuts[node] = own
    ends = tuple(cuts[OUT])
    if gates and ends == gates[-1][:1]:
        return [*gates[:-1], ("", *gates[-1][1:])]
    return [*gates, ("", ends, 1)] if ends else gates
