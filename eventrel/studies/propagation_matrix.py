"""Who drags down whom: the failures of paired histories, counted by group and compared."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from eventrel import estimate
from eventrel.engines.histories import STILL_OPERATING, Histories
from eventrel.estimate import Estimate
from eventrel.system.system import System

MOST_TARGETS = 64
# Among fewer failures than this, a hazard that is raised by a tenth can go unseen.
ENOUGH_FAILURES = 100
# Two histories reach one time by different sums. The engines themselves agree to this much.
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Counts:
    """Sums over paired histories, with a column for each group.

    `own_time` and `same_time` have three rows: the rise, the fall and the squared change in a
    history's count of failures. The first follows each side to its own end, and the second stops
    both at the earlier. `seen` counts the failures in the second that could have been changed.
    """

    own_time: np.ndarray
    same_time: np.ndarray
    seen: np.ndarray

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(
            self.own_time + other.own_time, self.same_time + other.same_time, self.seen + other.seen
        )


@dataclass(frozen=True)
class Comparison:
    """Where the groups are among the columns of a history, and when a failure is forced."""

    columns: np.ndarray  # the components and instances, group after group
    starts: np.ndarray
    unruled: np.ndarray  # for each column, whether it is in no effect or coupling
    mission: float
    at: float

    @classmethod
    def of(cls, system: System, groups: Collection[tuple[str, ...]], at: float) -> Self:
        column = {name: index for index, name in enumerate(system.actors)}
        columns = np.array([column[name] for group in groups for name in group])
        sizes = np.array([len(group) for group in groups])
        ruled = {name for e in system.effects for name in (*e.condition.members, *e.amounts)}
        ruled.update(system.coupled)
        unruled = np.array([name not in ruled for name in column])
        return cls(columns, np.cumsum(sizes) - sizes, unruled, system.mission, at)

    def nothing(self) -> Counts:
        zeros = np.zeros((3, len(self.starts)), np.int64)
        return Counts(zeros, zeros, zeros[0])

    def count(self, baseline: Histories, forced: Histories, itself: list[int]) -> Counts:
        """`itself` has the columns of what was forced, which are left out."""
        before, after = baseline.order >= 0, forced.order >= 0
        before[:, itself] = after[:, itself] = False
        own_time = self._changes(
            before & (baseline.left_at <= self.mission), after & (forced.left_at <= self.mission)
        )
        before &= self._compared(baseline, forced)
        after &= self._compared(forced, baseline)
        seen = ((before | after) & (baseline.left_at >= self.at)).sum(axis=0)
        return Counts(own_time, self._changes(before, after), self._by_group(seen))

    def _compared(self, side: Histories, other: Histories) -> np.ndarray:
        """Whether what befell each actor on one `side` came within the time that both share."""
        # The last instant is included, with the failure that ends the system and all it sets off.
        until = np.minimum(other.lifetimes, self.mission)[:, None] * (1 + _ROUNDING)
        # Where lives tie, the other side may have ended before it took all that were due. That
        # is no difference, unless a rule may have brought the failure about.
        tied = side.left_at >= other.lifetimes[:, None] * (1 - _ROUNDING)
        return (side.left_at <= until) & ~(tied & (other.order == STILL_OPERATING) & self.unruled)

    def _changes(self, before: np.ndarray, after: np.ndarray) -> np.ndarray:
        change = self._by_group(after.view(np.int8) - before.view(np.int8))
        return np.array([np.maximum(change, 0), np.maximum(-change, 0), change**2]).sum(axis=1)

    def _by_group(self, counts: np.ndarray) -> np.ndarray:
        return np.add.reduceat(counts[..., self.columns], self.starts, axis=-1, dtype=np.int64)


def row(sums: np.ndarray, others: dict[str, int], n: int) -> dict[str, Estimate]:
    """The largest changes. `others` is the size of each group, less the forced component."""
    names, sizes = list(others), np.array(list(others.values()))
    strength = np.where(sizes > 0, np.abs(sums[0] - sums[1]) / np.maximum(sizes, 1), -1)
    kept = sorted(k for k in np.argsort(-strength, kind="stable")[:MOST_TARGETS] if sizes[k])
    return {names[k]: _pooled(sums[:, k], int(sizes[k]), n) for k in kept}


def unmeasured(
    changes: dict[str, Estimate], seen: np.ndarray, others: dict[str, int]
) -> Iterator[str]:
    """The groups that show no change, but failed too seldom for that to mean anything."""
    shown = {name for name, change in changes.items() if change.low > 0 or change.high < 0}
    for (name, size), count in zip(others.items(), seen, strict=True):
        if size and count < ENOUGH_FAILURES and name not in shown:
            yield name


def _pooled(sums: np.ndarray, size: int, n: int) -> Estimate:
    """The change in one member's chance, from the changes in a group's count of failures.

    Members fail together, so the counts are taken in steps of their usual size. That gives the
    sample's own standard error, and an interval that has width even when nothing changed.
    """
    rise, fall, squares = sums.tolist()
    step = squares / (rise + fall) if squares else float(size)
    change = estimate.paired_change(rise / step, fall / step, n)
    return change.scaled(step / size).clipped(-1.0, 1.0)
