"""A written report: its verdict, and where the page is."""

from typing import Any

from eventrel.report.blocks import Block, Heading, Paragraph


def view(report: Any) -> list[Block]:
    """Of a `page.record.Report`, which is made from the other views."""
    verdict = report.verdict
    return [
        Heading(verdict.headline),
        *map(Paragraph, verdict.sentences),
        *(Paragraph(caution, "warning") for caution in verdict.cautions),
        Paragraph(f"Wrote {report.path}, with seed {report.seed}.", "quiet"),
    ]
