"""A model with a fit's estimates in it, and their covariance with what was uncertain before."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special
from scipy.linalg import block_diag

from eventrel.errors import InputError
from eventrel.fitting.dependence.search import Search, places, values_at
from eventrel.fitting.maximum import Maximum
from eventrel.laws import Exponential, Lognormal
from eventrel.model.model import Model
from eventrel.model.parts import Estimates, Part, mechanisms
from eventrel.model.scope import Scope
from eventrel.model.uncertainty import uncertain_parts
from eventrel.model.values import Steps, Value, held_at, with_numbers, with_values
from eventrel.spec import parse, plain


class _Earlier(NamedTuple):
    values: list[Value]
    covariance: np.ndarray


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
    data = plain(model)
    data["uncertainty"] = {
        "parameters": [value.path for value in (*best, *held)],
        "covariance": ((covariance + covariance.T) / 2).tolist(),
        "values": [*shown.values(), *(value.given for value in held)],
        "follows": [value.path for value in held if not (old and value.path in old.estimated)],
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


def _uncertain_places(model: Model) -> Iterator[Steps]:
    """Those of the definitions, parts and mechanisms whose uncertainty bears on the model."""
    in_use = set(uncertain_parts(model).values())
    for scope in (scope for scope in Scope(model).every if scope.base is scope):
        holders: dict[Steps, Any] = {scope.place: scope.definition}
        for name, part in scope.definition.parts.items():
            holders[place := (*scope.place, "parts", name)] = part
            holders |= {(*place, "modes", mode): own for mode, own in mechanisms(part).items()}
        yield from (place for place, own in holders.items() if own.uncertainty in in_use)


def _known(model: Model, place: Steps) -> _Earlier:
    holder = held_at(model, place)
    keys = _paths_of(holder) if isinstance(holder, Part) else {}
    paths, signs = zip(
        *(keys.get(name, (name, 1)) for name in holder.uncertainty.parameters), strict=True
    )
    values = [Value(model, ".".join(map(str, (*place, path)))) for path in paths]
    return _Earlier(values, np.array(holder.uncertainty.covariance) * np.outer(signs, signs))


def _held(model: Model) -> _Earlier:
    """Each uncertain value once. What is listed alike in several places has one truth."""
    truths: dict[Any, list[_Earlier]] = {}
    for place in _uncertain_places(model):
        holder = held_at(model, place)
        key = (place[-1], holder) if isinstance(holder, Part) else holder.uncertainty
        truths.setdefault(key, []).append(_known(model, place))
    values = [value for alike in truths.values() for own in alike for value in own.values]
    tiles = (np.tile(alike[0].covariance, (len(alike),) * 2) for alike in truths.values())
    # An earlier fit comes before what it follows, so its covariance with that is the one kept.
    kept = sorted({frozenset(v.leaves): k for k, v in reversed([*enumerate(values)])}.values())
    covariance = block_diag(np.zeros((0, 0)), *tiles)
    return _Earlier([values[k] for k in kept], covariance[kept][:, kept])


def _paths_of(part: Part) -> dict[str, tuple[str, int]]:
    """Each of a part's uncertain parameters as a path, with the sign that it has there."""
    life = f"life.{getattr(part.life, '_key', '')}"
    sizes: dict[type, str] = {Lognormal: "median", Exponential: "mean"}
    # A Weibull's spread is one over its shape.
    spread, sign = ("sigma", 1) if isinstance(part.life, Lognormal) else ("shape", -1)
    return {
        "log_life": (f"{life}.{sizes.get(type(part.life), 'scale')}", 1),
        "ea": ("arrhenius.ea", 1),
        "log_spread": (f"{life}.{spread}", sign),
    }


def _without_refitted(model: Model, free: list[Value]) -> Model:
    """A value that is estimated again loses the uncertainty that it had."""
    taken, left = set().union(*map(places, free)), dict[Steps, Any]()
    for place in _uncertain_places(model):
        known, values = held_at(model, place).uncertainty, _known(model, place).values
        for value in values:
            if places(value) & taken and places(value) - taken:
                raise InputError(
                    f"{value.path} was fitted as a whole, and the rest of it would lose its "
                    "uncertainty; estimate all of it again, or fit the model that has no "
                    "'uncertainty'"
                )
        kept = [k for k, value in enumerate(values) if not places(value) & taken]
        own: dict[str, Any] = {
            "parameters": tuple(known.parameters[k] for k in kept),
            "covariance": tuple(tuple(known.covariance[k][j] for j in kept) for k in kept),
        }
        if isinstance(known, Estimates):
            own["values"] = tuple(value for k, value in enumerate(known.values) if k in kept)
            own["follows"] = tuple(path for path in known.follows if path in own["parameters"])
        remains = len(kept) > len(own.get("follows", ()))
        left[(*place, "uncertainty")] = known.model_copy(update=own) if remains else None
    return with_numbers(model, left)
