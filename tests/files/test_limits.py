"""Past a limit a file is refused by name; just under the sizes people bring, it runs."""

import math

import pytest
from building import agrees

import eventrel as er

HEAD = "eventrel: 1\nmission: 1\nparts: {p: {life: {exponential: {mean: 1000}}}}\n"
ONE = HEAD + "components: {Q1: p}\n"
BOMB = "".join(f"a{i}: &a{i} [{', '.join([f'*a{i - 1}'] * 9)}]\n" for i in range(1, 12))

TOO_MUCH = {
    "file size": lambda: "#" * 17 * 2**20,
    "values": lambda: ONE + "diagram: [" + "Q1, " * 600_000 + "]",
    "nesting": lambda: ONE + "diagram: " + "[" * 100_000,
    "group depth": lambda: ONE + "diagram: " + "{series: [" * 101 + "Q1" + "]}" * 101,
    "range": lambda: HEAD + "components: {Q1..Q999999999: p}\ndiagram: Q1",
    "components": lambda: HEAD + "components: {Q1..Q40000: p, R1..R40000: p}\ndiagram: Q1",
    "many ranges": lambda: ONE + "diagram: {series: [" + "Q1..Q50000, " * 1000 + "]}",
    "aliases": lambda: "a0: &a0 [x]\n" + BOMB,
    "edges": lambda: ONE + "diagram: {edges: [[Q1..Q9000, R1..R9000]]}",
    "matrix": lambda: (
        ONE + "diagram: Q1\ndependence: [{correlation: {Q1..Q9000: {Q1..Q9000: 0.1}}}]"
    ),
}


@pytest.mark.parametrize("limit", TOO_MUCH)
def test_refused(limit, tmp_path):
    (tmp_path / "m.yaml").write_text(TOO_MUCH[limit]())
    with pytest.raises(er.InputError, match=r"m\.yaml.*limit"):
        er.load(tmp_path / "m.yaml")


def _load(tmp_path, text):
    (tmp_path / "m.yaml").write_text(HEAD + text)
    return er.load(tmp_path / "m.yaml")


def test_ten_thousand_components_share_a_load(tmp_path):
    text = "components: {Q1..Q10000: p}\ndiagram: {at_least: 9001, of: [Q1..Q10000]}\n"
    # The total rate stays 10 an hour through 1,000 failures.
    result = er.simulate(_load(tmp_path, text + "dependence: [{share: stages}]"), 200, seed=1)
    assert agrees(result.mttf, 100)


@pytest.mark.parametrize("engine", ["simpy", "compiled"])
def test_a_series_of_five_thousand(engine, tmp_path):
    text = "components: {Q1..Q5000: p}\ndiagram: {series: [Q1..Q5000]}"
    result = er.simulate(_load(tmp_path, text), 20, seed=1, engine=engine)
    assert abs(result.mttf.value - 0.2) < 4.5 * 0.2 / math.sqrt(20)


def test_a_trace_too_long_to_hold_is_refused(monkeypatch):
    monkeypatch.setattr("eventrel.engines.simpy.timeline.MAX_LOGGED", 2000)
    with pytest.raises(er.InputError, match="over 2,000 events"):
        er.trace(er.load("phased-array"), seed=1)


def test_groups_nested_to_the_limit(tmp_path):
    nested = "".join(f"{{parallel: [Q{i}, " for i in range(100)) + "Q100" + "]}" * 100
    deep = _load(tmp_path, f"components: {{Q0..Q100: p}}\ndiagram: {nested}")
    assert agrees(er.simulate(deep, 5000, seed=1).mttf, sum(1000 / k for k in range(1, 102)))
    er.save(deep.replace({"mission": 2}), tmp_path / "again.yaml")
    assert er.load(tmp_path / "again.yaml").graph.edges == deep.graph.edges
