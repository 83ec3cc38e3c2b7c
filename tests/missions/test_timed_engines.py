"""Both engines give one history, event by event, with phases and maintenance."""

import random
from itertools import pairwise

import numpy as np
import pytest
from nested_models import build
from timed_models import timed_model

import eventrel as er
from eventrel.engines.compiled import tables
from eventrel.engines.compiled.course import run_course
from eventrel.engines.compiled.engine import CompiledEngine, private
from eventrel.engines.histories import Accounts, Histories
from eventrel.engines.simpy.draws import draws_of
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.system.system import resolve

STATES = {tables.OPERATING: "operating", tables.FAILED: "failed", tables.IDLE: "idle"}


def random_system(seed):
    model, r = build(timed_model(seed)), random.Random(seed)
    names = r.sample(list(resolve(model).units), 2)
    changes = {"fail": {names[0]: r.choice([0, 100, 150])}, "protect": names[1]}
    return resolve(model, er.Scenario(**{k: v for k, v in changes.items() if r.random() < 0.2}))


def states_in_simpy(system, replication):
    """A time between each instant and the next, with the states then."""
    history = SimpyEngine(system, 7).history(draws_of(system, 7, replication), None, ignore)
    seen, step = {}, history.env.step

    def watched_step():
        step()
        seen[history.env.now] = {name: history.state.of[name] for name in system.units}

    history.env.step = watched_step
    history.run(system.mission, at_least=system.mission)
    for before, after in pairwise([*seen, system.mission]):
        if after - before > 1e-5:
            yield from ((time, seen[before]) for time in (before + 1e-6, after - 1e-6))


def ignore(*_):
    pass


def states_in_kernel(engine, replication, until):
    system, kernel, rows = engine.system, engine._events, np.array([replication])
    t, h = private(kernel.tables), Histories.blank(1, 0, False)
    outputs = h.lifetimes, h.causes, h.left_at, h.order, kernel.flat.blamed
    rest = Accounts.blank(system, 1), engine.stop
    run_course(t, private(kernel.timing), engine._given(rows), rows, until, *outputs, *rest)
    return {name: STATES[t.counts[kernel.flat.member_of[name]]] for name in system.units}


def assert_one_history(system, count=6):
    slow, fast, rows = SimpyEngine(system, 7), CompiledEngine(system, 7), np.arange(count) + 1000
    ours, theirs = (engine.lives(rows, 3 * system.mission, True) for engine in (slow, fast))
    np.testing.assert_allclose(theirs.lifetimes, ours.lifetimes, rtol=1e-9)
    np.testing.assert_array_equal(theirs.causes, ours.causes)
    real = len(system.units) + len(system.shocks)
    failed = ours.order[:, :real] >= 0
    np.testing.assert_array_equal(theirs.order[:, :real].clip(-1), ours.order[:, :real].clip(-1))
    np.testing.assert_allclose(theirs.left_at[:, :real][failed], ours.left_at[:, :real][failed])
    if system.maintenance:
        for own, other in zip(slow.accounts(rows), fast.accounts(rows), strict=True):
            np.testing.assert_allclose(other, own, rtol=1e-9, atol=1e-8)
        for time, states in states_in_simpy(system, 5):
            assert states_in_kernel(fast, 5, time) == states, time


@pytest.mark.parametrize("batch", range(10))
def test_random_models_with_phases_and_maintenance(batch):
    for seed in range(20 * batch, 20 * batch + 20):
        assert_one_history(random_system(seed))
