"""How one failure can bring on others at once, or as good as at once."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import lru_cache
from operator import add, mul
from typing import Any, NamedTuple

import numpy as np

from eventrel.laws import Law
from eventrel.model.effects import MOST_WEIGHT, Action, Counted, Effect
from eventrel.system.system import System

# A survivor left with no more than this share of its remaining life has all but failed too. For a
# like exponential pair it is W = 10, which leaves the pair 0.6 of one part's life against 1.5.
SHORT_LIFE = 0.1
# An avalanche runs among survivors under at least this weight. All of them together are followed
# for at most so many failures × (components + 2,000).
_HEAVY, _MOST_WORK = 3.0, 100_000_000
# In an avalanche, a strike that is certain stands as this weight.
_CERTAIN = 1e9
# Under this rho, two draws differ by a third of the spread of one.
_CLOSE = 0.95


class Link(NamedTuple):
    """Once `at_least` of the `causes`, which may be modes, have failed, the `targets` can too."""

    causes: tuple[str, ...]
    targets: Sequence[str]
    at_least: int


ByCauses = dict[tuple[str, ...], dict[str, Any]]
_COMBINED: dict[Action, Callable[[Any, Any], Any]] = {
    Action.WEIGHT: lambda a, b: min(a * b, MOST_WEIGHT),
    Action.SPEED: mul,
    Action.HEAT: add,
    Action.SWITCH: lambda _, later: later,
}


def cascades(system: System) -> list[Link]:
    """What can fail at once."""
    return [
        Link(e.condition.labels, [n for n, p in e.amounts.items() if p], e.condition.at_least)
        for e in system.effects_that(Action.STRIKE)
        if e.condition.counted == Counted.FAILED
    ]


@lru_cache(maxsize=4096)
def _short(aging: str, old: Law, new: Law, weight: float, speed: float) -> bool:
    """Median remaining lives, from the median age at which a like pair loses its first."""
    used, half = math.log(2) / 2, math.log(2)
    age = old.age_at(used)
    usual = old.age_at(used + half) - age
    if aging == "clock":
        age, weight, speed = new.age_at(used), 1.0, weight * speed
    if math.isinf(age):
        return False
    end = new.age_at(float(new.cumulative_hazard(age)) + half / weight)
    return usual > 0 and (end - age) / speed <= SHORT_LIFE * usual * (1 + 1e-9) < math.inf


def _first_steps(effect: Effect) -> Iterator[tuple[tuple[str, ...], Mapping[str, Any]]]:
    """Causes whose failure, with all else operating, brings an effect; and its amounts then."""
    members, heat = effect.condition.members, effect.action == Action.HEAT
    if effect.condition.counted == Counted.FAILED:
        yield effect.condition.labels, effect.amounts
    elif effect.condition.counted == Counted.OPERATING:
        steps = {}
        for name in effect.amounts:
            was, now = (effect.stress(name, len(members) - lost) for lost in (0, 1))
            step = (now or 0) - (was or 0) if heat else (1 if now is None else now) / (was or 1)
            # A wide group's small step is passed over, which keeps its pairs from being listed.
            if step > 1.1:
                steps[name] = step
        yield from (((name,), steps) for name in members if steps)


def stresses(system: System) -> list[ByCauses]:
    """The weights, speeds, heat and new laws that the first failure of some causes brings.

    The weights name every target of the four.
    """
    found: dict[Action, ByCauses] = {action: defaultdict(dict) for action in _COMBINED}
    for effect in system.effects_that(*_COMBINED):
        combine = _COMBINED[effect.action]
        for causes, amounts in _first_steps(effect):
            row, weights = found[effect.action][causes], found[Action.WEIGHT][causes]
            row |= {n: combine(row[n], x) if n in row else x for n, x in amounts.items()}
            weights |= {name: 1.0 for name in amounts if name not in weights}
    return list(found.values())


def overloads(system: System) -> list[Link]:
    """Where the first failure of the causes leaves the targets a short life."""
    weights, speeds, heats, laws = stresses(system)

    def is_short(causes: tuple[str, ...], name: str, weight: float) -> bool:
        clock = system.leading(name)
        law, speed = system.laws[clock], speeds[causes].get(name, 1.0)
        if heat := heats[causes].get(name):
            speed *= system.speed(clock, heat) / system.speed(clock)
        # Two digits are plenty, and let a large matrix share its results.
        new, weight = laws[causes].get(name, law), float(f"{weight:.2g}")
        return weight * speed > 0 and _short(system.aging, law, new, weight, speed)

    return [
        Link(causes, [n for n, weight in row.items() if is_short(causes, n, weight)], len(causes))
        for causes, row in weights.items()
    ]


@lru_cache(maxsize=4096)
def _age(law: Law, lives: float) -> float:
    """The age at so many median lives' worth of hazard past a like pair's first failure."""
    return law.age_at(math.log(2) * (0.5 + lives))


def _time(law: Law, lives: float, more: float) -> float:
    return _age(law, float(f"{lives + more:.3g}")) - _age(law, float(f"{lives:.3g}"))


def _ln(factors: Sequence[float]) -> np.ndarray:
    return np.log(np.maximum(factors, 1 / MOST_WEIGHT))


class Avalanches:
    """Failures that follow one another as the weights build up. `whole` is false once work ran out.

    The next to go is the most heavily loaded survivor. The wait for any one of the heavily loaded
    is set against the wait for one of the same parts with no weights, so width alone is no cause.
    """

    def __init__(self, system: System) -> None:
        self.system, self.names, self.at = system, system.actors, system.rank
        self.steps, self.whole = _MOST_WORK // (len(system.units) + 2000), True
        # By the actor that fails: (effect, its members, its targets, ln of their factors).
        self.pushes: dict[int, list[tuple[Effect, Any, Any, Any]]] = defaultdict(list)
        for effect in system.effects_that(Action.WEIGHT, Action.STRIKE):
            factors = effect.amounts
            if effect.action == Action.STRIKE:
                factors = {name: _CERTAIN for name, chance in factors.items() if chance == 1}
            if factors and effect.condition.counted != Counted.AHEAD:
                members = self._places(effect.condition.labels)
                push = effect, members, self._places(factors), _ln(list(factors.values()))
                for member in members:
                    self.pushes[member].append(push)

    def _places(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.at[name] for name in names], int)

    def _fail(self, index: int, working: np.ndarray, logs: np.ndarray) -> None:
        working[index] = False
        for effect, members, targets, factors in self.pushes[index]:
            left, least = np.count_nonzero(working[members]), effect.condition.at_least
            if effect.condition.counted == Counted.FAILED:
                if len(members) - left == least:
                    logs[targets] += factors
                    for gate in (
                        t for t in targets if working[t] and self.names[t] in self.system.gates
                    ):
                        self._fail(gate, working, logs)
            elif left + 1 >= least:
                now, was = _ln(effect.by_count[left : left + 2] or (1.0, 1.0))
                logs[targets] += now - was if left >= least else -was - factors

    def follow(self, start: Sequence[str]) -> tuple[list[str], list[str]]:
        """The first failures, and those after them that all come a short time from `start`."""
        slow, quick = list[str](), list[str]()
        working, logs = np.ones(len(self.names), bool), np.zeros(len(self.names))
        for name in (name for name in start if working[self.at[name]]):
            self._fail(self.at[name], working, logs)
        usual = loaded = usual_lives = loaded_lives = 0.0
        while len(heavy := np.flatnonzero(working & (logs > math.log(_HEAVY) - 1e-9))):
            if (steps := self.steps) <= 0:
                self.whole = False
                break
            self.steps, weights = steps - 1, np.exp(np.minimum(logs[heavy], 400))
            worst, total = int(heavy[weights.argmax()]), float(weights.sum())
            law = self.system.laws[self.system.leading(self.names[worst])]
            if not math.isfinite(wait := _time(law, usual_lives, 1 / len(heavy))):
                break
            usual, usual_lives = usual + wait, usual_lives + 1 / len(heavy)
            if self.system.aging == "clock":
                loaded += wait * len(heavy) / total
            else:
                loaded += _time(law, loaded_lives, 1 / total)
                loaded_lives += 1 / total
            short = usual > 0 and loaded <= SHORT_LIFE * usual
            if quick and not short:
                break
            (quick if short else slow).append(self.names[worst])
            self._fail(worst, working, logs)
        return (slow, quick) if quick else ([], [])


def close_draws(system: System) -> list[Link]:
    """Members of a copula that have one law and all but the same draw."""
    links: list[Link] = []
    for coupling in system.couplings:
        members, rho, like = coupling.members, coupling.rho, system.units.get
        if isinstance(rho, np.ndarray):
            for a, row in zip(members, rho, strict=True):
                near = (b for b, r in zip(members, row, strict=True) if r >= _CLOSE)
                links.append(Link((a,), [b for b in near if like(a) == like(b)], 1))
        elif rho is not None and rho >= _CLOSE:
            kinds = defaultdict(list)
            for name in members:
                kinds[like(name)].append(name)
            for first, *rest in kinds.values():
                links += [Link((first,), rest, 1), *(Link((name,), [first], 1) for name in rest)]
    return links
