"""Drawn pieces of a diagram, and how they are put side by side or one after another."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from eventrel.report.layout.shapes import Block, Junction, Nodes, Placed, Shape, Wire

GAP, ROW_GAP, PAGE_WIDTH = 14.0, 16.0, 1000.0


@dataclass(frozen=True)
class Port(Placed):
    """Where a wire may start or end. Nothing lies between it and its side of the piece."""

    nodes: Nodes


@dataclass
class Piece:
    """Shapes within (0, 0) to (`width`, `height`), open at `entries` and `exits`."""

    width: float = 0.0
    height: float = 0.0
    shapes: list[Shape] = field(default_factory=list)
    entries: list[Port] = field(default_factory=list)
    exits: list[Port] = field(default_factory=list)

    def add(self, piece: "Piece", x: float, y: float) -> tuple[list[Port], list[Port]]:
        """Put `piece` in with its corner at (x, y), and give its entries and exits there."""
        self.shapes += [shape.moved(x, y) for shape in piece.shapes]
        self.width = max(self.width, x + piece.width)
        self.height = max(self.height, y + piece.height)
        return [p.moved(x, y) for p in piece.entries], [p.moved(x, y) for p in piece.exits]

    def starts_with_vote(self) -> bool:
        fed = nodes_of(self.entries)
        return any(
            isinstance(s, Junction) and "/" in s.label and s.node in fed for s in self.shapes
        )


def alone(shape: Block | Junction, nodes: Nodes) -> Piece:
    across = 2 * shape.radius if isinstance(shape, Junction) else shape.width
    down = across if isinstance(shape, Junction) else shape.height
    shapes: list[Shape] = [shape.moved(across / 2, down / 2)]
    return Piece(across, down, shapes, [Port(0, down / 2, nodes)], [Port(across, down / 2, nodes)])


def nodes_of(ports: Iterable[Port]) -> Nodes:
    return tuple(dict.fromkeys(node for port in ports for node in port.nodes))


def middle(ports: list[Port]) -> float:
    return (min(p.y for p in ports) + max(p.y for p in ports)) / 2 if ports else 0.0


def wire(points: list[tuple[float, float]], a: Nodes, b: Nodes, arrow: bool = False) -> Wire:
    kept = [points[0], *(after for before, after in pairwise(points) if after != before)]
    return Wire(tuple(kept), a, b, arrow)


def gather(exits: list[Port], x: float, y: float, targets: Nodes) -> list[Wire]:
    return [wire([(p.x, p.y), (x, p.y), (x, y)], p.nodes, targets) for p in exits]


def spread(sources: Nodes, x: float, y: float, entries: list[Port]) -> list[Wire]:
    return [wire([(x, y), (x, p.y), (p.x, p.y)], sources, p.nodes) for p in entries]


def stack(pieces: list[Piece]) -> Piece:
    whole = Piece(max(piece.width for piece in pieces))
    for index, piece in enumerate(pieces):
        y = whole.height + ROW_GAP if index else 0
        entries, exits = whole.add(piece, (whole.width - piece.width) / 2, y)
        whole.entries += entries
        whole.exits += exits
    return whole


def _row(pieces: list[Piece], gate: Nodes) -> Piece:
    tops = [0.0]
    for before, after in pairwise(pieces):
        tops.append(tops[-1] + middle(before.exits) - middle(after.entries))
    whole, highest = Piece(), min(tops)
    whole.entries, whole.exits = whole.add(pieces[0], 0, -highest)
    for (before, piece), top in zip(pairwise(pieces), tops[1:], strict=True):
        gap = GAP if before.width and piece.width else GAP / 2
        bus = whole.width + (gap if len(before.exits) == 1 else GAP)
        x = bus + (gap if len(piece.entries) == 1 else GAP)
        entries, exits = whole.add(piece, x, top - highest)
        y = middle(entries)
        whole.shapes += gather(whole.exits, bus, y, gate or nodes_of(entries))
        whole.shapes += spread(gate or nodes_of(whole.exits), bus, y, entries)
        whole.exits = exits
    return whole


def chain(pieces: list[Piece], gate: Nodes = (), width: float = PAGE_WIDTH) -> Piece:
    """Pieces in series, in even rows of about `width` at most, each wired back to the next."""
    total = sum(piece.width + 2 * GAP for piece in pieces)
    even = total / math.ceil(total / width)
    runs: list[list[Piece]] = [[]]
    used = 0.0
    for index, piece in enumerate(pieces):
        # `in` and `out` keep a neighbour. A vote counts its wires, so they must not be joined.
        full = used + piece.width / 2 > even and used > 6 * GAP
        last = index == len(pieces) - 1 and piece.width < 2 * GAP
        if full and piece.width and not last and not piece.starts_with_vote():
            runs.append([])
            used = 0.0
        runs[-1].append(piece)
        used += piece.width + 2 * GAP
    whole = _row(runs[0], gate)
    right = whole.width + GAP
    for run in runs[1:]:
        row, back, left = _row(run, gate), whole.height + ROW_GAP, GAP / 2
        entries, exits = whole.add(row, left + 2 * GAP, back + ROW_GAP + 4)
        sources, targets = gate or nodes_of(whole.exits), gate or nodes_of(entries)
        start, end, turn = middle(whole.exits), middle(entries), right + GAP
        path = [(right, start), (turn, start), (turn, back), (left, back), (left, end)]
        whole.shapes += gather(whole.exits, right, start, targets)
        whole.shapes.append(wire([*path[:3], (turn / 2, back)], sources, targets, arrow=True))
        whole.shapes.append(
            wire([(turn / 2, back), *path[3:], (left + GAP, end)], sources, targets)
        )
        whole.shapes += spread(sources, left + GAP, end, entries)
        whole.width, whole.exits = max(whole.width, turn), exits
        right = left + row.width + 3 * GAP
    if gate:
        whole.exits = [replace(port, nodes=gate) for port in whole.exits]
    return whole
