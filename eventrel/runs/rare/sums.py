"""Weighted failures, and how two samplers' accounts of them become one.

A failed history is filed under the least likely family of components that failed in it, and
under its phase. That tells one way of failing from another better than its last failure does.
"""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from eventrel.estimate import Z95, Estimate

# Two estimates this many standard errors apart disagree.
DISAGREE = 3.5
# However tight its interval, a sampler gets no more say than one this precise. What it may have
# missed is not in its standard error.
_MOST_SAY = 0.01
# The weights have heavy tails, so a sample's standard error runs small. On 247 hard systems, 92.7%
# of the intervals covered without this factor, and 95.5% with it.
_HEAVY_TAILS = 1.1


def _roots(groups: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The root of the sum of squares in each group, of values that may be too small to square."""
    unit = values.max(initial=1e-300)
    return unit * np.sqrt(np.bincount(groups, np.square(values / unit), size))


@dataclass(frozen=True)
class Sums:
    """Over `count` histories, for each (family, cause, half) in the columns of `cells`: the sum of
    the weights, and the root of the sum of their squares. Histories go to the halves by turns.

    A cause is an actor, plus the count of actors times the failure's `Timetable.cells`.
    """

    count: int = 0
    cells: np.ndarray = field(default_factory=lambda: np.zeros((3, 0), int))
    weights: np.ndarray = field(default_factory=lambda: np.zeros(0))
    norms: np.ndarray = field(default_factory=lambda: np.zeros(0))

    @staticmethod
    def of(count: int, families: np.ndarray, causes: np.ndarray, weights: np.ndarray) -> "Sums":
        failed = causes >= 0
        cells = np.array([families, causes, np.arange(len(causes)) % 2], np.int64)[:, failed]
        return Sums() + Sums(count, cells, weights[failed], weights[failed])

    def __add__(self, other: "Sums") -> "Sums":
        cells = np.c_[self.cells, other.cells]
        _, first, groups = np.unique(
            cells[0] << 32 | cells[1] << 1 | cells[2], return_index=True, return_inverse=True
        )
        weights = np.bincount(groups, np.r_[self.weights, other.weights], len(first))
        norms = _roots(groups, np.r_[self.norms, other.norms], len(first))
        return Sums(self.count + other.count, cells[:, first], weights + 0.0, norms)

    def half(self, which: int) -> "Sums":
        some = self.cells[2] == which
        return Sums(self.count // 2, self.cells[:, some], self.weights[some], self.norms[some])

    def weighed(self, shares: np.ndarray) -> "Sums":
        """With each weight multiplied by a share, by half and family."""
        share = shares[self.cells[2], self.cells[0]]
        return Sums(self.count, self.cells, share * self.weights, share * self.norms)

    def risk(self, families: np.ndarray | None = None) -> "Risk":
        """What these sums say of some families, or of all."""
        some = slice(None) if families is None else np.isin(self.cells[0], families)
        count = max(self.count, 1)
        values, errors = self.weights[some] / count, self.norms[some] / count
        root = float(np.hypot.reduce(errors, initial=0.0))
        se = root * math.sqrt(max(1 - (values.sum() / root) ** 2 / count, 0.0)) if root else 0.0
        return Risk(self.cells[:, some], values, errors, se)


@dataclass(frozen=True)
class Risk:
    """1 − R by cell, the standard error of each (a little over), and that of their sum."""

    cells: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    se: float

    @property
    def value(self) -> float:
        return float(self.values.sum())

    @property
    def relative_se(self) -> float:
        return self.se / self.value if self.value else math.inf

    def __add__(self, other: "Risk") -> "Risk":
        values, errors = np.r_[self.values, other.values], np.r_[self.errors, other.errors]
        return Risk(np.c_[self.cells, other.cells], values, errors, math.hypot(self.se, other.se))

    def _by(self, groups: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
        return np.bincount(groups, self.values, size), _roots(groups, self.errors, size)

    def estimate(self) -> Estimate:
        """Weights are skewed to the right, and an interval on the logarithm leans the same way."""
        reach = math.exp(Z95 * self.relative_se) if self.value else 1.0
        return Estimate(self.value, self.se, self.value / reach, self.value * reach).clipped(0, 1)

    def causes(self, actors: int) -> tuple[np.ndarray, np.ndarray]:
        """Each actor's part of the risk, and its standard error."""
        return self._by(self.cells[1] % actors, actors)

    def part(self, some: np.ndarray) -> "Risk":
        """That of some cells, whose errors are scaled as those of all are to make up `se`."""
        own, whole = (
            float(np.hypot.reduce(x, initial=1e-300)) for x in (self.errors[some], self.errors)
        )
        se = self.se if some.all() else own * max(self.se / whole, 1.0)
        return Risk(self.cells[:, some], self.values[some], self.errors[some], se * some.any())

    def _beside(self, other: "Risk") -> tuple[np.ndarray, ...]:
        size = 1 + max(risk.cells[0].max(initial=0) for risk in (self, other))
        return *self._by(self.cells[0], size), *other._by(other.cells[0], size)

    def sharper(self, other: "Risk") -> np.ndarray:
        """The families that this measures fairly well, and twice as well as the other does."""
        own, error, others, other_error = self._beside(other)
        with np.errstate(invalid="ignore"):
            return np.flatnonzero((5 * error < own) & ~(other_error / others <= 2 * error / own))

    def above(self, other: "Risk") -> tuple[np.ndarray, float]:
        """The families in which this has clearly found more than the other, and how much more."""
        own, error, others, other_error = self._beside(other)
        families = np.flatnonzero(own - others > DISAGREE * np.hypot(error, other_error))
        return families, float((own - others)[families].sum())


def _says(first: Sums, second: Sums, families: np.ndarray, size: int) -> np.ndarray:
    """For each of `families`, the first sampler's share in their average.

    A family may have few histories, so they are judged in three lots: those that either sampler
    measures much better, and the rest.
    """
    says, risks = np.zeros(size), (first.risk(), second.risk())
    for lot in (risks[0].sharper(risks[1]), risks[1].sharper(risks[0]), families):
        lot, families = np.intersect1d(lot, families), np.setdiff1d(families, lot)
        a, b = first.risk(lot), second.risk(lot)
        if a.value and b.value and abs(a.value - b.value) <= DISAGREE * math.hypot(a.se, b.se):
            variances = [math.hypot(risk.relative_se, _MOST_SAY) ** 2 for risk in (a, b)]
            says[lot] = variances[1] / sum(variances)
        else:
            says[lot] = a.value >= b.value
    return says


def pooled(first: Sums, second: Sums) -> Risk:
    """Importance sampling errs by missing something. So a family on which two samplers disagree is
    taken from the one that found more, and the others are averaged by their precision.

    A sample that is low also looks precise. So each half of the histories is averaged by the
    precision that the other half shows, which keeps the average unbiased.
    """
    if not second.count:
        return first.risk()
    families = np.union1d(first.cells[0], second.cells[0])
    size = families.max(initial=0) + 1
    firsts, seconds = first.risk().above(second.risk())[0], second.risk().above(first.risk())[0]
    rest = np.setdiff1d(families, np.r_[firsts, seconds])
    says = np.array([_says(first.half(k), second.half(k), rest, size) for k in (1, 0)])
    says[:, firsts] = 1.0
    total = first.weighed(says).risk() + second.weighed(1 - says).risk()
    return replace(total, se=_HEAVY_TAILS * total.se)
