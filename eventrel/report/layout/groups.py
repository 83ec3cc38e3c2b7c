"""The dependence rules as lettered groups, each with a line for the key."""

from collections.abc import Iterable
from dataclasses import dataclass
from string import ascii_uppercase

from eventrel.errors import listed
from eventrel.model.diagram import stages
from eventrel.model.model import Model
from eventrel.model.names import fold, range_length
from eventrel.model.rules import CommonCause, Copula, Correlation, Rule, Share, Standby, When
from eventrel.report.layout.shapes import shortened

_MOST_GROUPS = 12
_KINDS = {
    Share: "Load sharing",
    Correlation: "Correlated failure",
    When: "Knock-on effect",
    CommonCause: "Common cause",
    Standby: "Standby",
    Copula: "Shared process spread",
}


@dataclass(frozen=True)
class Group:
    """`tags` gives each member's mark: the group's letter, with a number if it is a stage's."""

    letter: str
    text: str
    tags: dict[str, str]


def brief(names: Iterable[str], most: int = 4) -> str:
    """Names as ranges, and past `most` of those a count of the components left out."""
    ranges = fold(names)
    words = [shortened(text, 40) for text in ranges[:most]]
    if len(ranges) > most:
        words[-1] = f"{sum(map(range_length, ranges[most - 1 :])):,} more"
    return listed(words)


def groups(model: Model) -> tuple[Group, ...]:
    """A group for each rule or, where there are too many to tell apart, for each kind of rule."""
    found = [_members(model, rule) for rule in model.dependence]
    if len(found) > _MOST_GROUPS:
        kinds: dict[str, list[dict[str, str]]] = {}
        for rule, (_, members) in zip(model.dependence, found, strict=True):
            kinds.setdefault(_KINDS.get(type(rule), "Python"), []).append(members)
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


def _members(model: Model, rule: Rule) -> tuple[str, dict[str, str]]:
    kind = _KINDS.get(type(rule))
    if isinstance(rule, Share) and rule.share == "stages":
        shared = [stage for stage in stages(model.graph) if len(stage) > 1]
        if len(shared) == 1:
            return f"{kind}: {brief(shared[0])}", dict.fromkeys(shared[0], "")
        numbers = {name: str(n) for n, stage in enumerate(shared, 1) for name in stage}
        return f"{kind} within each numbered stage", numbers
    named = {name for name, _ in rule.references()}
    members = {name: "" for name in model.components if name in named}
    if isinstance(rule, When):
        effects = {"stresses": rule.multiply, "heats": rule.heat, "fails": rule.fails}
        done = [f"{verb} {brief(names)}" for verb, names in effects.items() if names]
        done += [f"changes the life of {brief(rule.switch)}"] if rule.switch else []
        return f"Losing {brief(rule.when)} {'; '.join(done)}", members
    if isinstance(rule, CommonCause):
        return (
            f"{kind}: {brief([rule.common_cause])} fails {brief(members) or 'the system'}",
            members,
        )
    if isinstance(rule, Standby):
        return f"{kind}: {rule.active} active of {brief(rule.standby)}", members
    return f"{kind}: {brief(members)}" if kind else f"Python {rule.describe()}", members
