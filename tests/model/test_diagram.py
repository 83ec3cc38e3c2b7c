"""Names, the graph, and stages against their definition."""

from itertools import combinations

import networkx as nx
import pytest
from building import EXPONENTIAL, model, models
from hypothesis import given
from hypothesis import strategies as st

import eventrel as er
from eventrel.model.diagram import fed_nodes, live_nodes, stages
from eventrel.model.names import expand, fold
from eventrel.system.paths import Paths


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("Q9..Q11", ["Q9", "Q10", "Q11"]),
        ("Q09..Q11", ["Q09", "Q10", "Q11"]),
        ("U2.Q1a..U2.Q2a", ["U2.Q1a", "U2.Q2a"]),
        ("Q1..3", ["Q1", "Q2", "Q3"]),
        ("1..2", ["1", "2"]),
    ],
)
def test_ranges(text, names):
    assert expand(text) == names


@given(st.lists(st.from_regex(r"[QR]?0?[0189]{1,2}a?", fullmatch=True)))
def test_folding_names_loses_nothing(names):
    names = sorted(names)
    assert [name for text in fold(names) for name in expand(text)] == names


@given(models())
def test_a_stage_is_a_connected_set_of_neighbours(built):
    graph = built.graph
    blocks = [node for node in live_nodes(graph) if graph.nodes[node]["component"]]
    neighbours = nx.empty_graph(blocks)
    for a, b in combinations(blocks, 2):
        if not nx.has_path(graph, a, b) and not nx.has_path(graph, b, a):
            neighbours.add_edge(a, b)
    expected = (
        {graph.nodes[n]["component"] for n in s} for s in nx.connected_components(neighbours)
    )
    assert sorted(map(sorted, stages(graph))) == sorted(map(sorted, expected))


@given(st.data())
def test_paths_kept_step_by_step_match_the_definitions(data):
    built = data.draw(models())
    graph, failed = built.graph, frozenset()
    paths = Paths(graph)
    # A name that comes up again returns to work.
    for name in data.draw(st.lists(st.sampled_from(list(built.components)), max_size=15)):
        failed ^= {name}
        on_paths = {graph.nodes[node]["component"] for node in paths.live}
        paths.set_failed(name, name in failed)
        turned = paths.turned()
        assert (paths.fed, paths.live) == (fed_nodes(graph, failed), live_nodes(graph, failed))
        on_paths ^= {graph.nodes[node]["component"] for node in paths.live}
        assert set(turned) == on_paths - {None}


def test_a_model_from_a_digraph():
    graph = nx.DiGraph([("in", "Q1"), ("in", "Q2"), ("Q1", "J"), ("Q2", "J"), ("J", "out")])
    graph.nodes["J"].update(junction=True, need=2)
    assert er.check(model(graph)).independent.mttf == pytest.approx(500)


def test_a_models_own_graph_builds_it_again():
    built = model({"at_least": 2, "of": ["Q1..Q3"]}, names="Q1..Q3")
    assert er.check(built.replace(diagram=built.graph)).independent.mttf == pytest.approx(2500 / 3)


def test_a_model_is_immutable_and_replace_makes_a_new_one():
    built = er.load("tia")
    with pytest.raises(TypeError, match="replace"):
        built.components["Q11"] = built.components["Q1"]
    with pytest.raises(ValueError, match="frozen"):
        built.mission = 1
    changes = {"components.Q3..Q4.rise": 5, "parts.fet.life.lognormal.sigma": "0,5"}
    new = built.replace(changes, mission="2 d")
    assert [new.components[f"Q{i}"].rise for i in (2, 3, 4, 5)] == [0, 5, 5, 0]
    assert (new.parts["fet"].life.sigma, new.mission) == (0.5, 48)
    assert built == er.load("tia")


@pytest.mark.parametrize(
    ("path", "words"),
    [
        ("parts.fett.life", "did you mean 'fet'"),
        ("parts.fet.life.lognormal.sigmma", "did you mean 'sigma'"),
        ("parts.fet.life.weibull.shape", "has no 'weibull'"),
        ("components.Q11", "has no 'Q11'"),
        ("dependence.3.exponent", "list of 3"),
        ("mission.hours", "has no 'hours'"),
    ],
)
def test_a_wrong_path_is_refused(path, words):
    with pytest.raises(er.InputError, match=words):
        er.load("tia").replace({path: 1})


def test_a_rate_replaces_a_mean():
    new = model("Q1", names="Q1", life=EXPONENTIAL).replace(
        {"components.Q1.life.exponential.rate": 0.5}
    )
    assert new.components["Q1"].life.scale == 2
