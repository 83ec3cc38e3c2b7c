"""The joint-probability method, eqs. 1 to 5: uniforms drawn in turn from their conditionals."""

import math
from collections.abc import Callable, Iterator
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


def _draw_scores(streams: list[int], replications: np.ndarray) -> np.ndarray:
    return special.ndtri(uniforms(streams, replications))


def coupled_uniforms(
    system: System,
    seed: int,
    replications: np.ndarray,
    draw_scores: Callable[[list[int], np.ndarray], np.ndarray] = _draw_scores,
    to_uniforms: Callable[[np.ndarray], np.ndarray] = special.ndtr,
) -> np.ndarray:
    """The uniforms of `System.coupled`, a row each. Both engines take theirs from here."""
    rows = [np.empty((0, len(replications)))]
    for coupling in system.couplings:
        streams = [stream(seed, name) for name in coupling.members]
        if any(system.outlasts.get(name) or name in system.wore_out for name in coupling.members):
            rows.append(_conditioned(coupling, system, seed, replications))
        elif coupling.conditionals:
            columns = uniforms(streams, replications).T.tolist()
            rows.append(np.array([_by_functions(coupling, column) for column in columns]).T)
        else:
            order, normals = tuple(range(len(streams))), draw_scores(streams, replications)
            rows.append(to_uniforms(_gaussian(coupling, order, normals, 0)))
    drawn = rows[1] if len(rows) == 2 else np.concatenate(rows)
    return drawn.clip(1e-300, LARGEST_UNIFORM, out=drawn)


def _by_functions(coupling: Coupling, own: list[float]) -> tuple[float, ...]:
    drawn: tuple[float, ...] = ()
    for name, inverse, x in zip(coupling.members, coupling.conditionals, own, strict=True):
        if not 0 <= (u := float(inverse(x, drawn))) <= 1:
            raise InputError(
                f"the copula's conditional function for {name} returned {u:g}; "
                "it must return a probability, from 0 to 1"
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
    """Turn independent `normals` into correlated scores. Their first `known` rows are so already.

    A loop, not a matrix product, whose rounding would depend on how many are drawn together.
    """
    alike = isinstance(coupling.rho, float)
    means = np.zeros_like(normals[:1] if alike else normals)
    for j, (spread, pull) in enumerate(_loadings(coupling, order)):
        mean = means[0 if alike else j]
        step = normals[j] if j >= known else (normals[j] - mean) / (spread or math.inf)
        score = mean + spread * step
        means[0 if alike else j + 1 :] += pull[:, None] * step
        normals[j] = score
    return normals


def _conditioned(
    coupling: Coupling, system: System, seed: int, replications: np.ndarray
) -> np.ndarray:
    """Uniforms given that some wore out when they did and the others lasted, by rejection."""
    if coupling.conditionals:
        raise InputError(
            "a copula given as Python functions cannot take account of a unit's past; "
            "give it by 'rho' instead"
        )
    lasted = [name not in system.wore_out for name in coupling.members]
    order = tuple(sorted(range(len(lasted)), key=lasted.__getitem__))
    names = [coupling.members[j] for j in order]
    known = lasted.count(False)
    hazards = [system.wore_out.get(name, system.outlasts.get(name, 0.0)) for name in names]
    bounds = -special.ndtri_exp(-np.array(hazards))[:, None]
    if not np.isfinite(bounds[:known]).all():
        raise InputError(
            "a component in a copula cannot wear out before it has aged; give a later time"
        )
    scores = np.empty((len(names), len(replications)))
    waiting = np.arange(len(replications))
    for attempt in range(_MOST_ATTEMPTS):
        states = [stream(seed, name, "given", attempt) for name in names]
        normals = _draw_scores(states, replications[waiting])
        normals[:known] = bounds[:known]
        drawn = _gaussian(coupling, order, normals, known)
        scores[np.array(order)[:, None], waiting] = drawn
        waiting = waiting[(drawn[known:] <= bounds[known:]).any(axis=0)]
        if not waiting.size:
            return special.ndtr(scores)
        if attempt == 1000 and waiting.size > 0.5 * len(replications) > 10:
            break
    raise InputError(
        f"under '{coupling.rule}' the surviving components would almost never have lasted this "
        "long, so the model does not describe this unit; check the failure times and rho"
    )
