"""The deck that ngspice is given: the netlist's circuit alone, with a probe on every FET.

Only cards that describe a circuit are passed on, so no way of running a command needs to be known.

A probe is a 0 V source in the drain lead, which reads the current, and a current source across the
FET that cancels a share of it. That weakens one instance alone, whatever its model.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.model.names import MAX_NAME_LENGTH
from eventrel.spice import gaasfet
from eventrel.spice.circuit import Card, Netlist
from eventrel.spice.dollars import for_ngspice, read_dollars
from eventrel.spice.sources import Sources
from eventrel.spice.unused import MAX_DEPTH, called, without_unused

MAX_ELEMENTS = 200_000

# Too small to act. Read back, it shows what ngspice multiplied it by for a subcircuit's m=.
IDLE_GAIN = 1e-30

_FETS = {"z": "MESFET", "j": "JFET", "m": "MOSFET", "b": "GaAsFET"}
_CIRCUIT = ".model .subckt .ends .param .func .global .temp .nodeset .ic .if .elseif .else .endif"
NO_BEARING = (
    ".end .title .op .dc .ac .tran .noise .sp .tf .pz .sens .disto .pss .four .meas .measure "
    ".print .plot .probe .save .width .backanno .protect .unprotect .prot .unprot"
)
_DC_OPTIONS = (
    "abstol vntol gmin gminsteps srcsteps noopiter itl1 itl2 itl6 pivrel pivtol rshunt gshunt "
    "rseries temp tnom scale scalm defl defw defad defas wnflag badmos3"
)
_UNSAFE = {
    "a": "an XSPICE code model, which may open files or run programs",
    "n": "a compiled (OSDI) device, whose library is never loaded",
}
_BARE_AREA = re.compile(r"[zZ]\S*(\s+\S+){4}\s+[\d.{']")
# What a behavioural model makes a channel of: a controlled current, a switch, a varying resistor.
_CHANNEL = re.compile(r"(?i)[gfsw]|b.*[\s)]i *=|r.*\bv\(")
_CIDER = ("numd", "nbjt", "numos")


@dataclass(frozen=True)
class Fet:
    """One instance: its `name` for a model, and ngspice's names for the two parts of its probe."""

    name: str
    kind: str
    meter: str
    bypass: str


@dataclass
class _Scope:
    """The top level, or one subcircuit's definition."""

    outer: "_Scope | None"
    definitions: dict[str, "_Scope"] = field(default_factory=dict)
    fets: list[tuple[str, str]] = field(default_factory=list)  # its name, and its probe's
    calls: list[tuple[Card, str, str]] = field(default_factory=list)  # ngspice's name; what it is
    channels: list[str] = field(default_factory=list)
    elements: int = 0

    def called(self, card: Card, name: str) -> "_Scope":
        scope: _Scope | None = self
        known: list[str] = []
        while scope and name not in scope.definitions:
            known += scope.definitions
            scope = scope.outer
        if scope is None:
            raise _no_subcircuit(card, name, known)
        return scope.definitions[name]


def too_large(file: str) -> InputError:
    problem = f"the circuit is over the limit of {MAX_ELEMENTS:,} elements; simulate a part of it"
    return InputError(problem, file=file)


class Deck:
    """`lines` for ngspice, each with the card that it came from, and the `fets` among them.

    `behavioural` names what may be a FET but cannot be probed. `in_doubt` has the sources that
    have two likely levels, and with `switched` they are at their other level.
    """

    def __init__(
        self, netlist: Netlist, dialect: str | None = None, switched: bool = False
    ) -> None:
        self.source, self._netlist, self._dialect = netlist.source, netlist, dialect
        self.lines: list[tuple[str, Card]] = []
        read = read_dollars(netlist.cards, dialect)
        cards = without_unused(read)
        if sum(card.text[0] != "." for card in cards) > MAX_ELEMENTS:
            raise too_large(self.source)
        cards, self.notes = for_ngspice(cards)
        sources = Sources(cards, switched)
        self.in_doubt = sources.in_doubt
        self.notes += sources.notes
        self._gaasfet_models = {card.words[1].lower() for card in cards if gaasfet.is_model(card)}
        self._subcircuits = dict.fromkeys(
            "".join(card.words[1:2]).lower() for card in read if card.keyword == ".subckt"
        )
        top = scope = _Scope(None)
        unknown: dict[str, None] = {}
        for card in sources.cards:
            keyword = card.keyword
            if keyword in (".option", ".options", ".opt"):
                self._add_options(card)
            elif keyword.startswith(".") and keyword not in _CIRCUIT.split():
                unknown |= {} if keyword in NO_BEARING.split() else {quoted(keyword): None}
            elif "`" in card.text:
                raise card.refusal("a backquote asks ngspice to run a command; remove it")
            elif gaasfet.is_model(card):
                lines, ignored = gaasfet.subcircuit(card)
                self.lines += [(line, card) for line in lines]
                unknown |= {f"{key.upper()} of {quoted(card.words[1])}": None for key in ignored}
            elif keyword.startswith("."):
                self.lines.append((card.text, card))
                scope = _after_directive(card, scope)
            else:
                self._add_element(card, scope)
        if _size(top, {}, ()) > MAX_ELEMENTS:
            raise too_large(self.source)
        self.fets = list(_instances(top, "", ""))
        self.behavioural = list(dict.fromkeys(_behavioural(top, "")[1]))
        if unknown:
            self._note(f"The simulation leaves out {listed(unknown)}.")
        if bare := [text.split()[0] for text, _ in self.lines if _BARE_AREA.match(text)]:
            self._note(
                f"ngspice 39 ignores a MESFET's area unless it is written as area=: {listed(bare)}."
            )
        if self.behavioural:
            self._note(
                "These are behavioural models, not FET elements, so they are kept fresh and have "
                f"no r: {listed(self.behavioural)}. If one is a FET, its coupling is missing from "
                "the matrix; model it with a Z, J or M element, or give measured drifts."
            )

    def switched(self) -> "Deck":
        return Deck(self._netlist, self._dialect, switched=True)

    def _note(self, left_out: str) -> None:
        self.notes.append(Caveat(Kind.LEFT_OUT, left_out))

    def _add_options(self, card: Card) -> None:
        """An option is also a variable of ngspice's shell, so only those of the solver pass."""
        for setting in re.sub(r" ?= ?", "=", " ".join(card.text.lower().split())).split()[1:]:
            if setting.partition("=")[0] in _DC_OPTIONS.split():
                if not re.fullmatch(r"\w+(=[\w.+*/(){}'-]+)?", setting):
                    raise card.refusal(f"cannot read the option {quoted(setting)}; give a number")
                self.lines.append((f".options {setting}", card))

    def _add_element(self, card: Card, scope: _Scope) -> None:
        name, letter = card.text.split(None, 1)[0], card.first[0]
        if not "a" <= letter <= "z":
            raise card.refusal(f"{quoted(name)} starts no SPICE statement; comments start with *")
        if letter in _UNSAFE:
            raise card.refusal(f"{quoted(name)} is {_UNSAFE[letter]}; replace or remove it")
        scope.elements += 1
        tag = f"eventrel{len(self.lines)}"
        if gaasfet.is_instance(card):
            _, drain, _, source, *_ = card.words
            scope.fets.append((name, tag))
            line = gaasfet.instance(card, f"x{tag}", tag, self._gaasfet_models)
            self.lines += [(line, card), *_probe(tag, drain, source, card)]
        elif letter in "zjm":
            words = re.split(r"[\s,()]+", card.text, maxsplit=4)
            if len(words) < 5 or not words[4]:
                raise card.refusal(f"{quoted(name)} needs a drain, a gate, a source and a model")
            _, drain, gate, source, rest = words
            rest = re.sub(r"^([^=({]*)\)", r"\1 ", rest)  # Nodes may stand between brackets.
            scope.fets.append((name, tag))
            self.lines += [
                (f"{name} {tag} {gate} {source} {rest}", card),
                *_probe(tag, drain, source, card),
            ]
        elif letter == "x":
            # Our commands spell this name out, so one that their shell might act on is replaced.
            inner = card.first if re.fullmatch(r"\w+", name, re.ASCII) else f"x{tag}"
            scope.calls.append((card, inner, called(card)))
            if called(card) not in self._subcircuits:
                raise _no_subcircuit(card, called(card), self._subcircuits)
            self.lines.append((inner + card.text[len(name) :], card))
        else:
            scope.channels += [name] if _CHANNEL.match(card.text) else []
            self.lines.append((card.text, card))


def _probe(tag: str, drain: str, source: str, card: Card) -> list[tuple[str, Card]]:
    return [(f"v{tag} {drain} {tag} 0", card), (f"f{tag} {tag} {source} v{tag} {IDLE_GAIN}", card)]


def _no_subcircuit(card: Card, name: str, known: Iterable[str]) -> InputError:
    return card.refusal(f"no subcircuit is named {quoted(name)}; {suggest(name, known)}")


def _after_directive(card: Card, scope: _Scope) -> _Scope:
    words = re.split(r"[\s(]+", card.text.lower(), maxsplit=3)
    if card.keyword == ".model" and "".join(words[2:3]).startswith(_CIDER):
        raise card.refusal("a CIDER model may write files, so it is not run; use a compact model")
    if card.keyword == ".subckt":
        inner = _Scope(scope)
        scope.definitions.setdefault(words[1], inner)  # ngspice keeps the first of two.
        return inner
    return scope.outer if card.keyword == ".ends" and scope.outer else scope


def _size(scope: _Scope, known: dict[int, int], above: tuple[int, ...]) -> int:
    """How many elements it expands to, counted without expanding it."""
    if id(scope) not in known:
        size, above = scope.elements, (*above, id(scope))
        for card, _, name in scope.calls:
            if id(inner := scope.called(card, name)) in above or len(above) > MAX_DEPTH:
                problem = f"{quoted(name)} calls itself, or subcircuits nest over {MAX_DEPTH} deep"
                raise card.refusal(f"{problem}; flatten them")
            size += _size(inner, known, above)
        known[id(scope)] = size
    return known[id(scope)]


def _instances(scope: _Scope, written: str, spice: str) -> Iterator[Fet]:
    """ngspice calls the source v1 in the instance x2 inside x1 `v.x1.x2.v1`."""
    for name, tag in scope.fets:
        meter, bypass = (f"{c}.{spice}{c}{tag}" if spice else f"{c}{tag}" for c in "vf")
        # Two dots would make a range of it in a model.
        usable = re.sub(r"\.(?=\.)", "_", written + name)[-MAX_NAME_LENGTH:]
        yield Fet(usable, _FETS[name[0].lower()], meter, bypass)
    for card, inner, name in scope.calls:
        own = card.text.split(None, 1)[0]
        yield from _instances(scope.called(card, name), f"{written}{own}.", f"{spice}{inner}.")


def _behavioural(scope: _Scope, written: str) -> tuple[bool, list[str]]:
    """Whether it holds a FET, and its channels. An instance with no FET stands for its own."""
    has_fet, names = bool(scope.fets), [written + name for name in scope.channels]
    for card, _, name in scope.calls:
        own = written + card.text.split(None, 1)[0]
        inner_fet, inner = _behavioural(scope.called(card, name), f"{own}.")
        names += inner if inner_fet or not inner else [own]
        has_fet |= inner_fet
    return has_fet, names
