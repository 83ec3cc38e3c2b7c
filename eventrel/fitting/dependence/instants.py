"""The ways in which the failures that a log gives for one instant can have come about.

Each way is one thing that wore out or rang, and the luck of the strikes that followed. They are
found by running the instant as the engines do, once for each origin and each turn of luck.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping
from copy import copy
from typing import NamedTuple

from eventrel.model.effects import Counted, Effect
from eventrel.model.hardware import mode_label
from eventrel.system.instances import STRUCTURE
from eventrel.system.instant import Course, Instant, failure_of
from eventrel.system.state import FAILED, OPERATING, State

MOST_WAYS = 5000

Origin = tuple[str, str | None]  # a component or a shock, and the mode
Chance = tuple[Effect, str, bool]  # a strike, its target, and whether it hit


class TooManyWays(Exception):
    pass


class Past(Course):
    """One system as far as it has been replayed. It notes what is in force, not what that comes to.

    `logged_as` gives, for each component of an instance that the log names, that instance.
    """

    def __init__(self, state: State, logged_as: Mapping[str, str]) -> None:
        super().__init__(state, goes_on=False)
        self.logged_as = logged_as
        self.in_force: dict[str, dict[Hashable, float]] = {}  # by component, each source's count
        self.switched: dict[str, Effect] = {}
        self.gone: set[str] = set()  # as the log names them
        self.chances: list[Chance] = []
        self._allowed: Collection[str] = ()
        self._luck: list[bool] = []
        self._turn = 0

    def fork(self) -> "Past":
        past = copy(self)
        past.state, past.dormant, past.gone = self.state.fresh(), set(self.dormant), set(self.gone)
        past.in_force, past.switched = dict(self.in_force), dict(self.switched)
        return past

    def seen(self, name: str) -> str:
        return self.logged_as.get(name, name)

    def operates(self, name: str) -> bool:
        return self.state.of[name] == OPERATING and self.seen(name) not in self.gone

    def put(self, instant: Instant, name: str, source: Hashable, count: float | None) -> None:
        if (own := self.in_force.get(name, {})).get(source) != count:
            # Forks share these, so each is replaced and never changed.
            own = {key: old for key, old in own.items() if key is not source}
            self.in_force[name] = own if count is None else own | {source: count}
            instant.restressed[name] = None, None

    def restress(self, instant: Instant, effect: Effect, cause: str | None) -> None:
        least, states = effect.condition.at_least, self.state.of
        for name, count in self.state.by_target(effect):
            if states[name] != FAILED:
                self.put(instant, name, effect, count if count >= least else None)

    def hits(self, effect: Effect, target: str) -> bool:
        inside = self.system.inside(self.system.gates.get(target, target))
        struck = any(hit and name == target for _, name, hit in self.chances)
        if struck or self.state.of[target] != OPERATING or not any(map(self.operates, inside)):
            return False  # It would make no difference.
        hit = False
        if any(self.seen(name) in self._allowed for name in inside):
            self._luck += [True] * (self._turn == len(self._luck))
            hit, self._turn = self._luck[self._turn], self._turn + 1
        self.chances.append((effect, target, hit))
        return hit

    def recount(self, instant: Instant) -> Instant:
        for effect in instant.recounted:
            if effect.is_stress:
                self.restress(instant, effect, None)
        return instant

    def happen(
        self,
        origins: tuple[Origin, ...],
        phase: int | None,
        allowed: Collection[str],
        luck: list[bool],
    ) -> "Way":
        """A strike on what is `allowed` to fail falls by `luck`, which grows as it is used."""
        self.chances, self._allowed, self._luck, self._turn = [], allowed, luck, 0
        instant, rank = Instant(), self.system.rank
        instant.phase = phase
        instant.due = [((rank[n], 0), failure_of(n, "wear", mode)) for n, mode in origins]
        self.settle(instant)
        for name in instant.failed if instant.switched else ():
            for effect in self.system.effects_of.get(name, ()):
                own = (n for n, law in instant.switched.items() if effect.amounts.get(n) is law)
                self.switched |= dict.fromkeys(own if self.state.holds(effect) else (), effect)
        failed = {self.seen(name) for name in instant.failed if name in self.system.units}
        failed -= self.gone
        self.gone |= failed
        return Way(origins, self.chances, frozenset(failed), self, self.recount(instant))

    def future(self) -> Hashable:
        """All that the rest of this history hangs on."""
        if not self.state.paths.works:
            return None
        system, states = self.system, self.state.of
        left = {
            name
            for name in system.units
            if self.seen(name) not in self.gone and (system.returns or states[name] == OPERATING)
        }
        waiting = (
            (effect, count)
            for effect, count in self.state.counts.items()
            if effect.condition.counted == Counted.FAILED and effect.rule != STRUCTURE
            if count < effect.condition.at_least > 1 and not left.isdisjoint(effect.amounts)
        )
        stresses = ((n, self.switched.get(n), *self.in_force.get(n, {}).items()) for n in left)
        return frozenset(map(frozenset, stresses)), frozenset(waiting), frozenset(self.dormant)


class Way(NamedTuple):
    origins: tuple[Origin, ...]
    chances: list[Chance]
    failed: frozenset[str]  # as the log would name them
    past: Past
    instant: Instant


def ways(
    past: Past, origins: Collection[tuple[Origin, ...]], phase: int | None, allowed: Collection[str]
) -> Iterator[Way]:
    """Every way from one of the `origins`. The `past` itself is left as it is."""
    tried = 0
    for origin in origins:
        waiting = [list[bool]()]
        while waiting:
            if (tried := tried + 1) > MOST_WAYS:
                raise TooManyWays
            known = len(luck := waiting.pop())
            yield past.fork().happen(origin, phase, allowed, luck)
            waiting += ([*luck[:turn], False] for turn in range(known, len(luck)))


def modes_to_try(past: Past, name: str, mode: str | None) -> list[Origin]:
    """Modes are told apart only where they have their own clocks, or a rule reads them."""
    system = past.system
    unit = system.units[name]
    read = any(effect.condition.mode for effect in system.effects_of.get(name, ()))
    if mode or not (read or unit.mechanisms):
        return [(name, mode)]
    return [(name, own.name) for own in unit.modes if own.share or own.mechanism]


def clock_of(past: Past, origin: Origin) -> str:
    return label if (label := mode_label(*origin)) in past.system.mechanisms else origin[0]
