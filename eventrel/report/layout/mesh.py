"""A network that is neither series nor parallel, in columns with wires routed between them.

The steps are Sugiyama's: layers, a lane for a wire that passes a layer, an order by barycentres.
Wires from different sources never join before their target, where each has an arrowhead of its
own: a join would let the eye follow a path that the model does not have.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from statistics import fmean

import networkx as nx

from eventrel.report.layout.pieces import (
    GAP,
    ROW_GAP,
    Piece,
    Port,
    gather,
    middle,
    nodes_of,
    spread,
    wire,
)
from eventrel.report.layout.shapes import Block, Junction

MOST_SLOTS, MOST_IN_COLUMN = 1200, 40
_PITCH = 10.0

Slot = tuple[int, int]  # a member and a layer: the member itself, or further on its lane


def _depths(count: int, links: Iterable[tuple[int, int]]) -> dict[int, int]:
    depth = dict.fromkeys(range(count + 1), 0) | {-1: -1}
    for a, b in sorted(links):
        depth[b] = max(depth[b], depth[a] + 1)
    depth[count] = 1 + max(depth[index] for index in range(count))
    return depth


def legible(count: int, links: Sequence[tuple[int, int]]) -> bool:
    """Whether `count` members and their lanes are few enough for the eye to follow."""
    if count > MOST_SLOTS or len(links) > 2 * MOST_SLOTS:
        return False
    depth = _depths(count, links)
    lanes = {(a, layer) for a, b in links for layer in range(depth[a] + 1, depth[b])}
    column = Counter([*(depth[index] for index in range(count)), *(layer for _, layer in lanes)])
    return column.total() <= MOST_SLOTS and max(column.values()) <= MOST_IN_COLUMN


def mesh(pieces: list[Piece], links: Iterable[tuple[int, int]]) -> Piece:
    """`pieces` come in topological order. See `structure.Part` for `links`."""
    graph, layers = _layered(pieces, sorted(links))
    whole = Piece()
    placed: dict[Slot, tuple[list[Port], list[Port]]] = {}
    drawn = {slot: graph.nodes[slot]["piece"] for slot in graph}
    heights = [sum(drawn[slot].height + ROW_GAP for slot in layer) - ROW_GAP for layer in layers]
    for number, layer in enumerate(layers):
        tops, y = {}, (max(heights) - heights[number]) / 2
        for slot in layer:
            tops[slot], y = y, y + drawn[slot].height + ROW_GAP
        exits = {slot: placed[slot][1] for slot in layers[number - 1]} if number else {}
        tracks, shift = _tracks(graph, exits, tops)
        left = whole.width + GAP
        x = left + _PITCH * (len(tracks) - 1) + GAP + 4 if number else 0
        across = max(drawn[slot].width for slot in layer)
        corner = {slot: x + (across - drawn[slot].width) / 2 for slot in layer}
        for slot in layer:
            placed[slot] = whole.add(drawn[slot], corner[slot], tops[slot] + shift)
        for index, track in enumerate(tracks):
            for sources, ends in track:
                bus, starts = left + _PITCH * index, [p for s in sources for p in exits[s]]
                ports = [
                    (slot, port.moved(corner[slot], shift)) for slot, ps in ends for port in ps
                ]
                pivot = middle(starts)
                whole.shapes += gather(starts, bus, pivot, nodes_of(port for _, port in ports))
                for slot, port in ports:
                    (line,) = spread(nodes_of(starts), bus, pivot, [port])
                    whole.shapes.append(replace(line, arrow=len(graph.nodes[slot]["nets"]) > 1))
                levels = {port.y for port in (*starts, *(port for _, port in ports))}
                whole.shapes += [
                    Junction(bus, level, 2.2, "", starts[0].nodes[0])
                    for level in sorted(levels)
                    if _forks(level, levels, starts, [port for _, port in ports])
                ]
    whole.entries = [p for slot in layers[0] if graph.nodes[slot]["open"] for p in placed[slot][0]]
    whole.exits = [p for slot in layers[-1] if graph.nodes[slot]["ends"] for p in placed[slot][1]]
    return whole


def _forks(level: float, levels: set[float], *sides: list[Port]) -> bool:
    arms = (level > min(levels)) + (level < max(levels))
    return arms + sum(any(port.y == level for port in side) for side in sides) > 2


def _layered(
    pieces: list[Piece], links: list[tuple[int, int]]
) -> tuple[nx.DiGraph, list[list[Slot]]]:
    end = len(pieces)
    depth = _depths(end, links)
    graph = nx.DiGraph()
    for index, piece in enumerate(pieces):
        graph.add_node((index, depth[index]), piece=piece, open=False, ends=False)
    carried: dict[Slot, list[Port]] = {}
    for a, b in links:
        lane = [(a, layer) for layer in range(depth[a] + 1, depth[b])]
        for slot in lane:
            carried.setdefault(slot, []).extend(pieces[b].entries if b < end else pieces[a].exits)
        path = [(a, depth[a])] * (a >= 0) + lane + [(b, depth[b])] * (b < end)
        graph.add_nodes_from([slot for slot in lane if slot not in graph], open=False, ends=False)
        nx.add_path(graph, path)
        graph.nodes[path[0]]["open"] |= a < 0
        graph.nodes[path[-1]]["ends"] |= b == end
    for slot, ports in carried.items():
        sources = nodes_of(pieces[slot[0]].exits if slot[0] >= 0 else ports)
        # Half a block high, so that a lane lines up with the blocks beside it more often.
        graph.nodes[slot]["piece"] = Piece(
            0, 14, [], [Port(0, 7, nodes_of(ports))], [Port(0, 7, sources)]
        )
    for slot, data in graph.nodes(data=True):
        data["nets"] = {frozenset(graph.succ[source]) for source in graph.pred[slot]}
        data["piece"] = _with_inlets(data["piece"], len(data["nets"]))
    layers: list[list[Slot]] = [[] for _ in range(depth[end])]
    for slot in sorted(graph):
        layers[slot[1]].append(slot)
    for sweep in range(5):
        order, beside = (layers[::-1], graph.succ) if sweep % 2 else (layers, graph.pred)
        for fixed, layer in pairwise(order):
            rank = {slot: index for index, slot in enumerate(fixed)}
            layer.sort(key=lambda slot: fmean([rank[s] for s in beside[slot]] or [len(rank)]))
    return graph, layers


def _with_inlets(piece: Piece, count: int) -> Piece:
    """`piece` with an entry for each of `count` wires: on a block's side, or else on a bar."""
    if count < 2:
        return piece
    nodes, axis = nodes_of(piece.entries), middle(piece.entries)
    offsets = [_PITCH * (index - (count - 1) / 2) for index in range(count)]
    if len(piece.shapes) == 1 and isinstance(piece.shapes[0], Block) and count <= 3:
        return replace(piece, entries=[Port(0, axis + dy, nodes) for dy in offsets])
    whole, reach = Piece(), offsets[-1] + 4
    entries, whole.exits = whole.add(piece, GAP, max(reach - axis, 0))
    axis = middle(entries)
    whole.shapes += [wire([(0, axis - reach), (0, axis + reach)], nodes, nodes)]
    whole.shapes += spread(nodes, 0, axis, entries)
    whole.entries = [Port(0, axis + dy, nodes) for dy in offsets]
    whole.height = max(whole.height, axis + reach)
    return whole


Bundle = tuple[list[Slot], list[tuple[Slot, list[Port]]]]


def _tracks(
    graph: nx.DiGraph, exits: dict[Slot, list[Port]], tops: dict[Slot, float]
) -> tuple[list[list[Bundle]], float]:
    """The buses between two layers, by track from the left, and how far to lower the second.

    Sources with the same targets share a bus. One that leaves at the height where another arrives
    must turn first, or the two would run into each other; where no order does, the layer moves.
    """
    groups: dict[frozenset[Slot], list[Slot]] = {}
    for slot in exits:
        if graph.succ[slot]:
            groups.setdefault(frozenset(graph.succ[slot]), []).append(slot)
    inlets = {
        slot: [p.moved(0, y) for p in graph.nodes[slot]["piece"].entries]
        for slot, y in tops.items()
    }
    bundles: list[Bundle] = []
    for targets, sources in groups.items():
        several = {slot: len(graph.nodes[slot]["nets"]) > 1 for slot in sorted(targets)}
        ends = [(s, [inlets[s].pop(0)] if own else inlets[s]) for s, own in several.items()]
        bundles.append((sources, ends))
    leaves = [[p.y for slot in sources for p in exits[slot]] for sources, _ in bundles]
    for shift in range(24):
        arrives = [[p.y + shift for _, ports in ends for p in ports] for _, ends in bundles]
        first = nx.DiGraph()
        first.add_nodes_from(range(len(bundles)))
        first.add_edges_from(
            (a, b)
            for a in range(len(bundles))
            for b in range(len(bundles))
            if a != b and any(abs(y - z) < 4 for y in leaves[a] for z in arrives[b])
        )
        if nx.is_directed_acyclic_graph(first):
            break
    else:
        first.clear_edges()

    def turn(index: int) -> float:
        # Of two wires that fall, the lower turns first; of two that rise, the upper.
        start = fmean(leaves[index])
        return -start if fmean(arrives[index]) > start else start

    spans = [(min(a + b) - 6, max(a + b) + 6) for a, b in zip(leaves, arrives, strict=True)]
    track: dict[int, int] = {}
    for index in nx.lexicographical_topological_sort(first, key=turn):
        low, high = spans[index]
        met = [t for other, t in track.items() if spans[other][0] < high and low < spans[other][1]]
        least = max((track[other] + 1 for other in first.pred[index]), default=0)
        track[index] = min(set(range(least, least + len(met) + 1)).difference(met))
    count = max(track.values(), default=-1) + 1
    return [[bundles[i] for i in track if track[i] == t] for t in range(count)], shift
