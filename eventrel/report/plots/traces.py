"""Picked histories, and how each component spends the system's life over all of them."""

import math

import numpy as np
from matplotlib.axes import Axes

from eventrel import units
from eventrel.errors import InputError
from eventrel.report.layout.lanes import MOST_LANES
from eventrel.report.plots import style
from eventrel.report.plots.style import NothingToDraw, Size
from eventrel.report.plots.timeline import IDLE_LOOK, ROW_INCHES, name_lanes
from eventrel.report.plots.timeline import timeline as one_timeline
from eventrel.studies.traces import Traces

_LOOKS: dict[str, style.Look] = {
    "operating": {"facecolor": style.SKY, "linewidth": 0},
    "idle": IDLE_LOOK,
    "failed": {"facecolor": style.RED, "edgecolor": "white", "hatch": "xx", "linewidth": 0},
}


def timeline(ax: Axes, result: Traces, index: int = 0, inside: str | None = None) -> Size:
    if not result.traces:
        raise NothingToDraw("no history was picked, so there is no timeline")
    if not 0 <= (index := units.whole(index)) < len(result.traces):
        raise InputError(f"the {len(result.traces):,} traces count from 0", ("index",))
    return one_timeline(ax, result.traces[index], inside)


def states(ax: Axes, result: Traces) -> Size:
    if not result.occupancy:
        raise NothingToDraw("the shares of time are left out where components can return")
    rows = list((result.occupancy_by.group or result.occupancy).items())
    text = "Share of the system's life (%)"
    if len(rows) > MOST_LANES:
        text += f"\nThe {MOST_LANES} that operate least, of {len(rows):,}"
        rows = sorted(rows, key=lambda row: row[1].operating.value)[:MOST_LANES]
    style.title(ax, "states", result.name)
    if all(math.isnan(shares.operating.value) for shares in result.occupancy.values()):
        style.say(ax, "Every history ended at time zero, so there is no life to share out.")
        return style.SIZE
    before = np.zeros(len(rows))
    for state, look in _LOOKS.items():
        after = before + [100 * getattr(shares, state).value for _, shares in rows]
        sides: style.Look = {
            "baseline": before,
            "orientation": "horizontal",
            "label": state.capitalize(),
        }
        ax.stairs(after, np.arange(len(rows) + 1), fill=True, **sides, **look)
        before = after
    name_lanes(ax, [name for name, _ in rows], {}, 0)
    style.axis(ax, "x", text)
    ax.set_xlim(0, 100)
    style.legend(ax)
    style.title(ax, f"time in each state, over {result.replications:,} histories", result.name)
    return 8.5, 1.9 + ROW_INCHES * max(len(rows), 3)
