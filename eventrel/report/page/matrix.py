"""Who drags down whom, as a table that holds only the rows and columns with something to show."""

from collections.abc import Iterator
from itertools import groupby

from eventrel.digits import number
from eventrel.report import numbers
from eventrel.report.blocks import Block, Paragraph, Table
from eventrel.report.views.propagation import MEANING
from eventrel.studies.propagation import Impact, Propagation

_MOST_ROWS, _MOST_COLUMNS = 16, 12
# A change in a chance of under this share of the largest is too small to draw the eye to.
_FAINT = 0.005


def _change(impact: Impact, name: str) -> float:
    """Zero where its interval cannot tell it from zero."""
    found = impact.drags_down.get(name)
    return found.value if found and not found.low <= 0 <= found.high else 0.0


def matrix(study: Propagation) -> Iterator[Block]:
    order = {name: index for index, name in enumerate(study.groups)}
    impacts = sorted(
        study.impacts, key=lambda i: order.get(i.name, order.get(i.within or "", len(order)))
    )
    changes = {(i.name, name): _change(i, name) for i in impacts for name in i.drags_down}
    if not (most := max(map(abs, changes.values()), default=0.0)):
        yield Paragraph("These histories do not show any failure to drag another component down.")
        return
    changes = {key: x for key, x in changes.items() if abs(x) >= _FAINT * most}

    def largest(side: int, count: int) -> list[str]:
        return list(
            dict.fromkeys(key[side] for key in sorted(changes, key=lambda k: -abs(changes[k])))
        )[:count]

    def cell(impact: Impact, name: str) -> str:
        if not (x := changes.get((impact.name, name))):
            return "?" * (name in impact._unmeasured)
        known = numbers.value(impact.drags_down[name].scaled(100))
        return min(known, number(100 * x, 2), key=len).replace("-", "−") + "%"

    shown = largest(0, _MOST_ROWS)
    rows = [impact for impact in impacts if impact.name in shown]
    columns = sorted(largest(1, _MOST_COLUMNS), key=order.__getitem__)
    cells, shades = [], []
    # The parts in series inside a module all do just what its failure does.
    for (within, own), run in groupby(rows, lambda i: (i.within, [cell(i, n) for n in columns])):
        first, *like = run
        for impact in (first, *like) if within is None else [first]:
            others = [i.name.removeprefix(f"{within}/") for i in like if within]
            cells.append((", ".join([impact.name, *others]), *own))
            shades.append([changes.get((impact.name, name), 0.0) / most for name in columns])
    yield Table(("If this fails, it drags down:", *columns), cells, shades=shades)
    said = f"Each figure is the chance for one component of that column. {MEANING}"
    said += " Below zero it is spared, as by going idle." * any(
        x < 0 for row in shades for x in row
    )
    said += " A ? stands for too few failures to tell." * any("?" in row[1:] for row in cells)
    cut = (
        len(largest(0, len(changes))) > _MOST_ROWS or len(largest(1, len(changes))) > _MOST_COLUMNS
    )
    said += (
        " Only the largest effects are shown."
        if cut
        else " What is blank or not listed shows next to no effect."
    )
    yield Paragraph(said, "quiet")
