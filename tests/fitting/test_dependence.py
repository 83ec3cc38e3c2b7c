"""`fit dependence`, against likelihoods worked by hand and logs whose truth is known."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logged_models import DESIGNS, HOT, MODES, SCALE, SHAPE, share, stage
from scipy import optimize, stats

import eventrel as er
from eventrel import InputError
from eventrel.fitting.dependence.search import Search, free_values
from eventrel.fitting.dependence.system_log import system_log
from eventrel.model.uncertainty import perturbed, uncertain_count
from eventrel.model.values import Value

pytestmark = pytest.mark.filterwarnings("ignore::eventrel.errors.InputWarning")

EXPONENTIAL = {"life": {"exponential": {"mean": 100}}}
MEAN = "parts.fet.life.exponential.mean"


def pair(*rules, part=EXPONENTIAL, **more):
    two = {"components": {"Q1..Q2": "fet"}, "diagram": {"parallel": ["Q1", "Q2"]}}
    return stage(*rules, part=part, **two | more)


def log(text, *more):
    """Rows such as "a Q1 10", parted by commas. A dash is no component."""
    keys = ("system", "component", "hours", *more)
    rows = [[word.strip("-") for word in row.split()] for row in text.split(",")]
    return dict(zip(keys, zip(*rows, strict=True), strict=True))


def loglik(model, rows, free=MEAN):
    values = free_values(model, [free])
    return Search(model, system_log(rows), values).loglik({v: v.given for v in values})


def test_a_pair_has_the_two_rates_of_freunds_model():
    model = pair({"share": ["Q1", "Q2"]})
    logged = er.simulate_log(model, 40, seed=3)
    first, last = np.array([[row.hours for row in own.rows] for own in logged.systems]).T
    before, after = 40 / (2 * first.sum()), 40 / (last - first).sum()
    fit = er.fit_dependence(model, logged, free=["dependence.0.exponent", MEAN])
    exponent, mean = fit.parameters
    assert (exponent.value, mean.value) == pytest.approx((math.log2(after / before), 1 / before))
    assert fit.loglik == pytest.approx(40 * (math.log(before * after) - 2))

    def profile(n):  # With the ratio of the rates held, the likelihood is that of one rate.
        rate = 80 / (2 * first.sum() + 2**n * (last - first).sum())
        return 80 * (math.log(rate) - 1) + 40 * n * math.log(2)

    def excess(n):
        return 2 * (fit.loglik - profile(n)) - stats.chi2.ppf(0.95, 1)

    limits = [optimize.brentq(excess, exponent.value, end) for end in (-2, 5)]
    assert [exponent.low, exponent.high] == pytest.approx(limits, abs=1e-3)
    assert fit.independence.loglik == pytest.approx(profile(0), abs=1e-3)
    assert (fit.aging.favoured, fit.aging.hazard) == (None, fit.aging.clock)


@pytest.mark.parametrize("aging", ["hazard", "clock"])
def test_the_two_kinds_of_aging_by_hand(aging):
    # H = (t / 1000)², and the weight doubles when Q1 fails at 300 h. Q2 fails at 700 h.
    model = pair({"share": ["Q1", "Q2"]}, part=HOT, aging=aging, temperature=150)
    first = math.log(2 * 0.3 / 1000) - 0.3**2
    second = {
        "hazard": math.log(2 * 2 * 0.7 / 1000) - 0.3**2 - 2 * (0.7**2 - 0.3**2),
        "clock": math.log(2 * 2 * 1.1 / 1000) - 1.1**2,
    }
    assert loglik(model, log("a Q1 300, a Q2 700"), SCALE) == pytest.approx(first + second[aging])


SURGE = {"common_cause": "surge", "life": {"exponential": {"mean": 500}}, "fails": ["Q1", "Q2"]}
STRIKE = {"each": ["Q1", "Q2"], "fails": ["Q1", "Q2"], "probability": 0.3}


@pytest.mark.parametrize(
    ("rule", "rows", "rate", "hazard"),
    [
        # Marshall and Olkin's model: the last failure may be by wear or by the shock.
        (SURGE, "a Q1 10, a Q2 30", 0.01 * 0.012, 0.4 + 0.06),
        (SURGE, "a Q1 10, a Q2 10", 0.002, 0.2 + 0.02),
        (SURGE, "a Q1 10, a surge 30, a Q2 30", 0.01 * 0.002, 0.4 + 0.06),
        ({**SURGE, "fails": []}, "a Q1 10, a surge 30", 0.01 * 0.002, 0.4 + 0.06),
        (STRIKE, "a Q1 10, a Q2 10", 2 * 0.01 * 0.3, 0.2),
        (STRIKE, "a Q1 10, a - 30", 0.01 * 0.7, 0.4),
        ({"standby": ["Q1", "Q2"], "start": 0.9}, "a Q1 10, a Q2 10", 0.01 * 0.1, 0.1),
        ({"standby": ["Q1", "Q2"], "dormant": 0.5}, "a Q2 10, a Q1 30", 0.005 * 0.01, 0.35),
        (er.Weight(lambda name, failed, time: 4.0), "a Q1 10, a Q2 30", 0.01 * 0.04, 1.0),
    ],
)
def test_strikes_shocks_and_spares_by_hand(rule, rows, rate, hazard):
    if isinstance(rule, dict) and rule.get("fails") == []:
        rule = {key: value for key, value in rule.items() if key != "fails"}
    assert loglik(pair(rule), log(rows)) == pytest.approx(math.log(rate) - hazard)


def test_each_system_has_its_own_temperature_and_a_count_repeats_one():
    model = pair(part=EXPONENTIAL | {"arrhenius": {"ea": 0.7, "at": 100}}, temperature=25)
    rate = 0.01 * math.exp(0.7 / 8.617333262e-5 * (1 / 373.15 - 1 / 403.15))
    rows = log("a Q1 10 130 1, a Q2 30 130 1, b - 50 100 7", "celsius", "count")
    assert loglik(model, rows) == pytest.approx(2 * math.log(rate) - 40 * rate - 7 * 100 * 0.01)


def test_a_module_in_series_may_be_logged_by_its_name():
    module = {"components": {"A": "fet", "B": "fet"}, "diagram": {"series": ["A", "B"]}}
    model = pair(
        {"share": ["Q1", "Q2"]}, modules={"m": module}, components={"Q1..Q2": {"module": "m"}}
    )
    assert loglik(model, log("a Q1 10, a Q2 30")) == pytest.approx(math.log(0.02 * 0.04) - 1.2)


@pytest.mark.parametrize("name", DESIGNS)
def test_a_simulated_log_gives_its_model_back(name):
    model, free = DESIGNS[name]
    fit = er.fit_dependence(model, er.simulate_log(model, 250, seed=1, until=1500), free=free)
    for found in fit.parameters:
        # Each is known to a fifth or better, so four standard errors are a real bound.
        truth = Value(model, found.path).given
        assert abs(found.value - truth) < 4 * found.se < 0.8 * truth
    assert fit.aging.favoured in (None, model.aging)


@settings(max_examples=12)
@given(st.sampled_from(list(DESIGNS)), st.integers(0, 1000))
def test_a_log_is_the_run_of_its_seed_and_survives_its_file(tmp_path, name, seed):
    model = DESIGNS[name][0]
    logged = er.simulate_log(model, 6, seed=seed)
    lives = er.simulate(model, 6, seed=seed, engine="simpy").lifetimes
    assert [own.rows[-1].hours for own in logged.systems] == lives.tolist()
    er.save(logged, tmp_path / "log.csv")
    assert er.load_system_log(tmp_path / "log.csv").systems == logged.systems


def test_the_log_tells_the_aging_and_a_wrong_part():
    truth = stage(share(), part={"life": {"weibull": {"scale": 1000, "shape": 4}}}, aging="clock")
    logged = er.simulate_log(truth, 600, seed=1)
    fit = er.fit_dependence(truth.replace(aging="hazard"), logged)
    assert fit.aging.favoured == "clock" and "favours 'aging: clock'" in " ".join(fit.notes)
    # With no dependence at all, a part that is taken to live too long passes for it.
    logged = er.simulate_log(stage(), 150, seed=1)
    fit = er.fit_dependence(stage(share()).replace({SCALE: 1500}), logged)
    assert fit.independence.p_value < 1e-6
    assert f"--free {SCALE}" in " ".join(fit.notes)


def test_what_the_log_cannot_tell_is_said():
    both = {"each": ["Q1..Q4"], "heat": {"Q1..Q4": 5}, "multiply": {"Q1..Q4": 2}}
    model = stage(both, part=EXPONENTIAL | {"arrhenius": HOT["arrhenius"]}, temperature=150)
    fit = er.fit_dependence(model, er.simulate_log(model, 60, seed=1))
    assert "cannot separate dependence.0.multiply from dependence.0.heat" in " ".join(fit.notes)
    model = pair({"when": "Q1", "multiply": {"Q2": 3}})
    fit = er.fit_dependence(model, log("a Q2 10, a Q1 30, b Q2 20, b Q1 90"))
    assert math.isnan(fit.parameters[0].value) and "says nothing of" in fit.notes[0]
    with pytest.raises(InputError, match="does not bound"):
        _ = fit.model


def test_two_rules_that_are_one_give_estimates_that_fit_and_no_model():
    model = pair({"share": ["Q1", "Q2"]}, {"correlation": {"Q1": {"Q2": 0.5}}})
    logged = er.simulate_log(model, 200, seed=1)
    fit = er.fit_dependence(model, logged)
    exponent, r = (found.value for found in fit.parameters)
    weight = 100 / np.mean([own.rows[1].hours - own.rows[0].hours for own in logged.systems])
    assert 2**exponent / (1 - r) == pytest.approx(weight, rel=1e-3)
    with pytest.raises(InputError, match="cannot separate"):
        _ = fit.model


@pytest.mark.parametrize("earlier", ["part", "model", "module", "part, beside an own life"])
def test_a_life_fitted_in_the_heat_keeps_the_doubt_of_its_activation_energy(earlier):
    part, known = EXPONENTIAL | {"arrhenius": {"ea": 0.7, "at": 60}}, {"covariance": [[0.01]]}
    free = MEAN
    if earlier.startswith("part"):
        model = pair(part=part | {"uncertainty": known | {"parameters": ["ea"]}}, temperature=60)
    else:
        known |= {"parameters": ["parts.fet.arrhenius.ea"]}
        model = pair(part=part, temperature=60, uncertainty=known)
    if earlier == "module":
        model, free = _as_module(model), f"modules.m.{MEAN}"
    elif "own life" in earlier:
        model = model.replace(components={"Q1..Q2": {"part": "fet"} | EXPONENTIAL})
        free = "components.Q1..Q2.life.exponential.mean"
    logged = er.simulate_log(model.replace(temperature=150), 50, seed=1)
    fitted = er.fit_dependence(model, logged, free=[free]).model
    # The log fixes the life at 150 °C, so ln(life at 60 °C) moves by this for each eV.
    lever = (1 / 333.15 - 1 / 423.15) / 8.617333262e-5
    (variance, together), _ = fitted.uncertainty.covariance
    assert together == pytest.approx(0.01 * lever, rel=1e-3)
    assert variance == pytest.approx(0.01 * lever**2 + 1 / 100, rel=5e-3)
    # Each normal moves the drawn values by one column of a root of that covariance.
    values = [Value(fitted, path) for path in fitted.uncertainty.parameters]
    draws = [perturbed(fitted, own) for own in np.eye(uncertain_count(fitted))]
    root = np.array([[Value(d, v.path).coordinate - v.coordinate for d in draws] for v in values])
    assert root @ root.T == pytest.approx(np.array(fitted.uncertainty.covariance), rel=1e-6)


def test_a_part_is_one_truth_inside_a_fitted_module_and_beside_it():
    part = EXPONENTIAL | {"uncertainty": {"parameters": ["log_life"], "covariance": [[0.25]]}}
    model = pair({"share": ["Q1", "Q2"]}, part=part)
    fitted = er.fit_dependence(model, er.simulate_log(model, 30, seed=1)).model
    assert "includes that doubt only for parts that state" in fitted.uncertainty.warnings[0]
    beside = {"M": {"module": "m"}, "Q3": "fet"}
    whole = er.Model(
        mission=9,
        parts={"fet": part},
        modules={"m": fitted},
        components=beside,
        diagram={"series": [*beside]},
    )
    drawn = perturbed(whole, np.arange(1.0, uncertain_count(whole) + 1))
    assert drawn.parts["fet"].life == drawn.modules["m"].parts["fet"].life
    assert drawn.parts["fet"].life.scale == pytest.approx(
        model.parts["fet"].life.scale * math.exp(0.5)
    )
    with pytest.raises(InputError, match="a change to one instance"):
        whole.replace({f"components.M.{MEAN}": model.parts["fet"].life.scale})


@pytest.mark.parametrize(
    "change", [{"components.Q1..Q2.part": "other"}, {"parts.fet": EXPONENTIAL}, {"mission": 9}]
)
def test_an_estimate_keeps_its_variance_whether_or_not_what_it_follows_is_drawn(change):
    part = EXPONENTIAL | {"uncertainty": {"parameters": ["log_life"], "covariance": [[0.04]]}}
    model = pair({"share": ["Q1", "Q2"], "exponent": 2}, part=part)
    fitted = er.fit_dependence(model, er.simulate_log(model, 100, seed=1)).model
    changed = fitted.replace(parts={**fitted.parts, "other": EXPONENTIAL}).replace(change)
    draws = (perturbed(changed, own) for own in np.eye(uncertain_count(changed)))
    moves = [drawn.dependence[0].exponent - fitted.dependence[0].exponent for drawn in draws]
    assert np.square(moves).sum() == pytest.approx(fitted.uncertainty.covariance[0][0])


def _known(mean, variance):
    spread = {"parameters": ["log_life"], "covariance": [[variance]]}
    return {"life": {"exponential": {"mean": mean}}, "uncertainty": spread}


def _variance(model, path):
    draws = (perturbed(model, own) for own in np.eye(uncertain_count(model)))
    return sum((Value(d, path).coordinate - Value(model, path).coordinate) ** 2 for d in draws)


def test_an_estimate_is_in_doubt_once_the_part_that_it_follows_has_another_life():
    rule, path = {"share": ["Q1", "Q2"], "exponent": 2}, "dependence.0.exponent"
    truth = pair(rule, part=_known(200, 1e-4), mission=5)
    logged = er.simulate_log(truth, 100, seed=1)
    fitted = er.fit_dependence(pair(rule, part=_known(100, 0.25), mission=5), logged).model
    # With half the true life, the fit finds half the weight. A better life test then comes in.
    stale = fitted.replace(parts=truth.parts)
    assert er.check(truth).dependent.unreliability.value > 0.002
    checked = er.check(stale, require=0.998, uncertainty=False)
    assert checked.dependent.unreliability.value < 0.002
    assert checked.requirement.verdict == "undecided"
    assert f"rests on another value of {MEAN}" in " ".join(checked.requirement.notes)
    assert _variance(stale, path) >= fitted.uncertainty.covariance[0][0]
    # The same life, better known, does narrow the estimate.
    narrowed = fitted.replace(parts={"fet": _known(100, 1e-4)})
    assert _variance(narrowed, path) < 0.1 * fitted.uncertainty.covariance[0][0]
    assert "rests on" not in " ".join(er.check(narrowed, uncertainty=False).notes)


def _fitted_share(variance):
    known = {"parameters": ["dependence.0.exponent"], "values": [1], "covariance": [[variance]]}
    return pair({"share": ["Q1", "Q2"]}, uncertainty=known)


def test_fitted_modules_of_one_name_each_keep_their_uncertainty():
    boards = {"a": _as_module(_fitted_share(0.09)), "b": _as_module(_fitted_share(0.01))}
    both = {"A": {"module": "a"}, "B": {"module": "b"}}
    model = er.Model(mission=5, modules=boards, components=both, diagram={"series": [*both]})
    found = [_variance(model, f"modules.{name}.modules.m.dependence.0.exponent") for name in boards]
    assert found == pytest.approx([0.09, 0.01])


def test_in_a_module_too_the_uncertainty_stays_with_its_rule():
    whole = _as_module(_fitted_share(0.09))
    rules = [{"share": ["Q1", "Q2"], "exponent": 0.1}, {"share": ["Q1", "Q2"]}]
    moved = whole.replace({"modules.m.dependence": rules})
    assert moved.modules["m"].uncertainty.parameters == ("dependence.1.exponent",)
    with pytest.warns(er.InputWarning, match="modules.m.uncertainty: .* is now 0.1"):
        _as_module(pair(*rules, uncertainty=whole.modules["m"].uncertainty))


def test_another_law_takes_over_the_uncertainty_of_a_fitted_life():
    paths = ["parts.fet.life.weibull.scale", "parts.fet.life.weibull.shape"]
    known = {"parameters": paths, "covariance": [[0.04, 0.01], [0.01, 0.09]]}
    model = pair(part={"life": {"weibull": {"scale": 100, "shape": 2}}}, uncertainty=known)
    other = model.replace({"parts.fet.life": {"lognormal": {"median": 90, "sigma": 0.5}}})
    assert other.uncertainty.parameters[0] == "parts.fet.life.lognormal.median"
    assert other.uncertainty.covariance == ((0.04, -0.01), (-0.01, 0.09))
    assert model.replace({"parts.fet": EXPONENTIAL}).uncertainty.covariance == ((0.04,),)
    with pytest.raises(InputError, match="no value to take its uncertainty"):
        model.replace({"parts.fet.life": {"gamma": {"shape": 2, "scale": 50}}})


def _as_module(model):
    one = {"components": {"M": {"module": "m"}}, "diagram": "M", "temperature": model.temperature}
    return er.Model(mission=500, modules={"m": model}, **one)


def test_the_uncertainty_follows_its_rule_and_no_instance_escapes_it():
    model, other = pair({"share": ["Q1", "Q2"]}), {"when": "Q1", "multiply": {"Q2": 2}}
    logged = er.simulate_log(model, 20, seed=1)
    fitted = er.fit_dependence(model, logged).model
    moved = fitted.replace(dependence=[other, *fitted.dependence])
    assert moved.uncertainty.parameters == ("dependence.1.exponent",)
    assert fitted.replace({"dependence.0.exponent": 3}).uncertainty == fitted.uncertainty
    array = _as_module(model)
    outer = er.fit_dependence(array, er.simulate_log(array, 20, seed=1), free=[f"modules.m.{MEAN}"])
    for whole, path in ((outer.model, MEAN), (_as_module(fitted), "dependence.0.exponent")):
        with pytest.raises(InputError, match="a change to one instance"):
            whole.replace({f"components.M.{path}": 5})
        with pytest.raises(InputError, match="a change to one instance"):
            whole.replace({f"components.M.{path}": Value(whole, f"modules.m.{path}").given})
        assert whole.replace({"components.M.components.Q1.quantity": 2})


def test_a_spare_that_always_started_may_still_fail_as_often_as_poisson_allows():
    model = pair({"standby": ["Q1", "Q2"], "start": 0.999999})
    fit = er.fit_dependence(model, er.simulate_log(model, 42, seed=1), free=["dependence.0.start"])
    assert "bear on dependence.0.start (0 of 84)" in " ".join(fit.notes)
    ((variance,),) = fit.model.uncertainty.covariance
    # The exact binomial limit for no failure in 42.
    assert 1 - 1.96 * math.sqrt(variance) == pytest.approx(0.025 ** (1 / 42), abs=5e-4)


def test_a_cascade_that_looks_like_a_logged_shock_is_a_cascade():
    model = pair(SURGE, STRIKE)
    rows = log("a surge 5, a Q1 5, a Q2 5, b Q1 10, b Q2 10")
    assert loglik(model, rows) == pytest.approx(math.log(0.002 * 0.006) - 15 * 0.022)


def test_a_part_of_a_fitted_matrix_is_not_refitted_alone():
    model = stage({"correlation": {"Q1": {"Q2": 0.6}, "Q3": {"Q4": 0.6}}})
    logged = er.simulate_log(model, 30, seed=1)
    fitted = er.fit_dependence(model, logged).model
    with pytest.raises(InputError, match="fitted as a whole"):
        _ = er.fit_dependence(fitted, logged, free=["dependence.0.correlation.Q2.Q1"]).model
    assert fitted.replace(dependence=[]).uncertainty is None
    assert fitted.replace(mission=9).uncertainty == fitted.uncertainty


def test_a_cold_spare_is_bounded_and_tied_to_nothing():
    model = pair({"standby": ["Q1", "Q2"]})
    logged = er.simulate_log(model, 40, seed=1)
    fit = er.fit_dependence(model, logged, free=["dependence.0.dormant", MEAN])
    dormant, mean = fit.parameters
    waited = sum(own.rows[0].hours for own in logged.systems) / mean.value
    # No dormant failure in that much hazard; the mean's own freedom adds a percent or two.
    assert (dormant.value, dormant.high) == (0, pytest.approx(1.92 / waited, rel=0.03))
    (a, together), (_, b) = fit.model.uncertainty.covariance
    assert abs(together) < 0.3 * math.sqrt(a * b) and not any("separate" in n for n in fit.notes)


def test_a_cycle_too_fast_to_replay_is_refused_at_once():
    phases = [{"name": "on", "duration": "1 s"}, {"name": "off", "duration": "1 s", "speed": 0}]
    with pytest.raises(InputError, match="the limit"):
        er.fit_dependence(stage(share(), phases=phases, repeat_phases=True), log("a - 1e4"))


def test_the_search_starts_anywhere():
    truth = stage(share(), part={"life": {"lognormal": {"median": 1000, "sigma": 0.7}}})
    free = [f"parts.fet.life.lognormal.{key}" for key in ("median", "sigma")]
    logged, far = er.simulate_log(truth, 20, seed=1), truth.replace({free[0]: 1e7, free[1]: 0.2})
    near, found = (er.fit_dependence(model, logged, free=free) for model in (truth, far))
    assert found.loglik == pytest.approx(near.loglik, abs=1e-6)


def test_a_shock_that_never_came_has_the_bound_of_no_event():
    model = pair({key: SURGE[key] for key in ("common_cause", "life")})
    (mean,) = er.fit_dependence(model, log("a Q1 10, a Q2 30, b - 70")).parameters
    assert (mean.value, mean.high) == (math.inf, math.inf)
    assert mean.low == pytest.approx(100 / (stats.chi2.ppf(0.95, 1) / 2), rel=2e-3)


BRANCHED = {"parallel": [{"series": ["Q1", "Q2"]}, "Q3", "Q4"]}
NO_SPARE = {"components": {"A": "fet", "B": "fet"}, "diagram": {"parallel": ["A", "B"]}}


@pytest.mark.parametrize(
    ("model", "rows", "cause"),
    [
        (stage(share(), diagram=BRANCHED), "a,Q1,1,F|a,Q2,2,F", "line 3.*Q2 cannot fail.*idle"),
        (pair(STRIKE), "a,Q1,1,F|a,Q2,2,F|a,,3,S", "line 4.*down from 2 h"),
        (stage(share()), "a,Q1,1,F|a,Q2,2,F|a,Q3,3,F|a,Q4,4,F", "line 5.*down from 3 h"),
        (stage(share()), "a,Q1,1,F|a,Q1,2,F", "line 3.*fails twice"),
        (stage(share()), "a,Q1,1,F|b,,5,S", "line 2.*still working after its last failure"),
        (stage(share()), "a,Q1,1,F|a,,5,F", "line 3.*still working at 5 h"),
        (stage(share()), "a,Q1,1,F|a,,5,S|,,5,S", "line 4.*follows its stop"),
        (stage(share()), "a,,5,stopped|a,Q1,9,", "line 3.*follows its stop"),
        (pair(SURGE), "a,surge,1,F|a,Q1,1,F|a,Q2,1,F|b,Q1,2,F|b,Q2,2,F", "line 5.*every time"),
        (stage(share()), "a,Q9,1,F", "line 2.*no component 'Q9'"),
        (stage(share()), "a,,5,S", "nothing failed"),
        (stage(share()), "a,Q1,1,F|a,Q2,1,F|a,Q3,1,F", "only found together"),
        (
            pair({"when": "Q1", "fails": ["Q2"], "multiply": {"Q2": 2}}),
            "a,Q1,1,F|a,Q2,2,F",
            "certain",
        ),
        (pair({"standby": ["Q1", "Q2"]}, SURGE), "a,Q2,1,F|a,Q1,2,F", "line 2.*cold spare"),
        (stage({"copula": ["Q1", "Q2"], "rho": 0.5}, share()), "a,,1,S", "copula Q1"),
        (stage(share(), maintenance=[{"repair": ["Q1"], "time": 1}]), "a,,1,S", "maintenance"),
        (
            stage({"when": "Q1", "mode": "short", "multiply": {"Q2": 2}}, part=MODES),
            "a,Q1,1,F|a,,2,S",
            "Q1:wear and Q1:short",
        ),
        (
            pair(STRIKE, modules={"m": NO_SPARE}, components={"Q1..Q2": {"module": "m"}}),
            "a,Q1,1,F|a,,2,S",
            "as in Q1/A",
        ),
    ],
)
def test_a_log_that_the_model_forbids_or_cannot_follow(tmp_path, model, rows, cause):
    (tmp_path / "log.csv").write_text(f"System,Component,Hours,Status|{rows}".replace("|", "\n"))
    free = [MEAN] if isinstance(model.parts["fet"].life, er.Exponential) else None
    with pytest.raises(InputError, match=cause):
        er.fit_dependence(model, er.load_system_log(tmp_path / "log.csv"), free=free)


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("dependence.0.exponnent", "did you mean 'exponent'"),
        ("dependence.3.exponent", "no '3'"),
        ("mission", "must lead to one of"),
        ("parts.fet.life.lognormal.sigma", "choices are weibull"),
    ],
)
def test_a_path_to_nothing_is_refused(path, cause):
    with pytest.raises(InputError, match=cause):
        er.fit_dependence(stage(share()), log("a - 1"), free=[path])


def test_from_a_run_to_a_verdict_that_allows_for_the_fit(cli, tmp_path):
    model, logged, fitted = (tmp_path / name for name in ("m.yaml", "log.csv", "fitted.yaml"))
    er.save(pair({"share": ["Q1", "Q2"], "exponent": 2}, mission=5), model)
    cli("run", model, "-n", 30, "--seed", 1, "--log", logged, "--log-until", 120)
    done = cli(
        "fit", "dependence", model, logged, "-o", fitted, "--plot", tmp_path / "p.svg", "--json"
    )
    (exponent,) = done.json["parameters"]
    assert done.json["systems"] == 30 and "Independent parts" in (tmp_path / "p.svg").read_text()

    def risk(n):  # Two exponential stages.
        first, second = 0.02, 0.01 * 2**n
        return 1 - (second * math.exp(-5 * first) - first * math.exp(-5 * second)) / (
            second - first
        )

    required = 1 - (risk(exponent["value"]) + risk(exponent["high"])) / 2
    assert cli("check", fitted, "--require", required, "--no-uncertainty").status == 0
    checked = cli("check", fitted, "--require", required, "--json")
    worst = checked.json["dependent"]["uncertainty"]["unreliability"]["high"]
    assert checked.status == 1 and risk(exponent["high"]) <= worst < 1.2 * risk(exponent["high"])
    assert "From the fit of dependence.0.exponent" in " ".join(checked.json["notes"])


def test_a_fitted_module_brings_its_uncertainty():
    fitted = er.fit_dependence(
        stage(share()), er.simulate_log(stage(share()), 12, seed=1), free=[SHAPE]
    ).model
    array = er.Model(
        mission=500, modules={"m": fitted}, components={"M": {"module": "m"}}, diagram="M"
    )
    whole, alone = (er.check(m, require=0.5).dependent.uncertainty for m in (array, fitted))
    assert whole.unreliability.high == pytest.approx(alone.unreliability.high, rel=0.1)
    assert alone.unreliability.high > 2 * alone.unreliability.low
