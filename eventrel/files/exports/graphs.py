"""A model's block diagram as GraphML or DOT, for graph tools to draw and study."""

import warnings
from pathlib import Path

import networkx as nx

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputWarning, listed
from eventrel.files.atomic import replacing, write_text
from eventrel.files.phasing import phases_apart
from eventrel.model.diagram import IN, OUT
from eventrel.model.model import Model
from eventrel.model.names import fold
from eventrel.model.scope import Scope, hardware_of


def _named_graph(model: Model) -> nx.DiGraph:
    """The diagram with a text name for every node, and no attribute that is None."""
    hardware = hardware_of(model)
    graph = hardware.graph
    names = {}
    for node in graph:
        if not isinstance(node, str):
            name = f"{node[0]} ({node[1]})" if isinstance(node, tuple) else f"junction {node}"
            while name in graph:
                name += "'"
            names[node] = name
    graph = nx.relabel_nodes(graph, names)
    graph.graph["name"] = "".join(c if c.isprintable() else " " for c in model.name or "")
    for node, data in graph.nodes(data=True):
        if data["component"] is None:
            del data["component"]
            data |= {} if node in (IN, OUT) else {"junction": True}
        else:
            about = {
                "part": hardware.units[data["component"]].part,
                "instance": hardware.holders.get(data["component"]),
            }
            data |= {key: value for key, value in about.items() if value}
    return graph


def _say_what_is_left_out(model: Model, path: Path) -> None:
    scope = Scope(model)
    drawn = {name for _, name in scope.hardware.graph.nodes(data="component")}
    apart = phases_apart(scope.hardware)
    left_out = [
        "the lives, the mission and any temperatures",
        *["the failure modes"] * bool(scope.hardware.modes),
        *["the phases"] * bool(model.phases),
        *[f"what the diagram becomes in {listed(apart, 4)}"] * bool(apart),
        *["the maintenance"] * bool(model.maintenance),
        *(f"the rule '{rule.label}'" for rule in scope.rules),
        *(
            f"the support component {n}"
            for n in fold((n for n in scope.units if n not in drawn), in_order=False)
        ),
        *(f"the scenario {name!r}" for name in model.scenarios),
    ]
    message = f"{path}: the file holds only the block diagram; left out: {listed(left_out)}"
    warnings.warn(Caveat(Kind.LEFT_OUT, message), InputWarning, stacklevel=4)


def write_graphml(model: Model, path: Path) -> None:
    with replacing(path) as file:
        nx.write_graphml_xml(_named_graph(model), file, named_key_ids=True)
    _say_what_is_left_out(model, path)


def _string(text: str) -> str:
    """Graphviz gives a meaning to backslashes and HTML entities, even between quotes."""
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("&", "&amp;") + '"'


def write_dot(model: Model, path: Path) -> None:
    graph = _named_graph(model)
    lines = [f"digraph {_string(graph.name[:200])} {{", "  rankdir=LR;"]
    for node, data in graph.nodes(data=True):
        vote = f"{data['need']} of {graph.in_degree(node)}" if data["need"] > 1 else ""
        if "component" in data:
            shape, label = "box", data["component"] + (f" ({vote})" if vote else "")
        elif node in (IN, OUT):
            shape, label = "plaintext", node + (f" ({vote})" if vote else "")
        else:
            shape, label = "ellipse" if vote else "point", vote
        lines.append(f"  {_string(node)} [shape={shape}, label={_string(label)}];")
    lines += [f"  {_string(source)} -> {_string(target)};" for source, target in graph.edges]
    write_text(path, "\n".join([*lines, "}", ""]))
    _say_what_is_left_out(model, path)
