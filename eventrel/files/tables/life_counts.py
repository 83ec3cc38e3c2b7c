"""Life tables that count how many failed and how many survived, by lot or at each readout."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from eventrel.errors import InputError
from eventrel.files.tables.life_units import Layout, stepped
from eventrel.files.tables.roles import LOT, UNIT, Roles, flag, is_serial
from eventrel.files.tables.table import MISSING, Column
from eventrel.fitting.life_data import LifeTest
from eventrel.fitting.stresses import cells

_THINGS = r"(units|devices|parts|samples|items|duts)"
_WEIGHTS = r"counts?|freq|frequency|weights?|number in state|number of events"
COUNT = (
    rf"{_WEIGHTS}|qty|quantity|n|anzahl|number|units|devices|samples|ss|((sample|lot) )?size|total"
    rf"|(number|no|num|n|total|qty)( of)? {_THINGS}|n risk"
    rf"|(({_THINGS}|number|no|n|qty|quantity) )?(tested|on test|at risk|started|inspected)"
)


def _counting(words: str) -> str:
    lead = rf"((number|no|num|n|qty|total|new|cum|cumulative)( of)? )?({_THINGS} )?"
    return rf"{lead}({words})( ({_THINGS}|count|qty|total|to date|so far|cum\w*))?"


_ROLES = {
    "failures": _counting("fail(ed|s|ures?)?|reject(s|ed)?|dead|deaths|events") + "|n event",
    "survivors": _counting("surviv(ed|ors?|ing)|pass(ed|es)?|good|ok|alive|working|remaining"),
    "removed": _counting("suspended|suspensions?|(right )?censor(ed)?|removed|removals|withdrawn"),
}
COUNT_ROLES = ("count", "cumulative", *_ROLES)


def take_counts(roles: Roles, bounded: bool, flagged: bool) -> bool:
    """Takes the columns that count, and tells whether the failures are counted and not flagged."""
    table, size = roles.table, roles.take("count", COUNT)
    vague = size and size.name in ("n", "units", "devices", "samples", "number")
    if size and vague and "count" not in roles.chosen and is_serial(table.texts(size)):
        mend = f"give {flag('column', size, 'count')} or --column count=none"
        raise table.error(f"may count units or only number the rows; {mend}", column=size)
    found = {role: roles.taken.get(role) or _whole(roles, role) for role in _ROLES}
    found["failures"] = roles.taken.get("cumulative") or found["failures"]
    failures, values = found["failures"], {r: _values(roles, c) for r, c in found.items() if c}
    if not roles.chosen & {"cumulative", *_ROLES}:
        if flagged or roles.taken.get("status") or not values:
            return False
        if sum(values.values(), np.zeros(1)).max() <= 1 and not (
            size and failures and _are_counts(roles, failures, size)
        ):
            for column in [column for column in found.values() if column][1:]:
                roles.pass_over(column, "which says the same as the status")
            return False
    if failures and not (size or len(values) > 1):
        if bounded:  # The rows with no end hold the survivors.
            roles.taken["count"] = failures
            return False
        raise table.error(
            "counts failures, but nothing counts the survivors; add a 'count' column of the units "
            f"tested, or give {flag('column', failures, 'count')} if every unit failed",
            column=failures,
        )
    if not failures and not (size and found["survivors"]):
        raise roles.missing("failures")
    if failures and re.search(r"\b(cum\w*|to date|so far)\b", failures.name):
        roles.taken["cumulative"] = failures
    roles.taken |= found
    for role, own in found.items():
        if own:
            roles.say(role, own)
    return True


def _whole(roles: Roles, role: str) -> Column | None:
    def whole(column: Column) -> bool:
        filled = {cell for cell in roles.table.texts(column) if cell.casefold() not in MISSING}
        return bool(filled) and all(re.fullmatch(r"\d[\d,. ]*", cell) for cell in filled)

    # A legend in a header, as in "Failed (0 = yes)", is that of a flag.
    found = [c for c in roles.like(_ROLES[role]) if whole(c) and "=" not in c.header]
    # Beside each readout's own count, a running total says nothing more.
    own = [c for c in found if not re.search(r"\b(cum\w*|total|to date|so far)\b", c.name)]
    for column in found if len(own) == 1 else ():
        if column != own[0]:
            roles.pass_over(column, "a running total")
    if len(found := own or found) > 1:
        problem = f"{found[0]} and {found[1]} could each count the {role}"
        raise roles.table.error(f"{problem}; add them up, or choose with --column {role}=HEADER")
    return found[0] if found and roles.is_open(role) else None


def _values(roles: Roles, column: Column) -> np.ndarray:
    values = np.nan_to_num(roles.table.numbers(column, blank=True))
    if (wrong := (values < 0) | (values > 1e12) | (values != values.round())).any():
        raise roles.table.error("a count is a whole number of units", int(wrong.argmax()), column)
    return values


def _are_counts(roles: Roles, failures: Column, size: Column) -> bool:
    """Whether "77, 1" is one failure among 77 units, or 77 units that all failed."""
    ones, sizes = _values(roles, failures) == 1, _values(roles, size)
    failed, others = sizes[ones], sizes[~ones]
    if (failed == 1).all() and not _is_chain(sizes, ones):
        return False
    lots = (roles.table.texts(column) for column in roles.like(LOT))
    sampled = not re.fullmatch(f"{_WEIGHTS}|qty|quantity|n|anzahl|number", size.name)
    alike = failed.min() >= 5 and (np.isin(failed, others).all() or np.ptp(sizes) == 0)
    one_a_lot = failed.min() >= 5 and any(len(set(lot)) == len(lot) for lot in lots)
    runs = np.split(np.c_[sizes, ones], np.flatnonzero(np.diff(sizes) > 0) + 1)
    chained = all(_is_chain(*run.T) for run in runs) and failed.max() > 2
    if re.fullmatch(_WEIGHTS, size.name) and not (alike or chained):
        return False
    if alike or one_a_lot or chained or (sampled and failed.min() >= 5):
        return True
    # Grouped failures are a few at a time, and mostly come before the survivors.
    if failed.min() == 1 or (len(set(failed)) > 1 and failed.min() < 5 and failed.sum() > 2):
        return False
    raise roles.table.error(
        f"may count the failures among its {size}, or flag a whole row as failed; give "
        f"{flag('column', failures, 'failures')} for counts, or "
        f"{flag('column', failures, 'status')} for flags",
        int((ones & (sizes > 1)).argmax()),
        failures,
    )


def _is_chain(sizes: np.ndarray, failed: np.ndarray) -> bool:
    """Whether each size is the one before it, less the failures of either row."""
    steps = -np.diff(sizes)
    fits = (steps == failed[:-1]).all() or (steps == failed[1:]).all()
    return bool(len(sizes) > 1 and sizes[0] > 1 and fits)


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


def counted(roles: Roles, rows: LifeTest, layout: Layout, hours: np.ndarray) -> LifeTest:
    """`rows` are survivors at each row's `hours`, or else failures in its interval."""
    table, taken = roles.table, roles.taken
    given = {role: _values(roles, column) for role in _ROLES if (column := taken[role])}
    size, left = rows.count if taken["count"] else None, given.get("survivors")
    failed = given["failures"] if "failures" in given else rows.count - given["survivors"]
    removed = given.get("removed", np.zeros_like(failed))
    labels = [table.texts(column) for column in layout.lots]
    chained, level = layout.steps in ("each", "total") or layout.step, rows.levels()
    lot = cells(level * (not chained), *map(np.array, labels))
    if not chained and layout.steps is None and size is not None:
        _check_not_stepped(roles, level, size, failed)
    bounded = bool(taken.get("lower"))
    found, readouts = [], layout.readouts or bounded or bool(chained)
    for own in np.split(np.argsort(lot, kind="stable"), np.cumsum(np.bincount(lot))[:-1]):
        own = own if chained else own[np.argsort(hours[own], kind="stable")]
        sizes = (None if column is None else column[own] for column in (size, left))
        lot_rows = _Lot(own, hours[own], failed[own], removed[own], *sizes)
        tally, again = _tally(roles, lot_rows, layout, bool(chained or labels))
        readouts = readouts or (again and layout.readouts is None)
        found.append((own, tally, again))
    if chained:
        return _in_steps(roles, rows, layout, hours, [(own, tally) for own, tally, _ in found])
    start, failures, survivors = np.zeros((3, len(hours)))
    for own, tally, again in found:
        failures[own], survivors[own] = tally
        if again or size is None:
            earlier = np.searchsorted(hours[own], hours[own])
            start[own] = np.r_[0.0, hours[own]][earlier]
    if (dead := (failures > 0) & (hours == 0)).any():
        problem = "a failure at time zero fits no life law; take it out as dead on arrival"
        raise table.error(problem, int(dead.argmax()))
    if (dead := (failures > 0) & bounded & np.isinf(rows.upper)).any():
        raise table.error("these failures have no time by which they failed", int(dead.argmax()))
    how = "since the readout before" if readouts else "at the row's time"
    roles.reading.append(f"layout: counts, with each failure {how}")
    if layout.readouts is None and not readouts and failures.any():
        roles.assume(
            "Each failure is taken at its row's time. If it was only found then, the life is "
            "shorter and the spread wider; give --readouts."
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


def _tally(roles: Roles, lot: _Lot, layout: Layout, named: bool) -> tuple[_Tally, bool]:
    """What the rows come to, and whether they are the same units read again."""
    rows, hours, failed, pulled, size, left = lot
    summed = roles.taken.get("cumulative") is not None
    if size is None and (left is None or (len(rows) > 1 and not left[:-1].all())):
        new = np.diff(failed, prepend=0) if summed else failed
        return _checked(roles, rows, _Tally(new, pulled + (0 if left is None else left))), summed
    whole = failed + pulled + left if left is not None else size
    assert whole is not None
    in_turn = len(rows) > 1 and (len(set(hours)) == len(hours) or layout.step or layout.steps)
    ways = _ways(failed, whole, pulled, left is not None) if in_turn else {}
    if summed or "failures" in roles.chosen:
        ways = {key: way for key, way in ways.items() if key.startswith("sum") == summed}
    if not ways and not summed and in_turn and (np.diff(whole) <= -failed[:-1]).all():
        # Some were taken off test between the readouts.
        ways = {"new": _Tally(failed, whole - failed - np.r_[whole[1:], 0])}
    apart = layout.readouts is False and not named
    if size is not None and left is not None and (size != whole).any():
        totals = [way.failed.sum() + way.removed.sum() for way in ways.values()]
        if size[0] not in totals or apart:
            problem = "is not the sum of the failures and the survivors; check the counts"
            raise roles.table.error(problem, rows[(size != whole).argmax()], roles.taken["count"])
    if not ways or apart:
        if in_turn and (summed or (named and layout.lots) or layout.readouts) and not apart:
            raise _no_chain(roles, rows, left is not None and size is None)
        return _checked(roles, rows, _Tally(failed, whole - failed)), False
    first, *others = ways.values()
    if not (layout.readouts or named or summed or roles.taken.get("lower")):
        raise roles.table.error(
            "these rows may be one lot that was read again and again, or separate lots; give "
            "--readouts for one lot, or --no-readouts for separate ones",
            int(rows[1]),
        )
    differ = any(not np.array_equal(way, first) for way in others)
    # A lot whose size is kept up from readout to readout has its failures counted so too.
    if differ and "new before" in ways and np.ptp(whole):
        roles.assume("The failures on each row are taken as new ones, and not as all so far.")
    elif differ:
        column: Column = roles.taken["failures"]  # type: ignore[assignment]
        raise roles.table.error(
            f"may count each readout's new failures, or all so far; give "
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
    # Where only the first or the last readout has failures, a size is taken to include them.
    for key in ("new", "sum"):
        if f"{key} before" in ways or f"{key} start" in ways:
            ways.pop(f"{key} after", None)
    return ways


def _no_chain(roles: Roles, rows: np.ndarray, only_survivors: bool) -> InputError:
    mend = "check the counts, or give each lot its own name in a 'lot' column"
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
    if (moved & (failed[:-1] > 0)).any() and (-np.diff(size) == failed[:-1]).all():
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
        raise layout.which_hours(roles)
    paths, ends, failed, counts = [], [], [], []
    for own, tally in lots:
        times = hours[own] if layout.steps == "total" else np.cumsum(hours[own])
        if (back := np.diff(times, prepend=0) <= 0).any():
            raise roles.table.error(
                "a step ends before it starts; check it", int(own[back.argmax()])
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
    """Those that tell one lot from another. A row number does not."""
    found = roles.like(f"{LOT}|{UNIT}")
    return [c for c in found if re.fullmatch(LOT, c.name) or not is_serial(roles.table.texts(c))]


def read_again(roles: Roles, rows: LifeTest, layout: Layout) -> LifeTest:
    """For rows with a status. Survivors that are counted at each readout are counted only once."""
    level, count = rows.levels(), rows.count.copy()
    lot = cells(level, *(np.array(roles.table.texts(c)) for c in layout.lots if c != layout.unit))
    lower, failed = rows.lower.copy(), np.isfinite(rows.upper)
    hours = np.where(failed, rows.upper, rows.lower)
    for own in np.split(np.argsort(lot, kind="stable"), np.cumsum(np.bincount(lot))[:-1]):
        times, at = np.unique(hours[own], return_inverse=True)
        gone, left = (np.bincount(at, count[own] * kind) for kind in (failed[own], ~failed[own]))
        seen = np.flatnonzero(left)
        lost = np.diff(np.cumsum(gone)[seen])
        grouped = count[own].max() > 1 or len(seen) > 2
        if (
            grouped
            and lost.any()
            and (-np.diff(left[seen]) == lost).all()
            and layout.readouts is not False
        ):
            if layout.readouts is None:
                raise roles.table.error(
                    "the survivors at each time are those of the time before, less its failures; "
                    "give --readouts if they are the same units read again, or else --no-readouts"
                )
            count[own] *= failed[own] | (at == seen[-1])
        if layout.readouts:
            exact = own[rows.lower[own] == rows.upper[own]]
            lower[exact] = np.r_[0.0, times][np.searchsorted(times, hours[exact])]
    if layout.readouts:
        roles.reading.append("layout: readouts, with each failure since the time listed before it")
    return replace(
        rows, count=count, lower=np.maximum(lower, 0 if rows.entry is None else rows.entry)
    )
