"""What only Python can add: weight functions, processes, scipy.stats laws and conditionals."""

import math

import numpy as np
import pytest
from building import LOGNORMAL, agrees, model, pair
from scipy import stats

import eventrel as er


def test_a_weight_function_can_restate_eq_29():
    diagram, options = {"parallel": ["Q1..Q4"]}, {"life": LOGNORMAL, "names": "Q1..Q4"}
    by_function = model(diagram, er.Weight(lambda _, failed, t: 4 / (4 - len(failed))), **options)
    by_rule = model(diagram, er.Share("stages"), **options)
    mine, theirs = (er.simulate(m, 200, seed=1) for m in (by_function, by_rule))
    assert mine.engine == "simpy"
    np.testing.assert_allclose(mine.lifetimes, theirs.lifetimes, rtol=1e-9)


def test_a_weight_function_is_told_who_failed_and_when():
    calls = []
    history = er.trace(pair(er.Weight(lambda *told: calls.append(told) or 3)), seed=1)
    first, rescaled = history.events[:2]
    assert calls == [(rescaled.component, frozenset([first.component]), first.time)]
    assert rescaled.weight == 3


def test_a_process_can_fail_components():
    def surge(circuit):
        yield circuit.env.timeout(circuit.random.exponential(4000))
        circuit.fail("Q1")
        circuit.fail("Q2")

    assert agrees(
        er.simulate(pair(er.Process(surge)), 3000, seed=1).mttf, 2000 / 1.25 - 1000 / 2.25
    )


def test_a_process_can_wait_for_a_failure_and_rescale():
    def watch(circuit):
        yield circuit.failure("Q1")
        circuit.rescale("Q2", 5)

    rules = er.Process(watch), er.When("Q1", multiply={"Q2": 5})
    mine, theirs = (er.simulate(pair(r, life=LOGNORMAL), 200, seed=1).lifetimes for r in rules)
    np.testing.assert_allclose(mine, theirs, rtol=1e-9)


def test_an_endless_process_is_stopped(monkeypatch):
    def tick(circuit):
        while True:
            yield circuit.env.timeout(1)

    monkeypatch.setattr("eventrel.engines.simpy.history.MAX_EVENTS", 1000)
    with pytest.raises(er.InputError, match="make your process stop"):
        er.simulate(pair(er.Process(tick), life=er.Probability(0)), 2, seed=1)


@pytest.mark.parametrize("weight", [0, -1, math.nan, None])
def test_a_weight_must_be_a_positive_number(weight):
    with pytest.raises(er.InputError, match="above zero"):
        er.simulate(pair(er.Weight(lambda *_: weight)), 2, seed=1)


def test_a_scipy_law_gives_the_lives_of_the_built_in_one():
    lives = stats.lognorm(0.7, scale=1000), LOGNORMAL
    mine, theirs = (er.simulate(pair(er.Share("stages"), life=x), 50, seed=1) for x in lives)
    np.testing.assert_allclose(mine.lifetimes, theirs.lifetimes, rtol=1e-9)
    with pytest.raises(er.InputError, match=r"scipy\.stats"):
        er.simulate(pair(life=lives[0]), 50, engine="compiled")


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_conditional_inverses_give_a_clayton_copula(engine):
    def second(x, earlier):  # Clayton's, with θ = 2.
        return ((x ** (-2 / 3) - 1) / earlier[0] ** 2 + 1) ** -0.5

    rule = er.Copula(["Q1", "Q2"], conditionals=[lambda x, _: x, second])
    result = er.simulate(pair(rule, life=LOGNORMAL), 4000, seed=1, engine=engine)
    assert agrees(result.unreliability, (2 * 0.5**-2 - 1) ** -0.5)
