"""The design review report: one HTML page that needs nothing outside itself."""

import logging
import shlex
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from eventrel import units
from eventrel.errors import InputError
from eventrel.files.atomic import check_writable, write_text
from eventrel.model.model import Model
from eventrel.report.page.drawing import Drawing
from eventrel.report.page.evidence import affordable, gather
from eventrel.report.page.record import Report
from eventrel.report.page.render import render
from eventrel.report.page.replay import histories
from eventrel.report.page.verdict import verdict
from eventrel.runs.dispatch import plan_sampling
from eventrel.studies.runs import check_model
from eventrel.system.system import resolve


def write_report(
    model: Model,
    path: str | PathLike[str],
    n: int | None = None,
    *,
    seed: int | None = None,
    require: float | str | None = None,
    workers: int | None = None,
    source: str | Sequence[str] | None = None,
    uncertainty: bool = True,
) -> Report:
    """Study a model and write the page: the verdict, a failure replay and the evidence.

    `n` histories are simulated: by default 100,000, or fewer in a large model. `require` is a
    reliability at the mission time; it and `uncertainty` are as in `check`. `source` is how the
    command line names this model, such as "amp.yaml"; with it the page ends with a shell command,
    not a Python call.
    """
    check_model(model)
    path = Path(path)
    if path.suffix.casefold() not in (".html", ".htm"):
        raise InputError("a report is an .html file; change the extension", file=path)
    check_writable(path)
    if require is not None and seed is None:
        seed = 0  # As in `check`, so that a model gets the same verdict each time.
    sampling = plan_sampling([resolve(model)], n, seed=seed, workers=workers)
    n, seed = affordable(model, 2) if n is None else sampling.n, sampling.seed
    evidence = gather(model, n, seed, require, workers, uncertainty)
    logging.getLogger("eventrel").info("Replaying histories and drawing the page")
    drawing = Drawing(model)
    replays, remarks = histories(model, evidence.simulation, drawing)
    report = Report(
        **vars(replace(evidence, notes=(*evidence.notes, *remarks))),
        name=model.name,
        path=str(path),
        verdict=verdict(evidence, resolve(model)),
        histories=tuple(replays),
        command=_command(
            source, path, n, seed, None if require is None else units.fraction(require), uncertainty
        ),
        replications=n,
        seed=seed,
    )
    write_text(path, render(report, model, drawing, remarks))
    return report


def _command(
    source: str | Sequence[str] | None,
    path: Path,
    n: int,
    seed: int,
    required: float | None,
    uncertainty: bool,
) -> str:
    if source is None:
        tail = "" if required is None else f", require={required!r}"
        tail += "" if uncertainty else ", uncertainty=False"
        return f"eventrel.write_report(model, {str(path)!r}, {n}, seed={seed}{tail})"
    words = ["eventrel", "report", *([source] if isinstance(source, str) else source)]
    words += ["-o", str(path), "-n", str(n), "--seed", str(seed)]
    words += [] if uncertainty else ["--no-uncertainty"]
    return shlex.join(words if required is None else [*words, "--require", repr(required)])
