"""The model: what a model file holds and what a Python user builds."""

import warnings
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import networkx as nx
from pydantic import BeforeValidator, PlainValidator, model_validator

from eventrel import units
from eventrel.errors import Fault, InputError
from eventrel.model import audit
from eventrel.model.diagram import Diagram
from eventrel.model.names import Name, by_name
from eventrel.model.parts import Component, Part
from eventrel.model.rules import AnyRule
from eventrel.model.scenario import Scenario, assign
from eventrel.model.warnings import doubts
from eventrel.physics.thermal import Profile
from eventrel.record import Shown
from eventrel.spec import FROZEN, FrozenDict, Spec, Time, found, one_of, parse, plain

FORMAT_VERSION = 1


def read_version(value: Any) -> int:
    version = units.whole(value)
    if version > FORMAT_VERSION:
        raise InputError(
            f"format version {version} is newer than this eventrel reads ({FORMAT_VERSION}); "
            "upgrade eventrel"
        )
    if version < 1:
        raise InputError(f"there is no format version {version}; write 'eventrel: 1'")
    return version


def _read_temperature(value: Any) -> float | Profile | None:
    if isinstance(value, Mapping | Profile):
        return parse(Profile, value)
    return None if value is None else units.celsius(value)


def _read_part(value: Any) -> Part:
    if isinstance(value, str):
        raise InputError(f"expected a part with a 'life', found {found(value)}")
    return parse(Part, value)


def _or_empty(empty: Any) -> BeforeValidator:
    """A key with nothing after it, as when all its entries are commented out."""
    return BeforeValidator(lambda value: empty if value is None else value)


class Model(Spec, Shown):
    """A circuit: its `components`, their block `diagram` and the `dependence` between them.

    The fields are the keys of a model file and take the same values. A model is immutable.
    """

    eventrel: Annotated[int, PlainValidator(read_version, json_schema_input_type=Literal[1])] = 1
    name: str | None = None
    mission: Time = units.YEAR
    temperature: Annotated[
        float | Profile | None,
        PlainValidator(_read_temperature, json_schema_input_type=float | str | Profile),
    ] = None
    aging: Annotated[Literal["hazard", "clock"], one_of("hazard", "clock")] = "hazard"
    broken_paths: Annotated[Literal["idle", "active"], one_of("idle", "active")] = "idle"
    parts: Annotated[
        dict[Name, Annotated[Part, PlainValidator(_read_part, json_schema_input_type=Part | str)]],
        _or_empty({}),
        FROZEN,
    ] = FrozenDict()
    components: Annotated[
        dict[
            str,
            Annotated[
                Component, PlainValidator(lambda c: c, json_schema_input_type=Component | str | int)
            ],
        ],
        by_name(lambda entry: parse(Component, entry)),
        FROZEN,
    ]
    diagram: Diagram
    dependence: Annotated[tuple[AnyRule, ...], _or_empty(())] = ()
    scenarios: Annotated[dict[Name, Scenario], _or_empty({}), FROZEN] = FrozenDict()

    @classmethod
    def _construct(cls, given: dict[str, Any]) -> Self:
        model = parse(cls, given)
        for doubt in doubts(model):
            warnings.warn(str(doubt), doubt.category, stacklevel=3)
        return model

    @classmethod
    def _salvage(cls, data: dict[str, Any]) -> list[Fault]:
        return audit.faults_in_what_is_readable(data)

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if faults := audit.faults(self):
            raise InputError(faults)
        return self

    @property
    def graph(self) -> nx.DiGraph:
        """The diagram as a new graph. Nodes have `component` (or None) and `need`."""
        return self.diagram.graph()

    def replace(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> "Model":
        """A new model with top-level `fields` replaced, and `changes` made by dotted path.

        For example `model.replace({"parts.fet.life.lognormal.sigma": 0.5}, mission="15 y")`.
        """
        changes = changes or {}
        data = dict(self) | fields
        for path, value in changes.items():
            top = path.split(".")[0]
            data = assign(data | ({top: plain(data[top])} if top in data else {}), path, value)
        model = parse(Model, data)
        if model.temperature not in (None, self.temperature) and not audit.any_arrhenius(model):
            raise InputError("temperature has no effect on this model; give a part 'arrhenius'")
        return model

    def _plain(self) -> Any:
        name = {"name": self.name} if self.name else {}
        return {"eventrel": self.eventrel, **name, "mission": self.mission} | super()._plain()

    def __repr__(self) -> str:
        counts = f"{len(self.components):,} components, {len(self.dependence):,} rules"
        return f"<Model {self.name!r}: {counts}>" if self.name else f"<Model: {counts}>"

    __str__ = __repr__
