"""`eventrel whatif`, `remaining`, `propagation`, `sweep` and `max-temperature`."""

from pathlib import Path
from typing import Annotated, Any

import typer

import eventrel
from eventrel import units
from eventrel.cli import changes
from eventrel.cli import common as c
from eventrel.cli.sampling import SamplingFlags
from eventrel.errors import InputError, quoted


def whatif(
    model: c.ModelArgument,
    *,
    flags: changes.ScenarioFlags,
    temperature: Annotated[
        float | None, c.celsius("--temperature", help="The scenario's; the baseline keeps its own.")
    ] = None,
    versus: Annotated[
        str | None, c.option("--versus", metavar="MODEL2", help="Another design, as the scenario.")
    ] = None,
    mission: Annotated[float | None, c.hours("--mission", help="For the baseline too.")] = None,
    base_temperature: Annotated[
        float | None, c.celsius("--base-temperature", help="For the baseline too.")
    ] = None,
    sampling: SamplingFlags,
    rare: changes.Rare = False,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Change something, and see what it does to the MTTF and to R.

    The changes given together make one scenario. With none, the model's named scenarios are run.
    """
    loaded = c.load_model(model, mission, base_temperature)
    other = None if versus is None else c.load_model([versus], mission, base_temperature)
    change = flags.scenario(loaded, temperature)
    with sampling.options() as options:
        result = eventrel.whatif(loaded, change, sampling.n, versus=other, rare=rare, **options)
    c.show(result, as_json, plot)


def remaining(
    model: c.ModelArgument,
    *,
    now: Annotated[
        float, c.hours("--now", help="The unit's present age: hours, or such as '3 y'.")
    ],
    failed: Annotated[
        changes.Texts,
        c.option("--failed", metavar="NAME@TIME", help="A failure that it has had. Repeats."),
    ] = None,
    horizon: Annotated[
        float | None,
        c.hours("--horizon", help="How much longer; by default, to the mission's end."),
    ] = None,
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    sampling: SamplingFlags,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Find the life left to a unit in service, given what has failed so far."""
    if horizon is not None and mission is not None:
        raise InputError("--horizon takes the place of --mission; give one of them")
    loaded = c.load_model(model, mission, temperature)
    failures = changes.failures(failed, loaded, "--failed")
    with sampling.options() as options:
        result = eventrel.remaining_life(
            loaded, sampling.n, now=now, failed=failures, horizon=horizon, **options
        )
    c.show(result, as_json, plot)


def propagation(
    model: c.ModelArgument,
    *,
    at: Annotated[
        float | None, c.hours("--at", help="When each one is failed; by default 0.")
    ] = None,
    component: Annotated[
        changes.Texts,
        c.option("--component", metavar="NAME", help="Fail only these: Q1, Q3..Q6. Repeats."),
    ] = None,
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    sampling: SamplingFlags,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Fail each component in turn: what it costs, and whom it drags down."""
    loaded = c.load_model(model, mission, temperature)
    names = changes.names(component, loaded.components, "--component") or None
    with sampling.options() as options:
        result = eventrel.propagation(loaded, sampling.n, at=at or 0, components=names, **options)
    c.show(result, as_json, plot)


def sweep(
    model: c.ModelArgument,
    *,
    temperature: Annotated[
        str | None,
        c.option("--temperature", metavar="VALUES", help="225:325:25, or a list: 85,125,400K."),
    ] = None,
    mission: Annotated[
        str | None, c.option("--mission", metavar="VALUES", help="One time, or 1y:15y:2y.")
    ] = None,
    settings: Annotated[
        changes.Texts,
        c.option("--set", metavar="PATH=VALUES", help="Such as dependence.0.exponent=0:3:0.5."),
    ] = None,
    scenario: changes.Named = None,
    sampling: SamplingFlags,
    rare: changes.Rare = False,
    plot: c.Plot = None,
    test: Annotated[
        Path | None, c.option("--test", metavar="FILE", help="A life test to add to the plot.")
    ] = None,
    as_json: c.Json = False,
) -> None:
    """Give MTTF and R against temperature, or against any other value.

    The flag that has several values is swept; the others set theirs. A range is FIRST:LAST:STEP,
    and a step such as x10 multiplies.
    """
    from eventrel.studies.sweep import read_values

    flags = {"mission": mission, "temperature": temperature}
    own = [f"{path}={text}" for path, text in flags.items() if text is not None]
    given = {}
    for path, text in changes.assignments([*own, *(settings or ())]).items():
        data = changes.read_value(path, text) if text[0] in "[{" else read_values(text, path)
        given[path] = data if isinstance(data, list) else [data]
    several = [path for path, values in given.items() if len(values) != 1] or list(given)[-1:]
    if not several:
        raise InputError("there is nothing to sweep; give such as --temperature 225:325:25")
    if len(several) > 1:
        raise InputError(f"{several[0]} and {several[1]} both have several values; sweep one")
    if test is not None and (plot is None or several != ["temperature"]):
        raise InputError("has no effect without --plot and a sweep of temperature", ("--test",))
    points = {} if test is None else {"test": eventrel.load_life_test(test)}
    values, loaded = given.pop(several[0]), c.load_model(model)
    if (named := loaded.scenarios.get(scenario or "")) is not None:
        for path in given.keys() & named.paths():
            raise InputError(f"the scenario {scenario!r} sets {path} too; leave one of them out")
    if given:
        loaded = loaded.replace({path: value for path, (value,) in given.items()})
    with sampling.options() as options:
        result = eventrel.sweep(
            loaded, values, sampling.n, path=several[0], scenario=scenario, rare=rare, **options
        )
    c.show(result, as_json, plot, **points)


def max_temperature(
    model: c.ModelArgument,
    *,
    require: Annotated[
        str,
        c.option("--require", "--reliability", metavar="R", help="At the mission: 0.999, 99.9%."),
    ],
    between: Annotated[
        str | None, c.option("--between", metavar="COLD:HOT", help="By default -55:500.")
    ] = None,
    mission: c.Mission = None,
    scenario: changes.Named = None,
    sampling: SamplingFlags,
    rare: changes.Rare = False,
    no_uncertainty: c.NoUncertainty = False,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Find the highest temperature that meets a required reliability.

    The status is 1 if no temperature is shown to meet it.
    """
    if between is not None and between.count(":") != 1:
        problem = f"cannot read {quoted(between)}; write COLD:HOT, as 25:300"
        raise InputError(problem, ("--between",))
    asked: dict[str, Any] = {"scenario": scenario, "rare": rare, "uncertainty": not no_uncertainty}
    if between is not None:
        asked["between"] = between.split(":")
    required = c.reading("--require", units.fraction)(require)
    loaded = c.load_model(model, mission, scenario=scenario)
    with sampling.options() as options:
        result = eventrel.max_temperature(loaded, required, sampling.n, **asked, **options)
    c.show(result, as_json, plot)
    if result.safe is None:
        raise typer.Exit(1)
