"""Two ways of waiting that SimPy's own timeout does not give."""

from collections.abc import Generator
from typing import Any

import simpy
from simpy.events import NORMAL, EventPriority

Process = Generator[Any, Any, None]


def at(env: simpy.Environment, time: float) -> Process:
    """Wait for exactly this time, so that what is due together is not parted by rounding.

    A difference of floats is exact once they are within a factor of two.
    """
    if env.now < time / 2:
        yield env.timeout(0.75 * time - env.now)
    yield env.timeout(time - env.now)


class Afterwards(simpy.Event):
    """It comes at the present time, after every ordinary event and those of a lower `rank`."""

    def __init__(self, env: simpy.Environment, rank: float) -> None:
        super().__init__(env)
        self._ok, self._value = True, None
        env.schedule(self, EventPriority(NORMAL + 1 + rank))  # type: ignore[arg-type]
