"""Step stress by cumulative exposure: the loss is a power of the equivalent time so far.

Units that go through the same steps show the effect of a stress in how their paths bend at each
step, not in how their rates differ. So the effects are fitted to both stages at once: to the
readings about each path, and to the rates about their median, each weighed by its own scatter.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress

import numpy as np
from scipy import optimize

from eventrel.errors import InputError
from eventrel.fitting.degradation_data import DegradationTest
from eventrel.fitting.paths import EXPONENTS, Paths, student
from eventrel.fitting.rate_line import RateLine
from eventrel.fitting.unit_conditions import spent

# From the exponent of time and the slopes to the paths, and to what they add to each ln rate.
Stage = Callable[[np.ndarray], tuple[Paths, np.ndarray]]


def equivalent(test: DegradationTest, log_speed: np.ndarray) -> DegradationTest:
    """With each time as at the unit's own conditions. `log_speed` is of the time up to each row."""
    if not test.steps:
        return test
    order = np.lexsort((test.hours, test.unit))
    aged = (spent(test.unit, test.hours) * np.exp(np.clip(log_speed, -60, 60)))[order]
    hours = np.empty(len(order))
    own = np.split(aged, np.cumsum(np.bincount(test.unit))[:-1])
    hours[order] = np.concatenate([each.cumsum() for each in own])
    return replace(test, hours=hours)


def best_shape(
    stage: Stage, guess: np.ndarray, free: np.ndarray, sizes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The exponent and slopes, and a row for each independent way to their 95% limits.

    Those that are `free` are fitted. `sizes` are changes of each that matter about equally.
    """
    shape = guess.copy()
    if not free.any():
        return shape, np.zeros((0, len(shape)))
    bounds = np.array([EXPONENTS, *[(-np.inf, np.inf)] * (len(shape) - 1)]).T / sizes
    for _ in range(6):
        residuals, start = _weighed(stage, shape, free, sizes), (shape / sizes)[free]
        found = optimize.least_squares(residuals, start, bounds=bounds[:, free], max_nfev=100)
        shape[free] = found.x * sizes[free]
        if np.abs(found.x - start).max() < 1e-3:
            break
    information = found.jac.T @ found.jac
    least, most = np.linalg.eigvalsh(information)[[0, -1]]
    if found.active_mask.any() or least <= 1e-9 * most + 1e-6:
        flags = " or ".join(compress(("--exponent", "--ea"), free))
        raise InputError(
            "the readings do not show what each step does to the rate; read the units twice or "
            "more in each step" + (f", or fix a value with {flags}" if flags else "")
        )
    unit = stage(shape)[0].test.unit
    each = np.arange(unit.max() + 1)
    ways = np.zeros((free.sum(), len(shape)))
    ways[:, free] = _reaches(found.jac, found.fun, np.r_[unit, each, each]) * sizes[free]
    return shape, ways


def _weighed(
    stage: Stage, shape: np.ndarray, free: np.ndarray, sizes: np.ndarray
) -> Callable[[np.ndarray], np.ndarray]:
    """The residuals of both stages, over the scatter that each has at this `shape`."""
    paths, offset = stage(shape)
    level, spare = paths.test.oven, int(paths.spare.sum())
    line = RateLine(np.ones((len(level), 1)), offset, paths.rate, paths.noise(level), spare)
    noise = max(np.sqrt(paths.squares.sum() / max(spare, 1)), 1e-6 * np.abs(paths.rate).max())

    def residuals(tried: np.ndarray) -> np.ndarray:
        moved = shape.copy()
        moved[free] = tried * sizes[free]
        paths, offset = stage(moved)
        return np.r_[paths.errors / noise, line.standardised(offset, paths.rate)]

    return residuals


def _reaches(slopes: np.ndarray, residuals: np.ndarray, unit: np.ndarray) -> np.ndarray:
    """By the jackknife over units, which holds where they differ in shape too. NaN if one rules."""
    count, size = unit.max() + 1, slopes.shape[1]
    own, pull = np.zeros((count, size, size)), np.zeros((count, size, 1))
    np.add.at(own, unit, slopes[:, :, None] * slopes[:, None, :])
    np.add.at(pull, unit, (slopes * residuals[:, None])[:, :, None])
    say = np.linalg.eigvals(np.linalg.solve(own.sum(axis=0), own)).real
    if say.max() >= 0.99:
        return np.full((size, size), np.nan)
    moves = np.linalg.solve(own.sum(axis=0) - own, pull)[:, :, 0]
    variances, axes = np.linalg.eigh(moves.T @ moves * (count - 1) / count)
    df = max(1 / ((say.sum(axis=1) / size) ** 2).sum() - 1, 1.0)
    return (axes * np.sqrt(np.maximum(variances, 0))).T * student(df)
