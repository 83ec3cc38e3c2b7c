"""The block diagram's geometry as plain data, for the plots and the HTML report to draw alike.

Draw wires, then blocks and junctions, then marks and captions. See `shapes` for each.
"""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import networkx as nx

from eventrel.errors import listed
from eventrel.model.model import Model
from eventrel.model.scope import Scope
from eventrel.report.layout.draughtsman import Draughtsman, titled
from eventrel.report.layout.groups import Group, brief, groups
from eventrel.report.layout.pieces import GAP, Piece
from eventrel.report.layout.shapes import (
    LINE,
    MARK_FONT,
    Block,
    Caption,
    Junction,
    Mark,
    Wire,
    shortened,
    text_width,
)

_MARGIN, _MOST_MODULES = 12.0, 12

S = TypeVar("S")


@dataclass(frozen=True)
class Layout:
    """Shapes within (0, 0) to (`width`, `height`), whose nodes are those of the `graph`."""

    width: float
    height: float
    blocks: tuple[Block, ...]
    junctions: tuple[Junction, ...]
    wires: tuple[Wire, ...]
    marks: tuple[Mark, ...]
    captions: tuple[Caption, ...]
    groups: tuple[Group, ...]
    graph: nx.DiGraph


class Sheets:
    """A model's diagrams and its modules', each with its instances as blocks."""

    def __init__(self, model: Model) -> None:
        self.root = Scope(model)
        self.groups = groups(self.root)
        # The instances of each module. Those that differ only in their values share its drawing.
        self.modules: dict[Scope, list[str]] = {}
        for path, scope in self.root.copies.items():
            self.modules.setdefault(scope.form, []).append(path)

    def outermost(self, diagram: int) -> Layout:
        return self._finished(*self._outermost(diagram))

    def module(self, scope: Scope) -> Layout:
        return self._finished(self._pieces(scope, scope.graph), scope.graph)

    def whole(self, diagram: int) -> Layout:
        """With the modules and a key below. A module's blocks stand for all its instances'."""
        pieces, graph = self._outermost(diagram)
        for scope, paths in list(self.modules.items())[:_MOST_MODULES]:
            first, *rest = self._pieces(scope, scope.graph)
            for piece in (first, *rest):
                piece.shapes = [_in_each(shape, paths) for shape in piece.shapes]
            title = f"Inside {'each of ' * (len(paths) > 1)}{brief(paths, 2)}: {scope.name}"
            pieces += [titled(shortened(title, 80), first), *rest]
        if (more := len(self.modules) - _MOST_MODULES) > 0:
            pieces.append(_note(f"{more:,} more modules are not drawn."))
        if self.groups:
            pieces.append(_key(self.groups, max(piece.width for piece in pieces)))
        return self._finished(pieces, graph)

    def _outermost(self, diagram: int) -> tuple[list[Piece], nx.DiGraph]:
        hardware = self.root.hardware
        graph = hardware.diagrams[diagram].graph()
        pieces = self._pieces(self.root, graph)
        if len(hardware.diagrams) > 1:
            phases = zip(hardware.phases, hardware.diagram_in, strict=True)
            names = [shortened(phase.name, 24) for phase, own in phases if own == diagram]
            pieces[0] = titled(
                f"In the phase{'s' * (len(names) > 1)} {listed(names, 3)}", pieces[0]
            )
        return pieces, graph

    def _pieces(self, scope: Scope, graph: nx.DiGraph) -> list[Piece]:
        pieces, named = list(Draughtsman(scope, graph).sections()), []
        for piece in pieces:
            for own in [shape for shape in piece.shapes if isinstance(shape, Block)]:
                piece.shapes += _marks(_in_each(own, self.modules.get(scope, ())), self.groups)
                named += [own.components] * (len(own.components) == 1)
        twice = len(named) > len(set(named))
        return pieces + [_note("A name in several blocks is one component.")] * twice

    def _finished(self, pieces: Iterable[Piece], graph: nx.DiGraph) -> Layout:
        page = Piece()
        for piece in pieces:
            page.add(piece, _MARGIN, page.height + (1.5 * GAP if page.shapes else _MARGIN))

        def every(kind: type[S]) -> tuple[S, ...]:
            return tuple(shape for shape in page.shapes if isinstance(shape, kind))

        return Layout(
            page.width + _MARGIN,
            page.height + _MARGIN,
            every(Block),
            tuple(junction for junction in every(Junction) if junction.radius),
            tuple(wire for wire in every(Wire) if len(wire.points) > 1),
            every(Mark),
            every(Caption),
            self.groups,
            graph,
        )


def layout(model: Model, diagram: int = 0) -> Layout:
    """Lay one of the `diagrams` out from left to right, with all that explains it below."""
    return Sheets(model).whole(diagram)


def _in_each(shape: S, paths: Sequence[str]) -> S:
    if not (paths and isinstance(shape, Block)):
        return shape
    return replace(shape, components=tuple(f"{p}/{n}" for p in paths for n in shape.components))


def _note(text: str) -> Piece:
    return Piece(text_width(text), LINE, [Caption(0, LINE / 2, text)])


def _mark_width(label: str) -> float:
    return round(text_width(label, MARK_FONT)) + 5


def _marks(block: Block, marked: tuple[Group, ...]) -> list[Mark]:
    """Tags along a block's top edge. What does not fit is left to the key, behind a "+"."""
    tags = []
    for index, group in enumerate(marked):
        found = {group.tags[name] for name in block.components if name in group.tags}
        if found:
            tags.append((found.pop() if len(found) == 1 else group.letter, index))
    while sum(_mark_width(label) + 1 for label, _ in tags) > block.width + GAP:
        tags[-2:] = [("+", len(marked))]
    x = block.x - sum(_mark_width(label) + 1 for label, _ in tags) / 2
    marks = []
    for label, index in tags:
        width = _mark_width(label)
        marks.append(Mark(x + (width + 1) / 2, block.y - block.height / 2 - 1, width, label, index))
        x += width + 1
    return marks


def _key(marked: tuple[Group, ...], width: float) -> Piece:
    key = Piece()
    for index, group in enumerate(marked):
        key.shapes.append(Mark(7, key.height + 9, _mark_width(group.letter), group.letter, index))
        for line in textwrap.wrap(group.text, max(60, int(width / 8))):
            key.shapes.append(Caption(20, key.height + 9, line))
            key.width, key.height = max(key.width, 20 + text_width(line)), key.height + 18
    return key
