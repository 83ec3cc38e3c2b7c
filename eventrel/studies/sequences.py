"""The commonest orders in which components fail on the way to the system's end."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from eventrel import estimate
from eventrel.engines.histories import Engine
from eventrel.estimate import Estimate
from eventrel.runs.dispatch import Job, Sampling
from eventrel.system.system import System

MOST_HISTORIES = 200_000
_MOST_STEPS = 12
_MOST_LISTED = 10
# Where no sequence recurs this often, the top of the list is luck, so shorter endings are counted.
_RECURRING = 20


@dataclass(frozen=True)
class FailureSequence:
    """`failures` in order, and their `share` of the histories that end.

    A step such as Q1..Q4 is any one of that group. Unless `complete`, other failures came first.
    """

    failures: tuple[str, ...]
    complete: bool
    share: Estimate


def _endings(
    actors: list[int],
    gates: np.ndarray,
    codes: np.ndarray,
    engines: list[Engine],
    start: int,
    count: int,
) -> np.ndarray:
    """A row for each history that ends: the codes of its last failures, padded in front with −1."""
    histories = engines[0].run(start, count, detail=True)
    order = histories.order[histories.lifetimes < math.inf][:, actors]
    if gates.any():
        # An instance has the number of the next component to fail, and comes before that.
        turns = np.where(order >= 0, 2 * order - gates, 2**30).argsort(kind="stable").argsort()
        order = np.where(order >= 0, turns, order)
    endings = np.full((len(order), _MOST_STEPS + 1), -1, np.int32)
    rows, columns = np.nonzero(order >= 0)
    places = order[rows, columns] - order.max(axis=1)[rows] + _MOST_STEPS
    late = places >= 0
    endings[rows[late], places[late]] = codes[columns[late]]
    return endings


def commonest(
    system: System, labels: dict[str, str], sampling: Sampling
) -> tuple[FailureSequence, ...]:
    """`labels` gives the name under which each component is counted. An instance counts as one.

    The winners of a close count were lucky in it, so they are chosen on further histories and
    measured on the run's own.
    """
    inner = {
        *system.holders,
        *(name for path in system.instances for name in system.blamed_as(path)),
    }
    steps = [
        name for name in (*system.units, *system.shocks, *system.instances) if name not in inner
    ]
    names, codes = np.unique([labels.get(name, name) for name in steps], return_inverse=True)
    actors, gates = [system.rank[n] for n in steps], np.array([n in system.gates for n in steps])
    n, job = (
        min(sampling.n, MOST_HISTORIES),
        Job([system], sampling, partial(_endings, actors, gates, codes)),
    )
    own = np.concatenate(list(job.results(replace(sampling, progress=None), 0, n)))
    further = np.concatenate(list(job.results(sampling, n, 2 * n)))
    if not len(further):
        return ()
    length, rows = _winners(further, len(names))
    found = []
    for ending in further[rows]:
        complete = bool(ending[-length - 1] < 0)
        same = (own[:, -length:] == ending[-length:]).all(axis=1)
        if count := int(np.count_nonzero(same & ((own[:, -length - 1] < 0) == complete))):
            failures = tuple(str(names[code]) for code in ending[-length:] if code >= 0)
            found.append(FailureSequence(failures, complete, estimate.proportion(count, len(own))))
    return tuple(sorted(found, key=lambda sequence: -sequence.share.value))


def _winners(endings: np.ndarray, names: int) -> tuple[int, np.ndarray]:
    """The most steps at which endings still recur, and a row for each of the commonest."""
    kinds = np.zeros(len(endings), np.int64)
    for steps in range(1, _MOST_STEPS + 1):
        # Number the distinct endings of this length, building on those one step shorter.
        kinds = np.unique(kinds * (names + 1) + endings[:, -steps] + 1, return_inverse=True)[1]
        cut_short = endings[:, -steps - 1] >= 0
        _, rows, counts = np.unique(2 * kinds + cut_short, return_index=True, return_counts=True)
        if steps > 1 and counts.max() < min(_RECURRING, len(endings) / 10):
            break
        best = steps, rows[np.argsort(-counts, kind="stable")[:_MOST_LISTED]]
    return best
