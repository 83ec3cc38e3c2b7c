"""The life left to a unit in service."""

from eventrel.model.names import brief
from eventrel.report import numbers
from eventrel.report.blocks import Block, Paragraph, Table
from eventrel.report.views.result import causes, measure
from eventrel.report.views.study_parts import opening, warnings
from eventrel.runs.labels import failures_label
from eventrel.studies.remaining_life import RemainingLife
from eventrel.typed import time_text


def view(study: RemainingLife) -> list[Block]:
    unit = study._unit
    known = f"The unit is {time_text(study.now)} old. "
    known += f"{failures_label(study.failed)}. " if study.failed else "Nothing has failed. "
    if study.idle:
        known += f"That leaves {brief(study.idle, 8)} idle. "
    horizon = getattr(study.horizon, "text", "") or unit.say(study.horizon)
    rows = [
        (f"Mean life left, {unit.symbol}", numbers.time(study.mean, unit)),
        (f"Median life left, {unit.symbol}", numbers.time(study.median, unit)),
        (f"B10 life left, {unit.symbol}", numbers.time(study.b10, unit)),
        (f"R: lasts {horizon} more", measure(study.run, "reliability")),
        ("1 - R", measure(study.run, "unreliability")),
    ]
    return [
        *opening(study, "remaining life", study.engine),
        Paragraph(f"{known}All else is known to work. Intervals are 95%."),
        Table(("", "From now"), rows),
        *causes(study.run, "horizon"),
        *warnings(study.notes),
    ]
