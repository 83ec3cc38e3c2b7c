"""The tables of importance, with a row for each kind of component."""

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from eventrel.caveats import Kind
from eventrel.errors import listed
from eventrel.estimate import Estimate
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.numbers import number, value
from eventrel.report.views.outline import by_figures, opened
from eventrel.studies.measures import ranks

if TYPE_CHECKING:
    from eventrel.studies.check import Check
    from eventrel.system.system import System

from eventrel.report.views.study_parts import filled, more

_MOST_ROWS = 15
_KEY = (
    "A row with several names is for any one of them. Criticality is the share of the risk that "
    "would go if it never failed. If it is failed from the start, the risk is RAW (risk "
    "achievement worth) times as large. Birnbaum is the difference in risk between those two "
    "cases."
)


def _rows(
    check: "Check", cells: Mapping[str, tuple[str, ...]], order: Mapping[str, Any]
) -> list[tuple[str, ...]]:
    """Those with the same `cells` share a row, and an instance opens to what is inside it."""
    rows = opened(
        by_figures(check._system, cells), lambda row: order.get(row.members[0], (math.inf,))
    )
    return [(label, *cells[row.members[0]]) for label, row in rows if row.members[0] in cells]


def _measure(x: Estimate) -> str:
    """Three of these must fit in a row, so an interval is given by its longer side."""
    if math.isnan(x.value):
        return "-"
    reach = max(x.high - x.value, x.value - x.low)
    if reach <= 1e-4 * abs(x.value):
        return number(x.value, 4)
    return " ± ".join(value(Estimate(part, x.se, -reach, reach)) for part in (x.value, reach))


def in_force(system: "System") -> str:
    kinds = {
        "dependent parts": system.rules,
        "the phases": system.phases,
        "the maintenance": system.maintenance,
    }
    return listed(kind for kind, some in kinds.items() if some)


def dependent_importance(check: "Check", ranked: bool = True) -> list[Block]:
    if (study := check.dependent_importance) is None:
        return []

    found = study.instances | study.components
    measures = list(found.values())
    places = ranks([m.criticality for m in measures])
    cells = {
        name: (
            str(place or "-"),
            " (doubtful)" * m.doubtful,
            *map(_measure, (m.criticality, m.birnbaum, m.risk_achievement)),
        )
        for name, m, place in zip(found, measures, places, strict=True)
    }
    order = {name: (place or math.inf,) for name, place in zip(found, places, strict=True)}
    rows = [
        (place, label + mark, *rest) for label, place, mark, *rest in _rows(check, cells, order)
    ]
    key = f"{_KEY} "
    if methods := [m for m in dict.fromkeys(m.method for m in measures) if m != "exact"]:
        paired = f" of {study.replications:,} histories" if study.replications else ""
        how = listed(method + paired * (method == "simulation") for method in methods)
        key += f"Figures with ± (95%) are from {how}."
        key += " Rows that they cannot tell apart keep the model's order."
    else:
        key += "All are exact."
    columns, first = ("Rank", "Component", "Criticality", "Birnbaum", "RAW"), int(not ranked)
    blocks: list[Block] = [Heading(f"Importance, with {in_force(check._system)}")]
    if rows:
        table = Table(columns[first:], [row[first:] for row in rows[:_MOST_ROWS]], 2 - first)
        blocks += [filled(table), *more(len(rows) - _MOST_ROWS, "rows"), Paragraph(key, "quiet")]
    notes = [Paragraph(n, "warning" if n.kind == Kind.DOUBTFUL else "quiet") for n in study.notes]
    return [*blocks, *notes]


def independent_importance(check: "Check") -> list[Block]:
    found: dict[str, Any] = {**check.instances, **check.importance}
    if not found:
        return []
    keys = "birnbaum", "criticality", "fussell_vesely", "risk_achievement", "risk_reduction"
    cells, order = {}, {}
    for name, measures in found.items():
        figures = [getattr(measures, key, math.nan) for key in keys]
        cells[name] = tuple("-" if math.isnan(x) else number(x, 4) for x in figures)
        order[name] = tuple(0 if math.isnan(x) else -float(f"{x:.9g}") for x in figures[1::-1])
    rows = _rows(check, cells, order)
    columns = ("Component", "Birnbaum", "Criticality", "Fussell-Vesely", "RAW", "RRW")
    key = "" if check.dependent_importance else f"{_KEY} "
    key += "RRW (risk reduction worth) is the factor by which the risk falls if it never fails."
    if any(row[3] != "-" for row in rows):
        key += " Fussell-Vesely is the share of the risk that is in its cut sets."
    return [
        Heading("Importance, with independent parts"),
        filled(Table(columns, rows[:_MOST_ROWS])),
        *more(len(rows) - _MOST_ROWS, "rows"),
        Paragraph(key, "quiet"),
    ]
