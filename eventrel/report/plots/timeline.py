"""One history: a lane for each component, shaded by its stress, with arrows from each cause."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from eventrel.report.numbers import number
from eventrel.report.plots import style
from eventrel.report.plots.lanes import ROW_INCHES, Lanes
from eventrel.runs.trace import Trace

_SHADES = ListedColormap(colormaps["Blues"](np.linspace(0.16, 0.64, 128)))
IDLE_LOOK = {"facecolor": "#EFEFEF", "edgecolor": "#9A9A9A", "hatch": "////", "linewidth": 0}
_DORMANT_LOOK = {"facecolor": "white", "edgecolor": style.BLUE, "hatch": "....", "linewidth": 0.5}
# More changes of stress than this are drawn as an image, and more arrows would hide the lanes.
_MOST_SPELLS, _MOST_ARROWS = 4000, 400


@dataclass
class Life:
    """A component's `stresses`, each from its time in `starts`, until it `left` by `way`."""

    starts: list[float]
    stresses: list[float]
    left: float
    way: str | None = None

    def spells(self) -> list[tuple[float, float, float]]:
        ends = [*self.starts[1:], self.left]
        return [s for s in zip(self.starts, ends, self.stresses, strict=True) if s[1] > s[0]]


def _lives(trace: Trace, end: float) -> dict[str, Life]:
    lives = {name: Life([0.0], [1.0], end) for name in trace.system.units}
    for event in (event for event in trace.events if event.component not in trace.system.instances):
        if event.event == "shock":
            lives[str(event.component)] = Life([], [], event.time, "failed")
        elif event.event in ("failed", "idle"):
            life = lives[str(event.component)]
            life.left, life.way = event.time, event.event
        elif event.component and event.weight is not None and event.speed is not None:
            lives[event.component].starts.append(event.time)
            lives[event.component].stresses.append(event.weight * event.speed)
    return lives


def timeline(ax: Axes, trace: Trace) -> style.Size:
    endless = trace.lifetime == math.inf
    latest = max((event.time for event in trace.events), default=0.0)
    end = max(1.15 * latest, trace.mission) if endless else trace.lifetime
    span = end or trace.mission or 1.0
    lives = _lives(trace, end)
    lanes = Lanes.of({name: trace.system.units.get(name) for name in lives})
    keys = _shade(ax, trace, lanes, list(lives.values()), end)
    idle = [(i, life.left, end) for i, life in enumerate(lives.values()) if life.way == "idle"]
    keys += _hatch(ax, lanes, idle, IDLE_LOOK, "Idle, on a broken path")
    failed = [(i, life.left) for i, life in enumerate(lives.values()) if life.way == "failed"]
    if failed:
        rows, times = map(list, zip(*failed, strict=True))
        full = lanes.full[rows]
        look: style.Look = {"color": style.RED, "edgecolors": "white", "zorder": 5}
        sizes, look["linewidths"] = np.where(full, 90, 36), np.where(full, 0.5, 0.3)
        ax.scatter(times, lanes.middles[rows], sizes, marker="X", clip_on=False, **look)
        keys.append(Line2D([], [], color=style.RED, marker="X", ms=8, mew=0, ls="", label="Fails"))
    keys += _arrows(ax, trace, lanes)
    lanes.name(ax)
    ax.set_xlim(-0.012 * span, 1.025 * span)
    style.axis(ax, "x", "Time (h)")
    ax.grid(visible=False)
    style.mission_line(ax, trace.mission)
    style.legend(ax, keys)
    fate = (
        "never fails"
        if endless
        else f"ends at {number(end, 5)} h, when {style.label(trace.cause)} fails"
    )
    if trace.baseline is not None:
        other = trace.baseline.lifetime
        fate += (
            f"; without the scenario, {'never' if other == math.inf else number(other, 5) + ' h'}"
        )
    style.title(ax, f"history {trace.replication:,} of seed {trace.seed} {fate}", trace.name)
    return 8.5, 2.2 + ROW_INCHES * max(lanes.edges[-1], 4)


def _boxes(lanes: Lanes, spells: list[tuple[int, float, float]]) -> list[list[tuple[float, float]]]:
    y = lanes.edges
    return [[(a, y[i]), (b, y[i]), (b, y[i + 1]), (a, y[i + 1])] for i, a, b in spells]


def _hatch(ax: Axes, lanes: Lanes, spells: list, look: style.Look, name: str) -> list:
    ax.add_collection(PolyCollection(_boxes(lanes, spells), antialiased=False, **look))
    return [Patch(label=name, **look)] if spells else []


def _shade(ax: Axes, trace: Trace, lanes: Lanes, lives: list[Life], end: float) -> list:
    spells = [(i, *spell) for i, life in enumerate(lives) if life.starts for spell in life.spells()]
    working = [spell for spell in spells if spell[3] > 0]
    stresses = [1.0, *(spell[3] for spell in working)]
    low, high = min(stresses), max(stresses)
    shading: Any
    colours: style.Look = {"cmap": _SHADES, "norm": LogNorm(low, high if high > low else 2)}
    if len(working) > _MOST_SPELLS:
        times = np.linspace(0, end, 601)
        at, cells = (times[1:] + times[:-1]) / 2, np.full((len(lives), 600), np.nan)
        for row, life in zip(cells, lives, strict=True):
            if life.starts:
                found = np.array(life.stresses)[np.searchsorted(life.starts, at, "right") - 1]
                row[:] = np.where((at < life.left) & (found > 0), found, np.nan)
        shading = ax.pcolorfast(times, lanes.edges, cells, **colours)
    else:
        boxes = _boxes(lanes, [spell[:3] for spell in working])
        shading = PolyCollection(boxes, array=stresses[1:], antialiased=False, lw=0, **colours)
        ax.add_collection(shading)
    _write_stresses(ax, trace, lanes, [s for s in working if lanes.full[s[0]] and s[3] != 1], end)
    if high > low:
        heated = any(event.speed not in (None, 0, 1) for event in trace.events)
        text = "Weight × clock speed" if heated else "Weight W"
        ticks = ticker.MaxNLocator(4) if high < 6 * low else style.log_ticks(low, high)
        bar = ax.figure.colorbar(shading, ax=ax, label=text, ticks=ticks, aspect=25, pad=0.02)
        bar.formatter = ticker.FuncFormatter(lambda x, _: f"×{number(x, 8)}")
        bar.minorticks_off()
        bar.outline.set_visible(False)
    dormant = [spell[:3] for spell in spells if not spell[3]]
    keys = [Patch(color=_SHADES(0.2), label="Operating")] if working else []
    return keys + _hatch(ax, lanes, dormant, _DORMANT_LOOK, "Dormant spare")


def _write_stresses(ax: Axes, trace: Trace, lanes: Lanes, spells: list, end: float) -> None:
    """Each factor in the widest stretch of its spell that no line crosses, if it fits there."""
    lines = np.unique([trace.mission, *(event.time for event in trace.events)])
    for row, start, stop, stress in spells:
        cuts = [start, *lines[(lines > start) & (lines < stop)], stop]
        a, b = max(pairwise(cuts), key=lambda pair: pair[1] - pair[0])
        words = f"×{number(stress, 3)}"
        if (b - a) / end > 0.016 * (len(words) + 1.5):
            look: style.Look = {
                "fontsize": 8,
                "color": "black",
                "ha": "center",
                "va": "center_baseline",
            }
            ax.text((a + b) / 2, lanes.middles[row], words, **look)


def _arrows(ax: Axes, trace: Trace, lanes: Lanes) -> list:
    """A line from each cause, with a head on each lane that it reaches."""
    row = {name: index for index, name in enumerate(lanes.names)}
    reached: dict[tuple[float, int], set[int]] = defaultdict(set)
    for event in trace.events:
        if event.component in trace.system.instances and event.cause in row:
            # What an instance's failure does is drawn from the component that brought it about.
            row[str(event.component)] = row[event.cause]
            continue
        # "wear" and "forced" are causes too, and a component may have such a name.
        passed_on = event.event != "failed" or event.rule is not None
        if passed_on and event.component in row and event.cause in row:
            reached[event.time, row[event.cause]].add(row[event.component])
    if not lanes.full.all():
        # Among thin lanes one head must do: on the nearest that was stopped, or else stressed.
        stops = {(e.time, e.component) for e in trace.events if e.event in ("failed", "idle")}
        reached = {
            (time, cause): {i for i in rows if lanes.full[i]}
            or {min(((time, lanes.names[i]) not in stops, abs(i - cause), i) for i in rows)[2]}
            for (time, cause), rows in reached.items()
            if lanes.full[cause]
        }
    if not 0 < sum(map(len, reached.values())) <= _MOST_ARROWS:
        return []
    y = lanes.middles
    look: style.Look = {"color": style.INK, "zorder": 4}
    for (time, cause), rows in reached.items():
        ends = y[[cause, *rows]]
        ax.vlines(time, ends.min(), ends.max(), linewidth=0.8, **look)
        for marker, side in (("^", ends < y[cause]), ("v", ends > y[cause])):
            ax.plot(np.full(side.sum(), time), ends[side], marker, markersize=4.5, **look)
    return [Line2D([], [], marker="v", ms=4.5, ls="", label="Effect of a failure", **look)]
