"""Reference designators as design tools list them: "C1-C24", "R1, R2 R5", "U1A;U1B"."""

import re
import unicodedata

from eventrel.errors import InputError, quoted
from eventrel.model.names import MAX_COMPONENTS, fold

_THROUGH = re.compile(r" ?(?:[-‐-―−~〜]+|\.{2,}) ?| (?:to|thru|through) ", re.IGNORECASE)
_ONE = re.compile(r"(?=.{2,60}$)(?=.*\d)\d*[^\W\d][\w$.-]*")
_JOINED = re.compile(r"\d.*-.*\d|\d\.\D+\d")
_NUMBERED = re.compile(r"(.*?)(\d{1,9})(\D*)")


def designators(cell: str) -> list[str]:
    """The parts that a cell lists. Words such as "PCB" or "Solder joints" list none."""
    text = " ".join(unicodedata.normalize("NFKC", cell).split())
    if not re.search(r"[\d,;?]", text):
        return []
    names: list[str] = []
    for word in re.findall(r"[^ ,;&、]+", _THROUGH.sub("-", text).replace(" and ", " ")):
        if names and re.fullmatch(r"\d+(-\d+)?", word):  # As in "R1, 2, 5-7".
            word = re.sub(r"\d+\D*$", "", names[-1]) + word
        if not _ONE.fullmatch(word) or word.endswith("-"):
            problem = f"{quoted(word)} is not a designator"
            raise InputError(f"{problem}; write designators as in 'R1, R2' or 'C1-C24'")
        names += _range(word, MAX_COMPONENTS - len(names))
    return names


def _range(word: str, most: int) -> list[str]:
    start, _, end = word.partition("-")
    first, last = _NUMBERED.fullmatch(start), _NUMBERED.fullmatch(end)
    if not (first and last and last[1].casefold() in (first[1].casefold(), "")):
        return [word]
    if first[2] == last[2] and len(first[3]) == len(last[3]) == 1 and first[3] < last[3]:
        return [start[:-1] + chr(unit) for unit in range(ord(first[3]), ord(last[3]) + 1)][:26]
    numbers = range(int(first[2]), int(last[2]) + 1)
    if not numbers or first[3] != last[3]:
        raise InputError(f"{quoted(word)} is not a rising range; write one as C1-C24")
    if len(numbers) > most:
        raise InputError(
            f"this row is over the limit of {MAX_COMPONENTS:,} parts; check its ranges"
        )
    return [f"{first[1]}{number:0{len(first[2])}d}{first[3]}" for number in numbers]


def package(name: str) -> str:
    """U1 for U1A, which may be one unit of a part that has several."""
    return re.sub(r"(?<=\d)[.-]?[A-Za-z]$", "", name)


def counted(names: list[str], quantity: int | None) -> list[str]:
    """A name for each part in a row. Only the quantity tells whether U1A and U1B are one."""
    packages = list(dict.fromkeys(map(package, names)))
    if len(packages) < len(set(names)) and quantity is None:
        problem = f"{label(names)} may be separate parts or units of one"
        raise InputError(f"{problem}; give the quantity")
    # With a dash, two names may be a mistyped range as well as a path such as A1-R3.
    if quantity is None and (odd := next((n for n in names if _JOINED.search(n)), None)):
        raise InputError(f"{quoted(odd)} may be one part or a range; give the quantity")
    if quantity in (None, len(names)):
        return names
    if quantity == len(packages) < len(set(names)):
        return packages
    listing = f"{len(names):,} designator{'s' * (len(names) > 1)} ({label(names)})"
    raise InputError(f"the quantity is {quantity:,}, but the row has {listing}; mend one of them")


def label(names: list[str]) -> str:
    """A short name for a row: "C1-C24", "R1+R5" or "R1 and 11 more"."""
    text = "+".join(fold(names)).replace("..", "-")
    return text if len(text) <= 30 or len(names) == 1 else f"{names[0]} and {len(names) - 1} more"
