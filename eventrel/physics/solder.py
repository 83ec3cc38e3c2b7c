"""Thermal fatigue of solder joints."""

from collections.abc import Iterator
from typing import Annotated, Any

import numpy as np

from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import Fault, InputError
from eventrel.laws.base import Floats
from eventrel.physics import quantities
from eventrel.physics.cycles import rainflow
from eventrel.physics.damage import StressProfile, side_by_side
from eventrel.physics.mechanism import (
    ONE_OR_MORE,
    Celsius,
    Cycles,
    Duration,
    Fatigue,
    Length,
    Positive,
    Rise,
    Temperature,
)
from eventrel.physics.thermal import CYCLES_FOR_MEAN
from eventrel.physics.timeline import reached, whole_cycles
from eventrel.physics.uncertain import Uncertain, nominal, parameter
from eventrel.spec import Spec

Swing = Annotated[Floats, parameter(quantities.SWING)]
Dwell = Annotated[Floats, parameter(quantities.DWELL)]
Expansion = Annotated[Floats, parameter(quantities.EXPANSION)]
Coefficient = Annotated[Floats, parameter(quantities.NUMBER)]

TIN_LEAD_MELTS = 183  # °C
# The cycles of a measured log are a little longer or shorter than they were meant to be.
_LOG_SLACK = 1.1


class ThermalCycle(Spec):
    """A `swing` (K) that comes once `every` so many hours, about the joint's `mean` °C."""

    swing: Swing
    every: Duration
    mean: Celsius = None
    dwell: Dwell = None


class CycleAnchor(Spec):
    """The `cycles` that the typical joint lasts under one kind of cycle."""

    cycles: Cycles
    swing: Swing
    mean: Celsius
    dwell: Dwell


def _share_beyond(dwell: Floats, cycle: Floats) -> float:
    """The share of units in which two dwells outlast the cycle; either may be a law."""
    shares = (np.arange(2000) + 0.5) / 2000
    dwells, cycles = (x.quantile(shares) if isinstance(x, Uncertain) else x for x in (dwell, cycle))
    return float(np.mean(np.greater.outer(2 * dwells, cycles * (1 + 1e-9))))


class SolderFatigue(Fatigue):
    """Engelmaier's model of a leadless joint: N₅₀ = ½ (Δγ / 2ε)^(1/c), where

        Δγ = factor · distance · |cte_board − cte_component| · swing / height
        c = −c0 − c1 · mean + c2 · ln(1 + t0 / dwell)

    `distance` runs from the package's neutral point to the joint, and `dwell` is that of half a
    cycle. The defaults of ε (`ductility`), c0, c1, c2 and t0 are Engelmaier's for tin-lead. The
    cycles are the `levels`, or else those that rainflow counting finds in the temperature profile.
    """

    model = "solder_fatigue"
    distance: Length
    height: Length
    cte_component: Expansion
    cte_board: Expansion
    dwell: Dwell = None
    levels: Annotated[tuple[ThermalCycle, ...], ONE_OR_MORE] = ()
    temperature: Temperature = None
    rise: Rise = 0.0
    anchor: CycleAnchor | None = None
    factor: Positive = 1.0
    ductility: Positive = 0.325
    c0: Positive = 0.442
    c1: Coefficient = 6e-4
    c2: Coefficient = 1.74e-2
    t0: Dwell = 6.0

    def _lacks(self, key: str) -> bool:
        return not self.levels or any(getattr(level, key) is None for level in self.levels)

    def _faults(self) -> Iterator[Fault]:
        yield from super()._faults()
        if self._lacks("dwell") and self.dwell is None:
            yield Fault("'dwell' is missing; give the time at each extreme, such as '15 min'")
        for key, own in (("dwell", "dwell"), ("temperature", "mean"), ("rise", "mean")):
            if key in self.model_fields_set and not self._lacks(own):
                yield Fault(f"has no effect, as each level has its own {own!r}; remove it", (key,))
        typical = nominal(self)
        if typical.cte_board == typical.cte_component:
            yield Fault(
                "must differ from 'cte_component', or the joint has no strain", ("cte_board",)
            )
        for index, level in enumerate(typical.levels):
            if 2 * (level.dwell or typical.dwell or 0) > level.every * (1 + 1e-9):
                yield Fault("two dwells do not fit in this cycle", ("levels", index, "every"))

    def needs(self) -> tuple[str, ...]:
        return ("temperature",) if self._lacks("mean") else ()

    def stress_faults(self) -> Iterator[Fault]:
        if not self.levels and not (self.period() and self.size()):
            yield Fault("the temperature never cycles; give it a 'profile', or list 'levels'")
            return
        typical = nominal(self)
        if typical._extremes()[0] <= -units.ZERO_CELSIUS:
            yield Fault("a cycle falls below absolute zero; check each 'swing', 'mean' and 'rise'")
        elif not self.levels and 2 * typical.dwell > (room := typical._room()) * (1 + 1e-9):
            problem = "two dwells do not fit in the temperature's cycles"
            mend = f"give the time at each extreme of one cycle, at most {room / 2:.3g} h"
            yield Fault(f"{problem}; {mend}", ("dwell",))

    def _extremes(self) -> tuple[float, float]:
        """The joint's lowest and highest temperature, in use or at the anchor."""
        swing, mean, *_ = self._thermal_cycles()
        reach = [mean - swing / 2, mean + swing / 2]
        if known := self.anchor:
            reach += [known.mean - known.swing / 2, known.mean + known.swing / 2]
        return min(map(np.min, reach)), max(map(np.max, reach))

    def _room(self) -> float:
        """The hours for two dwells in a counted cycle.

        One dwell serves all, and no log's ripples could hold it, so the length that counts is the
        median by damage.
        """
        lengths = rainflow(self.temperature.profile).stays.sum(axis=1)
        order = np.argsort(lengths)
        at, _ = reached(self._damage_shares()[:, order], np.array(0.5))
        length = lengths[order[at.item()]]
        return min(length * (_LOG_SLACK if np.ptp(lengths) > 1e-9 * length else 1), self.period())

    def _dwell_caveats(self) -> Iterator[Caveat]:
        typical = nominal(self)
        cycles = [(self.dwell if x.dwell is None else x.dwell, x.every) for x in self.levels]
        beyond = max(_share_beyond(*pair) for pair in cycles or [(self.dwell, typical._room())])
        if beyond > 1e-3:
            yield Caveat(
                Kind.SUSPECT,
                f"In about {beyond:.1%} of units two dwells do not fit in the cycle. They are "
                "assessed all the same. Narrow the spread of the dwell or of the cycle.",
            )
        if not self.levels:
            brief = rainflow(self.temperature.profile).stays.min(axis=1) * _LOG_SLACK
            if (share := typical._damage_shares()[0] @ (brief < typical.dwell)) > 0.05:
                yield Caveat(
                    Kind.SUSPECT,
                    f"Cycles that do {share:.0%} of its damage stay hot or cold for less than the "
                    f"{typical.dwell:.3g} h dwell. Too long a dwell understates the life.",
                )

    def caveats(self, lives: np.ndarray) -> Iterator[Caveat]:
        if not self.model_fields_set & {"ductility", "c0", "c1", "c2", "t0"}:
            yield Caveat(Kind.ASSUMED, "The constants of tin-lead solder are assumed.")
            if (hottest := nominal(self)._extremes()[1]) >= TIN_LEAD_MELTS:
                yield Caveat(
                    Kind.EXTRAPOLATED,
                    f"A cycle reaches {hottest:.0f} °C, and tin-lead melts at {TIN_LEAD_MELTS} °C, "
                    "so the model does not hold. Give the constants of the solder in use.",
                )
        if self.model_fields_set & {"c0", "c1"}:
            yield Caveat(Kind.ASSUMED, "Its c0 and c1 are read as those for a mean in °C.")
        if self.anchor:
            yield Caveat(
                Kind.NO_EFFECT,
                "The anchor sets the typical life, so the joint's dimensions matter mainly "
                "through how they vary from unit to unit.",
            )
        yield from self._dwell_caveats()
        yield from super().caveats(lives)
        yield from self._timing_caveats(lives)

    def _timing_caveats(self, lives: np.ndarray) -> Iterator[Caveat]:
        if self.too_short(lives).any():
            yield Caveat(
                Kind.METHOD,
                "Engelmaier's model counts whole cycles. Each one's damage is spread evenly over "
                "its rise and fall, so a life may be off by part of the cycle in which it ends.",
            )
        every = max((level.every for level in nominal(self.levels)), default=0)
        if short := np.count_nonzero(lives < CYCLES_FOR_MEAN * every):
            yield Caveat(
                Kind.TEMPERATURE,
                f"Its levels do not say when their cycles come, so their mean rate is used. For "
                f"{short:,} of {len(lives):,} units the {every:g} h between cycles is not short "
                "compared with the life, which may be off by that much. To follow the cycles in "
                "time, give a temperature profile in place of the levels.",
            )
        if self.levels and isinstance(self.temperature, StressProfile):
            period = self.temperature.period
            if period > every and (lives < CYCLES_FOR_MEAN * period).any():
                yield Caveat(
                    Kind.TEMPERATURE,
                    f"The {period:g} h temperature profile is not short compared with the life, "
                    "yet levels with no 'mean' take only the middle of its range. Give them a "
                    "'mean'.",
                )

    def period(self) -> float:
        counted = not self.levels and isinstance(self.temperature, StressProfile)
        return self.temperature.period if counted else 0.0

    def size(self) -> int:
        return len(self.levels or rainflow(self.temperature.profile).ranges)

    def followed_size(self) -> int:
        return len(rainflow(self.temperature.profile).owner)

    def _middle(self) -> Floats:
        """Halfway between the joint's lowest and highest temperature."""
        if not isinstance(self.temperature, StressProfile):
            return self.temperature + self.rise
        values = [value for _, value in self.temperature.profile]
        return (min(values) + max(values)) / 2 + self.temperature.offset + self.rise

    def _thermal_cycles(self) -> tuple[Floats, ...]:
        """The swing, mean, dwell and number per hour of each kind of cycle."""
        if not self.levels:
            counted = rainflow(self.temperature.profile)
            swings, means = counted.ranges, counted.means
            rates = np.full(len(swings), 1 / self.temperature.period)
            return swings, means + self.temperature.offset + self.rise, self.dwell, rates
        rows = [
            (
                level.swing,
                self._middle() if level.mean is None else level.mean,
                self.dwell if level.dwell is None else level.dwell,
                1 / level.every,
            )
            for level in self.levels
        ]
        return tuple(map(side_by_side, zip(*rows, strict=True)))

    def _strain(self, swing: Floats) -> Floats:
        mismatch = np.abs(self.cte_board - self.cte_component) * 1e-6
        return self.factor * self.distance * mismatch * swing / self.height

    def _cycles(self, swing: Floats, mean: Floats, dwell: Floats) -> Floats:
        c = -self.c0 - self.c1 * mean + self.c2 * np.log1p(self.t0 / dwell)
        if np.max(c) >= 0:
            raise InputError("the ductility exponent c is not negative; check c0, c1, c2 and t0")
        return 0.5 * (self._strain(swing) / (2 * self.ductility)) ** (1 / c)

    def evaluate(self, typical: Any) -> dict[str, Floats]:
        swing, mean, dwell, per_hour = self._thermal_cycles()
        cycles = self._cycles(swing, mean, dwell)
        if known := self.anchor:
            cycles = cycles * known.cycles / typical._cycles(known.swing, known.mean, known.dwell)
        return self._summed(cycles, per_hour, self._strain(swing))

    def _damage_shares(self) -> np.ndarray:
        """Each counted cycle's share of the damage that one period of the profile does."""
        swing, mean, dwell, _ = self._thermal_cycles()
        if self.damage == "miner":
            damage = 1 / np.clip(self._cycles(swing, mean, dwell), 1e-300, 1e300)
        else:
            damage = (swing / swing.max()) ** self.d
        return np.atleast_2d(damage / damage.sum(axis=-1, keepdims=True))

    def followed(self, lives: np.ndarray) -> np.ndarray:
        moves = rainflow(self.temperature.profile)
        whole, share = whole_cycles(lives / self.period())
        at, share = reached(self._damage_shares()[:, moves.owner] * moves.share, share)
        return whole * self.period() + moves.starts[at] + share * (moves.ends - moves.starts)[at]
