"""Rows for groups of like instances, each opening to the groups and modes inside it."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from eventrel.model.hardware import mode_label
from eventrel.model.names import brief
from eventrel.system.symmetry import alike, in_outline
from eventrel.system.system import System

# A terminal and a page both keep this, as they would not keep spaces.
INDENT = "· "


@dataclass(eq=False)
class Row:
    """`label` names the `members` as they are known inside their instance."""

    label: str
    members: tuple[str, ...]
    inner: list["Row"] = field(default_factory=list)


def outline(system: System, groups: Iterable[tuple[str, ...]] | None = None) -> list[Row]:
    """With no instances, each component has a row to itself."""
    if groups is None:
        groups = alike(system, 0).groups.values() if system.instances else zip(system.units)
    shocked = {n: path for n in system.shocks if (path := n.rpartition("/")[0]) in system.instances}
    outer = system.holders | shocked
    top = Row("", ())
    row_of: dict[str, Row] = {"": top}

    def own_name(name: str) -> str:
        return name[len(outer[name]) + 1 :] if name in outer else name

    def add(members: tuple[str, ...]) -> Row:
        row = Row(brief(dict.fromkeys(map(own_name, members))), members)
        row_of[outer.get(members[0], "")].inner.append(row)
        row_of.update(dict.fromkeys(members, row))
        return row

    for group in in_outline(system, groups):
        row, unit = add(group), system.units.get(group[0])
        for mode in unit.modes if unit else ():
            row.inner.append(Row(mode.name, tuple(mode_label(name, mode.name) for name in group)))
    shocks: dict[tuple[Row, str], list[str]] = {}
    for name in system.shocks:
        shocks.setdefault((row_of[outer.get(name, "")], own_name(name)), []).append(name)
    for names in shocks.values():
        add(tuple(names))
    return top.inner


def opened(
    rows: Iterable[Row], order: Callable[[Row], Any], depth: int = 0
) -> Iterator[tuple[str, Row]]:
    """Each row with its indented label, and then those inside it."""
    for row in sorted(rows, key=order):
        yield INDENT * depth + row.label, row
        yield from opened(row.inner, order, depth + 1)


def by_figures(system: System, figures: Mapping[str, Any]) -> list[Row]:
    """The outline in which like-named members of one row of instances have the same figures."""
    inside: dict[str, Any] = {}
    for path, own in reversed(system.instances.items()):
        inside[path] = own.module, *((figures.get(n), inside.get(n)) for n in own.members)
    numbers: dict[Any, int] = {}
    kinds: dict[str, int] = {}
    groups: dict[int, list[str]] = {}
    for name in (*system.instances, *system.units):
        kind = kinds.get(system.holders.get(name, "")), figures.get(name), inside.get(name)
        kinds[name] = numbers.setdefault(kind, len(numbers))
        groups.setdefault(kinds[name], []).append(name)
    return outline(system, map(tuple, groups.values()))
