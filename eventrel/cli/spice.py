"""`eventrel spice`."""

from pathlib import Path
from typing import Annotated

import typer

from eventrel import units
from eventrel.cli import common as c


def spice(
    netlist: Annotated[
        Path,
        typer.Argument(
            metavar="NETLIST",
            show_default=False,
            help="A SPICE netlist, or a table of measured drifts with a column for each FET.",
        ),
    ],
    output: Annotated[Path | None, c.output(help="Write the matrix as a CSV for a model.")] = None,
    only: Annotated[
        list[str] | None,
        c.option(
            "--only", metavar="NAME", help="Just these FETs, such as 'X1.*'. May be repeated."
        ),
    ] = None,
    loss: Annotated[
        float | None,
        c.typed_option(
            "--loss", read=units.fraction, metavar="P", help="A FET's mean loss of current (5%)."
        ),
    ] = None,
    n: Annotated[int | None, c.replications(help="How many degraded circuits.")] = None,
    seed: c.Seed = None,
    dialect: Annotated[
        str | None,
        c.option(
            "--dialect",
            metavar="NAME",
            help="Whose netlist it is: ngspice, hspice, pspice or ltspice.",
        ),
    ] = None,
    timeout: Annotated[
        float | None,
        c.typed_option(
            "--timeout", read=units.number, metavar="S", help="Seconds for one solution (30)."
        ),
    ] = None,
    as_json: c.Json = False,
    plot: c.Plot = None,
) -> None:
    """Find the correlations between a circuit's FETs, with ngspice.

    The FETs are degraded at random and their drain-current drifts compared. Commands in the
    netlist are never run.
    """
    from eventrel.files.exports.save import check_output, save
    from eventrel.files.netlists.circuit import load_circuit
    from eventrel.spice.correlations import correlate

    circuit = load_circuit(netlist)
    if output is not None:
        check_output("Correlations", output)  # After reading, so that it knows the input files.
    result = correlate(
        circuit, only=only, loss=loss, n=n, seed=seed, dialect=dialect, timeout=timeout
    )
    if output is not None:
        save(result, output)
        c.say(f"Wrote {output}")
    c.show(result, as_json, plot)
