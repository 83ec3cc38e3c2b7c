"""One history: a lane for each component, shaded by its stress, with arrows from each cause."""

import math
from collections import defaultdict
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from eventrel.report import fates
from eventrel.report.numbers import number
from eventrel.report.plots import style
from eventrel.report.plots.bands import bands
from eventrel.report.plots.lanes import ROW_INCHES, Lanes
from eventrel.report.plots.spells import Spell, is_crowded, spells_of, turning_points
from eventrel.runs.progress import AWAITS_CREW, AWAITS_SPARE, REPAIRING, STAGE_NAMES, covered
from eventrel.runs.trace import Trace
from eventrel.system.state import FAILED, IDLE, OPERATING

_SHADES = ListedColormap(colormaps["Blues"](np.linspace(0.16, 0.64, 128)))
IDLE_LOOK = {"facecolor": "#EFEFEF", "edgecolor": "#9A9A9A", "hatch": "////", "linewidth": 0}
_DORMANT_LOOK = {"facecolor": "white", "edgecolor": style.BLUE, "hatch": "....", "linewidth": 0.5}
_OUT_LOOKS: dict[str, style.Look] = {
    FAILED: {"facecolor": "#FBE3D2", "linewidth": 0},
    AWAITS_SPARE: {"facecolor": "#FBE3D2", "edgecolor": style.RED, "hatch": "xxx", "linewidth": 0},
    AWAITS_CREW: {"facecolor": "#F5E4ED", "edgecolor": "#A0457A", "hatch": "----", "linewidth": 0},
    REPAIRING: {"facecolor": style.ORANGE, "linewidth": 0},
}
# By event: its name in the key, its marker, its colour, and its size beside a failure's.
_MARKS = {"failed": ("Fails", "X", style.RED, 1.0), "renewed": ("Renewed", "D", style.GREEN, 0.4)}
# More changes of stress than this are drawn as an image, and more arrows would hide the lanes.
_MOST_SPELLS, _MOST_ARROWS = 4000, 400
# Past this many in one lane, marks are drawn small.
_MOST_MARKS = 12


def timeline(ax: Axes, trace: Trace) -> style.Size:
    system, end = trace.system, covered(trace)
    if trace.lifetime == math.inf and not (system.phases or system.maintenance):
        end = max(1.15 * max((event.time for event in trace.events), default=0.0), end)
    span = end or trace.mission or 1.0
    spells = spells_of(trace, end)
    spells |= {str(event.component): [] for event in trace.events if event.event == "shock"}
    lanes = Lanes.of({name: system.units.get(name) for name in spells})
    keys = _shade(ax, trace, lanes, list(spells.values()), end)
    # Where nothing is mended, a lane simply stops at its failure.
    looks = {IDLE: IDLE_LOOK} | (_OUT_LOOKS if system.maintenance else {})
    names = STAGE_NAMES | {IDLE: "idle, on a broken path", FAILED: "failed"}
    for state, look in looks.items():
        rows = enumerate(spells.values())
        boxes = [(i, s.start, s.stop) for i, own in rows for s in own if s.state == state]
        keys += _hatch(ax, lanes, boxes, look, names[state].capitalize())
    keys += _marks(ax, trace, lanes) + _arrows(ax, trace, lanes)
    above, top, more = bands(ax, trace, end)
    lanes.name(ax, above, top)
    ax.set_xlim(-0.012 * span, 1.025 * span)
    style.axis(ax, "x", "Time (h)")
    ax.grid(visible=False)
    style.mission_line(ax, trace.mission)
    style.legend(ax, keys + more)
    fate = _fate(trace)
    style.title(ax, f"history {trace.replication:,} of seed {trace.seed} {fate}", trace.name)
    return 8.5, 2.2 + ROW_INCHES * (max(lanes.edges[-1], 4) - top + len(more))


def _fate(trace: Trace) -> str:
    fate = "never fails" if trace.horizon is None else f"outlasts {number(trace.horizon, 5)} h"
    if trace.lifetime < math.inf:
        verb = "first goes down" if trace.system.maintenance else "ends"
        why = f"when {style.label(trace.cause)} fails"
        if fates.lost_to_phase(trace.events, trace.lifetime):
            why = f"as a phase begins without {style.label(trace.cause)}"
        fate = f"{verb} at {number(trace.lifetime, 5)} h, {why}"
    if (other := trace.baseline) is None:
        return fate
    life = other.lifetime, other.horizon
    without = "never" if fates.is_endless(*life) else f"{fates.life(*life, 5)} h"
    return f"{fate}; without the scenario, {without}"


def _marks(ax: Axes, trace: Trace, lanes: Lanes) -> list:
    row, keys = {name: index for index, name in enumerate(lanes.names)}, []
    for kind, (name, marker, colour, size) in _MARKS.items():
        kinds = (kind, "shock") if kind == FAILED else (kind,)
        events = (e for e in trace.events if e.event in kinds and e.component in row)
        if not (found := sorted((row[str(e.component)], e.time) for e in events)):
            continue
        rows, times = map(list, zip(*found, strict=True))
        full = lanes.full[rows] & (np.bincount(rows).max() <= _MOST_MARKS)
        # A failure lies over the renewal that soon follows it.
        look: style.Look = {"color": colour, "edgecolors": "white", "zorder": 4 + size}
        sizes, look["linewidths"] = size * np.where(full, 90, 36), np.where(full, 0.5, 0.3)
        ax.scatter(times, lanes.middles[rows], sizes, marker=marker, clip_on=False, **look)
        key: style.Look = {"marker": marker, "ms": 8 * size**0.5, "mew": 0, "ls": ""}
        keys.append(Line2D([], [], color=colour, label=name, **key))
    return keys


def _boxes(lanes: Lanes, spells: list[tuple[int, float, float]]) -> list[list[tuple[float, float]]]:
    y = lanes.edges
    return [[(a, y[i]), (b, y[i]), (b, y[i + 1]), (a, y[i + 1])] for i, a, b in spells]


def _hatch(ax: Axes, lanes: Lanes, spells: list, look: style.Look, name: str) -> list:
    ax.add_collection(PolyCollection(_boxes(lanes, spells), antialiased=False, **look))
    return [Patch(label=name, **look)] if spells else []


def _shade(ax: Axes, trace: Trace, lanes: Lanes, lives: list[list[Spell]], end: float) -> list:
    every = ((i, spell) for i, life in enumerate(lives) for spell in life)
    spells = [(i, s.start, s.stop, s.stress) for i, s in every if s.state == OPERATING]
    working = [spell for spell in spells if spell[3] > 0]
    stresses = [1.0, *(spell[3] for spell in working)]
    low, high = min(stresses), max(stresses)
    shading: Any
    colours: style.Look = {"cmap": _SHADES, "norm": LogNorm(low, high if high > low else 2)}
    if len(working) > _MOST_SPELLS:
        times = np.linspace(0, end, 601)
        at, cells = (times[1:] + times[:-1]) / 2, np.full((len(lives), 600), np.nan)
        for row, life in zip(cells, lives, strict=True):
            if life:
                places = np.searchsorted([spell.start for spell in life], at, "right") - 1
                found = np.array([spell.stress for spell in life])[places]
                row[:] = np.where(found > 0, found, np.nan)
        shading = ax.pcolorfast(times, lanes.edges, cells, **colours)
    else:
        boxes = _boxes(lanes, [spell[:3] for spell in working])
        shading = PolyCollection(boxes, array=stresses[1:], antialiased=False, lw=0, **colours)
        ax.add_collection(shading)
    _write_stresses(ax, trace, lanes, [s for s in working if lanes.full[s[0]] and s[3] != 1], end)
    if high > low:
        heated = any(event.speed not in (None, 0, 1) for event in trace.events)
        heated |= any(phase.speed not in ({}, 1) for phase in trace.system.phases)
        text = "Weight × clock speed" if heated else "Weight W"
        ticks = ticker.MaxNLocator(4) if high < 6 * low else style.log_ticks(low, high)
        bar = ax.figure.colorbar(shading, ax=ax, label=text, ticks=ticks, aspect=25, pad=0.02)
        bar.formatter = ticker.FuncFormatter(lambda x, _: f"×{number(x, 8)}")
        bar.minorticks_off()
        bar.outline.set_visible(False)
    dormant = [spell[:3] for spell in spells if not spell[3]]
    words = "Operating" + ", at the phases' mean" * is_crowded(trace.system, end)
    keys = [Patch(color=_SHADES(0.2), label=words)] if working else []
    words = "Switched off or dormant" if trace.system.phases else "Dormant spare"
    return keys + _hatch(ax, lanes, dormant, _DORMANT_LOOK, words)


def _write_stresses(ax: Axes, trace: Trace, lanes: Lanes, spells: list, end: float) -> None:
    """Each factor in the widest stretch of its spell that no line crosses, if it fits there."""
    crowded = is_crowded(trace.system, end)
    times = turning_points(trace) if crowded else [event.time for event in trace.events]
    lines = np.unique([trace.mission, *times])
    for row, start, stop, stress in (s for s in spells if s[2] - s[1] > 0.016 * end):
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
    # A cause may also be a renewal, a phase or a crew.
    losses = {(e.time, e.component) for e in trace.events if e.event in (FAILED, IDLE, "shock")}
    effects = (e for e in trace.events if e.event in (FAILED, IDLE, "rescaled", "switched"))
    for event in (event for event in effects if (event.time, event.cause) in losses):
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
        reached = {
            (time, cause): {i for i in rows if lanes.full[i]}
            or {min(((time, lanes.names[i]) not in losses, abs(i - cause), i) for i in rows)[2]}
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
