"""An Open-PSA fault tree as a model.

Each basic event is one block fed by `in`, and each gate a junction that is fed while the gate's
event has not happened: a gate that happens when k of its n arguments do needs n − k + 1 of them.
"""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from eventrel.caveats import Caveat, Kind
from eventrel.errors import Fault, InputError, InputWarning, listed, quoted
from eventrel.files.open_psa.document import Definitions, Element
from eventrel.files.open_psa.gates import Logic, Vote, top_gate
from eventrel.files.open_psa.groups import Group, Shock
from eventrel.files.open_psa.laws import Expressions
from eventrel.laws import Mixture
from eventrel.model.diagram import IN, OUT
from eventrel.model.model import Model
from eventrel.model.names import MAX_COMPONENTS, MAX_NAME_LENGTH, read_name
from eventrel.spec import parse


def read_open_psa(paths: list[Path]) -> Model:
    definitions = Definitions(paths)
    top = top_gate(definitions, paths[0])
    logic, flags = Logic(top, definitions, {}), {}
    # Where it can, an event that is certain either way stays a component, for what-ifs to change.
    if logic.blamed and (flags := dict(_flags(logic.events, definitions))):
        logic = Logic(top, definitions, flags)
    if logic.blamed:
        raise logic.refusal()
    votes, events = logic.votes, logic.events

    expressions = Expressions(definitions)
    used = dict.fromkeys(definitions.group_of[e] for e in events if e in definitions.group_of)
    groups = [Group(element, expressions) for element in used]
    shocks = _shocks(groups, set(events))
    names = _names([*events, *shocks, *votes])
    lives = {member: group.alone for group in groups for member in group.members}
    lives |= {event: expressions.law(event) for event in events if event not in lives}
    rules = [
        {
            "common_cause": names[shock],
            "life": shock.life,
            "fails": [names[member] for member in shock.members if member in names],
        }
        for shock in shocks
    ]

    edges = [(IN, names[event]) for event in events]
    edges += [(names[source], names[vote]) for vote in votes for source in vote.inputs]
    needs = {names[vote]: len(vote.inputs) - vote.least + 1 for vote in votes}
    data = {
        "name": top.scope or top.name,
        "mission": expressions.mission,
        "components": {names[event]: lives[event] for event in events},
        "diagram": {
            "edges": [*edges, (names[votes[0]], OUT)],
            "junctions": list(needs),
            "need": {name: need for name, need in needs.items() if need > 1},
        },
        "dependence": rules,
    }
    try:
        model = parse(Model, data)
    except InputError as error:
        raise InputError(Fault(f.message, file=str(paths[0])) for f in error.faults) from None
    for caveat in (*_caveats(definitions, expressions, names, flags), *_group_caveats(groups)):
        warnings.warn(caveat.about(str(paths[0])), InputWarning, stacklevel=3)
    return model


def _flags(events: list[Element], definitions: Definitions) -> Iterator[tuple[Element, bool]]:
    """The basic events whose probability is 0 or 1, which some tools write for house events."""
    expressions = Expressions(definitions)
    for event in events:
        with suppress(InputError):  # It is refused later, if it matters.
            if (probability := expressions.value(event).number()) in (0, 1):
                yield event, probability == 1


def _shocks(groups: list[Group], events: set[Element]) -> list[Shock]:
    """Those that strike any of `events`."""
    shocks: list[Shock] = []
    for group in groups:
        shocks += [shock for shock in group.shocks() if not events.isdisjoint(shock.members)]
        if len(shocks) > MAX_COMPONENTS:
            raise group.element.refusal(
                f"the groups are over the limit of {MAX_COMPONENTS:,} common-cause events in all; "
                "use the beta-factor model for the largest"
            )
    return shocks


def _wanted(node: Vote | Shock | Element) -> str:
    if not isinstance(node, Vote):
        return node.name
    gate = node.formula.owner
    assert gate
    nested = "" if node.formula is gate.children[0] else f"/{node.formula.tag}"
    return f"{'not ' if node.negation else ''}{gate.name}{nested}"


def _names(nodes: list[Vote | Shock | Element]) -> dict[Any, str]:
    """A name for each that a model allows and nothing else has. Usable names stay as they are."""
    wanted = {node: _wanted(node) for node in nodes}
    names, given, copies = {}, set(wanted.values()), dict[str, int]()
    taken: set[str] = set()
    for node, text in wanted.items():
        stem = "".join(c if c.isprintable() else "_" for c in text).replace("..", "__")
        name = stem = read_name(stem[: MAX_NAME_LENGTH - 10])
        while name in taken or name.casefold() in (IN, OUT) or (name != text and name in given):
            copies[stem] = copies.get(stem, 1) + 1
            name = f"{stem}_{copies[stem]}"
        taken.add(name)
        names[node] = name
    return names


def _owners(elements: Iterable[Element]) -> str:
    return listed(dict.fromkeys(element.owner.title for element in elements if element.owner))


def _caveats(
    definitions: Definitions,
    expressions: Expressions,
    names: dict[Any, str],
    flags: dict[Element, bool],
) -> list[Caveat]:
    events = definitions.named["basic-event"].values()
    subjects = {
        (Kind.LEFT_OUT, "these are left out, since the top gate does not depend on them"): listed(
            event.name for event in events if event not in names and event not in flags
        ),
        (Kind.LEFT_OUT, "these are left out, since only the fault tree is read"): listed(
            dict.fromkeys(f"<{element.tag}>" for element in definitions.passed_over)
        ),
        (
            Kind.ASSUMED,
            "these are taken as house events, since their probability is 0 or 1",
        ): listed(event.name for event in flags),
        (Kind.ASSUMED, "these are renamed, since a model cannot use their names"): listed(
            f"{quoted(e.name)} to {quoted(names[e])}"
            for e in events
            if names.get(e, e.name) != e.name
        ),
        (Kind.UNCERTAINTY, "an uncertain value is taken at its mean"): _owners(
            expressions.averaged
        ),
        (Kind.ASSUMED, "years and FIT are converted to hours, which SCRAM does not do"): _owners(
            expressions.converted
        ),
    }
    caveats = [
        Caveat(kind, f"{text}: {named}") for (kind, text), named in subjects.items() if named
    ]
    return caveats + expressions.disputes(expressions.disputed)


def _group_caveats(groups: list[Group]) -> Iterator[Caveat]:
    for kind, text, concerned in (
        (
            Kind.SUSPECT,
            "the factors do not add up to 1, so one may be missing or mistyped",
            [group for group in groups if group.misses_one],
        ),
        (
            Kind.ASSUMED,
            "the factors for the highest levels are missing and taken as 0, so no common cause "
            "fails every member",
            [group for group in groups if group.lacks_factors],
        ),
        (
            Kind.ASSUMED,
            "alpha factors are read as for non-staggered testing",
            [group for group in groups if group.model == "alpha-factor"],
        ),
        (
            Kind.ASSUMED,
            "a phi factor is the share of each combination at its level, as in SCRAM, so a "
            "member's shares add up to more than the factors do",
            [
                group
                for group in groups
                if group.model == "phi-factor" and any(group.factors[1 : len(group.members) - 1])
            ],
        ),
        (
            Kind.LEFT_OUT,
            "the tree's answer is the one for dependent parts; figures for independent parts count "
            "only the share of a member's failures that has no common cause",
            [group for group in groups if group.together],
        ),
        (
            Kind.NEVER_FAILS,
            "the factors split the probability, not the rate, so some members never fail and "
            "the MTTF has no meaning",
            [group for group in groups if isinstance(group.alone, Mixture)],
        ),
    ):
        if concerned:
            yield Caveat(kind, f"{text}: {_owners(group.element for group in concerned)}")
