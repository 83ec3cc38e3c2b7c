"""Which rows of a degradation test are one unit's, where names come more than once.

A name may start afresh in each oven or lot, a unit may be read twice at one time, and the hours of
a step-stress test may start afresh at each step.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted
from eventrel.fitting.columns import JITTER, refuse
from eventrel.fitting.unit_conditions import STEP, degrees

REPEATS = ("units", "readings", "steps")


@dataclass
class UnitRows:
    """Each row's `unit`, as an index into `names`, and its `hours` since the test began."""

    unit: np.ndarray
    hours: np.ndarray
    names: list[str] = field(default_factory=list)
    notes: list[Caveat] = field(default_factory=list)


def unit_rows(
    labels: np.ndarray | None,
    hours: np.ndarray,
    values: np.ndarray,
    conditions: Mapping[str, np.ndarray],
    repeats: str | None,
) -> UnitRows:
    """Without `labels`, each oven has one unit. `repeats` says what a repeated name means."""
    found = UnitRows(np.zeros(len(hours), int), hours.copy())
    scales = {key: degrees(key, each) for key, each in conditions.items()}
    named = _grouped(np.full(len(hours), "unit") if labels is None else labels)
    if repeats == "steps":
        for rows in named.values():
            found.hours[rows] = _run_on(hours[rows], [scale[rows] for scale in scales.values()])
    apart = labels is None and bool(hours.all())
    ovens = {
        label: [rows] if repeats == "steps" else _by_oven(rows, hours, [*scales.values()], apart)
        for label, rows in named.items()
    }
    shared = {label: pieces for label, pieces in ovens.items() if len(pieces) > 1}
    if repeats is None:
        _refuse_steps(shared, hours, values)
        _refuse_own_hours([own[0] for own in ovens.values() if not own[1:]], hours, scales)
    if shared and labels is not None and repeats is None:
        names = listed(map(quoted, shared), 3)
        said = (
            f"A name that appears in several ovens is taken as a different unit in each: {names}."
        )
        found.notes.append(Caveat(Kind.ASSUMED, said))
    pieces = {}
    for label, own in ovens.items():
        for rows in own:
            where = _where(rows[hours[rows] > 0], conditions) if own[1:] else ""
            turn = _namesakes(rows, hours[rows]) if repeats == "units" else 0 * rows
            for k in range(turn.max() + 1):
                number = f" ({k + 1})" if turn.any() else ""
                pieces[f"{label}{where}{number}"] = rows[turn == k]
    for name, rows in sorted(pieces.items(), key=lambda piece: piece[1][0]):
        found.unit[rows] = len(found.names)
        found.names.append(name)
    if repeats is None:
        found.notes += _twice(pieces, hours, values, labels is not None)
    return found


def _grouped(labels: np.ndarray) -> dict[str, np.ndarray]:
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels.tolist()):
        rows.setdefault(label, []).append(row)
    return {label: np.array(own) for label, own in rows.items()}


def _turns(hours: np.ndarray) -> np.ndarray:
    """How often each time has come before."""
    order = np.argsort(hours, kind="stable")
    turn = np.empty(len(hours), int)
    turn[order] = np.arange(len(hours)) - np.searchsorted(hours[order], hours[order])
    return turn


def _namesakes(rows: np.ndarray, hours: np.ndarray) -> np.ndarray:
    """Numbers the units of one name, whose rows are whole series or else take turns."""
    if _starts_afresh(hours):
        return np.r_[0, np.cumsum(np.diff(hours) <= 0)]
    if np.ptp(np.unique(hours, return_counts=True)[1]):
        problem = "the rows do not show which unit each reading is of; give each unit its own name"
        raise InputError(problem, ("hours", int(rows[0])))
    return _turns(hours)


def _where(rows: np.ndarray, conditions: Mapping[str, np.ndarray]) -> str:
    means = {key: f"{each[rows].mean():.5g}" for key, each in conditions.items()}
    said = (f"{x} °C" if key == "celsius" else f"{key} {x}" for key, x in means.items())
    return f" at {', '.join(said)}"


def _by_oven(
    rows: np.ndarray, hours: np.ndarray, scales: list[np.ndarray], apart: bool
) -> list[np.ndarray]:
    """One name's rows, parted at each gap in its conditions that has a whole test on each side.

    Rows that nothing else ties together are `apart` at any gap.
    """
    first, aged = rows[hours[rows] == 0], rows[hours[rows] > 0]
    if len(first) == 1 or len(aged) < 2:
        return [rows]
    for scale in scales:
        distinct = np.unique(scale[aged])
        if len(distinct) < 2:
            continue
        gap = int(np.diff(distinct).argmax())
        low, high = distinct[gap : gap + 2]
        # Jitter has gaps too, but then few readings share a value.
        if high - low < (JITTER if 2 * len(distinct) <= len(aged) else STEP):
            continue
        above = scale[rows] > (low + high) / 2
        if len(set(above[hours[rows] == 0])) == 1:
            # First readings at room temperature belong to the rows that follow them.
            following = aged[np.minimum(np.searchsorted(aged, rows), len(aged) - 1)]
            above = scale[following] >= high
        sides = rows[~above], rows[above]
        starts = all((hours[side] == 0).any() for side in sides)
        times = [set(hours[side]) - {0} for side in sides]
        if apart or starts or 2 * len(times[0] & times[1]) >= min(map(len, times)):
            return [piece for side in sides for piece in _by_oven(side, hours, scales, apart)]
    return [rows]


def _run_on(hours: np.ndarray, scales: list[np.ndarray]) -> np.ndarray:
    """The hours since the test began, from those of each step."""
    begins = np.diff(hours) < 0
    for scale in scales:
        begins |= np.abs(np.diff(scale)) >= STEP
    return hours + np.r_[0, np.cumsum(hours[:-1] * begins)]


def _refuse_steps(
    shared: Mapping[str, list[np.ndarray]], hours: np.ndarray, values: np.ndarray
) -> None:
    """Units that begin in one oven where their namesakes ended in another are the same units."""
    exact, near = [], []
    for pieces in shared.values():
        for before, after in pairwise(sorted(pieces, key=min)):
            if len(before) > 1 and hours[before].max() < hours[after].min():
                problem = "the hours run on into another oven; add a 'unit' column, with one name "
                raise InputError(f"{problem}for all the steps of a unit", ("hours", int(after[0])))
            start, end, again = values[[before[0], before[-1], after[0]]]
            exact.append(again == end != start)
            near.append(abs(again - end) < abs(again - start) / 2)
    if exact and (all(exact) or (len(near) > 3 and np.mean(near) > 0.9)):
        label, pieces = next(iter(shared.items()))
        raise InputError(
            f"{quoted(label)} begins here where it ended in another oven; give --repeats steps if "
            "the hours count from the start of each step, or --repeats units if each oven has its "
            "own units",
            ("hours", int(sorted(map(min, pieces))[1])),
        )


def _refuse_own_hours(
    units: list[np.ndarray], hours: np.ndarray, scales: Mapping[str, np.ndarray]
) -> None:
    """Hours that go back just as the stress goes up are those of each step."""
    for scale in scales.values():
        back = [r[1:][(np.diff(hours[r]) < 0) & (np.diff(scale[r]) >= 2 * STEP)] for r in units]
        back = [rows[hours[rows] > 0] for rows in back]
        if 2 * sum(map(any, back)) > len(units):
            problem = (
                "the hours go back at this step; give --repeats steps if each step starts at 0"
            )
            raise InputError(problem, ("hours", int(np.concatenate(back)[0])))


def _twice(
    pieces: Mapping[str, np.ndarray], hours: np.ndarray, values: np.ndarray, named: bool
) -> list[Caveat]:
    """Settle the times that come twice for one unit."""
    again = {name: rows for name, rows in pieces.items() if _turns(hours[rows]).any()}
    if not again:
        return []
    name, rows = next(iter(again.items()))
    second = np.isin(np.arange(len(hours)), rows[_turns(hours[rows]) > 0])
    if not named:
        refuse(second, "hours", "this time comes twice; add a 'unit' column to tell units apart")
    copies = all(
        len(set(zip(hours[own], values[own], strict=True))) == len(set(hours[own]))
        for own in again.values()
    )
    if not copies and all(_starts_afresh(hours[own]) for own in again.values()):
        problem = (
            f"{quoted(name)} starts afresh here; give --repeats units if this is another unit of "
            "that name, or --repeats readings if the same unit was read again"
        )
        refuse(second, "hours", problem)
    said = (
        f"A time comes more than once for {listed(map(quoted, again), 3)}, and is taken as the "
        "same unit read again. If those are different units, give --repeats units."
    )
    return [Caveat(Kind.ASSUMED, said)]


def _starts_afresh(hours: np.ndarray) -> bool:
    """Whether these are whole series, one after another."""
    runs = np.split(hours, np.flatnonzero(np.diff(hours) <= 0) + 1)
    return all(len(run) > 1 and run[0] == hours[0] for run in runs)
