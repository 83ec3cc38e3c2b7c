"""What a user's own SimPy process sees of a history."""

from functools import cached_property

import numpy as np
import simpy

from eventrel.engines.simpy.history import History, checked
from eventrel.engines.streams import stream
from eventrel.errors import InputError, suggest
from eventrel.model.effects import Action
from eventrel.system.state import FAILED


class Circuit:
    """A running history. A `Process` rule is given one, and may use what has no underscore."""

    def __init__(self, history: History) -> None:
        self.env, self._history = history.env, history

    def fail(self, name: str) -> None:
        """Fail a component now, or all inside an instance, if it is operating."""
        system = self._history.system
        for component in system.inside(self._known(name)):
            if component not in system.protected:
                self._history.force(component, "process", len(system.actors))

    def renew(self, name: str) -> None:
        """Make a component new now, or all inside an instance, unless it awaits a repair.

        At one instant, renewals come before failures.
        """
        self._history.now().renewals.setdefault(self._known(name), "process")

    def rescale(self, name: str, factor: float) -> None:
        """Set the factor that your processes put on a component's weight; 1 takes it off."""
        history, name = self._history, self._known(name)
        factor = checked(factor, "a process")
        for component in history.system.inside(name):
            if history.state.put(component, Action.WEIGHT, (self, name), factor):
                history.now().restressed[component] = "process", None

    def state(self, name: str) -> str:
        """Whether it is now "operating", "failed" or "idle"."""
        return self._history.state.of[self._known(name)]

    def failure(self, name: str) -> simpy.Event:
        """An event that a process can wait on, which happens when the component next fails.

        It happens at once if the component is failed, and has not just been renewed.
        """
        history = self._history
        returning = history.instant is not None and name in history.instant.renewals
        if self.state(name) == FAILED and not returning:
            return self.env.event().succeed()
        return history.watched.setdefault(name, self.env.event())

    @cached_property
    def random(self) -> np.random.Generator:
        """Random numbers that depend on the seed and the replication alone."""
        draws = self._history.draws
        return np.random.default_rng(stream(draws.seed, "", draws.replication))

    def _known(self, name: str) -> str:
        system = self._history.system
        if name not in system.units and name not in system.instances:
            raise InputError(f"no component is named {name!r}; {suggest(name, system.units)}")
        return name
