"""Twins must be able to trade places, and counting them must change no result."""

import random
from functools import partial

import pytest
from building import model
from hypothesis import given, settings
from twin_models import twin_systems

import eventrel as er
from eventrel.engines.simpy.draws import Draws
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.exact import chain, markov
from eventrel.model.effects import Action
from eventrel.system.lumping import lump, twins
from eventrel.system.system import resolve

VOTE = {"at_least": 2, "of": ["Q1..Q4"]}
ENDS = [["in", ["Q1", "Q2"]], [["Q1", "Q2"], "out"]]
SHORT = er.Exponential(mean=10)


def weighs(source, *targets):
    return {"when": source, "multiply": dict.fromkeys(targets, 3)}


def written(groups):
    return ", ".join(" ".join(group) for group in groups)


@pytest.mark.parametrize(
    ("diagram", "rules", "groups"),
    [
        (VOTE, [weighs("Q1", "Q2"), weighs("Q1", "Q3", "Q4")], "Q1, Q2 Q3 Q4"),
        (VOTE, [weighs("Q1", "Q2")], "Q1, Q2, Q3 Q4"),
        (VOTE, [weighs("Q1", "Q2"), weighs("Q2", "Q1")], "Q1 Q2, Q3 Q4"),
        (VOTE, [weighs("Q1", "Q2"), weighs("Q2", "Q3"), weighs("Q3", "Q1")], "Q1, Q2, Q3, Q4"),
        (VOTE, [{"when": "Q1", "switch": {"Q2..Q3": SHORT}}], "Q1, Q2 Q3, Q4"),
        (VOTE, [{"when": a, "switch": {"Q3": SHORT}} for a in ("Q1", "Q2")], "Q1, Q2, Q3, Q4"),
        (VOTE, [{"copula": "Q1..Q3", "rho": 0.5}], "Q1 Q2 Q3, Q4"),
        (VOTE, [{"copula": "Q1..Q3", "rho": {"Q1": {"Q2": 0.5}}}], "Q1, Q2, Q3, Q4"),
        ({"series": [VOTE, {"parallel": ["Q1", "Q2"]}]}, [], "Q1, Q2, Q3 Q4"),
        ({"edges": [*ENDS, ["Q1", ["Q3", "Q4"]]]}, [], "Q1 Q2, Q3 Q4"),
        # Q3 is idle from the start, while Q4 is in no block and so operates.
        ({"edges": [*ENDS, ["Q1", "Q3"]]}, [{"share": "Q1..Q4"}], "Q1 Q2, Q3, Q4"),
    ],
)
def test_who_are_twins(diagram, rules, groups):
    assert written(twins(resolve(model(diagram, *rules, names="Q1..Q4")))) == groups


def test_spares_differ_unless_they_are_only_counted():
    system = resolve(model(VOTE, {"standby": "Q1..Q4", "active": 2}, names="Q1..Q4"))
    assert written(twins(system)) == "Q1 Q2, Q3, Q4"
    assert written(twins(system, by_count=True)) == "Q1 Q2 Q3 Q4"


def lifetime(system, seed, swap):
    """One history, in which each name takes the draws of the one that it is swapped with."""

    def drawn(triggers, name):
        triggers = sorted(swap.get(trigger, trigger) for trigger in triggers)
        return random.Random(f"{seed} {triggers} {swap.get(name, name)}")

    thresholds = [drawn((), name).expovariate(1) for name in system.actors]
    for name in system.protected:
        thresholds[system.rank[name]] = float("inf")
    chances = {
        (strike, name): drawn(strike.condition.members, name).random()
        for strike in system.effects_that(Action.STRIKE)
        for name in strike.amounts
    }
    return SimpyEngine(system, seed).history(Draws(seed, 0, thresholds, chances)).run()


@settings(max_examples=60)
@given(twin_systems(lambda scale: er.Weibull(scale=scale, shape=2)))
def test_twins_can_swap_their_draws(system):
    for seed in range(3):
        usual = lifetime(system, seed, {})
        for first, *rest in twins(system):
            for other in rest:
                swapped = lifetime(system, seed, {first: other, other: first})
                assert swapped == pytest.approx(usual, rel=1e-9)


@settings(max_examples=60)
@given(twin_systems(lambda scale: er.Exponential(mean=scale)))
def test_counting_twins_changes_no_chain(system):
    lumped = markov.solve(chain.build_chain(system), 100)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chain, "lump", partial(lump, apart=system.units))
        apart = markov.solve(chain.build_chain(system), 100)
    assert vars(lumped) == pytest.approx(vars(apart), rel=1e-9, abs=0)
