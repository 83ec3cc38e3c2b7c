"""What ends the system, by component and rolled up."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache, partial
from typing import TypeVar

import numpy as np

from eventrel import estimate
from eventrel.estimate import Z95, Estimate
from eventrel.system.system import System

K = TypeVar("K")


@dataclass(frozen=True)
class CausesBy:
    """Shares of the system's failures, from the largest down. A mode is named as in Q1:short."""

    instance: dict[str, Estimate]
    part: dict[str, Estimate]
    mode: dict[str, Estimate]


@dataclass(frozen=True, eq=False)
class Blame:
    """By actor, the failures that it began: their count, or else their weight and its error."""

    system: System
    amounts: np.ndarray
    errors: np.ndarray | None = None

    def shares(self, groups: Mapping[K, Iterable[str]]) -> dict[K, Estimate]:
        """For groups of components, instances, shocks and modes, from the largest down."""
        if not (total := self.amounts.sum()):
            return {}
        system = self.system
        rows = [
            [system.rank[a] for n in names for a in system.blamed_as(n)]
            for names in groups.values()
        ]

        def sums(values: np.ndarray) -> list[float]:
            each = values.tolist()
            return [sum([each[index] for index in row]) for row in rows]

        if self.errors is None:
            found = list(map(cache(partial(estimate.proportion, n=int(total))), sums(self.amounts)))
        else:
            variances = np.square(self.errors / total)
            pairs = zip(sums(self.amounts / total), sums(variances), strict=True)
            found = [weighted(share, own, float(variances.sum())) for share, own in pairs]
        return dict(sorted(zip(groups, found, strict=True), key=lambda item: -item[1].value))

    def by_name(self) -> dict[str, Estimate]:
        return self.shares({name: [name] for name in (*self.system.units, *self.system.shocks)})

    def rolled_up(self) -> CausesBy:
        system = self.system
        instances, modes = ({n: [n] for n in names} for names in (system.instances, system.modes))
        return CausesBy(self.shares(instances), self.shares(system.by_part), self.shares(modes))


def weighted(share: float, variance: float, of_all: float) -> Estimate:
    """One that was never seen may have as much as three histories have."""
    se = ((1 - share) ** 2 * variance + share**2 * max(of_all - variance, 0)) ** 0.5
    reach = max(Z95 * se, 3 * of_all)
    return Estimate(share, se, share - reach, share + reach).clipped(0, 1)
