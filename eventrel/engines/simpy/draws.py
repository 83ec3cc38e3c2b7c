"""The random numbers of each replication."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from eventrel.engines.copulas import coupled_uniforms
from eventrel.engines.streams import again, chance_streams, stream, uniform, uniforms
from eventrel.model.effects import Effect
from eventrel.system.system import System

_stream = lru_cache(maxsize=2**16)(stream)


@dataclass(frozen=True)
class Draws:
    seed: int
    replication: int
    thresholds: list[float]  # −ln(1 − u) for each of `System.actors`: the hazard that it can take
    chances: dict[tuple[Effect, str], float]  # a uniform for each target of an uncertain strike
    streams: dict[tuple[Effect, str], int] = field(default_factory=dict)  # and where it came from

    def threshold(self, count: int, *name: str) -> float:
        """A fresh one, after so many earlier."""
        return -math.log1p(-uniform(again(_stream(self.seed, *name), count), self.replication))

    def chance(self, count: int, effect: Effect, target: str) -> float:
        if not count:
            return self.chances[effect, target]
        return uniform(again(self.streams[effect, target], count), self.replication)


def draws(system: System, seed: int, replications: np.ndarray) -> Iterator[Draws]:
    row = system.rank
    thresholds = -np.log1p(-uniforms([stream(seed, name) for name in row], replications))
    thresholds += np.array([system.outlasts.get(name, 0.0) for name in row])[:, None]
    coupled = [row[name] for name in system.coupled]
    thresholds[coupled] = -np.log1p(-coupled_uniforms(system, seed, replications))
    thresholds[[row[c] for name in system.protected for c in system.clocks_of(name)]] = math.inf
    streams = chance_streams(system.effects, seed)
    chances = uniforms(list(streams.values()), replications)
    for i, own, chance in zip(replications.tolist(), thresholds.T, chances.T, strict=True):
        yield Draws(seed, i, own.tolist(), dict(zip(streams, chance, strict=True)), streams)


def draws_of(system: System, seed: int, replication: int) -> Draws:
    return next(draws(system, seed, np.array([replication])))
