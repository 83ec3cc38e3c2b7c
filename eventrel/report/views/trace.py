"""One history as a timeline."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import groupby, islice
from operator import attrgetter

from eventrel.engines.simpy.timeline import Event
from eventrel.model.names import brief, fold
from eventrel.report import fates, numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.study_parts import more
from eventrel.runs.progress import STAGE_NAMES, STAGES, outages
from eventrel.runs.trace import Trace
from eventrel.system.system import System
from eventrel.typed import time_text, time_unit

_MOST_ROWS, _MOST_APART = 60, 4
# What an instant may hold and still be only a change of phase or a service.
_ROUTINE = {"phase", "renewed", "rescaled", "idle", "woke"}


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
    blocks += [Heading("The same history without it"), *_timeline(trace.baseline)]
    change = trace.lifetime - trace.baseline.lifetime
    if math.isfinite(change):
        same = abs(change) <= 1e-11 * trace.lifetime
        size = f"{time_text(abs(change), trace.mission)} {'longer' if change > 0 else 'shorter'}"
        life = "the time to the first outage" if trace.system.maintenance else "this life"
        blocks.append(Paragraph(f"The scenario makes {life} {'no different' if same else size}."))
    return blocks


def _instants(events: Iterable[Event]) -> Iterator[list[Event]]:
    return (list(instant) for _, instant in groupby(events, attrgetter("time")))


def _eventful(events: Iterable[Event]) -> Iterator[Event]:
    """All but the routine instants. The start of a phase in which something happens is kept."""
    failed, opening = set[str | None](), list[Event]()
    for instant in _instants(events):
        mended = {e.component for e in instant if e.event == "renewed"} & failed
        failed -= mended
        failed |= {e.component for e in instant if e.event == "failed"}
        begins = instant[0].event == "phase"
        if mended or any(event.event not in _ROUTINE for event in instant):
            yield from instant if begins else opening + instant
            opening = []
        elif begins:
            opening = instant


def _worded(instant: list[Event], system: System) -> Iterator[Event]:
    """One instant's events as they are shown. A renewed instance stands for all inside it."""
    phase = next((e.cause for e in instant if e.event == "phase"), None)
    back = {e.component for e in instant if e.event in ("renewed", "restored")}
    whole = {e.component for e in instant if e.event == "renewed"}
    back -= {e.component for e in instant if e.event == "failed"}
    for e in instant:
        bare = replace(e, weight=None, speed=None) if e.event in (*STAGES, "renewed") else e
        if e.event == "phase":
            yield replace(e, event=f"enters {e.cause}", cause=None)
        elif e.event in STAGES:
            yield replace(bare, event=STAGE_NAMES[e.event], cause=e.cause and f"crew {e.cause}")
        elif e.event == "renewed":
            if system.holders.get(e.component or "", "") not in whole:
                yield bare
        elif e.event in ("failed", "shock", "down", "up", "end"):
            yield e
        elif e.cause in back:
            yield replace(e, cause=f"{e.cause} back")
        else:
            yield replace(e, cause="phase") if phase and e.cause in (None, phase) else e


def _lines(events: Iterable[Event], system: System) -> Iterator[list[Event]]:
    """Components that one instant treats alike share a line. So do many inside instances."""
    holders = system.holders
    worded = (event for instant in _instants(events) for event in _worded(instant, system))
    for _, run in groupby(worded, key=lambda event: (event.time, event.event)):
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
    scattered = len(fold(names, in_order=False)) > _MOST_APART
    if scattered and system.holders.keys() >= {*names}:
        holders = dict.fromkeys(map(system.holders.__getitem__, names))
        who = f"{len(names):,} parts of {brief(holders)}"
    elif scattered and system.timed:
        who = f"{len(names):,} components"
    what = f"{first.event} ({first.mode})" if first.mode and first.component else first.event
    what += " to start" * (first.event == "failed" and first.rule in system.starts)

    def span(values: list[float | None]) -> str:
        known = [x for x in values if x is not None]
        ends = (numbers.number(x, 4) for x in (min(known), max(known))) if known else ()
        return " to ".join(dict.fromkeys(ends))

    return (
        who,
        what,
        _cause(first, system),
        span([e.weight for e in events]),
        span([e.speed for e in events]),
    )


def _cause(event: Event, system: System) -> str:
    """A life may end by chance or be over at the start, which no reader would call wear."""
    if event.event == "failed" and event.cause == "wear" and event.rule is None:
        own = event.component in system.units
        return "wear" if not own else "own failure" if event.time else "dead at the start"
    return event.cause or ""


def _timeline(trace: Trace) -> list[Block]:
    system, events, unit = trace.system, trace.events, time_unit(trace.mission)
    planned = {"changes of phase": system.phases, "services": system.upkeep.services}
    routine = " and ".join(words for words, plan in planned.items() if plan)
    if routine and any(islice(_lines(events, system), _MOST_ROWS, None)):
        events = tuple(_eventful(events))
    lines = list(_lines(events, system))
    hidden = max(len(lines) - _MOST_ROWS, 0)
    speeds = any(event.speed not in (None, 1) for event in trace.events)
    rows: list[tuple[str, ...]] = []
    previous = None
    for index, line in enumerate(lines):
        if _MOST_ROWS // 2 <= index < _MOST_ROWS // 2 + hidden:
            rows += [("…", "", "", "", "", "")] if previous is not None else []
            previous = None
            continue
        time = "" if line[0].time == previous else unit.count(line[0].time)
        rows.append((time, *_cells(line, system)))
        previous = line[0].time
    columns = (f"Time, {unit.symbol}", "Component", "Event", "Cause", "Weight", "Speed")[
        : 5 + speeds
    ]
    table = Table(columns, [row[: len(columns)] for row in rows], labels=4)
    cut = more(sum(map(len, lines[_MOST_ROWS // 2 :][:hidden])), "events")
    cut += more(len(trace.events) - len(events), f"events, of routine {routine},")
    if system.phases and not system.stepped:
        cut.append(Paragraph("Weights and speeds leave out the factors of the phases.", "quiet"))
    return [*([table] if rows else []), *cut, Paragraph(" ".join(_ending(trace)))]


def _ending(trace: Trace) -> Iterator[str]:
    mission = f"the mission of {time_text(trace.mission)}"
    if trace.horizon is not None:
        far = time_text(trace.horizon, trace.mission)
        yield f"The system has not failed by {far}, which is as far as histories are followed."
        yield f"The events are those of {mission}."
    elif trace.lifetime == math.inf:
        yield "The system never fails in this history."
    else:
        side = "within" if trace.lifetime <= trace.mission else "after"
        yield f"{_failure(trace)}, {side} {mission}."
        if trace.system.maintenance and trace.lifetime < trace.mission:
            yield _downtime(trace)


def _failure(trace: Trace) -> str:
    system, when = trace.system, f"at {time_text(trace.lifetime, trace.mission)}"
    who = f"{trace.cause}, in the mode {trace.mode}," if trace.mode else str(trace.cause)
    if system.phases:
        phase = system.phases[int(system.timetable.phase_at(trace.lifetime))].name
        if fates.lost_to_phase(trace.events, trace.lifetime):
            who, when = f"The earlier loss of {who}", f"{when}, as the phase {phase} began"
        else:
            when += f", in the phase {phase}"
    return f"{who} {'began the first outage' if system.maintenance else 'ended the system'} {when}"


def _downtime(trace: Trace) -> str:
    found = outages(trace)
    hours = [min(stop, trace.mission) - start for start, stop in found]
    total, share = numbers.number(sum(hours), 4), 100 * sum(hours) / trace.mission
    words = f"The system is down {fates.times(len(found))}, for {total} h"
    words += f"{' in all' * (len(found) > 1)} ({numbers.number(share, 3)}% of the mission)"
    words += f"; the longest outage is {numbers.number(max(hours), 4)} h" * (len(found) > 1)
    return f"{words}.{' It is still down at the end.' * (found[-1][1] == math.inf)}"
