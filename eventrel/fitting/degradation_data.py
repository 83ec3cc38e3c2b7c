"""A degradation test as each unit's loss over time."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted
from eventrel.fitting.columns import (
    Context,
    as_columns,
    choice,
    numbers,
    refuse,
    stress_columns,
    temperatures,
)
from eventrel.fitting.drift import Quantity
from eventrel.fitting.stresses import cells, check_stress_names, level_means
from eventrel.fitting.unit_conditions import (
    STEP,
    SURE_STEP,
    aged_alike,
    degrees,
    highest,
    is_stepped,
    spent,
    swing,
)
from eventrel.fitting.unit_rows import REPEATS, unit_rows

_COLUMNS = ("unit", "hours", "celsius", "oven", "lot", "control")
# Each kind of reading as a level in proportion to the quantity (eq. 11), or else as it is.
_LEVELS: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **dict.fromkeys(("gain_db", "value_db", "change_db"), lambda db: 10 ** (db / 10)),
    **dict.fromkeys(("current", "value", "shift"), lambda value: value),
    "loss_db": lambda db: 10 ** (-db / 10),
    "loss": lambda loss: 1 - loss,
    "change": lambda change: 1 + change,
}
_FALLING = ("gain_db", "current", "loss_db", "loss")
# These count from the start already, so they need no reading at time 0.
_COUNTED = ("loss_db", "loss", "change_db", "change", "shift")


@dataclass(frozen=True, eq=False)
class DegradationTest:
    """The readings after time zero: the `loss` at `hours` of the unit `names[unit]`.

    `celsius`, each of the `stresses`, the `oven` and any `lot` have one value for each name. A
    unit's losses count from its `start`, the mean of its `first_readings`, or from one that the
    data leave out. Where a set point changes, `steps` has the conditions that led up to each
    reading, and a unit's own are its highest. `controls` are units that were read but not aged.
    `reading` says how a `file` was read.
    """

    names: tuple[str, ...]
    celsius: np.ndarray | None = field(repr=False)
    unit: np.ndarray = field(repr=False)
    hours: np.ndarray = field(repr=False)
    loss: np.ndarray = field(repr=False)
    first_readings: np.ndarray = field(repr=False)
    start: np.ndarray = field(repr=False)
    oven: np.ndarray = field(repr=False)
    stresses: dict[str, np.ndarray] = field(repr=False)
    steps: dict[str, np.ndarray] = field(repr=False)
    quantity: Quantity
    controls: "DegradationTest | None" = field(default=None, repr=False)
    lot: np.ndarray | None = field(default=None, repr=False)
    notes: tuple[Caveat, ...] = ()
    file: str | None = None
    reading: tuple[str, ...] = ()
    context: Context = field(default_factory=Context)

    def only(self, kept: np.ndarray) -> Self:
        """The test of the units that are `kept`."""
        rows = kept[self.unit]
        return replace(
            self,
            names=tuple(name for name, keep in zip(self.names, kept, strict=True) if keep),
            celsius=None if self.celsius is None else self.celsius[kept],
            unit=(np.cumsum(kept) - 1)[self.unit[rows]],
            hours=self.hours[rows],
            loss=self.loss[rows],
            first_readings=self.first_readings[kept],
            start=self.start[kept],
            lot=None if self.lot is None else self.lot[kept],
            oven=cells(self.oven[kept]),
            stresses={name: values[kept] for name, values in self.stresses.items()},
            steps={name: values[rows] for name, values in self.steps.items()},
        )

    def towards(self, direction: str | None) -> Self:
        """With losses that count in this `direction`, or else the usual one, or else the data's."""
        other = "falls" if self.quantity.rises else "rises"
        seen = self.quantity.direction if self.loss.sum() >= 0 else other
        if (direction or self.quantity.usual or seen) != other:
            return self
        return replace(self, loss=-self.loss, quantity=replace(self.quantity, direction=other))

    def in_own_unit(self) -> Self:
        """With losses as amounts of the quantity, where it has a unit and a starting value."""
        if not (self.quantity.relative and self.quantity.unit) or np.isnan(self.start).any():
            return self
        loss = self.loss * self.start[self.unit]
        return replace(self, loss=loss, quantity=replace(self.quantity, relative=False))


def degradation_test(
    data: Any, stresses: Collection[str] = (), repeats: str | None = None
) -> DegradationTest:
    """From a mapping of columns as `fit_degradation` describes."""
    if isinstance(data, DegradationTest):
        return data
    check_stress_names(stresses, _COLUMNS)
    columns = as_columns(data, (*_COLUMNS, *_LEVELS, *stresses), "load_degradation_test")
    kinds = [key for key in _LEVELS if key in columns and key not in stresses]
    if "hours" not in columns or len(kinds) != 1:
        raise InputError(f"give the column 'hours' and one of {listed(map(repr, _LEVELS))}")
    hours, kind = numbers(columns, "hours"), kinds[0]
    sound = (hours == 0) | ((hours >= 1e-30) & (hours <= 1e30))
    refuse(~sound, "hours", "a time must be zero, or from 1e-30 to 1e30 h")
    level, relative = _level(numbers(columns, kind), kind, hours)
    conditions = stress_columns(columns, stresses)
    if (celsius := temperatures(columns)) is not None:
        conditions = {"celsius": celsius} | conditions
    labels = columns["unit"].astype(str) if "unit" in columns else None
    if labels is not None:
        refuse(np.isin(labels, ("", "nan", "None")), "unit", "the unit is missing; name it")
    rows = unit_rows(labels, hours, level, conditions, choice("repeats", repeats, REPEATS))
    unit, hours, size = rows.unit, rows.hours, len(rows.names)
    first, later = ~np.isnan(level) & (hours == 0), ~np.isnan(level) & (hours > 0)
    control = np.bincount(unit, numbers(columns, "control", 0) > 0) > 0
    aged, unaged = later & ~control[unit], later & control[unit]
    if not aged.any():
        raise InputError("there is no reading after time zero")
    if celsius is not None:
        first = _like_the_rest(first, later, unit, celsius)
    if relative:
        _refuse_dead(kind, unit[first | later], hours, level, np.flatnonzero(first | later))
    firsts = np.bincount(unit[first], minlength=size)
    if kind not in _COUNTED:
        problem = "this unit has no reading at time 0 to count its loss from; add it"
        refuse(later & (firsts[unit] == 0), "hours", problem)
    sums = np.bincount(unit[first], level[first], size)
    start = np.where(firsts > 0, sums / np.maximum(firsts, 1), float(relative))
    loss = 1 - level / start[unit] if relative else start[unit] - level
    in_unit = kind in ("current", "value")

    def of(kept: np.ndarray) -> DegradationTest:
        own, row, index = np.unique(unit[kept], return_index=True, return_inverse=True)
        test = DegradationTest(
            names=tuple(rows.names[i] for i in own),
            celsius=None,
            unit=index,
            hours=hours[kept],
            loss=loss[kept],
            first_readings=np.maximum(firsts[own], 1),
            start=start[own] if in_unit else np.full(len(own), np.nan),
            oven=np.zeros(len(own), int),
            stresses={},
            steps={},
            quantity=Quantity(usual="falls" if kind in _FALLING else None, relative=relative),
        )
        named = columns["oven"].astype(str)[kept][row] if "oven" in columns else None
        logged = {key: each[kept] for key, each in conditions.items()}
        lot = columns["lot"].astype(str)[kept][row] if "lot" in columns else None
        return replace(_under(test, logged, named, np.flatnonzero(kept)), lot=lot)

    test, notes = of(aged), rows.notes
    for key in test.steps:
        _refuse_two_at_once(key, test, np.flatnonzero(aged))
    if unread := [quoted(rows.names[i]) for i in np.setdiff1d(np.arange(size), unit[later])]:
        said = f"Left out of the fit: {listed(unread)}, with no reading after time zero."
        notes.append(Caveat(Kind.LEFT_OUT, said))
    if test.steps and repeats is None:
        said = (
            "The times are taken to count from the start of the test, through all its steps. If "
            "they start again at each step, give --repeats steps."
        )
        notes.append(Caveat(Kind.ASSUMED, said))
    controls = of(unaged) if unaged.any() else None
    return replace(test, controls=controls, notes=(*notes, *test.notes))


def _level(values: np.ndarray, kind: str, hours: np.ndarray) -> tuple[np.ndarray, bool]:
    """The readings as levels, and whether a share of the first means anything."""
    with np.errstate(over="ignore"):
        level = _LEVELS[kind](values)
    taken = ~np.isnan(level)
    signs = set(np.sign(level[taken & (hours == 0)]))
    if kind == "shift" or (kind == "value" and signs not in ({1}, {-1})):
        refuse(taken & ~(np.abs(level) < 1e30), kind, "this reading is out of range; correct it")
        return level, False
    if kind in ("current", "value") and signs == {-1}:
        level = -level  # A pinch-off voltage, or a current that is counted as flowing out.
    problem = "this reading is a total loss or out of range; drop a dead unit's last readings"
    refuse(taken & ~((level > 1e-30) & (level < 1e30)), kind, problem)
    return level, True


def _like_the_rest(
    first: np.ndarray, later: np.ndarray, unit: np.ndarray, celsius: np.ndarray
) -> np.ndarray:
    """Of a unit's first readings in the room and in its oven, the second compares with the rest."""
    coolest = -highest(unit, np.where(later, -celsius, -np.inf))
    warm = first & (celsius > coolest[unit] - SURE_STEP)
    return warm | (first & (np.bincount(unit, warm)[unit] == 0))


def _refuse_dead(
    kind: str, unit: np.ndarray, hours: np.ndarray, level: np.ndarray, rows: np.ndarray
) -> None:
    """A reading that leaps, past its own unit's trend and the other units', is of a dead one."""
    order = np.lexsort((hours[rows], unit))
    rows, unit = rows[order], unit[order]
    when, logs, within = hours[rows], np.log(level[rows]), np.diff(unit) == 0
    jumps = np.abs(np.diff(logs)) * within
    so_far = np.abs(logs - logs[np.searchsorted(unit, unit)])[:-1]
    # The trend is allowed to go as the square of time. At the first readout there is none.
    growth = np.maximum((when[1:] / np.where(when > 0, when, np.inf)[:-1]) ** 2 - 1, 1)
    noise = np.quantile(jumps[within], 0.25) if within.any() else 0.0
    trend = np.clip(1.5 * (so_far + 2 * noise) * growth, 0.35 + 4 * noise, None)
    leaps = jumps > np.where(so_far > 0, np.minimum(trend, np.log(20)), np.log(20))
    dead = leaps & (so_far > 0) & (np.diff(logs) < -np.log(20))  # However many units do so.
    readout = np.arange(len(unit))[1:] - np.searchsorted(unit, unit)[1:]
    for own in (readout == k for k in set(readout[leaps].tolist())):
        leaps[own] &= jumps[own] > 6 * np.quantile(jumps[own], 0.5, method="lower")
    if (leaps := leaps | dead).any():
        raise InputError(
            "this reading leaps from the one before, as when a unit has died, so it is not drift; "
            "drop that unit's last readings, and count its death in a life test",
            (kind, int(rows[1:][leaps][0])),
        )


def _under(
    test: DegradationTest, logged: dict[str, np.ndarray], named: np.ndarray | None, rows: np.ndarray
) -> DegradationTest:
    """The test under the conditions `logged` on its `rows`, in ovens that may be `named`."""
    unit, since = test.unit, spent(test.unit, test.hours)
    own, means, steps, notes = {}, {}, {}, []
    swings = {key: swing(unit, degrees(key, values)) for key, values in logged.items()}
    for key, values in logged.items():
        top = highest(unit, values)
        own[key] = means[key] = top + level_means(unit, values - top[unit], since)
        if is_stepped(unit, test.hours, degrees(key, values)):
            own[key], steps[key] = top, values
        elif (most := swings[key].max()) >= SURE_STEP:
            stray = np.abs(values - means[key][unit]) * (swings[key][unit] == most)
            problem = "this is far from the unit's other rows, and other units take no such step"
            raise InputError(
                f"{problem}; correct it, or remove the unit", (key, int(rows[stray.argmax()]))
            )
        elif most >= STEP:
            what, by = ("temperature", " K") if key == "celsius" else (key, "%")
            said = (
                f"A unit's {what} moves by up to {most:.2g}{by}, which is taken as jitter and not "
                "as a step. Its mean over time is used."
            )
            notes.append(Caveat(Kind.ASSUMED, said))
    jitter = swings["celsius"].max() if "celsius" in logged and "celsius" not in steps else 0.0
    return replace(
        test,
        oven=aged_alike(means, named, jitter, len(test.names)),
        celsius=own.pop("celsius", None),
        stresses=own,
        steps=steps,
        notes=tuple(notes),
    )


def _refuse_two_at_once(key: str, test: DegradationTest, rows: np.ndarray) -> None:
    """A unit may be read at the end of one step and the start of the next, but no more."""
    order = np.lexsort((test.hours, test.unit))
    moves = np.abs(np.diff(degrees(key, test.steps[key])[order])) >= STEP
    same = np.diff(test.unit[order]) == 0
    twice = moves & same & (np.diff(test.hours[order]) == 0)
    onward = np.r_[(same & ~moves)[1:], False]
    if (wrong := twice & ~onward).any():
        raise InputError(
            "this unit is under two conditions at one time; give --repeats steps if the hours "
            "count from the start of each step, or else give each unit its own name and its own "
            "reading at time 0",
            (key, int(rows[order][1:][wrong.argmax()])),
        )
