"""Models with modules beside the same ones written out flat, on one thread; and load times."""

import os
import sys
import tempfile
import time
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")

import numpy as np
from simulation import ours, race

import eventrel

FET = {"life": {"lognormal": {"median": 2e6, "sigma": 0.9}}}
CHIP = {"life": {"exponential": {"rate": "200 FIT"}}}


def module(prefix):
    """Five chips in series with a load-sharing vote of three in four. All values are assumed."""
    chips, fets = f"{prefix}U1..U5", f"{prefix}PA1..PA4"
    return {
        "components": {chips: CHIP, fets: FET},
        "diagram": {"series": [chips, {"at_least": 3, "of": fets}]},
        "dependence": [{"share": fets}],
    }


def both(count):
    names, settings = f"M1..M{count}", {"mission": "10 y"}
    nested = eventrel.Model(
        modules={"tr": module("")},
        components={names: {"module": "tr"}},
        diagram={"at_least": count * 7 // 8, "of": names},
        **settings,
    )
    copies = [module(f"M{i}/") for i in range(1, count + 1)]
    flat = eventrel.Model(
        components={name: own for copy in copies for name, own in copy["components"].items()},
        diagram={"at_least": count * 7 // 8, "of": [copy["diagram"] for copy in copies]},
        dependence=[copy["dependence"][0] for copy in copies],
        **settings,
    )
    return nested, flat


def seconds_to_load(count):
    text = (Path(__file__).parents[1] / "topologies" / "tr-array.yaml").read_text("utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "array.yaml")
        text = text.replace("M64", f"M{count}").replace("least: 56", f"least: {count * 7 // 8}")
        path.write_text(text.replace("columns: 8", f"columns: {round(count**0.5)}"), "utf-8")
        began = time.perf_counter()
        eventrel.load(path)
        return time.perf_counter() - began


if __name__ == "__main__":
    print("| modules | flat | with modules | ratio |\n| --- | --- | --- | --- |")
    for count, n in ((8, 500_000), (64, 50_000), (1024, 2000)):
        runs = [ours(model) for model in both(count)]
        if not np.allclose(*(run(200).lifetimes for run in runs), rtol=1e-9):
            sys.exit(f"{count} modules: the lifetimes differ")
        nested, flat = race(*((run, n) for run in runs))
        print(f"| {count:,} | {flat:,.0f} | {nested:,.0f} | {nested / flat:.2f} |")
    print(f"\ntr-array with 1,024 modules loads in {seconds_to_load(1024):.1f} s")
