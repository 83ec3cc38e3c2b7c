"""A mechanism whose life is A · exp(Ea/kT) / (a function of one more stress)."""

from collections.abc import Callable, Iterator, Mapping
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import Fault, InputError
from eventrel.laws.base import Floats
from eventrel.physics import quantities
from eventrel.physics.damage import StressProfile, miner, stress_levels
from eventrel.physics.mechanism import (
    Celsius,
    Duration,
    Mechanism,
    Positive,
    Rise,
    Temperature,
)
from eventrel.physics.thermal import log_acceleration
from eventrel.physics.timeline import Factor, History, history
from eventrel.physics.uncertain import nominal, parameter
from eventrel.spec import Spec


class Anchor(Spec):
    """A known `life` in hours, and the stresses at the failure site under which it holds."""

    life: Duration
    temperature: Celsius


class WearOut(Mechanism):
    """The scale is the `constant` A, or an `anchor`; two anchors fix `ea` (eV) as well.

    The site runs `rise` kelvin above `temperature`, and `scatter` multiplies the life.
    """

    # The stress beside temperature, and the key of its coefficient.
    _stress: ClassVar[str]
    _coefficient: ClassVar[str] = "exponent"
    _geometry: ClassVar[tuple[str, ...]] = ()
    _units: ClassVar[quantities.Units]  # of that stress
    _typed_in: frozenset[str] = frozenset()

    ea: Annotated[Floats, parameter(quantities.ENERGY)] = None
    anchor: tuple[Anchor, ...] = ()
    constant: Annotated[Floats, parameter(quantities.CONSTANT)] = None
    temperature: Temperature = None
    rise: Rise = 0.0
    scatter: Positive = 1.0

    @model_validator(mode="wrap")
    @classmethod
    def _note_units(cls, data: Any, validate: Callable[[Any], Self]) -> Self:
        built = validate(data)
        if isinstance(data, Mapping):
            built._keep_units(folded(data))
        return built

    def _keep_units(self, typed: dict[str, Any]) -> None:
        """Numbers are held in the bare units, but what a constant means may depend on the typed."""
        found = self._units.typed_in(typed.get(self._stress))
        self._typed_in = frozenset(unit or self._units.bare for unit in found)

    def _faults(self) -> Iterator[Fault]:
        if bool(self.anchor) == (self.constant is not None):
            yield Fault("give either an 'anchor', a known life at known stresses, or a 'constant'")
        if len(self.anchor) > 2:
            yield Fault(
                "give one or two anchors; for more lives, use 'eventrel fit life'", ("anchor",)
            )
        elif len(self.anchor) < 2:
            if self.ea is None:
                yield Fault("'ea' is missing; add it, or a second anchor at another temperature")
        elif self.ea is not None:
            yield Fault("two anchors already fix it; remove it, or one of them", ("ea",))
        elif np.ptp([anchor.temperature for anchor in nominal(self.anchor)]) < 1e-6:
            yield Fault("two anchors fix 'ea' only at two temperatures", ("anchor",))

    def needs(self) -> tuple[str, ...]:
        return ("temperature",)

    def stress_faults(self) -> Iterator[Fault]:
        pair = (self._stress, self._coefficient)
        for key, other in (pair, pair[::-1]):
            if getattr(self, key) is None and getattr(self, other) is not None:
                yield Fault(f"{key!r} is missing; {other!r} has no effect without it")
        for index, anchor in enumerate(self.anchor):
            place = ("anchor", index) if len(self.anchor) > 1 else ("anchor",)
            for key in (self._stress, *self._geometry):
                used, known = getattr(self, key), getattr(anchor, key)
                if used is not None and known is None:
                    yield Fault(f"{key!r} is missing; say at what value this life holds", place)
                elif used is None and known is not None:
                    yield Fault(f"has no effect; give the {key!r} in use too", (*place, key))
                elif known == 0:
                    yield Fault("must be above zero", (*place, key))

    def caveats(self, lives: np.ndarray) -> Iterator[Caveat]:
        yield from super().caveats(lives)
        if not self._unequal_periods():
            return
        yield Caveat(
            Kind.ASSUMED,
            "Its two profiles differ in length. Both are taken to begin at their first points as "
            "service begins, which decides how often their peaks meet.",
        )
        exact_for = self._history().exact_for
        if late := np.count_nonzero(lives > exact_for):
            yield Caveat(
                Kind.TEMPERATURE,
                f"Its two profiles do not repeat together within {exact_for:.4g} h. After that a "
                f"mean rate stands in for the faster one, so {late:,} of {len(lives):,} lives are "
                "approximate, and may be far off if the peaks of the two keep in step. Give the "
                "profiles fewer points, or lengths with a small common multiple.",
            )

    def _stresses(self) -> dict[str, Floats]:
        return {key: getattr(self, key) for key in ("temperature", self._stress, *self._geometry)}

    def _profiles(self) -> dict[str, StressProfile]:
        return {k: v for k, v in self._stresses().items() if isinstance(v, StressProfile)}

    def _history(self) -> History:
        return history(tuple(value.profile for value in self._profiles().values()))

    def _unequal_periods(self) -> bool:
        """Such profiles have no one cycle to take a mean over, and are always followed."""
        periods = [value.period for value in self._profiles().values()]
        return bool(periods) and max(periods) > min(periods) * (1 + 1e-9)

    def period(self) -> float:
        periods = [value.period for value in self._profiles().values()]
        return 0.0 if self._unequal_periods() else max(periods, default=0.0)

    def size(self) -> int:
        if self._unequal_periods():
            return self.followed_size()
        return len(stress_levels(nominal(self)._stresses())[1])

    def followed_size(self) -> int:
        return self._history().size

    def _log_stress(self, level: Floats) -> Floats:
        return getattr(self, self._coefficient) * np.log(level)

    def _log_rate(self, at: Mapping[str, Floats]) -> Floats:
        """ln of how fast life is spent, temperature aside."""
        size = sum(np.log(at[key]) for key in self._geometry if at[key] is not None)
        return (0 if at[self._stress] is None else self._log_stress(at[self._stress])) - size

    def _log_constant(self) -> Floats:
        """ln A, for stresses in the bare units."""
        return np.log(self.constant)

    def _curve(self) -> tuple[Floats, Floats, Floats]:
        """ln of the life where `_log_rate` is zero, the °C at which that holds, and `ea`."""
        if not self.anchor:
            return self._log_constant(), np.inf, self.ea  # A is the life where 1/kT is zero.
        scales = [np.log(a.life) + self._log_rate(dict(a)) for a in self.anchor]
        reference, ea = self.anchor[0].temperature, self.ea
        if ea is None:
            per_volt = log_acceleration(1, self.anchor[1].temperature, reference)
            ea = (scales[0] - scales[1]) / per_volt
        return scales[0], reference, ea

    def _log_heat(self, temperature: Floats, reference: Floats, ea: Floats) -> Floats:
        celsius = temperature + self.rise
        if np.min(celsius) <= -units.ZERO_CELSIUS:
            raise InputError("its temperature falls below absolute zero; check 'rise' and 'offset'")
        return log_acceleration(ea, celsius, reference)

    def evaluate(self, typical: Any) -> dict[str, Floats]:
        scale, reference, ea = self._curve()
        if self._unequal_periods():
            return {"life": self._life_in_time(), "ea": ea}
        levels, shares = stress_levels(self._stresses())
        heat = self._log_heat(levels["temperature"], reference, ea)
        lives = np.exp(scale - self._log_rate(levels) - heat)
        return {"life": self.scatter * miner(lives, shares), "ea": ea}

    def followed(self, lives: np.ndarray) -> np.ndarray:
        return self._life_in_time()

    def _life_in_time(self) -> np.ndarray:
        """When the integral of 1/t reaches 1."""
        scale, reference, ea = self._curve()
        stresses, factors = self._stresses(), []
        terms: dict[str, Factor] = {
            "temperature": lambda level: self._log_heat(level, reference, ea),
            self._stress: lambda level: self._log_rate(stresses | {self._stress: level}),
        }
        for key, term in terms.items():
            if isinstance(stresses[key], StressProfile):
                peak, factor = _beside_its_peak(term, stresses[key])
                factors.append(factor)
            else:
                peak = term(stresses[key])
            scale = scale - peak
        at_peak = np.atleast_2d(self.scatter * np.exp(scale))
        return np.where(np.isnan(at_peak), np.nan, self._history().time_to(factors, at_peak))


def folded(typed: Mapping[Any, Any]) -> dict[str, Any]:
    return {str(key).casefold(): value for key, value in typed.items()}


def _beside_its_peak(log_rate: Factor, varying: StressProfile) -> tuple[Floats, Factor]:
    """The highest `log_rate` on a profile, and the rate as a share of that: it cannot overflow."""

    def at(values: np.ndarray) -> np.ndarray:
        return log_rate(values * varying.factor + varying.offset)

    values = [value for _, value in varying.profile]
    peak = at(np.array([[min(values), max(values)]])).max(axis=1, keepdims=True)
    return peak, lambda values: np.exp(at(values) - peak)
