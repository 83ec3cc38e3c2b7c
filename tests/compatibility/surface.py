"""The public surface as lines of text. To record an addition, from the project's top level:

python tests/compatibility/surface.py > tests/compatibility/promised.txt
"""

import contextlib
import dataclasses
import inspect
import io
import json
import operator
import shlex
import tempfile
from pathlib import Path

import typer.main

import eventrel
from eventrel.cli import app, main

EXAMPLES = Path(__file__).parents[2] / "examples"
FEW = "-n 2000 --seed 1 --engine compiled"
CALLS = [
    f"run tia {FEW}",
    "trace tia --seed 1",
    "trace tia --seed 1 --fail Q1@5",
    f"trace tia --pick median {FEW}",
    f"whatif tia {FEW}",
    f"remaining tia --now 10 --failed Q1@5 {FEW}",
    f"propagation bridge {FEW}",
    f"sweep tia --temperature 225,250 {FEW}",
    f"max-temperature tia --require 0.9 {FEW}",
    "check bridge --require 0.5",
    "check {scratch}/fitted.yaml --require 0.999",
    f"max-temperature {{scratch}}/fitted.yaml --require 0.9 {FEW}",
    "run {scratch}/fitted.yaml --uncertainty --independent -n 20 --seed 1 --engine compiled",
    f"availability {{scratch}}/fitted.yaml --require 0.9999 --independent {FEW}",
    "assess mos-nor -n 200 --seed 1",
    "fit life {examples}/data/life-test.csv --use 125",
    "fit degradation {examples}/data/gain-drift.csv --threshold 1dB --use 25",
    "fit life {examples}/data/two-stresses.csv --use 200 --stress Vds=28",
    "fit degradation {scratch}/bias.csv --threshold 10% --use 25 --stress Vds=10",
    "run lna -n 20 --seed 1 --engine compiled --log {scratch}/log.csv",
    "fit dependence lna {scratch}/log.csv",
    "spice {scratch}/drifts.csv",
    "convert bridge -o {scratch}/bridge.dot",
    "report bridge -n 2000 --seed 1 -o {scratch}/bridge.html",
    "new {scratch}/new.yaml",
    "topologies",
    *(f"{command} {{scratch}}/modules.yaml {FEW}" for command in ("run", "propagation", "trace")),
    "check {scratch}/modules.yaml",
    *(f"{command} {{scratch}}/timed.yaml {FEW}" for command in ("run", "whatif --fail Q1@5")),
    f"availability {{scratch}}/timed.yaml --require 0.5 {FEW}",
    "check {scratch}/timed.yaml",
    "check transponder -n 2000",
]
FITTED = """
eventrel: 1
mission: 1000
temperature: 100
parts:
  fet:
    life: {exponential: {mean: 1e5}}
    arrhenius: {ea: 1, at: 100}
    uncertainty: {parameters: [log_life], covariance: [[1]]}
components: {Q1..Q2: fet}
diagram: {parallel: [Q1, Q2]}
"""
MODULES = """
eventrel: 1
mission: 1000
parts: {fet: {life: {exponential: {mean: 1000}}, modes: {open: 70%, short: 30%}}}
modules: {pair: {components: {Q1..Q2: fet}, diagram: {parallel: [Q1, Q2]}}}
components: {M1..M2: {module: pair}}
diagram: {parallel: [M1, M2]}
dependence: [{share: [M1, M2]}]
"""
TIMED = """
eventrel: 1
modules: {one: {components: {Q: {life: {exponential: {mean: 1000}}}}, diagram: Q}}
components: {Q1: {life: {exponential: {mean: 1000}}}, M: {module: one}}
diagram: {parallel: [Q1, M]}
dependence: [{share: [Q1, M]}]
phases: [{name: first, duration: 500}, {name: last, duration: 500, multiply: 2}]
maintenance: [{repair: [Q1, M], time: {exponential: {mean: 50}}, crew: shop, spares: {stock: 1}}]
crews: {shop: 1}
"""
BIAS = "Unit,Temp,Vds,Hours,Loss (%)\na,90,20,9,1\nb,90,30,9,2\nc,120,20,9,3\nd,120,30,9,7\n"
ESTIMATE = ["value", "se", "low", "high"]
# Mappings whose keys are users' names.
BY_NAME = {"causes", "cause_intervals", "importance", "mechanisms", "occupancy", "raises", "failed"}
BY_NAME |= {"devices", "matrix", "sites", "typical", "groups", "drags_down"}
BY_NAME |= {"components", "mission_causes", "mission_cause_intervals"}
BY_NAME |= {"instance", "part", "mode", "group", "parts", "instances", "module_cut_sets"}
BY_NAME |= {"instance_causes", "renewals", "crews", "stresses"}


def python_names():
    for name in [*eventrel.__all__, "Model.graph", "Model.replace"]:
        item = operator.attrgetter(name)(eventrel)
        yield name
        if inspect.isfunction(item) or item is eventrel.Checkpoint:
            for place, p in enumerate(inspect.signature(item).parameters.values()):
                position = "by name" if p.kind is p.KEYWORD_ONLY else f"at {place}"
                default = "" if p.default is p.empty else f" = {p.default!r}"
                yield f"{name}({p.name}{default}) {position}"
        elif dataclasses.is_dataclass(item):
            yield from (f"{name}.{field.name}" for field in dataclasses.fields(item))
        elif fields := list(getattr(item, "model_fields", ())):
            yield f"{name}({fields[0]}) at 0"
            yield from (f"{name}.{key}" for key in fields)


def flags(group=None, above="eventrel"):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        if hasattr(command, "commands"):
            yield from flags(command, f"{above} {name}")
        yield from (
            f"{above} {name} {o}"
            for p in command.params
            for o in p.opts + p.secondary_opts
            if o[0] == "-"
        )


def _keys(data, path):
    if isinstance(data, list):
        for item in data:
            yield from _keys(item, f"{path}[]")
    elif isinstance(data, dict) and list(data) != ESTIMATE:
        named = path.removesuffix(".*").rpartition(".")[2] in BY_NAME
        for key, item in data.items():
            free = named and (not path.endswith("*") or "matrix" in path)
            inner = f"{path}.{'*' if free else key}"
            if isinstance(item, list | dict) and list(item) != ESTIMATE:
                yield inner  # It is promised even where it is empty.
            yield from _keys(item, inner)
    else:
        yield f"{path}: E" if isinstance(data, dict) else path


def json_keys():
    with tempfile.TemporaryDirectory() as scratch:
        Path(scratch, "drifts.csv").write_text("Q1,Q2\n-1,-2\n-2,-3\n-4,-3\n-3,-5\n-6,-6\n")
        Path(scratch, "bias.csv").write_text(BIAS)
        Path(scratch, "fitted.yaml").write_text(FITTED)
        Path(scratch, "modules.yaml").write_text(MODULES)
        Path(scratch, "timed.yaml").write_text(TIMED)
        for call in CALLS:
            words = [w.format(examples=EXAMPLES, scratch=scratch) for w in shlex.split(call)]
            printed = io.StringIO()
            with contextlib.redirect_stdout(printed), contextlib.suppress(SystemExit):
                main([*words, "--json"])
            command = " ".join(words[: 2 if words[0] == "fit" else 1])
            yield from _keys(json.loads(printed.getvalue()), f"{command} --json ")


def surface():
    return sorted({*python_names(), *flags(), *json_keys()})


if __name__ == "__main__":
    print(*surface(), sep="\n")
