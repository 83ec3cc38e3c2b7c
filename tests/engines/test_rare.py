"""Importance sampling against exact values, and against plain sampling where both can see."""

import math
from dataclasses import replace

import numpy as np
import pytest
from building import LOGNORMAL, agrees, model, models, pair, scenarios
from hard_cases import FAMILIES, as_model, hard_system
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from rare_cases import CASES, hidden_cascade, stacked_fans, unequal_stages

import eventrel as er
from eventrel.caveats import Kind
from eventrel.engines.rare.engine import RareEngine
from eventrel.runs.rare.cross_entropy import tuned
from eventrel.runs.rare.guided import guided_sums
from eventrel.runs.rare.sampler import RareSampler
from eventrel.runs.rare.sums import Sums, pooled
from eventrel.runs.tally import Moments
from eventrel.system.system import resolve

# Small ones, for speed. benchmarks/hard_systems.py runs 500 of all sizes.
HARD_SEEDS = range(2, 7)


@pytest.mark.parametrize("case", CASES)
def test_exact_value(case):
    built, exact = CASES[case]()
    q = er.simulate(built, 8000, seed=1, rare=True).unreliability
    assert agrees(q, exact) and q.se < 0.05 * exact


def test_pooled_intervals_cover_over_200_samples():
    """The samplers are tuned once. benchmarks/ repeats the whole run, which takes far longer."""
    built, exact = unequal_stages(1e-12)
    engine, random = RareEngine(resolve(built), 1), np.random.default_rng(1)
    mixture, found = tuned(engine.space, random, 1e9), []
    for start in range(0, 200_000, 1000):
        guided = guided_sums(engine.untuned(), [engine], start, 1000)
        found.append(pooled(guided, mixture.sample(engine.space, random, 5000)).estimate())
    assert np.mean([q.low <= exact <= q.high for q in found]) > 0.905  # 0.95 less three s.e.


@settings(max_examples=60)
@given(st.data())
def test_unbiased_on_random_models(data):
    built = data.draw(models()).replace(mission=data.draw(st.sampled_from([100, 150, 400])))
    assume(all(getattr(rule, "rho", 0) != 1 for rule in built.dependence))
    options = {"seed": 1, "scenario": data.draw(st.one_of(st.none(), scenarios(built)))}
    plain = er.simulate(built, 20_000, engine="compiled", **options).unreliability
    # The engine is asked itself: where failure is this common, `simulate` may not use it.
    engine = RareEngine(resolve(built, options["scenario"]), 1)
    rare = Moments.of(engine.run(engine.untuned(), 0, 5000).weights).estimate()
    assert abs(rare.value - plain.value) <= 4.5 * math.hypot(rare.se, plain.se)


def test_workers_change_nothing_and_precision_is_met():
    built, _ = hidden_cascade()
    one, three = (er.simulate(built, seed=1, rare=True, precision="1%", workers=k) for k in (1, 3))
    assert one.unreliability == three.unreliability
    assert one.unreliability.high < 1.0101 * one.unreliability.value


def test_a_system_that_cannot_fail_in_time_keeps_an_honest_bound():
    result = er.simulate(pair(life=er.Table([2000, 3000])), 1000, seed=1, rare=True)
    assert result.unreliability.value == 0 < result.unreliability.high
    assert "even when forced" in result.notes[-1]


def test_a_certain_failure_is_left_to_plain_sampling():
    result = er.simulate(pair(mission=1e6), 1000, seed=1, rare=True)
    assert (
        result.rare_replications is None
        and result.unreliability.low < 1 == result.unreliability.value
    )


@pytest.mark.parametrize(
    ("rule", "options"),
    [
        (er.Weight(lambda *_: 2), {}),
        (er.Copula("Q1..Q2", rho=1), {}),
        (er.Share("stages"), {"engine": "simpy"}),
    ],
)
def test_what_it_cannot_do_is_refused(rule, options):
    with pytest.raises(er.InputError, match="rare-event sampling"):
        er.simulate(pair(rule, life=LOGNORMAL), rare=True, **options)


@pytest.mark.parametrize("seed", HARD_SEEDS)
def test_hard_systems(seed):
    built, exact, _ = hard_system(seed)
    run = er.simulate(built, 4000, seed=seed, rare=True)
    assert agrees(run.unreliability, exact) and run.unreliability.se < 0.05 * exact
    assert Kind.DOUBTFUL not in [note.kind for note in run.notes]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_hard_systems_own_answers(family):
    """At chances that plain sampling can see, so that the generator is no circular check."""
    make = family(np.random.default_rng(3), "a")
    block = make(0.4)
    built = as_model([block])
    assert block.chance > 5e-5
    assert agrees(
        er.simulate(
            built, 1_000_000 if block.chance < 1e-3 else 100_000, seed=1, engine="compiled"
        ).unreliability,
        block.chance,
    )


@settings(max_examples=25)
@given(st.data())
def test_the_cross_entropy_sampler_is_unbiased_on_random_models(data):
    built = data.draw(models()).replace(mission=data.draw(st.sampled_from([100, 400])))
    assume(all(getattr(rule, "rho", 0) != 1 for rule in built.dependence))
    scenario = data.draw(st.one_of(st.none(), scenarios(built)))
    plain = er.simulate(built, 20_000, seed=1, engine="compiled", scenario=scenario).unreliability
    engine, random = RareEngine(resolve(built, scenario), 1), np.random.default_rng(1)
    mixture = tuned(engine.space, random, 2e7)
    sums = mixture.sample(engine.space, random, 10_000) if mixture else Sums()
    assert abs(sums.risk().value - plain.value) <= 4.5 * math.hypot(sums.risk().se, plain.se)
    # The two samplers must file a history alike, or pooling would count some twice.
    guided = guided_sums(engine.untuned(), [engine], 0, 5000)
    for family in {*sums.cells[0], *guided.cells[0]}:
        a, b = sums.risk([family]), guided.risk([family])
        assert abs(a.value - b.value) <= 5 * math.hypot(a.se, b.se) + 0.02 * plain.value


def _blinded(monkeypatch, *labels):
    search = RareSampler._search
    monkeypatch.setattr(
        RareSampler, "_search", lambda self, label: None if label in labels else search(self, label)
    )


def test_the_cross_check_catches_what_the_guide_alone_misses(monkeypatch):
    built, exact = stacked_fans()
    _blinded(monkeypatch, "search")
    run = er.simulate(built, 4000, seed=1, rare=True)
    assert run.unreliability.high < exact / 2
    assert [note.kind for note in run.notes] == [Kind.DOUBTFUL]


def test_a_search_that_cannot_be_repeated_is_doubtful(monkeypatch):
    _blinded(monkeypatch, "cross-check")
    assert er.simulate(stacked_fans()[0], 4000, seed=1, rare=True).notes[-1].kind == Kind.DOUBTFUL


@pytest.mark.parametrize(("n", "kind"), [(300, Kind.DOUBTFUL), (30_000, Kind.METHOD)])
def test_the_plain_sample_is_never_overridden_by_what_it_contradicts(monkeypatch, n, kind):
    built, estimate = pair(er.Share("stages"), mission=200), RareSampler.estimate

    def far_too_low(*given):
        risk = estimate(*given)
        return replace(risk, values=risk.values / 100, se=risk.se / 100)

    monkeypatch.setattr(RareSampler, "estimate", far_too_low)
    run = er.simulate(built, n, seed=1, rare=True)
    assert run.unreliability == er.simulate(built, n, seed=1).unreliability
    assert run.notes[-1].kind == kind


def test_an_estimate_that_a_few_histories_carry_is_doubtful():
    run = er.simulate(unequal_stages(1e-12)[0].replace(dependence=[]), 20, seed=1, rare=True)
    assert Kind.DOUBTFUL in [note.kind for note in run.notes]


def test_failures_that_relieve_do_not_hide_stress_that_builds_up():
    """Each load's failure would cool the part, but they are too unlikely to move 1 − R by 0.1%."""
    built, exact = stacked_fans()
    loads = {f"L{i}": er.Exponential(rate=(1 + i / 30) * 1e-8) for i in range(30)}
    relief = [er.When(name, heat={"amp": -8}) for name in loads]
    built = built.replace(
        components=dict(built.components) | loads, dependence=[*built.dependence, *relief]
    )
    assert agrees(er.simulate(built, 2000, seed=1, rare=True).unreliability, exact)


def test_a_relief_that_is_all_but_certain_is_doubtful():
    fuse = {"fuse": {"life": er.Exponential(mean=0.01)}}
    built = pair(er.When("fuse", multiply={"Q1..Q2": 1e-6}), extra=fuse, mission=1)
    assert er.simulate(built, 2000, seed=1, rare=True).notes[-1].kind == Kind.DOUBTFUL


def test_a_diagram_with_no_component_has_nothing_to_search():
    built = model({"edges": [["in", "out"]]}, er.Share("Q1..Q2"))
    assert er.simulate(built, 100, seed=1, rare=True).unreliability.value == 0
