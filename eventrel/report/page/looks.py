"""How far a history has got, and how each shape of the drawing looks at that point."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import NamedTuple

from eventrel.digits import number
from eventrel.engines.simpy.timeline import Event
from eventrel.model.diagram import OUT
from eventrel.model.names import enclosing
from eventrel.report.layout.block_diagram import Layout
from eventrel.report.layout.shapes import SMALL_FONT, Block, Junction, Tile, text_width
from eventrel.report.page.drawing import Drawing
from eventrel.runs.progress import AWAITS_CREW, AWAITS_SPARE, REPAIRING, Progress
from eventrel.system.paths import Paths
from eventrel.system.state import FAILED, IDLE, OPERATING
from eventrel.system.system import System

# On a failed block, the stage that its repair has reached.
STAGE_WORDS = {AWAITS_SPARE: "no spare", AWAITS_CREW: "no crew", REPAIRING: "in repair"}
# A tile or a lane takes a deeper colour from each of these stresses on.
LEVELS = 1.0001, 1.4, 2.0, 4.0


class Look(NamedTuple):
    """How one shape appears: CSS classes, a few words in a font `size`, and the width of a bar."""

    state: str
    words: str = ""
    size: float = SMALL_FONT
    bar: float = 0


class Summary(NamedTuple):
    """Of a component, or of all in an instance or a block. The stresses are the highest among
    those that operate: the `speed` of a clock, of which `duty` is the phase's part, and the whole.
    """

    state: str
    stage: str | None = None
    lost: int = 0
    weight: float = 0.0
    speed: float = 0.0
    duty: float = 0.0
    stress: float = 0.0
    spare: bool = False


def factor(x: float) -> str:
    """Three digits, or as many more as tell it from 1."""
    return next((text for digits in range(3, 7) if (text := number(x, digits)) != "1"), "1")


def level(stress: float) -> str:
    """A CSS class."""
    reached = sum(stress >= least for least in LEVELS)
    return f"level{reached}" if reached else "resting" if stress < 0.9999 else OPERATING


def _together(parts: list[Summary]) -> Summary:
    lost, stage = sum(p.lost for p in parts), next((p.stage for p in parts if p.stage), None)
    if not (working := [part for part in parts if part.state == OPERATING]):
        idle = any(part.state == IDLE for part in parts)
        return Summary(IDLE if idle else FAILED if parts else OPERATING, stage, lost)
    weight, stress = max(p.weight for p in working), max(p.stress for p in working)
    speed, duty = max((p.speed, p.duty) for p in working)
    spare = any(part.spare for part in working)
    return Summary(OPERATING, stage, lost, weight, speed, duty, stress, spare)


def _stress_words(own: Summary) -> str:
    if not own.duty:
        return "off" * (own.state == OPERATING and own.weight > 0)
    words = [f"×{factor(own.weight)}"] if factor(own.weight) != "1" else []
    if factor(own.speed / own.duty) != "1":
        words.append("hot" if own.speed > own.duty else "spare" if own.spare else "cool")
    if own.duty != 1:
        words.append("fast" if own.duty > 1 else "slow")
    return " ".join(words)


def _fitting(state: str, words: str, width: float, bar: float = 0) -> Look:
    size = min(SMALL_FONT, SMALL_FONT * (width - 4) / max(text_width(words, SMALL_FONT), 1))
    return Look(state, words, round(size, 1), round(bar, 1))


class State(Progress):
    """`touched` gains each instance whose inside may have come to look different."""

    def __init__(self, system: System, drawing: Drawing) -> None:
        super().__init__(system)
        self.drawing, self.diagram, self.touched = drawing, 0, set(system.instances)
        self.spares = {name for effect in system.effects for name in effect.places}
        self._felt: int | None = None  # the phase whose factors the components have taken up
        self._down: set[str] = set()  # instances
        self._known: dict[str, Summary] = {}
        self._paths: dict[int, tuple[Paths, set[str]]] = {}

    def advance(self, events: Iterable[Event]) -> None:
        system, felt, changed = self.system, self._felt, set[str]()
        for event in events:
            changed.update(self.take(event))
            if event.component in system.instances:
                changed.add(event.component)
                if event.event == FAILED:
                    self._down.add(event.component)
                elif event.event in ("restored", "renewed"):
                    self._down.discard(event.component)
        if system.phases:
            self.diagram = system.diagram_in[self.phase]
            # A phase that ends the system as it begins rescales nothing.
            if self.works or system.maintenance or not system.stepped:
                self._felt = self.phase
        changed.update(system.units if felt != self._felt else ())
        changed.update([path for name in changed for path in enclosing(name)])
        self.touched |= changed & system.instances.keys()
        for name in changed:
            self._known.pop(name, None)

    def summary(self, name: str) -> Summary:
        if name not in self._known:
            self._known[name] = self._summed(name)
        return self._known[name]

    def _summed(self, name: str) -> Summary:
        if instance := self.system.instances.get(name):
            inner = _together([self.summary(member) for member in instance.members])
            if name in self._down:
                return Summary(FAILED, inner.stage, inner.lost)
            # A plain wire may carry it on when all its components have failed.
            return inner._replace(state=IDLE) if inner.state == FAILED else inner
        own = self.components[name] if self._felt is None else self.in_phase(name)
        if own.state != OPERATING:
            return Summary(own.state, own.stage, int(own.state == FAILED))
        duty = 1.0 if self._felt is None else self.system.units[name].phases[self._felt].speed
        stresses = own.weight, own.speed, duty, own.weight * own.speed
        return Summary(OPERATING, None, 0, *stresses, name in self.spares)

    def looks(self, sheet: int, path: str = "") -> dict[str, Look]:
        """Of the model's diagram or an instance's, by the keys of its shapes in the template."""
        plan, prefix = self.drawing.sheets[sheet], path and f"{path}/"
        paths = self._paths_through(sheet, plan, prefix)
        flows = self.works and (not path or self.summary(path).state == OPERATING)

        def live(nodes: Iterable[Hashable]) -> bool:
            return flows and not paths.live.isdisjoint(nodes)

        looks = {}
        for i, block in enumerate(plan.blocks):
            looks[f"b{i}"] = self._block(block, prefix, paths)
            looks |= {f"b{i}t{k}": self._tile(tile, prefix) for k, tile in enumerate(block.tiles)}
        for i, junction in enumerate(plan.junctions):
            looks[f"j{i}"] = self._junction(junction, plan, paths, path)
        for i, wire in enumerate(plan.wires):
            looks[f"w{i}"] = Look("live" if live(wire.sources) and live(wire.targets) else "dead")
        return looks

    def _paths_through(self, sheet: int, plan: Layout, prefix: str) -> Paths:
        """All the instances of a module take turns at one `Paths`."""
        paths, cut = self._paths.get(sheet) or (Paths(plan.graph), set())
        failed = {name for name in paths.blocks if self.summary(prefix + name).state == FAILED}
        for name in failed ^ cut:
            paths.set_failed(name, name in failed)
        paths.turned()
        self._paths[sheet] = paths, failed
        return paths

    def _junction(self, junction: Junction, plan: Layout, paths: Paths, path: str) -> Look:
        if "/" in junction.label:
            fed = len(paths.fed.intersection(paths.inputs[junction.node]))
            enough = fed >= plan.graph.nodes[junction.node]["need"]
            return Look(OPERATING if enough else FAILED, f"{fed:,} up")
        if junction.node == OUT and not (paths.works if path else self.works):
            return Look(FAILED, "down" if self.system.maintenance else "lost")
        return Look(OPERATING)

    def _tile(self, tile: Tile, prefix: str) -> Look:
        own = self.summary(prefix + tile.name)
        if own.state == OPERATING:
            state = level(own.stress)
            words = f"×{number(own.stress, 2)}" * (state != OPERATING)
            state += " harmed" * bool(own.lost)
        else:
            state = REPAIRING if own.stage == REPAIRING else own.state
            words = state.replace(REPAIRING, "repair")
        return _fitting(state, words * bool(tile.label), tile.width)

    def _block(self, block: Block, prefix: str, paths: Paths) -> Look:
        members = [self.summary(prefix + name) for name in block.components]
        whole = _together(members)
        state, words, bar = whole.state, _stress_words(whole), 0.0
        if words and max(whole.weight, whole.speed) > 1 and whole.duty:
            state = "loaded"
        if block.detail and (block.tiles or not block.opens):
            counts = Counter(
                "in repair" if m.stage == REPAIRING and m.state == FAILED else m.state
                for m in members
            )
            gone = [
                f"{counts[what]:,} {what}" for what in (FAILED, "in repair", IDLE) if counts[what]
            ]
            words = ", ".join(filter(None, [*gone, "" if block.tiles else words]))
            bar = block.width * (counts[FAILED] + counts["in repair"]) / max(len(members), 1)
            # A block that stands for a fault tree's gate is lost with the gate.
            if len(block.nodes) == 1 and block.nodes[0] not in paths.fed:
                state = FAILED
            state = OPERATING if block.tiles else state
        elif whole.state != OPERATING:
            stage = whole.stage if whole.state == FAILED else None
            words = STAGE_WORDS[stage] if stage else state
            state = REPAIRING if stage == REPAIRING else state
        elif whole.lost:
            words, state = f"{whole.lost:,} failed {words}".strip(), f"{state} harmed"
        return _fitting(state, words or "ok", block.width, bar)
