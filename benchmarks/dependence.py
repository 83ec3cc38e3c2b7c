"""How often `fit dependence` holds the truth in its intervals, and how long it takes.

python benchmarks/dependence.py [TESTS] [SYSTEMS]
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import eventrel as er
from eventrel.model.values import Value

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from logged_models import DESIGNS, SCALE, SHAPE, share, stage


def logged(model, systems, seed, until=None):
    """Through a file, as `run --log` writes it."""
    with tempfile.TemporaryDirectory() as scratch:
        er.save(er.simulate_log(model, systems, seed=seed, until=until), f"{scratch}/log.csv")
        return er.load_system_log(f"{scratch}/log.csv")


def coverage(tests, systems):
    print("| design | values | intervals that held the truth | least for one value |")
    print("| --- | --- | --- | --- |")
    every = []
    for name, (model, free) in DESIGNS.items():
        held = []
        for seed in range(tests):
            fit = er.fit_dependence(model, logged(model, systems, seed, 1500), free=free)
            held.append([p.low <= Value(model, p.path).given <= p.high for p in fit.parameters])
        shares = np.mean(held, axis=0)
        every += list(shares)
        print(f"| {name} | {len(shares)} | {shares.mean():.1%} | {shares.min():.1%} |", flush=True)
    print(f"| all | {len(every)} | {np.mean(every):.1%} | |")
    model = stage(share(0))
    fits = (er.fit_dependence(model, logged(model, systems, seed)) for seed in range(tests))
    rejected = np.mean([fit.independence.p_value < 0.05 for fit in fits])
    print(f"Independent parts are rejected in {rejected:.1%} of tests.")


def speed():
    names = [f"Q{k}" for k in range(1, 15)]
    fourteen = {"components": dict.fromkeys(names, "fet"), "diagram": {"parallel": names}}
    for name, model, free in (
        ("lna", er.load("lna"), None),
        ("14 in parallel", stage({"share": names}, **fourteen), None),
        (
            "14 in parallel, with the part",
            stage({"share": names}, **fourteen),
            ["dependence.0.exponent", SCALE, SHAPE],
        ),
    ):
        log, start = logged(model, 1000, 1), time.perf_counter()
        fit = er.fit_dependence(model, log, free=free)
        print(f"{name}: {fit.failures:,} failures in {time.perf_counter() - start:.1f} s")


if __name__ == "__main__":
    speed()
    coverage(*map(int, sys.argv[1:3] if sys.argv[2:] else (200, 60)))
