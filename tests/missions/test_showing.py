"""Phases and maintenance in the terminal, the plots, the replay and the exported files."""

import json
import math
import re
from collections import defaultdict
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from nested_models import build
from outside import needs
from plots.looking import AWKWARD, tidy
from timed_models import timed_model

import eventrel as er
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.report.blocks import Paragraph, Table
from eventrel.report.layout.spells import spells_of
from eventrel.report.page import replay
from eventrel.report.page.drawing import Drawing
from eventrel.report.page.looks import State
from eventrel.report.views import view
from eventrel.runs import trace as tracing
from eventrel.runs.progress import Progress, covered, outages
from eventrel.system.system import resolve

# The fixed lives here look like slips.
pytestmark = pytest.mark.filterwarnings("ignore::eventrel.errors.InputWarning")

LASTS = {"life": {"exponential": {"mean": 1e12}}}


def fails_at(hours):
    """A life that is fixed, to many more digits than are shown."""
    return {"life": {"normal": {"mean": hours, "sigma": hours * 1e-10}}}


def shop(**fields):
    """A fails at 100 h and is repaired by 150. B fails at 120, and has its spare at 130 and the
    crew from 150 to 200. So the pair is down from 120 to 150, while C idles.
    """
    repair = {"repair": ["A", "B"], "time": 50, "crew": "shop", "spares": {"stock": 1, "lead": 30}}
    usual = {
        "mission": 240,
        "components": {"A": fails_at(100), "B": fails_at(120), "C": LASTS},
        "diagram": {"series": [{"parallel": ["A", "B"]}, "C"]},
        "maintenance": [repair],
        "crews": {"shop": 1},
    }
    return er.Model(**usual | fields)


def landing(name="landing"):
    """A fails at 100 h, which does no harm until the diagram needs it at 300."""
    return er.Model(
        components={"A": fails_at(100), "B": LASTS},
        diagram={"parallel": ["A", "B"]},
        phases=[
            {"name": "cruise", "duration": 300},
            {"name": name, "duration": 100, "diagram": {"series": ["A", "B"]}},
        ],
    )


def pulsed(life):
    """On for one hour in four."""
    return er.Model(
        mission=1000,
        components={"TX": fails_at(life)},
        diagram={"series": ["TX"]},
        phases=[{"name": "on", "duration": 1}, {"name": "off", "duration": 3, "speed": 0}],
        repeat_phases=True,
    )


def traced(model):
    return er.trace(model, seed=1)


def said(item):
    return " ".join(block.text for block in view(item) if isinstance(block, Paragraph))


def rows(item):
    return [tuple(row) for block in view(item) if isinstance(block, Table) for row in block.rows]


def frames(model):
    return list(replay._frames(traced(model), Drawing(model), {}))


def slices(trace, folder):
    er.save(trace, folder / "trace.json")
    events, found = (
        json.loads((folder / "trace.json").read_text())["traceEvents"],
        defaultdict(list),
    )
    threads = {e["tid"]: e["args"]["name"] for e in events if e["name"] == "thread_name"}
    for e in (e for e in events if e["ph"] == "X"):
        found[threads[e["tid"]]].append((e["name"], e["ts"], e["ts"] + e["dur"]))
    return found


@pytest.fixture
def near_horizon(monkeypatch):
    def resolved(*args, **options):
        return replace(resolve(*args, **options), horizon=110.0)

    for module in ("runs.trace", "studies.traces"):
        monkeypatch.setattr(f"eventrel.{module}.resolve", resolved)


def test_the_terminal_tells_of_waits_repairs_and_downtime():
    trace = traced(shop())
    assert [row[1:4] for row in rows(trace)][2:] == [
        ("B", "failed", "own failure"),
        ("C", "idle", "B"),
        ("system", "down", "B"),
        ("B", "awaiting a spare", ""),
        ("B", "awaiting a crew", "crew shop"),
        ("A", "renewed", "repair"),
        ("C", "woke", "A back"),
        ("system", "up", ""),
        ("B", "under repair", "crew shop"),
        ("B", "renewed", "repair"),
    ]
    assert "B began the first outage at 120 h" in said(trace) and "ended" not in said(trace)
    assert said(trace).endswith("down once, for 30 h (12.5% of the mission).")
    assert said(traced(shop(mission=140))).endswith(
        "20 h (14.3% of the mission). It is still down at the end."
    )


def test_a_failure_at_the_start_of_a_phase_is_not_called_a_new_one():
    trace = traced(landing())
    assert "earlier loss of A ended the system at 300 h, as the phase landing began" in said(trace)
    assert "as a phase begins without A" in er.plot(trace).get_title("left").replace("\n", " ")
    assert frames(landing())[-1].sentence.endswith("the new diagram has no path without A.")


def test_routine_services_do_not_hide_a_failure():
    parts = {"A": fails_at(100), "E1..E50": LASTS, "C": fails_at(220)}
    model = er.Model(
        mission=240,
        components=parts,
        diagram={"series": [{"parallel": ["A", "E1..E50"]}, "C"]},
        maintenance=[{"service": ["E1..E50"], "every": 3, "renew": "all"}],
        broken_paths="active",
    )
    trace = traced(model)
    assert [row[:2] for row in rows(trace)] == [("100", "A"), ("220", "C"), ("", "system")]
    assert "4,000 more events, of routine services" in said(trace)


def test_a_life_past_the_horizon_is_not_called_endless(near_horizon):
    model = shop(mission=105)
    trace, study = traced(model), er.traces(model, 5, count=4, seed=1, engine="simpy")
    texts = [said(trace), er.plot(trace).get_title("left"), said(study), rows(study)[0][-1]]
    texts.append(" ".join(frame.sentence for frame in frames(model)))
    assert all("110" in text and "ever fails" not in text for text in texts)


def test_shares_of_time_count_up_to_the_horizon(near_horizon):
    model = landing().replace(mission=50, phases=[{"name": "hot", "duration": 50, "multiply": 2}])
    study = er.traces(model, 5, seed=1, engine="simpy")
    assert study.occupancy["A"].failed.value == pytest.approx(10 / 110)


@pytest.mark.parametrize("model", [shop, landing])
def test_shares_of_time_are_left_out_where_components_return(model, tmp_path):
    study = er.traces(model(), 5, seed=1, engine="simpy")
    assert study.occupancy == {} and [note.kind for note in study.notes] == ["left_out"]
    assert "shares of time" in said(study)
    with pytest.raises(er.InputError, match="left out"):
        er.plot(study, "states")


def test_the_timeline_has_each_stage_and_the_outage():
    trace = traced(shop())
    assert [(round(s.stop), s.state) for s in spells_of(trace, 240)["B"]] == [
        (120, "operating"),
        (130, "awaits_spare"),
        (150, "awaits_crew"),
        (200, "repairing"),
        (240, "operating"),
    ]
    ax = er.plot(trace)
    assert {"System", "Awaiting a spare", "Awaiting a crew", "Under repair", "Renewed"} <= {
        *tidy(ax)
    }
    boxes = [path.get_extents() for each in ax.collections for path in each.get_paths()]
    assert any(b.y1 < 0 and (b.x0, b.x1) == pytest.approx((120, 150)) for b in boxes)


def test_a_duty_cycle_is_drawn_turn_by_turn_or_at_its_mean():
    short = traced(pulsed(2.5))
    assert [s.stress for s in spells_of(short, short.lifetime)["TX"]] == [1, 0, 1, 0, 1]
    long = traced(pulsed(1e6 + 0.5))
    assert [s.stress for s in spells_of(long, long.lifetime)["TX"]] == [0.25]
    assert "on and off, repeating every 4 h" in tidy(er.plot(long))


def test_short_phases_are_named_together_and_as_typed():
    phases = [{"name": name, "duration": 1, "multiply": 2} for name in (AWKWARD, "b", "long")]
    assert f"{AWKWARD}, b" in tidy(er.plot(traced(shop(phases=phases))))


def test_phases_of_one_name_are_told_apart():
    phases = [er.Phase(name, duration=10) for name in ("on", "off", "on")]
    twice = er.Model(components={"A": {"life": {"probability": 0}}}, diagram="A", phases=phases)
    one = er.trace(twice, seed=1)
    progress, seen = Progress(one.system), []
    for event in (event for event in one.events if event.event == "phase"):
        progress.take(event)
        seen.append(progress.phase)
    assert seen == [0, 1, 2]


def test_the_diagram_of_a_phase_can_be_drawn():
    assert "In the phase cruise" in tidy(er.plot(landing()))
    assert "In the phase landing" in tidy(er.plot(landing(), phase="landing"))
    with pytest.raises(er.InputError, match="did you mean 'landing'"):
        er.plot(landing(), phase="landin")


def test_the_replay_brings_parts_and_the_system_back():
    steps = frames(shop())
    assert [frame.sentence for frame in steps[2:]] == [
        "B fails. C goes idle on a broken path. B is awaiting a spare. The system goes down.",
        "B is awaiting a crew.",
        "A is back from repair. C wakes. B is under repair. The system is up again.",
        "B is back from repair. The mission ends with the system up.",
    ]
    words = [frame.changes["b1"].words for frame in steps if "b1" in frame.changes]
    assert words == ["ok", "no spare", "no crew", "in repair", "ok"]
    assert "live" in {look.state for look in steps[4].changes.values()}


def test_a_phase_slows_a_block_only_while_it_is_felt():
    model = landing().replace({"phases.0.speed": {"B": 0.5}, "phases.1.speed": {"B": 0.1}})
    assert [f.changes["b1"].words for f in frames(model) if "b1" in f.changes] == ["slow"]
    assert State(resolve(model), Drawing(model)).looks(1)["b1"].words == "ok"


def test_a_spare_goes_back_on_standby():
    parts = {"A": fails_at(100), "B": fails_at(120), "C": fails_at(400)}
    steps = frames(shop(components=parts, dependence=[{"standby": ["A", "B"]}]))
    assert "B comes off standby" in steps[1].sentence
    assert steps[2].sentence.startswith("A is back from repair. B waits on standby.")


def test_exported_slices_close_and_reopen(tmp_path):
    found = slices(traced(shop(phases=landing().phases[:1])), tmp_path)
    hours = {name: [(what, stop / 1e6) for what, _, stop in own] for name, own in found.items()}
    assert hours["System"] == [("operating", 120), ("down", 150), ("operating", 240)]
    assert hours["B"][1:4] == [
        ("awaiting a spare", 130),
        ("awaiting a crew", 150),
        ("under repair", 200),
    ]
    assert hours["Phase"] == [("cruise", 240)]


def test_a_turn_that_is_not_listed_is_given_to_no_other(tmp_path):
    turns = slices(traced(pulsed(500.5)), tmp_path)["Phase"]
    assert [(name, (stop - start) / 1e6) for name, start, stop in turns] == [
        ("on", 1),
        ("off", 3),
        ("on", 0.5),
    ]


@pytest.mark.parametrize("suffix", ["csv", "jsonl", "parquet"])
def test_tables_hold_every_event(suffix, tmp_path):
    pandas = pytest.importorskip("pandas")
    trace, path = traced(shop(phases=landing().phases[:1])), tmp_path / f"events.{suffix}"
    er.save(trace, path)
    table = (
        pandas.read_json(path, lines=True)
        if suffix == "jsonl"
        else getattr(pandas, f"read_{suffix}")(path)
    )
    found = table[["component", "event", "cause"]].fillna("").to_numpy().tolist()
    assert found == [[e.component or "", e.event, e.cause or ""] for e in trace.events]


@pytest.mark.parametrize("seed", range(25))
def test_random_histories_are_shown_as_the_engine_ran_them(seed, tmp_path, monkeypatch):
    monkeypatch.setattr(replay, "MOST_STEPS", 20)
    model = build(timed_model(seed))
    system = replace(resolve(model, watched=True), horizon=900.0)
    trace = tracing.replay(None, engine := SimpyEngine(system, 1), 0)
    if system.maintenance:
        accounts = engine.accounts(np.array([0]))
        lost = [min(stop, 900) - start for start, stop in outages(trace)]
        assert (len(lost), sum(lost)) == pytest.approx((accounts.began.sum(), accounts.lost.sum()))
    state, fatal = (
        State(system, Drawing(model)),
        any(shock.fatal for shock in system.shocks.values()),
    )
    for step in replay._steps(trace.events):
        state.advance(step)
        paths = state._paths_through(state.diagram, state.drawing.sheets[state.diagram], "")
        assert fatal or paths.works == state.works
        for name, live in paths.live_blocks.items():
            states = ("operating", "idle") if name in system.instances else ("operating",)
            assert not (live and state.works) or state.summary(name).state in states
    for name, own in slices(trace, tmp_path).items():
        assert all(a[2] == b[1] for a, b in pairwise(own)), name
        assert (own[0][1], own[-1][2]) == (0, round(covered(trace) * 1e6)), name
    assert view(trace) and view(model) and list(replay._frames(trace, Drawing(model), {}))


def test_the_assumptions_state_the_plan():
    model = shop(phases=[{"name": "launch", "duration": 2, "multiply": {"A": 9}}])
    assert ("launch", "2 h", "the weight of A is multiplied by 9", "Not stated") in rows(model)
    plan = "A repair takes 50 h. The crew shop does 1 at a time. Spares: 1 in stock, and each takes"
    assert ("A and B", f"{plan} 30 h to replace.", "Not stated") in rows(model)
    never = "Repair", "Nothing is repaired", "Not stated"
    assert never not in rows(model) and never in rows(landing())


@pytest.mark.parametrize("suffix", ["xml", "dot", "graphml"])
@pytest.mark.parametrize(("model", "words"), [(shop, "maintenance"), (landing, "diagram.*landing")])
def test_what_a_format_cannot_hold_is_named(model, words, suffix, tmp_path):
    with pytest.warns(er.InputWarning) as caught:
        er.save(model(), tmp_path / f"model.{suffix}")
    assert any(re.search(words, str(warning.message)) for warning in caught)


def test_a_fault_tree_has_the_phases_in_its_probabilities(tmp_path):
    wears = {"life": {"weibull": {"scale": 1000, "shape": 2}}}
    phases = [{"name": "a", "duration": 100}, {"name": "b", "duration": 100, "multiply": 5}]
    phases = [phase | {"speed": {"B": 0}} for phase in phases]
    model = er.Model(
        components={"A": wears, "B": wears}, diagram={"series": ["A", "B"]}, phases=phases
    )
    with pytest.warns(er.InputWarning, match="holds at no other time"):
        er.save(model, tmp_path / "tree.xml")
    laws = resolve(er.load(tmp_path / "tree.xml")).laws
    # A consumes 0.1² + 5 (0.2² − 0.1²) of hazard, and B is switched off.
    assert [laws[name].probability for name in "AB"] == pytest.approx([-math.expm1(-0.16), 0])


@needs("chromium")
@needs("chromedriver")
def test_the_page_draws_the_diagram_in_force(tmp_path, monkeypatch):
    from report.browser import chromium, visit

    monkeypatch.setattr("eventrel.report.plots.svg", lambda *_: "<svg></svg>")
    er.write_report(landing(AWKWARD), tmp_path / "page.html", 50, seed=1)
    with chromium() as browser:
        visit(browser, tmp_path / "page.html")

        def texts(selector):
            return [e.text for e in browser.find_elements("css selector", selector) if e.text]

        assert texts("#scene .caption") == ["In the phase cruise"] and texts("#scene .status")
        for _ in range(2):
            browser.find_element("id", "next").click()
        assert texts("#scene .caption") == [f"In the phase {AWKWARD}"]
        assert texts("#when") == [f"300 h, {AWKWARD}"]
        assert texts("#scene .status") == ["failed", "ok", "lost"]
        assert browser.get_log("browser") == []


def test_the_page_says_what_it_is_for_a_maintained_system_to_fail(tmp_path):
    er.write_report(shop(), tmp_path / "page.html", 50, seed=1)
    assert "Any outage counts as a failure" in (tmp_path / "page.html").read_text(encoding="utf-8")
