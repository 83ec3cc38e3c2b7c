"""Model files: what they mean, how people really save them, and what is said of their faults."""

import json
import warnings

import jsonschema
import pytest
from building import models
from hypothesis import given, settings
from hypothesis import strategies as st
from ruamel.yaml import YAML

import eventrel as er
from eventrel.files.models.shipped import shipped

CLEAN = """\
eventrel: 1
mission: 1 y
temperature: 125 °C
parts:
  fet:
    life:
      lognormal:
        median: 2500
        sigma: 0.7
    arrhenius: {ea: 1.6, at: 225}
components:
  Q1..Q3: fet
diagram:
  series:
    - Q1
    - parallel: [Q2, Q3]
dependence:
  - share: stages
"""


@pytest.fixture
def load(tmp_path):
    def read(text, encoding="utf-8"):
        path = tmp_path / "m.yaml"
        path.write_bytes(text.encode(encoding))
        return er.load(path)

    return read


def faults(load, text):
    with pytest.raises(er.InputError) as caught:
        load(text)
    return caught.value.faults


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_any_common_encoding(load, encoding):
    assert load(CLEAN.replace("\n", "\r\n"), encoding) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("0.7", "0,7"),
        ("2500", "2.5e3"),
        ("2500", "2,500.0"),
        ("2500", "'2500 h'"),
        ("1 y", "365d"),
        ("125 °C", "257 F"),
        ("lognormal", "LogNormal"),
        ("stages", "Stages"),
        ("  Q1..Q3: fet", "  Q1: &f fet\n  Q2: *f\n  Q3: {<<: {part: fet}}"),
        ("eventrel: 1", "%YAML 1.2\n---\neventrel: 1"),
        ("sigma: ", "sigma:\xa0"),
    ],
)
def test_as_people_type_it(load, old, new):
    assert load(CLEAN.replace(old, new)) == load(CLEAN)


def test_json_with_tabs(load, tmp_path):
    er.save(load(CLEAN), tmp_path / "m.json")
    data = json.loads((tmp_path / "m.json").read_text())
    assert load(json.dumps(data, indent="\t", separators=(",", ":"))) == load(CLEAN)


def test_names_are_text(load):
    text = CLEAN.replace("Q1..Q3: fet", "{1: fet, NO: fet, 007: fet}")
    loaded = load(text.replace("Q1", "1").replace("Q2", "NO").replace("Q3", "007"))
    assert list(loaded.components) == ["1", "NO", "007"]


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("sigma", "sigmma", 9, "did you mean 'sigma'"),
        ("0.7", "-0.7", 9, "above zero"),
        ("0.7", ".nan", 9, "finite"),
        ("2500", "1e999", 8, "finite"),
        ("2500", "2,500", 8, "thousands or decimals"),
        ("ea: 1.6", "ea: 1,6", 10, "a comma inside"),
        ("1 y", "1 m", 2, "s, min, h, d or y"),
        ("125 °C", "3 K", 3, "far outside"),
        ("125 °C", "-300", 3, "absolute zero"),
        ("[Q2, Q3]", "[Q2, Q33]", 16, "did you mean 'Q3'"),
        ("Q1..Q3: fet", "Q1..Q3: fett", 12, "did you mean 'fet'"),
        ("Q1..Q3: fet", "Q1..Q4: fet", 12, "nothing uses Q4"),
        ("Q1..Q3: fet", "Q1..Q3: fet\n  Q2: fet", 13, "twice"),
        ("Q1..Q3", "Q3..Q1", 12, "backwards"),
        ("mission: 1 y", "mission: 1 y\nmission: 2 y", 3, "first on line 2"),
        ("parallel: [Q2, Q3]", "{at_least: 3, of: [Q2, Q3]}", 16, "never be met"),
        ("share", "shair", 18, "did you mean 'share'"),
        ("share: stages", "correlation: {Q2: {Q3: -0.2}}", 18, "negative: magnitude"),
        ("share: stages", "correlation: {Q2: {Q3: 0.2}, Q3: {Q2: 0.3}}", 18, "not symmetric"),
        ("share: stages", "correlation: gone.csv", 18, "no such file"),
        ("share: stages", "{copula: Q1..Q3, rho: -0.9}", 18, "-0.5 to 1"),
        ("share: stages", "{when: Q1}", 18, "does nothing"),
        ("share: stages", "{when: Q1, multiply: {Q2: 2}, probability: 0.5}", 18, "'fails' alone"),
        ("share: stages", "{standby: [Q2, Q3], active: 2}", 18, "no spare"),
        ("eventrel: 1", "eventrel: 2", 1, "upgrade"),
        ("    - Q1", "\t- Q1", 15, "not tabs"),
        ("2500", "!!python/object/apply:os.getcwd []", 8, "mean nothing here"),
        ("stages", "stages\nscenarios:\n  hot: {fail: {Q7: 1}}", 20, "no component is named 'Q7'"),
    ],
)
def test_one_slip_is_one_fault_with_its_line_and_mend(load, old, new, line, words):
    (fault,) = faults(load, CLEAN.replace(old, new))
    assert fault.file.endswith("m.yaml") and fault.line == line and words in fault.message


def test_all_faults_come_at_once(load):
    text = CLEAN.replace("0.7", "-1").replace("mission", "misson").replace("Q2, Q3", "Q2, Q9")
    assert [f.line for f in faults(load, text + "  - {when: Q8, fails: Q1}\n")] == [2, 9, 16, 19]


def test_spares_of_each_other_would_never_age(load):
    rules = "standby: [Q2, Q3]\n  - standby: [Q3, Q2]"
    assert "none would age" in faults(load, CLEAN.replace("share: stages", rules))[0].message


def test_heat_needs_an_arrhenius_law(load):
    text = CLEAN.replace("    arrhenius: {ea: 1.6, at: 225}\n", "")
    (fault,) = faults(load, text.replace("share: stages", "{when: Q2, heat: {Q3: 10}}"))
    assert "heat has no effect on Q3" in fault.message


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("    arrhenius: {ea: 1.6, at: 225}\n", "", "line 3: temperature: has no effect"),
        ("temperature: 125 °C\n", "", "runs at its own"),
        ("mission: 1 y\n", "", "one year"),
        ("parts:", "parts:\n  spare: {life: {probability: 0.1}}", "no component is of this part"),
        ("parallel", "series", "no stage"),
        ("share: stages", "standby: [Q1, Q3]\n  - standby: [Q2, Q3]", "only when both call it"),
        ("share: stages", "share: stages\n  - share: [Q3, Q2]", "the weights multiply"),
        ("share: stages", "{when: Q2, multiply: {Q3: 1}}", "multiply.Q3: has no effect"),
        ("share: stages", "{when: Q2, heat: {Q3: 0}}", "heat.Q3: has no effect"),
        (
            "lognormal:\n        median: 2500\n        sigma: 0.7",
            "probability: 0.1",
            "fixed probability",
        ),
        (
            "  series:\n    - Q1\n    - parallel: [Q2, Q3]\ndependence:\n  - share: stages",
            " Q1\ndependence:\n  - share: [Q2, Q3]",
            "no rule leads from Q2 and Q3",
        ),
        ("dependence:\n  - share: stages", "aging: clock", "no rule changes a weight"),
    ],
)
def test_a_setting_that_changes_nothing_is_never_silent(load, old, new, words):
    with pytest.warns(er.InputWarning, match=words):
        load(CLEAN.replace(old, new))


def test_files_that_a_model_names_are_found_beside_it(load, tmp_path):
    (tmp_path / "lives.csv").write_text("Life (d)\n1\n2\n")
    (tmp_path / "r.csv").write_text(",Q2,Q3\nQ2,1,0.4\nQ3,0.4,1\n")
    (tmp_path / "p.yaml").write_text(
        "eventrel: 1\nlife: {table: lives.csv}\narrhenius: {ea: 1, at: 9}"
    )
    text = CLEAN[: CLEAN.index("  fet:")] + "  fet: p.yaml\n" + CLEAN[CLEAN.index("components") :]
    loaded = load(text.replace("share: stages", "correlation: r.csv"))
    assert loaded.parts["fet"].life == er.Table([24, 48])
    assert loaded.dependence[0].partners()["Q3"] == {"Q2": 0.4}


def test_a_table_may_be_a_file_wherever_a_law_stands(load, tmp_path):
    (tmp_path / "lives.csv").write_text("Life (d)\n1\n2\n")
    (tmp_path / "p.yaml").write_text("eventrel: 1\nlife: {competing: [{table: lives.csv}]}")
    text = "eventrel: 1\nmission: 99\nparts: {p: p.yaml}\ncomponents: {Q: p}\ndiagram: Q\n"
    loaded = load(text + "maintenance: [{repair: Q, time: {table: lives.csv}}]")
    assert loaded.maintenance[0].time == loaded.parts["p"].life.laws[0] == er.Table([24, 48])


def test_a_device_is_told_from_a_model():
    with pytest.raises(er.InputError, match="is a device, not a model; 'eventrel assess"):
        er.load("mos-nor")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("models")


@pytest.mark.filterwarnings("ignore::eventrel.InputWarning")
@settings(max_examples=50)
@given(models(), st.sampled_from(["m.yaml", "m.json"]))
def test_a_saved_model_opens_whole(folder, built, name):
    er.save(built, folder / name)
    assert er.load(folder / name) == built


_PIECES = [
    *CLEAN.split(),
    "",
    "[",
    "]",
    "{",
    "}",
    "- ",
    "&a",
    "*a",
    "? ",
    "~",
    "1e400",
    "\0",
    "\n",
    "x.csv",
]


@settings(max_examples=400)
@given(
    st.lists(
        st.tuples(st.sampled_from(CLEAN.split()), st.sampled_from(_PIECES) | st.text(max_size=4)),
        max_size=3,
    )
)
def test_a_mangled_file_is_read_or_refused_by_name(folder, edits):
    text = CLEAN
    for old, new in edits:
        text = text.replace(old, new, 1)
    (folder / "fuzz.yaml").write_bytes(text.encode())
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", er.InputWarning)
            assert er.load(folder / "fuzz.yaml").components
    except er.InputError as error:
        assert all("fuzz.yaml" in str(fault) for fault in error.faults)


def test_the_schema_takes_what_we_ship_and_refuses_a_slip(cli, tmp_path):
    validator = jsonschema.Draft202012Validator(cli("schema").json)
    validator.check_schema(validator.schema)
    cli("new", tmp_path / "new.yaml")
    for path in [*shipped().values(), tmp_path / "new.yaml"]:
        validator.validate(YAML(typ="safe").load(path))
    assert not validator.is_valid(YAML(typ="safe").load(CLEAN.replace("sigma", "sigmma")))
