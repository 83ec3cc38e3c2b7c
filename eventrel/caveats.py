"""What a result says about its own weaknesses."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Any, Self


class Kind(StrEnum):
    """The values are promised, as the `kind` of each of a result's `caveats` in its JSON."""

    # About a sample.
    FEW_FAILURES = "few_failures"  # too few histories or units failed to measure a figure
    DOUBTFUL = "doubtful"  # 1 − R may lie outside its interval
    UNCONFIRMED = "unconfirmed"  # a cross-check had too little power to bear it out
    IMPRECISE = "imprecise"  # a figure is less precise than was asked for, or than is needed
    HEAVY_TAIL = "heavy_tail"  # a few long lives carry the MTTF
    NEVER_FAILS = "never_fails"
    HORIZON = "horizon"  # some lives were not followed to their ends
    INTERRUPTED = "interrupted"
    # About what a figure stands on.
    UNCERTAINTY = "uncertainty"  # whether the inputs' uncertainty is in it
    TEMPERATURE = "temperature"  # something stands in for the model's temperature profile
    METHOD = "method"  # which method was used, or why a better one could not be
    LEFT_OUT = "left_out"  # a part of the input or of the result
    # About the input.
    ASSUMED = "assumed"  # it was read in one of several ways, or a value was supplied
    NO_EFFECT = "no_effect"
    SUSPECT = "suspect"  # it is unlikely, or at odds with itself
    POOR_FIT = "poor_fit"
    EXTRAPOLATED = "extrapolated"


class Caveat(str):
    """A `fact` for the reader, with a `kind` for programs. No code reads the wording.

    The `advice` that follows is for whoever runs eventrel, so a report leaves it out.
    """

    kind: Kind
    fact: str
    advice: str

    def __new__(cls, kind: Kind, fact: str, advice: str = "") -> Self:
        caveat = super().__new__(cls, f"{fact} {advice}" if advice else fact)
        caveat.kind, caveat.fact, caveat.advice = kind, fact, advice
        return caveat

    def __getnewargs__(self) -> tuple[Any, ...]:
        return self.kind, self.fact, self.advice

    def about(self, subject: str) -> "Caveat":
        """The same caveat, led by what it applies to."""
        return Caveat(self.kind, f"{subject}: {self.fact}", self.advice)


def only(caveats: Iterable[Caveat], *kinds: Kind) -> tuple[Caveat, ...]:
    return tuple(caveat for caveat in caveats if caveat.kind in kinds)


def without(caveats: Iterable[Caveat], *kinds: Kind) -> tuple[Caveat, ...]:
    return tuple(caveat for caveat in caveats if caveat.kind not in kinds)
