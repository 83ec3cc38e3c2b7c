"""Rules among the members of a group."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import networkx as nx
import numpy as np
from pydantic import PlainValidator, model_validator

from eventrel import units
from eventrel.errors import InputError, Place, suggest
from eventrel.model.diagram import stages
from eventrel.model.effects import (
    Action,
    Condition,
    Counted,
    Coupling,
    Effect,
    Lowered,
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
from eventrel.model.names import Names, brief, fold, read_names
from eventrel.model.rules.base import Rule, effects_by_action, several
from eventrel.model.slip import Slip
from eventrel.spec import (
    Count,
    Fraction,
    Number,
    found,
    one_of,
    typed,
    within,
)
from eventrel.typed import as_typed

_MOST_PAIRS = 6


def _read_group(value: Any) -> tuple[str, ...] | str:
    if isinstance(value, str) and ".." not in value:
        if value.casefold() != "stages":
            raise InputError(f"expected 'stages' or a list of components, found {found(value)}")
        return "stages"
    return read_names(value)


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
    source: str | None = None

    @model_validator(mode="after")
    def _a_group(self) -> Self:
        if not isinstance(self.share, str):
            several(self.share, "share")
        return self

    def spelt_out(self, graph: nx.DiGraph) -> list[Rule]:
        groups = stages(graph) if self.share == "stages" else [self.share]
        return [self.model_copy(update={"share": group}) for group in groups if len(group) > 1]

    def lower(self) -> Iterator[Lowered]:
        members, n = tuple(self.share), len(self.share)
        weights = tuple((n / max(m, 1)) ** self.exponent for m in range(n + 1))
        operating, each = Condition(members, Counted.OPERATING, 1), dict.fromkeys(members, 1.0)
        yield Effect(self.describe(), operating, Action.WEIGHT, each, weights)

    def in_words(self) -> str:
        who = "The components of each stage" if self.share == "stages" else brief(self.share)
        power = "n/m" if self.exponent == 1 else f"n/m to the power {as_typed(self.exponent)}"
        return f"{who} share the load: with m of the n operating, each has the weight {power}."

    def strengths(self) -> list[str]:
        return ["exponent"]

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        if not self.exponent:
            return "its exponent is 0"
        return None if effects else "no stage of the diagram has two components"


def _pairs_in_words(pairs: nx.Graph) -> Iterator[str]:
    """Each pair once. Components with the same partners are named together."""
    for linked in nx.connected_components(pairs):
        names = sorted(linked, key=lambda name: (len(name), name))
        if all(len(pairs[name]) == len(names) - 1 for name in names):
            yield f"among {brief(names)}"
            continue
        sides: dict[tuple[str, ...], list[str]] = {}
        for name in names:
            sides.setdefault(tuple(n for n in names if n in pairs[name]), []).append(name)
        told: set[str] = set()
        for partners, own in sides.items():
            if rest := [name for name in partners if name not in told]:
                yield f"for {', '.join(fold(own))} with {', '.join(fold(rest))}"
            told.update(own)


class Correlation(Rule):
    """Case 1, eq. 26: when one of a pair fails, the other's W is multiplied by 1 / (1 − r)."""

    title = "Correlated failure"
    correlation: Matrix
    negative: Annotated[
        Literal["refuse", "magnitude", "ignore"], one_of("refuse", "magnitude", "ignore")
    ] = "refuse"
    source: str | None = None

    @model_validator(mode="after")
    def _negatives_are_settled(self) -> Self:
        if self.negative == "refuse":
            for a, row in self.correlation.items():
                for b, r in row.items():
                    if r < 0:
                        raise InputError(
                            f"r = {r:g} is negative, so one's failure would lengthen the other's "
                            "life; add 'negative: magnitude' or 'negative: ignore'",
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
            yield from effects_by_action(label, all_failed(name), weight=weights, strike=strikes)

    def in_words(self) -> str:
        by_r: dict[float, nx.Graph] = defaultdict(nx.Graph)
        for name, row in self.partners().items():
            for other, r in row.items():
                by_r[r].add_edge(name, other)
        said = [f"r = {as_typed(r)} {who}" for r in by_r for who in _pairs_in_words(by_r[r])]
        if len(said) > _MOST_PAIRS:
            values = " to ".join(dict.fromkeys(map(as_typed, (min(by_r), max(by_r)))))
            said = [f"r = {values} for pairs among {brief(dict(self.references()))}"]
        meaning = "A failure multiplies each partner's weight by 1/(1 − r)"
        negative = {
            "magnitude": " A negative r counts by its size.",
            "ignore": " A negative r is ignored.",
        }
        return f"{meaning}: {'; '.join(said) or 'r = 0'}.{negative.get(self.negative, '')}"

    def strengths(self) -> list[str]:
        pairs = (r for a, row in self.correlation.items() for b, r in row.items() if a != b)
        return ["correlation"] * any(abs(r) < 1 for r in pairs)

    def references(self) -> Iterator[tuple[str, Place]]:
        return matrix_references(self.correlation, "correlation")

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        return None if effects else "it has no positive correlation"

    def findings(self, components: Collection[str]) -> Iterator[Slip]:
        return impossible(self.correlation, components)

    def describe(self) -> str:
        return f"correlation {brief(dict(self.references()))}"


class Standby(Rule):
    """The first `active` operating members work; the others age `dormant` times as fast.

    A spare that is called will `start` with this chance, and otherwise fails at once.
    """

    title = "Standby"
    standby: Names
    active: Count = 1
    dormant: Annotated[float, typed(units.fraction), within(0, 1e30)] = 0.0
    start: Fraction = 1.0
    source: str | None = None

    @model_validator(mode="after")
    def _has_a_spare(self) -> Self:
        several(self.standby, "standby")
        if self.active >= len(self.standby):
            problem = f"{self.active} active of {len(self.standby)} leaves no spare; lower it"
            raise InputError(problem, ("active",))
        return self

    def lower(self) -> Iterator[Lowered]:
        not_needed = Condition(self.standby, Counted.AHEAD, self.active)
        spares = self.standby[self.active :] if self.start < 1 else ()
        return effects_by_action(
            self.describe(),
            not_needed,
            speed=dict.fromkeys(self.standby, self.dormant),
            strike=dict.fromkeys(spares, 1 - self.start),
        )

    def in_words(self) -> str:
        ages = f"ages at {as_typed(self.dormant)} of the working rate"
        ages = ages if self.dormant else "does not age"
        starts = f", and starts with a chance of {as_typed(self.start)}" * (self.start < 1)
        working = f"{self.active:,} of {brief(self.standby)} work{'s' * (self.active == 1)}"
        return f"{working} at a time. A spare {ages}{starts}."

    def strengths(self) -> list[str]:
        return ["dormant", *["start"] * (self.start < 1)]

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        idle = self.dormant == self.start == 1
        return "with 'dormant: 1' spares age like working members" if idle else None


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
    source: str | None = None

    @model_validator(mode="after")
    def _a_joint_law(self) -> Self:
        several(self.copula, "copula")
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
            return None if valid else f"for {size} members, give {-1 / (size - 1):.3g} to 1"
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

    def in_words(self) -> str:
        how = "as Python functions say"
        if self.rho is not None:
            one = isinstance(self.rho, float)
            pairs = [self.rho] if one else self._matrix()[np.triu_indices(len(self.copula), 1)]
            ends = dict.fromkeys(as_typed(float(pick(pairs))) for pick in (min, max))
            how = f"with a correlation of {' to '.join(ends)}"
        return f"The lives of {brief(self.copula)} are long or short together, {how}."

    def why_no_effect(self, effects: list[Effect]) -> str | None:
        return "rho is 0" if self.rho == 0 else None
