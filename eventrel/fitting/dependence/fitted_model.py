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
from eventrel.model.parts import Part, mechanisms
from eventrel.model.scope import Scope
from eventrel.model.uncertainty import uncertain_parts
from eventrel.model.values import Steps, Value, held_at, with_numbers, with_values
from eventrel.spec import parse, plain


class _Earlier(NamedTuple):
    values: list[Value]
    covariance: np.ndarray


def fitted_model(search: Search, top: Maximum, source: str, warnings: list[str]) -> Model:
    """The estimates were found with the other values held. Where those are uncertain, as an
    activation energy may be, the estimates move with them. So all the uncertainty of the parts and
    modules becomes the model's, in one covariance that says how.
    """
    model, best = search.model, values_at(search.start, top.best)
    steps = np.array([value.scale.step for value in best])
    truths: dict[Any, list[Steps]] = {}  # What is listed alike in several places has one truth.
    for place in _uncertain_places(model):
        holder = held_at(model, place)
        key = (place[-1], holder) if isinstance(holder, Part) else holder.uncertainty
        truths.setdefault(key, []).append(place)
    held, earlier = _not_refitted([_known(model, own) for own in truths.values()], list(best))
    moves = np.zeros((len(best), len(held)))
    for k, value in enumerate(held):
        centre, error = value.scale.coordinate(value.given), np.sqrt(earlier[k, k])
        ends = [value.scale.value(centre + way * error) for way in (1, -1)]
        up, down = (search.best(best, {value: end}).best for end in ends)
        high, low = map(value.scale.coordinate, ends)
        moves[:, k] = (up - down) * steps / (high - low or 1)
    change = np.block([[np.eye(len(best)), moves], [np.zeros_like(moves.T), np.eye(len(held))]])
    own = top.wide_covariance(*_harmful_ends(search, top)) * np.outer(steps, steps)
    covariance = change @ block_diag(own, *[earlier] * bool(held)) @ change.T
    # A correlation stays just above 0, where its matrix still has its proportions.
    best |= {v: v.scale.shown(x) for v, x in best.items() if v.key != "correlation"}
    every = [place for own in truths.values() for place in own]
    cleared: dict[Steps, Any] = {(*place, "uncertainty"): None for place in every}
    old = (getattr(held_at(model, place).uncertainty, "warnings", ()) for place in every if held)
    data = plain(with_numbers(with_values(model, best), cleared))
    data["uncertainty"] = {
        "parameters": [value.path for value in (*best, *held)],
        "covariance": ((covariance + covariance.T) / 2).tolist(),
        "values": [*best.values(), *(value.given for value in held)],
        "source": source,
        "warnings": list(dict.fromkeys([*warnings, *(said for own in old for said in own)])),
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


def _known(model: Model, alike: list[Steps]) -> _Earlier:
    holder = held_at(model, alike[0])
    keys = _paths_of(holder) if isinstance(holder, Part) else {}
    paths, signs = zip(
        *(keys.get(name, (name, 1)) for name in holder.uncertainty.parameters), strict=True
    )
    values = [Value(model, ".".join(map(str, (*place, path)))) for place in alike for path in paths]
    covariance = np.array(holder.uncertainty.covariance) * np.outer(signs, signs)
    return _Earlier(values, np.tile(covariance, (len(alike), len(alike))))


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


def _not_refitted(known: list[_Earlier], free: list[Value]) -> _Earlier:
    taken = set().union(*map(places, free))
    values = [value for own in known for value in own.values]
    for value in values:
        if places(value) & taken and places(value) - taken:
            raise InputError(
                f"{value.path} was fitted as a whole, and the rest of it would lose its "
                "uncertainty; estimate all of it again, or fit the model that has no 'uncertainty'"
            )
    kept = [k for k, value in enumerate(values) if not places(value) & taken]
    covariance = block_diag(*(own.covariance for own in known))
    return _Earlier([values[k] for k in kept], covariance[kept][:, kept])
