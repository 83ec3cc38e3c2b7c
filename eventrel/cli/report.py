"""`eventrel report`."""

from pathlib import Path
from typing import Annotated

import typer

import eventrel
from eventrel.cli import common as c


def report(
    model: c.ModelArgument,
    output: Annotated[Path, c.output(help="The HTML page.")],
    n: c.Replications = None,
    seed: c.Seed = None,
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    require: Annotated[
        float | None,
        c.require(help="Judge the design against this reliability; status 1 unless it is met."),
    ] = None,
    no_uncertainty: c.NoUncertainty = False,
    workers: c.Workers = None,
    as_json: c.Json = False,
) -> None:
    """Write a page for a design review, with a failure replay."""
    loaded, source = c.load_model(model, mission, temperature), list(model)
    for flag, value in (("--mission", mission), ("--temperature", temperature)):
        if value is not None:
            source += [flag, getattr(value, "text", "") or repr(value).removesuffix(".0")]
            if loaded.source:
                said = f"{loaded.source} (but the {flag[2:]} was set for this report)"
                loaded = loaded.replace(source=said)
    result = eventrel.write_report(
        loaded,
        output,
        n,
        seed=seed,
        require=require,
        workers=workers,
        source=source,
        uncertainty=not no_uncertainty,
    )
    c.show(result, as_json)
    if result.requirement is not None and not result.requirement.met:
        raise typer.Exit(1)
