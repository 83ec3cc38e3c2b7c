"""`eventrel fit dependence`."""

import warnings
from pathlib import Path
from typing import Annotated

import typer

import eventrel
from eventrel.cli import common as c
from eventrel.cli.fit import options as o


def dependence(
    model: Annotated[
        str, typer.Argument(metavar="MODEL", show_default=False, help="The systems' model.")
    ],
    log: Annotated[
        Path,
        typer.Argument(
            metavar="LOG", show_default=False, help="A table of system, component, time and status."
        ),
    ],
    free: Annotated[
        list[str] | None,
        c.option(
            "--free",
            metavar="PATH",
            help="A value to estimate: dependence.0.exponent. By default, each rule's strength.",
        ),
    ] = None,
    column: Annotated[
        list[str] | None,
        o.column_option("system, component, time, status, mode, count and temperature"),
    ] = None,
    ignore: o.Ignore = None,
    failed: o.Failed = None,
    sheet: o.Sheet = None,
    decimal: o.Decimal = None,
    output: Annotated[
        Path | None, c.output(help="Write the fitted model, as .yaml or .json.")
    ] = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Estimate the strength of a model's rules from a log of failures."""
    from eventrel.model.warnings import MissionWarning

    o.check(output, "DependenceFit")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", MissionWarning)
        loaded = eventrel.load(model)
    tested = eventrel.load_system_log(
        log,
        columns=o.columns(column),
        failed=failed,
        sheet=sheet,
        decimal=decimal,
        ignore=ignore or (),
    )
    o.finish(eventrel.fit_dependence(loaded, tested, free=free), output, as_json, plot, "model")
