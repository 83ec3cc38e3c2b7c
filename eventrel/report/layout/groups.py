"""The dependence rules as lettered groups, each with a line for the key."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import groupby
from string import ascii_uppercase

from eventrel.errors import listed
from eventrel.model.lowered import LoweredRule, lowered_rules
from eventrel.model.names import fold, range_length
from eventrel.model.scope import Numbered, Scope
from eventrel.report.layout.shapes import shortened

_MOST_GROUPS = 12


@dataclass(frozen=True)
class Group:
    """`tags` gives each member's mark: the group's letter, with a number if it is a stage's.

    `name` is short, for a row of a table, and `text` says what the rule does.
    """

    letter: str
    name: str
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
        lowered = lowered_rules(scope.definition, scope.graph)
        prefixes = [f"{p}/" for p, own in root.copies.items() if scope in (own, own.base)] or [""]
        for own in numbered:
            members, title = _members(lowered[own.position], scope), own.rule.title
            tags = {prefix + name: tag for prefix in prefixes for name, tag in members.items()}
            causes = lowered[own.position].causes if not lowered[own.position].group else ()
            name = f"{title}: {brief(causes or members, 3)}" if causes or members else title
            found.append((name + f", in {scope.name}" * bool(scope.name), in_words(own), tags))
            titles.append(title)
    if len(found) > _MOST_GROUPS:
        kinds: dict[str, list[dict[str, str]]] = {}
        for title, (_, _, members) in zip(titles, found, strict=True):
            kinds.setdefault(title, []).append(members)
        found = [
            (
                kind,
                f"{kind}: {len(rules):,} rule{'s' * (len(rules) > 1)}",
                {n: "" for r in rules for n in r},
            )
            for kind, rules in kinds.items()
        ]
    return tuple(
        Group(letter, name, text, {member: letter + stage for member, stage in members.items()})
        for letter, (name, text, members) in zip(ascii_uppercase, found, strict=False)
    )


def versions(rule: Numbered) -> list[tuple[str, bool]]:
    """A rule in words as each instance has it, and whether an instance has set its values."""
    scope, paths = rule.scope, dict[str, list[str]]()
    written = rule.rule.in_words()
    words = {
        own: Numbered(own, rule.position).rule.in_words()
        for own in scope.root.in_use
        if own.outer and rule.position < len(own.definition.dependence)
        if own.numbered(rule.position) == rule
    }
    for path, own in scope.root.copies.items():
        if own in words:
            paths.setdefault(words[own], []).append(path)
    if scope.base is scope and set(paths) <= {written}:
        return [(f"In the module {scope.name}: " * bool(scope.name) + written, False)]
    changed = scope.base is not scope
    return [(f"In {brief(own)}: {said}", changed or said != written) for said, own in paths.items()]


def in_words(rule: Numbered) -> str:
    return " ".join(said for said, _ in versions(rule)[:_MOST_GROUPS])


def _members(rule: LoweredRule, scope: Scope) -> dict[str, str]:
    """Those that a rule names, each with the number of its stage if it has several."""
    stages = [share.condition.members for share in rule.shares]
    if stages[1:]:
        return {name: str(n) for n, stage in enumerate(stages, 1) for name in stage}
    order = {name: index for index, name in enumerate(scope.homes)}
    named = order.keys() & {*rule.group, *dict(rule.references())}
    return dict.fromkeys(sorted(named, key=order.__getitem__), "")
