"""A SPICE netlist and the files that it includes, as one list of cards."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.files.netlists.nominal import nominal
from eventrel.files.text import read_text
from eventrel.spice.circuit import Card, Netlist
from eventrel.spice.deck import MAX_ELEMENTS, too_large
from eventrel.spice.dollars import joined

MAX_INCLUDE_DEPTH = 50
MAX_LINES = 1_000_000
MAX_CHARACTERS = 64 * 2**20

# A $ that begins a longer word may be a node, which is settled once the dialect is known.
_END_OF_LINE_COMMENT = re.compile(r";|//|(?<![^\s,])\$(?!\S)")
_QUOTED_PATH = re.compile(r"(?i)\.(inc|lib)\S*\s+(\"[^\"]*\"|'[^']*')")
_SYNONYMS = {".macro": ".subckt", ".eom": ".ends"}
_CONTINUED = re.compile(r"[\\ ]\\( +\$.*)?$")
_ELEMENT = re.compile(r"\n[ \t]*[A-Za-z]")
_ARGUMENT = re.compile(r"\"([^\"]*)\"|'([^']*)'|(\S+)")


class _Reader:
    def __init__(self) -> None:
        self.files: dict[Path, list[Card]] = {}
        self.commands: dict[str, None] = {}
        self.lines, self.characters = MAX_LINES, MAX_CHARACTERS

    def spend(self, lines: int, characters: int, file: str | Path) -> None:
        self.lines -= lines
        self.characters -= characters
        if min(self.lines, self.characters) < 0:
            limit = f"{MAX_LINES:,} lines or {MAX_CHARACTERS // 2**20} MB"
            problem = f"with its includes, the netlist is over the limit of {limit}"
            raise InputError(f"{problem}; include only the libraries that it uses", file=file)

    def cards(self, text: str, path: Path) -> list[Card]:
        self.spend(text.count("\n"), 0, path)
        # Counting is far quicker than reading. Sections and subcircuits may go unused, though.
        if len(_ELEMENT.findall(text)) > MAX_ELEMENTS and not re.search(r"(?i)\.end[ls]", text):
            raise too_large(str(path))
        statements: list[tuple[int, list[str]]] = []
        control, continued = 0, False
        for number, line in enumerate(text.split("\n"), 1):
            if not line.isprintable():
                line = "".join(c if c.isprintable() else " " for c in line)
            line = line.strip()
            lower = line[:8].lower()
            if control:
                control = 0 if lower.startswith(".endc") else control
            elif lower.startswith((".control", "*#")):
                self.commands[f"{path.name}, line {number}"] = None
                control = number if lower[0] == "." else 0
            elif not lower.startswith(("*", "#") if continued else ("*", "#", "$")):
                # A path may hold what would start a comment elsewhere.
                path_end = _QUOTED_PATH.match(line)
                comment = _END_OF_LINE_COMMENT.search(line, path_end.end() if path_end else 0)
                line = line[: comment.start()].strip() if comment else line
                if (line.startswith("+") or continued) and statements:
                    statements[-1][1].append(line.removeprefix("+"))
                elif line.strip("\\ "):
                    statements.append((number, [line]))
                continued = "\\" in line and bool(_CONTINUED.search(line))
        if control:
            raise InputError("this .control has no .endc; add it", file=path, line=control)
        cards = (_card(pieces, str(path), line) for line, pieces in statements)
        return [card for card in cards if card.text]

    def expand(
        self, cards: list[Card], above: tuple[tuple[Path, str], ...], section: str = ""
    ) -> Iterator[Card]:
        """The cards outside any library section, or those of `section`, includes read in."""
        sections, inside = [], ""
        opening = _openings(cards)
        for card in cards:
            self.spend(1, len(card.text), card.file)
            first = card.first
            named = first.startswith((".inc", ".lib"))
            words = _arguments(card) if named else []
            if card.line in opening or (
                first.startswith(".lib") and " ".join(words).lower() == section != ""
            ):
                sections.append(inside := words[0].lower())
            elif first.startswith(".endl"):
                inside = ""
            elif inside == section and named:
                yield from self.include(card, words, above)
            elif inside == section:
                yield card
                if card.starts_alter:
                    return  # The rest of this file is other corners, whose files need not exist.
        if section and section not in sections:
            raise LookupError(suggest(section, sections))

    def include(
        self, card: Card, words: list[str], above: tuple[tuple[Path, str], ...]
    ) -> Iterator[Card]:
        library = card.first.startswith(".lib")
        if not words or words[1 + library :]:
            raise card.refusal("name one file here; put a path with spaces between double quotes")
        # As in ngspice, a path is looked for beside the file that names it, then beside the rest.
        name = os.path.expanduser(words[0].replace("\\", "/"))
        folders = [Path(card.file).parent, *(path.parent for path, _ in reversed(above))]
        path = next((f / name for f in folders if os.path.isfile(f / name)), None)
        if path is None:
            raise card.refusal(f"there is no file {quoted(words[0])} to include; check the path")
        key = path.resolve(), "".join(words[1:]).lower()
        if key in above or len(above) > MAX_INCLUDE_DEPTH:
            raise card.refusal(
                f"{quoted(words[0])} includes itself, or includes nest over {MAX_INCLUDE_DEPTH} "
                "deep; remove this line"
            )
        self.spend(100, 0, card.file)  # Finding a file costs about as much as that many lines.
        if key[0] not in self.files:
            self.files[key[0]] = self.cards(read_text(path), path)
        try:
            yield from self.expand(self.files[key[0]], (*above, key), key[1])
        except LookupError as mend:
            raise card.refusal(f"{path.name} has no section {quoted(words[1])}; {mend}") from None


def _card(lines: list[str], file: str, number: int) -> Card:
    first, space, rest = lines[0].partition(" ")
    lines[0] = _SYNONYMS.get(first.lower(), first) + space + rest
    if path := _QUOTED_PATH.match(lines[0]):
        return Card(f"{path[0]} {joined([lines[0][path.end() :], *lines[1:]])}", file, number)
    text = joined(lines)
    whole = text == joined(lines, lambda word: True)
    return Card(text, file, number, () if whole else tuple(lines))


def _arguments(card: Card) -> list[str]:
    return ["".join(match) for match in _ARGUMENT.findall(card.text)[1:]]


def _openings(cards: list[Card]) -> set[int]:
    """The lines at which library sections open.

    With one word, .lib opens a section if an .endl closes it, and else names a file, as in PSpice.
    """
    openings: set[int] = set()
    unclosed: list[Card] = []
    for card in cards:
        if card.first.startswith(".lib") and len(_arguments(card)) == 1:
            unclosed.append(card)
        elif card.first.startswith(".endl") and unclosed:
            plain = [c for c in unclosed if not re.search(r"[./\\]", _arguments(c)[0])]
            openings.update(c.line for c in plain or unclosed[-1:])
            unclosed = []
    return openings


def parse_netlist(text: str, path: Path) -> Netlist:
    title = text.partition("\n")[0].strip()
    if title.lower().startswith("*ng_script"):
        problem = "this is an ngspice script, which is never run; give the netlist that it loads"
        raise InputError(problem, file=path, line=1)
    reader = _Reader()
    body = text if title.startswith((".", "*")) else "\n" + text.partition("\n")[2]
    own = reader.cards(body, path)
    cards, left_out = nominal(own, reader.expand(own, ((path.resolve(), ""),)))
    notes = []
    if reader.commands:
        notes.append(
            Caveat(
                Kind.LEFT_OUT,
                f"Commands in the netlist were not run ({listed(reader.commands, 4)}), so any bias "
                "or temperature that they set is not applied.",
            )
        )
    words = title.lower().split()
    nodes = {word for card in cards for word in card.text.lower().split(None, 4)[1:4]}
    if words[3:] and words[0][0].isalpha() and nodes.issuperset(words[1:3]):
        raise InputError(
            f"the first line of a netlist is its title, so {quoted(title)} would be lost; "
            "put a title above it",
            file=path,
            line=1,
        )
    return Netlist(str(path), tuple(cards), (*notes, *left_out))
