"""A diagram's graph as nested series and parallel parts, with a mesh where it is neither."""

from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from itertools import chain
from typing import Literal

import networkx as nx

from eventrel.model.diagram import IN, OUT

# A shared gate of more blocks than this is drawn once, apart, and stands as one block elsewhere.
_MOST_REPEATED = 3
_DEEPEST_GATE = 12

Kind = Literal["node", "series", "parallel", "mesh", "gate"]


@dataclass(frozen=True, eq=False)
class Part:
    """A node, a fault tree's gate that is drawn apart, or an arrangement of `members`.

    The `links` of a mesh join members by index; -1 is what comes before it and len(members) what
    follows. `gate` is the fault tree's junction that a series stands for.
    """

    kind: Kind
    nodes: tuple[Hashable, ...]
    members: tuple["Part", ...] = ()
    links: tuple[tuple[int, int], ...] = ()
    gate: Hashable = None


def joined(kind: Kind, members: Iterable[Part], gate: Hashable = None) -> Part:
    flat = tuple(
        chain.from_iterable(m.members if m.kind == kind and not m.gate else [m] for m in members)
    )
    if len(flat) == 1:
        return flat[0]
    return Part(kind, tuple(node for m in flat for node in m.nodes), flat, gate=gate)


def is_fault_tree(graph: nx.DiGraph) -> bool:
    """Whether every block hangs from `in` alone, with all the logic in several junctions."""
    blocks = {node for node, name in graph.nodes(data="component") if name is not None}
    gates = [node for node in graph if node not in blocks and node not in (IN, OUT)]
    return (
        all(isinstance(gate, str) for gate in gates)
        and any(graph.nodes[gate]["need"] == graph.in_degree(gate) > 1 for gate in gates)
        and set(graph.succ[IN]) == blocks
        and all(graph.in_degree(node) == 1 for node in (*blocks, OUT))
        and all(graph.in_degree(gate) for gate in gates)
        and len(nx.ancestors(graph, OUT)) == len(graph) - 1
    )


def from_fault_tree(graph: nx.DiGraph) -> dict[Hashable, Part]:
    """The main diagram, under `out`, and that of each gate that is drawn apart."""
    parts: dict[Hashable, Part] = {}
    apart: dict[Hashable, Part] = {}
    depth: Counter[Hashable] = Counter()
    for node in nx.topological_sort(graph):
        parts[node] = Part("node", (node,))
        if node in (IN, OUT) or graph.nodes[node]["component"] is not None:
            continue
        inputs = [parts[source] for source in graph.pred[node]]
        if graph.nodes[node]["need"] == len(inputs):
            # Plain blocks go first, so that a long run of them can be folded.
            part = joined("series", sorted(inputs, key=lambda p: p.kind != "node"), node)
        else:
            part = joined("series", [joined("parallel", inputs), parts[node]], node)
        depth[node] = 1 + max(depth[source] for source in graph.pred[node])
        shared = graph.out_degree(node) > 1 and len(part.nodes) > _MOST_REPEATED
        if part.members and (shared or depth[node] > _DEEPEST_GATE) and OUT not in graph.succ[node]:
            apart[node], part, depth[node] = part, Part("gate", (node,)), 0
        parts[node] = part
    main = joined("series", [parts[IN], parts[next(iter(graph.pred[OUT]))], parts[OUT]])
    return {OUT: main} | apart


def from_network(graph: nx.DiGraph) -> Part:
    parts = [Part("node", (node,)) for node in graph]
    # Numbered in the model's order, which is then kept from top to bottom.
    rest = nx.convert_node_labels_to_integers(graph)

    def merge(kind: Kind, group: list[int]) -> None:
        parts[group[0]] = joined(kind, (parts[index] for index in group))
        after = list(rest.succ[group[-1]])
        rest.remove_nodes_from(group[1:])
        rest.add_edges_from((group[0], target) for target in after)

    def follower(index: int) -> int | None:
        only = next(iter(rest.succ[index])) if len(rest.succ[index]) == 1 else None
        return only if only is not None and len(rest.pred[only]) == 1 else None

    size = 0
    while size != len(rest):
        size = len(rest)
        following = {a: b for a in rest if (b := follower(a)) is not None}
        for start in following.keys() - following.values():
            run = [start]
            while run[-1] in following:
                run.append(following[run[-1]])
            merge("series", run)
        parallel: dict[tuple[frozenset[int], ...], list[int]] = {}
        for index in rest:
            sides = (frozenset(rest.pred[index]), frozenset(rest.succ[index]))
            parallel.setdefault(sides, []).append(index)
        for group in parallel.values():
            if len(group) > 1:
                merge("parallel", group)
    return joined("series", (_mesh(rest, run, parts) for run in _sections(rest)))


def _sections(graph: nx.DiGraph) -> list[list[int]]:
    """The graph cut wherever one bus would do: where each open output feeds each open input."""
    sections: list[list[int]] = [[]]
    outputs: dict[int, int] = {}
    inputs: Counter[int] = Counter()
    crossing = 0
    awaited: set[int] = set()  # fed by the last bus, so no later cut may come before them
    for node in nx.lexicographical_topological_sort(graph):
        sections[-1].append(node)
        crossing += len(graph.succ[node]) - inputs.pop(node, 0)
        outputs[node] = len(graph.succ[node])
        inputs.update(iter(graph.succ[node]))
        for source in graph.pred[node]:
            outputs[source] -= 1
        for source in (node, *graph.pred[node]):
            if not outputs[source]:
                del outputs[source]
        awaited.discard(node)
        if crossing and crossing == len(outputs) * len(inputs) and not awaited:
            sections.append([])
            awaited = set(inputs)
    return sections


def _mesh(graph: nx.DiGraph, section: list[int], parts: list[Part]) -> Part:
    if len(section) == 1:
        return parts[section[0]]
    place = {node: index for index, node in enumerate(section)}
    links = {(place.get(a, -1), place[b]) for a, b in graph.in_edges(section)}
    links |= {(place[a], place.get(b, len(section))) for a, b in graph.out_edges(section)}
    members = tuple(parts[node] for node in section)
    nodes = tuple(node for member in members for node in member.nodes)
    return Part("mesh", nodes, members, tuple(sorted(links)))
