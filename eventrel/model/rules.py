"""The dependence rules, as users write them. Each one's `lower` is its whole meaning."""

from collections.abc import Callable, Collection, Generator, Iterator, Mapping
from functools import reduce
from operator import or_
from typing import Annotated, Any, ClassVar, Literal, Self

import networkx as nx
import numpy as np
from pydantic import PlainValidator, model_validator

from eventrel import units
from eventrel.errors import InputError, Place, listed, nearest, suggest
from eventrel.laws import AnyLaw, Probability
from eventrel.model.diagram import stages
from eventrel.model.effects import (
    Action,
    Callback,
    Condition,
    Counted,
    Coupling,
    Effect,
    Lowered,
    Shock,
    all_failed,
)
from eventrel.model.matrices import (
    MAX_MATRIX_ENTRIES,
    Matrix,
    dense,
    impossible,
    matrix_references,
    read_matrix,
)
from eventrel.model.names import Name, Names, brief, by_name, fold, read_names
from eventrel.model.slip import Slip
from eventrel.spec import (
    FROZEN,
    Count,
    Fraction,
    FrozenDict,
    Kelvins,
    Number,
    Spec,
    found,
    one_of,
    parse,
    typed,
    within,
)

Factor = Annotated[Number, within(1e-30, 1e30)]


def _as_is(value: Any) -> Any:
    return value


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

    def findings(self, components: Collection[str]) -> Iterator[Slip]:
        """What `check` should say of its own values."""
        return iter(())

    def describe(self) -> str:
        """A short label for tables and traces."""
        key, lead = next(iter(self))
        if callable(lead):
            lead = getattr(lead, "__name__", "function")
        return f"{key} {brief(lead) if isinstance(lead, tuple) else lead}"

    def _plain(self) -> Any:
        data = super()._plain()
        for key, value in self:
            if key in data and isinstance(value, tuple) and isinstance(value[0], str):
                data[key] = fold(value)
        return data


def _effects(label: str, condition: Condition, **by_action: Mapping[str, Any]) -> Iterator[Effect]:
    for action, amounts in by_action.items():
        if amounts:
            yield Effect(label, condition, Action[action.upper()], amounts)


def _several(names: tuple[str, ...], key: str) -> None:
    if len(names) < 2:
        raise InputError("a group of one has no effect; list two components or more", (key,))


def _read_group(value: Any) -> tuple[str, ...] | str:
    if isinstance(value, str) and ".." not in value:
        if value.casefold() != "stages":
            raise InputError(f"expected 'stages' or a list of components, found {found(value)}")
        return "stages"
    names = read_names(value)
    _several(names, "share")
    return names


class Share(Rule):
    """Case 2, eq. 29: W = (n/m) ** `exponent` with m of the n members operating.

    `share` lists the members, or is "stages" to read the groups off the diagram.
    """

    title = "Load sharing"
    share: Annotated[
        tuple[str, ...] | str,
        PlainValidator(_read_group, json_schema_input_type=str | list[str | int]),
    ]
    exponent: Annotated[Number, within(0, 60)] = 1.0

    def spelt_out(self, graph: nx.DiGraph) -> list[Rule]:
        groups = stages(graph) if self.share == "stages" else [self.share]
        return [self.model_copy(update={"share": group}) for group in groups if len(group) > 1]

    def lower(self) -> Iterator[Lowered]:
        members, n = tuple(self.share), len(self.share)
        weights = tuple((n / max(m, 1)) ** self.exponent for m in range(n + 1))
        operating, each = Condition(members, Counted.OPERATING, 1), dict.fromkeys(members, 1.0)
        yield Effect(self.describe(), operating, Action.WEIGHT, each, weights)

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        if not self.exponent:
            return "its exponent is 0"
        return None if effects else "no stage of the diagram has two components"


class Correlation(Rule):
    """Case 1, eq. 26: when one of a pair fails, the other's W is multiplied by 1 / (1 − r)."""

    title = "Correlated failure"
    correlation: Matrix
    negative: Annotated[
        Literal["refuse", "magnitude", "ignore"], one_of("refuse", "magnitude", "ignore")
    ] = "refuse"

    @model_validator(mode="after")
    def _negatives_are_settled(self) -> Self:
        if self.negative == "refuse":
            for a, row in self.correlation.items():
                for b, r in row.items():
                    if r < 0:
                        raise InputError(
                            f"r = {r:g} is negative, and eq. 26 would make a failure lengthen its "
                            "neighbour's life; add 'negative: magnitude' or 'negative: ignore'",
                            ("correlation", a, b),
                        )
        return self

    def partners(self) -> dict[str, dict[str, float]]:
        """For each component, those that its failure weighs on, with r in (0, 1]."""
        partners: dict[str, dict[str, float]] = {}
        for a, row in self.correlation.items():
            for b, r in row.items():
                if a != b and (r > 0 or (r < 0 and self.negative == "magnitude")):
                    partners.setdefault(a, {})[b] = partners.setdefault(b, {})[a] = abs(r)
        return partners

    def lower(self) -> Iterator[Lowered]:
        label = self.describe()
        for name, row in self.partners().items():
            weights = {other: 1 / (1 - r) for other, r in row.items() if r < 1}
            strikes = {other: 1.0 for other, r in row.items() if r == 1}
            yield from _effects(label, all_failed(name), weight=weights, strike=strikes)

    def references(self) -> Iterator[tuple[str, Place]]:
        return matrix_references(self.correlation, "correlation")

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        return None if effects else "it has no positive correlation"

    def findings(self, components: Collection[str]) -> Iterator[Slip]:
        return impossible(self.correlation, components)

    def describe(self) -> str:
        return f"correlation {brief(dict(self.references()))}"


class When(Rule):
    """Fires once, when all of `when` have failed, on those of its targets that are operating."""

    title = "Knock-on effect"
    when: Names
    multiply: Annotated[dict[str, Factor], by_name(_as_is), FROZEN] = FrozenDict()
    heat: Annotated[dict[str, Kelvins], by_name(_as_is), FROZEN] = FrozenDict()
    fails: Names = ()
    probability: Fraction = 1.0
    switch: Annotated[dict[str, AnyLaw], by_name(_as_is), FROZEN] = FrozenDict()

    @model_validator(mode="after")
    def _does_something(self) -> Self:
        targets = {*self.multiply, *self.heat, *self.fails, *self.switch}
        if not targets:
            raise InputError("the rule does nothing; add 'multiply', 'heat', 'fails' or 'switch'")
        if self.probability != 1 and not self.fails:
            raise InputError("has no effect: it applies to 'fails' alone", ("probability",))
        if targets <= set(self.when):
            raise InputError("the rule has no effect: its targets have failed when it fires")
        for name, law in self.switch.items():
            if any(isinstance(leaf, Probability) for leaf in law._leaves()):
                raise InputError(
                    "a fixed probability acts at the start only; use 'fails' with 'probability'",
                    ("switch", name),
                )
        return self

    def lower(self) -> Iterator[Lowered]:
        return _effects(
            self.describe(),
            all_failed(*self.when),
            weight=self.multiply,
            heat=self.heat,
            switch=self.switch,
            strike=dict.fromkeys(self.fails, self.probability),
        )

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        acts = self.probability or self.multiply or self.heat or self.switch
        return None if acts else "its probability is 0"


class CommonCause(Rule):
    """One shock, after a time drawn from `life`. It `fails` those members, or else the system."""

    title = "Common cause"
    common_cause: Name
    life: AnyLaw
    fails: Names = ()

    def lower(self) -> Iterator[Lowered]:
        label, strikes = self.describe(), dict.fromkeys(self.fails, 1.0)
        yield Shock(label, self.common_cause, self.life, fatal=not self.fails)
        yield from _effects(label, all_failed(self.common_cause), strike=strikes)


class Standby(Rule):
    """The first `active` operating members work; the others age `dormant` times as fast."""

    title = "Standby"
    standby: Names
    active: Count = 1
    dormant: Annotated[float, typed(units.fraction), within(0, 1e30)] = 0.0

    @model_validator(mode="after")
    def _has_a_spare(self) -> Self:
        _several(self.standby, "standby")
        if self.active >= len(self.standby):
            problem = f"{self.active} active of {len(self.standby)} leaves no spare; lower it"
            raise InputError(problem, ("active",))
        return self

    def lower(self) -> Iterator[Lowered]:
        not_needed = Condition(self.standby, Counted.AHEAD, self.active)
        return _effects(
            self.describe(), not_needed, speed=dict.fromkeys(self.standby, self.dormant)
        )

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        return "with 'dormant: 1' spares age like working members" if self.dormant == 1 else None


def _read_rho(value: Any) -> float | Mapping[str, Any] | tuple[tuple[float, ...], ...]:
    if isinstance(value, Mapping):
        return read_matrix(value)
    if isinstance(value, list | tuple | np.ndarray):
        if not all(isinstance(row, list | tuple | np.ndarray) for row in value):
            raise InputError("a matrix is a list of rows, each a list of numbers")
        return tuple(tuple(units.number(r) for r in row) for row in value)
    return units.number(value)


class Copula(Rule):
    """Eqs. 1 to 5: the members' uniforms are drawn in turn, each given those before it.

    `rho` is one Gaussian correlation for all pairs, or a matrix. From Python, `conditionals` may
    stand in its place: for each member a function f(x, earlier) that turns its own uniform x and
    the tuple of uniforms drawn so far into its uniform.
    """

    title = "Shared process spread"
    copula: Names
    rho: Annotated[
        Any,
        PlainValidator(
            _read_rho,
            json_schema_input_type=float | list[list[float]] | dict[str, dict[str, float]] | str,
        ),
    ] = None
    conditionals: Annotated[
        tuple[Callable[[float, tuple[float, ...]], float], ...],
        PlainValidator(lambda functions: tuple(functions or ()), json_schema_input_type=None),
    ] = ()

    @model_validator(mode="after")
    def _a_joint_law(self) -> Self:
        _several(self.copula, "copula")
        size = len(self.copula)
        if (self.rho is None) != bool(self.conditionals):
            raise InputError("give 'rho': one correlation, or a matrix")
        if self.conditionals:
            if len(self.conditionals) != size or not all(map(callable, self.conditionals)):
                raise InputError(f"give {size} functions, one for each member", ("conditionals",))
        elif problem := self._rho_problem(size):
            raise InputError(problem, ("rho",))
        return self

    def _rho_problem(self, size: int) -> str | None:
        if isinstance(self.rho, float):
            valid = -1 / (size - 1) <= self.rho <= 1
            return None if valid else f"for {size} members it lies from {-1 / (size - 1):.3g} to 1"
        if size**2 > MAX_MATRIX_ENTRIES:
            return f"the matrix is over the limit of {MAX_MATRIX_ENTRIES:,} entries; give one rho"
        if isinstance(self.rho, Mapping):
            for name, _ in matrix_references(self.rho, "rho"):
                if name not in self.copula:
                    return f"{name!r} is not a member; {suggest(name, self.copula)}"
        elif [len(row) for row in self.rho] != [size] * size:
            return f"give {size} rows of {size} numbers, in the order of the members"
        matrix = self._matrix()
        if np.abs(matrix - matrix.T).max() > 1e-9 or np.any(np.diag(matrix) != 1):
            return "the matrix must be symmetric, with ones on its diagonal"
        if (least := np.linalg.eigvalsh(matrix)[0]) < -1e-9:
            return f"no variables can have these correlations (an eigenvalue is {least:.3g})"
        return None

    def _matrix(self) -> np.ndarray:
        return dense(self.rho, self.copula) if isinstance(self.rho, Mapping) else np.array(self.rho)

    def lower(self) -> Iterator[Lowered]:
        rho = self.rho if isinstance(self.rho, float | None) else self._matrix()
        yield Coupling(self.describe(), self.copula, rho, self.conditionals)

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        return "rho is 0" if self.rho == 0 else None


class Weight(Rule):
    """Eq. 13's W from Python: `weight(component, failed, time)`, asked after every failure.

    `failed` is the frozenset of failed components and `time` that of the latest failure. The
    answer is the whole factor relative to the undisturbed component, not a step.
    """

    weight: Callable[[str, frozenset[str], float], float]

    def lower(self) -> Iterator[Lowered]:
        yield Callback(self.describe(), weight=self.weight)


class Process(Rule):
    """A SimPy process of your own: a generator function that is given the running circuit."""

    process: Callable[[Any], Generator[Any, Any, Any]]

    def lower(self) -> Iterator[Lowered]:
        yield Callback(self.describe(), process=self.process)


_KINDS: dict[str, type[Rule]] = {
    "share": Share,
    "correlation": Correlation,
    "when": When,
    "common_cause": CommonCause,
    "standby": Standby,
    "copula": Copula,
}


def read_rule(value: Any) -> Rule:
    if isinstance(value, Rule):
        return value
    keys = [str(key).casefold() for key in value] if isinstance(value, Mapping) else []
    kinds = [key for key in keys if key in _KINDS]
    if len(kinds) > 1:
        raise InputError(f"{listed(kinds)} are separate rules; start each with its own '-'")
    if python := next((key for key in keys if key in ("weight", "process")), None):
        return parse(Weight if python == "weight" else Process, value)
    # A misspelt first key still tells the kind, and that kind's own check then names the slip.
    kinds = kinds or [kind for key in keys if (kind := nearest(key, _KINDS))]
    if not kinds:
        raise InputError(f"a rule starts with one of {listed(_KINDS)}; found {found(value)}")
    return parse(_KINDS[kinds[0]], value)


AnyRule = Annotated[
    Rule,
    PlainValidator(
        read_rule,
        json_schema_input_type=reduce(or_, _KINDS.values()),
    ),
]
