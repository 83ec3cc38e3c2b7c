"""A new rule is one class: whatever it lowers to, every engine and kernel runs."""

import math
import warnings
from typing import Any

import numpy as np
import pytest
from building import agrees, model, models
from engines.test_engines_agree import assert_engines_agree
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import eventrel as er
from eventrel.model.effects import Action, Condition, Counted, Effect, Shock, all_failed
from eventrel.model.names import Names
from eventrel.model.rules import Rule
from eventrel.system.state import FAILED, OPERATING, State
from eventrel.system.system import resolve


class Ring(Rule):
    """The example in docs/architecture.md."""

    ring: Names
    factor: float = 2.0

    def lower(self):
        for name, after in zip(self.ring, (*self.ring[1:], self.ring[0]), strict=True):
            yield Effect(self.describe(), all_failed(name), Action.WEIGHT, {after: self.factor})


def test_a_ring_of_three_by_every_method():
    # With rates of 1, 1 + w and then w: the last survivor always follows a failed one.
    built = model({"parallel": "Q1..Q3"}, Ring("Q1..Q3", factor=4), names="Q1..Q3", mission=5)
    mttf, exact = 1000 * (1 / 3 + 1 / 5 + 1 / 4), er.check(built).markov
    assert exact.mttf == pytest.approx(mttf)
    assert agrees(er.simulate(built, 300, seed=1, method="state-change").mttf, mttf)
    result = er.simulate(built, 20_000, seed=1, rare=True)
    assert agrees(result.mttf, mttf) and agrees(result.unreliability, exact.unreliability)
    assert {e.rule for e in er.trace(built, seed=1).events} == {None, "ring Q1..Q3"}


class Raw(Rule):
    raw: Any

    def lower(self):
        yield self.raw

    def describe(self):
        return "raw"


@st.composite
def raw_rules(draw, names):
    """Any count with any stress, in forms that no rule of the file format makes."""
    some = st.lists(st.sampled_from(names), min_size=1, unique=True)
    members, counted = tuple(draw(some)), draw(st.sampled_from(Counted))
    action = draw(st.sampled_from([Action.WEIGHT, Action.SPEED, Action.HEAT]))
    at_least = len(members) if counted == Counted.FAILED else draw(st.integers(1, len(members)))
    amount = st.sampled_from([0.5, 0.5, 6])
    amounts = {name: draw(amount) for name in (members if counted == Counted.AHEAD else draw(some))}
    by_count = [draw(amount) for _ in range(len(members) + 1)] * (counted == Counted.OPERATING)
    condition = Condition(members, counted, at_least)
    return Raw(Effect("raw", condition, action, amounts, tuple(by_count) * draw(st.booleans())))


@st.composite
def with_raw_rules(draw):
    built = draw(models())
    rules = draw(st.lists(raw_rules(list(built.components)), min_size=1, max_size=2))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", er.InputWarning)
        try:
            return built.replace(dependence=[*built.dependence[:1], *rules])
        except er.InputError:
            assume(False)


@settings(max_examples=120)
@given(with_raw_rules())
def test_the_engines_agree_on_any_count_with_any_stress(built):
    assert_engines_agree(resolve(built))


def stresses(state):
    for effect in (effect for effect in state.system.effects if effect.is_stress):
        state.restress(effect)
    return [state.stress(name) for name in state.system.units]


@settings(max_examples=40)
@given(st.data())
def test_stresses_follow_from_the_present_however_it_was_reached(data):
    system = resolve(data.draw(with_raw_rules()))
    roundabout, direct = State(system), State(system)
    for name in data.draw(st.lists(st.sampled_from(list(system.units)), max_size=12)):
        roundabout.set(name, OPERATING if roundabout.of[name] == FAILED else FAILED)
        stresses(roundabout)
    for name, state in roundabout.of.items():
        direct.set(name, state)
    np.testing.assert_allclose(stresses(roundabout), stresses(direct), rtol=1e-14)


def test_a_share_is_undone_when_its_member_returns():
    state = State(resolve(model({"parallel": "Q1..Q3"}, er.Share("Q1..Q3"), names="Q1..Q3")))
    for now, weight in ((FAILED, 1.5), (OPERATING, 1)):
        state.set("Q1", now)
        assert math.isclose(stresses(state)[1].weight, weight)


@pytest.mark.parametrize(
    ("counted", "at_least", "action", "by_count", "said"),
    [
        (Counted.FAILED, 2, Action.WEIGHT, (), "counted by all_failed"),
        (Counted.OPERATING, 2, Action.STRIKE, (), "a strike needs"),
        (Counted.AHEAD, 1, Action.SPEED, (1, 1, 0.5, 0.1), "by_count"),
        (Counted.AHEAD, 0, Action.SPEED, (), "one working member or more"),
    ],
)
def test_an_effect_that_the_engines_do_not_take_is_refused(
    counted, at_least, action, by_count, said
):
    condition = Condition(("Q1", "Q2", "Q3"), counted, at_least)
    rule = Raw(Effect("raw", condition, action, {"Q3": 0.5}, by_count))
    with pytest.raises(TypeError, match=said):
        model({"parallel": "Q1..Q3"}, rule, names="Q1..Q3")


class Surge(Rule):
    surge: Names

    def lower(self):
        yield Shock("surge", "S", er.Exponential(mean=1e12), fatal=False)
        yield Effect("surge", all_failed("S"), Action.WEIGHT, dict.fromkeys(self.surge, 10.0))


def test_a_shock_that_only_stresses_is_forced_as_itself_and_has_no_known_past():
    built = model({"parallel": "Q1..Q2"}, Surge("Q1..Q2"))
    (impact,) = er.propagation(built, 5000, components="S", seed=1).impacts
    assert agrees(impact.life_lost, 1500 - 150)
    with pytest.raises(er.InputError, match="cannot tell whether 'surge' has acted"):
        er.remaining_life(built, now=10)
