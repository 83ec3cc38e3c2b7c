"""The block diagram in its two written forms, and the one graph that both become.

Every node of the graph has `need`, how many inputs must be fed, and `component`, a name or None.
A component's first block is the node of its name; further ones are (name, 2), (name, 3)...
The junctions that close a `parallel` or a vote are integers.
"""

from collections import Counter
from collections.abc import Hashable, Iterator, Mapping
from itertools import count, product
from typing import Annotated, Any, Self

import networkx as nx
from pydantic import PlainValidator, model_validator

from eventrel import units
from eventrel.errors import Fault, InputError, Place, listed
from eventrel.model.names import Names, by_name, expand, fold, read_names
from eventrel.spec import FROZEN, Count, FrozenDict, Spec, found, keys_of, of_no_kind, parse, plain

IN, OUT = "in", "out"
# A second end, in a graph that tells what is idle. What leads to it is live though `out` be not.
SUPPORT = "..support"
MAX_DEPTH = 100
MAX_EDGES = 400_000


def _read_members(value: Any) -> "tuple[str | Group, ...]":
    if isinstance(value, str | int | Mapping | Group):
        value = [value]
    if not isinstance(value, list | tuple) or not value:
        raise InputError(f"list one block or more, found {found(value or None)}")
    members: list[str | Group] = []
    faults = []
    for index, item in enumerate(value):
        try:
            members += [parse(Group, item)] if isinstance(item, Mapping | Group) else expand(item)
        except InputError as error:
            faults += [fault.under(index) for fault in error.faults]
        if len(members) > MAX_EDGES:
            raise InputError(f"more than {MAX_EDGES:,} blocks are listed, which is the limit")
    if faults:
        raise InputError(faults)
    return tuple(members)


class Group(Spec):
    """Blocks in `series`, in `parallel`, or voting: `at_least` so many `of` them must work."""

    series: "Members | None" = None
    parallel: "Members | None" = None
    at_least: Count | None = None
    of: "Members | None" = None

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [key for key, value in self if value is not None]
        if given not in (["series"], ["parallel"], ["at_least", "of"]):
            raise InputError(
                "give 'series', 'parallel', or 'at_least' with 'of'"
                + (f"; found {listed(given)}" if given else "")
                + ("; to combine them, nest one group inside another" if given[1:] else "")
            )
        if self.of and self.need > len(self.of):
            raise InputError(
                f"at_least {self.need} of {len(self.of)} can never be met; "
                "lower it or list more blocks",
                ("at_least",),
            )
        return self

    @property
    def key(self) -> str:
        return "series" if self.series else "parallel" if self.parallel else "of"

    @property
    def members(self) -> "tuple[str | Group, ...]":
        return getattr(self, self.key)

    @property
    def need(self) -> int:
        return len(self.members) if self.series else self.at_least or 1

    def references(self) -> Iterator[tuple[str, Place]]:
        # A range is one entry in the file and many here, so places go by name or by group.
        groups = count()
        for member in self.members:
            if isinstance(member, str):
                yield member, (self.key, member)
            else:
                step = f"group {next(groups) + 1}"
                for name, place in member.references():
                    yield name, (self.key, step, *place)

    def graph(self) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.add_node(IN, component=None, need=0)
        uses: Counter[str] = Counter()
        junctions = count(1)

        def attach(block: str | Group, source: Hashable) -> Hashable:
            node: Hashable
            if isinstance(block, str):
                uses[block] += 1
                node = block if uses[block] == 1 else (block, uses[block])
                graph.add_node(node, component=block, need=1)
                graph.add_edge(source, node)
                if len(graph) > MAX_EDGES // 2:
                    raise InputError(f"the diagram is over the limit of {MAX_EDGES // 2:,} blocks")
            elif block.series or len(block.members) == 1:
                node = source
                for member in block.members:
                    node = attach(member, node)
            else:
                ends = [attach(member, source) for member in block.members]
                node = next(junctions)
                graph.add_node(node, component=None, need=block.need)
                graph.add_edges_from((end, node) for end in ends)
            return node

        last = attach(self, IN)
        graph.add_node(OUT, component=None, need=1)
        graph.add_edge(last, OUT)
        return graph

    def _plain(self) -> Any:
        members: list[Any] = []
        names: list[str] = []
        for member in self.members:
            if isinstance(member, str):
                names.append(member)
            else:
                members += [*fold(names), plain(member)]
                names = []
        vote = {"at_least": self.at_least} if self.of else {}
        return {**vote, self.key: members + fold(names)}


Members = Annotated[
    tuple[str | Group, ...],
    PlainValidator(_read_members, json_schema_input_type=list[str | int | Group] | str),
]


def _end(name: str) -> str:
    return name.casefold() if name.casefold() in (IN, OUT) else name


def _read_edges(value: Any) -> tuple[tuple[str, str], ...]:
    if not isinstance(value, list | tuple):
        raise InputError(f"expected a list of [from, to] pairs, found {found(value)}")
    edges: dict[tuple[str, str], None] = {}
    faults = []
    for index, pair in enumerate(value):
        try:
            if not isinstance(pair, list | tuple) or len(pair) != 2:
                raise InputError("an edge is a pair, [from, to]")
            sources, targets = ([_end(name) for name in read_names(side)] for side in pair)
            if len(edges) + len(sources) * len(targets) > MAX_EDGES:
                raise InputError(f"the diagram is over the limit of {MAX_EDGES:,} edges")
            if OUT in sources or IN in targets:
                raise InputError("edges run from 'in' towards 'out'; turn this one round")
            new = dict.fromkeys(product(sources, targets))
            if twice := next((edge for edge in new if edge in edges), None):
                raise InputError(f"the edge [{twice[0]}, {twice[1]}] is given twice; keep one")
            edges |= new
        except InputError as error:
            faults += [fault.under(index) for fault in error.faults]
    if faults:
        raise InputError(faults)
    return tuple(edges)


_Side = str | int | list[str | int]


class Network(Spec):
    """Any acyclic diagram, as `edges` from `in` to `out`. `junctions` are nodes that never fail."""

    edges: Annotated[
        tuple[tuple[str, str], ...],
        PlainValidator(_read_edges, json_schema_input_type=list[tuple[_Side, _Side]]),
    ]
    junctions: Names = ()
    need: Annotated[dict[str, Count], by_name(units.whole), FROZEN] = FrozenDict()

    @model_validator(mode="after")
    def _runs_from_in_to_out(self) -> Self:
        graph = self.graph()
        faults = [
            Fault(f"no edge touches {name!r}; connect it or remove it", (key, name))
            for key, names in (("junctions", self.junctions), ("need", self.need))
            for name in names
            if name not in graph
        ]
        faults += [
            Fault(f"{name!r} needs {need} inputs and has {graph.in_degree(name)}", ("need", name))
            for name, need in self.need.items()
            if name in graph and need > graph.in_degree(name)
        ]
        if not nx.is_directed_acyclic_graph(graph):
            # Searching only inside a loop's own component keeps this quick on a large diagram.
            knot = max(nx.strongly_connected_components(graph), key=len)
            inside = graph.subgraph(knot) if len(knot) > 1 else graph
            loop = [source for source, _ in nx.find_cycle(inside)]
            path = " → ".join([*loop[:12], *(["…"] if loop[12:] else []), loop[0]])
            faults.append(Fault(f"the edges form a loop, {path}; remove one of them", ("edges",)))
        elif not faults and OUT not in fed_nodes(graph):
            problem = "nothing feeds 'out' even with no failure; connect a path from 'in' to 'out'"
            faults.append(Fault(problem, ("edges",)))
        if faults:
            raise InputError(faults)
        return self

    def references(self) -> Iterator[tuple[str, Place]]:
        plain_nodes = {IN, OUT, *self.junctions}
        for name in dict.fromkeys(name for edge in self.edges for name in edge):
            if name not in plain_nodes:
                yield name, ("edges", name)

    def graph(self) -> nx.DiGraph:
        graph = nx.DiGraph()
        graph.add_nodes_from([IN, *(name for edge in self.edges for name in edge), OUT])
        graph.add_edges_from(self.edges)
        plain_nodes = {IN, OUT, *self.junctions}
        for node, data in graph.nodes(data=True):
            data["component"] = None if node in plain_nodes else node
            data["need"] = 0 if node == IN else self.need.get(node, 1)
        return graph


_FORMS: dict[str, type[Spec]] = {"edges": Network, **dict.fromkeys(Group.model_fields, Group)}


def read_diagram(value: Any) -> Group | Network:
    """Either written form, a bare name, or a DiGraph whose nodes may have `need` or `junction`."""
    if isinstance(value, Group | Network):
        return value
    if isinstance(value, nx.Graph):
        if not value.is_directed():
            raise InputError("the graph has no directions; give a networkx.DiGraph")
        value = _as_edges(value)
    if isinstance(value, str | int) and len(expand(value)) == 1:
        value = {"series": [value]}
    if not (forms := _FORMS.keys() & keys_of(value)):
        wanted = "expected 'series', 'parallel', 'at_least' or 'edges'"
        raise of_no_kind(value, _FORMS, _FORMS.values(), wanted)
    _check_depth(value)
    return parse(Network, value) if "edges" in forms else parse(Group, value)


def _as_edges(graph: nx.DiGraph) -> dict[str, Any]:
    """A node is a junction if it has `junction=True` or, as in `Model.graph`, `component=None`."""
    inner = {node: data for node, data in graph.nodes(data=True) if node not in (IN, OUT)}
    if any(data.get("component") not in (None, node) for node, data in inner.items()):
        raise InputError(
            "each node must have its component's name; to use a component twice, nest 'series' "
            "and 'parallel' instead"
        )
    if len({str(node) for node in inner}) < len(inner):
        raise InputError("two nodes have one name, as 1 and '1' do; rename one")
    junctions = [
        n for n, data in inner.items() if data.get("junction") or data.get("component", n) is None
    ]
    need = {n: need for n, need in graph.nodes(data="need", default=1) if need != 1 and n != IN}
    return {"edges": list(graph.edges()), "need": need} | (
        {"junctions": junctions} if junctions else {}
    )


def _check_depth(value: Any) -> None:
    level = [value]
    for _ in range(2 * MAX_DEPTH):
        inner = (v.values() if isinstance(v, Mapping) else v for v in level)
        nested = (x for items in inner for x in items if isinstance(x, Mapping | list | tuple))
        if not (level := list({id(x): x for x in nested}.values())):
            return
    raise InputError(f"groups nest over {MAX_DEPTH} deep, the limit; flatten them or use 'edges'")


def fed_nodes(graph: nx.DiGraph, failed: frozenset[str] = frozenset()) -> set[Hashable]:
    """The nodes that are fed when the components in `failed` have failed."""
    fed: set[Hashable] = set()
    for node in nx.topological_sort(graph):
        data = graph.nodes[node]
        inputs = sum(source in fed for source in graph.predecessors(node))
        if data["component"] not in failed and inputs >= data["need"]:
            fed.add(node)
    return fed


def live_nodes(graph: nx.DiGraph, failed: frozenset[str] = frozenset()) -> set[Hashable]:
    """The fed nodes from which fed nodes lead to `out`."""
    fed = fed_nodes(graph, failed)
    live = fed & {OUT, SUPPORT}
    waiting = list(live)
    while waiting:
        new = [
            node for node in graph.predecessors(waiting.pop()) if node in fed and node not in live
        ]
        live.update(new)
        waiting += new
    return live


def in_series(graphs: list[nx.DiGraph]) -> nx.DiGraph:
    """A diagram that works while they all do. Only its ends keep their names."""
    whole = nx.DiGraph()
    ends = [add_beside(whole, graph) for graph in graphs]
    whole.add_node(OUT, component=None, need=len(ends))
    whole.add_edges_from((end, OUT) for end in ends)
    return whole


def add_beside(whole: nx.DiGraph, graph: nx.DiGraph) -> Hashable:
    """Copy a diagram into another, with which it shares `in` alone. Gives its own `out` there."""
    new = {node: IN if node == IN else k for k, node in enumerate(graph, len(whole) + 1)}
    whole.add_nodes_from((new[node], data) for node, data in graph.nodes(data=True))
    whole.add_edges_from((new[a], new[b]) for a, b in graph.edges)
    return new[OUT]


def stages(graph: nx.DiGraph) -> list[tuple[str, ...]]:
    """The components of each stage, from `in` to `out`. Blocks that are never live have none.

    Neighbours are blocks of which neither is upstream of the other. In a topological order a
    connected set of neighbours is a run of consecutive blocks, so it is enough to know, for each
    block, the first one that is not upstream of it.
    """
    live = live_nodes(graph)
    blocks: list[str] = []
    starts: list[int] = []
    upstream: dict[Hashable, int] = {}  # one bit for each block
    unread = dict(graph.out_degree)
    for node in nx.topological_sort(graph):
        bits = 0
        for source in graph.predecessors(node):
            bits |= upstream[source]
            unread[source] -= 1
            if not unread[source]:
                del upstream[source]
        if (name := graph.nodes[node]["component"]) is not None and node in live:
            first_neighbour = (~bits & (bits + 1)).bit_length() - 1
            starts.append(len(blocks))
            while starts[-1] > first_neighbour:
                starts.pop()
            bits |= 1 << len(blocks)
            blocks.append(name)
        upstream[node] = bits
    ends = [*starts[1:], len(blocks)]
    return [tuple(dict.fromkeys(blocks[a:b])) for a, b in zip(starts, ends, strict=False)]


Diagram = Annotated[
    Group | Network, PlainValidator(read_diagram, json_schema_input_type=Group | Network | str)
]
