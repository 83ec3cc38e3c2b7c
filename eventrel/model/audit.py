"""Checks that span a whole model: names that lead nowhere and settings that do nothing."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import accumulate
from typing import Any

import networkx as nx
import numpy as np

from eventrel import units
from eventrel.errors import Fault, InputError, Place, suggest
from eventrel.model import misuse, planning
from eventrel.model.description import Description
from eventrel.model.diagram import IN, OUT, Network, read_diagram
from eventrel.model.effects import Action
from eventrel.model.lowered import LoweredRule, lowered_rules
from eventrel.model.names import MAX_COMPONENTS, brief, enclosing, expand, fold
from eventrel.model.parts import Component
from eventrel.model.rules import read_rule
from eventrel.model.scenario import Scenario
from eventrel.model.scope import Scope
from eventrel.physics.thermal import log_acceleration, temperature_nodes
from eventrel.spec import parse

# Past this the products of speed, weight and life could leave the range of a float.
_MOST_ACCELERATION = 1e60
_MOST_IN_ALL_MODULES = 10 * MAX_COMPONENTS
MAX_LINKS = 3_000_000


def faults(model: Description, last: Iterable[Fault]) -> list[Fault]:
    """A module is checked once, where it is defined. Those in `last` are sought last of all."""
    try:
        root = Scope(model)
        # The list grows as instances that `set` makes different are come upon.
        for total in accumulate(scope.measure()["components"] for scope in root.every):
            if total > _MOST_IN_ALL_MODULES:
                problem = f"the modules expand to over {_MOST_IN_ALL_MODULES:,} components in all"
                raise InputError(f"{problem}, the limit; remove those not in use", ("modules",))
    except InputError as error:
        return list(error.faults)
    found: list[Fault] = []
    rules = {scope: _rules_of(scope.definition) for scope in root.every}
    heard = {
        (home[0].base, home[1])
        for scope, own in rules.items()
        for name in (_causes(own) if scope.inner else ())
        for step in (*enclosing(name), name)
        if (home := scope.homes.get(step))
    }
    # What an instance's `set` has left as it was would have the same faults again.
    for changed in (False, True):
        for scope in (s for s in root.every if (s.base is not s) == changed and len(found) < 100):
            used = {name for name in scope.definition.components if (scope.base, name) in heard}
            found += (fault.under(*scope.place) for fault in _own(scope, rules[scope], used))
        if found:
            return found
    found = [*_too_many_links(root, rules)] or [*_out_of_range(root, rules)]
    return found or [*planning.endless(root, rules), *last]


def undefined(module: Description) -> Iterator[Fault]:
    """The parts and modules that it names and lacks. One in a file of its own sees no others."""
    try:
        for scope in Scope(module).every:
            yield from (fault.under(*scope.place) for fault in _unseen_parts(scope))
            scope.measure()
    except InputError as error:
        yield from error.faults


def _rules_of(model: Description) -> list[LoweredRule]:
    # A block that is named for an end is a fault, and would make a loop of the graph.
    acyclic = {IN, OUT}.isdisjoint(name for name, _ in model.diagram.references())
    graph = model.diagram.graph() if model.dependence and acyclic else nx.DiGraph()
    return lowered_rules(model, graph)


def _own(scope: Scope, rules: list[LoweredRule], used: set[str]) -> list[Fault]:
    """`used` has those that the rules of an enclosing scope read."""
    model, names = scope.definition, scope.homes
    lists = ("dependence", "phases", "maintenance")
    pieces = [((key, i), entry) for key in lists for i, entry in enumerate(getattr(model, key))]
    found = [*_unseen_parts(scope), *misuse.inner_blocks(scope)]
    found += _unknown([*model.diagrams.items(), *pieces], names)
    scenarios = [(("scenarios", name), scenario) for name, scenario in model.scenarios.items()]
    found += _unknown(scenarios, names | misuse.mode_labels(scope) if scenarios else ())
    found += [*_clashes(model, rules), *misuse.faults(scope, rules), *planning.faults(model)]
    # A misspelt block leaves its component unused too; one fault is enough for one slip.
    hinted = " ".join(fault.message for fault in found)
    found += _unused(model, rules, used, hinted)
    actors = [*names, *(shock.name for rule in rules for shock in rule.shocks)]
    return found or list(_unknown([(rule.place, rule) for rule in rules], dict.fromkeys(actors)))


def faults_in_what_is_readable(data: Mapping[str, Any]) -> list[Fault]:
    """Unknown names in a model that has other faults too, so that one pass reports them all."""

    def entries(key: str) -> Iterable[tuple[Any, Any]]:
        value = data.get(key)
        if isinstance(value, list | tuple):
            return enumerate(value)
        return value.items() if isinstance(value, Mapping) else ()

    if not isinstance(data.get("components"), Mapping):
        return []
    names: dict[str, None] = {}
    components = {}
    for key, entry in entries("components"):
        try:
            names |= dict.fromkeys(expand(key))
        except InputError:
            return []
        if len(names) > MAX_COMPONENTS:
            return []
        with suppress(InputError):
            components[key] = parse(Component, entry)
    pieces: list[tuple[Place, Any]] = []
    with suppress(InputError):
        pieces.append((("diagram",), read_diagram(data.get("diagram"))))
    for index, rule in entries("dependence"):
        with suppress(InputError):
            pieces.append((("dependence", index), read_rule(rule)))
    for name, scenario in entries("scenarios"):
        with suppress(InputError):
            pieces.append((("scenarios", name), parse(Scenario, scenario)))
    parts = [str(name) for name, _ in entries("parts")]
    if not isinstance(data.get("parts") or {}, Mapping):
        components = {}  # Which parts there are cannot be told.
    # What lies inside a component, as a mode or in an instance, cannot be told here.
    inner = (name for _, piece in pieces for name, _ in piece.references())
    names |= dict.fromkeys([name for name in inner if re.split("[/:]", name)[0] in names])
    return [*_unknown_parts(components, parts), *_unknown(pieces, names)]


def _unseen_parts(scope: Scope) -> Iterator[Fault]:
    parts = [name for outer in scope.outwards() for name in outer.definition.parts]
    return _unknown_parts(scope.definition.components, parts)


def _unknown_parts(components: Mapping[str, Component], parts: Collection[str]) -> Iterator[Fault]:
    users = {c.part: name for name, c in reversed(list(components.items())) if c.part}
    for part in [part for part in users if part not in parts][:100]:
        yield Fault(
            f"no part is named {part!r}; {suggest(part, parts)}", ("components", users[part])
        )


def _unknown(pieces: Iterable[tuple[Place, Any]], names: Collection[str]) -> Iterator[Fault]:
    shown = 0
    for outer, piece in pieces:
        missing = {name: place for name, place in piece.references() if name not in names}
        for text in fold(missing)[: 100 - shown]:
            first = expand(text)[0]
            near = (text == first or "/" in text) and shown < 20
            mend = suggest(first, names) if near else "add it to 'components'"
            if isinstance(piece, Network):
                mend += " (a node that cannot fail goes under 'junctions')"
            shown += 1
            yield Fault(f"no component is named {text!r}; {mend}", (*outer, *missing[first]))


def _clashes(model: Description, rules: list[LoweredRule]) -> Iterator[Fault]:
    for name in model.components:
        if name.casefold() in (IN, OUT):
            yield Fault(
                f"{name!r} is kept for an end of the diagram; rename it", ("components", name)
            )
    for place, diagram in model.diagrams.items():
        for name in diagram.junctions if isinstance(diagram, Network) else ():
            if name in model.components:
                problem = f"{name!r} is a component too; a junction needs a name of its own"
                yield Fault(problem, (*place, "junctions", name))
    queues = [queue for rule in rules for queue in rule.queues]
    cold = {name for q in queues if not q.dormant for name in q.members[q.active :]}
    for queue in queues:
        if cold.issuperset(queue.members):
            problem = "every member is a cold spare in some rule, so none would age; keep one rule"
            yield Fault(problem, queue.rule.at())
    taken, coupled = set(model.components), set[str]()
    for rule in rules:
        for shock in rule.shocks:
            if shock.name in taken:
                problem = f"the name {shock.name!r} is taken; give this common cause another"
                yield Fault(problem, rule.at())
            taken.add(shock.name)
        for coupling in rule.couplings:
            if twice := [name for name in coupling.members if name in coupled]:
                problem = f"{twice[0]!r} is in two copulas; join them in one, with a matrix"
                yield Fault(problem, rule.at())
            coupled.update(coupling.members)


def _causes(rules: list[LoweredRule]) -> set[str]:
    return {name for r in rules for name in (r.causes if r.couplings else (*r.causes, *r.group))}


def _unused(
    model: Description, rules: list[LoweredRule], used: set[str], hinted: str
) -> list[Fault]:
    if any(rule.callbacks for rule in rules):
        return []
    used = used | _causes(rules) | model.drawn | model.competing
    unused = [name for name in model.components if name not in used]
    if not (unused := [name for name in unused if f"mean {name!r}" not in hinted]):
        return []
    problem = (
        f"nothing uses {brief(unused)}; a component must be in the diagram or set off a rule, "
        "so add it to one of those or remove it"
    )
    return [Fault(problem, ("components", unused[0]))]


def _too_many_links(root: Scope, rules: Mapping[Scope, list[LoweredRule]]) -> Iterator[Fault]:
    def links(scope: Scope) -> int:
        sizes = {path: len(inner.units) for path, inner in scope.copies.items()}
        effects = (effect for rule in rules[scope] for effect in rule.effects)
        return sum(sizes.get(n, 1) for e in effects for n in (*e.amounts, *e.condition.members))

    copies = Counter([root, *root.copies.values()]) if root.copies else {}
    if (total := sum(count * links(scope) for scope, count in copies.items())) > MAX_LINKS:
        problem = f"over all the instances, the rules name {total:,} components"
        yield Fault(f"{problem}; the limit is {MAX_LINKS:,}", ("dependence",))


def _out_of_range(root: Scope, rules: Mapping[Scope, list[LoweredRule]]) -> Iterator[Fault]:
    """Temperatures, with all the heat that rules can add, at which no speed can be computed."""
    model, heats = root.definition, defaultdict[str, list[float]](lambda: [0.0, 0.0])
    for prefix, scope in root.prefixes.items():
        for effect in (e for rule in rules[scope] for e in rule.effects if e.action == Action.HEAT):
            least, most = min(effect.by_count, default=1), max(effect.by_count, default=1)
            for target, heat in effect.amounts.items():
                for name in scope.inside(target):
                    heats[prefix + name][0] += min(heat * least, heat * most, 0)
                    heats[prefix + name][1] += max(heat * least, heat * most, 0)
    levels = None if model.temperature is None else temperature_nodes(model.temperature)[0]
    like = {(unit, tuple(heats[name])): name for name, unit in root.units.items()}
    cases: dict[tuple[Any, ...], str] = {
        (own.arrhenius, rise, level, *heat): name
        for (unit, heat), name in like.items()
        for own in (unit, *unit.mechanisms.values())
        if own.arrhenius
        for rise, level in [
            (a.rise, b.temperature) for a, b in zip(own.phases, model.phases, strict=True)
        ]
        or [(own.rise, None)]
    }
    for (law, rise, level, cooling, warming), name in cases.items():
        least, most = (law.at, law.at) if levels is None else (levels.min(), levels.max())
        least, most = (least, most) if level is None else (level, level)
        for celsius in (least + rise + cooling, most + rise + warming):
            if celsius <= -units.ZERO_CELSIUS:
                problem = f"{name} would run at {celsius:g} °C, below absolute zero"
            elif abs(log_acceleration(law.ea, celsius, law.at)) > np.log(_MOST_ACCELERATION):
                problem = (
                    f"at {celsius:g} °C the Arrhenius law moves the life of {name} by more than "
                    f"{_MOST_ACCELERATION:g} times, far outside where it can hold"
                )
            else:
                continue
            place = "temperature" if level is None else "phases"
            yield Fault(f"{problem}; check the temperatures and their units", (place,))
            return
