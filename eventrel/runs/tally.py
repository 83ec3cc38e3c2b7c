"""Running summaries of lifetimes, which take the same memory however many there are."""

import math
from bisect import bisect_left
from dataclasses import dataclass, field

import numpy as np
from scipy import special

from eventrel import estimate
from eventrel.caveats import Caveat, Kind
from eventrel.engines.histories import Histories
from eventrel.estimate import Estimate

# Up to this many lifetimes are kept, and their quantiles are exact.
MOST_KEPT = 4_000_000
# Beyond that they are counted in bins by a float's first bits, each 2^-12 (0.025%) wide at most.
_DROPPED_BITS = 40
_SAMPLE = 2**14


@dataclass
class Moments:
    """A count, a mean and the sum of squared deviations, merged by Chan's formula."""

    count: int = 0
    mean: float = 0.0
    squares: float = 0.0

    @staticmethod
    def of(values: np.ndarray) -> "Moments":
        if not values.size:
            return Moments()
        # Deviations from the first value are exactly zero where all are alike.
        deviations = values - values[0]
        shift = float(deviations.mean())
        deviations -= shift
        squares = float(np.square(deviations, out=deviations).sum())
        return Moments(values.size, float(values[0]) + shift, squares)

    def add(self, other: "Moments") -> None:
        if other.count:
            total, step = self.count + other.count, other.mean - self.mean
            self.squares += other.squares + step * step * (self.count * other.count / total)
            self.count, self.mean = total, self.mean + step * (other.count / total)

    def estimate(self) -> Estimate:
        return estimate.mean(self.mean, self.squares, self.count)


def tail_notes(lives: Moments, longest: float) -> list[Caveat]:
    """A caution where one life holds so much of the spread that the mean is far from normal."""
    share = max(0.15, 30 / max(lives.count, 1))
    if abs(longest - lives.mean) <= math.sqrt(share * lives.squares):
        return []
    return [
        Caveat(
            Kind.HEAVY_TAIL,
            "A few very long lives dominate the MTTF, so it is likely too low and its interval too "
            "narrow. The median and the B10 life are not affected.",
        )
    ]


@dataclass
class Tally:
    """One system's histories. Changes are from the first system of a paired run."""

    count: int = 0
    failures: int = 0  # within the mission
    gained: int = 0  # histories that last the mission here and not in the first system
    lost: int = 0
    zeros: int = 0
    longest: float = 0.0
    streams: bool = False  # whether the lifetimes are in `bins` and not `kept`
    finite: Moments = field(default_factory=Moments)
    change: Moments = field(default_factory=Moments)
    causes: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    mission_causes: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    kept: list[np.ndarray] = field(default_factory=list)
    bins: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int32))
    counts: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))
    phases: np.ndarray = field(default_factory=lambda: np.zeros(0, np.int64))  # see `phases.py`

    @staticmethod
    def of(histories: Histories, mission: float, keep: bool) -> "Tally":
        lifetimes = histories.lifetimes
        early, actors = histories.causes[lifetimes <= mission], histories.order.shape[1]
        tally = Tally(lifetimes.size, early.size, mission_causes=np.bincount(early, None, actors))
        tally.zeros = int(np.count_nonzero(lifetimes == 0))
        finite = lifetimes if lifetimes.max() < math.inf else lifetimes[lifetimes < math.inf]
        tally.finite, tally.longest = Moments.of(finite), float(finite.max(initial=0))
        tally.causes = np.bincount(histories.causes + 1, minlength=actors + 1)[1:]
        if keep:
            tally.kept = [lifetimes]
        else:
            tally.bins, tally.counts = _binned(lifetimes)
        return tally

    def pair(
        self, own: np.ndarray, mission: float, first: np.ndarray, first_mission: float
    ) -> None:
        lasts, first_lasts = own > mission, first > first_mission
        self.gained = int(np.count_nonzero(lasts > first_lasts))
        self.lost = int(np.count_nonzero(lasts < first_lasts))
        both = (own < math.inf) & (first < math.inf)
        change = own[both] - first[both]
        # Two routes to one lifetime differ by rounding, which is no change.
        change[np.abs(change) <= 1e-11 * first[both]] = 0.0
        self.change = Moments.of(change)

    def add(self, other: "Tally") -> None:
        self.count += other.count
        self.failures += other.failures
        self.gained += other.gained
        self.lost += other.lost
        self.zeros += other.zeros
        self.longest = max(self.longest, other.longest)
        self.finite.add(other.finite)
        self.change.add(other.change)
        self.causes = _plus(self.causes, other.causes)
        self.mission_causes = _plus(self.mission_causes, other.mission_causes)
        self.phases = _plus(self.phases, other.phases)
        self.kept += other.kept
        self._count(other.bins, other.counts)
        self.streams |= not other.kept or self.count > MOST_KEPT
        while self.kept and self.streams:
            self._count(*_binned(self.kept.pop()))

    def _count(self, bins: np.ndarray, counts: np.ndarray) -> None:
        """Add to the histogram, which here is one unbroken run of bins."""
        if not bins.size:
            return
        low, high = int(bins[0]), int(bins[-1])
        if not self.bins.size or low < self.bins[0] or high > self.bins[-1]:
            old, held = self.bins, self.counts
            low, high = int(old.min(initial=low)), int(old.max(initial=high))
            self.bins = np.arange(low, high + 1, dtype=np.int32)
            self.counts = np.zeros(high + 1 - low, np.int64)
            self.counts[old - low] = held
        self.counts[bins - self.bins[0]] += counts

    def quantiles(self, shares: list[float]) -> list[Estimate]:
        """Each with the order-statistic interval, which holds for any law."""
        n = self.count
        middles = [(n - 1) * share for share in shares]
        ranks = [
            [math.floor(middle), math.ceil(middle), *bounding_ranks(n, share)]
            for middle, share in zip(middles, shares, strict=True)
        ]
        found = []
        for middle, (below, above, low, high) in zip(
            middles, self._at(np.array(ranks)), strict=True
        ):
            value = below if below == above else below + (above - below) * (middle % 1)
            se = (high - low) / (2 * estimate.Z95) if high < math.inf else math.nan
            found.append(Estimate(value, se, low, high))
        return found

    def _at(self, ranks: np.ndarray) -> list[list[float]]:
        inside = ranks.clip(0, self.count - 1)
        values = (
            np.array([_ranked(self.kept, row) for row in inside])
            if self.kept
            else self._in_bins(inside)
        )
        return np.where(ranks < 0, 0.0, np.where(ranks >= self.count, math.inf, values)).tolist()

    def _in_bins(self, ranks: np.ndarray) -> np.ndarray:
        """A quantile is placed within its bin, and its interval's ends at their bins' far edges."""
        values = np.where(ranks < self.zeros, 0.0, math.inf)
        if self.bins.size:
            upto = self.zeros + np.cumsum(self.counts)
            where = np.searchsorted(upto, ranks.clip(self.zeros, upto[-1] - 1), side="right")
            along = (1 - (upto[where] - ranks - 0.5) / self.counts[where]).clip(0, 1)
            along[:, 2:] = 0.0, 1.0
            pattern = ((self.bins[where] + along) * (1 << _DROPPED_BITS)).astype(np.int64)
            np.copyto(
                values, pattern.view(np.float64), where=(ranks >= self.zeros) & (ranks < upto[-1])
            )
        return values


def _plus(counts: np.ndarray, more: np.ndarray) -> np.ndarray:
    """A new tally's counts are empty, and so are those that an old saved run did not keep."""
    return more + (counts if counts.size else 0)


def _ranked(chunks: list[np.ndarray], ranks: np.ndarray) -> np.ndarray:
    """The values of some neighbouring ranks. A sample brackets them, so that few need sorting."""
    sample, n = np.sort(chunks[0][:_SAMPLE]), sum(map(len, chunks))
    first, last = (int(rank / n * sample.size) for rank in (ranks.min(), ranks.max()))
    margin = 2 * math.isqrt(sample.size)  # four standard deviations at the least
    bracket = sample[max(first - margin, 0)], sample[min(last + margin, sample.size - 1)]
    for low, high in (bracket, (0.0, math.inf)):
        below = sum(np.count_nonzero(chunk < low) for chunk in chunks)
        between = np.concatenate([chunk[(chunk >= low) & (chunk <= high)] for chunk in chunks])
        if below <= ranks.min() and ranks.max() < below + between.size:
            break
    return np.partition(between, ranks - below)[ranks - below]


def _binned(lifetimes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The bins of those that are neither zero nor infinite, and how many fall in each."""
    if lifetimes.min() == 0 or lifetimes.max() == math.inf:
        lifetimes = lifetimes[(lifetimes > 0) & (lifetimes < math.inf)]
    bins = lifetimes.view(np.int64) >> _DROPPED_BITS
    if bins.size and bins.max() - (least := bins.min()) < 16 * bins.size:
        counts = np.bincount(bins - least)
        return np.flatnonzero(counts) + least, counts[counts > 0]
    return np.unique(bins, return_counts=True)


def bounding_ranks(n: int, share: float) -> tuple[int, int]:
    """Ranks from 0 between which the true quantile lies 95 times in 100; −1 and n are unbounded."""

    def least_count(level: float) -> int:
        return bisect_left(range(n), level, key=lambda k: special.betaincc(k + 1, n - k, share))

    return least_count(0.025) - 1, least_count(0.975)
