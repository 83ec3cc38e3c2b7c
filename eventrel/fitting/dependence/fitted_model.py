"""A model with a fit's estimates in it, and their covariance with what was uncertain before."""

from collections.abc import Iterator
from itertools import compress
from typing import Any

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from eventrel.errors import InputError
from eventrel.fitting.dependence.search import Search, places, values_at
from eventrel.fitting.maximum import Maximum
from eventrel.model.estimates import narrowed
from eventrel.model.model import Model
from eventrel.model.parts import Part, parameter_paths
from eventrel.model.uncertainty import Unknowns
from eventrel.model.values import Steps, Value, held_at, with_numbers, with_values
from eventrel.spec import parse, plain

_SMALL = 1e-3  # of a standard error


def fitted_model(search: Search, top: Maximum, source: str, warnings: list[str]) -> Model:
    """The estimates were found with the other values held. Where those are uncertain, as an
    activation energy may be, the estimates move with them, and the covariance says how.
    """
    best = values_at(search.start, top.best)
    steps = np.array([value.scale.step for value in best])
    # A correlation stays just above 0, where its matrix still has its proportions.
    shown = best | {v: v.scale.shown(x) for v, x in best.items() if v.key != "correlation"}
    model = with_values(_without_refitted(search.model, list(best)), shown)
    held, earlier = _held(model)
    moves = np.zeros((len(best), len(held)))
    for k, value in enumerate(held):
        centre, error = value.coordinate, np.sqrt(earlier[k, k])
        ends = [value.scale.value(centre + way * error) for way in (1, -1)]
        up, down = (search.best(best, {value: end}).best for end in ends)
        high, low = map(value.scale.coordinate, ends)
        moves[:, k] = (up - down) * steps / (high - low or 1)
    change = np.block([[np.eye(len(best)), moves], [np.zeros_like(moves.T), np.eye(len(held))]])
    own = top.wide_covariance(*_harmful_ends(search, top)) * np.outer(steps, steps)
    covariance = change @ block_diag(own, *[earlier] * bool(held)) @ change.T
    old = model.uncertainty
    fitted = {frozenset(Value(model, path).leaves) for path in (old.estimated if old else ())}
    data = plain(model)
    data["uncertainty"] = {
        "parameters": [value.path for value in (*best, *held)],
        "covariance": ((covariance + covariance.T) / 2).tolist(),
        "values": [*shown.values(), *(value.given for value in held)],
        "follows": [value.path for value in held if frozenset(value.leaves) not in fitted],
        "source": source,
        "warnings": list(dict.fromkeys([*warnings, *(old.warnings if old else ())])),
    }
    return parse(Model, data)


def _harmful_ends(search: Search, top: Maximum) -> Iterator[np.ndarray]:
    """With few events, a profile's end falls short: it allows 1.9 unseen, where 3.7 may be.

    So each profile is followed on, until it has fallen as far as at Poisson's exact 97.5% limit.
    """
    best = values_at(search.start, top.best)
    for k, value in enumerate(best):
        if (seen := search.events(best, value)) < 100:
            most = special.gammaincinv(seen + 1, 0.975)
            fall = most - seen + special.xlogy(seen, seen / most)
            yield top.profile_end(k, value.scale.harsh, float(fall))


def _values_at(model: Model, place: Steps) -> list[Value]:
    """The uncertain values of the part, the mechanism or the fitted definition at this place."""
    holder = held_at(model, place)
    paths = holder.uncertainty.parameters
    if isinstance(holder, Part):
        paths = [parameter_paths(holder)[name][0] for name in paths]
    return [Value(model, ".".join(map(str, (*place, path)))) for path in paths]


def _held(model: Model) -> tuple[list[Value], np.ndarray]:
    """The uncertain values, and the covariance with which they are drawn."""
    unknowns = Unknowns(model)
    every = (value for place in unknowns.places for value in _values_at(model, place))
    values = list({frozenset(value.leaves): value for value in every}.values())
    root = np.zeros((len(values), unknowns.count))
    for k, normals in enumerate(np.eye(root.shape[1]) * _SMALL):
        # A value at the end of its range can move one way only.
        up, down = (
            np.array([Value(drawn, v.path).coordinate - v.coordinate for v in values]) / _SMALL
            for drawn in (unknowns.drawn(normals), unknowns.drawn(-normals))
        )
        root[:, k] = np.where(np.abs(up) >= np.abs(down), up, -down)
    moving = [bool(own.any()) for own in root]
    return list(compress(values, moving)), root[moving] @ root[moving].T


def _without_refitted(model: Model, free: list[Value]) -> Model:
    """A value that is estimated again loses the uncertainty that it had."""
    taken, left = set().union(*map(places, free)), dict[Steps, Any]()
    for place in Unknowns(model).places:
        known, values = held_at(model, place).uncertainty, _values_at(model, place)
        for value in values:
            if places(value) & taken and places(value) - taken:
                raise InputError(
                    f"{value.path} was fitted as a whole, and the rest of it would lose its "
                    "uncertainty; estimate all of it again, or fit the model that has no "
                    "'uncertainty'"
                )
        kept = [k for k, value in enumerate(values) if not places(value) & taken]
        left[(*place, "uncertainty")] = narrowed(known, kept)
    return with_numbers(model, left)
