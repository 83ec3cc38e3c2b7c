"""A model resolved for computing: parts looked up, stages read off, a scenario applied."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, cast

import networkx as nx
import numpy as np

from eventrel.errors import InputError, suggest
from eventrel.laws import Law
from eventrel.model.audit import arrhenius_of
from eventrel.model.diagram import stages
from eventrel.model.rules import Rule, Share
from eventrel.model.scenario import Scenario
from eventrel.physics.thermal import (
    CYCLES_FOR_MEAN,
    Arrhenius,
    Profile,
    ThermalClock,
    log_acceleration,
    temperature_nodes,
)

if TYPE_CHECKING:
    from eventrel.model.model import Model

# Rules can add up their heat in very many ways, and each sum has a clock of its own.
_MOST_CLOCKS = 1000


@dataclass(frozen=True)
class Unit:
    """A component with its part looked up. Like components compare equal."""

    law: Law
    arrhenius: Arrhenius | None
    rise: float


@dataclass(frozen=True, eq=False)
class System:
    """What the engines and the exact methods take. No `Share` in it says "stages"."""

    units: dict[str, Unit]
    graph: nx.DiGraph
    rules: tuple[Rule, ...]
    mission: float
    temperature: float | Profile | None
    aging: str
    broken_paths: str
    # Components that fail at these times if they are still operating.
    forced: dict[str, float] = field(default_factory=dict)
    # Components that neither wear out nor are failed by a rule. They can still be forced.
    protected: frozenset[str] = frozenset()
    # Hazard that a component or shock is known to outlast; it is added to the drawn threshold.
    outlasts: dict[str, float] = field(default_factory=dict)
    # The exact threshold of a copula's member that is known to have worn out.
    wore_out: dict[str, float] = field(default_factory=dict)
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
        """The clock speed A that temperature gives a component, as a mean over any cycle."""
        unit = self.units[name]
        if unit.arrhenius is None:
            return 1.0
        ea, reference = unit.arrhenius.ea, unit.arrhenius.at
        levels, shares = self.temperatures or (np.array([reference]), np.ones(1))
        return float(shares @ np.exp(log_acceleration(ea, levels + unit.rise + heat, reference)))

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

    def independent(self) -> "System":
        return replace(self, rules=())


def changed(model: "Model", scenario: Scenario) -> "Model":
    """The model with a scenario's values and temperature put in. Refuses one that is amiss."""
    heat = {} if scenario.temperature is None else {"temperature": scenario.temperature}
    if scenario.paths():
        model = model.replace(scenario.set, scenarios={}, **heat)
    _check(model, scenario)
    return model


def find_scenario(model: "Model", scenario: Scenario | str | None) -> Scenario:
    """A scenario as given, or by its name in the model."""
    if not isinstance(scenario, str):
        return scenario or Scenario()
    if scenario not in model.scenarios:
        raise InputError(f"no scenario is named {scenario!r}; {suggest(scenario, model.scenarios)}")
    return model.scenarios[scenario]


def units_of(model: "Model") -> dict[str, Unit]:
    return {
        name: Unit(c.life or model.parts[c.part or ""].life, arrhenius_of(model, name), c.rise)
        for name, c in model.components.items()
    }


def resolve(model: "Model", scenario: Scenario | str | None = None) -> System:
    scenario = find_scenario(model, scenario)
    model = changed(model, scenario)
    graph = model.graph
    rules: list[Rule] = []
    for index, rule in enumerate(() if scenario.independent else model.dependence):
        if index in scenario.drop:
            continue
        if isinstance(rule, Share) and rule.share == "stages":
            groups = (group for group in stages(graph) if len(group) > 1)
            rules += [rule.model_copy(update={"share": group}) for group in groups]
        else:
            rules.append(rule)
    return System(
        units_of(model),
        graph,
        tuple(rules),
        model.mission,
        model.temperature,
        model.aging,
        model.broken_paths,
        forced=dict(scenario.fail),
        protected=frozenset(scenario.protect),
    )


def _check(model: "Model", scenario: Scenario) -> None:
    for name, place in scenario.references():
        if name not in model.components:
            mend = suggest(name, model.components)
            raise InputError(f"no component is named {name!r}; {mend}", place[:1])
    if both := [name for name in scenario.protect if name in scenario.fail]:
        raise InputError(f"{both[0]!r} is both failed and protected; choose one")
    for index in scenario.drop:
        if not 0 <= index < len(model.dependence):
            count = len(model.dependence)
            raise InputError(f"there is no rule {index}: the {count} rules count from 0", ("drop",))
