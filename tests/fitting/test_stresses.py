"""Further stresses, steps, late entry and ovens, against likelihoods written out here."""

import math

import numpy as np
import pytest
from scipy import optimize, stats

import eventrel as er
from eventrel import InputError
from eventrel.fitting.stresses import levels

K = 8.617333262e-5


def x_of(celsius):
    return 1 / (K * (np.asarray(celsius) + 273.15))


def two_stresses(law="power", heats=(200, 250, 200, 250), volts=(30, 30, 45, 45), n=12):
    random = np.random.default_rng(1)
    celsius, vds = np.repeat(heats, n), np.repeat(volts, n)
    term = -3 * np.log(vds) if law == "power" else -0.08 * vds
    hours = np.exp(-4 + 0.9 * x_of(celsius) + term + 0.4 * random.normal(size=len(vds)))
    return {"hours": hours, "celsius": celsius, "Vds": vds}


@pytest.mark.parametrize(("law", "term"), [("power", np.log), ("exponential", np.array)])
def test_complete_lognormal_lives_give_least_squares(law, term):
    data = two_stresses(law)
    design = np.c_[np.ones(48), x_of(data["celsius"]), -term(data["Vds"])]
    best, (squares,), *_ = np.linalg.lstsq(design, np.log(data["hours"]))
    covariance = squares / 48 * np.linalg.inv(design.T @ design)
    fit = er.fit_life(data, use=125, stresses={"Vds": f"28:{law}"})
    found = fit.parameters.intercept, fit.parameters.ea, fit.stresses[0].exponent
    assert [x.value for x in found] == pytest.approx(best)
    assert [x.se for x in found] == pytest.approx(np.sqrt(np.diag(covariance)))
    at_use = np.array([1, x_of(125), -term(28.0)])
    assert fit.part.life.median == pytest.approx(math.exp(at_use @ best))
    assert fit.part.uncertainty.covariance[0][0] == pytest.approx(at_use @ covariance @ at_use)
    assert fit.part.conditions == {"Vds": 28}
    assert (len(fit.levels), fit.arrhenius_fit.df) == (4, 1)


@pytest.mark.parametrize(
    ("design", "use", "cause"),
    [
        ({"heats": (200, 250), "volts": (30, 45)}, 28, "temperature and Vds change together"),
        ({"heats": (200, 225, 250), "volts": (30, 37, 45)}, 28, "cannot tell their effects apart"),
        ({"volts": (30,) * 4}, 28, "every unit was at 30"),
        ({}, 0, "exponential"),
        ({}, "28 kV", "unit"),
    ],
)
def test_a_design_that_cannot_give_the_exponent(design, use, cause):
    with pytest.raises(InputError, match=cause):
        er.fit_life(two_stresses(**design), use=125, stresses={"Vds": use})


@pytest.mark.parametrize("header", ["temperature", "count", "entry"])
def test_a_stress_is_not_taken_for_the_fits_own_column_of_that_name(tmp_path, header):
    data, path = two_stresses(), tmp_path / "t.csv"
    np.savetxt(
        path, np.c_[*data.values()], "%.17g", ",", header=f"hours,Tj (C),{header}", comments=""
    )
    with pytest.raises(InputError, match=f"call it '{header.title()}'"):
        er.load_life_test(path, stresses=[header])
    test = er.load_life_test(path, stresses=[header.title()])
    fit = er.fit_life(test, use=125, stresses={header.title(): 28})
    plain = er.fit_life(data, use=125, stresses={"Vds": 28})
    assert (fit.units, fit.use.median.value) == pytest.approx((48, plain.use.median.value))


def test_a_fixed_activation_energy_parts_two_stresses_and_survivors_alone_do_not():
    data = two_stresses(heats=(200, 250), volts=(30, 45))
    exponent = er.fit_life(data, ea=0.9, stresses={"Vds": 28}).stresses[0].exponent
    assert abs(exponent.value - 3) < 4 * exponent.se < 2
    data = two_stresses() | {"failed": np.repeat([False, False, True, True], 12)}
    with pytest.raises(InputError, match="only one level of Vds"):
        er.fit_life(data, stresses={"Vds": 28})


def test_late_entry_counts_only_the_hours_watched():
    data = {"entry": [0, 400, 600, 800], "hours": [520, 740, 900, 1100], "failed": [1, 1, 0, 1]}
    fit = er.fit_life(data, law="exponential", intervals="likelihood")
    mean = (520 + 340 + 300 + 300) / 3
    assert fit.use.mttf.value == pytest.approx(mean, rel=1e-5)

    def excess(m):
        return 6 * (math.log(m / mean) + mean / m - 1) - stats.chi2.ppf(0.95, 1)

    limits = [optimize.brentq(excess, mean, end) for end in (1, 1e6)]
    assert [fit.use.mttf.low, fit.use.mttf.high] == pytest.approx(limits, rel=2e-3)


def test_steps_by_cumulative_exposure(tmp_path):
    random, heats, rows = np.random.default_rng(2), np.array([200, 225, 250]), []
    spans, last, failed = np.zeros((40, 3)), np.zeros(40, int), np.zeros(40, bool)
    for unit in range(40):
        left = random.weibull(2)
        for step, life in enumerate(np.exp(-13 + 0.83 * x_of(heats))):
            spans[unit, step], last[unit] = min(left * life, 400), step
            failed[unit], left = left * life < 400, left - 400 / life
            rows.append(f"U{unit},{heats[step]},{spans[unit, step]},{'SF'[int(failed[unit])]}")
            if failed[unit]:
                break

    def loglik(theta):  # Of ln(scale at 225 °C), Ea and the shape.
        pace = np.exp(-theta[0] - theta[1] * (x_of(heats) - x_of(225)))
        law, exposure = stats.weibull_min(theta[2]), spans @ pace
        return np.where(
            failed, law.logpdf(exposure) + np.log(pace[last]), law.logsf(exposure)
        ).sum()

    def best(function, start):
        options = {"xatol": 1e-8, "fatol": 1e-10}
        return optimize.minimize(function, start, method="Nelder-Mead", options=options)

    top = best(lambda theta: -loglik(theta), [6, 0.8, 2])
    (tmp_path / "t.csv").write_text("\n".join(["Serial,Temp,Hours,Status", *rows]))
    test = er.load_life_test(tmp_path / "t.csv")
    fit = er.fit_life(test, law="weibull", use=225, intervals="likelihood")
    ea, sigma = fit.parameters.ea, fit.parameters.sigma
    assert (fit.units, fit.loglik) == (40, pytest.approx(-top.fun))
    found = math.log(fit.part.life.scale), ea.value, 1 / sigma.value
    assert found == pytest.approx(top.x, rel=1e-4)
    for end in (ea.low, ea.high):
        profile = best(lambda rest, end=end: -loglik([rest[0], end, rest[1]]), top.x[::2]).fun
        assert 2 * (profile - top.fun) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.02)


@pytest.mark.parametrize(
    ("celsius", "ovens"),
    [
        ([150, 155, 200, 205] * 3, [0, 1, 2, 3] * 3),
        ([84.8, 85.2, 85.1, 104.9, 105.2, 105], [0, 0, 0, 1, 1, 1]),
        ([146, 149, 154, 245, 251, 255, 272, 276, 279], [0, 0, 0, 1, 1, 1, 2, 2, 2]),
        ([121, 123, 124, 127, 130], [0] * 5),
        ([143, 148, 150, 152, 156, 168, 172, 175, 177, 183], [0] * 5 + [1] * 5),
        ([151, 154, 149, 156], [0] * 4),
        ([85, 107, 133], [0, 1, 2]),
    ],
)
def test_ovens_are_told_by_the_gaps(celsius, ovens):
    assert levels(np.array(celsius, float)).tolist() == ovens


def test_the_tests_run_by_oven_where_each_unit_has_its_own_temperature():
    random, ovens = np.random.default_rng(3), np.repeat([200, 240, 280], 30)
    celsius, noise = ovens + random.uniform(-6, 6, 90), random.normal(size=90)
    sound = np.exp(-20 + 1.2 * x_of(celsius) + 0.3 * noise)
    fit = er.fit_life({"hours": sound, "celsius": celsius})
    assert [level.units for level in fit.levels] == [30] * 3
    # The heat's own spread, about 0.2 in ln t, is taken out of each oven's.
    own = [0.3 * noise[ovens == oven].std() for oven in (200, 240, 280)]
    assert [level.own_sigma.value for level in fit.levels] == pytest.approx(own, rel=0.03)
    assert fit.arrhenius_fit.p_value > 0.05 and fit.common_spread.p_value > 0.05
    bent = er.fit_life({"hours": sound * np.where(ovens == 240, 1.6, 1), "celsius": celsius})
    assert bent.arrhenius_fit.p_value < 1e-6


def test_the_jitter_of_one_oven_gives_no_activation_energy():
    data = {"hours": [300, 500, 450, 900], "celsius": [124.8, 125.2, 125.1, 124.9]}
    assert math.isnan(er.fit_life(data, use=125).parameters.ea.value)
    with pytest.raises(InputError, match="one temperature 125"):
        er.fit_life(data, use=85)


def test_a_part_brings_its_conditions_and_warnings_to_a_verdict(cli, tmp_path):
    rows = [f"{'AB'[k % 2]},{(100 + 7 * k) * (1 + 9 * (k % 2))},28" for k in range(24)]
    (tmp_path / "t.csv").write_text("\n".join(["Lot,Hours,Vds (V)", *rows]))
    cli("fit", "life", tmp_path / "t.csv", "--at", 125, "-o", tmp_path / "fet.yaml")
    (tmp_path / "m.yaml").write_text(
        "{eventrel: 1, mission: 50 h, parts: {fet: fet.yaml}, components: {Q: fet}, diagram: Q}"
    )
    for command in (("check", "--require", 0.5), ("run", "-n", 100)):
        said = " ".join(cli(command[0], tmp_path / "m.yaml", *command[1:]).out.split())
        assert "holds at temperature (°C) = 125 and Vds (V) = 28" in said
        assert "Life differs with 'Lot'" in said and "Those of 'A' fail soonest" in said
