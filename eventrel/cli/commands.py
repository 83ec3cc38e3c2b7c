"""All the commands as one program. Each imports little at the top, so that --help is quick."""

import functools
import inspect
import io
import logging
import sys
import warnings
from collections.abc import Callable
from dataclasses import is_dataclass
from typing import Annotated, Any

import typer

import eventrel
from eventrel.cli import assess, check, convert, report, run, spice, start, studies
from eventrel.cli.availability import availability
from eventrel.cli.common import say
from eventrel.cli.fit.degradation import degradation
from eventrel.cli.fit.dependence import dependence
from eventrel.cli.fit.life import life
from eventrel.cli.statuses import BAD_INPUT
from eventrel.cli.trace import trace
from eventrel.errors import InputError, InputWarning
from eventrel.files.atomic import inputs

app = typer.Typer(
    help="Predict how long a circuit lives when its parts do not fail independently.",
    epilog="Example: eventrel run tia",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 80},
)
fits = typer.Typer(no_args_is_help=True, rich_markup_mode=None)


def _add(command: Callable[..., None], example: str, group: typer.Typer = app) -> None:
    """A parameter whose type is a dataclass, such as `SamplingFlags`, has a flag for each field."""
    own = inspect.signature(command).parameters
    kinds: dict[str, Any] = {n: p.annotation for n, p in own.items() if is_dataclass(p.annotation)}
    fields = {name: inspect.signature(kind).parameters for name, kind in kinds.items()}

    @functools.wraps(command)
    def gathering(**given: Any) -> None:
        for name, kind in kinds.items():
            given[name] = kind(**{field: given.pop(field) for field in fields[name]})
        command(**given)

    flags = (flag for name, p in own.items() for flag in fields.get(name, {name: p}).values())
    by_name = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    vars(gathering)["__signature__"] = inspect.Signature(by_name)
    # Left to itself, the list of commands cuts each summary short.
    summary = (command.__doc__ or "").partition("\n")[0]
    group.command(epilog=f"Example: eventrel {example}", short_help=summary)(gathering)


_FIT = "fit life life-test.csv --use 125 -o fet.yaml"
_add(run.run, "run tia --temperature 250 --seed 1")
_add(availability, "availability tr-array --scenario 'yearly service'")
_add(trace, "trace tia --seed 1 --pick shortest")
_add(studies.whatif, "whatif tia --fail Q3@2000")
_add(studies.remaining, "remaining tia --failed Q3@2000 --now 6000")
_add(studies.propagation, "propagation lna")
_add(studies.sweep, "sweep tia --temperature 225:325:25")
_add(studies.max_temperature, "max-temperature tia --require 0.999 --mission 15y")
_add(check.check, "check bridge --require 0.9")
_add(convert.convert, "convert tia -o tia.xml")
_add(report.report, "report tia -o report.html --require 0.99")
_add(assess.assess, "assess mos-nor --seed 1 -o nor.yaml")
_add(spice.spice, "spice amplifier.cir -o correlations.csv")
_add(start.new, "new amplifier.yaml")
_add(start.topologies, "topologies tia -o my-tia.yaml")
_add(start.schema, "schema -o eventrel.schema.json")
_add(life, _FIT, fits)
_add(degradation, "fit degradation gain.csv --threshold 1dB --use 25", fits)
_add(dependence, "fit dependence amplifier.yaml log.csv -o fitted.yaml", fits)
app.add_typer(
    fits, name="fit", help="Fit parts and rules to test data.", epilog=f"Example: eventrel {_FIT}"
)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"eventrel {eventrel.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


class _Messages(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        say(record.getMessage())


def execute(arguments: list[str] | None) -> int:
    """Run a command and give its status. Only `typer.Exit(1)` gives 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # An old Windows code page has no σ or →.
    log, messages = logging.getLogger("eventrel"), _Messages()
    log.setLevel(logging.INFO)
    log.addHandler(messages)
    reading = inputs.set(set())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", InputWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            return _status(arguments)
    except InputError as error:
        for line in str(error).split("\n"):
            say(f"error: {line}")
        return BAD_INPUT
    finally:
        log.removeHandler(messages)
        inputs.reset(reading)


def _status(arguments: list[str] | None) -> int:
    try:
        app(arguments, prog_name="eventrel")
    except SystemExit as stop:
        # Typer ends every run by this exception, raised while it handles the true reason.
        reason = stop.__context__
        if isinstance(reason, typer.Exit):
            return reason.exit_code
        if stop.code == BAD_INPUT:
            return BAD_INPUT
        if isinstance(reason, BrokenPipeError):
            raise reason from None
        raise
    return 0
