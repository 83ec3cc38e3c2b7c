"""From the temperature and stresses logged on each row to those of each unit, and its oven."""

from collections.abc import Mapping

import numpy as np

from eventrel.fitting.columns import JITTER
from eventrel.fitting.stresses import cells, level_means, ovens, stress_levels

# In kelvin, or percent of a stress: the least change that may be a step, and one that is no jitter.
STEP, SURE_STEP = 5.0, 20.0
# Temperatures that span so many kelvins show an activation energy, even if they form no groups.
_WIDE = 15.0


def degrees(key: str, values: np.ndarray) -> np.ndarray:
    """A temperature as it is, and a stress in percent of its highest."""
    return values if key == "celsius" else 100 * values / (np.abs(values).max() or 1)


def spent(unit: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """The time since each unit's reading before. A row's conditions are those of that time."""
    order = np.lexsort((hours, unit))
    since = np.empty(len(hours))
    begins = np.diff(unit[order], prepend=-1) > 0
    since[order] = np.where(begins, hours[order], np.diff(hours[order], prepend=0))
    return since


def highest(unit: np.ndarray, values: np.ndarray) -> np.ndarray:
    most = np.full(unit.max() + 1, -np.inf)
    np.maximum.at(most, unit, values)
    return most


def swing(unit: np.ndarray, values: np.ndarray) -> np.ndarray:
    return highest(unit, values) + highest(unit, -values)


def is_stepped(unit: np.ndarray, hours: np.ndarray, values: np.ndarray) -> bool:
    """Whether a set point changes during the test, and the log does not merely jitter or slip.

    A step is part of the plan, so it moves several units, and a small one moves them alike.
    """
    swings = swing(unit, values)
    if (swings >= STEP).sum() < max(min(2, len(swings)), min(len(swings) / 5, 3)):
        return False
    order = np.lexsort((hours, unit))
    within = np.diff(unit[order]) == 0
    moves, whose = np.diff(values[order])[within], unit[order][1:][within]
    large = np.abs(moves) >= max(5 * np.median(np.abs(moves)), STEP / 2)
    together = np.unique(np.c_[hours[order][1:][within], np.sign(moves)][large], axis=0)
    planned = large.any() and np.abs(moves[large]).mean() >= 0.9 * STEP
    if (swings >= SURE_STEP).mean() >= 0.2 or (
        planned and _agree(moves[large], len(together), len(swings))
    ):
        return True
    # Small steps at every readout differ from jitter in that they all go one way.
    moved = swings >= STEP * (2 if (values % 1).any() else 1)  # Whole degrees are set points.
    moves = moves[moved[whose]]
    return bool(moved.mean() >= 0.5 and abs(moves.sum()) >= 0.9 * np.abs(moves).sum())


def _agree(moves: np.ndarray, occasions: int, units: int) -> bool:
    """Whether large moves go one way, or many units make them at each of a few readouts."""
    one_way = len(moves) >= min(2, units) and abs(moves.sum()) >= 0.9 * np.abs(moves).sum()
    return bool(one_way or len(moves) >= occasions * max(2, units / 2))


def aged_alike(
    means: Mapping[str, np.ndarray], labels: np.ndarray | None, jitter: float, count: int
) -> np.ndarray:
    """One number for the units that were aged alike, from the `means` of their conditions."""
    by = [stress_levels(values) for key, values in means.items() if key != "celsius"]
    celsius = means.get("celsius", np.zeros(count))
    return cells(ovens(celsius * (np.ptp(celsius) > jitter), labels), *by)


def spans_ovens(celsius: np.ndarray | None, oven: np.ndarray) -> bool:
    """Whether these units' temperatures differ enough to show an activation energy."""
    if celsius is None or not len(celsius):
        return False
    least = STEP if (celsius % 1).any() else JITTER  # Whole degrees are set points.
    return bool(np.ptp(level_means(cells(oven), celsius)) >= least or np.ptp(celsius) >= _WIDE)
