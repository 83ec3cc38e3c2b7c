"""Components that can provably trade places, so that a study of one speaks for them all."""

from collections.abc import Hashable

from eventrel.exact.lumping import interchangeable
from eventrel.model.rules import Copula, Process, Standby, Weight
from eventrel.system.system import System


def like_components(system: System) -> list[tuple[str, ...]]:
    """Groups in which swapping any two members leaves the law of every history as it is."""
    if any(isinstance(rule, Weight | Process) for rule in system.rules):
        return [(name,) for name in system.units]
    # A Markov state needs only a count of like spares, but each has its own turn to work.
    marks: dict[str, list[Hashable]] = {name: [] for name in system.units}
    for position, rule in enumerate(system.rules):
        if isinstance(rule, Standby):
            for rank, name in enumerate(rule.standby):
                marks[name].append((position, max(rank, rule.active - 1)))
        elif isinstance(rule, Copula):
            for name in rule.copula:
                marks[name].append(position if isinstance(rule.rho, float) else name)
    groups: dict[Hashable, list[str]] = {}
    for index, names in enumerate(interchangeable(system, system.graph)):
        for name in names:
            groups.setdefault((index, *marks[name]), []).append(name)
    return [tuple(names) for names in groups.values()]
