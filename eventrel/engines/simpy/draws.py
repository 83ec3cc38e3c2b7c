"""The random numbers of each replication."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eventrel.engines.copulas import coupled_uniforms
from eventrel.engines.streams import chance_streams, stream, uniforms
from eventrel.model.effects import Effect
from eventrel.system.system import System


@dataclass(frozen=True)
class Draws:
    seed: int
    replication: int
    thresholds: list[float]  # −ln(1 − u) for each of `System.actors`: the hazard that it can take
    chances: dict[tuple[Effect, str], float]  # a uniform for each target of an uncertain strike


def draws(system: System, seed: int, start: int, count: int) -> Iterator[Draws]:
    replications, row = np.arange(start, start + count), system.rank
    thresholds = -np.log1p(-uniforms([stream(seed, name) for name in row], replications))
    thresholds += np.array([system.outlasts.get(name, 0.0) for name in row])[:, None]
    coupled = [row[name] for name in system.coupled]
    thresholds[coupled] = -np.log1p(-coupled_uniforms(system, seed, replications))
    thresholds[[row[c] for name in system.protected for c in system.clocks_of(name)]] = math.inf
    streams = chance_streams(system.effects, seed)
    chances = uniforms(list(streams.values()), replications)
    for i, (own, chance) in enumerate(zip(thresholds.T, chances.T, strict=True)):
        yield Draws(seed, start + i, own.tolist(), dict(zip(streams, chance, strict=True)))
