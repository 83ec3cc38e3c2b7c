"""The two engines give one lifetime, replication by replication."""

import numpy as np
import pytest
from building import LOGNORMAL, laws, model, models, pair, scenarios
from hypothesis import given, settings
from hypothesis import strategies as st

import eventrel as er
from eventrel.engines.choice import make_engine
from eventrel.engines.compiled.engine import CLOSED_FORM, EVENTS, CompiledEngine
from eventrel.system.system import resolve


def assert_engines_agree(system, count=12, start=1000):
    slow = make_engine(system, 7, "simpy").run(start, count, detail=True)
    # Each kernel that can run the system; detail always comes from the event kernel.
    quickest, stepping = CompiledEngine(system, 7), CompiledEngine(system, 7, (CLOSED_FORM, EVENTS))
    runs = quickest.run(start, count), stepping.run(start, count)
    for fast in (*runs, quickest.run(start, count, detail=True)):
        np.testing.assert_allclose(fast.lifetimes, slow.lifetimes, rtol=1e-9)
        np.testing.assert_array_equal(fast.causes, slow.causes)
    np.testing.assert_array_equal(fast.order, slow.order)
    np.testing.assert_allclose(fast.left_at, slow.left_at, rtol=1e-9)


@settings(max_examples=250)
@given(models())
def test_random_diagrams_with_random_rules(random_model):
    assert_engines_agree(resolve(random_model))


@settings(max_examples=80)
@given(st.data())
def test_random_scenarios(data):
    random_model = data.draw(models())
    assert_engines_agree(resolve(random_model, data.draw(scenarios(random_model))))


@settings(max_examples=60)
@given(laws, st.integers(1, 9), st.sampled_from([0, 1, 2.5]), st.sampled_from(["hazard", "clock"]))
def test_votes_of_like_components(law, need, exponent, aging):
    diagram = {"series": [{"parallel": ["Q1", "Q2"]}, {"at_least": need, "of": ["Q3..Q11"]}]}
    rule = er.Share("stages", exponent=exponent)
    assert_engines_agree(resolve(model(diagram, rule, life=law, names="Q1..Q11", aging=aging)))


@pytest.mark.parametrize("aging", ["hazard", "clock"])
@pytest.mark.parametrize("weight", [1e-3, 2, 1e12])
@pytest.mark.parametrize(
    "law",
    [
        er.Lognormal(median=1000, sigma=5),
        er.Lognormal(median=1e-9, sigma=0.01),
        er.Weibull(scale=1e15, shape=0.2),
        er.Weibull(scale=1000, shape=200),
        er.Gamma(scale=10, shape=0.1),
        er.Gamma(scale=10, shape=2000),
        er.Normal(mean=1, sigma=1e6),
        er.Table([100, 100, 100, 200]),
    ],
    ids=repr,
)
def test_extreme_values(law, weight, aging):
    rules = er.When("Q1", multiply={"Q2": weight}), er.When("Q2", multiply={"Q1": weight})
    system = resolve(pair(*rules, life=law, aging=aging))
    slow, fast = (make_engine(system, 1, name).run(0, 40) for name in ("simpy", "compiled"))
    assert (slow.lifetimes > 0).all() and np.isfinite(slow.lifetimes).all()
    np.testing.assert_allclose(fast.lifetimes, slow.lifetimes, rtol=1e-9)


@pytest.mark.parametrize(
    "name", ["tia", "lna", "lna-correlated", "power-amplifier", "bridge", "phased-array"]
)
def test_shipped_topologies(name):
    assert_engines_agree(resolve(er.load(name)), count=2 if name == "phased-array" else 40)


def test_a_subclass_of_a_rule_is_that_rule():
    class Load(er.Share):
        pass

    class Spare(er.Standby):
        pass

    class Knock(er.When):
        pass

    for rule in (Load("Q1..Q2"), Spare("Q1..Q2"), Knock("Q1", multiply={"Q2": 5})):
        assert_engines_agree(resolve(pair(rule, life=LOGNORMAL)))


def test_the_billionth_history_replays_at_once():
    assert_engines_agree(resolve(pair(er.Share("stages"), life=LOGNORMAL)), start=10**9)
