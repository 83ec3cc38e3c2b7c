"""What every engine gives."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

STILL_OPERATING, WENT_IDLE = -1, -2


@dataclass(frozen=True)
class Histories:
    """Consecutive replications. `causes` index `System.actors`, or are −1 for an endless life.

    With detail there is a column for each actor too: `left_at` is when it stopped operating (inf
    if it outlasted the system), and `order` its place among the failures, counted from 0, or
    STILL_OPERATING or WENT_IDLE.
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


class Engine(Protocol):
    # About how many nanoseconds a history takes. It depends on the system alone, so that it can
    # set the size of a chunk.
    cost: float
    grain: int  # Fewer histories than this, with no detail, take as long as this many.
    # Setting its one element makes a run in another thread return early, with nothing usable.
    stop: np.ndarray

    def run(self, start: int, count: int, detail: bool = False) -> Histories: ...
