"""Modules in files: their faults, their limits, and what is written of them."""

import warnings
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import eventrel as er

PAIR = """eventrel: 1
mission: 5
parts:
  fet: {life: {exponential: {mean: 1000}}, modes: {open: 70%, short: 30%}}
components:
  Q1..Q2: fet
diagram: {parallel: [Q1, Q2]}
dependence:
  - share: [Q1, Q2]
"""
TOP = """eventrel: 1
mission: 1000
parts: {outer: {life: {exponential: {mean: 1e6}}}}
modules: {pair: lib/pair.yaml}
components:
  M1..M8: {module: pair}
  X: outer
diagram: {series: [X, {at_least: 6, of: [M1..M8]}]}
"""


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("lib").mkdir()


def load(top=TOP, pair=PAIR):
    Path("top.yaml").write_text(top)
    Path("lib/pair.yaml").write_text(pair)
    return er.load("top.yaml")


def faults(*texts):
    with pytest.raises(er.InputError) as error:
        load(*texts)
    return [str(fault).replace("\\", "/") for fault in error.value.faults]


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("mean: 1000", "mean: -1", "line 4: parts.fet.life.exponential.mean: must be above zero"),
        (
            "share: [Q1, Q2]",
            "share: [Q1, Q3]",
            "line 9: dependence.0.share.Q3: no component is named 'Q3'",
        ),
        ("Q1..Q2: fet", "Q1..Q2: outer", "line 6: components.Q1: no part is named 'outer'"),
        ("Q1..Q2: fet", "Q1..Q3: fet", "line 6: components.Q3: nothing uses Q3"),
        (
            "mean: 1000",
            "mean:1000",
            "line 4: parts.fet.life.exponential.mean:1000: 'mean:1000' is one word",
        ),
        ("mission: 5", "aging: clock", "line 2: aging: the module has 'aging: clock'"),
    ],
)
def test_a_fault_in_a_module_is_told_once_with_its_own_line(old, new, said):
    (fault,) = faults(TOP, PAIR.replace(old, new))
    assert fault.startswith(f"lib/pair.yaml, {said}")


def test_a_warning_in_a_module_is_told_once_with_its_own_line():
    with pytest.warns(er.InputWarning) as caught:
        load(TOP, PAIR.replace("parallel", "series"))
    (warning,) = caught
    assert "pair.yaml, line 9: dependence.0: in the module pair, the rule" in str(warning.message)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        (
            "{module: pair}",
            "{module: piar}",
            "line 6: components.M1.module: no module is named 'piar'; did you mean 'pair'?",
        ),
        ("lib/pair.yaml", "lib/none.yaml", "line 4: modules.pair: there is no module file"),
        ("lib/pair.yaml", "top.yaml", "line 4: modules.pair: the module 'pair' holds itself"),
        ("{module: pair}", "{module: pair, rise: 5}", "rise has no effect on M1..M8"),
        ("{module: pair}", "{module: pair, part: outer}", "an instance has no 'part'"),
        (
            "{module: pair}",
            "{module: pair, set: {components.Q9.rise: 1}}",
            "components has no 'Q9'",
        ),
        ("[X, {", "[X, M1/Q1, {", "M1/Q1 is inside an instance"),
        ("X: outer", "X: outer\n  M1/Q1: outer", "'M1/Q1' also names a mode, or something inside"),
        (
            "diagram:",
            "dependence: [{when: X, multiply: {M1..M8/Q3: 2}}]\ndiagram:",
            "no component is named 'M1..M8/Q3'",
        ),
        (
            "diagram:",
            "dependence: [{copula: [M1, M2], rho: 0.5}]\ndiagram:",
            "takes components, such as M1/Q1",
        ),
        ("diagram:", "dependence: [{share: [M1, M1/Q1]}]\ndiagram:", "would count twice"),
        (
            "diagram:",
            "dependence: [{each: M1, mode: short, fails: M2}]\ndiagram:",
            "M1 is an instance, which has no modes",
        ),
    ],
)
def test_faults_in_using_a_module(old, new, said):
    assert said in faults(TOP.replace(old, new))[0]


def test_a_component_that_only_an_outer_rule_reads_is_in_use():
    top = TOP + "dependence: [{each: M1..M8/Q3, multiply: {X: 2}}]\n"
    assert "M8/Q3" in er.simulate(load(top, PAIR.replace("Q1..Q2:", "Q1..Q3:")), 10, seed=1).causes


def test_a_mode_is_named_inside_brackets():
    model = load(TOP + "scenarios: {short: {fail: {M1..M2/Q1:short: 5}}}\n")
    assert model.scenarios["short"].fail == {"M1/Q1:short": 5, "M2/Q1:short": 5}


def tower(levels, width):
    """Each level holds so many of the one below."""
    modules = {"m0": {"components": {"Q": er.Exponential(mean=1)}, "diagram": "Q"}}
    names = f"X1..X{width}"
    for level in range(1, levels + 1):
        modules[f"m{level}"] = {
            "components": {names: {"module": f"m{level - 1}"}},
            "diagram": {"series": names},
        }
    return modules.pop(f"m{levels}") | {"modules": modules, "mission": 1e-9}


def test_limits():
    assert repr(er.Model(**tower(20, 1))) == "<Model: 1 components, 0 rules>"
    for data, said in (
        (tower(21, 1), "nest over 20 deep"),
        (tower(1500, 1), "nest over 20 deep"),
        (tower(19, 1000), "expand to 1,000,000 blocks; the limit is 200,000"),
        (tower(3, 40), "expand to 64,000 components; the limit is 50,000"),
    ):
        with pytest.raises(er.InputError, match=said):
            er.Model(**data)
    loop = tower(3, 2)
    loop["modules"]["m1"]["components"] = {"X1..X2": {"module": "m2"}}
    with pytest.raises(er.InputError, match=r"'m2' holds itself \(m2 → m1 → m2\)"):
        er.Model(**loop)
    changed = {"module": "m", "set": {"parts.fet.life.exponential.mean": 2}}
    module = {"components": {"Q": "fet", "X": changed}, "diagram": {"series": ["Q", "X"]}}
    with pytest.raises(er.InputError, match="'m' holds itself"):
        er.Model(**module, modules={"m": module}, parts={"fet": {"life": er.Exponential(mean=1)}})


def test_files_that_double_at_each_level_are_refused():
    Path("0.yaml").write_text(PAIR)
    for level in range(1, 19):
        modules = f"modules: {{a: {level - 1}.yaml, b: {level - 1}.yaml}}"
        Path(f"{level}.yaml").write_text(
            f"{{eventrel: 1, {modules}, components: {{M: {{module: a}}}}, diagram: M}}"
        )
    with pytest.raises(er.InputError, match="over 2,000 modules"):
        er.load("18.yaml")


@pytest.mark.parametrize("name", ["whole.yaml", "whole.json"])
def test_a_written_model_holds_its_modules_whole(name):
    model = load().replace({"components.M2/Q1.life": {"weibull": {"scale": 900, "shape": 2}}})
    model = model.replace(scenarios={"short": {"fail": {"M1/Q1:short": 10}}})
    er.save(model, name)
    Path("lib/pair.yaml").unlink()
    assert er.load(name).scenarios == model.scenarios
    ours, theirs = (er.simulate(m, 30, seed=1, engine="simpy") for m in (model, er.load(name)))
    np.testing.assert_array_equal(ours.lifetimes, theirs.lifetimes)


def test_a_saved_run_holds_its_modules_whole():
    checkpoint = er.Checkpoint("run.zip")
    first = er.simulate(load(), 40, seed=1, engine="simpy", checkpoint=checkpoint)
    again = er.simulate(load(), checkpoint=checkpoint)
    assert again.to_dict() == first.to_dict() and again.causes_by.mode
    with pytest.raises(er.InputError, match="checkpoint of another model"):
        er.simulate(load(TOP, PAIR.replace("1000", "1001")), checkpoint=checkpoint)
    unsavable = er.Model(mission=1, components={"Q": stats.expon(scale=9)}, diagram="Q")
    with pytest.raises(er.InputError, match="checkpoint of another model"):
        er.simulate(unsavable, checkpoint=checkpoint)


def test_exports_are_flat_and_say_what_is_left_out():
    short = "{life: {weibull: {scale: 4000, shape: 2}}}"
    mechanisms = "{modes: {open: {life: {exponential: {mean: 9000}}}, short: " + short + "}}"
    model = load(TOP.replace("{life: {exponential: {mean: 1e6}}}", mechanisms))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        er.save(model, "tree.xml")
        er.save(model, "graph.graphml")
        back = er.check(er.load("tree.xml"))
    said = " ".join(str(warning.message) for warning in caught)
    assert said.count("pair: share Q1 and Q2") == 2 and "written flat: M1..M8" in said
    assert "the shares of their failure modes are left out" in said
    assert back.independent.reliability == pytest.approx(er.check(model).independent.reliability)
    assert nx.read_graphml("graph.graphml").nodes["M3/Q2"]["instance"] == "M3"


def test_a_parts_list_is_a_module():
    Path("lib/board.csv").write_text("RefDes,Part,Qty,FIT\nU1,PA,1,45\nC1-C10,CAP,10,0.5\n")
    checked = er.check(load(TOP.replace("pair.yaml", "board.csv")))
    assert (checked.parts["CAP"].quantity, checked.parts["CAP"].fit) == pytest.approx((80, 40))
    assert checked.instances["M1"].unreliability == pytest.approx(-np.expm1(-50e-9 * 1000))
