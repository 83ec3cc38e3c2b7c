"""The dependence rules as lettered groups, each with a line for the key."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from string import ascii_uppercase

from eventrel.errors import listed
from eventrel.model.effects import Action
from eventrel.model.lowered import LoweredRule, lowered_rules
from eventrel.model.names import fold, range_length
from eventrel.model.scope import Scope
from eventrel.report.layout.shapes import shortened

_MOST_GROUPS = 12
_VERBS = {
    Action.WEIGHT: "stresses",
    Action.SPEED: "changes the ageing of",
    Action.HEAT: "heats",
    Action.STRIKE: "fails",
    Action.SWITCH: "changes the life of",
}


@dataclass(frozen=True)
class Group:
    """`tags` gives each member's mark: the group's letter, with a number if it is a stage's."""

    letter: str
    text: str
    tags: dict[str, str]


def brief(names: Iterable[str], most: int = 4) -> str:
    """Names as ranges, and past `most` of those a count of the components left out."""
    ranges = fold(names, in_order=False)
    words = [shortened(text, 40) for text in ranges[:most]]
    if len(ranges) > most:
        words[-1] = f"{sum(map(range_length, ranges[most - 1 :])):,} more"
    return listed(words)


def groups(root: Scope) -> tuple[Group, ...]:
    """A group for each rule or, where there are too many to tell apart, for each kind of rule."""
    found, titles = [], []
    for scope, numbered in groupby(root.rules, lambda rule: rule.scope):
        order = {name: index for index, name in enumerate(scope.homes)}
        lowered = lowered_rules(scope.definition, scope.graph)
        prefixes = [f"{p}/" for p, own in root.copies.items() if scope in (own, own.base)] or [""]
        for rule in (lowered[position] for _, position in numbered):
            text, members = _line(rule, order)
            tags = {
                p + c: tag for p in prefixes for n, tag in members.items() for c in scope.inside(n)
            }
            inside = f"In each {scope.name}, {text[0].lower()}{text[1:]}"
            found.append((inside if scope.name else text, tags))
            titles.append(rule.written.title)
    if len(found) > _MOST_GROUPS:
        kinds: dict[str, list[dict[str, str]]] = {}
        for title, (_, members) in zip(titles, found, strict=True):
            kinds.setdefault(title, []).append(members)
        found = [
            (
                f"{kind}: {len(rules):,} rule{'s' * (len(rules) > 1)}",
                {n: "" for r in rules for n in r},
            )
            for kind, rules in kinds.items()
        ]
    return tuple(
        Group(letter, text, {name: letter + stage for name, stage in members.items()})
        for letter, (text, members) in zip(ascii_uppercase, found, strict=False)
    )


def _line(rule: LoweredRule, order: dict[str, int]) -> tuple[str, dict[str, str]]:
    """A rule's words in the key, and its members, each with the number of its stage if any."""
    title, stages = rule.written.title, [share.condition.members for share in rule.shares]
    if stages[1:]:
        numbers = {name: str(n) for n, stage in enumerate(stages, 1) for name in stage}
        return f"{title} within each numbered stage", numbers
    named = {*rule.group, *dict(rule.references())}
    members = dict.fromkeys(sorted(order.keys() & named, key=order.__getitem__), "")
    text = f"{title}: {brief(members) or 'no component'}"
    if rule.callbacks:
        text = f"{title} {rule.label}"
    elif rule.shocks:
        verb = "fails" if all(e.action == Action.STRIKE for e in rule.effects) else "acts on"
        shocks = brief(shock.name for shock in rule.shocks)
        text = f"{title}: {shocks} {verb} {brief(members) or 'the system'}"
    elif len(rule.queues) == 1:
        text = f"{title}: {rule.queues[0].active} active of {brief(rule.queues[0].members)}"
    elif rule.triggers and not rule.group:
        targets = {verb: dict(rule.amounts(action)) for action, verb in _VERBS.items()}
        done = "; ".join(f"{verb} {brief(names)}" for verb, names in targets.items() if names)
        text = f"Losing {'any of ' * (len(rule.triggers) > 1)}{brief(rule.causes)} {done}"
    modes = {effect.condition.mode for effect in rule.effects} - {None}
    return text + "".join(f", in the mode {mode}" for mode in modes), members
