"""Each scenario's change from the baseline, with the interval of the paired difference."""

import math

from matplotlib.axes import Axes

from eventrel.estimate import UNDEFINED
from eventrel.report import numbers
from eventrel.report.plots import style
from eventrel.report.plots.charts import bars
from eventrel.report.words import life, without_interval
from eventrel.studies.what_if import WhatIf
from eventrel.typed import time_text, time_unit


def mttf(ax: Axes, result: WhatIf) -> style.Size:
    unit = time_unit(result.baseline.mission)
    was = without_interval(life(result.baseline.mttf, unit))
    if not math.isfinite(result.baseline.mttf.value):
        lives = [(run.name or "", run.mttf.scaled(1 / unit.hours)) for run in result.scenarios]
        rows = [(name, own, numbers.both(own)) for name, own in lives]
        size = bars(ax, rows, f"MTTF ({unit.symbol}), with its 95% interval")
        style.title(ax, f"MTTF, where the baseline's is {was}", result.name)
        return size
    rows = []
    for run in result.scenarios:
        change = (run.mttf_change or UNDEFINED).scaled(1 / unit.hours)
        words = numbers.both(change, signed=True)
        if not math.isfinite(change.value):
            words = f"MTTF {life(run.mttf, unit)}"
        rows.append((run.name or "", change, words))
    size = bars(ax, rows, f"Change in MTTF ({unit.symbol}), with its 95% interval")
    style.title(ax, f"change from an MTTF of {was}", result.name)
    return size


def downtime(ax: Axes, result: WhatIf) -> style.Size:
    if (was := result.baseline.downtime) is None:
        raise style.NothingToDraw("there is no maintenance, so no downtime was worked out")
    changes = [(run.name or "", run.downtime_change or UNDEFINED) for run in result.scenarios]
    rows = [(name, change, numbers.both(change, signed=True)) for name, change in changes]
    size = bars(ax, rows, "Change in downtime (h), with its 95% interval", gain=-1)
    style.title(ax, f"change from a downtime of {numbers.value(was)} h", result.name)
    return size


def reliability(ax: Axes, result: WhatIf) -> style.Size:
    changes = [(run.name or "", run.reliability_change or UNDEFINED) for run in result.scenarios]
    rows = [(name, change, numbers.both(change, signed=True)) for name, change in changes]
    size = bars(ax, rows, "Change in reliability (probability), with its 95% interval")
    base = result.baseline
    was = f"R = {numbers.value(base.reliability)} at {time_text(base.mission)}"
    style.title(ax, f"change from {was}", result.name)
    return size
