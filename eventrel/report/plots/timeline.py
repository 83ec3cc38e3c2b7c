"""One history: its lanes, shaded by their stress, with arrows from each cause."""

import math
from collections import defaultdict
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from matplotlib import colormaps, ticker
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import ListedColormap, LogNorm
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from eventrel.digits import number
from eventrel.errors import InputError, suggest
from eventrel.report import fates
from eventrel.report.layout.lanes import Lane, Lanes, named
from eventrel.report.layout.spells import is_crowded, turning_points
from eventrel.report.plots import style
from eventrel.report.plots.bands import bands
from eventrel.runs.progress import AWAITS_CREW, AWAITS_SPARE, REPAIRING, STAGE_NAMES, covered
from eventrel.runs.trace import Trace
from eventrel.system.state import FAILED, IDLE, OPERATING
from eventrel.typed import time_unit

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
ROW_INCHES, _POINTS = 0.27, 400  # the second is about what the time axis spans


def timeline(ax: Axes, trace: Trace, inside: str | None = None) -> style.Size:
    """An instance is one lane. Name it as `inside` for the lanes of what it holds."""
    system, end, unit = trace.system, covered(trace), time_unit(trace.mission)
    if inside is not None and inside not in system.instances:
        mend = suggest(inside, system.instances) if system.instances else "the model has no modules"
        raise InputError(f"no instance is named {inside!r}; {mend}", ("inside",))
    if trace.lifetime == math.inf and not (system.phases or system.maintenance):
        end = max(1.15 * max((event.time for event in trace.events), default=0.0), end)
    span = end or trace.mission or 1.0
    lanes = Lanes(trace, end).inside(inside or "")
    keys = _shade(ax, trace, lanes, end)
    # Where nothing is mended, a lane simply stops at its failure.
    looks = {IDLE: IDLE_LOOK} | (_OUT_LOOKS if system.maintenance else {})
    names = STAGE_NAMES | {IDLE: "idle, on a broken path", FAILED: "failed"}
    for state, look in looks.items():
        rows = enumerate(lanes)
        boxes = [(i, s.start, s.stop) for i, lane in rows for s in lane.spells if s.state == state]
        keys += _hatch(ax, boxes, look, names[state].capitalize())
    keys += _marks(ax, lanes, span) + _arrows(ax, trace, lanes)
    above, top, more = bands(ax, trace, end)
    name_lanes(ax, [lane.label for lane in lanes], above, top)
    ax.set_xlim(-0.012 * span, 1.025 * span)
    style.time_axis(ax, unit)
    ax.grid(visible=False)
    style.mission_line(ax, trace.mission)
    style.legend(ax, keys + more)
    what = f"history {trace.replication:,} of seed {trace.seed} {_fate(trace)}"
    style.title(ax, f"inside {style.label(inside)}; {what}" if inside else what, trace.name)
    return 8.5, 2.2 + ROW_INCHES * (max(len(lanes), 4) - top + len(more))


def name_lanes(ax: Axes, labels: list[str], above: dict[str, float], top: float) -> None:
    """Lane i lies from i to i + 1. The rows `above` them reach up to `top`."""
    middles = np.arange(len(labels)) + 0.5
    ax.set_yticks([*middles, *above.values()], [*map(style.label, labels), *above])
    for text in ax.get_yticklabels()[len(labels) :]:
        text.set_fontweight("bold")
    ax.set_ylim(len(labels) + 0.1, top - 0.1)
    across = ax.get_yaxis_transform()
    ax.hlines(range(1, len(labels)), 0, 1, color="white", linewidth=3, transform=across, zorder=2)


def _fate(trace: Trace) -> str:
    say = partial(time_unit(trace.mission).say, digits=5)
    fate = "never fails" if trace.horizon is None else f"outlasts {say(trace.horizon)}"
    if trace.lifetime < math.inf:
        verb = "first goes down" if trace.system.maintenance else "ends"
        why = f"when {style.label(trace.cause)} fails"
        if fates.lost_to_phase(trace.events, trace.lifetime):
            why = f"as a phase begins without {style.label(trace.cause)}"
        fate = f"{verb} at {say(trace.lifetime)}, {why}"
    if (other := trace.baseline) is None:
        return fate
    life = other.lifetime, other.horizon
    without = "never" if fates.is_endless(*life) else fates.life(*life, say)
    return f"{fate}; without the scenario, {without}"


def _marks(ax: Axes, lanes: list[Lane], span: float) -> list:
    keys = []
    for kind, (name, marker, colour, size) in _MARKS.items():
        times = [sorted({own.time for own in lane.incidents if own.kind == kind}) for lane in lanes]
        if not (found := [(t, i + 0.5, len(own)) for i, own in enumerate(times) for t in own]):
            continue
        x, y, counts = np.array(found).T
        full = counts <= _MOST_MARKS
        # A failure lies over the renewal that soon follows it.
        look: style.Look = {"color": colour, "edgecolors": "white", "zorder": 4 + size}
        sizes, look["linewidths"] = size * np.where(full, 90, 36), np.where(full, 0.5, 0.3)
        ax.scatter(x, y, sizes, marker=marker, clip_on=False, **look)
        key: style.Look = {"marker": marker, "ms": 8 * size**0.5, "mew": 0, "ls": ""}
        keys.append(Line2D([], [], color=colour, label=name, **key))
    for row, lane in enumerate(lanes):
        for own, before in named(lane, span, _POINTS):
            side: style.Look = {"ha": "right" if before else "left", "va": "center_baseline"}
            x = own.time + 0.016 * span * (-1 if before else 1)
            ax.text(x, row + 0.5, style.label(own.words), fontsize=8, zorder=6, **side)
    return keys


def _boxes(spells: list[tuple[int, float, float]]) -> list[list[tuple[float, float]]]:
    return [[(a, i), (b, i), (b, i + 1), (a, i + 1)] for i, a, b in spells]


def _hatch(ax: Axes, spells: list, look: style.Look, name: str) -> list:
    ax.add_collection(PolyCollection(_boxes(spells), antialiased=False, **look))
    return [Patch(label=name, **look)] if spells else []


def _shade(ax: Axes, trace: Trace, lanes: list[Lane], end: float) -> list:
    lives = [lane.spells for lane in lanes]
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
        shading = ax.pcolorfast(times, np.arange(len(lanes) + 1), cells, **colours)
    else:
        boxes = _boxes([spell[:3] for spell in working])
        shading = PolyCollection(boxes, array=stresses[1:], antialiased=False, lw=0, **colours)
        ax.add_collection(shading)
    unnamed = [not any(own.words for own in lane.incidents) for lane in lanes]
    _write_stresses(ax, trace, [s for s in working if unnamed[s[0]] and s[3] != 1], end)
    if high > low:
        heated = any(event.speed not in (None, 0, 1) for event in trace.events)
        heated |= any(phase.speed not in ({}, 1) for phase in trace.system.phases)
        text = "Weight × speed of ageing" if heated else "Weight W"
        text += ", the highest inside" * (len(lanes) < len(trace.system.units))
        ticks = ticker.MaxNLocator(4) if high < 6 * low else style.log_ticks(low, high)
        bar = ax.figure.colorbar(shading, ax=ax, label=text, ticks=ticks, aspect=25, pad=0.02)
        bar.formatter = ticker.FuncFormatter(lambda x, _: f"×{number(x, 8)}")
        bar.minorticks_off()
        bar.outline.set_visible(False)
    dormant = [spell[:3] for spell in spells if not spell[3]]
    words = "Operating" + ", at the phases' mean" * is_crowded(trace.system, end)
    keys = [Patch(color=_SHADES(0.2), label=words)] if working else []
    words = "Switched off or dormant" if trace.system.phases else "Dormant spare"
    return keys + _hatch(ax, dormant, _DORMANT_LOOK, words)


def _write_stresses(ax: Axes, trace: Trace, spells: list, end: float) -> None:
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
            ax.text((a + b) / 2, row + 0.5, words, **look)


def _arrows(ax: Axes, trace: Trace, lanes: list[Lane]) -> list:
    """A line from each cause, with a head on each lane that it reaches. Shared lanes have none."""
    system, row = trace.system, dict[str, int]()
    for index, lane in enumerate(lanes):
        if not lane.members[1:]:
            row |= dict.fromkeys([*lane.members, *system.blamed_as(lane.members[0])], index)
    reached: dict[tuple[float, int], set[int]] = defaultdict(set)
    # A cause may also be a renewal, a phase or a crew.
    losses = {(e.time, e.component) for e in trace.events if e.event in (FAILED, IDLE, "shock")}
    effects = (e for e in trace.events if e.event in (FAILED, IDLE, "rescaled", "switched"))
    for event in (event for event in effects if (event.time, event.cause) in losses):
        source, target = row.get(event.cause or ""), row.get(event.component or "")
        # "wear" and "forced" are causes too, and a component may have such a name.
        passed_on = event.event != "failed" or event.rule is not None
        if passed_on and source is not None and target not in (None, source):
            reached[event.time, source].add(row[str(event.component)])
    if not 0 < sum(map(len, reached.values())) <= _MOST_ARROWS:
        return []
    look: style.Look = {"color": style.INK, "zorder": 4}
    for (time, cause), rows in reached.items():
        ends = np.array([cause, *rows]) + 0.5
        ax.vlines(time, ends.min(), ends.max(), linewidth=0.8, **look)
        for marker, side in (("^", ends < ends[0]), ("v", ends > ends[0])):
            ax.plot(np.full(side.sum(), time), ends[side], marker, markersize=4.5, **look)
    return [Line2D([], [], marker="v", ms=4.5, ls="", label="Effect of a failure", **look)]
