"""What a block diagram is drawn from. Lengths are CSS pixels, and y runs down the page."""

import textwrap
import unicodedata
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Self

FONT, SMALL_FONT, LINE = 12.0, 10.0, 14.0
MARK_FONT, MARK_HEIGHT = 9.0, 12.0

Nodes = tuple[Hashable, ...]


@dataclass(frozen=True)
class Placed:
    x: float
    y: float

    def moved(self, dx: float, dy: float) -> Self:
        return replace(self, x=self.x + dx, y=self.y + dy)


@dataclass(frozen=True)
class Block(Placed):
    """A rectangle centred on (x, y), which stands for `components` at the graph's `nodes`.

    A folded block has a `detail`, such as "128 in parallel", as a last line in SMALL_FONT.
    A support component has no nodes.
    """

    width: float
    height: float
    lines: tuple[str, ...]
    detail: str
    components: tuple[str, ...]
    nodes: Nodes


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
    width = max(30, text_width(detail, SMALL_FONT), *map(text_width, lines)) + 16
    height = LINE * (len(lines) + bool(detail)) + 16
    return Block(0, 0, 2 * round(width / 2), height, lines, detail, components, nodes)
