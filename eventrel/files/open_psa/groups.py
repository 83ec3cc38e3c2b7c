"""Open-PSA common-cause groups, each reduced to the shares of its members' failure probability.

Whatever the model, a member fails alone with one share of the group's Q(t), and each combination
of k members is struck by a shock of its own with another. All these events are independent. The
formulas are those of the Model Exchange Format, "Common Cause Groups", and of SCRAM 0.16.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

from eventrel.errors import quoted, suggest
from eventrel.files.open_psa.document import Element, descendants
from eventrel.files.open_psa.laws import Expressions
from eventrel.laws import Law

# Eight members have 247 shocks, and each member more makes the decision diagram four times as big.
MAX_MEMBERS = 8
# Published factors are rounded, so their sum is near 1 only.
_ROUNDING = 0.01


def _beta(n: int, factors: list[float]) -> list[float]:
    return [1 - factors[0], *[0.0] * (n - 2), factors[0]]


def _greek_letters(n: int, factors: list[float]) -> list[float]:
    """ρ₂ ⋯ ρₖ (1 − ρₖ₊₁) of a member's failures take k members, and it is in C(n−1, k−1) sets."""
    return [
        math.prod(factors[:others]) * (1 - more) / math.comb(n - 1, others)
        for others, more in enumerate([*factors, 0.0])
    ]


def _alpha(n: int, factors: list[float]) -> list[float]:
    """k αₖ / Σ i αᵢ of a member's failures take k members: the form for non-staggered testing."""
    weights = [k * alpha for k, alpha in enumerate(factors, 1)]
    return [w / sum(weights) / math.comb(n - 1, others) for others, w in enumerate(weights)]


# The level of each model's first factor, and the shares for one member, two, and so on.
_MODELS: dict[str, tuple[int, Callable[[int, list[float]], list[float]]]] = {
    "beta-factor": (2, _beta),
    "mgl": (2, _greek_letters),
    "alpha-factor": (1, _alpha),
    "phi-factor": (1, lambda n, factors: factors),
}


@dataclass(frozen=True, eq=False)
class Shock:
    members: tuple[Element, ...]
    life: Law
    name: str


class Group:
    """`alone` is each member's own life, and `together` that of a shock, by its size."""

    def __init__(self, element: Element, expressions: Expressions) -> None:
        self.element, self.model = element, element["model"].casefold()
        if self.model not in _MODELS:
            mend = suggest(self.model, (name.replace("mgl", "MGL") for name in _MODELS))
            raise element.refusal(f"{quoted(element['model'])} is no common-cause model; {mend}")
        self.members = self._only("members").children
        n, (first, shares_of) = len(self.members), _MODELS[self.model]
        self.factors = self._factors(first, expressions)
        if first == 1 and not any(self.factors):
            raise element.refusal("every factor is 0; make them add up to 1")
        if n > MAX_MEMBERS and self.model != "beta-factor":
            raise element.refusal(
                f"{n:,} members are over the limit of {MAX_MEMBERS}, since each combination of "
                "them is an event; use the beta-factor model, which has no limit"
            )
        own, *self._shares = shares_of(n, self.factors)
        distribution = self._only("distribution")
        expressions.law(distribution)  # Its shares may be probabilities where it is none.
        self.alone = expressions.law(distribution, own)
        self.together = {
            min(size, n): expressions.law(distribution, share)
            for size, share in enumerate(self._shares, 2)
            if share
        }

    @property
    def lacks_factors(self) -> bool:
        return len(self._shares) + 1 < len(self.members)

    @property
    def misses_one(self) -> bool:
        """Whether its factors should add up to 1, and do not."""
        return _MODELS[self.model][0] == 1 and abs(sum(self.factors) - 1) > _ROUNDING

    def shocks(self) -> Iterator[Shock]:
        for size, life in self.together.items():
            for members in combinations(self.members, size):
                some = "+".join(member["name"] for member in members)
                name = self.element.name + ("" if size == len(self.members) else f"({some})")
                yield Shock(members, life, name)

    def _all(self, tag: str) -> list[Element]:
        return [element for element in descendants(self.element) if element.tag == tag]

    def _only(self, tag: str) -> Element:
        if len(found := self._all(tag)) != 1:
            raise self.element.refusal(f"give one <{tag}>; there are {len(found)}")
        return found[0]

    def _factors(self, first: int, expressions: Expressions) -> list[float]:
        """In the order of their levels. One that states no level follows the one before it."""
        if self.model == "beta-factor":
            return [_fraction(self._only("factor"), expressions)]
        given: dict[int, float] = {}
        level, n = first - 1, len(self.members)
        for factor in self._all("factor"):
            level = factor.whole("level") if "level" in factor.given else level + 1
            if not first <= level <= n:
                raise factor.refusal(
                    f"this factor is at level {level}, but in this model they run from {first} up "
                    f"to the number of members, {n}; check the levels and the members"
                )
            if level in given:
                raise factor.refusal(f"level {level} has two factors; keep one")
            given[level] = _fraction(factor, expressions)
        for level in range(first, max(given, default=first) + 1):
            if level not in given:
                raise self.element.refusal(f"level {level} has no <factor>; give one, even if 0")
        return [given[level] for level in sorted(given)]


def _fraction(factor: Element, expressions: Expressions) -> float:
    value = expressions.value(factor)
    if not value.fixed or not 0 <= value.number() <= 1:
        raise factor.refusal("a factor is a number between 0 and 1")
    return value.number()
