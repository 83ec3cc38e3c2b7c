"""A propagation study: the ranking, the matrix's largest entries, the sequences and the rules."""

import math
from collections.abc import Callable, Iterator
from itertools import groupby

from eventrel.caveats import Kind, only, without
from eventrel.model.names import brief
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.outline import INDENT
from eventrel.report.views.result import measure
from eventrel.report.views.study_parts import filled, fitted, more, opening, warnings
from eventrel.studies.propagation import Impact, Propagation, RuleCost
from eventrel.studies.sequences import FailureSequence
from eventrel.typed import time_text, time_unit

_MOST_ROWS = 20
_MOST_ENTRIES = 12
ABOUT_MATRIX = Kind.FEW_FAILURES, Kind.NO_EFFECT
MEANING = (
    "A component is dragged down if the failure makes it fail within the mission, while the "
    "system still works, when it would otherwise have lasted that long. That tells how often it "
    "happens, not how much sooner."
)


def view(study: Propagation) -> list[Block]:
    baseline, unit = study.baseline, time_unit(study.baseline.mission)
    words = (
        f"With nothing forced, the MTTF is {measure(baseline, 'mttf', unit)} {unit.symbol} and R "
        f"at {time_text(baseline.mission)} is {measure(baseline, 'reliability')}. "
        f"Intervals are 95%. {_any_one_of(study)}"
    )
    return [
        *opening(study, "failure propagation", baseline.engine, " each"),
        Paragraph(words.strip()),
        *costs(study),
        Heading("Whom it drags down"),
        *_matrix(study),
        *warnings(only(study.notes, *ABOUT_MATRIX)),
        *sequences(study),
        *rule_costs(study, lambda cost: f"{cost.index}: {cost.rule}"),
        *warnings(without(study.notes, *ABOUT_MATRIX)),
        # That note sends the reader to rare-event sampling, which this study does not have.
        *warnings(without(baseline.notes, Kind.FEW_FAILURES)),
    ]


def _any_one_of(study: Propagation) -> str:
    group = next((name for name, members in study.groups.items() if members[1:]), None)
    return f"A name such as {group} means any one of those." if group else ""


def when(study: Propagation) -> str:
    return f"at {time_text(study.at, study.baseline.mission)}" if study.at else "at the start"


def _losses(study: Propagation, first: str, rows: list[tuple[str, Impact | RuleCost]]) -> Table:
    unit = time_unit(study.baseline.mission)
    whole = study.baseline.mttf, study.baseline.reliability

    def cell(cost: Impact | RuleCost, k: int) -> str:
        lost = (cost.life_lost, cost.reliability_lost)[k]
        if isinstance(cost, Impact) and lost.value >= whole[k].value * (1 - 1e-9) > 0:
            return "all"
        if math.isnan(lost.value):
            return "-"
        return numbers.both(lost) if k else numbers.time(lost, unit)

    cells = [(name, cell(cost, 0), cell(cost, 1)) for name, cost in rows[:_MOST_ROWS]]
    return filled(fitted((first, f"MTTF lost, {unit.symbol}", "Reliability lost"), cells))


def costs(study: Propagation) -> list[Block]:
    return [
        Heading(f"What one failure {when(study)} costs"),
        _losses(study, "Failure", list(opened_impacts(study))),
        *more(len(study.impacts) - _MOST_ROWS, "failures"),
    ]


def opened_impacts(
    study: Propagation, outer: Impact | None = None, depth: int = 0
) -> Iterator[tuple[str, Impact]]:
    """From the costliest down, each with what is inside it."""
    studied = {impact.name for impact in study.impacts}
    for impact in study.impacts:
        if (impact.within if impact.within in studied else None) != (outer.name if outer else None):
            continue
        name = impact.name
        if outer:
            holders = set(outer.members)
            cuts = (
                next(i for i in range(len(m)) if m[:i] in holders and m[i] in "/:")
                for m in impact.members
            )
            name = brief(
                dict.fromkeys(m[i + 1 :] for m, i in zip(impact.members, cuts, strict=True)), 3
            )
        marks = [impact.kind] * (impact.kind == "shock")
        marks += ["fatal"] * (impact.ends_system.value == 1)
        yield INDENT * depth + name + f" ({', '.join(marks)})" * bool(marks), impact
        yield from opened_impacts(study, impact, depth + 1) if impact.kind != "mode" else ()


def _matrix(study: Propagation) -> list[Block]:
    if not study.rules:
        return [Paragraph("The model has no dependence rules, so no failure drags another down.")]
    entries = [(i.name, *entry) for i in study.impacts for entry in i.drags_down.items()]
    raised = sorted((e for e in entries if e[2].low > 0), key=lambda e: -e[2].value)
    if not raised and only(study.notes, *ABOUT_MATRIX):
        return [Paragraph("This run cannot tell whether one failure drags another down.")]
    if not raised:
        return [Paragraph("No failure is shown to drag another down.")]
    rows = [(a, b, numbers.both(change)) for a, b, change in raised[:_MOST_ENTRIES]]
    words = MEANING
    if len(entries) > len(rows):
        words += f" These are the largest of the {len(entries):,} chances; --json gives them all."
    table = fitted(("Failure", "Other component", "Chance that it is dragged down"), rows, 2)
    return [table, Paragraph(words, "quiet")]


def _steps(sequence: FailureSequence, study: Propagation) -> str:
    runs = [(name, len(list(run))) for name, run in groupby(sequence.failures)]
    steps = [
        f"{count} of {name}"
        if study.groups.get(name, ())[1:]
        else name + f" ×{count}" * (count > 1)
        for name, count in runs
    ]
    return " → ".join(steps if sequence.complete else ["earlier failures", *steps])


def sequences(study: Propagation, most: int | None = None) -> list[Block]:
    rows = [(_steps(s, study), numbers.percent(s.share)) for s in study.sequences[:most]]
    table = Table(("Failures, in order, up to the system's end", "Share of lives"), rows)
    return [Heading("The commonest ways in which a life ends"), table] if rows else []


def rule_costs(study: Propagation, name: Callable[[RuleCost], str]) -> list[Block]:
    if not study.rules:
        return []
    words = "Each is what removing that one rule would give back, so they need not add up."
    return [
        Heading("What each dependence rule costs"),
        _losses(study, "Rule", [(name(cost), cost) for cost in study.rules]),
        *more(len(study.rules) - _MOST_ROWS, "rules"),
        *([Paragraph(words, "quiet")] if study.rules[1:] else []),
    ]
