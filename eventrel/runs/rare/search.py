"""A search for the likeliest ways to fail, which asks only whether a set of draws fails.

It starts from each actor in turn, with the worst luck in all that can bear on that actor, and then
takes away as much bad luck as it can. So it meets stress that has to build up before it matters,
and a way that is easily found cannot crowd out one that is not.
"""

import math
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

if TYPE_CHECKING:
    from eventrel.engines.rare.space import Space

# One draw in 1e27 is as deep as this.
DEEPEST = 62.0
# Shallower than this, a draw is as good as typical.
_SHALLOWEST = 0.3
_MOST_DROPS, _HALVINGS, _SHRINKING_STEPS, _TRADING_STEPS = 120, 10, 24, 60
EVALUATIONS_PER_POINT = 150
_POINTS_IN_A_PART, _MOST_PARTS = 12, 10

Random = np.random.Generator


def find_ways(space: "Space", random: Random, most: int) -> list[np.ndarray]:
    """Ways to fail, the likeliest first. Each has a column of depths for each of its examples."""
    if not space.targets.size:
        return []
    depths, targets = _worst_luck(space, random, _targets(space, random, most))
    if not targets.size:
        return []
    _shrink(space, random, depths)
    whole = _ways(depths > 0, space.families[targets])
    ways = _split(random, depths, whole)
    # A way that is parted is kept whole as well, with all the variety of its points.
    found = [depths[:, whole == k] for k in np.unique(whole) if np.ptp(ways[whole == k])]
    order = np.argsort(ways, kind="stable")
    depths, ways = np.ascontiguousarray(depths[:, order]), ways[order]
    # Under enough stress a target needs no bad luck of its own, but some may still be likelier.
    used = (depths > 0) | (np.arange(space.size)[:, None] == targets[order])
    _trade(space, random, depths, ways, space.bearing_on(used))
    found += np.split(depths, np.flatnonzero(np.diff(ways)) + 1, axis=1)
    return sorted(found, key=lambda way: surprise(way).min())


def _log_uniform(random: Random, low: float, high: float, count: int) -> np.ndarray:
    return np.exp(random.uniform(math.log(low), math.log(high), count))


def _targets(space: "Space", random: Random, most: int) -> np.ndarray:
    """The actor that each point starts from. One that much bears on gets more of the points,
    unless there are many like it, which would crowd out the others.
    """
    pressed = space.pressed[space.targets]
    _, group, alike = np.unique(pressed, return_inverse=True, return_counts=True)
    wanted = 3 + np.minimum(30 * pressed, 300) / alike[group] ** 0.75
    ends = np.cumsum(wanted * min(max(200 / wanted.sum(), 1), most / wanted.sum()))
    return space.targets[np.searchsorted(ends, np.arange(random.random(), ends[-1]))]


def _worst_luck(
    space: "Space", random: Random, targets: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """For each target, draws that just fail the system: its own, those of what must fail with it,
    and those that bear on them. Targets that cannot fail it are left out.
    """
    count, columns = len(targets), np.arange(len(targets))
    focus = np.zeros((space.size, count), bool)
    focus[targets, columns] = True
    focus = space.bearing_on(focus)
    # What is in series with the target is given up first, and what stands beside it last.
    order = np.isin(np.arange(space.size), space.targets)[:, None] + random.random(focus.shape)
    order = np.where(focus, math.inf, order - 2 * space.in_series(targets))
    # A failure that does good is left out, but for a few points where the diagram may need it.
    helps = np.outer(space.relieves, random.random(count) < 0.8) & ~focus
    depths = _pruned(space, DEEPEST * ~helps, np.where(helps, math.inf, order))
    needed = space.bearing_on(depths > 0)
    # The mix of luck varies, and some is left out, so that each way has a turn at being the first.
    mix = np.exp(random.normal(size=focus.shape) * _log_uniform(random, 0.05, 1, count))
    mix[targets, columns] *= _log_uniform(random, 0.7, 4, count)
    mix *= needed
    by_kind = random.random((space.kinds.max() + 1, count))[space.kinds]
    draws = np.where(random.random(count) < 0.4, by_kind, random.random(focus.shape))
    fewer = mix * (draws > random.choice([0, 0, 0.2, 0.5], count))
    fewer[targets, columns] = mix[targets, columns]
    mix = np.where(space.fails(DEEPEST * (fewer > 0)), fewer, mix)
    low, high = np.full(count, math.log(0.3)), np.full(count, math.log(10 * DEEPEST))
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        fails = space.fails(np.minimum(mix * np.exp(middle), DEEPEST))
        low, high = np.where(fails, low, middle), np.where(fails, middle, high)
    depths = np.minimum(mix * np.exp(high), DEEPEST)
    fails = space.fails(depths)
    depths = np.ascontiguousarray(depths[:, fails])
    order = np.where(depths > 0, random.random(depths.shape), math.inf)
    return _pruned(space, depths, order), targets[fails]


def _pruned(space: "Space", depths: np.ndarray, order: np.ndarray) -> np.ndarray:
    """Give up each draw whose `order` is finite, in that order, if the system still fails.

    They are tried in runs, which double after a success and halve after a failure.
    """
    turn, spare = order.argsort(axis=0).argsort(axis=0), np.isfinite(order).sum(axis=0)
    done, run = np.zeros_like(spare), spare.copy()
    for _ in range(_MOST_DROPS):
        if not (busy := np.flatnonzero(done < spare)).size:
            break
        end = np.minimum(done + run, spare)[busy]
        trials = depths[:, busy] * ((turn[:, busy] < done[busy]) | (turn[:, busy] >= end))
        fails, tried = space.fails(trials), end - done[busy]
        depths[:, busy[fails]] = trials[:, fails]
        done[busy] = np.where(fails | (tried == 1), end, done[busy])
        run[busy] = np.where(fails, 2 * tried, np.maximum(tried // 2, 1))
    return depths


def _accept(space: "Space", depths: np.ndarray, trials: np.ndarray) -> np.ndarray:
    """Put in each point's place its trial, if that still fails."""
    trials[trials < _SHALLOWEST] = 0.0
    kept = space.fails(np.minimum(trials, DEEPEST, out=trials))
    np.copyto(depths, trials, where=kept)
    return kept


def _shrink(space: "Space", random: Random, depths: np.ndarray) -> None:
    """Take away the bad luck that a failure does not need, learning which draws can spare some."""
    rows, columns = np.nonzero(depths)
    slack, count = np.full(len(rows), 0.8), depths.shape[1]
    for _ in range(_SHRINKING_STEPS):
        weights = slack * (depths[rows, columns] > 0)
        few = _log_uniform(random, 1, 6, count) / np.bincount(columns, weights, count).clip(1e-9)
        chosen = random.random(len(rows)) < np.minimum(weights * few[columns], 0.7)
        trials = depths.copy()
        cuts = np.minimum(slack * random.uniform(0.5, 2, len(rows)), 1)
        trials[rows, columns] *= 1 - chosen * cuts
        kept = _accept(space, depths, trials)[columns]
        # The blame for a failed trial is shared among the draws that were cut in it.
        blame = 0.3 ** (1 / np.maximum(np.bincount(columns, chosen, count), 1))
        slack = np.minimum(slack * np.where(chosen, np.where(kept, 1.5, blame[columns]), 1), 2)


def surprise(depths: np.ndarray) -> np.ndarray:
    """For each column, ln of how much less likely it is than typical draws are."""
    return (depths + 2 * np.log1p(np.exp(-depths)) - math.log(4)).sum(axis=0)


def _trade(
    space: "Space", random: Random, depths: np.ndarray, ways: np.ndarray, bearing: np.ndarray
) -> None:
    """Differential evolution: swap luck in one draw for luck in another, where that is likelier.

    Each point's draws are among those `bearing` on it, and only these are held here.
    """
    count, columns = len(ways), np.arange(len(ways))
    first, end = np.searchsorted(ways, ways), np.searchsorted(ways, ways, side="right")
    open_ = np.logical_or.reduceat(bearing, np.unique(first), axis=1)
    sizes = open_.sum(axis=0).clip(1)[ways]
    rows = np.argsort(~open_, axis=0, kind="stable")[: sizes.max(), ways]
    held, own = depths[rows, columns], np.arange(len(rows))[:, None] < sizes
    for _ in range(_TRADING_STEPS):
        costs = surprise(held)
        a, b = random.integers(first, end, (2, count))
        a, b = np.where(costs[a] <= costs[b], (a, b), (b, a))
        step = random.choice([0.0, 0.0, 0.5, 1.0], count)
        trials = np.maximum(held + step * (held[:, a] - held[:, b]), 0.0)
        trials *= np.exp(_log_uniform(random, 0.01, 0.3, count) * random.normal(size=held.shape))
        # One draw is given up or made deeper, at the expense of the deepest or of all.
        one, deepest = random.integers(sizes), trials.argmax(axis=0)
        change = _log_uniform(random, 0.5, 12, count) * random.choice([-2, 0, 1, 1], count)
        change = np.maximum(change, -trials[one, columns])
        trials[one, columns] += change
        trials[deepest, columns] -= change * (random.random(count) < 0.6)
        # Some draws help only together, so at times all are given a little bad luck.
        least = random.uniform(0.5, 4, count) * (random.random(count) < 0.15)
        trials = np.maximum(trials, least * (random.random(held.shape) < 0.8) * own)
        wanted = costs * (1 - _log_uniform(random, 0.002, 0.1, count))
        trials *= np.minimum(wanted / np.maximum(surprise(trials), 1e-9), 1.0)
        whole = np.zeros_like(depths)
        whole[rows, columns] = trials
        _accept(space, depths, whole)
        held = depths[rows, columns]


def _ways(used: np.ndarray, families: np.ndarray) -> np.ndarray:
    """The way that each point is an example of, by the draws that it uses.

    Points from one family of targets go together if they share a draw that not all of them need.
    Then such groups go together if they share much, apart from what nearly every group needs.
    """
    groups, count = np.empty(len(families), int), 0
    for family in np.unique(families):
        some = used[:, families == family]
        telling = some[some.mean(axis=1) < 0.9]
        links = sparse.csr_array(np.vstack([telling, ~telling.any(axis=0)]).astype(float))
        more, labels = connected_components(links.T @ links, directed=False)
        groups[families == family], count = count + labels, count + more
    members = sparse.csr_array((np.ones(len(groups)), (groups, np.arange(len(groups)))))
    draws = members @ used.T > 0
    draws = sparse.csr_array(draws & (draws.sum(axis=0) < max(0.8 * count, 8)), dtype=float)
    shared = (draws @ draws.T).toarray()
    sizes = np.diag(shared).clip(1)
    return connected_components(shared >= 0.4 * np.maximum.outer(sizes, sizes))[1][groups]


def _split(random: Random, depths: np.ndarray, ways: np.ndarray) -> np.ndarray:
    """Part each way of many points by k-means, since it may be several that share their draws."""
    parts = np.zeros(len(ways), int)
    for way in np.flatnonzero(np.bincount(ways) >= 2 * _POINTS_IN_A_PART):
        points = np.sqrt(depths[:, ways == way].T)
        points = points[:, points.any(axis=0)]
        centres = points[random.integers(len(points), size=1)]
        for _ in range(min(len(points) // _POINTS_IN_A_PART, _MOST_PARTS) - 1):
            far = cdist(points, centres, "sqeuclidean").min(axis=1) + 1e-9
            centres = np.vstack([centres, random.choice(points, p=far / far.sum())])
        for _ in range(4):
            nearest = cdist(points, centres).argmin(axis=1)
            centres = np.array([points[nearest == k].mean(axis=0) for k in np.unique(nearest)])
        parts[ways == way] = nearest
    return np.unique(ways * _MOST_PARTS + parts, return_inverse=True)[1]
