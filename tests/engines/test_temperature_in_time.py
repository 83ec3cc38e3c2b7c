"""A temperature profile is followed in time. Expected values come from quadrature and an ODE."""

import json
import math
import zipfile
from itertools import pairwise

import numpy as np
import pytest
from building import agrees, model
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import eventrel as er
from eventrel.physics.thermal import Profile, ThermalClock
from eventrel.studies.dependent import judged_system

POINTS = [[0, 125], [300, 125], [500, 40], [500, 70], [900, 60], [1000, 125]]
FET = stats.lognorm(0.6, scale=900)
LOGNORMAL = er.Lognormal(median=900, sigma=0.6)


def acceleration(time, ea=0.7, heat=0.0, points=POINTS):
    kelvin = np.interp(time % points[-1][0], *np.array(points, float).T) + heat + 273.15
    return math.exp(ea / 8.617333262e-5 * (1 / 398.15 - 1 / kelvin))


def corners(start, end, points=POINTS):
    period = points[-1][0]
    times = [k * period + t for k in range(int(end // period) + 1) for t, _ in points]
    return pairwise(sorted({start, end, *(t for t in times if start < t < end)}))


def age(end, start=0.0, *stress):
    return sum(integrate.quad(acceleration, *span, args=stress)[0] for span in corners(start, end))


def part(life, ea=0.7):
    return {"life": life, "arrhenius": {"ea": ea, "at": 125}}


def profiled(components, diagram, *rules, mission=1400, points=POINTS):
    return er.Model(
        components=components,
        diagram=diagram,
        dependence=rules,
        mission=mission,
        temperature={"profile": points},
    )


def single(life=LOGNORMAL, **options):
    return profiled({"A": part(life)}, {"series": ["A"]}, **options)


@given(
    st.lists(st.tuples(st.sampled_from([0, 0.5, 3, 40]), st.integers(-20, 150)), min_size=1),
    st.sampled_from([-0.2, 0.4, 1.1]),
    st.floats(0, 500),
)
def test_a_clock_reads_back_and_keeps_time_over_a_cycle(steps, ea, time):
    times = np.cumsum([0, 1, *(step for step, _ in steps)]).tolist()
    profile = Profile(list(zip(times, [25, 85, *(level for _, level in steps)], strict=True)))
    clock = ThermalClock(profile, er.Arrhenius(ea=ea, at=100), 5.0)
    assert clock.reading(3 * profile.period) == pytest.approx(3 * profile.period, rel=1e-12)
    reading = float(clock.reading(time))
    assert clock.reading(clock.time_at(reading)) == pytest.approx(reading, rel=1e-11, abs=1e-11)


@pytest.mark.parametrize("mission", [200, 420, 1400, 5321])
def test_exact_for_one_part(mission):
    found = er.check(single(mission=mission)).independent
    assert found.unreliability == pytest.approx(FET.cdf(age(mission)), rel=1e-8)


@pytest.mark.parametrize("mean", [300, 2e4, 3e5, 1e8])
def test_the_exact_mean_life_from_under_a_cycle_to_many_thousand(mean):
    """An exponential life starts afresh in each cycle."""
    first = sum(
        integrate.quad(lambda t: math.exp(-age(t) / mean), *span)[0] for span in corners(0, 1000)
    )
    expected = first / -math.expm1(-age(1000) / mean)
    found = er.check(single(er.Exponential(mean=mean))).independent.mttf
    assert found == pytest.approx(expected, rel=1e-6)


def test_a_hot_start_is_not_averaged_with_storage_that_the_mission_never_sees():
    points = [[0, 125], ["2 y", 125], ["2 y", 25], ["30 y", 25]]
    built = single(er.Weibull(scale="4.5 y", shape=2), mission="2 y", points=points)
    assert er.check(built).independent.reliability == pytest.approx(math.exp(-((2 / 4.5) ** 2)))


@pytest.mark.parametrize(
    "options", [{"engine": "compiled"}, {"engine": "simpy"}, {"method": "state-change"}]
)
def test_heat_from_a_rule_rides_on_the_profile(options):
    parts = {"A": part(LOGNORMAL), "fan": {"life": er.Exponential(mean=1e12)}}
    built = profiled(parts, {"series": ["A"]}, er.When("fan", heat={"A": 20}))
    n = {"compiled": 200_000, "simpy": 1500}.get(options.get("engine"), 150)
    run = er.simulate(built, n, seed=1, scenario=er.Scenario(fail={"fan": 400}), **options)
    assert agrees(run.unreliability, FET.cdf(age(400) + age(1400, 400, 0.7, 20)))


def cooled_pair(mean, mission):
    parts = {
        "A": part(er.Exponential(mean=mean)),
        "B": part(er.Exponential(mean=mean), ea=0.3),
        "fan": {"life": er.Exponential(mean=3 * mean)},
    }
    rules = er.Share(["A", "B"]), er.When("fan", heat={"A": 25})
    return profiled(parts, {"parallel": ["A", "B"]}, *rules, mission=mission)


def cooled_pair_by_ode(mean, end):
    """1 − R and the time lived by `end`. The states are (both, A alone, B alone) by the fan's."""

    def change(time, y):
        p, b, fan = y[:6].reshape(2, 3), acceleration(time, 0.3) / mean, 1 / (3 * mean)
        a = np.array([acceleration(time), acceleration(time, heat=25)]) / mean
        flows = [-(a + b) * p[:, 0], b * p[:, 0] - 2 * a * p[:, 1], a * p[:, 0] - 2 * b * p[:, 2]]
        flows = np.array(flows).T + fan * np.array([-p[0], p[0]])
        return [*flows.ravel(), 2 * (a @ p[:, 1] + b * p[:, 2].sum()), p.sum()]

    y = np.eye(8)[0]
    for span in corners(0, end):
        y = integrate.solve_ivp(change, span, y, "DOP853", rtol=1e-10, atol=1e-40).y[:, -1]
    return y[6:]


@pytest.mark.parametrize(("mean", "mission"), [(500, 420), (2000, 3650), (1e9, 1400)])
def test_the_markov_chain_follows_it(mean, mission):
    found = er.check(cooled_pair(mean, mission), cut_sets=False).markov
    assert found.unreliability == pytest.approx(cooled_pair_by_ode(mean, mission)[0], rel=1e-6)


def test_the_markov_mean_life_follows_it():
    found = er.check(cooled_pair(300, 100), cut_sets=False).markov
    assert found.mttf == pytest.approx(cooled_pair_by_ode(300, 12_000)[1], rel=1e-6)


def test_rare_event_sampling_follows_it():
    q = er.simulate(cooled_pair(1e9, 1400), 5000, seed=1, rare=True).unreliability
    assert agrees(q, cooled_pair_by_ode(1e9, 1400)[0]) and q.se < 0.03 * q.value


def test_the_mean_stands_in_only_from_a_hundred_cycles():
    life, mean = er.Weibull(scale=1e5, shape=3), age(1000) / 1000
    steady = model({"series": ["A"]}, life=er.Weibull(scale=1e5 / mean, shape=3), names="A")
    lives = [
        er.simulate(built, 50, seed=1, engine="compiled").lifetimes
        for built in (steady, single(life, mission=100_000), single(life, mission=99_999))
    ]
    np.testing.assert_allclose(lives[1], lives[0], rtol=1e-9)
    assert np.abs(lives[2] - lives[0]).max() > 100


def test_a_shorter_span_that_is_asked_about_is_followed():
    built = single(mission=1e6)
    assert er.check(built).unreliability_at(420) == pytest.approx(FET.cdf(age(420)), rel=1e-8)
    left = er.remaining_life(built, 50_000, now=950, horizon=300, seed=1)
    assert agrees(left.reliability, FET.sf(age(1250)) / FET.sf(age(950)))
    assert "temperature" in [note.kind for note in er.simulate(built, 100, seed=1).notes]


def test_a_verdict_does_not_rest_on_the_mean():
    """The mission ends just after a hot spell, and a steep law makes much of that."""
    built = single(er.Weibull(scale=7e4, shape=12), mission=100_400)
    true = -math.expm1(-(((100 * age(1000) + age(400)) / 7e4) ** 12))
    by_mean = er.check(built).independent.unreliability
    assert by_mean < 0.96 * true
    assert er.check(built, require=1 - 0.98 * true).requirement.verdict == "missed"


def test_nor_does_it_over_whole_cycles_where_a_rule_leaves_a_part_little_time():
    parts = {"A": part(er.Weibull(scale=1e9, shape=4)), "fan": {"life": er.Exponential(mean=1e7)}}
    built = profiled(parts, {"series": ["A"]}, er.When("fan", multiply={"A": 1e9}), mission=1e5)
    assert judged_system(built, 0.99).follows_profile
    assert "temperature" in [note.kind for note in er.simulate(built, 100, seed=1).notes]


def test_a_fault_tree_holds_at_the_mission(tmp_path):
    built = single(er.Exponential(mean=5000), mission=420)
    with pytest.warns(er.InputWarning) as said:
        er.save(built, tmp_path / "tree.xml")
    assert any("temperature profile" in str(warning.message) for warning in said)
    found = er.check(er.load(tmp_path / "tree.xml")).independent.unreliability
    assert found == pytest.approx(-math.expm1(-age(420) / 5000), rel=1e-8)


def test_a_run_that_release_one_saved_with_the_mean_is_run_again(tmp_path):
    built, path = single(), tmp_path / "old.run"
    fresh = er.simulate(built, 200, seed=1, checkpoint=er.Checkpoint(path))
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["run.json"])
    del header["follows_profiles"]
    header["tallies"][0]["failures"] = 0
    with zipfile.ZipFile(path, "w") as archive:
        for name, data in (members | {"run.json": json.dumps(header)}).items():
            archive.writestr(name, data)
    with pytest.warns(er.InputWarning, match="run again") as said:
        assert er.simulate(built, checkpoint=er.Checkpoint(path)).failures == fresh.failures > 0
    assert said[0].filename == __file__
