"""Failure modes against closed forms."""

import math

import numpy as np
import pytest
from building import EXPONENTIAL, WEIBULL, agrees
from nested_models import build
from scipy import stats

import eventrel as er

SHORT = er.Each("Q1..Q2", mode="short", fails="Q1..Q2")
BY_SHARE = {"life": EXPONENTIAL, "modes": {"open": "70%", "short": "30%"}}
BY_LIFE = {"modes": {"open": er.Exponential(rate=7e-4), "short": er.Exponential(rate=3e-4)}}


def pair(part, *rules, **fields):
    data = {"components": {"Q1..Q2": part}, "diagram": {"parallel": "Q1..Q2"}, "mission": 1000}
    return build(data | {"dependence": rules} | fields)


@pytest.mark.parametrize("part", [BY_SHARE, BY_LIFE])
def test_a_short_takes_the_partner_by_every_method(part):
    model, mttf = pair(part, SHORT), 500 + 0.7 * 1000
    checked = er.check(model)
    assert checked.markov.mttf == pytest.approx(mttf)
    assert [f.components for f in checked.findings] == [("Q1:short", "Q2:short")]
    run = er.simulate(model, 20_000, seed=1, engine="compiled")
    # A short ends it if it is first, or else comes second.
    assert agrees(run.mttf, mttf) and agrees(run.causes_by.mode["Q1:short"], (0.3 + 0.7 * 0.3) / 2)
    assert agrees(er.simulate(model, 400, seed=1, method="state-change").mttf, mttf)


def test_shares_leave_the_lives_as_they_are():
    moded, bare = (
        pair({"life": WEIBULL} | modes, er.Share("stages"))
        for modes in ({"modes": BY_SHARE["modes"]}, {})
    )
    ours, theirs = (er.simulate(model, 500, seed=1, engine="compiled") for model in (moded, bare))
    np.testing.assert_allclose(ours.lifetimes, theirs.lifetimes, rtol=1e-9)
    assert ours.causes == theirs.causes


def test_a_failure_that_a_rule_brings_about_has_no_mode():
    events = er.trace(
        pair(BY_SHARE, SHORT), seed=1, scenario=er.Scenario(fail={"Q1:short": 1})
    ).events
    assert [(e.component, e.mode) for e in events] == [
        ("Q1", "short"),
        ("Q2", None),
        (None, "short"),
    ]
    assert (
        er.trace(pair(BY_SHARE, SHORT), seed=1, scenario=er.Scenario(fail={"Q1": 1})).lifetime > 1
    )


@pytest.mark.parametrize("aging", ["hazard", "clock"])
def test_each_mechanism_has_its_own_activation_energy_and_takes_the_weight(aging):
    wear = {
        "life": {"lognormal": {"median": 4000, "sigma": 0.8}},
        "arrhenius": {"ea": 1.7, "at": 200},
    }
    short = {"life": {"exponential": {"mean": 9000}}, "arrhenius": {"ea": 0.3, "at": 200}}
    components = {
        "PA": {"modes": {"wear": wear, "short": short}, "rise": 10},
        "dead": er.Probability(1),
    }
    rule = er.When("dead", multiply={"PA": 2})
    model = build(
        {
            "components": components,
            "diagram": "PA",
            "dependence": [rule],
            "mission": 5000,
            "temperature": 170,
            "aging": aging,
        }
    )

    def hazard(time):
        ages = [
            time * math.exp(ea / 8.617333262e-5 * (1 / 473.15 - 1 / 453.15)) for ea in (1.7, 0.3)
        ]
        return ages[1] / 9000 - stats.lognorm(0.8, scale=4000).logsf(ages[0])

    assert er.check(model).independent.reliability == pytest.approx(math.exp(-hazard(5000)))
    weighted = 2 * hazard(5000) if aging == "hazard" else hazard(10_000)
    assert agrees(
        er.simulate(model, 40_000, seed=1, engine="compiled").reliability, math.exp(-weighted)
    )


def test_a_very_rare_mode_is_found_by_rare_event_sampling():
    model = pair(
        {"life": EXPONENTIAL, "modes": {"open": 1 - 1e-6, "short": 1e-6}}, SHORT, mission=1e-4
    )
    run = er.simulate(model, 5000, seed=1, rare=True)
    assert agrees(run.unreliability, 2e-7 * 1e-6 + 1e-14) and run.unreliability.se < 1e-14
    assert agrees(run.mission_causes_by.mode["Q1:short"], 1 / 2.1)


def test_like_components_with_modes_are_lumped_in_the_chain():
    data = {"components": {"Q1..Q200": BY_LIFE}, "diagram": {"at_least": 198, "of": "Q1..Q200"}}
    rule = er.Each("Q1..Q200", mode="short", fails="Q1..Q200")
    mttf = 1000 * (1 / 200 + 0.7 / 199 + 0.49 / 198)
    assert er.check(
        build(data | {"dependence": [rule], "mission": 1})
    ).markov.mttf == pytest.approx(mttf)


def test_remaining_life_asks_for_a_mode_that_a_rule_reads():
    model = pair(BY_LIFE, er.When("Q1", mode="short", multiply={"Q2": 4}))
    with pytest.raises(er.InputError, match="depends on how Q1 failed; write Q1:open or Q1:short"):
        er.remaining_life(model, now=200, failed={"Q1": 100})
    for name, mean in (("Q1:open", 1000), ("Q1:short", 250)):
        assert agrees(
            er.remaining_life(model, 20_000, now=200, failed={name: 100}, seed=1).mean, mean
        )


def test_an_assessment_is_written_as_modes(cli, tmp_path):
    assessed = cli(
        "assess",
        "mos-nor",
        "-n",
        2000,
        "--seed",
        1,
        "--modes",
        "-o",
        tmp_path / "nor.yaml",
        "--json",
    ).json
    (tmp_path / "m.yaml").write_text(
        "{eventrel: 1, mission: 1, parts: {nor: nor.yaml}, components: {U: nor}, diagram: U}"
    )
    shares = er.simulate(er.load(tmp_path / "m.yaml"), 2000, seed=1).causes_by.mode
    for name, mechanism in assessed["mechanisms"].items():
        # Two samples of 2,000 differ by a standard error of 0.016 at most.
        found = shares[f"U:{name}"].value if mechanism["share"] else 0
        assert found == pytest.approx(mechanism["share"], abs=0.06)


@pytest.mark.parametrize(
    ("part", "rule", "said"),
    [
        ({"life": EXPONENTIAL, "modes": {"open": 0.7, "short": 0.2}}, None, "add up to 90%"),
        ({"life": EXPONENTIAL, "modes": {"open": 70, "short": 30}}, None, "write '70%'"),
        ({"modes": {"open": 0.7, "short": 0.3}}, None, "give a 'part' or a 'life'"),
        ({"modes": {"open": 0.7, "short": {"life": EXPONENTIAL}}}, None, "every mode a share, or"),
        (BY_LIFE | {"life": EXPONENTIAL}, None, "move this 'life' into a mode"),
        (BY_SHARE, er.When("Q1", mode="shrot", fails="Q2"), "did you mean 'short'"),
        ({"life": EXPONENTIAL}, SHORT, "Q1 has no modes"),
        (BY_LIFE, er.Copula("Q1..Q2", rho=0.5), "has a life for each mode"),
        ({"life": WEIBULL, "quantity": 3}, None, "quantity: is for an exponential life"),
    ],
)
def test_faults(part, rule, said):
    with pytest.raises(er.InputError, match=said):
        pair(part, *[rule] * bool(rule))


def test_mechanisms_that_share_an_input_are_warned_of():
    metal = {
        "model": "electromigration",
        "site": "die",
        "ea": 0.7,
        "exponent": 2,
        "current_density": 1,
    }
    metal["anchor"] = {"life": 400, "temperature": 150, "current_density": 2}
    temperature = {"profile": [[0, 85], [1, 85]], "offset": {"normal": {"mean": 0, "sigma": 10}}}
    device = {"temperature": temperature, "mechanisms": {"a": metal, "b": metal}}
    # The two are one life. Drawn apart, three in four have failed by its median.
    with pytest.warns(er.InputWarning, match=r"by the device's median, 7[3-6]\.\d% of such parts"):
        assert list(er.assess(device, 4000, seed=1).part_with_modes.modes) == ["a", "b"]
