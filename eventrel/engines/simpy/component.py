"""One component as a SimPy process: it waits for its failure, and is interrupted when rescaled.

The component has drawn one uniform u, and fails when its consumed hazard reaches −ln(1 − u):

    d(age) = speed · dt            d(consumed) = multiplier · h(age) · d(age)

Left alone, that is the inverse transform of eq. 3. When a neighbour fails, the history works out
the component's new weight W and interrupts it. Under eq. 13 W is the multiplier, which rescales
the hazard; under eq. 16 it is a factor of the speed, which divides the remaining life.

Under a temperature profile or a cycle of phases, dt is read off the component's own clock. An idle
component has no speed, and so keeps its age and its consumed hazard. A renewal makes a new one.
"""

import math
from collections.abc import Callable, Generator
from typing import Any

import simpy

from eventrel.laws import Law
from eventrel.model.hardware import Clock


class Component:
    def __init__(
        self,
        threshold: float,
        name: str,
        law: Law,
        at_birth: float,
        aging: str,
        speed: float,
        clock: Clock | None,
    ) -> None:
        self.name, self.law, self.threshold, self.aging = name, law, threshold, aging
        self.speed, self.clock, self.multiplier = speed, clock, 1.0
        self.process: simpy.Process | None = None
        self.age = self.since = 0.0  # It had this age at the time `since`.
        # When the law's own cumulative hazard was `reached`, the component had consumed this much.
        self.consumed = self.reached = self.at_birth = at_birth
        self.fatal_age: float | None = None  # A change of speed alone leaves it as it is.

    def live(
        self, env: simpy.Environment, fail: Callable[["Component"], None], until: float
    ) -> Generator[Any, Any, None]:
        """The process. An interrupt brings a new weight, speed, law and clock."""
        while True:
            remaining = self.remaining_life()
            try:
                yield env.timeout(remaining) if env.now + remaining <= until else env.event()
            except simpy.Interrupt as interrupt:
                self.rescale(env.now, *interrupt.cause)  # type: ignore[misc]
            else:
                fail(self)
                return

    def remaining_life(self) -> float:
        """The time from `since` to the failure, if nothing changes."""
        if self.fatal_age is None:
            self.fatal_age = self._find_fatal_age()
        if self.fatal_age <= self.age:
            return 0.0
        wait = (self.fatal_age - self.age) / self.speed if self.speed > 0 else math.inf
        if self.clock is None or wait == math.inf:
            return wait
        return max(self.clock.time_at(float(self.clock.reading(self.since)) + wait) - self.since, 0)

    def _find_fatal_age(self) -> float:
        if self.threshold == math.inf:
            return math.inf
        left = self.threshold - self.consumed
        return self.law.age_at(self.reached + left / self.multiplier) if left > 0 else 0.0

    def rescale(
        self, now: float, weight: float, speed: float, law: Law, clock: Clock | None
    ) -> None:
        """Settle the wear so far, then go on under the new stress."""
        self.age, self.since, self.clock = self.age_by(now), now, clock
        if self.aging == "hazard":
            multiplier, self.speed = weight, speed  # eq. 13
        else:
            multiplier, self.speed = 1.0, speed * weight  # eq. 16
        if law is self.law and multiplier == self.multiplier:
            return
        self.consumed, self.reached = self._hazards_at(self.age)
        if law is not self.law:
            self.age = law.age_at(self.consumed) if self.aging == "clock" else self.age
            self.reached = float(law.cumulative_hazard(self.age))
        self.multiplier, self.law, self.fatal_age = multiplier, law, None

    def age_by(self, time: float) -> float:
        if self.clock is None:
            return self.age + self.speed * (time - self.since)
        passed = float(self.clock.reading(time) - self.clock.reading(self.since))
        return self.age + self.speed * max(passed, 0.0)

    def consumed_by(self, time: float) -> float:
        return self._hazards_at(self.age_by(time))[0]

    def _hazards_at(self, age: float) -> tuple[float, float]:
        """What `consumed` and `reached` will be at this age."""
        if self.reached == math.inf:
            return math.inf, math.inf
        reached = float(self.law.cumulative_hazard(age))
        return self.consumed + self.multiplier * (reached - self.reached), reached
