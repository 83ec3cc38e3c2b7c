"""A Gaussian copula as shared factors, which rare-event sampling draws from towards short lives.

Each member's normal score is its centre, a mix of the factors, plus `spread` times a normal of
its own. Given the factors the members are independent, and so have hazards again.
"""

import math

import numpy as np
from scipy import special

from eventrel.engines.streams import stream, uniforms
from eventrel.errors import InputError
from eventrel.model.effects import Coupling

# How far out, in standard deviations, the factors are tried: 9 is a chance of 1e-19.
_DEPTHS = np.arange(1.5, 9.1, 1.5)
_MOST_DIRECTIONS = 32


class Factors:
    def __init__(self, coupling: Coupling) -> None:
        self.names = coupling.members
        if coupling.conditionals:
            raise InputError("rare-event sampling cannot handle a copula given as Python functions")
        if isinstance(coupling.rho, float) and coupling.rho >= 0:
            own = 1 - coupling.rho
            self.loadings = np.full((len(self.names), 1), math.sqrt(coupling.rho))
        else:
            values, vectors = np.linalg.eigh(coupling.matrix())
            # The symmetric root gives each member a factor that is most of all its own.
            own, self.loadings = values[0], vectors * np.sqrt(values - values[0]) @ vectors.T
        if own < 1e-4:
            raise InputError(
                f"rare-event sampling cannot handle '{coupling.rule}', whose correlation matrix is "
                "singular or nearly so; move rho away from its limit"
            )
        self.spread = math.sqrt(own)
        self.origin = np.zeros(self.loadings.shape[1])
        # Towards a short life for all the members, and for each one.
        ways = np.vstack([self.loadings.sum(axis=0), self.loadings[:_MOST_DIRECTIONS]])
        ways = np.unique(ways / np.maximum(np.linalg.norm(ways, axis=1), 1e-9)[:, None], axis=0)
        self._trials = np.concatenate([-depth * ways for depth in _DEPTHS])

    def draw(
        self, seed: int, replications: np.ndarray, learned: np.ndarray, copulas: int
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The members' centres, the factors, and the log of their likelihood ratio.

        Few of a system's `copulas` are shifted in one history, since few have a part in a failure.
        """
        shifts = np.vstack([self.origin, learned, self._trials])
        shifted = min(0.7, 1.5 / copulas)
        tried = [shifted / 2 / len(self._trials)] * len(self._trials)
        shares = np.array([1 - shifted, shifted / 2, *tried])
        states = [stream(seed, self.names[0], "factor", k) for k in range(len(learned) + 1)]
        choice, *rest = uniforms(states, replications)
        factors = special.ndtri(rest) + shifts[np.searchsorted(np.cumsum(shares[:-1]), choice)].T
        terms = shifts @ factors + (np.log(shares) - (shifts**2).sum(axis=1) / 2)[:, None]
        return self.loadings @ factors, factors, special.logsumexp(terms, axis=0)
