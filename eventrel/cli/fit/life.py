"""`eventrel fit life`."""

from typing import Annotated

import typer

import eventrel
from eventrel.cli import common as c
from eventrel.cli.fit import options as o

_ROLES = (
    "time, lower, upper, entry, status, count, failures, cumulative, survivors, removed, unit, "
    "temperature and oven"
)


def life(
    data: o.Data,
    law: Annotated[
        str, typer.Option("--law", metavar="LAW", help="lognormal, weibull, exponential or best.")
    ] = "lognormal",
    use: o.Use = None,
    ea: o.Ea = None,
    intervals: Annotated[
        str,
        typer.Option(metavar="KIND", help="wald, or likelihood, which is better for few failures."),
    ] = "wald",
    stress: o.Stresses = None,
    readouts: Annotated[
        bool | None,
        typer.Option(
            "--readouts/--no-readouts",
            show_default=False,
            help="Whether the rows are inspections of the same units, so that a failure came at "
            "some time since the inspection before.",
        ),
    ] = None,
    steps: Annotated[
        str | None,
        c.option(
            "--steps",
            metavar="each|total|none",
            help="For a step-stress test, what a row's time is: that of its step alone (each), or "
            "that since the test began (total). Give none if the units were not stepped, and each "
            "oven only reuses their names.",
        ),
    ] = None,
    column: Annotated[list[str] | None, o.column_option(_ROLES)] = None,
    ignore: o.Ignore = None,
    cycle: o.Cycle = None,
    failed: o.Failed = None,
    at: o.At = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    output: o.Output = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Fit a life law and an activation energy to a life test."""
    o.check(output)
    stresses = o.stresses(stress)
    test = eventrel.load_life_test(
        data,
        columns=o.columns(column),
        failed=failed,
        at=at,
        sheet=sheet,
        decimal=decimal,
        stresses=stresses,
        ignore=ignore or (),
        readouts=readouts,
        steps=steps,
        cycle=cycle,
    )
    fit = eventrel.fit_life(test, law=law, use=use, ea=ea, intervals=intervals, stresses=stresses)
    o.finish(fit, output, as_json, plot)
