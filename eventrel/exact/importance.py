"""How much each component matters to the unreliability Q, when parts fail independently."""

import math
from dataclasses import dataclass

import numpy as np

from eventrel.exact import kernels, worker
from eventrel.exact.independent import Module, Solution
from eventrel.exact.sets import Families
from eventrel.exact.structure import FailureDiagram

# Fussell-Vesely takes a diagram for each variable; this bounds their nodes in all.
MAX_UNION_NODES = 500_000
_UNION_SECONDS = 3


@dataclass(frozen=True)
class Importance:
    """With q the component's unreliability, and Q1 and Q0 the system's when it is failed or sound.

    `birnbaum` is Q1 − Q0, `criticality` q (Q1 − Q0) / Q, `risk_achievement` Q1 / Q and
    `risk_reduction` Q / Q0. `fussell_vesely` is the chance, given that the system has failed, that
    some minimal cut set holding the component has failed. What is undefined is NaN.
    """

    birnbaum: float
    criticality: float
    fussell_vesely: float
    risk_achievement: float
    risk_reduction: float


def _effects(diagram: FailureDiagram, inputs: list[np.ndarray]) -> dict[int, tuple[float, float]]:
    """Q0 and Q1 − Q0 for each variable. Q0 is summed, as Q − q (Q1 − Q0) would cancel."""
    failed, working = diagram.chances(inputs).T
    levels = diagram.levels
    depth = np.repeat(np.arange(len(levels) + 1), [2, *(n.stop - n.start for _, n in levels)])
    reach = np.zeros(len(depth))
    reach[-1] = 1
    # The share of Q on edges from the levels done so far, by the level that they lead to.
    landing = np.zeros(len(levels) + 1)
    effects = {}
    for level in range(len(levels), 0, -1):
        variable, nodes = levels[level - 1]
        high, low, here = diagram.high[nodes], diagram.low[nodes], reach[nodes]
        small = failed[high] < working[low]
        rise = np.where(small, failed[high] - failed[low], working[low] - working[high])
        sound = here @ failed[low] + landing[:level].sum()
        effects[variable] = float(sound), float(here @ np.maximum(rise, 0))
        for children, chance in zip((high, low), inputs[variable], strict=True):
            np.add.at(reach, children, here * chance)
            np.add.at(landing, depth[children], here * chance * failed[children])
    return effects


def effects(solution: Solution, chances: dict[int, np.ndarray]) -> dict[int, tuple[float, float]]:
    """The system's Q0 and Q1 − Q0 for every event that it depends on."""
    found = {solution.top: (0.0, 1.0)}
    for event, module in reversed(solution.modules.items()):
        if event in found:
            base, slope = found[event]
            inside = _effects(module.diagram, [chances[e] for e in module.inputs])
            for variable, (sound, rise) in inside.items():
                found[module.inputs[variable]] = base + slope * sound, slope * rise
    return found


def with_all_others(solution: Solution, failed: bool) -> dict[str, tuple[float, float]]:
    """Q0 and Q1 − Q0, each 0 or 1, when all else has `failed` or else all works.

    Components that the diagram does not depend on are left out.
    """
    state = np.array([failed, not failed], float)
    found = effects(
        solution, dict.fromkeys([*range(len(solution.names)), *solution.modules], state)
    )
    return {name: found[event] for event, name in enumerate(solution.names) if event in found}


def _completions(family: FailureDiagram, room: int) -> dict[int, FailureDiagram] | None:
    """For each variable, the diagram of "the rest of some minimal set that holds it has failed"."""
    rows, variables = family.rows()
    made = worker.run(kernels.completions, len(variables), rows, room, seconds=_UNION_SECONDS)
    if isinstance(made, int):
        return None
    return {v: FailureDiagram.of(one, variables) for v, one in zip(variables, made, strict=True)}


def _one_gate(module: Module) -> bool:
    return len(module.shape) == 1 and len(module.shape[0][1]) == len(module.inputs)


def completions(solution: Solution, cuts: Families) -> dict[int, float]:
    """For each event, the chance that the rest of some minimal cut set that holds it has failed.

    Modules share nothing, so that is a product down through them. Events that lie in a module
    too large to work through are left out.
    """
    chances = solution.at_mission()
    found = {solution.top: 1.0}
    unions: dict[FailureDiagram, dict[int, FailureDiagram] | None] = {}
    room = MAX_UNION_NODES
    for event, module in reversed(solution.modules.items()):
        if event not in found:
            continue
        inputs, family = [chances[e] for e in module.inputs], cuts[event]
        if _one_gate(module):
            # In a plain vote the rest of some cut set has failed if k - 1 others have, which is Q1.
            inside = {v: sum(pair) for v, pair in _effects(module.diagram, inputs).items()}
        else:
            if family not in unions and len(family.levels) * len(family.low) <= 2 * room:
                unions[family] = _completions(family, room)
                room -= len(family.levels) * len(family.low) // 2
            diagrams = (unions.get(family) if room >= 0 else None) or {}
            room -= sum(len(d.low) // 10 + 5 * len(d.levels) for d in diagrams.values())
            inside = {v: float(d.chances(inputs)[-1, 0]) for v, d in diagrams.items()}
        found |= {module.inputs[v]: found[event] * chance for v, chance in inside.items()}
    return found


def ratio(a: float, b: float) -> float:
    return a / b if b else math.inf if a else math.nan


def importances(solution: Solution, cuts: Families | None) -> dict[str, Importance]:
    """Every leaf's measures, in the model's order. Fussell-Vesely needs the cut sets."""
    chances = solution.at_mission()
    total = float(chances[solution.top][0]) if solution.modules else 0.0
    effect = effects(solution, chances)
    rest = {} if cuts is None else completions(solution, cuts)
    found = {}
    for event, name in enumerate(solution.names):
        sound, rise = effect.get(event, (total, 0.0))
        failed = float(chances[event][0])
        held = failed * rest.get(event, math.nan) if event in effect else 0.0
        found[name] = Importance(
            birnbaum=rise,
            criticality=ratio(min(failed * rise, total), total),
            fussell_vesely=min(held / total, 1.0) if total else math.nan,
            risk_achievement=ratio(sound + rise, total),
            risk_reduction=ratio(total, sound),
        )
    return found
