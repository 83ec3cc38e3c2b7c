import math

import numpy as np
import pytest
from scipy import integrate, stats
from studies.small_models import FAST, agrees, loaded_pair, model, pair

import eventrel
from eventrel import Exponential, InputError, Lognormal, Scenario, Table, Weibull
from eventrel.engines.choice import make_engine
from eventrel.system.system import resolve

WEAR = Weibull(scale=1000, shape=2)
SPREAD = Lognormal(median=1000, sigma=0.7)
SURGE = {"common_cause": "surge", "life": {"weibull": {"scale": 1500, "shape": 3}}}


def left(unit, now, n=40_000, **failed):
    return eventrel.remaining_life(unit, n, now=now, failed=failed, **FAST)


def test_it_conditions_on_survival_where_forcing_does_not():
    study = left(loaded_pair(), 400, Q1=100)
    agrees(study.mean, 200)  # No memory: Q2 at five times its rate.
    agrees(study.median, 200 * math.log(2))
    agrees(study.reliability, math.exp(-600 / 200))
    forced = eventrel.simulate(loaded_pair(), 40_000, scenario=Scenario(fail={"Q1": 100}), **FAST)
    assert forced.mttf.high - 400 < 0 < study.lifetimes.min()


@pytest.mark.parametrize("aging", ["hazard", "clock"])
def test_a_loaded_weibull_survivor(aging):
    def hazard(t):  # Q2's, from 300 h on at W = 2: eq. 13 or eq. 16.
        return 2 * (t / 1000) ** 2 if aging == "hazard" else ((2 * t - 300) / 1000) ** 2

    mean = integrate.quad(lambda t: math.exp(hazard(700) - hazard(t)), 700, 1e4)[0]
    agrees(left(pair({"share": ["Q1", "Q2"]}, life=WEAR, aging=aging), 700, Q1=300).mean, mean)


def test_a_chance_cascade_that_spared_its_target_is_spent():
    agrees(left(pair({"when": "Q1", "fails": "Q2", "probability": 0.9}), 200, Q1=100).mean, 1000)


def test_a_copula_learns_from_the_time_of_a_failure():
    # Given Q1's score z, Q2's is normal with mean 0.6 z and spread 0.8, and here is cut at 500 h.
    life = stats.lognorm(0.7 * 0.8, scale=1000 * (300 / 1000) ** 0.6)
    mean = integrate.quad(life.sf, 500, np.inf)[0] / life.sf(500)
    agrees(left(pair({"copula": ["Q1", "Q2"], "rho": 0.6}, life=SPREAD), 500, Q1=300).mean, mean)


THREE = {"parallel": ["Q1..Q3"]}
PATHS = {"parallel": [{"series": ["Q1", "Q2"]}, "Q3"]}
COUPLED = {"copula": ["Q1..Q3"], "rho": 0.7}


@pytest.mark.parametrize(
    ("diagram", "rules", "names"),
    [
        (THREE, [{"share": ["Q1..Q3"]}, SURGE], ["Q1"]),
        (THREE, [{"standby": ["Q1..Q3"], "dormant": 0.5}, SURGE | {"fails": ["Q2"]}], ["Q1"]),
        (THREE, [{"when": "Q1", "switch": {"Q2": SPREAD}, "multiply": {"Q3": 3}}], ["Q1"]),
        (PATHS, [COUPLED], ["Q1"]),
        (THREE, [COUPLED, {"when": "Q1", "fails": "Q2", "probability": 0.5}], ["Q1", "Q2"]),
        (THREE, [COUPLED, SURGE | {"fails": ["Q1", "Q2"]}], ["Q1", "Q2"]),
        (THREE, [COUPLED, SURGE], []),
    ],
    ids=["shock", "spares", "switch", "idle member", "struck member", "shocked members", "none"],
)
def test_it_agrees_with_rejection_from_plain_histories(diagram, rules, names):
    # The reference keeps the plain histories in which just these failed, together, within 20 h
    # of 600 h. The window is symmetric, so its bias is of second order, and under the error.
    unit, now = model("Q1..Q3", diagram, *rules, life=WEAR), 700
    plain = make_engine(resolve(unit), 2, "compiled").run(0, 600_000, detail=True)
    times = np.where(plain.order >= 0, plain.left_at, np.inf)[:, :3]
    listed, others = times[:, : len(names)], times[:, len(names) :]
    kept = (plain.lifetimes > now) & (others > now).all(axis=1)
    kept &= ((abs(listed - 600) < 20) & (listed == listed[:, :1])).all(axis=1)
    lives = plain.lifetimes[kept] - now
    study = left(unit, now, **dict.fromkeys(names, 600))
    agrees(study.mean, lives.mean(), stats.sem(lives))


def test_the_engines_agree_history_by_history():
    unit = model("Q1..Q3", PATHS, COUPLED, SURGE, {"when": "Q1", "multiply": {"Q3": 2}}, life=WEAR)
    a, b = (
        eventrel.remaining_life(unit, 200, now=500, failed={"Q1": 200}, seed=3, engine=engine)
        for engine in ("simpy", "compiled")
    )
    assert a.lifetimes == pytest.approx(b.lifetimes, rel=1e-7)
    assert a.idle == ("Q2",)


@pytest.mark.parametrize(
    ("unit", "failed", "words"),
    [
        (pair(), {"Q1": 10, "Q2": 20}, "ended at 20 h"),
        (pair(), {"Q1": 900}, "after the present age"),
        (pair(), {"Q7": 1}, "no component is named 'Q7'"),
        (pair({"when": "Q1", "fails": "Q2"}), {"Q1": 10}, "Q2 fails at 10 h for certain"),
        (pair({"correlation": {"Q1": {"Q2": 1}}}), {"Q1": 10}, "for certain"),
        (model("Q1..Q3", PATHS), {"Q1": 10, "Q2": 20}, "went idle"),
        (pair({"standby": ["Q1", "Q2"]}), {"Q2": 10}, "cold spare"),
        (pair(life=Table([100, 200, 300])), {}, "cannot last until 500 h"),
        (model("Q1..Q3", THREE, COUPLED), {"Q1": 0}, "had not begun to wear"),
        (model("Q1..Q3", THREE, COUPLED, SURGE | {"fails": "Q1"}), {"Q1": 9}, "or been struck"),
        (
            model("Q1..Q3", THREE, COUPLED, {"correlation": {"Q1": {"Q2": 1}}}),
            {"Q1..Q2": 9},
            "or been struck",
        ),
    ],
)
def test_an_impossible_or_doubtful_past_is_refused(unit, failed, words):
    with pytest.raises(InputError, match=words):
        eventrel.remaining_life(unit, now=500, failed=failed)


def test_a_past_that_the_model_makes_unlikely_is_noted():
    assert "longer than" in left(pair(), 9000, 100).notes[0]
    assert "shorter than" in left(pair(life=Exponential(mean=1e9)), 10, 100, Q1=5).notes[0]
    assert not left(pair(), 500, 1000, Q1=400).notes


@pytest.mark.parametrize(
    "life", [{"weibull": {"scale": 900, "shape": 2, "location": 500}}, {"probability": 0.1}]
)
def test_a_failure_that_the_law_rules_out_is_refused(life):
    components = {"A": {"life": life}, "B": {"life": {"exponential": {"mean": 1000}}}}
    pair = eventrel.Model(mission=1000, components=components, diagram={"parallel": ["A", "B"]})
    with pytest.raises(eventrel.InputError, match="A cannot fail at 100 h"):
        eventrel.remaining_life(pair, 100, now=700, failed={"A": 100})
