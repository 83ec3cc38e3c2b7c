"""A history as spells: for each component, the stretches of time in which nothing changes."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from eventrel.runs.progress import Progress
from eventrel.runs.trace import MOST_TURNS, Trace
from eventrel.system.state import IDLE, OPERATING
from eventrel.system.system import System


class Spell(NamedTuple):
    """`state` may be a stage of repair. `stress` is weight × speed, and 0 unless it operates."""

    start: float
    stop: float
    state: str
    stress: float


def is_crowded(system: System, end: float) -> bool:
    """Whether the phases change too often to be drawn one by one."""
    return bool(system.phases and system.timetable.turn_at(end) >= MOST_TURNS)


def turning_points(trace: Trace) -> list[float]:
    """The times of what happens, as against the round of the phases."""
    return sorted({e.time for e in trace.events if e.event in ("failed", "shock", "renewed")})


def spells_of(trace: Trace, end: float) -> dict[str, list[Spell]]:
    system, progress = trace.system, Progress(trace.system)
    crowded = is_crowded(system, end)
    changes = {name: [(0.0, OPERATING, 1.0)] for name in system.units}
    for event in (event for event in trace.events if event.time < end):
        names = progress.take(event)
        every = event.event == "phase" and not (crowded or system.stepped)
        for name in system.units if every else names:
            own = progress.components[name] if crowded else progress.in_phase(name)
            stress = own.weight * own.speed if own.state == OPERATING else 0.0
            changes[name].append((event.time, own.stage or own.state, stress))
    spells = {name: list(_between(own, end)) for name, own in changes.items()}
    if not crowded:
        return spells
    cuts = turning_points(trace)
    return {name: list(_means(own, cuts, _unlisted(system, name))) for name, own in spells.items()}


def _between(changes: list[tuple[float, str, float]], end: float) -> Iterator[Spell]:
    stops = [*(time for time, *_ in changes[1:]), end]
    for (start, state, stress), stop in zip(changes, stops, strict=True):
        if stop > start:
            yield Spell(start, stop, state, stress)


def _unlisted(system: System, name: str) -> float:
    """The mean of the phases' factors, if the events leave them out."""
    factors = [own.multiply * own.speed for own in system.units[name].phases]
    return 1.0 if system.stepped else float(np.average(factors, weights=system.timetable.durations))


def _means(spells: list[Spell], cuts: list[float], factor: float) -> Iterator[Spell]:
    """From each cut to the next, one spell at the mean stress in place of all the turns."""

    def stretch(spell: Spell) -> tuple[int, str]:
        return bisect_right(cuts, spell.start), IDLE if spell.state == OPERATING else spell.state

    for (_, state), group in groupby(spells, stretch):
        run = list(group)
        start, stop = run[0].start, run[-1].stop
        mean = sum(own.stress * (own.stop - own.start) for own in run) / (stop - start)
        operates = any(own.state == OPERATING for own in run)
        # A part of a turn at either end leaves only so many digits with a meaning.
        yield Spell(start, stop, OPERATING if operates else state, float(f"{factor * mean:.3g}"))
