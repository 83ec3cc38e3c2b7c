"""Histories a second, beside RePyability 0.15 in one run. Run it on an otherwise idle machine.

    pip install ".[benchmark]" && python benchmarks/simulation.py

The two sides of a ratio take turns, and each is credited with its best of seven timings of the
whole public call, set-up and summaries included.
"""

import math
import os
import sys
import time
from functools import partial

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import models
import numpy as np
import simpy

import eventrel


def race(*entrants):
    """Each entrant is (work, n), where `work(n)` does n histories. Gives each one's best rate."""
    rates = [0.0] * len(entrants)
    for _ in range(7):
        for place, (work, n) in enumerate(entrants):
            began = time.perf_counter()
            work(n)
            rates[place] = max(rates[place], n / (time.perf_counter() - began))
    return rates


def ours(model, **options):
    return partial(
        eventrel.simulate, model, **{"seed": 1, "engine": "compiled", "workers": 1} | options
    )


def with_a_shock(model):
    """The same lives, but with no closed form: a rule strikes too late to matter."""
    late = eventrel.Weibull(scale=1e20, shape=2, location=1e20)
    shock = eventrel.CommonCause("surge", life=late, fails=next(iter(model.components)))
    return ours(model.replace(dependence=[*model.dependence, shock]))


def compare(name, model, peer):
    size, random = len(model.components), np.random.default_rng(1)
    n = min(200_000_000 // size, 4_000_000)
    mttf, lives = ours(model)(n).mttf, peer.random(4_000_000 // size, seed=1)
    gap = (mttf.value - lives.mean()) / math.hypot(mttf.se, lives.std() / len(lives) ** 0.5)
    if abs(gap) > 4.5:
        sys.exit(f"{name}: the two MTTFs differ by {gap:.1f} standard errors")
    # The peer is timed at two batch sizes, and credited with the better.
    mine, general, uniforms, *batches = race(
        (ours(model), n),
        (with_a_shock(model), n // 4),
        (random.random, 100_000),
        *((partial(peer.random, seed=1), draws // size) for draws in (200_000, 2_000_000)),
    )
    theirs = max(batches)
    print(
        f"| {name} | {theirs:,.0f} | {mine:,.0f} | {mine / theirs:.1f} "
        f"| {general:,.0f} | {general / theirs:.1f} | {uniforms / size / mine:.1f} |"
    )


def beside_the_peer():
    print("| model | RePyability | eventrel | ratio | with a shock | ratio | cost / floor |")
    print("| --- | --- | --- | --- | --- | --- | --- |")
    for name, stages in models.STAGES.items():
        compare(name, models.staged(stages), models.staged_peer(stages))
    compare("bridges50", models.bridges(), models.bridges_peer())


def bare_simpy(n):
    """The least that SimPy can do for amp14: a process for each FET, interrupted to rescale it."""
    random = np.random.default_rng(1)

    def fet(env, life, stage, size, need, end):
        weight = 1.0
        while True:
            began = env.now
            try:
                yield env.timeout(life / weight)
                break
            except simpy.Interrupt as interrupt:
                life, weight = max(life - (env.now - began) * weight, 0), interrupt.cause
        stage.remove(env.active_process)
        if len(stage) < need:
            end.succeed()
        for survivor in stage:
            survivor.interrupt(size / len(stage))

    for _ in range(n):
        env = simpy.Environment()
        end = env.event()
        for size, need in models.STAGES["amp14"]:
            stage = []
            lives = random.lognormal(math.log(models.MEDIAN), models.SIGMA, size).tolist()
            stage += [env.process(fet(env, life, stage, size, need, end)) for life in lives]
        env.run(end)


def scaling():
    def row(label, first, second):
        one, other = race(first, second)
        print(f"| {label} | {one / other:.2f} |")

    print("\n| measure | ratio |\n| --- | --- |")
    staged = {name: models.staged(stages) for name, stages in models.STAGES.items()}
    for name, clock in staged.items():
        n, hazard = 50_000_000 // len(clock.components), clock.replace(aging="hazard")
        row(f"{name}: cost of `hazard` / cost of `clock`", (ours(clock), n), (ours(hazard), n))
    for name, n in (("amp14", 10**7), ("array256", 10**6), ("tia", 10**6)):
        model = staged.get(name) or eventrel.load(name)
        row(f"{name}: two threads / one", (ours(model, workers=2), n), (ours(model), n))
    small, large = (models.staged([(size, size * 7 // 8)]) for size in (1000, 10_000))
    for route, run, n in (("", ours, 100_000), (", with a shock", with_a_shock, 20_000)):
        row(f"time a history, 10,000 components / 1,000{route}", (run(small), n), (run(large), n))
    small, large = ((ours(models.unlike(size)), 1024) for size in (100, 1000))
    row("time a history, 1,000 unlike laws / 100", small, large)
    in_simpy = ours(staged["amp14"], engine="simpy")
    row("amp14: SimPy engine / bare SimPy loop", (in_simpy, 3000), (bare_simpy, 3000))


if __name__ == "__main__":
    beside_the_peer()
    scaling()
