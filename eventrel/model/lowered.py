"""One entry of `dependence` beside what it lowers to, for the checks and the diagram's key."""

from collections.abc import Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import networkx as nx

from eventrel.errors import Place
from eventrel.model.description import Description
from eventrel.model.effects import Action, Callback, Counted, Coupling, Effect, Shock
from eventrel.model.rules import Rule


class Queue(NamedTuple):
    """The first `active` operating `members` work; the others age `dormant` times as fast."""

    rule: "LoweredRule"
    members: tuple[str, ...]
    active: int
    dormant: float


class LoweredRule:
    def __init__(self, index: int, written: Rule, graph: nx.DiGraph) -> None:
        self.written, self.index, self.place = written, index, ("dependence", index)
        pieces = [piece for rule in written.spelt_out(graph) for piece in rule.lower()]
        self.effects = [piece for piece in pieces if isinstance(piece, Effect)]
        self.shocks = [piece for piece in pieces if isinstance(piece, Shock)]
        self.couplings = [piece for piece in pieces if isinstance(piece, Coupling)]
        self.callbacks = [piece for piece in pieces if isinstance(piece, Callback)]
        self.shares: list[Effect] = []
        self.queues: list[Queue] = []
        # By the causes that must all have failed, what they set off.
        self.triggers: dict[tuple[str, ...], list[Effect]] = {}
        for effect in self.effects:
            if flaw := effect.flaw():
                raise TypeError(f"{type(written).__name__}.lower gave a bad effect: {flaw}")
            condition = effect.condition
            if condition.counted == Counted.FAILED:
                self.triggers.setdefault(condition.members, []).append(effect)
            elif condition.counted == Counted.OPERATING and effect.action == Action.WEIGHT:
                self.shares.append(effect)
            elif condition.counted == Counted.AHEAD and effect.action < Action.HEAT:
                dormant = min(effect.amounts.values())
                self.queues.append(Queue(self, condition.members, condition.at_least, dormant))
        self.causes = dict.fromkeys(name for e in self.effects for name in e.condition.members)
        mutual = all(effect.amounts.keys() <= self.causes.keys() for effect in self.effects)
        # Those that the rule names, if it acts only on those that set it off.
        self.group = tuple(dict(written.references())) if mutual else ()

    @property
    def label(self) -> str:
        return self.written.describe()

    def references(self) -> Iterator[tuple[str, Place]]:
        """The actors that it comes to name, which its keys need not list."""
        targets = (effect.amounts for effect in self.effects)
        coupled = (coupling.members for coupling in self.couplings)
        return ((name, ()) for name in dict.fromkeys(chain(self.causes, *targets, *coupled)))

    def amounts(self, action: Action) -> Iterator[tuple[str, Any]]:
        return (pair for e in self.effects if e.action == action for pair in e.amounts.items())

    def at(self, key: str | None = None, name: str | None = None) -> Place:
        """The place of a key (by default the first) and a name under it, as far as they exist."""
        keys = dict(self.written)
        if (key := key or next(iter(keys), "")) not in keys:
            return self.place
        named = isinstance(keys[key], Mapping)
        return (*self.place, key, name) if name and named else (*self.place, key)


def lowered_rules(model: Description, graph: nx.DiGraph) -> list[LoweredRule]:
    """A model's or a module's own rules. `graph` is its own diagram, with instances as blocks."""
    return [LoweredRule(index, rule, graph) for index, rule in enumerate(model.dependence)]
