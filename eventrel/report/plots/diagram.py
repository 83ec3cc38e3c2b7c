"""The block diagram, drawn from `report.layout`."""

from collections.abc import Collection
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.collections import LineCollection, PatchCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.patches import BoxStyle, Circle, FancyBboxPatch, Rectangle
from matplotlib.text import Text

from eventrel.errors import InputError, suggest
from eventrel.model.model import Model
from eventrel.model.names import enclosing
from eventrel.model.scope import hardware_of
from eventrel.report.layout import shapes
from eventrel.report.layout.block_diagram import Layout, layout
from eventrel.report.plots import style
from eventrel.report.plots.style import INK, Size

_PIXELS_PER_INCH = 84
_FILL, _ALARM = "#F3F7FB", "#FBE3D2"


class _Lettering(Text):
    """Text whose size is in the diagram's own units, so that it fits its block on any axes."""

    def __init__(self, x: float, y: float, text: str, height: float, **look: Any) -> None:
        super().__init__(x, y, text, color=INK, in_layout=False, fontfamily=style.fonts())
        self.set(ha="center", va="center_baseline", zorder=5)
        self.set(**look)
        self.height = height

    def draw(self, renderer: RendererBase) -> None:
        (left, _), (right, _) = self.get_transform().transform([(0, 0), (self.height, 0)])
        self.set_fontsize((right - left) / renderer.points_to_pixels(1.0))
        super().draw(renderer)


def diagram(ax: Axes, model: Model, marked: Collection[str] = (), phase: str | None = None) -> Size:
    """That of a `phase`, or of the first. A `marked` component is a single point of failure."""
    names = [own.name for own in model.phases]
    if phase is not None and phase not in names:
        mend = suggest(phase, names) if names else "the model has no phases"
        raise InputError(f"no phase is named {phase!r}; {mend}", ("phase",))
    plan = layout(model, 0 if phase is None else hardware_of(model).diagram_in[names.index(phase)])
    _wires(ax, plan)
    weak = {path for name in marked for path in (*enclosing(name), name)}
    alarms = [not weak.isdisjoint(block.components) for block in plan.blocks]
    for block, alarm in zip(plan.blocks, alarms, strict=True):
        _block(ax, block, alarm)
    circles = [Circle((j.x, j.y), j.radius) for j in plan.junctions]
    fills = ["white" if junction.label else INK for junction in plan.junctions]
    ax.add_collection(PatchCollection(circles, facecolors=fills, edgecolors=INK, zorder=3))
    for junction in plan.junctions:
        if junction.label:
            _write(ax, junction.x, junction.y, junction.label, shapes.SMALL_FONT)
    for mark in plan.marks:
        colour = style.COLOURS[mark.group % len(style.COLOURS)]
        corner = (mark.x - mark.width / 2, mark.y - shapes.MARK_HEIGHT / 2)
        look = {"fc": 0.7 + 0.3 * np.array(to_rgb(colour)), "ec": colour, "lw": 0.8, "zorder": 4}
        rounded = BoxStyle("round", pad=0, rounding_size=3)
        ax.add_artist(FancyBboxPatch(corner, mark.width, shapes.MARK_HEIGHT, rounded, **look))
        _write(ax, mark.x, mark.y, mark.label, shapes.MARK_FONT)
    for line in plan.captions:
        weight = "bold" if line.bold else "normal"
        _write(ax, line.x, line.y, line.text, shapes.FONT, ha="left", weight=weight)
    width, height = max(plan.width, 420), plan.height
    if any(alarms):
        key: style.Look = {"fc": _ALARM, "ec": style.RED, "lw": 2.6}
        ax.add_artist(Rectangle((12, height - 2), 18, 12, **key))
        words = "Single point of failure (in a stacked block, one or more)"
        folded = any(alarm and b.detail for b, alarm in zip(plan.blocks, alarms, strict=True))
        _write(
            ax, 38, height + 4, words if folded else words.split(" (")[0], shapes.FONT, ha="left"
        )
        height += 20
    name = shapes.fitted(model.name or "Block diagram", max(width - 24, 600) / 1.15, 13)
    _write(ax, 12, -10, name, 13, ha="left", weight="bold")
    ax.set(xlim=(0, max(width, 24 + 1.15 * shapes.text_width(name, 13))), ylim=(height, -24))
    ax.set_aspect("equal", anchor="NW")
    ax.set_axis_off()
    return ax.get_xlim()[1] / _PIXELS_PER_INCH + 0.2, (height + 24) / _PIXELS_PER_INCH + 0.16


def _write(ax: Axes, x: float, y: float, text: str, height: float, **look: Any) -> None:
    ax.add_artist(_Lettering(x, y, text, height, **look))


def _wires(ax: Axes, plan: Layout) -> None:
    lines = [wire.points for wire in plan.wires]
    ax.add_collection(LineCollection(lines, colors=INK, linewidths=1, capstyle="projecting"))
    heads = []
    for before, tip in (np.array(wire.points[-2:]) for wire in plan.wires if wire.arrow):
        along = (tip - before) / np.hypot(*(tip - before))
        heads.append([tip, tip - 7 * along + 3 * along[::-1], tip - 7 * along - 3 * along[::-1]])
    ax.add_collection(PolyCollection(heads, facecolors=INK, linewidths=0))


def _block(ax: Axes, block: shapes.Block, alarm: bool) -> None:
    look: style.Look = (
        {"fc": _ALARM, "ec": style.RED, "lw": 2.6} if alarm else {"fc": _FILL, "ec": INK, "lw": 1}
    )
    left, top = block.x - block.width / 2, block.y - block.height / 2
    # A folded block is a pile of cards.
    for step in (3, 0) if block.detail else (0,):
        corner = (left + step, top + step)
        dash = "-" if block.nodes or block.tiles else "--"
        ax.add_artist(Rectangle(corner, block.width, block.height, zorder=3, ls=dash, **look))
    y = top + 8 + shapes.LINE / 2
    for index, line in enumerate(block.lines):
        _write(ax, block.x, y + index * shapes.LINE, line, shapes.FONT)
    if block.detail:
        below = y + len(block.lines) * shapes.LINE
        _write(ax, block.x, below, block.detail, shapes.SMALL_FONT, color="#444444")
    cells = [Rectangle((left + t.x, top + t.y), t.width, t.height) for t in block.tiles]
    ax.add_collection(PatchCollection(cells, fc="white", ec=style.GREY, lw=0.6, zorder=4))
    for tile in (tile for tile in block.tiles if tile.label):
        middle = left + tile.x + tile.width / 2, top + tile.y + tile.height / 2
        _write(ax, *middle, tile.label, shapes.MARK_FONT)
