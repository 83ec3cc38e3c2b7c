"""Two charts that several results share: ranked bars and a square matrix."""

import math
import textwrap
from collections.abc import Callable, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from eventrel.estimate import Estimate
from eventrel.report.layout.shapes import fitted, text_width
from eventrel.report.plots import style
from eventrel.report.plots.style import Size

MOST_BARS = 25
_MOST_WRITTEN, _MOST_NAMED = 16, 40


def bars(ax: Axes, rows: Sequence[tuple[str, Estimate, str]], text: str, gain: int = 1) -> Size:
    """A bar with its interval for each (name, estimate, figures), the figures in a column.

    `gain` is the sign of a change for the better.
    """
    if len(rows) > MOST_BARS:
        text += f"\nThe first {MOST_BARS} of {len(rows):,} rows are shown"
    names, estimates, figures = zip(*rows[:MOST_BARS], strict=True)
    value, low, high = style.bounds(estimates)
    value, at = np.where(np.isfinite(value), value, 0), np.arange(len(names))
    ax.barh(at, value, 0.62, color=np.where(gain * value < 0, style.ORANGE, style.SKY))
    known = np.isfinite(low) & np.isfinite(high) & (low < high)
    middle, half = (low[known] + high[known]) / 2, (high[known] - low[known]) / 2
    ax.errorbar(middle, at[known], xerr=half, fmt="none", color=style.INK, capsize=3, linewidth=1)
    ax.axvline(0, color=style.INK, linewidth=0.8)
    if not value.any() and not known.any():
        ax.set_xlim(0, 1)
    labels = ["\n".join(textwrap.wrap(fitted(name, 300, 10), 32)) for name in names]
    ax.set_yticks(at, labels)
    ax.set_ylim(len(names) - 0.4, -0.6)
    column = ax.secondary_yaxis("right")
    column.set_ticks(at, [text.replace("-", "−") for text in figures], fontsize=9)
    for side, spine in ((ax, "left"), (column, "right")):
        side.tick_params(axis="y", length=0)
        side.spines[spine].set_visible(False)
    style.axis(ax, "x", text)
    ax.locator_params(axis="x", nbins=5)
    lines = 1 + max(label.count("\n") for label in labels)
    beside = max(style.widest(t, 10) for t in labels) + max(text_width(t, 9) for t in figures)
    return max(style.SIZE[0], 5.0 + beside / 72), 1.6 + (0.15 + 0.15 * lines) * len(names)


def grid(
    ax: Axes,
    rows: Sequence[str],
    columns: Sequence[str],
    values: np.ndarray,
    text: str,
    most: float,
    words: Callable[[int, int], str],
) -> Size:
    """A matrix in colours from −`most` to `most`. NaN is grey.

    A small one has the `words` of each cell written in; a larger one, a dash where it is negative.
    """
    signed = bool((values < 0).any())
    ax.set_facecolor(style.PALE)
    colours, norm = "RdBu_r" if signed else "Reds", Normalize(-most if signed else 0, most)
    image = ax.imshow(values, colours, norm, aspect="auto", interpolation="nearest")
    key = ax.figure.colorbar(image, ax=ax, label=text, format=style.numbers(), aspect=30)
    key.outline.set_visible(False)
    written = len(columns) <= _MOST_WRITTEN and len(rows) <= _MOST_NAMED
    labels = []
    for line, names in ((ax.yaxis, rows), (ax.xaxis, columns)):
        shown = range(0, len(names), math.ceil(len(names) / _MOST_NAMED))
        labels.append([style.label(names[index]) for index in shown])
        line.set_ticks(shown, labels[-1], fontsize=9)
        line.set_tick_params(length=0 if len(shown) == len(names) else 3)
    beside, below = (max(text_width(t, 9) for t in side) / 72 for side in labels)
    height = max(3.0, (0.3 if written else 0.2) * len(labels[0]))
    width = max(4.4, (0.5 if written else 0.2) * len(labels[1]))
    upright = below > 0.9 * width / len(labels[1])
    ax.tick_params(axis="x", labelrotation=90 * upright)
    ax.spines[:].set_visible(False)
    if written:
        for (row, column), value in np.ndenumerate(values):
            if not math.isnan(value):
                look: style.Look = {
                    "color": "white" if abs(value) > 0.6 * most else style.INK,
                    "fontsize": 8,
                }
                figure = words(row, column).replace("-", "−")
                ax.text(column, row, figure, ha="center", va="center", **look)
    elif signed:
        down, across = np.nonzero(values < -0.05 * most)
        ax.plot(across, down, "_", color=style.INK, markersize=36 * width / len(columns), mew=0.6)
    return max(style.SIZE[0], width + beside + 2), height + 1.3 + below * upright
