"""Bias and coverage of `fit degradation` over simulated tests.

python benchmarks/degradation.py [TESTS OF EACH DESIGN [FIRST SEED [PART OF A NAME]]]
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import eventrel

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from drift_designs import Design, estimates

TWO, WIDE, FOUR = (60, 100), (40, 70, 100), (30, 55, 80, 105)
DESIGNS = {
    "no noise": Design(noise=0),
    "0.1% noise": Design(noise=0.001),
    "0.5% noise": Design(),
    "1% noise": Design(noise=0.01),
    "2 units an oven": Design(units=2),
    "4 units an oven": Design(units=4),
    "100 units an oven": Design(units=100),
    "20, 8 and 3 units": Design(units=(20, 8, 3)),
    "2 ovens of 3 units": Design(TWO, 3, 0.002),
    "2 ovens, cool one at the noise": Design((40, 100)),
    "2 ovens, cool one below the noise": Design((40, 100), 15, 0.01, ea=0.55),
    "3 ovens, cool one below the noise": Design(WIDE, ea=0.6),
    "4 ovens, two below the noise": Design(FOUR, 30, 0.01, ea=0.55),
    "units alike": Design(spread=0),
    "spread 0.5": Design(WIDE, 20, spread=0.5),
    "spread 0.8": Design(WIDE, 20, spread=0.8, most=0.05),
    "exponent 1": Design(FOUR, 5, 0.004, 0.3, exponent=1),
    "one reading after the first": Design(hours=(0, 1000)),
    "one reading, 3 units an oven": Design(WIDE, 3, 0.002, hours=(0, 1000)),
    "noise differs by oven": Design(noise=(0.002, 0.004, 0.01)),
    "fitted exponent, no noise": Design(noise=0, fitted=True),
    "fitted exponent, 0.5% noise": Design(fitted=True),
    "fitted exponent, 3 units an oven": Design(units=3, noise=0.004, fitted=True),
    "fitted exponent, 4 ovens, 1% noise": Design(FOUR, 30, 0.01, 0.3, fitted=True),
    "fitted exponent 0.3, 2 ovens": Design(TWO, exponent=0.3, fitted=True),
    "fitted exponent, differing by unit": Design(noise=0.002, wander=0.05, fitted=True),
}
HOT = Design((125, 150, 175), 8, 0.005, 0.2, 0.8, most=0.15, hours=(0, 100, 250, 500, 1000, 2000))
QUIET = replace(HOT, noise=0.001)
METERS = {
    "meter sound": HOT,
    "meter steps of 0.01 dB": replace(QUIET, step=0.01),
    "meter steps of 0.05 dB": replace(QUIET, step=0.05),
    "meter steps of 0.1 dB": replace(QUIET, step=0.1),
    "meter steps of 0.1 dB, one start": replace(QUIET, step=0.1, unlike=0),
    "meter shifts by 0.1%": replace(HOT, meter=0.001),
    "meter shifts by 0.3%": replace(HOT, meter=0.003),
    "meter shifts by 0.3% for each oven": replace(HOT, meter=(0.003,) * 3),
    "meter shifts by 1%": replace(HOT, meter=0.01),
}
GRID = Design((60, 60, 100, 100), 6, volts=(28, 40, 28, 40), noise=0.003)
STEPS = Design(
    (100,),
    12,
    0.002,
    hours=tuple(range(0, 901, 100)),
    steps=(40,) * 3 + (20,) * 3 + (0,) * 3,
    most=0.2,
)
LEAK = Design(units=8, noise=0.05, spread=0.3, most=10, rises=True, threshold=9)
FURTHER = {
    "further: two stresses, 4 ovens of 6": GRID,
    "further: two stresses, 3 ovens of 3": replace(
        GRID, ovens=(60, 100, 100), units=3, volts=(40, 28, 40)
    ),
    "further: two stresses, 1% noise": replace(GRID, noise=0.01),
    "further: two stresses, fitted exponent": replace(GRID, fitted=True),
    "further: Tj differs by 3 K": Design(heating=3),
    "further: Tj differs by 3 K, jitters by 1 K": Design(heating=3, jitter=1),
    "further: Tj jitters by 2 K, 3 units an oven": Design(units=3, jitter=2),
    "further: rises by 10%": Design(rises=True),
    "further: rises tenfold, 5% noise": LEAK,
    "further: rises tenfold, 15% noise": replace(LEAK, noise=0.15),
    "further: rises tenfold, fitted exponent": replace(LEAK, exponent=1, fitted=True),
    "further: steps, 12 units": STEPS,
    "further: steps, 4 units": replace(STEPS, units=4),
    "further: steps, 0.5% noise, jitter of 0.5 K": replace(STEPS, noise=0.005, jitter=0.5),
    "further: steps, one reading each": replace(STEPS, hours=(0, 300, 600, 900), steps=(40, 20, 0)),
    "further: steps, fitted exponent": replace(STEPS, fitted=True),
    "further: steps, exponent differs by unit": replace(STEPS, fitted=True, wander=0.05),
    "further: steps of 10 K in 3 ovens": Design(units=5, steps=(10, 10, 10, 0, 0)),
    "further: steps at two voltages": replace(STEPS, ovens=(100, 100), units=6, volts=(28, 40)),
    "further: steps, readouts shift by 0.3%": replace(STEPS, meter=0.003, jitter=0.3),
}


def study(design, seeds):
    """The share refused, the median of life / truth, and the shares that cover or are warned."""
    ratios, hits, truth = [], [], design.truth
    for seed in seeds:
        try:
            fit = eventrel.fit_degradation(design.readings(seed), **design.options)
        except eventrel.InputError:
            continue
        found = estimates(fit)
        ratios.append(found["life"].value / truth["life"])
        hits.append([found[key].low <= value <= found[key].high for key, value in truth.items()])
        hits[-1].append(any("interval too narrow" in note for note in fit.notes))
    if not hits:
        return 1, np.nan, [np.nan] * (len(truth) + 1)
    return 1 - len(hits) / len(seeds), np.median(ratios), np.mean(hits, axis=0)


def main(count=1000, first=2000, part=""):
    print("| design | refused | life / truth | life | Ea | B10 | sigma | power | meter note |")
    print("| --- " * 9 + "|")
    for index, (name, design) in enumerate((DESIGNS | METERS | FURTHER).items()):
        if part in name:
            seeds = [(index, int(first) + each) for each in range(int(count))]
            refused, ratio, covered = study(design, seeds)
            *held, warned = (f"{share:.1%}" for share in covered)
            shares = " | ".join([*held, *[""] * (not design.volts), warned])
            print(f"| {name} | {refused:.1%} | {ratio:.2f} | {shares} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
