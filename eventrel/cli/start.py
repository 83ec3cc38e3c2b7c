"""`eventrel new`, `topologies` and `schema`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from eventrel.cli import common as c
from eventrel.errors import InputError


def _written(path: Path, as_json: bool) -> None:
    print(json.dumps({"file": str(path)}) if as_json else f"Wrote {path}")


def new(
    file: Annotated[Path, typer.Argument(metavar="[FILE]")] = Path("model.yaml"),
    as_json: c.Json = False,
) -> None:
    """Write a commented starter model that runs."""
    from eventrel.files.models.starters import copy_out

    copy_out(None, file)
    _written(file, as_json)


def topologies(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", show_default=False)] = None,
    output: Annotated[Path | None, c.output(help="By default NAME.yaml.")] = None,
    as_json: c.Json = False,
) -> None:
    """List the shipped models and devices, or copy the one named."""
    from eventrel.files.models.starters import catalogue, copy_out
    from eventrel.report.blocks import Table
    from eventrel.report.terminal import render

    if name is not None:
        output = output or Path(f"{name}.yaml")
        copy_out(name, output)
        _written(output, as_json)
    elif output is not None:
        raise InputError("name the topology to copy, as in 'eventrel topologies tia'", ("-o",))
    elif as_json:
        print(json.dumps({"topologies": catalogue()}, indent=2))
    else:
        render([Table(("Name", "Kind", ""), [list(row.values()) for row in catalogue()], labels=3)])


def schema(
    output: Annotated[Path | None, c.output(help="By default it is printed.")] = None,
    as_json: c.Json = False,
) -> None:
    """Give the model file's JSON Schema, for completion in editors."""
    from eventrel.files.atomic import write_text
    from eventrel.files.models.starters import json_schema

    text = json.dumps(json_schema(), indent=2)
    if output is None:
        print(text)
    elif output.suffix.casefold() != ".json":
        raise InputError("a schema is JSON; name a .json file", file=output)
    else:
        write_text(output, f"{text}\n")
        _written(output, as_json)
