"""One replication replayed in SimPy, as a timeline."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from heapq import merge
from operator import attrgetter
from typing import Any

import numpy as np

import eventrel
from eventrel import units
from eventrel.engines.choice import choose, horizon_of
from eventrel.engines.horizon import PILOTS
from eventrel.engines.simpy.draws import draws_of
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.engines.simpy.history import History
from eventrel.engines.simpy.timeline import Event, Timeline
from eventrel.engines.streams import MAX_REPLICATIONS, pick_seed
from eventrel.errors import InputError
from eventrel.model.model import Model
from eventrel.model.scenario import Scenario
from eventrel.record import Record
from eventrel.runs.labels import scenario_label
from eventrel.system.system import System, resolve

# A cycle of speeds is listed turn by turn in a history of up to so many.
MOST_TURNS = 200
# The columns of a table of events, each with its pandas type. docs/traces.md gives their meaning.
COLUMNS = {
    "seed": "uint64",
    "replication": "int64",
    "variant": "string",
    "time": "float64",
    "component": "string",
    "event": "string",
    "cause": "string",
    "weight": "float64",
    "speed": "float64",
    "rule": "string",
    "mode": "string",
}


@dataclass(frozen=True, eq=False)
class Trace(Record):
    """The `events` of one history, in order. `cause` is what ended the system, if anything did.

    With maintenance, `lifetime` and `cause` are those of the first outage, and the events run on to
    the end of the mission if that is later. A life that outlasts a `horizon` is given as infinite.
    """

    name: str | None
    seed: int
    replication: int
    mission: float
    lifetime: float
    cause: str | None
    events: tuple[Event, ...]
    system: System = field(repr=False)
    # Under a scenario: its name, and the same replication without it.
    scenario: str | None = None
    baseline: "Trace | None" = None
    version: str = eventrel.__version__
    mode: str | None = None  # in which the `cause` failed
    horizon: float | None = None

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each event, then those of the baseline, if any."""
        return event_frame([self])


def variants(traces: Iterable[Trace]) -> Iterator[tuple[str, Trace]]:
    """Each history under its scenario, if it has one, and without."""
    for one in traces:
        if one.baseline is not None:
            yield "scenario", one
        yield "baseline", one.baseline or one


def event_rows(traces: Iterable[Trace]) -> Iterator[tuple[Any, ...]]:
    """The values of `COLUMNS` for each event."""
    for variant, one in variants(traces):
        yield from ((one.seed, one.replication, variant, *vars(e).values()) for e in one.events)


def event_frame(traces: Iterable[Trace]) -> Any:
    try:
        import pandas
    except ImportError:
        raise InputError("a DataFrame needs pandas; install eventrel's 'frames' extra") from None
    return pandas.DataFrame(list(event_rows(traces)), columns=list(COLUMNS)).astype(COLUMNS)


def replayer(model: Model, scenario: Scenario | str | None, seed: int) -> Callable[[int], Trace]:
    """A function from a replication to its trace, which does the work they share only once."""
    baseline = SimpyEngine(resolve(model, watched=True), seed)
    if scenario is None:
        return partial(replay, model.name, baseline)
    engine = SimpyEngine(resolve(model, scenario, watched=True), seed)
    return lambda replication: replace(
        replay(model.name, engine, replication),
        scenario=scenario_label(scenario),
        baseline=replay(model.name, baseline, replication),
    )


def replay(name: str | None, engine: SimpyEngine, replication: int) -> Trace:
    if not 0 <= (replication := units.whole(replication)) < MAX_REPLICATIONS:
        raise InputError(
            f"replications count from 0 to {MAX_REPLICATIONS:.0e}, not {replication:,}"
        )
    system, drawn = engine.system, draws_of(engine.system, engine.seed, replication)

    def follow(until: float) -> tuple[History, list[Event]]:
        timeline = Timeline(list(system.units))
        history = engine.history(drawn, timeline, (lambda *_: None) if system.maintenance else None)
        history.run(until, at_least=system.mission)
        return history, timeline.events

    history, events = follow(system.mission if system.timed else math.inf)
    horizon = None
    if system.timed and history.ended_by is None:
        # The pilots that find the horizon may well be quicker in the compiled engine.
        furthest = horizon_of(system, choose([system], PILOTS, "auto", "thresholds"))
        if engine.lives(np.array([replication]), furthest).lifetimes[0] == math.inf > furthest:
            horizon = furthest
        else:
            history, events = follow(furthest)
    if system.phases and not system.stepped:
        events = _with_phases(system, events, history.lifetime)
    cause, mode = system.split(history.ended_by) if history.ended_by else (None, None)
    return Trace(
        name,
        engine.seed,
        replication,
        system.mission,
        history.lifetime,
        cause,
        tuple(events),
        system,
        mode=mode,
        horizon=horizon,
    )


def _with_phases(system: System, events: list[Event], lifetime: float) -> list[Event]:
    """A cycle of speeds is no event to the engine. Of a long run of them, each that holds an event
    is listed, after the first cycle.
    """
    timetable, end = system.timetable, lifetime if lifetime < math.inf else system.mission
    end = max(end, system.mission) if system.maintenance else end
    turns = set(timetable.turn_at(np.array([end, *(event.time for event in events)])).tolist())
    turns.update(range(int(max(turns)) if max(turns) < MOST_TURNS else timetable.size))
    names = [phase.name for phase in system.phases]
    starts = (
        Event(
            float(timetable.start(k)), None, "phase", names[int(k % len(names))], None, None, None
        )
        for k in sorted(turns)
    )
    return list(merge(starts, events, key=attrgetter("time")))


def trace(
    model: Model,
    replication: int = 0,
    *,
    seed: int | None = None,
    scenario: Scenario | str | None = None,
) -> Trace:
    """Replay one history: that of `simulate(model, n, seed=seed).lifetimes[replication]`.

    Under a `scenario`, `.baseline` is the same replication without it.
    """
    return replayer(model, scenario, pick_seed(seed))(replication)
