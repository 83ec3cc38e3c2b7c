"""`eventrel assess`: a device's life from its failure mechanisms."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from eventrel import units
from eventrel.cli.common import Json, Plot, Seed, option, say, show, typed_option


def assess(
    device: Annotated[
        str,
        typer.Argument(
            metavar="DEVICE", show_default=False, help="A device file, or the shipped mos-nor."
        ),
    ],
    n: Annotated[
        int | None,
        typed_option(
            "-n", "--replications", read=units.whole, metavar="N", help="Units to draw (10,000)."
        ),
    ] = None,
    seed: Seed = None,
    outputs: Annotated[
        list[Path] | None,
        option(
            "-o",
            "--output",
            metavar="FILE",
            help="A .yaml part for a model, or a .csv of the times to failure. May be repeated.",
        ),
    ] = None,
    plot: Plot = None,
    as_json: Json = False,
) -> None:
    """Predict a device's life from the physics of its failure mechanisms."""
    from eventrel.errors import InputError
    from eventrel.files.exports.save import check_output, save
    from eventrel.files.models.device_file import load_device
    from eventrel.studies import assessment

    for output in outputs or ():
        check_output("Assessment", output)
        if output.resolve() == Path(device).resolve():
            raise InputError("is the device file itself; choose another name", file=output)
    loaded = load_device(device)
    try:
        result = assessment.assess(loaded, assessment.UNITS if n is None else n, seed=seed)
    except InputError as error:
        raise InputError(
            replace(fault, file=device) if fault.place else fault for fault in error.faults
        ) from None
    for output in outputs or ():
        save(result, output)
        say(f"Wrote {output}")
    show(result, as_json, plot)


def register(app: typer.Typer) -> None:
    app.command(epilog="Example: eventrel assess mos-nor --seed 1 -o nor.yaml")(assess)
