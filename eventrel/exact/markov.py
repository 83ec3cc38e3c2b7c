"""Solving the Markov chain with sums of positive terms alone, so that tiny chances keep digits."""

import math

import numpy as np
from scipy import sparse, special
from scipy.sparse.linalg import spsolve_triangular

from eventrel.exact.chain import Chain
from eventrel.exact.cycling import solve_in_time
from eventrel.exact.formula import TooLarge
from eventrel.exact.independent import Figures

# Multiplications allowed to each method; either takes a few seconds.
_SPARSE_WORK = 3e9
_DENSE_WORK = 1e11
_TAYLOR_TERMS = 20


def solve(chain: Chain, mission: float) -> Figures:
    """Raises `TooLarge` for a chain that is both large and stiff."""
    if chain.profile is not None:
        return solve_in_time(chain, chain.profile, mission)
    exits = chain.rates.sum(axis=1)
    size, jumps = len(exits), float(exits.max()) * mission
    if jumps == 0:
        return _figures(chain, exits, chain.start)
    if math.isfinite(jumps):
        # Each state is given the fastest one's rate, by adding jumps that lead back to itself.
        step = sparse.csr_array((chain.rates + sparse.diags_array(exits.max() - exits)).T)
        step = step / exits.max()
        # Past this many jumps the Poisson tail is below the smallest float.
        count = math.ceil(jumps + 40 * math.sqrt(jumps) + 200)
        halvings = max(math.ceil(math.log2(jumps)), 0) + size.bit_length() + 2
        by_steps = min(count, 1e30) * (step.nnz + 2 * size + 10_000) / _SPARSE_WORK
        by_squares = halvings * size**3 / _DENSE_WORK
        if by_steps <= min(by_squares, 1):
            return _figures(chain, exits, _uniformised(step, chain.start, jumps, count))
        if by_squares <= 1:
            spread = _squared(step, exits * mission, halvings)
            return _figures(chain, exits, spread @ chain.start)
    raise TooLarge(
        f"its {size:,} states are too many for such stiff rates "
        f"(the shortest mean time in a state is {1 / jumps:.1g} of the mission)"
    )


def _uniformised(step: sparse.csr_array, now: np.ndarray, jumps: float, count: int) -> np.ndarray:
    """Jensen's method: the state after k jumps, averaged over a Poisson number of them."""
    k = np.arange(count)
    weights = np.exp(k * math.log(jumps) - jumps - special.gammaln(k + 1))
    total = np.zeros(len(now))
    for weight in weights / weights.sum():
        total += weight * now
        now = step @ now
    return total


def _squared(step: sparse.csr_array, exits: np.ndarray, halvings: int) -> np.ndarray:
    """The matrix exponential by scaling and squaring. `exits` are rates times the mission.

    The matrix is triangular, so its diagonal is known at every scale. Putting that in keeps
    rounding from doubling with each squaring, which is what spoils `expm` on stiff rates.
    """
    jumps = math.ldexp(exits.max(), -halvings)
    term = np.eye(len(exits)) * math.exp(-jumps)
    spread = term.copy()
    for k in range(1, _TAYLOR_TERMS):
        term = step @ term * (jumps / k)
        spread += term
    for left in reversed(range(halvings)):
        spread = spread @ spread
        np.fill_diagonal(spread, np.exp(-np.ldexp(exits, -left)))
    return spread


def _figures(chain: Chain, exits: np.ndarray, final: np.ndarray) -> Figures:
    alive = len(exits) - 1
    if not alive or not exits[:alive].all():
        mttf = math.inf if alive else 0.0
    else:
        stays = 1 / exits[:alive]
        leads = sparse.diags_array(stays) @ chain.rates[:alive, :alive]
        matrix = sparse.csr_array(sparse.eye_array(alive) - leads)
        # Before SciPy 1.17.1 the solver takes 32-bit indices only.
        matrix.indices, matrix.indptr = sparse.safely_cast_index_arrays(matrix, np.intc)
        mttf = float(chain.start[:alive] @ spsolve_triangular(matrix, stays, lower=False))
    return Figures(min(float(final[:alive].sum()), 1.0), min(float(final[-1]), 1.0), mttf)
