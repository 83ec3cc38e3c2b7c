"""One replication replayed in SimPy, as a timeline."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import eventrel
from eventrel import units
from eventrel.engines.simpy.draws import draws
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.engines.simpy.timeline import Event, Timeline
from eventrel.engines.streams import MAX_REPLICATIONS, pick_seed
from eventrel.errors import InputError
from eventrel.model.model import Model
from eventrel.model.scenario import Scenario
from eventrel.record import Record
from eventrel.runs.labels import scenario_label
from eventrel.system.system import System, resolve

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
    """The `events` of one history, in order. `cause` is what ended the system, if anything did."""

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
    system, timeline = engine.system, Timeline(list(engine.system.units))
    history = engine.history(next(draws(system, engine.seed, replication, 1)), timeline)
    lifetime = history.run()
    cause, mode = system.split(history.ended_by) if history.ended_by else (None, None)
    return Trace(
        name,
        engine.seed,
        replication,
        system.mission,
        lifetime,
        cause,
        tuple(timeline.events),
        system,
        mode=mode,
    )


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
