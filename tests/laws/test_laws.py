"""Each law against scipy.stats, and its compiled form against its Python one."""

import math

import numba
import numpy as np
import pytest
from building import laws
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import eventrel as er
from eventrel.engines.compiled import maths
from eventrel.engines.compiled.laws import LawTable, age_at, hazard_at

KNOWN = [
    (er.Lognormal(median=1000, sigma=0.7), stats.lognorm(0.7, scale=1000)),
    (er.Weibull(scale=800, shape=2.5), stats.weibull_min(2.5, scale=800)),
    (er.Weibull(scale=800, shape=2, location=90), stats.weibull_min(2, 90, 800)),
    (er.Exponential(mean="1 y"), stats.expon(scale=8760)),
    (er.Exponential(rate="5000 FIT"), stats.expon(scale=2e5)),
    (er.Gamma(scale=300, shape=3), stats.gamma(3, scale=300)),
    (er.Normal(mean=500, sigma=400), stats.truncnorm(-1.25, math.inf, 500, 400)),
]


@pytest.mark.parametrize(("law", "reference"), KNOWN, ids=lambda x: type(x).__name__)
def test_against_scipy(law, reference):
    ages = reference.ppf([1e-5, 0.1, 0.5, 0.999999])
    np.testing.assert_allclose(law.failure_probability(ages), reference.cdf(ages), rtol=1e-9)
    np.testing.assert_allclose(law.cumulative_hazard(ages), -reference.logsf(ages), rtol=1e-9)


def test_tiny_probabilities_keep_their_digits():
    mixture = er.Mixture([(0.25, er.Exponential(mean=1)), (0.75, er.Exponential(mean=3))])
    assert mixture.failure_probability(1e-18) == pytest.approx(0.5e-18, rel=1e-12, abs=0)
    slope = stats.norm.pdf(1) / stats.norm.cdf(1)
    assert er.Normal(mean=1, sigma=1).failure_probability(1e-18) == pytest.approx(
        slope * 1e-18, rel=1e-12, abs=0
    )


def test_the_gamma_law_goes_on_where_its_survival_underflows():
    # With shape 2, S = (1 + x) exp(−x).
    assert er.Gamma(scale=1, shape=2).cumulative_hazard(5000.0) == pytest.approx(
        5000 - math.log(5001)
    )


def test_competing_weibulls_of_one_shape_are_a_weibull():
    both = er.Competing([er.Weibull(scale=3, shape=2), er.Weibull(scale=4, shape=2)])
    assert both.age_at(1.0) == pytest.approx(2.4, rel=1e-12)


@pytest.mark.parametrize("lives", [[3, 1, 10, 4.5], [100, 100, 100, 200], [7, 7]])
def test_a_table_keeps_its_samples_mean_and_range(lives):
    law = er.Table(lives)
    mean = integrate.quad(lambda u: law.age_at(-math.log1p(-u)), 0, 1, points=[0.25, 0.5, 0.75])[0]
    assert mean == pytest.approx(np.mean(lives), rel=1e-5)
    assert (law.age_at(1e-30), law.age_at(99)) == pytest.approx((min(lives), max(lives)), rel=1e-5)


hazards = st.floats(-25, 2.5).map(math.exp)


@given(laws, hazards)
def test_age_at_inverts_the_cumulative_hazard(law, hazard):
    age = law.age_at(hazard)
    if age < math.inf:
        assert law.cumulative_hazard(age * (1 + 1e-9)) >= hazard
    if age > 0:
        assert law.cumulative_hazard(min(age * (1 - 1e-9), 1e300)) <= hazard


@numba.njit
def _compiled(table, knots, row, hazard, age):
    return age_at(table, knots, row, hazard), hazard_at(table, knots, row, age)


@given(laws, st.floats(-40, 9).map(math.exp), st.floats(-5, 14).map(math.exp))
def test_the_compiled_form_agrees(law, hazard, age):
    table = LawTable()
    row = table.row(law)
    expected = law.age_at(hazard), law.cumulative_hazard(age)
    assert _compiled(*table.arrays(), row, hazard, age) == pytest.approx(
        expected, rel=1e-10, abs=1e-300
    )


def test_the_vectorised_functions_are_good_to_13_digits():
    @numba.njit
    def flat(x):
        score = maths.flat_score(maths.flat_tail(x))
        hazards = maths.flat_normal_hazard(score) / x, maths.flat_hazard(x / 25) / x
        return maths.flat_exp(x), maths.flat_log(x), score, *hazards

    x = np.geomspace(maths.FLAT_LEAST, -math.log(maths.FLAT_LEAST), 2000)
    expected = np.exp(x), np.log(x), -special.ndtri_exp(-x), x / x, -np.log1p(-x / 25) / x
    np.testing.assert_allclose(np.transpose([flat(v) for v in x]), expected, rtol=1e-13, atol=1e-14)
