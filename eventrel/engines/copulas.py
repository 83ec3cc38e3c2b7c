"""The joint-probability method, eqs. 1 to 5: uniforms drawn in turn from their conditionals."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special

from eventrel.engines.streams import LARGEST_UNIFORM, stream, uniforms
from eventrel.errors import InputError
from eventrel.model.effects import Coupling
from eventrel.system.system import System

_MOST_ATTEMPTS = 20_000
_NO_SPREAD = 1e-7


def coupled_uniforms(system: System, seed: int, replications: np.ndarray) -> np.ndarray:
    """The uniforms of `System.coupled`, a row each. Both engines take theirs from here."""
    rows = [np.empty((0, len(replications)))]
    for coupling in system.couplings:
        own = uniforms([stream(seed, name) for name in coupling.members], replications)
        if any(system.outlasts.get(name) or name in system.wore_out for name in coupling.members):
            rows.append(_given_the_past(coupling, system, seed, replications))
        elif coupling.conditionals:
            rows.append(np.array([_by_functions(coupling, column) for column in own.T.tolist()]).T)
        else:
            order = tuple(range(len(own)))
            rows.append(special.ndtr(_gaussian(coupling, order, special.ndtri(own), 0)))
    return np.clip(np.concatenate(rows), 1e-300, LARGEST_UNIFORM)


def _by_functions(coupling: Coupling, own: list[float]) -> tuple[float, ...]:
    drawn: tuple[float, ...] = ()
    for name, inverse, x in zip(coupling.members, coupling.conditionals, own, strict=True):
        if not 0 <= (u := float(inverse(x, drawn))) <= 1:
            raise InputError(
                f"the conditional of {name} gave {u:g}; it must give a uniform, 0 to 1"
            )
        drawn += (u,)
    return drawn


@lru_cache(maxsize=8)
def _loadings(coupling: Coupling, order: tuple[int, ...]) -> list[tuple[float, np.ndarray]]:
    """For each member in turn: its spread given those before it, and its pull on those after."""

    def columns() -> Iterator[tuple[float, np.ndarray]]:
        # With one rho the pull is the same on all, so a 1 × 1 table of what is left is enough.
        rho: Any = coupling.rho
        alike = isinstance(rho, float)
        left = np.array([[rho]]) if alike else coupling.matrix()[np.ix_(order, order)]
        for _ in order:
            spread = math.sqrt(max(left[0, 0] + (1 - rho if alike else 0), 0))
            pull = left[0 if alike else 1 :, 0] / (spread if spread > _NO_SPREAD else math.inf)
            yield (spread if spread > _NO_SPREAD else 0.0), pull
            left = (left if alike else left[1:, 1:]) - np.outer(pull, pull)

    return list(columns())


def _gaussian(
    coupling: Coupling, order: tuple[int, ...], normals: np.ndarray, known: int
) -> np.ndarray:
    """Correlated scores from independent `normals`, whose first `known` rows are scores already.

    A loop, not a matrix product, whose rounding would depend on how many are drawn together.
    """
    alike = isinstance(coupling.rho, float)
    means = np.zeros_like(normals[:1] if alike else normals)
    scores = np.empty_like(normals)
    for j, (spread, pull) in enumerate(_loadings(coupling, order)):
        mean = means[0 if alike else j]
        step = normals[j] if j >= known else (normals[j] - mean) / (spread or math.inf)
        scores[j] = mean + spread * step
        means[0 if alike else j + 1 :] += pull[:, None] * step
    return scores


def _given_the_past(
    coupling: Coupling, system: System, seed: int, replications: np.ndarray
) -> np.ndarray:
    """Uniforms given that some wore out when they did and the others lasted, by rejection."""
    if coupling.conditionals:
        raise InputError("a copula of Python functions cannot be conditioned on a past; use 'rho'")
    order = tuple(
        sorted(
            range(len(coupling.members)), key=lambda j: coupling.members[j] not in system.wore_out
        )
    )
    names = [coupling.members[j] for j in order]
    known = sum(name in system.wore_out for name in names)
    hazards = [system.wore_out.get(name, system.outlasts.get(name, 0.0)) for name in names]
    bounds = -special.ndtri_exp(-np.array(hazards))[:, None]
    if not np.isfinite(bounds[:known]).all():
        raise InputError("a copula's member cannot wear out before it has aged; give a later time")
    scores = np.empty((len(names), len(replications)))
    waiting = np.arange(len(replications))
    for attempt in range(_MOST_ATTEMPTS):
        states = [stream(seed, name, "given", attempt) for name in names]
        normals = special.ndtri(uniforms(states, replications[waiting]))
        normals[:known] = bounds[:known]
        drawn = _gaussian(coupling, order, normals, known)
        scores[np.array(order)[:, None], waiting] = drawn
        waiting = waiting[(drawn[known:] <= bounds[known:]).any(axis=0)]
        if not waiting.size:
            return special.ndtr(scores)
        if attempt == 1000 and waiting.size > 0.5 * len(replications) > 10:
            break
    raise InputError(
        f"under '{coupling.rule}' the survivors would almost never have lasted this long, "
        "so the model does not describe this unit; check the times and rho"
    )
