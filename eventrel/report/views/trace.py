"""One history as a timeline."""

import math
from itertools import groupby

from eventrel.engines.simpy.timeline import Event
from eventrel.model.names import brief
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.study_parts import more
from eventrel.runs.trace import Trace

_MOST_ROWS = 60


def view(trace: Trace) -> list[Block]:
    title = f"replication {trace.replication}"
    return [
        Heading(f"{trace.name}: {title}" if trace.name else title.capitalize()),
        Paragraph(f"Seed {trace.seed}, eventrel {trace.version}.", "quiet"),
        *timelines(trace),
    ]


def timelines(trace: Trace) -> list[Block]:
    """The history, and under a scenario the same one without it."""
    if trace.baseline is None:
        return _timeline(trace)
    blocks: list[Block] = [Heading(f"Scenario: {trace.scenario}"), *_timeline(trace)]
    blocks += [Heading("The same draws without it"), *_timeline(trace.baseline)]
    change = trace.lifetime - trace.baseline.lifetime
    if math.isfinite(change):
        same = abs(change) <= 1e-11 * trace.lifetime
        size = f"{numbers.number(abs(change))} h {'longer' if change > 0 else 'shorter'}"
        blocks.append(
            Paragraph(f"The scenario makes this life {'no different' if same else size}.")
        )
    return blocks


def _likeness(event: Event) -> tuple[object, ...]:
    return event.time, event.event, event.cause or "", event.weight, event.speed, event.mode


def _timeline(trace: Trace) -> list[Block]:
    order = {name: index for index, name in enumerate(trace.system.units)}
    lines: list[list[Event]] = []
    # Components that one instant treats alike share a line.
    for _, run in groupby(trace.events, key=lambda event: (event.time, event.event)):
        alike: dict[tuple[object, ...], list[Event]] = {}
        for event in run:
            alike.setdefault(_likeness(event), []).append(event)
        lines += alike.values()
    hidden = max(len(lines) - _MOST_ROWS, 0)
    speeds = any(event.speed not in (None, 1) for event in trace.events)
    rows: list[tuple[str, ...]] = []
    previous = None
    for index, events in enumerate(lines):
        if _MOST_ROWS // 2 <= index < _MOST_ROWS // 2 + hidden:
            rows += [("…", "", "", "", "", "")] if previous is not None else []
            previous = None
            continue
        event = events[0]
        names = sorted((e.component or "system" for e in events), key=lambda n: order.get(n, 0))
        time = "" if event.time == previous else numbers.number(event.time)
        stress = ("" if x is None else numbers.number(x, 4) for x in (event.weight, event.speed))
        what = f"{event.event} ({event.mode})" if event.mode and event.component else event.event
        rows.append((time, brief(names), what, event.cause or "", *stress))
        previous = event.time
    columns = ("Time, h", "Component", "Event", "Cause", "Weight", "Speed")[: 5 + speeds]
    table = Table(columns, [row[: len(columns)] for row in rows], labels=4)
    cut = more(sum(map(len, lines[_MOST_ROWS // 2 :][:hidden])), "events")
    return [*([table] if rows else []), *cut, Paragraph(_ending(trace))]


def _ending(trace: Trace) -> str:
    if trace.lifetime == math.inf:
        return "The system never fails in this history."
    how = f", in the mode {trace.mode}," if trace.mode else ""
    side = "within" if trace.lifetime <= trace.mission else "after"
    return (
        f"{trace.cause}{how} ended the system at {numbers.number(trace.lifetime)} h, "
        f"{side} the mission of {numbers.number(trace.mission)} h."
    )
