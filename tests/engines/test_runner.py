"""Estimates, intervals and reproducibility."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from building import LOGNORMAL, agrees, model, pair
from scipy import stats

import eventrel as er
from eventrel import estimate
from eventrel.engines import streams

ONE = model("Q1", names="Q1", mission=100)
SHARED = pair(er.Share("stages"), life=LOGNORMAL)


def test_the_generator_is_splitmix64():
    # The reference implementation's first outputs from the state 1234567.
    drawn = streams.bits(np.array([1234567], np.uint64), np.arange(3))
    assert drawn.tolist() == [6457827717110365317, 3203168211198807973, 9817491932198370423]


def test_streams_are_uniform_and_unrelated():
    states = [streams.stream(seed, f"Q{i}") for seed in (0, 1) for i in range(100)]
    u = streams.uniforms(states, np.arange(10_000))
    assert stats.kstest(u.ravel(), "uniform").pvalue > 1e-3
    # Between unrelated streams √n times the correlation is standard normal; here are 19,900.
    scores = 100 * np.corrcoef(u)[np.triu_indices(200, 1)]
    assert stats.kstest(scores, "norm").pvalue > 1e-3
    assert np.abs(scores).max() < stats.norm.isf(1e-3 / 2 / scores.size)


def test_a_draw_depends_on_the_name_and_not_on_the_rest_of_the_model():
    alone = er.simulate(ONE, 500, seed=5).lifetimes
    crowd = model(
        {"series": ["Q0", "Q1"]},
        names="Q0",
        life=er.Probability(0),
        extra={"Q1": ONE.components["Q1"]},
    )
    np.testing.assert_allclose(er.simulate(crowd, 500, seed=5).lifetimes, alone, rtol=1e-12)


@pytest.mark.parametrize(
    "built", [SHARED, pair(er.Copula("Q1..Q2", rho=0.5))], ids=["bank", "copula"]
)
def test_workers_and_executors_change_nothing(built):
    options = {"seed": 1, "compare": True, "engine": "compiled"}
    one = er.simulate(built, 200_001, workers=1, **options)
    with ThreadPoolExecutor(3) as pool:
        others = [
            er.simulate(built, 200_001, **way, **options)
            for way in ({"workers": 5}, {"executor": pool})
        ]
    assert all(other.to_dict() == one.to_dict() for other in others)
    np.testing.assert_array_equal(er.simulate(built, 777, **options).lifetimes, one.lifetimes[:777])


def test_simpy_on_two_processes_changes_nothing():
    one, two = (er.simulate(SHARED, 3000, seed=1, engine="simpy", workers=k) for k in (1, 2))
    assert one.to_dict() == two.to_dict()


def test_a_run_with_no_seed_can_be_repeated_from_the_one_it_picked():
    first = er.simulate(SHARED, 100)
    assert er.simulate(SHARED, 100, seed=first.seed).mttf.value == pytest.approx(first.mttf.value)


def test_summaries_are_those_of_the_lifetimes():
    result = er.simulate(SHARED, 150_000, seed=2)
    lives = result.lifetimes
    assert result.mttf.value == pytest.approx(lives.mean(), rel=1e-12)
    assert result.mttf.se == pytest.approx(stats.sem(lives), rel=1e-10)
    assert (result.median.value, result.b10.value) == pytest.approx(np.quantile(lives, [0.5, 0.1]))
    r = np.mean(lives > 1000)
    assert result.reliability.value == r
    assert result.paper_error_percent == pytest.approx(200 * math.sqrt(r / (150_000 * (1 - r))))


def test_intervals_cover_95_times_in_100():
    truth = {
        "mttf": 1000,
        "median": 1000 * math.log(2),
        "b10": -1000 * math.log(0.9),
        "reliability": math.exp(-0.1),
        "failure_rate_fit": 1e6,
    }
    results = [er.simulate(ONE, 1000, seed=seed, engine="compiled") for seed in range(400)]
    for key, value in truth.items():
        covered = np.mean([getattr(r, key).low <= value <= getattr(r, key).high for r in results])
        assert 0.917 < covered < 0.99, key  # three standard errors below 0.95


def test_no_failures_still_bounds_the_probability():
    result = er.simulate(ONE.replace(mission=1e-9), 1000, seed=1)
    assert result.unreliability.value == result.unreliability.low == 0
    assert result.unreliability.high == pytest.approx(1 - 0.025 ** (1 / 1000))
    assert result.reliability.high == 1 and result.reliability.low < 1
    assert any("--rare" in note for note in result.notes)
    assert result.to_dict()["paper_error_percent"] is None


def test_a_paired_change_in_a_proportion_covers():
    random = np.random.default_rng(1)
    for chances in ([0.001, 0, 0.999], [0.02, 0.01, 0.97], [0.45, 0.4, 0.15]):
        intervals = [
            estimate.paired_change(a, b, 300) for a, b, _ in random.multinomial(300, chances, 600)
        ]
        assert np.mean([e.low <= chances[0] - chances[1] <= e.high for e in intervals]) > 0.925


def test_the_independent_result_stands_beside_on_the_same_draws():
    result = er.simulate(pair(er.Share("stages")), 100_000, seed=1, compare=True)
    assert agrees(result.mttf, 1000) and agrees(result.independent.mttf, 1500)
    assert agrees(result.independent.mttf_change, 500)
    assert result.independent.mttf_change.se < result.mttf.se


@pytest.mark.parametrize("precision", ["2%", 0.002])
def test_precision_is_reached_without_much_to_spare(precision):
    mttf = er.simulate(SHARED, seed=1, precision=precision).mttf
    wanted = 0.02 if precision == "2%" else precision
    assert 0.7 * wanted < (mttf.high - mttf.low) / 2 / mttf.value <= wanted


def test_a_precision_that_n_cuts_short_is_reported():
    result = er.simulate(SHARED, 5000, seed=1, precision=1e-4)
    assert result.replications == 5000 and "not reached" in result.notes[0]


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
@pytest.mark.parametrize("chance", [0.4, 1 - 1e-12])
def test_a_system_that_may_never_fail_has_no_finite_mttf(engine, chance):
    life = er.Mixture([(chance, LOGNORMAL), (1 - chance, er.Probability(0))])
    result = er.simulate(model("Q1", names="Q1", life=life), 300, seed=1, engine=engine)
    assert result.mttf.value == math.inf and result.to_dict()["mttf"]["value"] is None
    assert result.never_fails.low <= 1 - chance <= result.never_fails.high
    assert "may never fail" in result.notes[0]


def test_an_endless_component_in_series_leaves_the_mttf_finite():
    built = model({"series": ["Q1", "P"]}, names="Q1", extra={"P": {"life": er.Probability(0.5)}})
    assert agrees(er.simulate(built, 50_000, seed=1).mttf, 500)


def test_a_mean_carried_by_a_few_lives_is_flagged():
    wide = model("Q1", names="Q1", life=er.Lognormal(median=1000, sigma=5))
    assert any("few very long" in note for note in er.simulate(wide, 100_000, seed=1).notes)
    assert not er.simulate(SHARED, 100_000, seed=1).notes


def test_a_cycle_is_flagged_where_its_mean_stands_in_for_a_short_life():
    q1 = {"Q1": {"life": LOGNORMAL, "arrhenius": {"ea": 0.7, "at": 100}}}
    for period, flagged in ((1, False), (10, True), (500, False)):
        cycle = {"profile": [[0, 90], [period, 110]]}
        result = er.simulate(model("Q1", names="Q1", extra=q1, temperature=cycle), 1000, seed=1)
        assert any("cycle" in note for note in result.notes) == flagged


def test_a_long_run_streams_and_still_gives_its_lifetimes(monkeypatch):
    life = er.Mixture([(0.05, er.Probability(1)), (0.85, LOGNORMAL), (0.1, er.Probability(0))])
    built = model("Q1", names="Q1", life=life)
    kept = er.simulate(built, 100_000, seed=1)
    for module in ("tally", "paired"):
        monkeypatch.setattr(f"eventrel.runs.{module}.MOST_KEPT", 1000)
    streamed = er.simulate(built, 100_000, seed=1)
    assert not streamed._replay.kept
    for key in ("median", "b10"):
        exact, binned = getattr(kept, key), getattr(streamed, key)
        assert binned.value == pytest.approx(exact.value, rel=2**-12)
        assert binned.low <= exact.low and exact.high <= binned.high <= exact.high * (1 + 2**-12)
    np.testing.assert_array_equal(streamed.lifetimes, kept.lifetimes)


def test_ctrl_c_gives_the_result_so_far():
    def interrupt(done, total):
        raise KeyboardInterrupt

    result = er.simulate(SHARED, 10**9, seed=1, progress=interrupt)
    assert result.interrupted and result.replications < 10**6
    assert result.mttf == er.simulate(SHARED, result.replications, seed=1, engine="compiled").mttf


def test_parameter_uncertainty_widens_the_interval_as_the_parameter_does():
    uncertain = {"parameters": ["log_life"], "covariance": [[0.04]]}
    part = er.Part(life=er.Exponential(mean=1000), uncertainty=uncertain)
    built = er.Model(parts={"p": part}, components={"Q1": "p"}, diagram="Q1", mission=100)
    mttf = er.simulate(built, seed=1, uncertainty=True).uncertainty["mttf"]
    # ±1.96 × 0.2 in the log; a 2.5% point of 400 draws is good to 0.027, and sampling adds 0.02.
    assert np.log([mttf.low / 1000, mttf.high / 1000]) == pytest.approx([-0.41, 0.41], abs=0.1)
    with pytest.raises(er.InputError, match="none to carry"):
        er.simulate(ONE, uncertainty=True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"n": 0}, "replications"),
        ({"n": 2.5}, "whole"),
        ({"seed": -1}, "seed"),
        ({"workers": 0}, "workers"),
        ({"engine": "compild"}, "did you mean 'compiled'"),
        ({"engine": "compiled", "method": "state-change"}, "cannot run"),
        ({"precision": 0.5}, "0.5%"),
        ({"scenario": "hot"}, "no scenario"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(er.InputError, match=words):
        er.simulate(ONE, **options)


@pytest.mark.parametrize(
    "name",
    ["simulate", "whatif", "sweep", "max_temperature", "propagation", "remaining_life", "traces"],
)
def test_a_misspelt_option_is_refused_by_name_before_any_work(name):
    with pytest.raises(TypeError, match=rf"^{name}\(\) got an unexpected keyword argument 'sede'"):
        getattr(er, name)(None, sede=1)


def test_a_checkpoint_shows_only_its_path():
    assert [name for name in dir(er.Checkpoint("run.zip")) if name[0] != "_"] == ["path"]


def test_a_saved_simpy_run_can_go_on_to_rare_sampling(tmp_path):
    built, checkpoint = model("Q1", names="Q1", mission=0.001), er.Checkpoint(tmp_path / "run.zip")
    er.simulate(built, 200, seed=1, engine="simpy", checkpoint=checkpoint)
    found = er.simulate(built, rare=True, checkpoint=checkpoint)
    assert found.rare_replications and agrees(found.unreliability, -math.expm1(-0.001 / 1000))
