"""Instances against closed forms, and against the same model written out flat."""

import math
import warnings

import numpy as np
import pytest
from building import EXPONENTIAL, WEIBULL, agrees
from hypothesis import given, settings
from hypothesis import strategies as st
from nested_models import build

import eventrel as er
from eventrel.model.names import brief, expand, fold
from eventrel.model.warnings import warnings_of
from eventrel.system.symmetry import alike
from eventrel.system.system import resolve

WARM = {"life": EXPONENTIAL, "arrhenius": {"ea": 0.7, "at": 100}}
# Exponential as a whole, with a mean of 2,000 h.
CHAIN = {
    "components": {"A": er.Exponential(mean=3000), "B": er.Exponential(mean=6000)},
    "diagram": {"series": ["A", "B"]},
}
PAIR = {"components": {"Q1..Q2": {"life": WEIBULL}}, "diagram": {"parallel": "Q1..Q2"}}


def chains(count, *rules, need=1, module=CHAIN, **fields):
    names = f"M1..M{count}"
    data = {"modules": {"m": module}, "components": {names: {"module": "m"}}, "mission": 1000}
    return build(data | {"diagram": {"at_least": need, "of": names}, "dependence": rules} | fields)


def assert_mttf(model, mttf):
    assert er.check(model).markov.mttf == pytest.approx(mttf, rel=1e-9)
    assert agrees(er.simulate(model, 40_000, seed=1, engine="compiled").mttf, mttf)


def test_a_share_reads_instances():
    assert_mttf(chains(3, er.Share("M1..M3", exponent=2)), 2000 * (1 / 3 + 1 / 4.5 + 1 / 9))
    assert_mttf(chains(3, er.Share("stages")), 2000)


@pytest.mark.parametrize("start", [1, 0.9, 0])
def test_each_spare_is_tried_in_turn_and_starts_as_a_whole(start):
    assert_mttf(chains(3, er.Standby("M1..M3", start=start)), 2000 * (1 + 2 * start))


def test_a_strike_by_chance_takes_an_instance_with_one_draw():
    # A draw for each of its two components would take it with the chance 0.51.
    assert_mttf(chains(2, er.Each("M1..M2", fails="M1..M2", probability=0.3)), 1000 + 0.7 * 2000)


def test_neighbours_share_an_edge_and_rows_do_not_wrap():
    grid = resolve(chains(6, er.Neighbours("M1..M6", columns=3, multiply=2)))
    near = {
        e.condition.members[0]: {grid.holders[n] for n in e.amounts} for e in grid.effects if e.rule
    }
    assert (near["M3"], near["M4"], near["M5"]) == ({"M2", "M6"}, {"M1", "M5"}, {"M2", "M4", "M6"})
    # After an end fails the total rate is 5, and after the middle one 8.
    row = chains(3, er.Neighbours("M1..M3", multiply=4), need=2)
    assert_mttf(row, 2000 * (1 / 3 + 2 / 3 / 5 + 1 / 3 / 8))


def test_a_shock_inside_a_module_ends_only_its_instance():
    shocked = CHAIN | {"dependence": [er.CommonCause("surge", life=er.Exponential(mean=2000))]}
    assert_mttf(chains(2, module=shocked), 1500)


@pytest.mark.parametrize(("paths", "idle"), [("idle", ["M1/B", "M1/fan"]), ("active", [])])
def test_support_goes_idle_with_its_instance(paths, idle):
    module = CHAIN | {"components": CHAIN["components"] | {"fan": er.Exponential(mean=1e9)}}
    module["dependence"] = [er.When("fan", multiply={"A": 2})]
    model = chains(2, module=module, broken_paths=paths)
    events = er.trace(model, seed=1, scenario=er.Scenario(fail={"M1/A": 0})).events
    assert sorted(e.component for e in events if e.event == "idle") == idle
    assert [(e.component, e.cause) for e in events if e.event == "failed"][:2] == [
        ("M1/A", "forced"),
        ("M1", "M1/A"),
    ]


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_the_lifetimes_are_those_of_the_flat_model(engine):
    shared = PAIR | {"dependence": [er.Share("Q1..Q2")]}
    nested = chains(3, er.When("M1/Q1", multiply={"M3": 2}), need=2, module=shared)
    pairs = [f"M{i}/Q1..Q2" for i in (1, 2, 3)]
    flat = er.Model(
        mission=1000,
        components={"M1..M3/Q1..Q2": {"life": WEIBULL}},
        diagram={"at_least": 2, "of": [{"parallel": pair} for pair in pairs]},
        dependence=[*map(er.Share, pairs), er.When("M1/Q1", multiply={pairs[2]: 2})],
    )
    ours, theirs = (er.simulate(m, 300, seed=1, engine=engine) for m in (nested, flat))
    np.testing.assert_allclose(ours.lifetimes, theirs.lifetimes, rtol=1e-12)
    assert ours.causes == theirs.causes
    assert list(nested.graph.edges) == list(flat.graph.edges)


def test_a_model_is_a_module_and_its_mission_is_its_own_affair():
    inner = er.Model(**CHAIN, mission=5, scenarios={"lost": {"fail": {"A": 0}}})
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        outer = er.Model(
            mission=1000, modules={"m": inner}, components={"M": {"module": "m"}}, diagram="M"
        )
    assert er.check(outer).independent.reliability == pytest.approx(math.exp(-0.5))
    assert (
        chains(2, er.Share("stages"), module=inner.replace(name="x"), aging="clock").aging
        == "clock"
    )
    with pytest.raises(er.InputError, match="the module has 'aging: hazard' and the model"):
        chains(2, module=inner.replace(aging="hazard"), aging="clock")


def nested():
    unit = {
        "components": {"S1..S2": {"module": "inner", "rise": 2}},
        "diagram": {"series": "S1..S2"},
    }
    inner = {"components": {"Q": {"part": "fet", "rise": 1}}, "diagram": "Q"}
    data = {"parts": {"fet": WARM}, "modules": {"inner": inner, "unit": unit}, "temperature": 100}
    return build(
        data
        | {
            "components": {"U1..U3": {"module": "unit", "rise": 4}},
            "diagram": {"parallel": "U1..U3"},
        }
    )


@pytest.mark.parametrize(
    ("path", "changed"),
    [
        ("modules.inner.components.Q.rise", "U1..U3/S1..S2/Q"),
        ("components.U2/S1/Q.rise", "U2/S1/Q"),
        ("components.U2/S1..S2/Q.rise", "U2/S1..S2/Q"),
        ("components.U1..U2/S1..S2/Q.rise", "U1..U2/S1..S2/Q"),
        ("components.U3.components.S2.components.Q.rise", "U3/S2/Q"),
    ],
)
def test_a_value_is_set_in_a_definition_or_in_some_instances(path, changed):
    units = resolve(nested().replace({path: 11})).units
    assert {name: unit.rise for name, unit in units.items() if unit.rise != 7} == dict.fromkeys(
        expand(changed), 17
    )


def test_one_instance_keeps_its_change_when_the_definition_changes():
    model = nested().replace({"components.U1/S1.parts.fet.arrhenius.ea": 1.5})
    units = resolve(model.replace({"parts.fet.life.exponential.mean": 5})).units
    assert [name for name, unit in units.items() if unit.arrhenius.ea == 1.5] == ["U1/S1/Q"]
    assert {unit.law.mean for unit in units.values()} == {5}


def test_a_part_that_is_set_in_an_instance_is_set_in_those_inside_it():
    units = resolve(nested().replace({"components.U2.parts.fet.arrhenius.ea": 1.5})).units
    assert [name for name, unit in units.items() if unit.arrhenius.ea == 1.5] == expand(
        "U2/S1..S2/Q"
    )
    assert {unit.part for unit in units.values()} == {"fet", "fet (2)"}


def test_a_change_to_an_instance_is_never_lost_in_silence():
    with pytest.raises(er.InputError, match="gives the temperature for all; give the instance"):
        nested().replace({"components.U1.temperature": 80})
    unsure = WARM | {"uncertainty": {"parameters": ["log_life"], "covariance": [[0.5]]}}
    with pytest.raises(er.InputError, match="which a change to one instance would lose"):
        nested().replace({"parts.fet": unsure, "components.U1.parts.fet.life.exponential.mean": 5})
    same = nested().replace({"components.U1/S1/Q.rise": 1}, mission=1)
    assert [str(fault) for fault in warnings_of(same)] == [
        "components.U1.set: has no effect on this instance; check the paths and values"
    ]


def test_scenarios_name_instances_and_drop_a_modules_rule():
    model = chains(2, module=PAIR | {"dependence": [er.Share("Q1..Q2")]})
    system = resolve(model, er.Scenario(fail={"M1": 50, "M1/Q2": 10}, protect="M2", drop=0))
    assert system.forced == {"M1/Q2": 10, "M1/Q1": 50} and system.protected == {"M2/Q1", "M2/Q2"}
    assert not system.effects
    with pytest.raises(er.InputError, match="'M1/Q1' is both failed and protected"):
        resolve(model, er.Scenario(fail={"M1/Q1": 1}, protect="M1"))


def test_remaining_life_knows_that_a_called_spare_has_started():
    model = chains(3, er.Standby("M1..M3", start=0.5))
    for failed, mean in (({"M1": 100}, 3000), ({"M1/A": 100, "M2": 100}, 2000), ({}, 4000)):
        assert agrees(er.remaining_life(model, 20_000, now=500, failed=failed, seed=1).mean, mean)


@pytest.mark.parametrize(
    ("rule", "failed", "said"),
    [
        (er.Standby("M1..M3"), {"M2": 100}, "M2 cannot fail at 100 h: it was a cold spare"),
        (er.Standby("M1..M3", start=0.5), {"M1": 100, "M3": 100}, "M3 cannot fail at 100 h"),
        (er.Copula("M1..M3/A", rho=0.5), {"M1": 100}, "depends on what failed inside M1"),
        (er.When("M1/B", mode="short", multiply={"M2": 9}), {"M1": 100}, "what failed inside M1"),
    ],
)
def test_remaining_life_refuses_a_past_that_is_impossible_or_unclear(rule, failed, said):
    moded = {"life": EXPONENTIAL, "modes": {"open": 0.5, "short": 0.5}}
    model = chains(3, rule, module=CHAIN | {"components": {"A": {"life": WEIBULL}, "B": moded}})
    with pytest.raises(er.InputError, match=said):
        er.remaining_life(model, now=500, failed=failed)


def test_rules_that_an_instance_replaces_have_their_own_numbers():
    model = chains(2, module=PAIR | {"dependence": [er.Share("Q1..Q2")]})
    knock_on = [{"when": "Q1", "multiply": {"Q2": 2}}, {"when": "Q2", "multiply": {"Q1": 3}}]
    model = model.replace({"components.M1.dependence": knock_on})
    costs = sorted((c.index, c.rule) for c in er.propagation(model, 200, seed=1).rules)
    assert costs == [(0, "m: share Q1 and Q2"), (1, "m: when Q1"), (2, "m: when Q2")]
    assert resolve(model, er.Scenario(drop=[0, 2])).rules == ("m: when Q1",)


def test_the_last_change_to_an_instance_wins():
    model = nested().replace({"components.U1/S1.rise": 5, "components.U1/S1..S2.rise": 0})
    assert resolve(model.replace({"components.U1/S1.rise": 40})).units["U1/S1/Q"].rise == 45


def test_a_weight_function_sees_instances():
    def weight(name, failed, time):
        return 4 if "M1" in failed else 1

    ours, theirs = (
        er.simulate(chains(2, rule), 50, seed=1).lifetimes
        for rule in (er.Weight(weight), er.When("M1", multiply={"M2": 4}))
    )
    np.testing.assert_allclose(ours, theirs, rtol=1e-9)


def test_the_replay_says_that_a_spare_does_not_start(tmp_path):
    er.write_report(chains(2, er.Standby("M1..M2", start=0)), tmp_path / "r.html", n=200, seed=1)
    assert "M1 is down. M2 does not start. The system fails." in (tmp_path / "r.html").read_text(
        "utf-8"
    )


def test_causes_occupancy_and_picks_roll_up():
    parts = {"a": {"life": er.Exponential(mean=3000)}, "b": {"life": er.Exponential(mean=6000)}}
    model = chains(2, module=CHAIN | {"components": {"A": "a", "B": "b"}}, parts=parts)
    run = er.simulate(model, 20_000, seed=1)
    assert agrees(run.causes_by.instance["M1"], 0.5) and agrees(
        run.mission_causes_by.part["a"], 2 / 3
    )
    found = er.traces(model, 20_000, seed=1, ended_by="M1")
    assert found.matching == round(run.causes_by.instance["M1"].value * 20_000)
    # Each works for 2,000 h of the pair's 3,000, and A is the one that failed two times in three.
    by = found.occupancy_by
    assert agrees(by.instance["M2"].failed, 1 / 3) and agrees(by.group["M1 and M2"].failed, 1 / 3)
    assert agrees(by.part["a"].failed, 2 / 9) and agrees(by.part["a"].idle, 1 / 9)


def test_check_rolls_up():
    checked, q = er.check(chains(3, need=2)), 1 - math.exp(-0.5)
    assert (checked.cut_sets.count, checked.instance_cut_sets.count) == (12, 3)
    assert checked.module_cut_sets["m"].count == 2
    assert checked.instances["M2"].unreliability == pytest.approx(q)
    assert checked.instances["M2"].birnbaum == pytest.approx(2 * q * (1 - q))
    first = checked.parts["m/A"]
    assert (first.quantity, first.fit, first.fit_share) == pytest.approx((3, 1e6, 2 / 3))
    ruled = er.check(chains(2, er.Share("stages"))).dependent_importance.instances["M1"]
    assert ruled.unreliability_if_failed.value == pytest.approx(1 - math.exp(-1))


def test_like_instances_are_studied_once(cli):
    study = er.propagation(chains(5, er.Share("stages"), need=4), 2000, seed=1)
    rows = [(impact.name, impact.kind, impact.within) for impact in study.impacts]
    assert sorted(rows) == [
        ("M1..M5", "instance", None),
        ("M1..M5/A", "block", "M1..M5"),
        ("M1..M5/B", "block", "M1..M5"),
    ]
    assert study.sequences[0].failures == ("M1..M5", "M1..M5")
    assert cli("run", "tr-array", "-n", 300, "--seed", 1).out.count("M1..M64") == 1


def test_instances_that_differ_are_kept_apart():
    def groups(model, **options):
        found = alike(resolve(model), **options)
        return [brief(g, 9) for g in found.groups.values() if "/" not in g[0]], found.loose

    grid = chains(9, er.Neighbours("M1..M9", columns=3, multiply=2), need=7)
    assert groups(grid) == (["M1, M3, M7 and M9", "M2, M4, M6 and M8", "M5"], ())
    assert groups(grid, most=0) == (["M1..M9"], ("neighbours M1..M9",))
    assert "M5" in alike(resolve(grid), 0).groups
    uneven = chains(3, er.Correlation({"M1": {"M2": 0.9}, "M2": {"M3": 0.1}}))
    assert groups(uneven, most=0) == (["M1", "M2", "M3"], ())
    other = chains(4).replace({"components.M2/A.life.exponential.mean": 1})
    assert groups(other)[0] == ["M1, M3 and M4", "M2"]


def test_a_part_is_as_uncertain_inside_a_module_as_outside():
    unsure = {
        "life": EXPONENTIAL,
        "uncertainty": {"parameters": ["log_life"], "covariance": [[0.5]]},
    }
    module = {"parts": {"fet": unsure}, "components": {"Q": "fet"}, "diagram": "Q"}
    data = {
        "modules": {"a": module, "b": module},
        "components": {"A": {"module": "a"}, "B": {"module": "b"}},
    }
    flat = {"parts": {"fet": unsure}, "components": {"A": "fet", "B": "fet"}}
    ours, theirs = (
        er.check(build(d | {"diagram": {"parallel": ["A", "B"]}, "mission": 10}))
        for d in (data, flat)
    )
    assert ours.dependent.uncertainty == theirs.dependent.uncertainty is not None


steps = st.sampled_from(["M1", "M2", "M3", "PA1", "PA2", "PA3", "1", "2", "3", "a b", " x", ""])


@settings(max_examples=200)
@given(st.lists(st.lists(steps, min_size=1, max_size=3).map("/".join), unique=True, max_size=30))
def test_folding_paths_loses_nothing(names):
    names = sorted((name for name in names if name == name.strip() and name), key=len)
    assert [name for text in fold(names) for name in expand(text)] == names
    assert sorted(name for text in fold(names, in_order=False) for name in expand(text)) == sorted(
        names
    )


def test_ranges_in_paths():
    assert expand("M1..M2/PA1..PA2") == ["M1/PA1", "M1/PA2", "M2/PA1", "M2/PA2"]
    assert expand("A/1..A/3") == expand("A/1..3") == ["A/1", "A/2", "A/3"]
    assert fold(expand("M1..M64/PA1..PA4")) == ["M1..M64/PA1..PA4"]
    with pytest.raises(er.InputError, match="has 1,000,000 names; the limit"):
        expand("M1..M1000/Q1..Q1000")
