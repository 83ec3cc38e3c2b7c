"""Groups of components that can trade places, so that a Markov state need only count them."""

from collections import Counter, defaultdict
from collections.abc import Hashable

import networkx as nx

from eventrel.model.rules import CommonCause, Correlation, Share, Standby, When
from eventrel.system.system import System

# Telling twins apart by their correlations takes a comparison with each group so far.
_MOST_COMPARED = 50


def interchangeable(system: System, graph: nx.DiGraph) -> list[list[str]]:
    """Components with one law, the same neighbours in `graph`, and the same part in every rule."""
    switches = Counter(n for rule in system.rules if isinstance(rule, When) for n in rule.switch)
    if max(switches.values(), default=0) > 1:
        # The last switch wins, and which is last can depend on the order of names.
        return [[name] for name in system.units]
    marks: dict[str, list[Hashable]] = {
        name: [unit, name in system.protected] for name, unit in system.units.items()
    }
    blocks = Counter(name for _, name in system.graph.nodes(data="component"))
    for node, name in system.graph.nodes(data="component"):
        if name is not None and blocks[name] == 1 and node in graph:
            sides = frozenset(graph.predecessors(node)), frozenset(graph.successors(node))
            marks[name].append((*sides, graph.nodes[node]["need"]))
        elif name is not None:
            marks[name].append(name)
    for position, rule in enumerate(system.rules):
        if isinstance(rule, Share | When | CommonCause):
            for key, value in rule:
                for name in value if isinstance(value, tuple | dict) else ():
                    setting = value[name] if isinstance(value, dict) else None
                    marks[name].append((position, key, setting))
    matrices = [rule.partners() for rule in system.rules if isinstance(rule, Correlation)]
    label = _labels({name: tuple(mark) for name, mark in marks.items()}, matrices)

    # Spares take over in order, so only an unbroken run of like ones in one queue is a group.
    queues = [rule.standby for rule in system.rules if isinstance(rule, Standby)]
    places = Counter(name for queue in queues for name in queue)
    run: dict[str, str] = {}
    for queue in queues:
        for before, name in zip((None, *queue), queue, strict=False):
            alike = before and label[before] == label[name] and places[before] == places[name] == 1
            run[name] = run[before] if before and alike else name
    groups = defaultdict(list)
    for name in system.units:
        groups[label[name], run.get(name)].append(name)
    return list(groups.values())


def _labels(
    marks: dict[str, Hashable], matrices: list[dict[str, dict[str, float]]]
) -> dict[str, str]:
    """For each component, the first with its marks that it can swap with in every matrix."""

    def swap(a: str, b: str, matrix: dict[str, dict[str, float]]) -> bool:
        ours, theirs = matrix.get(a, {}), matrix.get(b, {})
        return len(ours) == len(theirs) and all(
            c == b or theirs.get(c) == r for c, r in ours.items()
        )

    firsts: dict[Hashable, list[str]] = defaultdict(list)
    label = {}
    for name, mark in marks.items():
        seen = firsts[mark]
        label[name] = next((f for f in seen if all(swap(name, f, m) for m in matrices)), name)
        if label[name] == name and len(seen) < _MOST_COMPARED:
            seen.append(name)
    return label
