"""Names of components, and ranges of them such as Q1..Q8 and M1..M4/PA1..PA2."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate, groupby
from typing import Annotated, Any, TypeVar

from pydantic import BeforeValidator, PlainValidator

from eventrel.errors import MOST_FAULTS, Fault, InputError, listed, quoted
from eventrel.spec import found

T = TypeVar("T")

MAX_COMPONENTS = 50_000
MAX_NAME_LENGTH = 200

_NUMBERED = re.compile(r"(.*?)(\d{1,18})(\D*)", re.ASCII)
# Steps that a range could not misread: none is empty, holds a colon or has a space at an end.
_PATH = re.compile(r"[^/:\s](?:[^/:]*[^/:\s])?(?:/[^/:\s](?:[^/:]*[^/:\s])?)+(?::[^/]*)?")


def read_name(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int):
        raise InputError(f"expected a name, found {found(value)}")
    name = unicodedata.normalize("NFC", str(value).strip())
    if not 0 < len(name) <= MAX_NAME_LENGTH:
        raise InputError(f"a name has 1 to {MAX_NAME_LENGTH} characters, not {len(name):,}")
    if not name.isprintable() and any(unicodedata.category(c)[0] == "C" for c in name):
        raise InputError(f"the name {quoted(name)} holds an invisible character; type it again")
    return name


def _bounds(name: str) -> tuple[str, range, int, str]:
    """A range's prefix, numbers, zero-padded width and suffix."""
    start, _, end = (side.strip() for side in name.partition(".."))
    first, last = _NUMBERED.fullmatch(start), _NUMBERED.fullmatch(end)
    if not (first and last and last[1] in (first[1], "") and last[3] == first[3]):
        raise InputError(f"{quoted(name)} is not a range; write one as Q1..Q8")
    numbers = range(int(first[2]), int(last[2]) + 1)
    if not numbers:
        raise InputError(f"the range {quoted(name)} runs backwards; put the lower number first")
    if len(numbers) > MAX_COMPONENTS:
        raise InputError(
            f"the range {quoted(name)} has {len(numbers):,} names; the limit is {MAX_COMPONENTS:,}"
        )
    return first[1], numbers, len(first[2]) if first[2].startswith("0") else 0, first[3]


def _steps(name: str) -> list[str]:
    """A path cut at its separators, which are kept; or the whole, if that is one range."""
    try:
        _bounds(name)
    except InputError:
        return re.split("([/:])", name)
    return [name]


def _length(name: str) -> int:
    return math.prod(len(_bounds(step)[1]) for step in _steps(name) if ".." in step)


def range_length(text: str) -> int:
    """How many names `text` would expand to, without expanding it."""
    try:
        length = _length(text) if ".." in text and len(text) <= MAX_NAME_LENGTH else 1
    except InputError:
        return 1
    return length if length <= MAX_COMPONENTS else 1


def expand(value: Any) -> list[str]:
    """The names that one name or range stands for. Each step of a path may be a range."""
    name = read_name(value)
    if ".." not in name:
        return [name]
    if (length := _length(name)) > MAX_COMPONENTS:
        raise InputError(f"{quoted(name)} has {length:,} names; the limit is {MAX_COMPONENTS:,}")
    names = [""]
    for step in _steps(name):
        ends = [step]
        if ".." in step:
            prefix, numbers, width, suffix = _bounds(step)
            ends = [f"{prefix}{number:0{width}d}{suffix}" for number in numbers]
        names = [start + end for start in names for end in ends]
    return names


def _runs(names: Iterable[str]) -> list[str]:
    runs: list[list[str]] = []
    following = None
    for name in names:
        if name == following:
            runs[-1].append(name)
        else:
            runs.append([name])
        parts = _NUMBERED.fullmatch(name)
        following = parts and f"{parts[1]}{int(parts[2]) + 1:0{len(parts[2])}d}{parts[3]}"
    return [text for run in runs for text in ([f"{run[0]}..{run[-1]}"] if len(run) > 2 else run)]


def _head(name: str) -> str | None:
    return name.partition("/")[0] if "/" in name and _PATH.fullmatch(name) else None


def fold(names: Iterable[str], in_order: bool = True) -> list[str]:
    """The inverse of `expand`: three or more names that count upwards become a range.

    If the order may change, instances that hold the same names are folded however many those are.
    """
    runs: list[tuple[str | None, list[str]]] = []
    for head, group in groupby(names, _head):
        run = list(group)
        inside = (name[len(head) + 1 :] for name in run) if head else ()
        runs.append((head, fold(inside, in_order) if head else _runs(run)))
    texts: list[str] = []
    for (is_path, tails), alike in groupby(runs, lambda run: (bool(run[0]), run[1])):
        heads = [head or "" for head, _ in alike]
        if is_path:
            heads = heads if in_order and tails[1:] else _runs(heads)
        texts += [f"{head}/{tail}" for head in heads for tail in tails] if is_path else tails
    return texts


def enclosing(path: str) -> Iterator[str]:
    """The paths that lead to this one: M1 and M1/S2, for M1/S2/Q."""
    return accumulate(path.split("/")[:-1], "{}/{}".format)


def brief(names: Iterable[str], most: int = 4) -> str:
    """Names as a short phrase: "Q1..Q8 and fan"."""
    return listed(fold(names, in_order=False), most)


def _expand_all(values: Iterable[Any]) -> dict[str, Any]:
    """Each name that `values` stand for, with the entry that it came from."""
    origin: dict[str, Any] = {}
    faults = []
    for value in values:
        try:
            names = expand(value)
        except InputError as error:
            faults += [fault.under(str(value)[:40]) for fault in error.faults]
            continue
        if twice := next((name for name in names if name in origin), None):
            faults.append(Fault(f"{twice!r} is listed twice; keep one", (str(value),)))
        origin.update(dict.fromkeys(names, value))
        if len(faults) > MOST_FAULTS:
            break
        if len(origin) > MAX_COMPONENTS:
            raise InputError(f"more than {MAX_COMPONENTS:,} names are listed, which is the limit")
    if faults:
        raise InputError(faults)
    return origin


def read_names(value: Any) -> tuple[str, ...]:
    """A name, a range or a list of them."""
    if isinstance(value, str | int | Mapping) or not isinstance(value, Iterable):
        value = [value]
    if not (names := tuple(_expand_all(value))):
        raise InputError("the list is empty; name at least one component")
    return names


def read_by_name(read_entry: Callable[[Any], T], value: Any) -> dict[str, T]:
    """A mapping whose keys may be ranges. Each entry is read once, however long its range."""
    if not isinstance(value, Mapping):
        raise InputError(f"expected a mapping from names to values, found {found(value)}")
    entries, faults = {}, []
    for key, entry in value.items():
        try:
            entries[key] = read_entry(entry)
        except InputError as error:
            faults += [fault.under(key) for fault in error.faults]
        if len(faults) > MOST_FAULTS:
            raise InputError(faults)
    try:
        origin = _expand_all(value)
    except InputError as error:
        faults += error.faults
    if faults:
        raise InputError(faults)
    return {name: entries[key] for name, key in origin.items()}


def by_name(read_entry: Callable[[Any], Any]) -> BeforeValidator:
    """For a field that `read_by_name` reads."""
    return BeforeValidator(lambda value: read_by_name(read_entry, value))


Name = Annotated[str, PlainValidator(read_name, json_schema_input_type=str | int)]
Names = Annotated[
    tuple[str, ...], PlainValidator(read_names, json_schema_input_type=str | int | list[str | int])
]
