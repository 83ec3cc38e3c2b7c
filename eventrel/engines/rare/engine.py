"""A system made ready for the rare-event kernel."""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
from scipy import special

from eventrel.engines.compiled.engine import EventKernel, private
from eventrel.engines.compiled.flatten import Flattening
from eventrel.engines.compiled.tables import SET
from eventrel.engines.rare.factors import Factors
from eventrel.engines.rare.forcing import run_forced, run_forced_in_phases
from eventrel.engines.rare.policies import OUTLOOK, POLICIES, Forcing
from eventrel.engines.rare.space import Space, filed
from eventrel.engines.rare.threats import make_guide
from eventrel.engines.streams import bits, stream, uniforms
from eventrel.system.system import System

_CERTAIN = 4.6  # the hazard that one in a hundred outlasts


@dataclass(frozen=True)
class Tuning:
    """What pilot runs teach: how often to follow each policy, the failures to expect of each
    cohort, and where each copula's shared factors lie, given that the system fails."""

    shares: np.ndarray
    learned: np.ndarray
    shifts: list[np.ndarray]


@dataclass(frozen=True)
class Batch:
    weights: np.ndarray  # Their mean estimates 1 − R.
    families: np.ndarray
    causes: np.ndarray
    ratios: np.ndarray  # each policy's likelihood, relative to the mixture's
    failed: np.ndarray
    factors: list[np.ndarray]
    cost: float  # rough nanoseconds


class RareEngine:
    grain = 1

    def __init__(self, system: System, seed: int) -> None:
        self.system, self.seed = system, seed
        self.stop = np.zeros(1, np.bool_)
        self._flat = flat = Flattening(system, seed, by_law=True)
        kernel = EventKernel(flat, self.stop)
        self._tables = t = kernel.tables
        self._timing = kernel.timing if system.stepped else None
        self._factors = list(map(Factors, system.couplings))
        size = len(t.members)
        # The kernel takes a member whose key is within the mission to be certain to fail.
        t.members["key"][t.cohorts["keyed_by"][t.members["cohort"]] != SET] = math.inf
        self._guide, self.sees_all = make_guide(flat, t)
        outlooks = np.zeros(len(t.cohorts), OUTLOOK)
        for factors in self._factors:
            outlooks["spread"][[flat.cohort_of[name] for name in factors.names]] = factors.spread
        guided, even = np.zeros((2, len(POLICIES), len(t.cohorts)))
        chances, lucks = t.effects["amount"].copy(), np.zeros(len(t.effects))
        lasting, draws = np.zeros(size), np.zeros(2, np.uint64)
        self._actors = list(system.laws)
        self._families = self._number_families()
        families = np.array(
            [self._families.get(name, len(self._actors)) for name in flat.member_of]
        )
        self._forcing = Forcing(
            POLICIES, outlooks, guided, even, chances, lucks, lasting, families, draws
        )
        self._step_cost = 200 + 350 * len(t.cohorts) + 15 * size + 5 * len(self._guide.variable)
        self._step_cost += 400 * int(t.cohorts["follows"].sum())
        self.cost = (4.0 + (system.timetable.turns if system.stepped else 0)) * self._step_cost

    def _number_families(self) -> dict[str, int]:
        """By component and shock, its cohort's place from the least likely to fail by itself.

        A component with mechanisms goes by the leading one. What never wears out has none.
        """
        system, flat, clocks = self.system, self._flat, set(self.system.clocks)
        hazards = [
            self._hazard(names[0]) if key != SET else math.inf for key, names in flat.cohorts
        ]
        ranks = np.argsort(hazards, kind="stable").argsort().tolist()
        leading = {name: system.leading(name) for name in (*system.units, *system.shocks)}
        return {name: ranks[flat.cohort_of[c]] for name, c in leading.items() if c in clocks}

    def _hazard(self, name: str) -> float:
        system = self.system
        if name in system.shocks:
            return min(float(system.laws[name].cumulative_hazard(system.mission)), 1e300)
        return min(float(system.hazard(name, system.mission)), 1e300)

    @cached_property
    def space(self) -> Space:
        owners = map(self.system.owner, self._actors)
        families = [self._families.get(name, len(self._actors)) for name in owners]
        return Space(self.system, np.array(families), self.stop)

    def sure_relievers(self) -> list[str]:
        """Those whose failure is all but certain and does good. Neither sampler makes them last."""
        relievers = compress(self._actors, self.space.relieves)
        clocks = set(self.system.clocks)
        return [name for name in relievers if name in clocks and self._hazard(name) > _CERTAIN]

    def untuned(self) -> Tuning:
        shares = np.full(len(POLICIES), 1 / len(POLICIES))
        return Tuning(
            shares,
            np.ones(len(self._tables.cohorts)) / len(self._tables.cohorts),
            [f.origin for f in self._factors],
        )

    def run(self, tuning: Tuning, start: int, count: int) -> Batch:
        replications = np.arange(start, start + count)
        (choice,) = uniforms([stream(self.seed, "", "policy")], replications)
        policies = np.searchsorted(np.cumsum(tuning.shares[:-1]), choice).astype(np.int32)
        drawn = [
            f.draw(self.seed, replications, shift, len(self._factors))
            for f, shift in zip(self._factors, tuning.shifts, strict=True)
        ]
        centres = np.concatenate([np.empty((0, count)), *(centres for centres, _, _ in drawn)])
        forcing = private(self._forcing)
        forcing.outlooks["learned"] = tuning.learned
        ratios = np.zeros((count, len(POLICIES)))
        failed = np.zeros((count, len(tuning.learned)), np.int32)
        streams = bits(np.array([stream(self.seed, "", "forcing")], np.uint64), replications)
        causes, families = np.full(count, -1, np.int32), np.full(count, len(self._actors))
        tables, guide = private(self._tables), private(self._guide)
        times, timing = np.zeros(count), self._timing and private(self._timing)
        steps = (run_forced_in_phases if timing else run_forced)(
            tables,
            timing,
            forcing,
            guide,
            float(self.system.mission),
            start,
            streams,
            policies,
            centres,
            ratios,
            failed,
            families,
            causes,
            times,
            self.stop,
        )
        self._flat.blame_forced(causes)
        died = causes >= 0
        causes, families = filed(self.system, causes, families, times)
        ratios[~died] = 0.0
        mixture = special.logsumexp(ratios + np.log(tuning.shares), axis=1)
        weights = died * np.exp(-mixture - sum(ratio for _, _, ratio in drawn))
        relative = np.exp(ratios - mixture[:, None])
        factors = [g for _, g, _ in drawn]
        return Batch(weights, families, causes, relative, failed, factors, steps * self._step_cost)
