"""A model lowered for computing: its hardware, what its rules come to, and a scenario applied."""

from dataclasses import dataclass, field, replace
from functools import cached_property

from eventrel.errors import InputError, suggest
from eventrel.laws import Law
from eventrel.model.description import hardware_of
from eventrel.model.effects import Action, Callback, Coupling, Effect, Shock
from eventrel.model.hardware import Hardware
from eventrel.model.model import Model, changed
from eventrel.model.scenario import Scenario


@dataclass(frozen=True, eq=False)
class System(Hardware):
    """What the engines and the exact methods take."""

    rules: tuple[str, ...] = ()  # their labels
    effects: tuple[Effect, ...] = ()
    shocks: dict[str, Shock] = field(default_factory=dict)
    couplings: tuple[Coupling, ...] = ()
    callbacks: tuple[Callback, ...] = ()
    # Components that fail at these times if they are still operating.
    forced: dict[str, float] = field(default_factory=dict)
    # Components that neither wear out nor are struck. They can still be forced.
    protected: frozenset[str] = frozenset()
    # Hazard that a component or shock is known to outlast; it is added to the drawn threshold.
    outlasts: dict[str, float] = field(default_factory=dict)
    # The exact threshold of a coupled component that is known to have worn out.
    wore_out: dict[str, float] = field(default_factory=dict)

    @cached_property
    def laws(self) -> dict[str, Law]:
        """The first law of each actor."""
        return {name: own.law for name, own in (self.units | self.shocks).items()}

    @cached_property
    def actors(self) -> list[str]:
        """All that has a clock, in the order that settles ties: components, then shocks."""
        return list(self.laws)

    @cached_property
    def rank(self) -> dict[str, int]:
        return {name: index for index, name in enumerate(self.actors)}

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

    def effects_that(self, *actions: Action) -> list[Effect]:
        return [effect for effect in self.effects if effect.action in actions]

    def struck_by(self, shock: str) -> tuple[str, ...]:
        strikes = (e for e in self.effects_of.get(shock, ()) if e.action == Action.STRIKE)
        return tuple(name for strike in strikes for name in strike.amounts)

    def all_laws(self) -> set[Law]:
        switches = self.effects_that(Action.SWITCH)
        return {*self.laws.values(), *(law for e in switches for law in e.amounts.values())}

    def independent(self) -> "System":
        return replace(self, rules=(), effects=(), shocks={}, couplings=(), callbacks=())


def find_scenario(model: Model, scenario: Scenario | str | None) -> Scenario:
    """A scenario as given, or by its name in the model."""
    if not isinstance(scenario, str):
        return scenario or Scenario()
    if scenario not in model.scenarios:
        raise InputError(f"no scenario is named {scenario!r}; {suggest(scenario, model.scenarios)}")
    return model.scenarios[scenario]


def resolve(model: Model, scenario: Scenario | str | None = None) -> System:
    scenario = find_scenario(model, scenario)
    model = changed(model, scenario)
    hardware = hardware_of(model)
    graph = hardware.graph
    kept = (rule for index, rule in enumerate(model.dependence) if index not in scenario.drop)
    rules = [] if scenario.independent else [r for rule in kept for r in rule.spelt_out(graph)]
    lowered = [piece for rule in rules for piece in rule.lower()]
    return System(
        **vars(hardware),
        rules=tuple(rule.describe() for rule in rules),
        effects=tuple(piece for piece in lowered if isinstance(piece, Effect)),
        shocks={piece.name: piece for piece in lowered if isinstance(piece, Shock)},
        couplings=tuple(piece for piece in lowered if isinstance(piece, Coupling)),
        callbacks=tuple(piece for piece in lowered if isinstance(piece, Callback)),
        forced=dict(scenario.fail),
        protected=frozenset(scenario.protect),
    )
