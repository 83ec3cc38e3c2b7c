"""Never "met" when it is not: doubtful estimates, the inputs' uncertainty, and what is said."""

import math

import pytest
from building import LOGNORMAL, agrees, pair
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

import eventrel as er
from eventrel.caveats import Caveat, Kind
from eventrel.estimate import Estimate
from eventrel.runs.rare.sampler import RareSampler
from eventrel.studies.verdict import Chances, judge

DOUBT = Caveat(Kind.DOUBTFUL, "It may be too low.")
K = 8.617333262e-5


def chances(value, low, high):
    q = Estimate(value, (high - low) / 4, low, high)
    return Chances(q.complement(), q)


@pytest.mark.parametrize(
    ("point", "caveats", "uncertain", "verdict"),
    [
        ((1e-6, 9e-7, 1.1e-6), [], None, "met"),
        ((1e-6, 9e-7, 1.1e-6), [DOUBT], None, "undecided"),
        ((1e-6, 9e-7, 1.1e-6), [], (1e-6, 1e-9, 0.3), "undecided"),
        ((1e-6, 9e-7, 1.1e-6), [], (1e-6, 1e-9, 9e-4), "met"),
        ((1e-6, 9e-7, 1.1e-6), [DOUBT], (1e-6, 1e-9, 9e-4), "undecided"),
        ((9.5e-4, 9e-4, 1e-3), [], None, "undecided"),
        ((0.1, 0.09, 0.11), [DOUBT], None, "missed"),
        ((0.1, 0.09, 0.11), [], (0.1, 1e-5, 0.9), "undecided"),
        ((0.1, 0.09, 0.11), [], (0.1, 2e-3, 0.9), "missed"),
    ],
)
def test_the_rule(point, caveats, uncertain, verdict):
    found = judge(0.999, chances(*point), caveats, uncertain and chances(*uncertain))
    assert (found.verdict, found.met) == (verdict, verdict == "met")
    assert set(caveats) <= set(found.notes) and (found.notes or verdict != "undecided")


@given(st.lists(st.floats(0, 1), min_size=3, max_size=3), st.floats(1e-9, 1 - 1e-9))
def test_met_needs_the_whole_interval_and_no_doubt(ends, required):
    low, value, high = sorted(ends)
    if judge(required, chances(value, low, high), []).met:
        assert 1 - high >= required - 1e-11
    assert not judge(required, chances(value, low, high), [DOUBT]).met


def fitted(life, *rules, variance=0.25, parameter="log_life", diagram=None, **fields):
    uncertainty = {"parameters": [parameter], "covariance": [[variance]]}
    part = {"life": life, "arrhenius": {"ea": 1, "at": 150}, "uncertainty": uncertainty}
    return er.Model(
        parts={"fet": part},
        components={"Q1..Q2": "fet"},
        diagram=diagram or {"parallel": ["Q1", "Q2"]},
        dependence=rules,
        **{"mission": 1000, "temperature": 150} | fields,
    )


def two_failures(hazard):
    """A pair that shares its load under eq. 13 fails by the second event of a Poisson process."""
    return special.gammainc(2, 2 * hazard)


def lognormal_hazard(median):
    return -stats.lognorm(0.7, scale=median).logsf(1000)


@pytest.mark.parametrize(
    ("life", "rules", "method", "risk"),
    [
        (er.Exponential(mean=1e5), [], "no rules", lambda k: math.expm1(-0.01 / k) ** 2),
        (
            er.Exponential(mean=1e5),
            [er.Share("stages")],
            "markov",
            lambda k: two_failures(0.01 / k),
        ),
        (
            er.Lognormal(median=3000, sigma=0.7),
            [er.Share("stages")],
            "simulation",
            lambda k: two_failures(lognormal_hazard(3000 * k)),
        ),
        (
            er.Lognormal(median=3e4, sigma=0.7),
            [er.Share("stages")],
            "rare-event simulation",
            lambda k: two_failures(lognormal_hazard(3e4 * k)),
        ),
    ],
)
def test_the_interval_is_that_of_the_uncertain_life(life, rules, method, risk):
    """With one uncertain value, each end is the risk at 1.96 of its standard deviations. The
    draws give it from 1.96 to 2.1, with the sampling error on top."""
    found = er.check(fitted(life, *rules), cut_sets=False, require=1 - risk(math.exp(-0.5)))
    q = found.dependent.uncertainty.unreliability
    assert found.dependent.method == method and agrees(found.dependent.unreliability, risk(1))
    assert risk(math.exp(-0.5 * 1.96)) <= q.high <= 1.05 * risk(math.exp(-0.5 * 2.1))
    assert 0.9 * risk(math.exp(0.5 * 2.2)) <= q.low <= risk(math.exp(0.5 * 1.8))
    assert found.requirement.verdict == "undecided"
    assert found.requirement.notes[0].kind == "uncertainty"


@pytest.fixture
def wide(tmp_path):
    """1 − R is 1e-4 at the point values, and up to 5e-3 within their uncertainty."""
    er.save(fitted(er.Exponential(mean=1e5), variance=1.0), tmp_path / "wide.yaml")
    return tmp_path / "wide.yaml"


@pytest.mark.parametrize("command", ["check", "report"])
def test_commands_use_the_uncertainty_unless_told_not_to(cli, wide, command):
    page = wide.with_suffix(".html")
    call = (command, wide, "--require", 0.999, *(("-o", page, "-n", 500) * (command == "report")))
    done = cli(*call)
    assert done.status == 1 and "undecided" in done.out.lower()
    assert "inside the inputs' uncertainty" in " ".join(done.out.split())
    assert command == "check" or "Meets" not in page.read_text("utf-8")
    done = cli(*call, "--no-uncertainty", "--json")
    assert done.status == 0 and done.json["requirement"]["caveats"][0]["kind"] == "uncertainty"
    assert command == "check" or "--no-uncertainty" in done.json["command"]


def test_the_safe_temperature_allows_for_an_uncertain_activation_energy():
    """Below the reference temperature, the worse end is the lower activation energy."""
    built = fitted(er.Exponential(mean=1e4), parameter="ea", variance=0.04)

    def limit(ea):
        speed = -math.log1p(-math.sqrt(1e-4)) * 1e4 / 1000
        return 1 / (1 / 423.15 - K * math.log(speed) / ea) - 273.15

    options = {"between": (25, 200), "seed": 1, "rare": True}
    found = er.max_temperature(built, 0.9999, 3000, **options)
    assert limit(1 - 2.15 * 0.2) - 1 < found.safe == found.uncertainty.low < limit(1 - 1.96 * 0.2)
    assert found.uncertainty.high > limit(1 + 1.8 * 0.2)
    point = er.max_temperature(built, 0.9999, 3000, uncertainty=False, **options)
    assert point.safe == pytest.approx(limit(1), abs=1) and point.notes[0].kind == "uncertainty"
    narrow = er.max_temperature(built, 0.9999, 3000, **options | {"between": (110, 115)})
    assert (narrow.outcome, narrow.safe) == ("undecided", None)


def test_a_doubtful_estimate_meets_nothing_and_sets_no_temperature(monkeypatch, cli, tmp_path):
    part = {"life": LOGNORMAL, "arrhenius": {"ea": 1, "at": 150}}
    built = pair(er.Share("stages")).replace(components={"Q1..Q2": part}, temperature=100)
    er.save(built, path := tmp_path / "pair.yaml")
    calls = [
        ("check", path, "--require", 0.999999, "-n", 2000),
        ("max-temperature", path, "--require", 0.999999, "--between", "95:100", "-n", 2000),
    ]
    assert [cli(*call).status for call in calls] == [0, 0]
    monkeypatch.setattr(RareSampler, "caveats", lambda *_: [DOUBT])
    for done in (cli(*call) for call in calls):
        verdict = done.out[done.out.index("undecided") :]
        assert done.status == 1 and DOUBT in verdict
    assert ", doubtful" in cli("run", path, "--rare", "-n", 2000).out


def test_what_a_verdict_rests_on_is_said_beside_it():
    with pytest.warns(er.InputWarning):
        built = er.Model(
            components={"Q1..Q3": {"life": er.Table([2e4, 3e4, 5e4])}},
            diagram={"at_least": 3, "of": ["Q1..Q3", "Q1"]},
        )
    kinds = [note.kind for note in er.check(built, require=0.999999).requirement.notes]
    assert kinds == ["suspect", "assumed", "extrapolated"]


def early_and_late(mean):
    parts = {"REG": er.Exponential(mean=mean), "PA": er.Lognormal(median=1e4, sigma=0.7)}
    return er.Model(components=parts, diagram={"series": ["REG", "PA"]}, mission=1300)


def regulator_share(mean, mission):
    reg, pa = stats.expon(scale=mean), stats.lognorm(0.7, scale=1e4)
    own = integrate.quad(lambda t: reg.pdf(t) * pa.sf(t), 0, mission, epsabs=0)[0]
    return own / (reg.cdf(mission) + reg.sf(mission) * pa.cdf(mission))


def test_blame_within_the_mission(cli, tmp_path):
    run = er.simulate(early_and_late(1e5), 200_000, seed=1)
    assert agrees(run.mission_cause_intervals["REG"], regulator_share(1e5, 1300))
    assert list(run.mission_causes) == ["REG", "PA"] and list(run.causes) == ["PA", "REG"]
    er.save(early_and_late(1e5), tmp_path / "m.yaml")
    table = cli("run", tmp_path / "m.yaml", "--seed", 1).out.partition("What ended")[2]
    assert table.index("Within the mission") < table.index("Over all lives")
    assert table.index("REG") < table.index("PA")


def test_rare_event_sampling_supplies_the_blame():
    built = early_and_late(1e13).replace(mission=100)
    assert er.simulate(built, 1000, seed=1).mission_causes == {}
    shares = er.simulate(built, 20_000, seed=1, rare=True).mission_cause_intervals
    assert agrees(shares["REG"], regulator_share(1e13, 100)) and shares["REG"].se < 0.01


def one_part(covariance, **fields):
    uncertainty = {"parameters": ["log_life", "ea"], "covariance": covariance}
    part = {"life": er.Exponential(mean=1e7), "arrhenius": {"ea": 1, "at": 150}}
    return er.Model(
        parts={"fet": part | {"uncertainty": uncertainty}},
        components={"Q1": "fet"},
        diagram={"series": ["Q1"]},
        **{"mission": 1000, "temperature": 150} | fields,
    )


def test_draws_that_all_fail_at_the_point_limit_are_still_told_apart():
    """ln of the life is known to ±8, so the worse end is 1.96 × 8 below the point value."""

    def limit(z):
        speed = -math.log(0.99) * 1e7 * math.exp(-8 * z) / 1000
        return 1 / (1 / 423.15 - K * math.log(speed)) - 273.15

    found = er.max_temperature(one_part([[64, 0], [0, 0]]), 0.99, 20_000, seed=7)
    assert limit(2.15) - 2 < found.safe < limit(1.96)


def test_no_temperature_is_safe_if_the_uncertainty_allows_none():
    """ln of the hazard has a standard deviation of 3 or more, and its mean is within 4.6 of the
    limit wherever that deviation is not far larger: so over 2.5% of the draws miss, everywhere."""
    found = er.max_temperature(one_part([[9, 0], [0, 1]]), 0.99, 10_000, seed=3)
    assert (found.outcome, found.safe) == ("undecided", None)


def test_an_end_that_cannot_be_found_is_doubtful():
    rules = er.Copula("Q1..Q2", rho=1), er.Share("stages")
    built = fitted(er.Lognormal(median=1e5, sigma=0.7), *rules, variance=0.01)
    found = er.check(built, require=0.99).requirement
    assert found.verdict == "undecided" and Kind.DOUBTFUL in [note.kind for note in found.notes]


def test_a_bound_stands_in_where_ranking_a_maintained_system_would_take_long(monkeypatch):
    """A service renews both every 100 h, so the mission is ten like stretches."""
    monkeypatch.setattr("eventrel.studies.extremes._FIRST_WORK", 0)
    service = er.Service("Q1..Q2", every=100, renew="all")
    built = fitted(er.Weibull(scale=1000, shape=2), variance=0.01, maintenance=[service])
    found = er.check(built, require=0.9, n=2000)
    each = math.expm1(-((100 / (1000 * math.exp(-1.96 * 0.1))) ** 2)) ** 2
    assert 1 - (1 - each) ** 10 < found.dependent.uncertainty.unreliability.high < 0.03
    assert found.requirement.met and "errs on the safe side" in " ".join(found.requirement.notes)


def test_an_uncertain_repair_time_enters_the_verdict():
    """The long-run unavailability is MTTR / (MTTF + MTTR): 1% as stated, 6.6% at the worse end."""
    path = "maintenance.0.time.exponential.mean"
    model = er.Model(
        mission=20_000,
        components={"A": er.Exponential(mean=1000)},
        diagram="A",
        maintenance=[er.Repair("A", time=er.Exponential(mean=10))],
        uncertainty={"parameters": [path], "covariance": [[1.0]]},
    )
    found = er.availability(model, 2000, require=0.97)
    assert found.requirement.verdict == "undecided" and 0.05 < found.uncertainty.high < 0.1


def test_a_doubtful_fit_leaves_no_temperature_safe(monkeypatch):
    built, options = fitted(er.Exponential(mean=1e4)), {"seed": 1, "uncertainty": False}
    assert er.max_temperature(built, 0.9, 2000, **options).safe is not None
    doubt = Caveat(Kind.DOUBTFUL, "The fit rests on another value.")
    monkeypatch.setattr("eventrel.studies.temperature_limit.fit_notes", lambda _: [doubt])
    found = er.max_temperature(built, 0.9, 2000, **options)
    assert (found.outcome, found.safe) == ("undecided", None) and doubt in found.notes
