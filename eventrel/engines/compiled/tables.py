"""The flat arrays that the event kernel runs from.

A cohort has one clock, and its members fail in the order of their keys, so rescaling it costs the
same whatever its size and only the members that fail are ever transformed. A *member* is a
component, a mechanism, a shock, a gate or a forced failure.

A field named in the plural, with its `_end`, is a span of `links`.
"""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from eventrel.model.effects import Action

OPERATING, FAILED, IDLE = range(3)

# What a member's key is: its uniform, drawn here or given; its whole life, where a cohort of
# unlike members shares only a clock; or a time that is set in advance.
DRAWN, GIVEN, LIFE, SET = range(4)

WEIGHT, SPEED, HEAT, STRIKE, SWITCH = map(int, Action)
MODE = len(Action)  # as a strike, but it names the mode of the failure that fired it


def record(whole: str, real: str = "", bits: str = "") -> np.dtype:
    kinds = ((real, "f8"), (bits, "u8"), (whole, "i4"))
    return np.dtype([(name, kind) for names, kind in kinds for name in names.split()], align=True)


def records(dtype: np.dtype, rows: Iterable[dict[str, Any]]) -> np.ndarray:
    """A field that a row leaves out is zero."""
    names = dtype.names or ()
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], dtype)


def span(links: list[Any], name: str, values: Iterable[Any]) -> dict[str, int]:
    """Add to `links`, and give the two fields that say where."""
    start = len(links)
    links += values
    return {name: start, f"{name}_end": len(links)}


# When a member's clock rings its `owner` fails, with the actor in `blame` as the `origin`. That is
# also how a mode is known. A component's `clocks` are its mechanisms.
# Each of its `groups` is two links: the group, and the member's rank in it. So is each of its
# `triggers`: the trigger, and the origin that the failure must have, or −1.
MEMBER = record(
    "cohort actor owner blame origin law given blocks blocks_end groups groups_end "
    "triggers triggers_end clocks clocks_end",
    "speed outlasts key",
    "stream",
)
COHORT = record(
    "first size base keyed_by first_law stresses stresses_end "
    "law new_law head touched follows clock kind",
    # Of these lines, the first is fixed; the second is the stress that triggers have put on it; the
    # third is as in `component.Component`; the fourth is the next failure: the head member's
    # threshold, and the cumulative hazard and age at which it fails.
    # A cohort that `follows` a profile has run under `felt_heat` from `since`; see `clocks.py`.
    # Its clock follows the phases in the row `kind` of `phased`, unless that is 0. A phase that is
    # an event sets its `rise`, its `duty` (a factor of the speed) and its `level` (°C, or NaN).
    "ea reference rise cool_speed outlasts duty level "
    "weight pace warming "
    "heat felt_heat warm_speed speed multiplier since age reached consumed "
    "threshold fatal_hazard fatal_age",
)
# One kind of component in one phase. `cool_speed` is as it is with no heat.
PHASED = record("", "level rise duty weight cool_speed")
NODE = record("member inputs inputs_end outputs outputs_end")
# A condition on operating members: on their number, or if it is a `queue` on those ahead of each.
# A queue has links by rank: where its cohorts begin (and one more for the end), and the trigger
# that tries to start the member, or −1.
GROUP = record("members size cohorts cohorts_end queue at_least factors wakes starts")
# What a group does to a cohort, whose members have this `rank` in it.
STRESS = record("group rank action", "amount")
# A condition on failed members. An effect's target is a cohort, for STRIKE a member, and for
# MODE an actor.
TRIGGER = record("effects effects_end")
EFFECT = record("action target law", "amount", "stream")


class Tables(NamedTuple):
    laws: np.ndarray
    knots: np.ndarray
    members: np.ndarray
    cohorts: np.ndarray
    nodes: np.ndarray
    groups: np.ndarray
    stresses: np.ndarray
    triggers: np.ndarray
    effects: np.ndarray
    links: np.ndarray
    factors: np.ndarray  # each group's `Effect.by_count`
    # A row of times and a row of °C; one point if steady, or none. Where a cycle of phases is in
    # the clocks, the times are theirs.
    profile: np.ndarray
    phased: np.ndarray
    clocks: np.ndarray
    given_effects: np.ndarray  # STRIKEs whose outcome is in the last rows of what is given
    # Every count that a history changes, and what each starts as. `Layout` says where they lie.
    counts: np.ndarray
    fresh: np.ndarray
    layout: np.ndarray
    tree: np.ndarray  # the cohorts' tournaments
    due: np.ndarray  # by cohort, when its next member fails
    agenda: np.ndarray  # a tournament of cohorts by `due`
    queue: np.ndarray  # this instant's failures
    stack: np.ndarray  # this instant's nodes that are no longer fed or live, and then its starts
    touched: np.ndarray  # this instant's cohorts


# Offsets into `counts`, which starts with each member's state; then settings, among them the
# number of components and shocks, and of all actors; then the lengths of `queue`, `stack` and
# `touched`, and the number of failures so far.
LAYOUT = record(
    "live_blocks spare live_outputs operating awake called awaited "
    "out idles by_hazard real actors queued stacked marked failures"
)
