"""Repair, service, crews and spares against closed forms."""

import math
import tracemalloc

import numpy as np
import pytest
from building import LOGNORMAL, WEIBULL, agrees, model, pair
from hypothesis import given, settings
from hypothesis import strategies as st
from maintained_models import NEVER, alone, mean, repaired_pair
from nested_models import build
from scipy import linalg, stats
from timed_models import timed_model

import eventrel as er
from eventrel.engines.compiled.engine import CompiledEngine
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.exact.formula import TooLarge
from eventrel.exact.passages import solve_in_passages
from eventrel.system.system import resolve


def by_matrix(rates, mission):
    """The hours in each state, and the chances at the end, of a chain that starts in the first."""
    size = len(rates)
    generator = np.array(rates, float) - np.diag(np.sum(rates, axis=1))
    grown = linalg.expm(
        np.block([[generator, np.eye(size)], [np.zeros((size, 2 * size))]]) * mission
    )
    return grown[0, size:], grown[0, :size]


@pytest.mark.parametrize(("engine", "n"), [("compiled", 200_000), ("simpy", 2000)])
def test_a_pair_that_shares_a_load_and_a_crew(engine, n):
    hours, final = by_matrix([[0, 2e-3, 0], [1e-2, 0, 4e-3], [0, 1e-2, 0]], 1000)
    result = er.availability(repaired_pair(), n, seed=1, engine=engine)
    outages = 4e-3 * hours[1]
    assert agrees(result.downtime, hours[2]) and agrees(result.outages, outages)
    assert agrees(result.final_availability, 1 - final[2])
    assert agrees(result.outage_length, hours[2] / outages)
    assert agrees(result.time_between_outages, (1000 - hours[2]) / outages)
    assert agrees(result.crews["shop"], 1 - hours[0] / 1000)
    assert agrees(result.renewals["Q1"], (1000 - hours[0]) / 200)
    assert agrees(result.causes["Q2"].downtime, hours[2] / 2)
    early = by_matrix([[0, 2e-3, 0], [1e-2, 0, 4e-3], [0, 1e-2, 0]], 100)[1][2]
    assert result.curve[20].time == 100 and agrees(result.curve[20].availability, 1 - early)
    unshared = by_matrix([[0, 2e-3, 0], [1e-2, 0, 1e-3], [0, 1e-2, 0]], 1000)[0][2]
    assert agrees(result.independent.downtime, unshared)
    assert agrees(result.independent.downtime_change, unshared - hours[2])


@pytest.mark.parametrize("repair", [100, 1e-7])
def test_the_chain_keeps_its_digits_however_quick_the_repair(repair):
    first, second, mend = 2e-3, 4e-3, 1 / repair
    figures = er.check(repaired_pair(repair)).markov
    assert figures.mttf == pytest.approx((first + second + mend) / first / second, rel=1e-9)
    down = first * second / (mend**2 + first * mend + first * second)
    assert figures.long_run_unavailability == pytest.approx(down, rel=1e-9, abs=0)
    if repair > 1:
        hours, _ = by_matrix([[0, first, 0], [mend, 0, second], [0, mend, 0]], 1000)
        assert figures.availability == pytest.approx(1 - hours[2] / 1000, rel=1e-10)


def test_a_service_starts_each_spell_afresh():
    serviced = pair(maintenance=[er.Service("Q1..Q2", every=300)])

    def lasts(t):
        return 1 - math.expm1(-t / 1000) ** 2

    def lived(t):
        return 500 * math.expm1(-t / 500) - 2000 * math.expm1(-t / 1000)

    figures = er.check(serviced).markov
    assert figures.reliability == pytest.approx(lasts(300) ** 3 * lasts(100), rel=1e-10)
    assert figures.mttf == pytest.approx(lived(300) / (1 - lasts(300)), rel=1e-9)
    assert figures.availability == pytest.approx((3 * lived(300) + lived(100)) / 1000, rel=1e-10)
    assert figures.long_run_availability == pytest.approx(lived(300) / 300, rel=1e-9)
    assert agrees(er.simulate(serviced, 100_000, seed=1).mttf, figures.mttf)
    assert agrees(er.availability(serviced, 100_000, seed=1).availability, figures.availability)


def test_the_chain_of_random_models_agrees_with_simulation():
    solved = 0
    for seed in range(25):
        timed = build(timed_model(seed, exponential=True))
        if len((system := resolve(timed)).units) <= 6:
            try:
                figures, _ = solve_in_passages(system)
            except TooLarge:
                continue
            run = er.availability(timed, 10_000, seed=1, engine="compiled", compare=False)
            assert agrees(run.any_outage, figures.unreliability), seed
            assert not timed.maintenance or agrees(run.availability, figures.availability), seed
            solved += 1
    assert solved > 10


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_the_damage_stays_when_a_neighbour_returns(engine):
    """Q1 has ten times its hazard from 200 h to 500 h, while the fan is away."""
    cooled = model(
        "Q1",
        er.When("fan", multiply={"Q1": 10}),
        life=WEIBULL,
        names="Q1",
        extra={"fan": {"life": NEVER}},
        maintenance=[er.Repair("fan", time=300)],
        mission=600,
    )
    run = er.simulate(cooled, 4000, seed=1, engine=engine, scenario=er.Scenario(fail={"fan": 200}))
    assert agrees(run.reliability, math.exp(-(0.36 + 9 * (0.25 - 0.04))))


def test_a_service_of_all_renews_what_is_worn():
    worn = alone(er.Service("Q1", every=400, renew="all"), life=WEIBULL)
    assert agrees(er.simulate(worn, 100_000, seed=1).reliability, math.exp(-0.16 * 2 - 0.04))
    assert er.availability(worn, 100, seed=1).renewals["Q1"] == er.Estimate(2, 0, 2, 2)


def test_spares_run_out_as_a_poisson_count_passes_the_stock():
    stocked = alone(er.Repair("Q1", time=1e-6, spares={"stock": 2}), mission=3000)
    for confidence in (0.5, 0.95):
        (spares,) = er.availability(stocked, 50_000, seed=1, confidence=confidence).spares
        assert agrees(spares.runs_out, stats.poisson.sf(2, 3))
        assert spares.needed.value == stats.poisson.ppf(confidence, 3)


def test_the_stock_that_would_do_does():
    plan = er.Repair("Q1..Q4", time=20, spares={"stock": 0, "lead": 400})
    shelf = model({"at_least": 3, "of": "Q1..Q4"}, names="Q1..Q4", maintenance=[plan])
    needed = int(er.availability(shelf, 20_000, seed=1).spares[0].needed.value)
    stocks = (shelf.replace({"maintenance.0.spares.stock": needed - k}) for k in (0, 1))
    enough, short = (er.availability(own, 20_000, seed=1).spares[0].runs_out for own in stocks)
    assert enough.value <= 0.05 < short.value


def forced(plans, times, names="Q1..Q3", **fields):
    """Who is renewed when, where parts fail only as they are told to."""
    sound = model({"parallel": names}, life=NEVER, names=names, maintenance=plans, **fields)
    events = er.trace(sound, seed=1, scenario=er.Scenario(fail=times)).events
    return [(e.time, e.component) for e in events if e.event == "renewed"]


def test_a_crew_serves_in_the_order_of_failure_those_who_have_a_spare():
    late = er.Repair("Q1", time=10, crew="shop", spares={"stock": 0, "lead": 50})
    plans = [late, er.Repair("Q2..Q3", time=100, crew="shop")]
    times = {"Q1": 1, "Q2": 2, "Q3": 3}
    assert forced(plans, times, crews={"shop": 1}) == [(102, "Q2"), (112, "Q1"), (212, "Q3")]
    assert forced(plans, times, crews={"shop": 2}) == [(102, "Q2"), (103, "Q3"), (112, "Q1")]


def test_a_service_passes_over_what_is_under_repair():
    plans = [er.Repair("Q1", time=500), er.Service("Q1..Q2", every=400)]
    assert forced(plans, {"Q1": 100, "Q2": 100}, "Q1..Q2") == [(400, "Q2"), (600, "Q1")]


def test_support_inside_an_instance_ages_while_the_system_is_down():
    fans = {"components": {"F": {"life": mean(100)}}, "diagram": "F"}
    down = model(
        "Q1",
        er.When("cooler", multiply={"Q1": 2}),
        life={"probability": 1},
        names="Q1",
        extra={"cooler": {"module": "fans"}},
        modules={"fans": fans},
        maintenance=[er.Repair("cooler", time=1e-6)],
    )
    assert agrees(er.availability(down, 10_000, seed=1).renewals["cooler"], 10)


def test_a_common_cause_strikes_again_and_a_fatal_one_is_final():
    plan, surge = er.Repair("Q1", time=1e-6), er.CommonCause("surge", life=mean(250), fails="Q1")
    struck = model("Q1", surge, life=NEVER, names="Q1", maintenance=[plan])
    assert agrees(er.availability(struck, 20_000, seed=1).outages, 4)
    burnt = struck.replace(dependence=[er.CommonCause("fire", life=mean(1000))])
    assert agrees(er.availability(burnt, 20_000, seed=1).availability, -math.expm1(-1))


@settings(max_examples=15)
@given(st.sampled_from([WEIBULL, LOGNORMAL, mean(300)]), st.integers(0, 3), st.booleans())
def test_the_kernel_for_independent_repairs_gives_simpy_s_histories(life, hands, fixed):
    plan = er.Repair("Q1..Q4", time=60 if fixed else mean(90), crew="shop" if hands else None)
    diagram = {"series": [{"at_least": 2, "of": "Q1..Q3"}, {"parallel": ["Q1", "Q4", "Q5"]}]}
    settings = {"maintenance": [plan], "crews": {"shop": hands or 1}, "broken_paths": "active"}
    system = resolve(model(diagram, life=life, names="Q1..Q5", mission=20_000, **settings))
    slow, fast, rows = SimpyEngine(system, 3), CompiledEngine(system, 3), np.arange(4)
    assert fast._events.alternates
    for own, other in zip(slow.accounts(rows), fast.accounts(rows), strict=True):
        np.testing.assert_allclose(other, own, rtol=1e-9, atol=1e-7)
    lives = [engine.lives(rows, 30_000).lifetimes for engine in (slow, fast)]
    np.testing.assert_allclose(*lives, rtol=1e-9)


@pytest.mark.parametrize("engine", ["compiled", "simpy"])
def test_rounding_does_not_part_what_is_planned_for_one_instant(engine):
    """Q1 is needed only just after each service, and does not age then."""
    phases = [
        er.Phase("used", duration=2.4, diagram="Q1", speed=0),
        er.Phase("tested", duration=5.3, diagram="Q2"),
    ]
    settings = {"phases": phases, "repeat_phases": True, "extra": {"Q2": {"life": NEVER}}}
    plans = [er.Service("Q1", every=7.7)]
    cycled = model("Q2", life=mean(1), names="Q1", mission=770, maintenance=plans, **settings)
    assert er.availability(cycled, 5, seed=1, engine=engine).outages.value == 0
    plans = [er.Service("Q1", every="0.1 d", renew="all"), er.Service("Q1", every=7.2, renew="all")]
    daily = er.availability(alone(*plans, mission="1 d"), 5, seed=1, engine=engine)
    assert daily.renewals["Q1"].value == 10
    mended = alone(er.Repair("Q1", time=0.2), life=NEVER, mission=0.3)
    scenario = er.Scenario(fail={"Q1": 0.1})
    assert er.availability(mended, 5, scenario=scenario, engine=engine).final_availability.value


@pytest.mark.parametrize("late", [5e-14, 5e-13], ids=["one instant", "two"])
def test_the_chain_and_the_engines_keep_one_calendar(late):
    """The third service falls at 2,000 h or just after, as `every: 666.666666667` does."""
    third, together = 2000 / 3, late < 1e-13
    plans = [er.Service("Q1..Q2", every=third * (1 + late))]
    strict = er.Phase("strict", duration=1, diagram={"series": "Q1..Q2"})
    built = pair(maintenance=plans, phases=[er.Phase("pair", duration=2000), strict], mission=2001)
    # One part must last between services. Both must last to a strict phase that comes first.
    both = math.exp(-2 * third / 1000)
    either = 1 - math.expm1(-third / 1000) ** 2
    exact = either**2 * (either if together else both) * math.exp(-2 / 1000)
    assert solve_in_passages(resolve(built))[0].reliability == pytest.approx(exact, rel=1e-9)
    assert agrees(er.simulate(built, 2000, seed=1, engine="compiled").reliability, exact)
    # A phase that starts so much after the mission's end is no part of it.
    built = pair(phases=[er.Phase("pair", duration=third * (1 + late)), strict], mission=third)
    exact = both if together else either
    assert solve_in_passages(resolve(built))[0].reliability == pytest.approx(exact, rel=1e-9)
    assert agrees(er.simulate(built, 2000, seed=1, engine="compiled").reliability, exact)


def test_a_first_failure_beyond_reach_is_only_bounded():
    lasting = repaired_pair(1e-3, mission=10_000)
    exact = er.check(lasting).markov
    result = er.simulate(lasting, 200_000, seed=1)
    assert result.horizon >= 10_000 and "horizon" in [note.kind for note in result.notes]
    assert math.isnan(result.mttf.value) and 0.9 * result.horizon < result.mttf.low < exact.mttf
    assert math.isnan(result.median.value) and math.isnan(result.never_fails.value)
    assert agrees(result.unreliability, exact.unreliability)
    assert er.simulate(lasting, 2, seed=1, engine="simpy").horizon == result.horizon


def test_a_process_renews_as_a_repair_would():
    def mender(circuit):
        while True:
            yield circuit.failure("Q1")
            yield circuit.env.timeout(50)
            circuit.renew("Q1")

    planned = alone(er.Repair("Q1", time=50), life=WEIBULL, mission=5000)
    by_hand = planned.replace(maintenance=[], dependence=[er.Process(mender)])
    ours, theirs = (er.availability(m, 50, seed=1, compare=False) for m in (planned, by_hand))
    assert theirs.downtime.value == pytest.approx(ours.downtime.value) and ours.outages.value > 3


def test_the_state_change_method_takes_maintenance():
    assert agrees(er.simulate(repaired_pair(), 500, seed=1, method="state-change").mttf, 2000)


def test_studies_compare_availability_on_paired_draws():
    one = by_matrix([[0, 2e-3, 0], [1e-2, 0, 4e-3], [0, 1e-2, 0]], 1000)[0][2]
    two = by_matrix([[0, 2e-3, 0], [1e-2, 0, 4e-3], [0, 2e-2, 0]], 1000)[0][2]
    study = er.whatif(repaired_pair(), er.Scenario(set={"crews.shop": 2}), 50_000, seed=1)
    (second,) = study.scenarios
    assert agrees(second.downtime_change, two - one)
    assert agrees(second.availability_change, (one - two) / 1000)
    assert second.downtime_change.se < study.baseline.downtime.se
    assert not any("changes nothing" in note for note in second.notes)
    points = er.sweep(repaired_pair(), [1, 2], 50_000, path="crews.shop", seed=1).points
    assert points[1].dependent.downtime_change == second.downtime_change


def test_workers_a_checkpoint_and_a_ctrl_c_leave_the_result_as_it_is(tmp_path):
    plan = er.Repair("Q1..Q2", time=50, spares={"stock": 1, "lead": 200})
    stocked = repaired_pair().replace(maintenance=[plan], crews={})
    asked = {"n": 100_000, "seed": 1, "engine": "compiled"}
    whole, saved = er.availability(stocked, workers=1, **asked), er.Checkpoint(tmp_path / "a.run")

    def interrupt(done, total):
        raise KeyboardInterrupt

    part = er.availability(stocked, checkpoint=saved, progress=interrupt, **asked)
    assert part.interrupted and part.replications < 100_000
    assert er.availability(stocked, checkpoint=saved, workers=2).to_dict() == whole.to_dict()
    with pytest.raises(er.InputError, match="another command"):
        er.simulate(stocked, checkpoint=saved)


def test_memory_does_not_grow_with_the_histories_or_the_events():
    def peak(n, mission):
        tracemalloc.start()
        er.availability(repaired_pair(mission=mission), n, seed=1, engine="compiled", workers=1)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(10, 1000)
    assert max(peak(1_000_000, 1000), peak(10, 1e8)) < 1.5 * peak(150_000, 1000)
