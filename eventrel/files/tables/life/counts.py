"""Which columns of a life table count units, and whether its failures are counted or flagged."""

import re

import numpy as np

from eventrel.files.tables.lab.headers import (
    COUNT,
    FATES,
    LOT,
    SAMPLED,
    SO_FAR,
    TEMPERATURE,
    TIME_UNITS,
    WEIGHTS,
    is_stress,
)
from eventrel.files.tables.lab.roles import Roles, flag, is_serial
from eventrel.files.tables.table import MISSING, Column
from eventrel.fitting.stresses import cells

COUNT_ROLES = ("count", "cumulative", *FATES)
# A lot of this size or more is far likelier than so many failures at one time.
_SURELY_A_LOT = 20


def take_counts(roles: Roles, bounded: bool, flagged: bool, readouts: bool) -> bool:
    """Takes the columns that count, and tells whether the failures are counted and not flagged."""
    table = roles.table
    size = roles.take_one("count", [c for c in roles.like(COUNT) if c.unit not in TIME_UNITS])
    if size and "count" not in roles.chosen and _is_whole_test(roles, size):
        roles.pass_over(size, "which is the number of rows")
        roles.assume(
            f"Each row is taken as one unit. If each is a lot of {len(table.rows)}, give "
            f"{flag('column', size, 'count')}."
        )
        size = roles.taken["count"] = None
    vague = size and size.name in ("n", "units", "devices", "samples", "parts", "duts", "number")
    if size and vague and "count" not in roles.chosen and is_serial(table.texts(size)):
        mend = f"give {flag('column', size, 'count')} or --column count=none"
        problem = "this column may count units or only number the rows"
        raise table.error(f"{problem}; {mend}", column=size)
    found = {role: roles.taken.get(role) or _whole(roles, role) for role in FATES}
    found["failures"] = roles.taken.get("cumulative") or found["failures"]
    failures, values = found["failures"], {r: counts_in(roles, c) for r, c in found.items() if c}
    if not roles.chosen & {"cumulative", *FATES}:
        if flagged or roles.taken.get("status") or not values:
            return False
        if sum(values.values(), np.zeros(1)).max() <= 1 and not (
            size and failures and _are_counts(roles, failures, size, readouts)
        ):
            roles.taken["status"], *same = (column for column in found.values() if column)
            for column in same:
                roles.pass_over(column, "which says the same as the status")
            return False
    if failures and (other := found["removed"]) and not (size or "removed" in roles.chosen):
        left, lost = values["removed"], values["failures"][1:]
        if lost.any() and left.min() > 1 and (-np.diff(left) == lost).all():
            raise table.error(
                "this count falls by each row's failures; give "
                f"{flag('column', other, 'survivors')} if these units stayed on test, or "
                f"{flag('column', other, 'removed')} if they were taken off",
                column=other,
            )
    if failures and not (size or len(values) > 1):
        ends = table.texts(upper) if bounded and (upper := roles.taken["upper"]) else []
        if any(not re.match(r"\d", end) for end in ends):  # The rows with no end are survivors.
            roles.taken["count"] = failures
            return False
        raise table.error(
            "this column counts failures, but nothing counts the survivors; add a 'count' column "
            f"of the units tested, or give {flag('column', failures, 'count')} if all failed",
            column=failures,
        )
    if not failures and not (size and found["survivors"]):
        raise roles.missing("failures")
    if failures and re.search(SO_FAR, failures.name):
        roles.taken["cumulative"] = failures
    roles.taken |= found
    for role, own in found.items():
        if own:
            roles.say(role, own)
    return True


def _is_whole_test(roles: Roles, size: Column) -> bool:
    """A table with a row for each unit may repeat the size of the sample on each."""
    repeated = set(roles.table.texts(size)) == {str(len(roles.table.rows))}
    fates = (c for c in roles.like(FATES["failures"]) if set(roles.table.texts(c)) - {"0", "1"})
    sampled = re.fullmatch(SAMPLED, size.name)
    return bool(repeated and sampled and not any(fates) and not _a_row_for_each_lot(roles))


def _a_row_for_each_lot(roles: Roles) -> bool:
    table = roles.table
    lots = (column for column in table.columns if re.fullmatch(LOT, column.name))
    return any(len(set(table.texts(column))) == len(table.rows) > 1 for column in lots)


def check_whole_rows(roles: Roles, failed: np.ndarray) -> None:
    """A status tells of all its row's units, so a whole lot with one is seldom meant."""
    size, status = roles.taken["count"], roles.taken.get("status")
    if not (size and status and failed.any()) or roles.chosen & {"count", "status"}:
        return
    sizes = counts_in(roles, size)
    like_lots = (
        sizes[failed].min() >= _SURELY_A_LOT and np.isin(sizes[failed], sizes[~failed]).all()
    )
    like_lots |= sizes[failed].max() >= 5 and _a_row_for_each_lot(roles)
    sampled = re.fullmatch(SAMPLED, size.name) and sizes[failed].max() > 1
    if sampled or (like_lots and not re.fullmatch(WEIGHTS, size.name)):
        numbers = all(map(str.isdecimal, roles.table.texts(status)))
        mend = f"give {flag('column', status, 'failures')}" if numbers else "add a column 'Failed'"
        raise roles.table.error(
            f"this status would make every unit of this row a failure; {mend} to count the "
            f"failures, or give {flag('column', size, 'count')} if all did fail, or --column "
            "count=none if each row is one unit",
            int(failed.argmax()),
            status,
        )


def _whole(roles: Roles, role: str) -> Column | None:
    def whole(column: Column) -> bool:
        filled = {cell for cell in roles.table.texts(column) if cell.casefold() not in MISSING}
        return bool(filled) and all(re.fullmatch(r"\d[\d,. ]*", cell) for cell in filled)

    # A legend in a header, as in "Failed (0 = yes)", is that of a flag.
    found = [c for c in roles.like(FATES[role]) if whole(c) and "=" not in c.header]
    if found and role == "failures" and all(column.unit == "%" for column in found):
        raise roles.table.error("this is a share; give the number that failed", column=found[0])
    found = [column for column in found if column.unit not in ("%", *TIME_UNITS)]
    # Beside each readout's own count, a running total says nothing more.
    own = [column for column in found if not re.search(f"{SO_FAR}|total", column.name)]
    for column in found if len(own) == 1 else ():
        if column != own[0]:
            roles.pass_over(column, "a running total")
    if len(found := own or found) > 1:
        problem = f"{found[0]} and {found[1]} could each count the {role}"
        raise roles.table.error(f"{problem}; add them up, or choose with --column {role}=HEADER")
    return found[0] if found and roles.is_open(role) else None


def counts_in(roles: Roles, column: Column) -> np.ndarray:
    values = np.nan_to_num(roles.table.numbers(column, blank=True))
    if (wrong := (values < 0) | (values > 1e12) | (values != values.round())).any():
        problem = "a count is a whole number of units, 0 or more; mend this cell"
        raise roles.table.error(problem, int(wrong.argmax()), column)
    return values


def _are_counts(roles: Roles, failures: Column, size: Column, readouts: bool) -> bool:
    """Whether "77, 1" is one failure among 77 units, or 77 units that all failed.

    The two differ so much that a table is refused unless its header or its shape settles it.
    """
    table, weights = roles.table, bool(re.fullmatch(WEIGHTS, size.name))
    ones, sizes = counts_in(roles, failures) == 1, counts_in(roles, size)
    if re.fullmatch(SAMPLED, size.name) or not ones.any():
        return True
    lots = roles.like(LOT)
    ovens = [c for c in roles.free if re.fullmatch(TEMPERATURE, c.name) or is_stress(c, [])]
    group = cells(np.zeros(len(ones)), *(np.array(table.texts(c)) for c in (*lots, *ovens)))
    timed = roles.taken["time"] or roles.taken["upper"]
    hours = np.array([_leading_number(cell) for cell in table.texts(timed or size)])
    order = np.lexsort((ones, hours, group))
    groups = np.split(order, np.flatnonzero(np.diff(group[order])) + 1)
    again = [own for own in groups if len(own) > 1]
    if again and all(_is_one_lot(hours[own], sizes[own], ones[own]) for own in again):
        return True
    failed = sizes[ones]
    falling = bool(again) and all(
        _may_be_one_lot(hours[own], sizes[own], ones[own]) for own in again
    )
    if falling and readouts and not weights:
        roles.assume(
            f"A 1 under {failures} is taken as one failure. If all the row's units failed, give "
            f"{flag('column', failures, 'status')}."
        )
        return True
    if failed.min() == 1 and not _a_row_for_each_lot(roles):
        return False  # A lot of one is seldom tested beside larger ones.
    alike = np.isin(failed, sizes[~ones]).all() or np.ptp(sizes) == 0
    large = np.median(failed) >= _SURELY_A_LOT
    if (alike and (large or (failed.min() >= 5 and not weights))) or (
        not (again or weights) and len(groups) > 1 and (large or not lots)
    ):
        return True
    # Grouped failures come a few at a time, and then the survivors at the end.
    in_turn = all(
        hours[o][ones[o]].max(initial=0) <= hours[o][~ones[o]].min(initial=np.inf) for o in groups
    )
    several = max(len(set(hours[own][ones[own]])) for own in groups) > 1 and not ones.all()
    grouped = in_turn and several and not falling and failed.min() < 5
    if not (lots or large) and (weights or grouped):
        roles.assume(
            f"A 1 under {failures} is taken to say that all the row's units failed. If it is one "
            f"failure among them, give {flag('column', failures, 'failures')}."
        )
        return False
    raise table.error(
        f"this 1 may be one failure among the units under {size}, or may say that they all failed; "
        f"give {flag('column', failures, 'failures')} for one failure, or "
        f"{flag('column', failures, 'status')} if all failed",
        int(ones.argmax()),
        failures,
    )


def _leading_number(cell: str) -> float:
    """Enough of a time to put the rows in order."""
    found = re.match(r"\d+(\.\d+)?", re.sub(r"(?<=\d)[, ](?=\d{3})", "", cell))
    return float(found[0]) if found else np.inf


def _may_be_one_lot(hours: np.ndarray, sizes: np.ndarray, ones: np.ndarray) -> bool:
    return bool(len(set(hours)) == len(hours) and (-np.diff(sizes) >= ones[:-1]).all())


def _is_one_lot(hours: np.ndarray, sizes: np.ndarray, ones: np.ndarray) -> bool:
    """Whether each size is the one before it, less the failure and perhaps some taken off test."""
    steps, lost = -np.diff(sizes), ones.astype(float)
    exact = (steps == lost[:-1]).all() or (steps == lost[1:]).all() or not steps.any()
    pulled = (steps >= lost[:-1]).all() and not ones[0] and 2 * sizes[-1] > sizes[0]
    distinct = len(set(hours)) == len(hours)
    return bool(distinct and sizes[0] > 2 and (exact or pulled) and (steps.any() or sizes[0] >= 10))
