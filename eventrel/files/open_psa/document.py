"""Open-PSA files as elements that know their line, and the definitions that names refer to."""

import codecs
import re
from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar
from xml.parsers.expat import ErrorString

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.files.text import decode, read_bytes
from eventrel.model.names import MAX_COMPONENTS

MAX_ELEMENTS = 400_000
MAX_NESTING = 500

# Attributes of <opsa-mef> that name the gate to study, and the parameter that is the mission time.
TOP_ATTRIBUTE, MISSION_ATTRIBUTE = "top", "mission-parameter"

T = TypeVar("T")

EVENTS = ("gate", "basic-event", "house-event")
_CONTAINERS = ("opsa-mef", "model-data", "define-fault-tree", "define-component")
_DEFINITIONS = tuple(f"define-{kind}" for kind in (*EVENTS, "parameter", "ccf-group"))
# These describe analyses beyond one fault tree, and leave its own probability as it is.
_PASSED_OVER = tuple(
    f"define-{kind}"
    for kind in ("event-tree", "initiating-event", "initiating-event-group", "rule", "alignment")
)
_DECLARATION = re.compile(r"\s*<\?xml\s[^>]*>")


@dataclass(eq=False, slots=True)
class Element:
    """Tags and attribute keys are in lower case, without their namespace."""

    tag: str
    given: dict[str, str]
    file: Path
    line: int
    children: list["Element"] = field(default_factory=list)
    scope: str = ""  # the dotted path of the fault tree and components around it
    owner: "Element | None" = None  # the definition that it is part of
    name: str = ""  # a definition's own; with its scope in front if it is private

    def __getitem__(self, key: str) -> str:
        if not self.given.get(key):
            raise self.refusal(f"<{self.tag}> has no {key!r}; add it")
        return self.given[key]

    @property
    def title(self) -> str:
        kind = self.tag.removeprefix("define-").replace("-", " ").replace("ccf", "CCF")
        return f"{kind} {quoted(self.name)}"

    def refusal(self, problem: str) -> InputError:
        place = (self.owner.title,) if self.owner else ()
        return InputError(problem, place, self.file, self.line)

    def only_child(self, what: str) -> "Element":
        if len(self.children) != 1:
            raise self.refusal(f"give one {what} here; there are {len(self.children)}")
        return self.children[0]

    def flag(self) -> bool:
        if self["value"].casefold() not in ("true", "false", "1", "0"):
            raise self.refusal(f"expected true or false, found {quoted(self['value'])}")
        return self["value"].casefold() in ("true", "1")

    def whole(self, key: str) -> int:
        if not (self[key].isdecimal() and len(self[key]) < 10):
            raise self.refusal(f"{key!r} must be a whole number, not {quoted(self[key])}")
        return int(self[key])


def _text(path: Path) -> str:
    """The file in the encoding that it declares; the parser itself knows only a few."""
    raw = read_bytes(path)
    declared = re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w.-]+)", raw[:200])
    # An editor that saves a file in another encoding leaves the declaration as it was.
    if declared and not (encoding := declared[1].decode()).casefold().startswith("utf"):
        try:
            raw = codecs.decode(raw, encoding).encode()
        except (LookupError, ValueError, AttributeError, TypeError, OSError):
            problem = f"the file is not in the encoding that it declares, {encoding}"
            raise InputError(f"{problem}; save it as UTF-8", file=path, line=1) from None
    text = decode(raw, path)
    if declaration := _DECLARATION.match(text):
        text = "\n" * declaration[0].count("\n") + text[declaration.end() :]
    return text


class _Builder:
    """The parser's target. Text is dropped: the format keeps none but labels."""

    def __init__(self, path: Path, room: int) -> None:
        self.open = [Element("", {}, path, 0)]
        self.room = room
        self.parser = DefusedXMLParser(target=self)

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        given = {key.rpartition("}")[2].casefold(): v.strip() for key, v in attributes.items()}
        tag, line = tag.rpartition("}")[2].casefold(), self.parser.parser.CurrentLineNumber
        element = Element(tag, given, self.open[0].file, line)
        self.room -= 1
        if self.room < 0:
            raise element.refusal(f"the model is over the limit of {MAX_ELEMENTS:,} elements")
        if len(self.open) > MAX_NESTING:
            problem = f"the XML nests past the limit of {MAX_NESTING}"
            raise element.refusal(f"{problem}; define the inner gates by name")
        if tag != "label" and (tag != "attributes" or len(self.open) == 2):
            self.open[-1].children.append(element)
        self.open.append(element)

    def end(self, tag: str) -> None:
        self.open.pop()

    def read(self) -> Element:
        path = self.open[0].file
        try:
            self.parser.feed(_text(path))
            self.parser.close()
        except DefusedXmlException:
            problem = "the file declares XML entities, which are never expanded"
            raise InputError(f"{problem}; remove its <!DOCTYPE>", file=path) from None
        except ParseError as error:
            problem = (
                f"this is not valid XML ({ErrorString(error.code)}); check the tags and quotes"
            )
            raise InputError(problem, file=path, line=error.position[0]) from None
        root = self.open[0].children[0] if self.open[0].children else self.open[0]
        if root.tag != "opsa-mef":
            problem = "this is not an Open-PSA file, which starts with <opsa-mef>"
            raise InputError(problem, file=path)
        return root


class Definitions:
    """All that a model's files define, by kind, and what a name means where it stands."""

    def __init__(self, paths: list[Path]) -> None:
        self.named: dict[str, dict[str, Element]] = {tag[7:]: {} for tag in _DEFINITIONS}
        self.passed_over: list[Element] = []
        self._attributes: list[Element] = []
        self.group_of: dict[Element, Element] = {}
        self._by_path: dict[tuple[str, str], Element] = {}
        room = MAX_ELEMENTS
        for path in {path.resolve(): path for path in paths}.values():
            builder = _Builder(path, room)
            self._collect(builder.read(), "", "public")
            room = builder.room

    def _collect(self, container: Element, scope: str, role: str) -> None:
        for element in container.children:
            own_role = element.given.get("role", role).casefold()
            if own_role not in ("public", "private"):
                raise element.refusal(f"a role is public or private, not {quoted(own_role)}")
            if element.tag == "model-data":
                self._collect(element, scope, own_role)
            elif element.tag in _CONTAINERS:
                self._collect(element, _joined(scope, element["name"]), own_role)
            elif element.tag in _DEFINITIONS:
                self._define(element, scope, own_role)
            elif element.tag in _PASSED_OVER:
                self.passed_over.append(element)
            elif element.tag == "attributes":
                self._attributes += element.children
            elif element.tag == "include":
                raise element.refusal("<include> is not followed; remove it and list both files")
            else:
                mend = suggest(element.tag, _DEFINITIONS)
                if element.tag.startswith(("define-substitution", "define-extern")):
                    mend = "a block diagram has nothing like it, so remove it"
                raise element.refusal(f"<{element.tag}> cannot be read; {mend}")

    def _define(self, element: Element, scope: str, role: str) -> None:
        kind, path = element.tag.removeprefix("define-"), _joined(scope, element["name"])
        if len(path) > 1000:
            raise element.refusal("the name, with its path, is over the limit of 1,000 characters")
        element.name = path if role == "private" else element["name"]
        for inner in descendants(element):
            inner.scope, inner.owner = scope, element
        if first := self.named[kind].get(element.name) or self._by_path.get((kind, path)):
            where = f"{first.file}, line {first.line}"
            raise element.refusal(f"it is defined twice, first in {where}; keep one")
        if len(self.named[kind]) >= MAX_COMPONENTS:
            raise element.refusal(f"the tree is over the limit of {MAX_COMPONENTS:,} of this kind")
        self.named[kind][element.name] = self._by_path[kind, path] = element
        # A group is what defines its members.
        for members in (child for child in element.children if child.tag == "members"):
            for member in members.children:
                if member.tag != "basic-event":
                    raise member.refusal(f"a member is a <basic-event>, not a <{member.tag}>")
                self.group_of[member] = element
                self._define(member, scope, role)

    def chosen(self, attribute: str, kind: str) -> Element | None:
        """The definition that an attribute of the model names, if it has that attribute."""
        found = [a for a in self._attributes if a.given.get("name") == attribute]
        if found[1:]:
            raise found[1].refusal(f"the attribute {attribute!r} is given twice; keep one")
        references = (Element(kind, {"name": a["value"]}, a.file, a.line) for a in found)
        return next(map(self.find, references), None)

    def find(self, reference: Element) -> Element:
        """The definition meant: that of the reference's own container first, then a public one."""
        name = reference["name"]
        kind = reference.given.get("type", "event") if reference.tag == "event" else reference.tag
        kinds = EVENTS if kind == "event" else (kind,)
        for matches in (
            [self._by_path.get((k, _joined(reference.scope, name))) for k in kinds],
            [self.named.get(k, {}).get(name) or self._by_path.get((k, name)) for k in kinds],
        ):
            if len(found := [match for match in matches if match]) > 1:
                both = listed(match.title for match in found)
                raise reference.refusal(f"<event> may mean {both}; give its 'type'")
            if found:
                return found[0]
        known = [name for k in kinds for name in self.named.get(k, ())]
        private = [full for full in known if full.endswith(f".{name}")]
        mend = f"it is private, so write {private[0]!r}" if private else suggest(name, known)
        raise reference.refusal(
            f"no {kind.replace('-', ' ')} is named {quoted(name)} (is a file missing?); {mend}"
        )


def _joined(scope: str, name: str) -> str:
    return f"{scope}.{name}" if scope else name


def descendants(element: Element) -> Iterator[Element]:
    """The element and all within it."""
    waiting = [element]
    while waiting:
        yield (element := waiting.pop())
        waiting += reversed(element.children)


def evaluate(
    root: Element, step: Callable[[Element], Generator[Element, T, T]], done: dict[Element, T]
) -> T:
    """Recursion at any depth: `step` yields the elements it needs and is sent their values.

    Each element is worked out once and kept in `done`, so what is shared stays shared.
    """
    stack = {} if root in done else {root: step(root)}
    value: Any = None
    while stack:
        element, work = stack.popitem()
        try:
            needed = work.send(value)
        except StopIteration as finished:
            value = done[element] = finished.value
            continue
        stack[element] = work
        if needed in stack:
            loop = [e.name for e in list(stack)[list(stack).index(needed) :] if e.name]
            path = " → ".join([*loop[:12], *(["…"] if loop[12:] else []), loop[0]])
            raise element.refusal(f"the definitions form a loop, {path}; break it")
        value = done.get(needed)
        if needed not in done:
            stack[needed] = step(needed)
    return done[root]
