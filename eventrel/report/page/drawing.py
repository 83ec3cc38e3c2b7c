"""The diagram as the replay draws it, and the state of a history that it shows."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

from eventrel.engines.simpy.timeline import Event
from eventrel.model.diagram import OUT
from eventrel.model.model import Model
from eventrel.model.scope import hardware_of
from eventrel.report.layout.block_diagram import Layout, layout
from eventrel.report.layout.shapes import SMALL_FONT, Block, Junction, text_width
from eventrel.report.numbers import number
from eventrel.runs.progress import AWAITS_CREW, AWAITS_SPARE, REPAIRING, Progress
from eventrel.system.paths import Paths
from eventrel.system.state import FAILED, IDLE, OPERATING
from eventrel.system.system import System

# Blocks grow taller by this factor, to hold a line for their state.
_STRETCH = 1.4
_MARGIN = 14
# On a failed block, the stage that its repair has reached.
STAGE_WORDS = {AWAITS_SPARE: "no spare", AWAITS_CREW: "no crew", REPAIRING: "in repair"}


class Look(NamedTuple):
    """How one shape appears: a CSS class, a few words in a font `size`, and the width of a bar."""

    state: str
    words: str = ""
    size: float = SMALL_FONT
    bar: float = 0


def drawing(model: Model) -> list[Layout]:
    """A layout for each diagram that is ever in force."""
    return [_keyless(layout(model, k)) for k in range(len(hardware_of(model).diagrams))]


def _keyless(plan: Layout) -> Layout:
    """The page sets the key as text that can wrap."""
    key = min((c.y for c in plan.captions if not c.bold), default=math.inf)

    def lowered(shapes: Iterable) -> tuple:
        return tuple(replace(shape, y=_STRETCH * shape.y) for shape in shapes if shape.y < key)

    blocks = tuple(replace(b, height=_STRETCH * b.height) for b in lowered(plan.blocks))
    junctions, captions = lowered(plan.junctions), lowered(plan.captions)
    wires = tuple(
        replace(wire, points=tuple((x, _STRETCH * y) for x, y in wire.points))
        for wire in plan.wires
    )
    corners = [
        *((b.x + b.width / 2, b.y + b.height / 2) for b in blocks),
        *((j.x + j.radius, j.y + j.radius + SMALL_FONT) for j in junctions),
        *((c.x + 1.15 * text_width(c.text), c.y) for c in captions),
        *(point for wire in wires for point in wire.points),
    ]
    width, height = (max(side) + _MARGIN for side in zip(*corners, strict=True))
    marks = lowered(plan.marks)
    return Layout(width, height, blocks, junctions, wires, marks, captions, plan.groups)


def factor(x: float) -> str:
    """Three digits, or as many more as tell it from 1."""
    return next((text for digits in range(3, 7) if (text := number(x, digits)) != "1"), "1")


class State(Progress):
    """Where a history has got to, and the paths through the `diagram` in force."""

    def __init__(self, system: System, diagram: int = 0) -> None:
        super().__init__(system)
        self._felt: int | None = None  # the phase whose factors the components have taken up
        self.spares = {name for effect in system.effects for name in effect.places}
        self._select(diagram)

    def _select(self, diagram: int) -> None:
        self.diagram, self.graph = diagram, self.system.graphs[diagram]
        self.paths, self._cut = Paths(self.graph), set[str]()

    def advance(self, events: Iterable[Event]) -> None:
        for event in events:
            self.take(event)
        # A phase that ends the system as it begins rescales nothing.
        ended = not (self.works or self.system.maintenance)
        if self.system.phases and not (ended and self.system.stepped):
            self._felt = self.phase
        if self.system.phases and (now := self.system.diagram_in[self.phase]) != self.diagram:
            self._select(now)
        failed = {name for name, own in self.components.items() if own.state == FAILED}
        for name in failed ^ self._cut:
            self.paths.set_failed(name, name in failed)
        self._cut = failed
        self.paths.turned()

    def looks(self, plan: Layout) -> dict[str, Look]:
        """By the keys that the template gives its blocks, junctions and wires."""
        looks = {f"b{i}": self._block(block) for i, block in enumerate(plan.blocks)}
        looks |= {f"j{i}": self._junction(each) for i, each in enumerate(plan.junctions)}
        for i, wire in enumerate(plan.wires):
            carries = self._live(wire.sources) and self._live(wire.targets)
            looks[f"w{i}"] = Look("live" if carries else "dead")
        return looks

    def _live(self, nodes: Iterable[Hashable]) -> bool:
        return self.works and not self.paths.live.isdisjoint(nodes)

    def _fed(self, node: Hashable) -> bool:
        return node in self.paths.fed

    def _junction(self, junction: Junction) -> Look:
        if "/" in junction.label:
            fed = sum(map(self._fed, self.paths.inputs[junction.node]))
            enough = fed >= self.graph.nodes[junction.node]["need"]
            return Look(OPERATING if enough else FAILED, f"{fed:,} up")
        if junction.node == OUT and not self.works:
            return Look(FAILED, "down" if self.system.maintenance else "lost")
        return Look(OPERATING)

    def _block(self, block: Block) -> Look:
        members = {name: self.components[name] for name in block.components}
        counts = Counter(member.state for member in members.values())
        state, words = self._stress([n for n, m in members.items() if m.state == OPERATING])
        if members and not counts[OPERATING]:
            state = IDLE if counts[IDLE] else FAILED
        bar = 0.0
        if block.detail:
            mending = sum(member.stage == REPAIRING for member in members.values())
            tally = {FAILED: counts[FAILED] - mending, "in repair": mending, IDLE: counts[IDLE]}
            gone = [f"{count:,} {what}" for what, count in tally.items() if count]
            words = ", ".join(filter(None, [*gone, words]))
            bar = block.width * counts[FAILED] / max(len(members), 1)
            # A block that stands for a fault tree's gate is lost with the gate.
            if len(block.nodes) == 1 and not self._fed(block.nodes[0]):
                state = FAILED
        elif not counts[OPERATING]:
            stage = next((member.stage for member in members.values()), None)
            words = STAGE_WORDS[stage] if stage else state
            state = REPAIRING if stage == REPAIRING else state
        words = words or "ok"
        size = min(SMALL_FONT, SMALL_FONT * (block.width - 4) / text_width(words, SMALL_FONT))
        return Look(state, words, round(size, 1), round(bar, 1))

    def _stress(self, working: list[str]) -> tuple[str, str]:
        """The heaviest weight and the fastest clock among the `working` members of a block."""
        felt = self._felt
        members = {n: self.components[n] if felt is None else self.in_phase(n) for n in working}
        weight = max((member.weight for member in members.values()), default=1.0)
        speed, fastest = max(((m.speed, n) for n, m in members.items()), default=(1.0, ""))
        duty = self.system.units[fastest].phases[felt].speed if members and felt is not None else 1
        if not duty:
            return OPERATING, "off"
        words = [f"×{factor(weight)}"] if factor(weight) != "1" else []
        if factor(speed / duty) != "1":
            words.append("hot" if speed > duty else "spare" if self.spares & {*working} else "cool")
        if duty != 1:
            words.append("fast" if duty > 1 else "slow")
        loaded = bool(words) and max(weight, speed) > 1
        return "loaded" if loaded else OPERATING, " ".join(words)
