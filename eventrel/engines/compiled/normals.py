"""The two costly steps of a Gaussian copula, several times quicker than SciPy takes them."""

from collections.abc import Callable

import numpy as np

from eventrel.engines.compiled.jit import Kernel
from eventrel.engines.compiled.maths import (
    flat_exp,
    flat_score,
    flat_tail_ratio,
    uniform_score,
)
from eventrel.engines.compiled.order import uniform

_FAR = 6.0  # `flat_score` holds only a little beyond this.


def _normal_kernel(digest: int) -> Callable[..., int]:
    def run_normals(streams: np.ndarray, replications: np.ndarray, rows: np.ndarray) -> int:
        """Fill a row with each stream's normal scores. With none, turn scores into uniforms."""
        for index in range(len(streams)):
            state, row = streams[index], rows[index]
            for column in range(len(row)):
                row[column] = uniform(state, replications[column])
            for column in range(len(row)):
                row[column] = flat_score(row[column] - (row[column] > 0.5))
            far = 0
            for column in range(len(row)):
                far += abs(row[column]) > _FAR
            for column in range(len(row) if far else 0):
                if abs(row[column]) > _FAR:
                    row[column] = uniform_score(uniform(state, replications[column]))
        for index in range(0 if len(streams) else len(rows)):
            row = rows[index]
            for column in range(len(row)):
                z = min(abs(row[column]), 37.0)
                tail = flat_exp(-z * z / 2) * flat_tail_ratio(z)
                row[column] = tail if row[column] < 0 else 1 - tail
        return digest

    return run_normals


_run = Kernel(_normal_kernel)


def draw_scores(streams: list[int], replications: np.ndarray) -> np.ndarray:
    scores = np.empty((len(streams), len(replications)))
    _run(np.array(streams, np.uint64), replications, scores)
    return scores


def to_uniforms(scores: np.ndarray) -> np.ndarray:
    _run(np.zeros(0, np.uint64), np.zeros(0, np.int64), scores)
    return scores
