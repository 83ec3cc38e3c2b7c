"""A model with a fit's estimates in it, and their covariance with what was uncertain before."""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag

from eventrel.errors import InputError
from eventrel.fitting.dependence.search import Search, places, values_at
from eventrel.fitting.maximum import Maximum
from eventrel.laws import Exponential, Lognormal
from eventrel.model.model import Model
from eventrel.model.values import Steps, Value, with_numbers, with_values
from eventrel.spec import Spec, parse, plain

_HELD = (("life",), ("arrhenius",))  # What holds a part's own values.


class _Earlier(NamedTuple):
    values: list[Value]
    covariance: np.ndarray


def fitted_model(search: Search, top: Maximum, source: str, warnings: list[str]) -> Model:
    """The estimates were found with the other values held. Where those are uncertain, as an
    activation energy may be, the estimates move with them, and the covariance says how.
    """
    model, best = search.model, values_at(search.start, top.best)
    steps = np.array([value.scale.step for value in best])
    # The uncertainty of a part that has an estimate in it becomes the model's.
    parts = {
        s[:-2]: _at(model, s[:-2]) for value in best for s in value.leaves if s[-2:-1] in _HELD
    }
    parts = {place: part for place, part in parts.items() if getattr(part, "uncertainty", None)}
    known = [_of_part(model, place, part) for place, part in parts.items()]
    if old := model.uncertainty:
        known.append(
            _Earlier([Value(model, path) for path in old.parameters], np.array(old.covariance))
        )
    held, earlier = _not_refitted(known, list(best))
    moves = np.zeros((len(best), len(held)))
    for k, value in enumerate(held):
        centre, error = value.scale.coordinate(value.given), np.sqrt(earlier[k, k])
        ends = [value.scale.value(centre + way * error) for way in (1, -1)]
        up, down = (search.best(best, {value: end}).best for end in ends)
        high, low = map(value.scale.coordinate, ends)
        moves[:, k] = (up - down) * steps / (high - low or 1)
    change = np.block([[np.eye(len(best)), moves], [np.zeros_like(moves.T), np.eye(len(held))]])
    apart = block_diag(top.wide_covariance() * np.outer(steps, steps), *[earlier] * bool(held))
    covariance = change @ apart @ change.T
    # A correlation stays just above 0, where its matrix still has its proportions.
    best |= {v: v.scale.shown(x) for v, x in best.items() if v.key != "correlation"}
    cleared: dict[Steps, Any] = {(*place, "uncertainty"): None for place in parts}
    data = plain(with_numbers(with_values(model, best), cleared))
    data["uncertainty"] = {
        "parameters": [value.path for value in (*best, *held)],
        "covariance": ((covariance + covariance.T) / 2).tolist(),
        "values": [*best.values(), *(value.given for value in held)],
        "source": source,
        "warnings": list(dict.fromkeys([*warnings, *(old.warnings if old and held else ())])),
    }
    return parse(Model, data)


def _at(node: Any, steps: Steps) -> Any:
    for step in steps:
        node = getattr(node, str(step)) if isinstance(node, Spec) else node[step]
    return node


def _of_part(model: Model, place: Steps, part: Any) -> _Earlier:
    life = f"life.{part.life._key}"
    size = {Lognormal: "median", Exponential: "mean"}.get(type(part.life), "scale")
    # A Weibull's spread is one over its shape.
    spread = ("sigma", 1) if isinstance(part.life, Lognormal) else ("shape", -1)
    keys = {
        "log_life": (f"{life}.{size}", 1),
        "ea": ("arrhenius.ea", 1),
        "log_spread": (f"{life}.{spread[0]}", spread[1]),
    }
    paths, signs = zip(*(keys[name] for name in part.uncertainty.parameters), strict=True)
    values = [Value(model, ".".join(map(str, (*place, path)))) for path in paths]
    return _Earlier(values, np.array(part.uncertainty.covariance) * np.outer(signs, signs))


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
