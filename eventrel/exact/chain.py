"""The Markov chain of a system with exponential lives, under the rules of the simulation."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple

import networkx as nx
import numpy as np
from scipy import sparse

from eventrel.exact.formula import TooLarge, failure_formula
from eventrel.exact.lumping import interchangeable
from eventrel.laws import Competing, Exponential, Gamma, Law, Probability, Weibull
from eventrel.model.diagram import live_nodes
from eventrel.model.effects import MOST_WEIGHT
from eventrel.model.rules import CommonCause, Correlation, Share, Standby, When
from eventrel.physics.thermal import Profile, ThermalClock
from eventrel.system.system import System

MAX_STATES = 50_000
# Work is counted, not timed, so that a model gets one answer on every machine. A step is about
# a microsecond.
_MAX_STEPS = 4_000_000


class NoChain(Exception):
    """The system's future depends on more than its present state. The text says why."""


class State(NamedTuple):
    """Counts by group. Failed and idle are told apart only where a rule reads the difference."""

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
        for rule in system.rules:
            if not isinstance(rule, Share | Correlation | When | CommonCause | Standby):
                raise NoChain(f"it cannot hold the rule '{rule.describe()}'")
        if system.forced or system.outlasts:
            raise NoChain("it cannot hold events at given times")
        shocks = {r.common_cause: r for r in system.rules if isinstance(r, CommonCause)}
        laws = {name: unit.law for name, unit in system.units.items()}
        laws |= {name: Probability(0.0) for name in system.protected}
        laws |= {name: shock.life for name, shock in shocks.items()}
        lives = {name: _memoryless(law, name) for name, law in laws.items()}
        graph = system.graph.subgraph(live_nodes(system.graph)).copy()
        groups = interchangeable(system, graph)
        self.system, self.steps, self.parts = system, 0.0, len(groups)
        groups += [[name] for name in shocks]
        self.names = [group[0] for group in groups]
        self.sizes = [len(group) for group in groups]
        self.group = {name: g for g, group in enumerate(groups) for name in group}
        self.atoms, self.rates = zip(*(lives[name] for name in self.names), strict=True)
        self.paces: dict[tuple[int, float], tuple[float, ThermalClock | None]] = {}
        self.settled: dict[tuple[int, ...], tuple[int, ...] | None] = {}
        self._read_diagram(graph)
        self._read_rules()

    def _read_diagram(self, graph: nx.DiGraph) -> None:
        """One node stands for all the blocks of a group, since they have the same neighbours."""
        self.nodes: list[tuple[int | None, int, list[int]]] = []
        place: dict[object, int] = {}
        for node in nx.topological_sort(graph):
            name, need = graph.nodes[node]["component"], graph.nodes[node]["need"]
            if name is None or self.names[self.group[name]] == name:
                inputs = [place[source] for source in graph.predecessors(node) if source in place]
                place[node] = len(self.nodes)
                self.nodes.append((self.group.get(name), need, inputs))
        self.walk = sum(0.7 + 0.1 * len(inputs) for *_, inputs in self.nodes)
        placed = {name for _, name in self.system.graph.nodes(data="component") if name}
        idles = self.system.broken_paths == "idle"
        self.may_idle = {self.group[name] for name in placed} if idles else set()
        # What ends the system alone needs no cascade worked out, which makes long series cheap.
        formula, names = failure_formula(self.system), list(self.system.units)
        top = formula.top
        ends = formula.gates[top][1] if top is not None and formula.kind(top) == "or" else []
        self.fatal = {self.group[names[event]] for event in ends if event < len(names)}

    def _read_rules(self) -> None:
        def groups(names: Iterable[str]) -> list[int]:
            return list(dict.fromkeys(self.group[name] for name in names))

        def exposed(names: Iterable[str]) -> list[int]:
            return groups(name for name in names if name not in self.system.protected)

        def by_group(values: Mapping[str, Any]) -> dict[int, Any]:
            return {self.group[name]: value for name, value in values.items()}

        self.shares, self.queues, self.stresses = [], [], []
        # By the group whose failure sets it off: (all that it awaits, strikes, switches).
        self.fires: dict[int, list[tuple[list[int], list[tuple[int, float]], dict]]] = {}
        self.factors: dict[int, list[tuple[int, float]]] = {}
        for rule in self.system.rules:
            if isinstance(rule, Share):
                self.shares.append((groups(rule.share), len(rule.share), rule.exponent))
            elif isinstance(rule, Standby):
                self.queues.append((groups(rule.standby), rule.active, rule.dormant))
            elif isinstance(rule, CommonCause):
                shock = self.group[rule.common_cause]
                self.fires[shock] = [([], [(g, 1.0) for g in exposed(rule.fails)], {})]
                self.fatal |= set() if rule.fails else {shock}
            elif isinstance(rule, Correlation):
                for name, row in rule.partners().items():
                    if self.names[source := self.group[name]] == name:
                        weights = [(g, 1 / (1 - r)) for g, r in by_group(row).items() if r < 1]
                        self.factors.setdefault(source, []).extend(weights)
                        strikes = [(g, 1.0) for g in exposed(n for n in row if row[n] == 1)]
                        self.fires.setdefault(source, []).append(([], strikes, {}))
            elif isinstance(rule, When):
                awaited = groups(rule.when)
                self.stresses.append((awaited, by_group(rule.multiply), by_group(rule.heat)))
                strikes = [(g, rule.probability) for g in exposed(rule.fails)]
                switches = {
                    self.group[name]: _memoryless(law, f"{name}, once switched,")[1]
                    for name, law in rule.switch.items()
                    if name not in self.system.protected
                }
                for source in awaited:
                    self.fires.setdefault(source, []).append((awaited, strikes, switches))
        self.weighing = len(self.names) + 0.3 * (
            sum(len(members) for members, *_ in self.shares + self.queues)
            + sum(len(part) for stress in self.stresses for part in stress)
            + sum(map(len, self.factors.values()))
        )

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
            # A spent shock has no target left, so it may as well come again and save a state.
            left = [0 if g in idle else n for g, n in enumerate(operating[: self.parts])]
            self.settled[operating] = (*left, *self.sizes[self.parts :]) if fed[-1] else None
        return self.settled[operating]

    def cascade(
        self, state: State, strikes: list[tuple[int, float]], first: int | None = None
    ) -> Iterator[tuple[State | None, float]]:
        """Each way that an instant can end, and its chance.

        It starts with the failure of one of the group `first`, or with `strikes`, each of which
        fails every operating member of a group with some probability. Failures then set off their
        rules in turn, as they do in the simulation.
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
                    group, p = strikes.pop()
                    if not (p and (n := operating[group])):
                        continue
                    if group in self.fatal and p < 1:
                        yield None, chance * -math.expm1(n * math.log1p(-p))
                        chance *= _binomial(0, n, p)
                        continue
                    for hit in range(n if p < 1 else 0):
                        self.spend(4 + 0.05 * (len(operating) + len(strikes)))
                        left = [*operating[:group], n - hit, *operating[group + 1 :]]
                        later = [*queue, (group, hit)] if hit else queue[:]
                        share = chance * _binomial(hit, n, p)
                        branches.append((share, left, failed[:], dict(switched), strikes[:], later))
                    chance, operating[group] = chance * p**n, 0
                    queue.append((group, n))
                    continue
                group, count = queue.pop(0)
                if group in self.fatal:
                    yield None, chance
                    break
                failed[group] += count if group in self.fires and group < self.parts else 0
                for awaited, struck, switches in self.fires.get(group, ()):
                    self.spend(1 + 0.3 * (len(awaited) + len(struck) + len(switches)))
                    if all(failed[g] == self.sizes[g] for g in awaited):
                        strikes[:0] = struck[::-1]
                        switched |= switches
            else:
                after = self.settle(tuple(operating))
                laws = sorted(item for item in switched.items() if after and after[item[0]])
                yield State(after, tuple(failed), tuple(laws)) if after else None, chance

    def hazards(self, state: State) -> Iterator[tuple[int, float, ThermalClock | None]]:
        """The rate at which each group loses a member. A weight and a speed are here the same."""
        self.spend(self.weighing)
        operating, failed = state.operating, state.failed
        weight, working = [1.0] * len(operating), list(map(float, operating))
        heat: dict[int, float] = defaultdict(float)
        for members, size, exponent in self.shares:
            if left := sum(operating[g] for g in members):
                for g in members:
                    weight[g] *= _power(size / left, exponent)
        for members, places, dormant in self.queues:
            for g in (g for g in members if operating[g]):
                active = min(places, operating[g])
                places -= active
                working[g] *= (active + dormant * (operating[g] - active)) / operating[g]
        for source, factors in self.factors.items():
            for g, factor in factors if failed[source] else ():
                weight[g] *= _power(factor, failed[source])
        for awaited, multiply, heats in self.stresses:
            if all(failed[g] == self.sizes[g] for g in awaited):
                for g, factor in multiply.items():
                    weight[g] *= factor
                for g, kelvins in heats.items():
                    heat[g] += kelvins
        switched = dict(state.switched)
        for g, count in enumerate(working):
            if rate := count * switched.get(g, self.rates[g]):
                if (key := (g, heat[g])) not in self.paces:
                    name, system = self.names[g], self.system
                    speed = 1.0 if g >= self.parts else system.speed(name, heat[g])
                    self.paces[key] = speed, system.clock(name, heat[g])
                speed, clock = self.paces[key]
                yield g, rate * min(max(weight[g], 1 / MOST_WEIGHT), MOST_WEIGHT) * speed, clock


def _power(base: float, exponent: float) -> float:
    return base**exponent if exponent * math.log10(base) < 200 else MOST_WEIGHT


def _binomial(k: int, n: int, p: float) -> float:
    ways = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    return math.exp(ways + k * math.log(p) + (n - k) * math.log1p(-p))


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
    births = [(g, -math.expm1(-atom)) for g, atom in enumerate(machine.atoms) if atom]
    doubtful = sum(p < 1 and g not in machine.fatal and whole.operating[g] > 0 for g, p in births)
    if doubtful > math.log2(_MAX_STEPS / 8):
        raise TooLarge(f"{doubtful:,} unlike components may each be failed from the start")
    starts = [(find(state), chance) for state, chance in machine.cascade(whole, births)]
    sources, targets, rates = [], [], list[float]()
    timed: dict[ThermalClock | None, list[int]] = {None: []}
    for source, state in enumerate(states):  # The list grows as states are found.
        for group, rate, clock in machine.hazards(state):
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
