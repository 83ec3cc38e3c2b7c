"""Electromigration, oxide breakdown, hot carriers and corrosion, and their constants' units.

docs/physics.md gives each source in full.
"""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import field_validator

from eventrel.caveats import Caveat, Kind
from eventrel.errors import Fault, listed
from eventrel.laws.base import Floats
from eventrel.physics import quantities
from eventrel.physics.damage import stress
from eventrel.physics.mechanism import ONE_OR_MORE, Exponent, Humidity
from eventrel.physics.uncertain import nominal, parameter
from eventrel.physics.wear_out import Anchor, WearOut, folded

LineSize = Annotated[Floats, parameter(quantities.LINE_SIZE)]

# A few cm/MV is usual for γ, so a bare number this large beside V/nm may well be in nm/V.
_DOUBTFUL_GAMMA = 10


class PowerLaw(WearOut):
    """The life goes as stress^−`exponent`, so the `constant` holds for one unit of the stress.

    That unit is `constant_for`, or else the one in which the stress is typed.
    """

    _other_unit: ClassVar[str]  # beside the bare one, the likeliest for a published constant
    exponent: Exponent = None
    constant_for: str | None = None

    @field_validator("constant_for", mode="before")
    @classmethod
    def _known_unit(cls, value: Any) -> str:
        return cls._units.named(value)

    def stress_faults(self) -> Iterator[Fault]:
        yield from super().stress_faults()
        if self.constant_for and not self._has_unit():
            problem = f"has no effect without a 'constant' and a {self._stress!r}; remove it"
            yield Fault(problem, ("constant_for",))
        sizes = {self._units.factors[unit] for unit in self._typed_in}
        if self._has_unit() and not self.constant_for and len(sizes) > 1:
            yield Fault(
                f"{self._stress!r} is typed in {listed(sorted(self._typed_in))}; say which the "
                f"constant is for, such as 'constant_for: {min(self._typed_in)}'",
                ("constant",),
            )

    def _has_unit(self) -> bool:
        return self.constant is not None and getattr(self, self._stress) is not None

    def _unit(self) -> str:
        return self.constant_for or min(self._typed_in, default=self._units.bare)

    def _log_constant(self) -> Floats:
        size = self._units.factors[self._unit()]
        return super()._log_constant() + (self.exponent * np.log(size) if self._has_unit() else 0)

    def caveats(self, lives: np.ndarray) -> Iterator[Caveat]:
        yield from super().caveats(lives)
        if self.constant is None:
            return
        read = [f"{key} in µm" for key in self._geometry if getattr(self, key) is not None]
        if self._has_unit():
            read.insert(0, f"{self._stress} in {self._unit()}")
        text = "Its constant is read as giving hours"
        text += f" with {', '.join(read)}." if read else "."
        sizes = self._units.factors
        if self._has_unit() and not self.constant_for and len(set(sizes.values())) > 1:
            other = self._units.bare if self._unit() != self._units.bare else self._other_unit
            decades = nominal(self).exponent * np.log10(sizes[other] / sizes[self._unit()])
            text += (
                f" If it is for {other}, lives are 10^{abs(decades):.3g} times "
                f"{'longer' if decades > 0 else 'shorter'}; state its unit as 'constant_for'."
            )
        yield Caveat(Kind.ASSUMED, text)


class LineAnchor(Anchor):
    current_density: Annotated[Floats, parameter(quantities.CURRENT_DENSITY)] = None
    width: LineSize = None
    thickness: LineSize = None


class Electromigration(PowerLaw):
    """Black: t = A · j^−n · exp(Ea/kT) (JEDEC's dictionary, from JEP119A).

    The life is in proportion to the line's `width` and `thickness` (µm), where they are given.
    """

    model = "electromigration"
    _stress = "current_density"
    _units = quantities.CURRENT_DENSITY_UNITS
    _other_unit = "A/cm2"
    _geometry = ("width", "thickness")
    anchor: Annotated[tuple[LineAnchor, ...], ONE_OR_MORE] = ()
    current_density: Annotated[Floats, stress(quantities.CURRENT_DENSITY)] = None
    width: LineSize = None
    thickness: LineSize = None


class OxideAnchor(Anchor):
    field: Annotated[Floats, parameter(quantities.FIELD)] = None


class OxideBreakdown(WearOut):
    """The E model: t = A · exp(−γE) · exp(Ea/kT), E in MV/cm (McPherson and others, 1998)."""

    model = "tddb"
    _stress = "field"
    _coefficient = "gamma"
    _units = quantities.FIELD_UNITS
    _beside_bare_gamma: frozenset[str] = frozenset()
    anchor: Annotated[tuple[OxideAnchor, ...], ONE_OR_MORE] = ()
    field: Annotated[Floats, stress(quantities.FIELD)] = None
    gamma: Annotated[Floats, parameter(quantities.PER_FIELD)] = None

    def _log_stress(self, level: Floats) -> Floats:
        return self.gamma * level

    def _keep_units(self, typed: dict[str, Any]) -> None:
        if "" in quantities.PER_FIELD_UNITS.typed_in(typed.get("gamma")):
            anchors = ONE_OR_MORE.func(typed.get("anchor", ()))  # type: ignore[call-arg]
            places = [typed, *(folded(a) for a in anchors if isinstance(a, Mapping))]
            found = {unit for place in places for unit in self._units.typed_in(place.get("field"))}
            self._beside_bare_gamma = frozenset(found - {"", self._units.bare})

    def stress_faults(self) -> Iterator[Fault]:
        yield from super().stress_faults()
        if "V/nm" in self._beside_bare_gamma and nominal(self).gamma >= _DOUBTFUL_GAMMA:
            yield Fault(
                "with a field in V/nm, it may be in nm/V or cm/MV; write its unit", ("gamma",)
            )

    def caveats(self, lives: np.ndarray) -> Iterator[Caveat]:
        yield from super().caveats(lives)
        if self._beside_bare_gamma:
            yield Caveat(
                Kind.ASSUMED,
                "Its gamma is read in cm/MV, though a field is typed in "
                f"{listed(sorted(self._beside_bare_gamma))}. Write gamma's unit to be sure.",
            )


class ChannelAnchor(Anchor):
    substrate_current: Annotated[Floats, parameter(quantities.CURRENT)] = None


class HotCarriers(PowerLaw):
    """t = A · I^−n · exp(Ea/kT), with the substrate current I. Ea may be negative."""

    model = "hot_carriers"
    _stress = "substrate_current"
    _units = quantities.CURRENT_UNITS
    _other_unit = "A"
    anchor: Annotated[tuple[ChannelAnchor, ...], ONE_OR_MORE] = ()
    substrate_current: Annotated[Floats, stress(quantities.CURRENT)] = None


class HumidAnchor(Anchor):
    humidity: Annotated[Floats, parameter(quantities.HUMIDITY)] = None


class Corrosion(PowerLaw):
    """Peck (1986): t = A · RH^−n · exp(Ea/kT), with the relative humidity in percent."""

    model = "corrosion"
    _stress = "humidity"
    _units = quantities.HUMIDITY_UNITS
    anchor: Annotated[tuple[HumidAnchor, ...], ONE_OR_MORE] = ()
    humidity: Humidity = None
    exponent: Exponent

    def needs(self) -> tuple[str, ...]:
        return ("temperature", "humidity")

    def _log_stress(self, level: Floats) -> Floats:
        # A unit's factor on a profile cannot make air wetter than saturated.
        return super()._log_stress(np.minimum(level, 100))
