"""Keyed random draws: the i-th of a stream is known at once from the seed, i and its name.

A stream is SplitMix64 (Steele, Lea and Flood, 2014), started from a BLAKE2b hash of the seed and
the name. Replication i takes its output number i + 1. What is drawn for the k-th time over in one
history, k > 0, has the stream that starts from the first one's output number k.
"""

import hashlib
import json
import secrets
from collections import Counter
from collections.abc import Iterable
from operator import index

import numpy as np

from eventrel.errors import InputError, quoted
from eventrel.model.effects import Action, Effect

GAMMA = 0x9E3779B97F4A7C15
MIXERS = (0xBF58476D1CE4E5B9, 0x94D049BB133111EB)
MAX_REPLICATIONS = 10**15
LARGEST_UNIFORM = 1 - 2.0**-53


def pick_seed(seed: int | None) -> int:
    """The seed as given, checked; or a new one that is short enough to retype."""
    if seed is None:
        return secrets.randbelow(10**9)
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**64:
        raise InputError(f"a seed is a whole number from 0 to 2^64 - 1, not {quoted(seed)}")
    return index(seed)


def stream(seed: int, *name: object) -> int:
    """The starting state of a stream."""
    digest = hashlib.blake2b(json.dumps([seed, *name]).encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")


def bits(states: np.ndarray, replications: np.ndarray) -> np.ndarray:
    z = states + (replications.astype(np.uint64) + np.uint64(1)) * np.uint64(GAMMA)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(MIXERS[0])
    z = (z ^ (z >> np.uint64(27))) * np.uint64(MIXERS[1])
    return z ^ (z >> np.uint64(31))


def uniforms(states: list[int], replications: np.ndarray) -> np.ndarray:
    """A row for each stream and a column for each replication, strictly between 0 and 1."""
    drawn = bits(np.array(states, dtype=np.uint64)[:, None], replications)
    return ((drawn >> np.uint64(12)) + 0.5) * 2.0**-52


def again(state: int, count: int) -> int:
    """The stream for something's draw after `count` earlier ones, as its life after renewals."""
    return _mixed(state + count * GAMMA) if count else state


def uniform(state: int, replication: int) -> float:
    """One of `uniforms`."""
    return ((_mixed(state + (replication + 1) * GAMMA) >> 12) + 0.5) * 2.0**-52


def _mixed(z: int) -> int:
    z %= 2**64
    z = (z ^ z >> 30) * MIXERS[0] % 2**64
    z = (z ^ z >> 27) * MIXERS[1] % 2**64
    return z ^ z >> 31


def chance_streams(effects: Iterable[Effect], seed: int) -> dict[tuple[Effect, str], int]:
    """The stream of each target that a strike fails only by chance.

    It is named for the triggers and the target, so adding or dropping other rules leaves it be.
    """
    seen: Counter[tuple[str, ...]] = Counter()
    states = {}
    for strike in (effect for effect in effects if effect.action == Action.STRIKE):
        if not (unsure := [target for target, chance in strike.amounts.items() if chance < 1]):
            continue
        triggers = "start" if strike.places else str(stream(0, *sorted(strike.condition.labels)))
        for target in unsure:
            named = strike.within.get(target, target)
            seen[triggers, named] += 1
            states[strike, target] = stream(seed, named, triggers, seen[triggers, named])
    return states
