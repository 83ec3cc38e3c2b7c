"""Histories as frames for the page. All the meaning is worked out here; the script only plays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, takewhile

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.digits import number
from eventrel.engines.choice import make_engine
from eventrel.engines.simpy.timeline import Event
from eventrel.errors import InputError
from eventrel.model.effects import Counted
from eventrel.model.model import Model
from eventrel.report.page.drawing import Drawing
from eventrel.report.page.looks import Look, State
from eventrel.report.page.narration import narrate
from eventrel.report.page.timeline import Row, timeline
from eventrel.runs.progress import covered
from eventrel.runs.result import Result
from eventrel.runs.runner import simulate
from eventrel.runs.trace import Trace, trace
from eventrel.system.system import resolve
from eventrel.typed import time_text, time_unit

# Past this, each step of a replay covers several instants.
MOST_STEPS = 400
# A history with more rescalings than this would take SimPy a quarter of a minute or more.
MOST_RESCALINGS = 600_000
MOST_RANKED = 1_000_000

Picture = tuple[tuple[str, Look], ...]


@dataclass(frozen=True)
class Frame:
    """One step. `changes` are the looks of its `diagram` that differ from the step before.

    `inside` has the number of a new picture for each instance whose own looks differ. `focus` is
    the instance in which something last failed.
    """

    time: float
    when: str
    sentence: str
    changes: dict[str, Look]
    diagram: int
    inside: dict[str, int]
    focus: str


@dataclass(frozen=True)
class History:
    """The "shortest", "median" or "longest" history, as `eventrel trace` would replay it."""

    pick: str
    replication: int
    lifetime: float
    cause: str | None
    horizon: float | None
    span: float = field(repr=False)  # the time that the frames cover
    frames: tuple[Frame, ...] = field(repr=False)
    pictures: tuple[dict[str, Look], ...] = field(repr=False)
    rows: tuple[Row, ...] = field(repr=False)  # of its timeline

    def looks(self, step: int) -> dict[str, Look]:
        return {key: look for f in self.frames[: step + 1] for key, look in f.changes.items()}


def histories(model: Model, run: Result, drawing: Drawing) -> tuple[list[History], list[Caveat]]:
    """The histories worth replaying, and notes on those left out."""
    found, notes = [], []
    if run.replications > MOST_RANKED:
        run = simulate(model, MOST_RANKED, seed=run.seed)
        notes.append(f"The histories are picked from the first {MOST_RANKED:,}.")
    for pick, replication in _picks(run.lifetimes).items():
        if (count := _rescalings(model, run, replication)) > MOST_RESCALINGS:
            notes.append(
                f"The {pick} history is too long to replay here: it has about {number(count, 2)} "
                "changes of weight."
            )
            continue
        try:
            one = trace(model, replication, seed=run.seed)
        except InputError:
            notes.append(f"The {pick} history has too many events to replay here.")
            continue
        fate = one.lifetime, one.cause, one.horizon
        pictures: dict[Picture, int] = {}
        frames = tuple(_frames(one, drawing, pictures))
        shown = frames, tuple(map(dict, pictures)), timeline(one)
        found.append(History(pick, replication, *fate, covered(one), *shown))
    return found, [Caveat(Kind.LEFT_OUT, note) for note in notes]


def _picks(lives: np.ndarray) -> dict[str, int]:
    """Of histories with one lifetime, such as those that never end, only one is kept."""
    order = np.argsort(lives, kind="stable")
    ranks = {"shortest": 0, "median": (lives.size - 1) // 2, "longest": -1}
    picks = {pick: int(order[rank]) for pick, rank in ranks.items()}
    middle = lives[picks["median"]]
    return {pick: i for pick, i in picks.items() if pick == "median" or lives[i] != middle}


def _rescalings(model: Model, run: Result, replication: int) -> int:
    """Each failure in a load-sharing group rescales all its survivors."""
    system = resolve(model)
    order = make_engine(system, run.seed, run.engine).run(replication, 1, detail=True).order[0]
    failed = {name for name, place in zip(system.actors, order, strict=True) if place >= 0}
    groups = (e for e in system.effects if e.condition.counted == Counted.OPERATING)
    counts = ((len(failed.intersection(e.condition.members)), len(e.amounts)) for e in groups)
    return sum(lost * (size - lost // 2) for lost, size in counts)


def _steps(events: tuple[Event, ...]) -> Iterator[list[Event]]:
    """How the system starts, then the instants; the last instant is always a step of its own."""
    start = list(takewhile(lambda e: e.time == 0 and e.event not in ("failed", "shock"), events))
    yield start
    instants = [list(group) for _, group in groupby(events[len(start) :], lambda e: e.time)]
    earlier, size = instants[:-1], math.ceil(len(instants) / MOST_STEPS) or 1
    for first in range(0, len(earlier), size):
        yield [event for instant in earlier[first : first + size] for event in instant]
    yield from instants[-1:]


def _frames(one: Trace, drawing: Drawing, pictures: dict[Picture, int]) -> Iterator[Frame]:
    system, end = one.system, covered(one)
    state, steps = (
        State(system, drawing),
        list(_steps(tuple(e for e in one.events if e.time <= end))),
    )
    shown, held = dict[str, Look](), dict[str, int]()
    focus, say = next(iter(drawing.sheet_of), ""), partial(time_unit(one.mission).say, digits=5)
    for index, events in enumerate(steps):
        time, sentence = events[-1].time if events else 0.0, narrate(events, state)
        if index == 0:
            so_far = steps[1:] or one.horizon is not None
            sentence = f"Nothing {'has failed yet' if so_far else 'ever fails'}. {sentence}"
        elif events[0].time < time:
            sentence = f"Since {say(events[0].time)}: {sentence}"
        state.advance(events)
        if index == len(steps) - 1 and (index or one.horizon is not None):
            sentence = f"{sentence.strip()} {_sequel(one, state.works)}"
        before, shown = shown, state.looks(state.diagram)
        changes = {key: look for key, look in shown.items() if before.get(key) != look}
        inside = {}
        for path in sorted(state.touched & drawing.sheet_of.keys()):
            picture = tuple(state.looks(drawing.sheet_of[path], path).items())
            if held.get(path) != (now := pictures.setdefault(picture, len(pictures))):
                held[path] = inside[path] = now
        state.touched.clear()
        lost = (system.holders.get(e.component or "") for e in events if e.event == "failed")
        focus = next((path for path in lost if path and path in drawing.sheet_of), focus)
        when = say(time) if index else "Start"
        when += f", {system.phases[state.phase].name}" if system.phases else ""
        sentence = sentence.strip() or "No weight changes."
        yield Frame(time, when, sentence, changes, state.diagram, inside, focus)


def _sequel(one: Trace, works: bool) -> str:
    """What follows the last step."""
    if one.horizon is not None:
        return (
            "The replay stops with the mission. The system has not failed by "
            f"{time_text(one.horizon, one.mission)}, which is as far as histories are followed."
        )
    if one.lifetime == math.inf:
        what = "fails" if one.system.phases or one.system.maintenance else "happens"
        return f"Nothing more {what}, and the system never fails."
    if one.system.maintenance and one.lifetime < one.mission:
        return f"The mission ends with the system {'up' if works else 'down'}."
    return ""
