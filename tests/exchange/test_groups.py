"""Common-cause groups. SCRAM prints six digits, hence the tolerance of 1e-5."""

import math

import pytest
from exchange.trees import enumerated, group, number, of, quietly, scram, tree
from outside import needs

import eventrel
from eventrel import InputError, InputWarning

TIME = "<system-mission-time/>"
FIXED = number(0.2)
EXPONENTIAL = f"<exponential>{number(3e-5)}{TIME}</exponential>"
WEIBULL = f"<Weibull>{number(2e4, 2, 0)}{TIME}</Weibull>"
ON_DEMAND = f"<GLM>{number(0.05, 1e-5, 0)}{TIME}</GLM>"


@pytest.fixture
def path(tmp_path):
    return tmp_path / "tree.xml"


@pytest.fixture
def read(path):
    def load(text):
        path.write_text(text)
        return eventrel.load(path)

    return load


def names(stem, n):
    return " ".join(f"{stem}{i}" for i in range(n))


def factors(model, n):
    if model == "MGL":
        return {level: level / 10 for level in range(2, n + 1)}
    several = {level: 0.3**level for level in range(2, n + 1)}
    return {1: 1 - sum(several.values())} | several


def vote(model, n, law):
    """Half of the group and one other event; the last of three or more members is not used."""
    used = n - (n > 2)
    top = of("atleast", f"{names('p', used)} x", min=used // 2 + 1)
    return tree({"top": top}, {"x": 0.1}, group(law, factors(model, n), names("p", n), model))


def trains(model, n, law):
    """Each train has a pump from one group and a valve from another."""
    gates = {f"t{i}": of("or", f"p{i} v{i}") for i in range(n)}
    pumps = group(law, factors(model, n), names("p", n), model)
    valves = group(EXPONENTIAL, [0.2], names("v", n), "MGL", "H")
    return tree({"top": of("and", names("t", n)), **gates}, more=pumps + valves)


@needs("scram")
@pytest.mark.parametrize("model", ["MGL", "alpha-factor", "phi-factor"])
@pytest.mark.parametrize(
    ("shape", "n", "law"),
    [(vote, 2, FIXED), (trains, 3, WEIBULL), (vote, 5, ON_DEMAND), (vote, 8, EXPONENTIAL)],
)
def test_check_gives_scrams_probability_exactly(read, path, model, shape, n, law):
    loaded = quietly(read, shape(model, n, law)).replace(mission=5000)
    found = eventrel.check(loaded, cut_sets=False).dependent.unreliability
    assert found.se == 0
    expected = scram(path, "--mission-time", "5000", "--limit-order", "1")
    assert found.value == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "given", "shares"),
    [
        ("MGL", [0.1, 0.4], (0.9, 0.03, 0.04)),
        ("mgl", {3: 0.4, 2: 0.1}, (0.9, 0.03, 0.04)),
        ("MGL", [0.1], (0.9, 0.05, 0)),
        ("MGL", [0.1, 1], (0.9, 0, 0.1)),
        ("beta-factor", 0.1, (0.9, 0, 0.1)),
        ("alpha-factor", [0.8, 0.15, 0.05], (0.64, 0.12, 0.12)),
        ("phi-factor", [0.8, 0.15, 0.05], (0.8, 0.15, 0.05)),
    ],
)
def test_three_in_parallel(read, model, given, shares):
    text = tree({"top": of("and", "a b c")}, more=group(FIXED, given, "a b c", model))
    loaded, (one, two, three) = quietly(read, text), (0.2 * share for share in shares)
    # With no shock on all three: no pair is struck, or one is, or two or more are.
    lost = (1 - two) ** 3 * one**3 + 3 * two * (1 - two) ** 2 * one + two**2 * (3 - 2 * two)
    assert enumerated(loaded) == pytest.approx(three + (1 - three) * lost, rel=1e-12)
    assert enumerated(loaded.replace(dependence=[])) == pytest.approx(one**3, rel=1e-12)
    shocks = ["G(a+b)", "G(a+c)", "G(b+c)"] * (two > 0) + ["G"] * (three > 0)
    assert [rule.common_cause for rule in loaded.dependence] == shocks


def test_a_run_agrees_with_the_exact_answer(read):
    model, n = quietly(read, vote("alpha-factor", 4, EXPONENTIAL)), 500
    exact = eventrel.check(model).dependent.unreliability.value
    run = eventrel.simulate(model, n, seed=1, engine="simpy", workers=1)
    assert abs(run.unreliability.value - exact) < 3.5 * math.sqrt(exact * (1 - exact) / n)


def test_a_group_is_one_finding(read):
    members = group(EXPONENTIAL, factors("MGL", 4), "a b c d", "MGL")
    model = quietly(read, tree({"top": of("atleast", "a b c d", min=3)}, more=members))
    (finding,) = eventrel.check(model).findings
    assert finding.components == ("a", "b", "c", "d")
    assert "G(a+b+c), G(a+b+d), G(a+c+d) and G(b+c+d)" in finding.message


@pytest.mark.parametrize(
    ("model", "given", "kinds", "words"),
    [
        ("MGL", [0.1, 0.4], "left_out", "independent parts count only"),
        ("MGL", [0.1], "assumed left_out", "no common cause fails every member"),
        ("alpha-factor", [0.9, 0.07, 0.03], "assumed left_out", "non-staggered"),
        ("alpha-factor", [0.07, 0.03], "suspect assumed assumed left_out", "do not add up to 1"),
        ("phi-factor", [0.9, 0.07, 0.03], "assumed left_out", "share of each combination"),
    ],
)
def test_how_a_group_was_read_is_said(read, model, given, kinds, words):
    with pytest.warns(InputWarning) as caught:
        read(tree({"top": of("and", "a b c")}, more=group(FIXED, given, "a b c", model)))
    caveats = [warning.message.args[0] for warning in caught]
    assert [caveat.kind for caveat in caveats] == kinds.split()
    assert words in caveats[0]


REFUSED = {
    "did you mean 'alpha-factor'": group(FIXED, [0.9, 0.1], model="alphafactor"),
    "level 3, .* members, 2": group(FIXED, [0.1, 0.2], model="MGL"),
    "level 1, .* from 2": group(FIXED, {1: 0.9, 2: 0.1}, model="MGL"),
    "level 1 has no <factor>": group(FIXED, {2: 0.1}, model="alpha-factor"),
    "level 2 has no <factor>": group(FIXED, [], model="MGL"),
    "level 2 has two": group(FIXED, {2: 0.1, "02": 0.1}, model="MGL"),
    "'level' must be a whole number": group(FIXED, {"two": 0.1}, model="MGL"),
    "between 0 and 1$": group(FIXED, [10], model="MGL"),
    "not 1.5": group(number(1.5), [0.5], model="MGL"),
    "every factor is 0": group(FIXED, [0, 0], model="alpha-factor"),
    "give one <factor>": group(FIXED, [0.1, 0.2]),
    "9 members are over the limit of 8": group(FIXED, [0.1], "a b " + names("p", 7), "MGL"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refusals_name_the_group(read, message):
    with pytest.raises(InputError, match=f"tree.xml, line .*: CCF group 'G': .*{message}"):
        read(tree({"top": of("and", "a b")}, more=REFUSED[message]))
