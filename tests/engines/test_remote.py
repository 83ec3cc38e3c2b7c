"""Only this very eventrel may do the work, and a cluster that cannot do it is said to be so."""

import pickle
import shutil
import socket
import subprocess
import sys
from concurrent.futures import Executor, Future
from pathlib import Path

import pytest
from building import LOGNORMAL, pair

import eventrel as er
from eventrel.runs import remote

FEW = {"seed": 1, "engine": "simpy"}
RUN = "run", "tia", "-n", 20, "--seed", 1, "--engine", "simpy", "--json"
WORKER = (
    "import pickle, sys; sys.stdout.buffer.write(pickle.dumps(pickle.load(sys.stdin.buffer)()))"
)


class Elsewhere(Executor):
    """Runs each task in a new Python, which looks for eventrel in `folder` first."""

    def __init__(self, folder, *flags):
        self.folder, self.command = folder, [sys.executable, *flags, "-c", WORKER]

    def submit(self, task):
        sent = pickle.dumps(task)
        future = Future()
        future.set_result(
            pickle.loads(subprocess.check_output(self.command, input=sent, cwd=self.folder))
        )
        return future


@pytest.fixture
def copy(tmp_path):
    skipped = shutil.ignore_patterns("__pycache__")
    return shutil.copytree(Path(er.__file__).parent, tmp_path / "eventrel", ignore=skipped)


def test_the_source_tells_one_eventrel_from_another(copy):
    built, path = pair(er.Share("stages"), life=LOGNORMAL), copy / "units.py"
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    there = er.simulate(built, 20, executor=Elsewhere(copy.parent), **FEW)
    assert there.to_dict() == er.simulate(built, 20, **FEW).to_dict()

    path.write_bytes(path.read_bytes() + b"HOURS_IN_A_YEAR = 8766\n")
    with pytest.raises(er.InputError, match=rf"another eventrel \({er.__version__}, source"):
        er.simulate(built, 20, executor=Elsewhere(copy.parent), **FEW)


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (None, "has no eventrel"),
        ("__version__ = '0.0.1'", "has another eventrel"),
        ("import scipy", "cannot import eventrel .No module named 'scipy'"),
    ],
)
def test_a_worker_that_cannot_check_itself_is_refused(source, words, tmp_path):
    if source:
        (tmp_path / "eventrel").mkdir()
        (tmp_path / "eventrel/__init__.py").write_text(source)
    bare = Elsewhere(tmp_path, "-E", "-S")  # With no installed packages.
    with pytest.raises(er.InputError, match=words):
        er.simulate(er.load("bridge"), 20, executor=bare, **FEW)


def test_a_worker_that_imports_from_upgraded_files_is_refused_for_good(monkeypatch):
    monkeypatch.setattr(remote, "_loaded_from", {remote._DIGEST})
    monkeypatch.setattr(remote, "_source_digest", lambda: "upgraded")
    monkeypatch.delitem(sys.modules, "colorsys", raising=False)
    work = pickle.dumps(exec)
    answers = [remote.serve(remote._DIGEST, work, (c,)) for c in ("0", "import colorsys", "0")]
    assert answers[0] is None and all("another eventrel" in answer for answer in answers[1:])


def test_a_model_that_a_worker_cannot_import_is_refused():
    assert "'my_laws'" in remote.serve(remote._DIGEST, b"cmy_laws\nLaw\n.", ())


@pytest.fixture
def cluster():
    """A real scheduler with no workers yet. Those that it is given are threads of this process."""
    distributed = pytest.importorskip("distributed")
    options = {"protocol": "tcp", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, processes=False, **options) as started:
        yield started


def test_a_scheduler_with_no_workers_is_refused(cluster, cli):
    import dask

    with dask.config.set({"distributed.scheduler.no-workers-timeout": "100ms"}):
        done = cli(*RUN, "--scheduler", cluster.scheduler_address)
    assert (done.status, done.out) == (2, "") and "has no workers; start one" in done.err


def test_a_wrong_worker_that_joins_later_is_refused(cluster, cli, monkeypatch):
    from eventrel.cli.cluster import _Cluster

    monkeypatch.setattr(remote, "_loaded_from", {"other"})
    monkeypatch.setattr(_Cluster, "check_alive", lambda _: cluster.scale(1))
    done = cli(*RUN, "--scheduler", cluster.scheduler_address)
    assert (done.status, done.out) == (2, "") and "has another eventrel" in done.err


def test_a_lambda_still_reaches_a_dask_worker(cluster):
    from distributed import Client

    cluster.scale(1)
    with Client(cluster, set_as_default=False) as client:
        executor = client.get_executor()
        task = remote.Task(remote.Parcel(lambda x: [2 * x], executor), 21)
        assert executor.submit(task).result() == [42]


def test_a_cluster_gives_the_same_availability(cluster, cli, tmp_path):
    path = tmp_path / "pair.yaml"
    er.save(pair(er.Share("stages"), maintenance=[er.Repair("Q1..Q2", time=300)]), path)
    asked = "availability", path, *RUN[2:]
    cluster.scale(1)
    there = cli(*asked, "--scheduler", cluster.scheduler_address)
    assert there.json == cli(*asked).json and there.json["downtime"]["value"] > 0


def test_a_lost_scheduler_is_said(cluster, cli, monkeypatch):
    from eventrel.cli.cluster import _Cluster

    monkeypatch.setattr(_Cluster, "check_alive", lambda _: cluster.close())
    done = cli(*RUN, "--scheduler", cluster.scheduler_address)
    assert done.status == 2 and "stopped answering" in done.err


@pytest.mark.parametrize("listening", [False, True])
def test_a_scheduler_that_is_not_there_is_refused(listening, cli, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr("eventrel.cli.cluster._SECONDS_TO_CONNECT", 0.1)
    with socket.socket() as port:
        port.bind(("127.0.0.1", 0))
        if listening:
            port.listen()
        done = cli(*RUN, "--scheduler", f"127.0.0.1:{port.getsockname()[1]}")
    assert done.status == 2 and "no Dask scheduler answers" in done.err
