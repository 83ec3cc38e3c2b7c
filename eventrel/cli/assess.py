"""`eventrel assess`: a device's life from its failure mechanisms."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from eventrel.cli import common as c


def assess(
    device: Annotated[
        str,
        typer.Argument(
            metavar="DEVICE", show_default=False, help="A device file, or the shipped mos-nor."
        ),
    ],
    n: Annotated[int | None, c.replications(help="Units to draw (10,000).")] = None,
    seed: c.Seed = None,
    outputs: Annotated[
        list[Path] | None,
        c.output(
            help="A .yaml part for a model, or a .csv of the times to failure. May be repeated."
        ),
    ] = None,
    modes: Annotated[
        bool, typer.Option("--modes", help="Write the part with a mode for each mechanism.")
    ] = False,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Predict a device's life from the physics of its failure mechanisms."""
    from eventrel.errors import InputError
    from eventrel.files.exports.save import check_output, save
    from eventrel.files.models.device_file import load_device
    from eventrel.studies import assessment

    parts = [output for output in outputs or () if output.suffix.casefold() != ".csv"]
    if modes and not parts:
        raise InputError("has no effect without a part to write; add -o part.yaml", ("--modes",))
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
        save(result.part_with_modes if modes and output in parts else result, output)
        c.say(f"Wrote {output}")
    c.show(result, as_json, plot)
