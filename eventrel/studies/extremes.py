"""The parts' values at the two ends of what their uncertainty allows a system's 1 − R to be.

Many values are drawn and ranked by a rough 1 − R. A study then works out the two at the ends of
the middle 95% as carefully as it did the point values.
"""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from eventrel.caveats import Caveat, Kind
from eventrel.engines.choice import make_engine
from eventrel.engines.histories import Engine
from eventrel.engines.horizon import pace_of
from eventrel.engines.streams import stream
from eventrel.estimate import Z95, proportion
from eventrel.model.model import Model
from eventrel.model.parts import mechanisms
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.model.uncertainty import harshest, perturbed, uncertain_count
from eventrel.runs.dispatch import Sampling
from eventrel.runs.rare import rare_obstacle
from eventrel.runs.rare.sampler import RareSampler
from eventrel.system.system import System, resolve

_DRAWS = 256
# What the values of parts and rules decide in a system.
_OF_VALUES = ("units", "effects", "shocks", "couplings", "gates", "_idling", "maintenance")
# So many draws lie beyond each end, which is a little under 2.5% of them.
_BEYOND = 5
# The worst draws are ranked again with more care: so many, with so many times the histories.
_SHORTLIST, _LONG_LIST, _CARE = 24, 96, 8
# A plain sample can rank the draws if so many of its histories fail at the worse end.
_PLAIN_HISTORIES, _ENOUGH_FAILURES = 4000, 40
# Nanoseconds for the first ranking of a maintained system, whose histories are dear.
_FIRST_WORK = 1.5e10


@dataclass(frozen=True)
class Ends:
    better: System
    worse: System
    notes: tuple[Caveat, ...] = ()
    bound: float = 0.0  # on the worse end's 1 − R, where `worse` may not be that end


class Draws:
    """Scrambled Sobol' points, which fix a quantile far better than independent draws do."""

    def __init__(self, model: Model, seed: int, scenario: Scenario | None = None) -> None:
        """The `model` has the `scenario`'s values in it already."""
        from scipy.stats import qmc

        logging.getLogger("eventrel").info(f"Trying {_DRAWS} values of the uncertain inputs")
        self._model, self._rules = model, any(s.definition.uncertainty for s in Scope(model).in_use)
        self._scenario = scenario and scenario.model_copy(update={"set": {}, "temperature": None})
        random = np.random.default_rng(stream(seed, "", "uncertainty"))
        points = qmc.Sobol(uncertain_count(model), rng=random).random(_DRAWS)
        self._models = [perturbed(model, row) for row in special.ndtri(points.clip(1e-12))]
        parts = (
            p for m in self._models for s in Scope(m).every for p in s.definition.parts.values()
        )
        laws = (own.arrhenius for part in parts for own in (part, *mechanisms(part).values()))
        self.cold_may_harm = any(law and law.ea < 0 for law in laws)

    def _drawn(self, system: System, index: int) -> System:
        return self._with_values_of(self._models[index], system)

    def _with_values_of(self, model: Model, system: System) -> System:
        if not self._rules:
            return replace(system, units=Scope(model).units)
        lowered = resolve(model, self._scenario)
        return replace(system, **{key: getattr(lowered, key) for key in _OF_VALUES})

    def _ranked(
        self, system: System, risk: Callable[[System], Any], order: list[int], last: int = _DRAWS
    ) -> list[int]:
        """The draws in `order`, with the `last` of them sorted again by a rising `risk`."""
        return order[:-last] + sorted(order[-last:], key=lambda k: risk(self._drawn(system, k)))

    def _ends(self, system: System, order: list[int], *notes: Caveat) -> Ends:
        better, worse = (self._drawn(system, order[k]) for k in (_BEYOND, -1 - _BEYOND))
        return Ends(better, worse, notes)

    def exact_ends(self, system: System, risk: Callable[[System], float]) -> Ends:
        return self._ends(system, self._ranked(system, risk, list(range(_DRAWS))))

    def corner(self, system: System) -> System:
        """Every part and rule at its own worse end, most often worse than the system's."""
        drawn = [self._drawn(system, index) for index in range(_DRAWS)]
        worse = {}
        for unit, name in {unit: name for name, unit in system.units.items()}.items():
            clocks = system.clocks_of(name)
            hazards = [sum(own.hazard(c, system.mission) for c in clocks) for own in drawn]
            worse[unit] = drawn[np.argsort(hazards)[-1 - _BEYOND]]
        units = {name: worse[unit].units[name] for name, unit in system.units.items()}
        return replace(self._with_values_of(harshest(self._model, Z95), system), units=units)

    def sampled_ends(self, system: System, sampling: Sampling, enough: float = 0.0) -> Ends:
        """Where ranking would take long, a bound on 1 − R will do if it is under `enough`."""
        sampling, compiled = replace(sampling, progress=None), sampling.engine == "compiled"

        def engine(drawn: System) -> Engine:
            if drawn.timed and pace_of(drawn).events:  # Whole lives could be far out of reach.
                drawn = replace(drawn, horizon=3 * drawn.mission)
            return make_engine(drawn, sampling.seed, sampling.engine)

        count = usual = _PLAIN_HISTORIES // (1 if compiled else 40)
        if compiled and system.maintenance:
            count = int(np.clip(_FIRST_WORK / _DRAWS / engine(system).cost, usual / 8, usual))
        most = 0

        def plain(drawn: System, effort: int = 1) -> tuple[int, float]:
            """The failures; then, for draws with as many, how short the nearest lives are."""
            nonlocal most
            lives = np.sort(engine(drawn).run(0, effort * count).lifetimes)
            failures = int(np.searchsorted(lives, drawn.mission, side="right"))
            most = max(most, failures)
            nearest = lives[max(failures - 5, 0) : failures + 5]
            return failures, -float(np.log(nearest.clip(1e-300, 1e300)).sum() / len(nearest))

        def seen(order: list[int], effort: int) -> bool:
            return plain(self._ends(system, order).worse, effort)[0] >= _ENOUGH_FAILURES

        order = self._ranked(system, plain, list(range(_DRAWS)))
        # The worse end had no more failures than the draw that had most.
        bound = proportion(most, count).high
        if count < usual and most < _ENOUGH_FAILURES and bound <= enough:
            said = (
                "Failure is too rare to find the worse end of the inputs' uncertainty, so a bound "
                "on it is given. That errs on the safe side."
            )
            return replace(self._ends(system, order, Caveat(Kind.UNCERTAINTY, said)), bound=bound)
        if seen(order, 1):
            order = self._ranked(system, partial(plain, effort=_CARE), order, _SHORTLIST)
        elif compiled and not rare_obstacle(system):
            for effort, last in ((1, _DRAWS), (_CARE, _SHORTLIST)):
                sampler = RareSampler(self._ends(system, order).worse, sampling)
                order = self._ranked(system, partial(sampler.glance, effort=effort), order, last)
        else:
            order = self._ranked(system, partial(plain, effort=_CARE), order, _LONG_LIST)
            effort = _CARE**2 if compiled and not seen(order, _CARE) else _CARE
            if effort > _CARE:
                order = self._ranked(system, partial(plain, effort=effort), order, _SHORTLIST)
            if not seen(order, effort):
                said = (
                    "Failure is too rare here for a plain sample to find the worse end of the "
                    "inputs' uncertainty, so that end is doubtful."
                )
                return self._ends(system, order, Caveat(Kind.DOUBTFUL, said))
        return self._ends(system, order)
