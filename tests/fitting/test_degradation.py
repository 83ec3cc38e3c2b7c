"""The degradation fit against its paper, a regression by SciPy and coverage by simulation."""

import math
from dataclasses import replace

import numpy as np
import pytest
from drift_designs import Design, estimates, x
from scipy import stats

from eventrel import InputError, fit_degradation, fit_life

HOURS = np.array([0, 48, 168, 336, 500, 1000.0])
OVENS = np.repeat([60.0, 80, 100], 4)


def simulated(seed, noise=0.0, exponent=0.5, celsius=OVENS, spread=0.15):
    rng = np.random.default_rng(seed)
    log_rate = 9.29 - 0.45 * x(celsius) + spread * rng.normal(size=len(celsius))
    gain = 20 + 10 * np.log10(1 - np.exp(log_rate)[:, None] * HOURS**exponent)
    return log_rate, {
        "unit": np.repeat(np.arange(len(celsius)), len(HOURS)),
        "hours": np.tile(HOURS, len(celsius)),
        "celsius": np.repeat(celsius, len(HOURS)),
        "gain_db": (gain + noise * rng.normal(size=gain.shape)).ravel(),
    }


def test_the_storage_paper():
    # Hong, Zhou and Lv's eqs. 17 and 19, and their results to the digits that they print.
    loss = [math.exp(-4.718) * math.sqrt(100), math.exp(-4.003)]
    data = {"hours": [100, 8760], "celsius": [100, 20], "loss": loss}
    fit = fit_degradation(data, threshold="0.65dB", use=25, reliability="70%", confidence="2/3")
    assert fit.parameters.ea.value == pytest.approx(0.45, abs=0.005)
    assert fit.parameters.ln_s0.value == pytest.approx(9.29, abs=0.005)
    assert fit.use.life.value == pytest.approx(280_000, abs=5000)
    assert fit.reliable_life.factor == pytest.approx(0.6493, abs=5e-5)
    # Eq. 15 on the hours really run, each worth exp(2 Ea Δ(1/kT)) hours at 25 °C.
    ran = [100, 8760] @ np.exp(2 * fit.parameters.ea.value * (x(25) - x(np.array([100, 20]))))
    assert fit.reliable_life.demonstrated == pytest.approx(math.log(0.7) / math.log(1 / 3) * ran)
    assert math.isnan(fit.use.life.low)
    assert fit.part.life.mean == pytest.approx(fit.use.life.value)
    assert fit.part.uncertainty is None


def test_without_noise_it_is_a_regression_of_one_rate_a_unit():
    log_rate, data = simulated(1)
    fit = fit_degradation(data, threshold="10%", use=25)
    lives = 2 * (math.log(0.1) - log_rate)
    line = stats.linregress(x(OVENS) - x(25), lives)
    reach = stats.t.ppf(0.975, 10) * line.intercept_stderr
    life, part = fit.use.life, fit.part
    assert np.log([life.low, life.value]) == pytest.approx([line.intercept - reach, line.intercept])
    assert fit.parameters.ea.se == pytest.approx(line.stderr / 2)
    assert part.arrhenius.ea == pytest.approx(line.slope)
    assert part.life.sigma == pytest.approx(np.std(lives - line.slope * x(OVENS), ddof=2))
    assert 1.959964 * math.sqrt(part.uncertainty.covariance[0][0]) == pytest.approx(reach)
    bound = fit.reliable_life
    assert bound.failures == (lives < math.log(1000)).sum() > 0
    chi_square = stats.chi2.ppf(0.9, 2 * bound.failures + 2)
    assert bound.demonstrated == pytest.approx(
        -math.log(0.9) * 2 * bound.equivalent_hours / chi_square
    )


def test_gain_current_and_loss_are_one_measurement():
    _, data = simulated(2, noise=0.01)
    life = fit_degradation(data, threshold="1 dB", use=25).use.life.value
    gain = data.pop("gain_db")
    for column in ({"current": 10 ** (gain / 10)}, {"loss_db": 20 - gain}):
        other = fit_degradation(data | column, threshold="20.56718%", use=25)
        assert other.use.life.value == pytest.approx(life, rel=1e-5)


def test_reading_a_unit_again_does_not_narrow_the_interval():
    _, data = simulated(3)
    again = {key: np.tile(column, 20) for key, column in data.items()}
    a, b = (fit_degradation(each, threshold="1dB", use=25).use.life for each in (data, again))
    assert b.se == pytest.approx(a.se)


def test_a_fitted_exponent():
    _, data = simulated(4, exponent=0.3, spread=0)
    found = fit_degradation(data, threshold="1dB", use=25, exponent="fit").parameters
    values = [each.value for each in (found.exponent, found.ea, found.ln_s0, found.life_ea)]
    assert values == pytest.approx([0.3, 0.45, 9.29, 1.5], rel=1e-5)
    assert "near 0.30" in " ".join(fit_degradation(data, threshold="1dB", use=25).notes)


def test_a_parts_warnings_name_a_flag_only_in_a_last_sentence_of_advice():
    # A page for a review board drops that sentence, and must still have the fact.
    stepped = fit_degradation(replace(STEPS, exponent=0.9).readings(0), threshold="10%", use=25)
    few = fit_life({"hours": [5, 9, 20, 20], "failed": [1, 1, 0, 0], "celsius": [99, 99, 50, 150]})
    advising = [said for fit in (stepped, few) for said in fit.part.warnings if "--" in said]
    assert len(advising) == 4
    for said in advising:
        fact, _, _ = said.rpartition(". ")
        assert fact and "--" not in fact


def test_one_temperature_needs_a_fixed_activation_energy():
    _, data = simulated(5, celsius=np.full(3, 100.0), spread=0)
    fit = fit_degradation(data, threshold="10%", use=25, ea=0.45)
    assert fit.use.life.value == pytest.approx((0.1 / math.exp(9.29 - 0.45 * x(25))) ** 2)
    assert fit_degradation(data, threshold="10%").part.arrhenius is None
    with pytest.raises(InputError, match="--ea"):
        fit_degradation(data, threshold="10%", use=25)


def kinds(fit):
    return [note.kind for note in fit.notes]


def test_intervals_cover_the_truth():
    # benchmarks/degradation.py is the whole study. Each test here is of another design.
    rng, hits = np.random.default_rng(0), []
    for seed in range(120):
        design = Design(
            ovens=[(60, 100), (40, 70, 100), (30, 55, 80, 105)][seed % 3],
            units=int(rng.integers(4, 30)),
            noise=rng.uniform(0, 0.01),
            spread=rng.uniform(0.05, 0.4),
            fitted=seed % 4 == 0,
        )
        found = estimates(fit_degradation(design.readings(seed), **design.options))
        hits.append([found[k].low < truth < found[k].high for k, truth in design.truth.items()])
    # Two and a half standard errors of a share of 120 below 95%, and not always.
    assert (np.mean(hits, axis=0) >= 0.9).all()
    assert np.mean(hits) < 0.99


@pytest.mark.parametrize(
    "design",
    [
        Design(units=1500),
        Design((40, 70, 100), 1500, ea=0.6, spread=0.4),
        Design(units=1500, hours=(0, 1000)),
        Design(units=1500, fitted=True),
    ],
)
def test_noise_does_not_bias_the_life(design):
    fit = fit_degradation(design.readings(0), **design.options)
    assert len(fit.units) == 4500
    assert min(unit.loss for unit in fit.units) < 0
    life, ea = fit.use.life, fit.parameters.ea
    # So many units pin the life down well enough for a bias to show.
    assert life.se < 0.08 * life.value
    assert life.value == pytest.approx(design.truth["life"], abs=3 * life.se)
    assert ea.value == pytest.approx(design.ea, abs=3 * ea.se)


def test_the_first_reading_is_one_more_point():
    current = np.array([101, 97.5, 96, 94.1, 93, 90])
    line = stats.linregress(np.sqrt(HOURS), current)
    fit = fit_degradation({"hours": HOURS, "current": current}, threshold="20%")
    assert fit.use.life.value == pytest.approx((0.2 * line.intercept / line.slope) ** 2)


def test_an_oven_at_its_noise_sets_only_a_lower_limit_on_life():
    design = Design((25, 100), units=8, noise=0.01)
    fit = fit_degradation(design.readings(2), **design.options)
    assert 0 < fit.use.life.low < design.truth["life"] < fit.use.life.high == math.inf
    assert any("no upper limit" in note and note.kind == "imprecise" for note in fit.notes)
    assert fit.part.uncertainty is not None


@pytest.mark.parametrize(("spread", "said"), [(0.3, False), (0.9, True)])
def test_a_wide_spread_below_the_noise_is_flagged(spread, said):
    design = Design((40, 70, 100), 40, spread=spread, most=0.05)
    assert ("method" in kinds(fit_degradation(design.readings(0), **design.options))) == said


HOT = Design((125, 150, 175), 8, 0.001, 0.2, 0.8, most=0.15)


def test_rounding_counts_as_noise_where_readings_repeat():
    # Each reading is off by step / √12, so the ten units' mean slope on √t has this error.
    hours = np.array([0, 100, 101, 102, 400, 401])
    shape = np.sqrt(hours / 401)
    error = 0.01 / math.sqrt(12 * 10 * ((shape - shape.mean()) ** 2).sum())
    current = np.tile([100, 99, 99, 99, 98, 98], 10)
    data = {"unit": np.arange(60) // 6, "hours": np.tile(hours, 10), "current": current}
    fit = fit_degradation(data, threshold="10%")
    # The variance is pooled with the rates', which agree exactly, on 9 of 49 degrees of freedom.
    expected = error * math.sqrt(40 / 49) / fit.units[0].loss
    assert fit.parameters.ln_s0.se == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("change", "kind", "said"),
    [
        ({"step": 0.1}, "imprecise", True),
        ({"step": 0.1, "unlike": 0}, "imprecise", True),
        ({"step": 0.1, "unlike": 0, "ea": 0.6, "hours": (0, 1000)}, "imprecise", True),
        ({"meter": 0.003}, "poor_fit", True),
        ({"meter": (0.003, 0, 0), "fitted": True}, "poor_fit", True),
        ({}, None, False),
        ({"noise": 0, "fitted": True}, None, False),
        ({"step": 0.01}, None, False),
        ({"step": 0.005, "noise": 0, "hours": tuple(range(0, 1001, 10))}, None, False),
    ],
)
def test_coarse_steps_and_a_shifting_meter_are_flagged(change, kind, said):
    design = replace(HOT, **change)
    notes = fit_degradation(design.readings(0), **design.options).notes
    assert [note.kind for note in notes if "interval too narrow" in note] == [kind] * said


def test_an_oven_that_rises_is_left_out_whole():
    _, data = simulated(6, noise=0.02)
    data["gain_db"] = np.where(data["celsius"] == 60, 40 - data["gain_db"], data["gain_db"])
    fit = fit_degradation(data, threshold="1dB", use=25)
    assert {unit.temperature for unit in fit.units} == {80, 100}
    assert "60 °C" in fit.notes[0]
    with pytest.raises(InputError, match="60 °C show no loss"):
        fit_degradation({k: v[: 8 * len(HOURS)] for k, v in data.items()}, threshold="1dB", use=25)


def test_a_unit_that_rises_among_falling_ones_is_refused():
    _, data = simulated(6, noise=0.01)
    data["gain_db"] = np.where(data["unit"] == 11, 40 - data["gain_db"], data["gain_db"])
    with pytest.raises(InputError, match="'11' rise"):
        fit_degradation(data, threshold="1dB", use=25)


def test_rates_off_the_arrhenius_line_are_flagged():
    _, data = simulated(1, noise=0.01)
    bent = data | {"celsius": np.where(data["celsius"] == 80, 65, data["celsius"])}
    assert "poor_fit" not in kinds(fit_degradation(data, threshold="1dB", use=25))
    assert "poor_fit" in kinds(fit_degradation(bent, threshold="1dB", use=25))
    assert "poor_fit" in kinds(fit_degradation(data, threshold="1dB", use=25, ea=0.9))


def test_a_constant_hazard_bound_that_the_fit_contradicts_is_withheld():
    # 77 unfailed at 1,000 h would give 3,523 h, yet all wear out near 1,560 h.
    design = Design((25,), 77, noise=0.001, spread=0.04, most=0.08)
    fit = fit_degradation(design.readings(0), **design.options)
    bound = fit.to_dict()["reliable_life"]
    assert (bound["demonstrated"], bound["projected"], bound["failures"]) == (None, None, 0)
    assert bound["equivalent_hours"] == pytest.approx(77_000)
    assert kinds(fit) == ["left_out"]
    strict = fit_degradation(design.readings(0), reliability=0.99, **design.options)
    assert strict.reliable_life.demonstrated == pytest.approx(77_000 * math.log(0.99, 0.1))


def test_bounds_answer_to_the_units_that_failed():
    # A fifth of the lot lives 400 h and the rest 1,600 h, which no lognormal law describes.
    lives = np.repeat([400.0, 1600], [20, 80])
    data = {"unit": np.arange(100), "hours": 1000, "loss": 0.1 * np.sqrt(1000 / lives)}
    fit = fit_degradation(data, threshold="10%")
    assert fit.use.b10.low > 450
    assert any(note.startswith("20 of 100") and note.kind == "poor_fit" for note in fit.notes)
    # At 80% confidence, the 20 failures and 88,000 h would give 376 h; at 50%, 449 h.
    shown = [fit_degradation(data, threshold="10%", confidence=c).reliable_life for c in (0.8, 0.5)]
    assert shown[0].demonstrated == pytest.approx(
        -math.log(0.9) * 88_000 / stats.gamma.ppf(0.8, 21)
    )
    assert math.isnan(shown[1].demonstrated)


def test_a_reading_past_the_threshold_is_a_failure():
    data = {"hours": [100, 400, 900], "loss": [0.02, 0.04, 0.101]}
    fit = fit_degradation(data, threshold="10%")
    assert fit.units[0].life > 900
    assert fit.reliable_life.failures == 1


def test_ovens_may_share_labels_and_first_readings_may_be_cold():
    _, data = simulated(7, noise=0.01)
    cold = np.where(data["hours"] == 0, 25, data["celsius"])
    lives = [
        fit_degradation(data | change, threshold="1dB", use=25).use.life.value
        for change in ({}, {"unit": data["unit"] % 4}, {"celsius": cold})
    ]
    assert lives == pytest.approx([lives[0]] * 3)


GRID = Design((60, 60, 100, 100), 3, noise=0, volts=(28, 40, 28, 40))
STEPS = Design((100,), 8, 0.002, hours=tuple(range(0, 601, 100)), steps=(40, 40, 20, 20, 0, 0))


@pytest.mark.parametrize(("law", "term"), [("power", np.log), ("exponential", np.asarray)])
def test_two_stresses_without_noise_are_a_multiple_regression(law, term):
    design = replace(GRID, heating=3)
    data = design.readings(0)
    fit = fit_degradation(data, **design.options | {"stresses": {"Vds": f"20:{law}"}})
    first, last = (data["hours"] == time for time in (0, 1000))
    lives = np.log(1000 * (0.1 / (1 - data["current"][last] / data["current"][first])) ** 2)
    terms = np.c_[np.ones(12), x(data["celsius"][last]) - x(25), term(20) - term(data["Vds"][last])]
    slopes, (squares,), *_ = np.linalg.lstsq(terms, lives)
    covariance = squares / 9 * np.linalg.inv(terms.T @ terms)
    found = fit.stresses[0]
    assert [
        math.log(fit.use.life.value),
        fit.parameters.life_ea.value,
        found.life_exponent.value,
    ] == pytest.approx(slopes)
    assert found.exponent.se == pytest.approx(math.sqrt(covariance[2, 2]) / 2)
    widened = covariance[:2, :2] * (stats.t.ppf(0.975, 9) / 1.959964) ** 2
    assert np.array(fit.part.uncertainty.covariance)[:2, :2] == pytest.approx(widened, rel=1e-4)


@pytest.mark.parametrize("design", [replace(GRID, volts=(28, 28, 40, 40), heating=1), STEPS])
def test_stresses_that_change_together_are_refused(design):
    data = design.readings(0)
    data.setdefault("Vds", data["celsius"] / 2)
    with pytest.raises(InputError, match="cannot tell their effects apart"):
        fit_degradation(data, **design.options | {"stresses": {"Vds": 28}})


def test_a_logged_temperature_is_averaged_over_the_ageing():
    data = {"hours": [0, 100, 400, 1000], "celsius": [23, 101, 99, 100.5], "current": [9, 8, 7, 6]}
    fit = fit_degradation(data, threshold="10%")
    assert fit.units[0].temperature == pytest.approx(0.1 * 101 + 0.3 * 99 + 0.6 * 100.5)


@pytest.mark.parametrize("change", [{"jitter": 0.3}, {"jitter": 2.5}, {"jitter": 1, "heating": 2}])
def test_one_oven_with_jitter_has_no_steps_and_no_activation_energy(change):
    for seed in range(4):
        data = Design((100,), 3 + 3 * seed, **change).readings(seed)
        fit = fit_degradation(data, threshold="10%")
        assert not fit.step_stress
        assert math.isnan(fit.parameters.ea.value)


def test_units_at_their_own_temperatures_are_checked_by_oven():
    data = Design(noise=0.001, heating=2, jitter=0.5).readings(0)
    data["celsius"] -= 8 * (abs(data["celsius"] - 80) < 10)
    data["celsius"] -= 20 * (data["celsius"] < 66)
    fit = fit_degradation(data, threshold="10%", use=25, ea=0.45)
    assert len({unit.temperature for unit in fit.units}) == 30
    assert np.bincount(fit.fitted.oven).tolist() == [10, 10, 10]
    assert any("Arrhenius line" in note for note in fit.notes)


@pytest.mark.parametrize(
    "steps", [(40, 40, 20, 20, 0, 0), (25, 20, 15, 10, 5, 0), (0, 0, 8, 8, 0, 0)]
)
def test_steps_without_noise_give_back_the_law(steps):
    design = replace(STEPS, steps=steps, noise=0, spread=0, fitted=True, exponent=0.7, units=3)
    fit = fit_degradation(design.readings(0), **design.options)
    assert fit.step_stress
    assert fit.use.life.value == pytest.approx(design.truth["life"], rel=1e-4)
    assert fit.parameters.ea.value == pytest.approx(design.ea, rel=1e-4)


def test_steps_warn_of_a_wrong_exponent_and_refuse_one_that_they_cannot_show():
    fit = fit_degradation(replace(STEPS, exponent=0.9).readings(0), threshold="10%", use=25)
    assert any("favour an exponent" in note for note in fit.notes)
    short = replace(STEPS, hours=(0, 300, 600), steps=(20, 0), fitted=True)
    with pytest.raises(InputError, match="twice or more in each step"):
        fit_degradation(short.readings(0), **short.options)


def test_intervals_cover_the_truth_in_further_designs():
    designs = [
        replace(GRID, noise=0.003),
        Design(units=4, heating=3, jitter=1),
        Design(units=4, noise=0.05, most=10, rises=True, threshold=9),
        STEPS,
    ]
    hits = []
    for seed in range(48):
        design = designs[seed % 4]
        found = estimates(fit_degradation(design.readings(seed), **design.options))
        hits.append([found[k].low < design.truth[k] < found[k].high for k in ("life", "ea")])
    # Three standard errors of a share of 48 below 95%.
    assert (np.mean(hits, axis=0) >= 0.855).all()


def test_noise_in_proportion_to_a_tenfold_rise_does_not_bias_the_life():
    design = Design(units=300, noise=0.15, spread=0.3, most=10, rises=True, threshold=9)
    fit = fit_degradation(design.readings(0), **design.options)
    assert fit.direction == "rises"
    assert fit.use.life.value == pytest.approx(design.truth["life"], abs=3 * fit.use.life.se)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        ({}, {"threshold": 0.65}, "needs its unit"),
        ({}, {"threshold": "100%"}, "threshold"),
        ({}, {"confidence": "1/0"}, "confidence"),
        ({"current": [9, 10, 11, 12]}, {}, "no loss"),
        ({"current": [9, 9, 9, 9]}, {}, "no loss"),
        ({"current": [9, 8, 7, 0]}, {}, "total loss"),
        ({"hours": [1, 2, 3, 4]}, {}, "no reading at time 0"),
        ({"celsius": [90, 90, 120, 120], "hours": [0, 4, 4, 2]}, {}, "--repeats steps"),
        ({"current": [9, 10, 11, 12]}, {}, "--direction rises"),
        ({}, {"direction": "up"}, "falls"),
        ({"temperature": 40}, {"stresses": {"temperature": 40}}, "cannot be called"),
        ({}, {"threshold": "900%"}, "--direction rises"),
        ({}, {"controls": "correct"}, "no unit is marked"),
        ({"hours": [0, 5, 5, 5]}, {"exponent": "fit"}, "two times"),
        ({"unit": list("aabb"), "hours": [0, 1] * 2, "celsius": [9, 9, 99, 99]}, {}, "--use"),
    ],
)
def test_what_is_refused(change, options, cause):
    data = {"unit": "a", "hours": [0, 1, 4, 9], "celsius": 90, "current": [9, 8, 7, 6]}
    with pytest.raises(InputError, match=cause):
        fit_degradation(data | change, **{"threshold": "1dB"} | options)
