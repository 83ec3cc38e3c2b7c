"""Options and output that the commands share."""

import json
import sys
import textwrap
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from eventrel import units
from eventrel.errors import InputError
from eventrel.typed import remembering

if TYPE_CHECKING:
    from eventrel.model.model import Model

T = TypeVar("T")


def option(*flags: str, metavar: str, help: str) -> Any:
    return typer.Option(*flags, metavar=metavar, help=help, show_default=False)


def reading(flag: str, read: Callable[[Any], T]) -> Callable[[Any], T]:
    """`read`, with the flag's name put on its faults."""

    def parse(text: Any) -> T:
        try:
            return read(text)
        except InputError as error:
            raise InputError(fault.under(flag) for fault in error.faults) from None

    return parse


def typed_option(*flags: str, read: Callable[[Any], Any], metavar: str, help: str) -> Any:
    """An option whose value may carry a unit. `read` is a function of `eventrel.units`."""

    def parse(text: str | None) -> Any:
        return None if text is None else reading(flags[-1], read)(text)

    return typer.Option(
        *flags, parser=str, callback=parse, metavar=metavar, help=help, show_default=False
    )


celsius = partial(typed_option, read=remembering(units.celsius), metavar="C")
hours = partial(typed_option, read=remembering(units.hours), metavar="T")
output = partial(option, "-o", "--output", metavar="FILE")
replications = partial(typed_option, "-n", "--replications", read=units.whole, metavar="N")
precision = partial(typed_option, "--precision", read=units.fraction, metavar="0.5%")
require = partial(typed_option, "--require", read=units.fraction, metavar="R")


def _check_plot(path: Path | None) -> Path | None:
    if path is not None:
        from eventrel.files.atomic import check_writable

        if path.suffix.casefold() not in (".png", ".svg", ".pdf"):
            raise InputError("a plot is a .png, .svg or .pdf; change the extension", file=path)
        check_writable(path)
    return path


ModelArgument = Annotated[
    list[str],
    typer.Argument(
        metavar="MODEL",
        show_default=False,
        help="A model file, a parts list, a shipped topology's name, or Open-PSA files.",
    ),
]
NoUncertainty = Annotated[
    bool,
    typer.Option(
        "--no-uncertainty", help="Judge the parts' point values, without their uncertainty."
    ),
]
Checkpoint = Annotated[
    Path | None,
    option("--checkpoint", metavar="FILE", help="Save the run here, and resume from it."),
]
Json = Annotated[bool, typer.Option("--json", help="Print the result as JSON, and nothing else.")]
Plot = Annotated[
    Path | None,
    typer.Option(
        "--plot", metavar="FILE", callback=_check_plot, help="Draw it to a PNG, SVG or PDF."
    ),
]
Replications = Annotated[int | None, replications(help="How many histories.")]
Seed = Annotated[
    int | None, option("--seed", metavar="S", help="Without one, a seed is picked and printed.")
]
Mission = Annotated[float | None, hours("--mission", help="Hours, or such as '15 y'.")]
Temperature = Annotated[float | None, celsius("--temperature", help="°C, or such as '498 K'.")]
Workers = Annotated[
    int | None, option("--workers", metavar="K", help="Cores to use. The result is the same.")
]


def say(message: str) -> None:
    """A message for the person, on standard error. A path is never broken across lines."""
    from eventrel.report.terminal import harmless

    for line in harmless(message).split("\n"):
        wrapped = textwrap.fill(
            line, 80, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
        )
        print(wrapped if sys.stderr.isatty() else line, file=sys.stderr)


def load_model(
    sources: list[str],
    mission: float | None = None,
    temperature: float | None = None,
    scenario: str | None = None,
) -> "Model":
    """The model with the flags put in. A flag that the named `scenario` would undo is refused."""
    from eventrel.files.models.model_file import load
    from eventrel.model.warnings import MissionWarning

    with warnings.catch_warnings():
        if mission is not None:
            warnings.simplefilter("ignore", MissionWarning)
        model = load(*sources)
    for field, value in (("mission", mission), ("temperature", temperature)):
        if value is not None:
            named = model.scenarios.get(scenario or "")
            if named and field in named.paths():
                problem = f"the scenario {scenario!r} sets the {field} too; leave one of them out"
                raise InputError(problem, (f"--{field}",), file=sources[0])
            try:
                model = model.replace(**{field: value})
            except InputError as error:
                problem = "; ".join(fault.message for fault in error.faults)
                raise InputError(problem, (f"--{field}",), file=sources[0]) from None
    return model


def show(result: Any, as_json: bool, plot: Path | None = None, **drawing: Any) -> None:
    """Print a result, as JSON or for a person, and draw it if asked."""
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        from eventrel.report.terminal import render
        from eventrel.report.views import view

        render(view(result))
    if plot is not None:
        from eventrel.report.plots import save_plot

        save_plot(result, plot, **drawing)
