"""The few kinds of thing that a result is shown as. All their text is plain text, never markup."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    tone: str = ""  # or "quiet", "warning", "good"


@dataclass(frozen=True)
class Table:
    """Rows under `columns`. The first `labels` columns are words; the rest are numbers.

    A page tints each number by its entry of `shades`, from −1 to 1.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int = 1
    shades: Sequence[Sequence[float]] = ()


Block = Heading | Paragraph | Table
