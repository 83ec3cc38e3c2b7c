"""What every engine gives."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from eventrel.system.system import System

STILL_OPERATING, WENT_IDLE = -1, -2

MAX_EVENTS = 5_000_000
TOO_BUSY = (
    f"a history has over {MAX_EVENTS:,} events, the limit: failures, repairs or services follow "
    "one another too fast for the mission. Check the units of the lives and the times"
)
# Availability is followed at the ends of so many equal steps through the mission.
STEPS = 200


@dataclass(frozen=True)
class Histories:
    """Consecutive replications. `causes` index `System.actors`, or are −1 for an endless life.

    With detail there is a column for each actor too: `left_at` is when it stopped operating (inf
    if it outlasted the system), and `order` its place among the failures, counted from 0, or
    STILL_OPERATING or WENT_IDLE. Of one that is renewed, they tell of its first failure.

    A life that outlasts the engine's horizon is given as endless.
    """

    lifetimes: np.ndarray
    causes: np.ndarray
    left_at: np.ndarray
    order: np.ndarray

    @staticmethod
    def blank(count: int, actors: int, detail: bool) -> "Histories":
        shape = (count if detail else 0, actors)
        order = np.full(shape, STILL_OPERATING, np.int32)
        return Histories(
            np.empty(count), np.empty(count, np.int32), np.full(shape, math.inf), order
        )


class Accounts(NamedTuple):
    """Histories that go on to the end of the mission, with a row for each in all but `turns`."""

    began: np.ndarray  # by actor, the outages that it began
    lost: np.ndarray  # and the hours that they lasted
    renewals: np.ndarray  # by item
    busy: np.ndarray  # by crew, the hours worked
    peaks: np.ndarray  # by store, the most spares that were on order at once
    turns: np.ndarray  # by step, how many more histories are down than at the step before

    @staticmethod
    def blank(system: System, count: int) -> "Accounts":
        upkeep, actors = system.upkeep, len(system.actors)
        widths = actors, actors, len(upkeep.items), len(system.crews), len(upkeep.stores)
        return Accounts._make(
            [*(np.zeros((count, width)) for width in widths), np.zeros(STEPS + 1)]
        )


def step_at(time: float, mission: float) -> int:
    """The first step at or after a time, but for rounding."""
    return math.ceil(time / mission * STEPS - 1e-9)


class Engine(Protocol):
    grain: int  # Fewer histories than this, with no detail, take as long as this many.
    # Setting its one element makes a run in another thread return early, with nothing usable.
    stop: np.ndarray

    @property
    def cost(self) -> float:
        """Rough nanoseconds a history, from the system alone, so that it can size a chunk."""

    def run(self, start: int, count: int, detail: bool = False) -> Histories: ...

    def lives(self, replications: np.ndarray, until: float, detail: bool = False) -> Histories: ...

    def accounts(self, replications: np.ndarray) -> Accounts: ...
