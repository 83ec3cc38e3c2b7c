"""The look that the plots share: colours, number formats, titles and legends."""

import math
import textwrap
from collections.abc import Iterable
from contextlib import AbstractContextManager
from functools import cache
from typing import Any, Literal

import matplotlib.style
import numpy as np
from matplotlib import font_manager, ticker
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from eventrel.digits import number
from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.report.layout.shapes import fitted, text_width
from eventrel.typed import TimeUnit, time_text
from eventrel.units import ZERO_CELSIUS

Size = tuple[float, float]
Look = dict[str, Any]  # matplotlib's keywords
SIZE: Size = (7.5, 4.4)

# Okabe and Ito's colours, which stay distinct under each kind of colour blindness.
BLUE, RED, GREEN, PINK, ORANGE, SKY = (
    "#0072B2",
    "#D55E00",
    "#009E73",
    "#CC79A7",
    "#E69F00",
    "#56B4E9",
)
INK, GREY, PALE = "#1A1A1A", "#666666", "#E4E4E4"
COLOURS = (BLUE, RED, GREEN, PINK, ORANGE, SKY)
_DASHES = ("-", "--", "-.", ":", (0, (6, 2, 1, 2, 1, 2)), (0, (9, 3)), (0, (2, 3)))
_MARKERS = "os^DvPX"
_WIDER_FONTS = ("Noto Sans CJK JP", "Microsoft YaHei", "Malgun Gothic", "Arial Unicode MS")


class NothingToDraw(InputError):
    """This item lacks what one of its kinds needs, so a figure of panels leaves that kind out."""


@cache
def fonts() -> list[str]:
    installed = {font.name for font in font_manager.fontManager.ttflist}
    return ["DejaVu Sans", *(name for name in _WIDER_FONTS if name in installed), "sans-serif"]


def styled(own_figure: bool = True, size: Size = SIZE) -> AbstractContextManager[None]:
    """Names are drawn as typed, and a figure of our own ignores the user's matplotlibrc."""
    as_typed = {"text.parse_math": False, "text.usetex": False, "figure.figsize": size}
    ours = {
        "font.family": fonts(),
        "font.size": 10,
        "axes.titlesize": 11,
        "axes.titleweight": "bold",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "figure.constrained_layout.h_pad": 0.08,
        "figure.constrained_layout.w_pad": 0.1,
        "hatch.linewidth": 0.6,
        "svg.fonttype": "none",
        "svg.hashsalt": "eventrel",
        "pdf.fonttype": 42,
    }
    return matplotlib.style.context(["default", ours | as_typed] if own_figure else as_typed)


def series(index: int, **changes: Any) -> Look:
    """A colour, with a dash and a marker that tell it apart without the colour."""
    return {
        "color": (*COLOURS, INK)[index % 7],
        "linestyle": _DASHES[index % 7],
        "marker": _MARKERS[index % 7],
        **changes,
    }


def label(name: object) -> str:
    return fitted(str(name), 190, 10)


def widest(lines: str, size: float) -> float:
    return max(text_width(line, size) for line in lines.split("\n"))


def _points() -> float:
    """The width that titles and legends keep within."""
    return 72 * matplotlib.rcParams["figure.figsize"][0]


def title(ax: Axes, what: str, name: str | None = None) -> None:
    """On one line if it fits, or else with the name above the rest."""
    # Long names beside the axes leave less room above them.
    beside = max((widest(t.get_text(), 10) for t in ax.get_yticklabels()), default=0)
    room = (_points() - 20 - min(max(beside, 50), 220)) / 1.1
    lines = [f"{name}: {what}"] if name else []
    if not name or text_width(lines[0], 11) > room:
        lines = [fitted(name, room, 11)] if name else []
        letters = room / text_width(what, 11) * len(what)
        lines += textwrap.wrap(what[0].upper() + what[1:], int(letters))
    ax.set_title("\n".join(lines), loc="left")


def say(ax: Axes, text: str) -> None:
    """Words in place of a picture that would be empty."""
    ax.text(0.5, 0.5, textwrap.fill(text, 60), ha="center", va="center", transform=ax.transAxes)
    ax.set_axis_off()


def legend(ax: Axes, extra: Iterable[Artist] = ()) -> None:
    """Below the axis label, where it covers nothing."""
    handles = [*ax.get_legend_handles_labels()[0], *extra]
    if not handles:
        return
    labels = [str(handle.get_label()) for handle in handles]
    widths = [0.92 * text_width(text, 9) + 42 for text in labels]

    def fits(rows: int) -> bool:
        return sum(max(widths[k : k + rows]) for k in range(0, len(widths), rows)) <= _points() - 50

    rows = next(filter(fits, range(1, len(labels))), len(labels))
    drop = ScaledTranslation(0, -0.52, ax.figure.dpi_scale_trans)
    ax.legend(
        handles,
        labels,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=ax.transAxes + drop,
        ncols=math.ceil(len(labels) / rows),
        frameon=False,
        fontsize=9,
        borderaxespad=0,
        handlelength=2.6,
        handleheight=1.1,
        columnspacing=1.4,
    )


def numbers() -> ticker.Formatter:
    return ticker.FuncFormatter(lambda x, _: number(x, 11).replace("-", "−"))


def log_ticks(low: float, high: float) -> ticker.Locator:
    decades = math.log10(high) - math.log10(low)
    if decades < 0.8:
        return ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10], min_n_ticks=4)
    return ticker.LogLocator(subs=(1, 2, 5)) if decades < 2.4 else ticker.LogLocator(numticks=8)


def axis(ax: Axes, which: Literal["x", "y"], text: str, log: Iterable[float] | None = None) -> None:
    """Name an axis and write its numbers plainly. With `log`, it spans those values in decades."""
    line = ax.xaxis if which == "x" else ax.yaxis
    line.set_label_text(text)
    if log is None:
        line.set_major_locator(ticker.MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    else:
        shown = [x for x in log if 0 < x < math.inf] or [1.0]
        low, high = (min(max(x, 1e-250), 1e250) for x in (min(shown), max(shown)))
        margin = max(10 ** (0.04 * (math.log10(high) - math.log10(low))), 1.1)
        ax.set(**{f"{which}scale": "log", f"{which}lim": (low / margin, high * margin)})
        line.set_major_locator(log_ticks(low / margin, high * margin))
        line.set_minor_formatter(ticker.NullFormatter())
    line.set_major_formatter(numbers())
    line.grid(color=PALE, linewidth=0.7)
    ax.set_axisbelow(True)


class _Scaled(ticker.Locator):
    """Round ticks in another unit, on an axis of hours."""

    def __init__(self, inner: ticker.Locator, hours: float) -> None:
        self.inner, self.hours = inner, hours

    def __call__(self) -> Any:
        low, high = self.axis.get_view_interval()  # type: ignore[union-attr]
        return np.asarray(self.inner.tick_values(low / self.hours, high / self.hours)) * self.hours


def time_axis(
    ax: Axes,
    unit: TimeUnit,
    text: str = "Time",
    log: Iterable[float] | None = None,
    which: Literal["x", "y"] = "x",
) -> None:
    """What is drawn on it is always in hours, so that a caller can add to it."""
    axis(ax, which, f"{text} ({unit.symbol})", log)
    line = ax.xaxis if which == "x" else ax.yaxis
    if unit.hours != 1:
        line.set_major_locator(_Scaled(line.get_major_locator(), unit.hours))
        line.set_major_formatter(ticker.FuncFormatter(lambda x, _: unit.count(x, 11)))
        line.set_minor_locator(ticker.NullLocator())


def _reciprocal(celsius: Any) -> Any:
    return -1 / np.maximum(celsius + ZERO_CELSIUS, 1e-9)


def arrhenius_axis(ax: Axes, celsius: Iterable[float]) -> None:
    """An x axis that is even in 1/T and reads in °C, so that Arrhenius's law is a straight line."""
    low, high = min(celsius := list(celsius)), max(celsius)
    margin = min(0.05 * (high - low) or 5, 0.1 * (low + ZERO_CELSIUS))
    cold, hot = low - margin, high + margin
    there_and_back = (_reciprocal, lambda x: -1 / np.minimum(x, -1e-12) - ZERO_CELSIUS)
    ax.set_xscale("function", functions=there_and_back)
    ax.set_xlim(cold, hot)
    axis(ax, "x", "Temperature (°C, spaced as 1/T)")
    ticks = ticker.MaxNLocator(8, steps=[1, 2, 2.5, 5, 10]).tick_values(*ax.get_xlim())
    # The hot end is crowded, so a tick too near the one before it is dropped.
    kept: dict[float, float] = {}
    for tick in (t for t in ticks if cold <= t <= hot):
        along = (_reciprocal(tick) - _reciprocal(cold)) / (_reciprocal(hot) - _reciprocal(cold))
        if along - max(kept, default=-1) > 0.08:
            kept[along] = tick
    ax.set_xticks(list(kept.values()))


def bounds(estimates: Iterable[Estimate]) -> np.ndarray:
    """Three rows: values, lows and highs."""
    return np.array([(e.value, e.low, e.high) for e in estimates], float).reshape(-1, 3).T


def points(ax: Axes, x: Iterable[float], estimates: Iterable[Estimate], **look: Any) -> None:
    """Values with their intervals, on a y axis whose limits are set.

    An interval with no end runs off the axes. A value that the axis cannot show, such as an
    infinite life or a zero among decades, is a triangle on the edge that it lies beyond.
    """
    at, (value, low, high) = np.array(list(x), float), bounds(estimates)
    bottom, top = ax.get_ylim()
    inside = (value >= bottom) & (value <= top)
    ax.plot(at, np.where(inside, value, np.nan), markersize=5, **look)
    ax.vlines(at, low.clip(bottom, top), high.clip(bottom, top), color=look["color"])
    for beyond, edge, marker in ((value > top, top, "^"), (value < bottom, bottom, "v")):
        if beyond.any():
            words = "Infinite" if edge == top else "Zero, or none seen"
            known = words in ax.get_legend_handles_labels()[1]
            edges = np.full(beyond.sum(), edge)
            hollow = {"color": look["color"], "mfc": "white", "clip_on": False, "zorder": 5}
            ax.plot(at[beyond], edges, marker, label="" if known else words, **hollow)


def mission_line(ax: Axes, mission: float, name: str = "Mission") -> None:
    low, high = ax.get_xlim()
    if low < mission <= high:
        ax.axvline(mission, color=GREY, linestyle=":", label=f"{name}, {time_text(mission)}")
