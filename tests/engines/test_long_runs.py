"""Checkpoints, Ctrl-C and Dask, with real processes that are really killed."""

import json
import signal
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager

import pytest
from building import LOGNORMAL, pair

import eventrel as er

SHARED = pair(er.Share("stages"), life=LOGNORMAL)
# Saves after every chunk, so that a kill is likely to land in the middle of a save.
EAGER = (
    # A test run in the background inherits an ignored Ctrl-C.
    "import signal; signal.signal(signal.SIGINT, signal.default_int_handler);"
    "import eventrel.runs.rounds as p; p._SECONDS_BETWEEN_SAVES = p._WORK_PER_SAVE = 0;"
    "from eventrel.cli import main; main()"
)


@contextmanager
def start(path, *arguments):
    """A real `eventrel run`, given once it has saved something, and killed afterwards."""
    command = [sys.executable, "-c", EAGER, "run", *map(str, arguments), "--checkpoint", path]
    before = path.stat().st_mtime_ns if path.exists() else None
    with subprocess.Popen([*command, "--json"], stdout=subprocess.PIPE, text=True) as process:
        try:
            while not path.exists() or path.stat().st_mtime_ns == before:
                assert process.poll() is None
                time.sleep(0.01)
            yield process
        finally:
            process.kill()


def test_a_killed_run_resumes_to_the_identical_result(tmp_path, cli):
    path, arguments = tmp_path / "run.zip", ("tia", "-n", 4_100_000, "--seed", 4)
    for _ in range(2):
        with start(path, *arguments) as process:
            assert process.poll() is None
    assert 0 < json.loads(zipfile.ZipFile(path).read("run.json"))["tallies"][0]["count"] < 4_100_000
    assert (
        cli("run", "tia", "--checkpoint", path, "--json").json
        == cli("run", *arguments, "--json").json
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send Ctrl-C to one process")
def test_ctrl_c_prints_the_result_so_far(tmp_path):
    with start(tmp_path / "run.zip", "tia", "-n", "1e12") as process:
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=60)[0])
    assert process.returncode == 130 and result["interrupted"]
    assert result["replications"] == result["independent"]["replications"] > 0


@pytest.mark.parametrize("options", [{"n": 300_000}, {"precision": 0.002}], ids=str)
def test_an_interrupted_run_resumes_with_its_lifetimes(options, tmp_path):
    def interrupt(done, total):
        if done > 60_000:
            raise KeyboardInterrupt

    checkpoint = er.Checkpoint(tmp_path / "run.zip")
    options = options | {"seed": 1, "engine": "compiled", "compare": True}
    assert er.simulate(SHARED, checkpoint=checkpoint, progress=interrupt, **options).interrupted
    resumed, whole = (
        er.simulate(SHARED, checkpoint=checkpoint, **options),
        er.simulate(SHARED, **options),
    )
    assert resumed.to_dict() == whole.to_dict()
    assert (resumed.lifetimes == whole.lifetimes).all()


@pytest.mark.parametrize(
    ("built", "options", "words"),
    [
        (SHARED.replace(mission=999), {}, "another model"),
        (SHARED, {"seed": 2}, r"another seed \(1\)"),
        (SHARED, {"independent": True}, "another scenario"),
        (SHARED, {"n": 50}, "more than are asked"),
    ],
)
def test_another_question_is_refused_and_nothing_is_lost(built, options, words, tmp_path):
    path = tmp_path / "run.zip"
    er.simulate(SHARED, 100, seed=1, checkpoint=er.Checkpoint(path))
    saved = path.read_bytes()
    with pytest.raises(er.InputError, match=words):
        er.simulate(built, checkpoint=er.Checkpoint(path), **options)
    assert path.read_bytes() == saved


def test_a_damaged_checkpoint_is_refused_or_harmless(tmp_path):
    path = tmp_path / "run.zip"
    whole = er.simulate(SHARED, 100, seed=1, checkpoint=er.Checkpoint(path)).to_dict()
    saved = path.read_bytes()
    for place in range(1, len(saved), 23):
        for damaged in (
            saved[:place],
            saved[:place] + bytes([saved[place] ^ 0x55]) + saved[place + 1 :],
        ):
            path.write_bytes(damaged)
            try:
                assert er.simulate(SHARED, checkpoint=er.Checkpoint(path)).to_dict() == whole
            except er.InputError as error:
                assert "damaged" in str(error) and path.read_bytes() == damaged


def test_dask_gives_the_local_result_though_a_worker_is_killed(cli):
    distributed = pytest.importorskip("distributed")
    psutil = pytest.importorskip("psutil")
    tia, options = er.load("tia"), {"seed": 1, "compare": True}
    local = er.simulate(tia, 1_500_000, **options)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client:
        victims = [cluster.workers[0].pid]

        def kill_one(done, total):
            if victims:
                psutil.Process(victims.pop()).kill()

        remote = er.simulate(
            tia, 1_500_000, executor=client.get_executor(), progress=kill_one, **options
        )
        assert not victims and remote.to_dict() == local.to_dict()
        for command in ("run", "whatif", "propagation"):
            arguments = command, "tia", "-n", 5000, "--seed", 1, "--engine", "compiled", "--json"
            assert (
                cli(*arguments, "--scheduler", cluster.scheduler_address).json
                == cli(*arguments).json
            )
