"""The exact figures for independent parts, rolled up by instance and by part."""

import math
from collections import defaultdict
from dataclasses import dataclass

from eventrel import units
from eventrel.exact.importance import Importance, effects, ratio
from eventrel.exact.independent import Solution
from eventrel.laws import Probability
from eventrel.model.diagram import Group, Network
from eventrel.model.hardware import Unit
from eventrel.system.system import System


@dataclass(frozen=True)
class InstanceImportance:
    """The chance that its own diagram fails, and then the measures of a component in its place."""

    unreliability: float
    birnbaum: float
    criticality: float
    risk_achievement: float
    risk_reduction: float


@dataclass(frozen=True)
class PartShare:
    """`fit` is the mean rate over the mission of all `quantity` together, at their temperatures.

    `risk_share` is the part's share of the criticality of all components. It allows for
    redundancy, as `fit_share` does not.
    """

    quantity: int
    fit: float
    fit_share: float
    risk_share: float
    components: tuple[str, ...]


class Levels:
    """The model's diagram and each instance's, solved with the instances in it as plain blocks.

    That is exact, since no component lies in two instances.
    """

    def __init__(self, system: System, whole: Solution) -> None:
        self._system = system
        self._shapes: dict[int, Solution] = {}
        self._solved: dict[tuple[int, tuple[float, ...]], Solution] = {}
        chances = whole.at_mission()
        self._risks = {name: float(chances[i][0]) for i, name in enumerate(system.units)}
        self.solutions: dict[str, Solution] = {}  # by path, and under "" the model's own
        for path, instance in reversed(system.instances.items()):
            self._solve(path, instance.diagram)
        self._solve("", system.diagram)

    def _solve(self, path: str, diagram: Group | Network) -> None:
        shape = self._shapes.get(id(diagram))
        names = shape.names if shape else list(dict(diagram.references()))
        key = id(diagram), tuple(self._risks[f"{path}/{n}" if path else n] for n in names)
        if key not in self._solved:
            blocks = {
                n: Unit(Probability(q), None, 0.0) for n, q in zip(names, key[1], strict=True)
            }
            own = self._system.drawn_as(self._system.graph if shape else diagram.graph(), blocks)
            self._solved[key] = shape.with_lives(own) if shape else Solution(own)
            self._shapes[id(diagram)] = self._solved[key]
        solution = self.solutions[path] = self._solved[key]
        self._risks[path] = solution.risk()

    def importance(self) -> dict[str, InstanceImportance]:
        total, found = self._risks[""], {}
        inner = {one: effects(one, one.at_mission()) for one in self._solved.values()}
        # Q0 and Q1 − Q0. A support instance has no effect on Q.
        effect = defaultdict(lambda: (total, 0.0), {"": (0.0, 1.0)})
        for path in ("", *self._system.instances):
            (base, slope), solution, risk = effect[path], self.solutions[path], self._risks[path]
            for event, name in enumerate(solution.names):
                sound, rise = inner[solution].get(event, (risk, 0.0))
                effect[f"{path}/{name}" if path else name] = base + slope * sound, slope * rise
            if path:
                worths = ratio(base + slope, total), ratio(total, base)
                found[path] = InstanceImportance(
                    risk, slope, ratio(min(risk * slope, total), total), *worths
                )
        return found


def part_shares(system: System, importance: dict[str, Importance]) -> dict[str, PartShare]:
    """From the largest rate down. A component with no part stands under its name in its module."""
    groups, own_names = defaultdict(list), dict[str, str]()
    for path, instance in system.instances.items():
        own_names |= {name: f"{instance.module}{name[len(path) :]}" for name in instance.members}
    for name, unit in system.units.items():
        groups[unit.part or own_names.get(name, name)].append(name)
    like = {unit: name for name, unit in system.units.items()}
    # Over no time at all, the rate is that of the first instant.
    span = system.mission or 1e-9
    rates = {
        u: sum(float(system.hazard(c, span)) for c in system.clocks_of(n)) / span
        for u, n in like.items()
    }
    fits = {
        p: sum(rates[system.units[n]] for n in names) / units.FIT for p, names in groups.items()
    }
    own = {name: importance[name].criticality if importance else math.nan for name in system.units}
    risks = {p: sum(own[name] for name in names) for p, names in groups.items()}
    all_fit, all_risk = sum(fits.values()), sum(risks.values())
    return {
        part: PartShare(
            sum(system.units[name].quantity for name in groups[part]),
            fits[part],
            ratio(fits[part], all_fit) if all_fit < math.inf else math.nan,
            ratio(risks[part], all_risk),
            tuple(groups[part]),
        )
        for part in sorted(groups, key=lambda part: -float(f"{fits[part]:.9g}"))
    }
