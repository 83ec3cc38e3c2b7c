"""A model but for its rules: components with their parts looked up, their diagram and heat."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import networkx as nx
import numpy as np

from eventrel.laws import Law
from eventrel.physics.thermal import (
    CYCLES_FOR_MEAN,
    Arrhenius,
    Profile,
    ThermalClock,
    log_acceleration,
    temperature_nodes,
)

# Rules can add up their heat in very many ways, and each sum has a clock of its own.
_MOST_CLOCKS = 1000


@dataclass(frozen=True)
class Unit:
    """A component with its part looked up. Like components compare equal."""

    law: Law
    arrhenius: Arrhenius | None
    rise: float


@dataclass(frozen=True, eq=False)
class Hardware:
    units: dict[str, Unit]
    graph: nx.DiGraph
    mission: float
    temperature: float | Profile | None
    aging: str
    broken_paths: str
    # A span of time that is asked about, if that may be shorter than the mission.
    span: float = math.inf

    @cached_property
    def profile(self) -> Profile | None:
        """The temperature profile, if it varies and some component feels it."""
        cycle = self.temperature
        if not isinstance(cycle, Profile) or len({level for _, level in cycle.profile}) == 1:
            return None
        return cycle if any(u.arrhenius and u.arrhenius.ea for u in self.units.values()) else None

    @cached_property
    def follows_profile(self) -> bool:
        """Whether a profile is followed in time. Otherwise its mean acceleration stands in."""
        shortest = min(self.mission, self.span)
        return self.profile is not None and self.profile.period > shortest / CYCLES_FOR_MEAN

    @cached_property
    def temperatures(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Levels in °C and their shares of the time; None if each part is at its own reference."""
        return None if self.temperature is None else temperature_nodes(self.temperature)

    def speed(self, name: str, heat: float = 0.0) -> float:
        """The clock speed A that temperature gives, as a mean over any cycle. A shock's is 1."""
        unit = self.units.get(name)
        if unit is None or unit.arrhenius is None:
            return 1.0
        return self._mean_speed(unit.arrhenius.ea, unit.arrhenius.at, unit.rise + heat)

    def _mean_speed(self, ea: float, reference: float, rise: float) -> float:
        if (key := (ea, reference, rise)) not in self._speeds:
            if len(self._speeds) >= _MOST_CLOCKS + len(self.units):
                self._speeds.clear()
            levels, shares = self.temperatures or (np.array([reference]), np.ones(1))
            speeds = np.exp(log_acceleration(ea, levels + rise, reference))
            self._speeds[key] = float(shares @ speeds)
        return self._speeds[key]

    @cached_property
    def _speeds(self) -> dict[tuple[float, float, float], float]:
        return {}

    def clock(self, name: str, heat: float = 0.0) -> ThermalClock | None:
        """What a component's `speed` is relative to; None if that is real time."""
        unit = self.units.get(name)
        if not (self.follows_profile and unit and unit.arrhenius and unit.arrhenius.ea):
            return None
        key = unit.arrhenius, unit.rise + heat
        if key not in self._clocks:
            if len(self._clocks) >= _MOST_CLOCKS:
                self._clocks.clear()
            self._clocks[key] = ThermalClock(cast(Profile, self.profile), *key)
        return self._clocks[key]

    @cached_property
    def _clocks(self) -> dict[tuple[Arrhenius, float], ThermalClock]:
        return {}

    def age(self, name: str, time: float, heat: float = 0.0) -> float:
        """The age that temperature alone gives a component by a finite time."""
        clock = self.clock(name, heat)
        return self.speed(name, heat) * float(time if clock is None else clock.reading(time))
