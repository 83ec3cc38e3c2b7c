"""The numbers of a model that a fit may estimate, by path, and the scale on which each is moved."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from eventrel.errors import InputError, listed, suggest
from eventrel.laws import Exponential, Law, Mixture
from eventrel.laws.base import BareLaw
from eventrel.model.names import expand
from eventrel.model.scenario import first_step
from eventrel.spec import FrozenDict, Spec

Steps = tuple[str | int, ...]

# A chance is kept so far from 0 and 1, at which its rule would lower itself to other effects.
EDGE = 1e-12


class Scale(NamedTuple):
    """A value lies from `low` to `high`, which stand for the true `ends` of its range.

    Its `form` says what its coordinate is: itself, its logarithm, or for a correlation the
    logarithm of its weight. A `step` in that is large but not absurd. At `neutral` a rule does
    nothing, and it does more harm as the value goes the way of `harsh`.
    """

    form: str
    low: float
    high: float
    ends: tuple[float, float]
    neutral: float | None = None
    harsh: int = 1
    step: float = 1.0

    def coordinate(self, value: float) -> float:
        value = min(max(value, self.low), self.high)
        if self.form == "linear":
            return value
        return math.log(value) if self.form == "log" else -math.log1p(-value)

    def value(self, coordinate: float) -> float:
        if self.form != "linear":
            bounded = min(max(coordinate, -700), 700)
            coordinate = math.exp(bounded) if self.form == "log" else -math.expm1(-bounded)
        return min(max(float(coordinate), self.low), self.high)

    def shown(self, value: float) -> float:
        """The true end of the range, for a value that stands for it."""
        sides = (math.isclose(value, side, rel_tol=1e-12) for side in (self.low, self.high))
        return next((end for end, there in zip(self.ends, sides, strict=True) if there), value)


# The keys that give the size of a life, in one law or another.
LIFE_KEYS = ("median", "scale", "mean", "rate")

_POSITIVE, _ANY = (0.0, math.inf), (-math.inf, math.inf)
_LIFE = Scale("log", 1e-30, 1e30, _POSITIVE, neutral=1e30, harsh=-1)
_FACTOR = Scale("log", 1e-12, 1e12, _POSITIVE, neutral=1.0)
_KELVINS = Scale("linear", -100.0, 500.0, _ANY, neutral=0.0, step=10.0)
_CHANCE = Scale("linear", EDGE, 1 - EDGE, (0.0, 1.0), neutral=EDGE, step=0.1)
_SCALES = {
    "exponent": Scale("linear", 0.0, 60.0, _POSITIVE, neutral=0.0),
    "correlation": Scale("weight", 1e-9, 1 - 1e-9, (0.0, 1.0), neutral=1e-9),
    "multiply": _FACTOR,
    "speed": _FACTOR,
    "heat": _KELVINS,
    "rise": _KELVINS,
    "probability": _CHANCE,
    "start": _CHANCE._replace(neutral=1 - EDGE, harsh=-1),
    "dormant": Scale("linear", EDGE, 100.0, _POSITIVE, neutral=1.0, step=0.1),
    **dict.fromkeys(LIFE_KEYS, _LIFE),
    "rate": _LIFE._replace(neutral=1e-30, harsh=1),
    "sigma": Scale("log", 1e-3, 10.0, _POSITIVE),
    "shape": Scale("log", 0.05, 1e3, _POSITIVE, harsh=-1),
    "ea": Scale("linear", -5.0, 5.0, _ANY, step=0.1),
}


class Value:
    """The number at a `path` of a model.

    A path may lead to several, as a rule's `multiply` does. The largest then stands for them all,
    and the others keep their proportion to it. `leaves` has each by its place, and `steps` is the
    place of the first.
    """

    def __init__(self, model: Any, path: str) -> None:
        self.path = path
        try:
            found = list(_leaves(model, path, (), None, ""))
        except InputError as error:
            raise InputError(f"cannot estimate {path}: {error}") from None
        keys = {leaf.key for leaf in found}
        if len(keys) != 1 or not keys <= _SCALES.keys():
            raise InputError(
                f"cannot estimate {path}; the path must lead to one of {listed(_SCALES, 20)}"
            )
        holder, self.key = found[0].holder, found[0].key
        self.scale = _SCALES[self.key]
        if self.key == "sigma" and holder._key == "normal":  # That is in hours.
            self.scale = _LIFE._replace(neutral=None)
        self.leaves = {leaf.steps: float(leaf.number) for leaf in found}
        if self.key == "correlation":
            self._mirror(holder.correlation, holder.negative == "ignore")
        self.steps = steps = next(iter(self.leaves))
        self.rule = _rule_of(steps)
        if not self.rule or "switch" in steps[len(self.rule) :][:1]:
            self.scale = self.scale._replace(neutral=None)
        self.given = max(self.leaves.values(), key=lambda number: abs(self._strength(number)))
        self.given = abs(self.given) if self.key == "correlation" else self.given

    @property
    def coordinate(self) -> float:
        return self.scale.coordinate(self.given)

    def _mirror(self, matrix: Mapping[str, Mapping[str, float]], no_negatives: bool) -> None:
        """Both halves move together. A 1 is the diagonal, or a certain failure, and stays."""
        for (*above, a, b), r in list(self.leaves.items()):
            if a in matrix.get(str(b), {}):
                self.leaves[(*above, b, a)] = r
        least = -EDGE if no_negatives else -1
        self.leaves = {steps: r for steps, r in self.leaves.items() if least < r < 1}
        if not self.leaves:
            raise InputError(f"cannot estimate {self.path}: start from a correlation below 1")

    def _strength(self, number: float) -> float:
        return math.log(number) if self.key == "multiply" and number > 0 else number

    def numbers(self, value: float) -> dict[Steps, float]:
        if len(set(self.leaves.values())) == 1:
            return dict.fromkeys(self.leaves, value)
        shares = {s: self._strength(n) / self._strength(self.given) for s, n in self.leaves.items()}
        return {s: value**x if self.key == "multiply" else value * x for s, x in shares.items()}


def leads_to_value(model: Any, path: str) -> bool:
    try:
        return bool(Value(model, path))
    except InputError:
        return False


def _rule_of(steps: Steps) -> Steps:
    """The place of the rule that a number belongs to, if any."""
    k = 0
    while steps[k] == "modules":
        k += 2
    return steps[: k + 2] if steps[k] == "dependence" else ()


class _Leaf(NamedTuple):
    """A number, with the spec that holds it and the key that it is under there."""

    steps: Steps
    holder: Any
    key: str
    number: float


def _leaves(node: Any, path: str, steps: Steps, holder: Any, key: str) -> Iterator[_Leaf]:
    """Each number that the path leads to."""
    if isinstance(node, int | float) and not path:
        yield _Leaf(steps, holder, key, node)
        return
    if isinstance(node, Mapping) and not path:
        for name, inner in node.items():
            yield from _leaves(inner, "", (*steps, name), holder, key)
        return
    if not path:
        return
    step, rest = first_step(path, node)
    if isinstance(node, Law):
        yield from _in_law(node, step, rest, steps)
    elif isinstance(node, Spec):
        _check(step, [name for name, inner in node if inner is not None])
        yield from _leaves(getattr(node, step), rest, (*steps, step), node, step)
    elif isinstance(node, Mapping):
        for name in [step] if step in node else expand(step):
            # A matrix may have been written by its other half.
            if key == "correlation" and rest and rest not in node.get(name, {}) and rest in node:
                yield from _leaves(node[rest], name, (*steps, rest), holder, key)
                continue
            _check(name, list(node))
            yield from _leaves(node[name], rest, (*steps, name), holder, key)
    elif isinstance(node, tuple):
        _check(step, [str(k) for k in range(len(node))])
        inner, steps = node[int(step)], (*steps, int(step))
        if isinstance(holder, Mixture) and key == "branches":
            inner, steps = inner[1], (*steps, 1)
        yield from _leaves(inner, rest, steps, holder, key)
    else:
        raise InputError(f"there is nothing under {key!r}")


def _in_law(law: Law, step: str, rest: str, steps: Steps) -> Iterator[_Leaf]:
    _check(step, [getattr(law, "_key", "a scipy.stats law")])
    if isinstance(law, BareLaw):
        ((key, inner),) = law
        yield from _leaves(inner, rest, (*steps, key), law, key)
        return
    _check(rest, [key for key, _ in law])
    number = getattr(law, rest)
    if isinstance(law, Exponential):
        number = law.scale if rest == "mean" else 1 / law.scale
    yield _Leaf((*steps, rest), law, rest, number)


def _check(step: str, known: list[str]) -> None:
    if step not in known:
        raise InputError(f"there is no {step!r} there; {suggest(step, known)}")


def held_at(node: Any, steps: Steps) -> Any:
    for step in steps:
        node = getattr(node, str(step)) if isinstance(node, Spec) else node[step]
    return node


def with_numbers(node: Any, numbers: Mapping[Steps, Any]) -> Any:
    """A copy with these put in. It is not checked again, so each must lie within its scale."""
    if () in numbers or not numbers:
        return numbers.get((), node)
    under: dict[Any, dict[Steps, Any]] = {}
    for steps, number in numbers.items():
        under.setdefault(steps[0], {})[steps[1:]] = number
    if isinstance(node, tuple):
        return tuple(with_numbers(x, under[k]) if k in under else x for k, x in enumerate(node))
    if isinstance(node, Mapping):
        return FrozenDict({**node, **{k: with_numbers(node[k], own) for k, own in under.items()}})
    cleared = {"mean": None, "rate": None} if isinstance(node, Exponential) else {}
    new = {key: with_numbers(getattr(node, key), own) for key, own in under.items()}
    return node.model_copy(update=cleared | new)


def with_values(model: Any, values: Mapping[Value, float]) -> Any:
    numbers = {s: n for value, new in values.items() for s, n in value.numbers(new).items()}
    return with_numbers(model, numbers)
