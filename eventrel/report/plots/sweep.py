"""Life and unreliability against temperature, or against whatever else was swept."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.fitting.life import LifeFit
from eventrel.fitting.life_data import life_test
from eventrel.report import numbers
from eventrel.report.layout.shapes import shortened, text_width
from eventrel.report.plots import style
from eventrel.report.plots.life_fit import tested_units
from eventrel.report.words import DEPENDENT, INDEPENDENT
from eventrel.studies.sweep import TEMPERATURE, Sweep
from eventrel.studies.temperature_limit import TemperatureLimit
from eventrel.typed import time_text, time_unit

_MOST_NAMED = 20


def _thermal(sweep: Sweep) -> bool:
    return sweep.path == TEMPERATURE and sweep.unit is not None


def _x_axis(ax: Axes, sweep: Sweep, tested: np.ndarray) -> list[float]:
    """Where each point goes. Values that are not numbers of one unit are spaced evenly."""
    values, name = [point.value for point in sweep.points], shortened(sweep.path, 60)
    text = f"{name} ({sweep.unit})" if sweep.unit else f"{name} (as in the model file)"
    if _thermal(sweep):
        style.arrhenius_axis(ax, [*values, *tested])
    elif sweep.unit is not None:
        decades = values if 0 < 50 * min(values) < max(values) else None
        if sweep.path == "mission":
            style.time_axis(ax, time_unit(sweep.points[0].dependent.mission), name, decades)
        else:
            style.axis(ax, "x", text, decades)
    else:
        shown = range(0, len(values), math.ceil(len(values) / _MOST_NAMED))
        labels = [style.label(values[index]) for index in shown]
        crowded = len(labels) * max(text_width(label, 10) for label in labels) > 380
        ax.set_xticks(shown, labels, rotation=90 * crowded)
        ax.set(xlabel=name, xlim=(-0.5, len(values) - 0.5))
        return list(range(len(values)))
    return values


def _against(ax: Axes, sweep: Sweep, field: str, text: str, test: np.ndarray) -> None:
    """`test` has a row of temperatures and a row of hours, which the axes must span too."""
    x = _x_axis(ax, sweep, test[0])
    sides = {INDEPENDENT: "independent"}
    if any(point.dependent is not point.independent for point in sweep.points):
        sides = {DEPENDENT: "dependent"} | sides
    order = np.argsort(x)
    lines: dict[str, list[Estimate]] = {
        name: [getattr(getattr(sweep.points[index], side), field) for index in order]
        for name, side in sides.items()
    }
    spanned = [*style.bounds(e for line in lines.values() for e in line).ravel(), *test[1]]
    shown = [value for value in spanned if 0 < value < math.inf]
    # A zero or an infinite value stands on the edge, well away from the rest.
    shown += [min(shown) / 10] if shown and 0 in spanned else []
    shown += [max(shown) * 10] if shown and math.inf in spanned else []
    if field == "mttf":
        style.time_axis(ax, time_unit(sweep.points[0].dependent.mission), text, shown, "y")
    else:
        style.axis(ax, "y", text, log=shown)
    if not shown:
        ax.set_yticks([])
    for index, (name, line) in enumerate(lines.items()):
        look = style.series(index) | ({"linestyle": ""} if sweep.unit is None else {})
        style.points(ax, np.sort(x), line, label=name, markevery=1 + len(x) // 40, **look)


def _finish(ax: Axes, sweep: Sweep, what: str) -> None:
    style.legend(ax, [_interval_key()])
    under = f", under {shortened(sweep.scenario, 40)}" if sweep.scenario else ""
    style.title(ax, f"{what}{under}", sweep.name)


def _interval_key() -> Line2D:
    return Line2D([], [], color=style.GREY, marker="|", ms=11, mew=1.5, ls="", label="95% interval")


def mttf(ax: Axes, sweep: Sweep, test: Any = None) -> None:
    """`test` is a life test of the circuit, in any form that `fit_life` takes, or a fit of one."""
    if test is None:
        _against(ax, sweep, "mttf", "MTTF", np.empty((2, 0)))
    else:
        data = life_test(test.data if isinstance(test, LifeFit) else test)
        if data.celsius is None or not _thermal(sweep):
            raise InputError(
                "test points need temperatures, in the test and in the sweep", ("test",)
            )
        hours = np.where(np.isfinite(data.upper), data.upper, data.lower)
        _against(ax, sweep, "mttf", "MTTF, and lives on test", np.array([data.celsius, hours]))
        tested_units(ax, data)
    _finish(ax, sweep, "MTTF")


def unreliability(ax: Axes, sweep: Sweep) -> None:
    missions = {point.dependent.mission for point in sweep.points}
    when = time_text(missions.pop()) if len(missions) == 1 else "the mission's end"
    _against(ax, sweep, "unreliability", "Unreliability 1 − R (probability)", np.empty((2, 0)))
    _finish(ax, sweep, f"unreliability at {when}")


def downtime(ax: Axes, sweep: Sweep) -> None:
    if sweep.points[0].dependent.downtime is None:
        raise style.NothingToDraw("there is no maintenance, so no downtime was worked out")
    _against(ax, sweep, "downtime", "Downtime in the mission (h)", np.empty((2, 0)))
    _finish(ax, sweep, "downtime")


def limit(ax: Axes, result: TemperatureLimit) -> style.Size:
    """The temperatures tried, leaving out those far from a limit that was found."""
    allowed, found = 1 - result.required, result.temperature
    trials = sorted(result.trials, key=lambda trial: trial.temperature)
    if result.outcome == "limit":
        near = [t for t in trials if allowed / 1e4 < t.unreliability.value < 1]
        trials = near if len(near) > 2 else trials
    title = "Limit" if result.uncertainty is None else "Limit, with the inputs' uncertainty"
    limits = {title: result.uncertainty or found, INDEPENDENT: result.independent}
    marks = {name: e for name, e in limits.items() if e is not None and math.isfinite(e.value)}
    celsius = [trial.temperature for trial in trials]
    chances = [trial.unreliability for trial in trials]
    safe = [] if result.safe is None else [result.safe]
    style.arrhenius_axis(ax, [*celsius, *safe, *(estimate.value for estimate in marks.values())])
    spanned = [*style.bounds(chances).ravel(), allowed / 2, min(2 * allowed, 1)]
    style.axis(ax, "y", "Unreliability 1 − R (probability)", log=spanned)
    style.points(ax, celsius, chances, label="Temperatures tried", **style.series(0, lw=0.8))
    ax.axhline(allowed, color=style.GREY, ls=":", label=f"Allowed: {numbers.number(allowed, 4)}")
    for (name, estimate), colour, dash in zip(
        marks.items(), (style.INK, style.RED), ("-", "--"), strict=False
    ):
        ax.axvline(
            estimate.value,
            color=colour,
            ls=dash,
            lw=1,
            label=f"{name}: {numbers.both(estimate)} °C",
        )
        ax.axvspan(
            *np.clip([estimate.low, estimate.high], *ax.get_xlim()), color=colour, alpha=0.15, lw=0
        )
    style.legend(ax, [_interval_key()])
    verdict = {"limit": "highest temperature for", "no limit": "all temperatures searched meet"}
    goal = f"R = {numbers.number(result.required, 15)} at {time_text(result.mission)}"
    verdict |= {"never met": "no temperature searched meets", "undecided": "undecided against"}
    style.title(ax, f"{verdict[result.outcome]} {goal}", result.name)
    return 7.5, 5.0
