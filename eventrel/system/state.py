"""The present: which actors operate, and the stress that follows from that alone.

It has no memory. If a failed component is set to operate again, all that its failure did to the
paths and the stresses is undone.
"""

import math
from collections.abc import Hashable, Iterator
from copy import copy
from itertools import accumulate, repeat
from typing import NamedTuple

from eventrel.model.effects import MOST_WEIGHT, Action, Counted, Effect
from eventrel.system.paths import Paths
from eventrel.system.system import System

OPERATING, FAILED, IDLE = "operating", "failed", "idle"


class Stress(NamedTuple):
    """The weight W, the factor of the clock speed and the heat, by `Action`."""

    weight: float = 1.0
    speed: float = 1.0
    heat: float = 0.0


_UNSTRESSED = Stress()
_Sources = tuple[dict[Hashable, float], ...]


def paths_of(system: System) -> Paths:
    return Paths(system.idling, (name for name, shock in system.shocks.items() if shock.fatal))


class State:
    def __init__(self, system: System) -> None:
        self.system, self.paths = system, paths_of(system)
        self.of = dict.fromkeys(system.actors, OPERATING)
        self.modes: dict[str, str | None] = {}  # in which each last failed
        self.counts = {
            e: 0 if e.condition.counted == Counted.FAILED else len(e.condition.members)
            for e in system.effects
        }
        # By component and action, what each source of stress now puts on it.
        self._in_force: dict[str, _Sources] = {}

    def fresh(self) -> "State":
        """A copy for one history to change."""
        state = copy(self)
        state.paths, state.of, state.counts = self.paths.fresh(), dict(self.of), dict(self.counts)
        state.modes = dict(self.modes)
        state._in_force = {name: tuple(map(dict, own)) for name, own in self._in_force.items()}
        return state

    def set(
        self, name: str, state: str, mode: str | None = None, origin: str | None = None
    ) -> list[Effect]:
        """Gives the effects on groups whose count has changed, and those on failures that have just
        come to hold or ceased to. Their stresses wait for `restress`.
        """
        was, self.of[name] = self.of[name], state
        failed, operating = ((state == word) - (was == word) for word in (FAILED, OPERATING))
        if failed > 0:
            self.modes[name] = mode
        if failed:
            self.paths.set_failed(name, failed > 0, origin)
        changed = []
        for effect in self.system.effects_of.get(name, ()):
            counted, wanted = effect.condition.counted, effect.condition.mode
            step = failed if counted == Counted.FAILED else operating
            if step and (wanted is None or wanted == self.modes[name]):
                self.counts[effect] += step
                edge = effect.condition.at_least - (step < 0)
                if counted != Counted.FAILED or self.counts[effect] == edge:
                    changed.append(effect)
        return changed

    def holds(self, effect: Effect) -> bool:
        return self.counts[effect] >= effect.condition.at_least

    def is_stranded(self, name: str) -> bool:
        """The paper's condition 5: what stands on broken paths alone carries no load."""
        return self.system.broken_paths == "idle" and self.paths.live_blocks.get(name) == 0

    def restress(self, effect: Effect) -> list[str]:
        """Bring a stress up to its count. Gives the targets on which it has changed."""
        counts, action = self.by_target(effect), effect.action
        return [n for n, count in counts if self.put(n, action, effect, effect.stress(n, count))]

    def by_target(self, effect: Effect) -> Iterator[tuple[str, int]]:
        if not effect.places:
            return zip(effect.amounts, repeat(self.counts[effect]))
        ahead = [0, *accumulate(self.of[name] == OPERATING for name in effect.condition.members)]
        return ((name, ahead[place]) for name, place in effect.places.items())

    def standing(self, effect: Effect) -> Iterator[tuple[str, str, bool]]:
        """Each target in a queue whose member operates, that member, and whether it is a spare."""
        members, least = effect.condition.members, effect.condition.at_least
        for name, ahead in self.by_target(effect):
            if self.of[member := members[effect.places[name]]] == OPERATING:
                yield name, member, ahead >= least

    def put(self, name: str, action: Action, source: Hashable, amount: float | None) -> bool:
        """Set or take off one source's factor or heat. Tells whether that is a change."""
        if name not in self._in_force:
            self._in_force[name] = {}, {}, {}
        in_force, neutral = self._in_force[name][action], _UNSTRESSED[action]
        amount = neutral if amount is None else amount
        if in_force.get(source, neutral) == amount:
            return False
        in_force[source] = amount
        return True

    def stress(self, name: str) -> Stress:
        if name not in self._in_force:
            return _UNSTRESSED
        weights, speeds, heats = self._in_force[name]
        weight = math.prod(weights.values(), start=1.0)
        if not 1 / MOST_WEIGHT <= weight <= MOST_WEIGHT:
            weight = min(max(weight, 1 / MOST_WEIGHT), MOST_WEIGHT)
        speed = math.prod(speeds.values()) if speeds else 1.0
        return Stress(weight, speed, sum(heats.values()) if heats else 0.0)
