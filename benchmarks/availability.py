"""Availability beside RePyability 0.15's numba engine, on one thread and in one run.

pip install ".[benchmark]" && python benchmarks/availability.py
"""

import math
import os
import sys
from functools import partial

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", NUMBA_NUM_THREADS="1")

import numpy as np
import repyability
import surpyval
from simulation import race

import eventrel

# Three votes in series: how many components each has, and needs. All values are assumed.
STAGES, MISSION = [(2, 1), (4, 2), (8, 5)], 10_000
LIFE, REPAIR = {"scale": 1000, "shape": 2}, {"median": 24, "sigma": 0.5}


def stages():
    first = 1
    for size, need in STAGES:
        yield [f"Q{k}" for k in range(first, first + size)], need
        first += size


def model(crews=None, **changes):
    names = [name for stage, _ in stages() for name in stage]
    repair = {"repair": names, "time": {"lognormal": REPAIR}, "crew": crews and "shop"}
    settings = {"mission": MISSION, "broken_paths": "active", "crews": crews and {"shop": crews}}
    return eventrel.Model(
        components={name: {"life": {"weibull": LIFE}} for name in names},
        diagram={"series": [{"at_least": need, "of": stage} for stage, need in stages()]},
        maintenance=[repair],
        **settings | changes,
    )


def peer(crews=None):
    spec = {
        "reliability": surpyval.Weibull.from_params([LIFE["scale"], LIFE["shape"]]),
        "repairability": surpyval.LogNormal.from_params(
            [math.log(REPAIR["median"]), REPAIR["sigma"]]
        ),
    }
    edges, needs, components, before = [], {}, {}, "in"
    for number, (stage, need) in enumerate(stages(), 1):
        after = "out" if number == len(STAGES) else f"J{number}"
        edges += [edge for name in stage for edge in ((before, name), (name, after))]
        components |= dict.fromkeys(stage, spec)
        components |= {} if after == "out" else {after: repyability.PerfectReliability}
        needs[after], before = need, after
    rbd = repyability.RepairableRBD(edges, components, k=needs, repair_crews=crews)
    return lambda n: rbd.availability(MISSION, mc_samples=n, seed=1, engine="numba")


def ours(model):
    return partial(
        eventrel.availability, model, seed=1, engine="compiled", workers=1, compare=False
    )


if __name__ == "__main__":
    print("| model | RePyability | eventrel | ratio | its downtime, h | ours, h |")
    print("| --- | --- | --- | --- | --- | --- |")
    for label, crews in (("no crews", None), ("one crew", 1)):
        theirs, mine = peer(crews), ours(model(crews))
        down, own = MISSION - np.asarray(theirs(100_000).uptimes), mine(1_000_000).downtime
        se = down.std() / len(down) ** 0.5
        if abs(own.value - down.mean()) > 4.5 * math.hypot(own.se, se):
            sys.exit(f"{label}: the two downtimes differ, {down.mean():.3f} and {own.value:.3f} h")
        slow, fast = race((theirs, 20_000), (mine, 100_000))
        figures = f"{down.mean():.2f} ± {se:.2f} | {own.value:.2f} ± {own.se:.2f}"
        print(f"| {label} | {slow:,.0f} | {fast:,.0f} | {fast / slow:.1f} | {figures} |")
    for label, changes in (
        ("`broken_paths: idle`", {"broken_paths": "idle"}),
        ("that, and load sharing", {"broken_paths": "idle", "dependence": [{"share": "stages"}]}),
    ):
        slow, fast = race((peer(), 20_000), (ours(model(**changes)), 10_000))
        print(f"| {label}, beside the first | {slow:,.0f} | {fast:,.0f} | {fast / slow:.1f} | | |")
