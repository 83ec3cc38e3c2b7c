"""A history's lanes as the page draws them, with times in percent of its span."""

from dataclasses import dataclass
from itertools import groupby, pairwise

from eventrel.report.layout.lanes import Lane, Lanes, named
from eventrel.report.layout.shapes import text_width
from eventrel.report.layout.spells import Spell, is_crowded
from eventrel.report.page.looks import level
from eventrel.runs.progress import REPAIRING, covered, outages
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

    def band(label: str, turns: list[tuple[float, float, str, str]]) -> Row:
        """Each turn is a start, a stop, a CSS class and words. The shortest is still seen."""
        stretches, names = dict[tuple[float, float, str], None](), []
        for start, stop, kind, words in turns:
            at, length = place(start), place(min(stop, span)) - place(start)
            stretches[at, max(length, 100 / _PLACES), kind] = None
            if 0 < text_width(words, 8) < length / 100 * _PHONE_POINTS:
                names.append((at, words, ""))
        return Row(label, list(stretches), [], names, ())

    system, above = trace.system, []
    if system.phases and not is_crowded(system, span):
        table = system.timetable
        starts = [float(table.start(k)) for k in range(int(table.turn_at(span)) + 1)]
        turns = enumerate(pairwise([*starts, span]))
        above.append(
            band(
                "Phase",
                [(*ends, f"phase{k % 2}", system.phases[k % table.size].name) for k, ends in turns],
            )
        )
    if system.maintenance:
        down = [(start, stop, "down", "") for start, stop in outages(trace)]
        above.append(band("System", [(0, span, "up", ""), *down]))
    return (*above, *map(row, lanes.inside()))


def _kind(spell: Spell) -> str:
    if spell.state == OPERATING:
        return level(spell.stress)
    return spell.state if spell.state in (IDLE, REPAIRING) else FAILED
