"""A life test beside the law fitted to it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy import special

from eventrel.fitting.life import LifeFit
from eventrel.fitting.life_data import LifeTest
from eventrel.report.numbers import number
from eventrel.report.numbers import value as rounded
from eventrel.report.plots import style
from eventrel.report.plots.style import NothingToDraw

_MOST_LEVELS, _MOST_POINTS = 6, 400
_PERCENTS = (1e-7, 1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.1, 1, 5, 10, 20, 50, 80, 95, 99, 99.9, 99.999)


def plotting_positions(
    lower: np.ndarray, upper: np.ndarray, count: np.ndarray, entry: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Hours, and the share failed by then, estimated with no law.

    Exact and right-censored lives give the middle of each Kaplan-Meier step. Inspections give
    Turnbull's estimate at the end of each interval that holds failures. With late `entry` a unit
    is at risk only from then, and an interval counts at its middle.
    """
    failed = np.isfinite(upper)
    if entry is not None:
        upper = np.where(failed, (lower + upper) / 2, upper)
        lower = np.where(failed, upper, lower)
    hours, last = np.unique(upper, return_inverse=True)
    if np.all(lower[failed] == upper[failed]):
        order = np.argsort(lower)
        gone = np.r_[0, np.cumsum(count[order])][np.searchsorted(lower[order], hours)]
        finite = np.isfinite(hours)
        deaths, at_risk = np.bincount(last, count)[finite], (count.sum() - gone)[finite]
        if entry is not None:
            order = np.argsort(entry)
            entered = np.r_[0, np.cumsum(count[order])][
                np.searchsorted(entry[order], hours[finite])
            ]
            at_risk = np.maximum(at_risk - count.sum() + entered, deaths)
        surviving = np.r_[1, np.cumprod(1 - deaths / at_risk)]
        shown = surviving[:-1] > 0
        return hours[finite][shown], (1 - (surviving[1:] + surviving[:-1]) / 2)[shown]
    first = np.where(lower == upper, last, np.searchsorted(hours, lower, side="right"))
    mass = np.full(hours.size, 1 / hours.size)
    for _ in range(max(50, min(5000, 20_000_000 // count.size))):
        below = np.r_[0, np.cumsum(mass)]
        weight = count / (below[last + 1] - below[first]) / count.sum()
        steps = np.bincount(first, weight, below.size) - np.bincount(last + 1, weight, below.size)
        mass, before = mass * np.cumsum(steps)[:-1], mass
        if np.abs(mass - before).max() < 1e-9:
            break
    share = np.cumsum(mass)
    kept = np.isfinite(hours) & (mass > 0.01 / count.sum())
    # Paper has no room for 100%, so the last unit counts as a half.
    return hours[kept], np.minimum(share[kept], 1 - 0.5 / count.sum())


def _height(law: str, share: np.ndarray) -> np.ndarray:
    return special.ndtri(share) if law == "lognormal" else np.log(-np.log1p(-share))


def _named(fit: LifeFit, celsius: float | None, values: Sequence[float]) -> str:
    named = (
        f"{style.label(s.name)} {number(x, 4)}" for s, x in zip(fit.stresses, values, strict=True)
    )
    return ", ".join([*([] if celsius is None else [f"{number(celsius, 4)} °C"]), *named])


def _is_sweep(celsius: np.ndarray | None) -> bool:
    """Whether the temperatures fill a wide range, with no gap to part one oven from the next."""
    distinct = np.unique([] if celsius is None else celsius)
    return bool(
        len(distinct) > _MOST_LEVELS and np.diff(distinct).max() < np.ptp(distinct) / _MOST_LEVELS
    )


def _samples(fit: LifeFit) -> list[tuple[str, Any, np.ndarray, np.ndarray]]:
    """Each level's label, conditions and points. Steps, or many levels, are carried to one."""
    data, names = fit.data, [stress.name for stress in fit.stresses]
    level = data.levels()
    wanted = [(own.temperature, tuple(own.stresses.values())) for own in fit.levels]
    if together := not 0 < len(wanted) <= _MOST_LEVELS or _is_sweep(data.celsius):
        heat = None if data.celsius is None else round(float(np.median(data.celsius)))
        wanted = [(heat, tuple(float(np.median(data.stresses[name])) for name in names))]
    samples = []
    for k, (celsius, values) in enumerate(wanted):
        there = celsius, dict(zip(names, values, strict=True))
        label = _named(fit, celsius, values)
        rows = fit._line.carried(*there).rows(together | (level == k))
        label = f"All units, converted to {label}" if together and label else label or "Test"
        points = plotting_positions(rows.lower, rows.upper, rows.count, rows.entry)
        samples.append((label, there, *points))
    return samples


def probability(ax: Axes, fit: LifeFit) -> style.Size:
    """Probability paper, on which the fitted law is a straight line at each temperature."""
    samples = _samples(fit)
    seen = np.concatenate([share for *_, share in samples])
    ends = np.array([min(0.01, 0.7 * seen.min()), max(0.9, (1 + seen.max()) / 2)])
    bottom, top = _height(fit.law, ends)
    spanned = []
    for index, (name, there, hours, share) in enumerate(samples):
        line = np.exp([fit._line.log_life(there[0], z, there[1]) for z in (bottom, top)])
        ax.plot(line, _height(fit.law, ends), **style.series(index, marker="", linewidth=1.2))
        # Ranks evenly spaced on the paper keep the tails, where every point matters.
        height = _height(fit.law, share)
        wanted = np.linspace(bottom, top, _MOST_POINTS)
        shown = (
            np.unique(np.searchsorted(height, wanted).clip(0, hours.size - 1))
            if hours.size > _MOST_POINTS
            else slice(None)
        )
        ax.plot(hours[shown], height[shown], **style.series(index, linestyle="", ms=4.5))
        ax.plot([], [], **style.series(index), label=name if hours.size else f"{name}, no failure")
        spanned += [*line, *hours[shown]]
    if fit.use is not None:
        shares = special.expit(np.linspace(special.logit(ends[0]), special.logit(ends[1]), 15))
        value, low, high = style.bounds(fit.quantile(p) for p in shares)
        height, name = _height(fit.law, shares), "95% band"
        if use := _named(fit, fit.use.temperature, [stress.use for stress in fit.stresses]):
            ax.plot(value, height, color=style.INK, label=f"Use, {use}")
            name += " at use"
        edges = low.clip(1e-250), high.clip(max=1e250)
        ax.fill_betweenx(height, *edges, color=style.GREY, alpha=0.2, lw=0, label=name)
        spanned += [*value, *low.clip(value / 10), *high.clip(max=value * 10)]
    style.axis(ax, "x", f"Time ({fit.time_unit})", log=spanned)
    style.axis(
        ax, "y", f"Failed (%), on {'lognormal' if fit.law == 'lognormal' else 'Weibull'} paper"
    )
    ticks: dict[float, str] = {}
    for percent, y in zip(_PERCENTS, _height(fit.law, np.array(_PERCENTS) / 100), strict=True):
        if bottom - 1e-9 <= y <= top and y - max(ticks, default=-np.inf) > (top - bottom) / 18:
            ticks[y] = number(percent)
    ax.set_yticks(list(ticks), list(ticks.values()))
    ax.set_ylim(bottom, top)
    style.legend(ax)
    style.title(ax, f"{fit.law} fit: {fit.failures:,} of {fit.units:,} units failed")
    return 7.5, 5.0


def tested_units(ax: Axes, data: LifeTest) -> None:
    """Each unit's hours against its temperature."""
    celsius, failed = np.asarray(data.celsius), np.isfinite(data.upper)
    dense: style.Look = {"rasterized": data.count.size > 2000, "markersize": 5}
    found = "Failed on test" if np.all(data.lower[failed] == data.upper[failed]) else "Found failed"
    ax.plot(celsius[failed], data.upper[failed], "x", color=style.INK, label=found, **dense)
    if not failed.all():
        running: style.Look = {"color": style.GREEN, "mfc": "none", **dense}
        ax.plot(
            celsius[~failed], data.lower[~failed], "D", label="Working when last seen", **running
        )


def arrhenius(ax: Axes, fit: LifeFit) -> None:
    data, ea = fit.data, fit.parameters.ea.value
    if data.celsius is None or np.isnan(ea):
        raise NothingToDraw(
            "this fit has no activation energy; test at two temperatures, or fix it"
        )
    use = [] if fit.use is None or fit.use.temperature is None else [fit.use.temperature]
    had = np.asarray((data.steps or data).celsius)
    tested = [had.min(), had.max(), *use]
    data = fit._line.carried(data.celsius)
    style.arrhenius_axis(ax, tested)
    celsius = np.linspace(*ax.get_xlim(), 15)
    value, low, high = style.bounds(fit.quantile(0.5, c) for c in celsius)
    failed = np.isfinite(data.upper)
    spanned = [*value, *data.upper, *data.lower[~failed], *high.clip(max=value * 10)]
    style.axis(ax, "y", f"Life ({fit.time_unit})", log=spanned)
    ax.plot(celsius, value, color=style.BLUE, label="Fitted median")
    edges = (edge.clip(*ax.get_ylim()) for edge in (low, high))
    ax.fill_between(celsius, *edges, color=style.BLUE, alpha=0.2, lw=0)
    tested_units(ax, data)
    if use and fit.use:
        words = f"At use, {number(use[0])} °C"
        style.points(ax, use, [fit.use.median], color=style.BLUE, marker="o", ls="", label=words)
    style.legend(ax, [Patch(color=style.BLUE, alpha=0.2, lw=0, label="95% band")])
    slope = f"fixed at {number(ea)}" if fit.ea_fixed else rounded(fit.parameters.ea)
    held = _named(fit, None, [stress.use for stress in fit.stresses])
    carried = f", units converted to {held}" if held else ""
    carried += ", equivalent times at each unit's last step" * (fit.data.steps is not None)
    style.title(ax, f"life against temperature: Ea {slope} eV{carried}")
