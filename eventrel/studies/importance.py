"""How much each component matters with dependent parts, support components included.

Q is 1 − R at the mission. Q1 and Q0 are the same with one component failed from the start, and
with it protected, as in a what-if. Each component is worked out by the best means that is left:
a formula, an exact solution, a paired sample, and last a rare-event sample.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from eventrel.caveats import Caveat, Kind, only
from eventrel.engines.choice import make_engine, python_only
from eventrel.engines.histories import Engine
from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.exact import markov
from eventrel.exact.chain import NoChain, build_chain
from eventrel.exact.formula import TooLarge, common_causes, only_shocks
from eventrel.exact.importance import effects, with_all_others
from eventrel.exact.independent import Solution
from eventrel.exact.passages import solve_in_passages
from eventrel.laws import Competing, Gamma, Mixture, Probability
from eventrel.model.hardware import Unit
from eventrel.model.names import brief
from eventrel.runs.dispatch import Job, plan_sampling
from eventrel.runs.paired import run_paired
from eventrel.runs.rare import rare_obstacle, with_rare
from eventrel.studies.dependent import Answer, Dependent
from eventrel.studies.measures import Measures, exact, from_figures, from_pairs, in_series
from eventrel.studies.screening import screen
from eventrel.system.symmetry import alike
from eventrel.system.system import System

# Nanoseconds for the exact solutions; for the sample; and for one of the fewest histories, before
# components are left out. Work is counted, not timed, so a model gets one answer on any machine.
_EXACT_WORK, _SAMPLED_WORK, _UTMOST_WORK = 1.5e9, 1e9, 4e9
_FEWEST_HISTORIES, _MOST_HISTORIES = 300, 50_000
# With fewer failures than this, a sample says little about their shares.
_ENOUGH = 30
# A rare-event run is dear however short. There are at most so many runs and runs × components,
# each of at most so many histories and histories × components.
_RARE_RUNS, _RARE_HISTORIES = (6, 150), (4000, 80_000)


@dataclass(frozen=True)
class DependentImportance:
    """`replications` is the size of the paired sample, if one was drawn."""

    components: dict[str, Measures]
    replications: int | None
    notes: tuple[Caveat, ...]
    instances: dict[str, Measures] = field(default_factory=dict)


def dependent_importance(
    system: System, solution: Solution, answer: Answer
) -> DependentImportance | None:
    """None where `solution`, which is for independent parts, says it all."""
    if system.static and not system.rules:
        return None
    dependent, caveats = answer.dependent, answer.caveats
    system = replace(system, horizon=system.mission)  # Only R is asked of it.
    like = alike(system) if dependent.replications else alike(system, math.inf)
    study = _Study(system, like.groups, solution, dependent, caveats)
    study.by_formula()
    if dependent.replications is None:
        study.exactly(answer.exact)
    replications = study.by_sampling()
    leads = {name: lead for lead in study.found for name in like.groups[lead]}
    names = [*system.instances, *system.units]
    found = {name: study.found[leads[name]] for name in names if name in leads}
    remarks = like.notes + study.notes
    command = "eventrel whatif" if system.maintenance else "eventrel whatif --rare"
    how = f"'{command}' with '--protect NAME' or '--fail NAME@0' studies any one."
    unknown = [name for name, m in found.items() if math.isnan(m.criticality.value)]
    if unknown and dependent.unreliability.high:
        problem = f"Failure is too rare to measure the criticality of {brief(unknown)} here."
        remarks.append(Caveat(Kind.FEW_FAILURES, problem, how))
    if left := [name for name in names if name not in found]:
        problem = f"The importance of {brief(left)} is left out, since it would take too long."
        remarks.append(Caveat(Kind.LEFT_OUT, problem, how))
    instances = {path: found.pop(path) for path in system.instances if path in found}
    return DependentImportance(found, replications, tuple(dict.fromkeys(remarks)), instances)


def _failures(mission: float, engines: list[Engine], start: int, count: int) -> np.ndarray:
    return engines[0].run(start, count).lifetimes <= mission


class _Study:
    """One of each group of like components stands for it. `waiting` has those yet to be done."""

    def __init__(
        self,
        system: System,
        groups: dict[str, tuple[str, ...]],
        solution: Solution,
        dependent: Dependent,
        caveats: tuple[Caveat, ...],
    ) -> None:
        self.system, self.groups = system, groups
        self.dependent, self.q, self.caveats = dependent, dependent.unreliability, caveats
        self.solution = solution
        self.found: dict[str, Measures] = {}
        self.notes: list[Caveat] = []
        self.singles = {n for n, pair in with_all_others(solution, False).items() if pair[1]}
        if len(system.diagrams) > 1:
            self.singles = set()  # One may be repaired, or lie idle, before its phase comes.
        self.setting_up = _setting_up(system)
        # Those that keep the system working by themselves, so that Q0 is 0.
        self.saviours = {n for n, pair in with_all_others(solution, True).items() if not pair[0]}
        if any(shock.fatal for shock in system.shocks.values()):
            self.saviours = set()
        chances = solution.at_mission()
        self.own = {name: float(chances[i][0]) for i, name in enumerate(system.units)}
        rises = {e: rise for e, (_, rise) in effects(solution, chances).items()}
        alone = {name: rises.get(i) for i, name in enumerate(system.units)}
        for path, instance in system.instances.items():
            # Instances come first, since they are what a reader opens the components from.
            self.own[path], alone[path] = 1.0, None
            self.singles |= {path} if self.singles & {*instance.components} else set()
        self.support = {name for name, rise in alone.items() if rise is None}
        # First those about which independence says nothing, then the groups likeliest to matter.
        worth = {n: len(group) * (alone[n] or self.own[n]) for n, group in self.groups.items()}
        self.order = sorted(worth, key=lambda n: (alone[n] is not None, -float(f"{worth[n]:.6g}")))

    @property
    def waiting(self) -> list[str]:
        return [name for name in self.order if name not in self.found]

    def _keep(self, name: str, measures: Measures, caveats: Iterable[Caveat] = ()) -> None:
        """For measures that stand on `dependent`, whose caveats are then theirs too."""
        mine = [caveat.about(brief(self.groups[name])) for caveat in caveats]
        self.notes += [
            *(caveat.about("The model's own chance of failing") for caveat in self.caveats),
            *mine,
        ]
        self.found[name] = replace(measures, doubtful=bool(self.caveats or mine))

    def _failed(self, name: str) -> System:
        return self.system.failing(name, 0.0)

    def _protected(self, name: str) -> System:
        return replace(self.system, protected=frozenset(self.system.inside(name)))

    def by_formula(self) -> None:
        """A single point that is in no rule is independent of all the rest."""
        if self.system.callbacks or not self.system.static:
            return
        ruled = {name for _, name in _mentions(self.system)}
        method = "exact" if self.dependent.replications is None else self.dependent.method
        for name in self.waiting:
            # Where it is nearly all of Q, what it leaves would be lost in the subtraction.
            if name in self.singles and name not in ruled and self.own[name] < 0.999 * self.q.low:
                self._keep(name, in_series(method, self.q, self.own[name]))

    def exactly(self, quickly: Callable[[System], tuple[float, float]] | None) -> None:
        """`quickly` is as `Answer.exact`."""
        system, spent = self.system, 0.0
        if system.static and only_shocks(system):
            solved = self._by_diagrams()
        elif system.phases or system.maintenance:
            solved = self._by_passages(None if system.rules or system.maintenance else quickly)
        else:
            solved = self._by_chains()
        try:
            for name, q1, q0, work in solved:
                self._keep(name, from_figures("exact", self.q, exact(q1), exact(q0)))
                if (spent := spent + work) > _EXACT_WORK:
                    return
        except (NoChain, TooLarge):
            return  # Singling one component out can take a chain past its limits.

    def _by_chains(self) -> Iterator[tuple[str, float, float, float]]:
        """Each name with its Q1, its Q0 and the work that they took."""
        system = self.system
        for name in self.waiting:
            # A chain holds no event at a given time, but it does hold a part that is born failed.
            dead = dict.fromkeys(system.inside(name), Unit(Probability(1.0), None, 0.0))
            figures, work = [], 0.0
            for variant in (
                replace(system, units=system.units | dead),
                self._protected(name),
            ):
                chain = build_chain(variant)
                figures.append(markov.solve(chain, system.mission).unreliability)
                jumps = float(chain.rates.sum(axis=1).max()) * system.mission
                solving = min((jumps + 200) * (chain.rates.nnz + 10_000), len(chain.start) ** 3)
                work += 3e6 + 1e3 * chain.steps + solving + self.setting_up
                if chain.profile is not None:
                    work += len(chain.profile.profile) * (1e6 + 300 * len(chain.start) ** 3)
            yield name, figures[0], figures[1], work

    def _by_passages(
        self, quickly: Callable[[System], tuple[float, float]] | None
    ) -> Iterator[tuple[str, float, float, float]]:
        def risk(variant: System) -> tuple[float, float]:
            if quickly:
                return quickly(variant)[1], 2e7
            figures, work = solve_in_passages(variant, availability=False)
            return figures.unreliability, work

        for name in self.waiting:
            (q1, work), (q0, more) = risk(self._failed(name)), risk(self._protected(name))
            yield name, q1, q0, work + more + self.setting_up

    def _by_diagrams(self) -> Iterator[tuple[str, float, float, float]]:
        """One diagram gives every Q1, and the Q0 of all that no common cause strikes."""
        whole = Solution(self.system, shocks=True)
        found = effects(whole, whole.at_mission())
        pairs = {name: found.get(i, (self.q.value, 0.0)) for i, name in enumerate(whole.names)}
        struck = common_causes(self.system)
        diagrams = {module.diagram for module in whole.modules.values()}
        work = self.setting_up + sum(1e6 + 2e4 * len(d.low) for d in diagrams)

        for name in sorted(self.waiting, key=lambda name: name in struck or name not in pairs):
            if name in pairs and name not in struck:
                yield name, sum(pairs[name]), pairs[name][0], 0.0
            else:
                q1 = (
                    sum(pairs[name])
                    if name in pairs
                    else whole.with_lives(self._failed(name)).risk()
                )
                yield name, q1, Solution(self._protected(name), shocks=True).risk(), work

    def _foremost(self, room: int) -> list[str]:
        """Those whose failure may halve R, then support by what its rules can do, then the rest."""
        if len(names := self.waiting) <= room or not room:
            return names[:room]
        q = self.solution.risk()
        rough = screen(
            self.system,
            self.solution,
            [n for n in names if n in self.system.units and n not in self.singles],
        )

        def place(name: str) -> tuple[int, float]:
            if (q1 := rough.get(name, q)) > (1 + q) / 2 or name in self.system.instances:
                return 0, -float(f"{q1:.6g}")
            worth = len(self.groups[name]) * self.own[name] * abs(q1 - q)
            return (1, -float(f"{worth:.6g}")) if name in self.support else (2, 0.0)

        return sorted(names, key=place)[:room]

    def by_sampling(self) -> int | None:
        """Study as many as the work allows on the same draws, and return the number of those."""
        if not self.waiting:
            return None
        system, seed = self.system, self.dependent.seed or 0
        engine = "simpy" if python_only(system) else "compiled"
        cost = make_engine(self._failed(self.waiting[0]), seed, engine).cost
        # The engine's estimate leaves out that these laws are inverted by iteration.
        slow = sum(isinstance(u.law, Mixture | Competing | Gamma) for u in system.wearing.values())
        cost, setting_up = cost + 2000 * slow, self.setting_up
        runs = _UTMOST_WORK // (setting_up + _FEWEST_HISTORIES * cost)
        # A sample that `check` has drawn already shows that one more component is within reach.
        names = self._foremost(max(int(runs - 1) // 2, engine == "compiled"))
        if not names:
            return None
        n = (_SAMPLED_WORK / (1 + 2 * len(names)) - setting_up) / cost
        if system.instances:
            # Like instances are studied once, so the few runs can be as long as the model's own.
            n = max(n, min(self.dependent.replications or 0, _UTMOST_WORK / len(names) / cost))
        n = min(max(int(float(f"{n:.1g}")), _FEWEST_HISTORIES), _MOST_HISTORIES)
        n = min(n, self.dependent.replications or n)
        sampling = plan_sampling([system] * (1 + 2 * len(names)), n, seed=seed)

        def failures(variant: System) -> np.ndarray:
            job = Job([variant], sampling, partial(_failures, system.mission), detail=False)
            return np.concatenate(list(job.results(sampling)))

        usual, scarce = failures(system), {}
        for name in names:
            failed, safe = np.ones(n, bool), np.zeros(n, bool)
            try:
                failed = failed if name in self.singles else failures(self._failed(name))
                safe = safe if name in self.saviours else failures(self._protected(name))
            except InputError:
                continue  # A Python process may run for ever in a system that now cannot fail.
            measures = from_pairs(usual, failed, safe)
            if name in self.singles:
                measures = replace(measures, unreliability_if_failed=exact(1.0))
            if name in self.saviours:
                measures = replace(measures, unreliability_if_protected=exact(0.0))
            if usual.sum() >= _ENOUGH:
                self.found[name] = measures
            else:
                scarce[name] = measures
        self._sharpen(scarce, n)
        return n

    def _sharpen(self, scarce: dict[str, Measures], n: int) -> None:
        """Take Q from `dependent`, and what the plain sample barely saw from rare-event runs."""
        runs = min(_RARE_RUNS[0], _RARE_RUNS[1] // len(self.system.units))
        runs = 0 if rare_obstacle(self.system) else runs

        def unseen(q: Estimate) -> bool:
            return q.high > q.low and q.value * n < _ENOUGH

        # The plain sample has shown whose failure matters most.
        for name in sorted(scarce, key=lambda name: unseen(scarce[name].unreliability_if_failed)):
            plain, method, caveats = scarce[name], "simulation", list[Caveat]()
            figures = [plain.unreliability_if_failed, plain.unreliability_if_protected]
            if 0 < (wanted := sum(map(unseen, figures))) <= runs:
                runs, method = runs - wanted, "rare-event simulation"
                for side, variant in enumerate((self._failed(name), self._protected(name))):
                    if unseen(figures[side]):
                        figures[side], more = _rare(variant, self.dependent.seed or 0)
                        caveats += more
            self._keep(name, from_figures(method, self.q, *figures), caveats)


def _rare(system: System, seed: int) -> tuple[Estimate, tuple[Caveat, ...]]:
    n = min(_RARE_HISTORIES[0], _RARE_HISTORIES[1] // len(system.units))
    sampling = plan_sampling([system], n, seed=seed, engine="compiled")
    (result,) = with_rare(run_paired([system], [None], sampling), [system], sampling, n, None)
    return result.unreliability, only(result.notes, Kind.DOUBTFUL)


def _mentions(system: System) -> Iterator[tuple[str, str]]:
    """A rule's label and a component, each time that an effect or a coupling names one."""
    for effect in system.effects:
        names = {*effect.condition.members, *effect.amounts}
        yield from ((effect.rule, name) for name in names if name in system.units)
    for coupling in system.couplings:
        yield from ((coupling.rule, name) for name in coupling.members)


def _setting_up(system: System) -> float:
    """The nanoseconds that any method takes to read a system. A matrix's entries come cheaper."""
    named, graph = Counter(_mentions(system)), system.graph
    repeats = named.total() - len(named)
    return 2e6 + 3e4 * (len(graph) + graph.number_of_edges() + len(named)) + 5e3 * repeats
