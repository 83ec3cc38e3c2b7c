"""The life left to a unit in service."""

from eventrel.model.names import brief
from eventrel.report import numbers
from eventrel.report.blocks import Block, Paragraph, Table
from eventrel.report.views.result import causes, measure
from eventrel.report.views.study_parts import opening, warnings
from eventrel.runs.labels import failures_label
from eventrel.studies.remaining_life import RemainingLife


def view(study: RemainingLife) -> list[Block]:
    known = f"The unit is {numbers.number(study.now)} h old. "
    known += f"{failures_label(study.failed)}. " if study.failed else "Nothing has failed. "
    if study.idle:
        known += f"That leaves {brief(study.idle, 8)} idle. "
    horizon = numbers.number(study.horizon)
    rows = [
        ("Mean life left, h", numbers.both(study.mean)),
        ("Median life left, h", numbers.both(study.median)),
        ("B10 life left, h", numbers.both(study.b10)),
        (f"R: lasts {horizon} h more", measure(study.run, "reliability")),
        ("1 - R", measure(study.run, "unreliability")),
    ]
    return [
        *opening(study, "remaining life", study.engine),
        Paragraph(f"{known}All else is known to work. Intervals are 95%."),
        Table(("", "From now"), rows),
        *causes(study.run, "horizon"),
        *warnings(study.notes),
    ]
