"""A history's lanes as the page draws them, with times in percent of its span."""

from dataclasses import dataclass
from itertools import groupby

from eventrel.report.layout.lanes import Lane, Lanes, named
from eventrel.report.layout.spells import Spell
from eventrel.report.page.looks import level
from eventrel.runs.progress import REPAIRING, covered
from eventrel.runs.trace import Trace
from eventrel.system.state import FAILED, IDLE, OPERATING

# Rows that are there to be opened; and the marks or stretches that one row can tell apart.
_MOST_INNER, _PLACES = 1500, 400
_PHONE_POINTS = 200  # Names are placed so that they have room on the narrowest page.


@dataclass(frozen=True)
class Row:
    """Each stretch, mark and name begins with its place, and ends with a CSS class."""

    label: str
    stretches: list[tuple[float, float, str]]
    marks: list[tuple[float, str]]
    names: list[tuple[float, str, str]]
    inner: tuple["Row", ...]


def timeline(trace: Trace) -> tuple[Row, ...]:
    """Empty for a history that is over at time zero."""
    if not (span := covered(trace)):
        return ()
    lanes, room = Lanes(trace, span), _MOST_INNER

    def place(time: float) -> float:
        return round(_PLACES * time / span) * 100 / _PLACES

    def row(lane: Lane) -> Row:
        nonlocal room
        opens = room > 0 and not lane.members[1:] and lane.members[0] in trace.system.instances
        inner = lanes.inside(lane.members[0]) if opens else []
        room -= len(inner)
        runs = [(kind, list(run)) for kind, run in groupby(lane.spells, _kind)]
        ends = [(place(run[0].start), place(run[-1].stop), kind) for kind, run in runs]
        names = named(lane, span, _PHONE_POINTS)
        return Row(
            lane.label,
            [(start, stop - start, kind) for start, stop, kind in ends if stop > start],
            sorted({(place(own.time), own.kind) for own in lane.incidents}),
            [(place(own.time), own.words, "before" * before) for own, before in names],
            tuple(map(row, inner)),
        )

    return tuple(map(row, lanes.inside()))


def _kind(spell: Spell) -> str:
    if spell.state == OPERATING:
        return level(spell.stress)
    return spell.state if spell.state in (IDLE, REPAIRING) else FAILED
