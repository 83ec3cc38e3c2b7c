"""What `write_report` gives, and the page is made from."""

from dataclasses import dataclass

import eventrel
from eventrel.record import Record
from eventrel.report.page.evidence import Evidence
from eventrel.report.page.replay import History
from eventrel.report.page.verdict import Verdict


@dataclass(frozen=True, eq=False)
class Report(Record, Evidence):
    """What the page at `path` says. docs/report.md gives each field's meaning."""

    name: str | None
    path: str
    verdict: Verdict
    histories: tuple[History, ...]
    command: str
    replications: int
    seed: int
    version: str = eventrel.__version__
