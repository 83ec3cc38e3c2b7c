"""A sweep: MTTF and R at each value, with and without interactions."""

from eventrel.caveats import Kind
from eventrel.errors import listed
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph
from eventrel.report.views.result import measure
from eventrel.report.views.study_parts import chance_column, fitted, opening, warnings
from eventrel.runs.labels import value_label
from eventrel.studies.sweep import Point, Sweep


def view(study: Sweep) -> list[Block]:
    first = study.points[0]
    paired = any(point.independent is not point.dependent for point in study.points)
    sides = ("dependent", "independent") if paired else ("dependent",)
    title = study.path.rpartition(".")[2] + (f", {study.unit}" if study.unit else "")
    columns = (title, *(("With interactions", "Independent parts") if paired else ("Estimate",)))
    fixed = len({point.dependent.mission for point in study.points}) == 1
    when = f"at {numbers.number(first.dependent.mission)} h" if fixed else "at the mission time"
    chance, chance_title = chance_column(point.dependent for point in study.points)
    words = "Intervals are 95%. Every point has the same draws, so their errors lean one way."
    if not paired:
        words += " With no dependence rules, this is the independent result too."
    if study.scenario:
        words = f"Scenario: {study.scenario}. {words}"
    blocks = opening(study, f"sweep of {study.path}", first.dependent.engine, " a point")
    blocks.append(Paragraph(words))
    tables = {"mttf": "MTTF, h", chance: f"{chance_title} {when}"}
    if first.dependent.availability is not None:
        tables |= {"availability": "Mean availability", "downtime": "Downtime, h"}
    for key, heading in tables.items():
        rows = [
            (_value(point), *(measure(getattr(point, side), key) for side in sides))
            for point in study.points
        ]
        blocks += [Heading(heading), fitted(columns, rows)]
    changes = [(_value(point), point.dependent.downtime_change) for point in study.points]
    if rows := [(value, numbers.both(change, True)) for value, change in changes if change]:
        heading = f"Change in downtime from the first point{', with interactions' * paired}, h"
        blocks += [Heading(heading), fitted((title, "On paired draws"), rows)]
    return blocks + warnings([*study.notes, *_point_notes(study)])


def _value(point: Point) -> str:
    return (
        numbers.number(point.value) if isinstance(point.value, float) else value_label(point.value)
    )


def _point_notes(study: Sweep) -> list[str]:
    """Each kind of caveat once, with the points that it applies to."""
    general = {
        Kind.FEW_FAILURES: "Too few histories failed to measure 1 - R. Use 'sweep --rare'.",
        Kind.NEVER_FAILS: "The system may never fail, so its MTTF is infinite.",
        Kind.HORIZON: "Some lives are too long to simulate, so the MTTF has only a lower bound.",
    }
    where: dict[str, dict[str, None]] = {}
    for point in study.points:
        for side in (point.dependent, point.independent):
            for note in side.notes:
                forced = side.rare_replications and note.kind == Kind.FEW_FAILURES
                maintained = side.availability and note.kind == Kind.FEW_FAILURES
                said = note if forced else general.get(note.kind, note)
                said = "Too few histories saw a failure to measure it well." if maintained else said
                where.setdefault(said, {})[_value(point)] = None
    unit = f" {study.unit}" if study.unit else ""
    return [f"At {listed(values, 6)}{unit}: {note}" for note, values in where.items()]
