"""A propagation study: the ranking, the matrix's largest entries, the sequences and the rules."""

from collections.abc import Iterator
from itertools import groupby, islice

from eventrel.caveats import Kind, only, without
from eventrel.model.names import brief
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.outline import INDENT
from eventrel.report.views.result import measure
from eventrel.report.views.study_parts import fitted, more, opening, warnings
from eventrel.studies.propagation import Impact, Propagation
from eventrel.studies.sequences import FailureSequence

_MOST_ROWS = 20
_MOST_ENTRIES = 12
_ABOUT_MATRIX = Kind.FEW_FAILURES, Kind.NO_EFFECT
_MEANING = (
    "Each history is run with and without the failure, and both runs stop when the mission or "
    "either system ends. A component is dragged down if it has failed by then, and otherwise would "
    "not yet have. That tells how often, not how much sooner: a failure that ends the system "
    "counts however little it was brought forward."
)


def view(study: Propagation) -> list[Block]:
    baseline = study.baseline
    words = (
        f"Undisturbed, the MTTF is {numbers.both(baseline.mttf)} h and R at "
        f"{numbers.number(baseline.mission)} h is {measure(baseline, 'reliability')}. "
        "Intervals are 95%."
    )
    if group := next((name for name, members in study.groups.items() if len(members) > 1), None):
        words += f" A name such as {group} means any one of those interchangeable components."
    rows = [
        (name, numbers.both(impact.life_lost), numbers.both(impact.reliability_lost))
        for name, impact in islice(_opened(study, None), _MOST_ROWS)
    ]
    return [
        *opening(study, "failure propagation", baseline.engine, " each"),
        Paragraph(words),
        Heading(f"What one failure at {numbers.number(study.at)} h costs"),
        fitted(("Failure", "MTTF lost, h", "R lost"), rows),
        *more(len(study.impacts) - _MOST_ROWS, "failures"),
        Heading("Whom it drags down"),
        *_matrix(study),
        *warnings(only(study.notes, *_ABOUT_MATRIX)),
        *_sequences(study),
        *_rules(study),
        *warnings(without(study.notes, *_ABOUT_MATRIX)),
        # That note sends the reader to rare-event sampling, which this study does not have.
        *warnings(without(baseline.notes, Kind.FEW_FAILURES)),
    ]


def _opened(
    study: Propagation, outer: Impact | None, depth: int = 0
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
        marks = [impact.kind] * (impact.kind not in ("block", "instance"))
        marks += ["fatal"] * (impact.ends_system.value == 1)
        yield INDENT * depth + name + f" [{', '.join(marks)}]" * bool(marks), impact
        yield from _opened(study, impact, depth + 1) if impact.kind != "mode" else ()


def _matrix(study: Propagation) -> list[Block]:
    if not study.rules:
        return [Paragraph("The model has no dependence rules, so no failure drags another down.")]
    entries = [(i.name, *entry) for i in study.impacts for entry in i.drags_down.items()]
    raised = sorted((e for e in entries if e[2].low > 0), key=lambda e: -e[2].value)
    if not raised and only(study.notes, *_ABOUT_MATRIX):
        return [Paragraph("This run cannot tell whether one failure drags another down.")]
    if not raised:
        return [Paragraph("No failure is shown to drag another down.")]
    rows = [(a, b, numbers.both(change)) for a, b, change in raised[:_MOST_ENTRIES]]
    words = _MEANING
    if len(entries) > len(rows):
        words += f" These are the largest chances; the JSON has all {len(entries):,} entries."
    table = fitted(("Failure", "Other component", "Chance that it is dragged down"), rows, 2)
    return [table, Paragraph(words, "quiet")]


def _steps(sequence: FailureSequence) -> str:
    runs = [(name, len(list(run))) for name, run in groupby(sequence.failures)]
    steps = [name if count == 1 else f"{name} ×{count}" for name, count in runs]
    return " → ".join(steps if sequence.complete else ["…", *steps])


def _sequences(study: Propagation) -> list[Block]:
    rows = [(_steps(s), numbers.percent(s.share)) for s in study.sequences]
    table = Table(("Failures, in order, up to the system's end", "Share"), rows)
    return [Heading("The commonest sequences, with nothing forced"), table] if rows else []


def _rules(study: Propagation) -> list[Block]:
    if not study.rules:
        return []
    rows = [
        (f"{c.index}: {c.rule}", numbers.both(c.life_lost), numbers.both(c.reliability_lost))
        for c in study.rules[:_MOST_ROWS]
    ]
    words = "Each is what dropping that one rule gives back, so they need not add up."
    return [
        Heading("What each dependence rule costs"),
        fitted(("Rule", "MTTF lost, h", "R lost"), rows),
        *more(len(study.rules) - _MOST_ROWS, "rules"),
        *([Paragraph(words, "quiet")] if len(rows) > 1 else []),
    ]
