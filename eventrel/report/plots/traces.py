"""Picked histories, and how each component spends the system's life over all of them."""

import math

import numpy as np
from matplotlib.axes import Axes

from eventrel import units
from eventrel.errors import InputError
from eventrel.report.plots import style
from eventrel.report.plots.lanes import ROW_INCHES, Lanes
from eventrel.report.plots.style import NothingToDraw, Size
from eventrel.report.plots.timeline import IDLE_LOOK
from eventrel.report.plots.timeline import timeline as one_timeline
from eventrel.studies.traces import Traces

_LOOKS: dict[str, style.Look] = {
    "operating": {"facecolor": style.SKY, "linewidth": 0},
    "idle": IDLE_LOOK,
    "failed": {"facecolor": style.RED, "edgecolor": "white", "hatch": "xx", "linewidth": 0},
}


def timeline(ax: Axes, result: Traces, index: int = 0) -> Size:
    if not result.traces:
        raise NothingToDraw("no history was picked, so there is no timeline")
    if not 0 <= (index := units.whole(index)) < len(result.traces):
        raise InputError(f"the {len(result.traces):,} traces count from 0", ("index",))
    return one_timeline(ax, result.traces[index])


def states(ax: Axes, result: Traces) -> Size:
    if not result.occupancy:
        raise NothingToDraw("the shares of time are left out where components can return")
    kinds = result.traces[0].system.units if result.traces else {}
    lanes = Lanes.of({name: kinds.get(name) for name in result.occupancy})
    style.title(ax, "states", result.name)
    if all(math.isnan(shares.operating.value) for shares in result.occupancy.values()):
        style.say(ax, "Every history ended at time zero, so there is no life to share out.")
        return style.SIZE
    before = np.zeros(len(lanes.names))
    for state, look in _LOOKS.items():
        after = before + [
            100 * getattr(shares, state).value for shares in result.occupancy.values()
        ]
        sides: style.Look = {
            "baseline": before,
            "orientation": "horizontal",
            "label": state.capitalize(),
        }
        ax.stairs(after, lanes.edges, fill=True, **sides, **look)
        before = after
    lanes.name(ax)
    style.axis(ax, "x", "Share of the system's life (%)")
    ax.set_xlim(0, 100)
    style.legend(ax)
    style.title(ax, f"time in each state, over {result.replications:,} histories", result.name)
    return 8.5, 1.9 + ROW_INCHES * max(lanes.edges[-1], 3)
