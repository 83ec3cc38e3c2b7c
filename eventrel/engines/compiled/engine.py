"""The compiled engine: it picks a kernel for the system and gives each call its own arrays."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from eventrel.engines.compiled.closed_form import LANES, as_banks, run_banks
from eventrel.engines.compiled.events import run_events
from eventrel.engines.compiled.flatten import Flattening, event_cost
from eventrel.engines.compiled.tables import IDLE, Tables
from eventrel.engines.copulas import coupled_uniforms
from eventrel.engines.histories import WENT_IDLE, Histories
from eventrel.system.system import System

_LINE = 128


def seconds_to_start() -> float:
    kernels = (run_events, run_banks)
    if not any(kernel.cached for kernel in kernels):
        return 10.0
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


class CompiledEngine:
    def __init__(self, system: System, seed: int, by_events: bool = False) -> None:
        self.system, self.seed = system, seed
        self.stop = np.zeros(1, np.bool_)
        self._banks = None if by_events else as_banks(system, seed)
        self.by_events = self._banks is None
        self._actors = system.actors
        self.cost = (
            20.0 + 4 * len(system.units)
            if self._banks
            else event_cost(system, [names for _, names in self._flattening.cohorts])
        )

    @cached_property
    def _flattening(self) -> Flattening:
        return Flattening(self.system, self.seed)

    @cached_property
    def _tables(self) -> Tables:
        return self._flattening.tables()

    def run(self, start: int, count: int, detail: bool = False) -> Histories:
        if self._banks is None or detail:
            return self._run_events(start, count, detail)
        whole = Histories.blank(LANES * math.ceil(count / LANES), len(self._actors), False)
        rows = whole.lifetimes.reshape(-1, LANES), whole.causes.reshape(-1, LANES)
        run_banks(private(self._banks), start, *rows, self.stop)
        return Histories(whole.lifetimes[:count], whole.causes[:count], whole.left_at, whole.order)

    def _run_events(self, start: int, count: int, detail: bool) -> Histories:
        tables, h = private(self._tables), Histories.blank(count, len(self._actors), detail)
        never_live = tables.members["actor"][tables.fresh[: len(tables.members)] == IDLE]
        h.left_at[:, never_live], h.order[:, never_live] = 0.0, WENT_IDLE
        given = coupled_uniforms(self.system, self.seed, np.arange(start, start + count))
        given = np.ascontiguousarray(given)
        outputs = h.lifetimes, h.causes, h.left_at, h.order
        run_events(tables, given, np.arange(start, start + count), math.inf, *outputs, self.stop)
        self._flattening.blame_forced(h.causes)
        return h
