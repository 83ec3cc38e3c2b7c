"""A life test as bounds on each life, from columns in the forms that labs record."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eventrel.errors import InputError, listed
from eventrel.fitting.columns import (
    Context,
    as_columns,
    numbers,
    refuse,
    stress_columns,
    temperatures,
)
from eventrel.fitting.stresses import cells, check_stress_names, ovens, stress_levels

_STATUS_COLUMNS = ("failed", "censored", "status", "event")
_COLUMNS = ("hours", "lower", "upper", *_STATUS_COLUMNS, "count", "celsius", "entry", "oven")

_KINDS = {
    word: kind
    for kind, words in {
        "failed": "f fail fails failed failure failures exact observed event dead",
        "right": "s c r p rc right cens censored suspended suspension suspend susp survived "
        "survivor surviving alive running working removed stopped pass passed ok good unfailed "
        "notfailed nofailure",
        "left": "l lc left",
        "interval": "i ic interval",
        "yes": "1 true t yes y",
        "no": "0 false no n",
    }.items()
    for word in words.split()
}


def status_word(cell: object) -> str:
    """A status in one spelling: "Right-censored" is right, and 1.0 is 1."""
    filler = r"(?<=[a-z])[\s_-]*censored$|(?<=[a-z])[\s_-]|(?<=\d)[.,]0+$"
    return re.sub(filler, "", str(cell).strip().casefold()[:80].replace("uncensored", "failed"))


def status_kinds(cells: Iterable[str]) -> dict[str, str | None]:
    """Each distinct cell as failed, right, left, interval, yes or no; None if it is no status."""
    words = {cell: status_word(cell) for cell in dict.fromkeys(cells)}
    known = _KINDS | ({"f": "no"} if "t" in words.values() else {})  # Beside T, an F is "false".
    return {cell: known.get(word) for cell, word in words.items()}


@dataclass(frozen=True, eq=False)
class Steps:
    """The stresses that each `row` of a test had from `start` to `end`, in its own hours."""

    row: np.ndarray
    start: np.ndarray
    end: np.ndarray
    celsius: np.ndarray | None
    stresses: dict[str, np.ndarray]

    @property
    def last(self) -> np.ndarray:
        return np.flatnonzero(np.diff(self.row, append=-1))


@dataclass(frozen=True, eq=False)
class LifeTest:
    """`count` units at `celsius` whose lives lie from `lower` to `upper` hours.

    The two are equal for an exact failure; `lower` is 0 for a unit failed at its first
    inspection, and `upper` is inf for a survivor. `reading` says how a `file` was read.

    Units are watched from the age `entry`. With `steps`, `celsius` and `stresses` are those of
    each unit's last. `oven` and `groups` are the labels that a table gives its rows.
    """

    lower: np.ndarray = field(repr=False)
    upper: np.ndarray = field(repr=False)
    count: np.ndarray = field(repr=False)
    celsius: np.ndarray | None = field(repr=False)
    file: str | None = None
    reading: tuple[str, ...] = ()
    context: Context = field(default_factory=Context, repr=False)
    stresses: dict[str, np.ndarray] = field(default_factory=dict, repr=False)
    entry: np.ndarray | None = field(default=None, repr=False)
    steps: Steps | None = field(default=None, repr=False)
    oven: np.ndarray | None = field(default=None, repr=False)
    groups: dict[str, np.ndarray] = field(default_factory=dict, repr=False)

    def rows(self, which: Any) -> "LifeTest":
        """Some of the rows of a test with no steps."""
        picked: dict[str, Any] = {}
        for key in ("lower", "upper", "count", "celsius", "entry", "oven"):
            picked[key] = None if (own := getattr(self, key)) is None else own[which]
        for key in ("stresses", "groups"):
            picked[key] = {name: own[which] for name, own in getattr(self, key).items()}
        return replace(self, **picked)

    def levels(self) -> np.ndarray:
        """A number for each oven and level of the other stresses, from the mildest."""
        by = [stress_levels(values) for values in self.stresses.values()]
        if self.celsius is not None:
            by.insert(0, ovens(self.celsius, self.oven))
        return cells(*by) if by else np.zeros(len(self.count), int)

    def exposure(self, hours: np.ndarray, pace: np.ndarray) -> np.ndarray:
        """Each row's `hours`, with those of each step counted at its `pace`."""
        if (steps := self.steps) is None:
            return hours * pace
        spent = np.clip(hours[steps.row], steps.start, steps.end) - steps.start
        return np.where(np.isinf(hours), np.inf, np.bincount(steps.row, spent * pace))


def life_test(data: Any, stresses: Collection[str] = ()) -> LifeTest:
    """From a flat array of exact lives, or a mapping of columns as `fit_life` describes."""
    return data if isinstance(data, LifeTest) else informative(every_row(data, stresses))


def every_row(data: Any, stresses: Collection[str]) -> LifeTest:
    check_stress_names(stresses, _COLUMNS)
    if isinstance(data, list | tuple) or getattr(data, "ndim", 0) == 1:
        data = {"hours": data}
    columns = as_columns(data, (*_COLUMNS, *stresses), "load_life_test")
    if not {"hours", "upper"} & set(columns) or ("upper" in columns and "lower" not in columns):
        raise InputError("give the column 'hours', or both 'lower' and 'upper'")
    lower, upper = _bounds(columns)
    count = numbers(columns, "count", 1.0)
    whole = (count >= 0) & (count <= 1e12) & (count == count.round())
    refuse(~whole, "count", "a count is a whole number of units, from 0 to 1e12")
    entry = np.nan_to_num(numbers(columns, "entry"), posinf=-1, neginf=0)
    refuse(entry < 0, "entry", "the age at entry cannot be negative")
    problem = "the unit's time is not after its entry age; give its whole age, counted from new"
    refuse((entry > 0) & np.where(np.isinf(upper), lower < entry, upper <= entry), "entry", problem)
    return LifeTest(
        np.maximum(lower, entry),
        upper,
        count,
        temperatures(columns),
        stresses=stress_columns(columns, stresses),
        entry=entry if entry.any() else None,
        oven=columns["oven"].astype(str) if "oven" in columns else None,
    )


def informative(test: LifeTest) -> LifeTest:
    """Without the units that were withdrawn as they entered, which tell nothing."""
    entry = 0 if test.entry is None else test.entry
    kept = (test.count > 0) & ((test.lower > entry) | np.isfinite(test.upper))
    if not kept.any():
        raise InputError("there is no unit with time on test, and so no failure to fit")
    test = test if kept.all() else test.rows(kept)
    return test if np.any(test.entry) else replace(test, entry=None)


def _kinds(columns: dict[str, np.ndarray]) -> tuple[str, np.ndarray | None]:
    key, *more = [key for key in _STATUS_COLUMNS if key in columns] or ["hours"]
    if more:
        raise InputError(f"give one of the columns {listed(map(repr, (key, *more)))}")
    if key == "hours":
        return key, None
    words, index = np.unique(columns[key].astype(str), return_inverse=True)
    yes, no = ("right", "failed") if key == "censored" else ("failed", "right")
    kinds = list(status_kinds(words.tolist()).values())
    unknown = np.array([kind is None for kind in kinds])[index]
    refuse(unknown, key, "not a status; write F for failed and S for survived, or true and false")
    return key, np.array([{"yes": yes, "no": no}.get(str(kind), kind) for kind in kinds])[index]


def _bounds(columns: dict[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
    hours, lower, upper = (numbers(columns, key) for key in ("hours", "lower", "upper"))
    for key, times in (("hours", hours), ("lower", lower), ("upper", upper)):
        if key == "upper":
            times[times == np.inf] = np.nan
        wrong = (times < 0) | (times > 1e30) | ((times > 0) & (times < 1e-30))
        refuse(wrong, key, "a time cannot be negative, below 1e-30 h or above 1e30 h")
    time = "hours" if "hours" in columns else "upper"
    stated = ~np.isnan(hours)
    problem = "the time differs from the interval's end; give one of them"
    refuse(stated & (np.abs(hours - upper) > 0), time, problem)
    upper = np.where(stated, hours, upper)
    refuse(np.isnan(lower) & np.isnan(upper), time, "the time is missing; give it or drop the row")
    refuse(lower > upper, "lower", "the interval starts after it ends; check the two times")
    key, kinds = _kinds(columns)
    if kinds is None:
        kinds = np.where(np.isnan(upper), "right", "failed")
    right, left, span = kinds == "right", kinds == "left", (lower > 0) & (lower < upper)
    problem = "a row censored on one side has one time, not two; clear the other"
    refuse(span & (left | (right & ~stated)), key, problem)
    by_end = right & ~stated & ~(lower > 0) & (upper > 0)
    if (right & np.isnan(upper)).any():
        mend = "mark that 'left', or put a survivor's time under 'lower'"
        refuse(by_end, key, f"with only an end, this may be an early failure; {mend}")
    problem = "an interval needs a start and a later end, in columns 'lower' and 'upper'"
    refuse((kinds == "interval") & ~(lower < upper), key, problem)
    problem = "a failure with a start and no end; give the time by which it had failed"
    refuse((kinds == "failed") & np.isnan(upper), key, problem)
    latest = np.fmax(lower, upper)
    refuse(
        ~right & (latest == 0) & (numbers(columns, "count", 1.0) != 0),
        time,
        "a failure at time zero fits no life law; drop the row as dead on arrival, or mark it "
        "'left' at the first inspection's time",
    )
    start = np.where(np.isnan(lower), np.where(stated, hours, 0.0), lower)
    return np.select([right, left], [latest, 0.0], start), np.where(right, np.inf, latest)
