"""Slips in redundancy: blocks that count twice, and rules that are at odds with the diagram."""

from collections import Counter
from collections.abc import Hashable, Iterable, Iterator
from functools import reduce
from operator import or_
from typing import TYPE_CHECKING

import networkx as nx

from eventrel.errors import Place
from eventrel.model.cases import Cases, as_cases
from eventrel.model.diagram import Group
from eventrel.model.names import brief
from eventrel.model.rules import CommonCause, Correlation, Rule, Share, Standby, When
from eventrel.model.slip import Slip, cut_short
from eventrel.model.spares import unpowered
from eventrel.system.system import System

if TYPE_CHECKING:
    from eventrel.model.model import Model


def redundancy_slips(model: "Model", system: System) -> Iterator[Slip]:
    if isinstance(model.diagram, Group):
        yield from _repeats(model.diagram, ("diagram",))
    else:
        yield from _repeated_inputs(system.graph)
    if not model.dependence:
        return
    placed = {name for _, name in system.graph.nodes(data="component") if name}
    rules = dict(enumerate(model.dependence))
    queues = {index: rule for index, rule in rules.items() if isinstance(rule, Standby)}
    yield from _unplaced(rules, system, placed)
    yield from _shared_spares(queues, system)
    yield from unpowered(queues, system)
    yield from _too_late(rules, system, placed)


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


def _repeated_inputs(graph: nx.DiGraph) -> Iterator[Slip]:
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
            yield from _twice(again, where, ("diagram", "need", node))
            either = (j for j in inputs if j in junctions and graph.nodes[j]["need"] == 1)
            feeds = Counter(n for j in either for n in dict.fromkeys(map(source, graph.pred[j])))
            alone = (n for n in feeds if feeds[n] >= need and graph.nodes[n]["component"])
            alone = (name for name in alone if name not in inputs)
            yield from _twice(alone, _meets(f"the vote at {node}"), ("diagram", "need", node))


def _effects(rule: When) -> Iterator[tuple[str, str, Hashable]]:
    """(cause, target, what is done), for a rule with one cause."""
    for key in ("multiply", "heat", "switch"):
        yield from ((rule.when[0], n, (key, value)) for n, value in getattr(rule, key).items())
    yield from ((rule.when[0], name, rule.probability) for name in rule.fails)


def _fellows(rules: dict[int, Rule]) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Those that each rule treats alike. For a `when`, it is those that do the same in return."""
    triggers = {i: r for i, r in rules.items() if isinstance(r, When) and len(r.when) == 1}
    causes = {rule.when[0] for rule in triggers.values()}
    effects = {e for rule in triggers.values() for e in _effects(rule) if e[1] in causes}
    for index, rule in rules.items():
        if isinstance(rule, When):
            mine = _effects(rule) if index in triggers else ()
            mutual = dict.fromkeys(b for a, b, how in mine if (b, a, how) in effects)
            yield index, (*rule.when, *mutual) if mutual else ()
        else:
            yield index, rule.fails if isinstance(rule, CommonCause) else rule.sources()


def _unplaced(rules: dict[int, Rule], system: System, placed: set[str]) -> Iterator[Slip]:
    """A group may be all support, as fans are. One that is partly so has lost a block."""
    if len(placed) == len(system.units):
        return
    groups, told = dict(_fellows(rules)), set[str]()
    # These have a job that no block shares, so a life like a block's is chance.
    support = {n for i in rules if placed.isdisjoint(groups[i]) for n in rules[i].sources()}
    for index, members in groups.items():
        rule = rules[index]
        kinds = {system.units[name].law for name in members if name in placed}
        left = tuple(
            name
            for name in members
            if name not in placed
            and name not in told
            and (kinds if isinstance(rule, Standby) else system.units[name].law in kinds)
            and (isinstance(rule, Standby | Share) or name not in support)
        )
        if left:
            told.update(left)
            problem = (
                f"no block holds {brief(left)}, so the rule '{rule.describe()}' has a member that "
                "cannot keep the system working; add it to the diagram"
            )
            yield Slip(problem, ("dependence", index), kind="unplaced", components=left)


def _shared_spares(queues: dict[int, Standby], system: System) -> Iterator[Slip]:
    shares = [rule for rule in system.rules if isinstance(rule, Share) and rule.exponent]
    sharing = {name for rule in shares for name in rule.share}
    for index, rule in queues.items():
        spares = tuple(name for name in rule.standby[rule.active :] if name in sharing)
        if spares and rule.dormant < 1:
            problem = (
                f"a 'share' counts {brief(spares)} as carrying load while dormant, so the weights "
                "rise even when a spare takes over; leave the group out of the 'share'"
            )
            yield Slip(problem, ("dependence", index), kind="standby", components=spares)


def _too_late(rules: dict[int, Rule], system: System, placed: set[str]) -> Iterator[Slip]:
    """Rules that find no survivor to act on, which suggests `series` where `parallel` was meant."""
    named = {i: r.sources() for i, r in rules.items() if isinstance(r, Share | Correlation | When)}
    named = {index: names for index, names in named.items() if names and placed.issuperset(names)}
    if not named:
        return
    cases = Cases(system.graph)
    trials = {
        index: [names] if isinstance(rules[index], When) else [(name,) for name in names]
        for index, names in named.items()
    }
    # One failure clears a sound rule, so the first of each rule goes ahead of the rest.
    wanted = [*(own[0] for own in trials.values()), *(t for own in trials.values() for t in own)]
    tried = {names: case for case, names in enumerate(list(dict.fromkeys(wanted))[: cases.most])}
    works, live = cases.live(as_cases(tried), len(tried))
    whole = True
    for index, names in named.items():
        rule, acts = rules[index], works
        why = "the system has failed by then; a support component belongs in no block"
        if not isinstance(rule, When):
            why = "its members are in series and none outlasts another; check the diagram"
            if system.broken_paths == "idle":
                acts = reduce(or_, (live.get(name, 0) for name in names))
        if any(acts >> tried[trial] & 1 for trial in trials[index] if trial in tried):
            continue
        if all(trial in tried for trial in trials[index]):
            problem = f"the rule '{rule.describe()}' never acts, since {why}"
            yield Slip(problem, ("dependence", index), kind="in_series", components=names)
        else:
            whole = False
    if not whole:
        yield cut_short("rules that never act")
