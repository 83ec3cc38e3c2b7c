"""A model lowered for computing: its hardware, what its rules come to, and a scenario applied."""

import math
from collections import defaultdict
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import product
from typing import Any

import networkx as nx

from eventrel.errors import InputError, suggest
from eventrel.laws import Law
from eventrel.model.effects import Action, Callback, Coupling, Effect, Lowered, Shock
from eventrel.model.hardware import Hardware, Unit, mode_label
from eventrel.model.maintenance import Plan
from eventrel.model.model import Model, changed, failures
from eventrel.model.names import enclosing
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.model.timetable import ROUNDING, same
from eventrel.system.instances import STRUCTURE, Nesting
from eventrel.system.upkeep import Upkeep


@dataclass(frozen=True, eq=False)
class System(Hardware):
    """What the engines and the exact methods take."""

    rules: tuple[str, ...] = ()  # their labels
    effects: tuple[Effect, ...] = ()
    shocks: dict[str, Shock] = field(default_factory=dict)
    couplings: tuple[Coupling, ...] = ()
    callbacks: tuple[Callback, ...] = ()
    gates: dict[str, str] = field(default_factory=dict)  # see `instances`
    _idling: nx.DiGraph | None = None
    # Components that fail at these times if they are still operating, and some in a given mode.
    forced: dict[str, float] = field(default_factory=dict)
    forced_modes: dict[str, str] = field(default_factory=dict)
    # Components that neither wear out nor are struck. They can still be forced.
    protected: frozenset[str] = frozenset()
    # Hazard that a clock is known to outlast; it is added to the drawn threshold.
    outlasts: dict[str, float] = field(default_factory=dict)
    # The exact threshold of a coupled component that is known to have worn out.
    wore_out: dict[str, float] = field(default_factory=dict)
    maintenance: tuple[Plan, ...] = ()
    crews: dict[str, int] = field(default_factory=dict)
    # How far to follow a history of a `timed` system. By default the engines choose.
    horizon: float | None = None

    @property
    def idling(self) -> nx.DiGraph:
        """The diagram from which idle states follow. It fails just when `graph` does."""
        return self.graph if self._idling is None else self._idling

    @cached_property
    def returns(self) -> bool:
        """Whether what has failed or gone idle may come to operate again."""
        return not self.static or any(callback.process for callback in self.callbacks)

    @property
    def timed(self) -> bool:
        """Whether it has events that are no one's failure."""
        return self.stepped or bool(self.maintenance)

    @property
    def static(self) -> bool:
        """Whether one diagram, and who has failed by a time, tell if it has failed by then."""
        return not self.maintenance and len(self.diagrams) == 1

    @cached_property
    def recurring(self) -> set[str]:
        """The shocks that come again and again."""
        return {name for name, shock in self.shocks.items() if self.maintenance and not shock.fatal}

    @cached_property
    def relays(self) -> set[str]:
        """The gates that only pass a rule's strike on to a whole instance."""
        structure = (effect for effect in self.effects if effect.rule == STRUCTURE)
        of_diagrams = {name for effect in structure for name in effect.amounts}
        return self.gates.keys() - of_diagrams - self.instances.keys()

    @cached_property
    def upkeep(self) -> Upkeep:
        return Upkeep(self, self.maintenance)

    def on_calendar(self, time: float) -> float:
        """A planned time, or else the mission's end, the change of phase or the service from which
        only rounding parts it.
        """
        known = [self.mission]
        if self.stepped and time < math.inf:
            known.append(float(self.timetable.start(self.timetable.turn_at(time * (1 + ROUNDING)))))
        known += (plan.every * round(time / plan.every, 0) for plan in self.upkeep.services)
        return next((other for other in known if same(time, other)), time)

    def _memoryless(self, clock: str) -> bool:
        return super()._memoryless(clock) and clock not in self._switched

    @cached_property
    def _switched(self) -> set[str]:
        return {name for effect in self.effects_that(Action.SWITCH) for name in effect.amounts}

    @cached_property
    def laws(self) -> dict[str, Law]:
        """The first law of each component, shock and mechanism."""
        return {name: own.law for name, own in (self.units | self.shocks | self.mechanisms).items()}

    @cached_property
    def actors(self) -> list[str]:
        """All that can fail or be blamed, in the order that settles ties."""
        return list(self.laws | self.gates | self.modes)

    @cached_property
    def rank(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.actors)}

    @cached_property
    def clocks(self) -> list[str]:
        """All that can wear out or ring."""
        wearing = (clock for clock in self.wearing if self.owner(clock) not in self.protected)
        return [*wearing, *self.shocks]

    @cached_property
    def effects_of(self) -> dict[str, list[Effect]]:
        """By actor, the effects whose conditions count it."""
        found: dict[str, list[Effect]] = {}
        for effect in self.effects:
            for name in effect.condition.members:
                found.setdefault(name, []).append(effect)
        return found

    @cached_property
    def coupled(self) -> list[str]:
        return [name for coupling in self.couplings for name in coupling.members]

    def blamed_as(self, name: str) -> list[str]:
        """The causes that count as this name's: its modes, or all that is inside it."""
        if name in self.instances:
            inside = (*self.instances[name].components, *self._shocks_inside.get(name, ()))
            return [cause for own in inside for cause in self.blamed_as(own)]
        modes = self.units[name].modes if name in self.units else ()
        return [name, *(mode_label(name, mode.name) for mode in modes)]

    @cached_property
    def _shocks_inside(self) -> dict[str, list[str]]:
        found = defaultdict(list)
        for name in self.shocks:
            for path in enclosing(name):
                found[path].append(name)
        return found

    @cached_property
    def starts(self) -> set[str]:
        """The rules whose spares may not start."""
        return {effect.rule for effect in self.effects_that(Action.STRIKE) if effect.places}

    def is_hidden(self, name: str | None) -> bool:
        """Whether this is a gate that users know nothing of."""
        return name in self.gates and name not in self.instances

    def effects_that(self, *actions: Action) -> list[Effect]:
        return [effect for effect in self.effects if effect.action in actions]

    def struck_by(self, shock: str) -> tuple[str, ...]:
        strikes = (e for e in self.effects_of.get(shock, ()) if e.action == Action.STRIKE)
        return tuple(name for strike in strikes for name in strike.amounts)

    def all_laws(self) -> set[Law]:
        firsts = (own.law for own in (self.wearing | self.shocks).values())
        switches = self.effects_that(Action.SWITCH)
        repairs = (plan.time for plan in self.upkeep.repairs.values() if isinstance(plan.time, Law))
        return {*firsts, *repairs, *(law for e in switches for law in e.amounts.values())}

    def independent(self) -> "System":
        bare: dict[str, Any] = dict.fromkeys(("rules", "effects", "couplings", "callbacks"), ())
        if not self.static:  # It still needs to know which instances are idle or failed.
            bare["effects"] = tuple(effect for effect in self.effects if effect.rule == STRUCTURE)
            return replace(self, shocks={}, **bare)
        return replace(self, shocks={}, gates={}, _idling=None, **bare)

    def drawn_as(self, graph: nx.DiGraph, units: dict[str, Unit]) -> "System":
        """Another diagram of other components, with no rules, phases or maintenance."""
        settings = self.mission, self.temperature, self.aging, self.broken_paths
        return System(units, graph, self.diagram, {}, *settings)

    def failing(self, name: str, time: float) -> "System":
        """With one component, instance or mode forced, and nothing else."""
        owner, mode = self.split(name)
        modes = {owner: mode} if mode else {}
        return replace(self, forced=dict.fromkeys(self.inside(owner), time), forced_modes=modes)


def find_scenario(model: Model, scenario: Scenario | str | None) -> Scenario:
    """A scenario as given, or by its name in the model."""
    if not isinstance(scenario, str):
        return scenario or Scenario()
    if scenario not in model.scenarios:
        raise InputError(f"no scenario is named {scenario!r}; {suggest(scenario, model.scenarios)}")
    return model.scenarios[scenario]


def resolve(model: Model, scenario: Scenario | str | None = None, watched: bool = False) -> System:
    """With `watched`, every instance is an actor, and not only those that a rule reads."""
    scenario = find_scenario(model, scenario)
    root = Scope(model := changed(model, scenario))
    hardware, dropped = root.hardware, {root.rules[index] for index in scenario.drop}
    nesting, rules, lowered = Nesting(hardware), list[str](), list[Lowered]()
    paths = defaultdict(list)
    for path, scope in {"": root, **root.copies}.items():
        paths[scope].append(path)
    for scope in () if scenario.independent else paths:
        for rule in scope.spelt_out(dropped):
            rules.append(scope.label(rule.describe()))
            pieces = list(rule.lower())
            for path, piece in product(paths[scope], pieces):
                lowered += nesting.placed(piece, path, scope.label(piece.rule))
    effects = [piece for piece in lowered if isinstance(piece, Effect)]
    callbacks = tuple(piece for piece in lowered if isinstance(piece, Callback))
    read = [name for effect in effects for name in effect.condition.members]
    read += (name for plan in model.maintenance for name in plan.items)
    effects += nesting.watch(hardware.instances if watched or callbacks else read)
    forced = failures(root, scenario.fail, "fail")
    system = System(
        **{own.name: getattr(hardware, own.name) for own in fields(hardware)},
        rules=tuple(rules),
        effects=tuple(effects),
        shocks={piece.name: piece for piece in lowered if isinstance(piece, Shock)},
        couplings=tuple(piece for piece in lowered if isinstance(piece, Coupling)),
        callbacks=callbacks,
        gates=nesting.gates,
        _idling=nesting.idling(model.may_return or any(own.process for own in callbacks)),
        forced={name: each.time for name, each in forced.items()},
        forced_modes={name: each.mode for name, each in forced.items() if each.mode},
        protected=frozenset(c for name in scenario.protect for c in hardware.inside(name)),
        maintenance=model.maintenance,
        crews=dict(model.crews),
    )
    if system.timed:
        system.forced.update({name: system.on_calendar(t) for name, t in system.forced.items()})
    return system
