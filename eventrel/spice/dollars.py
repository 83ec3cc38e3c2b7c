"""What a word that begins with $ is: a comment to HSPICE and ngspice, and a node to PSpice."""

import re
from collections.abc import Callable, Iterable
from dataclasses import replace

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed, quoted
from eventrel.spice.circuit import Card

_WORD = re.compile(r"(?<![^\s,])\$[^\s,()]*")
_MADE_BY_PSPICE = re.compile(r"\$(n_\d+|g_\w+)")
# No element of these kinds is whole with fewer words, and none has a node after that many.
_WHOLE = dict.fromkeys("vi", 3) | dict.fromkeys("rcld", 4) | dict.fromkeys("jzm", 5)


def joined(lines: Iterable[str], is_name: Callable[[str], bool] = lambda word: False) -> str:
    """The `lines` of one card, each cut at its first $ word that is no name."""
    pieces = []
    for line in lines:
        cuts = (word.start() for word in _WORD.finditer(line) if not is_name(word[0].lower()))
        pieces.append(line[: next(cuts, None)].rstrip("\\ "))
    return " ".join(pieces).strip()


def _lacks_nodes(card: Card) -> bool:
    """Whether it falls short, once every $ word is taken for a comment."""
    letter = card.first[0]
    return letter.isalpha() and len(card.words) < _WHOLE.get(letter, 3 if letter == "x" else 4)


def _may_go_on(card: Card) -> bool:
    """Whether it has a $ word where a node could stand."""
    if not card.uncut or card.text[0] == ".":
        return bool(card.uncut) and card.keyword in (".subckt", ".global", ".ic", ".nodeset")
    return card.first[0] not in _WHOLE or _lacks_nodes(card)


def read_dollars(cards: Iterable[Card], dialect: str | None) -> list[Card]:
    """The cards as `dialect` reads them.

    With no dialect, a word is a node if an element would lack a node without it, or if it has the
    form of those that PSpice makes.
    """
    cards = list(cards)
    names = set()
    for card in filter(_may_go_on, cards if dialect is None else ()):
        words = replace(card, text=" ".join(card.uncut).lower()).words
        names |= set(filter(_MADE_BY_PSPICE.fullmatch, words))
        if _lacks_nodes(card):
            names |= set(words[1 : 5 if card.first[0] in "mjzegxb" else 3])
    for index, card in enumerate(cards):
        if card.uncut and dialect in ("pspice", "ltspice"):
            cards[index] = replace(card, text=joined(card.uncut, lambda word: True), uncut=())
        elif _may_go_on(card):
            cards[index] = replace(card, text=joined(card.uncut, names.__contains__))
    return cards


def for_ngspice(cards: list[Card]) -> tuple[list[Card], list[Caveat]]:
    """The cards with their $ nodes spelled so that ngspice keeps them in any of its modes."""
    guessed: dict[str, None] = {}
    shared: dict[str, Card] = {}
    for card in (card for card in cards if "$" in card.text or card.uncut):
        # ngspice would make a resistor that has lost its value 1 mΩ, and go on.
        if card.uncut and card.first[0] in _WHOLE and _lacks_nodes(card):
            raise card.refusal(
                f"{quoted(card.words[0])} is cut short by a $, which starts a comment; if that is "
                "a node, give --dialect pspice"
            )
        guessed |= dict.fromkeys(_WORD.findall(card.text) if card.uncut else ())
        shared |= dict.fromkeys((w for w in card.words if re.fullmatch(r"(?i)\$g_\w+", w)), card)
    # PSpice's $G_ nodes are global, but ngspice makes them local even in its PSpice mode.
    cards = [*(replace(card, text=f".global {node}") for node, card in shared.items()), *cards]
    cards = [
        replace(card, text=re.sub(r"(?<=[\s,(])\$", "_$", card.text)) if "$" in card.text else card
        for card in cards
    ]
    note = f"These are read as PSpice's nodes, and not as comments: {listed(guessed, 4)}."
    return cards, [Caveat(Kind.ASSUMED, note)] if guessed else []
