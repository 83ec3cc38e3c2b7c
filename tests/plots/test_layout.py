"""The diagram's geometry: each component is there, wired as the graph says, with room around."""

import subprocess
import sys
from itertools import combinations, pairwise

import networkx as nx
import pytest
from building import models
from hypothesis import Phase, given, settings
from plots.looking import WEARS, model

import eventrel
from eventrel.model.diagram import fed_nodes
from eventrel.report.layout.block_diagram import layout


def boxes(plan):
    found = [(b.x - b.width / 2, b.y - b.height / 2, b.width, b.height) for b in plan.blocks]
    votes = (j for j in plan.junctions if j.label)
    return found + [(j.x - j.radius, j.y - j.radius, 2 * j.radius, 2 * j.radius) for j in votes]


def segments(plan):
    for wire in plan.wires:
        for a, b in pairwise(wire.points):
            (left, right), (top, bottom) = sorted([a[0], b[0]]), sorted([a[1], b[1]])
            yield wire, (left, top, right - left, bottom - top)


def meet(a, b):
    return all(a[i] + 0.01 < b[i] + b[i + 2] and b[i] + 0.01 < a[i] + a[i + 2] for i in (0, 1))


def sound(system):
    plan = layout(system)
    assert {name for block in plan.blocks for name in block.components} == set(system.components)
    solids, lines = boxes(plan), [box for _, box in segments(plan)]
    assert not any(meet(a, b) for a, b in combinations(solids, 2))
    assert not any(meet(a, b) for a in lines for b in solids)
    assert all(min(width, height) < 1e-9 for *_, width, height in lines)
    for x, y, width, height in solids + lines:
        assert 0 <= x <= x + width <= plan.width and 0 <= y <= y + height <= plan.height
    return plan


def works_as_drawn(plan, failed):
    """Follow the ink from `in`: along each wire from start to end, and through each sound block."""
    ink = nx.DiGraph()

    def at(x, y):
        return round(x, 3), round(y, 3)

    for wire in plan.wires:
        nx.add_path(ink, [at(*wire.points[0]), at(*wire.points[-1])])
        # Where several wires arrive on a bar, the bar leads on from its middle.
        (x, top), (other, bottom) = wire.points[0], wire.points[-1]
        if x == other and wire.sources == wire.targets:
            ends = (at(*w.points[-1]) for w in plan.wires if w.arrow)
            on_bar = [end for end in ends if end[0] == round(x, 3) and top <= end[1] <= bottom]
            ink.add_edges_from((end, at(x, (top + bottom) / 2)) for end in on_bar)
    for block in plan.blocks:
        left, right = at(block.x - block.width / 2, 0)[0], at(block.x + block.width / 2, block.y)
        if block.components[0] not in failed:
            inlets = [p for p in ink if p[0] == left and abs(p[1] - block.y) < block.height / 2]
            ink.add_edges_from((inlet, right) for inlet in inlets)
    ends = {j.label: j for j in plan.junctions}
    start, end = ends["in"], ends["out"]
    return nx.has_path(ink, at(start.x + start.radius, start.y), at(end.x - end.radius, end.y))


@settings(max_examples=100, phases=[Phase.generate])
@given(models())
def test_any_model_is_laid_out_with_room_and_each_edge_has_a_wire(system):
    plan = sound(system)
    if not any(block.detail for block in plan.blocks) and len(system.graph.succ["in"]) < len(
        system.components
    ):
        for a, b in system.graph.edges:
            assert any(a in wire.sources and b in wire.targets for wire in plan.wires), (a, b)


@pytest.mark.parametrize("seed", range(25))
def test_the_drawn_network_fails_exactly_when_the_model_does(seed):
    names = [f"Q{i}" for i in range(7)]
    graph = nx.gnp_random_graph(9, 0.3, seed, directed=True)
    graph = nx.DiGraph([(a, b) for a, b in graph.edges if a < b and (a, b) != (0, 8)])
    graph.add_edges_from([(0, n) for n in range(1, 8) if n not in graph or not graph.pred[n]])
    graph.add_edges_from([(n, 8) for n in range(1, 8) if not graph.succ[n]])
    system = model(nx.relabel_nodes(graph, dict(enumerate(["in", *names, "out"]))), names)
    plan, graph = sound(system), system.graph
    for failed in (frozenset(c) for size in range(4) for c in combinations(names, size)):
        assert works_as_drawn(plan, failed) == ("out" in fed_nodes(graph, failed))
    # Two wires that lay along each other would read as one.
    level = [(wire, box) for wire, box in segments(plan) if box[2] > 0]
    for (one, a), (other, b) in combinations(level, 2):
        if abs(a[1] - b[1]) < 3 and meet((a[0], 0, a[2], 1), (b[0], 0, b[2], 1)):
            assert {*one.sources} & {*other.sources} or {*one.targets} & {*other.targets}


def test_a_wire_that_bypasses_a_block_is_drawn():
    edges = [["in", ["A", "B"]], ["A", "B"], ["B", "out"]]
    plan = sound(model({"edges": edges}, "AB"))
    assert works_as_drawn(plan, {"A"}) and not works_as_drawn(plan, {"B"})


def test_the_tia_reads_from_left_to_right_with_its_paths_level():
    at = {block.lines[0]: block for block in sound(eventrel.load("tia")).blocks}
    assert at["Q1"].x < at["Q2"].x < at["Q3"].x < at["Q4"].x
    assert at["Q1"].y == at["Q2"].y < at["Q7"].y == at["Q8"].y < at["Q9"].y == at["Q10"].y


def test_the_phased_array_folds_each_supplys_elements_and_keeps_its_vote():
    plan = sound(eventrel.load("phased-array"))
    folded = [block for block in plan.blocks if block.detail]
    assert len(plan.blocks) == 16
    assert [block.detail for block in folded] == ["128 in parallel"] * 8
    assert folded[1].components == tuple(f"E{i}" for i in range(129, 257))
    assert [j.label for j in plan.junctions] == ["in", "870/1024", "out"]
    assert len(plan.marks) == 8 + 1


def test_groups_are_marked_on_their_members_and_support_stands_apart():
    rules = [{"share": "stages"}, {"when": "fan", "multiply": {"Q1": 2}}]
    diagram = {"series": [{"parallel": ["Q1", "Q2"]}, {"parallel": ["Q3", "Q4"]}]}
    plan = sound(model(diagram, ["Q1..Q4", "fan"], dependence=rules))
    marks = {
        b.lines[0]: [m.label for m in plan.marks if abs(m.x - b.x) < 25 and 0 < b.y - m.y < 20]
        for b in plan.blocks
    }
    assert marks == {"Q1": ["A1", "B"], "Q2": ["A1"], "Q3": ["A2"], "Q4": ["A2"], "fan": ["B"]}
    *path, fan = plan.blocks
    assert fan.nodes == () and fan.y > max(block.y for block in path) + 40
    assert "When fan fails, the weight of Q1 is multiplied by 2." in [
        caption.text for caption in plan.captions
    ]


def test_a_fault_tree_is_drawn_as_series_and_parallel_with_a_shared_gate_apart():
    edges = [["in", "e1..e6"], ["e1..e4", "shared"], [["shared", "e5"], "a"]]
    edges += [[["shared", "e6"], "b"], [["a", "b"], "top"], ["top", "out"]]
    diagram = {"edges": edges, "junctions": ["shared", "a", "b", "top"], "need": {"a": 2, "b": 2}}
    plan = sound(model(diagram, ["e1..e6"]))
    stand_ins = [block for block in plan.blocks if block.detail == "drawn below"]
    assert [block.components for block in stand_ins] == [("e1", "e2", "e3", "e4")] * 2
    at = {block.lines[0]: block for block in plan.blocks}
    assert [block.y for block in stand_ins] == [at["e5"].y, at["e6"].y]
    assert len({at[f"e{i}"].x for i in range(1, 5)}) == 1 and at["e1"].y > at["e6"].y


def unlike(count):
    return {f"Q{i}": {"life": {"exponential": {"mean": i}}} for i in range(1, count + 1)}


def bridges(count):
    edges, before = [], "in"
    for a, b, c, d, e in zip(*[iter(unlike(5 * count))] * 5, strict=True):
        edges += [[before, [a, b]], [a, c], [b, d], [[a, b], e], [e, [c, d]]]
        before = [c, d]
    return {"edges": [*edges, [before, "out"]]}


def nested(depth):
    diagram = "Q1"
    for level in range(depth):
        diagram = {("series", "parallel")[level % 2]: [diagram, f"Q{level + 2}"]}
    return diagram


PAIRS = [[f"Q{i}", f"Q{i + 1}"] for i in range(1, 1024, 2)]
LARGE = {
    "like in series": ({"series": ["Q1..Q1024"]}, {"Q1..Q1024": WEARS}),
    "unlike in series": ({"series": ["Q1..Q1024"]}, unlike(1024)),
    "unlike vote": ({"at_least": 900, "of": ["Q1..Q1024"]}, unlike(1024)),
    "paths": ({"at_least": 9, "of": [{"series": pair} for pair in PAIRS]}, unlike(1024)),
    "stages": ({"series": [{"parallel": pair} for pair in PAIRS]}, unlike(1024)),
    "bridges": (bridges(200), unlike(1000)),
    "deep": (nested(90), unlike(91)),
}


@pytest.mark.filterwarnings("ignore::eventrel.InputWarning")
@pytest.mark.parametrize("name", LARGE)
def test_a_large_model_fits_a_few_pages(name):
    plan = sound(model(*LARGE[name]))
    assert plan.width < 1600 and plan.height < 2600 and len(plan.blocks) < 200


def test_many_support_components_fold_too():
    rules = [{"share": ["Q1..Q1024"]}]
    plan = sound(model("Q1", unlike(1024), dependence=rules))
    assert [block.detail for block in plan.blocks] == ["", "1,023 components"]


def test_the_layout_needs_no_matplotlib():
    code = "import sys, eventrel.report.layout.block_diagram; sys.exit('matplotlib' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
