"""The life fit against closed forms, SciPy's censored fits and a search of its own likelihood."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

from eventrel import InputError, fit_life
from eventrel.fitting.life_data import life_test
from eventrel.fitting.life_line import Line

K = 8.617333262e-5
INF = math.inf
LIVES = np.array([0.02, 0.11, 0.11, 0.3, 0.45, 0.9, 2.5])
SCIPY = {"lognormal": stats.lognorm, "weibull": stats.weibull_min}


def x(celsius):
    return 1 / (K * (np.asarray(celsius) + 273.15))


def simulated(rng, law="lognormal", each=20, sigma=0.7):
    """Median or scale 1,000 h at 275 °C and 1.6 eV, stopped at 3,000 h."""
    celsius = np.repeat([150.0, 250, 275, 300], each)
    z = rng.normal(size=4 * each) if law == "lognormal" else np.log(rng.exponential(size=4 * each))
    life = 1000 * np.exp(1.6 * (x(celsius) - x(275)) + sigma * z)
    return {"hours": np.minimum(life, 3000), "failed": life < 3000, "celsius": celsius}


def test_exact_lognormal_lives_have_a_closed_form():
    fit, logs, n = fit_life(LIVES), np.log(LIVES), len(LIVES)
    found = fit.parameters
    assert (found.intercept.value, found.sigma.value) == pytest.approx((logs.mean(), logs.std()))
    assert (found.intercept.se, found.sigma.se) == pytest.approx(logs.std() / np.sqrt([n, 2 * n]))
    law = stats.lognorm(logs.std(), scale=math.exp(logs.mean()))
    assert fit.loglik == pytest.approx(law.logpdf(LIVES).sum())
    assert (fit.use.b10.value, fit.use.mttf.value) == pytest.approx((law.ppf(0.1), law.mean()))
    assert fit.part.arrhenius is None


def test_the_profile_interval_of_a_normal_mean_has_a_closed_form():
    # n ln(1 + d² / s²) reaches the chi-square limit at d.
    logs = np.log(LIVES)
    reach = logs.std() * math.sqrt(math.expm1(stats.chi2.ppf(0.95, 1) / len(logs)))
    median = fit_life(LIVES, intervals="likelihood").use.median
    assert np.log([median.low, median.high]) - logs.mean() == pytest.approx([-reach, reach])


def test_an_exponential_mean_is_time_on_test_over_failures():
    data = {"hours": [50, 1000], "censored": [False, True], "count": [4, 9996]}
    fit, mean = fit_life(data, law="exponential", intervals="likelihood"), (200 + 9996e3) / 4
    assert (fit.use.mttf.value, fit.use.mttf.se) == pytest.approx((mean, mean / 2))
    for limit in (fit.use.mttf.low, fit.use.mttf.high):
        assert 8 * (math.log(limit / mean) + mean / limit - 1) == pytest.approx(3.841459)


@pytest.mark.parametrize("law", SCIPY)
def test_all_four_kinds_of_row_agree_with_scipy(law):
    lower, upper, count = [3, 8, 0, 5, 20], [3, 8, 2, 12, INF], [1, 2, 3, 4, 5]
    data = stats.CensoredData([3, 8, 8], left=[2] * 3, interval=[[5, 12]] * 4, right=[20] * 5)
    shape, _, scale = SCIPY[law].fit(data, floc=0)
    fit = fit_life({"lower": lower, "upper": upper, "count": count}, law=law)
    # SciPy's simplex search stops at 1e-4.
    assert list(dict(fit.part.life).values())[:2] == pytest.approx([scale, shape], rel=1e-3)
    assert fit.use.mttf.value == pytest.approx(SCIPY[law].mean(shape, scale=scale), rel=1e-3)


@pytest.mark.parametrize(("law", "z"), [("lognormal", stats.norm), ("weibull", stats.gumbel_l)])
def test_arrhenius_agrees_with_a_plain_search_and_its_curvature(law, z):
    data = simulated(np.random.default_rng(1), law)
    hours, fit = data["hours"], fit_life(data, law=law, use=275)

    def cost(p):
        s = (np.log(hours) - p[0] - p[1] * (x(data["celsius"]) - x(275))) / math.exp(p[2])
        return -np.where(data["failed"], z.logpdf(s) - p[2] - np.log(hours), z.logsf(s)).sum()

    best = optimize.minimize(cost, [7, 1.5, 0]).x
    assert fit.loglik == pytest.approx(-cost(best))
    assert fit.parameters.ea.value == pytest.approx(best[1], rel=1e-5)
    assert fit.parameters.intercept.value == pytest.approx(best[0] - best[1] * x(275), rel=1e-5)
    steps = 1e-4 * np.eye(3)
    curvature = [
        [sum(i * j * cost(best + i * a + j * b) for i in (1, -1) for j in (1, -1)) for a in steps]
        for b in steps
    ]
    covariance = np.linalg.inv(np.array(curvature) / 4e-8)
    np.testing.assert_allclose(fit.part.uncertainty.covariance, covariance, rtol=1e-3, atol=1e-7)


def test_a_fixed_activation_energy_moves_one_temperature_to_another():
    fit = fit_life({"hours": LIVES, "celsius": 250}, ea="1.6 eV", use=150)
    factor = math.exp(1.6 * (x(150) - x(250)))
    assert fit.use.median.value == pytest.approx(stats.gmean(LIVES) * factor)
    assert fit.part.uncertainty.parameters == ("log_life", "log_spread")


def test_the_ratio_tests_have_closed_forms_for_exact_lognormal_lives():
    logs = np.array([9 + 0.1 * np.log(LIVES), 5 + np.log(LIVES), 4 + np.log(LIVES)])
    celsius = np.repeat([100, 150, 200], len(LIVES))
    fit = fit_life({"hours": np.exp(logs).ravel(), "celsius": celsius})
    pooled = logs.var(axis=1).mean()
    about_line = np.polyfit(x(celsius), logs.ravel(), 1, full=True)[1][0] / logs.size
    spread, line = fit.common_spread, fit.arrhenius_fit
    assert spread.statistic == pytest.approx(len(LIVES) * np.log(pooled / logs.var(axis=1)).sum())
    assert spread.p_value == pytest.approx(stats.chi2.sf(spread.statistic, 2))
    assert (line.statistic, line.df) == pytest.approx((logs.size * np.log(about_line / pooled), 1))
    assert "spread differs" in fit.notes[0]
    assert fit.use is None
    assert fit.part.arrhenius.at == 100


@pytest.mark.parametrize("law", SCIPY)
def test_the_ranking_finds_the_law_that_made_the_data(law):
    assert fit_life(simulated(np.random.default_rng(2), law, each=300), law="best").law == law


def test_intervals_cover_the_truth():
    rng, truth = np.random.default_rng(3), 1000 * math.exp(1.6 * (x(200) - x(275)))
    tests = [life_test(simulated(rng)) for _ in range(200)]
    # The line alone, since a whole fit spends its time on the other laws and on each oven.
    medians = [Line("lognormal", test).quantile(0.5, 200) for test in tests]
    assert medians[0] == fit_life(tests[0], use=200).use.median
    # Three standard errors of a share of 200 either side of 95%.
    assert 0.90 <= np.mean([median.low < truth < median.high for median in medians]) <= 0.996


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        # 2,000 h × ln 0.9 / ln 0.1 = 91.51 h.
        ({"hours": [1000, 1000], "failed": False}, {}, r"no failure.*91\.5 h"),
        # A constant hazard would give 3,523 h, which a lot that wears out at 1,500 h belies.
        ({"hours": [1000], "failed": False, "count": 77}, {}, "outlive 1,000 h"),
        # Only the two that passed 10 h speak for a later age.
        ({"hours": [10, 1000], "failed": False, "count": [500, 2]}, {}, r"outlive 91\.5 h"),
        ({"lower": [0, 0], "upper": [5, 9]}, {}, "before the first inspection"),
        ([5, 5, 5], {}, "spread shrinks"),
        ([5, 5, 5], {"law": "best"}, "spread shrinks"),
        ({"hours": [5, 9], "failed": [0, 1]}, {"law": "weibull"}, "spread shrinks"),
        ({"lower": [1, 2], "upper": [2, 4]}, {}, "spread shrinks"),
        ({"hours": [90, 10], "celsius": [100, 200]}, {}, "spread shrinks"),
        ({"hours": [5, 9], "status": ["left", "right"]}, {}, "does not grow with time"),
        ({"hours": [5, 9, 20], "failed": [1, 1, 0], "celsius": [99, 99, 50]}, {}, "only one temp"),
        ({"lower": [0, 3, 5], "upper": [1, 3, 5], "celsius": [99, 50, 50]}, {}, "all had failed"),
        ({"hours": LIVES, "celsius": 250}, {"use": 25}, "--ea"),
        (LIVES, {"use": 25}, "--at"),
        (LIVES, {"law": "weibul"}, "'weibull'"),
        ([1, 0, 3], {}, "time zero"),
        ([1, math.nan], {}, "missing"),
        ([1, -2], {}, "negative"),
        ([1, INF], {}, "above"),
        ([], {}, "at least one row"),
        ({"hours": [1, 2], "count": [1, 0.5]}, {}, "whole number"),
        ({"hour": [1, 2]}, {}, "'hours'"),
        ("test.csv", {}, "load_life_test"),
    ],
)
def test_what_has_no_estimate_is_refused_with_the_reason(data, options, cause):
    with pytest.raises(InputError, match=cause):
        fit_life(data, **options)


def test_a_b10_limit_that_the_failures_contradict_is_flagged():
    # A quarter of the lot dies at a hundredth of the others' life.
    lives = np.exp(np.random.default_rng(0).normal(size=200) / 10) * np.repeat(
        [10, 1000], [50, 150]
    )
    fit = fit_life(lives, law="weibull")
    assert (lives < fit.use.b10.low).sum() == 50
    assert any(note.startswith("50 of 200") and note.kind == "poor_fit" for note in fit.notes)
    assert not fit_life(lives[50:]).notes


def test_a_b10_limit_beyond_every_time_on_test_is_flagged():
    data = {"hours": [500, 1000], "failed": [1, 0], "count": [1, 230]}
    fit = fit_life(data, law="exponential")
    assert fit.use.b10.low > 1000
    assert "extrapolated" in {note.kind for note in fit.notes}


def test_failures_at_a_middle_temperature_alone_are_flagged():
    data = {"hours": [5, 9, 20, 20], "failed": [1, 1, 0, 0], "celsius": [100, 100, 50, 150]}
    assert any("one temperature" in note for note in fit_life(data).notes)


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(-20, 20), st.sampled_from([*SCIPY, "exponential"]))
def test_the_unit_of_time_and_the_grouping_of_rows_change_nothing(seed, shift, law):
    data = simulated(np.random.default_rng(seed), each=5)
    twice = {key: np.tile(column, 2) for key, column in data.items()}
    scaled = data | {"hours": data["hours"] * math.exp(shift), "count": 2}
    a, b = fit_life(twice, law=law).parameters, fit_life(scaled, law=law).parameters
    assert b.intercept.value - shift == pytest.approx(a.intercept.value, abs=1e-4)
    assert (b.ea.value, b.ea.se, b.sigma.value) == pytest.approx(
        (a.ea.value, a.ea.se, a.sigma.value), rel=1e-5
    )
