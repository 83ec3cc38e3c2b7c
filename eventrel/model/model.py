"""The model: what a model file holds and what a Python user builds."""

import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple, Self

import networkx as nx
from pydantic import model_validator

from eventrel.errors import Fault, InputError, suggest
from eventrel.model import audit
from eventrel.model.description import SHARED_SETTINGS, Description
from eventrel.model.estimates import carried_into_modules, carried_over
from eventrel.model.misuse import mode_labels
from eventrel.model.scenario import Scenario, assign
from eventrel.model.scope import Scope, any_arrhenius, hardware_of
from eventrel.model.warnings import warnings_of
from eventrel.record import Shown
from eventrel.spec import parse, plain


class Forced(NamedTuple):
    time: float
    mode: str | None
    named: str  # the component itself, or the instance that it is failed with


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

    @property
    def graph(self) -> nx.DiGraph:
        """The diagram as a new graph, with each instance's own in its place.

        Nodes have `component` (or None) and `need`.
        """
        return hardware_of(self).graph

    def replace(self, changes: Mapping[str, Any] | None = None, /, **fields: Any) -> "Model":
        """A new model with top-level `fields` replaced, and `changes` made by dotted path.

        For example `model.replace({"parts.fet.life.lognormal.sigma": 0.5}, mission="15 y")`.
        """
        changes = changes or {}
        unstated = SHARED_SETTINGS - self.model_fields_set
        unstated |= {"mission"} if self.follows_phases else set()
        data = {key: value for key, value in self if key not in unstated} | fields
        for path, value in changes.items():
            top = path.split(".")[0]
            data = assign(data | ({top: plain(data[top])} if top in data else {}), path, value)
        own = data.pop("uncertainty") if data["uncertainty"] is self.uncertainty else None
        model = parse(Model, data)
        kept: dict[str, Any] = {} if own is None else {"uncertainty": carried_over(self, model)}
        if (modules := carried_into_modules(self, model)) != model.modules:
            kept["modules"] = modules
        if kept:
            model = parse(Model, {key: getattr(model, key) for key in data} | kept)
        if self.follows_phases and not (model.phases or "mission" in data):
            return model.replace(mission=self.mission)
        if model.temperature not in (None, self.temperature):
            check_feels_temperature(model)
        return model

    def _plain(self) -> Any:
        name = {"name": self.name} if self.name else {}
        data = {"eventrel": self.eventrel, **name, "mission": self.mission} | super()._plain()
        return {key: data[key] for key in data if key != "mission" or not self.follows_phases}

    def __repr__(self) -> str:
        scope = Scope(self)
        counts = f"{scope.measure()['components']:,} components, {len(scope.rules):,} rules"
        return f"<Model {self.name!r}: {counts}>" if self.name else f"<Model: {counts}>"

    __str__ = __repr__


def check_feels_temperature(model: Model) -> None:
    if not any_arrhenius(model):
        raise InputError(
            "temperature has no effect on this model, since no part has an 'arrhenius' law"
        )
    if not model.takes_temperature:
        raise InputError(
            "temperature has no effect on this model, since every phase gives its own; change a "
            "phase's, as with --set phases.0.temperature=85"
        )


def failures(scope: Scope, times: Mapping[str, float], key: str) -> dict[str, Forced]:
    """By component, from the times of components, instances and modes such as Q1:short."""
    found: dict[str, Forced] = {}
    labels = mode_labels(scope) if times.keys() - scope.homes.keys() else {}
    # What is named inside an instance may fail before the rest of it.
    for name in sorted(times, key=scope.copies.__contains__):
        if name not in scope.homes and name not in labels:
            known = [*scope.homes, *labels]
            raise InputError(f"no component is named {name!r}; {suggest(name, known)}", (key,))
        owner, mode = (name, None) if name in scope.homes else name.rsplit(":", 1)
        if owner in found:
            raise InputError(f"{owner} is given twice; a component fails once", (key,))
        for component in scope.inside(owner):
            if component not in found or times[name] < found[component].time:
                found[component] = Forced(times[name], mode, owner)
    return found


def changed(model: Model, scenario: Scenario) -> Model:
    """The model with a scenario's values and temperature put in. Refuses one that is amiss."""
    heat = {} if scenario.temperature is None else {"temperature": scenario.temperature}
    if scenario.paths():
        model = model.replace(scenario.set, scenarios={}, **heat)
    if not (scenario.fail or scenario.protect or scenario.drop):
        return model
    scope = Scope(model)
    forced = failures(scope, scenario.fail, "fail")
    for name in scenario.protect:
        if name not in scope.homes:
            problem = f"no component is named {name!r}; {suggest(name, scope.homes)}"
            raise InputError(problem, ("protect",))
    if both := [c for name in scenario.protect for c in scope.inside(name) if c in forced]:
        raise InputError(f"{both[0]!r} is both failed and protected; choose one")
    for index in scenario.drop:
        if not 0 <= index < (count := len(scope.rules)):
            raise InputError(
                f"there is no rule {index}; the model has {count}, counted from 0", ("drop",)
            )
    return model


def _scenario_faults(model: Model) -> Iterator[Fault]:
    bare = model.model_copy(update={"scenarios": {}})
    for name, scenario in model.scenarios.items():
        try:
            changed(bare, scenario)
        except InputError as error:
            yield from (Fault(str(fault), ("scenarios", name)) for fault in error.faults)
