"""A degradation test as each unit's loss over time."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eventrel.errors import InputError, listed, quoted
from eventrel.fitting.columns import Context, as_columns, numbers, refuse, temperatures

# Each kind of reading as a level in proportion to the drain current (eq. 11). The losses are
# counted from 1, so only they need no first reading.
_LEVELS = {
    "gain_db": lambda db: 10 ** (db / 10),
    "current": lambda current: current,
    "loss_db": lambda db: 10 ** (-db / 10),
    "loss": lambda loss: 1 - loss,
}


@dataclass(frozen=True, eq=False)
class DegradationTest:
    """The readings after time zero: the fraction `loss` at `hours` of the unit `names[unit]`.

    `celsius` has one temperature for each name. Each unit's losses count from the mean of its
    `first_readings`, or from one that the data leave out. `reading` says how a `file` was read.
    """

    names: tuple[str, ...]
    celsius: np.ndarray | None = field(repr=False)
    unit: np.ndarray = field(repr=False)
    hours: np.ndarray = field(repr=False)
    loss: np.ndarray = field(repr=False)
    first_readings: np.ndarray = field(repr=False)
    file: str | None = None
    reading: tuple[str, ...] = ()
    context: Context = field(default_factory=Context)


def degradation_test(data: Any) -> DegradationTest:
    """From a mapping of columns as `fit_degradation` describes."""
    if isinstance(data, DegradationTest):
        return data
    columns = as_columns(data, ("unit", "hours", "celsius", *_LEVELS), "load_degradation_test")
    kinds = [key for key in _LEVELS if key in columns]
    if "hours" not in columns or len(kinds) != 1:
        raise InputError(f"give the column 'hours' and one of {listed(map(repr, _LEVELS))}")
    hours, kind = numbers(columns, "hours"), kinds[0]
    sound = (hours == 0) | ((hours >= 1e-30) & (hours <= 1e30))
    refuse(~sound, "hours", "a time is zero, or from 1e-30 to 1e30 h")
    with np.errstate(over="ignore"):
        level = _LEVELS[kind](numbers(columns, kind))
    taken = ~np.isnan(level)
    if kind == "current" and (level[taken] <= 0).all():
        level = -level  # Some instruments count the drain current as flowing out.
    problem = "this reading is a total loss or out of range; drop a dead unit's last readings"
    refuse(taken & ~((level > 1e-30) & (level < 1e30)), kind, problem)
    celsius = temperatures(columns)
    names, unit = _units(columns, hours, celsius)
    first, later = taken & (hours == 0), taken & (hours > 0)
    if not later.any():
        raise InputError("there is no reading after time zero")
    firsts = np.bincount(unit[first], minlength=len(names))
    if not kind.startswith("loss"):
        problem = "this unit has no reading at time 0 to count its loss from; add it"
        refuse(later & (firsts[unit] == 0), "hours", problem)
    sums = np.bincount(unit[first], level[first], len(names))
    start = np.where(firsts > 0, sums / np.maximum(firsts, 1), 1.0)
    aged, row, index = np.unique(unit[later], return_index=True, return_inverse=True)
    return DegradationTest(
        names=tuple(names[i] for i in aged),
        celsius=None if celsius is None else celsius[later][row],
        unit=index,
        hours=hours[later],
        loss=1 - (level / start[unit])[later],
        first_readings=np.maximum(firsts[aged], 1),
    )


def _units(
    columns: dict[str, np.ndarray], hours: np.ndarray, celsius: np.ndarray | None
) -> tuple[list[str], np.ndarray]:
    """The units' names and each row's index into them."""
    heat = np.zeros_like(hours) if celsius is None else celsius
    if "unit" in columns:
        labels = columns["unit"].astype(str)
        refuse(np.isin(labels, ("", "nan", "None")), "unit", "the unit is missing; name it")
    else:
        labels = np.full(len(hours), "unit")
        repeated = np.ones(len(hours), bool)
        repeated[np.unique(np.c_[heat, hours], axis=0, return_index=True)[1]] = False
        refuse(repeated, "hours", "this time comes twice; add a 'unit' column to tell units apart")
    rows = list(zip(labels.tolist(), heat.tolist(), strict=True))
    started = {row for row, time in zip(rows, hours, strict=True) if time == 0}
    ovens: dict[str, dict[float, set[float]]] = {}
    for (label, oven), time in zip(rows, hours, strict=True):
        if time > 0:
            ovens.setdefault(label, {}).setdefault(oven, set()).add(time)
    # A first reading may be taken at room temperature, and each oven may have its own unit 1.
    shared = {label for label, times in ovens.items() if len(times) > 1}
    for label in sorted(shared):
        at_once = set.intersection(*ovens[label].values())
        each_starts = all((label, oven) in started for oven in ovens[label])
        if not (at_once or each_starts) and ("unit" in columns or started):
            problem = (
                f"{quoted(label)} changes temperature, which this fit cannot follow; give each "
                "unit its oven's one set point"
            )
            refuse(
                (labels == label) & (hours > 0) & (heat != next(iter(ovens[label]))),
                "celsius",
                problem,
            )
    index: dict[str, int] = {}
    named = (f"{label} at {oven:g} °C" if label in shared else label for label, oven in rows)
    unit = np.array([index.setdefault(name, len(index)) for name in named])
    return list(index), unit
