"""A run's lifetimes, which need not be kept: keyed draws give the same ones again."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from eventrel.engines.histories import Engine
from eventrel.runs.dispatch import Job, Sampling
from eventrel.system.system import System


def _lifetimes(engines: list[Engine], start: int, count: int) -> np.ndarray:
    return engines[0].run(start, count).lifetimes


@dataclass(frozen=True, eq=False)
class Replay:
    system: System
    sampling: Sampling
    kept: list[np.ndarray]

    def chunks(self) -> Iterator[np.ndarray]:
        if self.kept:
            return iter(self.kept)
        return Job([self.system], self.sampling, _lifetimes, detail=False).results(self.sampling)

    def whole(self) -> np.ndarray:
        whole = np.concatenate(list(self.chunks()))
        self.kept[:] = [whole]
        return whole
