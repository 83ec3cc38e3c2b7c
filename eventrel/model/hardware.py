"""A model but for its rules and upkeep: its components, their diagrams, heat and phases."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, cast

import networkx as nx
import numpy as np

from eventrel.laws import Exponential, Law, Probability
from eventrel.laws.base import Floats
from eventrel.model.diagram import Group, Network, in_series
from eventrel.model.inlining import Instance, inlined
from eventrel.model.phases import Phase
from eventrel.model.timetable import PhasedClock, PhasedHazard, Timetable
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

NEVER = Probability(0)

Clock = ThermalClock | PhasedClock


class InPhase(NamedTuple):
    """A component's whole rise during one phase, and the factors of its weight and its speed."""

    rise: float
    multiply: float = 1.0
    speed: float = 1.0


@dataclass(frozen=True)
class Mode:
    """A way of failing: a `share` of the failures by wear, or a `mechanism` with its own clock."""

    name: str
    share: float = 0.0
    mechanism: "Unit | None" = None


@dataclass(frozen=True)
class Unit:
    """A component with its part looked up. Like components compare equal.

    If its modes are mechanisms, they have the clocks and its own law is NEVER.
    """

    law: Law
    arrhenius: Arrhenius | None
    rise: float
    modes: tuple[Mode, ...] = ()
    part: str | None = field(default=None, compare=False)
    quantity: int = field(default=1, compare=False)
    phases: tuple[InPhase, ...] = ()

    @property
    def mechanisms(self) -> dict[str, "Unit"]:
        return {mode.name: mode.mechanism for mode in self.modes if mode.mechanism}

    @property
    def feels_heat(self) -> bool:
        return bool(self.arrhenius) or any(own.arrhenius for own in self.mechanisms.values())

    def raised(self, rise: float) -> "Unit":
        if not (rise and self.feels_heat):
            return self
        modes = (replace(m, mechanism=m.mechanism and m.mechanism.raised(rise)) for m in self.modes)
        return replace(self, rise=self.rise + rise, modes=tuple(modes))

    def in_phases(self, phases: tuple[InPhase, ...]) -> "Unit":
        modes = (
            replace(m, mechanism=m.mechanism and m.mechanism.in_phases(phases)) for m in self.modes
        )
        felt = phases if self.feels_heat else tuple(own._replace(rise=0.0) for own in phases)
        return replace(self, phases=felt, modes=tuple(modes))


def mode_label(component: str, mode: str | None) -> str:
    return component if mode is None else f"{component}:{mode}"


@dataclass(frozen=True, eq=False)
class Hardware:
    """`diagram` is as written, and `graph` has each instance's own diagram in its place."""

    units: dict[str, Unit]
    graph: nx.DiGraph
    diagram: Group | Network
    instances: dict[str, Instance]  # each before those inside it
    mission: float
    temperature: float | Profile | None
    aging: str
    broken_paths: str
    phases: tuple[Phase, ...] = ()
    repeat_phases: bool = False
    # A span of time that is asked about, if that may be shorter than the mission.
    span: float = math.inf

    def inside(self, name: str) -> tuple[str, ...]:
        """The components that a rule reaches when it acts on this name."""
        return self.instances[name].components if name in self.instances else (name,)

    @cached_property
    def holders(self) -> dict[str, str]:
        """The instance that each component or instance is directly inside, if any."""
        return {name: path for path, own in self.instances.items() for name in own.members}

    @cached_property
    def by_part(self) -> dict[str, list[str]]:
        """The components of each named part."""
        found: dict[str, list[str]] = {}
        for name, unit in self.units.items():
            if unit.part:
                found.setdefault(unit.part, []).append(name)
        return found

    def rolled_up(self, names: Sequence[str]) -> list[str]:
        """Components, with an instance in place of all those inside it if none is missing."""
        present = set(names)
        whole = {path for path, own in self.instances.items() if present.issuperset(own.components)}

        def outermost(name: str) -> str:
            return outermost(self.holders[name]) if self.holders.get(name) in whole else name

        return list(dict.fromkeys(map(outermost, names)))

    def own_name(self, name: str) -> str:
        """As its module knows it."""
        return name[len(self.holders[name]) + 1 :] if name in self.holders else name

    @cached_property
    def modes(self) -> dict[str, tuple[str, Mode]]:
        """By a label such as Q1:short, the component and the mode."""
        moded = ((name, mode) for name, unit in self.units.items() for mode in unit.modes)
        return {mode_label(name, mode.name): (name, mode) for name, mode in moded}

    def owner(self, label: str) -> str:
        return self.modes[label][0] if label in self.modes else label

    def split(self, label: str) -> tuple[str, str | None]:
        """A name, and the mode if it is given with one."""
        return (name := self.owner(label)), label[len(name) + 1 :] or None

    def clocks_of(self, name: str) -> list[str]:
        """What wears out: a component's mechanisms, or else the actor itself."""
        unit = self.units.get(name)
        if unit is None or not unit.modes or unit.modes[0].mechanism is None:
            return [name]
        return [mode_label(name, mode.name) for mode in unit.modes]

    def choices(self, name: str) -> list[tuple[str, float]]:
        """The modes that a failure by wear tries in turn, each with its chance if it is reached.

        The rarest come first, where rare-event sampling can raise their chances.
        """
        unit = self.units.get(name)
        modes = sorted((m for m in unit.modes if m.share), key=lambda m: m.share) if unit else []
        return [
            (mode_label(name, mode.name), mode.share / sum(m.share for m in modes[turn:]))
            for turn, mode in enumerate(modes)
        ]

    @cached_property
    def mechanisms(self) -> dict[str, Unit]:
        return {label: mode.mechanism for label, (_, mode) in self.modes.items() if mode.mechanism}

    @cached_property
    def wearing(self) -> dict[str, Unit]:
        """All the components' clocks."""
        if not self.mechanisms:
            return self.units
        every = self.units | self.mechanisms
        return {clock: every[clock] for name in self.units for clock in self.clocks_of(name)}

    def leading(self, name: str) -> str:
        """The clock that is likeliest to fail a component in the mission, for rough judgements."""
        if len(clocks := self.clocks_of(name)) == 1:
            return clocks[0]
        return max(clocks, key=lambda clock: self.hazard(clock, self.mission))

    def hazard(self, clock: str, time: Floats) -> Floats:
        """What one of `wearing` consumes by finite times, if no rule acts on it."""
        if phased := self.phased_hazard(clock):
            return phased(time)
        return self.wearing[clock].law.cumulative_hazard(self.age(clock, time))

    def phased_hazard(self, clock: str) -> PhasedHazard | None:
        """None if its law and its age say it all."""
        if (unit := self.wearing.get(clock)) is None or not self.rescaled_by_phases(clock):
            return None
        if unit not in self._hazards:
            weights = [own.multiply for own in unit.phases]
            self._hazards[unit] = PhasedHazard(unit.law, self._phased(clock, 0.0), weights)
        return self._hazards[unit]

    @cached_property
    def _hazards(self) -> dict[Unit, PhasedHazard]:
        return {}

    @cached_property
    def timetable(self) -> Timetable:
        """Only a model with phases has one."""
        durations = [phase.duration for phase in self.phases]
        return Timetable(durations, self.repeat_phases, self.mission)

    @cached_property
    def diagrams(self) -> list[Group | Network]:
        """Each that is ever in force, once."""
        return list(dict.fromkeys(p.diagram or self.diagram for p in self.phases)) or [self.diagram]

    @cached_property
    def diagram_in(self) -> list[int]:
        """By phase, its place in `diagrams`."""
        place = {diagram: index for index, diagram in enumerate(self.diagrams)}
        return [place[phase.diagram or self.diagram] for phase in self.phases]

    @cached_property
    def graphs(self) -> list[nx.DiGraph]:
        """Those of `diagrams`."""
        if not any(phase.diagram for phase in self.phases):
            return [self.graph]
        return [inlined(diagram, self.instances) for diagram in self.diagrams]

    @cached_property
    def strictest(self) -> nx.DiGraph:
        """The diagram whose cut sets can end the mission: those in force within it, in series."""
        used = dict.fromkeys(self.diagram_in[: self.timetable.turns]) if self.diagrams[1:] else ()
        return in_series([self.graphs[k] for k in used]) if len(used) > 1 else self.graph

    def rescaled_by_phases(self, clock: str) -> bool:
        """Whether a phase's weight on it is more than a change of speed."""
        unit = self.wearing[clock]
        weighed = self.aging == "hazard" and any(own.multiply != 1 for own in unit.phases)
        return weighed and not self._memoryless(clock)

    def _memoryless(self, clock: str) -> bool:
        return isinstance(self.wearing[clock].law, Exponential | Probability)

    @cached_property
    def stepped(self) -> bool:
        """Whether each change of phase is an event. A cycle of speeds alone is in the clocks."""
        if not (self.phases and self.repeat_phases) or self.profile or len(self.diagrams) > 1:
            return bool(self.phases)
        return any(map(self.rescaled_by_phases, self.wearing))

    @cached_property
    def profile(self) -> Profile | None:
        """The temperature profile, if it varies and some component feels it."""
        cycle = self.temperature
        if not isinstance(cycle, Profile) or len({level for _, level in cycle.profile}) == 1:
            return None
        felt = any(unit.arrhenius and unit.arrhenius.ea for unit in self.wearing.values())
        replaced = self.phases and all(phase.temperature is not None for phase in self.phases)
        return cycle if felt and not replaced else None

    @cached_property
    def follows_profile(self) -> bool:
        """Whether a profile is followed in time. Otherwise its mean acceleration stands in."""
        shortest = 0.0 if self.phases else min(self.mission, self.span)
        return self.profile is not None and self.profile.period > shortest / CYCLES_FOR_MEAN

    @cached_property
    def temperatures(self) -> tuple[np.ndarray, np.ndarray] | None:
        """Levels in °C and their shares of the time; None if each part is at its own reference."""
        return None if self.temperature is None else temperature_nodes(self.temperature)

    def speed(self, name: str, heat: float = 0.0, phase: int | None = None) -> float:
        """The clock speed A where no rule acts, as a mean over any cycle. A shock's is 1.

        With no `phase` it is a mean over them all, with such weights as are only speeds.
        """
        if (unit := self.wearing.get(name)) is None:
            return 1.0
        if unit.phases and phase is None:
            return self._phased(name, heat).mean
        rise, duty, level = unit.rise, 1.0, None
        if phase is not None:
            own = unit.phases[phase]
            rise, duty, level = own.rise, own.speed, self.phases[phase].temperature
        if (law := unit.arrhenius) is None:
            return duty
        return duty * self._mean_speed(law.ea, law.at, rise + heat, level)

    def _mean_speed(self, ea: float, reference: float, rise: float, level: float | None) -> float:
        if level is not None:
            return math.exp(log_acceleration(ea, level + rise, reference))
        if (key := (ea, reference, rise)) not in self._speeds:
            if len(self._speeds) >= _MOST_CLOCKS + len(self.wearing):
                self._speeds.clear()
            levels, shares = self.temperatures or (np.array([reference]), np.ones(1))
            speeds = np.exp(log_acceleration(ea, levels + rise, reference))
            self._speeds[key] = float(shares @ speeds)
        return self._speeds[key]

    @cached_property
    def _speeds(self) -> dict[tuple[float, float, float], float]:
        return {}

    def clock(self, name: str, heat: float = 0.0, phase: int | None = None) -> Clock | None:
        """What a component's `speed` is relative to; None if that is real time."""
        unit = self.wearing.get(name)
        if unit and unit.phases and phase is None:
            return clock if (clock := self._phased(name, heat)).mean else None
        return self._thermal(unit, heat, phase) if unit and self.follows_profile else None

    def _thermal(self, unit: Unit, heat: float, phase: int | None) -> ThermalClock | None:
        steady = phase is not None and self.phases[phase].temperature is not None
        if steady or not (self.follows_profile and unit.arrhenius and unit.arrhenius.ea):
            return None
        key = unit.arrhenius, (unit if phase is None else unit.phases[phase]).rise + heat
        return self._kept(key, lambda: ThermalClock(cast(Profile, self.profile), *key))

    def _phased(self, name: str, heat: float) -> PhasedClock:
        unit, apart = self.wearing[name], self.rescaled_by_phases(name)

        def make() -> PhasedClock:
            rows = list(enumerate(unit.phases))
            speeds = [self.speed(name, heat, k) * (1 if apart else own.multiply) for k, own in rows]
            inner = [self._thermal(unit, heat, k) for k, _ in rows]
            return PhasedClock(self.timetable, speeds, inner)

        return self._kept((unit.arrhenius, unit.phases, apart, heat), make)

    def _kept(self, key: Hashable, make: Callable[[], Any]) -> Any:
        if key not in self._clocks:
            if len(self._clocks) >= _MOST_CLOCKS:
                self._clocks.clear()
            self._clocks[key] = make()
        return self._clocks[key]

    @cached_property
    def _clocks(self) -> dict[Hashable, Clock]:
        return {}

    def age(self, name: str, time: Floats, heat: float = 0.0) -> Floats:
        """The age that a component has by finite times, if no rule acts on it but by this heat."""
        clock = self.clock(name, heat)
        return self.speed(name, heat) * (time if clock is None else clock.reading(time))
