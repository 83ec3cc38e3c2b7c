"""The model: what a model file holds and what a Python user builds."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, Self

from pydantic import model_validator

from eventrel.errors import Fault, InputError, suggest
from eventrel.model import audit
from eventrel.model.description import Description
from eventrel.model.scenario import Scenario, assign
from eventrel.model.warnings import warnings_of
from eventrel.record import Shown
from eventrel.spec import parse, plain


class Model(Description, Shown):
    """A circuit: its `components`, their block `diagram` and the `dependence` between them.

    The fields are the keys of a model file and take the same values. A model is immutable.
    """

    @classmethod
    def _construct(cls, given: dict[str, Any]) -> Self:
        model = parse(cls, given)
        for fault in warnings_of(model):
            warnings.warn(str(fault), fault.category, stacklevel=3)
        return model

    @classmethod
    def _salvage(cls, data: dict[str, Any]) -> list[Fault]:
        return audit.faults_in_what_is_readable(data)

    @model_validator(mode="after")
    def _holds_together(self) -> Self:
        if faults := audit.faults(self, _scenario_faults(self)):
            raise InputError(faults)
        return self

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


def changed(model: Model, scenario: Scenario) -> Model:
    """The model with a scenario's values and temperature put in. Refuses one that is amiss."""
    heat = {} if scenario.temperature is None else {"temperature": scenario.temperature}
    if scenario.paths():
        model = model.replace(scenario.set, scenarios={}, **heat)
    for name, place in scenario.references():
        if name not in model.components:
            mend = suggest(name, model.components)
            raise InputError(f"no component is named {name!r}; {mend}", place[:1])
    if both := [name for name in scenario.protect if name in scenario.fail]:
        raise InputError(f"{both[0]!r} is both failed and protected; choose one")
    for index in scenario.drop:
        if not 0 <= index < len(model.dependence):
            count = len(model.dependence)
            raise InputError(f"there is no rule {index}: the {count} rules count from 0", ("drop",))
    return model


def _scenario_faults(model: Model) -> Iterator[Fault]:
    bare = model.model_copy(update={"scenarios": {}})
    for name, scenario in model.scenarios.items():
        try:
            changed(bare, scenario)
        except InputError as error:
            yield from (Fault(str(fault), ("scenarios", name)) for fault in error.faults)
