"""Phases against closed forms, in every method."""

import math
import warnings

import numpy as np
import pytest
from building import EXPONENTIAL, WEIBULL, agrees, model, pair
from nested_models import build
from scipy import integrate, special
from timed_models import timed_model

import eventrel as er
from eventrel.engines.simpy.draws import draws_of
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.exact.independent import Solution
from eventrel.exact.phased import PhasedSolution, waking_matters
from eventrel.system.system import resolve

WARM = {"life": WEIBULL, "arrhenius": {"ea": 0.7, "at": 100}}


def acceleration(celsius):
    return math.exp(0.7 / 8.617333262e-5 * (1 / 373.15 - 1 / (celsius + 273.15)))


def single(*phases, own=WARM, **fields):
    with warnings.catch_warnings(action="ignore", category=er.InputWarning):
        return er.Model(components={"A": own}, diagram="A", phases=phases, **fields)


def in_every_way(phased):
    yield er.simulate(phased, 200_000, seed=1, engine="compiled")
    yield er.simulate(phased, 3000, seed=1, engine="simpy")
    yield er.simulate(phased, 600, seed=1, method="state-change")


@pytest.mark.parametrize("aging", ["hazard", "clock"])
def test_each_setting_of_a_phase(aging):
    phased = single(
        er.Phase("store", duration=2000, temperature=60, rise=0),
        er.Phase("shake", duration=10, multiply=30),
        er.Phase("use", duration=400, speed={"A": 0.5}),
        own=WARM | {"rise": 10},
        temperature=95,
        aging=aging,
    )
    gains = [2000 * acceleration(60), 10 * acceleration(105), 200 * acceleration(105)]
    ages = np.cumsum(gains * np.array([1, 30 if aging == "clock" else 1, 1]))
    weights = [1, 30 if aging == "hazard" else 1, 1]
    left = np.exp(-np.cumsum(np.diff((ages / 1000) ** 2, prepend=0) * weights))
    assert phased.mission == 2410
    assert [own.reliability for own in er.check(phased).phases] == pytest.approx(left, rel=1e-12)
    shares = -np.diff(left, prepend=1) / (1 - left[-1])
    for result in in_every_way(phased):
        assert [own.end for own in result.phases] == [2000, 2010, 2410]
        assert all(map(agrees, (own.reliability for own in result.phases), left))
        assert all(map(agrees, (own.failure_share for own in result.phases), shares))


def orbit(**changes):
    sun, shade = er.Phase("sun", duration=1, **changes), er.Phase("shade", duration=0.5, speed=0)
    own = {"life": {"weibull": {"scale": 1e5, "shape": 2}}}
    return single(sun, shade, own=own, repeat_phases=True, mission="15 y")


def test_an_orbit_costs_no_event_for_each_turn():
    system = resolve(orbit())
    history = SimpyEngine(system, 1).history(draws_of(system, 1, 0))
    assert history.run() > 1000 and history._instants == 1
    exact = math.exp(-((87_600 / 1e5) ** 2))
    assert er.check(orbit()).independent.reliability == pytest.approx(exact, rel=1e-12)
    result = er.simulate(orbit(), 200_000, seed=1)
    assert agrees(result.reliability, exact) and (result.lifetimes % 1.5 <= 1).all()
    assert [own.failure_share.value for own in result.phases] == [1, 0]
    assert [own.end for own in result.phases] == [131_399.5, 131_400]


def test_a_weight_on_a_wearing_law_is_followed_turn_by_turn():
    exact = math.exp(-3 * (87_600 / 1e5) ** 2)
    assert resolve(orbit(multiply=3)).stepped
    assert er.check(orbit(multiply=3)).independent.reliability == pytest.approx(exact, rel=1e-9)


@pytest.mark.parametrize("repeats", [False, True])
def test_a_profile_holds_in_the_phases_that_give_no_temperature(repeats):
    points = [[0, 60], [90, 130], [250, 70]]
    phases = er.Phase("cold", duration=50, temperature=40), er.Phase("out", duration=100, rise=5)
    phased = single(*phases, temperature={"profile": points}, repeat_phases=repeats, mission=800)

    def speed(t):
        cold = (t % 150 if repeats else t) < 50
        return acceleration(40 if cold else 5 + np.interp(t % 250, *zip(*points, strict=True)))

    age = sum(integrate.quad(speed, t, t + 10)[0] for t in range(0, 800, 10))
    exact = math.exp(-((age / 1000) ** 2))
    assert er.check(phased).independent.reliability == pytest.approx(exact, rel=1e-8)
    assert agrees(er.simulate(phased, 100_000, seed=1).reliability, exact)


def relay(mean=1000, **fields):
    """Either will do for 300 h, then both are needed for 100 h, and then Q2 alone."""
    both = er.Phase("both", duration=100, diagram={"series": "Q1..Q2"})
    phases = [er.Phase("either", duration=300), both, er.Phase("one", duration=600, diagram="Q2")]
    return pair(life={"exponential": {"mean": mean}}, phases=phases, **fields)


def test_a_system_fails_as_a_phase_starts_by_the_failure_that_cut_its_diagram():
    exact = math.exp(-0.4 - 1)
    assert er.check(relay()).independent.reliability == pytest.approx(exact, rel=1e-12)
    at_the_start = 2 * math.exp(-0.3) * -math.expm1(-0.3)
    for result in in_every_way(relay()):
        assert agrees(result.reliability, exact)
        assert agrees(result.phases[0].unreliability, math.expm1(-0.3) ** 2)
    lives = er.simulate(relay(), 100_000, seed=1).lifetimes
    assert (lives == 300).mean() == pytest.approx(at_the_start, abs=0.007)
    trace = er.trace(relay(), int(np.flatnonzero(lives == 300)[0]), seed=1)
    assert [e.component for e in trace.events if e.event == "failed"] == [trace.cause]


def test_a_mission_that_ends_as_another_diagram_starts_says_so():
    result = er.simulate(relay(mission=300), 1000, seed=1)
    assert any("just as the phase both" in note for note in result.notes)


def waking(**fields):
    """While Q1 is failed Q2 lies idle, and later it alone is needed."""
    first = {"parallel": [{"series": "Q1..Q2"}, "wire"]}
    phases = [er.Phase("first", duration=500), er.Phase("last", duration=500, diagram="Q2")]
    wire = {"wire": {"life": {"probability": 0}}}
    return model(first, extra=wire, phases=phases, **fields)


def test_what_lies_idle_wakes_with_its_age():
    def lasts(rested_from):
        return math.exp(-(((rested_from + 500) / 1000) ** 2))

    def density(t):
        return 2 * t / 1e6 * math.exp(-((t / 1000) ** 2)) * lasts(t)

    exact = integrate.quad(density, 0, 500)[0] + math.exp(-0.25) * lasts(500)
    assert all(agrees(run.reliability, exact) for run in in_every_way(waking(life=WEIBULL)))
    checked = er.check(waking(life=WEIBULL))
    assert checked.independent is None and agrees(checked.dependent.reliability, exact)
    # With exponential lives the chain has it: Q2 fails first with the chance (1 − e⁻¹) / 2.
    exact = (1 + math.expm1(-1) / 2) * math.exp(-0.5)
    assert er.check(waking()).independent.reliability == pytest.approx(exact, rel=1e-10)


def test_strings_that_every_diagram_keeps_whole_stay_exact():
    strings = {"parallel": [{"series": "Q1..Q2"}, {"series": "Q3..Q4"}]}
    stricter = er.Phase("last", duration=500, diagram={"series": [strings, "Q5"]})
    phased = model(
        strings, life=WEIBULL, names="Q1..Q5", phases=[er.Phase("first", duration=500), stricter]
    )
    exact = (1 - math.expm1(-2) ** 2) * math.exp(-1)
    assert er.check(phased).independent.reliability == pytest.approx(exact, rel=1e-12)


def test_exact_figures_of_random_models_agree_with_simulation():
    solved = 0
    for seed in range(170, 200):
        phased = build(timed_model(seed, phases=True, maintained=False, ruled=False))
        if not waking_matters(system := resolve(phased)):
            figures, _ = (Solution if system.static else PhasedSolution)(system).figures()
            result = er.simulate(phased, 20_000, seed=1, engine="compiled")
            assert agrees(result.reliability, figures.reliability), seed
            solved += not system.static
    assert solved > 5


def test_rare_failures_by_phase():
    rare = er.simulate(relay(mean=1e9), seed=1, rare=True)
    assert agrees(rare.unreliability, 1.4e-6) and rare.unreliability.se < 0.03 * 1.4e-6
    assert agrees(rare.phases[1].unreliability, 8e-7)
    assert agrees(rare.phases[2].failure_share, 6 / 14)


def test_rare_failures_after_a_short_strict_phase_are_not_lost():
    strict = er.Phase("strict", duration="1 s", diagram={"series": "Q1..Q2"})
    phases = [er.Phase("first", duration=360), strict, er.Phase("last", duration="15 y")]
    window = pair(life={"weibull": {"scale": 1.1e8, "shape": 2}}, phases=phases, mission=131_760)
    early, late = 2 * (360 / 1.1e8) ** 2, (131_760 / 1.1e8) ** 4
    rare = er.simulate(window, 20_000, seed=1, rare=True)
    assert agrees(rare.unreliability, early + late)
    assert agrees(rare.phases[2].failure_share, late / (early + late))


@pytest.mark.parametrize("repeats", [False, True])
def test_rare_failures_of_parts_that_wear_only_in_a_burst(repeats):
    speeds = [("before", "2 y", 0), ("burst", "1 min", 2e5), ("after", "5 y", 0)]
    phases = [er.Phase(name, duration=t, speed={"Q1..Q2": x}) for name, t, x in speeds]
    settings = {"phases": phases, "repeat_phases": repeats, "mission": "7 y"}
    settings |= {"life": {"lognormal": {"median": 1e4, "sigma": 0.3}}, "names": "Q1..Q2"}
    extra = {"Q3": {"life": {"exponential": {"mean": 1e12}}}}
    burst = model({"series": ["Q3", {"parallel": "Q1..Q2"}]}, extra=extra, **settings)
    exact = special.ndtr(math.log(1 / 3) / 0.3) ** 2 + 7 * 8760 / 1e12
    found = er.simulate(burst, 20_000, seed=0, rare=True).unreliability
    assert agrees(found, exact) and found.se < 0.05 * exact


def test_a_short_last_phase_counts_in_full():
    phases = [er.Phase("cruise", duration="15 y"), er.Phase("pyro", duration="0.4 s", multiply=1e8)]
    life, mission = {"exponential": {"mean": 1e8}}, 131_400 + 0.4 / 3600
    pyro = pair(er.Share("stages"), life=life, phases=phases, mission=mission)
    exact = special.gammainc(2, 2 * (131_400 / 1e8 + 0.4 / 3600))
    assert er.check(pyro).markov.unreliability == pytest.approx(exact, rel=1e-6, abs=0)
    assert agrees(er.simulate(pyro, 20_000, seed=1, rare=True).unreliability, exact)
    with pytest.raises(er.InputError, match="lost in rounding"):
        pyro.replace({"phases.1.duration": 1e-9})


@pytest.mark.parametrize("repeats", [False, True])
def test_a_phase_that_starts_as_the_mission_ends_counts_despite_rounding(repeats):
    strict = er.Phase("strict", duration=1, diagram={"series": "Q1..Q2"})
    phases = [er.Phase("a", duration=0.1), er.Phase("b", duration=0.2), strict]
    mission = 1.6 if repeats else 0.3
    edge = pair(
        life={"exponential": {"mean": 10}}, phases=phases, repeat_phases=repeats, mission=mission
    )
    exact, checked = math.exp(-mission / 5), er.check(edge)
    assert [checked.independent.reliability, checked.markov.reliability] == pytest.approx(
        [exact] * 2
    )
    assert agrees(er.simulate(edge, 20_000, seed=1, engine="compiled").reliability, exact)
    assert agrees(er.simulate(edge, 1000, seed=1, engine="simpy").reliability, exact)


def test_remaining_life_lets_what_is_idle_wake():
    left = er.remaining_life(waking(life=WEIBULL), 100_000, now=400, failed={"Q1": 100}, seed=1)
    assert left.idle == ("Q2",) and agrees(left.reliability, math.exp(0.01 - 0.36))


def test_the_mission_follows_the_durations_unless_it_is_given(tmp_path):
    phased = single(er.Phase("one", duration=100), own={"life": EXPONENTIAL})
    assert phased.replace({"phases.0.duration": 300}).mission == 300
    assert phased.replace(mission=50).replace({"phases.0.duration": 300}).mission == 50
    assert phased.replace(phases=[]).mission == 100
    er.save(er.load("transponder"), tmp_path / "saved.yaml")
    assert er.load(tmp_path / "saved.yaml") == er.load("transponder")


def test_a_system_that_ends_switched_off_may_never_fail():
    resting = single(er.Phase("on", duration=30_000), er.Phase("off", duration=1, speed=0))
    assert er.simulate(resting.replace({"phases.0.duration": 4000}), 100).mttf.value == math.inf


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        ({"duration": 0}, "above zero"),
        ({"speed": {"B": 1}}, "no component is named 'B'"),
        ({"diagram": "B"}, "phases.0.diagram"),
        ({"multiply": 0}, "above zero"),
        ({"temperature": {"profile": [[0, 1], [1, 2]]}}, "one steady temperature"),
        ({"temperature": -270}, "far outside"),
    ],
)
def test_a_bad_phase_is_refused(phase, words):
    with pytest.raises(er.InputError, match=words):
        single({"name": "one", "duration": 1} | phase)


def test_too_many_turns_are_refused():
    with pytest.raises(er.InputError, match="changes of phase"):
        orbit(multiply=3).replace(mission="1000 y")
