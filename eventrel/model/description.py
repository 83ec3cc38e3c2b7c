"""The fields of a model or a module, each valid by itself. The checks that span them read this."""

from collections.abc import Mapping
from itertools import accumulate
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, PlainValidator, model_validator

from eventrel import units
from eventrel.errors import InputError, Place
from eventrel.model.diagram import Diagram, Group, Network
from eventrel.model.maintenance import AnyPlan, Repair
from eventrel.model.names import Name, by_name, enclosing
from eventrel.model.parts import Component, Estimates, Part
from eventrel.model.phases import MAX_PHASES, Phase
from eventrel.model.rules import AnyRule
from eventrel.model.scenario import Scenario
from eventrel.model.values import leads_to_value
from eventrel.physics.thermal import Profile
from eventrel.spec import FROZEN, Count, FrozenDict, Spec, Time, found, one_of, parse
from eventrel.typed import remembering, total

FORMAT_VERSION = 1
MAX_MODULE_DEPTH = 20
TOO_DEEP = f"modules nest over {MAX_MODULE_DEPTH} deep, the limit; join some of the levels"
# A module may state the first only as the model does. The model alone gives the second.
SHARED_SETTINGS = {"aging", "broken_paths"}
OUTERMOST_SETTINGS = {"mission", "temperature", "scenarios"}
OUTERMOST_SETTINGS |= {"phases", "repeat_phases", "maintenance", "crews"}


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
    return None if value is None else remembering(units.celsius)(value)


def _read_part(value: Any) -> Part:
    if isinstance(value, str):
        raise InputError(f"expected a part with a 'life', found {found(value)}")
    return parse(Part, value)


def _read_module(value: Any) -> "Description":
    if isinstance(value, str):
        mend = "a model file may give a path here, and in Python eventrel.load reads one"
        raise InputError(f"expected 'components' and a 'diagram', found {found(value)}; {mend}")
    if isinstance(value, Description):
        return value if type(value) is Description else as_module(value)
    level = [value]
    for _ in range(MAX_MODULE_DEPTH):
        inner = (held.get("modules") for held in level if isinstance(held, Mapping))
        level = list(
            {id(m): m for x in inner if isinstance(x, Mapping) for m in x.values()}.values()
        )
    if level:
        raise InputError(TOO_DEEP)
    return parse(Description, value)


def _or_empty(empty: Any) -> BeforeValidator:
    """A key with nothing after it, as when all its entries are commented out."""
    return BeforeValidator(lambda value: empty if value is None else value)


def _not_too_many(phases: Any) -> Any:
    if isinstance(phases, list | tuple) and len(phases) > MAX_PHASES:
        mend = "list one cycle, with 'repeat_phases: true'"
        raise InputError(f"there are {len(phases):,} phases; the limit is {MAX_PHASES:,}; {mend}")
    return phases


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
    modules: Annotated[
        dict[
            Name,
            Annotated[
                "Description",
                PlainValidator(_read_module, json_schema_input_type="Description | str"),
            ],
        ],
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
    phases: Annotated[tuple[Phase, ...], _or_empty(()), BeforeValidator(_not_too_many)] = ()
    repeat_phases: bool = False
    maintenance: Annotated[tuple[AnyPlan, ...], _or_empty(())] = ()
    crews: Annotated[dict[Name, Count], _or_empty({}), FROZEN] = FrozenDict()
    uncertainty: Estimates | None = None
    source: str | None = None

    @model_validator(mode="after")
    def _estimates_exist(self) -> Self:
        for place, path in enumerate(self.uncertainty.parameters if self.uncertainty else ()):
            if not leads_to_value(self, path):
                mend = "correct the path, or remove 'uncertainty' if the fitted value is gone"
                problem = f"the model has no value {path!r} that a fit could give; {mend}"
                raise InputError(problem, ("uncertainty", "parameters", place))
        return self

    def model_post_init(self, context: Any) -> None:
        if self.follows_phases:
            durations = [phase.duration for phase in self.phases]
            vars(self)["mission"] = total([*accumulate(durations)][-1], durations)

    @property
    def follows_phases(self) -> bool:
        """Whether the mission is left to be the sum of their durations."""
        return bool(self.phases) and "mission" not in self.model_fields_set

    @property
    def gives_mission(self) -> bool:
        return bool(self.phases) or "mission" in self.model_fields_set

    @property
    def takes_temperature(self) -> bool:
        """Whether its own holds at some time, and is not replaced in every phase."""
        return not self.phases or any(phase.temperature is None for phase in self.phases)

    @property
    def may_return(self) -> bool:
        """Whether what has failed or gone idle may come to operate again."""
        return bool(self.maintenance) or len(self.diagrams) > 1

    @property
    def diagrams(self) -> dict[Place, Group | Network]:
        """Its own and each phase's, by where they are written."""
        own = (
            (("phases", k, "diagram"), p.diagram) for k, p in enumerate(self.phases) if p.diagram
        )
        return dict([(("diagram",), self.diagram), *own])

    @property
    def drawn(self) -> set[str]:
        """The names that stand in some diagram."""
        return {name for diagram in self.diagrams.values() for name, _ in diagram.references()}

    @property
    def competing(self) -> set[str]:
        """The names whose repair takes a crew or a spare, which others may then lack."""
        plans = (p for p in self.maintenance if isinstance(p, Repair) and (p.crew or p.spares))
        return {path for plan in plans for name in plan.items for path in (*enclosing(name), name)}

    def _plain(self) -> Any:
        # A module that states a default is refused by a model that differs, so that is kept.
        stated = SHARED_SETTINGS & self.model_fields_set if type(self) is Description else ()
        return super()._plain() | {key: getattr(self, key) for key in sorted(stated)}


def as_module(model: Description) -> Description:
    """Without what is only for when it is run alone."""
    kept = model.model_fields_set - OUTERMOST_SETTINGS - {"eventrel"}
    return Description.model_construct(**{key: getattr(model, key) for key in kept})
