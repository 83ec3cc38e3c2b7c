"""R at the end of each phase, and each phase's share of the failures within the mission.

Where the phases repeat, a phase's end is that of its last whole turn in the mission. Failures
are counted in the `Timetable.cells` of their times.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.model.timetable import Timetable
from eventrel.system.system import System


@dataclass(frozen=True)
class PhaseResult:
    """R is as the phase leaves it, at `end`: a failure as the next one starts is the next one's."""

    name: str
    end: float
    reliability: Estimate
    unreliability: Estimate
    failure_share: Estimate


def count_by_phase(timetable: Timetable, lifetimes: np.ndarray) -> np.ndarray:
    cells = timetable.cells(lifetimes[lifetimes <= timetable.mission])
    return np.bincount(cells, minlength=3 * timetable.size)


def by_phase(
    system: System,
    chance: Callable[[np.ndarray], Estimate],
    share: Callable[[np.ndarray], Estimate],
) -> tuple[PhaseResult, ...]:
    """Given a mask of cells, these give the `chance` of failing in them and their `share`."""
    found, cells = [], np.arange(3 * len(system.phases))
    ends = system.timetable.last_turns[1] if system.phases else np.zeros(0)
    for k, phase in enumerate(system.phases):
        if k < system.timetable.turns:
            q = chance((cells % 3 == 0) | ((cells % 3 == 1) & (ends[cells // 3] <= ends[k])))
            own = share(cells // 3 == k)
            own = UNDEFINED if math.isnan(own.value) else own
            end = min(float(ends[k]), system.mission)
            found.append(PhaseResult(phase.name, end, q.complement(), q, own))
    return tuple(found)


def phase_notes(system: System) -> Iterator[Caveat]:
    if len(system.diagrams) > 1 and (turn := system.timetable.turns - 1):
        before, after = (system.diagram_in[k % len(system.phases)] for k in (turn - 1, turn))
        if system.timetable.start(turn) == system.mission and before != after:
            name = system.phases[turn % len(system.phases)].name
            yield Caveat(
                Kind.ASSUMED,
                f"The mission ends just as the phase {name} starts, so a system that fails under "
                "that phase's diagram counts as a failed mission. To leave that phase out, end "
                "the mission a moment sooner.",
            )
