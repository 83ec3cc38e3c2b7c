"""`run --rare` on generated hard systems with exact answers, and the choice of its second route.

pip install ".[test]"
python benchmarks/hard_systems.py [FIRST_SEED COUNT]          about 6 s of one core a system
python benchmarks/hard_systems.py routes [FIRST_SEED COUNT]
"""

import sys
import time
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import special

import eventrel
from eventrel.engines.rare.engine import RareEngine
from eventrel.runs.dispatch import plan_sampling
from eventrel.runs.rare.cross_entropy import tuned
from eventrel.runs.rare.sampler import RareSampler
from eventrel.system.system import resolve

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from hard_cases import FAMILIES, hard_system


def one_run(seed):
    model, exact, kinds = hard_system(seed)
    began = time.process_time()
    run = eventrel.simulate(model, seed=seed, rare=True, workers=1)
    seconds, q = time.process_time() - began, run.unreliability
    said = [str(note.kind) for note in run.notes]
    figures = f"{exact:.1e} {q.value / exact:.3f} {q.se / exact:.3f} {seconds:.1f}"
    print(seed, figures, *kinds, *said, file=sys.stderr)
    return {
        "kinds": kinds,
        "covers": q.low <= exact <= q.high,
        "off": not exact / 2 < q.value < 2 * exact,
        "error": abs(q.value / exact - 1),
        "doubtful": "doubtful" in said,
        "relative se": q.se / q.value if q.value else np.inf,
        "seconds": seconds,
    }


def warm_up():
    eventrel.simulate(hard_system(4)[0], 100, seed=1, rare=True)  # Compiling is not timed.


def coverage(seeds):
    with ProcessPoolExecutor(initializer=warm_up) as pool:
        rows = list(pool.map(one_run, seeds))
    print(
        "| systems with | count | intervals that cover | doubtful | off by 2, not doubtful "
        "| largest error | s.e. within 5% | median s.e. | median s | most s |"
    )
    print("| --- " * 10 + "|")
    for kind in [*(family.__name__ for family in FAMILIES), "spare", "all"]:
        if some := [row for row in rows if kind in (*row["kinds"], "all")]:
            c = {key: np.array([row[key] for row in some]) for key in some[0] if key != "kinds"}
            print(
                f"| {kind.replace('_', ' ')} | {len(some)} | {c['covers'].mean():.1%} "
                f"| {c['doubtful'].sum()} | {(c['off'] & ~c['doubtful']).sum()} "
                f"| {c['error'].max():.0%} | {(c['relative se'] <= 0.05).mean():.1%} "
                f"| {np.median(c['relative se']):.1%} | {np.median(c['seconds']):.1f} "
                f"| {c['seconds'].max():.1f} |"
            )


def splitting(system, random, evaluations):
    """Adaptive multilevel splitting on the lifetime (subset simulation), with levels of a tenth."""
    space = RareEngine(replace(system, mission=1e30), 0).space
    count, chance, step = int(evaluations / 100), 1.0, 0.6

    def lives(normals):
        depths = special.log_ndtr(normals) - special.log_ndtr(-normals)
        return space._run(depths, False).lifetimes

    normals = random.normal(size=(space.size, count))
    found = lives(normals)
    for _ in range(20):
        level = max(np.quantile(found, 0.1, method="lower"), system.mission)
        chance *= np.mean(found <= level)
        if level == system.mission:
            return chance
        kept = random.choice(np.flatnonzero(found <= level), count)
        normals, found = normals[:, kept], found[kept]
        for _ in range(8):
            trials = normals * (1 - step**2) ** 0.5 + step * random.normal(size=normals.shape)
            moved = (trial_lives := lives(trials)) <= level
            normals[:, moved], found[moved] = trials[:, moved], trial_lives[moved]
            step = min(step * np.exp(moved.mean() - 0.35), 0.95)
    return 0.0


def routes(seeds):
    """Each route alone. The two candidates get the work that the cross-check has."""
    found = {"guided alone": [], "cross-entropy": [], "multilevel splitting": []}
    for seed in seeds:
        model, exact, _ = hard_system(seed)
        system, random = resolve(model), np.random.default_rng(seed)
        sampler = RareSampler(system, plan_sampling([system], seed=seed, engine="compiled"))
        sampler._searched, space = None, sampler._engine.space

        def cross_entropy(space=space, random=random):
            mixture = tuned(space, random, 1.6e9)
            return mixture.sample(space, random, int(4e8 / mixture.cost(space))).risk().value

        for name, route in zip(
            found,
            (
                lambda sampler=sampler: sampler.estimate().value,
                cross_entropy,
                lambda system=system, r=random, space=space: splitting(system, r, 2e9 / space.cost),
            ),
            strict=True,
        ):
            began = time.process_time()
            found[name].append((route() / exact, time.process_time() - began))
    print("| route | within 10% | off by 2 | median s |\n| --- | --- | --- | --- |")
    for name, rows in found.items():
        ratios, seconds = np.array(rows).T
        near, off = np.mean(abs(ratios - 1) < 0.1), np.mean((ratios < 0.5) | (ratios > 2))
        print(f"| {name} | {near:.0%} | {off:.0%} | {np.median(seconds):.1f} |")


if __name__ == "__main__":
    warm_up()
    study, count = (routes, 40) if "routes" in sys.argv else (coverage, 500)
    first, count = [int(word) for word in sys.argv[1:] if word != "routes"] or (2000, count)
    study(range(first, first + count))
