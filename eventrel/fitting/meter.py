"""Signs that the readings' errors are not the independent noise that the fit takes them for."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from eventrel.caveats import Caveat, Kind
from eventrel.fitting.degradation_data import DegradationTest
from eventrel.fitting.loss_law import LossLaw
from eventrel.fitting.paths import Paths

_HARM = "The life may therefore be off, and its interval too narrow."


def meter_caveats(law: LossLaw) -> Iterator[Caveat]:
    paths, line, level = law.paths, law.line, law.paths.test.oven
    if paths.step(level) or _end_alike(paths, level):
        yield Caveat(
            Kind.IMPRECISE,
            "Many readings repeat exactly, as when they are rounded to steps that are coarse "
            f"compared with the drift. {_HARM} Log more digits, or test longer or hotter.",
        )
        return  # Rounding also moves the readings together.
    # A shared error does harm once it rivals that of the best known oven's mean rate.
    variance = np.bincount(level, line.noise**2 + (line.scatter * line.fitted) ** 2)
    harmless = np.fmax((np.sqrt(variance) / np.bincount(level)).min() / 3, 1e-6)
    if law.test.steps:  # The paths' bends then give the slopes, so any shared error does harm.
        harmless = 1e-6
    # One meter may serve all ovens at a readout, or each oven may have its own.
    if any(_shared_error(paths, law.test, each) > harmless for each in (0 * level, level)):
        yield Caveat(
            Kind.POOR_FIT,
            "The units depart from their fitted curves together, as when the meter shifts between "
            f"readouts or the drift follows no power of time. {_HARM} Correct each readout by "
            "unaged control units.",
        )


def _end_alike(paths: Paths, level: np.ndarray) -> bool:
    """Whether most units of an oven end on the very same loss, in a test too short for repeats."""
    if paths.spare.mean() > 1:
        return False
    test, ends = paths.test, np.zeros(len(level))
    last = test.hours == paths.last[test.unit]
    ends[test.unit[last]] = test.loss[last].round(10)
    rows, alike = np.unique(np.c_[level, ends], axis=0, return_counts=True)
    return bool((alike > np.maximum(np.bincount(level) / 2, 3)[rows[:, 0].astype(int)]).any())


def _shared_error(paths: Paths, test: DegradationTest, meter: np.ndarray) -> float:
    """The standard error that units on one `meter` share in their rates; 0 unless p < 0.02.

    This is the F test of the residuals' means at each readout, among units read at the same times.
    Those are the `test`'s, since the paths' may be equivalent times.
    """
    order = np.lexsort((test.hours, test.unit))
    alike: dict[tuple[float, ...], list[int]] = {}
    own = np.split(order, np.cumsum(paths.spare + 1)[:-1])
    for unit, rows in enumerate(own):
        key = meter[unit], test.first_readings[unit], *test.hours[rows]
        alike.setdefault(key, []).append(unit)
    between, within, above, below = 0.0, 0.0, 0, 0
    for units in (units for units in alike.values() if len(units) > 1):
        mean = paths.errors[np.array([[*own[i], len(order) + i] for i in units])].mean(axis=0)
        squares = len(units) * (mean @ mean)
        between, within = between + squares, within + paths.squares[units].sum() - squares
        above, below = above + paths.spare[units[0]], below + paths.spare[units[1:]].sum()
    if not above:
        return 0.0
    between, within = between / above, max(within / below, 1e-32)
    if special.fdtrc(above, below, between / within) >= 0.02:
        return 0.0
    return float(np.sqrt((between - within) * above / (above + below) / paths.size.mean()))
