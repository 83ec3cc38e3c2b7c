"""`eventrel fit degradation`."""

from typing import Annotated

import typer

import eventrel
from eventrel.cli import common as c
from eventrel.cli.fit import options as o


def degradation(
    data: o.Data,
    threshold: Annotated[
        str, c.option("--threshold", metavar="LOSS", help="What counts as failed: 0.65dB or 10%.")
    ],
    use: o.Use = None,
    exponent: Annotated[
        str, typer.Option(metavar="M|fit", help="The power of time in the loss.")
    ] = "0.5",
    ea: o.Ea = None,
    reliability: Annotated[
        str, typer.Option(metavar="R", help="The share that outlives the reliable life.")
    ] = "90%",
    confidence: Annotated[
        str, typer.Option(metavar="P", help="The confidence in the reliable life.")
    ] = "90%",
    stress: o.Stresses = None,
    column: Annotated[
        list[str] | None,
        o.column_option("unit, time, temperature and one of gain, current, loss and change"),
    ] = None,
    ignore: o.Ignore = None,
    cycle: o.Cycle = None,
    at: o.At = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    output: o.Output = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Find a storage life from the drift of gain or drain current."""
    o.check(output)
    test = eventrel.load_degradation_test(
        data, columns=o.columns(column), at=at, sheet=sheet, decimal=decimal
    )
    fit = eventrel.fit_degradation(
        test,
        threshold=threshold,
        use=use,
        exponent=exponent,
        ea=ea,
        reliability=reliability,
        confidence=confidence,
    )
    o.finish(fit, output, as_json, plot)
