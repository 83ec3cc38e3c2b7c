"""What the report says. The plots are tested elsewhere, and left out here for speed."""

import math
import shlex

import numpy as np
import pytest

import eventrel
from eventrel.exact.formula import TooLarge
from eventrel.report.page import replay
from eventrel.report.page.drawing import Drawing

LIFE = {"life": {"exponential": {"mean": 1000}}}
# Exponential to five digits, yet with no Markov chain, so that it has to be sampled.
WEIBULL = {"life": {"weibull": {"scale": 1000, "shape": 1.0000001}}}


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    monkeypatch.setattr("eventrel.report.plots.svg", lambda item, kind, size: f"<svg>{kind}</svg>")
    monkeypatch.chdir(tmp_path)


def pair(part=LIFE, **fields):
    usual = {
        "mission": 100,
        "components": {"A": part, "B": part},
        "diagram": {"parallel": ["A", "B"]},
        "dependence": [{"share": ["A", "B"]}],
    }
    return eventrel.Model(**usual | fields)


def write(model, n=2000, **options):
    return eventrel.write_report(model, "page.html", n, seed=1, **options)


def words(report):
    return " ".join([report.verdict.headline, *report.verdict.sentences])


def histories(model, n=50):
    return replay.histories(model, eventrel.simulate(model, n, seed=1), Drawing(model))


def sharing_pair(mission):
    """Two stages of rate 2/1000 each: Erlang's 1 − R."""
    x = 2 * mission / 1000
    return -math.expm1(-x) - x * math.exp(-x)


def test_with_no_requirement_there_is_no_pass_or_fail():
    # 1 − R is 0.01752 with sharing, and (1 − e^−0.1)² = 0.009056 without.
    report = write(pair())
    assert report.requirement is None
    assert report.verdict.headline == "About 1 in 57 systems fails within the mission of 100 h"
    assert "is 1.75%, exact" in words(report) and "neither a pass nor a fail" in words(report)
    assert "would give 0.906%, which understates the risk by a factor of about 1.9" in words(report)
    assert [(f.value, f.independent) for f in report.verdict.figures][2] == ("1,000 h", "1,500 h")


@pytest.mark.parametrize(
    ("required", "start", "fooled"), [(0.98, "Meets", False), ("99%", "Misses", True)]
)
def test_a_requirement_is_judged_with_the_rules(required, start, fooled):
    report = write(pair(), require=required)
    assert report.verdict.headline.startswith(start)
    assert ("would have seemed met" in words(report)) == fooled


def test_a_requirement_inside_the_interval_is_not_called(monkeypatch):
    monkeypatch.setattr("eventrel.studies.dependent._MOST_WORK", 0)
    report = write(pair(WEIBULL), require=1 - sharing_pair(100))
    assert report.verdict.headline.startswith("Undecided")
    assert not report.requirement.met
    assert report.dependent.unreliability == report.simulation.unreliability


def test_a_rare_failure_is_measured_and_stated_once():
    report = write(pair(WEIBULL, mission=0.01))
    q = report.dependent.unreliability
    assert report.simulation.failures == 0 and q == report.simulation.unreliability
    assert q.value == pytest.approx(sharing_pair(0.01), abs=4 * q.se, rel=1e-4)
    assert "rare-event" in words(report) and report.verdict.figures[0].value.startswith("1 − ")


def test_where_only_simpy_runs_no_failure_seen_is_a_bound():
    model = pair(mission=0.01, dependence=[eventrel.Weight(weight=lambda *_: 2.0)])
    report = write(model, 100)
    # 1 − 0.025^(1/100) = 3.6%
    assert "below 3.6%" in words(report) and "No simulated system" in words(report)
    assert "cannot tell apart" in words(report) and report.verdict.cautions


def test_a_model_too_large_to_solve_is_still_simulated(monkeypatch):
    def refuse(*_):
        raise TooLarge("too many nodes")

    monkeypatch.setattr("eventrel.studies.check.Solution", refuse)
    report = write(pair(), require=0.5)
    assert report.check is None and report.requirement.met
    assert "was not checked" in report.verdict.cautions[-1]


def test_a_system_that_never_fails(tmp_path):
    model = pair(components={"A": LIFE, "B": {"life": {"probability": 0}}}, dependence=[])
    report = write(model)
    assert report.verdict.headline == "No system fails within the mission of 100 h"
    assert "no dependence rules" in words(report) and report.verdict.figures[2].value == "infinite"
    (history,) = report.histories
    assert history.frames[-1].sentence.endswith("the system never fails.")
    assert "<svg>hazard" not in (tmp_path / "page.html").read_text("utf-8")


def test_a_fault_tree_of_fixed_probabilities(cli, tmp_path):
    events = "".join(
        f'<define-basic-event name="{name}"><float value="0.1"/></define-basic-event>'
        for name in "ab"
    )
    (tmp_path / "tree.xml").write_text(
        '<opsa-mef><define-fault-tree name="t"><define-gate name="top"><and>'
        '<basic-event name="a"/><basic-event name="b"/></and></define-gate></define-fault-tree>'
        f"<model-data>{events}</model-data></opsa-mef>"
    )
    found = cli("report", "tree.xml", "-o", "t.html", "-n", 2000, "--seed", 1, "--json").json
    assert found["verdict"]["headline"].startswith("About 1 in 100 systems fails")
    assert [history["lifetime"] for history in found["histories"]] == [0, None]
    assert "a and b are failed from the start. The system" in (tmp_path / "t.html").read_text(
        "utf-8"
    )


def test_the_histories_are_the_shortest_median_and_longest():
    found, _ = histories(pair(), 51)
    lives = eventrel.simulate(pair(), 51, seed=1).lifetimes
    assert [h.lifetime for h in found] == pytest.approx(np.quantile(lives, [0, 0.5, 1]))


def test_a_long_history_is_folded_and_its_blocks_count(monkeypatch):
    monkeypatch.setattr(replay, "MOST_STEPS", 5)
    model = pair(
        components={"E1..E40": LIFE},
        diagram={"at_least": 21, "of": ["E1..E40"]},
        dependence=[{"share": ["E1..E40"]}],
    )
    history = histories(model)[0][1]
    assert len(history.frames) == 7 and history.frames[1].sentence.startswith("Since ")
    # One failure from the end, 21 carry the load of 40.
    assert {"19 failed, ×1.9", "21 up"} <= {look.words for look in history.looks(5).values()}
    assert {"20 up", "lost"} <= {look.words for look in history.looks(6).values()}
    monkeypatch.setattr(replay, "MOST_RESCALINGS", 500)
    found, notes = histories(model)
    assert not found and all("too long to replay" in note for note in notes) and len(notes) == 3


HEATED = {"life": {"exponential": {"mean": 1e9}}, "arrhenius": {"ea": 0.7, "at": 100}}


@pytest.mark.parametrize(
    ("rule", "told", "status"),
    [
        ({"standby": ["A", "B"]}, "B waits on standby. A fails. B comes off standby.", "spare"),
        ({"when": "A", "fails": ["B"]}, "A fails. B fails because of A. The system", "failed"),
        ({"when": "A", "multiply": {"B": 0.5}}, "The weight changes to 0.5 on B.", "×0.5"),
        # exp(0.7 / k · (1/373.15 − 1/383.15)) = 1.765
        ({"when": "A", "heat": {"B": 10}}, "B ages at 1.77 times the undisturbed rate.", "hot"),
        ({"when": "A", "switch": {"B": LIFE["life"]}}, "B changes to another life law.", "ok"),
        (
            {"common_cause": "surge", "life": {"exponential": {"mean": 1e-3}}, "fails": ["A", "B"]},
            "The common cause surge strikes. A and B fail because of surge.",
            "failed",
        ),
    ],
)
def test_each_rule_is_told_and_shown_in_words(rule, told, status):
    model = pair(components={"A": LIFE, "B": HEATED}, dependence=[rule], temperature=100)
    frames = histories(model)[0][1].frames
    assert told in " ".join(frame.sentence for frame in frames)
    assert status in [frame.changes["b1"].words for frame in frames if "b1" in frame.changes]


def test_the_printed_command_writes_the_same_page(cli, tmp_path):
    eventrel.save(pair(components={"A": LIFE, "B": HEATED}, temperature=100), "it's a $model.yaml")
    options = ["--mission", "2 d", "--temperature", "400 K", "--require", "99.9999999999%"]
    first = cli("report", "it's a $model.yaml", "-o", "a b.html", "-n", 300, *options, "--json")
    page = (tmp_path / "a b.html").read_bytes()
    (tmp_path / "a b.html").unlink()
    again = cli(*shlex.split(first.json["command"])[1:], "--workers", 1)
    assert first.status == again.status == 1 and again.out.startswith("Misses")
    assert (tmp_path / "a b.html").read_bytes() == page
    assert [point["value"] for point in first.json["sweep"]["points"]][::4] == [106.85, 146.85]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-o", "page.pdf"], "a report is an .html file"),
        (["-o", "nowhere/page.html"], "folder does not exist"),
        (["-o", "page.html", "--require", 99], "between 0 and 1"),
        (["-o", "page.html", "-n", 1], "number of replications"),
        (["-o", "page.html", "--workers", 0], "number of workers"),
    ],
)
def test_bad_input_writes_nothing(cli, tmp_path, arguments, message):
    refused = cli("report", "bridge", *arguments)
    assert refused.status == 2 and message in refused.err
    assert not list(tmp_path.iterdir())
