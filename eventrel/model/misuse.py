"""Names that exist, but are used for what they cannot do."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from eventrel.errors import Fault, Place, suggest
from eventrel.laws import Exponential
from eventrel.model.description import SHARED_SETTINGS
from eventrel.model.effects import Action, Counted
from eventrel.model.estimates import fitted_values
from eventrel.model.hardware import NEVER, Unit, mode_label
from eventrel.model.lowered import LoweredRule
from eventrel.model.names import brief, enclosing
from eventrel.model.parts import mechanisms
from eventrel.model.scope import Scope
from eventrel.model.values import Value, leads_to_value


def mode_labels(scope: Scope) -> dict[str, Any]:
    units = scope.units.items()
    return {mode_label(name, mode.name): None for name, unit in units for mode in unit.modes}


def inner_blocks(scope: Scope) -> Iterator[Fault]:
    for outer, diagram in scope.definition.diagrams.items() if scope.inner else ():
        for name, place in diagram.references():
            if name in scope.homes and name not in scope.definition.components:
                problem = f"{name} is inside an instance, so only its module's diagram can hold it"
                yield Fault(f"{problem}; name the instance, or move it out", (*outer, *place))
                return


def faults(scope: Scope, rules: list[LoweredRule]) -> Iterator[Fault]:
    yield from _settings(scope)
    yield from (*_uncertain_changes(scope), *_estimates_changed(scope))
    yield from _taken(scope, rules)
    yield from _components(scope)
    yield from _idle_heat(scope, rules)
    for rule in rules:
        yield from _modes(scope, rule)
        yield from _of_one_clock(scope, rule)
        yield from _overlaps(scope, rule)
        if rule.callbacks and scope.outer:
            problem = "a Python rule sees the whole system; move it to the outermost model"
            yield Fault(problem, rule.place)


def _settings(scope: Scope) -> Iterator[Fault]:
    for key in sorted(SHARED_SETTINGS & scope.definition.model_fields_set):
        own, whole = getattr(scope.definition, key), getattr(scope.root.definition, key)
        if own != whole:
            problem = f"the module has '{key}: {own}' and the model that uses it '{key}: {whole}'"
            yield Fault(f"{problem}; the whole system has one setting, so make them agree", (key,))


def _uncertain_changes(scope: Scope) -> Iterator[Fault]:
    """The parts that are drawn from their uncertainty are those that are written out."""
    for name, part in scope.definition.parts.items() if scope.base is not scope else ():
        holder, every = scope.base.holder(name), (part, *mechanisms(part).values())
        same = holder and holder.definition.parts[name] == part and not scope.sets(f"parts.{name}")
        if any(own.uncertainty for own in every) and not same:
            problem = f"{name!r} has an uncertainty, which a change to one instance would lose"
            mend = "list the changed part under 'parts', and set the component's 'part' to it"
            yield Fault(f"{problem}; {mend}", ("parts", name))


def _estimates_changed(scope: Scope) -> Iterator[Fault]:
    """Nor may an instance have its own number for a value that a fit has left uncertain."""
    for value in fitted_values(scope.base) if scope.base is not scope else ():
        own = scope.definition
        # A part from around the module is copied into an instance only if that changes it.
        if value.path.startswith("parts.") and value.steps[1] not in own.parts:
            continue
        same = leads_to_value(own, value.path) and Value(own, value.path).leaves == value.leaves
        if not same or scope.sets(value.path):
            problem = f"{value.path} has an uncertainty, which a change to one instance would lose"
            yield Fault(f"{problem}; change it for all, or give that instance another module")


def _taken(scope: Scope, rules: list[LoweredRule]) -> Iterator[Fault]:
    """A component's own name may hold a slash or a colon, so long as it reads as nothing else."""
    own = [*scope.definition.components, *(shock.name for r in rules for shock in r.shocks)]
    if any("/" in name or ":" in name for name in own):
        inner = (f"{name}/{path}" for name, module in scope.inner.items() for path in module.homes)
        uses = Counter([*dict.fromkeys(own), *inner, *mode_labels(scope)])
        if twice := [name for name, count in uses.items() if count > 1]:
            problem = f"{twice[0]!r} also names a mode, or something inside an instance; rename it"
            yield Fault(problem, ("components", twice[0]))


def _components(scope: Scope) -> Iterator[Fault]:
    entries = {id(c): name for name, c in reversed(scope.definition.components.items())}
    for name in reversed(entries.values()):
        component = scope.definition.components[name]
        if component.module or (component.part and not scope.part_of(component)):
            continue
        unit = scope.units[name]
        laws = [own.law for own in list(unit.mechanisms.values()) or [unit]]
        if unit.mechanisms and unit.arrhenius:
            problem = "each of the part's modes has its own 'arrhenius'; change it there"
            yield Fault(problem, ("components", name, "arrhenius"))
        elif unit.modes and unit.law is NEVER and not unit.mechanisms:
            problem = "modes with shares need a 'life', and the part has none of its own; add one"
            yield Fault(problem, ("components", name, "modes"))
        elif component.quantity > 1 and not all(isinstance(law, Exponential) for law in laws):
            problem = "is for an exponential life only; otherwise list each one, as in C1..C24"
            yield Fault(problem, ("components", name, "quantity"))


def _feels(unit: Unit) -> bool:
    # A component whose part is unknown has its own fault already.
    return unit.feels_heat or (unit.law is NEVER and not unit.modes)


def _idle_heat(scope: Scope, rules: list[LoweredRule]) -> Iterator[Fault]:
    risen = [name for name, component in scope.definition.components.items() if component.rise]
    for rule, names in [(None, risen), *((r, list(dict(r.amounts(Action.HEAT)))) for r in rules)]:
        known = (name for name in names if name in scope.homes)
        if cold := [n for n in known if not any(_feels(scope.units[c]) for c in scope.inside(n))]:
            setting = "heat" if rule else "rise"
            yield Fault(
                f"{setting} has no effect on {brief(cold)} without an Arrhenius law; "
                f"add 'arrhenius: {{ea: ..., at: ...}}' to the part, or remove the {setting}",
                rule.at("heat", cold[0]) if rule else ("components", cold[0]),
            )


def _modes(scope: Scope, rule: LoweredRule) -> Iterator[Fault]:
    for condition in (effect.condition for effect in rule.effects):
        for name in condition.members if condition.mode else ():
            modes = [mode.name for mode in scope.units[name].modes] if name in scope.units else []
            if name not in scope.homes or condition.mode in modes:
                continue
            if name in scope.copies:
                problem = f"{name} is an instance, which has no modes; name a component inside it"
            elif modes:
                problem = (
                    f"{name} has no mode {condition.mode!r}; {suggest(condition.mode or '', modes)}"
                )
            else:
                problem = f"{name} has no modes; add 'modes: {{open: 70%, short: 30%}}' to its part"
            yield Fault(problem, rule.at("mode"))
            return


def _overlaps(scope: Scope, rule: LoweredRule) -> Iterator[Fault]:
    groups = (e.condition for e in rule.effects if e.condition.counted != Counted.FAILED)
    for members in ({*group.members} for group in groups if scope.inner):
        for name in sorted(members):
            if outer := members.intersection(enclosing(name)):
                problem = f"{name} is inside {min(outer)}, so it would count twice in this group"
                yield Fault(f"{problem}; keep one of them", rule.at())
                return


def _of_one_clock(scope: Scope, rule: LoweredRule) -> Iterator[Fault]:
    """A switch changes one law, and a copula binds one draw."""
    named: list[tuple[str, Place]] = [
        (n, rule.at("switch", n)) for n, _ in rule.amounts(Action.SWITCH)
    ]
    named += [(name, rule.at()) for coupling in rule.couplings for name in coupling.members]
    for name, place in named:
        if name in scope.copies:
            example = scope.inside(name)[0]
            yield Fault(
                f"{name} is an instance; this rule takes components, such as {example}", place
            )
            return
        if name in scope.units and scope.units[name].mechanisms:
            problem = f"{name} has a life for each mode, and this rule needs a single life"
            yield Fault(f"{problem}; join them as 'competing', or give the modes shares", place)
            return
