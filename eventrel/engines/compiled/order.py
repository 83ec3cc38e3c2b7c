"""Drawing uniforms in a kernel, and taking the smallest of many without sorting them.

A tournament over m keys lives in `tree[base + 1 : base + 2m]`: the keys are its second half and
each entry before them is the lesser of two, so `tree[base + 1]` is the least. An entry is a
float's bits with the last 16 replaced by its position. Comparing is then one instruction with no
branch, at the price that keys within 1.5e-11 of each other are taken in order of position.
"""

import numpy as np

from eventrel.engines.compiled.jit import inlined, wide
from eventrel.engines.streams import GAMMA, MIXERS

POSITION = 0xFFFF
EMPTY = 2**63 - 1

_GAMMA, _FIRST, _SECOND = (np.uint64(constant) for constant in (GAMMA, *MIXERS))
_ONE = np.float64(1).view(np.uint64)


@inlined
def _output(state: np.uint64, number: int) -> np.uint64:
    z = state + np.uint64(number) * _GAMMA
    z = (z ^ (z >> np.uint64(30))) * _FIRST
    z = (z ^ (z >> np.uint64(27))) * _SECOND
    return z ^ (z >> np.uint64(31))


@inlined
def again(state: np.uint64, count: int) -> np.uint64:
    """As in `streams`."""
    return _output(state, count) if count else state


@inlined
def uniform(state: np.uint64, replication: int) -> float:
    """`streams.uniforms` for one draw."""
    z = _output(state, replication + 1) >> np.uint64(12)
    return np.uint64(z | _ONE).view(np.float64) - (1 - 2.0**-53)


@inlined
def entry(key: float, position: int) -> int:
    return (wide(np.float64(key).view(np.int64)) & ~POSITION) | position


@inlined
def play(tree: np.ndarray, base: int, size: int) -> None:
    """Fill a tournament whose keys are in place. Unsigned indices spare a test for negatives."""
    while size > 1:
        half = (size + 1) // 2
        for match in range(half, size):
            left = np.uint64(base + 2 * match)
            tree[np.uint64(base + match)] = min(tree[left], tree[left + np.uint64(1)])
        size = half


@inlined
def remove_least(tree: np.ndarray, base: int, size: int) -> None:
    replace_least(tree, base, size, wide(EMPTY))


@inlined
def replace_least(tree: np.ndarray, base: int, size: int, least: int) -> None:
    at = size + (tree[np.uint64(base + 1)] & POSITION)
    tree[np.uint64(base + at)] = least
    while at > 1:
        least = min(least, tree[np.uint64(base + (at ^ 1))])
        at >>= 1
        tree[np.uint64(base + at)] = least


def blank_agenda(size: int) -> np.ndarray:
    """An *agenda* is a tournament of indices into an array of times. `agenda[1]` is due first."""
    return np.r_[np.zeros(size), np.arange(size)].astype(np.int32)


@inlined
def _enter(agenda: np.ndarray, due: np.ndarray, match: int) -> None:
    left, right = agenda[np.uint64(2 * match)], agenda[np.uint64(2 * match + 1)]
    agenda[np.uint64(match)] = left if due[np.uint64(left)] <= due[np.uint64(right)] else right


@inlined
def post(agenda: np.ndarray, due: np.ndarray, index: int) -> None:
    """Put right the agenda after one time has changed."""
    match = (len(due) + index) >> 1
    while match:
        _enter(agenda, due, match)
        match >>= 1


@inlined
def post_all(agenda: np.ndarray, due: np.ndarray) -> None:
    for match in range(len(due) - 1, 0, -1):
        _enter(agenda, due, match)
