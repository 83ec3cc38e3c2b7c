"""A model or a module with the parts and modules that it can see, and all that it expands to."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import networkx as nx

from eventrel.errors import MOST_FAULTS, Fault, InputError, Place, suggest
from eventrel.laws import Exponential, Law
from eventrel.model.description import MAX_MODULE_DEPTH, OUTERMOST_SETTINGS, TOO_DEEP, Description
from eventrel.model.diagram import MAX_EDGES
from eventrel.model.hardware import NEVER, Hardware, InPhase, Mode, Unit
from eventrel.model.inlining import Instance, inlined
from eventrel.model.names import MAX_COMPONENTS
from eventrel.model.parts import Component, Modes, Part, mechanisms
from eventrel.model.phases import SETTINGS
from eventrel.model.rules import Rule
from eventrel.model.scenario import assign
from eventrel.physics.thermal import Arrhenius
from eventrel.spec import parse, plain

# Definitions, counting one again wherever it is listed, and each different `set` of an instance.
MAX_MODULES = 2000
_TOO_MANY = (
    f"there are over {MAX_MODULES:,} modules, the limit, counting each instance that 'set' makes "
    "different; let instances that are alike share one module"
)
_MOST = {
    "blocks": MAX_EDGES // 2,
    "components": MAX_COMPONENTS,
    "components and instances": 2 * MAX_COMPONENTS,
}


class Numbered(NamedTuple):
    """A rule as it is written. `drop` counts the model's own first, and then each module's."""

    scope: "Scope"
    position: int  # in that scope's `dependence`

    @property
    def rule(self) -> Rule:
        return self.scope.definition.dependence[self.position]

    @property
    def label(self) -> str:
        return self.scope.label(self.rule.describe())


class Scope:
    """`place` is where the definition is written. One that an instance's `set` has changed is
    placed there, and its `base` is the scope that it was made from.
    """

    def __init__(
        self,
        definition: Description,
        outer: "Scope | None" = None,
        name: str = "",
        place: Place = (),
        base: "Scope | None" = None,
        set_paths: Collection[str] = (),
    ) -> None:
        self._set_paths = [f"{path.casefold()}." for path in set_paths]
        self.definition, self.outer, self.name, self.place = definition, outer, name, place
        self.base: Scope = base.base if base else self
        self.root: Scope = outer.root if outer else self
        self.level: int = outer.level + 1 if outer else 0
        if not outer:
            self.every: list[Scope] = []
            self._namesakes = defaultdict[str, list[Part]](list)
        self.root.every.append(self)
        for key, part in definition.parts.items():
            if part not in (known := self.root._namesakes[key]):
                known.append(part)
        if len(self.root.every) > MAX_MODULES:
            raise InputError(_TOO_MANY, ("modules",))
        if self.level > MAX_MODULE_DEPTH:
            raise InputError(TOO_DEEP, place)
        self.modules: dict[str, Scope] = {}
        for key, inner in definition.modules.items():
            lead, like = f"modules.{key.casefold()}.", base and base.modules.get(key)
            inside = [p.removeprefix(lead)[:-1] for p in self._set_paths if p.startswith(lead)]
            self.modules[key] = Scope(inner, self, key, (*place, "modules", key), like, inside)
        self._changed: dict[str, Scope] = {}
        self._sizes: Counter[str] | None = None
        self._height = 0

    def label(self, text: str) -> str:
        return f"{self.name}: {text}" if self.name else text

    def sets(self, path: str) -> bool:
        """Whether an instance's `set` gives what is at this path, if only its old value again."""
        path = f"{path.casefold()}."
        return any(path.startswith(own) or own.startswith(path) for own in self._set_paths)

    def outwards(self) -> Iterator["Scope"]:
        yield self
        yield from self.outer.outwards() if self.outer else ()

    def holder(self, part: str | None) -> "Scope | None":
        """The nearest scope that defines a part."""
        return next((scope for scope in self.outwards() if part in scope.definition.parts), None)

    @cached_property
    def _visible(self) -> dict[str | None, "Scope"]:
        return {k: v for scope in reversed([*self.outwards()]) for k, v in scope.modules.items()}

    @cached_property
    def inner(self) -> dict[str, "Scope"]:
        """The module of each instance that it lists."""
        instances = {name: c for name, c in self.definition.components.items() if c.module}
        # A range gives one object to all its names.
        firsts = {id(c): name for name, c in reversed(instances.items())}
        if len({repr(instances[name].set) for name in firsts.values()}) > MAX_MODULES:
            raise InputError(_TOO_MANY, ("modules",))
        found, faults = {}, dict[str, Fault]()
        for key, name in sorted(firsts.items(), key=lambda item: item[1]):
            place, wanted = (*self.place, "components", name), instances[name].module or ""
            if wanted in self._visible:
                found[key] = self._visible[wanted].changed(instances[name], place)
            elif wanted not in faults and len(faults) <= MOST_FAULTS:
                problem = (
                    f"no module is named {wanted!r}; {suggest(wanted, map(str, self._visible))}"
                )
                faults[wanted] = Fault(problem, (*place, "module"))
        if faults:
            raise InputError(faults.values())
        return {name: found[id(component)] for name, component in instances.items()}

    def changed(self, instance: Component, place: Place) -> "Scope":
        if not instance.set:
            return self
        if (key := repr(instance.set)) not in self._changed:
            try:
                definition = parse(Description, self._assigned(instance.set))
            except InputError as error:
                raise InputError(fault.under(*place, "set") for fault in error.faults) from None
            place = (*place, "set")
            self._changed[key] = Scope(definition, self.outer, self.name, place, self, instance.set)
        return self._changed[key]

    def _assigned(self, changes: Mapping[str, Any]) -> Any:
        data = plain(self.definition)
        for path, value in changes.items():
            key, name, *_ = *path.split("."), ""
            if key.casefold() in OUTERMOST_SETTINGS:
                mend = "; give the instance a 'rise'" * (key.casefold() == "temperature")
                raise InputError(f"the outermost model gives the {key} for all{mend}", (path,))
            if key == "parts" and (holder := self.holder(name)):
                # A part from around the module is copied in, so that the change stays inside. The
                # instances here that take it from the same place are changed too.
                data.setdefault("parts", {}).setdefault(name, plain(holder.definition.parts[name]))
                for own, component in self.definition.components.items():
                    module = self._visible.get(component.module)
                    if module and module.holder(name) is holder:
                        instance = data["components"][own]
                        instance["set"] = {path: value} | instance.get("set", {})
            data = assign(data, path, value)
        return data

    def measure(self, within: tuple["Scope", ...] = ()) -> Counter[str]:
        """How much it expands to. Refuses a module that holds itself or is past the limits."""
        if self._sizes is None:
            chain, sizes = (*within, self), Counter[str]()
            diagrams = self.definition.diagrams.values()
            uses = Counter(name for diagram in diagrams for name, _ in diagram.references())
            like = defaultdict(list)
            for name, scope in self.inner.items():
                like[scope].append(name)
            for scope, names in like.items():
                place = (*self.place, "components", names[0])
                if loop := [i for i, outer in enumerate(chain) if outer.base is scope.base]:
                    path = " → ".join(outer.name for outer in (*chain[loop[0] :], scope))
                    problem = f"the module {scope.name!r} holds itself ({path}); break the loop"
                    raise InputError(problem, place)
                if len(chain) > MAX_MODULE_DEPTH:
                    raise InputError(TOO_DEEP, place)
                inside = scope.measure(chain)
                self._height = max(self._height, scope._height + 1)
                sizes.update({what: len(names) * size for what, size in inside.items()})
                again = sum(max(uses.pop(name, 0) - 1, 0) for name in names)
                sizes.update(components=-len(names), blocks=again * inside["blocks"])
                if self._height > MAX_MODULE_DEPTH:
                    raise InputError(TOO_DEEP, place)
            count = len(self.definition.components)
            sizes.update({"components and instances": count}, components=count, blocks=uses.total())
            for what, most in _MOST.items() if self.inner or len(diagrams) > 1 else ():
                if sizes[what] > most:
                    problem = (
                        f"the instances expand to {sizes[what]:,} {what}; the limit is {most:,}"
                    )
                    mend = "use fewer, or let one component stand for several parts in series"
                    raise InputError(f"{problem}; {mend}", (*self.place, "components"))
            self._sizes = sizes
        return self._sizes

    @cached_property
    def homes(self) -> dict[str, tuple["Scope", str]]:
        """By path, each component and instance within: the scope that lists it, and its name."""
        found: dict[str, tuple[Scope, str]] = {}
        for name in self.definition.components:
            found[name] = self, name
            if scope := self.inner.get(name):
                found.update((f"{name}/{path}", home) for path, home in scope.homes.items())
        return found

    @cached_property
    def copies(self) -> dict[str, "Scope"]:
        """The module of each instance within, by path."""
        homes = self.homes.items() if self.inner else ()
        return {path: scope.inner[name] for path, (scope, name) in homes if name in scope.inner}

    @property
    def prefixes(self) -> dict[str, "Scope"]:
        """Itself and each instance's module, by what goes before the names that they list."""
        return {"": self} | {f"{path}/": scope for path, scope in self.copies.items()}

    def inside(self, name: str) -> list[str]:
        scope = self.copies.get(name)
        return [f"{name}/{path}" for path in scope.units] if scope else [name]

    @cached_property
    def in_use(self) -> list["Scope"]:
        return list(dict.fromkeys([self, *self.copies.values()]))

    @cached_property
    def rules(self) -> list[Numbered]:
        used = {s.numbered(i) for s in self.in_use for i in range(len(s.definition.dependence))}
        every = (
            Numbered(s, i) for s in self.root.every for i in range(len(s.definition.dependence))
        )
        return [rule for rule in every if rule in used]

    def numbered(self, position: int) -> Numbered:
        """A rule whose values alone an instance has changed is still its module's."""
        own, bases = Numbered(self, position), Numbered(self.base, position)
        same = self.base is not self and position < len(self.base.definition.dependence)
        return bases if same and bases.label == own.label else own

    @cached_property
    def form(self) -> "Scope":
        """The scope that stands for this one in the checks of a diagram and its rules."""
        own, base = self.definition, self.base.definition
        same = own is base or (own.diagram, own.dependence) == (base.diagram, base.dependence)
        return self.base if same else self

    @cached_property
    def graph(self) -> nx.DiGraph:
        """Its own diagram, in which an instance is one block."""
        return self.definition.diagram.graph()

    def spelt_out(self, dropped: Collection[Numbered] = ()) -> Iterator[Rule]:
        for position, rule in enumerate(self.definition.dependence):
            if not dropped or self.numbered(position) not in dropped:
                yield from rule.spelt_out(self.graph)

    def part_of(self, component: Component) -> Part | None:
        holder = self.holder(component.part)
        return holder.definition.parts[component.part or ""] if holder else None

    def life_of(self, component: Component) -> tuple[Law | None, Arrhenius | None, Modes]:
        """Its law, Arrhenius law and modes: those that it gives itself, and else its part's."""
        law, arrhenius, modes = component.life, component.arrhenius, component.modes
        if (part := self.part_of(component)) is None or mechanisms(component):
            return law, arrhenius, modes
        inherited = {} if law is not None and mechanisms(part) else part.modes
        return law or part.life, arrhenius or part.arrhenius, modes or inherited

    def _unit(self, component: Component) -> Unit:
        """An unknown part never fails, so that the checks can go on."""
        part, label = self.part_of(component), component.part
        if part and label and (earlier := self.root._namesakes[label].index(part)):
            label = f"{label} ({earlier + 1})"
        law, arrhenius, modes = self.life_of(component)

        def unit(life: Part | None) -> Unit:
            own = (life.life if life else law) or NEVER
            if component.quantity > 1 and isinstance(own, Exponential):
                own = Exponential(mean=max(own.scale / component.quantity, 1e-30))
            return Unit(own, life.arrhenius if life else arrhenius, 0.0)

        ways = tuple(
            Mode(name, mechanism=unit(mode)) if isinstance(mode, Part) else Mode(name, mode)
            for name, mode in modes.items()
        )
        whole_unit = replace(unit(None), modes=ways, part=label, quantity=component.quantity)
        return whole_unit.raised(component.rise)

    @cached_property
    def units(self) -> dict[str, Unit]:
        found: dict[str, Unit] = {}
        known: dict[int, Unit] = {}
        for name, component in self.definition.components.items():
            if scope := self.inner.get(name):
                units = scope.units.items()
                found.update((f"{name}/{path}", u.raised(component.rise)) for path, u in units)
            else:
                if id(component) not in known:
                    known[id(component)] = self._unit(component)
                found[name] = known[id(component)]
        return self._in_phases(found) if self.definition.phases and not self.outer else found

    def _in_phases(self, units: dict[str, Unit]) -> dict[str, Unit]:
        """A factor on an instance multiplies one on a name inside it. The inner rise holds."""
        phases, named = self.definition.phases, defaultdict[str, list[Any]](list)
        for index, phase in enumerate(phases):
            for name, key, value in sorted(phase.named(), key=lambda own: len(own[0])):
                for component in self.inside(name):
                    named[component].append((index, key, value))

        @cache
        def phased(unit: Unit, part: str | None, quantity: int, *own: Any) -> Unit:
            rows = [
                {key: value for key in SETTINGS if isinstance(value := getattr(p, key), float)}
                for p in phases
            ]
            for index, key, value in own:
                rows[index][key] = value * (1 if key == "rise" else rows[index].get(key, 1))
            return unit.in_phases(tuple(InPhase(**{"rise": unit.rise} | row) for row in rows))

        return {n: phased(u, u.part, u.quantity, *named[n]) for n, u in units.items()}

    @cached_property
    def hardware(self) -> Hardware:
        """As if it were run alone, under the model's settings."""
        model, diagram = self.root.definition, self.definition.diagram
        phases = () if self.outer else model.phases
        if phases and all(phase.diagram for phase in phases):
            diagram = phases[0].diagram or diagram  # The model's own is never in force.
        instances = {
            path: Instance(
                scope.name,
                scope.definition.diagram,
                tuple(f"{path}/{name}" for name in scope.definition.components),
                tuple(self.inside(path)),
            )
            for path, scope in self.copies.items()
        }
        settings = model.mission, model.temperature, model.aging, model.broken_paths
        as_written = diagram is self.definition.diagram and not instances
        graph = self.graph if as_written else inlined(diagram, instances)
        return Hardware(
            self.units, graph, diagram, instances, *settings, phases, model.repeat_phases
        )


def hardware_of(model: Description) -> Hardware:
    return Scope(model).hardware


def any_arrhenius(model: Description) -> bool:
    return any(unit.feels_heat for unit in Scope(model).units.values())
