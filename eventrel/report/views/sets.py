"""Minimal cut sets and path sets, and what their sizes say of the diagram."""

import math
from collections import Counter
from collections.abc import Mapping
from decimal import Decimal

from eventrel.digits import number
from eventrel.exact.sets import MinimalSet
from eventrel.model.names import brief, fold
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.studies.check import Sets

# Past this many sets, their number says nothing to a reader.
_MANY = 10_000
OTHERS = "Other sets"


def count_of(count: int | None) -> str:
    if count is None:
        return "too many to print"
    return f"{count:,}" if count < 10**15 else f"{Decimal(count):.3e}".replace("+", "")


def meaning(sets: Sets, paths: bool, whole: str = "system") -> str:
    """What follows from the size of the smallest."""
    if not (least := sets.smallest):
        return ""
    size = f"The smallest has {least:,} member{'s' * (least > 1)}"
    if paths:
        return f"{size}: the {whole} needs at least so many working."
    if least == 1:
        return f"{size}, whose failure alone ends the {whole}."
    return f"{size}: the {whole} keeps a path while fewer than that have failed."


def listing(sets: Sets | None, kind: str, whole: str = "system") -> list[Block]:
    """The likeliest, one by one."""
    if sets is None:
        return []
    paths, heading = kind.startswith("path"), f"Minimal {kind}: {count_of(sets.count)}"
    said = meaning(sets, paths, whole) if (sets.count or math.inf) > _MANY else ""
    said = said and f"Their number is no measure of the risk. {said}"
    if not sets.likeliest:
        return [Paragraph(f"{heading}. {said}" if said else heading)]
    if len(sets.likeliest) != sets.count:
        heading += f", of which the likeliest {len(sets.likeliest):,}"
    rows = [
        (_members(own.components), f"{len(own.components):,}", number(own.probability, 4))
        for own in sets.likeliest
    ]
    width = 2 if math.isnan(sets.likeliest[0].probability) else 3
    columns = "Components", "Size", "All working" if paths else "All failed"
    table = Table(columns[:width], [row[:width] for row in rows])
    return [Heading(heading), table, *[Paragraph(said, "quiet")] * bool(said)]


def _members(names: tuple[str, ...]) -> str:
    pieces = fold(names)
    return ", ".join(pieces if len(pieces) <= 12 else [*pieces[:8], "…", *pieces[-3:]]) or "none"


def by_kind(sets: Sets, groups: Mapping[str, tuple[str, ...]], most: int) -> Table:
    """A row for the sets that are as likely, and take as many from each group of like members."""
    kinds: dict[tuple[tuple[tuple[tuple[str, ...], int], ...], str], list[MinimalSet]] = {}
    for found in sets.likeliest:
        taken = Counter(groups.get(name, (name,)) for name in found.components)
        kinds.setdefault((tuple(sorted(taken.items())), f"{found.probability:.9g}"), []).append(
            found
        )
    ways = {key: math.prod(math.comb(len(group), k) for group, k in key[0]) for key in kinds}
    every_way, cut = sum(ways.values()) == sets.count, len(sets.likeliest) != sets.count
    rows, told = [], 0
    for key, like in list(kinds.items())[:most]:
        who, count = _members(like[0].components), len(like)
        if ways[key] > 1 and (every_way or count == ways[key]):
            each = (f"any {k:,} of {brief(g)}" if k < len(g) else brief(g) for g, k in key[0])
            who, count = ", with ".join(each), ways[key]
        elif like[1:]:
            who += ", and others like it"
        unfinished = cut and like[-1] is sets.likeliest[-1] and 1 < count < ways[key]
        rows.append(
            (who, count_of(count) + " or more" * unfinished, number(like[0].probability, 3))
        )
        told += count
    if told != sets.count:
        left = count_of(sets.count - told) if sets.count and sets.count <= 10**9 else "very many"
        rows.append((OTHERS, left, "no higher"))
    width = 2 if math.isnan(sets.likeliest[0].probability) else 3
    return Table(("Cut set", "How many", "Chance of each")[:width], [row[:width] for row in rows])
