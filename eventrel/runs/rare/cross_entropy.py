"""Importance sampling from a mixture with one term for each way of failing that a search found.

In a term, most inputs are drawn as they are. Each *tilted* input has a histogram of depths, and is
drawn from that with some chance. The cross-entropy method fits the histograms to the failures.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse, special

from eventrel.runs.rare.search import DEEPEST, EVALUATIONS_PER_POINT, Random, find_ways, surprise
from eventrel.runs.rare.sums import Sums

if TYPE_CHECKING:
    from eventrel.engines.rare.space import Space

_WIDTH, _LEAST = 0.5, -3.0
_CENTRES = np.arange(_LEAST, DEEPEST + 4, _WIDTH) + _WIDTH / 2
# The uniform at each edge of the bins. The first and the last bin are open.
_EDGES = np.r_[1.0, special.expit(_WIDTH / 2 - _CENTRES[1:]), 0.0]
_NATURAL = -np.diff(_EDGES)

_ROUNDS = 8
# This share of the histories goes to the terms whatever their risk, and this share is drawn
# plainly, which bounds every weight.
_EVEN, _PLAIN = 0.25, 0.02
# While a term is being fitted, so many of its heaviest histories count alike.
_CLIPPED = 8
# An input's histogram leans on those of like inputs until it rests on about so many histories.
_ENOUGH = 30
# This share goes to the terms as the search left them, for ways of so many points or more.
_UNFITTED, _MANY = 0.2, 10
_MOST_CELLS = 2**21


def _blur(*spreads: tuple[float, float]) -> np.ndarray:
    """A matrix that spreads each bin over its neighbours: (share, reach in depth) for each tail."""
    apart = np.abs(np.subtract.outer(_CENTRES, _CENTRES))
    tails = [(share, np.exp(-apart / reach)) for share, reach in spreads]
    return np.sum([share * tail / tail.sum(axis=1, keepdims=True) for share, tail in tails], 0)


_ROUGH, _FINE = _blur((0.7, 0.7), (0.3, 2.5)), _blur((0.72, 0.2), (0.22, 0.7), (0.06, 2.5))


def _bins(depths: np.ndarray) -> np.ndarray:
    return ((depths - _LEAST) / _WIDTH).clip(0, len(_CENTRES) - 1).astype(np.int32)


@dataclass(frozen=True)
class Mixture:
    """`term`, `input` and `tilts` have a row for each tilted input, in the order of the terms.

    A row of `tilts` adds up to the chance that the input is drawn from it.
    """

    shares: np.ndarray
    term: np.ndarray
    input: np.ndarray
    tilts: np.ndarray

    @cached_property
    def _histograms(self) -> np.ndarray:
        return self.tilts + np.outer(1 - self.tilts.sum(axis=1), _NATURAL)

    @cached_property
    def _tables(self) -> tuple[np.ndarray, np.ndarray, sparse.csr_array]:
        rows = np.arange(len(self.term))
        sums = np.cumsum(self._histograms, axis=1)
        shape = len(self.shares), len(rows)
        adder = sparse.csr_array((np.ones(len(rows)), (self.term, rows)), shape=shape)
        ratios = np.log(self._histograms / _NATURAL)
        return (sums / sums[:, -1:] + rows[:, None]).ravel(), ratios.ravel(), adder

    def cost(self, space: "Space") -> float:
        return space.cost + 10 * len(self.term) + 20 * len(self.shares)

    def _draw(self, space: "Space", random: Random, count: int) -> np.ndarray:
        uniforms = 1 - random.random((space.size, count))
        counts = random.multinomial(count, [*(1 - _PLAIN) * self.shares, _PLAIN])
        # Each term's histories lie side by side, and each of its tilted inputs is redrawn in them.
        lengths = counts[self.term]
        row = np.repeat(np.arange(len(lengths)), lengths)
        starts = (np.cumsum(counts) - counts)[self.term] - (np.cumsum(lengths) - lengths)
        where = self.input[row], np.arange(len(row)) + starts[row]
        cell = np.searchsorted(self._tables[0], row + random.random(len(row)), side="right")
        cell = np.minimum(cell - row * len(_NATURAL), len(_NATURAL) - 1)
        uniforms[where] = _EDGES[cell + 1] + _NATURAL[cell] * uniforms[where]
        with np.errstate(divide="ignore"):
            return np.log((1 - uniforms) / uniforms).clip(-40, None)

    def _failures(self, space: "Space", random: Random, count: int) -> "_Failures":
        depths = self._draw(space, random, count)
        causes, families = space.outcomes(depths)
        depths, causes, families = (x[..., causes >= 0] for x in (depths, causes, families))
        cells = _bins(depths)[self.input] + len(_NATURAL) * np.arange(len(self.term))[:, None]
        _, ratios, adder = self._tables
        terms = adder @ ratios[cells] + np.log((1 - _PLAIN) * self.shares)[:, None]
        top = terms.max(axis=0, initial=0.0)
        terms = np.exp(terms - top)
        total = terms.sum(axis=0) + _PLAIN * np.exp(-top)
        return _Failures(depths, families, causes, cells, np.exp(-top) / total, terms / total)

    def _batches(self, space: "Space", count: int) -> list[int]:
        most = max(_MOST_CELLS // max(space.size, len(self.term)), 16)
        return [min(most, count - done) for done in range(0, count, most)]

    def sample(self, space: "Space", random: Random, count: int) -> Sums:
        sums = Sums()
        for size in self._batches(space, count):
            found = self._failures(space, random, size)
            sums += Sums.of(size, found.families, found.causes, found.weights)
        return sums

    def refitted(self, space: "Space", random: Random, count: int, blur: np.ndarray) -> "Mixture":
        """One step of the cross-entropy method, whose shares are those of the risk."""
        found = self._failures(space, random, count)
        weights = found.credit * (found.weights / max(found.weights.max(initial=0), 1e-300))
        risks = weights.sum(axis=1)
        if weights.shape[1] <= _CLIPPED or not risks.any():
            return self
        weights = np.minimum(weights, np.partition(weights, -_CLIPPED)[:, -_CLIPPED, None])
        weights /= np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)
        effective = 1 / np.maximum(np.square(weights).sum(axis=1), 1e-300) * weights.any(axis=1)
        # An input is tilted from now on if the term's failures have it clearly deeper than usual.
        deeper = (weights @ found.depths.T) * np.sqrt(effective)[:, None] > 4.5 * np.pi / 3**0.5
        deeper[self.term, self.input] = False
        new_term, new_input = np.nonzero(deeper)
        term, inputs = np.r_[self.term, new_term], np.r_[self.input, new_input]
        rows = np.arange(len(self.term), len(term))[:, None]
        cells = np.vstack([found.cells, _bins(found.depths[new_input]) + len(_NATURAL) * rows])
        seen = np.bincount(cells.ravel(), weights[term].ravel(), len(term) * len(_NATURAL))
        seen = seen.reshape(len(term), -1)
        before = np.vstack([self.tilts, 0.5 * seen[len(self.term) :] @ blur])
        tilts = before
        for _ in range(3):  # Expectation and maximisation part the tilted draws from the rest.
            histograms = tilts + np.outer(1 - tilts.sum(axis=1).clip(0, 0.995), _NATURAL)
            tilts = _with_like(seen * tilts / histograms, term, space.kinds[inputs], effective)
            tilts = tilts @ blur
        trust = (effective / (effective + _CLIPPED))[term, None]
        order = np.argsort(term, kind="stable")
        tilts = _bounded(trust * tilts + (1 - trust) * before)
        return Mixture(risks / risks.sum(), term[order], inputs[order], tilts[order])

    def joined(self, other: "Mixture", shares: np.ndarray) -> "Mixture":
        """With those of another's terms that are given a share."""
        used = shares > 0
        rows, terms = used[other.term], len(self.shares) + np.cumsum(used) - 1
        return Mixture(
            np.r_[self.shares * (1 - shares.sum()), shares[used]],
            np.r_[self.term, terms[other.term[rows]]],
            np.r_[self.input, other.input[rows]],
            np.r_[self.tilts, other.tilts[rows]],
        )

    def evened(self, part: float, weights: np.ndarray) -> "Mixture":
        return replace(self, shares=(1 - part) * self.shares + part * weights / weights.sum())


@dataclass(frozen=True)
class _Failures:
    depths: np.ndarray
    families: np.ndarray
    causes: np.ndarray
    cells: np.ndarray  # where each lies in the flattened `tilts`
    weights: np.ndarray
    credit: np.ndarray  # by term, the chance that each came from it


def _with_like(
    tilts: np.ndarray, term: np.ndarray, kinds: np.ndarray, effective: np.ndarray
) -> np.ndarray:
    """Histograms that rest on few histories, drawn towards those of like inputs of their term."""
    _, group, sizes = np.unique(
        term * (kinds.max(initial=0) + 1) + kinds, return_inverse=True, return_counts=True
    )
    rows = np.arange(len(group))
    means = sparse.csr_array((1 / sizes[group], (group, rows)), shape=(len(sizes), len(rows)))
    like = (means @ tilts)[group]
    histories = effective[term] * like.sum(axis=1)
    own = (histories / (histories + _ENOUGH))[:, None]
    return own * tilts + (1 - own) * like


def _bounded(tilts: np.ndarray) -> np.ndarray:
    """No input is always tilted: the system may also fail without it."""
    return tilts * np.minimum(0.98 / np.maximum(tilts.sum(axis=1, keepdims=True), 1e-300), 1.0)


def _first_mixture(space: "Space", ways: list[np.ndarray]) -> Mixture:
    terms, inputs, tilts, effective = [], [], [], []
    for term, way in enumerate(ways):
        costs = surprise(way)
        weights = special.softmax(-costs / (2 + 0.1 * costs.min()))
        used = np.flatnonzero((way > 0) @ weights > 1e-3 / len(weights))
        row, column = np.nonzero(way[used])
        seen = np.zeros((len(used), len(_NATURAL)))
        # A draw that is at least so deep is on average deeper by one.
        np.add.at(seen, (row, _bins(way[used[row], column] + 0.7)), weights[column])
        terms += [term] * len(used)
        inputs += used.tolist()
        tilts.append(seen)
        effective.append(10 / np.square(weights).sum())
    rows, columns = np.array(terms, int), np.array(inputs, int)
    seen = _with_like(np.vstack(tilts), rows, space.kinds[columns], np.array(effective))
    return Mixture(np.full(len(ways), 1 / len(ways)), rows, columns, _bounded(0.95 * seen @ _ROUGH))


def tuned(space: "Space", random: Random, nanoseconds: float) -> Mixture | None:
    """Search, and fit a mixture, with about so much work at most. None if nothing fails."""
    afford = nanoseconds / 2 / space.cost
    points = max(int(afford / EVALUATIONS_PER_POINT), 32)
    ways = find_ways(space, random, points)[: max(int(afford / _ROUNDS / 80), 4)]
    if not ways:
        return None
    # A way with many points has many draws to fit, and needs the more histories for that.
    first, sizes = _first_mixture(space, ways), np.array([way.shape[1] for way in ways])
    mixture = first.evened(1, np.sqrt(sizes))
    for done in range(_ROUNDS):
        afford = nanoseconds / 2 / _ROUNDS / (1.5 * mixture.cost(space))
        wanted = 3000 + 400 * len(ways) + 40 * len(mixture.term)
        count = int(np.clip(min(afford, 4 * _MOST_CELLS / max(len(mixture.term), 1)), 100, wanted))
        early = done < _ROUNDS // 2
        mixture = mixture.refitted(space, random, count, _ROUGH if early else _FINE)
        mixture = mixture.evened(0.7 if early else _EVEN, np.sqrt(sizes))
    # Fitting narrows a term to the most of its way. The search's own wider ones cover the rest.
    return mixture.joined(first, _UNFITTED * sizes * (sizes >= _MANY) / sizes.sum())
