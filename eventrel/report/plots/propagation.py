"""What each forced failure does to the others and to the system, and what each rule costs."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from eventrel.estimate import UNDEFINED, Estimate
from eventrel.report import numbers
from eventrel.report.plots import style
from eventrel.report.plots.charts import bars, grid
from eventrel.report.plots.style import NothingToDraw, Size
from eventrel.report.views.propagation import when
from eventrel.studies.propagation import Impact, Propagation, RuleCost
from eventrel.typed import time_text, time_unit


def matrix(ax: Axes, result: Propagation) -> Size:
    """A change that its interval cannot tell from zero is drawn as none, or grey if unmeasured."""
    order = {name: index for index, name in enumerate(result.groups)}
    impacts = sorted(result.impacts, key=lambda impact: order.get(impact.name, len(order)))
    columns = [name for name in order if any(name in impact.drags_down for impact in impacts)]
    columns = columns or list(order)
    cells = [[_cell(impact, name) for name in columns] for impact in impacts]
    values = np.array([[0 if e.low <= 0 <= e.high else e.value for e in row] for row in cells])

    def words(row: int, column: int) -> str:
        if not (value := values[row, column]):
            return "≈0"
        return min(numbers.value(cells[row][column]), numbers.number(value, 2), key=len)

    most = float(np.nanmax(np.abs(values), initial=0)) or 1.0
    text = "Percent"
    size = grid(ax, [impact.name for impact in impacts], columns, values, text, most, words)
    mission = time_text(result.baseline.mission)
    ax.set_ylabel(f"If this fails {when(result)}")
    lines = [
        f"Chance that this one is dragged down within {mission}:",
        "it fails while the system lives, and otherwise would not yet have",
    ]
    if (values < 0).any():
        lines.append("Below zero: it is spared, as by going idle")
    if any(impact._unmeasured for impact in impacts):
        lines.append("Grey: too few failures, or no time, to tell")
    ax.set_xlabel("\n".join(lines))
    style.title(ax, "who drags down whom", result.name)
    return size


def _cell(impact: Impact, name: str) -> Estimate:
    change = impact.drags_down.get(name, UNDEFINED)
    return UNDEFINED if name in impact._unmeasured else change.scaled(100)


def _costs(ax: Axes, result: Propagation, costs: Mapping[str, Impact | RuleCost]) -> Size:
    """In MTTF or, where that is infinite, in reliability."""
    endless = result.baseline.mttf.value == math.inf
    unit = time_unit(result.baseline.mission)
    lost = {
        name: cost.reliability_lost if endless else cost.life_lost.scaled(1 / unit.hours)
        for name, cost in costs.items()
    }
    what = "Reliability lost (probability)" if endless else f"MTTF lost ({unit.symbol})"
    rows = [(name, estimate, numbers.both(estimate)) for name, estimate in lost.items()]
    return bars(ax, rows, f"{what}, with its 95% interval")


def ranking(ax: Axes, result: Propagation) -> Size:
    named = {f"One of {i.name}" if i.members[1:] else i.name: i for i in result.impacts}
    size = _costs(ax, result, named)
    style.title(ax, f"cost of a failure {when(result)}", result.name)
    return size


def rules(ax: Axes, result: Propagation) -> Size:
    if not result.rules:
        raise NothingToDraw("this model has no dependence rules to rank")
    size = _costs(ax, result, {f"{cost.index}: {cost.rule}": cost for cost in result.rules})
    style.title(ax, "cost of each dependence rule", result.name)
    return size
