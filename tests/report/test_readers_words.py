"""A page for a review board: one value for each quantity, in the units that were typed."""

import html
import math
import re
from pathlib import Path

import pytest
from report.arrays import tiled_array

import eventrel as er
from eventrel.report.blocks import Table
from eventrel.report.page.changes import what_changes
from eventrel.report.views import view

SOURCES = Path(__file__).parents[1] / "compatibility" / "model-v1-sources.yaml"
WEARS = {"life": {"weibull": {"scale": "40 y", "shape": 2}}, "arrhenius": {"ea": 0.7, "at": 100}}


def read(model, tmp_path, **options):
    """The report, and the words of each section. The plots are left out, for speed."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("eventrel.report.plots.svg", lambda *_: "")
        report = er.write_report(model, tmp_path / "page.html", 400, seed=1, **options)
    found = re.findall(
        r'<section id="(.*?)".*?>(.*?)</section>', Path(report.path).read_text("utf-8"), re.S
    )
    plain = ((name, re.sub(r"<[^>]*>", " ", body)) for name, body in found)
    return report, {name: " ".join(html.unescape(text).split()) for name, text in plain}


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    model = tiled_array(
        parts={"mmic": WEARS | {"warnings": ["The ovens disagree. Give --law weibull."]}},
        phases=[
            {"name": "store", "duration": "1 y", "temperature": 25},
            {"name": "use", "duration": "9 y"},
        ],
        maintenance=[{"service": "M1..M12", "every": "6 y"}],
        scenarios={"cool": {"temperature": 20}, "wide": {"set": {"dependence.0.heat": "20 K"}}},
        temperature=125,
    )
    return read(model, tmp_path_factory.mktemp("page"), require=0.5)


def test_it_has_a_section_for_all_that_the_model_has(page):
    assert {"phases", "availability", "failure-rates", "scenarios", "temperature"} <= page[1].keys()
    assert (
        "When one fails, the temperature of those beside it rises by 20 K" in page[1]["scenarios"]
    )


def test_it_gives_a_board_the_facts_and_no_advice_on_flags(page):
    whole = " ".join(page[1].values())
    assert "The ovens disagree." in page[1]["verdict"]
    assert "cool: None of the 400 histories failed" in page[1]["scenarios"]
    assert not re.search(r"--\w| -n\b|JSON|'(check|run|sweep|whatif|eventrel)\b|eq\. \d", whole)
    assert "--law" in " ".join(page[0].verdict.cautions)


def test_every_section_takes_the_verdicts_baseline(tmp_path):
    """The verdict is exact here, and each simulated study's own baseline differs from it."""
    part = {"life": {"exponential": {"mean": "10 y"}}, "arrhenius": {"ea": 0.7, "at": 100}}
    model = er.Model(
        mission="5 y",
        temperature=100,
        components={"A": part, "B": part},
        diagram={"parallel": ["A", "B"]},
        dependence=[{"share": ["A", "B"]}],
        scenarios={"hot": {"temperature": 110}},
    )
    report, said = read(model, tmp_path)
    # Two stages of the rate 0.2 a year: R is 2/e, and the mean rate (1 − ln 2) over 43,800 h.
    fit = (1 - math.log(2)) / 43_800 * 1e9
    assert [f.value for f in report.verdict.figures] == [
        "0.7358",
        "26.4%",
        "10 y",
        f"{round(fit, -1):,.0f} FIT",
    ]
    assert "the mission of 5 y at 100 °C" in report.verdict.sentences[0]
    assert "As modelled 26.4% 10 y" in said["scenarios"]
    assert (
        "as modelled 26.4% 15.5%" in said["temperature"]
        and "as modelled 10 y 15 y" in said["temperature"]
    )
    sampled = report.whatif.baseline
    assert sampled.mttf.value != 87_600
    for shown in (
        f"{sampled.mttf.value / 8760:.1f}",
        f"{100 * sampled.unreliability.value:.0f}% (",
    ):
        assert not any(
            f" {shown} " in said[name] for name in ("lifetime", "scenarios", "temperature")
        )


def test_a_great_number_of_cut_sets_is_given_by_kind(tmp_path):
    _, said = read(
        tiled_array(
            components={"M1..M40": {"module": "tr"}},
            diagram={"at_least": 31, "of": ["M1..M40"]},
            dependence=[],
        ),
        tmp_path,
    )
    assert f"any 10 of M1..M40 {math.comb(40, 10):,} " in said["findings"]
    assert "The smallest has 10 members" in said["findings"]


def assumed(model):
    return [row for block in view(model) if isinstance(block, Table) for row in block.rows]


def test_assumptions_keep_the_units_that_were_typed_and_their_sources():
    rows = assumed(er.load(SOURCES))
    words = " | ".join(" ".join(row) for row in rows)
    for typed in (
        "2 y",
        "20000 FIT",
        "9 F",
        "mean 50 y",
        "10% of",
        "90 d",
        "298 K",
        "2 d",
        "26 wk",
    ):
        assert typed in words
    stated = set(re.findall(r"source: (the [^}\n]*)", SOURCES.read_text()))
    assert {row[-1] for row in rows} == stated
    assert {row[-1] for row in assumed(tiled_array())} == {"Data sheet 7", "Not stated"}


def test_a_changed_and_saved_model_keeps_its_units(tmp_path):
    changed = er.load(SOURCES).replace({"parts.fet.arrhenius.ea": 0.9, "phases.1.duration": "3 y"})
    er.save(changed, tmp_path / "again.yaml")
    again = er.load(tmp_path / "again.yaml")
    assert again == changed and assumed(again) == assumed(changed)
    assert "(20000 FIT) at 80 °C, with Ea 0.9 eV" in str(assumed(again))


def test_a_new_source_does_not_part_a_run_from_its_checkpoint(tmp_path):
    saved, model = er.Checkpoint(tmp_path / "run.zip"), tiled_array()
    first = er.simulate(model, 20, seed=1, checkpoint=saved)
    cited = model.replace({"parts.mmic.source": "a", "dependence.0.source": "b"}, source="c")
    assert er.simulate(cited, checkpoint=saved).mttf == first.mttf
    with pytest.raises(er.InputError, match="another model"):
        er.simulate(cited.replace({"dependence.0.heat": 11}), checkpoint=saved)


@pytest.mark.parametrize(
    ("mission", "unit", "mttf"), [("2y", "y", "30"), ("17520", "h", "262,800")]
)
def test_the_terminal_speaks_in_the_missions_unit_and_json_in_hours(
    cli, tmp_path, mission, unit, mttf
):
    life = {"life": {"exponential": {"mean": "20 y"}}}
    path = tmp_path / "pair.yaml"
    er.save(
        er.Model(mission=1, components={"A": life, "B": life}, diagram={"parallel": ["A", "B"]}),
        path,
    )
    printed = " ".join(cli("check", path, "--mission", mission, "--require", 0.9).out.split())
    assert f"MTTF, {unit} {mttf} " in printed
    fit = -math.log1p(-(math.expm1(-0.1) ** 2)) / 17_520 * 1e9
    assert (
        f"over {mission.replace('y', '').replace('17', '17,')} {unit}, a mean rate of {fit:.4g} FIT"
        in printed
    )
    assert cli("check", path, "--mission", mission, "--json").json["independent"][
        "mttf"
    ] == pytest.approx(262_800)


def test_a_part_that_is_dead_from_the_start_did_not_wear_out(cli, tmp_path):
    path = tmp_path / "dead.yaml"
    er.save(er.Model(mission=1, components={"A": {"life": {"probability": 1}}}, diagram="A"), path)
    printed = cli("trace", path, "--seed", 1).out
    assert "dead at the start" in printed and "wear" not in printed
    assert cli("trace", path, "--seed", 1, "--json").json["events"][0]["cause"] == "wear"


@pytest.mark.filterwarnings("ignore::eventrel.errors.InputWarning")
def test_what_an_instance_sets_is_stated_and_not_credited_to_the_first_source(tmp_path):
    life = {"life": {"exponential": {"rate": "1000 FIT"}}, "source": "Vendor"}
    rule = {"when": "A", "multiply": {"B": 1000}, "source": "Test"}
    pair = {"components": {"A": "p", "B": "p"}, "diagram": {"parallel": ["A", "B"]}}
    changes = {"dependence.0.multiply.B": 1.5, "parts.p.life.exponential.rate": "9 FIT"}
    series = {"diagram": {"series": ["A", "B"]}}
    model = er.Model(
        mission="10 y",
        parts={"p": life},
        modules={"m": pair | {"dependence": [rule]}},
        components={"M1": {"module": "m"}, "M2": {"module": "m", "set": changes | series}},
        diagram={"series": ["M1", "M2"]},
    )
    source = {row[-2]: row[-1] for row in assumed(model)}
    when = "When A fails, the weight of B is multiplied by"
    assert source[f"In M1: {when} 1,000."] == "Test"
    assert source[f"In M2: {when} 1.5."].startswith("Changed")
    assert source["Exponential (1000 FIT)."] == "Vendor"
    assert source["Exponential (9 FIT)."].startswith("Changed")
    assert "The module's diagram is replaced in M2" in source
    assert "to end the module m, as it is in M1" in read(model, tmp_path)[1]["findings"]


def test_a_scenario_says_what_it_takes_away_as_well_as_what_it_adds():
    model = tiled_array(maintenance=[{"service": "M1..M12", "every": "1 y"}])
    changes = {"maintenance": [], "parts.mmic.life.exponential.rate": "450 FIT", "name": "x"}
    said = what_changes(model, er.Scenario(set=changes))
    assert "(450 FIT)" in said and "900" not in said and said.endswith("name = x.")
    assert "No longer assumed: M1..M12: A service every 1 y" in said


def test_cut_sets_that_are_not_listed_are_counted(tmp_path):
    """Seven single points come first, and hide 435 pairs that matter far more."""
    singles = {f"A{k}": er.Exponential(rate=k * 1e-6) for k in range(10, 17)}
    model = er.Model(
        mission=100,
        components=singles | {"B1..B30": er.Exponential(rate=2e-4)},
        diagram={"series": [*singles, {"at_least": 29, "of": ["B1..B30"]}]},
    )
    assert "Other sets 436 no higher" in read(model, tmp_path)[1]["findings"]


def test_a_mission_from_the_command_line_is_not_credited_to_the_models_source(
    cli, tmp_path, monkeypatch
):
    monkeypatch.setattr("eventrel.report.plots.svg", lambda *_: "")
    cli("report", "bridge", "-o", tmp_path / "a.html", "-n", 100, "--mission", "1y")
    assert "Assumed (but the mission was set for this report)" in (tmp_path / "a.html").read_text(
        "utf-8"
    )


def test_an_availability_that_is_known_exactly_is_stated_so(tmp_path):
    """One part, with rates of 1/1000 and 1/10: the mean of the two-state chain over 500 h."""
    repair = er.Repair("A", time=er.Exponential(mean=10))
    parts = {"A": er.Exponential(mean=1000)}
    model = er.Model(mission=500, components=parts, diagram="A", maintenance=[repair])
    down = (1 - (1 - math.exp(-50.5)) / 50.5) / 101
    _, said = read(model, tmp_path)
    assert f"The mean availability is {round(1 - down, 5)}." in said["verdict"]
    assert f"Mean availability {round(1 - down, 5)} " in said["availability"]
    assert f"Downtime, h {500 * down:.3f} " in said["availability"]
