"""Where a fitted model's uncertain values are, and what becomes of them when it is changed."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from eventrel.errors import InputError
from eventrel.laws import Exponential, Lognormal, Weibull
from eventrel.model.parts import Estimates
from eventrel.model.scope import Scope
from eventrel.model.values import LIFE_KEYS, Value, held_at, leads_to_value
from eventrel.spec import FrozenDict

_LAWS = (Lognormal, Weibull, Exponential)
# The paths that can stand for one another when a law is replaced, each with its sign.
_KIN = (
    {f"{law._key}.{key}": sign for law in _LAWS for key, sign in law._size.items()},
    {f"{law._key}.{key}": sign for law in _LAWS for key, sign in law._spread.items()},
)


def fitted_values(scope: Scope) -> Iterator[Value]:
    """The estimated values in a definition, and in the parts that it takes from around it.

    The fit may be its own or an enclosing one's. Each has its path as the definition knows it.
    """
    for outer in scope.outwards():
        known = outer.definition.uncertainty
        prefix = "".join(f"{step}." for step in scope.place[len(outer.place) :])
        for path in known.estimated if known else ():
            if path.startswith(prefix):
                yield Value(scope.definition, path.removeprefix(prefix))
            elif path.startswith("parts."):
                value = Value(outer.definition, path)
                if scope.holder(str(value.steps[1])) is outer:
                    yield value


def carried_over(old: Any, new: Any) -> Estimates | None:
    """The old definition's uncertainty, as it applies to the new one.

    It stays with a rule that has moved or a law that is replaced, and goes with what is removed.
    """
    known = old.uncertainty
    found = [_counterpart(new, old, Value(old, path)) for path in known.parameters]
    paths, signs = zip(*found, strict=True)
    moved = {
        "parameters": paths,
        "covariance": (np.array(known.covariance) * np.outer(signs, signs)).tolist(),
        "follows": [
            p for p, was in zip(paths, known.parameters, strict=True) if was in known.follows
        ],
    }
    return narrowed(known.model_copy(update=moved), [k for k, sign in enumerate(signs) if sign])


def carried_into_modules(old: Any, new: Any) -> FrozenDict[str, Any]:
    """The new modules, with `carried_over` done in each that still has its old uncertainty."""
    modules = dict(new.modules)
    for name, module in new.modules.items():
        if (before := old.modules.get(name, module)) is not module:
            update: dict[str, Any] = {"modules": carried_into_modules(before, module)}
            if module.uncertainty is not None and module.uncertainty == before.uncertainty:
                update["uncertainty"] = carried_over(before, module)
            modules[name] = module.model_copy(update=update)
    return FrozenDict(modules)


def narrowed(known: Any, kept: list[int]) -> Any:
    """The uncertainty of these parameters alone, or None if it has none of its own left."""
    own: dict[str, Any] = {
        "parameters": tuple(known.parameters[k] for k in kept),
        "covariance": tuple(tuple(known.covariance[k][j] for j in kept) for k in kept),
    }
    if isinstance(known, Estimates):
        own["values"] = tuple(value for k, value in enumerate(known.values) if k in kept)
        own["follows"] = tuple(path for path in own["parameters"] if path in known.follows)
    return known.model_copy(update=own) if len(kept) > len(own.get("follows", ())) else None


def _counterpart(new: Any, old: Any, value: Value) -> tuple[str, int]:
    """Its path in the new model, and its sign there, which is 0 if it has gone."""
    if (path := _path_in(new, old, value)) is None or leads_to_value(new, path):
        return path or "", int(path is not None)
    life, *key = path.rsplit(".", 2)
    for kin in _KIN:
        if sign := kin.get(".".join(key)):
            for other, way in kin.items():
                if leads_to_value(new, f"{life}.{other}"):
                    return f"{life}.{other}", sign * way
    if value.key in LIFE_KEYS:
        with suppress(LookupError, AttributeError, TypeError):
            if value.rule or held_at(new, value.steps[:-1]):
                raise InputError(
                    f"{value.path} was fitted, and the new law has no value to take its "
                    "uncertainty; fit the model again with that law, or give a new 'uncertainty'"
                )
    return path, 0


def _path_in(new: Any, old: Any, value: Value) -> str | None:
    if not value.rule:
        return value.path
    *place, index = value.rule
    rule, before = held_at(old, value.rule), held_at(old, tuple(place))
    after: tuple[Any, ...] = ()
    with suppress(KeyError):
        after = held_at(new, tuple(place))
    prefix = "".join(f"{step}." for step in place)
    rest = value.path.removeprefix(f"{prefix}{index}")
    like = {k: own for k, own in enumerate(after) if type(own) is type(rule)}
    like = {k: own for k, own in like.items() if own == rule or own not in before}
    found = [k for k, own in like.items() if own == rule]
    found = found or [k for k, own in like.items() if own.describe() == rule.describe()]
    # A rule that is changed where it stands is still the same one.
    if index in found or (not found and index in like and len(after) == len(before)):
        return value.path
    if len(found) != 1 and like:
        raise InputError(
            f"{value.path} was fitted, and these changes leave it unclear which rule that now is; "
            "change one thing at a time, or give a new 'uncertainty' too"
        )
    return f"{prefix}{found[0]}{rest}" if found else None
