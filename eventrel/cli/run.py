"""`eventrel run`."""

from pathlib import Path
from typing import Annotated

import typer

from eventrel.cli import changes
from eventrel.cli import common as c
from eventrel.cli.sampling import SamplingFlags
from eventrel.cli.statuses import INTERRUPTED
from eventrel.errors import InputError


def run(
    model: c.ModelArgument,
    sampling: SamplingFlags,
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    scenario: changes.Named = None,
    independent: changes.Independent = False,
    precision: Annotated[
        float | None,
        c.precision(
            help="Run until the MTTF's interval (with --rare, that of 1 - R) is this tight.",
        ),
    ] = None,
    rare: changes.Rare = False,
    uncertainty: Annotated[
        bool, typer.Option("--uncertainty", help="Carry the uncertainty of fitted parts through.")
    ] = False,
    method: Annotated[
        str,
        typer.Option(
            "--method", metavar="thresholds|state-change", help="How SimPy schedules failures."
        ),
    ] = "thresholds",
    checkpoint: c.Checkpoint = None,
    lifetimes: Annotated[
        Path | None,
        c.option("-o", "--lifetimes", metavar="FILE", help="Write every lifetime to a CSV or NPY."),
    ] = None,
    log: Annotated[
        Path | None,
        c.option(
            "--log", metavar="FILE", help="Write the failures to a CSV, for 'fit dependence'."
        ),
    ] = None,
    log_until: Annotated[
        float | None, c.hours("--log-until", help="In the log, stop the systems at this time.")
    ] = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Simulate a model: MTTF and reliability, with dependent and independent parts."""
    from eventrel.files.exports.save import check_output, save
    from eventrel.files.exports.saved_run import Checkpoint
    from eventrel.fitting.dependence.system_log import check_loggable, simulate_log
    from eventrel.runs.runner import simulate
    from eventrel.system.system import find_scenario

    loaded = c.load_model(model, mission, temperature, scenario)
    if lifetimes is not None:
        bytes_each = 8 if lifetimes.suffix.casefold() == ".npy" else 28
        check_output("Result", lifetimes, 0 if precision else bytes_each * (sampling.n or 0))
    if log is not None:
        check_output("SystemLog", log)
        check_loggable(bool(loaded.maintenance), sampling.n)
    elif log_until is not None:
        raise InputError("is for a log; give --log FILE too", ("--log-until",))
    with sampling.options() as options:
        result = simulate(
            loaded,
            sampling.n,
            method=method,
            scenario=scenario,
            independent=independent,
            compare=not independent,
            precision=precision,
            rare=rare,
            uncertainty=uncertainty,
            checkpoint=None if checkpoint is None else Checkpoint(checkpoint),
            **options,
        )
    c.show(result, as_json, None if result.interrupted else plot)
    if result.interrupted:
        raise typer.Exit(INTERRUPTED)
    if lifetimes is not None:
        save(result, lifetimes)
    if log is not None:
        chosen = find_scenario(loaded, scenario)
        chosen = chosen.model_copy(update={"independent": True}) if independent else chosen
        n, seed = result.replications, result.seed
        save(simulate_log(loaded, n, seed=seed, until=log_until, scenario=chosen), log)
        c.say(f"Wrote the simulated log to {log}")
