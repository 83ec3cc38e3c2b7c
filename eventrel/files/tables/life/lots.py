"""Counts of failures and survivors as lives: by separate lots, at readouts, or in steps."""

import re
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eventrel.errors import InputError
from eventrel.files.tables.lab.headers import AT_RISK, FATES, LOT, UNIT
from eventrel.files.tables.lab.roles import Roles, flag, is_serial
from eventrel.files.tables.life.counts import counts_in
from eventrel.files.tables.life.units import Layout, row_hours, stepped, which_hours
from eventrel.files.tables.table import Column, is_number
from eventrel.fitting.life_data import LifeTest
from eventrel.fitting.stresses import cells

_ONE_OR_MANY = (
    "these rows may be one lot that was read again and again, or separate lots; give --readouts "
    "for one lot, or --no-readouts for separate ones"
)


class _Lot(NamedTuple):
    """The `rows` of one lot or oven, and their counts. `left` are those that survived."""

    rows: np.ndarray
    hours: np.ndarray
    failed: np.ndarray
    pulled: np.ndarray
    size: np.ndarray | None
    left: np.ndarray | None


class _Tally(NamedTuple):
    """At each readout of one lot, the units found failed and those then taken off test."""

    failed: np.ndarray
    removed: np.ndarray


def counted(roles: Roles, rows: LifeTest, layout: Layout) -> LifeTest:
    """`rows` are survivors at each row's time, or else failures in its interval."""
    table, taken, hours = roles.table, roles.taken, row_hours(rows)
    given = {role: counts_in(roles, column) for role in FATES if (column := taken[role])}
    size, left = rows.count if taken["count"] else None, given.get("survivors")
    failed = given["failures"] if "failures" in given else rows.count - given["survivors"]
    removed = given.get("removed", np.zeros_like(failed))
    chained, level = bool(layout.steps in ("each", "total") or layout.step), rows.levels()
    whole = size if left is None else failed + removed + left
    if whole is not None and layout.readouts is not False:
        layout = _without_false_lots(roles, layout, level * (not chained), hours, failed, whole)
    labels = [np.array(table.texts(column)) for column in layout.lots]
    if whole is not None and not chained and layout.steps is None:
        for own in _split(cells(0 * level, *labels)):
            _check_not_stepped(roles, level[own], whole[own], failed[own])
    bounded = bool(taken.get("lower"))
    found, readouts = [], layout.readouts or bounded or chained
    lots = _split(cells(level * (not chained), *labels))
    if not chained and (size is not None or (left is not None and left.all())):
        lots = [own for lot in lots for own in _unnamed_lots(roles, lot, hours, layout)]
    for own in lots:
        own = own if chained else own[np.argsort(hours[own], kind="stable")]
        sizes = (None if column is None else column[own] for column in (size, left))
        lot = _Lot(own, hours[own], failed[own], removed[own], *sizes)
        tally, again = _tally(roles, lot, layout, chained)
        readouts = readouts or (again and layout.readouts is None and not _at_risk(roles))
        found.append((own, tally, again))
    if chained:
        return _in_steps(roles, rows, layout, hours, [(own, tally) for own, tally, _ in found])
    start, failures, survivors = np.zeros((3, len(hours)))
    for own, tally, again in found:
        failures[own], survivors[own] = tally
        if again or size is None or (left is not None and not left[own[:-1]].all()):
            earlier = np.searchsorted(hours[own], hours[own])
            start[own] = np.r_[0.0, hours[own]][earlier]
    if (dead := (failures > 0) & (hours == 0)).any():
        problem = "a failure at time zero fits no life law; take it out as dead on arrival"
        raise table.error(problem, int(dead.argmax()))
    if (dead := (failures > 0) & bounded & np.isinf(rows.upper)).any():
        problem = "these failures have no time by which they failed; give the end of their interval"
        raise table.error(problem, int(dead.argmax()))
    how = "since the readout before" if readouts else "at the row's time"
    roles.reading.append(f"layout: counts, with each failure {how}")
    if layout.readouts is None and not readouts and failures.any():
        roles.assume(
            "Each failure is taken at its row's time. If it was only found then, the life is "
            "shorter and the spread wider. In that case give --readouts."
        )
    lower = rows.lower if bounded else start if readouts else hours
    if rows.entry is not None:
        lower = np.maximum(lower, rows.entry)
    return replace(
        rows.rows(np.tile(np.arange(len(hours)), 2)),
        lower=np.r_[lower, hours],
        upper=np.r_[hours, np.full(len(hours), np.inf)],
        count=np.r_[failures, survivors],
    )


def _split(group: np.ndarray) -> list[np.ndarray]:
    return np.split(np.argsort(group, kind="stable"), np.cumsum(np.bincount(group))[:-1])


def _without_false_lots(
    roles: Roles,
    layout: Layout,
    level: np.ndarray,
    hours: np.ndarray,
    failed: np.ndarray,
    size: np.ndarray,
) -> Layout:
    """A label names no lot if the counts follow on exactly from one of its values to the next."""

    def follow_on(lots: list[Column]) -> bool:
        groups = _split(cells(level, *(np.array(roles.table.texts(c)) for c in lots)))
        again = [own[np.argsort(hours[own])] for own in groups if len(own) > 1]
        exact = all(
            np.diff(hours[own]).all() and (-np.diff(size[own]) == failed[own][:-1]).all()
            for own in again
        )
        return exact and any(np.ptp(size[own]) for own in again)

    lots = list(layout.lots)
    for column in layout.lots:
        rest = [other for other in lots if other != column]
        if len(set(roles.table.texts(column))) > 1 and follow_on(rest):
            lots = rest
    return replace(layout, lots=lots)


def _at_risk(roles: Roles) -> bool:
    """Whether the header says that the rows follow the same units, as a life table's does."""
    return bool((size := roles.taken["count"]) and re.fullmatch(AT_RISK, size.name))


def _unnamed_lots(
    roles: Roles, rows: np.ndarray, hours: np.ndarray, layout: Layout
) -> Iterator[np.ndarray]:
    """Rows that come at one time are of different lots, each of which may be read again."""
    times, repeats = np.unique(hours[rows], return_counts=True)
    if layout.readouts is False or repeats.max() == 1 or len(times) == 1:
        yield rows
    elif np.ptp(repeats) == 0:  # The first row at each time is of the first lot, and so on.
        yield from rows[np.argsort(hours[rows], kind="stable")].reshape(len(times), -1).T
    elif layout.readouts or (repeats > 1).sum() > 1:
        raise roles.table.error(
            "several lots were read at one time, and nothing tells which rows are the same lot's; "
            "add a 'lot' column, or give --no-readouts if every row is a lot of its own",
            int(rows[hours[rows] == times[repeats.argmax()]][1]),
        )
    else:
        yield rows


def _tally(roles: Roles, lot: _Lot, layout: Layout, chained: bool) -> tuple[_Tally, bool]:
    """What the rows come to, and whether they are the same units read again."""
    rows, hours, failed, pulled, size, left = lot
    summed = roles.taken.get("cumulative") is not None
    whole = size if left is None else failed + pulled + left
    in_turn = len(rows) > 1 and (chained or len(set(hours)) == len(hours))
    ways = {}
    if in_turn and whole is not None and (left is None or left[0] or not failed[1:].any()):
        ways = _ways(failed, whole, pulled, left is not None)
    if summed or "failures" in roles.chosen:
        ways = {key: way for key, way in ways.items() if key.startswith("sum") == summed}
    # Survivors that are none at one time and some later are those that were taken off test.
    revived = left is not None and whole is not None and ((left[:-1] == 0) & (whole[1:] > 0)).any()
    totals = size is None or np.array_equal(size, whole) or (size == np.sum(whole)).all()  # type: ignore[arg-type]
    if whole is None or (totals and revived and not ways):
        new = np.diff(failed, prepend=0) if summed else failed
        return _checked(roles, rows, _Tally(new, pulled + (0 if left is None else left))), summed
    sure = chained or summed or _at_risk(roles) or bool(roles.taken.get("lower"))
    apart, named = layout.readouts is False and not sure, bool(layout.lots)
    if not ways and not summed and in_turn and (np.diff(whole) <= -failed[:-1]).all():
        # Some were taken off test between the readouts. If most were, they may be other units.
        ways = {"new": _Tally(failed, whole - failed - np.r_[whole[1:], 0])}
        named &= bool((2 * whole[1:] >= (whole - failed)[:-1]).all())
    starts = [] if apart else [way.failed.sum() + way.removed.sum() for way in ways.values()]
    if size is not None and (size != whole).any() and size[0] not in starts:
        problem = "this is not the sum of the failures and the survivors; check the counts"
        raise roles.table.error(problem, rows[(size != whole).argmax()], roles.taken["count"])
    if not ways or apart:
        if in_turn and not apart and (summed or chained or named or layout.readouts):
            raise _no_chain(roles, rows, left is not None and size is None)
        return _checked(roles, rows, _Tally(failed, whole - failed)), False
    first, *others = ways.values()
    if not (layout.readouts or named or sure):
        raise roles.table.error(_ONE_OR_MANY, int(rows[1]))
    differ = any(not np.array_equal(way, first) for way in others)
    # A lot whose size is kept up from readout to readout has its failures counted so too.
    if differ and "new before" in ways and np.ptp(whole):
        roles.assume("The failures on each row are taken as new ones, and not as all so far.")
    elif differ:
        column: Column = roles.taken["failures"]  # type: ignore[assignment]
        raise roles.table.error(
            "this column may count each readout's new failures, or all so far; give "
            f"{flag('column', column, 'failures')} for the first, or "
            f"{flag('column', column, 'cumulative')} for the second",
            int(rows[0]),
            column,
        )
    return _checked(roles, rows, first), True


def _ways(
    failed: np.ndarray, size: np.ndarray, pulled: np.ndarray, with_failed: bool
) -> dict[str, _Tally]:
    """The readings under which the counts of one lot add up exactly.

    Failures may be new ones or a running sum. The size may be that before a readout, that after
    it, or that at the start; `with_failed`, it is the sum of the row's own counts.
    """
    ways = {}
    for key, new in (("new", failed), ("sum", np.diff(failed, prepend=0))):
        gone = new + pulled
        if with_failed:
            after = {"": size - failed - pulled}
        else:
            after = {"before": size - gone, "after": size, "start": size - np.cumsum(gone)}
        for when, left in after.items():
            if (new >= 0).all() and left[-1] >= 0 and (-np.diff(left) == gone[1:]).all():
                ways[f"{key} {when}"] = _Tally(
                    new, pulled + left * (np.arange(len(new)) == len(new) - 1)
                )
    # A size is taken to include its row's failures, unless the counts show that it does not.
    pulled_instead = np.count_nonzero(failed) < 2 and (np.diff(size) <= -failed[:-1]).all()
    for key in ("new", "sum"):
        if f"{key} before" in ways or f"{key} start" in ways or pulled_instead:
            ways.pop(f"{key} after", None)
    return ways


def _no_chain(roles: Roles, rows: np.ndarray, only_survivors: bool) -> InputError:
    mend = "check the counts, or give --no-readouts if every row is a lot of its own"
    if only_survivors and (column := roles.taken["survivors"]):
        mend += f". If {column} were taken off test, give {flag('column', column, 'removed')}"
    problem = "as readouts of one lot, these counts do not add up: more units go on than survived"
    return roles.table.error(f"{problem}; {mend}", int(rows[0]))


def _checked(roles: Roles, rows: np.ndarray, tally: _Tally) -> _Tally:
    if (wrong := (tally.failed < 0) | (tally.removed < 0)).any():
        problem = "the counts do not add up: more failed than were tested, or a running sum falls"
        raise roles.table.error(f"{problem}; check this row", int(rows[wrong.argmax()]))
    return tally


def _check_not_stepped(
    roles: Roles, level: np.ndarray, size: np.ndarray, failed: np.ndarray
) -> None:
    moved = np.diff(level) != 0
    pulled = -np.diff(size) - failed[:-1]
    if (moved & (failed[:-1] > 0) & (pulled == 0)).any() and (pulled >= 0).all():
        raise roles.table.error(
            "each row has the survivors of the one before, at another stress, as in a step-stress "
            "test; give --steps each if the times are each step's own, --steps total if they run "
            "on from the start, or --steps none for separate lots"
        )


def _in_steps(
    roles: Roles,
    rows: LifeTest,
    layout: Layout,
    hours: np.ndarray,
    lots: list[tuple[np.ndarray, _Tally]],
) -> LifeTest:
    if layout.steps is None and all((np.diff(hours[own]) > 0).all() for own, _ in lots):
        raise which_hours(roles)
    paths, ends, failed, counts = [], [], [], []
    for own, tally in lots:
        times = hours[own] if layout.steps == "total" else np.cumsum(hours[own])
        if (back := np.diff(times, prepend=0) <= 0).any():
            raise roles.table.error(
                "this step ends before it starts; check its time", int(own[back.argmax()])
            )
        for ended, k in np.argwhere(np.array(tally) > 0):
            paths.append(own[: k + 1])
            ends.append(times[: k + 1])
            failed.append(not ended)
            counts.append(tally[ended][k])
    roles.reading.append("layout: counts in steps of stress, each failure at some time in its step")
    test = stepped(rows, paths, ends, np.array(failed), inspected=True)
    return replace(test, count=np.array(counts))


def lot_columns(roles: Roles) -> list[Column]:
    """Those that tell one lot from another. A row number does not, nor the name of a whole test."""
    found = []
    for column in roles.like(rf"{LOT}|{UNIT}|(test|stress)( (type|name))?"):
        names = roles.table.texts(column)
        a_lot = re.search("lot|wafer|batch", column.name)
        numeric = not re.fullmatch(f"{LOT}|{UNIT}", column.name) and any(map(is_number, names))
        if a_lot or not (numeric or is_serial(names) or len(set(names)) == 1):
            found.append(column)
    return found


def read_again(roles: Roles, rows: LifeTest, layout: Layout) -> LifeTest:
    """For rows with a status. Survivors that are counted at each readout are counted only once."""
    level, count = rows.levels(), rows.count.copy()
    lot = cells(level, *(np.array(roles.table.texts(c)) for c in layout.lots if c != layout.unit))
    lower, failed, hours = rows.lower.copy(), np.isfinite(rows.upper), row_hours(rows)
    for own in _split(lot):
        times, at = np.unique(hours[own], return_inverse=True)
        gone, left = (np.bincount(at, count[own] * kind) for kind in (failed[own], ~failed[own]))
        seen = np.flatnonzero(left)
        lost = np.diff(np.cumsum(gone)[seen])
        # Those that were neither found failed nor seen again.
        pulled = -np.diff(left[seen]) - lost
        few = (pulled >= 0).all() and (4 * pulled <= left[seen[:-1]]).all()
        grouped = count[own].max() > 1 or len(seen) > 2
        if few and grouped and lost.any() and layout.readouts is not False:
            if layout.readouts is None:
                raise roles.table.error(_ONE_OR_MANY, int(own[at == seen[1]][0]))
            kept = np.ones(len(times))
            kept[seen[:-1]] = pulled / left[seen[:-1]]
            count[own] = np.where(failed[own], count[own], count[own] * kept[at])
        if layout.readouts:
            exact = own[rows.lower[own] == rows.upper[own]]
            lower[exact] = np.r_[0.0, times][np.searchsorted(times, hours[exact])]
    if layout.readouts:
        roles.reading.append("layout: readouts, with each failure since the time listed before it")
    return replace(
        rows, count=count, lower=np.maximum(lower, 0 if rows.entry is None else rows.entry)
    )
