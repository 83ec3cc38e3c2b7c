"""A diagram with each instance's own diagram put in its place."""

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass
from itertools import count

import networkx as nx

from eventrel.model.diagram import IN, OUT, Group, Network

_Steps = list[tuple[Hashable, str | None, int, list[Hashable]]]


@dataclass(frozen=True)
class Instance:
    """A copy of a module. Its `diagram` has the module's own names; the rest are whole paths."""

    module: str
    diagram: Group | Network
    members: tuple[str, ...]  # the components and instances directly inside it
    components: tuple[str, ...]  # all that are inside it, however deep


def inlined(
    diagram: Group | Network,
    instances: Mapping[str, Instance],
    beside: Mapping[str, Sequence[str]] | None = None,
    marked: Collection[str] = (),
) -> nx.DiGraph:
    """The graph that the model would have if it were written out flat.

    The rest serves to tell what is idle. What is `beside` an instance (or "", the whole) stands in
    parallel with a wire, and so is live while the instance is. A `marked` one ends in a block of
    its own name.
    """
    graph, uses, junctions = nx.DiGraph(), Counter[str](), count(1)
    graph.add_node(IN, component=None, need=0)
    steps: dict[int, _Steps] = {}

    def add(
        label: str | None, component: str | None, need: int, inputs: list[Hashable]
    ) -> Hashable:
        node: Hashable = next(junctions) if label is None else label
        if label is not None:
            uses[label] += 1
            node = label if uses[label] == 1 else (label, uses[label])
        graph.add_node(node, component=component, need=need)
        graph.add_edges_from((source, node) for source in inputs)
        return node

    def block(name: str, need: int, inputs: list[Hashable]) -> Hashable:
        if name not in instances:
            return add(name, name, need, inputs)
        entry = inputs[0] if len(inputs) == need == 1 else add(None, None, need, inputs)
        return fill(name, instances[name].diagram, entry)

    def fill(path: str, own: Group | Network, entry: Hashable) -> Hashable:
        """Gives the node that stands for its `out`."""
        prefix, at = path and f"{path}/", dict[Hashable, Hashable]({IN: entry})
        if id(own) not in steps:
            steps[id(own)] = _in_order(own)
        *inner, (_, _, needed, ends) = steps[id(own)]
        for node, name, need, sources in inner:
            inputs = [at[source] for source in sources]
            label = f"{prefix}{node}" if isinstance(node, str) else None
            at[node] = (
                block(prefix + name, need, inputs) if name else add(label, None, need, inputs)
            )
        last = [at[source] for source in ends]
        if others := (beside or {}).get(path):
            last = last if len(last) == 1 and ends != [IN] else [add(None, None, needed, last)]
            last.append(add(None, None, 1, [entry, *(block(name, 1, [entry]) for name in others)]))
            needed = 2
        if not path or path in marked:
            return add(path or OUT, path or None, needed, last)
        return last[0] if len(last) == 1 and ends != [IN] else add(None, None, needed, last)

    fill("", diagram, IN)
    return graph


def _in_order(diagram: Group | Network) -> _Steps:
    """Each node but `in`, after its inputs and with `out` last."""
    graph = diagram.graph()
    # What follows `out` is a fault, so it can always come last.
    order = graph if isinstance(diagram, Group) else nx.topological_sort(graph)
    return [
        (node, graph.nodes[node]["component"], graph.nodes[node]["need"], list(graph.pred[node]))
        for node in (*(node for node in order if node not in (IN, OUT)), OUT)
    ]
