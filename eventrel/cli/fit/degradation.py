"""`eventrel fit degradation`."""

from typing import Annotated

import typer

import eventrel
from eventrel.cli import common as c
from eventrel.cli.fit import options as o


def degradation(
    data: o.Data,
    threshold: Annotated[
        str,
        c.option(
            "--threshold", metavar="DRIFT", help="What counts as failed: 0.65dB, 10% or 50mV."
        ),
    ],
    use: o.Use = None,
    exponent: Annotated[
        str,
        typer.Option(
            metavar="M|fit", help="The exponent of time in the drift law, or fit to estimate it."
        ),
    ] = "0.5",
    ea: o.Ea = None,
    reliability: Annotated[
        str, typer.Option(metavar="R", help="The share of units that outlive the reliable life.")
    ] = "90%",
    confidence: Annotated[
        str, typer.Option(metavar="P", help="The confidence in the reliable life.")
    ] = "90%",
    direction: Annotated[
        str | None,
        c.option(
            "--direction", metavar="falls|rises", help="Which way the quantity drifts to failure."
        ),
    ] = None,
    stress: o.Stresses = None,
    controls: Annotated[
        str | None,
        c.option(
            "--controls", metavar="correct|ignore", help="What to do if unaged controls drift."
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        o.column_option(
            "unit, lot, time, temperature, oven and one of gain, current, value, loss and change"
        ),
    ] = None,
    ignore: o.Ignore = None,
    only: Annotated[
        list[str] | None,
        c.option("--only", metavar="HEADER=CELL", help="Keep only the rows that have this cell."),
    ] = None,
    repeats: Annotated[
        str | None,
        c.option(
            "--repeats",
            metavar="units|readings|steps",
            help="What it means when one unit's name has the same time twice: another unit of that "
            "name (units), the same unit read again (readings), or a step-stress test whose times "
            "start again at each step (steps, which 'fit life' calls --steps each).",
        ),
    ] = None,
    cycle: o.Cycle = None,
    at: o.At = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    output: o.Output = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Find a life from the drift of gain, current, resistance or the like."""
    o.check(output)
    stresses = o.stresses(stress)
    test = eventrel.load_degradation_test(
        data,
        columns=o.columns(column),
        at=at,
        sheet=sheet,
        decimal=decimal,
        stresses=list(stresses),
        ignore=ignore or (),
        cycle=cycle,
        only=o.pairs(only, flag="--only", example="Lot=A"),
        repeats=repeats,
    )
    fit = eventrel.fit_degradation(
        test,
        threshold=threshold,
        use=use,
        exponent=exponent,
        ea=ea,
        reliability=reliability,
        confidence=confidence,
        stresses=stresses,
        direction=direction,
        controls=controls,
    )
    o.finish(fit, output, as_json, plot)
