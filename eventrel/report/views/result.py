"""A run: the dependent result beside the independent one."""

import math

from eventrel.caveats import Kind, only
from eventrel.estimate import Estimate
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.outline import Row, opened, outline
from eventrel.report.views.study_parts import chance_column, fitted, more, titles
from eventrel.report.words import INDEPENDENT, mission
from eventrel.runs.result import Result
from eventrel.system.symmetry import alike
from eventrel.typed import HOURS, TimeUnit, time_text, time_unit

_MOST_CAUSES, _MOST_LINES, _LEADERS, _NOTABLE = 10, 24, 3, 0.005
_ENOUGH_FAILURES, _FEW = 30, 6

MEASURES = {
    "mttf": "MTTF, {}",
    "median": "Median life, {}",
    "b10": "B10 life, {}",
    "reliability": "R",
    "unreliability": "1 - R",
    "failure_rate_fit": "Mean rate, FIT",
}
REPEATING = (
    "The phases repeat. Each one's end is the last time that it ends within the mission, and its "
    "share counts every time that it comes round."
)
_TIMES = ("mttf", "median", "b10")
_OF_THE_MISSION = ("reliability", "unreliability", "failure_rate_fit")


def view(result: Result) -> list[Block]:
    blocks: list[Block] = [
        Heading(result.name or "Simulation"),
        Paragraph(provenance(result), "quiet"),
    ]
    blocks += measures(result)
    if result.uncertainty is not None:
        unit = time_unit(result.mission)
        rows = [
            (label(key, unit), numbers.time(value, unit) if key in _TIMES else numbers.both(value))
            for key, value in result.uncertainty.items()
        ]
        blocks += [Heading("With the inputs' uncertainty"), Table(("", ""), rows)]
    blocks += phases(result) + causes(result)
    alone = (
        result.independent.notes if result.independent and result.independent is not result else ()
    )
    caveats = [
        note.about(INDEPENDENT) for note in only(alone, Kind.DOUBTFUL) if note not in result.notes
    ]
    return blocks + [Paragraph(note, "warning") for note in (*result.notes, *caveats)]


def provenance(result: Result) -> str:
    engine = "compiled" if result.engine == "compiled" else "SimPy"
    method = "" if result.method == "thresholds" else f" ({result.method})"
    rare = result.rare_replications
    return (
        f"{result.replications:,} histories, seed {result.seed}, {engine} engine{method}, "
        f"eventrel {result.version}."
        + (
            f" R and the causes within the mission are from {rare:,} more histories, steered "
            "towards failure."
            if rare
            else ""
        )
    )


def label(key: str, unit: TimeUnit) -> str:
    return MEASURES[key].format(unit.symbol)


def measure(result: Result, key: str, unit: TimeUnit = HOURS) -> str:
    """One figure with its interval. An R too near 1 to read is written by its distance from it."""
    if key in _TIMES:
        return numbers.time(getattr(result, key), unit)
    doubtful = key in _OF_THE_MISSION and only(result.notes, Kind.DOUBTFUL)
    mark = ", doubtful" if doubtful else ""
    if key == "reliability" and 0 < result.unreliability.value < 1e-6:
        return f"1 - {numbers.value(result.unreliability)}{mark}"
    return numbers.both(getattr(result, key)) + mark


def measures(result: Result) -> list[Block]:
    other, system = result.independent, result._blame.system
    paired = other is not None and other.mttf_change is not None
    sides = [result, other] if other is not None and paired else [result]
    unit = time_unit(result.mission)
    rows = [(label(key, unit), *(measure(s, key, unit) for s in sides)) for key in MEASURES]
    words = f"R and the mean rate are for a mission of {mission(system)}. Intervals are 95%."
    if system.maintenance:
        words += " A life ends at the first outage; 'eventrel availability' goes on past that."
    if other is not None and other.mttf_change is not None and 0 < result.mttf.value < math.inf:
        change = numbers.time(other.mttf_change, unit, signed=True)
        words += f" Assuming independent parts changes the MTTF by {change} {unit.symbol}."
    elif other is not None and not paired:
        words += " The model has no dependence rules."
    return [fitted(("", *titles(paired, bool(system.rules))), rows), Paragraph(words)]


def phases(result: Result) -> list[Block]:
    if not result.phases:
        return []
    (key, title), unit = chance_column([result]), time_unit(result.mission)
    rows = [
        (
            phase.name,
            unit.count(phase.end),
            numbers.both(getattr(phase, key)),
            share(phase.failure_share if phase.failure_share.value >= 0 else None),
        )
        for phase in result.phases
    ]
    table = fitted(
        ("Phase", f"Ends, {unit.symbol}", f"{title} then", "Share of failed missions"),
        rows[:_MOST_LINES],
    )
    blocks = [table, *more(len(rows) - _MOST_LINES, "phases")]
    if result._blame.system.repeat_phases:
        blocks.append(Paragraph(REPEATING, "quiet"))
    return blocks


def mission_is_measured(result: Result) -> bool:
    """Whether enough is known of the failures within the mission to say what caused them."""
    enough = result.rare_replications is not None or result.failures >= _ENOUGH_FAILURES
    return enough and bool(result.mission_causes)


def share(part: Estimate | None) -> str:
    if part is None:
        return "-"
    return (
        numbers.percent(part)
        if part.value >= 1e-4
        else f"under {numbers.number(100 * part.high, 2)}%"
    )


def causes(result: Result, span: str = "mission") -> list[Block]:
    """Those within the mission lead: what ends most lives may end no mission."""
    columns = {f"Within the {span}": result._mission_blame} if mission_is_measured(result) else {}
    columns[
        f"Up to {time_text(result.horizon, result.mission)}" if result.horizon else "Over all lives"
    ] = result._blame
    system = result._blame.system
    # Like components would be ranked by the luck of the sample.
    top = outline(system, alike(system, 0).groups.values() if len(system.units) > _FEW else None)
    every = [row for _, row in opened(top, lambda row: 0)]
    found = [blame.shares({row: row.members for row in every}) for blame in columns.values()]

    def values(row: Row) -> list[float]:
        return [shares[row].value if shares else 0.0 for shares in found]

    def order(row: Row) -> list[float]:
        return [-value for value in values(row)]

    if not (top := sorted((row for row in top if any(values(row))), key=order)):
        return []
    # Each column's leaders are shown, in the order of the first.
    leaders = {
        r for k in range(len(found)) for r in sorted(top, key=lambda r: order(r)[k])[:_LEADERS]
    }
    notable = [row for row in top if max(values(row)) >= _NOTABLE] or top
    shown = sorted(notable, key=lambda row: row not in leaders)[:_MOST_CAUSES]
    if len(rest := [row for row in top if row not in shown]) == 1:
        shown, rest = top, []
    lines = list(opened(shown, order))
    largest = sorted((max(values(row)) for _, row in lines), reverse=True)[:_MOST_LINES]
    cells = [
        (label, *(share(shares.get(row)) for shares in found))
        for label, row in lines
        if row in shown or max(values(row)) >= max(_NOTABLE, largest[-1])
    ]
    if rest:
        sums = (sum(column) for column in zip(*map(values, rest), strict=True))
        others = (
            f"{total:.0%}" if shares else "-" for total, shares in zip(sums, found, strict=True)
        )
        cells.append((f"{len(rest):,} others", *others))
    blocks: list[Block] = [fitted(("What ended the system's life", *columns), cells)]
    parts = [by.part for by in (result.mission_causes_by, result.causes_by)[-len(columns) :]]
    if system.instances and len(named := [p for p in parts[0] if parts[0][p].value]) > 1:
        rows = [(part, *(share(by.get(part)) for by in parts)) for part in named[:_MOST_CAUSES]]
        blocks.append(fitted(("The same, by part", *columns), rows))
    if any(len(row.members) > 1 for row in shown):
        blocks.append(
            Paragraph("A row with several names has the share of them all together.", "quiet")
        )
    if len(columns) == 1:
        said = f"Too few histories failed within the {span} to say what causes those failures."
        blocks.append(Paragraph(said, "quiet"))
    return blocks
