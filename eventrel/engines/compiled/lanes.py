"""Drawing and transforming lives for a block of histories at once, each in its own *lane*.

A *row* holds one value for each lane, so that a loop along it runs in the vector registers. Such a
loop must not write one row that it reads under another name, or it falls back to scalars.
"""

import math

import numpy as np

from eventrel.engines.compiled.jit import routine
from eventrel.engines.compiled.laws import LOGNORMAL, WEIBULL, age_at, hazard_at
from eventrel.engines.compiled.maths import (
    FLAT_LEAST,
    flat_exp,
    flat_hazard,
    flat_log,
    flat_normal_hazard,
    flat_score,
    flat_tail,
)
from eventrel.engines.compiled.order import POSITION, entry, play, remove_least, uniform

# A loop with a long body reads this off an array: a constant would unroll it, and compile slowly.
LANES = 128
# Up to this depth, inserting each member in all the lanes at once beats a tournament.
_MOST_INSERTED = 16
# So many take turns, so that the processor need not wait for one to finish.
_TOURNAMENTS = 4


def with_rows(fields: np.dtype, whole: str, real: str) -> np.dtype:
    """A record that has rows too. The compiler can see that the rows of one record lie apart."""
    rows = [
        (name, kind, LANES)
        for names, kind in ((real, "f8"), (whole, "i4"))
        for name in names.split()
    ]
    own = [(name, fields[name]) for name in fields.names or ()]
    # Each row starts a cache line.
    return np.dtype([*rows, *own, ("padding", "u1", 64 - np.dtype(own).itemsize % 64)], align=True)


def blank_tree(size: int) -> np.ndarray:
    return np.zeros(2 * size * _TOURNAMENTS + 2, np.int64)


def blank_entries(depth: int) -> np.ndarray:
    """Rows of a power of two would put a whole column in one set of the processor's cache."""
    return np.zeros((depth + 2, LANES + 8), np.int64)


@routine
def put_in_order(
    streams: np.ndarray,
    given: np.ndarray,
    start: int,
    lanes: int,
    depth: int,
    entries: np.ndarray,
    tree: np.ndarray,
) -> None:
    """Fill `depth` rows of `entries` with the members that have the least uniforms, in order.

    The uniforms are drawn from the members' `streams`, unless a row is `given` for each.
    """
    size = len(streams)
    if depth > _MOST_INSERTED:
        for first in range(0, lanes, _TOURNAMENTS):
            for lane in range(first, first + _TOURNAMENTS):
                keys = tree[(2 * (lane - first) + 1) * size :]
                for position in range(0 if len(given) else size):
                    keys[position] = entry(uniform(streams[position], start + lane), position)
                for position in range(len(given)):
                    keys[position] = entry(given[position, lane], position)
                play(tree, 2 * size * (lane - first), size)
            for term in range(depth):
                for each in range(_TOURNAMENTS):
                    entries[term, first + each] = tree[np.uint64(2 * size * each + 1)]
                    remove_least(tree, 2 * size * each, size)
        return
    for position in range(size):
        state, new = streams[position], entries[min(position, depth)]
        for lane in range(0 if len(given) else lanes):
            new[lane] = entry(uniform(state, start + lane), position)
        for lane in range(lanes if len(given) else 0):
            new[lane] = entry(given[position, lane], position)
        for term in range(min(position, depth)):
            held = entries[term]
            for lane in range(lanes):
                held[lane], new[lane] = min(held[lane], new[lane]), max(held[lane], new[lane])


@routine
def uniforms_of(
    streams: np.ndarray, given: np.ndarray, start: int, entries: np.ndarray, drawn: np.ndarray
) -> None:
    """The whole uniforms of one row of `entries`, which a lone member does without."""
    lanes, lone, state = given.shape[1], len(streams) == 1, streams[0]
    for lane in range(lanes if len(given) else 0):
        drawn[lane] = given[0 if lone else entries[lane] & POSITION, lane]
    # Looking up the streams does not vectorise, so it has a loop to itself.
    for lane in range(0 if lone or len(given) else lanes):
        drawn[lane] = np.uint64(streams[np.uint64(entries[lane] & POSITION)]).view(np.float64)
    for lane in range(0 if len(given) else lanes):
        own = np.float64(drawn[lane]).view(np.uint64)
        drawn[lane] = uniform(state if lone else own, start + lane)


@routine
def ages_at(
    laws: np.ndarray,
    knots: np.ndarray,
    row: int,
    values: np.ndarray,
    hazards: bool,
    wanted: np.ndarray,
    ages: np.ndarray,
) -> None:
    """`age_at` in the `wanted` lanes. The `values` are cumulative `hazards`, or else uniforms."""
    law, lanes, outside = laws[row], len(values), 0
    kind, scale, shape, location = law.kind, law.scale, law.shape, law.other
    most = -math.log(FLAT_LEAST) if hazards else 1 - FLAT_LEAST
    for lane in range(lanes):
        outside += (wanted[lane] != 0) & ((values[lane] <= FLAT_LEAST) | (values[lane] >= most))
    if kind == LOGNORMAL:
        for lane in range(lanes):
            ages[lane] = flat_tail(values[lane]) if hazards else values[lane] - (values[lane] > 0.5)
        for lane in range(lanes):
            ages[lane] = flat_score(ages[lane])
        for lane in range(lanes):
            ages[lane] = scale * flat_exp(shape * ages[lane])
    elif kind <= WEIBULL:
        for lane in range(lanes):
            ages[lane] = values[lane] if hazards else flat_hazard(values[lane])
        for lane in range(lanes if kind == WEIBULL else 0):
            ages[lane] = flat_log(ages[lane]) * (1 / shape)
        for lane in range(lanes if kind == WEIBULL else 0):
            ages[lane] = flat_exp(ages[lane])
        for lane in range(lanes):
            ages[lane] = location + scale * ages[lane]
    for lane in range(lanes if outside or kind > WEIBULL else 0):
        if wanted[lane] and (kind > WEIBULL or not FLAT_LEAST < values[lane] < most):
            hazard = values[lane] if hazards else -math.log1p(-values[lane])
            ages[lane] = age_at(laws, knots, row, hazard)


@routine
def hazards_at(
    laws: np.ndarray,
    knots: np.ndarray,
    row: int,
    ages: np.ndarray,
    wanted: np.ndarray,
    hazards: np.ndarray,
) -> None:
    """`hazard_at` in the `wanted` lanes."""
    law, lanes = laws[row], len(hazards)
    kind, rate, shape, location = law.kind, 1 / law.scale, law.shape, law.other
    if kind > WEIBULL:
        for lane in range(lanes):
            hazards[lane] = hazard_at(laws, knots, row, ages[lane]) if wanted[lane] else 0.0
        return
    for lane in range(lanes):
        hazards[lane] = max(ages[lane] - location, 0.0) * rate
    power = 1 / shape if kind == LOGNORMAL else shape
    for lane in range(lanes if kind >= LOGNORMAL else 0):
        x = hazards[lane]
        hazards[lane] = power * flat_log(min(x, 1e300)) if x > 1e-300 else -math.inf
    for lane in range(lanes if kind == LOGNORMAL else 0):
        hazards[lane] = flat_normal_hazard(hazards[lane])
    for lane in range(lanes if kind == WEIBULL else 0):
        hazards[lane] = flat_exp(min(max(hazards[lane], -690.0), 690.0))
