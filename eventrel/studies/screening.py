"""A rough Q1 for many components at once, to choose those that are worth simulating.

The failure's own rules act from the start, and the survivors are then taken as independent.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice

import numpy as np

from eventrel.exact.independent import Solution
from eventrel.laws import Law
from eventrel.studies.cascades import cascades, stresses
from eventrel.system.system import System

# Components × cells of the decision diagrams: in one pass, and in all.
_AT_ONCE, _MOST_WORK = 4_000_000, 200_000_000
_MOST_FOLLOWED = 50


def _hazards(system: System, names: Sequence[str]) -> Iterator[np.ndarray]:
    """For each failure, every component's cumulative hazard at the mission time."""
    at, units = system.rank, {name: system.wearing[system.leading(name)] for name in system.units}
    like = {unit: system.leading(name) for name, unit in units.items()}
    weights, speeds, heats, laws = stresses(system)
    struck: dict[tuple[str, ...], list[str]] = defaultdict(list)
    triggers = defaultdict(list)
    for causes, targets, _ in cascades(system):
        struck[causes] += (name for name in targets if name in units)
    for causes in dict.fromkeys([*weights, *struck]):
        for name in causes:
            triggers[name].append(causes)

    @cache
    def hazard(name: str, law: Law, heat: float, speed: float, weight: float) -> float:
        age = system.mission * speed * system.speed(name, heat)
        if system.aging == "clock":
            age, weight = age * weight, 1.0
        with np.errstate(over="ignore"):
            return weight * float(law.cumulative_hazard(age))

    usual = np.array([hazard(like[unit], unit.law, 0.0, 1.0, 1.0) for unit in units.values()])
    firsts = {name: like[unit] for name, unit in units.items()}
    for name in names:
        hazards, gone, fired = usual.copy(), [name], set()
        for cause in gone:  # The list grows with the cascade, and with the badly overloaded.
            for causes in triggers[cause]:
                if causes in fired or not set(causes).issubset(gone):
                    continue
                fired.add(causes)
                for other, weight in weights[causes].items():
                    law = laws[causes].get(other, units[other].law)
                    heat, speed = heats[causes].get(other, 0.0), speeds[causes].get(other, 1.0)
                    new = hazard(firsts[other], law, heat, speed, float(f"{weight:.2g}"))
                    hazards[at[other]] = max(new, hazards[at[other]])
                hazards[[at[other] for other in struck[causes]]] = np.inf
                for other in (*struck[causes], *weights[causes]):
                    lost = hazards[at[other]] > usual[at[other]] + 1
                    if lost and other not in gone and len(gone) < _MOST_FOLLOWED:
                        gone.append(other)
        hazards[at[name]] = np.inf
        yield hazards


def screen(system: System, solution: Solution, names: Sequence[str]) -> dict[str, float]:
    """Q1 for as many of `names`, from the first, as the work allows."""
    if not solution.modules:
        return {}
    cells = len(system.units) + sum(len(m.diagram.low) for m in solution.modules.values())
    names, width = names[: _MOST_WORK // cells], max(_AT_ONCE // cells, 1)
    rows, figures = _hazards(system, names), list[float]()
    while batch := list(islice(rows, width)):
        found = {i: np.array([-np.expm1(-h), np.exp(-h)]) for i, h in enumerate(np.array(batch).T)}
        for event, module in solution.modules.items():
            found[event] = module.diagram.chances([found[e] for e in module.inputs])[-1]
        figures += found[solution.top][0].tolist()
    return dict(zip(names, figures, strict=True))
