"""The rows above a timeline's lanes: the phases, and the system's ups and downs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from eventrel.errors import listed
from eventrel.report.layout.shapes import fitted, text_width
from eventrel.report.layout.spells import is_crowded
from eventrel.report.plots import style
from eventrel.runs.progress import outages
from eventrel.runs.trace import Trace
from eventrel.system.system import System
from eventrel.typed import time_unit

_TINTS = ("#E9E4F0", "#C9BFDA", "#F6F4F9", "#D9D2E5")
_UP: style.Look = {"facecolor": "#BFE6DB", "linewidth": 0}
# Its edge keeps the shortest outage in sight.
_DOWN: style.Look = {"facecolor": style.INK, "edgecolor": style.INK, "linewidth": 0.6}
_HEIGHT, _PITCH, _FONT = 0.8, 1.1, 8
_POINTS = 380  # the least that the time axis spans
_MOST_LINES = 24


def bands(ax: Axes, trace: Trace, end: float) -> tuple[dict[str, float], float, list[Patch]]:
    """Gives the middle of each row by its name, the top of them all, and their keys."""
    rows, top, keys = {}, 0.0, []
    if trace.system.maintenance:
        top -= _PITCH
        down = [(start, min(stop, end) - start) for start, stop in outages(trace)]
        ax.broken_barh([(0, end)], (top, _HEIGHT), **_UP)
        ax.broken_barh(down, (top, _HEIGHT), **_DOWN)
        rows["System"] = top + _HEIGHT / 2
        keys = [Patch(label="System up", **_UP), Patch(label="System down", **_DOWN)]
    if trace.system.phases:
        top -= _PITCH
        rows["Phase"] = top + _HEIGHT / 2
        top -= _HEIGHT * _phases(ax, trace.system, end, top)
    return rows, top, keys


def _write(ax: Axes, x: float, top: float, words: str) -> None:
    ax.text(x, top + _HEIGHT / 2, words, fontsize=_FONT, ha="center", va="center_baseline")


def _cycle(system: System) -> str:
    timetable, names = system.timetable, listed((phase.name for phase in system.phases), 4)
    again = (
        f", repeating every {time_unit(system.mission).say(timetable.period, 4)}"
        * timetable.repeats
    )
    return fitted(names, _POINTS - text_width(again, _FONT), _FONT) + again


def _phases(ax: Axes, system: System, end: float, top: float) -> bool:
    """A name that does not fit its band goes above it. Tells whether any does."""
    timetable, span = system.timetable, end or system.mission or 1.0
    if is_crowded(system, end):
        ax.broken_barh([(0, end)], (top, _HEIGHT), facecolor=_TINTS[0])
        _write(ax, end / 2, top, _cycle(system))
        return False
    turns = np.arange(int(timetable.turn_at(end)) + 1)
    starts, phases = np.atleast_1d(timetable.start(turns)), turns % timetable.size
    widths = np.diff(starts, append=end)
    tints = [_TINTS[phase % len(_TINTS)] for phase in phases]
    ax.broken_barh(list(zip(starts, widths, strict=True)), (top, _HEIGHT), facecolors=tints)
    if len(turns) <= _MOST_LINES:
        ax.vlines(starts[1:], top, top + _HEIGHT, color=style.INK, linewidth=0.8)
    named, left = set(), dict[str, float]()
    for phase, start, width in zip(phases, starts, widths, strict=True):
        if _room(name := style.label(system.phases[phase].name)) <= width / span:
            _write(ax, start + width / 2, top, name)
            named.add(name)
        else:
            left.setdefault(name, (start + width / 2) / span)
    left = {name: middle for name, middle in left.items() if name not in named}
    notes = [(0.0, _cycle(system))] if left and len(turns) > timetable.size else _apart(left)
    for start, words in notes:
        _write(ax, (start + _room(words) / 2) * span, top - _HEIGHT, words)
    return bool(notes)


def _room(words: str) -> float:
    """As a share of the axis."""
    return (text_width(words, _FONT) + 4) / _POINTS


def _apart(middles: dict[str, float]) -> list[tuple[float, str]]:
    """Notes, each with its left end. Names that would touch share one."""
    notes: list[tuple[float, str]] = []
    for name, middle in middles.items():
        words, start = name, max(min(middle - _room(name) / 2, 1 - _room(name)), 0.0)
        while notes and start < notes[-1][0] + _room(notes[-1][1]):
            start, before = notes.pop()
            words = fitted(f"{before}, {words}", _POINTS / 3, _FONT)
            start = min(start, 1 - _room(words))
        notes.append((start, words))
    return notes
