"""Rules by which a failure or a shock acts on others."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import model_validator

from eventrel.errors import InputError
from eventrel.laws import AnyLaw, Probability
from eventrel.laws.words import in_words
from eventrel.model.effects import (
    Effect,
    Lowered,
    Shock,
    all_failed,
)
from eventrel.model.matrices import (
    MAX_MATRIX_ENTRIES,
)
from eventrel.model.names import Name, Names, brief, by_name
from eventrel.model.rules.base import Rule, by_value, effects_by_action, several
from eventrel.model.values import LIFE_KEYS
from eventrel.spec import (
    FROZEN,
    Count,
    Fraction,
    FrozenDict,
    Kelvins,
    Number,
    within,
)
from eventrel.typed import as_typed

Factor = Annotated[Number, within(1e-30, 1e30)]


def _as_is(value: Any) -> Any:
    return value


Factors = Annotated[dict[str, Factor], by_name(_as_is), FROZEN]
Heats = Annotated[dict[str, Kelvins], by_name(_as_is), FROZEN]
Laws = Annotated[dict[str, AnyLaw], by_name(_as_is), FROZEN]


def _label(rule: "When | Each | Neighbours") -> str:
    return Rule.describe(rule) + (f", mode {rule.mode}" if rule.mode else "")


def _in_mode(mode: str | None) -> str:
    return f" in the mode {mode}" if mode else ""


def _multiplied(who: str, factor: float) -> str:
    return f"the weight of {who} is multiplied by {as_typed(factor)}"


def _heated(who: str, heat: float) -> str:
    way = "falls" if heat < 0 else "rises"
    return f"the temperature of {who} {way} by {as_typed(heat, 'K').lstrip('+-−')}"


class _KnockOn(Rule):
    """What `when` and `each` share. A rule's first field is its key, so each lists its own."""

    title = "Knock-on effect"

    def causes(self) -> list[tuple[str, ...]]:
        raise NotImplementedError

    @model_validator(mode="after")
    def _does_something(self: Any) -> Any:
        targets = {*self.multiply, *self.heat, *self.fails, *self.switch}
        if not targets:
            raise InputError("the rule does nothing; add 'multiply', 'heat', 'fails' or 'switch'")
        if self.probability != 1 and not self.fails:
            raise InputError("has no effect, since it applies to 'fails' alone", ("probability",))
        if all(targets <= set(names) for names in self.causes()):
            raise InputError(
                "the rule has no effect, since it acts only on what has failed already"
            )
        if (pairs := len(targets) * len(self.causes())) > MAX_MATRIX_ENTRIES:
            problem = f"the rule links {pairs:,} pairs; the limit is {MAX_MATRIX_ENTRIES:,}"
            raise InputError(f"{problem}. Use 'neighbours' or 'share', or put it inside a module")
        for name, law in self.switch.items():
            if any(isinstance(leaf, Probability) for leaf in law._leaves()):
                raise InputError(
                    "a fixed probability applies only at time zero; use 'fails' with 'probability'",
                    ("switch", name),
                )
        return self

    def lower(self: Any) -> Iterator[Lowered]:
        label, strikes = self.describe(), dict.fromkeys(self.fails, self.probability)
        for names in self.causes():
            yield from effects_by_action(
                label,
                all_failed(*names, mode=self.mode),
                weight=self.multiply,
                heat=self.heat,
                switch=self.switch,
                strike=strikes,
            )

    def in_words(self: Any) -> str:
        (first, *others), chance = self.causes(), self.probability
        who = f"any one of {brief(self.each)}" if others else brief(first)
        when = f"When {who} {'have failed' if first[1:] else 'fails'}{_in_mode(self.mode)}"
        struck = f"{brief(self.fails)} fail{'' if self.fails[1:] else 's'} at once"
        struck += f", each with a chance of {as_typed(chance)}" * (chance < 1)
        done = [
            *[struck] * bool(self.fails),
            *by_value(self.multiply, _multiplied),
            *by_value(self.heat, _heated),
            *by_value(self.switch, lambda who, law: f"the life of {who} becomes {in_words(law)}"),
        ]
        return f"{when}, {'; '.join(done)}."

    def strengths(self: Any) -> list[str]:
        return [*Rule.strengths(self), *["probability"] * bool(self.fails)]

    def why_no_effect(self: Any, effects: list[Effect]) -> str | None:
        acts = self.probability or self.multiply or self.heat or self.switch
        return None if acts else "its probability is 0"

    def describe(self: Any) -> str:
        return _label(self)


class When(_KnockOn):
    """Fires once, when all of `when` have failed, on those of its targets that are operating.

    With a `mode`, they must have failed in that one.
    """

    when: Names
    multiply: Factors = FrozenDict()
    heat: Heats = FrozenDict()
    fails: Names = ()
    probability: Fraction = 1.0
    switch: Laws = FrozenDict()
    mode: Name | None = None
    source: str | None = None

    def causes(self) -> list[tuple[str, ...]]:
        return [self.when]


class Each(_KnockOn):
    """A `When` rule for each one of `each`."""

    each: Names
    multiply: Factors = FrozenDict()
    heat: Heats = FrozenDict()
    fails: Names = ()
    probability: Fraction = 1.0
    switch: Laws = FrozenDict()
    mode: Name | None = None
    source: str | None = None

    def causes(self) -> list[tuple[str, ...]]:
        return [(name,) for name in self.each]


class Neighbours(Rule):
    """The names lie in rows of `columns`, by default one row. When one has failed, those that
    share an edge with it take the `heat`, and have their weight multiplied.
    """

    title = "Neighbours"
    neighbours: Names
    columns: Count | None = None
    heat: Kelvins | None = None
    multiply: Factor | None = None
    mode: Name | None = None
    source: str | None = None

    @model_validator(mode="after")
    def _a_grid(self) -> Self:
        several(self.neighbours, "neighbours")
        if self.heat is None and self.multiply is None:
            raise InputError("the rule does nothing; add 'heat' or 'multiply'")
        if (self.columns or 0) > (count := len(self.neighbours)):
            problem = f"{count:,} names do not fill a row of {self.columns:,}; check both"
            raise InputError(problem, ("columns",))
        return self

    def lower(self) -> Iterator[Lowered]:
        names, label = self.neighbours, self.describe()
        width = self.columns or len(names)
        for at, name in enumerate(names):
            steps = [-width, *[-1] * (at % width > 0), *[1] * (at % width < width - 1), width]
            near = [names[at + step] for step in steps if 0 <= at + step < len(names)]
            yield from effects_by_action(
                label,
                all_failed(name, mode=self.mode),
                weight={} if self.multiply is None else dict.fromkeys(near, self.multiply),
                heat={} if self.heat is None else dict.fromkeys(near, self.heat),
            )

    def grid(self) -> tuple[tuple[str, ...], int]:
        return self.neighbours, self.columns or len(self.neighbours)

    def in_words(self) -> str:
        done = [] if self.heat is None else [_heated("those beside it", self.heat)]
        done += [] if self.multiply is None else [_multiplied("those beside it", self.multiply)]
        rows = f"rows of {self.columns:,}" if self.columns else "one row"
        when = f"When one fails{_in_mode(self.mode)}"
        return f"{brief(self.neighbours)} lie in {rows}. {when}, {'; '.join(done)}."

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        idle = not self.heat and self.multiply in (None, 1)
        return "it adds no heat and multiplies by 1" if idle else None

    def describe(self) -> str:
        return _label(self)


class CommonCause(Rule):
    """One shock, after a time drawn from `life`. It `fails` those members, or else the system."""

    title = "Common cause"
    common_cause: Name
    life: AnyLaw
    fails: Names = ()
    source: str | None = None

    def lower(self) -> Iterator[Lowered]:
        label, strikes = self.describe(), dict.fromkeys(self.fails, 1.0)
        yield Shock(label, self.common_cause, self.life, fatal=not self.fails)
        yield from effects_by_action(label, all_failed(self.common_cause), strike=strikes)

    def in_words(self) -> str:
        does = (
            f"fails {brief(self.fails)}"
            if self.fails
            else "ends the system, or the instance that it is in"
        )
        return f"The shock {self.common_cause} {does}. Its time is {in_words(self.life)}."

    def strengths(self) -> list[str]:
        if isinstance(self.life, Probability):
            return ["life.probability"]
        given = (key for key, value in self.life if value is not None)
        return [f"life.{self.life._key}.{key}" for key in given if key in LIFE_KEYS]
