"""Running sums of histories that go on through their outages, in memory that does not grow."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse, special

from eventrel import estimate
from eventrel.engines.histories import Accounts
from eventrel.estimate import Z95, Estimate
from eventrel.model.maintenance import MAX_STOCK
from eventrel.runs.tally import bounding_ranks
from eventrel.system.system import System

# The first columns. PRODUCT is the downtime times the outages, and DISTURBED is 1 with any outage.
# The changes are from the first system of a paired run.
DOWNTIME, OUTAGES, PRODUCT, DISTURBED, DOWNTIME_CHANGE, OUTAGES_CHANGE = range(6)


class Columns:
    """What is summed of one system. Outages are put down to each of `groups` of names."""

    def __init__(self, system: System, groups: Iterable[tuple[str, ...]]) -> None:
        self.groups = {group: index for index, group in enumerate(dict.fromkeys(groups))}
        cells = [
            (system.rank[cause], index)
            for group, index in self.groups.items()
            for name in group
            for cause in system.blamed_as(name)
        ]
        where, shape = np.array(cells, int).reshape(-1, 2).T, (len(system.actors), len(self.groups))
        self._sums = sparse.csr_array((np.ones(len(cells)), tuple(where)), shape=shape)
        self.stocks = np.array([plan.spares.stock for plan in system.upkeep.stores if plan.spares])
        causes, items = len(self.groups), len(system.upkeep.items)
        widths = [OUTAGES_CHANGE + 1, causes, causes, items, len(system.crews)]
        # Where each later run of columns starts.
        self.began, self.lost, self.renewals, self.busy, self.short = np.cumsum(widths).tolist()

    def of(self, accounts: Accounts, first: Accounts) -> np.ndarray:
        hours, outages = accounts.lost.sum(axis=1), accounts.began.sum(axis=1)
        before = first.lost.sum(axis=1)
        # Two routes to one downtime differ by rounding, which is no change.
        change = np.where(np.abs(hours - before) > 1e-9 * before, hours - before, 0.0)
        more_outages = outages - first.began.sum(axis=1)
        own = hours, outages, hours * outages, outages > 0, change, more_outages
        by_group = accounts.began @ self._sums, accounts.lost @ self._sums
        rest = accounts.renewals, accounts.busy, accounts.peaks > self.stocks
        return np.column_stack([*own, *by_group, *rest])


@dataclass
class Ledger:
    """Each column's `mean`, sum of squared deviations and largest size, over `count` histories."""

    count: int = 0
    mean: np.ndarray = field(default_factory=lambda: np.zeros(1))
    squares: np.ndarray = field(default_factory=lambda: np.zeros(1))
    most: np.ndarray = field(default_factory=lambda: np.zeros(1))
    down: np.ndarray = field(default_factory=lambda: np.zeros(1))  # the histories, by step
    # By store, how many histories needed a stock of 0, 1, 2 and so on.
    needs: np.ndarray = field(default_factory=lambda: np.zeros((1, 1)))

    @staticmethod
    def of(table: np.ndarray, turns: np.ndarray, needs: np.ndarray) -> "Ledger":
        most, needs = np.abs(table).max(axis=0), needs.clip(0, MAX_STOCK + 1).astype(int)
        # Deviations from the first row are exactly zero where all are alike.
        deviations = table - table[0]
        deviations -= (shift := deviations.mean(axis=0))
        counts = np.zeros((needs.shape[1], needs.max(initial=0) + 1))
        np.add.at(counts, (np.arange(needs.shape[1]), needs), 1)
        squares = np.einsum("ij,ij->j", deviations, deviations)
        return Ledger(len(table), table[0] + shift, squares, most, np.cumsum(turns), counts)

    def add(self, other: "Ledger") -> None:
        total, step = self.count + other.count, other.mean - self.mean
        self.squares = self.squares + other.squares + step**2 * (self.count * other.count / total)
        self.count, self.mean = total, self.mean + step * (other.count / total)
        self.most, self.down = np.maximum(self.most, other.most), self.down + other.down
        width = max(self.needs.shape[1], other.needs.shape[1])
        own, more = (
            np.pad(x, ((0, 0), (0, width - x.shape[1]))) for x in (self.needs, other.needs)
        )
        self.needs = own + more

    def seen(self, column: int) -> int:
        """The sum of a column of counts."""
        return round(self.count * self.mean[column])

    def proportion(self, column: int) -> Estimate:
        return estimate.proportion(self.seen(column), self.count)

    def amount(self, column: int, unseen: float) -> Estimate:
        """The mean of a column that is never negative, and that one history may put at `unseen`."""
        mean, n = float(self.mean[column]), self.count
        excess = max(unseen, self.most[column]) - mean
        return skewed(mean, math.sqrt(self.squares[column] / (n - 1) / n), excess / n, n)

    def change(self, column: int, unseen: float) -> Estimate:
        """The mean of a difference, which one history may put at `unseen` either way."""
        own, one = self._plain(column), max(unseen, self.most[column]) / self.count
        half = one + math.hypot(own.high - own.value, Z95 * one)
        return Estimate(own.value, own.se, own.value - half, own.value + half)

    def _plain(self, column: int) -> Estimate:
        return estimate.mean(float(self.mean[column]), float(self.squares[column]), self.count)

    def outage_length(self, unseen: float) -> Estimate:
        """A ratio of sums, with the delta method's error."""
        if not (outages := self.seen(OUTAGES)):
            return estimate.UNDEFINED
        hours, count, product = self.mean[:3].tolist()
        length, n = hours / count, self.count
        cross = n * (product - hours * count)
        squares = self.squares[DOWNTIME] - 2 * length * cross + length**2 * self.squares[OUTAGES]
        se, seen = math.sqrt(max(squares, 0.0)) / outages, self.seen(DISTURBED)
        found = skewed(length, se, max(unseen - length, 0.0) / outages, max(seen, 2))
        return found if seen > 1 else Estimate(length, math.nan, 0.0, max(found.high, unseen))

    def stock(self, store: int, confidence: float) -> Estimate:
        """The least that lasts with this chance, with the order-statistic interval."""
        rank = math.ceil(confidence * self.count - 1e-9) - 1
        ranks = rank, *bounding_ranks(self.count, confidence)
        stocks = np.searchsorted(np.cumsum(self.needs[store]), ranks, side="right").astype(float)
        stocks[(stocks > MAX_STOCK) | (np.array(ranks) >= self.count)] = math.inf
        return estimate.between(*stocks.tolist())


def skewed(mean: float, se: float, unseen: float, n: int) -> Estimate:
    """Fay and Feuer's gamma interval (Statistics in Medicine 16, 1997) for a sum of `n` amounts.

    Its upper end allows for one more amount than was seen, which would add `unseen` to the mean. So
    it is the exact Poisson interval for a count, and has width when nothing was seen at all.
    """

    def quantile(centre: float, spread: float, level: float) -> float:
        if spread <= 1e-4 * centre:
            return centre + spread * float(special.ndtri(level))
        shape = (centre / spread) ** 2
        return centre * float(special.gammaincinv(shape, level)) / shape

    spread = se * float(special.stdtrit(n - 1, 0.975)) / Z95
    low = quantile(mean, spread, 0.025)
    high = quantile(mean + unseen, math.hypot(spread, unseen), 0.975)
    return Estimate(mean, se if mean else unseen, low, max(high, mean))
