"""The highest temperature that meets a requirement whatever the inputs' uncertainty allows.

Which values of the parts are the worse ones depends on the temperature, as when the activation
energy is uncertain. So a temperature is safe only once the values have been ranked there, and the
worse end meets the requirement. That end's own limit is the next temperature to try.
"""

import math
from dataclasses import replace

from eventrel.caveats import Caveat, Kind, only
from eventrel.estimate import Estimate, between
from eventrel.studies.extremes import Draws, Ends
from eventrel.studies.temperature_search import Limit, Search

_MOST_ROUNDS = 8
# In kelvin: how near the limit must be found, and how far inside an end's own the next try is.
_SETTLED, _MARGIN = 1.0, 0.3


class _Trials:
    def __init__(self, draws: Draws, point: Search, cold: float, hot: float) -> None:
        self.draws, self.point = draws, point
        self.cold, self.hot = cold, hot
        self._ends: dict[float, Ends] = {}

    def ends(self, celsius: float) -> Ends:
        if celsius not in self._ends:
            system = replace(self.point.system, temperature=celsius)
            self._ends[celsius] = self.draws.sampled_ends(system, self.point.sampling)
        return self._ends[celsius]

    def judged(self, celsius: float) -> tuple[Search, bool, tuple[Caveat, ...]]:
        """The worse end here, whether it meets the requirement, and the caveats on that."""
        ends = self.ends(celsius)
        worse = self.point.of(ends.worse)
        verdict = worse.at(celsius, ends.notes).requirement
        return worse, verdict.met, only(verdict.notes, Kind.DOUBTFUL, Kind.UNCONFIRMED)

    def safe(self, start: float) -> tuple[float, tuple[Caveat, ...]]:
        """The hottest temperature up to `start` that is shown safe, or −∞; and its caveats."""
        safe, notes = -math.inf, tuple[Caveat, ...]()
        floor, celsius, ceiling = self.cold, start, start
        for _ in range(_MOST_ROUNDS):
            worse, met, caveats = self.judged(celsius)
            if met or safe == -math.inf:
                safe, notes = celsius if met else safe, caveats
            if met and celsius == start:
                break
            own = worse.solve(self.cold, start, celsius).shown
            # Where the worse end would meet it when hotter, this temperature is too cold.
            floor, ceiling = (celsius, ceiling) if met or own > celsius else (floor, celsius)
            if (met and own - celsius <= _SETTLED) or ceiling - floor <= _SETTLED / 2:
                break
            celsius = own - _MARGIN if floor < own - _MARGIN < ceiling else (floor + ceiling) / 2
        return safe, notes

    def excluded(self, start: float) -> float:
        """The temperature from which even the better end misses the requirement."""
        celsius = start
        for _ in range(3):
            better = self.point.of(self.ends(celsius).better, checked=False)
            limit = better.solve(self.cold, self.hot, celsius)
            celsius, before = limit.nearest(self.cold, self.hot), celsius
            if abs(celsius - before) <= 10 * _SETTLED:
                break
        return limit.excluded


def within_uncertainty(
    draws: Draws, point: Search, limit: Limit, cold: float, hot: float
) -> tuple[Estimate, list[Caveat]]:
    """The limit's interval, whose low end is safe. `limit` is that for the point values."""
    trials, found = _Trials(draws, point, cold, hot), limit.shown > -math.inf
    low, caveats = trials.safe(limit.shown) if found else (-math.inf, ())
    high = max(trials.excluded(limit.shown if found else limit.nearest(cold, hot)), limit.excluded)
    notes = [note.about("At the worse end of the inputs' uncertainty") for note in caveats]
    if low < hot and high > -math.inf:
        ends = math.floor(10 * max(low, cold)) / 10, math.ceil(10 * min(high, hot)) / 10
        said = (
            f"From {ends[0]:g} to {ends[1]:g} °C the requirement is not shown to be met, given the "
            "inputs' uncertainty: it is undecided, and more test data may settle it."
        )
        notes.append(Caveat(Kind.UNCERTAINTY, said))
    if low > cold and trials.draws.cold_may_harm and not trials.judged(cold)[1]:
        said = (
            "Within their uncertainty the parts may live shorter in the cold, and the requirement "
            f"is not shown to be met at {cold:g} °C. Check the temperature that you will use."
        )
        notes.append(Caveat(Kind.UNCERTAINTY, said))
    return between(limit.estimate.value, low, high), notes
