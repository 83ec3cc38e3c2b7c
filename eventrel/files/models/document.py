"""YAML and JSON files as plain data, with the line of every place in them.

Every scalar stays text, so a component may be called `1` or `NO`; the classes that take the data
read the numbers. Only the parser's events are used, so no tag can build an object or run code.
"""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeVar

from ruamel.yaml import YAML, YAMLError, events
from ruamel.yaml.representer import SafeRepresenter

from eventrel.errors import MOST_FAULTS, Fault, InputError, Place, quoted
from eventrel.files.text import read_text
from eventrel.model.names import expand, range_length
from eventrel.spec import Spec, parse
from eventrel.typed import Typed

MAX_NESTING = 220
MAX_WRITTEN_VALUES = 500_000
MAX_EXPANDED_VALUES = 2_000_000

S = TypeVar("S", bound=Spec)

_TOO_MANY = f"holds over the limit of {MAX_WRITTEN_VALUES:,} values; use parts and ranges"
_NULLS = ("", "~", "null", "Null", "NULL")


@dataclass(slots=True)
class _Node:
    """A value, its line, and its size and depth once aliases and ranges are expanded."""

    value: Any
    line: int
    size: int = 1
    depth: int = 0
    inner: "dict[str | int, tuple[int, _Node]] | None" = None


@dataclass
class Document:
    path: Path
    root: _Node
    faults: list[Fault] = field(default_factory=list)
    # By where it is named, each module's own file. A parts list has no lines to point to.
    modules: "dict[Place, Document | Path]" = field(default_factory=dict)
    within: tuple[Path, ...] = ()  # the files that it is a module of, outermost first
    read: dict[Any, Any] = field(default_factory=dict)  # the files read so far, by all of them

    @property
    def data(self) -> Any:
        return self.root.value

    def build(self, spec: type[S], data: Any) -> S:
        """Validate `data`, which came from this file, and report all the file's faults at once."""
        try:
            built = parse(spec, data)
        except InputError as error:
            self.faults += error.faults
        if self.faults:
            located = map(self.locate, self.faults[: 2 * MOST_FAULTS])
            raise InputError(sorted(located, key=self._reading_order))
        return built

    def _reading_order(self, fault: Fault) -> tuple[bool, str, int]:
        return fault.file != str(self.path), fault.file or "", fault.line or 0

    def warn(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            warnings.warn(str(self.locate(fault)), fault.category, stacklevel=4)

    def locate(self, fault: Fault) -> Fault:
        if fault.file is not None:
            return fault
        for depth in range(2, len(fault.place), 2):
            if inner := self.modules.get(fault.place[:depth]):
                fault = replace(fault, place=fault.place[depth:])
                if isinstance(inner, Path):
                    return replace(fault, file=str(inner))
                return inner.locate(fault)
        node, line = self.root, None
        place = list(fault.place)
        for depth, step in enumerate(fault.place):
            if (key := _key_for(node, step)) is None or node.inner is None:
                break
            line, node = node.inner[key]
            if str(step).startswith("group ") and isinstance(key, int):
                place[depth] = key
        return replace(fault, place=tuple(place), file=str(self.path), line=fault.line or line)


def _covers(written: Any, name: str) -> bool:
    """Whether a key or a list's entry is this name, a range that holds it or an edge with it."""
    if isinstance(written, list):
        return any(_covers(entry, name) for entry in written)
    return isinstance(written, str) and (
        written.casefold() == name.casefold()
        or (range_length(written) > 1 and name in expand(written))
    )


def _key_for(node: _Node, step: str | int) -> str | int | None:
    if node.inner is None or step in node.inner:
        return step
    if isinstance(node.value, dict):
        return next((key for key in node.value if _covers(key, str(step))), None)
    if nth := re.fullmatch(r"group (\d+)", str(step)):
        groups = [i for i, entry in enumerate(node.value) if isinstance(entry, dict)]
        return groups[int(nth[1]) - 1] if int(nth[1]) <= len(groups) else None
    return next((i for i, entry in enumerate(node.value) if _covers(entry, str(step))), None)


class _Builder:
    def __init__(self, path: Path, stream: Iterator[events.Event]) -> None:
        self.path, self.stream = path, stream
        self.anchors: dict[str, _Node] = {}
        self.faults: list[Fault] = []
        self.written = self.expanded = 0

    def refuse(self, problem: str, line: int) -> InputError:
        return InputError(problem, file=self.path, line=line)

    def node(self, event: Any, place: Place) -> _Node:
        line = event.start_mark.line + 1
        self.written += 1
        if isinstance(event, events.AliasEvent):
            if event.anchor not in self.anchors:
                problem = f"*{event.anchor} must come after the whole of &{event.anchor}"
                raise self.refuse(problem, line)
            node = self.anchors[event.anchor]
            self.expanded += node.size
        else:
            if event.tag and str(event.tag) not in ("!", "tag:yaml.org,2002:str"):
                raise self.refuse(
                    f"tags such as {quoted(str(event.tag))} mean nothing here; remove it", line
                )
            before = self.expanded
            if isinstance(event, events.ScalarEvent):
                text = None if not event.style and event.value in _NULLS else event.value
                node = _Node(text, line)
                self.expanded += range_length(event.value)
            else:
                self.expanded += 1
                node = self.collection(event, place, line)
            node.size = self.expanded - before
            if event.anchor:
                self.anchors[event.anchor] = node
        self.check_limits(len(place) + node.depth, line)
        return node

    def check_limits(self, depth: int, line: int) -> None:
        if depth > MAX_NESTING:
            raise self.refuse(
                f"nests deeper than the limit of {MAX_NESTING} levels; flatten it", line
            )
        if self.written > MAX_WRITTEN_VALUES:
            raise self.refuse(_TOO_MANY, line)
        if self.expanded > MAX_EXPANDED_VALUES:
            problem = (
                f"its aliases and ranges expand past the limit of {MAX_EXPANDED_VALUES:,} values"
            )
            raise self.refuse(problem, line)

    def collection(self, start: Any, place: Place, line: int) -> _Node:
        self.check_limits(len(place), line)
        mapping = isinstance(start, events.MappingStartEvent)
        inner: dict[Any, tuple[int, _Node]] = {}
        merged: dict[Any, tuple[int, _Node]] = {}
        while not isinstance(event := next(self.stream), events.CollectionEndEvent):
            at = event.start_mark.line + 1
            if not mapping:
                inner[len(inner)] = at, self.node(event, (*place, len(inner)))
                continue
            key = self.node(event, (*place, "")).value
            key = getattr(event, "value", "") if key is None else key
            if not isinstance(key, str):
                raise self.refuse("a key must be a name; for several names use a range, Q1..Q4", at)
            value = self.node(next(self.stream), (*place, key))
            if key == "<<" and isinstance(value.value, dict):
                merged |= value.inner or {}
            elif key in inner:
                problem = f"{key!r} is given twice, first on line {inner[key][0]}; keep one"
                self.faults.append(Fault(problem, (*place, key), line=at))
            else:
                inner[key] = at, value
        inner = merged | inner
        values = {key: node.value for key, (_, node) in inner.items()}
        depth = 1 + max((node.depth for _, node in inner.values()), default=0)
        return _Node(values if mapping else list(values.values()), line, depth=depth, inner=inner)


def read_document(path: Path) -> Document:
    return parse_document(read_text(path), path)


def parse_document(text: str, path: Path, pure: bool = False) -> Document:
    # No-break spaces come with text pasted from web pages, and look like spaces.
    text = text.replace("\xa0", " ")
    # Parsing up to the limit takes seconds, and the separators tell most such files at once.
    bare = re.sub(r"#.*", "", text)
    if max(2 * bare.count(": ") + bare.count("- "), bare.count(",")) > MAX_WRITTEN_VALUES:
        raise InputError(_TOO_MANY, file=path)
    try:
        stream = iter(YAML(typ="safe", pure=pure).parse(text))
        builder = _Builder(path, stream)
        roots = [builder.node(event, ()) for event in stream if isinstance(event, events.NodeEvent)]
    except YAMLError as error:
        # YAML 1.2 allows {Q1:short: 5}, but only the slow parser knows that.
        if not pure and getattr(error, "problem", "") == "found unexpected ':'":
            return parse_document(text, path, pure=True)
        raise _syntax_error(error, text, path) from None
    roots = [root for root in roots if root.value is not None]
    if not roots:
        raise InputError("is empty", file=path)
    if len(roots) > 1:
        raise builder.refuse(
            "a second YAML document starts here; put it in a file of its own", roots[1].line
        )
    return Document(path, roots[0], builder.faults)


def _syntax_error(error: YAMLError, text: str, path: Path) -> InputError:
    mark, opened = getattr(error, "problem_mark", None), getattr(error, "context_mark", None)
    problem = getattr(error, "problem", None) or str(error).partition("\n")[0]
    lines = text.split("\n")
    line = min(mark.line, len(lines) - 1) if mark else None
    if line is not None and "\t" in lines[line]:
        mend = "indent with spaces, not tabs"
    elif line is not None and lines[line].startswith("```"):
        mend = "remove the ``` lines, which belong to the page that this was copied from"
    elif opened and mark and opened.line < mark.line:
        mend = f"check the indentation, brackets and quotes from line {opened.line + 1} on"
    else:
        mend = "check the indentation and the space after ':', and put unusual names in quotes"
    number = None if line is None else line + 1
    return InputError(f"not valid YAML ({problem}); {mend}", file=path, line=number)


class _Quoting(SafeRepresenter):
    """Left bare inside brackets, a name such as Q1:short is refused by libyaml."""

    def represent_scalar(self, tag: Any, value: Any, style: Any = None, anchor: Any = None) -> Any:
        return super().represent_scalar(tag, value, "'" if ":" in value else style, anchor)

    def represent_sequence(self, tag: Any, sequence: Any, flow_style: Any = None) -> Any:
        """Sentences each take a line."""
        wordy = any(isinstance(item, str) and item.count(" ") > 5 for item in sequence)
        return super().represent_sequence(tag, sequence, False if wordy else flow_style)


_Quoting.add_representer(
    Typed, lambda to, x: to.represent_str(x.text) if x.text else to.represent_float(float(x))
)


def format_document(data: Any, comment: str = "") -> str:
    """Plain data as YAML, with each innermost list or mapping on one line."""
    yaml = YAML(typ="safe", pure=True)
    yaml.Representer = _Quoting
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.representer.ignore_aliases = lambda data: True
    yaml.width = 100
    yaml.indent(mapping=2, sequence=4, offset=2)
    text = io.StringIO()
    text.writelines(f"# {line}\n" for line in comment.splitlines())
    yaml.dump(data, text)
    return text.getvalue()
