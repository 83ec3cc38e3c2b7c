"""A maintained system: its downtime, who caused that, and how its crews and spares fared."""

import math
from collections.abc import Callable, Collection, Iterable, Sequence
from typing import Any

from eventrel.errors import listed
from eventrel.estimate import Estimate
from eventrel.model.names import brief
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph
from eventrel.report.views.outline import Row, opened, outline
from eventrel.report.views.study_parts import fitted, more, opening, titles, warnings
from eventrel.report.words import INDEPENDENT, mission, with_interval
from eventrel.runs.outages import Availability, Blamed
from eventrel.typed import time_text, time_unit

_MOST_ROWS, _NOTABLE = 12, 0.005
_MEASURES = {
    "availability": "Mean availability",
    "final_availability": "Availability at the end",
    "downtime": "Downtime, h",
    "outages": "Outages",
    "any_outage": "Chance of any outage",
    "outage_length": "Mean outage, h",
    "time_between_outages": "Time between outages, {}",
}


def near_one(x: Estimate) -> str:
    """A row of more nines than can be counted is written by its distance from 1."""
    gap = x.complement()
    if x.low == x.high and 1e-9 < gap.value < 1:
        return numbers.number(x.value, 2 - math.floor(math.log10(gap.value)))
    unreadable = gap.high < 1e-6 or float(numbers.value(x)) == 1
    return f"1 - {numbers.both(gap)}" if gap.value > 0 and unreadable else numbers.both(x)


def view(result: Availability) -> list[Block]:
    beside = result.requirement.notes if result.requirement else ()
    notes = warnings(note for note in result.notes if note not in beside)
    title = opening(result, "availability", result.engine)
    return [*title, *figures(result), *notes, *_verdict(result)]


def figures(result: Availability, told: Collection[str] = ()) -> list[Block]:
    """`told` are the measures that the reader has had already."""
    paired = result.independent is not None and bool(result._system.rules)
    sides = [result, result.independent] if result.independent and paired else [result]
    heads, unit = titles(paired, bool(result._system.rules)), time_unit(result.mission)

    def cell(side: Availability, key: str) -> str:
        if key == "time_between_outages":
            return numbers.time(side.time_between_outages, unit)
        x = getattr(side, key)
        return near_one(x) if key.endswith("availability") else with_interval(x, 4)

    rows = [
        (label.format(unit.symbol), *(cell(side, key) for side in sides))
        for key, label in _MEASURES.items()
        if key not in told
    ]
    words = (
        f"Figures are for one mission of {mission(result._system)}, and intervals are "
        "95%. An outage that is still going on counts up to the mission's end."
    )
    if paired and (change := sides[1].downtime_change) and not change.low <= 0 <= change.high:
        words += (
            f" Assuming independent parts changes the downtime by {numbers.both(change, True)} h."
        )
    blocks = [fitted(("", *heads), rows), Paragraph(words), *_causes(sides)]
    return [*blocks, *_upkeep(sides, heads), *_spares(sides, heads)]


def blamed_rows(result: Availability) -> list[Row]:
    def known(rows: Iterable[Row]) -> list[Row]:
        """Modes are not told apart here, and each shock has a row to itself."""
        apart = (
            [row] if row.members in result._groups else [Row(n, (n,)) for n in row.members]
            for row in rows
        )
        kept = [row for some in apart for row in some if row.members in result._groups]
        return [Row(row.label, row.members, known(row.inner)) for row in kept]

    return known(outline(result._system))


def _causes(sides: list[Availability]) -> list[Block]:
    result, least = sides[0], _NOTABLE * sides[0].downtime.value

    def cost(row: Row) -> Blamed:
        return result._groups[row.members]

    lines = opened(blamed_rows(result), lambda row: -cost(row).downtime.value)

    def alone(row: Row) -> list[str]:
        costs = (side._groups.get(row.members) for side in sides[1:])
        return [numbers.both(own.downtime) if own else "-" for own in costs]

    rows = [
        (label, numbers.both(cost(row).outages), numbers.both(cost(row).downtime), *alone(row))
        for label, row in lines
        if cost(row).outages.value and cost(row).downtime.value >= least
    ]
    if not rows:
        return []
    key = "The whole of an outage is counted against the failure that began it."
    if result._system.instances:
        key += " A row with several names has them all together."
    heads = "What began the outages", "Outages", "Downtime, h", f"{INDEPENDENT}, h"
    table = fitted(heads[: len(rows[0])], rows[:_MOST_ROWS])
    return [table, Paragraph(key, "quiet"), *more(len(rows) - _MOST_ROWS, "rows")]


def _beside(
    sides: list[Availability], labels: Iterable[tuple[str, Any]], show: Callable[[Any, Any], str]
) -> list[tuple[str, ...]]:
    return [(label, *(show(side, key) for side in sides)) for label, key in labels]


def _upkeep(sides: list[Availability], heads: Sequence[str]) -> list[Block]:
    """Items under the same plans share a row while their intervals cannot tell them apart."""
    result, groups = sides[0], list[list[str]]()
    plans = result._system.upkeep.plans_of
    for name, count in result.renewals.items():
        for group in reversed(groups[-_MOST_ROWS:]):
            first = result.renewals[group[0]]
            near = abs(count.value - first.value) <= 4 * math.hypot(count.se, first.se)
            if near and plans[group[0]] == plans[name]:
                group.append(name)
                break
        else:
            groups.append([name])

    def each(side: Availability, names: list[str]) -> str:
        counts = [side.renewals[name] for name in names]
        ends = min(x.low for x in counts), max(x.high for x in counts)
        if ends[0] == ends[1]:
            return numbers.number(ends[0])
        return numbers.both(Estimate(sum(x.value for x in counts) / len(counts), math.nan, *ends))

    labels = [(("each of " if names[1:] else "") + brief(names, 2), names) for names in groups]
    blocks: list[Block] = []
    if rows := _beside(sides, labels[:_MOST_ROWS], each):
        blocks += [fitted(("Renewals", *heads), rows), *more(len(groups) - _MOST_ROWS, "rows")]
    crews = ((f"{name} (of {hands:,})", name) for name, hands in result._system.crews.items())
    if rows := _beside(sides, crews, lambda side, name: numbers.percent(side.crews[name])):
        blocks.append(fitted(("Time that a crew is busy", *heads), rows))
    return blocks


def _stock(needed: Estimate) -> str:
    value, low, high = (
        f"{x:,.0f}" if x < math.inf else "more" for x in (needed.value, needed.low, needed.high)
    )
    return value if low == high else f"{value} ({low} to {high})"


def _spares(sides: list[Availability], heads: Sequence[str]) -> list[Block]:
    blocks: list[Block] = []
    for index, store in enumerate(sides[0].spares[:_MOST_ROWS]):
        lead = "never restocked" if store.lead is None else f"lead time {time_text(store.lead)}"
        sure = numbers.number(100 * (sides[0].confidence or 0))
        stores = [side.spares[index] for side in sides]
        rows = [
            ("Chance of running out", *(numbers.percent(own.runs_out) for own in stores)),
            (f"Stock that lasts, {sure}% sure", *(_stock(own.needed) for own in stores)),
        ]
        heading = f"Spares for {listed(store.items, 4)}: {store.stock:,} in stock, {lead}"
        blocks += [Heading(heading), fitted(("", *heads), rows)]
    return blocks + more(len(sides[0].spares) - _MOST_ROWS, "stocks")


def _verdict(result: Availability) -> list[Block]:
    if (requirement := result.requirement) is None:
        return []
    said = (
        f"The required availability of {requirement.availability!r} is {requirement.verdict}: "
        f"the model has {near_one(result.availability)} over {mission(result._system)}"
    )
    if result.uncertainty is not None:
        spread = numbers.span(result.uncertainty)
        said += f", and the inputs' uncertainty lets the share of downtime be {spread}"
    tone = "good" if requirement.met else "warning"
    return [Paragraph(f"{said}.", tone), *warnings(requirement.notes)]
