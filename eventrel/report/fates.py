"""How a history turns out, in the words that the terminal, the plots and the page share."""

import math
from collections.abc import Callable, Iterable

from eventrel.engines.simpy.timeline import Event


def life(lifetime: float, horizon: float | None, show: Callable[[float], str]) -> str:
    """One that outlasts the horizon is not known to be endless."""
    return show(lifetime) if horizon is None else f"over {show(horizon)}"


def is_endless(lifetime: float, horizon: float | None) -> bool:
    return lifetime == math.inf and horizon is None


def lost_to_phase(events: Iterable[Event], time: float) -> bool:
    """Whether the system's failure at this time came of a new diagram, with nothing failing."""
    kinds = {event.event for event in events if event.time == time}
    return "phase" in kinds and kinds.isdisjoint(("failed", "shock"))


def times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count:,} times")
