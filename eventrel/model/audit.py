"""Checks that span a whole model: names that lead nowhere and settings that do nothing."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from typing import Any

import networkx as nx
import numpy as np

from eventrel import units
from eventrel.errors import Fault, InputError, Place, suggest
from eventrel.model.description import Description, arrhenius_of
from eventrel.model.diagram import IN, OUT, Network, read_diagram
from eventrel.model.effects import Action
from eventrel.model.lowered import LoweredRule, lowered_rules
from eventrel.model.names import MAX_COMPONENTS, brief, expand, fold
from eventrel.model.parts import Component
from eventrel.model.rules import read_rule
from eventrel.model.scenario import Scenario
from eventrel.physics.thermal import log_acceleration, temperature_nodes
from eventrel.spec import parse

# Past this the products of speed, weight and life could leave the range of a float.
_MOST_ACCELERATION = 1e60


def any_arrhenius(model: Description) -> bool:
    return any(arrhenius_of(model, name) for name in model.components)


def faults(model: Description, last: Iterable[Fault]) -> list[Fault]:
    """Those in `last` are sought only once every name is sound."""
    pieces: list[tuple[Place, Any]] = [(("diagram",), model.diagram)]
    pieces += [(("dependence", i), rule) for i, rule in enumerate(model.dependence)]
    pieces += [(("scenarios", name), scenario) for name, scenario in model.scenarios.items()]
    found = [*_unknown_parts(model.components, model.parts), *_unknown(pieces, model.components)]
    # A block that is named for an end is a fault, and would make a loop of the graph.
    acyclic = {IN, OUT}.isdisjoint(name for name, _ in model.diagram.references())
    rules = lowered_rules(model, model.graph if model.dependence and acyclic else nx.DiGraph())
    found += [*_clashes(model, rules), *_idle_heat(model, rules)]
    # A misspelt block leaves its component unused too; one fault is enough for one slip.
    hinted = " ".join(fault.message for fault in found)
    found += _unused(model, rules, hinted)
    actors = [*model.components, *(shock.name for rule in rules for shock in rule.shocks)]
    found = found or list(_unknown([(rule.place, rule) for rule in rules], dict.fromkeys(actors)))
    return found or [*_out_of_range(model, rules), *last]


def faults_in_what_is_readable(data: Mapping[str, Any]) -> list[Fault]:
    """Unknown names in a model that has other faults too, so that one pass reports them all."""

    def entries(key: str) -> Iterable[tuple[Any, Any]]:
        value = data.get(key)
        if isinstance(value, list | tuple):
            return enumerate(value)
        return value.items() if isinstance(value, Mapping) else ()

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
    if not isinstance(data.get("components"), Mapping):
        return []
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
    return [*_unknown_parts(components, parts), *_unknown(pieces, names)]


def _unknown_parts(components: Mapping[str, Component], parts: Collection[str]) -> Iterator[Fault]:
    users = {c.part: name for name, c in reversed(list(components.items())) if c.part}
    for part in [part for part in users if part not in parts][:100]:
        yield Fault(
            f"no part is named {part!r}; {suggest(part, parts)}", ("components", users[part])
        )


def _unknown(pieces: list[tuple[Place, Any]], names: Collection[str]) -> Iterator[Fault]:
    shown = 0
    for outer, piece in pieces:
        missing = {name: place for name, place in piece.references() if name not in names}
        for text in fold(missing)[: 100 - shown]:
            first = text.partition("..")[0]
            mend = (
                suggest(first, names) if text == first and shown < 20 else "add it to 'components'"
            )
            if isinstance(piece, Network):
                mend += " (a node that cannot fail goes under 'junctions')"
            shown += 1
            yield Fault(f"no component is named {text!r}; {mend}", (*outer, *missing[first]))


def _clashes(model: Description, rules: list[LoweredRule]) -> Iterator[Fault]:
    for name in model.components:
        if name.casefold() in (IN, OUT):
            yield Fault(f"{name!r} is an end of the diagram; rename it", ("components", name))
    if isinstance(model.diagram, Network):
        for name in model.diagram.junctions:
            if name in model.components:
                problem = f"{name!r} is a component too; a junction needs a name of its own"
                yield Fault(problem, ("diagram", "junctions", name))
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
                yield Fault(f"the name {shock.name!r} is taken; give the shock its own", rule.at())
            taken.add(shock.name)
        for coupling in rule.couplings:
            if twice := [name for name in coupling.members if name in coupled]:
                problem = f"{twice[0]!r} is in two copulas; join them in one, with a matrix"
                yield Fault(problem, rule.at())
            coupled.update(coupling.members)


def _idle_heat(model: Description, rules: list[LoweredRule]) -> Iterator[Fault]:
    risen = [name for name, component in model.components.items() if component.rise]
    for rule, names in [(None, risen), *((r, list(dict(r.amounts(Action.HEAT)))) for r in rules)]:
        known = (name for name in names if name in model.components)
        # A component whose part is unknown has its own fault already.
        cold = [
            name
            for name in known
            if not arrhenius_of(model, name) and model.components[name].part in (None, *model.parts)
        ]
        if cold:
            setting = "heat" if rule else "rise"
            yield Fault(
                f"{setting} has no effect on {brief(cold)}, with no Arrhenius law; "
                f"add 'arrhenius: {{ea: ..., at: ...}}' to the part, or remove the {setting}",
                rule.at("heat", cold[0]) if rule else ("components", cold[0]),
            )


def _unused(model: Description, rules: list[LoweredRule], hinted: str) -> list[Fault]:
    if any(rule.callbacks for rule in rules):
        return []
    used = {name for name, _ in model.diagram.references()}
    used.update(
        name for r in rules for name in (r.causes if r.couplings else (*r.causes, *r.group))
    )
    unused = [name for name in model.components if name not in used]
    if not (unused := [name for name in unused if f"mean {name!r}" not in hinted]):
        return []
    problem = (
        f"nothing uses {brief(unused)}: in no block, and setting off no rule; "
        "add to the diagram or to a rule, or remove"
    )
    return [Fault(problem, ("components", unused[0]))]


def _out_of_range(model: Description, rules: list[LoweredRule]) -> Iterator[Fault]:
    """Temperatures, with all the heat that rules can add, at which no speed can be computed."""
    heats = {name: [0.0, 0.0] for name in model.components}
    for effect in (e for rule in rules for e in rule.effects if e.action == Action.HEAT):
        least, most = min(effect.by_count, default=1), max(effect.by_count, default=1)
        for name, heat in effect.amounts.items():
            heats[name][0] += min(heat * least, heat * most, 0)
            heats[name][1] += max(heat * least, heat * most, 0)
    levels = None if model.temperature is None else temperature_nodes(model.temperature)[0]
    cases: dict[tuple[Any, ...], str] = {
        (law, component.rise, *heats[name]): name
        for name, component in model.components.items()
        if (law := arrhenius_of(model, name))
    }
    for (law, rise, cooling, warming), name in cases.items():
        least, most = (law.at, law.at) if levels is None else (levels.min(), levels.max())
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
            yield Fault(f"{problem}; check the temperatures and their units", ("temperature",))
            return
