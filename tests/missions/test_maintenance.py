"""Repair, service, crews and spares against closed forms."""

import math
import tracemalloc

import numpy as np
import pytest
from building import LOGNORMAL, WEIBULL, agrees, model, pair
from hypothesis import given, settings
from hypothesis import strategies as st
from nested_models import build
from scipy import linalg, stats
from timed_models import timed_model

import eventrel as er
from eventrel.engines.compiled.engine import CompiledEngine
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.exact.formula import TooLarge
from eventrel.exact.passages import solve_in_passages
from eventrel.system.system import resolve

NEVER = {"probability": 0}


def mean(hours):
    return {"exponential": {"mean": hours}}


def alone(*plans, **fields):
    return model("Q1", names="Q1", maintenance=plans, **fields)


def repaired_pair(repair=100, **fields):
    plan = er.Repair("Q1..Q2", time=mean(repair), crew="shop")
    return pair(er.Share("stages", exponent=2), maintenance=[plan], crews={"shop": 1}, **fields)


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


@pytest.mark.parametrize("expected", [0.5, 5, 50])
def test_intervals_hold_when_few_histories_see_an_outage(expected):
    """A rare outage that is mostly short, and once in ten times a hundred times as long."""
    life = 1000 * 1000 / expected
    extra = {"Q2": {"life": mean(10 * life)}}
    plans = [er.Repair("Q1", time=mean(1)), er.Repair("Q2", time=mean(100))]
    rare = model({"series": "Q1..Q2"}, life=mean(life), names="Q1", extra=extra, maintenance=plans)
    truth = er.check(rare).markov.unavailability
    runs = (er.availability(rare, 1000, seed=seed, engine="compiled") for seed in range(100))
    # Of a hundred 95% intervals, fewer than 88 cover once in 700 tries.
    assert sum(r.unavailability.low <= truth <= r.unavailability.high for r in runs) >= 88


def test_no_outage_seen_does_not_show_that_none_can_last():
    """One mission in 5,000 ends for good, which costs 1e-4 of the availability."""
    fire = er.CommonCause("fire", life=mean(5e6))
    risky = model("Q1", fire, life=NEVER, names="Q1", maintenance=[er.Repair("Q1", time=1)])
    result = er.availability(risky, 500, seed=1, require=0.99995)
    assert result.downtime.value == 0 and result.requirement.verdict == "undecided"
    assert er.availability(risky, seed=1, require=0.99995).requirement.verdict == "missed"
    assert er.availability(risky, seed=1, require=0.9995).requirement.met


@pytest.mark.parametrize("by_rule", [True, False])
def test_a_rare_failure_that_brings_on_many_short_outages_is_allowed_for(by_rule):
    """Once in 10,000 missions the fan fails for good, and Q1 then takes the system down hourly."""
    diagram, life, rules = {"parallel": ["Q1", "fan"]}, mean(1), []
    if by_rule:
        diagram, life, rules = "Q1", mean(1000), [er.When("fan", multiply={"Q1": 1000})]
    plan, fan = er.Repair("Q1", time=mean(1)), {"fan": {"life": mean(1e7)}}
    risky = model(diagram, *rules, life=life, names="Q1", extra=fan, maintenance=[plan])
    truth = er.check(risky).markov.unavailability
    result = er.availability(risky, 300, seed=1, require=1 - 0.99 * truth, engine="compiled")
    assert result.unavailability.high > truth + 1 / 300 and not result.requirement.met
    assert ("down for the whole mission" in " ".join(result.notes)) == by_rule


def test_a_rare_shock_that_starts_a_lasting_overload_is_allowed_for():
    """Each part that the crew mends then fails again before the next is back."""
    surge = er.CommonCause("surge", life=mean(2e8), fails="Q1..Q6")
    settings = {
        "crews": {"shop": 1},
        "broken_paths": "active",
        "names": "Q1..Q8",
        "life": mean(1e6),
    }
    settings["maintenance"] = [er.Repair("Q1..Q8", time=mean(2), crew="shop")]
    jam = model({"at_least": 7, "of": "Q1..Q8"}, er.Share("stages", exponent=10), surge, **settings)
    assert er.availability(jam, 1000, seed=1).unavailability.high > 3.6 / 1000


@pytest.mark.parametrize(
    ("plan", "hours"),
    [
        (er.Repair("M/A1..A2", time=8), 8),
        (er.Repair("M", time=8), 1000),
        (er.Service("M", every=50), 1000),
        (er.Service("M", every=50, renew="all"), 50),
    ],
)
def test_a_part_may_stay_failed_inside_an_instance_that_works(plan, hours):
    inside = {"components": {"A1..A2": {"life": mean(1e9)}}, "diagram": {"parallel": "A1..A2"}}
    settings = {"components": {"M": {"module": "m"}}, "diagram": "M", "mission": 1000}
    tray = er.Model(modules={"m": inside}, maintenance=[plan], **settings)
    high = er.availability(tray, 100, seed=1).downtime.high
    assert high == pytest.approx(math.log(40) * hours / 100)


def test_the_worse_end_of_the_parts_has_their_rare_long_outages():
    def part(hours, variance):
        spread = {"parameters": ["log_life"], "covariance": [[variance]]}
        return {"life": mean(hours), "uncertainty": spread}

    fitted = er.Model(
        mission=1000,
        parts={"supply": part(1000, 0.01), "board": part(2e8, 4)},
        components={"PS": "supply", "BP": "board"},
        diagram={"series": ["PS", "BP"]},
        maintenance=[er.Repair("PS", time=0.02)],
    )
    random = np.random.default_rng(0)
    shares = np.exp(random.normal(size=(10**5, 2)) * [0.1, 2]) @ [2e-5, 2.5e-6]
    result = er.availability(fitted, 200_000, seed=2, require=0.9999)
    assert result.uncertainty.high > np.quantile(shares, 0.975) and not result.requirement.met


def test_a_verdict_has_a_fixed_seed_and_the_requirement_as_typed():
    result = er.availability(repaired_pair(), 20, require="99.989%")
    assert (result.seed, result.requirement.availability) == (0, 0.99989)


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


def test_the_load_on_a_failed_instance_is_pointed_out():
    inside = {"components": {"A1..A2": {"life": mean(1000)}}, "diagram": {"series": "A1..A2"}}
    shared = er.Model(
        mission=1000,
        modules={"m": inside},
        components={"M1..M2": {"module": "m"}},
        diagram={"parallel": "M1..M2"},
        dependence=[er.Share("M1..M2")],
        maintenance=[er.Repair("M1/A1..A2", time=10), er.Repair("M2", time=10)],
        broken_paths="active",
    )
    for paths, said in (("active", True), ("idle", False)):
        notes = er.availability(shared.replace(broken_paths=paths), 5, seed=1).notes
        assert any("inside M1 keeps the load" in note for note in notes) == said


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        ([{"repair": "Q1", "time": {"exponential": {"rate": "500 FIT"}}}], "outlasts the mission"),
        ([{"repair": "Q1", "time": 1, "spares": {"stock": 1, "lead": "3 y"}}], "no spare that is"),
        ([{"service": "Q1", "every": 100}] * 2, "repeats an earlier entry"),
    ],
)
def test_a_plan_that_cannot_act_in_the_mission_is_pointed_out(plans, words):
    assert any(words in note for note in er.availability(alone(*plans), 5, seed=1).notes)


def test_a_verdict_allows_for_the_parts_uncertainty():
    part = {"life": mean(1000), "uncertainty": {"parameters": ["log_life"], "covariance": [[1]]}}
    fitted = alone(er.Repair("Q1", time=10)).replace(parts={"p": part}, components={"Q1": "p"})
    assert er.availability(fitted, 20_000, seed=1, require=0.98, uncertainty=False).requirement.met
    result = er.availability(fitted, 20_000, seed=1, require=0.98)
    assert result.requirement.verdict == "undecided"
    assert result.uncertainty.high == pytest.approx(1 / (1 + 100 * math.exp(-2)), rel=0.2)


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


def test_precision_is_asked_of_the_downtime():
    downtime = er.availability(repaired_pair(), seed=1, precision="1%").downtime
    assert 0.007 < (downtime.high - downtime.low) / 2 / downtime.value <= 0.01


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


@pytest.mark.parametrize(
    ("plans", "words"),
    [
        ([{"repair": "Q1", "time": 0}], "takes no time"),
        ([{"repair": "Q1", "time": {"probability": 0.5}}], "no length of time"),
        ([{"repair": "Q1", "time": 1, "crew": "shop"}], "no crew is named 'shop'"),
        ([{"repair": "Q1", "time": 1}] * 2, "two repairs"),
        ([{"repair": "Q9", "time": 1}], "no component is named 'Q9'"),
        ([{"repiar": "Q1", "time": 1}], "did you mean 'repair'"),
        ([{"repair": "Q1", "service": "Q1"}], "an entry has both"),
        ([{"service": "Q1", "every": 0}], "above zero"),
        ([{"service": "Q1", "every": "1 s"}], "services; the limit"),
    ],
)
def test_a_bad_plan_is_refused(plans, words):
    with pytest.raises(er.InputError, match=words):
        alone(*plans)


def test_what_could_loop_for_ever_is_refused():
    plan = er.Repair("Q1", time=1e-9)
    with pytest.raises(er.InputError, match="events, the limit"):
        er.availability(alone(plan, life={"probability": 1}), 10)
    with pytest.raises(er.InputError, match="again and again"):
        alone(plan).replace(dependence=[er.CommonCause("s", life={"probability": 1}, fails="Q1")])
    # The rule, which no estimate sees, leaves Q1 no life to speak of.
    extra, rule = {"fan": {"life": {"probability": 1}}}, er.When("fan", multiply={"Q1": 1e15})
    with pytest.raises(er.InputError, match="events, the limit"):
        er.availability(
            model("Q1", rule, names="Q1", extra=extra, maintenance=[plan]), 2, engine="compiled"
        )


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"crews": {"shop": 1}}, "no repair uses this crew"),
        ({"maintenance": [{"service": "Q1", "every": 2000}]}, "not within the mission"),
        ({"maintenance": [{"repair": "Q1", "time": 1, "spares": {"stock": 0}}]}, "never a spare"),
    ],
)
def test_a_plan_with_no_effect_is_not_silent(fields, words):
    with pytest.warns(er.InputWarning, match=words):
        idle = er.Model(
            mission=1000, components={"Q1": {"life": mean(9000)}}, diagram="Q1", **fields
        )
    assert any(words in note for note in er.availability(idle, 100, engine="simpy").notes)


def test_rare_sampling_and_remaining_life_refuse_it_with_another_way():
    with pytest.raises(er.InputError, match="use 'check'"):
        er.simulate(repaired_pair(), rare=True)
    with pytest.raises(er.InputError, match="'availability'"):
        er.remaining_life(repaired_pair(), now=10)


def test_the_command_guards_an_availability(cli, tmp_path):
    er.save(repaired_pair(), path := tmp_path / "pair.yaml")
    assert er.load(path) == repaired_pair()
    asked = "availability", path, "-n", 20_000, "--seed", 1, "--require"
    assert cli(*asked, "90%", "--plot", tmp_path / "a.svg").status == 0
    assert (missed := cli(*asked, "99%")).status == 1 and "is missed" in missed.out
    assert cli(*asked, "99%", "--json").json["requirement"]["verdict"] == "missed"
    assert cli(*asked, "99").status == 2
