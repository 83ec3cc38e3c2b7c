"""What every SimPy history of a system starts from, worked out once."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from eventrel.engines.copulas import coupled_names, coupled_uniforms
from eventrel.engines.streams import chance_streams, stream, uniforms
from eventrel.laws import Law
from eventrel.model.rules import CommonCause, Correlation, Process, Rule, Share, Standby, Weight
from eventrel.system.paths import Paths
from eventrel.system.system import System


def shocks(system: System) -> dict[str, CommonCause]:
    return {rule.common_cause: rule for rule in system.rules if isinstance(rule, CommonCause)}


def actors(system: System) -> list[str]:
    """All that can fail or strike, in the order that settles ties: components, then shocks."""
    return [*system.units, *shocks(system)]


@dataclass(frozen=True)
class Draws:
    """The random numbers of one replication."""

    replication: int
    thresholds: list[float]  # in the order of `actors`
    chances: dict[tuple[int, str], float]


class Wiring:
    def __init__(self, system: System, seed: int) -> None:
        self.system, self.seed = system, seed
        self.paths = Paths(system.graph)
        self.shocks = shocks(system)
        self.order = {name: index for index, name in enumerate(actors(system))}
        self.laws: dict[str, Law] = {name: unit.law for name, unit in system.units.items()}
        self.laws |= {name: rule.life for name, rule in self.shocks.items()}
        at_birth = cache(lambda law: float(law.cumulative_hazard(0.0)))
        self.at_birth = {name: at_birth(law) for name, law in self.laws.items()}
        self.speeds = {name: system.speed(name) for name in system.units}
        self.clocks = {name: system.clock(name) for name in system.units}
        self.labels = [rule.describe() for rule in system.rules]
        self.partners = {
            position: rule.partners()
            for position, rule in enumerate(system.rules)
            if isinstance(rule, Correlation)
        }
        # By component: the groups that it is in, and the other rules that its failure sets off.
        self.groups: dict[str, list[tuple[int, Share | Standby]]] = {}
        self.sets_off: dict[str, list[tuple[int, Rule]]] = {}
        self.members = [rule.sources() for rule in system.rules]
        self.of_kind: dict[type, list[tuple[int, Any]]] = {
            kind: [(i, rule) for i, rule in enumerate(system.rules) if isinstance(rule, kind)]
            for kind in (Standby, Weight, Process)
        }
        for position, rule in enumerate(system.rules):
            for name in [rule.common_cause] if isinstance(rule, CommonCause) else rule.sources():
                if isinstance(rule, Share | Standby):
                    self.groups.setdefault(name, []).append((position, rule))
                else:
                    self.sets_off.setdefault(name, []).append((position, rule))
        self._streams = [stream(seed, name) for name in self.order]
        self._chances = chance_streams(system, seed)

    def draws(self, start: int, count: int) -> Iterator[Draws]:
        system, replications = self.system, np.arange(start, start + count)
        thresholds = -np.log1p(-uniforms(self._streams, replications))
        for name, hazard in system.outlasts.items():
            if name in self.order:
                thresholds[self.order[name]] += hazard
        coupled = [self.order[name] for name in coupled_names(system)]
        thresholds[coupled] = -np.log1p(-coupled_uniforms(system, self.seed, replications))
        thresholds[[self.order[name] for name in system.protected]] = math.inf
        chances = uniforms(list(self._chances.values()), replications)
        for i, (own, chance) in enumerate(zip(thresholds.T, chances.T, strict=True)):
            yield Draws(start + i, own.tolist(), dict(zip(self._chances, chance, strict=True)))
