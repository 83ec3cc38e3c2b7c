"""A written report: its verdict, and where the page is."""

from typing import TYPE_CHECKING

from eventrel.report.blocks import Block, Heading, Paragraph

if TYPE_CHECKING:
    from eventrel.report.page.record import Report


def view(report: "Report") -> list[Block]:
    verdict = report.verdict
    return [
        Heading(verdict.headline),
        *map(Paragraph, verdict.sentences),
        *(Paragraph(caution, "warning") for caution in verdict.cautions),
        Paragraph(f"Wrote {report.path}, with seed {report.seed}.", "quiet"),
    ]
