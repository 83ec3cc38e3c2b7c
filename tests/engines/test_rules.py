"""Every rule against mathematics, through every way of simulating it."""

import math

import pytest
from building import EXPONENTIAL, LOGNORMAL, WEIBULL, agrees, model, pair
from scipy import integrate, stats

import eventrel as er

FET = stats.lognorm(0.7, scale=1000)
PATHS = {"parallel": [{"series": ["Q1", "Q2"]}, {"series": ["Q3", "Q4"]}]}
THREE = {"parallel": ["Q1..Q3"]}
SUPPORT = {"bias": {"life": {"exponential": {"mean": 500}}}}
LATE = stats.weibull_min(3, scale=800)


def doubled_hazard(survival):
    """A pair whose survivor's hazard doubles: R = S²(1 + 2H)."""
    return survival**2 * (1 - 2 * math.log(survival))


def switched(aging):
    """R at 600 h of Q1, which takes on LATE when `bias` fails at time s."""

    def after(s):
        if aging == "hazard":
            return math.exp(-s / 1000) * LATE.sf(600) / LATE.sf(s)
        return LATE.sf(LATE.isf(math.exp(-s / 1000)) + 600 - s)

    switch = integrate.quad(lambda s: math.exp(-s / 500) / 500 * after(s), 0, 600)[0]
    rule = er.When("bias", switch={"Q1": er.Weibull(scale=800, shape=3)})
    built = model("Q1", rule, names="Q1", extra=SUPPORT, mission=600, aging=aging)
    return built, "reliability", switch + math.exp(-600 / 500 - 600 / 1000)


def warmed():
    """Q1 and `bias` race at rates 1 and 2; if `bias` is first, Q1 runs 10 K hotter."""
    factor = math.exp(1.6 / 8.617333262e-5 * (1 / 498.15 - 1 / 508.15))
    q1 = {"Q1": {"life": EXPONENTIAL, "arrhenius": {"ea": 1.6, "at": 225}}}
    rule = er.When("bias", heat={"Q1": 10})
    built = model("Q1", rule, names="Q1", extra=q1 | SUPPORT, temperature=225)
    return built, "mttf", 1000 / 3 + 2 / 3 * 1000 / factor


def cycled():
    """Half the time at the reference and half 20 K above it."""
    factor = math.exp(0.7 / 8.617333262e-5 * (1 / 373.15 - 1 / 393.15))
    q1 = {"Q1": {"life": EXPONENTIAL, "arrhenius": {"ea": 0.7, "at": 100}}}
    cycle = {"profile": [[0, 100], [1, 100], [1, 120], [2, 120]]}
    return model("Q1", names="Q1", extra=q1, temperature=cycle), "mttf", 2000 / (1 + factor)


EARLY = er.Mixture([(0.1, er.Weibull(scale=50, shape=0.8)), (0.9, LOGNORMAL)])
SHARE = er.Share("stages")

# Rates below are per 1000 h.
CASES = {
    "eq. 13": (pair(SHARE, life=LOGNORMAL), "reliability", doubled_hazard(0.5)),
    # Under eq. 16 with eq. 29's absolute weight, the life is the mean of the draws.
    "eq. 16": (
        model(THREE, SHARE, life=LOGNORMAL, names="Q1..Q3", aging="clock"),
        "mttf",
        FET.mean(),
    ),
    "mixture": (
        pair(SHARE, life=EARLY),
        "reliability",
        doubled_hazard(0.1 * math.exp(-(20**0.8)) + 0.45),
    ),
    # Rate 4, then the surviving path at 2 × W = 2.
    "idle paths": (model(PATHS, SHARE, names="Q1..Q4"), "mttf", 500),
    # The total rate stays 4; it takes 2 failures, or 3 with chance 1/3.
    "active paths": (model(PATHS, SHARE, names="Q1..Q4", broken_paths="active"), "mttf", 7000 / 12),
    # Rates 3, 2 × 2 and 1 × 4.
    "case 1": (
        model(THREE, er.Correlation({"Q1..Q3": {"Q1..Q3": 0.5}}), names="Q1..Q3"),
        "mttf",
        2500 / 3,
    ),
    "r = 1": (pair(er.Correlation({"Q1": {"Q2": 1}})), "mttf", 500),
    "negative r": (pair(er.Correlation({"Q1": {"Q2": -0.5}}, negative="magnitude")), "mttf", 1000),
    "cascade": (pair(er.When("Q1", fails="Q2", probability=0.3)), "mttf", 500 + 0.85 * 1000),
    # Q3 is the last of three one time in three, and only then is rescaled.
    "all of a list": (
        model(THREE, er.When(["Q1", "Q2"], multiply={"Q3": 4}), names="Q1..Q3"),
        "mttf",
        1000 / 3 + 500 + 2000 / 3 + 250 / 3,
    ),
    "shock": (
        pair(er.CommonCause("surge", life=er.Exponential(mean=4000))),
        "mttf",
        2000 / 1.25 - 1000 / 2.25,
    ),
    # Q1 dies at rate 2, by itself or by the shock.
    "shock on a member": (
        pair(er.CommonCause("surge", life=EXPONENTIAL, fails="Q1")),
        "mttf",
        500 + 1000 - 1000 / 3,
    ),
    "cold spare": (pair(er.Standby(["Q1", "Q2"]), life=WEIBULL), "mttf", 2000 * math.gamma(1.5)),
    # Rates 2.5, 2 and 1.
    "warm spare": (
        model(THREE, er.Standby("Q1..Q3", active=2, dormant=0.5), names="Q1..Q3"),
        "mttf",
        1900,
    ),
    "failed from the start": (pair(life=er.Probability(0.3)), "reliability", 0.91),
    "switch under eq. 13": switched("hazard"),
    "switch under eq. 16": switched("clock"),
    "heat": warmed(),
    "temperature cycle": cycled(),
}
WAYS = {
    "compiled": {"n": 400_000, "engine": "compiled"},
    "simpy": {"n": 1500, "engine": "simpy"},
    "state-change": {"n": 600, "method": "state-change"},
}


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("case", CASES)
def test_closed_form(case, way):
    built, measure, expected = CASES[case]
    assert agrees(getattr(er.simulate(built, seed=3, **WAYS[way]), measure), expected)


@pytest.mark.parametrize("rho", [0.6, -0.4, {"Q1": {"Q2": 0.6}}, [[1, -0.4], [-0.4, 1]]], ids=str)
def test_copula_pair_lasts_its_median_by_sheppards_formula(rho):
    built = model({"series": ["Q1", "Q2"]}, er.Copula(["Q1", "Q2"], rho=rho), life=LOGNORMAL)
    r = next(built.dependence[0].lower()).matrix()[0, 1]
    result = er.simulate(built, 200_000, seed=1)
    assert agrees(result.reliability, 0.25 + math.asin(r) / math.tau)


@pytest.mark.parametrize("rho", [0.5, [[1, 0.2, 0.7], [0.2, 1, -0.3], [0.7, -0.3, 1]]], ids=str)
def test_copula_of_three_by_the_orthant_formula(rho):
    built = model(
        {"series": ["Q1..Q3"]}, er.Copula("Q1..Q3", rho=rho), life=LOGNORMAL, names="Q1..Q3"
    )
    r = next(built.dependence[0].lower()).matrix()
    expected = 1 / 8 + sum(map(math.asin, (r[0, 1], r[0, 2], r[1, 2]))) / (4 * math.pi)
    assert agrees(er.simulate(built, 200_000, seed=1).reliability, expected)


def test_state_change_honours_a_forced_failure():
    # Q2 alone from 300 h, unless it has failed by then: R = S(1000).
    result = er.simulate(
        pair(), 1500, seed=1, method="state-change", scenario=er.Scenario(fail={"Q1": 300})
    )
    assert agrees(result.reliability, math.exp(-1))


def test_a_cascade_is_put_down_to_the_failure_that_began_it():
    result = er.simulate(pair(er.When("Q1", fails="Q2")), 1000, seed=1)
    assert result.causes == {"Q1": 1.0, "Q2": 0.0}


def test_an_idle_component_fires_no_rule():
    # Q2 can never fail once Q1 has, so with Q1 forced at once only Q3 and Q4 decide the life.
    built = model(PATHS, er.When("Q2", fails="Q3"), names="Q1..Q4")
    assert agrees(
        er.simulate(built, 100_000, seed=1, scenario=er.Scenario(fail={"Q1": 0})).mttf, 500
    )
