"""Rules that are a user's own Python."""

from collections.abc import Callable, Generator, Iterator
from typing import Any

from eventrel.model.effects import Callback, Lowered
from eventrel.model.rules.base import Rule


class Weight(Rule):
    """Eq. 13's W from Python: `weight(component, failed, time)`, asked after every failure.

    `failed` is the frozenset of failed components and instances, and `time` that of the latest
    failure. The answer is the whole factor relative to the undisturbed component, not a step.
    """

    weight: Callable[[str, frozenset[str], float], float]

    def lower(self) -> Iterator[Lowered]:
        yield Callback(self.describe(), weight=self.weight)


class Process(Rule):
    """A SimPy process of your own: a generator function that is given the running circuit."""

    process: Callable[[Any], Generator[Any, Any, Any]]

    def lower(self) -> Iterator[Lowered]:
        yield Callback(self.describe(), process=self.process)
