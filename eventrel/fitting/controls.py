"""Unaged control units, which show whether the meter moved between readouts."""

from dataclasses import replace

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted
from eventrel.fitting.degradation_data import DegradationTest
from eventrel.fitting.paths import Paths
from eventrel.fitting.stresses import level_means

CONTROLS = ("correct", "ignore")

# The share of the weakest oven's loss below which a meter's drift does not matter.
_HARMLESS = 0.02


def settle_controls(test: DegradationTest, how: str | None) -> DegradationTest:
    """The aged units, corrected by the controls if that is `how`. Their drift needs a choice."""
    if (controls := test.controls) is None:
        if how == "correct":
            raise InputError("no unit is marked as a control; give each a name like 'Control 1'")
        return test
    names = listed(map(quoted, controls.names), 3)
    if how == "correct":
        said = (
            f"Each readout is corrected by the unaged controls ({names}). The intervals leave out "
            "the noise of the controls' own readings."
        )
        test, note = _corrected(test, controls), Caveat(Kind.METHOD, said)
    else:
        if how is None and (moved := _drift(test, controls)):
            raise InputError(
                f"the unaged controls ({names}) moved by {test.quantity.amount(abs(moved))}, so "
                "the meter may have drifted; give --controls correct to correct each readout by "
                "them, or --controls ignore. If they were aged, give them other names"
            )
        note = Caveat(Kind.LEFT_OUT, f"Left out of the fit as unaged controls: {names}.")
    return replace(test, controls=None, notes=(*test.notes, note))


def _drift(test: DegradationTest, controls: DegradationTest) -> float:
    """The controls' mean loss at the end, if it is clear of the noise and matters; or 0."""
    own, aged = Paths(controls, 0.5), Paths(test, 0.5)
    if own.spare.sum() >= 8:
        noise = own.noise(np.zeros(len(own.rate), int)).mean()
    else:  # So few readings measure their noise poorly. Both measures err on the high side.
        noises = [p.noise(0 * p.test.oven).mean() for p in (own, aged) if p.spare.any()]
        noise = min(noises, default=0.0)
    weakest = np.abs(level_means(test.oven, aged.rate)).min()
    clear = max(3 * noise / np.sqrt(len(own.rate)), _HARMLESS * weakest, 1e-12 * weakest)
    return float(own.rate.mean()) if abs(own.rate.mean()) > clear else 0.0


def _corrected(test: DegradationTest, controls: DegradationTest) -> DegradationTest:
    times, readout = np.unique(controls.hours, return_inverse=True)
    if len(missed := np.setdiff1d(test.hours, times)):
        raise InputError(
            f"no control was read at the time {missed[0]:g}, so that readout cannot be corrected; "
            "remove it, or give --controls ignore"
        )
    meter = level_means(readout, controls.loss)[np.searchsorted(times, test.hours)]
    return replace(test, loss=(test.loss - meter) / (1 - meter * test.quantity.relative))
