"""Histories a second for models with rules, beside release 0.1 in one run, on one thread.

    python benchmarks/with_rules.py [WORD...]

It needs a git checkout, from which it unpacks the release. Each side runs in a process of its own.
They take turns, and each is credited with its best of five timings of the whole public call. The
lifetimes must agree to 1e-9. Words pick the models whose names hold them. All values are assumed.
"""

import multiprocessing
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

RELEASE = "e3af323"
TOP = Path(__file__).parents[1]


def mixed(*rules, aging="hazard"):
    """Three stages of Weibull FETs, the last with a spare, and a fan."""
    import eventrel

    fet = {"life": {"weibull": {"scale": 2e4, "shape": 2}}, "arrhenius": {"ea": 0.7, "at": 125}}
    stages = [{"parallel": ["Q1", "Q2"]}, {"at_least": 2, "of": ["Q3..Q6"]}, {"parallel": "Q7..Q8"}]
    return eventrel.Model(
        mission=5000,
        temperature=125,
        aging=aging,
        components={"Q1..Q8": fet, "fan": {"life": {"exponential": {"mean": 4e4}}}},
        diagram={"series": stages},
        dependence=[
            {"share": "Q3..Q6"},
            {"standby": "Q7..Q8", "dormant": 0.1},
            {"when": "fan", "heat": {"Q1..Q8": 12}},
            {"when": "Q1", "multiply": {"Q2": 3}, "fails": ["Q3"], "probability": 0.3},
            {"common_cause": "surge", "life": {"exponential": {"mean": 1e5}}, "fails": "Q1..Q2"},
            *rules,
        ],
    )


def spared_pairs(count):
    import eventrel

    pairs = [[f"Q{2 * i}", f"Q{2 * i + 1}"] for i in range(count)]
    return eventrel.Model(
        mission=500,
        components={f"Q0..Q{2 * count - 1}": eventrel.Lognormal(median=1000, sigma=0.7)},
        diagram={"series": [{"parallel": pair} for pair in pairs]},
        dependence=[{"standby": pair} for pair in pairs],
    )


@cache
def cases():
    """By name: the model, its scenario and the number of histories."""
    import models

    import eventrel

    warnings.simplefilter("ignore")
    tia, array = eventrel.load("tia"), eventrel.load("phased-array")
    switch = {"when": "Q3", "switch": {"Q4..Q6": {"lognormal": {"median": 9000, "sigma": 0.5}}}}
    plain = {name: models.staged(stages) for name, stages in models.STAGES.items()}
    plain["bridges50"] = models.bridges()
    sizes = {"amp14": 2_000_000, "array256": 300_000, "bridges50": 500_000}
    forced = eventrel.Scenario(fail={"Q3": 200})
    return {
        **{name: (eventrel.load(name), None, 10**6) for name in ("tia", "lna-correlated", "lna")},
        "tia, hazard": (tia.replace(aging="hazard"), None, 500_000),
        "mixed rules, hazard": (mixed(), None, 500_000),
        "mixed rules, clock": (mixed(aging="clock"), None, 500_000),
        "mixed rules and a switch": (mixed(switch), None, 500_000),
        "mixed rules and a copula": (mixed({"copula": "Q1..Q8", "rho": 0.5}), None, 500_000),
        **{f"{name}, Q3 forced": (plain[name], forced, n // 2) for name, n in sizes.items()},
        "phased-array": (array, None, 50_000),
        "200 unlike laws that share a load, hazard": (models.unlike(200), None, 1024),
        "150 pairs with cold spares (event kernel)": (spared_pairs(150), None, 30_000),
        **{name: (plain[name], None, n) for name, n in sizes.items()},
    }


def use(folder):
    sys.path.insert(0, folder)


def names():
    return list(cases())


def timed(name):
    import eventrel

    model, scenario, n = cases()[name]
    began = time.perf_counter()
    result = eventrel.simulate(model, n, seed=1, engine="compiled", workers=1, scenario=scenario)
    return n / (time.perf_counter() - began), result.lifetimes


def main(words):
    spawn = multiprocessing.get_context("spawn")
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, "release.tar")
        subprocess.run(["git", "archive", "-o", archive, RELEASE], cwd=TOP, check=True)
        with tarfile.open(archive) as files:
            files.extractall(scratch, filter="data")
        old, new = (ProcessPoolExecutor(1, spawn, use, (str(f),)) for f in (scratch, TOP))
        print("| model | release 0.1 | now | ratio |\n| --- | --- | --- | --- |")
        for name in new.submit(names).result():
            if words and not any(word in name for word in words):
                continue
            turns = [[side.submit(timed, name).result() for side in (old, new)] for _ in range(5)]
            (_, before), (_, after) = turns[0]
            if (gap := abs(after / before - 1).max()) > 1e-9:
                sys.exit(f"{name}: a lifetime has moved by {gap:.1e} of itself")
            theirs, mine = (max(rate for rate, _ in side) for side in zip(*turns, strict=True))
            print(f"| {name} | {theirs:,.0f} | {mine:,.0f} | {mine / theirs:.1f} |", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
