"""What all tests share: seeded Hypothesis, and the command run in this process."""

import gc
import json
import os
import time
from dataclasses import dataclass

import pytest
from building import pair
from hypothesis import HealthCheck, settings

import eventrel as er
from eventrel.cli import CRASHED, main

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

# The command sets the same threshold. At Python's own, the search for garbage takes a large share
# of the time, since numba, SimPy and the Markov chains all keep many small objects alive.
gc.set_threshold(100_000)


def _compile_half(worker):
    asked = {"seed": 1, "engine": "compiled"}
    if worker == "gw0":
        er.simulate(er.load("lna-correlated"), 100, compare=True, **asked)
        er.simulate(er.load("tia").replace(temperature=175), 100, rare=True, **asked)
        er.simulate(pair(), 100, **asked)
        er.simulate(pair(er.Copula("Q1..Q2", rho=0.5)), 100, **asked)
    elif worker == "gw1":
        er.simulate(er.load("transponder"), 100, rare=True, **asked)
        plan = er.Repair("Q1..Q2", time=1)
        er.availability(pair(maintenance=[plan], broken_paths="active"), 100, **asked)


@pytest.fixture(scope="session", autouse=True)
def _compile_apart(tmp_path_factory):
    """Two workers each compile half of the kernels first. Otherwise both would compile them all."""
    if not (worker := os.environ.get("PYTEST_XDIST_WORKER")):
        return
    shared = tmp_path_factory.getbasetemp().parent
    (busy := shared / f"{worker}.compiling").touch()
    try:
        _compile_half(worker)
    finally:
        busy.unlink()
    # A test would compile again what the other worker has not yet saved. The wait has a limit,
    # because a worker that crashes leaves its file behind.
    limit = time.monotonic() + 120
    while any(shared.glob("*.compiling")) and time.monotonic() < limit:
        time.sleep(0.1)


@dataclass
class Finished:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status in (0, 1), self.err
        return json.loads(self.out, parse_constant=pytest.fail)


@pytest.fixture
def cli(capsys):
    """Run `eventrel ARGUMENTS`; a crash fails the test."""

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        done = Finished(stop.value.code or 0, *capsys.readouterr())
        assert done.status != CRASHED, done.err
        return done

    return run
