"""Timelines as CSV, JSON Lines, Parquet or Chrome trace events. docs/traces.md describes each."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

import eventrel
from eventrel.files.atomic import replacing
from eventrel.files.tables.spreadsheet import write_csv
from eventrel.record import strict
from eventrel.runs.trace import COLUMNS, Trace, event_rows, variants

if TYPE_CHECKING:
    from eventrel.studies.traces import Traces

# Trace events count microseconds, and viewers hold them as 64-bit nanoseconds, which end at
# 292 years. So an hour of life is drawn as a second, or as less where lives pass 10^6 h.
_LATEST_STAMP = 1e12
_ROWS_IN_GROUP = 100_000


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


def _span(trace: Trace) -> float:
    """How long a history is drawn. An endless one runs to its last event or the mission's end."""
    if trace.lifetime < math.inf:
        return trace.lifetime
    return max(trace.mission, trace.events[-1].time if trace.events else 0.0)


def _write_trace_events(traces: Sequence[Trace], path: Path) -> None:
    sides = list(variants(traces))
    longest, scale = max((_span(trace) for _, trace in sides), default=0.0), 1e6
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
    """One history as a process: a thread for the system, and one for each component."""
    names: list[str | None] = [None, *trace.system.units]
    # Viewers take a thread's number to be unique in the whole file.
    thread = {name: process * len(names) + index for index, name in enumerate(names)}
    title = f"Replication {trace.replication}, {variant} (1 s = {1e6 / scale:g} h)"
    yield {"ph": "M", "name": "process_name", "args": {"name": title}}
    for name, tid in thread.items():
        yield {"ph": "M", "tid": tid, "name": "thread_name", "args": {"name": name or "System"}}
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

    for event in trace.events:
        name = event.component if event.component in thread else None
        details = {key: value for key, value in vars(event).items() if value is not None}
        if event.event in ("failed", "shock", "end"):
            what = f"{event.component} {event.event}" if event.component else "system ended"
            where = {"ph": "i", "s": "t", "tid": thread[name], "ts": round(event.time * scale)}
            yield {**where, "cat": "event", "name": what, "args": details}
        if name is not None:
            yield from close(name, event.time)
            working = f"operating, W = {event.weight:.3g}"
            working += "" if event.speed == 1 else f", speed {event.speed:.3g}"
            label = event.event if event.event in ("failed", "idle") else working
            states[name] = label, event.time, details
    for name in names:
        yield from close(name, _span(trace))
