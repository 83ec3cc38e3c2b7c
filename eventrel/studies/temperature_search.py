"""The search for the temperature at which one system just meets a required reliability.

Every temperature is run on the same draws. The limit's interval is the set of temperatures at
which the verdict is undecided, so its low end is shown to meet the requirement.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy.optimize import brentq

from eventrel.caveats import Caveat, Kind, only, without
from eventrel.estimate import UNDEFINED, Estimate, between
from eventrel.runs.dispatch import Sampling
from eventrel.runs.paired import run_paired
from eventrel.runs.rare import with_risk
from eventrel.runs.rare.sampler import RareSampler
from eventrel.studies.verdict import Chances, Requirement, allowance, judge
from eventrel.system.system import System

USUAL_TRIALS = 25
# In kelvin. A rare sampler is tuned afresh at each temperature, so its estimates are less smooth.
_RESOLUTION, _RARE_RESOLUTION = 0.02, 0.1
# Where cold harms too, R has a peak, which is looked for at this many temperatures.
_SCANNED = 24
_NEARBY = 10.0  # K


@dataclass(frozen=True)
class Tried:
    unreliability: Estimate
    requirement: Requirement


@dataclass(frozen=True)
class Limit:
    """The requirement is `shown` to be met at one temperature and `excluded` from another on.

    Either may be infinite.
    """

    outcome: str
    estimate: Estimate
    shown: float
    excluded: float

    def nearest(self, cold: float, hot: float) -> float:
        """The temperature searched that is nearest to the limit."""
        return {"never met": cold, "no limit": hot}.get(self.outcome, self.estimate.value)


@dataclass
class Search:
    """Unless it is `checked`, its rare estimates get no cross-check, and show nothing safe."""

    system: System
    sampling: Sampling
    required: float
    rare: bool
    checked: bool = True
    trials: dict[float, Tried] = field(default_factory=dict)
    # For the progress shown: the trials of this search and of those that it led to.
    all_trials: list[float] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.allowed = allowance(self.required)
        laws = (unit.arrhenius for unit in self.system.wearing.values())
        self.cold_harms = any(law and law.ea < 0 for law in laws)

    def of(self, system: System, checked: bool = True) -> "Search":
        return replace(self, system=system, checked=checked, trials={})

    def _run(self, celsius: float, caveats: tuple[Caveat, ...]) -> Tried:
        system = replace(self.system, temperature=celsius)
        quiet = replace(self.sampling, progress=None)
        (run,) = run_paired([system], [None], replace(quiet, n=100) if self.rare else quiet)
        # A glance is enough where nearly every history fails.
        if self.rare and run.unreliability.low <= max(self.allowed, 0.5):
            sampler = RareSampler(system, quiet, quiet.n)
            run = with_risk(run, sampler, sampler.estimate(), self.allowed if self.checked else -1)
        # Forced sampling finds no failure only where the chance is nil, or underflows.
        nil = run.rare_replications and not run.unreliability.value
        q = Estimate(0.0, 0.0, 0.0, 0.0) if nil else run.unreliability
        chances = Chances(q.complement() if nil else run.reliability, q)
        notes = run.notes if self.rare else without(run.notes, Kind.FEW_FAILURES)
        return Tried(q, judge(self.required, chances, (*notes, *caveats), widening=1.0))

    def at(self, celsius: float, caveats: tuple[Caveat, ...] = ()) -> Tried:
        """The trial at one temperature, where `caveats` bear on it beside its own."""
        if celsius not in self.trials:
            self.trials[celsius] = self._run(celsius, caveats)
            self.all_trials.append(celsius)
            if self.sampling.progress is not None:
                done = len(self.all_trials)
                self.sampling.progress(done, max(2 * USUAL_TRIALS, done + 1))
        return self.trials[celsius]

    def _excess(self, celsius: float, end: str) -> float:
        """Above zero where this end of 1 − R is too high; on a scale that is nearly straight.

        The high end is too high wherever the verdict is not "met", whatever the reason.
        """
        tried = self.at(celsius)
        floor = self.allowed * (1e-12 if self.rare else 1e-3)
        hazard = -math.log1p(-min(max(getattr(tried.unreliability, end), floor), 1 - 1e-16))
        excess = math.log(hazard / -math.log1p(-self.allowed))
        return max(abs(excess), 1e-12) if end == "high" and not tried.requirement.met else excess

    def _bracket(self, end: str) -> tuple[float, float]:
        """The hottest trial that meets the requirement by this end of 1 − R, and the next."""
        met = max((t for t in self.trials if self._excess(t, end) <= 0), default=-math.inf)
        return met, min((t for t in self.trials if t > met), default=math.inf)

    def _crossing(self, end: str) -> tuple[float, float]:
        met, unmet = self._bracket(end)
        resolution = _RARE_RESOLUTION if self.rare else _RESOLUTION
        if resolution < unmet - met < math.inf:
            brentq(self._excess, met, unmet, args=(end,), xtol=resolution)
        return self._bracket(end)

    def solve(self, cold: float, hot: float, near: float | None = None) -> Limit:
        for celsius in np.linspace(cold, hot, _SCANNED if self.cold_harms else 2).tolist():
            self.at(celsius)
        for celsius in () if near is None else (near - _NEARBY, near + _NEARBY):
            self.at(min(max(celsius, cold), hot))
        met, unmet = self._crossing("value")
        shown, (possible, excluded) = self._crossing("high")[0], self._crossing("low")
        excluded = excluded if possible > -math.inf else possible
        if unmet - met == math.inf:
            return Limit(
                "never met" if met == -math.inf else "no limit", UNDEFINED, shown, excluded
            )
        below, above = self._excess(met, "value"), self._excess(unmet, "value")
        value = met + (unmet - met) * below / (below - above)
        low = min(shown, value)
        return Limit("limit", between(value, low, excluded), low, excluded)

    def remarks(self, outcome: str, safe: float | None) -> Iterator[Caveat]:
        risks = {celsius: tried.unreliability for celsius, tried in self.trials.items()}
        best = min(risks, key=lambda celsius: risks[celsius].value)
        if outcome == "never met":
            said = f"The least 1 - R found is {risks[best].value:.2g}, at {best:.0f} °C."
            yield Caveat(Kind.METHOD, said)
        if too_cold := [
            t for t in risks if safe is not None and t < safe and risks[t].low > self.allowed
        ]:
            yield Caveat(
                Kind.TEMPERATURE,
                f"Cold shortens life too: the requirement is not met at {max(too_cold):.0f} °C. "
                "Sweep the temperature to see the range that meets it.",
            )
        if self.cold_harms:
            yield Caveat(
                Kind.TEMPERATURE,
                f"A negative activation energy gives R a peak, so {_SCANNED} evenly spaced "
                "temperatures were tried first; a narrower window between them would be missed.",
            )
        if safe is None:
            yield from self.trials[best].requirement.notes
            return
        met = [t for t, tried in self.trials.items() if tried.requirement.met and t >= safe]
        yield from self.trials[min(met)].requirement.notes if met else ()
        caveats = {
            t: only(tried.requirement.notes, Kind.DOUBTFUL) for t, tried in self.trials.items()
        }
        if passed_over := [t for t in caveats if caveats[t] and t > safe]:
            hottest = max(passed_over)
            yield caveats[hottest][0].about(
                f"At {hottest:.1f} °C, which is therefore not called safe"
            )
