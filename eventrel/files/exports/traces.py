"""Timelines as CSV, JSON Lines, Parquet or Chrome trace events. docs/traces.md describes each."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import eventrel
from eventrel.files.atomic import replacing
from eventrel.files.tables.spreadsheet import write_csv
from eventrel.record import strict
from eventrel.runs.progress import STAGE_NAMES, Progress, Standing, covered
from eventrel.runs.trace import COLUMNS, Trace, event_rows, variants
from eventrel.system.state import OPERATING

if TYPE_CHECKING:
    from eventrel.studies.traces import Traces

# Trace events count microseconds, and viewers hold them as 64-bit nanoseconds, which end at
# 292 years. So an hour of life is drawn as a second, or as less where lives pass 10^6 h.
_LATEST_STAMP = 1e12
_ROWS_IN_GROUP = 100_000
_PHASES = ""  # the key of their thread, which is no component's name
_MARKED = ("failed", "shock", "renewed", "restored", "end", "down", "up")


def write_traces(item: "Trace | Traces", path: Path) -> None:
    traces = [item] if isinstance(item, Trace) else item.traces
    match path.suffix.casefold():
        case ".csv":
            write_csv(path, list(COLUMNS), event_rows(traces))
        case ".jsonl":
            rows = (dict(zip(COLUMNS, row, strict=True)) for row in event_rows(traces))
            with replacing(path) as file:
                file.writelines(_encoded(row) + b"\n" for row in rows)
        case ".parquet":
            _write_parquet(traces, path)
        case _:
            _write_trace_events(traces, path)


def _encoded(value: Any) -> bytes:
    return json.dumps(strict(value), ensure_ascii=False, allow_nan=False).encode()


def _write_parquet(traces: Iterable[Trace], path: Path) -> None:
    import pyarrow
    from pyarrow import parquet

    schema, rows = pyarrow.schema(list(COLUMNS.items())), event_rows(traces)
    with replacing(path) as file, parquet.ParquetWriter(file, schema) as writer:
        while group := list(islice(rows, _ROWS_IN_GROUP)):
            writer.write_table(pyarrow.table(list(zip(*group, strict=True)), schema=schema))


def _write_trace_events(traces: Sequence[Trace], path: Path) -> None:
    sides = list(variants(traces))
    longest, scale = max((covered(trace) for _, trace in sides), default=0.0), 1e6
    while longest * scale > _LATEST_STAMP:
        scale /= 1000
    about = {"eventrel": eventrel.__version__, "microseconds_per_hour": scale}
    with replacing(path) as file:
        file.write(b'{"displayTimeUnit": "ms", "otherData": %s, "traceEvents": [' % _encoded(about))
        separator = b"\n"
        for process, (variant, trace) in enumerate(sides, 1):
            for event in _process(trace, variant, process, scale):
                file.write(separator + _encoded({"pid": process, **event}))
                separator = b",\n"
        file.write(b"\n]}\n")


def _process(trace: Trace, variant: str, process: int, scale: float) -> Iterator[dict[str, Any]]:
    """One history as a process: a thread for the system, for any phases, and for each component."""
    system, end = trace.system, covered(trace)
    names: list[str | None] = [None, *[_PHASES] * bool(system.phases), *system.units]
    # Viewers take a thread's number to be unique in the whole file.
    thread = {name: process * len(names) + index for index, name in enumerate(names)}
    title = f"Replication {trace.replication}, {variant} (1 s = {1e6 / scale:g} h)"
    yield {"ph": "M", "name": "process_name", "args": {"name": title}}
    for name, tid in thread.items():
        label = name or ("System" if name is None else "Phase")
        yield {"ph": "M", "tid": tid, "name": "thread_name", "args": {"name": label}}
        yield {"ph": "M", "tid": tid, "name": "thread_sort_index", "args": {"sort_index": tid}}
    states = {name: ("operating", 0.0, dict[str, Any]()) for name in names}

    def close(name: str | None, time: float) -> Iterator[dict[str, Any]]:
        label, since, details = states[name]
        # Whole microseconds make each slice end exactly where the next begins.
        start, stop = round(since * scale), round(time * scale)
        if stop > start:
            where = {"ph": "X", "tid": thread[name], "ts": start, "dur": stop - start}
            args = details | {"from_h": since, "to_h": time}
            yield {**where, "cat": "state", "name": label, "args": args}

    progress = Progress(system)
    for event in (event for event in trace.events if event.time <= end):
        kind, time = event.event, event.time
        details = {key: value for key, value in vars(event).items() if value is not None}
        if kind in _MARKED:
            what = f"{event.component or 'system'} {'ended' if kind == 'end' else kind}"
            tid = thread.get(event.component, thread[None])
            where = {"ph": "i", "s": "t", "tid": tid, "ts": round(time * scale)}
            yield {**where, "cat": "event", "name": what, "args": details}
        if kind == "phase":
            # Of a long cycle only some turns are listed, so each ends by the timetable.
            following = float(system.timetable.start(system.timetable.turn_at(time) + 1))
            states[_PHASES] = str(event.cause), time, details
            yield from close(_PHASES, min(following, end))
        elif kind in ("down", "up"):
            yield from close(None, time)
            states[None] = OPERATING if kind == "up" else kind, time, details
        for name in progress.take(event):
            yield from close(name, time)
            states[name] = _label(progress.components[name]), time, details
    for own in (None, *system.units):
        yield from close(own, end)


def _label(standing: Standing) -> str:
    state, weight, speed, stage = standing
    if state != OPERATING:
        return STAGE_NAMES[stage] if stage else state
    return f"operating, W = {weight:.3g}" + ("" if speed == 1 else f", speed {speed:.3g}")
