"""A run: the dependent result beside the independent one."""

import math

from eventrel.caveats import Kind, only
from eventrel.estimate import Estimate
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.study_parts import fitted
from eventrel.runs.result import Result

_MOST_CAUSES, _LEADERS, _NOTABLE = 10, 3, 0.005
_ENOUGH_FAILURES = 30

MEASURES = {
    "mttf": "MTTF, h",
    "median": "Median life, h",
    "b10": "B10 life, h",
    "reliability": "R",
    "unreliability": "1 - R",
    "failure_rate_fit": "Mean rate, FIT",
}
_OF_THE_MISSION = ("reliability", "unreliability", "failure_rate_fit")


def view(result: Result) -> list[Block]:
    blocks: list[Block] = [
        Heading(result.name or "Simulation"),
        Paragraph(provenance(result), "quiet"),
    ]
    blocks += measures(result)
    if result.uncertainty is not None:
        rows = [(MEASURES[key], numbers.both(value)) for key, value in result.uncertainty.items()]
        blocks += [Heading("With the uncertainty of the fitted parts"), Table(("", ""), rows)]
    blocks += causes(result)
    alone = (
        result.independent.notes if result.independent and result.independent is not result else ()
    )
    caveats = [
        note.about("Independent parts")
        for note in only(alone, Kind.DOUBTFUL)
        if note not in result.notes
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
            f" What concerns the mission is importance-sampled, with {rare:,} guided histories."
            if rare
            else ""
        )
    )


def measure(result: Result, key: str) -> str:
    """One figure with its interval. An R too near 1 to read is written by its distance from it."""
    doubtful = key in _OF_THE_MISSION and only(result.notes, Kind.DOUBTFUL)
    mark = ", doubtful" if doubtful else ""
    if key == "reliability" and 0 < result.unreliability.value < 1e-6:
        return f"1 - {numbers.value(result.unreliability)}{mark}"
    return numbers.both(getattr(result, key)) + mark


def measures(result: Result) -> list[Block]:
    other = result.independent
    paired = other is not None and other.mttf_change is not None
    sides = [result, other] if other is not None and paired else [result]
    titles = ("With interactions", "Independent parts") if paired else ("Estimate",)
    rows = [(label, *(measure(s, key) for s in sides)) for key, label in MEASURES.items()]
    # Two long intervals do not fit on a line; each then goes under its value.
    if sum(max(map(len, column)) + 2 for column in zip(*rows, strict=True)) > 82:
        rows = [(label, *(cell.replace(" (", "\n(") for cell in cells)) for label, *cells in rows]
    words = f"R is at the mission time, {numbers.number(result.mission)} h"
    if result.temperature is not None:
        words += f", and the circuit at {numbers.number(result.temperature)} °C"
    words += ". Intervals are 95%."
    if math.isfinite(result.paper_error_percent):
        error = numbers.number(result.paper_error_percent, 2)
        words += f" The paper's error in 1 - R (eq. 18) is {error}%."
    if other is not None and other.mttf_change is not None and 0 < result.mttf.value < math.inf:
        change = other.mttf_change
        words += (
            f" Assuming independent parts moves the MTTF by {numbers.both(change, signed=True)} h."
        )
    elif other is not None and not paired:
        words += " The model has no dependence rules, so this is the independent result too."
    return [Table(("", *titles), rows), Paragraph(words)]


def mission_is_measured(result: Result) -> bool:
    """Whether enough is known of the failures within the mission to say what caused them."""
    enough = result.rare_replications is not None or result.failures >= _ENOUGH_FAILURES
    return enough and bool(result.mission_causes)


def causes(result: Result, span: str = "mission") -> list[Block]:
    """Those within the mission lead: what ends most lives may end no mission."""
    columns = (
        {f"Within the {span}": result.mission_cause_intervals}
        if mission_is_measured(result)
        else {}
    )
    columns["Over all lives"] = result.cause_intervals
    names = [name for shares in columns.values() for name, share in shares.items() if share.value]
    notable = {n for shares in columns.values() for n in shares if shares[n].value >= _NOTABLE}
    if not (names := list(dict.fromkeys(names))):
        return []

    def cell(shares: dict[str, Estimate], some: list[str]) -> str:
        if not shares:
            return "-"
        if some[1:]:
            return f"{sum(shares[name].value for name in some):.0%}"
        if (share := shares[some[0]]).value < 1e-4:
            return f"under {numbers.number(100 * share.high, 2)}%"
        return numbers.percent(share)

    # Each column's leaders are shown, in the order of the first.
    leaders = {name for shares in columns.values() for name in list(shares)[:_LEADERS]}
    shown = sorted(
        (n for n in names if n in notable or not notable), key=lambda n: n not in leaders
    )
    shown = shown[:_MOST_CAUSES]
    rows = [(name, [name]) for name in names if name in shown]
    if rest := [name for name in names if name not in shown]:
        rows.append((f"{len(rest):,} others" if rest[1:] else rest[0], rest))
    cells = [(label, *(cell(shares, some) for shares in columns.values())) for label, some in rows]
    blocks: list[Block] = [fitted(("What ended the system's life", *columns), cells)]
    if len(columns) == 1:
        said = f"Too few histories failed within the {span} to say what ends it, which may differ."
        blocks.append(Paragraph(said, "quiet"))
    return blocks
