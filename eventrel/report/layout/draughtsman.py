"""One diagram as pieces: folded until it fits a page, with its support and its grids below."""

import math
from collections.abc import Hashable, Iterator
from dataclasses import replace
from itertools import groupby

import networkx as nx

from eventrel.model.diagram import IN, OUT
from eventrel.model.scope import Scope
from eventrel.report.layout import structure
from eventrel.report.layout.groups import brief
from eventrel.report.layout.mesh import legible, mesh
from eventrel.report.layout.pieces import GAP, PAGE_WIDTH, Piece, alone, chain, stack
from eventrel.report.layout.shapes import (
    LINE,
    MOST_ALONG,
    SMALL_FONT,
    Block,
    Caption,
    Junction,
    Nodes,
    block,
    shortened,
    text_width,
    tiled,
)
from eventrel.report.layout.structure import Part, joined

# What one page can show legibly. Past these, groups are folded into one block.
MOST_BLOCKS, MOST_IN_GATE, MOST_LIKE, MOST_PARALLEL = 160, 40, 10, 24
_DEEPEST, _MOST_GRIDS = 40, 4


class Draughtsman:
    """`graph` is one of the scope's own diagrams, in which an instance is one block."""

    def __init__(self, scope: Scope, graph: nx.DiGraph) -> None:
        self.graph, self.inner = graph, scope.inner
        # Equal for like components, and for the instances of one module.
        self.units: dict[str, Hashable] = {
            name: scope.inner[name].base if name in scope.inner else scope.units[name]
            for name in scope.definition.components
        }
        self.known = scope.copies
        grids = filter(None, (rule.grid() for rule in scope.definition.dependence))
        # Those not yet drawn, by their members.
        self.grids = {
            frozenset(names): (names, columns)
            for names, columns in grids
            if max(columns, len(names) / columns) <= MOST_ALONG
        }
        self.names = {node: name for node, name in self.graph.nodes(data="component") if name}
        self.order = {name: index for index, name in enumerate(self.units)}
        if structure.is_fault_tree(self.graph):
            self.gates = structure.from_fault_tree(self.graph)
        else:
            self.gates = {OUT: structure.from_network(self.graph)}
        self.main = self.gates.pop(OUT)
        # The gates that are drawn apart, in the order that the drawing comes upon them.
        self.apart: list[Hashable] = []
        self.spare = max(MOST_BLOCKS - self.size(self.main), MOST_IN_GATE)

    def sections(self) -> Iterator[Piece]:
        """The diagram, the gates of a fault tree that it refers to, the support and the grids."""
        yield self.draw(self.main, MOST_BLOCKS)
        details = []
        for gate in self.apart:  # The list grows as these refer to more.
            end = alone(Junction(0, 0, 2.5, "", gate), (gate,))
            piece = chain([end, self.draw(self.gates[gate], MOST_IN_GATE), end], (gate,))
            details.append(titled(shortened(str(gate), 54), piece))
        if details:
            yield _shelves(details)
        used = set(self.names.values())
        if support := [name for name in self.units if name not in used]:
            yield titled("Support, outside the signal path", _shelves(self.support(support)))
        left = [names for names, _ in self.grids.values()][:_MOST_GRIDS]
        if grids := [
            alone(self.several(brief(names, 2), names, (), "side by side"), ()) for names in left
        ]:
            yield titled("Neighbours, as they are laid out", _shelves(grids))

    def single(self, name: str, nodes: Nodes) -> Block:
        if name not in self.inner:
            return block(name, (name,), nodes)
        return replace(
            block(name, (name,), nodes, shortened(self.inner[name].name, 24)), opens=True
        )

    def several(self, label: str, names: tuple[str, ...], nodes: Nodes, detail: str) -> Block:
        """A folded block. Instances each get a tile, and so do neighbours, in their own rows."""
        opens = any(name in self.known for name in names)
        if grid := self.grids.pop(frozenset(names), None):
            detail += f", laid out {math.ceil(len(names) / grid[1])} × {grid[1]}"
        elif opens and len(names) <= MOST_ALONG**2 and set(names) <= self.known.keys():
            grid = names, max(math.ceil(math.sqrt(len(names))), min(len(names), 8))
        folded = block(label, names, nodes, detail)
        return replace(tiled(folded, *grid), opens=opens) if grid else folded

    def support(self, names: list[str]) -> list[Piece]:
        runs = [tuple(run) for _, run in groupby(names, self.units.get)]
        runs = [r for run in runs for r in ([run] if len(run) > MOST_LIKE else zip(run))]
        if len(runs) > 2 * MOST_PARALLEL:
            runs = [tuple(names)]
        blocks = (
            self.several(brief(run, 3), run, (), f"{len(run):,} components")
            if run[1:]
            else self.single(run[0], ())
            for run in runs
        )
        return [alone(own, ()) for own in blocks]

    def size(self, part: Part) -> int:
        """How many blocks it would take, unfolded."""
        return sum(node in self.names or node in self.gates for node in part.nodes)

    def pattern(self, part: Part) -> Hashable:
        """Equal for parts of one shape and of like components; None matches junctions."""
        units = tuple(self.units.get(self.names.get(node, "")) for node in part.nodes)
        return part.kind, len(part.members), units, part.kind == "gate" and part.nodes

    def draw(self, part: Part, room: int, depth: int = 0) -> Piece:
        """`part` in about `room` blocks at most."""
        if not part.members:
            return self.gate(part) if part.kind == "gate" else self.node(part.nodes[0])
        if part.kind == "mesh":
            crowded = len(part.members) > 8 * room or not legible(len(part.members), part.links)
        else:
            crowded = room < 3 <= self.size(part)
        if crowded or depth > _DEEPEST:
            return self.crowded(part)
        runs = self.runs(part, room)
        # Small members take what they need, and the large ones share what is left.
        sizes = [self.size(run[0]) if len(run) == 1 else 1 for run in runs]
        pieces: dict[int, Piece] = {}
        for index in sorted(range(len(runs)), key=sizes.__getitem__):
            run, share = runs[index], max(1, room // (len(runs) - len(pieces)))
            pieces[index] = (
                self.draw(run[0], share, depth + 1)
                if len(run) == 1
                else self.folded(joined(part.kind, run))
            )
            room -= sum(isinstance(shape, Block) for shape in pieces[index].shapes)
        ordered = [pieces[index] for index in range(len(runs))]
        if part.kind == "series":
            return chain(ordered, (part.gate,) if part.gate else ())
        return stack(ordered) if part.kind == "parallel" else mesh(ordered, part.links)

    def runs(self, part: Part, room: int) -> list[list[Part]]:
        """The members, with each long run of like ones together."""
        if part.kind == "mesh":
            return [[member] for member in part.members]
        most = max(room if part.kind == "series" else min(room, MOST_PARALLEL), 3)
        tight = sum(self.size(member) > 0 for member in part.members) > most

        def kind(member: Part) -> Hashable:
            plain = member.kind == "node" and member.nodes[0] in self.names
            if self.need(member) != 1:
                return member
            if plain or part.kind == "parallel":
                return "block" if plain and tight else self.pattern(member)
            return member

        runs = []
        for _, alike in groupby(part.members, kind):
            run = list(alike)
            runs += [run] if len(run) > (2 if tight else MOST_LIKE) else [[m] for m in run]
        return self.cut_short(runs, most)

    def cut_short(self, runs: list[list[Part]], most: int) -> list[list[Part]]:
        """Of too many runs, the first few and the rest as one. A vote stays with its inputs."""
        solid = [index for index, run in enumerate(runs) if self.size(run[0])]
        if len(solid) <= most:
            return runs
        free = (i for i in solid[min(most // 2, 12) :: -1] if self.need(runs[i][0]) == 1)
        start, stop = next(free, solid[0]), solid[-1] + 1
        return [*runs[:start], [m for run in runs[start:stop] for m in run], *runs[stop:]]

    def need(self, part: Part) -> int:
        """The most inputs that any block at the start of `part` needs."""
        if part.members:
            return max(map(self.need, part.members[: 1 if part.kind == "series" else None]))
        return 1 if part.kind == "gate" else self.graph.nodes[part.nodes[0]]["need"]

    def crowded(self, part: Part) -> Piece:
        """One block for all of `part` but its `in` and `out`."""
        ends = [[Part("node", (end,))] if end in part.nodes else [] for end in (IN, OUT)]
        before, after = ([self.node(end.nodes[0]) for end in side] for side in ends)
        inner = tuple(member for member in part.members if member.nodes not in ((IN,), (OUT,)))
        nodes = tuple(node for node in part.nodes if node not in (IN, OUT))
        return chain([*before, self.folded(Part(part.kind, nodes, inner)), *after])

    def components(self, part: Part) -> tuple[str, ...]:
        nodes, waiting = set(part.nodes), [part]
        while waiting:
            waiting += (member := waiting.pop()).members
            if member.kind == "gate":
                nodes |= nx.ancestors(self.graph, member.nodes[0])
        names = {self.names[node] for node in nodes if node in self.names}
        return tuple(sorted(names, key=self.order.__getitem__))

    def folded(self, part: Part) -> Piece:
        names = self.components(part)
        if all(member.kind == "node" and member.nodes[0] in self.names for member in part.members):
            detail = f"{len(part.members):,} in {part.kind.replace('mesh', 'a network')}"
        elif part.kind == "parallel":
            detail = f"{len(part.members):,} parallel paths"
        else:
            detail = f"network of {len(names):,}"
        label = brief(names, 2) or "junctions"
        return alone(self.several(label, names, part.nodes, detail), part.nodes)

    def gate(self, part: Part) -> Piece:
        names = self.components(part)
        cost = min(self.size(self.gates[part.nodes[0]]), MOST_IN_GATE)
        if part.nodes[0] not in self.apart and cost <= self.spare:
            self.apart.append(part.nodes[0])
            self.spare -= cost
        detail = "drawn below" if part.nodes[0] in self.apart else f"network of {len(names):,}"
        return alone(block(str(part.nodes[0]), names, part.nodes, detail), part.nodes)

    def node(self, node: Hashable) -> Piece:
        need, pieces = self.graph.nodes[node]["need"], []
        if need > 1:
            label = f"{need}/{self.graph.in_degree(node)}"
            radius = max(14, round(text_width(label, SMALL_FONT) / 2) + 4)
            pieces.append(alone(Junction(0, 0, radius, label, node), (node,)))
        if node in (IN, OUT):
            pieces.append(alone(Junction(0, 0, 13, str(node), node), (node,)))
        elif name := self.names.get(node):
            pieces.append(alone(self.single(name, (node,)), (node,)))
        return chain(pieces or [alone(Junction(0, 0, 0, "", node), (node,))])


def titled(title: str, piece: Piece) -> Piece:
    whole = Piece(1.15 * text_width(title), LINE, [Caption(0, LINE / 2, title, bold=True)])
    whole.add(piece, 0, LINE + 10)
    return whole


def _shelves(pieces: list[Piece]) -> Piece:
    """Unconnected pieces, in rows like words on a page."""
    whole, x, y = Piece(), 0.0, 0.0
    for piece in pieces:
        if x and x + piece.width > PAGE_WIDTH:
            x, y = 0.0, whole.height + 1.5 * GAP
        whole.add(piece, x, y)
        x += piece.width + 2 * GAP
    return whole
