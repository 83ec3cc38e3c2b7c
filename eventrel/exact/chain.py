"""The Markov chain of a system with exponential lives, under the rules of the simulation."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from eventrel.exact.formula import TooLarge, failure_formula, is_common_cause
from eventrel.laws import Competing, Exponential, Gamma, Law, Probability, Weibull
from eventrel.model.effects import MOST_WEIGHT, Action, Counted, Effect
from eventrel.model.hardware import Clock
from eventrel.physics.thermal import Profile
from eventrel.system.lumping import lump
from eventrel.system.system import System

MAX_STATES = 50_000
# Work is counted, not timed, so that a model gets one answer on every machine. A step is about
# a microsecond.
_MAX_STEPS = 4_000_000

# A group, and a cumulative hazard that each of its operating members takes at once.
_Strike = tuple[int, float]
# A group, and the mode in which one of its members fails, if that is of any account.
_Failure = tuple[int, str | None]


class NoChain(Exception):
    """The system's future depends on more than its present state. The text says why."""


class State(NamedTuple):
    """Counts by group. Failures are counted, and by mode, only while an effect can read them."""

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
    by_clock: dict[Clock | None, sparse.csr_array]
    steps: float = 0.0  # the work that it took to build


def memoryless(law: Law | float, owner: str) -> tuple[float, float]:
    """A law's cumulative hazard at age zero, and its constant hazard per hour from there."""
    match law:
        case Exponential() | Weibull(shape=1, location=0) | Gamma(shape=1):
            return 0.0, 1 / law.scale
        case Probability():
            return float(law.cumulative_hazard(0.0)), 0.0
        case Competing():
            atoms, rates = zip(*(memoryless(inner, owner) for inner in law.laws), strict=True)
            return sum(atoms), sum(rates)
    raise NoChain(f"the life of {owner} is not exponential")


def require_rates(system: System) -> None:
    """Refuses the rules that neither kind of chain can hold."""
    if others := system.couplings or system.callbacks:
        raise NoChain(f"the rule '{others[0].rule}' cannot be expressed as failure rates")


class _Machine:
    """States and their successors. Each shock is a group of one, after the components' groups."""

    def __init__(self, system: System) -> None:
        require_rates(system)
        if system.forced or system.outlasts or system.phases or system.maintenance:
            raise NoChain("events at set times cannot be expressed as failure rates")
        lives = {name: memoryless(system.laws[name], name) for name in system.clocks}
        lumped = lump(system, by_count=True)
        self.system, self.steps, self.names = system, 0.0, list(lumped.groups)
        self.parts = len(self.names) - len(system.shocks) - len(system.gates)
        self.sizes = [len(group) for group in lumped.groups.values()]
        self.group = {name: g for g, group in enumerate(lumped.groups.values()) for name in group}
        self.paces: dict[tuple[str, float], tuple[float, Clock | None]] = {}
        self.settled: dict[tuple[int, ...], tuple[int, ...] | None] = {}
        self.nodes = [(self.group.get(n.group or ""), n.need, n.inputs) for n in lumped.nodes]
        self.walk = sum(0.7 + 0.1 * len(inputs) for *_, inputs in self.nodes)
        placed = {self.group[name] for _, name in system.idling.nodes(data="component") if name}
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
        self.atoms = [0.0] * len(self.names)
        self.ways = [list(self._ways(g, lives)) for g in range(len(self.names))]

    def _ways(
        self, g: int, lives: dict[str, tuple[float, float]]
    ) -> Iterator[tuple[str, float, float, str | None]]:
        """How a group's members wear out: the clock, its rate, the share of that, and the mode."""
        name, read = self.names[g], g in self.by_mode
        for clock in (clock for clock in self.system.clocks_of(name) if clock in lives):
            atom, rate = lives[clock]
            self.atoms[g] += atom
            modes = self.system.units[name].modes if read else ()
            if atom and modes:
                raise NoChain(
                    f"{name} may be failed from the start, and a rule depends on its failure mode"
                )
            if not modes:
                yield clock, rate, 1.0, None
            elif clock != name:
                yield clock, rate, 1.0, self.system.split(clock)[1]
            else:
                total = sum(mode.share for mode in modes)
                yield from ((clock, rate, mode.share / total, mode.name) for mode in modes)

    def _read_effects(self, effects: list[Effect]) -> None:
        # Each with its members, as groups or as places in `State.failed`, and its targets.
        self.stresses: list[tuple[Effect, list[int], list[int]]] = []
        # By the failure that sets it off: members, how many it awaits, strikes, switches.
        self.fires: dict[
            _Failure, list[tuple[list[int], int, list[_Strike], dict[int, float]]]
        ] = {}
        # Queues whose spares may not start: members, how many work, and a strike by place.
        self.starts: list[tuple[list[int], int, dict[int, _Strike]]] = []
        self.counted: dict[_Failure, int] = {}  # the places in `State.failed`
        self.readers: dict[int, set[int]] = defaultdict(set)  # by place, the groups that it acts on
        self.by_mode: set[int] = set()
        for effect in effects:
            condition, strikes, switches = effect.condition, {}, {}
            members = groups = [self.group[name] for name in condition.members]
            targets = [self.group[name] for name in effect.amounts]
            self.by_mode.update(groups if condition.mode else ())
            if condition.counted == Counted.FAILED and (effect.is_stress or condition.at_least > 1):
                places = self.counted
                members = [places.setdefault((g, condition.mode), len(places)) for g in groups]
                for place in members:
                    self.readers[place].update(targets)
            if effect.is_stress:
                self.stresses.append((effect, members, targets))
                continue
            for name, amount in effect.amounts.items():
                if name in self.system.protected:
                    continue
                if effect.action == Action.SWITCH:
                    owner = f"{name}, after a rule switches its law,"
                    switches[self.group[name]] = memoryless(amount, owner)[1]
                else:
                    hazard = -math.log1p(-amount) if amount < 1 else math.inf
                    strikes[name] = self.group[name], hazard
            if condition.counted == Counted.AHEAD:
                by_place = {effect.places[name]: strike for name, strike in strikes.items()}
                self.starts.append((groups, condition.at_least, by_place))
                continue
            for g in groups:
                fire = members, condition.at_least, list(strikes.values()), switches
                self.fires.setdefault((g, condition.mode), []).append(fire)
        listed = sum(max(len(members), len(targets)) for _, members, targets in self.stresses)
        self.weighing = len(self.names) + 0.3 * listed

    def called(self, operating: tuple[int, ...]) -> set[tuple[int, int]]:
        """Each queue with starts, and each place in it whose member is working."""
        working = (
            [i for i, g in enumerate(members) if operating[g]] for members, *_ in self.starts
        )
        return {(q, i) for q, places in enumerate(working) for i in places[: self.starts[q][1]]}

    def spend(self, steps: float) -> None:
        self.steps += steps
        if self.steps > _MAX_STEPS:
            raise TooLarge(
                f"it has too many transitions, from {self.parts:,} kinds of component "
                "that differ in life, position or rules"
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
        self, state: State, strikes: list[_Strike], first: _Failure | None = None
    ) -> Iterator[tuple[State | None, float]]:
        """Each way that an instant can end, and its chance.

        It starts with the failure of one of a group, `first`, or with `strikes`. Failures then set
        off their effects in turn, as they do in the simulation.
        """
        operating, queue = list(state.operating), []
        if first is not None:
            operating[first[0]] -= 1
            queue.append((*first, 1))
        failed, switched = list(state.failed), dict(state.switched)
        called = self.called(state.operating)
        branches = [(1.0, operating, failed, switched, strikes[::-1], queue, called)]
        while branches:
            chance, operating, failed, switched, strikes, queue, called = branches.pop()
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
                        later = [*queue, (group, None, hit)] if hit else queue[:]
                        share = chance * _binomial(hit, n, hazard)
                        branches.append(
                            (share, left, failed[:], dict(switched), strikes[:], later, called)
                        )
                    chance, operating[group] = chance * (-math.expm1(-hazard)) ** n, 0
                    queue.append((group, None, n))
                    continue
                group, mode, count = queue.pop(0)
                if group in self.fatal:
                    yield None, chance
                    break
                self._fire(group, mode, count, failed, switched, strikes)
            else:
                if (after := self.settle(tuple(operating))) is None:
                    yield None, chance
                elif new := (now := self.called(after)) - called:
                    tried = [self.starts[q][2][i] for q, i in sorted(new) if i in self.starts[q][2]]
                    branches.append((chance, list(after), failed, switched, tried, [], now))
                else:
                    # A count that acts on nothing that still operates is forgotten.
                    kept = (
                        n if n and any(after[g] for g in self.readers[place]) else 0
                        for place, n in enumerate(failed)
                    )
                    laws = sorted(item for item in switched.items() if after[item[0]])
                    yield State(after, tuple(kept), tuple(laws)), chance

    def _fire(
        self,
        group: int,
        mode: str | None,
        count: int,
        failed: list[int],
        switched: dict[int, float],
        strikes: list[_Strike],
    ) -> None:
        """Count some failures in a group, and add what they set off to the last three."""
        kinds: list[_Failure] = [(group, None)] if mode is None else [(group, None), (group, mode)]
        for place in (self.counted[kind] for kind in kinds if kind in self.counted):
            failed[place] += count
        for members, awaited, struck, switches in (f for k in kinds for f in self.fires.get(k, ())):
            self.spend(0.3 * (len(members) + len(struck) + len(switches)))
            if awaited == 1 or sum([failed[place] for place in members]) >= awaited:
                # If one failure is enough, each of the twins that have failed strikes.
                times = count if awaited == 1 else 1
                strikes[:0] = [(g, times * hazard) for g, hazard in reversed(struck)]
                switched |= switches

    def stressed(self, state: State) -> Iterator[tuple[int, int, list[float]]]:
        """Operating twins under one stress: their group, their number, and that by `Action`."""
        self.spend(self.weighing)
        operating, names = state.operating, self.names
        stress = {g: [1.0, 1.0, 0.0] for g, n in enumerate(operating) if n}
        queues: dict[int, list[tuple[Effect, int]]] = {}  # each with the count ahead of the group
        for effect, members, targets in self.stresses:
            counts = state.failed if effect.condition.counted == Counted.FAILED else operating
            *counted, count = accumulate([counts[g] for g in members], initial=0)
            for g, (name, place) in zip(targets, effect.places.items(), strict=False):
                if name not in effect.within:
                    queues.setdefault(g, []).append((effect, counted[place]))
                elif operating[g]:
                    _add(stress[g], effect, name, counted[place])
            if not effect.places and count >= effect.condition.at_least:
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
            for start, end in pairwise([0, *sorted(cut for cut in cuts if 0 < cut < n), n]):
                own = shared[:]
                for effect, ahead in queues[g]:
                    _add(own, effect, names[g], ahead + start)
                yield g, end - start, own

    def hazards(self, state: State) -> dict[tuple[_Failure, Clock | None], float]:
        """The rate at which each group loses a member. A weight and a speed are here the same."""
        switched, system = dict(state.switched), self.system
        rates: dict[tuple[_Failure, Clock | None], float] = defaultdict(float)
        for g, count, (weight, speed, heat) in self.stressed(state):
            weight = min(max(weight, 1 / MOST_WEIGHT), MOST_WEIGHT)
            for name, first_rate, share, mode in self.ways[g]:
                if rate := count * speed * share * switched.get(g, first_rate):
                    if (name, heat) not in self.paces:
                        self.paces[name, heat] = system.speed(name, heat), system.clock(name, heat)
                    pace, clock = self.paces[name, heat]
                    rates[(g, mode), clock] += rate * weight * pace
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
                    "that differ in life, position or rules"
                )
            number[state] = len(states)
            states.append(state)
        return number[state]

    whole = State(machine.settle(tuple(machine.sizes)) or (), (0,) * len(machine.counted))
    births = [(g, atom) for g, atom in enumerate(machine.atoms) if atom]
    unsure = sum(
        h < math.inf and g not in machine.fatal and whole.operating[g] > 0 for g, h in births
    )
    if unsure > math.log2(_MAX_STEPS / 8):
        raise TooLarge(
            f"it has too many starting states, since {unsure:,} kinds of component may each be "
            "failed from the start"
        )
    starts = [(find(state), chance) for state, chance in machine.cascade(whole, births)]
    sources, targets, rates = [], [], list[float]()
    timed: dict[Clock | None, list[int]] = {None: []}
    for source, state in enumerate(states):  # The list grows as states are found.
        for (first, clock), rate in machine.hazards(state).items():
            ends = [(None, 1.0)] if first[0] in machine.fatal else machine.cascade(state, [], first)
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
