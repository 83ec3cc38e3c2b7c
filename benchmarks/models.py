"""The benchmark models, each built for eventrel and for RePyability."""

from itertools import pairwise

import numpy as np
import surpyval
from repyability import LoadSharingModel, NonRepairableRBD

import eventrel

MEDIAN, SIGMA = 1000.0, 0.7

# Load-sharing stages in series, as (members, how many must work).
STAGES = {"amp14": [(2, 1), (4, 2), (8, 5)], "array256": [(256, 224)]}


def staged(stages, aging="clock"):
    groups, first = [], 1
    for size, need in stages:
        groups.append({"at_least": need, "of": [f"Q{first}..Q{first + size - 1}"]})
        first += size
    return eventrel.Model(
        mission=500,
        aging=aging,
        components={f"Q1..Q{first - 1}": eventrel.Lognormal(median=MEDIAN, sigma=SIGMA)},
        diagram={"series": groups},
        dependence=[eventrel.Share("stages")],
    )


def unlike(size):
    """One load-sharing vote, in which every law differs and an eighth may fail."""
    laws = {f"Q{i}": eventrel.Lognormal(median=MEDIAN + i, sigma=SIGMA) for i in range(1, size + 1)}
    return staged([(size, size * 7 // 8)], "hazard").replace(components=laws)


def staged_peer(stages):
    """RePyability takes only a fitted unit. This data fits to MEDIAN and SIGMA exactly.

    Its covariate is the load, and its acceleration exp(β × load) is replaced by the load itself.
    """
    lives = MEDIAN * np.exp([-SIGMA, SIGMA, -SIGMA, SIGMA])
    unit = surpyval.LogNormalAFT.fit(lives, Z=[[1.0], [1.0], [-1.0], [-1.0]])
    unit.phi = np.asarray
    nodes = {i: LoadSharingModel([unit] * n, load=n, k=k) for i, (n, k) in enumerate(stages)}
    chain = ["in", *nodes, "out"]
    return NonRepairableRBD(list(pairwise(chain)), nodes)


def _bridges():
    """Ten bridges in series, with every law different."""
    edges, ends = [], ["in"]
    for first in range(1, 51, 5):
        a, b, c, d, middle = (f"Q{first + i}" for i in range(5))
        edges += [(end, start) for end in ends for start in (a, b)]
        edges += [(a, c), (b, d), (a, middle), (b, middle), (middle, c), (middle, d)]
        ends = [c, d]
    laws = {f"Q{i}": (1000 + 10 * i, 0.5 + 0.01 * i) for i in range(1, 51)}
    return edges + [(end, "out") for end in ends], laws


def bridges():
    edges, laws = _bridges()
    components = {name: eventrel.Lognormal(median=m, sigma=s) for name, (m, s) in laws.items()}
    return eventrel.Model(mission=500, components=components, diagram={"edges": edges})


def bridges_peer():
    edges, laws = _bridges()
    nodes = {name: surpyval.LogNormal.from_params([np.log(m), s]) for name, (m, s) in laws.items()}
    return NonRepairableRBD(edges, nodes)
