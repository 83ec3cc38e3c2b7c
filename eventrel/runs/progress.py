"""What a trace's events come to: the state at each point, and the system's outages."""

import math
from typing import NamedTuple

from eventrel.engines.simpy.timeline import Event
from eventrel.runs.trace import Trace
from eventrel.system.state import FAILED, IDLE, OPERATING
from eventrel.system.system import System

AWAITS_SPARE, AWAITS_CREW, REPAIRING = STAGES = "awaits_spare", "awaits_crew", "repairing"
STAGE_NAMES = {
    AWAITS_SPARE: "awaiting a spare",
    AWAITS_CREW: "awaiting a crew",
    REPAIRING: "under repair",
}


class Standing(NamedTuple):
    """A failed component's `stage` is that of its repair, or of its instance's."""

    state: str = OPERATING
    weight: float = 1.0
    speed: float = 1.0
    stage: str | None = None


class Progress:
    """Where a history has got to."""

    def __init__(self, system: System) -> None:
        self.system, self.components = system, dict.fromkeys(system.units, Standing())
        self.phase, self.works = 0, True
        self._stages: dict[str | None, str] = {}

    def take(self, event: Event) -> list[str]:
        """Gives the components whose standing this event sets."""
        name, kind = event.component, event.event
        if name is None:
            if kind == "phase":
                self.phase = int(self.system.timetable.phase_at(event.time))
            else:
                self.works = kind == "up"
            return []
        if kind in STAGES:
            self._stages[name] = kind
            failed = [n for n in self.system.inside(name) if self.components[n].state == FAILED]
            self.components |= {n: self.components[n]._replace(stage=kind) for n in failed}
            return failed
        if kind == "renewed":
            self._stages.pop(name, None)
        if event.weight is None or event.speed is None:  # an instance or a shock
            return []
        state = kind if kind in (FAILED, IDLE) else OPERATING
        stage = self._stages.get(self.system.upkeep.cover(name)) if state == FAILED else None
        self.components[name] = Standing(state, event.weight, event.speed, stage)
        return [name]

    def in_phase(self, name: str) -> Standing:
        """With the present phase's factors, which the events of a cycle of speeds leave out."""
        own, phases = self.components[name], self.system.units[name].phases
        if self.system.stepped or not phases:
            return own
        _, multiply, speed = phases[self.phase]
        return own._replace(weight=own.weight * multiply, speed=own.speed * speed)


def covered(trace: Trace) -> float:
    """How far the events go. In an endless history, to the last or to the mission's end."""
    if trace.lifetime == math.inf:
        return max(trace.mission, trace.events[-1].time if trace.events else 0.0)
    return max(trace.lifetime, trace.mission) if trace.system.maintenance else trace.lifetime


def outages(trace: Trace) -> list[tuple[float, float]]:
    """Each one's start, and its end or infinity. A return that lasts no time parts no two."""
    found: list[tuple[float, float]] = []
    for event in trace.events:
        if event.event == "up":
            found[-1] = found[-1][0], event.time
        elif event.event == "down":
            again = found and found[-1][1] == event.time
            found.append((found.pop()[0] if again else event.time, math.inf))
    return found
