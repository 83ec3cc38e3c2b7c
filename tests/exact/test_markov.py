"""The Markov chain against chains solved by hand, and against the simulation."""

import math
import random
from dataclasses import replace
from decimal import Decimal, localcontext
from itertools import combinations

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import eventrel
from eventrel import Competing, Exponential, InputError, Model, Probability
from eventrel.exact import chain, markov
from eventrel.exact.formula import TooLarge, only_shocks
from eventrel.model.effects import Action, Condition, Counted, Effect, Shock, all_failed
from eventrel.system.system import resolve

pytestmark = pytest.mark.filterwarnings("ignore::eventrel.InputWarning")

PAIR = {"parallel": ["A", "B"]}


def model_of(names, diagram, *rules, rate=1e-3, mission=1000, **more):
    components = {name: {"life": Exponential(rate=rate)} for name in names}
    return Model(mission=mission, components=components, diagram=diagram, dependence=rules, **more)


def solved(model):
    return markov.solve(chain.build_chain(resolve(model)), model.mission)


def close(expected, rel=1e-10):
    return pytest.approx(expected, rel=rel, abs=0)


def in_turn(rates, time):
    """R and 1 − R for distinct exponential stages in turn, from the closed form at 200 digits."""
    with localcontext(prec=200):
        rates = [Decimal(rate) for rate in rates]
        left = sum(
            (-a * Decimal(time)).exp() * math.prod(b / (b - a) for b in rates if b != a)
            for a in rates
        )
        return float(left), float(1 - left)


@pytest.mark.parametrize(
    ("rule", "mttf"),
    [
        # The first of the pair fails after 500 h on average; the rest is the survivor's life.
        ({"share": ["A", "B"], "exponent": 2}, 500 + 250),
        ({"correlation": {"A": {"B": 0.8}}}, 500 + 200),
        ({"correlation": {"A": {"B": 1}}}, 500),
        ({"when": "A", "multiply": {"B": 4}}, 500 + (250 + 1000) / 2),
        ({"when": "A", "fails": "B", "probability": 0.3}, 500 + (700 + 1000) / 2),
        ({"when": "A", "switch": {"B": Exponential(mean=10)}}, 500 + (10 + 1000) / 2),
        ({"standby": ["A", "B"]}, 2000),
        ({"standby": ["A", "B"], "dormant": 0.25}, 800 + 1000),
        ({"common_cause": "S", "life": Exponential(rate=1e-3)}, 1000 / 3 + 2 / 3 * 500),
        ({"common_cause": "S", "life": Probability(0.1), "fails": "A"}, 0.9 * 1500 + 0.1 * 1000),
    ],
)
def test_a_pair_under_each_rule(rule, mttf):
    assert solved(model_of("AB", PAIR, rule)).mttf == close(mttf)


@pytest.mark.parametrize("factor", [1e-6, 3, 1e4, 1e9, 1e25])
@pytest.mark.parametrize("rate", [1e-12, 1e-3, 0.02])
def test_tiny_chances_and_stiff_rates(rate, factor):
    rules = [{"when": a, "multiply": {b: factor}} for a, b in ("AB", "BA")]
    figures = solved(model_of("AB", PAIR, *rules, rate=rate))
    expected = in_turn([2 * rate, rate * factor], 1000)
    assert (figures.reliability, figures.unreliability) == close(expected)


def test_like_components_are_counted():
    vote, names = {"at_least": 170, "of": ["Q1..Q200"]}, ["Q1..Q200"]
    model = model_of(names, vote, {"share": "stages", "exponent": 3}, mission=10)
    assert len(chain.build_chain(resolve(model)).start) == 32
    rates = [m * 1e-3 * (200 / m) ** 3 for m in range(200, 169, -1)]
    assert solved(model).unreliability == close(in_turn(rates, 10)[1])
    assert solved(model).mttf == close(sum(1 / rate for rate in rates))


def test_each_twin_that_fails_strikes_anew():
    rules = [{"when": name, "fails": "C", "probability": 0.4} for name in "AB"]
    shock = {"common_cause": "S", "life": Probability(1), "fails": ["A", "B"]}
    model = model_of("ABC", {"parallel": list("ABC")}, shock, *rules)
    assert solved(model).mttf == close(0.6**2 * 1000)


@pytest.mark.parametrize(
    ("counted", "at_least", "rates"),
    [
        # The rates with three, two and one operating, in units of one part's.
        (Counted.AHEAD, 1, (1 + 4 + 4, 1 + 4, 1)),
        (Counted.OPERATING, 2, (12, 8, 1)),
        (Counted.FAILED, 2, (3, 2, 4)),
    ],
)
@pytest.mark.parametrize("action", [Action.WEIGHT, Action.SPEED, Action.HEAT])
def test_any_stress_on_any_count(counted, at_least, rates, action):
    part = {"life": Exponential(rate=1e-3), "arrhenius": {"ea": 0.7, "at": 100}}
    parts, diagram = dict.fromkeys("ABC", part), {"parallel": list("ABC")}
    system = resolve(Model(components=parts, diagram=diagram, temperature=100))

    # The heat at which the Arrhenius law gives a factor of 4.
    kelvins = 1 / (1 / 373.15 - math.log(4) * 8.617333262e-5 / 0.7) - 373.15
    amounts = dict.fromkeys("ABC", kelvins if action == Action.HEAT else 4)
    condition = Condition(tuple("ABC"), counted, at_least)
    effect = Effect("new", condition, action, amounts)
    built = chain.build_chain(replace(system, effects=(effect,)))
    assert len(built.start) == 4
    # Boltzmann's constant is given to ten digits.
    assert markov.solve(built, 1).mttf == close(sum(1000 / rate for rate in rates), 1e-8)


@pytest.mark.parametrize(
    ("action", "amount", "after"), [(Action.WEIGHT, 4, 250), (Action.STRIKE, 0.3, 0.7 * 1000)]
)
def test_a_shock_that_is_no_common_cause_comes_once(action, amount, after):
    shocks = {"S": Shock("new", "S", Exponential(rate=1e-3), fatal=False)}
    effects = (Effect("new", all_failed("S"), action, {"A": amount}),)
    system = replace(resolve(model_of("A", "A")), shocks=shocks, effects=effects)
    assert not only_shocks(system)
    assert markov.solve(chain.build_chain(system), 1).mttf == close(500 + after / 2)


def test_a_system_that_may_last_for_ever_or_never_start():
    for chance, mttf in ((0.2, math.inf), (1, 0)):
        components = {name: {"life": Probability(chance)} for name in "AB"}
        rule = {"when": "A", "fails": "B", "probability": 0.5}
        figures = solved(Model(mission=1, components=components, diagram=PAIR, dependence=[rule]))
        assert figures.unreliability == close(chance * (chance + (1 - chance) / 2))
        assert figures.mttf == mttf


def test_parts_failed_from_the_start_in_series_cost_no_states():
    components = {f"S{i}": {"life": Probability(i / 1000)} for i in range(1, 41)}
    diagram = {"series": [*components, PAIR]}
    components |= {name: {"life": Exponential(mean=1000)} for name in "AB"}
    model = Model(components=components, diagram=diagram, dependence=[{"standby": ["A", "B"]}])
    assert solved(model).mttf == close(2000 * math.prod(1 - i / 1000 for i in range(1, 41)))


def test_limits_say_why(monkeypatch):
    components = {f"Q{i}": {"life": Exponential(mean=1000 + i)} for i in range(1, 13)}
    rule = {"when": "Q1", "multiply": {"Q2": 1e12}}
    model = Model(
        mission=1e3,
        components=components,
        diagram={"parallel": list(components)},
        dependence=[rule],
    )
    with pytest.raises(TooLarge, match=r"4,096 states .* stiff"):
        solved(model)
    monkeypatch.setattr(chain, "MAX_STATES", 100)
    with pytest.raises(TooLarge, match="over 100 states, from 12 kinds"):
        solved(model)


def random_rule(rng, names, index):
    def some(least=1):
        # Whole stages are picked often, so that their members stay interchangeable.
        if rng.random() < 0.5:
            return rng.choice([["A", "B", "C"], ["D", "E"], ["A", "B", "C", "D", "E"]])
        return rng.sample(names, rng.randint(least, 3))

    life, r = Exponential(mean=rng.choice([100, 3000])), rng.choice([0.3, 0.8, 1])
    when = {"when": some() if rng.random() < 0.3 else rng.choice(names)}
    return rng.choice(
        [
            {"share": rng.choice(["stages", some(2)]), "exponent": rng.choice([1, 2])},
            {
                "correlation": {
                    a: {b: r for b in group if b != a} for group in [some(2)] for a in group
                }
            },
            when | {"multiply": dict.fromkeys(some(), rng.choice([0.2, 6]))},
            when | {"heat": dict.fromkeys(some(), 30)},
            when | {"fails": some(), "probability": rng.choice([0.4, 1])},
            when | {"switch": dict.fromkeys(some(), life)},
            {
                "common_cause": f"S{index}",
                "life": rng.choice([life, Probability(0.3)]),
                "fails": some(),
            },
            {"standby": some(2), "dormant": rng.choice([0, 0.3])},
        ]
    )


@st.composite
def ruled_models(draw):
    rng = random.Random(draw(st.integers(0, 10**9)))
    names, stage = list("ABCDEF"), {"at_least": rng.randint(1, 2), "of": list("ABC")}
    mesh = [["in", ["A", "B"]], [["E", "F"], "out"], ["A", "C"], ["B", "D"]]
    mesh += [pair for pair in combinations("CDEF", 2) if rng.random() < 0.6]
    diagram = rng.choice(
        [
            {"series": [stage, {"parallel": list("DEF")}]},
            {"parallel": [{"series": ["F", stage]}, {"series": list("DE")}]},
            {"parallel": [stage, {"series": [{"parallel": list("DE")}, "A"]}]},
            {"edges": mesh},
        ]
    )
    plain = Exponential(mean=1000)
    lives = [plain] * 4 + [Exponential(mean=400), Competing([Probability(0.2), plain])]
    life = dict.fromkeys(names, rng.choice(lives)) | {rng.choice(names): rng.choice(lives)}
    try:
        return Model(
            mission=500,
            temperature=100,
            aging=rng.choice(["hazard", "clock"]),
            broken_paths=rng.choice(["idle", "idle", "active"]),
            components={n: {"life": life[n], "arrhenius": {"ea": 0.6, "at": 98}} for n in names},
            diagram=diagram,
            dependence=[random_rule(rng, names, i) for i in range(rng.randint(1, 5))],
        )
    except InputError:
        assume(False)


@settings(max_examples=40)
@given(ruled_models())
def test_the_chain_agrees_with_the_simulation(model):
    # 4.5 standard errors: 80 comparisons would all pass 1,999 times in 2,000.
    exact, run = solved(model), eventrel.simulate(model, 40_000, seed=1, engine="compiled")
    # Two queues of cold spares can each hold back the other's, and then both means are infinite.
    assert exact.mttf == run.mttf.value or abs(exact.mttf - run.mttf.value) <= 4.5 * run.mttf.se
    assert abs(exact.reliability - run.reliability.value) <= 4.5 * run.reliability.se
