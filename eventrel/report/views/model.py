"""A model at a glance."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import groupby
from operator import itemgetter

from eventrel.model.hardware import Hardware, Unit
from eventrel.model.maintenance import Plan, Repair, Service
from eventrel.model.model import Model
from eventrel.model.names import brief, fold
from eventrel.model.phases import SETTINGS
from eventrel.model.scope import Scope
from eventrel.physics.thermal import Profile
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.numbers import number
from eventrel.spec import plain

_MOST_ROWS = 30

_AGING = {
    "hazard": "A weight multiplies a survivor's hazard (eq. 13).",
    "clock": "A weight divides a survivor's remaining life (eq. 16).",
}
_PATHS = {
    "idle": "A component on a broken path goes idle.",
    "active": "A component on a broken path goes on working.",
}


def view(model: Model) -> list[Block]:
    return [Heading(model.name or "Model"), *assumptions(model)]


def assumptions(model: Model) -> list[Block]:
    words = f"Mission {number(model.mission)} h"
    if not model.takes_temperature:
        words += ", at the temperatures of its phases"
    elif isinstance(model.temperature, Profile):
        levels = [celsius for _, celsius in model.temperature.profile]
        words += (
            f", cycling between {number(min(levels))} and {number(max(levels))} °C "
            f"every {number(model.temperature.period)} h"
        )
    elif model.temperature is not None:
        words += f" at {number(model.temperature)} °C"
    if model.maintenance:
        words += ". What is repaired or serviced is as new, and a life ends at the first outage."
    else:
        words += ". Nothing is repaired."
    scope = Scope(model)
    if scope.rules or any(phase.multiply for phase in model.phases):
        words += f" {_AGING[model.aging]}"
    if scope.rules or model.may_return:
        words += f" {_PATHS[model.broken_paths]}"
    alike: dict[Unit, list[str]] = {}
    for name, unit in scope.hardware.wearing.items():
        alike.setdefault(replace(unit, phases=()), []).append(name)
    rows = [(brief(names), _life(unit), _heat(unit)) for unit, names in alike.items()]
    blocks: list[Block] = [Paragraph(words), _table(("Components", "Life, h", "Temperature"), rows)]
    if model.phases:
        blocks += _phases(scope.hardware)
    if model.maintenance:
        plans = [_plan(plan, model.crews) for plan in model.maintenance]
        blocks.append(_table(("Maintained", "How", "Crew", "Spares"), plans))
    if scope.rules:
        rules = [
            (str(i), own.scope.label(_words(plain(own.rule)))) for i, own in enumerate(scope.rules)
        ]
        blocks.append(_table(("Rule", "Dependence"), rules))
    parts = (item for own in scope.every for item in own.definition.parts.items())
    sources = list(dict.fromkeys((name, part.source) for name, part in parts if part.source))
    return [*blocks, _table(("Part", "Source"), sources)] if sources else blocks


def _phases(hardware: Hardware) -> Iterator[Block]:
    rows, timetable = [], hardware.timetable
    for phase, start in zip(hardware.phases, timetable.starts, strict=True):
        given = plain(phase)
        changes = [] if phase.temperature is None else [f"{number(phase.temperature)} °C"]
        changes += [_words({key: given[key]}) for key in (*SETTINGS, "diagram") if key in given]
        rows.append((phase.name, number(start), number(phase.duration), "; ".join(changes)))
    yield _table(("Phase", "From, h", "Lasts, h", "Changes"), rows)
    again = f"The phases repeat every {number(timetable.period)} h."
    yield Paragraph(again if timetable.repeats else "The last phase goes on for ever.", "quiet")


def _plan(plan: Plan, crews: Mapping[str, int]) -> tuple[str, ...]:
    if isinstance(plan, Service):
        which = "all" if plan.renew == "all" else "those failed"
        return brief(plan.items), f"service every {number(plan.every)} h renews {which}", "", ""
    assert isinstance(plan, Repair)
    time = f"{number(plan.time)} h" if isinstance(plan.time, float) else _words(plain(plan.time))
    crew = "no wait" if plan.crew is None else f"{plan.crew} ({crews[plan.crew]:,})"
    spares = "no wait"
    if store := plan.stocked:
        lead = "never restocked" if store.lead is None else f"lead {number(store.lead)} h"
        spares = f"{store.stock:,} in stock, {lead}"
    return brief(plan.items), f"repair takes {time}", crew, spares


def _table(columns: tuple[str, ...], rows: list) -> Table:
    if len(rows) > _MOST_ROWS:
        rows[_MOST_ROWS:] = [(f"{len(rows) - _MOST_ROWS:,} more", *[""] * (len(columns) - 1))]
    return Table(columns, rows, labels=len(columns))


def _life(unit: Unit) -> str:
    shares = ", ".join(f"{mode.name} {number(100 * mode.share)}%" for mode in unit.modes)
    return _words(plain(unit.law)) + (f"; {shares}" if shares else "")


def _heat(unit: Unit) -> str:
    if unit.arrhenius is None:
        return "no effect"
    words = f"life at {number(unit.arrhenius.at)} °C, Ea {number(unit.arrhenius.ea)} eV"
    return f"{words}, rise {number(unit.rise)} K" if unit.rise else words


def _words(data: object, nested: bool = False) -> str:
    """A piece of a model file on one line, with long lists cut short."""
    if isinstance(data, dict):
        # Neighbouring names with one value are written as a range.
        runs = [
            ([key for key, _ in run], value) for value, run in groupby(data.items(), itemgetter(1))
        ]
        items = [f"{key}: {_words(value, True)}" for keys, value in runs[:9] for key in fold(keys)]
        count = max(len(runs), len(items))
    elif isinstance(data, list):
        items, count = [_words(item, True) for item in data[:9]], len(data)
    else:
        return number(data) if isinstance(data, float) else str(getattr(data, "__name__", data))
    text = ", ".join(items if count <= 9 else [*items[:4], "…"])
    return text if not nested else f"{{{text}}}" if isinstance(data, dict) else f"[{text}]"
