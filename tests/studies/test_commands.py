import shlex
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pytest
from studies.small_models import FAST

import eventrel
from eventrel import Scenario

QUICK = "-n 2000 --seed 1 --engine compiled"
COMMANDS = [
    "whatif tia",
    "whatif tia --protect Q1..Q6",
    "whatif tia --versus lna --fail Q14@1y",
    "remaining tia --failed Q3@2000 --now 3000",
    "propagation tia --at 1000",
    "sweep tia --temperature 25:325:100",
    "sweep tia --set 'parts.fet.life=[{exponential: {mean: 9}}, {probability: 0.1}]'",
    "max-temperature tia --require 90%",
    "trace tia --pick median --fail Q3@100",
    "trace tia --replication 0..4,9 --independent",
]


@pytest.mark.parametrize("command", COMMANDS)
def test_each_command_prints_for_a_person_and_as_json(cli, command):
    arguments = shlex.split(f"{command} {QUICK}")
    shown = cli(*arguments)
    assert shown.status == 0 and "seed 1" in shown.out
    assert max(map(len, shown.out.splitlines())) <= 80
    data = cli(*arguments, "--json").json
    assert (data["seed"], data["replications"], data["version"]) == (1, 2000, eventrel.__version__)


def test_flags_together_make_one_scenario_on_top_of_a_named_one(cli):
    flags = "--scenario '10 K cooler' --fail Q1..Q2@1y --protect Q3 --drop 0 --set aging=hazard"
    data = cli(*shlex.split(f"whatif tia {flags} --mission 2y {QUICK} --json")).json
    tia = eventrel.load("tia").replace(mission="2 y")
    scenario = Scenario(
        temperature=215, fail={"Q1..Q2": "1 y"}, protect="Q3", drop=0, set={"aging": "hazard"}
    )
    assert data == eventrel.whatif(tia, scenario, 2000, **FAST).to_dict()
    assert data["baseline"]["mttf"] == eventrel.simulate(tia, 2000, **FAST).to_dict()["mttf"]


def test_a_what_ifs_temperature_is_the_scenarios(cli):
    moved = cli(*shlex.split(f"whatif tia --temperature 250 {QUICK} --json")).json
    back = f"whatif tia --base-temperature 250 --temperature 225 {QUICK} --json"
    assert moved["scenarios"][0]["mttf"] == cli(*shlex.split(back)).json["baseline"]["mttf"]


def test_a_trace_replays_the_runs_replication(cli, tmp_path):
    data = cli("trace", "tia", "--seed", 1, "--replication", 7, "--json", "-o", tmp_path / "t.csv")
    lives = eventrel.simulate(eventrel.load("tia"), 10, **FAST).lifetimes
    assert data.json["lifetime"] == pytest.approx(lives[7], rel=1e-9)
    assert {"time", "component", "event", "cause", "weight"} <= data.json["events"][0].keys()
    assert len((tmp_path / "t.csv").read_text().splitlines()) == 1 + len(data.json["events"])


def test_an_unmet_requirement_has_status_1(cli):
    command = f"max-temperature tia --require 0.9 --between 300:400 {QUICK}"
    assert cli(*shlex.split(command)).status == 1


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("whatif tia --fail Q77@0", "Q77"),
        ("whatif tia --fail Q1", "NAME@TIME"),
        ("whatif tia --fail Q1@1 --fail Q1..Q2@2", "twice"),
        ("whatif tia --set mission", "PATH=VALUE"),
        ("whatif tia --set 'parts.fet={a'", "not valid YAML"),
        ("whatif tia --set parts.fte.arrhenius.ea=1", "'fet'"),
        ("whatif bridge --temperature 100", "no effect"),
        ("sweep tia", "nothing to sweep"),
        ("sweep tia --temperature 1,2 --mission 1,2", "sweep one"),
        ("remaining tia --now 5 --horizon 1 --mission 9", "one of them"),
        ("max-temperature tia --require 99", "between 0 and 1"),
        ("max-temperature tia --require 0.9 --between 300:200", "colder end first"),
        ("trace tia --replication 9..1", "0..99"),
        ("trace tia --replication 1 --count 2", "nothing to pick"),
        ("trace tia --pick shortst", "'shortest'"),
        ("trace tia --workers 2", "only with -n"),
    ],
)
def test_bad_input_is_refused_by_name(cli, command, words):
    refused = cli(*shlex.split(command))
    assert refused.status == 2 and words in refused.err


def test_neither_workers_nor_an_executor_change_a_study():
    tia = eventrel.load("tia")
    studies = [
        lambda **how: eventrel.whatif(tia, None, 40_000, **how),
        lambda **how: eventrel.propagation(tia, 10_000, **how),
        lambda **how: eventrel.traces(tia, 70_000, pick="median", **how),
        lambda **how: eventrel.remaining_life(tia, 70_000, now=900, failed={"Q1": 9}, **how),
    ]
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for study in studies:
            alone = study(workers=1, **FAST).to_dict()
            assert study(workers=3, **FAST).to_dict() == alone
            assert study(executor=pool, **FAST).to_dict() == alone
