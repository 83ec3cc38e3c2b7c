"""`System.speed` and `System.clock` in the kernels.

Heat adds up in too many ways to work out every clock in advance. So `Tables.clocks` holds those
lately used, a row each: what it is for, its mean acceleration, and its reading at each point of
the profile. A cohort's `clock` is the row where its own was last seen. A cycle of phases is a
profile of steps, and the row then ends with the speed on each.
"""

import math
from typing import Any

import numpy as np

from eventrel.engines.compiled.jit import inlined, routine
from eventrel.engines.compiled.tables import Tables
from eventrel.physics.thermal import RAMP_NODES
from eventrel.units import BOLTZMANN, ZERO_CELSIUS

# Columns of a row. `_NEXT`, in the first row alone, is the row to be replaced next.
_EA, _REFERENCE, _RISE, _KIND, _MEAN, _NEXT, _READINGS = range(7)
_MOST_CELLS = 2**21


def blank_clocks(points: int, wanted: int) -> np.ndarray:
    columns = _READINGS + 2 * points
    return np.zeros((max(min(wanted, _MOST_CELLS // columns), 1), columns))


@inlined
def _acceleration(ea: float, reference: float, celsius: float) -> float:
    colder = 1 / (reference + ZERO_CELSIUS) - 1 / (celsius + ZERO_CELSIUS)
    return math.exp(ea / BOLTZMANN * colder)


@inlined
def _pace(profile: np.ndarray, clock: np.ndarray, ramp: int, hours: float) -> float:
    if clock[_KIND]:
        return clock[_READINGS + profile.shape[1] + ramp]
    along = hours / (profile[0, ramp + 1] - profile[0, ramp])
    celsius = profile[1, ramp] + along * (profile[1, ramp + 1] - profile[1, ramp])
    return _acceleration(clock[_EA], clock[_REFERENCE], celsius + clock[_RISE])


@routine
def _aged(profile: np.ndarray, clock: np.ndarray, ramp: int, hours: float) -> float:
    """The integral of the acceleration over the first `hours` of a ramp."""
    if hours <= 0 or profile[1, ramp] == profile[1, ramp + 1]:
        return hours * _pace(profile, clock, ramp, 0.0) if hours > 0 else 0.0
    total = 0.0
    for node in range(RAMP_NODES.shape[1]):
        total += RAMP_NODES[1, node] * _pace(profile, clock, ramp, hours * RAMP_NODES[0, node])
    return total * hours


@routine
def _find(
    profile: np.ndarray, phased: np.ndarray, clocks: np.ndarray, cohort: Any, heat: float
) -> int:
    """The row of the cohort's clock under this heat, which is made if it is not there."""
    for turn in range(len(clocks)):
        row = (cohort.clock + turn) % len(clocks)
        same_law = clocks[row, _EA] == cohort.ea and clocks[row, _REFERENCE] == cohort.reference
        same_heat = clocks[row, _RISE] == cohort.rise + heat and clocks[row, _KIND] == cohort.kind
        if same_law and same_heat and clocks[row, _MEAN] > 0:
            cohort.clock = row
            return row
    row = cohort.clock = int(clocks[0, _NEXT])
    clocks[0, _NEXT] = (row + 1) % len(clocks)
    clock, last, age = clocks[row], profile.shape[1] - 1, 0.0
    clock[_EA], clock[_REFERENCE], clock[_RISE] = cohort.ea, cohort.reference, cohort.rise + heat
    clock[_KIND] = cohort.kind
    for ramp in range(last):
        if cohort.kind:
            own = phased[cohort.kind, ramp]
            warmth = _acceleration(cohort.ea, cohort.reference, own.level + own.rise + heat)
            clock[_READINGS + last + 1 + ramp] = own.duty * own.weight * warmth
        clock[_READINGS + ramp] = age
        age += _aged(profile, clock, ramp, profile[0, ramp + 1] - profile[0, ramp])
    clock[_MEAN], clock[_READINGS + last] = age / profile[0, last], profile[0, last]
    for ramp in range(last):
        clock[_READINGS + ramp] /= clock[_MEAN]
    return row


@inlined
def _last_at_or_below(values: np.ndarray, first: int, count: int, value: float) -> int:
    """Among `count` rising values from `first`, but for the last of them."""
    low, high = 0, count - 1
    while high - low > 1:
        half = (low + high) // 2
        low, high = (half, high) if values[first + half] <= value else (low, half)
    return low


@routine
def _reading(profile: np.ndarray, clock: np.ndarray, time: float) -> float:
    within = time % profile[0, -1]
    ramp = _last_at_or_below(profile[0], 0, profile.shape[1], within)
    gained = _aged(profile, clock, ramp, within - profile[0, ramp]) / clock[_MEAN]
    return time - within + clock[_READINGS + ramp] + gained


@routine
def _time_at(profile: np.ndarray, clock: np.ndarray, reading: float) -> float:
    within = reading % profile[0, -1]
    ramp = _last_at_or_below(clock, _READINGS, profile.shape[1], within)
    age = (within - clock[_READINGS + ramp]) * clock[_MEAN]
    low, high = 0.0, profile[0, ramp + 1] - profile[0, ramp]
    hours = high * age / clock[_MEAN] / (clock[_READINGS + ramp + 1] - clock[_READINGS + ramp])
    for step in range(200):  # Newton's method, held inside a bracket that is also halved.
        excess = _aged(profile, clock, ramp, hours) - age
        if abs(excess) <= 2e-15 * age or high - low <= 1e-15 * high:
            break
        low, high = (hours, high) if excess < 0 else (low, hours)
        hours -= excess / _pace(profile, clock, ramp, hours)
        if not low < hours < high or step % 6 == 5:
            hours = (low + high) / 2
    return reading - within + profile[0, ramp] + hours


@routine
def _between(
    profile: np.ndarray, phased: np.ndarray, clocks: np.ndarray, cohort: Any, time: float
) -> float:
    clock = clocks[_find(profile, phased, clocks, cohort, cohort.felt_heat)]
    return max(_reading(profile, clock, time) - _reading(profile, clock, cohort.since), 0.0)


@routine
def _after(
    profile: np.ndarray, phased: np.ndarray, clocks: np.ndarray, cohort: Any, wait: float
) -> float:
    clock = clocks[_find(profile, phased, clocks, cohort, cohort.felt_heat)]
    reading = _reading(profile, clock, cohort.since) + wait
    return max(_time_at(profile, clock, reading), cohort.since) if reading < math.inf else math.inf


@inlined
def passed(t: Tables, cohort: Any, time: float) -> float:
    """How far the cohort's clock moves from `since` to this time."""
    if cohort.follows and time > cohort.since:
        return _between(t.profile, t.phased, t.clocks, cohort, time)
    return time - cohort.since


@inlined
def time_after(t: Tables, cohort: Any, wait: float) -> float:
    """The time by which the cohort's clock has moved this far from `since`."""
    if cohort.follows:
        return _after(t.profile, t.phased, t.clocks, cohort, wait)
    return cohort.since + wait


@routine
def warm_speed(profile: np.ndarray, phased: np.ndarray, clocks: np.ndarray, cohort: Any) -> float:
    """The mean acceleration under the cohort's present heat."""
    celsius = cohort.level
    if math.isnan(celsius):
        if profile.shape[1] > 1:
            return cohort.duty * clocks[_find(profile, phased, clocks, cohort, cohort.heat), _MEAN]
        celsius = profile[1, 0] if profile.shape[1] else cohort.reference
    celsius = celsius + cohort.rise + cohort.heat
    return cohort.duty * _acceleration(cohort.ea, cohort.reference, celsius)
