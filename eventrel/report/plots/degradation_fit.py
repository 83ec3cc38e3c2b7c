"""Each unit's loss over time, carried on by the fitted law to the threshold."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from eventrel.fitting.degradation import DegradationFit
from eventrel.fitting.degradation_data import DegradationTest
from eventrel.report import numbers
from eventrel.report.plots import style

_MOST_LEVELS = 6


def _conditions(test: DegradationTest, members: np.ndarray) -> str:
    """The mean conditions of these units' oven, or the range over their ovens."""
    ovens = [test.oven == oven for oven in np.unique(test.oven[members])]

    def span(values: np.ndarray) -> str:
        means = sorted(values[oven].mean() for oven in ovens)
        return " to ".join(dict.fromkeys(numbers.number(x, 4) for x in (means[0], means[-1])))

    heat = [] if test.celsius is None else [f"{span(test.celsius)} °C"]
    said = ", ".join([*heat, *(f"{name} {span(own)}" for name, own in test.stresses.items())])
    return f"Stepped to {said}" if test.steps else said or "Units"


def paths(ax: Axes, fit: DegradationFit) -> style.Size:
    """Both axes are in decades, where the loss law is a straight line."""
    data, power = fit.fitted, fit.parameters.exponent.value
    scale, unit = (100, "%") if data.quantity.relative else (1, data.quantity.unit)
    limit, levels = scale * fit.threshold, np.unique(data.oven)
    start, lives = data.hours.min(), [fit.use.life.value]
    for index, group in enumerate(np.array_split(levels, min(levels.size, _MOST_LEVELS))):
        look, members = style.series(index), np.isin(data.oven, group)
        rows = members[data.unit] & (data.loss > 0)
        dots = style.series(index, linestyle="", ms=3.5, rasterized=rows.sum() > 2000)
        ax.plot(data.hours[rows], scale * data.loss[rows], **dots)
        units = [fit.units[i] for i in np.flatnonzero(members) if fit.units[i].loss > 0]
        lines = [
            [(t, scale * u.loss * (t / u.hours) ** power) for t in (start, max(u.life, u.hours))]
            for u in units
        ]
        thin: style.Look = {"linewidths": 0.8, "alpha": 0.7, "linestyles": [look["linestyle"]]}
        ax.add_collection(LineCollection(lines, colors=look["color"], **thin))
        ax.plot([], [], **look, label=_conditions(data, members))
        lives += [float(np.median([unit.life for unit in units]))] if units else []
    life = fit.use.life
    time = "Equivalent time at the highest step" if data.steps else "Time"
    style.axis(
        ax,
        "x",
        f"{time} ({fit.time_unit})",
        log=[start, data.hours.max(), *lives, min(life.high, 10 * life.value)],
    )
    losses = scale * data.loss[data.loss > 0]
    least = max(losses.min(), np.median(losses) / 100)
    hidden = np.count_nonzero(scale * data.loss < least)
    drift = data.quantity.word.capitalize() + f" ({unit})" * bool(unit)
    style.axis(ax, "y", drift, log=[least, losses.max(), 1.2 * limit, limit / 2])
    ax.axhline(
        limit,
        color=style.GREY,
        ls=":",
        label=f"Threshold, {numbers.number(limit, 3)}{unit if scale > 1 else f' {unit}'}",
    )
    where = "" if fit.use.temperature is None else f" at {numbers.number(fit.use.temperature)} °C"
    where += "".join(f", {stress.name} {numbers.number(stress.use)}" for stress in fit.stresses)
    if 0 < life.value < np.inf:
        line = [limit * (start / life.value) ** power, limit]
        words = f"Median{where}: {numbers.value(life)} {fit.time_unit}"
        ax.plot([start, life.value], line, "-*", color=style.INK, markevery=[1], ms=9, label=words)
        reach = np.clip([life.low, life.high], *ax.get_xlim())
        # A limit that lies off the scale gets no tick.
        ends: style.Look = {"markevery": (reach == [life.low, life.high]).tolist()}
        ax.plot(reach, [limit, limit], "-|", color=style.INK, label="Its 95% interval", **ends)
    style.legend(ax)
    note = f" (readings near or below zero are off the scale: {hidden:,})" if hidden else ""
    style.title(ax, f"degradation paths{note}")
    return 7.5, 5.0
