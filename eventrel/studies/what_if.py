"""What-if: scenarios beside the baseline on paired draws, so that a change has its own interval."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Unpack

import numpy as np

import eventrel
from eventrel.caveats import Caveat, Kind
from eventrel.engines.histories import Engine
from eventrel.errors import InputError
from eventrel.model.model import Model, changed
from eventrel.model.names import brief
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.model.uncertainty import fit_notes, point_value_notes
from eventrel.model.warnings import warnings_of
from eventrel.record import Record
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.labels import scenario_label
from eventrel.runs.options import Options, takes_options
from eventrel.runs.result import Result
from eventrel.studies.runs import alike, check_model, compare, plan, with_availability
from eventrel.system.system import System, find_scenario, resolve
from eventrel.typed import time_text

Scenarios = Scenario | str | Iterable[Scenario | str] | Mapping[str, Scenario | str]

MAX_SCENARIOS = 200
# Whether a forced failure finds its component operating is judged on the first histories.
_HISTORIES_INSPECTED = 2000


@dataclass(frozen=True, eq=False)
class WhatIf(Record):
    """Each of `scenarios` has a `name`, and its `mttf_change` and `reliability_change`."""

    name: str | None
    baseline: Result
    scenarios: tuple[Result, ...]
    replications: int
    seed: int
    notes: tuple[Caveat, ...]
    version: str = eventrel.__version__


@takes_options
def whatif(
    model: Model,
    scenarios: Scenarios | None = None,
    n: int | None = None,
    *,
    versus: Model | None = None,
    rare: bool = False,
    **options: Unpack[Options],
) -> WhatIf:
    """Compare scenarios with the model as it stands; by default, the model's own named ones.

    `scenarios` is a `Scenario`, the name of one in the model, a list of these, or a mapping from
    labels to them. With `versus`, they are applied to that other design, at this model's mission.
    `rare` measures a very small 1 − R. The other options are those of `simulate`.
    """
    check_model(model)
    design = model
    if versus is not None:
        check_model(versus)
        design = versus.replace(mission=model.mission)
    if scenarios is None:
        scenarios = list(model.scenarios) if versus is None else Scenario()
    chosen = [(label, find_scenario(model, given)) for label, given in _labelled(scenarios)]
    systems = [resolve(model), *(resolve(design, scenario) for _, scenario in chosen)]
    sampling = plan(systems, n, rare, **options)
    lives = compare(systems, [model.name] * len(systems), sampling, "whatif", rare)
    baseline, *results = with_availability(lives, systems, sampling)
    for index, ((label, scenario), system) in enumerate(zip(chosen, systems[1:], strict=True)):
        idle = [*_idle_settings(design, scenario), *_missed_failures(system, sampling)]
        if alike(baseline, results[index]):
            idle.insert(0, "This scenario changes nothing in these histories.")
        notes = [Caveat(Kind.NO_EFFECT, said) for said in idle]
        notes += _new_doubts(design, scenario)
        if system.mission != model.mission:
            said = f"Its R is at {time_text(system.mission)}, not at the baseline's mission."
            notes.append(Caveat(Kind.ASSUMED, said))
        if versus is not None:
            title = versus.name if versus.name not in (None, model.name) else "The other design"
            label = f"{title}" if scenario == Scenario() else f"{title}; {label}"
        notes += results[index].notes
        results[index] = replace(results[index], name=label, notes=tuple(notes))
    differences = () if versus is None else _differences(model, versus)
    remarks = (
        *(Caveat(Kind.ASSUMED, said) for said in differences),
        *dict.fromkeys([*point_value_notes(model), *point_value_notes(design)]),
        *dict.fromkeys([*fit_notes(model), *fit_notes(design)]),
    )
    return WhatIf(model.name, baseline, tuple(results), sampling.n, sampling.seed, remarks)


def _labelled(scenarios: Scenarios) -> list[tuple[str, Scenario | str]]:
    given = [scenarios] if isinstance(scenarios, Scenario | str) else scenarios
    values = list(given.values() if isinstance(given, Mapping) else given)
    if not all(isinstance(value, Scenario | str) for value in values):
        raise TypeError("a scenario is a name or a Scenario, such as Scenario(fail={'Q1': 100})")
    if not values:
        raise InputError(
            "there is nothing to compare: the model has no 'scenarios'; "
            "give a change, such as --fail Q1@100"
        )
    if len(values) > MAX_SCENARIOS:
        raise InputError(f"{len(values):,} scenarios are over the limit of {MAX_SCENARIOS} at once")
    labels = map(str, given) if isinstance(given, Mapping) else map(scenario_label, values)
    return list(zip(labels, values, strict=True))


def _idle_settings(model: Model, scenario: Scenario) -> Iterator[str]:
    """Parts of a scenario that do nothing, which its other parts would hide."""
    if scenario.independent and not Scope(model).rules:
        yield "The model has no dependence rules to drop."
    elif scenario.independent and scenario.drop:
        yield "'drop' adds nothing, since 'independent' drops every rule."
    after = changed(model, scenario)
    if scenario.temperature is not None and scenario.temperature != after.temperature:
        yield f"The temperature {scenario.temperature:g} °C is overridden by the one set by path."
    elif scenario.temperature is not None and scenario.temperature == model.temperature:
        yield f"The model is at {scenario.temperature:g} °C already."
    for path in scenario.set:
        rest = {other: value for other, value in scenario.set.items() if other != path}
        try:
            without = changed(model, scenario.model_copy(update={"set": rest}))
        except InputError:
            continue  # The other values are valid only with this one.
        if all(getattr(without, key) == value for key, value in after if key != "scenarios"):
            yield f"{path} has that value already."


def _new_doubts(model: Model, scenario: Scenario) -> list[Caveat]:
    if not scenario.set:
        return []
    known = set(warnings_of(model))
    new = (warning for warning in warnings_of(changed(model, scenario)) if warning not in known)
    return [Caveat(Kind.SUSPECT, f"After the change, {warning}.") for warning in new]


def _forced_count(system: System, engines: list[Engine], start: int, count: int) -> np.ndarray:
    histories = engines[0].run(start, count, detail=True)
    column = {name: index for index, name in enumerate(system.units)}
    columns = [column[name] for name in system.forced]
    on_time = histories.left_at[:, columns] == list(system.forced.values())
    return (on_time & (histories.order[:, columns] >= 0)).sum(axis=0)


def _missed_failures(system: System, sampling: Sampling) -> Iterator[str]:
    if not system.forced or system.maintenance:  # Only a component's first failure is known here.
        return
    few = replace(sampling, n=min(sampling.n, _HISTORIES_INSPECTED), progress=None)
    shares = sum(Job([system], few, partial(_forced_count, system)).results(few)) / few.n
    missed = {n: s for n, s in zip(system.forced, np.ravel(shares), strict=True) if s < 0.5}
    if missed:
        most = max(missed.values())
        often = f"only {100 * most:.2g}% of" if most else f"none of the first {few.n:,}"
        yield (
            f"Forcing {brief(missed)} acts in {often} histories: by then it has failed or gone "
            "idle, or the system has ended."
        )
    if min(system.forced.values()) > system.mission:
        yield "The forced failures come after the mission, so they cannot change R."


def _differences(model: Model, versus: Model) -> Iterator[str]:
    if versus.mission != model.mission:
        yield (
            f"Both designs are compared at {time_text(model.mission)}; the other one's own "
            f"mission is {time_text(versus.mission)}."
        )
    if versus.temperature != model.temperature:
        yield "The two models state different temperatures, and each keeps its own."
    if not Scope(model).units.keys() & Scope(versus).units.keys():
        yield "The designs have no component's name in common, so the change is less precise."
