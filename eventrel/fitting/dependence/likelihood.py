"""The likelihood of a replayed log, for any values of the model.

As in the engines, a clock's age grows at its speed, and it consumes its multiplier times its law's
hazard. The log-likelihood is the sum over instants of ln(the rate at which that could happen),
less all the hazard consumed.
"""

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
from scipy import sparse

from eventrel.fitting.dependence.spells import Factor, Spells
from eventrel.fitting.dependence.system_log import SystemLog
from eventrel.laws import Law
from eventrel.model.effects import MOST_WEIGHT, Action, Effect
from eventrel.physics.thermal import log_acceleration
from eventrel.system.system import System

# The share of an age over which a hazard is taken as the slope of the cumulative hazard.
_NEAR = 1e-5


def _incidence(rows: list[list[Any]], index: dict[Any, int]) -> sparse.csr_array:
    """Which of the things, numbered in `index` as they are met, each row has."""
    columns = [index.setdefault(thing, len(index)) for row in rows for thing in row]
    starts = np.r_[0, np.cumsum([len(row) for row in rows], dtype=int)]
    shape = len(rows), max(len(index), 1)
    return sparse.csr_array((np.ones(len(columns)), np.array(columns, int), starts), shape)


class Likelihood:
    """`system` is the one replayed. Any other that is asked about must differ only in values."""

    def __init__(self, system: System, spells: Spells, log: SystemLog) -> None:
        self._places = {effect: place for place, effect in enumerate(system.effects)}
        settings = list(spells.settings)
        self._terms: dict[tuple[Hashable, str, float], int] = {}
        sources = [[(s, system.owner(c), n) for s, n in own] for c, own, *_ in settings]
        self._in_force = _incidence(sources, self._terms)
        self._actions = np.array(
            [getattr(s, "action", Action.WEIGHT) for s, *_ in self._terms] or [-1]
        )
        # What a setting's law and undisturbed speed follow from.
        bases: dict[tuple[str, Effect | None, int | None], int] = {}
        self._base = np.array([bases.setdefault((c, e, p), len(bases)) for c, _, e, p in settings])
        self._bases = list(bases)
        self._setting, self._before = np.array(spells.setting), np.array(spells.before)
        self._start, self._end = np.array(spells.start), np.array(spells.end)
        self._system = np.array(spells.system)
        counts = np.array([tested.count for tested in log.systems], float)
        self._counts, self._first = counts[self._system], self._before < 0
        heats = np.array([tested.celsius or 0.0 for tested in log.systems])
        self._celsius = heats[self._system] if np.ptp(heats) else None
        turn = [0] * len(spells.before)
        for spell, before in enumerate(spells.before):
            turn[spell] = turn[before] + 1 if before >= 0 else 0
        order = np.argsort(turn, kind="stable")
        self._turns = np.split(order, np.cumsum(np.bincount(turn))[:-1])[1:]
        factors: dict[Factor, int] = {}
        self._ways = _incidence([way for *_, own in spells.instants for way in own], factors)
        self._instant = np.repeat(
            np.arange(len(spells.instants)), [len(own) for *_, own in spells.instants]
        )
        self._firsts = np.flatnonzero(np.diff(self._instant, prepend=-1))
        self._weights = counts[[number for number, *_ in spells.instants]]
        self._rung = {
            kind: np.array([(k, f[1]) for f, k in factors.items() if f[0] == kind], int)
            .reshape(-1, 2)
            .T
            for kind in ("rate", "atom")
        }
        self._others = [(k, f) for f, k in factors.items() if f[0] not in self._rung]

    def __call__(self, system: System) -> float:
        rates, consumed = self.parts(system)
        return float(self._weights @ rates - self._counts @ consumed)

    def by_system(self, consumed: np.ndarray) -> np.ndarray:
        return np.bincount(self._system, consumed)

    @np.errstate(all="ignore")
    def parts(self, system: System) -> tuple[np.ndarray, np.ndarray]:
        """The logarithm of each instant's rate, and the hazard consumed in each spell."""
        weight, pace, heat = self._stresses(system)
        laws, law = self._laws(system)
        if system.aging == "clock":
            weight, pace = np.ones_like(weight), pace * weight
        weight, law = weight[self._setting], law[self._base][self._setting]
        gain, speed = self._ageing(system, pace, heat)

        def hazard(spells: Any, ages: np.ndarray) -> np.ndarray:
            return _by_law(laws, law[spells], ages, lambda own, x: own.cumulative_hazard(x))

        age, new = gain.copy(), self._first | (law != law[self._before])
        moved = system.aging == "clock" and (new & ~self._first).any()
        for spells in self._turns:
            before = self._before[spells]
            so_far = age[before]
            if moved and (own := new[spells]).any():
                # Under `clock`, a switch moves the age to where the new law has the same hazard.
                reached = hazard(before[own], so_far[own])
                so_far[own] = _by_law(laws, law[spells[own]], reached, _ages_at)
            age[spells] += so_far
        reached = hazard(slice(None), age)
        began = reached[self._before]
        began[new] = hazard(new, np.maximum(age[new] - gain[new], 0))
        consumed = weight * (reached - began) + began * self._first
        values = np.ones(self._ways.shape[1])
        places, spells = self._rung["rate"]
        above, below = (hazard(spells, age[spells] * (1 + way * _NEAR)) for way in (1, -1))
        slope = np.where(above > below, (above - below) / (2 * _NEAR * age[spells]), 0)
        values[places] = weight[spells] * speed[spells] * slope
        places, spells = self._rung["atom"]
        values[places] = np.expm1(np.minimum(began[spells], 40))
        consumed[spells] = np.minimum(consumed[spells], 40)
        for place, factor in self._others:
            values[place] = self._chance(system, factor)
        ways = np.maximum(self._ways @ np.log(values), -1e300)
        return np.logaddexp.reduceat(ways, self._firsts) if len(ways) else ways, consumed

    def _stresses(self, system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """By setting, the weight, the factor of the speed, and the heat."""
        amounts = np.zeros(len(self._actions))
        for (source, name, count), place in self._terms.items():
            if isinstance(source, Effect):
                effect = system.effects[self._places[source]]
                amounts[place] = effect.at_count(effect.amounts[name], int(count))
            else:
                amounts[place] = count  # What a user's function gave.
        logs = np.log(np.abs(amounts))
        weight, pace = (
            np.exp(self._in_force @ np.where(self._actions == action, logs, 0))
            for action in (Action.WEIGHT, Action.SPEED)
        )
        phased = [
            1.0 if phase is None else system.units[system.owner(clock)].phases[phase].multiply
            for clock, _, phase in self._bases
        ]
        weight = weight.clip(1 / MOST_WEIGHT, MOST_WEIGHT) * np.array(phased)[self._base]
        return weight, pace, self._in_force @ np.where(self._actions == Action.HEAT, amounts, 0)

    def _laws(self, system: System) -> tuple[list[Law], np.ndarray]:
        """The laws, and which of them each base has."""
        own = [
            system.laws[clock]
            if switch is None
            else system.effects[self._places[switch]].amounts[clock]
            for clock, switch, _ in self._bases
        ]
        laws = {id(law): law for law in own}
        place = {key: k for k, key in enumerate(laws)}
        return list(laws.values()), np.array([place[id(law)] for law in own])

    def _ageing(
        self, system: System, pace: np.ndarray, heat: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """By spell, the age that it adds, and the speed at its end."""
        like: dict[Hashable, int] = {}
        keys = ((id(system.wearing.get(clock)), phase) for clock, _, phase in self._bases)
        alike = np.array([like.setdefault(key, k) for k, key in enumerate(keys)])[self._base]
        pairs, pair = np.unique(alike + 1j * heat, return_inverse=True)
        own = [(*self._bases[int(x.real)][::2], float(x.imag)) for x in pairs]
        usual = np.array([system.speed(clock, heat, phase) for clock, phase, heat in own])
        speed, pair = (pace * usual[pair])[self._setting], pair[self._setting]
        if self._celsius is not None:
            ea, rise = np.array([_felt(system, *each) for each in own]).T[:, pair]
            speed *= np.exp(log_acceleration(ea, self._celsius + rise, system.temperature + rise))
        gain = speed * (self._end - self._start)
        for k, (name, phase, warmer) in enumerate(own) if system.follows_profile else ():
            if (clock := system.clock(name, warmer, phase)) is not None:
                start, end = self._start[pair == k], self._end[pair == k]
                gain[pair == k] = speed[pair == k] * (clock.reading(end) - clock.reading(start))
                near = np.minimum(1e-7 * clock.period, end) + 1e-300
                speed[pair == k] *= (clock.reading(end) - clock.reading(end - near)) / near
        return gain, speed

    def _chance(self, system: System, factor: Factor) -> float:
        if factor[0] == "share":
            return system.modes[factor[1]][1].share
        _, effect, target, hit = factor
        chance = system.effects[self._places[effect]].amounts[target]
        return chance if hit else 1 - chance


def _felt(system: System, clock: str, phase: int | None, heat: float) -> tuple[float, float]:
    """The activation energy with which a clock follows its system's temperature, and its rise."""
    unit = system.wearing.get(clock)
    if not (unit and unit.arrhenius):
        return 0.0, 0.0
    if phase is None:
        return unit.arrhenius.ea, unit.rise + heat
    follows = system.phases[phase].temperature is None
    return unit.arrhenius.ea * follows, unit.phases[phase].rise + heat


def _ages_at(law: Law, hazards: np.ndarray) -> np.ndarray:
    return np.array([law.age_at(hazard) for hazard in hazards.tolist()])


def _by_law(
    laws: list[Law], law: np.ndarray, x: np.ndarray, function: Callable[[Law, np.ndarray], Any]
) -> np.ndarray:
    found = np.empty(len(x))
    for k, own in enumerate(laws):
        if len(ages := x[which := law == k if laws[1:] else slice(None)]):
            # Like components of a system have one age, and their spells stand side by side.
            first = np.flatnonzero(np.r_[True, ages[1:] != ages[:-1]])
            found[which] = np.repeat(function(own, ages[first]), np.diff(first, append=len(ages)))
    return found
