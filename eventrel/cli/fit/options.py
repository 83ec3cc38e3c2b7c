"""What the fits share: their flags, and how they end."""

from functools import partial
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
Use = Annotated[
    float | None, c.celsius("--use", help="State the life at this use temperature, in °C.")
]
Ea = Annotated[
    float | None,
    c.typed_option(
        "--ea", read=units.electronvolts, metavar="EV", help="Fix the activation energy."
    ),
]
At = Annotated[
    float | None, c.celsius("--at", help="The test's temperature, if the table has none.")
]
Output = Annotated[Path | None, c.output(help="Write the part, as .yaml or .json.")]
Sheet = Annotated[str | None, c.option("--sheet", metavar="NAME", help="The workbook's sheet.")]
Decimal = Annotated[
    str | None,
    c.option("--decimal", metavar="point|comma", help="The table's decimal mark, if in doubt."),
]
Stresses = Annotated[
    list[str] | None,
    c.option(
        "--stress",
        metavar="HEADER=USE",
        help="Fit a further stress by a power law, and state the life at this value of it: Vds=28. "
        "For an exponential law, write Vds=28:exponential.",
    ),
]
Failed = Annotated[
    str | None, c.option("--failed", metavar="MARK", help="The status that means failed.")
]
Ignore = Annotated[
    list[str] | None, c.option("--ignore", metavar="HEADER", help="Leave this column out.")
]
Cycle = Annotated[
    float | None, c.hours("--cycle", help="How long a cycle takes in use, for a life in hours.")
]


def column_option(roles: str) -> Any:
    text = f"Override a column, by header or number: 'time=Age (d)'. The roles are {roles}."
    return c.option("--column", metavar="ROLE=HEADER", help=text)


def pairs(given: list[str] | None, flag: str, example: str) -> dict[str, str]:
    chosen: dict[str, str] = {}
    for entry in given or ():
        key, _, value = (part.strip() for part in entry.partition("="))
        if not value or key.casefold() in map(str.casefold, chosen):
            raise InputError(
                f"cannot use {quoted(entry)}; give each once, as in {example}", (flag,)
            )
        chosen[key] = value
    return chosen


columns = partial(pairs, flag="--column", example="time=Age")
stresses = partial(pairs, flag="--stress", example="Vds=28")


def check(output: Path | None, kind: str = "Part") -> None:
    if output is not None:
        from eventrel.files.exports.save import check_output

        check_output(kind, output)


def finish(
    fit: Any, output: Path | None, as_json: bool, plot: Path | None, what: str = "part"
) -> None:
    """The result is shown even where it cannot be written."""
    try:
        if output is not None:
            eventrel.save(fit, output)
            c.say(f"Wrote the {what} to {output}")
    except InputError:
        if not as_json:
            c.show(fit, as_json)
        raise
    c.show(fit, as_json, plot)
