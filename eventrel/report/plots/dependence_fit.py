"""The logged systems' lives, beside those simulated for dependent and independent parts."""

from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from eventrel.engines.choice import make_engine
from eventrel.fitting.dependence.fit import DependenceFit
from eventrel.fitting.dependence.search import values_at
from eventrel.fitting.stresses import levels
from eventrel.report.numbers import number
from eventrel.report.plots import style
from eventrel.runs.dispatch import plan_sampling
from eventrel.system.system import System

_HISTORIES, _MOST_OVENS = 3000, 3


def _surviving(
    hours: np.ndarray, ended: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Kaplan and Meier's estimate, from time zero."""
    times, at = np.unique(hours, return_inverse=True)
    at_risk = np.cumsum(np.bincount(at, count)[::-1])[::-1]
    return np.r_[0, times], np.r_[1, np.cumprod(1 - np.bincount(at, count * ended) / at_risk)]


def _simulated(system: System, heats: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The share that outlives each time, among systems at these temperatures."""
    lives = []
    tried = (
        np.unique(np.quantile(heats, [0.1, 0.3, 0.5, 0.7, 0.9])) if np.ptp(heats) > 3 else heats[:1]
    )
    for k, heat in enumerate(tried):
        own = replace(system, horizon=float(times[-1]))
        own = own if np.isnan(heat) else replace(own, temperature=float(heat))
        engine, count = plan_sampling([own], _HISTORIES, seed=0).engine, _HISTORIES // len(tried)
        lives.append(make_engine(own, 0, engine).run(k * count, count).lifetimes)
    every = np.sort(np.concatenate(lives))
    return 1 - np.searchsorted(every, times, side="right") / len(every)


def lives(ax: Axes, fit: DependenceFit) -> style.Size:
    search, tested = fit._search, fit.data.systems
    hours, ended = np.array(search.spells.lives).T
    count = np.array([own.count for own in tested])
    heats = np.array([own.celsius for own in tested], float)
    oven = np.zeros(len(heats), int) if np.isnan(heats).any() else levels(heats)
    if oven.max() >= _MOST_OVENS:
        oven = oven * _MOST_OVENS // (oven.max() + 1)
    models = {
        "Dependent parts (fitted)": search.system(values_at(search.start, fit._top.best)),
        "Independent parts": search.system(fit._null).independent(),
    }
    least = 1.0
    for k in range(oven.max() + 1):
        own, colour = oven == k, style.series(k)["color"]
        span = " to ".join(
            dict.fromkeys(number(x, 3) for x in (heats[own].min(), heats[own].max()))
        )
        where = f", {span} °C" if oven.any() else ""
        times, share = _surviving(hours[own], ended[own], count[own])
        ax.step(times, share, where="post", color=colour, lw=2, label=f"Observed{where}")
        times = np.linspace(0, 1.05 * (hours[own].max() or 1), 300)
        for (name, system), dashes in zip(models.items(), ("--", ":"), strict=True):
            curve = _simulated(system, heats[own], times)
            ax.plot(
                times, curve, dashes, color=colour if oven.any() else style.INK, label=name + where
            )
            least = min(least, share[-1], curve[-1])
    ax.set(xlim=(0, None), ylim=(max(least - 0.1 * (1 - least) - 1e-3, 0), 1 + 0.02 * (1 - least)))
    style.axis(ax, "x", "Time (h)")
    style.axis(ax, "y", "Share of systems still working")
    style.legend(ax)
    style.title(ax, f"lives of {fit.systems:,} systems, observed and simulated", search.model.name)
    return 7.5, 5.0
