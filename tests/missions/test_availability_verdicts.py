"""The intervals of an availability, and the verdicts that rest on them."""

import math

import numpy as np
import pytest
from building import model
from maintained_models import NEVER, alone, mean, repaired_pair

import eventrel as er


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


def test_a_verdict_allows_for_the_parts_uncertainty():
    part = {"life": mean(1000), "uncertainty": {"parameters": ["log_life"], "covariance": [[1]]}}
    fitted = alone(er.Repair("Q1", time=10)).replace(parts={"p": part}, components={"Q1": "p"})
    assert er.availability(fitted, 20_000, seed=1, require=0.98, uncertainty=False).requirement.met
    result = er.availability(fitted, 20_000, seed=1, require=0.98)
    assert result.requirement.verdict == "undecided"
    assert result.uncertainty.high == pytest.approx(1 / (1 + 100 * math.exp(-2)), rel=0.2)


def test_precision_is_asked_of_the_downtime():
    downtime = er.availability(repaired_pair(), seed=1, precision="1%").downtime
    assert 0.007 < (downtime.high - downtime.low) / 2 / downtime.value <= 0.01


def test_the_command_guards_an_availability(cli, tmp_path):
    er.save(repaired_pair(), path := tmp_path / "pair.yaml")
    assert er.load(path) == repaired_pair()
    asked = "availability", path, "-n", 20_000, "--seed", 1, "--require"
    assert cli(*asked, "90%", "--plot", tmp_path / "a.svg").status == 0
    assert (missed := cli(*asked, "99%")).status == 1 and "is missed" in missed.out
    assert cli(*asked, "99%", "--json").json["requirement"]["verdict"] == "missed"
    assert cli(*asked, "99").status == 2
