"""The Markov chain of a system with exponential lives, under the rules of the simulation."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eventrel.exact.formula import TooLarge, failure_formula, is_common_cause
from eventrel.laws import Competing, Exponential, Gamma, Law, Probability, Weibull
from eventrel.model.effects import MOST_WEIGHT, Action, Counted, Effect
from eventrel.physics.thermal import Profile, ThermalClock
from eventrel.system.lumping import lump
from eventrel.system.system import System

MAX_STATES = 50_000
# Work is counted, not timed, so that a model gets one answer on every machine. A step is about
# a microsecond.
_MAX_STEPS = 4_000_000

# A group, and a cumulative hazard that each of its operating members takes at once.
_Strike = tuple[int, float]


class NoChain(Exception):
    """The system's future depends on more than its present state. The text says why."""


class State(NamedTuple):
    """Counts by group. Failed and idle are told apart only where an effect reads the difference."""

    operating: tuple[int, ...]
    failed: tuple[int, ...]
    switched: tuple[tuple[int, float], ...] = ()  # (group, the rate of its new law)


class Chain(NamedTuple):
    """`rates[i, j]` per hour, with j > i. The last state is the system's failure.

    Where a `profile` is followed they are means, and `by_clock` parts them by what they run on.
    """

    start: np.ndarray
    rates: sparse.csr_array
    profile: Profile | None
    by_clock: dict[ThermalClock | None, sparse.csr_array]
    steps: float = 0.0  # the work that it took to build


def _memoryless(law: Law, owner: str) -> tuple[float, float]:
    """A law's cumulative hazard at age zero, and its constant hazard per hour from there."""
    match law:
        case Exponential() | Weibull(shape=1, location=0) | Gamma(shape=1):
            return 0.0, 1 / law.scale
        case Probability():
            return float(law.cumulative_hazard(0.0)), 0.0
        case Competing():
            atoms, rates = zip(*(_memoryless(inner, owner) for inner in law.laws), strict=True)
            return sum(atoms), sum(rates)
    raise NoChain(f"the life of {owner} is not exponential")


class _Machine:
    """States and their successors. Each shock is a group of one, after the components' groups."""

    def __init__(self, system: System) -> None:
        if others := system.couplings or system.callbacks:
            raise NoChain(f"it cannot hold the rule '{others[0].rule}'")
        if system.forced or system.outlasts:
            raise NoChain("it cannot hold events at given times")
        laws = system.laws | dict.fromkeys(system.protected, Probability(0.0))
        lives = {name: _memoryless(law, name) for name, law in laws.items()}
        lumped = lump(system, by_count=True)
        self.system, self.steps, self.names = system, 0.0, list(lumped.groups)
        self.parts = len(self.names) - len(system.shocks)
        self.sizes = [len(group) for group in lumped.groups.values()]
        self.group = {name: g for g, group in enumerate(lumped.groups.values()) for name in group}
        self.atoms, self.rates = zip(*(lives[name] for name in self.names), strict=True)
        self.paces: dict[tuple[int, float], tuple[float, ThermalClock | None]] = {}
        self.settled: dict[tuple[int, ...], tuple[int, ...] | None] = {}
        self.nodes = [(self.group.get(n.group or ""), n.need, n.inputs) for n in lumped.nodes]
        self.walk = sum(0.7 + 0.1 * len(inputs) for *_, inputs in self.nodes)
        placed = {self.group[name] for _, name in system.graph.nodes(data="component") if name}
        self.may_idle = placed if system.broken_paths == "idle" else set()
        # What ends the system alone needs no cascade worked out, which makes long series cheap.
        formula, names = failure_formula(system), list(system.units)
        top = formula.top
        ends = formula.gates[top][1] if top is not None and formula.kind(top) == "or" else []
        self.fatal = {self.group[names[event]] for event in ends if event < len(names)}
        self.fatal |= {self.group[name] for name, shock in system.shocks.items() if shock.fatal}
        # A spent common cause has no target left, so it may as well come again and save a state.
        self.recurs = {
            self.group[name]
            for name in system.shocks
            if all(is_common_cause(system, e) for e in system.effects_of.get(name, ()))
        }
        self._read_effects(lumped.effects)

    def _read_effects(self, effects: list[Effect]) -> None:
        self.stresses: list[tuple[Effect, list[int], list[int]]] = []  # with members and targets
        # By the group whose failure sets it off: members, how many it awaits, strikes, switches.
        self.fires: dict[int, list[tuple[list[int], int, list[_Strike], dict[int, float]]]] = {}
        self.remembered: set[int] = set()  # the groups whose failures a state has to count
        for effect in effects:
            condition, strikes, switches = effect.condition, [], {}
            members = [self.group[name] for name in condition.members]
            if condition.counted == Counted.FAILED and (effect.is_stress or condition.at_least > 1):
                self.remembered.update(members)
            if effect.is_stress:
                self.stresses.append((effect, members, [self.group[n] for n in effect.amounts]))
                continue
            for name, amount in effect.amounts.items():
                if name in self.system.protected:
                    continue
                if effect.action == Action.SWITCH:
                    switches[self.group[name]] = _memoryless(amount, f"{name}, once switched,")[1]
                else:
                    hazard = -math.log1p(-amount) if amount < 1 else math.inf
                    strikes.append((self.group[name], hazard))
            for g in members:
                self.fires.setdefault(g, []).append(
                    (members, condition.at_least, strikes, switches)
                )
        listed = sum(max(len(members), len(targets)) for _, members, targets in self.stresses)
        self.weighing = len(self.names) + 0.3 * listed

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > _MAX_STEPS:
            raise TooLarge(
                f"its {self.parts:,} kinds of component, unlike in life, place or rules, "
                "make too many transitions"
            )

    def settle(self, operating: tuple[int, ...]) -> tuple[int, ...] | None:
        """The counts once broken paths have gone idle; None if the system has failed."""
        if operating not in self.settled:
            self.spend(self.walk)
            fed: list[int] = []
            for group, need, inputs in self.nodes:
                enough = sum([fed[i] for i in inputs]) >= need
                fed.append(0 if not enough else 1 if group is None else operating[group])
            live, busy = {len(fed) - 1}, set()
            for node in range(len(fed) - 1, 0, -1):
                if fed[node] and node in live:
                    busy.add(self.nodes[node][0])
                    live.update(self.nodes[node][2])
            idle = self.may_idle - busy
            left = [
                0 if g in idle else 1 if g in self.recurs else n for g, n in enumerate(operating)
            ]
            self.settled[operating] = tuple(left) if fed[-1] else None
        return self.settled[operating]

    def cascade(
        self, state: State, strikes: list[_Strike], first: int | None = None
    ) -> Iterator[tuple[State | None, float]]:
        """Each way that an instant can end, and its chance.

        It starts with the failure of one of the group `first`, or with `strikes`. Failures then set
        off their effects in turn, as they do in the simulation.
        """
        operating, queue = list(state.operating), []
        if first is not None:
            operating[first] -= 1
            queue.append((first, 1))
        branches = [
            (1.0, operating, list(state.failed), dict(state.switched), strikes[::-1], queue)
        ]
        while branches:
            chance, operating, failed, switched, strikes, queue = branches.pop()
            self.spend(4 + 0.05 * len(operating))
            while strikes or queue:
                if strikes:
                    group, hazard = strikes.pop()
                    if not (hazard and (n := operating[group])):
                        continue
                    if group in self.fatal and hazard < math.inf:
                        yield None, chance * -math.expm1(-n * hazard)
                        chance *= math.exp(-n * hazard)
                        continue
                    for hit in range(n if hazard < math.inf else 0):
                        self.spend(4 + 0.05 * (len(operating) + len(strikes)))
                        left = [*operating[:group], n - hit, *operating[group + 1 :]]
                        later = [*queue, (group, hit)] if hit else queue[:]
                        share = chance * _binomial(hit, n, hazard)
                        branches.append((share, left, failed[:], dict(switched), strikes[:], later))
                    chance, operating[group] = chance * (-math.expm1(-hazard)) ** n, 0
                    queue.append((group, n))
                    continue
                group, count = queue.pop(0)
                if group in self.fatal:
                    yield None, chance
                    break
                failed[group] += count if group in self.remembered else 0
                for members, awaited, struck, switches in self.fires.get(group, ()):
                    self.spend(0.3 * (len(members) + len(struck) + len(switches)))
                    if awaited == 1 or sum([failed[g] for g in members]) == awaited:
                        # If one failure is enough, each of the twins that have failed strikes.
                        times = count if awaited == 1 else 1
                        strikes[:0] = [(g, times * hazard) for g, hazard in reversed(struck)]
                        switched |= switches
            else:
                after = self.settle(tuple(operating))
                laws = sorted(item for item in switched.items() if after and after[item[0]])
                yield State(after, tuple(failed), tuple(laws)) if after else None, chance

    def stressed(self, state: State) -> Iterator[tuple[int, int, list[float]]]:
        """Operating twins under one stress: their group, their number, and that by `Action`."""
        self.spend(self.weighing)
        operating, names = state.operating, self.names
        stress = {g: [1.0, 1.0, 0.0] for g, n in enumerate(operating) if n}
        queues: dict[int, list[tuple[Effect, int]]] = {}  # each with the count ahead of the group
        for effect, members, targets in self.stresses:
            counted, count = effect.condition.counted, 0
            counts = state.failed if counted == Counted.FAILED else operating
            for g in members:
                if counted == Counted.AHEAD:
                    queues.setdefault(g, []).append((effect, count))
                count += counts[g]
            if counted != Counted.AHEAD and count >= effect.condition.at_least:
                for g in targets:
                    if operating[g]:
                        _add(stress[g], effect, names[g], count)
        for g, shared in stress.items():
            n = operating[g]
            if g not in queues:
                yield g, n, shared
                continue
            # A run of like spares is cut wherever one more ahead makes a difference.
            cuts = {e.condition.at_least - ahead for e, ahead in queues[g]}
            if any(effect.by_count for effect, _ in queues[g]):
                self.spend(n)
                cuts = set(range(n))
            for start, end in pairwise([0, *sorted(cut for cut in cuts if 0 < cut < n), n]):
                own = shared[:]
                for effect, ahead in queues[g]:
                    _add(own, effect, names[g], ahead + start)
                yield g, end - start, own

    def hazards(self, state: State) -> dict[tuple[int, ThermalClock | None], float]:
        """The rate at which each group loses a member. A weight and a speed are here the same."""
        switched, system = dict(state.switched), self.system
        rates: dict[tuple[int, ThermalClock | None], float] = defaultdict(float)
        for g, count, (weight, speed, heat) in self.stressed(state):
            if rate := count * speed * switched.get(g, self.rates[g]):
                if (g, heat) not in self.paces:
                    name = self.names[g]
                    self.paces[g, heat] = system.speed(name, heat), system.clock(name, heat)
                pace, clock = self.paces[g, heat]
                rates[g, clock] += rate * min(max(weight, 1 / MOST_WEIGHT), MOST_WEIGHT) * pace
        return rates


def _add(stress: list[float], effect: Effect, name: str, count: int) -> None:
    if (amount := effect.stress(name, count)) is not None:
        old = stress[effect.action]
        stress[effect.action] = old + amount if effect.action == Action.HEAT else old * amount


def _binomial(k: int, n: int, hazard: float) -> float:
    """The chance that k of n fail, if each takes this cumulative hazard."""
    ways = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    return math.exp(ways + k * math.log(-math.expm1(-hazard)) - (n - k) * hazard)


def build_chain(system: System) -> Chain:
    """Every state that the system can reach alive. Raises `NoChain` or `TooLarge`."""
    machine = _Machine(system)
    states: list[State] = []
    number: dict[State | None, int] = {None: -1}

    def find(state: State | None) -> int:
        if state is not None and state not in number:
            if len(states) == MAX_STATES:
                raise TooLarge(
                    f"it has over {MAX_STATES:,} states, from {machine.parts:,} kinds of component "
                    "that are unlike in life, place or rules"
                )
            number[state] = len(states)
            states.append(state)
        return number[state]

    whole = State(machine.settle(tuple(machine.sizes)) or (), (0,) * len(machine.sizes))
    births = [(g, atom) for g, atom in enumerate(machine.atoms) if atom]
    unsure = sum(
        h < math.inf and g not in machine.fatal and whole.operating[g] > 0 for g, h in births
    )
    if unsure > math.log2(_MAX_STEPS / 8):
        raise TooLarge(f"{unsure:,} unlike components may each be failed from the start")
    starts = [(find(state), chance) for state, chance in machine.cascade(whole, births)]
    sources, targets, rates = [], [], list[float]()
    timed: dict[ThermalClock | None, list[int]] = {None: []}
    for source, state in enumerate(states):  # The list grows as states are found.
        for (group, clock), rate in machine.hazards(state).items():
            ends = [(None, 1.0)] if group in machine.fatal else machine.cascade(state, [], group)
            for after, chance in ends:
                if (target := find(after)) != source:
                    timed.setdefault(clock, []).append(len(rates))
                    sources.append(source)
                    targets.append(target)
                    rates.append(rate * chance)
    # Nothing is repaired, so with the most operating first every transition leads forward.
    left = [sum(state.operating) for state in states]
    place = np.argsort(np.argsort(-np.array([*left, -1]), kind="stable"))
    start = np.zeros(len(place))
    np.add.at(start, place[[i for i, _ in starts]], [chance for _, chance in starts])
    where = place[np.array([sources, targets], dtype=int)]
    hourly, shape = np.array(rates, float), (len(place),) * 2

    def matrix(some: list[int] | slice) -> sparse.csr_array:
        return sparse.csr_array((hourly[some], tuple(where[:, some])), shape=shape)

    profile = system.profile if system.follows_profile else None
    by_clock = {clock: matrix(some) for clock, some in timed.items() if profile}
    return Chain(start, matrix(slice(None)), profile, by_clock, machine.steps)
