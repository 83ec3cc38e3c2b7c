"""Where a fitted model's uncertain values are, and what becomes of them when it is changed."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from eventrel.errors import InputError
from eventrel.model.parts import Estimates
from eventrel.model.scope import Scope
from eventrel.model.values import Value, held_at, leads_to_value


def fitted_values(scope: Scope) -> Iterator[Value]:
    """Those that a definition holds, or sees as parts, to which it or one around it gives an
    uncertainty. Each has its path as the definition knows it.
    """
    for outer in scope.outwards():
        known = outer.definition.uncertainty
        prefix = "".join(f"{step}." for step in scope.place[len(outer.place) :])
        for path in known.parameters if known else ():
            if path.startswith(prefix):
                yield Value(scope.definition, path.removeprefix(prefix))
            elif path.startswith("parts."):
                value = Value(outer.definition, path)
                yield from [value] * (scope.holder(str(next(iter(value.leaves))[1])) is outer)


def carried_over(old: Any, new: Any) -> Estimates | None:
    """It follows a rule that has moved, and goes with a rule or a law that has been taken out."""
    known = old.uncertainty
    paths = {k: _path_in(new, old, Value(old, path)) for k, path in enumerate(known.parameters)}
    kept = [k for k, path in paths.items() if path and leads_to_value(new, path)]
    own = {
        "parameters": tuple(paths[k] for k in kept),
        "covariance": tuple(tuple(known.covariance[k][j] for j in kept) for k in kept),
        "values": tuple(value for k, value in enumerate(known.values) if k in kept),
    }
    return known.model_copy(update=own) if kept else None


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
            "change one thing at a time, or set 'uncertainty' too"
        )
    return f"{prefix}{found[0]}{rest}" if found else None
