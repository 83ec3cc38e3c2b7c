"""Curves of a run's lifetimes against time, with pointwise 95% bands."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from scipy import special

from eventrel.estimate import proportion
from eventrel.report.plots import style
from eventrel.report.words import DEPENDENT, INDEPENDENT, chance, without_interval
from eventrel.runs.result import Result
from eventrel.studies.remaining_life import RemainingLife
from eventrel.typed import TimeUnit, time_text, time_unit
from eventrel.units import FIT

# Of a run too long to have kept its lifetimes, this many are replayed.
MOST_REPLAYED = 1_000_000
_STEPS = 300
# A hazard is drawn past the mission until it takes in so many failures.
_ENOUGH_FAILURES = 100

Curve = tuple[Result, np.ndarray, style.Look]


def _lifetimes(result: Result) -> np.ndarray:
    replay = result._replay
    first = replace(replay.sampling, n=min(replay.sampling.n, MOST_REPLAYED))
    return np.sort(np.concatenate(list(replace(replay, sampling=first).chunks())))


def _curves(runs: dict[str, Result]) -> list[Curve]:
    return [
        (run, _lifetimes(run), style.series(index, marker="", label=name))
        for index, (name, run) in enumerate(runs.items())
    ]


def _both(result: Result) -> list[Curve]:
    if not result._replay.system.rules:
        return _curves({INDEPENDENT: result})
    other = {INDEPENDENT: result.independent} if result.independent else {}
    return _curves({DEPENDENT: result} | other)


def _horizon(drawn: list[Curve]) -> float:
    """Nothing is known of the lives beyond this."""
    return min(run.horizon or math.inf for run, _, _ in drawn)


def _ordinary(lives: np.ndarray) -> np.ndarray:
    return lives[(lives > 0) & (lives < math.inf)]


def _time_axis(
    ax: Axes, drawn: list[Curve], mission: float, unit: TimeUnit, text: str = "Time"
) -> np.ndarray:
    """The times to draw at: until nearly all have failed, in decades if they spread that far."""
    ends = [
        np.quantile(lives, [0.002, 0.5, 0.995], method="inverted_cdf")
        for lives in (_ordinary(lives) for _, lives, _ in drawn)
        if lives.size
    ] or [np.full(3, mission or 1.0)]
    first, median, _ = np.min(ends, axis=0)
    last = 1.05 * np.max(ends)
    last = max(last, 1.05 * mission) if mission < 3 * last else last
    last = min(last, _horizon(drawn))
    if last > 40 * median:
        style.time_axis(ax, unit, text, log=[first, last])
        return np.geomspace(ax.get_xlim()[0], min(ax.get_xlim()[1], _horizon(drawn)), _STEPS)
    style.time_axis(ax, unit, text)
    ax.set_xlim(0, last)
    return np.linspace(0, last, _STEPS)


def _band(ax: Axes, times: np.ndarray, rows: np.ndarray, look: style.Look, steps: bool) -> None:
    ax.plot(times, rows[0], drawstyle="steps-post" if steps else "default", **look)
    ax.fill_between(
        times,
        rows[1],
        rows[2],
        color=look["color"],
        alpha=0.2,
        lw=0,
        step="post" if steps else None,
    )


def _shares(ax: Axes, drawn: list[Curve], times: np.ndarray, failed: bool) -> None:
    for _, lives, look in drawn:
        # Few lives make a staircase, which is drawn with its true corners.
        few = lives.size < 1000
        at = np.union1d(times, lives[(lives > times[0]) & (lives < times[-1])]) if few else times
        counts = np.searchsorted(lives, at, side="right")
        counts = counts if failed else lives.size - counts
        rows = style.bounds(proportion(count, lives.size) for count in counts)
        if failed:
            rows[0, counts == 0] = np.nan
        _band(ax, at, rows, look, few)


def _finish(ax: Axes, drawn: list[Curve], what: str) -> None:
    result, lives, _ = drawn[0]
    some = "first " if lives.size < result.replications else ""
    # A page gives its plots an empty name, and states the count below them.
    count = f", {some}{lives.size:,} histories" * bool(result.name != "" or some)
    band = Patch(color=style.GREY, alpha=0.25, lw=0, label=f"95% band{count}")
    style.legend(ax, [band])
    style.title(ax, what, result.name)


def _survivors(ax: Axes, drawn: list[Curve], times: np.ndarray, text: str) -> None:
    _shares(ax, drawn, times, failed=False)
    style.axis(ax, "y", f"{text} (probability)")
    ax.set_ylim(-0.01, 1.02)


def reliability(ax: Axes, result: Result) -> None:
    drawn = _both(result)
    times = _time_axis(ax, drawn, result.mission, time_unit(result.mission))
    _survivors(ax, drawn, times, "Reliability R(t)")
    style.mission_line(ax, result.mission)
    _finish(ax, drawn, "reliability")


def remaining(ax: Axes, life: RemainingLife) -> None:
    ((run, lives, look),) = _curves({"Given what has failed so far": life.run})
    drawn = [(run, np.maximum(lives - life.now, 0), look)]
    _survivors(
        ax, drawn, _time_axis(ax, drawn, life.horizon, life._unit, "Time from now"), "Still working"
    )
    style.mission_line(ax, life.horizon, "Horizon")
    _finish(ax, drawn, f"life left at the age of {time_text(life.now)}")


def unreliability(ax: Axes, result: Result) -> None:
    """Both axes in decades, for the early failures, with the whole run's figure at the mission."""
    drawn = _both(result)
    failures = [_ordinary(lives) for _, lives, _ in drawn]
    ends = [
        t for lives in failures if lives.size for t in (lives[0], lives[-1 - lives.size // 200])
    ]
    ends += result.mission / 1.3, result.mission * 1.3
    style.time_axis(ax, time_unit(result.mission), log=ends)
    figures = style.bounds(run.unreliability for run, _, _ in drawn)
    chances = [*figures.ravel(), 0.5 / drawn[0][1].size, 1]
    style.axis(ax, "y", "Unreliability 1 − R(t) (probability)", log=chances)
    first, last = ax.get_xlim()
    _shares(ax, drawn, np.geomspace(first, min(last, _horizon(drawn)), _STEPS), failed=True)
    style.mission_line(ax, result.mission)
    for index, (run, _, _) in enumerate(drawn if result.mission else ()):
        q = run.unreliability
        mark = style.series(index, linestyle="", label=f"At its end: {without_interval(chance(q))}")
        style.points(ax, [run.mission], [q], **mark)
    _finish(ax, drawn, "unreliability")


def _rates(lives: np.ndarray, times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Edges, then the FIT of those at risk in each bin with Poisson's exact interval."""
    seen = np.count_nonzero(_ordinary(lives) <= times[-1])
    bins = int(np.clip(math.sqrt(seen) / 3, 4, 50))
    edges = times[np.linspace(0, times.size - 1, bins + 1).astype(int)]
    gone = np.searchsorted(lives, edges, side="right")
    # The last few survivors would give a rate that is all noise.
    kept = np.count_nonzero(
        lives.size - gone[:-1] >= max(1, min(lives.size / 10, 10), lives.size / 100)
    )
    edges, gone = edges[: kept + 1], gone[: kept + 1]
    within = [np.sum(lives[a:b] - t) for a, b, t in zip(gone, gone[1:], edges, strict=False)]
    hours, failures = within + (lives.size - gone[1:]) * np.diff(edges), np.diff(gone)
    low = np.where(failures > 0, special.gammaincinv(np.maximum(failures, 1), 0.025), 0)
    rows = np.array([failures, low, special.gammaincinv(failures + 1, 0.975)]) / hours / FIT
    return edges, np.c_[rows, rows[:, -1:]]


def hazard(ax: Axes, result: Result) -> None:
    """Over the mission, and as far beyond it as it takes to see enough failures."""
    drawn = _both(result)
    lives = _ordinary(drawn[0][1])[:_ENOUGH_FAILURES]
    last = float(min(max([result.mission, *lives[-1:]]), _horizon(drawn))) or 1.0
    style.time_axis(ax, time_unit(result.mission))
    ax.set_xlim(0, 1.02 * last)
    what = "hazard over the mission" + ", and on until failures are seen" * (last > result.mission)
    _hazard(ax, drawn, np.linspace(0, last, _STEPS), what)


def life_hazard(ax: Axes, result: Result) -> None:
    drawn = _both(result)
    times = _time_axis(ax, drawn, result.mission, time_unit(result.mission))
    _hazard(ax, drawn, times, "hazard over the whole life")


def _hazard(ax: Axes, drawn: list[Curve], times: np.ndarray, what: str) -> None:
    result, rates = drawn[0][0], []
    if not any(_ordinary(lives).size for _, lives, _ in drawn):
        style.say(ax, "No history failed after time zero, so there is no hazard to draw.")
        return style.title(ax, "hazard", result.name)
    for _, lives, look in drawn:
        if lives[-1] > times[0]:
            edges, rows = _rates(lives, times)
            _band(ax, edges, rows, look, steps=True)
            rates += rows[0].tolist()
    decades = ax.get_xscale() == "log"
    style.axis(ax, "y", "Hazard (FIT)", log=rates if decades else None)
    if not decades:
        ax.set_ylim(0, min(ax.get_ylim()[1], 3 * max(rates) or math.inf))
    style.mission_line(ax, result.mission)
    _finish(ax, drawn, what)
