"""What the views of studies share."""

from collections.abc import Iterable, Sequence
from typing import Any

from eventrel.caveats import Caveat, Kind
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.words import DEPENDENT, INDEPENDENT
from eventrel.runs.result import Result


def opening(study: Any, title: str, engine: str, each: str = "") -> list[Block]:
    """The title, and what is needed to repeat the study."""
    how = "compiled" if engine == "compiled" else "SimPy"
    return [
        Heading(f"{study.name}: {title}" if study.name else title[:1].upper() + title[1:]),
        Paragraph(
            f"{study.replications:,} histories{each}, seed {study.seed}, {how} engine, "
            f"eventrel {study.version}.",
            "quiet",
        ),
    ]


def fitted(columns: Sequence[str], rows: Iterable[Sequence[str]], labels: int = 1) -> Table:
    """A table in which each interval goes under its value if they will not fit side by side."""
    rows = list(rows)
    widths = [
        max(len(line) for cell in column for line in cell.split("\n"))
        for column in zip(columns, *rows, strict=True)
    ]
    if sum(widths) + 2 * len(widths) > 82:
        rows = [(*r[:labels], *(cell.replace(" (", "\n(") for cell in r[labels:])) for r in rows]
    return Table(columns, rows, labels)


def filled(table: Table) -> Table:
    """Without the columns of numbers that have none in them."""
    kept = [
        k
        for k in range(len(table.columns))
        if k < table.labels or any(row[k] != "-" for row in table.rows)
    ]
    head, *rows = (tuple(row[k] for k in kept) for row in (table.columns, *table.rows))
    return Table(head, rows, table.labels)


def chance_column(results: Iterable[Result]) -> tuple[str, str]:
    """The field to show and its title. Near 1, R is a row of nines, and 1 − R can be read."""
    near_one = any(result.unreliability.value < 1e-3 for result in results)
    return ("unreliability", "1 - R") if near_one else ("reliability", "R")


def warnings(notes: Iterable[str]) -> list[Block]:
    return [Paragraph(note, "warning") for note in dict.fromkeys(notes)]


def more(count: int, what: str) -> list[Block]:
    """Says that a table was cut short, if it was."""
    said = Caveat(Kind.LEFT_OUT, f"{count:,} more {what} are not shown.", "--json gives them all.")
    return [Paragraph(said, "quiet")] if count > 0 else []


def titles(paired: bool, has_rules: bool) -> tuple[str, ...]:
    """The headings of a result's column, and of the independent result's beside it."""
    return (DEPENDENT, INDEPENDENT) if paired else (DEPENDENT if has_rules else INDEPENDENT,)
