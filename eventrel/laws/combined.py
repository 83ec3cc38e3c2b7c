"""Laws made of other laws, and the one spelling that names any law in a file."""

from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from eventrel.errors import Fault, InputError, listed
from eventrel.laws.base import BareLaw, Floats, Law
from eventrel.laws.parametric import (
    Exponential,
    Gamma,
    Lognormal,
    Normal,
    Probability,
    ScipyLaw,
    Weibull,
)
from eventrel.laws.table import Lives, Table
from eventrel.spec import Fraction, Spec, parse, plain

MAX_BRANCHES = 100


def read_law(value: Any) -> Law:
    if isinstance(value, Law):
        return value
    if hasattr(value, "logsf"):
        return ScipyLaw(distribution=value)
    return parse(NamedLaw, value).law()


def _read_branch(value: Any) -> tuple[float, Law]:
    if isinstance(value, tuple | list) and len(value) == 2:
        weight = parse(Branch, {"weight": value[0], "probability": 0}).weight
        return weight, read_law(value[1])
    branch = parse(Branch, value)
    return branch.weight, branch.law()


class NamedLaw(Spec):
    """Exactly one law, under its name."""

    lognormal: Lognormal | None = None
    weibull: Weibull | None = None
    exponential: Exponential | None = None
    gamma: Gamma | None = None
    normal: Normal | None = None
    mixture: "tuple[WeightedLaw, ...] | None" = None
    competing: "tuple[AnyLaw, ...] | None" = None
    table: "LivesOrFile | None" = None
    probability: Fraction | None = None

    def law(self) -> Law:
        given = {key: value for key, value in self if value is not None and key != "weight"}
        if len(given) != 1:
            raise InputError(
                f"{listed(given)} are separate laws; join them with 'mixture' or 'competing'"
                if given
                else f"name a law: one of {listed(NamedLaw.model_fields, 12)}"
            )
        ((key, value),) = given.items()
        if isinstance(value, Law):
            return value
        bare = {"mixture": Mixture, "competing": Competing, "table": Table}.get(key, Probability)
        try:
            return bare(value)
        except InputError as error:
            raise InputError(fault.under(key) for fault in error.faults) from None


class Branch(NamedLaw):
    """One law of a mixture, with the share of parts that follow it."""

    weight: Fraction


def _read_lives(value: Any) -> tuple[float, ...]:
    if isinstance(value, str | Mapping):
        raise InputError("expected a list of lives, or in a model file the path of a table")
    try:
        return Table(tuple(value) if isinstance(value, np.ndarray) else value).lives
    except InputError as error:
        raise InputError(Fault(f.message, f.place[1:]) for f in error.faults) from None


AnyLaw = Annotated[Law, PlainValidator(read_law, json_schema_input_type=NamedLaw)]
WeightedLaw = Annotated[
    tuple[float, Law], PlainValidator(_read_branch, json_schema_input_type=Branch)
]
LivesOrFile = Annotated[
    tuple[float, ...], PlainValidator(_read_lives, json_schema_input_type=Lives | str)
]


def _check_size(law: Law) -> None:
    if not 1 <= sum(1 for _ in law._leaves()) <= MAX_BRANCHES:
        raise InputError(f"list from 1 to {MAX_BRANCHES} laws here")


class Mixture(BareLaw):
    """Eq. 15: a part follows one of several laws. `branches` are (weight, law) pairs."""

    _key = "mixture"
    branches: tuple[WeightedLaw, ...]

    @model_validator(mode="after")
    def _weights_sum_to_one(self) -> Self:
        _check_size(self)
        total = sum(weight for weight, _ in self.branches)
        if abs(total - 1) > 1e-6:
            raise InputError(f"the weights add up to {total:.9g}; make them add up to 1")
        return self

    def cumulative_hazard(self, age: Floats) -> Floats:
        total = sum(weight for weight, _ in self.branches)
        parts = [(w / total, law.cumulative_hazard(age)) for w, law in self.branches if w > 0]
        # F is exact while it is small, and the log of the survival after that.
        failed = sum(-weight * np.expm1(-hazard) for weight, hazard in parts)
        late = -np.logaddexp.reduce([np.log(weight) - hazard for weight, hazard in parts])
        return np.where(failed < 0.5, -np.log1p(-np.minimum(failed, 0.5)), late)[()]

    def _leaves(self) -> Iterator[Law]:
        for _, law in self.branches:
            yield from law._leaves()

    def _plain(self) -> Any:
        def entry(weight: float, law: Any) -> Any:
            return {"weight": weight, **law} if isinstance(law, dict) else [weight, law]

        return {self._key: [entry(weight, plain(law)) for weight, law in self.branches]}


class Competing(BareLaw):
    """The first failure among independent mechanisms, whose hazards therefore add."""

    _key = "competing"
    laws: tuple[AnyLaw, ...]

    @model_validator(mode="after")
    def _some_laws(self) -> Self:
        _check_size(self)
        return self

    def cumulative_hazard(self, age: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return sum(law.cumulative_hazard(age) for law in self.laws)

    def _leaves(self) -> Iterator[Law]:
        for law in self.laws:
            yield from law._leaves()
