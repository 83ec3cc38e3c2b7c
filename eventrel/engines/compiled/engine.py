"""The compiled engine: it picks a kernel for the system and gives each call its own arrays."""

import math
from collections.abc import Collection
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from eventrel.engines.compiled.alternating import blank_spells, can_alternate, run_alternating
from eventrel.engines.compiled.closed_form import closed_form, run_closed_form
from eventrel.engines.compiled.cohorts import can_step, event_cost, steps_quicker
from eventrel.engines.compiled.course import BUSY, run_course
from eventrel.engines.compiled.events import run_events
from eventrel.engines.compiled.flatten import Flattening
from eventrel.engines.compiled.lanes import LANES
from eventrel.engines.compiled.lockstep import TIED, run_lockstep
from eventrel.engines.compiled.lockstep_tables import Stepping
from eventrel.engines.compiled.normals import draw_scores, to_uniforms
from eventrel.engines.compiled.tables import IDLE
from eventrel.engines.compiled.timing import Timing, timing
from eventrel.engines.copulas import coupled_uniforms
from eventrel.engines.histories import TOO_BUSY, WENT_IDLE, Accounts, Histories
from eventrel.engines.horizon import reach_of
from eventrel.errors import InputError
from eventrel.system.system import System

CLOSED_FORM, LOCKSTEP, EVENTS = KERNELS = "closed form", "lockstep", "events"

_LINE = 128


def seconds_to_start(timed: Collection[System] = ()) -> float:
    kernels = [run_alternating if can_alternate(system) else run_course for system in timed]
    kernels = kernels or [run_events, run_lockstep, run_closed_form]
    if not any(kernel.cached for kernel in kernels):
        return 25.0 if run_course in kernels else 10.0
    return 0.005 if any(kernel.loaded for kernel in kernels) else 0.3


def private(tables: Any) -> Any:
    """A copy for one thread to write in.

    Every array starts a cache line of one block. Small separate copies could share a line with
    another thread's, and vectors that straddle two lines load slowly.
    """
    starts = np.cumsum([0, *(-(-array.nbytes // _LINE) * _LINE for array in tables)])
    block = np.empty(starts[-1] + 2 * _LINE, np.uint8)
    starts += _LINE - block.ctypes.data % _LINE
    copies = [
        np.ndarray(a.shape, a.dtype, block, at) for a, at in zip(tables, starts, strict=False)
    ]
    for copy, array in zip(copies, tables, strict=True):
        copy[...] = array
    return type(tables)(*copies)


class EventKernel:
    """The one that suits a system, with its tables. `given` is as `Flattening` has it."""

    def __init__(self, flat: Flattening, stop: np.ndarray) -> None:
        self.flat, self.tables, self._stop = flat, flat.tables(), stop
        self.alternates = can_alternate(flat.system)

    @cached_property
    def timing(self) -> Timing:
        return timing(self.flat, self.tables)

    def lives(
        self, given: np.ndarray, replications: np.ndarray, until: float, histories: Histories
    ) -> Histories:
        system, tables = self.flat.system, self.tables
        if system.timed:
            self._follow(given, replications, until, histories, Accounts.blank(system, 0))
            return histories
        h, members = histories, tables.members
        owns_itself = members["owner"] == np.arange(len(members))
        shown = owns_itself & (members["actor"] < h.order.shape[1])
        never_live = members["actor"][shown & (tables.fresh[: len(members)] == IDLE)]
        h.left_at[:, never_live], h.order[:, never_live] = 0.0, WENT_IDLE
        outputs = h.lifetimes, h.causes, h.left_at, h.order
        run_events(private(tables), given, replications, float(until), *outputs, self._stop)
        self.flat.blame_forced(h.causes)
        h.lifetimes[h.causes < 0] = math.inf
        return h

    def accounts(self, given: np.ndarray, replications: np.ndarray) -> Accounts:
        system, count = self.flat.system, len(replications)
        accounts = Accounts.blank(system, count)
        self._follow(
            given, replications, float(system.mission), Histories.blank(count, 0, False), accounts
        )
        return accounts

    def _follow(
        self,
        given: np.ndarray,
        replications: np.ndarray,
        until: float,
        h: Histories,
        accounts: Accounts,
    ) -> None:
        h.causes[:] = -1
        tables = private(self.tables), private(self.timing)
        asked = replications, float(until), h.lifetimes, h.causes
        if self.alternates and not len(h.order):
            run_alternating(*tables, private(blank_spells(*tables)), *asked, accounts, self._stop)
        else:
            rest = h.left_at, h.order, self.flat.blamed, accounts, self._stop
            run_course(*tables, given, *asked, *rest)
        if BUSY in h.causes and not self._stop[0]:
            raise InputError(TOO_BUSY)


class CompiledEngine:
    """It takes the quickest kernel that can run the system, but for those that are `barred`."""

    def __init__(self, system: System, seed: int, barred: Collection[str] = ()) -> None:
        self.system, self.seed, self.stop = system, seed, np.zeros(1, np.bool_)
        self._closed_form = None if CLOSED_FORM in barred else closed_form(system, seed)
        self.kernel = CLOSED_FORM if self._closed_form else EVENTS
        if self.kernel == EVENTS and LOCKSTEP not in barred and can_step(system):
            self.kernel = LOCKSTEP if EVENTS in barred or steps_quicker(system) else EVENTS
        self.grain = 1 if self.kernel == EVENTS else LANES

    @cached_property
    def horizon(self) -> float:
        return reach_of(self.system, CompiledEngine).horizon

    @cached_property
    def cost(self) -> float:
        system = self.system
        if self._closed_form:
            return 20.0 + 4 * len(system.units)
        return event_cost(system) + reach_of(system, CompiledEngine).work

    @cached_property
    def _stepping(self) -> Stepping:
        return Stepping(self.system, self.seed)

    @cached_property
    def _events(self) -> EventKernel:
        return EventKernel(Flattening(self.system, self.seed), self.stop)

    def run(self, start: int, count: int, detail: bool = False) -> Histories:
        if self.kernel == EVENTS or detail:
            return self.lives(np.arange(start, start + count), self.horizon, detail)
        whole = Histories.blank(LANES * math.ceil(count / LANES), len(self.system.actors), False)
        blocks = whole.lifetimes.reshape(-1, LANES), whole.causes.reshape(-1, LANES)
        if self._closed_form:
            run_closed_form(private(self._closed_form), start, *blocks, self.stop)
        else:
            self._run_lockstep(start, *blocks)
        h = replace(whole, lifetimes=whole.lifetimes[:count], causes=whole.causes[:count])
        if not self.stop[0] and (tied := np.flatnonzero(h.causes == TIED)).size:
            again = self.lives(start + tied, math.inf)
            h.lifetimes[tied], h.causes[tied] = again.lifetimes, again.causes
        return h

    def _given(self, replications: np.ndarray) -> np.ndarray:
        given = coupled_uniforms(self.system, self.seed, replications, draw_scores, to_uniforms)
        return np.ascontiguousarray(given)

    def _run_lockstep(self, start: int, lifetimes: np.ndarray, causes: np.ndarray) -> None:
        stepping, done = self._stepping, 0
        given = self._given(np.arange(start, start + causes.size))
        given = given.reshape(-1, len(causes), LANES).swapaxes(0, 1).take(stepping.given, axis=1)
        while True:
            tables, rest = private(stepping.tables()), (lifetimes[done:], causes[done:], self.stop)
            more, shallow = run_lockstep(tables, given[done:], start + done * LANES, *rest)
            if shallow < 0:
                return
            done += more
            stepping.deepen(shallow)

    def lives(self, replications: np.ndarray, until: float, detail: bool = False) -> Histories:
        histories = Histories.blank(len(replications), len(self.system.actors), detail)
        return self._events.lives(self._given(replications), replications, until, histories)

    def accounts(self, replications: np.ndarray) -> Accounts:
        return self._events.accounts(self._given(replications), replications)
