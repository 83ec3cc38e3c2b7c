"""Likely mistakes in a valid model: each is found, and its sound neighbours are left alone."""

import json
import warnings
from itertools import combinations

import pytest
from building import EXPONENTIAL, model

import eventrel as er
from eventrel.model.cases import Cases, Tally, as_cases
from eventrel.model.diagram import live_nodes
from eventrel.model.warnings import slips
from eventrel.report.views.check import view


def found(built):
    return [(s.kind, " ".join(s.components), s.message) for s in slips(built)]


def agrees(built, expected):
    """`expected` is None, or the one slip's kind, its components and some of its words."""
    got = found(built)
    if expected is None:
        assert got == []
    else:
        assert [slip[:2] for slip in got] == [expected[:2]] and expected[2] in got[0][2], got


def vote(k, *members):
    return {"at_least": k, "of": members}


def series(*members):
    return {"series": members}


def parallel(*members):
    return {"parallel": members}


def edges(text, **more):
    return {"edges": [pair.split("-") for pair in text.split()], **more}


def standby(names, **more):
    return {"standby": list(names), **more}


def weighs(cause, target, weight=2):
    return {"when": cause, "multiply": {target: weight}}


def lettered(names, diagram, *rules, **fields):
    others = {name: {"life": EXPONENTIAL} for name in names[1:]}
    return model(diagram, *rules, names=names[0], extra=others, **fields)


CHAINS = parallel(series(*"AB"), series(*"CD"))
EDGES = "in-A in-B in-C A-J B-J C-J J-out"
TWO_OF = edges(EDGES, junctions=["J"], need={"J": 2})


@pytest.mark.parametrize(
    ("names", "diagram", "expected"),
    [
        ("ABC", vote(2, *"ABCB"), ("repeated", "B", "one vote (2 of 4)")),
        ("ABCD", series("D", parallel(vote(2, *"ABCA"))), ("repeated", "A", "one vote")),
        ("ABC", vote(2, "A", "B", parallel(*"AC")), ("repeated", "A", "one vote")),
        ("ABC", vote(2, series(*"AB"), "C", series(*"BA")), ("repeated", "B A", "one vote")),
        ("AB", parallel(*"ABA"), ("repeated", "A", "in parallel")),
        ("AB", series(*"ABA"), ("repeated", "A", "in series")),
        ("ABC", series("A", vote(2, *"ABC")), ("repeated", "A", "both in series")),
        (
            "ABC",
            edges(f"{EDGES} A-K K-J", junctions=["J", "K"], need={"J": 2}),
            ("repeated", "A", "vote at J"),
        ),
        ("ABC", vote(2, parallel(*"AB"), parallel(*"BC")), ("repeated", "B", "alone meets")),
        (
            "ABCD",
            edges(
                "in-A in-B in-C in-D A-K B-K B-L C-L K-J L-J D-J J-out",
                junctions=list("JKL"),
                need={"J": 2},
            ),
            ("repeated", "B", "alone meets"),
        ),
        ("ABC", series(parallel(*"AB"), parallel(*"BC")), None),
        # A supply for two branches, a bridge written as its paths, and a series-fed array.
        ("ABCS", vote(2, series(*"SA"), series(*"SB"), "C"), None),
        ("ABC", parallel(series(*"AB"), series(*"AC"), series(*"BC")), None),
        ("ABC", edges("in-A A-B B-C A-J B-J C-J J-out", junctions=["J"], need={"J": 2}), None),
    ],
)
def test_a_component_that_counts_twice(names, diagram, expected):
    agrees(lettered(names, diagram), expected)


@pytest.mark.parametrize(
    ("names", "diagram", "rules", "expected"),
    [
        ("ABCD", vote(3, *"ABCD"), [standby("ABCD")], ("standby", "A B C D", "'active: 3'")),
        ("ABCD", vote(3, *"ABCD"), [standby("ABCD", active=3)], None),
        ("ABCD", vote(2, *"ABCD"), [standby("ABCD", active=3)], None),
        ("ABCD", vote(3, *"ABCD"), [standby("ABCD", dormant=1)], None),
        ("ABC", TWO_OF, [standby("ABC", dormant=0.1)], ("standby", "A B C", "'active: 2'")),
        # D is always on, so one more is enough, but only while D lasts.
        ("ABCD", vote(2, *"ABCD"), [standby("ABC")], ("standby", "A B C", "once other inputs")),
        # Only after two failures, and with two rules whose active members add up to too few.
        ("ABCDE", vote(2, *"ABCDE"), [standby("ABC")], ("standby", "A B C", "'active: 2'")),
        ("ABCDE", vote(2, *"ABCDE"), [standby("ABC", active=2)], None),
        (
            "ABCD",
            vote(3, *"ABCD"),
            [standby("AB"), standby("CD", dormant=1)],
            ("standby", "A B", "raise 'active'"),
        ),
        (
            "ABC",
            parallel(*"AB"),
            [{"correlation": {"A": {"B": 0.3, "C": 0.3}}}],
            ("unplaced", "C", "no block"),
        ),
        (
            "ABC",
            parallel(*"AB"),
            [weighs("B", "C"), weighs("C", "B")],
            ("unplaced", "C", "no block"),
        ),
        # A fan may happen to have the life of what it cools.
        ("ABF", parallel(*"AB"), [weighs("F", "A")], None),
        ("ABF", parallel(*"AB"), [weighs("F", "A"), weighs("A", "F", 3)], None),
        ("ABF", parallel(*"AB"), [weighs("F", "A"), {"copula": list("ABF"), "rho": 0.5}], None),
        ("ABCD", CHAINS, [standby("ABCD")], ("standby", "A B C D", "'active: 2'")),
        ("ABCD", CHAINS, [standby("ABCD", active=2)], None),
        ("ABCD", CHAINS, [standby("AC"), standby("BD")], None),
        ("ABCD", CHAINS, [standby("AC"), standby("DB")], ("standby", "C B", "same order")),
        (
            "ABCD",
            series(parallel(*"AC"), parallel(*"BD")),
            [standby("ABCD", active=2)],
            ("standby", "A B C D", "once B has failed"),
        ),
        ("AB", series(*"AB"), [standby("AB")], ("standby", "A B", "in series")),
        ("ABC", parallel(*"AB"), [standby("ABC")], ("unplaced", "C", "no block holds C")),
        ("ABC", parallel(*"AB"), [{"share": list("ABC")}], ("unplaced", "C", "no block")),
        ("AFG", "A", [standby("FG"), {"when": ["F", "G"], "multiply": {"A": 3}}], None),
        ("AB", parallel(*"AB"), [standby("AB"), {"share": "stages"}], ("standby", "B", "'share'")),
        ("AB", parallel(*"AB"), [standby("AB", dormant=10)], ("implausible", "A B", "10%")),
        ("AB", series(*"AB"), [{"share": ["A", "B"]}], ("in_series", "A B", "never acts")),
        ("ABCD", CHAINS, [{"correlation": {"A": {"B": 0.5}}}], ("in_series", "A B", "in series")),
        ("ABCD", CHAINS, [{"share": list("ABCD")}], None),
        ("AF", series(*"AF"), [{"when": "F", "multiply": {"A": 3}}], ("in_series", "F", "support")),
    ],
)
def test_rules_at_odds_with_the_diagram(names, diagram, rules, expected):
    agrees(lettered(names, diagram, *rules), expected)


def test_a_spare_chain_is_never_called_if_the_broken_one_stays_active():
    built = lettered("ABCD", CHAINS, standby("AC"), broken_paths="active")
    agrees(built, ("standby", "A C", "broken_paths: idle"))


def votes(count, active):
    groups = [f"Q{6 * i + 1}..Q{6 * i + 6}" for i in range(count)]
    rules = [{"standby": group, "active": active(i)} for i, group in enumerate(groups)]
    return model(series(*(vote(4, g) for g in groups)), *rules, names=f"Q1..Q{6 * count}")


def test_too_few_active_is_found_at_any_size():
    assert found(votes(200, lambda i: 4)) == []
    last = " ".join(f"Q{i}" for i in range(1195, 1201))
    agrees(votes(200, lambda i: 3 if i == 199 else 4), ("standby", last, "'active: 4'"))
    assert sum(len(names.split()) for _, names, _ in found(votes(200, lambda i: 1))) == 1200


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    monkeypatch.setattr("eventrel.model.cases._MOST_BITS", 0)
    monkeypatch.setattr("eventrel.model.cases._FEWEST_CASES", 2)
    result = er.check(lettered("ABCD", CHAINS, standby("AC"), standby("BD"), mission=10))
    assert [finding.kind for finding in result.findings] == ["incomplete"]
    assert view(result)[1].text == result.findings[0].message


def test_a_tally_counts_each_case():
    tally = Tally()
    for cases in (0b1110, 0b1100, 0b1000):
        tally.add(cases)
    assert [tally.at_least(k, 0b1111) for k in range(6)] == [0b1111, 0b1110, 0b1100, 0b1000, 0, 0]


def test_many_cases_at_once_agree_with_one_at_a_time():
    diagram = vote(3, series(*"AB"), vote(2, *"CDE"), series("A", parallel(*"CF")), "G", "D")
    graph = lettered("ABCDEFG", diagram).graph
    states = [names for size in range(8) for names in combinations("ABCDEFG", size)]
    works, live = Cases(graph).live(as_cases(states), len(states))
    for case, names in enumerate(states):
        nodes = live_nodes(graph, frozenset(names))
        assert works >> case & 1 == bool(nodes)
        expected = {graph.nodes[node]["component"] for node in nodes} - {None}
        assert {name for name in live if live[name] >> case & 1} == expected


def rate(value):
    return {"exponential": {"rate": value}}


@pytest.mark.parametrize(
    ("life", "words"),
    [
        (rate(45), "'45 FIT'"),
        (rate(0.002), "'0.002 /y'"),
        (rate(2e6), "'mean: 2e+06'"),
        (rate("4.5e-8 FIT"), "leave out 'FIT'"),
        ({"exponential": {"mean": 3000}}, "'rate: 3000 FIT'"),
        ({"exponential": {"mean": 2e-7}}, "'rate: 2e-07'"),
        ({"lognormal": {"median": 40, "sigma": 0.5}}, "'40 y'"),
        ({"lognormal": {"median": 1e6, "sigma": 7}}, "ln(life)"),
        ({"weibull": {"scale": 2, "shape": 5e5}}, "swapped"),
        ({"weibull": {"scale": 30, "shape": 2}}, "add its unit"),
        ({"normal": {"mean": "30 y", "sigma": 3}}, "add its unit"),
        ({"competing": [rate("5 FIT"), rate(20)]}, "'20 FIT'"),
        ({"mixture": [(0.1, rate(20)), (0.9, rate("5 FIT"))]}, "'20 FIT'"),
        (rate("45 FIT"), None),
        (rate(1e-30), None),
        ({"exponential": {"mean": "2 y"}}, None),
        ({"probability": 0.7}, None),
        ({"mixture": [(0.1, {"weibull": {"scale": 50, "shape": 0.8}}), (0.9, rate(1e-7))]}, None),
    ],
)
def test_lives_beside_a_mission_of_fifteen_years(life, words):
    built = model("Q", names="Q", life=life, mission="15 y")
    agrees(built, words and ("implausible", "Q", words))


def test_the_laws_of_shocks_and_switches():
    pair = parallel(*"AB")
    agrees(
        lettered("AB", pair, {"common_cause": "surge", "life": rate(3)}),
        ("implausible", "", "common cause surge"),
    )
    agrees(
        lettered("AB", pair, {"when": "A", "switch": {"B": rate(300)}}),
        ("implausible", "B", "'300 FIT'"),
    )
    agrees(lettered("AB", pair, {"when": "A", "switch": {"B": rate(0.2)}}), None)


def test_many_cold_spares_may_each_be_short_lived():
    spares = {"standby": "Q1..Q50"}
    agrees(model(parallel("Q1..Q50"), spares, names="Q1..Q50", mission=30_000), None)


@pytest.mark.parametrize(
    ("median", "ea", "at", "temperature", "rise", "words"),
    [
        (1e6, 0.7, 125, 358, 0, "'358 K'"),
        (1e6, 0.7, 25, 298, 0, "'298 K'"),
        (1e6, 0.7, 125, {"profile": [[0, 233], [1, 358]]}, 0, "'358 K'"),
        (1e6, 0.7, 358, 85, 0, "'358 K'"),
        (2e4, 1.6, 498, 150, 0, "'498 K'"),
        (1e6, 7, 125, 85, 0, "7 eV"),
        (1e6, -0.7, 125, 125, 0, "its sign"),
        (1e6, 1.1e-19, 125, 85, 0, "its unit"),
        (1e6, 1.6, 125, 85, 150, "'rise'"),
        # A life test's own figures, hot-carrier wear, and the top of the paper's range.
        (100, 2.0, 340, 150, 0, None),
        (1e6, -0.15, 25, 85, 0, None),
        (1e8, 1.6, 225, 325, 0, None),
        # A unit ends the doubt.
        (1e6, 1.2, 300, 300, 0, "'300 C'"),
        (1e6, 1.2, "300 C", 300, 0, None),
        (1e6, 0.1, "300 C", "420 °C", 0, None),
    ],
)
def test_temperatures_and_energies(median, ea, at, temperature, rise, words):
    life = {"lognormal": {"median": median, "sigma": 0.7}}
    part = {"life": life, "arrhenius": {"ea": ea, "at": at}, "rise": rise}
    built = model("Q", names="Q", extra={"Q": part}, mission="10 y", temperature=temperature)
    agrees(built, words and ("implausible", "Q", words))


def test_a_long_parts_list_of_bare_rates_gets_a_short_answer():
    parts = {f"Q{i}": {"life": rate(i)} for i in range(1, 101)}
    got = found(model(series("Q1..Q100"), names="Q1", extra=parts))
    assert len(got) == 9 and " ".join(names for _, names, _ in got).split() == list(parts)


@pytest.mark.parametrize(
    "name", ["bridge", "lna", "lna-correlated", "phased-array", "power-amplifier", "tia"]
)
def test_the_shipped_topologies_have_none(name):
    with warnings.catch_warnings(action="error"):
        assert found(er.load(name)) == []


def written(folder, diagram, mission):
    parts = {"A1..A3": {"life": {"exponential": {"mean": 1e6}}}}
    data = {"eventrel": 1, "mission": mission, "components": parts, "diagram": diagram}
    (path := folder / "model.json").write_text(json.dumps(data))
    return path


def test_run_warns_and_check_says_it_once(cli, tmp_path):
    path = written(tmp_path, vote(2, "A1..A3", "A2"), "15 y")
    assert "model.json, line 1: diagram.of: the diagram has A2" in cli("run", path, "-n", 50).err
    checked = cli("check", path, "--json")
    assert checked.err == "" and checked.json["findings"][0]["components"] == ["A2"]
    with pytest.warns(er.InputWarning, match="A2 twice"):
        er.load(path)


@pytest.mark.parametrize(("mission", "warns"), [(15, True), ("15 h", False), (24, False)])
def test_years_typed_as_a_bare_mission(cli, tmp_path, mission, warns):
    assert ("'15 y'" in cli("check", written(tmp_path, vote(2, "A1..A3"), mission)).err) is warns
