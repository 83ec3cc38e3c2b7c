"""Importance with the rules, and the failures that all but lose a mission."""

import math
from dataclasses import astuple, replace

import numpy as np
import pytest
from building import WEIBULL, agrees, model, pair
from scipy import integrate, stats

import eventrel as er
from eventrel.caveats import Caveat, Kind
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.exact.independent import Solution
from eventrel.report.views import view
from eventrel.studies import importance
from eventrel.studies.findings import examine
from eventrel.studies.measures import from_pairs, ranks
from eventrel.system.symmetry import Alike, symmetric
from eventrel.system.system import resolve

PUMP = {"P": {"life": {"exponential": {"mean": 5000}}}}


def values(measures):
    return [part[0] for part in astuple(measures)[1:6]]


def expected(q, q1, q0):
    return [q1, q0, q1 - q0, 1 - q0 / q, q1 / q]


def pumped(weight, life, mission):
    """Two of three, whose hazards all rise by `weight` when the pump stops."""
    rule = {"when": "P", "multiply": {"Q1..Q3": weight}}
    diagram = {"at_least": 2, "of": ["Q1..Q3"]}
    return model(diagram, rule, names="Q1..Q3", life=life, extra=PUMP, mission=mission)


def pumped_answers(weight, shape, mission):
    """Given the pump's life the three are independent, so integrate over that life."""

    def over_the_pump(loses):
        def at(t):
            early, whole = (t / 1000) ** shape, (mission / 1000) ** shape
            return loses(-math.expm1(-early - weight * (whole - early)))

        stops = integrate.quad(lambda t: at(t) * math.exp(-t / 5000) / 5000, 0, mission, epsabs=0)
        return stops[0] + math.exp(-mission / 5000) * at(mission), at(0), at(mission)

    q, q1, q0 = over_the_pump(lambda p: 3 * p**2 - 2 * p**3)
    cell = over_the_pump(lambda p: p * (2 - p))[0], over_the_pump(lambda p: p**2)[0]
    return {"P": expected(q, q1, q0), "Q2": expected(q, *cell)}


def test_a_pump_exactly():
    result = er.check(pumped(40, {"exponential": {"mean": 1000}}, 100))
    study = result.dependent_importance
    for name, answers in pumped_answers(40, 1, 100).items():
        assert study.components[name].method == "exact"
        assert values(study.components[name]) == pytest.approx(answers, rel=1e-7)
    assert result.importance["P"].birnbaum == 0 and study.replications is None
    (finding,) = [f for f in result.findings if "P" in f.components]
    assert finding.kind == "overload"  # and so it is not named again


@pytest.mark.parametrize(("mission", "method"), [(300, "simulation"), (3, "rare-event simulation")])
def test_a_pump_by_sampling(mission, method):
    study = er.check(pumped(100, WEIBULL, mission), n=10_000).dependent_importance
    for name, answers in pumped_answers(100, 2, mission).items():
        m = study.components[name]
        figures = m.unreliability_if_failed, m.unreliability_if_protected, m.birnbaum
        assert m.method == method
        assert all(map(agrees, (*figures, m.criticality, m.risk_achievement), answers))


def test_common_causes_with_any_law():
    shock = {"common_cause": "surge", "life": {"probability": 0.01}, "fails": ["Q1", "Q2"]}
    diagram = {"series": ["Q4", {"parallel": ["Q1..Q3"]}]}
    built = model(diagram, shock, names="Q1..Q4", life=WEIBULL, mission=500)
    found, p = er.check(built).dependent_importance.components, -math.expm1(-0.25)
    both = 0.01 + 0.99 * p**2

    def system(stage):
        return p + (1 - p) * stage

    q = system(both * p)
    assert values(found["Q1"]) == pytest.approx(expected(q, system((0.01 + 0.99 * p) * p), p))
    assert values(found["Q3"]) == pytest.approx(expected(q, system(both), p))
    assert values(found["Q4"]) == pytest.approx(expected(q, 1, both * p))


def test_a_failure_that_all_but_loses_the_mission():
    # A weight of 2.9 is no overload, yet a wide vote seldom survives it.
    rule = {"when": "P", "multiply": {"Q1..Q100": 2.9}}
    diagram = {"at_least": 88, "of": ["Q1..Q100"]}
    built = model(diagram, rule, names="Q1..Q100", extra=PUMP, mission=85)
    (finding,) = er.check(built).findings
    assert (finding.kind, finding.components) == ("near_single_point", ("P",))
    assert f"{stats.binom.sf(87, 100, math.exp(-2.9 * 0.085)):.2g}." in finding.message
    assert not er.check(built.replace(mission=10)).findings


def test_a_failure_that_leaves_a_fifth_of_the_reliability():
    rule = {"when": "P", "multiply": {"Q1..Q100": 2.9}}
    diagram = {"at_least": 88, "of": ["Q1..Q100"]}
    assert 0.15 < stats.binom.sf(87, 100, math.exp(-2.9 * 0.06)) < 0.22
    (finding,) = er.check(model(diagram, rule, names="Q1..Q100", extra=PUMP, mission=60)).findings
    assert (finding.kind, finding.components) == ("near_single_point", ("P",))


def test_the_fatal_pump_is_studied_though_it_comes_last(monkeypatch):
    monkeypatch.setattr(importance, "_UTMOST_WORK", 1)
    monkeypatch.setattr(importance, "_RARE_RUNS", (0, 0))
    fans = [{"when": f"F{i}", "multiply": {f"Q{i}": 1 + i / 10}} for i in range(1, 9)]
    rules = *fans, {"when": "P", "fails": "V"}, {"when": "V", "multiply": {"Q1..Q40": 8}}
    extra = {"F1..F8": {"life": WEIBULL}, "V": {"life": {"probability": 1e-6}}}
    extra["P"] = {"life": {"probability": 1e-3}}
    diagram = {"at_least": 36, "of": ["Q1..Q40"]}
    built = model(diagram, *rules, names="Q1..Q40", life=WEIBULL, extra=extra, mission=200)
    near, rest = er.check(built, n=500).findings
    assert (near.kind, near.components) == ("near_single_point", ("P",))
    assert rest.kind == "incomplete" and "F1" in rest.components


@pytest.mark.parametrize(
    ("need", "size", "rule", "overload"),
    [
        # A weight of 3 leaves a third of the life, however wide the vote.
        (12, 16, {"when": "P", "multiply": {"Q1..Q16": 3}}, False),
        # With W = 3.33, 11.1, 37... the cut set takes 0.19 of its usual time, or 0.081 if larger.
        (14, 16, {"correlation": {"Q1..Q16": {"Q1..Q16": 0.7}}}, False),
        (11, 16, {"correlation": {"Q1..Q16": {"Q1..Q16": 0.7}}}, True),
        (220, 230, {"correlation": {"Q1..Q230": {"Q1..Q230": 0.7}}}, True),
    ],
)
def test_an_avalanche_is_judged_against_the_same_parts_unloaded(need, size, rule, overload):
    diagram = {"at_least": need, "of": [f"Q1..Q{size}"]}
    built = model(
        diagram, rule, names=f"Q1..Q{size}", extra=PUMP if "when" in rule else {}, mission=1
    )
    system = resolve(built)
    _, findings = examine(built, system, Solution(system), {})
    assert [f.kind for f in findings if f.kind != "incomplete"] == ["overload"] * overload


def test_a_backup_that_will_not_last_needs_no_rule_to_be_found():
    weak = {"B": {"life": {"exponential": {"mean": 20}}}}
    built = model({"parallel": ["A", "B"]}, names="A", extra=weak, mission=100)
    result = er.check(built)
    assert [(f.kind, f.components) for f in result.findings] == [("near_single_point", ("A",))]
    assert result.dependent_importance is None


def test_past_the_work_allowed_it_samples_and_then_says_what_is_left_out(monkeypatch):
    unlike = {f"Q{i}": {"life": {"exponential": {"mean": 300 * i}}} for i in (2, 3, 4)}
    built = model({"at_least": 3, "of": ["Q1..Q4"]}, {"share": "stages"}, names="Q1", extra=unlike)
    built = built.replace(mission=200)
    whole = er.check(built).dependent_importance.components
    monkeypatch.setattr(importance, "_EXACT_WORK", 1)
    monkeypatch.setattr(importance, "_UTMOST_WORK", 1)
    study = er.check(built).dependent_importance
    assert sorted(m.method for m in study.components.values()) == ["exact", "simulation"]
    assert all(agrees(m.birnbaum, whole[n].birnbaum.value) for n, m in study.components.items())
    (note,) = study.notes
    assert note.kind == Kind.LEFT_OUT
    assert all(name in note for name in whole.keys() - study.components.keys())


def test_a_doubt_stays_beside_the_figures_built_on_it(monkeypatch):
    def doubted(results, *_):
        return [replace(r, notes=(Caveat(Kind.DOUBTFUL, "Unsure."),)) for r in results]

    monkeypatch.setattr("eventrel.studies.importance.with_rare", doubted)
    result = er.check(pair({"share": "stages"}, life=WEIBULL, mission=1), n=500)
    study = result.dependent_importance
    assert study.components["Q2"].doubtful
    assert "Q1 and Q2: Unsure." in [n for n in study.notes if n.kind == Kind.DOUBTFUL]
    rows = [row for block in view(result) for row in getattr(block, "rows", ())]
    assert any("Q1 and Q2 (doubtful)" in row for row in rows)


def test_paired_intervals_cover():
    # One uniform decides all three, but protection does harm in a sliver of the histories.
    random, covered = np.random.default_rng(1), np.zeros(3)
    for _ in range(300):
        u = random.random(2000)
        m = from_pairs(u < 0.05, u < 0.2, (u < 0.03) | (u > 0.995))
        figures = m.birnbaum, m.criticality, m.risk_achievement
        truths = expected(0.05, 0.2, 0.035)[2:]
        covered += [x.low <= truth <= x.high for x, truth in zip(figures, truths, strict=True)]
    assert min(covered) >= 0.91 * 300  # 95%, less three standard errors


def test_ranks_differ_only_where_the_intervals_do():
    figures = [Estimate(x, 0.01, x - 0.02, x + 0.02) for x in (0.10, 0.5, 0.12, 0.49)]
    assert ranks([*figures, UNDEFINED]) == [2, 1, 2, 1, None]


def chains(*rules, **options):
    diagram = {"at_least": 2, "of": [{"series": [f"A{i}", f"B{i}"]} for i in (1, 2, 3)]}
    extra = {"B1..B3": {"life": {"exponential": {"mean": 700}}}}
    return model(diagram, *rules, names="A1..A3", extra=extra, **options)


@pytest.mark.parametrize(
    ("rules", "groups"),
    [
        ([{"share": "B1..B3"}], "A1 A2 A3, B1 B2 B3"),
        ([{"share": "B1..B2"}], "A1 A2, A3, B1 B2, B3"),
        ([{"standby": "A1..A3", "active": 2}], "A1 A2, A3, B1 B2, B3"),
        ([{"correlation": {"A1": {"A3": 0.5}}}], "A1 A3, A2, B1 B3, B2"),
        ([{"when": "A1", "fails": "B2"}, {"when": "A2", "fails": "B1"}], "A1 A2, A3, B1 B2, B3"),
        ([{"when": "A1", "multiply": {"B2": 3}}], "A1, A2, A3, B1, B2, B3"),
    ],
)
def test_whole_branches_are_studied_once(rules, groups, monkeypatch):
    built = chains(*rules, mission=200)
    found = symmetric(resolve(built))
    assert ", ".join(map(" ".join, found)) == groups
    once = er.check(built).dependent_importance.components
    monkeypatch.setattr(importance, "alike", lambda s, *_: Alike({n: (n,) for n in s.units}))
    for name, m in er.check(built).dependent_importance.components.items():
        assert values(m) == pytest.approx(values(once[name]), rel=1e-9)


def test_the_phased_array_has_two_kinds_of_component():
    built = er.load("phased-array")
    assert [len(g) for g in symmetric(resolve(built))] == [1024, 8]


def test_it_leads_in_the_view_and_the_plot():
    result = er.check(pumped(40, {"exponential": {"mean": 1000}}, 100))
    tables = [b for b in view(result) if "Birnbaum" in getattr(b, "columns", ())]
    assert [row[:2] for row in tables[0].rows] == [("1", "Q1..Q3"), ("2", "P")]
    labels = [label.get_text() for label in er.plot(result).get_yticklabels()]
    assert labels == ["P", "Each of Q1..Q3"]
