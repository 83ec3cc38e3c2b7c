"""The few kinds of thing to which every rule lowers itself. Nothing that computes sees a rule.

Each carries its `rule`'s label, which is for traces and messages alone.
"""

from collections.abc import Callable, Generator, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from eventrel.laws import Law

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
    """It holds while `at_least` of the `members` are `counted`.

    A rule counts failures by `all_failed`. Only lumping makes a condition on some of them.
    """

    members: tuple[str, ...]
    counted: Counted
    at_least: int


def all_failed(*names: str) -> Condition:
    return Condition(names, Counted.FAILED, len(names))


@dataclass(frozen=True, eq=False)
class Effect:
    """What a condition does to some components, with an amount for each.

    A weight, a speed or heat is a *stress*, and is in force while the condition holds. A strike or
    a switch acts when it comes true, and needs a count of FAILED. A count of AHEAD acts on its own
    members.
    """

    rule: str
    condition: Condition
    action: Action
    amounts: Mapping[str, Any]
    # For a count of OPERATING: what multiplies each amount at a count of 0, 1, 2 and so on.
    by_count: tuple[float, ...] = ()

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
