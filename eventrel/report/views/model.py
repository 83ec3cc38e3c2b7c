"""What a model assumes, in the units that were typed, each with its source."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from eventrel.digits import number
from eventrel.laws import Law
from eventrel.laws.words import in_words
from eventrel.model.maintenance import Plan, Repair, Service
from eventrel.model.model import Model
from eventrel.model.names import brief
from eventrel.model.parts import Component, Part, mechanisms
from eventrel.model.phases import Phase
from eventrel.model.scope import Numbered, Scope
from eventrel.report import words
from eventrel.report.blocks import Block, Heading, Table
from eventrel.report.layout import groups
from eventrel.report.views.study_parts import more
from eventrel.typed import as_typed, time_text

_MOST_ROWS, _MOST_USES = 200, 6
_CHANGED = "Changed where it is used; before that: {}"

_AGING = {
    "hazard": "A weight multiplies a survivor's hazard",
    "clock": "A weight divides a survivor's remaining life",
}
_PATHS = {
    "idle": "A component on a broken path goes idle, and cannot fail",
    "active": "A component on a broken path goes on working",
}
_IN_A_PHASE = {
    "rise": ("the rise of {} is {}", "K"),
    "multiply": ("the weight of {} is multiplied by {}", ""),
    "speed": ("the speed of ageing of {} is {}", ""),
}


def view(model: Model) -> list[Block]:
    return [Heading(model.name or "Model"), *assumptions(model)]


def assumptions(model: Model, letters: Sequence[str] = ()) -> list[Block]:
    """`letters` mark the rules in a diagram. Without them, the rules are numbered from 0."""
    scope = Scope(model)
    rules = [
        (letters[i] if letters else str(i), said, _rule_source(own, changed))
        for i, own in enumerate(scope.rules)
        for said, changed in groups.versions(own)
    ]
    plans = [
        (*_plan(plan, model.crews), _source(scope, dict(plan)["source"]))
        for plan in model.maintenance
    ]
    return [
        *_table("Conditions", ("", "Value"), list(_conditions(scope, model))),
        *_table("Parts", ("Part", "Used as", "Life"), list(_parts(scope))),
        *_table("Dependence", ("Rule", "What it does"), rules),
        *_table(
            "Phases",
            ("Phase", "Lasts", "What holds then"),
            [_phase(scope, p) for p in model.phases],
        ),
        *_table("Maintenance", ("Of", "Plan"), plans),
    ]


def _table(title: str, columns: tuple[str, ...], rows: Sequence[tuple[str, ...]]) -> list[Block]:
    table = Table((*columns, "Source"), rows[:_MOST_ROWS], labels=len(columns) + 1)
    return [Heading(title), table, *more(len(rows) - _MOST_ROWS, "rows")] if rows else []


def _source(scope: Scope, own: str | None = None) -> str:
    """What has none of its own takes that of the module or the model around it."""
    around = (outer.definition.source for outer in scope.outwards())
    return own or next(filter(None, around), "Not stated")


def _fitted(scope: Scope, path: str) -> str | None:
    """The fit that gave some value under this path, whatever the source was before."""
    fit = scope.definition.uncertainty
    own = fit and any(estimated.startswith(f"{path}.") for estimated in fit.estimated)
    return (fit.source or "Fitted to a test log") if fit and own else None


def _rule_source(own: Numbered, changed: bool) -> str:
    fitted = _fitted(own.scope, f"dependence.{own.position}")
    source = _source(own.scope, fitted or getattr(own.rule, "source", None))
    return _CHANGED.format(source) if changed else source


def _conditions(scope: Scope, model: Model) -> Iterator[tuple[str, ...]]:
    source, mission = _source(scope), time_text(model.mission)
    yield (
        "Mission",
        mission,
        source if model.gives_mission else "None was given; this is the default",
    )
    # A phase's own is in the table of phases.
    if model.takes_temperature and (
        temperature := words.temperature(replace(scope.hardware, phases=()))
    ):
        yield "Temperature", _sentence(temperature.removeprefix("at ")), source
    if model.phases:
        period = time_text(scope.hardware.timetable.period, model.mission)
        after = (
            f"They repeat every {period}" if model.repeat_phases else "The last goes on for ever"
        )
        yield "Phases", after, source
    mended = "What is repaired or serviced is as new. A life ends at the first outage"
    yield "Repair", mended if model.maintenance else "Nothing is repaired", source
    redrawn = [
        path
        for path, own in scope.copies.items()
        if own.definition.diagram != own.base.definition.diagram
    ]
    for module in dict.fromkeys(own.base for own in scope.copies.values()):
        if module.definition.source:
            used = brief(path for path, own in scope.copies.items() if own.base is module)
            yield f"Module {module.name}", f"Used as {used}", module.definition.source
    if redrawn:
        yield "Modules", f"The module's diagram is replaced in {brief(redrawn)}", source
    if scope.rules or any(phase.multiply for phase in model.phases):
        yield "Weights", _AGING[model.aging], source
    if scope.rules or model.may_return:
        yield "Broken paths", _PATHS[model.broken_paths], source


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _parts(root: Scope) -> Iterator[tuple[str, ...]]:
    """A row for each part and each life that is given in place, with where it is used."""
    uses: dict[tuple[str, str, str], dict[float, list[str]]] = {}
    known: dict[tuple[Scope, int], tuple[str, str, str]] = {}
    for path, unit in root.units.items():
        scope, name = root.homes[path]
        component = scope.definition.components[name]
        if (key := (scope, id(component))) not in known:
            known[key] = unit.part or "", *_life_and_source(scope, name)
        uses.setdefault(known[key], {}).setdefault(unit.rise, []).append(path)
    for (part, life, source), rises in uses.items():
        said = [
            brief(names) + f" at {'+' * (rise > 0)}{number(rise)} K" * bool(rise)
            for rise, names in list(rises.items())[:_MOST_USES]
        ]
        said += [f"more, at up to +{number(max(rises))} K"] * (len(rises) > _MOST_USES)
        yield part or "-", "; ".join(said), life, source


def _life_and_source(scope: Scope, name: str) -> tuple[str, str]:
    component = scope.definition.components[name]
    part, holder = scope.part_of(component), scope.holder(component.part)
    own = component.life is not None or bool(mechanisms(component))
    life, arrhenius, modes = scope.life_of(component)
    said = _life(
        component.model_copy(update={"life": life, "arrhenius": arrhenius, "modes": modes})
    )
    if component.quantity > 1:
        said += f" Each stands for {component.quantity:,} in series."
    if not (part and holder) or own:
        as_written = component == scope.base.definition.components.get(name)
        return said, _source(scope) if as_written else _CHANGED.format(_source(scope))
    stresses = ", ".join(f"{key} {number(x)}" for key, x in part.conditions.items())
    said += f" It holds at {stresses}." * bool(stresses)
    said += " It carries the uncertainty of its fit." * (part.uncertainty is not None)
    sources = dict.fromkeys(p.source for p in (part, *mechanisms(part).values()) if p.source)
    source = _source(holder, _fitted(holder, f"parts.{component.part}") or "; ".join(sources))
    first = scope.base.holder(component.part)
    as_written = first is not None and first.base.definition.parts.get(component.part or "") == part
    as_written = as_written and not (component.arrhenius or component.modes)
    return said, source if as_written else _CHANGED.format(source)


def _life(owner: Component | Part) -> str:
    if ways := mechanisms(owner):
        return " ".join(f"Mode {name}: {_life(way)}" for name, way in ways.items())
    said = _sentence(in_words(owner.life)) if owner.life else ""
    if (law := owner.arrhenius) is not None:
        said += f" at {as_typed(law.at, '°C')}, with Ea {as_typed(law.ea, 'eV')}"
    shares = (
        f"{name} {number(100 * x)}%" for name, x in owner.modes.items() if isinstance(x, float)
    )
    return f"{said}." + f" Modes: {', '.join(shares)}." * bool(owner.modes)


def _phase(scope: Scope, phase: Phase) -> tuple[str, ...]:
    said = [] if phase.temperature is None else [as_typed(phase.temperature, "°C")]
    for key, (form, unit) in _IN_A_PHASE.items():
        setting, names = getattr(phase, key), dict[float, list[str]]()
        for name, value in setting.items() if isinstance(setting, Mapping) else [("all", setting)]:
            names.setdefault(value, []).append(name)
        for value, own in list(names.items())[:_MOST_USES]:
            off = key == "speed" and not value
            said.append(
                (form if not off else "{} switched off").format(brief(own), as_typed(value, unit))
            )
        said += [f"{len(names) - _MOST_USES:,} more values"] * (len(names) > _MOST_USES)
    said += ["it has a diagram of its own"] * (phase.diagram is not None)
    changes = "; ".join(said) or "As the model has it"
    return phase.name, time_text(phase.duration), changes, _source(scope, phase.source)


def _plan(plan: Plan, crews: Mapping[str, int]) -> tuple[str, str]:
    if isinstance(plan, Service):
        which = "all" if plan.renew == "all" else "those that have failed"
        return brief(plan.items), f"A service every {time_text(plan.every)} renews {which}."
    assert isinstance(plan, Repair)
    said = f"A repair takes {time_text(plan.time)}." if isinstance(plan.time, float) else ""
    said = f"The time of a repair is {in_words(plan.time)}." if isinstance(plan.time, Law) else said
    if plan.crew is not None:
        said += f" The crew {plan.crew} does {crews[plan.crew]:,} at a time."
    if store := plan.stocked:
        lead = (
            "none is replaced"
            if store.lead is None
            else f"each takes {time_text(store.lead)} to replace"
        )
        said += f" Spares: {store.stock:,} in stock, and {lead}."
    return brief(plan.items), said
