"""An Open-PSA tree's logic as votes, with its constants folded away and its negations cancelled.

A negation is carried towards the top by De Morgan's laws until a second one cancels it. The tree is
refused where one meets an event that is not negated, or reaches the top.
"""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from eventrel.errors import InputError, listed, quoted
from eventrel.files.open_psa.document import (
    EVENTS,
    TOP_ATTRIBUTE,
    Definitions,
    Element,
    descendants,
    evaluate,
)

_REFERENCES = ("event", *EVENTS)
_CONNECTIVES = ("and", "or", "atleast", "cardinality", "not", "nand", "nor", "xor", "iff", "imply")


@dataclass(eq=False)
class Vote:
    """Happens when `least` of its `inputs` do.

    With a `negation`, the vote is the opposite of its `formula`, and that connective made it so.
    `blamed` are the connectives that keep the formula from being a vote at all.
    """

    formula: Element
    least: int
    inputs: "list[Vote | Element]"
    negation: Element | None = None
    blamed: tuple[Element, ...] = ()


_Event = bool | Vote | Element


class Logic:
    """The `votes` and basic `events` that `top` depends on, depth first, once `flags` are set."""

    def __init__(
        self, top: Element, definitions: Definitions, flags: Mapping[Element, bool]
    ) -> None:
        done: dict[Element, _Event] = {**flags}
        outcome = evaluate(top, lambda element: _event(element, definitions), done)
        if isinstance(outcome, bool):
            state = "has happened from the start" if outcome else "can never happen"
            others = " and the probabilities of 0 or 1" if flags else ""
            raise top.refusal(f"the top event {state}; check the house events{others}")
        seen: dict[Vote | Element, None] = {}
        waiting = [outcome]
        while waiting:
            if (node := waiting.pop()) not in seen:
                seen[node] = None
                waiting += reversed(node.inputs) if isinstance(node, Vote) else ()
        self.votes: list[Vote] = [node for node in seen if isinstance(node, Vote)]
        self.events: list[Element] = [node for node in seen if isinstance(node, Element)]
        self.blamed: list[Element] = [formula for vote in self.votes for formula in vote.blamed]
        if negation := self.votes[0].negation:
            self.blamed.append(negation)

    def refusal(self) -> InputError:
        return InputError(
            formula.refusal(
                f"a block diagram cannot express this {formula.tag.upper()} gate, under which a "
                "failure can restore the system; use only <and>, <or> and <atleast>"
            ).faults[0]
            for formula in sorted(self.blamed, key=lambda formula: (formula.file, formula.line))
        )


def top_gate(definitions: Definitions, path: Path) -> Element:
    gates = list(definitions.named["gate"].values())
    if not gates:
        raise InputError("no gate is defined; list the file of the fault tree too", file=path)
    if chosen := definitions.chosen(TOP_ATTRIBUTE, "gate"):
        return chosen
    inside = (element for gate in gates for element in descendants(gate))
    used = {definitions.find(element) for element in inside if element.tag in _REFERENCES}
    tops = [gate for gate in gates if gate not in used]
    if len(tops) > 1:
        choice = f'<attributes><attribute name="top" value="{tops[0].name}"/></attributes>'
        raise InputError(
            f"there are {len(tops):,} top gates, {listed(quoted(top.name) for top in tops)}, and a "
            f"model has one; to choose, put {choice} straight after <opsa-mef>",
            file=tops[1].file,
            line=tops[1].line,
        )
    # With no top at all there is a loop, which working out the gates will name.
    done: dict[Element, _Event] = {}
    for gate in () if tops else gates:
        evaluate(gate, lambda element: _event(element, definitions), done)
    return tops[0]


def _event(element: Element, definitions: Definitions) -> Generator[Element, _Event, _Event]:
    """What a formula, a reference or a definition stands for."""
    tag = element.tag
    if tag == "define-basic-event" or element in definitions.group_of:
        return element
    if tag in _REFERENCES:
        return (yield definitions.find(element))
    if tag == "constant":
        return element.flag()
    if tag == "define-house-event":
        return bool(element.children) and element.only_child("constant").flag()
    if tag == "define-gate":
        inner = yield (formula := element.only_child("formula"))
        # A gate that only renames an event keeps a junction, since a vote counts it separately.
        return _vote(formula, 1, [inner]) if formula.tag in _REFERENCES else inner
    if tag not in _CONNECTIVES:
        raise element.refusal(f"<{tag}> is not a formula; use <and>, <or> or <atleast>")
    if not element.children or (tag == "not" and element.children[1:]):
        raise element.refusal(f"<{tag}> cannot take {len(element.children)} arguments")
    arguments = []
    for child in element.children:
        arguments.append((yield child))
    return _connective(element, arguments)


def _connective(formula: Element, arguments: list[_Event]) -> _Event:
    tag, distinct = formula.tag, list(dict.fromkeys(arguments))
    open_ = [argument for argument in arguments if not isinstance(argument, bool)]
    if tag in ("and", "nand"):
        return _vote(formula, len(distinct), distinct, negate=tag == "nand")
    if tag in ("or", "nor", "not"):
        return _vote(formula, 1, distinct, negate=tag != "or")
    if tag == "imply":
        premises = list(dict.fromkeys(arguments[:-1]))
        unmet = _vote(formula, len(premises), premises, negate=True)
        return _vote(formula, 1, [unmet, arguments[-1]])
    if tag in ("xor", "iff"):
        if open_[1:]:
            return Vote(formula, 1, open_, blamed=(formula,))
        # Each true argument turns an XOR over, and each false one an IFF.
        least, turns = (1, True) if tag == "xor" else (len(open_), False)
        return _vote(formula, least, open_, negate=arguments.count(turns) % 2 == 1)
    if len(set(open_)) < len(open_):
        problem = f"<{tag}> lists an event twice, which may count once or twice"
        raise formula.refusal(f"{problem}; list it once")
    if (least := formula.whole("min")) > len(arguments):
        raise formula.refusal(f"at least {least} of {len(arguments)} cannot happen; lower 'min'")
    enough = _vote(formula, least, arguments)
    most = formula.whole("max") if tag == "cardinality" else len(arguments)
    few = _vote(formula, most + 1, arguments, negate=True)
    return enough if few is True else _vote(formula, 2, [enough, few])


def _vote(
    formula: Element, least: int, arguments: Sequence[_Event], negate: bool = False
) -> _Event:
    """That at least so many of the arguments happen; or with `negate`, that fewer do."""
    inputs = [argument for argument in arguments if not isinstance(argument, bool)]
    least -= arguments.count(True)
    if not 0 < least <= len(inputs):
        return (least <= 0) != negate
    negations = [event.negation for event in inputs if isinstance(event, Vote) and event.negation]
    if not negations:
        return Vote(formula, least, inputs, formula if negate else None)
    if len(negations) < len(inputs):
        return Vote(formula, least, inputs, blamed=tuple(negations))
    # At least k of n opposites happen just when fewer than n − k + 1 of the events themselves do.
    return Vote(formula, len(inputs) - least + 1, inputs, None if negate else negations[0])
