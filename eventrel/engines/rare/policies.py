"""The ways in which a rare-event history is steered, and the working arrays for that."""

from typing import NamedTuple

import numpy as np

from eventrel.engines.compiled.jit import inlined, wide
from eventrel.engines.compiled.order import uniform
from eventrel.engines.compiled.tables import record

AS_GUIDED = -1

# The drives add up to `guided` × (failures still needed) ** `order`, shared by criticality to the
# power `focus`; plus `learned` of the same from pilot runs; plus `follow`, shared among cohorts
# by how much their stress has risen; plus `even`, shared alike. `early` is explained in `forcing`.
# A rule's chance of failing a target is raised to `luck`.
POLICY = record("", "guided order focus learned follow even early luck")
POLICIES = np.array(
    [
        (1, 1, 1, 0, 0, 0.02, 1, AS_GUIDED),  # what is best if the guide is right
        (1, 0.6, 1, 0, 0, 0.1, 1, AS_GUIDED),  # later failures come more easily than it thinks
        (1, 0, 1, 0, 0, 0.3, 1, 0.5),  # and much more easily
        (1, 0.5, 0.25, 0, 0, 0.1, 1, 0),  # a stage that it thinks safe may not be
        (1, 0.5, 1, 0, 0, 0.1, 3, AS_GUIDED),  # the first failures come early, as with cold spares
        (1, 0, 0.5, 0, 0, 0.2, 10, 0.5),  # and very early
        (0, 1, 1, 1, 0, 0.05, 1, AS_GUIDED),  # what the pilot runs saw
        (0, 0, 1, 1, 0, 0.05, 2, 0.1),
        (0, 0, 1, 0, 1, 0.05, 1, AS_GUIDED),  # an avalanche, wherever it starts
        (0, 0, 1, 0, 0, 1, 1, 0.5),  # anything at all: balanced failure biasing
        (0, 0, 1, 0, 0, 0, 1, 0),  # plain sampling, which bounds every weight
    ],
    POLICY,
)

# For each cohort in one step. `hazard` is what each member would consume by the mission's end,
# from `start`; `critical` is the sum over members, or −1 if the cohort is not to be forced. A
# copula's member is normal about `centre`. A `phased` cohort's hazard has a margin added.
OUTLOOK = record("operating phased", "hazard start critical strain share centre spread learned")


class Forcing(NamedTuple):
    policies: np.ndarray
    outlooks: np.ndarray
    guided: np.ndarray  # by policy and cohort: the drive that goes to members by criticality
    even: np.ndarray  # and the drive that goes to them alike
    chances: np.ndarray  # by effect, its true probability
    lucks: np.ndarray  # and its probability given that the guide fails
    lasting: np.ndarray  # by member, its chance of wearing out within the mission
    families: np.ndarray  # by member
    draws: np.ndarray  # this history's stream, and how many draws it has given


@inlined
def draw(draws: np.ndarray) -> float:
    draws[1] += np.uint64(1)
    return uniform(draws[0], wide(draws[1]))
