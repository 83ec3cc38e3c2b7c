"""The record of one history."""

from dataclasses import dataclass

from eventrel.errors import InputError

# Every failure in a load-sharing group makes a line for each survivor.
MAX_LOGGED = 1_000_000


@dataclass(frozen=True)
class Event:
    """One line of a timeline. docs/traces.md gives the meaning of each column."""

    time: float
    component: str | None
    event: str
    cause: str | None
    weight: float | None
    speed: float | None
    rule: str | None
    mode: str | None = None


class Timeline:
    def __init__(self, components: list[str]) -> None:
        self.events: list[Event] = []
        # Each one's latest weight and speed, which are those that it fails or goes idle under.
        self.stresses = dict.fromkeys(components, (1.0, 1.0))

    def add(
        self,
        time: float,
        name: str | None,
        event: str,
        cause: str | None,
        rule: str | None,
        mode: str | None,
    ) -> None:
        if len(self.events) >= MAX_LOGGED:
            raise InputError(
                f"this history has over {MAX_LOGGED:,} events, the limit for a trace; "
                "trace a shorter mission, or a model with fewer components sharing a load"
            )
        if event == "renewed" and name in self.stresses:
            self.stresses[name] = 1.0, 1.0
        weight, speed = self.stresses.get(name or "", (None, None))
        self.events.append(Event(float(time), name, event, cause, weight, speed, rule, mode))
