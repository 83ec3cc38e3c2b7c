"""What eventrel raises and warns about bad input, and how it words a mend."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from os import PathLike
from typing import ClassVar

Place = tuple[str | int, ...]

# So many faults are shown, and a reader that has found more may stop looking.
MOST_FAULTS = 50


class InputWarning(UserWarning):
    """The input can be used, but may not mean what its author thinks."""


@dataclass(frozen=True)
class Fault:
    """One thing wrong with the input. `message` gives the cause and the likely mend."""

    category: ClassVar[type[Warning]] = InputWarning  # for one that is only warned of
    message: str
    place: Place = ()
    file: str | None = None
    line: int | None = None

    def under(self, *outer: str | int) -> "Fault":
        return replace(self, place=(*outer, *self.place))

    def __str__(self) -> str:
        where = self.file or ""
        if self.line is not None:
            where = f"{where}, line {self.line}" if where else f"line {self.line}"
        steps = [str(step) for step in self.place]
        if len(steps) > 12:
            steps[5:-5] = ["…"]
        return ": ".join(filter(None, (where, ".".join(steps), self.message)))


class InputError(ValueError):
    """The input cannot be used. `faults` lists everything found wrong with it."""

    def __init__(
        self,
        problem: str | Iterable[Fault],
        place: Place = (),
        file: str | PathLike[str] | None = None,
        line: int | None = None,
    ) -> None:
        if isinstance(problem, str):
            problem = [Fault(problem, place, None if file is None else str(file), line)]
        self.faults = tuple(dict.fromkeys(problem))
        super().__init__(self.faults)

    def __str__(self) -> str:
        lines = [str(fault) for fault in self.faults[:MOST_FAULTS]]
        if len(self.faults) > MOST_FAULTS:
            lines.append("and more faults; correct these first")
        return "\n".join(lines)


def nearest(word: str, known: Iterable[str]) -> str | None:
    """The known word that `word` is most likely a slip for."""
    folded = {name.casefold(): name for name in known}
    if word.casefold() in folded:
        return folded[word.casefold()]
    # Comparing with each of many thousand names, for each of many faults, would take minutes.
    close = difflib.get_close_matches(word.casefold()[:80], list(folded)[:2000], n=1, cutoff=0.6)
    return folded[close[0]] if close else None


def suggest(word: str, known: Iterable[str], most: int = 12) -> str:
    """The end of a message about an unknown word: the likely mend, or else the choices."""
    known = list(known)
    if (match := nearest(word, known)) is not None:
        return f"did you mean {match!r}?"
    return f"the choices are {listed(known, most)}" if known else "none is defined"


def listed(names: Iterable[str], most: int = 8) -> str:
    """Names as a phrase of bounded length: "Q1, Q2 and Q3"."""
    words = list(names)
    if len(words) > most:
        words[most - 1 :] = [f"{len(words) - most + 1:,} more"]
    return " and ".join(filter(None, (", ".join(words[:-1]), *words[-1:])))


def quoted(value: object) -> str:
    """A user's value, short enough for a message."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
