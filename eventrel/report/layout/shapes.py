"""What a block diagram is drawn from. Lengths are CSS pixels, and y runs down the page."""

import re
import textwrap
import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

FONT, SMALL_FONT, LINE = 12.0, 10.0, 14.0
MARK_FONT, MARK_HEIGHT = 9.0, 12.0
# A grid of tiles: the most along one side, and the width that it keeps within.
MOST_ALONG, _GRID_WIDTH = 64, 448

Nodes = tuple[Hashable, ...]


@dataclass(frozen=True)
class Placed:
    x: float
    y: float

    def moved(self, dx: float, dy: float) -> Self:
        return replace(self, x=self.x + dx, y=self.y + dy)


@dataclass(frozen=True)
class Tile:
    """One member of a block, with its corner measured from the block's. Its label may be empty."""

    x: float
    y: float
    width: float
    height: float
    name: str
    label: str


@dataclass(frozen=True)
class Block(Placed):
    """A rectangle centred on (x, y), which stands for `components` at the graph's `nodes`.

    Those are named as their own module knows them, and may be instances. A folded block has a
    `detail`, such as "128 in parallel", as a last line in SMALL_FONT, and may have `tiles` below
    that. A support component has no nodes. One that `opens` is an instance, or has them as tiles.
    """

    width: float
    height: float
    lines: tuple[str, ...]
    detail: str
    components: tuple[str, ...]
    nodes: Nodes
    opens: bool = False
    tiles: tuple[Tile, ...] = ()


@dataclass(frozen=True)
class Junction(Placed):
    """A circle centred on (x, y): `in`, `out` or a vote "k/n", or with no label a solid dot."""

    radius: float
    label: str
    node: Hashable


@dataclass(frozen=True)
class Wire:
    """An orthogonal line, which carries load while one of `sources` and of `targets` is live.

    Wires share stretches of a bus, so draw live ones last. `arrow` asks for a head at the end.
    """

    points: tuple[tuple[float, float], ...]
    sources: Nodes
    targets: Nodes
    arrow: bool = False

    def moved(self, dx: float, dy: float) -> Self:
        return replace(self, points=tuple((x + dx, y + dy) for x, y in self.points))


@dataclass(frozen=True)
class Mark(Placed):
    """A tag centred on (x, y), on a block or in the key. `group` counts from 0, for a colour."""

    width: float
    label: str
    group: int


@dataclass(frozen=True)
class Caption(Placed):
    """One line of text that starts at x and is centred on y."""

    text: str
    bold: bool = False


Shape = Block | Junction | Wire | Mark | Caption


def text_width(text: str, size: float = FONT) -> float:
    """A little over the width in DejaVu Sans, the widest of the usual sans-serif faces."""

    def ems(letter: str) -> float:
        if letter in "mwMW@%…" or unicodedata.east_asian_width(letter) in "WF":
            return 1.05
        if letter in " .,:;'|/()[]-ijlftrIJ":
            return 0.42
        return 0.65 if letter.isascii() and (letter.islower() or letter.isdigit()) else 0.84

    return size * sum(map(ems, text))


def shortened(text: str, most: int) -> str:
    """`text` without its middle, since long names tend to differ at their ends."""
    return text if len(text) <= most else f"{text[: most // 2]}…{text[-((most - 1) // 2) :]}"


def fitted(text: str, width: float, size: float = FONT) -> str:
    """`text`, shortened until it is no wider than `width`."""
    most = len(text)
    while text_width(shortened(text, most), size) > width and most > 3:
        most -= 1
    return shortened(text, most)


def block(label: str, components: tuple[str, ...], nodes: Nodes, detail: str = "") -> Block:
    lines = tuple(textwrap.wrap(shortened(label, 54), 20))
    width = max(40, text_width(detail, SMALL_FONT), *map(text_width, lines)) + 16
    height = LINE * (len(lines) + bool(detail)) + 16
    return Block(0, 0, 2 * round(width / 2), height, lines, detail, components, nodes)


def tiled(plain: Block, names: tuple[str, ...], columns: int) -> Block:
    """The block with a tile for each of `names`, in rows of `columns`."""
    rows = -(-len(names) // columns)
    across = min(38, _GRID_WIDTH // max(rows, columns))
    down, width = round(0.6 * across), max(plain.width, 2 * (columns * across // 2) + 12)
    left, top = (width - columns * across) / 2, plain.height - 4

    def label(name: str) -> str:
        own = name.rpartition("/")[2]
        fits = (
            t for t in (own, *re.findall(r"\d+$", own)) if text_width(t, MARK_FONT) <= across - 2
        )
        return next(fits, fitted(own, across - 2, MARK_FONT)) if across >= 28 else ""

    tiles = tuple(
        Tile(
            left + k % columns * across, top + k // columns * down, across, down, name, label(name)
        )
        for k, name in enumerate(names)
    )
    return replace(plain, width=width, height=top + rows * down + 6, tiles=tiles)
