"""What matters most in a checked model, and where its single points of failure are."""

import math

from matplotlib.axes import Axes

from eventrel.estimate import Estimate
from eventrel.report.layout.groups import brief
from eventrel.report.numbers import number, value
from eventrel.report.plots import style
from eventrel.report.plots.charts import MOST_BARS, bars
from eventrel.report.plots.diagram import diagram as block_diagram
from eventrel.report.plots.style import Size
from eventrel.report.views.importance import in_force
from eventrel.studies.check import Check
from eventrel.studies.measures import Measures, ranks
from eventrel.typed import time_text

_AXIS = "Birnbaum importance (probability); criticality in brackets"


def importance(ax: Axes, check: Check) -> Size:
    """Birnbaum's measure. Where there are too many components, equal ones share a bar."""
    if check.dependent_importance and check.dependent_importance.components:
        return _with_rules(ax, check, check.dependent_importance.components)
    if not check.importance:
        raise style.NothingToDraw("no component's importance was worked out")
    crowded = len(check.importance) > MOST_BARS
    alike: dict[object, list[str]] = {}
    for name, m in check.importance.items():
        alike.setdefault(f"{m.birnbaum:.6g} {m.criticality:.6g}" if crowded else name, []).append(
            name
        )
    rows = []
    for names in alike.values():
        m = check.importance[names[0]]
        share = "" if math.isnan(m.criticality) else f" ({number(100 * m.criticality, 3)}%)"
        who = f"Each of {brief(names, 2)}" if names[1:] else names[0]
        rows.append(
            (who, Estimate(m.birnbaum, 0, m.birnbaum, m.birnbaum), number(m.birnbaum, 3) + share)
        )
    rows.sort(key=lambda row: -float(f"{row[1].value:.9g}"))
    size = bars(ax, rows, _AXIS)
    style.title(ax, f"importance at {time_text(check.mission)}, with independent parts", check.name)
    return size


def _rounded(x: Estimate) -> str:
    return value(x) if x.high - x.low > 0.01 * abs(x.value) else number(x.value, 3)


def _with_rules(ax: Axes, check: Check, components: dict[str, Measures]) -> Size:
    """Like components share a bar. Bars that a sample cannot tell apart keep the model's order."""
    alike: dict[int, list[str]] = {}
    for name, m in components.items():
        alike.setdefault(id(m), []).append(name)
    rows = []
    for names in alike.values():
        m = components[names[0]]
        rise, share = m.birnbaum, m.criticality.scaled(100)
        text, percent = (_rounded(x) for x in (rise, share))
        text += "" if math.isnan(share.value) else f" ({percent}%)"
        who = f"Each of {brief(names, 2)}" if names[1:] else names[0]
        rows.append((who, rise, text + ", doubtful" * m.doubtful))
    places = ranks([rise for _, rise, _ in rows])
    rows = [rows[i] for i in sorted(range(len(rows)), key=lambda i: places[i] or math.inf)]
    text = _AXIS + ("\nLines are 95% intervals" if any(rise.se for _, rise, _ in rows) else "")
    if left := len(check._system.units) - len(components):
        text += f"\n{left:,} of the {len(check._system.units):,} components were not studied"
    size = bars(ax, rows, text)
    style.title(
        ax, f"importance at {time_text(check.mission)}, with {in_force(check._system)}", check.name
    )
    return size


def diagram(ax: Axes, check: Check) -> Size:
    return block_diagram(ax, check._model, check.single_points)
