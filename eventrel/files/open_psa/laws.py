"""Open-PSA expressions as lifetime laws.

An expression is kept as a weighted sum of terms: 1, the mission time, and the failure probabilities
of laws. So a probability stays a function of time, and holds at whatever mission is asked later.
"""

import math
import operator
from collections.abc import Callable, Generator, Iterable
from dataclasses import dataclass
from functools import reduce
from typing import Any

from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed
from eventrel.files.open_psa.document import MISSION_ATTRIBUTE, Definitions, Element, evaluate
from eventrel.laws import Competing, Exponential, Law, Mixture, Probability, Table, Weibull
from eventrel.laws.combined import MAX_BRANCHES

_ONE, _TIME = "1", "t"
_TO_HOURS = {"years": units.YEAR, "years-1": 1 / units.YEAR, "fit": units.FIT}
_TIMES, _RATES = ("hours", "years"), ("hours-1", "years-1", "fit")
_UNITS = (*_TIMES, *_RATES, "bool", "int", "float", "demands")
# The units that each argument of a law may have. The time comes last.
_LAWS: dict[str, tuple[tuple[str, ...], ...]] = {
    "exponential": (_RATES, _TIMES),
    "weibull": (_TIMES, (), _TIMES, _TIMES),
    "glm": ((), _RATES, _RATES, _TIMES),
}


def _histogram_means(start: float, *bins: float) -> tuple[float, float]:
    """SCRAM's mean, and the specification's. A bin is its upper bound and a second number.

    To SCRAM the bounds are values and the second number is their weight. To the specification the
    second number is the value, and the bin's width is its weight.
    """
    ends, seconds = bins[::2], bins[1::2]
    spans = list(zip((start, *ends), ends, seconds, strict=False))
    if any(low > high or second < 0 for low, high, second in spans):
        raise InputError("its bounds must rise from bin to bin, and no weight may be negative")
    return (
        sum((low + high) / 2 * weight for low, high, weight in spans) / sum(seconds),
        sum((high - low) * value for low, high, value in spans) / (ends[-1] - start),
    )


def _lognormal_mean(first: float, second: float, level: float | None = None) -> float:
    """From (mean, error factor, confidence level), or from (μ, σ)."""
    return math.exp(first + second**2 / 2) if level is None else first


# An uncertain parameter counts as its mean, as in SCRAM's probability analysis.
_MEANS: dict[str, Callable[..., float]] = {
    "uniform-deviate": lambda low, high: (low + high) / 2,
    "normal-deviate": lambda mean, sigma: mean,
    "lognormal-deviate": _lognormal_mean,
    "gamma-deviate": operator.mul,
    "beta-deviate": lambda a, b: a / (a + b),
}
_FUNCTIONS = "acos asin atan cos cosh exp log log10 sin sinh tan tanh sqrt ceil floor pow"
_ON_NUMBERS: dict[str, Callable[..., Any]] = {
    **{name: getattr(math, name) for name in _FUNCTIONS.split()},
    **_MEANS,
    "pi": lambda: math.pi,
    "abs": abs,
    "mod": lambda a, b: math.fmod(int(a), int(b)),
    "min": lambda *xs: min(xs),
    "max": lambda *xs: max(xs),
    "mean": lambda *xs: sum(xs) / len(xs),
    "not": operator.not_,
    "and": lambda *xs: all(xs),
    "or": lambda *xs: any(xs),
    "eq": operator.eq,
    "df": operator.ne,
    "lt": operator.lt,
    "gt": operator.gt,
    "leq": operator.le,
    "geq": operator.ge,
}
_NO_LIFE = (
    "this varies with the mission time, but not as a lifetime distribution does; "
    "use <exponential>, <Weibull> or a constant"
)


@dataclass(frozen=True)
class Value:
    """Each term's weight, and the unit that a parameter declared."""

    terms: dict[Any, float]
    unit: str | None = None

    @property
    def fixed(self) -> bool:
        return self.terms.keys() <= {_ONE}

    def number(self) -> float:
        if not self.fixed:
            raise InputError(_NO_LIFE)
        return self.terms.get(_ONE, 0.0)

    def __add__(self, other: "Value") -> "Value":
        terms = {t: self.terms.get(t, 0) + other.terms.get(t, 0) for t in self.terms | other.terms}
        if len(terms) > MAX_BRANCHES:
            raise InputError(f"this adds up more than {MAX_BRANCHES} laws, which is the limit")
        return Value({term: weight for term, weight in terms.items() if weight})

    def __sub__(self, other: "Value") -> "Value":
        return self + other.times(-1)

    def __mul__(self, other: "Value") -> "Value":
        return other.times(self.number()) if self.fixed else self.times(other.number())

    def __truediv__(self, other: "Value") -> "Value":
        return self.times(1 / other.number())

    def times(self, factor: float) -> "Value":
        return Value({term: w * factor for term, w in self.terms.items() if w * factor})

    def law(self) -> Law:
        """The life whose failure probability this is."""
        weights = dict(self.terms)
        start, rate = weights.pop(_ONE, 0.0), weights.pop(_TIME, 0.0)
        if not 0 <= start <= 1:
            raise InputError(f"a probability lies between 0 and 1, not {start:g}")
        if self.fixed:
            return Probability(start)
        if rate > 0 and not (start or weights):
            return Table((1e-30, 1 / rate))  # λ·t, the usual short form, is a uniform life.
        never = 1 - start - sum(weights.values())
        if rate or never < -1e-9 or min(weights.values()) < 0:
            raise InputError(_NO_LIFE)
        branches = [(min(weight, 1.0), law) for law, weight in weights.items()]
        branches += [(start, Probability(1))] if start else []
        branches += [(never, Probability(0))] if never > 1e-14 else []
        return Mixture(branches) if len(branches) > 1 else branches[0][1]


def _constant(number: float) -> Value:
    return Value({_ONE: float(number)} if number else {})


class Expressions:
    """Works expressions out, and keeps what the reader should be told about them."""

    def __init__(self, definitions: Definitions) -> None:
        self.definitions = definitions
        self.done: dict[Element, Value] = {}
        self.averaged: list[Element] = []
        self.converted: list[Element] = []
        self.disputed: dict[Element, tuple[float, float]] = {}  # histograms with two means
        self.mission = units.YEAR  # SCRAM's default; the format holds no mission time.
        if clock := definitions.chosen(MISSION_ATTRIBUTE, "parameter"):
            length = evaluate(clock, self._step, {})
            if not length.fixed or length.unit not in (None, "hours"):
                raise clock.refusal("give the mission time as a number of hours")
            self.mission, self.done[clock] = length.number(), Value({_TIME: 1.0}, "hours")

    def value(self, holder: Element) -> Value:
        """The plain number or probability that is the one child of `holder`."""
        value = evaluate(holder.only_child("probability"), self._step, self.done)
        if value.unit in (*_TIMES, *_RATES):
            raise holder.refusal(f"a value in {value.unit} is no probability; use <exponential>")
        return value

    def law(self, holder: Element, share: float = 1.0) -> Law:
        """The life whose failure probability is `share` of the value of `holder`."""
        known = len(self.disputed)
        value = self.value(holder)
        try:
            return value.times(share).law()
        except InputError as error:
            # A histogram written to the specification often gives SCRAM no probability.
            reasons = [str(error), *self.disputes(list(self.disputed)[known:])]
            raise holder.refusal("; ".join(reasons)) from None

    def disputes(self, histograms: Iterable[Element]) -> list[Caveat]:
        found = [(element.owner, *self.disputed[element]) for element in histograms]
        means = listed(f"{a:.6g}, not {b:.6g}, in {owner.title}" for owner, a, b in found if owner)
        text = (
            "a histogram is read as SCRAM reads it, with the second number of a bin as its weight; "
            f"in the Open-PSA specification that number is the value. So the mean is {means}. If "
            "the file follows the specification, write its mean as a <float>"
        )
        return [Caveat(Kind.ASSUMED, text)] if means else []

    def _step(self, element: Element) -> Generator[Element, Value, Value]:
        unit = element.given.get("unit", "").casefold() or None
        if unit not in (None, *_UNITS):
            raise element.refusal(f"{unit!r} is not a unit of Open-PSA: {', '.join(_UNITS)}")
        if element.tag in ("parameter", "define-parameter", "system-mission-time"):
            if element.tag == "system-mission-time":
                value = Value({_TIME: 1.0}, "hours")
            elif element.tag == "parameter":
                value = yield self.definitions.find(element)
            else:
                value = yield element.only_child("expression")
            if unit and value.unit not in (None, unit):
                raise element.refusal(f"a value in {value.unit} is used as {unit}; use one unit")
            return Value(value.terms, unit or value.unit)
        arguments = []
        for child in element.children:
            for inner in child.children if child.tag in ("bin", "case") else [child]:
                arguments.append((yield inner))
        try:
            value = self._apply(element, arguments)
        except InputError as error:
            if error.faults[0].file:
                raise
            raise element.refusal(f"<{element.tag}>: {error}") from None
        except (TypeError, IndexError):
            raise element.refusal(f"<{element.tag}> cannot take {len(arguments)} values") from None
        except (ArithmeticError, ValueError):
            value = _constant(math.nan)
        if not all(map(math.isfinite, value.terms.values())):
            raise element.refusal(f"<{element.tag}> has no finite result; check its values")
        return value

    def _apply(self, element: Element, arguments: list[Value]) -> Value:
        tag = element.tag
        if tag in ("float", "int", "bool"):
            return _constant(element.flag() if tag == "bool" else units.number(element["value"]))
        if tag in _LAWS:
            return _failure_probability(tag, *self._in_hours(element, arguments))
        if foreign := next((a.unit for a in arguments if a.unit in _TO_HOURS), None):
            raise InputError(
                f"it is unclear whether this converts the value in {foreign} to hours; "
                "give the value in hours, or remove its 'unit'"
            )
        if tag in ("add", "sub", "mul", "div"):
            return reduce(getattr(operator, tag.replace("div", "truediv")), arguments)
        if tag in ("ite", "switch") and len(arguments) % 2:
            cases = zip(arguments[::2], arguments[1::2], strict=False)
            return next((value for test, value in cases if test.number()), arguments[-1])
        if tag == "neg" and len(arguments) == 1:
            return arguments[0].times(-1)
        if tag == "exp" and [list(a.terms) for a in arguments] == [[_TIME]]:
            return Value({_ONE: 1.0, Exponential(rate=-arguments[0].terms[_TIME]): -1.0})
        if tag == "histogram":
            return _constant(self._histogram(element, arguments))
        if tag in _ON_NUMBERS:
            self.averaged += [element] if tag in _MEANS else []
            return _constant(_ON_NUMBERS[tag](*(a.number() for a in arguments)))
        if tag in ("ite", "switch", "neg"):
            raise TypeError
        reason = "repair is not read" if tag == "periodic-test" else "this is not read"
        raise InputError(f"{reason}; use <exponential>, <Weibull> or a constant")

    def _histogram(self, element: Element, arguments: list[Value]) -> float:
        shape = [len(child.children) if child.tag == "bin" else None for child in element.children]
        if shape[:1] != [None] or set(shape[1:]) != {2}:
            raise InputError("give its lower bound, and then bins of two values each")
        means = _histogram_means(*(argument.number() for argument in arguments))
        self.averaged.append(element)
        if not math.isclose(*means, rel_tol=1e-5):
            self.disputed[element] = means
        return means[0]

    def _in_hours(self, element: Element, arguments: list[Value]) -> list[Value]:
        if len(arguments) != len(_LAWS[element.tag]):
            raise TypeError
        foreign = next((a.unit for a in arguments if a.unit in _TO_HOURS), None)
        for value, allowed in zip(arguments, _LAWS[element.tag], strict=True):
            if value.unit in (*_TIMES, *_RATES) and value.unit not in allowed:
                raise InputError(f"a value in {value.unit} is out of place; check their order")
            if foreign and allowed and value.terms and value.fixed and value.unit not in allowed:
                raise InputError(f"one value is in {foreign} and another has no 'unit'; give it")
        self.converted += [element] if foreign else []
        return [value.times(_TO_HOURS.get(value.unit or "", 1.0)) for value in arguments]


def _failure_probability(tag: str, *arguments: Value) -> Value:
    """A built-in law at its last argument: a fixed time, or a multiple of the mission."""
    *numbers, time = arguments
    pace = time.terms[_TIME] if list(time.terms) == [_TIME] else 1.0
    at = None if list(time.terms) == [_TIME] else time.number()
    given = [value.number() for value in numbers]
    if min(*given, pace, at or 0) < 0:
        raise InputError("its values cannot be negative")
    law: Law
    if tag == "weibull":
        scale, shape, shift = given
        law = Weibull(scale=scale / pace, shape=shape, location=shift / pace)
    else:
        demand, rate, repair = given if tag == "glm" else (0.0, given[0], 0.0)
        if repair:
            raise InputError("repair is not read; make the repair rate 0, or use a constant")
        law = Exponential(rate=rate * pace) if rate else Probability(demand)
        law = Competing([Probability(demand), law]) if demand and rate else law
    if at is None and not isinstance(law, Probability):
        return Value({law: 1.0})
    return _constant(law.failure_probability(at or 0.0))
