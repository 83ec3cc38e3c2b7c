"""What holds for every command, and the small ones."""

import shlex
import subprocess
import sys

import pytest
import typer.main

import eventrel as er
from eventrel.cli import app
from eventrel.estimate import Estimate
from eventrel.report import numbers

HOSTILE = "<b>Q1</b> & $x$ [red]"


def commands(group=None, above=()):
    for name, command in (group or typer.main.get_command(app)).commands.items():
        yield from (
            commands(command, (*above, name)) if hasattr(command, "commands") else [(*above, name)]
        )


@pytest.mark.parametrize("command", list(commands()), ids=" ".join)
def test_help_has_an_example_and_fits(command, cli):
    text = cli(*command, "--help").out
    assert f"Example: eventrel {' '.join(command)}" in text and "--json" in text
    assert max(map(len, text.splitlines())) <= 80


def test_help_imports_nothing_heavy():
    code = "import sys, eventrel.cli.commands; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numpy", "scipy", "numba", "pydantic", "matplotlib"} & set(loaded.stdout.split())


def test_a_run_prints_both_results_plainly_in_80_columns(cli):
    text = cli("run", "tia", "--seed", 1, "--temperature", "300 K").out
    assert "Dependent parts" in text and "Independent parts" in text and "--rare" in text
    assert "\x1b" not in text and max(map(len, text.splitlines())) <= 80


def test_flags_change_the_model(cli):
    arguments = "--mission", "30 d", "--temperature", 250, "--independent", "--engine", "compiled"
    printed = cli("run", "tia", "-n", "1e3", "--seed", 1, *arguments, "--json").json
    changed = er.load("tia").replace(mission=720, temperature=250)
    assert (
        printed == er.simulate(changed, 1000, seed=1, independent=True, engine="compiled").to_dict()
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("run tai", "did you mean 'tia'"),
        ("run gone.yaml", "no such file"),
        ("run tia --mission soon", "--mission"),
        ("run tia --mission -1", "--mission"),
        ("run tia --temperature 3K", "--temperature"),
        ("run bridge --temperature 50", "no effect"),
        ("run tia --scenario '10 K cooler' --temperature 25", "sets the temperature too"),
        ("trace tia --scenario '10 K cooler' --temperature 25", "sets the temperature too"),
        (
            "sweep tia --scenario '10 K cooler' --temperature 25 --mission 1,2,3",
            "sets temperature too",
        ),
        ("run tia -n 1.5", "whole number"),
        ("topologies lan", "did you mean 'lna'"),
    ],
)
def test_bad_input_is_status_2_with_nothing_on_standard_output(arguments, words, cli):
    done = cli(*shlex.split(arguments), "--json")
    assert (done.status, done.out) == (2, "") and words in done.err


def test_names_stay_text_in_the_terminal_and_in_jupyter(cli, tmp_path):
    life = er.Exponential(mean=1)
    built = er.Model(name="\x1b[2Jtitle", mission=1, components={HOSTILE: life}, diagram=HOSTILE)
    er.save(built, tmp_path / "m.yaml")
    text = cli("run", tmp_path / "m.yaml", "-n", 50).out
    assert HOSTILE in text and "\x1b" not in text
    for shown in (built, er.simulate(built, 50, seed=1)):
        assert "&lt;b&gt;Q1&lt;/b&gt; &amp; $x$" in shown._repr_html_()


def test_new_runs_and_overwrites_nothing(cli, tmp_path):
    path = tmp_path / "mine.yaml"
    assert cli("new", path).status == 0
    done = cli("run", path, "-n", 100, "--json")
    assert done.json["mttf"]["value"] > 0 and "warning" not in done.err
    path.write_text("mine")
    assert cli("new", path).status == 2 and path.read_text() == "mine"


def test_topologies_lists_and_copies(cli, tmp_path):
    assert "phased-array" in cli("topologies").out
    cli("topologies", "lna", "-o", tmp_path / "copy.yaml")
    assert er.load(tmp_path / "copy.yaml") == er.load("lna")


@pytest.mark.parametrize(
    ("estimate", "text"),
    [
        ((1270.2605, 1.3, 1267.71, 1272.81), "1,270.3 (1,267.7 to 1,272.8)"),
        ((14626.4, 41, 14546, 14707), "14,630 (14,550 to 14,710)"),
        ((2.6198e-16, 2e-18, 2.58e-16, 2.66e-16), "2.62e-16 (2.58e-16 to 2.66e-16)"),
        ((0, 0, 0, 3.69e-5), "0 (0 to 3.7e-5)"),
        ((211953, 1e5, 74201, 605436), "210,000 (74,000 to 610,000)"),
    ],
)
def test_no_more_digits_than_the_interval_supports(estimate, text):
    assert numbers.both(Estimate(*estimate)) == text
