"""A sweep: MTTF and R at each value, with dependent and with independent parts."""

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph
from eventrel.report.views.result import label, measure
from eventrel.report.views.study_parts import chance_column, fitted, opening, titles, warnings
from eventrel.runs.labels import value_label
from eventrel.runs.result import FEW_FAILURES, Result
from eventrel.studies.sweep import Point, Sweep
from eventrel.typed import time_text, time_unit


def view(study: Sweep) -> list[Block]:
    first = study.points[0]
    paired = any(point.independent is not point.dependent for point in study.points)
    sides = ("dependent", "independent") if paired else ("dependent",)
    title = study.path.rpartition(".")[2] + (f", {study.unit}" if study.unit else "")
    unit = time_unit(first.dependent.mission)
    title = f"mission, {unit.symbol}" if study.path == "mission" else title
    columns = title, *titles(paired, False)
    fixed = len({point.dependent.mission for point in study.points}) == 1
    when = f"at {time_text(first.dependent.mission)}" if fixed else "at the mission time"
    chance, chance_title = chance_column(point.dependent for point in study.points)
    words = (
        "Intervals are 95%. All the points use the same random numbers, so the trend is surer than "
        "any one point."
    )
    if not paired:
        words += " The model has no dependence rules."
    if study.scenario:
        words = f"Scenario: {study.scenario}. {words}"
    blocks = opening(study, f"sweep of {study.path}", first.dependent.engine, " a point")
    blocks.append(Paragraph(words))
    tables = {"mttf": label("mttf", unit), chance: f"{chance_title} {when}"}
    if first.dependent.availability is not None:
        tables |= {"availability": "Mean availability", "downtime": "Downtime, h"}
    for key, heading in tables.items():
        rows = [
            (_value(point, study), *(measure(getattr(point, side), key, unit) for side in sides))
            for point in study.points
        ]
        blocks += [Heading(heading), fitted(columns, rows)]
    changes = [(_value(point, study), point.dependent.downtime_change) for point in study.points]
    if rows := [(value, numbers.both(change, True)) for value, change in changes if change]:
        heading = f"Change in downtime from the first point{', with dependent parts' * paired}, h"
        blocks += [Heading(heading), fitted((title, "Change"), rows)]
    return blocks + warnings([*study.notes, *point_notes(study)])


def _value(point: Point, study: Sweep) -> str:
    if study.path == "mission":
        return time_unit(study.points[0].dependent.mission).count(point.value)
    return (
        numbers.number(point.value) if isinstance(point.value, float) else value_label(point.value)
    )


def point_notes(study: Sweep, downtime: bool = True) -> list[Caveat]:
    """Each kind of caveat once, with the points that it applies to."""
    where: dict[Caveat, dict[str, None]] = {}
    for point in study.points:
        for side in (point.dependent, point.independent):
            for note in side.notes:
                if downtime or not _of_downtime(note, side):
                    where.setdefault(_in_general(note, side), {})[_value(point, study)] = None
    symbol = time_unit(study.points[0].dependent.mission).symbol
    unit = f" {symbol if study.path == 'mission' else study.unit}" if study.unit else ""
    return [note.about(f"At {listed(values, 6)}{unit}") for note, values in where.items()]


def _of_downtime(note: Caveat, run: Result) -> bool:
    enough = run.failures >= FEW_FAILURES
    return note.kind == Kind.FEW_FAILURES and run.availability is not None and enough


def _in_general(note: Caveat, run: Result) -> Caveat:
    """Without the counts, which differ from point to point."""
    if _of_downtime(note, run):
        return Caveat(note.kind, "The downtime rests on too few outages to be measured well.")
    if note.kind == Kind.FEW_FAILURES and run.availability:
        return Caveat(note.kind, "Too few histories saw a failure to measure it well.")
    if note.kind == Kind.FEW_FAILURES and not run.rare_replications:
        said = "Too few histories failed to measure the chance of failing well."
        return Caveat(note.kind, said, "Use 'sweep --rare'.")
    general = {
        Kind.NEVER_FAILS: "The system may never fail, so its MTTF is infinite.",
        Kind.HORIZON: "Some lives are too long to simulate, so the MTTF has only a lower bound.",
    }
    return Caveat(note.kind, general[note.kind]) if note.kind in general else note
