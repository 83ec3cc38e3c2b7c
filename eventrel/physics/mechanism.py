"""What every failure mechanism has, and the overstress check."""

from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from eventrel.caveats import Caveat, Kind
from eventrel.errors import Fault, InputError
from eventrel.laws.base import Floats
from eventrel.physics import quantities
from eventrel.physics.damage import corten_dolan, miner, stress
from eventrel.physics.thermal import CYCLES_FOR_MEAN
from eventrel.physics.uncertain import parameter
from eventrel.spec import Spec, one_of

SITES = ("package", "bonding", "die")

Positive = Annotated[Floats, parameter(quantities.POSITIVE)]
Exponent = Annotated[Floats, parameter(quantities.EXPONENT)]
Cycles = Annotated[Floats, parameter(quantities.CYCLES)]
Duration = Annotated[Floats, parameter(quantities.DURATION)]
Length = Annotated[Floats, parameter(quantities.LENGTH)]
Celsius = Annotated[Floats, parameter(quantities.TEMPERATURE)]
Rise = Annotated[Floats, parameter(quantities.RISE)]
Temperature = Annotated[Floats, stress(quantities.TEMPERATURE)]
Humidity = Annotated[Floats, stress(quantities.HUMIDITY)]

ONE_OR_MORE = BeforeValidator(lambda value: value if isinstance(value, list | tuple) else [value])


class Mechanism(Spec):
    """A row of the FMMEA. This class itself is `model: none`, which is listed but not assessed."""

    model: ClassVar[str] = "none"
    site: Annotated[Literal["package", "bonding", "die"], one_of(*SITES)]
    priority: Annotated[Literal["high", "medium", "low"], one_of("high", "medium", "low")] = "high"

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if faults := list(self._faults()):
            raise InputError(faults)
        return self

    def _faults(self) -> Iterator[Fault]:
        """What is wrong between this mechanism's own keys."""
        yield from ()

    def needs(self) -> tuple[str, ...]:
        """The stresses that it takes from the device, unless it has its own."""
        return ()

    def stress_faults(self) -> Iterator[Fault]:
        """What is wrong once the device's stresses are filled in."""
        yield from ()

    def caveats(self, lives: np.ndarray) -> Iterator[Caveat]:
        """What a reader should know about these `lives` that it gave."""
        if short := np.count_nonzero(self.too_short(lives)):
            yield Caveat(
                Kind.ASSUMED,
                f"{short:,} of {len(lives):,} units last under {CYCLES_FOR_MEAN} cycles of its "
                f"{self.period():g} h profile, so their lives depend on where in the cycle "
                "service begins. It is taken to begin at the first point.",
            )

    def period(self) -> float:
        """The hours of the profile whose mean damage rate `evaluate` takes, or else zero."""
        return 0.0

    def too_short(self, lives: Floats) -> Floats:
        """Whether these lives span too few cycles for the mean rate to stand in for the profile."""
        return lives < CYCLES_FOR_MEAN * self.period()

    def size(self) -> int:
        """How many stress levels a unit is evaluated at."""
        return 1

    def evaluate(self, typical: Any) -> dict[str, Floats]:
        """`life` in hours, and figures found on the way, for a `realised` mechanism.

        `typical` is the same mechanism with median parameters, the unit that an anchor describes.
        """
        return {"life": np.inf}

    def followed(self, lives: np.ndarray) -> np.ndarray:
        """The column of `lives` that `evaluate` gave, with the profile now followed in time."""
        return lives

    def followed_size(self) -> int:
        """How many stress levels that takes for a unit."""
        return 1


class Overstress(Mechanism):
    """A unit fails `at` that time if `stress` reaches its `strength`, and otherwise never.

    The pass-or-fail check of the paper's section 6.1. Both are plain numbers in any one unit.
    """

    model = "overstress"
    stress: Annotated[Floats, parameter(quantities.NUMBER)]
    strength: Annotated[Floats, parameter(quantities.NUMBER)]
    at: Annotated[Floats, parameter(quantities.TIME)] = 0.0

    def evaluate(self, typical: Any) -> dict[str, Floats]:
        margin = self.strength - self.stress
        return {"life": np.where(margin > 0, np.inf, self.at), "margin": margin}


class Fatigue(Mechanism):
    """A life in cycles, summed over levels by the `damage` rule; `scatter` multiplies it.

    Corten-Dolan's `d` is 5.8, the paper's value for all but high-strength steel (4.8).
    """

    damage: Annotated[Literal["miner", "corten-dolan"], one_of("miner", "corten-dolan")] = "miner"
    d: Exponent = 5.8
    scatter: Positive = 1.0

    def _faults(self) -> Iterator[Fault]:
        if "d" in self.model_fields_set and self.damage == "miner":
            yield Fault("has no effect under Miner's rule; add 'damage: corten-dolan'", ("d",))

    def _summed(self, cycles: Floats, per_hour: Floats, stresses: Floats) -> dict[str, Floats]:
        """The life under levels that alone would last `cycles`, and come `per_hour` times."""
        total = np.sum(np.atleast_2d(per_hour), axis=-1, keepdims=True)
        if self.damage == "miner":
            life = self.scatter * miner(cycles, per_hour / total)
        else:
            life = self.scatter * corten_dolan(cycles, per_hour / total, stresses, self.d)
        return {"life": life / total, "cycles": life}
