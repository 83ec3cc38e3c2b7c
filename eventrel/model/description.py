"""A model's fields, each valid by itself. The checks that span them read this."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

import networkx as nx
from pydantic import BeforeValidator, PlainValidator

from eventrel import units
from eventrel.errors import InputError
from eventrel.model.diagram import Diagram
from eventrel.model.hardware import Hardware, Unit
from eventrel.model.names import Name, by_name
from eventrel.model.parts import Component, Part
from eventrel.model.rules import AnyRule
from eventrel.model.scenario import Scenario
from eventrel.physics.thermal import Arrhenius, Profile
from eventrel.spec import FROZEN, FrozenDict, Spec, Time, found, one_of, parse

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


class Description(Spec):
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

    @property
    def graph(self) -> nx.DiGraph:
        """The diagram as a new graph. Nodes have `component` (or None) and `need`."""
        return self.diagram.graph()


def arrhenius_of(model: Description, name: str) -> Arrhenius | None:
    component = model.components[name]
    part = model.parts.get(component.part or "")
    return component.arrhenius or (part.arrhenius if part else None)


def units_of(model: Description) -> dict[str, Unit]:
    return {
        name: Unit(
            _in_series(c.life or model.parts[c.part or ""].life, c.quantity),
            arrhenius_of(model, name),
            c.rise,
        )
        for name, c in model.components.items()
    }


def _in_series(law: Any, quantity: int) -> Any:
    return law if quantity == 1 else type(law)(mean=law.scale / quantity)


def hardware_of(model: Description) -> Hardware:
    settings = model.mission, model.temperature, model.aging, model.broken_paths
    return Hardware(units_of(model), model.graph, *settings)
