"""The few kinds of thing to which every rule lowers itself. Nothing that computes sees a rule.

Each carries its `rule`'s label, which is for traces and messages alone.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from eventrel.laws import Law
from eventrel.model.hardware import mode_label

# A product of many weights is held inside this, where it is still a number.
MOST_WEIGHT = 1e200


class Counted(IntEnum):
    """Which of a condition's members count."""

    FAILED = 0
    OPERATING = 1
    AHEAD = 2  # for each member, the operating ones that are listed before it


class Action(IntEnum):
    """What an effect does to a target, and so what its amount is."""

    WEIGHT = 0  # a factor of W
    SPEED = 1  # a factor of the clock speed A
    HEAT = 2  # kelvins
    STRIKE = 3  # the chance that it fails
    SWITCH = 4  # its new law


@dataclass(frozen=True)
class Condition:
    """It holds while `at_least` of the `members` are `counted`; failures, only in any `mode` given.

    A rule counts failures by `all_failed`. Only lumping, and the gates that tell whether an
    instance has failed, make a condition on some of them.
    """

    members: tuple[str, ...]
    counted: Counted
    at_least: int
    mode: str | None = None

    @property
    def labels(self) -> tuple[str, ...]:
        """The members, each with the mode, as in Q1:short."""
        return tuple(mode_label(name, self.mode) for name in self.members)


def all_failed(*names: str, mode: str | None = None) -> Condition:
    return Condition(names, Counted.FAILED, len(names), mode)


@dataclass(frozen=True, eq=False)
class Effect:
    """What a condition does to some components, with an amount for each.

    A weight, a speed or heat is a *stress*, and is in force while the condition holds. A strike or
    a switch acts when it comes true, and needs a count of FAILED. A count of AHEAD acts on its own
    members, and there a strike acts when it ceases to hold, as a spare is called.
    """

    rule: str
    condition: Condition
    action: Action
    amounts: Mapping[str, Any]
    # For a count of OPERATING: what multiplies each amount at a count of 0, 1, 2 and so on.
    by_count: tuple[float, ...] = ()
    # For a count of AHEAD: the member that a target lies inside, if that is an instance.
    within: Mapping[str, str] = field(default_factory=dict)

    def flaw(self) -> str | None:
        """What is wrong, if a rule has lowered itself to an effect that the engines do not take."""
        condition, counted = self.condition, self.condition.counted
        members, size = set(condition.members), len(condition.members)
        flaws = {
            "its members must differ, and it needs a target": len(members) < size
            or not self.amounts,
            "failures are counted by all_failed": counted == Counted.FAILED
            and not 0 < size == condition.at_least,
            "only failures have a mode": counted != Counted.FAILED and bool(condition.mode),
            "a switch needs all_failed": counted != Counted.FAILED and self.action == Action.SWITCH,
            "a strike needs all_failed or a queue": counted == Counted.OPERATING
            and not self.is_stress,
            "by_count has an entry for each count of OPERATING": bool(self.by_count)
            and (counted != Counted.OPERATING or len(self.by_count) != size + 1),
            "a queue has one working member or more, and acts on its own": counted == Counted.AHEAD
            and not (condition.at_least > 0 and members.issuperset(self.amounts)),
        }
        return next((flaw for flaw, found in flaws.items() if found), None)

    @cached_property
    def places(self) -> dict[str, int]:
        """For a count of AHEAD, each target's place in the queue."""
        if self.condition.counted != Counted.AHEAD:
            return {}
        place = {name: index for index, name in enumerate(self.condition.members)}
        return {name: place[self.within.get(name, name)] for name in self.amounts}

    @property
    def is_stress(self) -> bool:
        return self.action <= Action.HEAT

    def stress(self, name: str, count: int) -> float | None:
        return (
            self.at_count(self.amounts[name], count) if count >= self.condition.at_least else None
        )

    def at_count(self, amount: float, count: int) -> float:
        """The factor or the heat that one of its amounts comes to at this count.

        Failures act once for each `at_least` of them, so one effect can stand for a group's.
        """
        condition = self.condition
        if count < condition.at_least:
            return float(self.action != Action.HEAT)
        if condition.counted != Counted.FAILED or count == condition.at_least:
            return amount * self.by_count[count] if self.by_count else amount
        times = count // condition.at_least
        if self.action == Action.HEAT:
            return amount * times
        return min(amount, MOST_WEIGHT ** (1 / times)) ** times


@dataclass(frozen=True, eq=False)
class Shock:
    """A clock that is no component's. Conditions count it as failed once it has rung."""

    rule: str
    name: str
    law: Law
    fatal: bool  # whether it ends the system by itself


@dataclass(frozen=True, eq=False)
class Coupling:
    """Clocks whose uniforms are drawn in turn: by Gaussian `rho`, or else by `conditionals`."""

    rule: str
    members: tuple[str, ...]
    rho: float | np.ndarray | None
    conditionals: tuple[Callable[[float, tuple[float, ...]], float], ...] = ()

    def matrix(self) -> np.ndarray:
        return np.where(np.eye(len(self.members), dtype=bool), 1.0, np.asarray(self.rho))


@dataclass(frozen=True, eq=False)
class Callback:
    """A user's Python, which may do anything to any component. Only SimPy can run it."""

    rule: str
    weight: Callable[[str, frozenset[str], float], float] | None = None
    process: Callable[[Any], Generator[Any, Any, Any]] | None = None


Lowered = Effect | Shock | Coupling | Callback
