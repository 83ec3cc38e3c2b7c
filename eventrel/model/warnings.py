"""Warnings about a sound model: settings that change nothing, or may not mean what they seem to."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any, ClassVar, TypeVar

import networkx as nx

from eventrel import units
from eventrel.errors import Fault, InputWarning, Place
from eventrel.laws import Probability
from eventrel.model.description import OUTERMOST_SETTINGS, Description
from eventrel.model.diagram import live_nodes
from eventrel.model.effects import Action
from eventrel.model.estimates import fitted_values
from eventrel.model.hardware import Hardware
from eventrel.model.lowered import LoweredRule, lowered_rules
from eventrel.model.magnitudes import life_slips, rule_slips, shorter
from eventrel.model.names import brief
from eventrel.model.planning import idle_phases, idle_plans
from eventrel.model.redundancy import redundancy_slips
from eventrel.model.scope import Scope, hardware_of
from eventrel.model.slip import INCOMPLETE, Slip
from eventrel.model.values import Value

F = TypeVar("F", bound=Fault)

_MOST_OF_A_KIND = 8
# A mission of up to so many hours may be as many years, if no life is within reach of it.
_MOST_YEARS, _OUT_OF_REACH = 30, 1000


class MissionWarning(InputWarning):
    """No mission is given. A caller that is about to give one may filter this out."""


class _NoMission(Fault):
    category: ClassVar[type[Warning]] = MissionWarning


def _scopes(root: Scope) -> Iterator[tuple[Scope, list[LoweredRule]]]:
    """Each module in use once, with its rules."""
    for scope in dict.fromkeys(scope.form for scope in reversed(root.in_use)):
        yield scope, lowered_rules(scope.definition, scope.graph)


def _placed(fault: F, scope: Scope) -> F:
    """What was found inside a module, as the model sees it."""
    if not scope.outer:
        return fault
    if isinstance(fault, Slip):
        paths = [path for path, own in scope.root.copies.items() if own.form is scope]
        names = tuple(f"{path}/{name}" for path in paths for name in fault.components)
        message = f"in the module {scope.name}, {fault.message}"
        fault = replace(fault, message=message, components=names)
    return replace(fault, place=(*scope.place, *fault.place))


def slips(model: Description) -> Iterator[Slip]:
    """The likely mistakes that change a result. Past a few of a kind, the rest are only named."""
    root = Scope(model)
    return _slips(root, dict(_scopes(root)))


def _slips(root: Scope, rules: dict[Scope, list[LoweredRule]]) -> Iterator[Slip]:
    kinds = defaultdict(list)
    every = list(life_slips(root, rules))
    for scope, own in reversed(rules.items()):
        for slip in (*rule_slips(scope, own), *redundancy_slips(scope, own)):
            every.append(_placed(slip, scope))
    for slip in every:
        kinds[slip.kind].append(slip)
    for kind, found in kinds.items():
        yield from found[:_MOST_OF_A_KIND]
        if rest := found[_MOST_OF_A_KIND:]:
            names = tuple(dict.fromkeys(name for slip in rest for name in slip.components))
            problem = f"the same doubt applies in {len(rest):,} more places"
            problem += f", for {brief(names)}" if names else ""
            yield Slip(problem, rest[0].place, kind=kind, components=names)


def bare_mission(model: Description, written: Mapping[str, Any]) -> Iterator[Fault]:
    """Years typed as hours. Only the file can tell, since a mission of '15 h' is beyond doubt."""
    typed = next((value for key, value in written.items() if key.casefold() == "mission"), "")
    # A day is the usual mission of a risk assessment.
    hours = 0 if model.follows_phases else model.mission
    if not 1 <= hours <= _MOST_YEARS or hours == 24 or units.quantity(typed)[1]:
        return
    hardware = hardware_of(model)
    like = {unit: name for name, unit in hardware.wearing.items()}
    wearing = {u.law: n for u, n in like.items() if not isinstance(u.law, Probability)}
    far = _OUT_OF_REACH * hours
    if wearing and not any(shorter(law, far * hardware.speed(n)) for law, n in wearing.items()):
        mend = f"write '{hours:g} y' if years were meant, or else '{hours:g} h'"
        yield Fault(f"is read as {hours:g} h, far short of any life; {mend}", ("mission",))


def warnings_of(model: Description) -> Iterator[Fault]:
    root = Scope(model)
    scopes = dict(_scopes(root))
    yield from (slip for slip in _slips(root, scopes) if slip.kind != INCOMPLETE)
    if not model.gives_mission:
        yield _NoMission("no 'mission' is given, so reliability is stated at one year (8,760 h)")
    warms = any(unit.feels_heat for unit in root.units.values())
    if model.temperature is not None and not warms:
        yield Fault("has no effect, since no part has an 'arrhenius' law", ("temperature",))
    elif model.temperature is not None and not model.takes_temperature:
        yield Fault("has no effect, since every phase gives its own", ("temperature",))
    if model.temperature is None and warms and model.takes_temperature:
        where = " for a phase that has none" * bool(model.phases)
        yield Fault(
            f"no 'temperature' is given{where}, so each part runs at its own 'arrhenius.at'"
        )
    yield from (*idle_phases(root), *idle_plans(model))
    yield from _unused(root)
    for scope in dict.fromkeys(scope.base for scope in root.in_use):
        yield from _changed_since_fit(scope)
    for scope, own in reversed(scopes.items()):
        yield from (_placed(fault, scope) for fault in _of_scope(scope, own))
    rules = [rule for own in scopes.values() for rule in own]
    python = any(rule.callbacks for rule in rules)
    if not python and (apart := _unheard(root, scopes[root])):
        problem = f"no rule leads from {brief(apart)} to the diagram, so the system is unaffected"
        yield Fault(problem, ("components", apart[0]))
    actions = {effect.action for rule in rules for effect in rule.effects}
    actions |= {Action.WEIGHT for phase in model.phases if phase.multiply}
    if model.aging != "hazard" and not (python or actions & {Action.WEIGHT, Action.SWITCH}):
        yield Fault("has no effect, since no rule changes a weight or a life law", ("aging",))
    if model.broken_paths != "idle" and not (rules or model.may_return):
        yield Fault("has no effect on the life of a model with no rules", ("broken_paths",))


def _changed_since_fit(scope: Scope) -> Iterator[Fault]:
    """A rule that is put in above another takes that one's path, and so its uncertainty."""
    known = scope.definition.uncertainty
    for path, fitted in zip(known.parameters, known.values, strict=False) if known else ():
        now = Value(scope.definition, path).given
        if not math.isclose(now, fitted, rel_tol=1e-3, abs_tol=1e-11):
            mend = "if rules were added or moved since, correct the path"
            problem = f"{path} was {fitted:.4g} in the fit, and is now {now:.4g}; {mend}"
            yield Fault(problem, (*scope.place, "uncertainty"))


def _essence(scope: Scope) -> object:
    within = (own.definition for own in (scope, *scope.copies.values()))
    return scope.units, [(own.diagram, own.dependence) for own in within]


def _unused(root: Scope) -> Iterator[Fault]:
    bases = {scope.base for scope in root.in_use}
    parts = {
        (holder.base, part)
        for scope in root.every
        for part in {component.part for component in scope.definition.components.values()}
        if (holder := scope.holder(part))
    }
    for scope in dict.fromkeys(root.inner.values()):
        if scope.base is not scope and _essence(scope) == _essence(scope.base):
            yield Fault("has no effect on this instance; check the paths and values", scope.place)
    for scope in (scope for scope in root.every if scope.base is scope):
        if scope not in bases:
            if scope.outer in bases:
                yield Fault(
                    "no component is an instance of this module, so it has no effect", scope.place
                )
            continue
        for part in (part for part in scope.definition.parts if (scope, part) not in parts):
            place = (*scope.place, "parts", part)
            yield Fault("no component is of this part, so it has no effect", place)
        for key in sorted(OUTERMOST_SETTINGS & scope.definition.model_fields_set):
            if scope.outer:
                mend = "; give the instances a 'rise'" * (key == "temperature")
                problem = f"has no effect in a module, since the outermost model gives it{mend}"
                yield Fault(problem, (*scope.place, key))


def _of_scope(scope: Scope, rules: list[LoweredRule]) -> Iterator[Fault]:
    for place, diagram in scope.definition.diagrams.items():
        graph = scope.graph if diagram is scope.definition.diagram else diagram.graph()
        blocks, live = graph.nodes(data="component"), live_nodes(graph)
        if loose := [name for node, name in blocks if name and node not in live]:
            problem = f"no path from 'in' to 'out' runs through {brief(loose)}; check the edges"
            # For the model's own diagram, `check` says which end is loose.
            yield Fault(problem, place) if place[1:] else Slip(problem, place, kind="disconnected")
    for rule in rules if len(scope.hardware.diagrams) > 1 else ():
        if rule.written.spelt_out(scope.graph) != [rule.written]:
            problem = "its stages are those of the model's own diagram, in every phase"
            yield Fault(f"{problem}; list the members if that is not meant", rule.place)
    # A rule that was estimated to do nothing may still act, within its uncertainty.
    fitted = {value.rule for value in fitted_values(scope.base)}
    yield from _of_rules(rules, scope.hardware, fitted)


def _of_rules(rules: list[LoweredRule], hardware: Hardware, fitted: set[Place]) -> Iterator[Fault]:
    wearing = (c for c, unit in hardware.wearing.items() if not isinstance(unit.law, Probability))
    ageless = hardware.units.keys() - map(hardware.owner, wearing)
    ageless -= {name for rule in rules for name, _ in rule.amounts(Action.SWITCH)}
    shared: dict[frozenset[str], int] = {}
    queued: set[str] = set()
    for rule in rules:
        reason = rule.written.why_no_effect(rule.effects)
        if rule.shares and all(ageless.issuperset(effect.amounts) for effect in rule.effects):
            reason = reason or "load does not change a fixed probability"
        if reason and rule.place not in fitted:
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
    heats = list(dict.fromkeys(rule.amounts(Action.HEAT)))

    def warms(name: str) -> bool:
        clocks = (clock for own in hardware.inside(name) for clock in hardware.clocks_of(own))
        return any(getattr(hardware.wearing[clock].arrhenius, "ea", 0) for clock in clocks)

    for key, amounts, idle in (
        ("multiply", weights, [n for n, factor in weights if factor == 1]),
        ("heat", heats, [n for n, k in heats if not (k and warms(n))]),
    ):
        if names := idle + [name for name, _ in amounts if name in ageless]:
            problem = f"has no effect on {brief(dict.fromkeys(names))}; check the value and the law"
            yield Fault(problem, rule.at(key, names[0]))


def _unheard(root: Scope, rules: list[LoweredRule]) -> list[str]:
    """Support components whose rules reach only one another."""
    model = root.definition
    if (heeded := model.drawn | model.competing).issuperset(model.components):
        return []
    flow = nx.DiGraph((name, 0) for name in heeded)
    for path in root.inner:  # Here an instance is one with all that is inside it.
        for name in (f"{path}/{name}" for name in root.inner[path].homes):
            flow.add_edges_from([(name, path), (path, name)])
    links: list[tuple[Iterable[str], Iterable[str]]] = [(r.group, r.group) for r in rules]
    links += [(e.condition.members, e.amounts) for r in rules if not r.group for e in r.effects]
    for link, (causes, targets) in enumerate(links, 1):
        flow.add_edges_from((name, link) for name in causes)
        flow.add_edges_from((link, name) for name in targets)
    heard = nx.ancestors(flow, 0) if flow.has_node(0) else set()
    return [name for name in model.components if name not in heard]
