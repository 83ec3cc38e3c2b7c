import math

import numpy as np
import pytest
from building import laws, models
from hypothesis import given, settings
from hypothesis import strategies as st
from studies.small_models import FAST, agrees, model, pair

import eventrel
from eventrel import Exponential, InputError, Scenario
from eventrel.caveats import Kind
from eventrel.report.views import view
from eventrel.studies.propagation_matrix import _pooled
from eventrel.system.lumping import twins
from eventrel.system.system import resolve

VOTE = {"at_least": 2, "of": ["Q1..Q4"]}
ENGINES = pytest.mark.parametrize("engine", ["simpy", "compiled"])
# With no rules, `broken_paths` leaves the life as it is, and the model says so.
NO_RULES = pytest.mark.filterwarnings("ignore::eventrel.InputWarning")


def kinds(study):
    return [note.kind for note in study.notes]


def matrix(study):
    return {(i.name, name): e for i in study.impacts for name, e in i.drags_down.items()}


def words(study):
    return " ".join(getattr(block, "text", "") for block in view(study))


def test_an_uneven_pair_matches_its_closed_forms():
    # Q1 loads Q2 fivefold, and not the reverse: MTTF = 500 + (200 + 1000) / 2.
    study = eventrel.propagation(pair({"when": "Q1", "multiply": {"Q2": 5}}), 50_000, **FAST)
    first, second = study.impacts
    assert (first.name, second.name) == ("Q1", "Q2")
    agrees(first.life_lost, 1100 - 200)
    agrees(second.life_lost, 1100 - 1000)
    # Q2 outlives the mission if neither fails, or if Q1 fails at s and Q2 lasts at rate 5.
    q2_lasts = math.exp(-2) + (math.exp(-2) - math.exp(-5)) / 3
    agrees(first.raises["Q2"], q2_lasts - math.exp(-5))
    assert second.raises["Q1"].value == 0 < second.raises["Q1"].high
    agrees(study.rules[0].life_lost, 1500 - 1100)
    assert {s.failures for s in study.sequences} == {("Q1", "Q2"), ("Q2", "Q1")}
    agrees(study.sequences[0].share, 0.5)


def test_a_death_of_the_system_spares_the_others():
    study = eventrel.propagation(model("Q1..Q2", {"series": ["Q1..Q2"]}), 20_000, **FAST)
    assert study.impacts[0].ends_system.value == 1
    agrees(*study.impacts[0].raises.values(), -(1 - math.exp(-2)) / 2)
    assert [change.value for change in study.impacts[0].drags_down.values()] == [0]


def test_a_pair_that_shares_its_load_matches_its_closed_form():
    # Left alone, Q2 runs at twice its rate, and its failure ends the system. In the baseline it
    # then still works, as it has had the single rate for a while.
    study = eventrel.propagation(pair({"share": ["Q1", "Q2"]}, mission=500), 20_000, **FAST)
    agrees(matrix(study)["Q1/Q2", "Q1/Q2"], 1 - math.exp(-1))
    assert not study.notes


@pytest.mark.parametrize("at", [0, 400])
def test_both_sides_stop_at_the_earlier_end(at):
    # The fan triples the rate of four Qs, which cannot end the system. In thousands of hours after
    # `at`, both sides end at the rate 2 of S, or at m. A Q that was alive has failed by t on one
    # side only with the chance exp(−t) − exp(−3t).
    lives = {"Q1..Q4": 1000, "S": 500, "fan": 1e12, "B": 1e12}
    unit = model(
        {name: Exponential(mean=mean) for name, mean in lives.items()},
        {"series": ["S", {"parallel": ["Q1..Q4", "B"]}]},
        {"when": "fan", "multiply": {"Q1..Q4": 3}},
    )
    study, m = eventrel.propagation(unit, 20_000, at=at, components="fan", **FAST), 1 - at / 1000

    def lasts(rate):
        return (2 + rate * math.exp(-(2 + rate) * m)) / (2 + rate)

    agrees(matrix(study)["fan", "Q1..Q4"], math.exp(-3 * at / 1000) * (lasts(1) - lasts(3)))
    assert matrix(study)["fan", "S"].value == 0


def test_a_group_is_pooled_over_its_other_members():
    # The first of the three left ends the system. Each is that one equally often, at 4/3 its rate.
    unit = model("Q1..Q4", {"at_least": 3, "of": ["Q1..Q4"]}, {"share": ["Q1..Q4"]}, mission=200)
    (change,) = matrix(eventrel.propagation(unit, 20_000, **FAST)).values()
    agrees(change, (1 - math.exp(-0.8)) / 3)


def test_a_lost_supply_drags_down_the_elements_of_the_others():
    study = eventrel.propagation(eventrel.load("phased-array"), 200, components="PS1", **FAST)
    row = study.impacts[0].drags_down
    # The 27th of the 896 elements left ends the system, at (8/7)² times the baseline's hazard.
    # The baseline has by then lost each of the first 26 with the chance (7/8)².
    others = [change.value for name, change in row.items() if name[0] == "E" and name != "E1..E128"]
    assert np.mean(others) * 896 == pytest.approx(27 - 26 * (7 / 8) ** 2, rel=0.15)
    assert row["E1..E128"].high < 0 and study.impacts[0].raises["E129..E256"].high < 0


@ENGINES
@NO_RULES
@settings(max_examples=20)
@given(models(), st.none() | laws, st.sampled_from([0, 150, 400]))
def test_with_no_rules_nothing_is_dragged_down(engine, drawn, law, at):
    # Like components, which are pooled, take another route through the compiled engine.
    blocks = {name for _, name in resolve(drawn).graph.nodes(data="component")}
    components = {name: law or own for name, own in drawn.components.items() if name in blocks}
    unit = model(components, drawn.diagram, temperature=90, broken_paths="active")
    study = eventrel.propagation(unit, 15, at=at, seed=1, engine=engine, workers=1)
    assert {(change.value, change.se) for change in matrix(study).values()} <= {(0, 0)}


@ENGINES
@NO_RULES
@pytest.mark.parametrize(("at", "mission"), [(0, 9), (0, 0.9), (0.9, 9)])
@pytest.mark.parametrize(
    "life",
    [
        # Failures at 0.2 h make the way to a later time a sum, which rounds.
        eventrel.Table([0.2, 0.2, 0.9, 0.9, 0.9, 0.9, 0.9, 5]),
        # A fifth of these lives are 0.9 h to the last bit.
        eventrel.Weibull(scale=1e-3, shape=0.05, location=0.9),
    ],
)
def test_rounding_and_ties_at_an_end_change_nothing(engine, life, at, mission):
    unit = model("Q1..Q4", VOTE, life=life, mission=mission, broken_paths="active")
    (change,) = matrix(eventrel.propagation(unit, 100, at=at, seed=1, engine=engine)).values()
    assert (change.value, change.se) == (0, 0)


@NO_RULES
def test_ties_that_the_baseline_had_not_come_to_change_nothing():
    # The compiled engine takes lives that differ only in their last bits in any order.
    life = eventrel.Weibull(scale=1e-3, shape=0.05, location=0.3)
    lives = {"Q1..Q3": life, "A": eventrel.Probability(0.3)}
    diagram = {"parallel": [{"series": ["A", "Q1"]}, {"series": ["Q2", "Q3"]}]}
    study = eventrel.propagation(model(lives, diagram, broken_paths="active"), 5000, **FAST)
    assert {(change.value, change.se) for change in matrix(study).values()} == {(0, 0)}


@ENGINES
def test_a_cascade_at_the_instant_of_the_end_is_counted(engine):
    # S ends both sides at once, and takes X with it only where the fan is gone.
    never = Exponential(mean=1e12)
    lives = {"S": Exponential(mean=1), "fan": never, "X": never}
    unit = model(lives, {"series": ["S", "X"]}, {"when": ["fan", "S"], "fails": ["X"]})
    study = eventrel.propagation(unit, 50, components="fan", seed=1, engine=engine)
    assert {name: e.value for name, e in study.impacts[0].drags_down.items()} == {"S": 0, "X": 1}


def test_a_component_that_goes_idle_is_spared():
    # Without Q1, Q2 is idle. In the baseline it fails if it is the first of the three.
    unit = model("Q1..Q3", {"parallel": [{"series": ["Q1", "Q2"]}, "Q3"]})
    study = eventrel.propagation(unit, 20_000, components="Q1", **FAST)
    agrees(matrix(study)["Q1", "Q2"], -(1 - math.exp(-3)) / 3)
    assert matrix(study)["Q1", "Q3"].value == 0 and "no dependence rules" in words(study)


def test_a_single_point_of_failure_leaves_no_time_to_compare():
    rule = {"when": "Q1", "fails": ["Q2"], "multiply": {"Q3": 5}}
    unit = model("Q1..Q3", {"series": ["Q1..Q3"]}, rule)
    study = eventrel.propagation(unit, 500, components="Q1", **FAST)
    assert [change.value for change in matrix(study).values()] == [1, 0]
    assert kinds(study) == [Kind.FEW_FAILURES] and "as soon as Q1 fails" in words(study)


@pytest.mark.parametrize(
    ("mission", "at", "kind"),
    [(1e-4, 0, Kind.FEW_FAILURES), (1000, 999.999, Kind.FEW_FAILURES), (1, 2, Kind.NO_EFFECT)],
)
def test_an_empty_matrix_is_not_taken_for_independence(mission, at, kind):
    unit = pair({"share": ["Q1", "Q2"]}, mission=mission)
    study = eventrel.propagation(unit, 2000, at=at, **FAST)
    assert kinds(study) == [kind] and "cannot tell" in words(study)
    assert study.notes[0] in words(study) and "--rare" not in words(study)


def test_a_part_that_seldom_fails_is_named_though_others_often_do():
    lives = {"Q1..Q2": Exponential(mean=1000), "X": Exponential(mean=1e9)}
    diagram = {"series": [{"parallel": ["Q1", "Q2"]}, "X"]}
    unit = model(lives, diagram, {"when": "Q1", "multiply": {"X": 100}})
    (note,) = eventrel.propagation(unit, 2000, components="Q1", **FAST).notes
    assert note.kind == Kind.FEW_FAILURES and "Too few failures of X were seen" in note


def test_support_parts_and_shocks_are_failed_too():
    unit = model(
        {"Q1..Q2": Exponential(mean=1000), "fan": Exponential(mean=1e12)},
        {"parallel": ["Q1", "Q2"]},
        {"when": "fan", "multiply": {"Q1..Q2": 2}},
        {"common_cause": "surge", "life": Exponential(mean=1e12), "fails": ["Q1..Q2"]},
    )
    impacts = {i.kind: i for i in eventrel.propagation(unit, 20_000, **FAST).impacts}
    for kind, lost in (("shock", 1500), ("support", 750), ("block", 500)):
        agrees(impacts[kind].life_lost, lost)


def test_a_late_failure_costs_what_the_what_if_says():
    unit = pair({"share": ["Q1", "Q2"]})
    (impact,) = eventrel.propagation(unit, 5000, at=500, **FAST).impacts
    (forced,) = eventrel.whatif(unit, Scenario(fail={"Q1": 500}), 5000, **FAST).scenarios
    assert impact.members == ("Q1", "Q2")
    assert impact.life_lost.value == pytest.approx(-forced.mttf_change.value)
    assert impact.reliability_lost.low == pytest.approx(-forced.reliability_change.high)


@pytest.mark.parametrize(
    ("rule", "groups"),
    [
        ({"share": ["Q1..Q4"]}, ["Q1 Q2 Q3 Q4"]),
        ({"share": ["Q1..Q2"]}, ["Q1 Q2", "Q3 Q4"]),
        ({"standby": ["Q1..Q4"], "active": 2}, ["Q1 Q2", "Q3", "Q4"]),
        ({"copula": ["Q1..Q3"], "rho": 0.5}, ["Q1 Q2 Q3", "Q4"]),
        ({"copula": ["Q1..Q3"], "rho": {"Q1": {"Q2": 0.5}}}, ["Q1", "Q2", "Q3", "Q4"]),
        ({"correlation": {"Q1": {"Q2": 0.5}}}, ["Q1 Q2", "Q3 Q4"]),
        (eventrel.Weight(lambda *_: 2.0), ["Q1", "Q2", "Q3", "Q4"]),
    ],
)
def test_only_components_that_can_trade_places_are_grouped(rule, groups):
    assert sorted(map(" ".join, twins(resolve(model("Q1..Q4", VOTE, rule))))) == groups


@settings(max_examples=40)
@given(st.lists(st.integers(-5, 5), min_size=2, max_size=60))
def test_a_pooled_change_has_the_samples_mean_and_error(changes):
    d = np.array(changes)
    sums = np.array([d[d > 0].sum(), -d[d < 0].sum(), (d**2).sum()])
    change = _pooled(sums, 5, len(d))
    assert change.value == pytest.approx(d.mean() / 5, abs=1e-12)
    assert change.se == pytest.approx(d.std() / 5 / len(d) ** 0.5, abs=1e-7)
    assert -1 <= change.low <= change.value <= change.high <= 1 and change.low < change.high


def test_the_winners_of_a_close_count_are_not_flattered():
    # Each of 100 like parts in series ends one life in 100. The top ten of the same 1,000
    # histories would average 0.016; an unbiased ten have an error of 0.001.
    chain = model("Q1..Q100", {"series": ["Q1..Q100"]})
    study = eventrel.propagation(chain, 1000, components="Q3", **FAST)
    assert [impact.name for impact in study.impacts] == ["Q3"]
    assert np.mean([s.share.value for s in study.sequences]) == pytest.approx(0.01, abs=0.003)


def test_a_long_sequence_is_cut_to_its_ending():
    wide = model("Q1..Q40", {"at_least": 10, "of": ["Q1..Q40"]})
    (ending,) = eventrel.propagation(wide, 500, **FAST).sequences
    assert (ending.complete, set(ending.failures), ending.share.value) == (False, {"Q1..Q40"}, 1)


def test_a_system_that_may_never_fail_is_ranked_by_reliability():
    study = eventrel.propagation(pair(life=eventrel.Probability(0.2)), 5000, **FAST)
    assert math.isnan(study.impacts[0].life_lost.value) and kinds(study) == [Kind.NEVER_FAILS]
    agrees(study.impacts[0].reliability_lost, 0.2 - 0.04)


def test_a_large_model_says_what_was_left_out(monkeypatch):
    monkeypatch.setattr("eventrel.studies.propagation._STUDIED", 1)
    lives = {f"Q{k}": Exponential(mean=100 * 1.5**k) for k in range(1, 15)}
    study = eventrel.propagation(model(lives, {"series": ["Q1..Q14"]}), 2000, **FAST)
    assert {"Q1", "Q2"} <= {impact.name for impact in study.impacts}
    assert len(study.impacts) == 10 and "4 groups were left out" in study.notes[0]
    assert kinds(study) == [Kind.LEFT_OUT]
    with pytest.raises(InputError, match="Q77"):
        eventrel.propagation(pair(), components=["Q77"])
