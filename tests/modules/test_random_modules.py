"""Random models with modules and modes, by every method."""

import random

import numpy as np
import pytest
from building import agrees
from engines.test_engines_agree import assert_engines_agree
from hypothesis import given, settings
from hypothesis import strategies as st
from nested_models import ByDefinition, build, nested_model

import eventrel as er
from eventrel.exact import markov
from eventrel.exact.chain import build_chain
from eventrel.exact.formula import TooLarge
from eventrel.exact.independent import Solution
from eventrel.system.symmetry import symmetric
from eventrel.system.system import resolve

seeds = st.integers(0, 10**6)


@settings(max_examples=60)
@given(seeds)
def test_lifetimes_are_those_of_the_definitions(seed):
    data = nested_model(seed, exponential=True, certain=True)
    slow = ByDefinition(data)
    found = er.simulate(build(data), 6, seed=3, engine="compiled").lifetimes
    np.testing.assert_allclose(found, [slow.lifetime(3, i) for i in range(6)], rtol=1e-9)


@settings(max_examples=100)
@given(seeds, st.booleans())
def test_the_engines_agree(seed, watched):
    built, r = build(nested_model(seed)), random.Random(seed)
    plain = resolve(built)
    names = [*plain.units, *plain.instances, *plain.modes]
    fail, protect = r.choice(names), r.choice([*plain.units, *plain.instances])
    apart = {*plain.inside(plain.owner(fail))}.isdisjoint(plain.inside(protect))
    scenario = er.Scenario(fail={fail: r.choice([0, 150, 450])}, protect=protect) if apart else None
    assert_engines_agree(resolve(built, r.choice([None, scenario]), watched))


@settings(max_examples=40)
@given(seeds)
def test_watching_every_instance_changes_no_lifetime(seed):
    built = build(nested_model(seed))
    lives = er.simulate(built, 4, seed=1, engine="compiled").lifetimes
    assert [er.trace(built, i, seed=1).lifetime for i in range(4)] == pytest.approx(lives, rel=1e-9)


def chain_risk(system):
    return markov.solve(build_chain(system), system.mission)


@settings(max_examples=60)
@given(seeds)
def test_the_markov_chain_agrees_with_simulation(seed):
    built = build(nested_model(seed, exponential=True))
    try:
        exact = chain_risk(resolve(built))
    except TooLarge:
        return
    run = er.simulate(built, 20_000, seed=1, engine="compiled")
    assert run.failures < 30 or agrees(run.unreliability, exact.unreliability)
    assert run.mttf.value == exact.mttf == np.inf or agrees(run.mttf, exact.mttf)


@settings(max_examples=30)
@given(seeds)
def test_independent_parts_are_exact_and_roll_up(seed):
    built = build(nested_model(seed, ruled=False))
    checked, run = er.check(built), er.simulate(built, 20_000, seed=1, engine="compiled")
    q = checked.independent.unreliability
    assert min(run.failures, 20_000 - run.failures) < 30 or agrees(run.unreliability, q)
    system = resolve(built)
    for path, found in checked.instances.items():
        safe = resolve(built, er.Scenario(protect=path))
        q0 = Solution(safe).chances(np.array([built.mission]))[0, 0]
        assert q - q0 == pytest.approx(found.unreliability * found.birnbaum, abs=1e-12)
    assert sum(len(part.components) for part in checked.parts.values()) == len(system.units)


@settings(max_examples=40)
@given(seeds)
def test_symmetric_members_have_one_importance(seed):
    built = build(nested_model(seed, exponential=True))
    for group in [group for group in symmetric(resolve(built)) if group[1:]][:3]:
        try:
            risks = [chain_risk(resolve(built, er.Scenario(protect=name))) for name in group]
        except TooLarge:
            return
        assert [r.unreliability for r in risks] == pytest.approx(
            [risks[0].unreliability] * len(group)
        )


@pytest.mark.parametrize("seed", range(8))
def test_rare_event_sampling_agrees_with_the_chain(seed):
    built = build(nested_model(seed, exponential=True) | {"mission": 0.5})
    exact = chain_risk(resolve(built)).unreliability
    assert agrees(er.simulate(built, 5000, seed=1, rare=True).unreliability, exact)


@pytest.mark.parametrize("seed", range(4))
def test_the_state_change_method_agrees_with_the_chain(seed):
    built = build(nested_model(seed, exponential=True))
    run = er.simulate(built, 250, seed=1, method="state-change")
    exact = chain_risk(resolve(built)).unreliability
    assert abs(run.unreliability.value - exact) <= 4.5 * (exact * (1 - exact) / 250) ** 0.5
