"""`eventrel fit life`."""

from typing import Annotated

import typer

import eventrel
from eventrel.cli import common as c
from eventrel.cli.fit import options as o


def life(
    data: o.Data,
    law: Annotated[
        str, typer.Option("--law", metavar="LAW", help="lognormal, weibull, exponential or best.")
    ] = "lognormal",
    use: o.Use = None,
    ea: o.Ea = None,
    intervals: Annotated[
        str, typer.Option(metavar="KIND", help="wald, or likelihood for few failures.")
    ] = "wald",
    column: Annotated[
        list[str] | None, o.column_option("time, lower, upper, status, count and temperature")
    ] = None,
    failed: Annotated[
        str | None, c.option("--failed", metavar="MARK", help="The status that means failed.")
    ] = None,
    at: o.At = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    output: o.Output = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Fit a life law and an activation energy to a life test."""
    o.check(output)
    test = eventrel.load_life_test(
        data, columns=o.columns(column), failed=failed, at=at, sheet=sheet, decimal=decimal
    )
    fit = eventrel.fit_life(test, law=law, use=use, ea=ea, intervals=intervals)
    o.finish(fit, output, as_json, plot)
