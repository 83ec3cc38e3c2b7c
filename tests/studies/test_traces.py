import csv
import json
from collections import defaultdict

import numpy as np
import pytest
from studies.small_models import FAST, agrees, loaded_pair, model, pair

import eventrel
from eventrel import Exponential, InputError, Scenario
from eventrel.runs.trace import COLUMNS

PATHS = {"parallel": [{"series": ["Q1", "Q2"]}, "Q3"]}


@pytest.mark.parametrize("pick", ["first", "shortest", "median", "longest"])
def test_picks_are_those_of_the_runs_own_lifetimes(pick):
    n = 140_001  # More than two chunks.
    lives = eventrel.simulate(loaded_pair(), n, **FAST).lifetimes
    keys = {"first": 0 * lives, "shortest": lives, "longest": -lives}
    best = np.argsort(keys.get(pick, abs(lives - np.median(lives))), kind="stable")[:3]
    study = eventrel.traces(loaded_pair(), n, pick=pick, count=3, **FAST)
    assert [trace.replication for trace in study.traces] == best.tolist()
    assert [trace.lifetime for trace in study.traces] == pytest.approx(lives[best], rel=1e-9)


def test_histories_are_picked_by_what_ended_them_under_a_scenario():
    scenario = Scenario(fail={"Q1": 300})
    study = eventrel.traces(pair(), 500, pick="median", ended_by="Q1", scenario=scenario, **FAST)
    run = eventrel.simulate(pair(), 500, scenario=scenario, **FAST)
    (trace,) = study.traces
    assert (trace.cause, study.matching) == ("Q1", round(500 * run.causes["Q1"]))
    assert trace.baseline.events == eventrel.trace(pair(), trace.replication, seed=1).events
    none = eventrel.traces(pair(), 50, ended_by="Q1", scenario=Scenario(fail={"Q1": 0}), **FAST)
    assert not none.traces and "None of the 50" in none.notes[0]


def test_shares_of_time_match_the_closed_form():
    # The path lasts 500 h and the system 500 + 1000 − 1000/3. Either of the path's two breaks it.
    shares = eventrel.traces(model("Q1..Q3", PATHS), 40_000, **FAST).occupancy
    life = 1500 - 1000 / 3
    agrees(shares["Q1"].operating, 500 / life)
    agrees(shares["Q1"].idle, (1 - 500 / life) / 2)
    agrees(shares["Q3"].failed, 1 - 1000 / life)
    assert shares["Q3"].idle.value == 0 < shares["Q3"].idle.high < 1e-3


def test_an_endless_system_is_counted_over_its_mission():
    study = eventrel.traces(pair(), 20_000, scenario=Scenario(protect="Q1"), pick=[10**12], **FAST)
    agrees(study.occupancy["Q2"].operating, 1 - np.exp(-1))
    assert study.traces[0].replication == 10**12


def test_too_many_events_are_refused_early(monkeypatch):
    monkeypatch.setattr("eventrel.studies.traces.MAX_EVENTS", 300)
    with pytest.raises(InputError, match="ask for 100 or fewer"):
        eventrel.traces(pair(), 1000, count=1000, **FAST)


def test_every_table_format_holds_the_same_rows(tmp_path):
    pandas = pytest.importorskip("pandas")
    unit = model(
        {"=Q1": Exponential(mean=9), "Ω2": Exponential(mean=9)}, {"parallel": ["=Q1", "Ω2"]}
    )
    scenario = Scenario(fail={"=Q1": 1})
    study = eventrel.traces(unit, 20, count=4, scenario=scenario, seed=2**64 - 1)
    frame = study.to_frame()
    assert len(frame) == sum(len(t.events) + len(t.baseline.events) for t in study.traces)
    assert frame[: len(first := study.traces[0].to_frame())].equals(first)
    for name in ("t.csv", "t.jsonl", "t.parquet"):
        eventrel.save(study, tmp_path / name)
    assert pandas.read_parquet(tmp_path / "t.parquet").astype(COLUMNS).equals(frame)
    lines = (tmp_path / "t.jsonl").read_text(encoding="utf-8").splitlines()
    assert pandas.DataFrame(map(json.loads, lines)).astype(COLUMNS).equals(frame)
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["time"]) for row in rows] == list(frame["time"])
    assert {row["component"] for row in rows} == {"'=Q1", "Ω2", ""}


@pytest.mark.parametrize("mean", [1, 1e3, 1e7, 1e12, 1e25])
def test_trace_events_tile_each_thread_within_what_a_viewer_can_hold(tmp_path, mean):
    unit = model("Q1..Q3", PATHS, {"share": ["Q1..Q3"]}, life=Exponential(mean=mean))
    study = eventrel.traces(unit, 10, count=5, seed=1)
    eventrel.save(study, tmp_path / "t.json")
    data = json.loads((tmp_path / "t.json").read_text(encoding="utf-8"))
    scale, ends = data["otherData"]["microseconds_per_hour"], defaultdict(int)
    for event in (e for e in data["traceEvents"] if e["ph"] == "X"):
        assert event["ts"] == ends[event["pid"], event["tid"]]
        ends[event["pid"], event["tid"]] += event["dur"]
    assert len({tid for _, tid in ends}) == 5 * 4
    for (process, _), end in ends.items():
        assert end / scale == pytest.approx(study.traces[process - 1].lifetime, rel=1e-4)
        assert 1000 * end < 2**53  # nanoseconds, exact even as a double
