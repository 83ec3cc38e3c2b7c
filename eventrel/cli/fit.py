"""`eventrel fit life` and `eventrel fit degradation`: parts from test data."""

from pathlib import Path
from typing import Annotated, Any

import typer

import eventrel
from eventrel import units
from eventrel.cli import common as c
from eventrel.errors import InputError, quoted

Data = Annotated[
    Path, typer.Argument(metavar="DATA", show_default=False, help="A CSV, TSV or xlsx table.")
]
Use = Annotated[float | None, c.celsius("--use", help="State the life at this °C.")]
Ea = Annotated[
    float | None,
    c.typed_option(
        "--ea", read=units.electronvolts, metavar="EV", help="Fix the activation energy."
    ),
]
At = Annotated[float | None, c.celsius("--at", help="The test's °C, if the table has none.")]
Output = Annotated[Path | None, c.output(help="Write the part, as .yaml or .json.")]
Sheet = Annotated[str | None, c.option("--sheet", metavar="NAME", help="The workbook's sheet.")]
Decimal = Annotated[
    str | None, c.option("--decimal", metavar="point|comma", help="How to read such as 1,298.")
]


def _column_option(roles: str) -> Any:
    text = f"Override a column, by header or number: 'time=Age (d)'. The roles are {roles}."
    return c.option("--column", metavar="ROLE=HEADER", help=text)


def _columns(given: list[str] | None) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for entry in given or ():
        role, _, header = (part.strip() for part in entry.partition("="))
        if not header or role.casefold() in chosen:
            problem = f"cannot use {quoted(entry)}; give each role once, as in time=Age"
            raise InputError(problem, ("--column",))
        chosen[role.casefold()] = header
    return chosen


def _check(output: Path | None) -> None:
    if output is not None:
        from eventrel.files.exports.save import check_output

        check_output("Part", output)


def _finish(fit: Any, output: Path | None, as_json: bool, plot: Path | None) -> None:
    if output is not None:
        eventrel.save(fit, output)
        c.say(f"Wrote the part to {output}")
    c.show(fit, as_json, plot)


def life(
    data: Data,
    law: Annotated[
        str, typer.Option("--law", metavar="LAW", help="lognormal, weibull, exponential or best.")
    ] = "lognormal",
    use: Use = None,
    ea: Ea = None,
    intervals: Annotated[
        str, typer.Option(metavar="KIND", help="wald, or likelihood for few failures.")
    ] = "wald",
    column: Annotated[
        list[str] | None, _column_option("time, lower, upper, status, count and temperature")
    ] = None,
    failed: Annotated[
        str | None, c.option("--failed", metavar="MARK", help="The status that means failed.")
    ] = None,
    at: At = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    output: Output = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Fit a life law and an activation energy to a life test."""
    _check(output)
    test = eventrel.load_life_test(
        data, columns=_columns(column), failed=failed, at=at, sheet=sheet, decimal=decimal
    )
    fit = eventrel.fit_life(test, law=law, use=use, ea=ea, intervals=intervals)
    _finish(fit, output, as_json, plot)


def degradation(
    data: Data,
    threshold: Annotated[
        str, c.option("--threshold", metavar="LOSS", help="What counts as failed: 0.65dB or 10%.")
    ],
    use: Use = None,
    exponent: Annotated[
        str, typer.Option(metavar="M|fit", help="The power of time in the loss.")
    ] = "0.5",
    ea: Ea = None,
    reliability: Annotated[
        str, typer.Option(metavar="R", help="The share that outlives the reliable life.")
    ] = "90%",
    confidence: Annotated[
        str, typer.Option(metavar="P", help="The confidence in the reliable life.")
    ] = "90%",
    column: Annotated[
        list[str] | None,
        _column_option("unit, time, temperature and one of gain, current, loss and change"),
    ] = None,
    at: At = None,
    sheet: Sheet = None,
    decimal: Decimal = None,
    output: Output = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Find a storage life from the drift of gain or drain current."""
    _check(output)
    test = eventrel.load_degradation_test(
        data, columns=_columns(column), at=at, sheet=sheet, decimal=decimal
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
    _finish(fit, output, as_json, plot)
