"""Warnings about a sound model: settings that change nothing, or may not mean what they seem to."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar

import networkx as nx

from eventrel import units
from eventrel.errors import Fault, InputWarning
from eventrel.laws import Probability
from eventrel.model.audit import any_arrhenius
from eventrel.model.description import Description, hardware_of
from eventrel.model.diagram import live_nodes
from eventrel.model.effects import Action
from eventrel.model.hardware import Hardware
from eventrel.model.lowered import LoweredRule, lowered_rules
from eventrel.model.magnitudes import magnitude_slips, shorter
from eventrel.model.names import brief
from eventrel.model.redundancy import redundancy_slips
from eventrel.model.slip import INCOMPLETE, Slip

_MOST_OF_A_KIND = 8
# A mission of up to so many hours may be as many years, if no life is within reach of it.
_MOST_YEARS, _OUT_OF_REACH = 30, 1000


class MissionWarning(InputWarning):
    """No mission is given. A caller that is about to give one may filter this out."""


class _NoMission(Fault):
    category: ClassVar[type[Warning]] = MissionWarning


def slips(model: Description, hardware: Hardware) -> Iterator[Slip]:
    """The likely mistakes that change a result. Past a few of a kind, the rest are only named."""
    return _slips(model, hardware, lowered_rules(model, hardware.graph))


def _slips(model: Description, hardware: Hardware, rules: list[LoweredRule]) -> Iterator[Slip]:
    kinds = defaultdict(list)
    for slip in (
        *magnitude_slips(model, hardware, rules),
        *redundancy_slips(model, hardware, rules),
    ):
        kinds[slip.kind].append(slip)
    for kind, found in kinds.items():
        yield from found[:_MOST_OF_A_KIND]
        if rest := found[_MOST_OF_A_KIND:]:
            names = tuple(dict.fromkeys(name for slip in rest for name in slip.components))
            problem = f"the same kind of doubt holds in {len(rest):,} more places"
            problem += f", for {brief(names)}" if names else ""
            yield Slip(problem, rest[0].place, kind=kind, components=names)


def bare_mission(model: Description, written: Mapping[str, Any]) -> Iterator[Fault]:
    """Years typed as hours. Only the file can tell, since a mission of '15 h' is beyond doubt."""
    typed = next((value for key, value in written.items() if key.casefold() == "mission"), "")
    # A day is the usual mission of a risk assessment.
    if not 1 <= (hours := model.mission) <= _MOST_YEARS or hours == 24 or units.quantity(typed)[1]:
        return
    hardware = hardware_of(model)
    like = {unit: name for name, unit in hardware.units.items()}
    wearing = {u.law: n for u, n in like.items() if not isinstance(u.law, Probability)}
    far = _OUT_OF_REACH * hours
    if wearing and not any(shorter(law, far * hardware.speed(n)) for law, n in wearing.items()):
        mend = f"write '{hours:g} y' if years were meant, or else '{hours:g} h'"
        yield Fault(f"is read as {hours:g} h, far short of any life; {mend}", ("mission",))


def warnings_of(model: Description) -> Iterator[Fault]:
    hardware = hardware_of(model)
    rules = lowered_rules(model, hardware.graph)
    yield from (slip for slip in _slips(model, hardware, rules) if slip.kind != INCOMPLETE)
    if "mission" not in model.model_fields_set:
        yield _NoMission("no 'mission' is given, so reliability is stated at one year (8,760 h)")
    if model.temperature is not None and not any_arrhenius(model):
        yield Fault("has no effect, since no part has an 'arrhenius' law", ("temperature",))
    if model.temperature is None and any_arrhenius(model):
        yield Fault("no 'temperature' is given, so each part runs at its own 'arrhenius.at'")
    used = {component.part for component in model.components.values()}
    for part in (part for part in model.parts if part not in used):
        yield Fault("no component is of this part, so it has no effect", ("parts", part))
    graph = hardware.graph
    live = live_nodes(graph)
    if loose := [name for node, name in graph.nodes(data="component") if name and node not in live]:
        problem = f"no path from 'in' to 'out' runs through {brief(loose)}; check the edges"
        yield Slip(problem, ("diagram",), kind="disconnected")  # `check` says which end is loose.
    yield from _of_rules(rules, hardware)
    python = any(rule.callbacks for rule in rules)
    if not python and (apart := _unheard(model, rules)):
        problem = f"no rule leads from {brief(apart)} to the diagram, so the life does not change"
        yield Fault(problem, ("components", apart[0]))
    actions = {effect.action for rule in rules for effect in rule.effects}
    if model.aging != "hazard" and not (python or actions & {Action.WEIGHT, Action.SWITCH}):
        yield Fault("has no effect, since no rule changes a weight or a law", ("aging",))
    if model.broken_paths != "idle" and not rules:
        yield Fault("has no effect on the life of a model with no rules", ("broken_paths",))


def _of_rules(rules: list[LoweredRule], hardware: Hardware) -> Iterator[Fault]:
    ageless = {name for name, unit in hardware.units.items() if isinstance(unit.law, Probability)}
    ageless -= {name for rule in rules for name, _ in rule.amounts(Action.SWITCH)}
    shared: dict[frozenset[str], int] = {}
    queued: set[str] = set()
    for rule in rules:
        reason = rule.written.why_no_effect(rule.effects)
        if rule.shares and all(ageless.issuperset(effect.amounts) for effect in rule.effects):
            reason = reason or "a weight does not move a fixed probability"
        if reason:
            yield Fault(f"the rule has no effect, since {reason}", rule.place)
        for group in (share.condition.members for share in rule.shares):
            if (first := shared.setdefault(frozenset(group), rule.index)) != rule.index:
                problem = f"rule {first} shares the load of {brief(group)} too"
                yield Fault(f"{problem}; the weights multiply", rule.place)
        for queue in rule.queues:
            if twice := [name for name in queue.members if name in queued]:
                problem = f"{brief(twice)} is in two standby groups"
                yield Fault(f"{problem}, and works only when both call it", rule.place)
            queued.update(queue.members)
        yield from _idle_targets(rule, hardware, ageless)


def _idle_targets(rule: LoweredRule, hardware: Hardware, ageless: set[str]) -> Iterator[Fault]:
    # The weights within a group follow from the rule, and are not written one by one.
    weights = [] if rule.group or rule.shares else list(rule.amounts(Action.WEIGHT))
    heats, like = list(rule.amounts(Action.HEAT)), hardware.units
    for key, amounts, idle in (
        ("multiply", weights, [n for n, factor in weights if factor == 1]),
        ("heat", heats, [n for n, k in heats if not k * getattr(like[n].arrhenius, "ea", 0)]),
    ):
        if names := idle + [name for name, _ in amounts if name in ageless]:
            problem = f"has no effect on {brief(dict.fromkeys(names))}; check the value and the law"
            yield Fault(problem, rule.at(key, names[0]))


def _unheard(model: Description, rules: list[LoweredRule]) -> list[str]:
    """Support components whose rules reach only one another."""
    flow = nx.DiGraph((name, 0) for name, _ in model.diagram.references())
    links: list[tuple[Iterable[str], Iterable[str]]] = [(r.group, r.group) for r in rules]
    links += [(e.condition.members, e.amounts) for r in rules if not r.group for e in r.effects]
    for link, (causes, targets) in enumerate(links, 1):
        flow.add_edges_from((name, link) for name in causes)
        flow.add_edges_from((link, name) for name in targets)
    heard = nx.ancestors(flow, 0) if flow.has_node(0) else set()
    return [name for name in model.components if name not in heard]
