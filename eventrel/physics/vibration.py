"""Fatigue under random vibration: a spectrum, Miles's response and Steinberg's three bands."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, model_validator
from scipy.special import exprel

from eventrel.caveats import Caveat, Kind
from eventrel.errors import Fault, InputError, listed
from eventrel.laws.base import Floats
from eventrel.physics import quantities
from eventrel.physics.damage import PAIRS, Points, side_by_side
from eventrel.physics.mechanism import ONE_OR_MORE, Cycles, Exponent, Fatigue, Length, Positive
from eventrel.physics.uncertain import Uncertain, nominal, parameter
from eventrel.spec import Fraction, Spec, within

MAX_SPECTRUM_POINTS = 100_000

# The shares of cycles that Steinberg counts at 1σ, 2σ and 3σ.
BANDS = {1: 0.683, 2: 0.271, 3: 0.0433}
STEINBERG_CYCLES = 20e6
_GRAVITY = 9806.65  # mm/s²
_INCH = 25.4  # mm
_BOARD = ("board_length", "board_thickness", "length")
_GEOMETRY = (*_BOARD, "package", "position")

Pressure = Annotated[Floats, parameter(quantities.PRESSURE)]


def _rising(points: Points) -> Points:
    if not 2 <= len(points) <= MAX_SPECTRUM_POINTS:
        raise InputError(f"give from 2 to {MAX_SPECTRUM_POINTS:,} points, each [Hz, g²/Hz]")
    for index, (before, after) in enumerate(pairwise(points), 1):
        if after[0] <= before[0]:
            raise InputError(f"frequencies must rise: {after[0]:g} follows {before[0]:g}", (index,))
    return points


if TYPE_CHECKING:
    Spectrum = Points
else:
    _Point = tuple[quantities.FREQUENCY.fixed, quantities.DENSITY.fixed]
    Spectrum = Annotated[tuple[_Point, ...], PAIRS, AfterValidator(_rising)]


def g_rms(psd: Points) -> float:
    """The root of the area under (Hz, g²/Hz) points joined by straight lines on log-log axes."""
    frequency, density = np.array(psd).T
    power = frequency * density
    # exprel is (eˣ − 1)/x, which stays exact on a slope of −3 dB an octave, where x is zero.
    return math.sqrt(
        np.sum(power[:-1] * np.diff(np.log(frequency)) * exprel(np.diff(np.log(power))))
    )


def miles(psd: Points, frequency: Floats, q: Floats) -> Floats:
    """The RMS response in g of one resonance: √(π/2 · f · Q · PSD(f)) (NASA's FEMCI book)."""
    low, high = psd[0][0], psd[-1][0]
    for extreme in (np.min(frequency), np.max(frequency)):
        if not low <= extreme <= high:
            raise InputError(
                f"a resonance at {extreme:.4g} Hz lies outside the spectrum ({low:g} to {high:g} "
                "Hz), where Miles's equation does not hold; extend the spectrum",
                ("frequency",),
            )
    density = np.exp(np.interp(np.log(frequency), *np.log(psd).T))
    return np.sqrt(np.pi / 2 * frequency * q * density)


class Load(Spec):
    """An input `psd`, or the 1σ response that an FEA tool found, in mm or in MPa."""

    psd: Spectrum | None = None
    rms_displacement: Length = None
    rms_stress: Pressure = None

    def _given(self) -> list[str]:
        return [key for key, value in self if value is not None and key not in ("share", "cycles")]

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        if len(self._given()) != 1:
            keys = [key for key in type(self).model_fields if key not in ("share", "cycles")]
            raise InputError(f"give exactly one of {listed(keys)}")
        return self

    @property
    def is_stress(self) -> bool:
        return "stress" in self._given()[0]


class Level(Load):
    """A load that acts for this `share` of all time."""

    share: Annotated[Fraction, within(1e-30, 1)]


class LoadAnchor(Load):
    """The `cycles` lasted under a random load, or at one `stress_amplitude` of the S–N curve."""

    cycles: Cycles
    stress_amplitude: Pressure = None


class VibrationFatigue(Fatigue):
    """Cycles at the natural `frequency`, with life ∝ response^−`exponent`.

    With no anchor, Steinberg's limit sets the scale: 20 million cycles where the board's 3σ
    displacement is 0.00022 B / (C h r √L) inches. B is `board_length`, h `board_thickness`, L the
    component's `length`, C its `package` constant and r its `position` factor (both 1 for a DIP at
    the centre). The defaults Q = √f and exponent 6.4 are Steinberg's; two anchors fix the exponent.
    """

    model = "vibration_fatigue"
    levels: Annotated[tuple[Level, ...], ONE_OR_MORE]
    frequency: Annotated[Floats, parameter(quantities.FREQUENCY)]
    q: Positive = None
    exponent: Exponent = 6.4
    anchor: Annotated[tuple[LoadAnchor, ...], ONE_OR_MORE] = ()
    board_length: Length = None
    board_thickness: Length = None
    length: Length = None
    package: Positive = 1.0
    position: Positive = 1.0

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        given, loads = self.model_fields_set, (*self.levels, *self.anchor)
        if not 0 < (total := sum(level.share for level in self.levels)) <= 1 + 1e-9:
            yield Fault(
                f"the shares add up to {total:.1%}, and cannot exceed 100% of the time", ("levels",)
            )
        if len({load.is_stress for load in loads}) > 1:
            yield Fault("give every level and anchor as a stress, or none of them")
        elif any(load.is_stress for load in loads) and not self.anchor:
            yield Fault("stresses need an 'anchor', such as {cycles: 1e7, stress_amplitude: 20}")
        elif not self.anchor:
            for key in (key for key in _BOARD if key not in given):
                yield Fault(f"{key!r} is missing; add it, or an 'anchor'")
        for key in (key for key in _GEOMETRY if self.anchor and key in given):
            if not isinstance(getattr(self, key), Uncertain):
                problem = "the anchor sets the typical life, so only its scatter acts"
                yield Fault(f"{problem}; give it as a law, or remove it", (key,))
        typical = nominal(self)
        for key in ("length", "board_thickness"):
            if (getattr(typical, key) or 0) > (typical.board_length or np.inf):
                yield Fault("cannot exceed 'board_length'; check both, and their units", (key,))
        if "q" in given and not any(load.psd for load in loads):
            yield Fault("has no effect without a 'psd'; remove it", ("q",))
        if len(self.anchor) > 2 or len({a.stress_amplitude is None for a in self.anchor}) > 1:
            yield Fault("give one anchor, or two of one kind", ("anchor",))
        elif len(self.anchor) == 2 and "exponent" in given:
            yield Fault("two anchors already fix it; remove it, or one of them", ("exponent",))

    def caveats(self, lives: np.ndarray) -> Iterator[Caveat]:
        typical = nominal(self)
        if len(self.anchor) == 2 and (exponent := typical._curve(typical)[2]) < 2:
            yield Caveat(
                Kind.SUSPECT,
                f"Its anchors imply a fatigue exponent of {exponent:.2g}, far below Steinberg's "
                "6.4, so the life holds only at the anchors' loads.",
            )

    def size(self) -> int:
        return len(self.levels)

    def _response(self, load: Load) -> Floats:
        """The 1σ displacement in mm, or the stress in MPa."""
        if load.psd is None:
            return getattr(load, load._given()[0])
        q = np.sqrt(self.frequency) if self.q is None else self.q
        return miles(load.psd, self.frequency, q) * _GRAVITY / (2 * np.pi * self.frequency) ** 2

    def _limit(self) -> Floats:
        """Steinberg's allowed 3σ displacement in mm. Beside an anchor only its ratios matter."""
        b, h, length = (1 if (x := getattr(self, key)) is None else x / _INCH for key in _BOARD)
        return _INCH * 0.00022 * b / (self.package * h * self.position * np.sqrt(length))

    def _curve(self, typical: Self) -> tuple[Floats, Floats, Floats]:
        """The cycles lasted at one 1σ response, that response, and the exponent."""
        if not self.anchor:
            return STEINBERG_CYCLES, self._limit() / 3, self.exponent
        first, last = self.anchor[0], self.anchor[-1]
        cycles, response, exponent = first.cycles, typical._response(first), self.exponent
        if len(self.anchor) == 2:
            exponent = np.log(cycles / last.cycles) / np.log(typical._response(last) / response)
            if not np.all((exponent > 0) & (exponent < np.inf)):
                raise InputError("the harder load must have the fewer cycles", ("anchor",))
        if first.stress_amplitude is not None:
            # The three bands, summed by the damage rule, where 3σ is this amplitude.
            power = exponent if self.damage == "miner" else self.d
            cycles = cycles / sum(share * (k / 3) ** power for k, share in BANDS.items())
            response = response / 3
        return cycles, response * self._limit() / typical._limit(), exponent

    def evaluate(self, typical: Any) -> dict[str, Floats]:
        cycles, reference, exponent = self._curve(typical)
        response = side_by_side([self._response(level) for level in self.levels])
        per_hour = 3600 * self.frequency * np.array([level.share for level in self.levels])
        life = self._summed(cycles * (reference / response) ** exponent, per_hour, response)
        spectra = [g_rms(level.psd) for level in self.levels if level.psd]
        return life | {"exponent": exponent} | ({"g_rms": spectra} if spectra else {})
