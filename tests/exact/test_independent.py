"""Decision diagrams against enumeration of every state, and mean lives against closed forms."""

import math
import random
from itertools import combinations, pairwise, product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy import special, stats

import eventrel
from eventrel import Exponential, InputError, Lognormal, Model, Probability, Scenario, Weibull
from eventrel.exact import formula, independent, kernels, worker
from eventrel.exact.structure import failure_diagram
from eventrel.model.diagram import fed_nodes
from eventrel.system.system import resolve

pytestmark = pytest.mark.filterwarnings("ignore::eventrel.InputWarning")


def model_of(lives, diagram, mission=1000, **more):
    components = {name: {"life": life} for name, life in lives.items()}
    return Model(mission=mission, components=components, diagram=diagram, **more)


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def nested(rng, names, depth):
    members = [
        nested(rng, names, depth - 1) if depth and rng.random() < 0.5 else rng.choice(names)
        for _ in range(rng.randint(2, 4))
    ]
    return {"at_least": rng.randint(1, len(members)), "of": members}


def network(rng, names):
    nodes = ["in", *rng.sample([*names, "J"], len(names) + 1), "out"]
    edges = [pair for pair in combinations(nodes, 2) if rng.random() < 0.4]
    edges = [pair for pair in edges if pair != ("in", "out")]
    inputs = {node: sum(b == node for _, b in edges) for node in nodes}
    need = {node: rng.randint(1, n) for node, n in inputs.items() if n and rng.random() < 0.3}
    return {"edges": edges, "junctions": ["J"], "need": need}


@st.composite
def diagrams(draw):
    rng = random.Random(draw(st.integers(0, 10**9)))
    names = list("ABCDEFG")[: rng.randint(2, 7)]
    diagram = nested(rng, names, 2) if rng.random() < 0.5 else network(rng, names)
    lives = {n: Probability(rng.uniform(0.05, 0.9)) for n in names if repr(n) in repr(diagram)}
    try:
        return model_of(lives, diagram)
    except InputError:
        assume(False)


def minimal(family):
    return {one for one in family if not any(one - {name} in family for name in one)}


@settings(max_examples=150)
@given(diagrams())
def test_every_figure_agrees_with_enumeration(model):
    graph, q = model.graph, {name: c.life.probability for name, c in model.components.items()}
    states = [frozenset(s) for k in range(len(q) + 1) for s in combinations(q, k)]
    down = {state for state in states if "out" not in fed_nodes(graph, state)}
    cuts = minimal(down)
    paths = minimal({frozenset(q) - state for state in states if state not in down})

    def chance(family, **fixed):
        p = q | fixed
        return sum(math.prod(p[n] if n in state else 1 - p[n] for n in p) for state in family)

    result, total = eventrel.check(model, limit=1000), chance(down)
    assert result.independent.unreliability == close(total)
    assert set(result.single_points) == {name for name in q if {name} in cuts}
    for found, expected in ((result.cut_sets, cuts), (result.path_sets, paths)):
        assert found.count == len(found.likeliest) == len(expected)
        assert {frozenset(one.components) for one in found.likeliest} == expected
        assert found.smallest == min(map(len, expected), default=0)
    best = sorted((math.prod(q[name] for name in cut) for cut in cuts), reverse=True)[:3]
    assert [c.probability for c in eventrel.check(model, limit=3).cut_sets.likeliest] == close(best)
    for name, measures in result.importance.items() if total else ():
        sound, failed = chance(down, **{name: 0}), chance(down, **{name: 1})
        held = [s for s in down if any(name in cut and cut <= s for cut in cuts)]
        assert measures.birnbaum == pytest.approx(failed - sound, abs=1e-12)
        assert measures.criticality == pytest.approx(1 - sound / total, abs=1e-9)
        assert measures.fussell_vesely == close(chance(held) / total)
        assert measures.risk_achievement == close(failed / total)
        assert measures.risk_reduction == close(total / sound if sound else math.inf)

    diagram, names = failure_diagram(resolve(model)), list(q)
    for state in states:
        node = len(diagram.low) - 1
        while node > 1:
            step = diagram.high if names[diagram.variable[node]] in state else diagram.low
            assert step[node] < node
            node = step[node]
        assert node == (state in down)


def test_tiny_chances_keep_their_digits():
    # Q = 1 − (1 − q³)(1 − s): one part in 1e9 of Q is left when A is sound.
    lives = dict.fromkeys("ABC", Probability(1e-6)) | {"S": Probability(1e-27)}
    result = eventrel.check(model_of(lives, {"series": [{"parallel": list("ABC")}, "S"]}))
    assert result.independent.unreliability == close(1e-18 + 1e-27, 1e-13)
    assert result.importance["A"].birnbaum == close(1e-12, 1e-13)
    assert result.importance["A"].risk_reduction == close(1e9 + 1, 1e-13)
    # The same holds for a tiny reliability: R = exp(−100).
    result = eventrel.check(
        model_of({"Q1..Q100": Exponential(mean=1000)}, {"series": ["Q1..Q100"]})
    )
    assert result.independent.reliability == close(math.exp(-100), 1e-12)


@pytest.mark.parametrize(
    ("life", "mean"),
    [
        (Lognormal(median=1e3, sigma=5), 1e3 * math.exp(12.5)),
        (Lognormal(median=1e-3, sigma=10), 1e-3 * math.exp(50)),
        (Lognormal(median=1.0001, sigma=1e-6), 1.0001),
        (Weibull(scale=50, shape=0.2), 50 * math.factorial(5)),
        (Weibull(scale=50, shape=0.05), 50 * math.factorial(20)),
        (Weibull(scale=1e9, shape=1e6), 1e9 * special.gamma(1 + 1e-6)),
        (eventrel.Gamma(scale=2, shape=0.05), 0.1),
        (eventrel.Gamma(scale=2, shape=1e4), 2e4),
        (eventrel.Normal(mean=1, sigma=2), stats.truncnorm(-0.5, np.inf, 1, 2).mean()),
        (eventrel.Table([1, 2, 50, 1e6]), 1000053 / 4),
        (eventrel.Table([float(i * i) for i in range(1, 501)]), 501 * 1001 / 6),
        (
            eventrel.Mixture([(1 - 1e-9, Exponential(mean=1e-3)), (1e-9, Exponential(mean=1e9))]),
            1.001,
        ),
        (eventrel.Competing([Probability(0.25), Exponential(mean=8)]), 6),
        (stats.pareto(1.5), 3),
        (Probability(1), 0),
        (Probability(0.5), math.inf),
    ],
)
def test_mean_life_of_one_law(life, mean):
    assert eventrel.check(model_of({"A": life}, "A")).independent.mttf == close(mean, 1e-7)


def test_mean_life_across_scales_and_with_no_mean():
    lives = {"A": Exponential(mean=1e-6), "B": Exponential(mean=1e12), "C": Probability(0.5)}
    model = model_of(lives, {"parallel": ["A", {"series": ["B", "C"]}]})
    assert eventrel.check(model).independent.mttf == close(5e11, 1e-7)
    assert (
        eventrel.check(model_of({"A": stats.pareto(1)}, "A")).to_dict()["independent"]["mttf"]
        is None
    )
    # It lasts for ever with a chance of 1e-400, which no float holds.
    model = model_of({"Q1..Q200": Probability(0.99)}, {"series": ["Q1..Q200"]})
    assert eventrel.check(model).independent.mttf == math.inf


def test_temperature_and_scenarios():
    part = {"life": Exponential(mean=1000), "arrhenius": {"ea": 0.7, "at": 100}, "rise": 10}
    model = Model(
        mission=1,
        temperature=115,
        components={"A": part, "B": part},
        diagram={"parallel": ["A", "B"]},
    )
    speed = math.exp(0.7 / 8.617333262e-5 * (1 / 373.15 - 1 / 398.15))
    times = np.array([10.0, 100.0])
    q = -np.expm1(-speed * times / 1000)
    assert eventrel.check(model).unreliability_at(times) == close(q**2)
    forced = resolve(model, Scenario(fail={"A": 50}))
    assert independent.Solution(forced).chances(times)[0] == close([q[0] ** 2, q[1]])
    protected = resolve(model, Scenario(protect=["A"]))
    assert not independent.Solution(protected).chances(times)[0].any()


def test_a_wide_vote_is_binomial():
    model = model_of({"Q1..Q256": Exponential(mean=1e4)}, {"at_least": 224, "of": ["Q1..Q256"]})
    result, q = eventrel.check(model), -math.expm1(-0.1)
    assert result.independent.unreliability == close(stats.binom.sf(32, 256, q))
    assert result.independent.mttf == close(sum(1e4 / n for n in range(224, 257)), 1e-7)
    assert (result.cut_sets.count, result.path_sets.count) == (
        math.comb(256, 33),
        math.comb(256, 32),
    )
    assert result.importance["Q7"].birnbaum == close(stats.binom.pmf(32, 255, q))


def test_a_long_series_does_not_overflow_a_stack():
    model = model_of({"Q1..Q5000": Exponential(mean=1e7)}, {"series": ["Q1..Q5000"]})
    result = eventrel.check(model, limit=1)
    assert result.independent.mttf == close(2000, 1e-7)
    assert (result.cut_sets.count, len(result.single_points)) == (5000, 5000)


@pytest.mark.parametrize("steps", [0, 20])
def test_a_ladder_with_and_without_dominators(monkeypatch, steps):
    monkeypatch.setattr(formula, "_STEPS_AN_EDGE", steps)
    edges = [["in", ["A1", "B1"]], [["A30", "B30"], "out"]]
    for i, j in pairwise(range(1, 31)):
        edges += [[f"A{i}", [f"A{j}", f"B{j}"]], [f"B{i}", f"B{j}"]]
    # By hand: carry the chances of (A fed, B fed) from rung to rung.
    fed = {(True, True): 1.0}
    for _ in range(30):
        before, fed = fed, dict.fromkeys(product((True, False), repeat=2), 0.0)
        for ((a, b), p), x, y in product(before.items(), (True, False), (True, False)):
            fed[a and x, (a or b) and y] += p * (0.9 if x else 0.1) * (0.9 if y else 0.1)
    model = model_of(dict.fromkeys(("A1..A30", "B1..B30"), Probability(0.1)), {"edges": edges})
    assert eventrel.check(model).independent.unreliability == close(fed[False, False])


def test_too_large_points_to_run():
    model = model_of({"Q1..Q4000": Probability(0.1)}, {"at_least": 2000, "of": ["Q1..Q4000"]})
    with pytest.raises(InputError, match=r"1,000,000 nodes.*eventrel run"):
        eventrel.check(model)
    assert failure_diagram(resolve(model)) is None


def test_the_worker_is_stopped_when_out_of_time_and_starts_again():
    def vote(k, n, seconds):
        shape = ((k, tuple(range(n))),)
        return worker.run(kernels.gates, n, shape, list(range(n)), 10**7, 10**7, seconds=seconds)

    assert vote(2000, 4000, seconds=0) == 0
    assert vote(5, 30, seconds=10)[0].shape == (3, 2 + 5 * 26)
