"""Availability against time, and who costs the downtime."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from eventrel.report import numbers
from eventrel.report.plots import style
from eventrel.report.plots.charts import bars
from eventrel.report.views.availability import blamed_rows, near_one
from eventrel.report.words import DEPENDENT, INDEPENDENT, without_interval
from eventrel.runs.outages import Availability
from eventrel.typed import time_unit


def availability(ax: Axes, result: Availability) -> None:
    sides = {INDEPENDENT: result}
    if result._system.rules:
        other = {INDEPENDENT: result.independent} if result.independent else {}
        sides = {DEPENDENT: result} | other
    for index, (name, side) in enumerate(sides.items()):
        times = np.array([moment.time for moment in side.curve])
        value, low, high = style.bounds(moment.availability for moment in side.curve)
        mean = without_interval(near_one(side.availability))
        look = style.series(index, marker="", label=f"{name}: mean {mean}")
        ax.plot(times, value, **look)
        ax.fill_between(times, low, high, color=look["color"], alpha=0.2, lw=0)
    style.time_axis(ax, time_unit(result.mission))
    style.axis(ax, "y", "Availability (chance of working)")
    bottom = max(ax.get_ylim()[0], -0.01)
    ax.set(xlim=(0, result.mission), ylim=(bottom, 1 + 0.02 * (1 - bottom)))
    said = f"95% band, {result.replications:,} histories"
    style.legend(ax, [Patch(color=style.GREY, alpha=0.25, lw=0, label=said)])
    style.title(ax, "availability", result.name)


def downtime(ax: Axes, result: Availability) -> style.Size:
    costs = {row.label: result._groups[row.members].downtime for row in blamed_rows(result)}
    if not (names := [name for name in costs if costs[name].value]):
        raise style.NothingToDraw("no history had an outage, so there is no downtime to draw")
    names.sort(key=lambda name: -costs[name].value)
    rows = [(name, costs[name], numbers.both(costs[name])) for name in names]
    size = bars(ax, rows, "Downtime in one mission (h), with its 95% interval")
    style.title(ax, "downtime, by what began the outage", result.name)
    return size
