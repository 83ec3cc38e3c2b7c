"""All the commands as one program. Each imports little at the top, so that --help is quick."""

import io
import logging
import sys
import warnings
from typing import Annotated

import typer

import eventrel
from eventrel.cli import assess, check, convert, fit, report, run, spice, start, studies
from eventrel.cli.common import say
from eventrel.cli.sampling import with_flags
from eventrel.cli.statuses import BAD_INPUT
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
for _module in (run, studies, check, convert, report, assess, spice, fit, start):
    _module.register(app)
for _command in app.registered_commands:
    _command.callback = _command.callback and with_flags(_command.callback)
    # Left to itself, the list of commands cuts each summary short.
    _command.short_help = (_command.callback.__doc__ or "").partition("\n")[0]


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
