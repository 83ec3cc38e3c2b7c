"""Picked histories, and the share of time that each component spends in each state."""

from eventrel.model.hardware import mode_label
from eventrel.report import fates, numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.study_parts import fitted, more, opening, warnings
from eventrel.report.views.trace import timelines
from eventrel.runs.trace import Trace
from eventrel.studies.traces import Traces
from eventrel.typed import time_unit

_MOST_ROWS = 20
_MOST_TIMELINES = 3


def view(study: Traces) -> list[Block]:
    blocks = opening(study, "traces", study.engine)
    maintained = any(trace.system.maintenance for trace in study.traces)
    if study.traces:
        words = "The histories listed" if study.pick == "listed" else f"The {study.pick}"
        if study.pick != "listed":
            words += f" {len(study.traces):,}" * (len(study.traces) > 1) + f" of {study.matching:,}"
            which = "whose first outage {} began" if maintained else "that {} ended"
            words += f" {which.format(study.ended_by)}" if study.ended_by else ""
        blocks.append(
            Paragraph(f"{words}, under: {study.scenario}." if study.scenario else f"{words}.")
        )
    if len(study.traces) <= _MOST_TIMELINES:
        for trace in study.traces:
            blocks += [Heading(f"Replication {trace.replication}"), *timelines(trace)]
    else:
        cause, life = ("First down by", "At") if maintained else ("Ended by", "Life")
        unit = time_unit(study.traces[0].mission).symbol
        lives = f"{life}, {unit}", f"Without the scenario, {unit}"
        columns = ("Replication", cause, "Failures", *lives)
        rows = [_summary(trace) for trace in study.traces[:_MOST_ROWS]]
        blocks.append(Table(columns[: len(rows[0])], rows, labels=2))
        blocks += more(len(study.traces) - _MOST_ROWS, "traces")
    return [*blocks, *(_shares(study) if study.occupancy else []), *warnings(study.notes)]


def _shares(study: Traces) -> list[Block]:
    shares = list((study.occupancy_by.group or study.occupancy).items())
    if len(shares) > _MOST_ROWS:
        shares.sort(key=lambda item: item[1].operating.value)
    states = [
        (name, *map(numbers.percent, (share.operating, share.idle, share.failed)))
        for name, share in shares[:_MOST_ROWS]
    ]
    return [
        Heading(f"Shares of the system's life, over all {study.replications:,} histories"),
        fitted(("Component", "Operating", "Idle", "Failed"), states),
        *more(len(shares) - _MOST_ROWS, "components, which operate for longer,"),
    ]


def _summary(trace: Trace) -> tuple[str, ...]:
    failures = sum(e.event == "failed" and e.component in trace.system.units for e in trace.events)
    sides = (side for side in (trace, trace.baseline) if side is not None)
    lives = (
        fates.life(side.lifetime, side.horizon, time_unit(trace.mission).count) for side in sides
    )
    return (
        str(trace.replication),
        mode_label(trace.cause or ("nothing yet" if trace.horizon else "nothing"), trace.mode),
        f"{failures:,}",
        *lives,
    )
