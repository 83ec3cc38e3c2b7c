"""How one failure can bring on others at once, or as good as at once."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import TypeVar

import numpy as np

from eventrel.laws import Law
from eventrel.model.rules import Copula, Correlation, Share, When
from eventrel.system.system import System

# A survivor left with no more than this share of its remaining life has all but failed too. For a
# like exponential pair it is W = 10, which leaves the pair 0.6 of one part's life against 1.5.
SHORT_LIFE = 0.1
# An avalanche runs among survivors under at least this weight. All of them together are followed
# for at most so many failures × (components + 2,000).
_HEAVY, _MOST_WORK = 3.0, 100_000_000
# Under this rho, two draws differ by a third of the spread of one.
_TWINS = 0.95

Link = tuple[tuple[str, ...], Sequence[str]]
_T = TypeVar("_T")
ByCauses = dict[tuple[str, ...], dict[str, _T]]


def cascades(system: System) -> list[Link]:
    """(causes, targets): once all of the causes have failed, the targets can fail at once."""
    links: list[Link] = []
    for rule in system.rules:
        if isinstance(rule, When) and rule.fails and rule.probability:
            links.append((rule.when, rule.fails))
        elif isinstance(rule, Correlation):
            rows = rule.partners().items()
            links += [((a,), [b for b, r in row.items() if r == 1]) for a, row in rows]
    return links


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


def stresses(system: System) -> tuple[ByCauses[float], ByCauses[float], ByCauses[Law]]:
    """The weights, heat and new laws that the first failure of some causes brings."""
    weights: ByCauses[float] = defaultdict(dict)
    heats: ByCauses[float] = defaultdict(dict)
    laws: ByCauses[Law] = defaultdict(dict)

    def weigh(causes: tuple[str, ...], factors: dict[str, float]) -> None:
        row = weights[causes]
        row |= {name: min(row.get(name, 1.0) * w, 1e200) for name, w in factors.items()}

    for rule in system.rules:
        if isinstance(rule, Share):
            size = len(rule.share)
            # A wide group's small factor is passed over, which keeps its pairs from being listed.
            if (factor := (size / (size - 1)) ** rule.exponent) > 1.1:
                for name in rule.share:
                    weigh((name,), dict.fromkeys(rule.share, factor))
        elif isinstance(rule, Correlation):
            for name, row in rule.partners().items():
                weigh((name,), {other: 1 / (1 - r) for other, r in row.items() if r < 1})
        elif isinstance(rule, When):
            weigh(rule.when, dict.fromkeys((*rule.heat, *rule.switch), 1.0))
            weigh(rule.when, rule.multiply)
            added = heats[rule.when]
            added |= {name: added.get(name, 0.0) + heat for name, heat in rule.heat.items()}
            laws[rule.when] |= rule.switch
    return weights, heats, laws


def overloads(system: System) -> list[Link]:
    """(causes, targets): the first failure of the causes leaves the targets a short life."""
    weights, heats, laws = stresses(system)

    def is_short(causes: tuple[str, ...], name: str, weight: float) -> bool:
        law, heat = system.units[name].law, heats[causes].get(name)
        speed = system.speed(name, heat) / system.speed(name) if heat else 1.0
        # Two digits are plenty, and let a large matrix share its results.
        return _short(system.aging, law, laws[causes].get(name, law), float(f"{weight:.2g}"), speed)

    return [
        (causes, [name for name, weight in row.items() if is_short(causes, name, weight)])
        for causes, row in weights.items()
    ]


@lru_cache(maxsize=4096)
def _age(law: Law, lives: float) -> float:
    """The age at so many median lives' worth of hazard past a like pair's first failure."""
    return law.age_at(math.log(2) * (0.5 + lives))


def _time(law: Law, lives: float, more: float) -> float:
    return _age(law, float(f"{lives + more:.3g}")) - _age(law, float(f"{lives:.3g}"))


class Avalanches:
    """Failures that follow one another as the weights build up. `whole` is false once work ran out.

    The next to go is the most heavily loaded survivor. The wait for any one of the heavily loaded
    is set against the wait for one of the same parts with no weights, so width alone is no cause.
    """

    def __init__(self, system: System) -> None:
        self.system, self.names = system, list(system.units)
        self.at = {name: i for i, name in enumerate(self.names)}
        self.steps, self.whole = _MOST_WORK // (len(self.names) + 2000), True
        # By the component that fails: its groups; and (causes, targets, ln of their factors).
        self.groups: dict[int, list[tuple[np.ndarray, float]]] = defaultdict(list)
        self.pushes: dict[int, list[tuple[np.ndarray, np.ndarray, np.ndarray]]] = defaultdict(list)
        for rule in system.rules:
            if isinstance(rule, Share):
                for member in (members := self._places(rule.share)):
                    self.groups[member].append((members, rule.exponent))
            elif isinstance(rule, Correlation):
                for name, row in rule.partners().items():
                    self._push((name,), {other: 1 / max(1 - r, 1e-9) for other, r in row.items()})
            elif isinstance(rule, When) and rule.multiply:
                self._push(rule.when, rule.multiply)

    def _places(self, names: Iterable[str]) -> np.ndarray:
        return np.array([self.at[name] for name in names], int)

    def _push(self, causes: tuple[str, ...], factors: dict[str, float]) -> None:
        push = self._places(causes), self._places(factors), np.log(list(factors.values()))
        for name in causes:
            self.pushes[self.at[name]].append(push)

    def _fail(self, index: int, working: np.ndarray, logs: np.ndarray) -> None:
        working[index] = False
        for members, exponent in self.groups[index]:
            if left := np.count_nonzero(working[members]):
                logs[members] += exponent * math.log1p(1 / left)
        for causes, targets, factors in self.pushes[index]:
            if not working[causes].any():
                logs[targets] += factors

    def follow(self, start: Sequence[str]) -> tuple[list[str], list[str]]:
        """The first failures, and those after them that all come a short time from `start`."""
        slow, quick = list[str](), list[str]()
        working, logs = np.ones(len(self.names), bool), np.zeros(len(self.names))
        for name in start:
            self._fail(self.at[name], working, logs)
        usual = loaded = usual_lives = loaded_lives = 0.0
        while len(heavy := np.flatnonzero(working & (logs > math.log(_HEAVY) - 1e-9))):
            if (steps := self.steps) <= 0:
                self.whole = False
                break
            self.steps, weights = steps - 1, np.exp(np.minimum(logs[heavy], 400))
            worst, total = int(heavy[weights.argmax()]), float(weights.sum())
            law = self.system.units[self.names[worst]].law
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


def twins(system: System) -> list[Link]:
    """Members of a copula that have one law and all but the same draw."""
    links: list[Link] = []
    for rule in system.rules:
        if isinstance(rule, Copula) and isinstance(rule.rho, float):
            kinds = defaultdict(list)
            for name in rule.copula if rule.rho >= _TWINS else ():
                kinds[system.units[name]].append(name)
            for first, *rest in kinds.values():
                links += [((first,), rest), *(((name,), [first]) for name in rest)]
        elif isinstance(rule, Copula) and not rule.conditionals:
            for a, row in zip(rule.copula, rule.matrix(), strict=True):
                near = (b for b, r in zip(rule.copula, row, strict=True) if r >= _TWINS)
                links.append(((a,), [b for b in near if system.units[a] == system.units[b]]))
    return links
