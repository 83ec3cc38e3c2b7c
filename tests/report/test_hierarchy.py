"""Instances as blocks and tiles, in the drawing, the replay and the timeline."""

import math

import pytest
from nested_models import build
from report.arrays import tiled_array
from timed_models import timed_model

import eventrel as er
from eventrel.model.diagram import OUT, fed_nodes
from eventrel.report.layout.block_diagram import layout
from eventrel.report.layout.lanes import MOST_LANES, Lanes
from eventrel.report.page import replay
from eventrel.report.page.drawing import Drawing
from eventrel.runs.progress import covered

pytestmark = pytest.mark.filterwarnings("ignore::eventrel.errors.InputWarning")


def played(model, trace):
    """Each frame with the looks of the model's diagram, and of each instance's."""
    drawing, pictures, looks, held = Drawing(model), {}, {}, {}
    for frame in list(replay._frames(trace, drawing, pictures)):
        looks, held = looks | frame.changes, held | frame.inside
        every = [dict(picture) for picture in pictures]
        yield frame, looks, {path: every[number] for path, number in held.items()}


def test_neighbours_are_drawn_in_their_rows_and_a_module_once():
    plan = layout(er.load("tr-array"))
    (grid,) = (block for block in plan.blocks if block.tiles)
    at = {tile.name: (tile.x, tile.y) for tile in grid.tiles}
    assert len(at) == 64 and len({y for _, y in at.values()}) == 8
    assert at["M9"][0] == at["M1"][0] < at["M2"][0] and at["M8"][1] == at["M1"][1] < at["M9"][1]
    assert [block.lines[0] for block in plan.blocks].count("DRV") == 1
    assert "Inside each of M1..M64: tr" in [caption.text for caption in plan.captions]


def test_neighbours_that_lie_apart_in_the_diagram_get_a_grid_of_their_own():
    halves = [{"parallel": ["M1..M6"]}, {"parallel": ["M7..M12"]}]
    plan = layout(tiled_array(diagram={"series": halves}))
    (grid,) = (block for block in plan.blocks if block.tiles)
    assert not grid.nodes and len(grid.tiles) == 12 and grid.detail.endswith("3 × 4")


def test_the_heat_of_a_dead_module_shows_on_just_those_beside_it():
    model = tiled_array()
    trace = er.trace(model, seed=1, scenario=er.Scenario(fail={"M6/PA": 1}))
    frame, looks, inside = list(played(model, trace))[1]
    tiles = {f"M{k + 1}": looks[f"b0t{k}"].words for k in range(12)}
    hotter = math.exp(0.7 / 8.617333262e-5 * (1 / 373.15 - 1 / 383.15))
    beside = dict.fromkeys(["M2", "M5", "M7", "M10"], f"×{hotter:.2g}")
    assert tiles == dict.fromkeys(tiles, "") | beside | {"M6": "failed"}
    assert frame.focus == "M6" and [inside["M6"][b].words for b in ("b0", "b1")] == [
        "idle",
        "failed",
    ]
    assert frame.sentence == (
        "M6/PA fails. M6 is down. M2, M5, M7 and M10 age at 1.77 times the undisturbed rate."
    )


@pytest.mark.parametrize("seed", range(12))
def test_an_instance_looks_failed_just_while_its_own_diagram_is_cut(seed):
    """Worked out here from the components' events alone, on random nested models."""
    model = build(timed_model(seed))
    trace = er.trace(model, seed=seed)
    system, sheets = trace.system, Drawing(model)

    def is_failed(name, lost):
        if name not in system.instances:
            return name in lost
        graph = system.instances[name].diagram.graph().copy()
        blocks = dict(graph.nodes(data="component"))
        cut = [n for n, own in blocks.items() if own and is_failed(f"{name}/{own}", lost)]
        graph.remove_edges_from(list(graph.in_edges(cut)))
        return OUT not in fed_nodes(graph)

    for frame, looks, inside in list(played(model, trace))[1:]:
        latest = {
            e.component: e.event
            for e in trace.events
            if e.time <= frame.time and e.event in ("failed", "renewed")
        }
        lost = {name for name, event in latest.items() if event == "failed"}
        views = [("", frame.diagram, looks)]
        views += [(f"{path}/", sheets.sheet_of[path], own) for path, own in inside.items()]
        for prefix, sheet, shown in views:
            for k, block in enumerate(sheets.sheets[sheet].blocks):
                if not block.components[1:]:
                    drawn = shown[f"b{k}"].state in ("failed", "repairing")
                    assert drawn == is_failed(prefix + block.components[0], lost)


def test_the_lanes_of_a_large_array_are_few_and_lose_no_failure():
    trace = er.trace(er.load("tr-array"), seed=3)
    lanes = Lanes(trace, covered(trace)).inside()
    assert len(lanes) <= MOST_LANES + 1
    assert sorted(name for lane in lanes for name in lane.members) == sorted(
        er.load("tr-array").components
    )
    failures = [
        e.time for e in trace.events if e.event == "failed" and e.component in trace.system.units
    ]
    assert sorted(own.time for lane in lanes for own in lane.incidents) == failures
    down = {e.component: e.time for e in trace.events if e.event == "failed"}
    for lane in (lane for lane in lanes if down.get(lane.label, math.inf) < trace.lifetime):
        assert lane.spells[-1][:3] == (down[lane.label], trace.lifetime, "failed")
