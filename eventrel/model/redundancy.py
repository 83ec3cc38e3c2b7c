"""Slips in redundancy: blocks that count twice, and rules that are at odds with the diagram."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import replace
from functools import reduce
from operator import or_

import networkx as nx

from eventrel.errors import Place
from eventrel.model.cases import Cases, as_cases
from eventrel.model.diagram import Group
from eventrel.model.hardware import Hardware
from eventrel.model.lowered import LoweredRule
from eventrel.model.names import brief
from eventrel.model.scope import Scope
from eventrel.model.slip import Slip, cut_short
from eventrel.model.spares import unpowered

Names = tuple[str, ...]


def redundancy_slips(scope: Scope, rules: list[LoweredRule]) -> Iterator[Slip]:
    for place, diagram in scope.definition.diagrams.items():
        if isinstance(diagram, Group):
            yield from _repeats(diagram, place)
        else:
            yield from _repeated_inputs(diagram.graph() if place[1:] else scope.graph, place)
    if not rules:
        return
    hardware = scope.hardware
    placed = {name for graph in hardware.graphs for name in _blocks(graph)}
    placed |= {path for path, own in hardware.instances.items() if placed & {*own.components}}
    yield from _unplaced(rules, hardware, placed)
    yield from _shared_spares(rules)
    if scope.root.definition.may_return:
        return  # What follows takes a failure to be the last word.
    # A rule is tried on the diagram in which all that it reads are blocks, if there is one.
    inner = scope.homes.keys() - scope.definition.components.keys()
    for deep, diagram_of in ((False, replace(hardware, graph=scope.graph)), (True, hardware)):
        own = [rule for rule in rules if inner.isdisjoint(rule.causes) != deep]
        if own := [r for r in own if not deep or hardware.instances.keys().isdisjoint(r.causes)]:
            yield from unpowered([queue for rule in own for queue in rule.queues], diagram_of)
            yield from _too_late(own, diagram_of, _blocks(diagram_of.graph))


def _blocks(graph: nx.DiGraph) -> set[str]:
    return {name for _, name in graph.nodes(data="component") if name}


def _twice(names: Iterable[str], where: str, place: Place) -> Iterator[Slip]:
    if names := tuple(dict.fromkeys(names)):
        problem = f"the diagram has {brief(names)} {where}; check the names"
        yield Slip(problem, place, kind="repeated", components=names)


def _meets(vote: str) -> str:
    return f"in several inputs of {vote}, so that one part alone meets it"


def _inside(block: str | Group) -> list[str]:
    return [block] if isinstance(block, str) else [name for name, _ in block.references()]


def _form(block: str | Group) -> Hashable:
    """Equal for blocks that differ only in the order of their members."""
    if isinstance(block, str):
        return block
    forms = frozenset(Counter(map(_form, block.members)).items())
    return (block.need, forms) if block.members[1:] else _form(block.members[0])


def _sufficient(block: str | Group) -> list[str]:
    """The components that keep a block working by themselves."""
    if isinstance(block, str):
        return [block]
    counts = Counter(name for member in block.members for name in _sufficient(member))
    return [name for name, count in counts.items() if count >= block.need]


def _repeats(group: Group, above: Place) -> Iterator[Slip]:
    """A component may serve several branches, as a supply does. These repeats are otherwise."""
    if len(names := _inside(group)) == len(set(names)):
        return
    place, size = (*above, group.key), len(group.members)
    inner = [member for member in group.members if isinstance(member, Group)]
    direct = {member for member in group.members if isinstance(member, str)}
    first: dict[Hashable, int] = {}
    copies = [m for i, m in enumerate(group.members) if first.setdefault(_form(m), i) != i]
    again = [name for member in copies for name in _inside(member)]
    if 1 < group.need < size:
        again += [name for member in inner for name in _inside(member) if name in direct]
        where = f"twice in one vote ({group.need} of {size}), so one part counts as two"
    else:
        how = "in series" if group.need == size else "in parallel"
        where = f"twice {how}, which is one part and not two"
    yield from _twice(again, where, place)
    if group.of and group.need > 1:
        alone = (name for name in _sufficient(group) if name not in {*again, *direct})
        yield from _twice(alone, _meets(f"one vote ({group.need} of {size})"), place)
    if group.need == size:
        spared = (m for g in inner if g.need < len(g.members) for m in g.members)
        both = (name for name in spared if isinstance(name, str) and name in direct)
        yield from _twice(both, "both in series and in a redundant group beside that", place)
    for number, member in enumerate(inner, 1):
        yield from _repeats(member, (*place, f"group {number}"))


def _repeated_inputs(graph: nx.DiGraph, place: Place) -> Iterator[Slip]:
    """Components that reach a vote as an input of their own, and again through a junction."""

    def source(node: str) -> str:
        while graph.nodes[node]["component"] is None and graph.in_degree(node) == 1:
            (node,) = graph.predecessors(node)
        return node

    for node, need in graph.nodes(data="need"):
        if need > 1:
            inputs = Counter(map(source, graph.predecessors(node)))
            parts = [name for name in inputs if graph.nodes[name]["component"]]
            junctions = inputs.keys() - parts if need < graph.in_degree(node) else ()
            behind = {source(n) for junction in junctions for n in graph.predecessors(junction)}
            again = (name for name in parts if inputs[name] > 1 or name in behind)
            where = f"twice in the vote at {node}, so one part counts as two"
            yield from _twice(again, where, (*place, "need", node))
            either = (j for j in inputs if j in junctions and graph.nodes[j]["need"] == 1)
            feeds = Counter(n for j in either for n in dict.fromkeys(map(source, graph.pred[j])))
            alone = (n for n in feeds if feeds[n] >= need and graph.nodes[n]["component"])
            alone = (name for name in alone if name not in inputs)
            yield from _twice(alone, _meets(f"the vote at {node}"), (*place, "need", node))


def _fellows(rules: list[LoweredRule]) -> Iterator[tuple[LoweredRule, Names, Names]]:
    """Some causes, and those that a rule treats alike with them.

    These are its group, or all that its shock acts on, or those that do the same in return.
    """
    lone = (e for r in rules if not r.group for c in r.triggers if not c[1:] for e in r.triggers[c])
    links = {(*e.condition.members, e.action, *pair) for e in lone for pair in e.amounts.items()}
    for rule in rules:
        if rule.group:
            yield rule, rule.group, rule.group
            continue
        for causes, effects in rule.triggers.items():
            done = [(e.action, *pair) for e in effects for pair in e.amounts.items()]
            if any(shock.name in causes for shock in rule.shocks):
                yield rule, causes, tuple(dict.fromkeys(name for _, name, _ in done))
            else:
                back = dict.fromkeys(b for how, b, x in done if (b, how, *causes, x) in links)
                yield rule, causes, (*causes, *back) if back else ()


def _unplaced(rules: list[LoweredRule], hardware: Hardware, placed: set[str]) -> Iterator[Slip]:
    """A group may be all support, as fans are. One that is partly so has lost a block."""
    if placed >= hardware.units.keys():
        return

    def kind(name: str) -> Hashable:
        if name in hardware.instances:
            return hardware.instances[name].module
        return tuple(hardware.wearing[clock].law for clock in hardware.clocks_of(name))

    groups, told = list(_fellows(rules)), set[str]()
    # These have a job that no block shares, so a life like a block's is chance.
    support = {n for _, causes, members in groups if placed.isdisjoint(members) for n in causes}
    for rule, _, members in groups:
        kinds = {kind(name) for name in members if name in placed}
        left = tuple(
            name
            for name in members
            if name not in placed
            and name not in told
            and (kinds if rule.queues else kind(name) in kinds)
            and (rule.queues or rule.shares or name not in support)
        )
        if left:
            told.update(left)
            problem = (
                f"no block holds {brief(left)}, so the rule '{rule.label}' has a member that "
                "cannot keep the system working; add it to the diagram"
            )
            yield Slip(problem, rule.place, kind="unplaced", components=left)


def _shared_spares(rules: list[LoweredRule]) -> Iterator[Slip]:
    shares = (share for rule in rules for share in rule.shares if len(set(share.by_count)) > 1)
    sharing = {name for share in shares for name in share.condition.members}
    for queue in (queue for rule in rules for queue in rule.queues):
        spares = tuple(name for name in queue.members[queue.active :] if name in sharing)
        if spares and queue.dormant < 1:
            problem = (
                f"a 'share' counts {brief(spares)} as carrying load while dormant, so the "
                "survivors' load rises even when a spare takes over; leave the standby group out "
                "of the 'share'"
            )
            yield Slip(problem, queue.rule.place, kind="standby", components=spares)


def _too_late(rules: list[LoweredRule], hardware: Hardware, placed: set[str]) -> Iterator[Slip]:
    """Rules that find no survivor to act on, which suggests `series` where `parallel` was meant."""
    trials: dict[LoweredRule, list[Names]] = {
        rule: [(name,) for name in rule.group] or list(rule.triggers)
        for rule in rules
        if not (rule.queues or rule.couplings)
    }
    trials = {rule: own for rule, own in trials.items() if own and all(map(placed.issuperset, own))}
    if not trials:
        return
    cases = Cases(hardware.graph)
    # One failure clears a sound rule, so the first of each rule goes ahead of the rest.
    wanted = [*(own[0] for own in trials.values()), *(t for own in trials.values() for t in own)]
    tried = {names: case for case, names in enumerate(list(dict.fromkeys(wanted))[: cases.most])}
    works, live = cases.live(as_cases(tried), len(tried))
    whole = True
    for rule, own in trials.items():
        acts = works
        why = "the system has failed by then; leave a support component out of the diagram"
        if rule.group:
            why = "its members are in series and none outlasts another; check the diagram"
            if hardware.broken_paths == "idle":
                acts = reduce(or_, (live.get(name, 0) for name in rule.group))
        if any(acts >> tried[trial] & 1 for trial in own if trial in tried):
            continue
        if all(trial in tried for trial in own):
            problem, names = f"the rule '{rule.label}' never acts, since {why}", tuple(rule.causes)
            yield Slip(problem, rule.place, kind="in_series", components=rule.group or names)
        else:
            whole = False
    if not whole:
        yield cut_short("rules that never act")
