"""Output files are whole or untouched."""

import errno

import numpy as np
import pytest
from building import pair

import eventrel as er


@pytest.mark.parametrize("name", ["lives.csv", "lives.npy"])
def test_lifetimes(name, tmp_path, cli):
    assert (
        cli(
            "run", "bridge", "-n", 300, "--seed", 1, "--engine", "compiled", "-o", tmp_path / name
        ).status
        == 0
    )
    read = (
        np.load
        if name.endswith("npy")
        else lambda p: np.loadtxt(p, delimiter=",", skiprows=1)[:, 1]
    )
    expected = er.simulate(er.load("bridge"), 300, seed=1, engine="compiled").lifetimes
    np.testing.assert_array_equal(read(tmp_path / name), expected)


def test_a_full_disk_loses_no_earlier_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "m.yaml").write_text("earlier")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(er.InputError, match=r"m\.yaml: the file cannot be written: No space"):
        er.save(pair(), tmp_path / "m.yaml")
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("m.yaml", "earlier")]


@pytest.mark.parametrize(
    ("flag", "name", "words"),
    [
        ("-o", "nowhere/lives.csv", "folder does not exist"),
        ("-o", "lives.txt", ".csv and .npy"),
        ("-o", "lives.npy", "free some space"),
        ("--checkpoint", "nowhere/run.zip", "folder does not exist"),
        ("--plot", "nowhere/r.png", "folder does not exist"),
    ],
)
def test_a_path_that_will_not_do_is_reported_before_the_work(flag, name, words, tmp_path, cli):
    done = cli("run", "tia", "-n", "1e15", flag, tmp_path / name)
    assert done.status == 2 and words in done.err


def test_a_command_never_writes_over_its_input(tmp_path, cli):
    path = tmp_path / "mine.yaml"
    cli("new", path)
    written = path.read_text("utf-8")
    assert cli("convert", path, "-o", path).status == cli("schema", "-o", path).status == 2
    assert path.read_text("utf-8") == written


def test_python_functions_are_not_written(tmp_path):
    with pytest.raises(er.InputError, match="cannot hold Python functions"):
        er.save(pair(er.Weight(lambda *_: 2)), tmp_path / "m.yaml")
