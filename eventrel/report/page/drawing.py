"""The diagram as the replay draws it, and the state of a history that it shows."""

import math
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import NamedTuple

from eventrel.engines.simpy.timeline import Event
from eventrel.model.diagram import OUT
from eventrel.model.model import Model
from eventrel.report.layout.block_diagram import Layout, layout
from eventrel.report.layout.shapes import SMALL_FONT, Block, Junction, text_width
from eventrel.report.numbers import number
from eventrel.system.paths import Paths
from eventrel.system.state import FAILED, IDLE, OPERATING
from eventrel.system.system import System

# Blocks grow taller by this factor, to hold a line for their state.
_STRETCH = 1.4
_MARGIN = 14


class Look(NamedTuple):
    """How one shape appears: a CSS class, a few words in a font `size`, and the width of a bar."""

    state: str
    words: str = ""
    size: float = SMALL_FONT
    bar: float = 0


def drawing(model: Model) -> Layout:
    """The model's layout without its key, which the page sets as text that can wrap."""
    plan = layout(model)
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


class Standing(NamedTuple):
    state: str = OPERATING
    weight: float = 1.0
    speed: float = 1.0


class State:
    """Where a history has got to."""

    def __init__(self, system: System) -> None:
        self.components = dict.fromkeys(system.units, Standing())
        self.spares = {name for effect in system.effects for name in effect.places}
        self.system = system
        self.graph, self.paths, self.ended = system.graph, Paths(system.graph), False

    def advance(self, events: Iterable[Event]) -> None:
        for event in events:
            self.ended |= event.event == "end"
            if event.component is None or event.weight is None or event.speed is None:
                continue
            state = event.event if event.event in (FAILED, IDLE) else OPERATING
            self.components[event.component] = Standing(state, event.weight, event.speed)
            if state == FAILED:
                self.paths.set_failed(event.component, True)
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
        return not self.ended and not self.paths.live.isdisjoint(nodes)

    def _fed(self, node: Hashable) -> bool:
        return node in self.paths.fed

    def _junction(self, junction: Junction) -> Look:
        if "/" in junction.label:
            fed = sum(map(self._fed, self.paths.inputs[junction.node]))
            enough = fed >= self.graph.nodes[junction.node]["need"]
            return Look(OPERATING if enough else FAILED, f"{fed:,} up")
        return Look(FAILED, "lost") if junction.node == OUT and self.ended else Look(OPERATING)

    def _block(self, block: Block) -> Look:
        members = {name: self.components[name] for name in block.components}
        counts = Counter(member.state for member in members.values())
        state, words = self._stress({n: m for n, m in members.items() if m.state == OPERATING})
        if members and not counts[OPERATING]:
            state = IDLE if counts[IDLE] else FAILED
        bar = 0.0
        if block.detail:
            gone = [f"{counts[s]:,} {s}" for s in (FAILED, IDLE) if counts[s]]
            words = ", ".join(filter(None, [*gone, words]))
            bar = block.width * counts[FAILED] / max(len(members), 1)
            # A block that stands for a fault tree's gate is lost with the gate.
            if len(block.nodes) == 1 and not self._fed(block.nodes[0]):
                state = FAILED
        elif not counts[OPERATING]:
            words = state
        words = words or "ok"
        size = min(SMALL_FONT, SMALL_FONT * (block.width - 4) / text_width(words, SMALL_FONT))
        return Look(state, words, round(size, 1), round(bar, 1))

    def _stress(self, working: dict[str, Standing]) -> tuple[str, str]:
        """The heaviest weight and the fastest clock among the `working` members of a block."""
        weight = max((member.weight for member in working.values()), default=1.0)
        speed = max((member.speed for member in working.values()), default=1.0)
        words = [f"×{factor(weight)}"] if factor(weight) != "1" else []
        if factor(speed) != "1":
            words.append(
                "hot" if speed > 1 else "spare" if self.spares & working.keys() else "cool"
            )
        loaded = bool(words) and max(weight, speed) > 1
        return "loaded" if loaded else OPERATING, " ".join(words)
