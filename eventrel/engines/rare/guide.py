"""What steers a rare-event history: each member's criticality, read off a decision diagram.

The diagram treats members as independent under their present stress. That only has to be roughly
right: it shapes the sampling, and the likelihood ratio takes its effect out again.
"""

from typing import NamedTuple

import numpy as np

from eventrel.engines.compiled.jit import routine
from eventrel.engines.compiled.tables import record

# A variable that stands for what a `trigger` may yet do: see `threats`. Its chance `fades` with
# the time left if it is one of wearing out; otherwise it is that of an `effect`, or certain (−1).
PENDING = record("trigger effect", "chance fades")


class Guide(NamedTuple):
    variable: np.ndarray  # by node, as in `exact.structure.FailureDiagram`
    low: np.ndarray
    high: np.ndarray
    pending: np.ndarray
    # By variable, the members, the pending and the diagrams: the chance of having failed by the end
    # of the mission, and the Birnbaum importance.
    chance: np.ndarray
    birnbaum: np.ndarray
    below: np.ndarray  # by node, the chance of failure from it
    reach: np.ndarray  # by node, the chance of coming to it


@routine
def failure_chance(g: Guide) -> float:
    g.below[0], g.below[1] = 0.0, 1.0
    for node in range(2, len(g.variable)):
        p = g.chance[g.variable[node]]
        g.below[node] = p * g.below[g.high[node]] + (1 - p) * g.below[g.low[node]]
        g.reach[node] = 0.0
    return g.below[len(g.variable) - 1] if len(g.variable) > 2 else 0.0


@routine
def find_birnbaum(g: Guide) -> None:
    """How much each variable's failure raises the `failure_chance` just found."""
    for variable in range(len(g.birnbaum)):
        g.birnbaum[variable] = 0.0
    g.reach[len(g.variable) - 1] = 1.0
    for node in range(len(g.variable) - 1, 1, -1):
        variable, low, high, reach = g.variable[node], g.low[node], g.high[node], g.reach[node]
        g.birnbaum[variable] += reach * max(g.below[high] - g.below[low], 0.0)
        g.reach[high] += reach * g.chance[variable]
        g.reach[low] += reach * (1 - g.chance[variable])
