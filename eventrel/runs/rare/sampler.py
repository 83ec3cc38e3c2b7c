"""Two importance samplers with different blind spots, and a third run that checks them.

The guided sampler reads the decision diagram, so it is at its best on redundancy. The
cross-entropy sampler searches the draws themselves, so it finds stress that has to build up.
"""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from eventrel.caveats import Caveat, Kind, only
from eventrel.engines.streams import stream
from eventrel.estimate import Z95
from eventrel.model.names import brief
from eventrel.runs.dispatch import Engines, Sampling, Work
from eventrel.runs.rare.cross_entropy import Mixture, tuned
from eventrel.runs.rare.guided import guided_sums, pilot, rare_engines, run_rare
from eventrel.runs.rare.sums import DISAGREE, Risk, Sums, pooled
from eventrel.system.system import System

if TYPE_CHECKING:
    from eventrel.engines.rare.engine import RareEngine

# A default run aims at this relative standard error, within about so many nanoseconds for each
# stage. Work is counted in steps, not by the clock, so that a seed gives one answer anywhere.
# One that ends above `_ROUGH` goes on once more.
_AIM, _ROUGH = 0.005, 0.04
_PILOTING, _GUIDED, _SEARCHING, _SEARCHED, _CHECKING = 4e8, 1.5e9, 1.6e9, 1.5e9, 4e8
_PILOT_REPLICATIONS, _LEAST_REPLICATIONS, _MOST_REPLICATIONS = 20_000, 50_000, 10**9
# With fewer histories than this in effect, the standard error is itself a guess.
FEW_IN_EFFECT = 100
# A cross-check contradicts the estimate if it clearly finds this much more, or finds twice as much.
_MORE = 0.1


def _searched_sums(
    mixture: Mixture, label: str, engines: list["RareEngine"], start: int, count: int
) -> Sums:
    random = np.random.default_rng(stream(engines[0].seed, "", label, start))
    return mixture.sample(engines[0].space, random, count)


@dataclass
class _Route:
    work: Work["RareEngine", Sums]
    cost: float  # rough nanoseconds a history
    sums: Sums = field(default_factory=Sums)


class RareSampler:
    """Tunes itself when it is made. `n`, if given, is the most histories for the guided sampler."""

    def __init__(self, system: System, sampling: Sampling, n: int | None = None) -> None:
        self.system, self.sampling, self.n = system, replace(sampling, engine="compiled"), n
        self._engines = Engines(partial(rare_engines, system, sampling.seed))
        (self._engine,) = self._engines.made
        most = min(_PILOT_REPLICATIONS, max((n or _MOST_REPLICATIONS) // 4, 500))
        tuning, self._piloted, cost = pilot(self._engines, self.sampling, most, _PILOTING)
        self._guided = _Route(partial(guided_sums, tuning), cost)
        # With no rules and no phases the guide is the exact diagram, and has no blind spot.
        self._searches = bool(system.rules) or system.stepped or not self._engine.sees_all
        self._searched = self._search("search")

    @property
    def replications(self) -> int:
        return self._guided.sums.count

    def _search(self, label: str) -> _Route | None:
        random = np.random.default_rng(stream(self.sampling.seed, "", label))
        mixture = tuned(self._engine.space, random, _SEARCHING) if self._searches else None
        if mixture is None:
            return None
        return _Route(partial(_searched_sums, mixture, label), mixture.cost(self._engine.space))

    def _advance(self, route: _Route | None, target: float) -> None:
        if route is not None and (done := route.sums.count) < int(target):
            for more in run_rare(self._engines, self.sampling, route.work, done, int(target)):
                route.sums += more

    def _risk(self) -> Risk:
        return pooled(self._guided.sums, self._searched.sums if self._searched else Sums())

    def estimate(self, precision: float | None = None) -> Risk:
        aim = _AIM if precision is None else precision / Z95
        most = self.n or _MOST_REPLICATIONS

        def wanted(sums: Sums, cost: float, nanoseconds: float) -> float:
            needed = sums.count * min(sums.risk().relative_se / aim, 1e3) ** 2
            return min(max(needed, _LEAST_REPLICATIONS), max(nanoseconds / cost, 200))

        guided, searched = self._guided, self._searched
        fixed = self.n if precision is None else None
        self._advance(guided, fixed or min(wanted(self._piloted, guided.cost, _GUIDED), most))
        if searched is not None:
            self._advance(searched, min(_PILOT_REPLICATIONS, max(_CHECKING / searched.cost, 200)))
            share = guided.sums.count * guided.cost / _GUIDED
            affordable = _SEARCHED * share if fixed else _SEARCHED
            self._advance(searched, wanted(searched.sums, searched.cost, affordable))
        if self.n is None and _ROUGH < self._risk().relative_se < math.inf:
            self.extend(3)
        while precision and guided.sums.count < most:
            if not 1 < (excess := self._risk().relative_se / aim) < math.inf:
                break
            self.extend(min(1.1 * excess**2, 10, most / guided.sums.count + 1e-12))
        return self._risk()

    def extend(self, factor: float) -> Risk:
        """Go on until each sampler has run so many times its present histories."""
        for route in filter(None, (self._guided, self._searched)):
            self._advance(route, max(route.sums.count * factor, route.sums.count + 1))
        return self._risk()

    def glance(self, system: System, effort: float) -> float:
        """A rough 1 − R of a system that differs from this one in its parts' values alone."""
        (engine,) = rare_engines(system, self.sampling.seed)
        count = max(int(effort * min(300, 1e7 / self._guided.cost)), 30)
        found = [guided_sums(engine.untuned(), [engine], 0, count)]
        if route := self._searched:
            count = max(int(effort * min(2000, 1e7 / route.cost)), 30)
            found.append(route.work([engine], 0, count))
        return max(sums.risk().value for sums in found)

    def caveats(self, risk: Risk) -> list[Caveat]:
        """What speaks against an estimate, after a fresh search has made one of its own."""
        check = self._search("cross-check")
        if check is not None:
            self._advance(check, min(max(_CHECKING / check.cost, 200), 100_000))
            # One heavy history can double a short sample. A way that was missed lasts in a longer.
            if any(r and r.sums.risk().value > 2 * risk.value for r in (self._searched, check)):
                self._advance(check, 8 * check.sums.count)
        searched, second = (route.sums if route else Sums() for route in (self._searched, check))
        found = _caveats(risk, self._guided.sums, searched, second if self._searches else None)
        if self._searches and (names := self._engine.sure_relievers()):
            found.append(
                _doubtful(
                    f"The failure of {brief(names)} is all but certain and relieves other parts, "
                    "and the sampling does not seek out the rare histories in which it survives."
                )
            )
        if not self._engine.sees_all and only(found, Kind.UNCONFIRMED):
            found.append(_doubtful("The model is too large for the sampling to cover it fully."))
        return found


def _doubtful(reason: str, mend: str = "") -> Caveat:
    said = f"The estimate of the chance of failing is doubtful, and may be too low. {reason}"
    return Caveat(Kind.DOUBTFUL, said, mend)


def _caveats(risk: Risk, guided: Sums, searched: Sums, check: Sums | None) -> list[Caveat]:
    second = (check or Sums()).risk()
    excess = second.value - risk.value
    clear = excess if excess > DISAGREE * math.hypot(risk.se, second.se) else 0.0
    more = max(clear, second.above(risk)[1])
    # One heavy history is evidence too, unless it is the guide's stray into a way that is known.
    unknown = np.setdiff1d(guided.cells[0], searched.risk().sharper(guided.risk()))
    most = max(
        second.value, (searched + (check or Sums())).risk().value, guided.risk(unknown).value
    )
    if more > _MORE * risk.value or most > 2 * risk.value:
        said = f"An independent cross-check suggests about {max(most, risk.value + more):.2g}."
    elif risk.value and risk.relative_se**2 * FEW_IN_EFFECT > 1:
        mend = "Run more with 'run --rare --precision 10%'."
        return [_doubtful("It rests on only a few histories.", mend)]
    elif check is None or second.value >= risk.value / 2:
        return []
    elif risk.above(guided.risk())[1] > risk.value / 2:
        said = "A second search did not find the failures that most of it rests on."
    else:
        said = (
            f"The cross-check accounts for only {second.value / risk.value:.0%} of the chance of "
            "failing, so it could also have missed a way of failing in which stress builds up."
        )
        return [Caveat(Kind.UNCONFIRMED, said)]
    return [_doubtful(said)]
