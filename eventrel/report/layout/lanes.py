"""A history as lanes, for the timelines. An instance is one lane, which has others inside it.

Where there are too many, like ones share a lane, beginning with those in which nothing fails.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

from eventrel.model.names import enclosing
from eventrel.report.layout.groups import brief
from eventrel.report.layout.shapes import text_width
from eventrel.report.layout.spells import Spell, spells_of
from eventrel.runs.progress import STAGES
from eventrel.runs.trace import Trace
from eventrel.system.state import FAILED, IDLE, OPERATING

MOST_LANES, _MOST_SHARED, _FEW = 32, 8, 8
_DOWN = "down"  # an instance's own failure, as against its components'


class Incident(NamedTuple):
    """A component "failed" or was "renewed". The `words` name it, as its lane knows it."""

    time: float
    kind: str
    words: str


@dataclass(frozen=True)
class Lane:
    """One of `members`, or several with the highest stress among them."""

    label: str
    members: tuple[str, ...]
    spells: list[Spell]
    incidents: list[Incident]


class Lanes:
    def __init__(self, trace: Trace, end: float) -> None:
        self.trace, self.system, self.end = trace, trace.system, end
        self._spells = spells_of(trace, end)
        # By a component or anything that holds it.
        self._incidents: dict[str, list[Incident]] = defaultdict(list)
        self._turns: dict[str, list[tuple[float, bool]]] = defaultdict(list)
        for e in (e for e in trace.events if e.component and e.time <= end):
            name = str(e.component)
            if name in self.system.instances:
                if e.event in (FAILED, "restored", "renewed"):
                    self._turns[name].append((e.time, e.event == FAILED))
            elif e.event in (FAILED, "shock", "renewed"):
                kind, mode = e.event.replace("shock", FAILED), f" {e.mode}" * bool(e.mode)
                self._incidents[name].append(Incident(e.time, kind, mode.strip()))
                for path in self._holders(name):
                    # What a failure takes with it at once is not named.
                    words = (name[len(path) + 1 :] + mode) * (e.rule is None or e.event == "shock")
                    self._incidents[path].append(Incident(e.time, kind, words))

    def _holders(self, name: str) -> list[str]:
        return [path for path in enclosing(name) if path in self.system.instances]

    def inside(self, path: str = "") -> list[Lane]:
        """The lanes of an instance, or of the whole system."""
        system = self.system
        names = dict.fromkeys((*self._holders(n), n)[0] for n in system.units)
        members = list(system.instances[path].members if path else names)
        struck = (name for name in system.shocks if name in self._incidents)
        members += (name for name in struck if ["", *self._holders(name)][-1] == path)
        cut = len(path) + bool(path)
        kinds: dict[Hashable, list[str]] = defaultdict(list)
        for name in members:
            instance = system.instances.get(name)
            kinds[instance.module if instance else system.units.get(name)].append(name)
        apart = set(members) if len(members) <= MOST_LANES else self._apart(kinds.values())
        shared = [
            (own, rest) for own in kinds.values() if (rest := [n for n in own if n not in apart])
        ]
        if len(shared) > _MOST_SHARED:
            shared = [([], [name for name in members if name not in apart])]
        found = {name: self._lane(name[cut:], [name]) for name in members if name in apart}
        for own, rest in shared:
            label = brief((name[cut:] for name in own), 2)
            if not rest[1:]:
                label = rest[0][cut:]
            elif own != rest:
                label = f"{len(rest):,} more" + f" of {label}" * bool(own)
            found[rest[0]] = self._lane(label, rest)
        # A shared lane follows the last of its kind.
        place = {name: 2 * index for index, name in enumerate(members)}
        place |= {rest[0]: place[(own or members)[-1]] + 1 for own, rest in shared}
        return [found[name] for name in sorted(found, key=place.__getitem__)]

    def _apart(self, kinds: Iterable[list[str]]) -> set[str]:
        """Those that keep a lane each. Like ones that fare alike are all kept apart, or none is."""
        cause = self.trace.cause or ""
        classes = []
        for names in kinds:
            by_fate = defaultdict(list)
            for name in names:
                lost = name in self._incidents
                by_fate[lost + (name in self._turns or (lost and name in self._spells))].append(
                    name
                )
            classes += [
                (-fate, len(own), own)
                for fate, own in by_fate.items()
                if fate or len(names) <= _FEW
            ]
        apart = {*self._holders(cause), cause}
        for _, size, names in sorted(classes, key=itemgetter(0, 1)):
            if len(apart) + size <= MOST_LANES:
                apart.update(names)
        return apart

    def _lane(self, label: str, names: list[str]) -> Lane:
        inside = [own for name in names for own in self.system.inside(name)]
        lives = [self._spells[name] for name in inside if name in self._spells]
        incidents = sorted(own for name in names for own in self._incidents.get(name, ()))
        if names[1:]:
            incidents = [own._replace(words="") for own in incidents]
        else:
            turns = [*self._turns.get(names[0], ()), (self.end, False)]
            downs = [
                Spell(a, b, _DOWN, 0) for (a, down), (b, _) in pairwise(turns) if down and b > a
            ]
            lives += [downs] * bool(downs)
        return Lane(label, tuple(names), lives[0] if len(lives) == 1 else _joined(lives), incidents)


def named(lane: Lane, span: float, points: float) -> Iterator[tuple[Incident, bool]]:
    """The failures whose names have room on an axis of so many `points`, the latest first, and
    whether each name goes before its mark.
    """
    failures = [own for own in lane.incidents if own.kind == FAILED]
    taken = [(own.time - 5 * span / points, own.time + 5 * span / points) for own in failures]
    for own in (own for own in failures[::-1][:_FEW] if own.words):
        gap, width = 6 * span / points, text_width(own.words, 8) * span / points
        for a in (own.time - gap - width, own.time + gap):
            b = a + width
            if a >= 0 and b <= span and not any(a < stop and start < b for start, stop in taken):
                taken.append((a, b))
                yield own, a < own.time
                break


def _joined(lives: list[list[Spell]]) -> list[Spell]:
    spells: list[Spell] = []
    for (start, state, stress), (stop, _, _) in pairwise(_changes(lives)):
        if spells and spells[-1][2:] == (state, stress):
            start = spells.pop().start
        spells.append(Spell(start, stop, state, stress))
    return spells


def _changes(lives: list[list[Spell]]) -> Iterator[tuple[float, str, float]]:
    """The state of the whole at each time that any part's changes."""
    steps = Counter[tuple[float, str, float]]()
    for start, stop, state, stress in (spell for life in lives for spell in life):
        steps[start, state, stress] += 1
        steps[stop, state, stress] -= 1
    now = Counter[tuple[str, float]]()
    for time, keys in groupby(sorted(steps), itemgetter(0)):
        now.update({key[1:]: steps[key] for key in keys})
        now = +now
        states = {state for state, _ in now}
        order = (*STAGES, FAILED) if _DOWN in states else (OPERATING, IDLE, *STAGES)
        state = next((own for own in order if own in states), FAILED)
        yield time, state, max((stress for own, stress in now if own == state), default=0.0)
