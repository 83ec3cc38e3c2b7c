"""The Markov chain whose rates follow a temperature profile.

The cycle is cut into steps, and in each the rates take their exact means. That is exact wherever
the temperature holds still. On ramps the steps are halved, and the results extrapolated, until
they settle. Every sum has positive terms alone, so that tiny chances keep their digits.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from eventrel.exact.chain import Chain
from eventrel.exact.formula import TooLarge
from eventrel.exact.independent import Figures
from eventrel.physics.thermal import Profile

# How far the last halving may move a figure. What error is left is about a fifteenth of that.
_TOLERANCE = 1e-6
_FIRST_STEP = 8.0  # K
# Multiplications allowed, which take a few seconds; and matrix entries held at once.
_WORK, _CELLS = 3e10, 2**20
_TAYLOR_TERMS = 12


class _Passage(NamedTuple):
    """What some time does to the chain: where each state leads and, in a last column, how long
    the system lives in it. `leaving` is each state's total hazard, the diagonal's exact exponent.
    """

    matrix: np.ndarray
    leaving: np.ndarray

    def then(self, other: "_Passage") -> "_Passage":
        matrix, leaving = self.matrix @ other.matrix, self.leaving + other.leaving
        np.einsum("...ii->...i", matrix)[...] = np.exp(-leaving)
        return _Passage(matrix, leaving)

    def step(self, some: int) -> "_Passage":
        return _Passage(self.matrix[some], self.leaving[some])


class _Solver:
    def __init__(self, chain: Chain, profile: Profile) -> None:
        self.chain, self.profile = chain, profile
        self.size, self.work = len(chain.start) + 1, 0.0
        self._spend(len(chain.by_clock) + 50 * len(profile.profile))
        self.rates = np.zeros((len(chain.by_clock), self.size, self.size))
        self.rates[:, :-1, :-1] = [rates.toarray() for rates in chain.by_clock.values()]
        self.nothing = _Passage(np.eye(self.size), np.zeros(self.size))

    def _spend(self, products: float) -> None:
        self.work += products * (self.size**3 + 30 * self.size**2 + 1000)
        if self.work > _WORK:
            raise TooLarge(f"its {self.size - 1:,} states are too many for a temperature profile")

    def _steps(self, edges: np.ndarray) -> _Passage:
        """Each step's matrix exponential, by scaling and squaring."""
        clocks = self.chain.by_clock
        spans = np.diff([edges if c is None else c.reading(edges) for c in clocks]).clip(0)
        hazards = np.einsum("cs,cij->sij", spans, self.rates)
        leaving = hazards.sum(axis=2)
        hazards[:, :-2, -1] = np.diff(edges)[:, None]
        fastest = leaving.max(axis=1, keepdims=True)
        halvings = max(math.ceil(math.log2(fastest.max() + 1e-300)), 0) + self.size.bit_length() + 3
        self._spend(len(leaving) * (halvings + _TAYLOR_TERMS + 2))
        np.einsum("...ii->...i", hazards)[...] = fastest - leaving
        hazards, leaving, fastest = (np.ldexp(x, -halvings) for x in (hazards, leaving, fastest))
        term = np.exp(-fastest)[..., None] * np.eye(self.size)
        total = term.copy()
        for k in range(1, _TAYLOR_TERMS):
            term = term @ hazards / k
            total += term
        steps = _Passage(total, leaving)
        for _ in range(halvings):
            steps = steps.then(steps)
        return steps

    def _through(self, edges: np.ndarray) -> _Passage:
        whole, most = self.nothing, max(_CELLS // self.size**2, 1)
        for first in range(0, len(edges) - 1, most):
            steps = self._steps(edges[first : first + most + 1])
            for index in range(len(steps.leaving)):
                whole = whole.then(steps.step(index))
        return whole

    def figures(self, mission: float, halvings: int) -> np.ndarray:
        """R, 1 − R and the mean life."""
        cycles, rest = divmod(mission, self.profile.period)
        times, levels = np.array(self.profile.profile).T
        corners = np.unique(np.r_[times, rest])
        ramps = np.searchsorted(times, corners[:-1], side="right") - 1
        counts = np.ceil(np.abs(np.diff(levels))[ramps] / _FIRST_STEP).astype(int) << halvings
        places = np.r_[0, np.cumsum(counts.clip(1))]
        edges = np.interp(np.arange(places[-1] + 1), places, corners)
        start = self._through(edges[edges <= rest])
        cycle = start.then(self._through(edges[edges >= rest]))
        whole, power = start, cycle
        while cycles:
            cycles, odd = divmod(cycles, 2)
            whole, power = power.then(whole) if odd else whole, power.then(power)
        final, alive = self.chain.start @ whole.matrix[:-1, :-1], self.size - 2
        if not alive or not cycle.leaving[:alive].all():
            return np.array([final[:-1].sum(), final[-1], math.inf if alive else 0.0])
        staying = -cycle.matrix[:alive, :alive]
        np.fill_diagonal(staying, -np.expm1(-cycle.leaving[:alive]))
        lives = solve_triangular(staying, cycle.matrix[:alive, -1])
        return np.array([final[:-1].sum(), final[-1], self.chain.start[:alive] @ lives])


def solve_in_time(chain: Chain, profile: Profile, mission: float) -> Figures:
    """Raises `TooLarge` if the figures do not settle within the work allowed."""
    solver = _Solver(chain, profile)
    coarse = best = solver.figures(mission, 0)
    for halvings in range(1, 24):
        fine, before = solver.figures(mission, halvings), best
        with np.errstate(invalid="ignore"):
            # The error falls with the square of the step.
            best, coarse = np.where(fine == coarse, fine, fine + (fine - coarse) / 3), fine
        if np.allclose(best, before, rtol=_TOLERANCE, atol=1e-300):
            working, failed = best[:2].clip(0, 1).tolist()
            return Figures(working, failed, float(best[2]))
    raise TooLarge("its solution does not converge under the temperature profile")
