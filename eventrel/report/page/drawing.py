"""The diagrams as the page draws them: the model's own, and a sheet for each module."""

from collections.abc import Iterable
from dataclasses import replace

from eventrel.model.model import Model
from eventrel.report.layout.block_diagram import Layout, Sheets
from eventrel.report.layout.groups import brief
from eventrel.report.layout.shapes import Block

# Blocks grow taller by this factor, to hold a line for their state.
_STRETCH = 1.4
_MOST_MODULES = 100


class Drawing:
    """The `sheets` begin with each diagram that is ever in force. The `modules` follow those."""

    def __init__(self, model: Model) -> None:
        drawn = Sheets(model)
        self.groups, self.diagrams = drawn.groups, len(drawn.root.hardware.diagrams)
        self.sheets = [_stretched(drawn.outermost(k)) for k in range(self.diagrams)]
        self.sheet_of: dict[str, int] = {}  # by an instance's path
        self.modules: dict[int, tuple[str, str]] = {}  # by sheet, its name and its instances
        for scope, paths in list(drawn.modules.items())[:_MOST_MODULES]:
            self.sheet_of |= dict.fromkeys(paths, len(self.sheets))
            self.modules[len(self.sheets)] = scope.name, brief(paths, 2)
            self.sheets.append(_stretched(drawn.module(scope)))


def _stretched(plan: Layout) -> Layout:
    def lowered(shapes: Iterable) -> tuple:
        return tuple(replace(shape, y=_STRETCH * shape.y) for shape in shapes)

    def taller(block: Block) -> Block:
        tiles = (replace(tile, height=_STRETCH * tile.height) for tile in lowered(block.tiles))
        return replace(block, height=_STRETCH * block.height, tiles=tuple(tiles))

    wires = (replace(w, points=tuple((x, _STRETCH * y) for x, y in w.points)) for w in plan.wires)
    return replace(
        plan,
        height=_STRETCH * plan.height,
        blocks=tuple(map(taller, lowered(plan.blocks))),
        junctions=lowered(plan.junctions),
        wires=tuple(wires),
        marks=lowered(plan.marks),
        captions=lowered(plan.captions),
    )
