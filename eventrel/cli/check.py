"""`eventrel check`."""

import warnings
from typing import Annotated

import typer

import eventrel
from eventrel import units
from eventrel.cli import common as c


def check(
    model: c.ModelArgument,
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    require: Annotated[
        float | None,
        c.require(help="Exit with status 1 unless this reliability is met, with dependent parts."),
    ] = None,
    no_cut_sets: Annotated[
        bool, typer.Option("--no-cut-sets", help="Skip the cut sets and path sets.")
    ] = False,
    limit: Annotated[
        int | None,
        c.typed_option(
            "--limit", read=units.whole, metavar="N", help="Sets to list; 10 by default."
        ),
    ] = None,
    n: c.Replications = None,
    seed: Annotated[
        int | None,
        c.option("--seed", metavar="S", help="For rules with no exact answer; 0 by default."),
    ] = None,
    no_uncertainty: c.NoUncertainty = False,
    as_json: c.Json = False,
    plot: c.Plot = None,
) -> None:
    """Find weak points, and give exact answers where they exist.

    The result for independent parts stands beside that for dependent parts, which is
    simulated if it cannot be solved.
    """
    from eventrel.model.slip import SlipWarning

    with warnings.catch_warnings(action="ignore", category=SlipWarning):
        loaded = c.load_model(model, mission, temperature)
    result = eventrel.check(
        loaded,
        cut_sets=not no_cut_sets,
        limit=limit,
        require=require,
        n=n,
        seed=seed,
        uncertainty=not no_uncertainty,
    )
    c.show(result, as_json, plot)
    if result.requirement is not None and not result.requirement.met:
        raise typer.Exit(1)
