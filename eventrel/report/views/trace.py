"""One history as a timeline."""

import math
from collections import Counter
from collections.abc import Iterator
from itertools import groupby

from eventrel.engines.simpy.timeline import Event
from eventrel.model.names import brief, fold
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.study_parts import more
from eventrel.runs.trace import Trace
from eventrel.system.system import System

_MOST_ROWS, _MOST_APART = 60, 4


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


def _lines(trace: Trace) -> Iterator[list[Event]]:
    """Components that one instant treats alike share a line. So do many inside instances."""
    holders = trace.system.holders
    for _, run in groupby(trace.events, key=lambda event: (event.time, event.event)):
        events, alike = list(run), dict[tuple[object, ...], list[Event]]()
        many = Counter((holders.get(e.component or ""), e.cause) for e in events)
        for e in events:
            pooled = e.component in holders and many[holders[e.component], e.cause] > _MOST_APART
            stress = () if pooled and e.weight is not None else (e.weight, e.speed)
            alike.setdefault((e.cause, e.mode, *stress), []).append(e)
        yield from alike.values()


def _cells(events: list[Event], system: System) -> tuple[str, ...]:
    first = events[0]
    names = sorted((e.component or "system" for e in events), key=lambda n: system.rank.get(n, 0))
    who = brief(names)
    if len(fold(names, in_order=False)) > _MOST_APART and system.holders.keys() >= {*names}:
        who = f"{len(names):,} in {brief(dict.fromkeys(map(system.holders.__getitem__, names)))}"
    what = f"{first.event} ({first.mode})" if first.mode and first.component else first.event
    what += " to start" * (first.event == "failed" and first.rule in system.starts)

    def span(values: list[float | None]) -> str:
        known = [x for x in values if x is not None]
        ends = (numbers.number(x, 4) for x in (min(known), max(known))) if known else ()
        return " to ".join(dict.fromkeys(ends))

    return (
        who,
        what,
        first.cause or "",
        span([e.weight for e in events]),
        span([e.speed for e in events]),
    )


def _timeline(trace: Trace) -> list[Block]:
    lines = list(_lines(trace))
    hidden = max(len(lines) - _MOST_ROWS, 0)
    speeds = any(event.speed not in (None, 1) for event in trace.events)
    rows: list[tuple[str, ...]] = []
    previous = None
    for index, events in enumerate(lines):
        if _MOST_ROWS // 2 <= index < _MOST_ROWS // 2 + hidden:
            rows += [("…", "", "", "", "", "")] if previous is not None else []
            previous = None
            continue
        time = "" if events[0].time == previous else numbers.number(events[0].time)
        rows.append((time, *_cells(events, trace.system)))
        previous = events[0].time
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
