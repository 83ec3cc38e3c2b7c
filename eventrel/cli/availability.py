"""`eventrel availability`."""

from typing import Annotated

import typer

import eventrel
from eventrel import units
from eventrel.cli import changes
from eventrel.cli import common as c
from eventrel.cli.sampling import SamplingFlags
from eventrel.cli.statuses import INTERRUPTED


def availability(
    model: c.ModelArgument,
    *,
    sampling: SamplingFlags,
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    flags: changes.ScenarioFlags,
    precision: Annotated[
        float | None, c.precision(help="Run until the downtime's interval is this tight.")
    ] = None,
    require: Annotated[
        float | None,
        c.require(metavar="A", help="Exit with status 1 unless this mean availability is met."),
    ] = None,
    confidence: Annotated[
        float | None,
        c.typed_option(
            "--confidence",
            read=units.fraction,
            metavar="95%",
            help="The chance with which a stock of spares is to last.",
        ),
    ] = None,
    no_uncertainty: c.NoUncertainty = False,
    checkpoint: c.Checkpoint = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Simulate a maintained model: its downtime, outages, crews and spares."""
    loaded = c.load_model(model, mission, temperature, flags.named)
    with sampling.options() as options:
        result = eventrel.availability(
            loaded,
            sampling.n,
            scenario=flags.scenario(loaded),
            compare=not flags.independent,
            precision=precision,
            require=require,
            confidence=0.95 if confidence is None else confidence,
            uncertainty=not no_uncertainty,
            checkpoint=None if checkpoint is None else eventrel.Checkpoint(checkpoint),
            **options,
        )
    c.show(result, as_json, None if result.interrupted else plot)
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)
    if result.requirement is not None and not result.requirement.met:
        raise typer.Exit(1)
