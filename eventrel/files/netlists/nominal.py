"""The nominal circuit of a netlist that also holds corners, tables or further circuits."""

from collections.abc import Iterator
from itertools import takewhile
from pathlib import Path

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed
from eventrel.spice.circuit import Card
from eventrel.spice.deck import NO_BEARING

# HSPICE's tables for a sweep, and PSpice's names for pins. Their lines can look like elements.
_BLOCKS = {".data": ".enddata", ".aliases": ".endaliases"}


def nominal(own: list[Card], expanded: Iterator[Card]) -> tuple[list[Card], list[Caveat]]:
    """`own` are the cards of the netlist's own file, and `expanded` those with its includes.

    `expanded` is read no further than need be, so another corner's files need not exist.
    """
    # The .end of an included file ends nothing.
    ends = [card for card in own if card.first == ".end"]
    cards, left_out = [], []
    for card in expanded:
        if card.starts_alter:
            _refuse_circuit_after(card, takewhile(lambda c: c not in ends[:1], expanded))
            left_out.append(f"the .alter blocks from {_place(card)}")
            break
        if ends and card is ends[0]:
            definitions, rest = ([], ends[1:]) if ends[1:] else _definitions(expanded)
            cards += definitions
            left_out += [f"what follows the .end at {_place(card)}"] if rest else []
            break
        if card.first in _BLOCKS:
            if not any(later.first == _BLOCKS[card.first] for later in expanded):
                raise card.refusal(f"this {card.first} has no {_BLOCKS[card.first]}; add it")
            left_out += [f"the .data at {_place(card)}"] if card.first == ".data" else []
        else:
            cards.append(card)
    note = f"Only the nominal circuit is simulated, without {listed(left_out, 4)}."
    return cards, [Caveat(Kind.LEFT_OUT, note)] if left_out else []


def _refuse_circuit_after(alter: Card, later: Iterator[Card]) -> None:
    """`later` is the rest of the files that include `alter`: the last corner, or the circuit?"""
    for card in later:
        if not (card.starts_alter or card.keyword in NO_BEARING.split()):
            raise alter.refusal(
                f"the circuit goes on after this included .alter, at {_place(card)}, and that "
                "could be part of the .alter block or of the nominal circuit; remove the .alter "
                "blocks, or include them last"
            )


def _definitions(tail: Iterator[Card]) -> tuple[list[Card], list[Card]]:
    """The models and subcircuits after the only .end, which ngspice reads, and the other cards."""
    definitions: list[Card] = []
    rest: list[Card] = []
    depth = 0
    for card in takewhile(lambda card: not card.starts_alter, tail):
        depth += card.keyword == ".subckt"
        (definitions if depth or card.keyword == ".model" else rest).append(card)
        depth -= depth > 0 and card.keyword == ".ends"
    return definitions, rest


def _place(card: Card) -> str:
    return f"line {card.line} of {Path(card.file).name}"
