"""What every rule has."""

from collections.abc import Callable, Collection, Iterator, Mapping
from itertools import islice
from typing import Any, ClassVar

import networkx as nx

from eventrel.errors import InputError, Place
from eventrel.model.effects import (
    Action,
    Condition,
    Effect,
    Lowered,
)
from eventrel.model.names import brief, fold
from eventrel.model.slip import Slip
from eventrel.spec import (
    Spec,
)

_MOST_PHRASES = 6


class Rule(Spec):
    """A rule is known by its first key. Only `lower` is required of a new one."""

    title: ClassVar[str] = "Python"  # in the key of a diagram

    def lower(self) -> Iterator[Lowered]:
        """What the rule means, once it is `spelt_out`."""
        raise NotImplementedError

    def spelt_out(self, graph: nx.DiGraph) -> list["Rule"]:
        """The rules that it stands for in this diagram."""
        return [self]

    def references(self) -> Iterator[tuple[str, Place]]:
        """Each component that the rule names, and where."""
        for key, value in self:
            if isinstance(value, tuple | dict) and key not in ("rho", "conditionals"):
                yield from ((name, (key, name)) for name in value)

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        """The reason, if its own values leave it none. `effects` are those that it lowers to."""
        return None

    def strengths(self) -> list[str]:
        """The paths, within it, of the values that say how strong it is. A fit estimates them."""
        return [key for key in ("multiply", "heat") if getattr(self, key, None) not in (None, {})]

    def findings(self, components: Collection[str]) -> Iterator[Slip]:
        """What `check` should say of its own values."""
        return iter(())

    def describe(self) -> str:
        """A short label for tables and traces."""
        key, lead = next(iter(self))
        if callable(lead):
            lead = getattr(lead, "__name__", "function")
        return f"{key} {brief(lead) if isinstance(lead, tuple) else lead}"

    def in_words(self) -> str:
        """What it assumes, with its values, for a reader who does not know the file format."""
        effects = [piece for piece in self.lower() if isinstance(piece, Effect)]
        causes = brief(dict.fromkeys(name for e in effects for name in e.condition.members))
        targets = brief(dict.fromkeys(name for effect in effects for name in effect.amounts))
        does = f", by which {causes} act on {targets}" * bool(effects)
        return f"The Python rule '{self.describe()}'{does}."

    def grid(self) -> tuple[tuple[str, ...], int] | None:
        """The names that it takes to lie in rows, and how many make a row."""
        return None

    def _plain(self) -> Any:
        data = super()._plain()
        for key, value in self:
            if key in data and isinstance(value, tuple) and isinstance(value[0], str):
                data[key] = fold(value)
        return data


def effects_by_action(
    label: str, condition: Condition, **by_action: Mapping[str, Any]
) -> Iterator[Effect]:
    for action, amounts in by_action.items():
        if amounts:
            yield Effect(label, condition, Action[action.upper()], amounts)


def by_value(values: Mapping[str, Any], say: Callable[[str, Any], str]) -> list[str]:
    """A phrase for each value, from the names that have it. Past a few, the rest are counted."""
    names: dict[Any, list[str]] = {}
    for name, value in values.items():
        names.setdefault(value, []).append(name)
    said = [say(brief(own), value) for value, own in islice(names.items(), _MOST_PHRASES)]
    return said + [f"{len(names) - len(said):,} more values apply"] * (len(names) > len(said))


def several(names: tuple[str, ...], key: str) -> None:
    if len(names) < 2:
        raise InputError("a group of one has no effect; list two components or more", (key,))
