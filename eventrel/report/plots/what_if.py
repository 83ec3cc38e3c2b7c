"""Each scenario's change from the baseline, with the interval of the paired difference."""

import math

from matplotlib.axes import Axes

from eventrel.estimate import UNDEFINED
from eventrel.report import numbers
from eventrel.report.plots import style
from eventrel.report.plots.charts import bars
from eventrel.studies.what_if import WhatIf


def mttf(ax: Axes, result: WhatIf) -> style.Size:
    if not math.isfinite(result.baseline.mttf.value):
        was = f"{numbers.value(result.baseline.mttf)} h" if result.baseline.horizon else "infinite"
        lives = [(run.name or "", run.mttf, numbers.both(run.mttf)) for run in result.scenarios]
        size = bars(ax, lives, "MTTF (h), with its 95% interval")
        style.title(ax, f"MTTF, where the baseline's is {was}", result.name)
        return size
    rows = []
    for run in result.scenarios:
        change = run.mttf_change or UNDEFINED
        words = numbers.both(change, signed=True)
        if not math.isfinite(change.value):
            words = f"MTTF {numbers.value(run.mttf)} h"
        rows.append((run.name or "", change, words))
    size = bars(ax, rows, "Change in MTTF (h), with its 95% interval")
    style.title(ax, f"change from an MTTF of {numbers.value(result.baseline.mttf)} h", result.name)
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
    was = f"R = {numbers.value(base.reliability)} at {numbers.number(base.mission)} h"
    style.title(ax, f"change from {was}", result.name)
    return size
