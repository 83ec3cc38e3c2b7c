"""The checks of a model's phases and maintenance."""

import math
from collections.abc import Iterator, Mapping

from eventrel.errors import Fault, suggest
from eventrel.laws import Law
from eventrel.model.description import Description
from eventrel.model.lowered import LoweredRule
from eventrel.model.maintenance import Repair, Service
from eventrel.model.names import brief, enclosing
from eventrel.model.scope import Scope
from eventrel.typed import time_text

# Services, or changes of phase that are events, in one mission.
MAX_TURNS = 1_000_000
# As a share of the mission. It is 5 ms in 15 years.
_LEAST_PHASE = 1e-11


def faults(model: Description) -> Iterator[Fault]:
    repairs = [(i, plan) for i, plan in enumerate(model.maintenance) if isinstance(plan, Repair)]
    first = {name: index for index, plan in reversed(repairs) for name in plan.items}
    for index, plan in repairs:
        if plan.crew is not None and plan.crew not in model.crews:
            mend = suggest(plan.crew, model.crews)
            mend = mend if model.crews else f"add 'crews: {{{plan.crew}: 1}}'"
            yield Fault(f"no crew is named {plan.crew!r}; {mend}", ("maintenance", index, "crew"))
        for name in plan.items:
            outer = [path for path in enclosing(name) if path in first]
            if outer or first[name] != index:
                other = f"that of {outer[0]}, which holds it" if outer else f"entry {first[name]}"
                problem = f"{name} would be under two repairs, this one and {other}; keep one"
                yield Fault(problem, ("maintenance", index, "repair", name))
                break
    for index, entry in enumerate(model.maintenance):
        if isinstance(entry, Service) and (count := model.mission / entry.every) > MAX_TURNS:
            problem = f"the mission would have {count:.2g} services; the limit is {MAX_TURNS:,}"
            yield Fault(f"{problem}. Check the unit", ("maintenance", index, "every"))


def endless(root: Scope, rules: Mapping[Scope, list[LoweredRule]]) -> Iterator[Fault]:
    """What would keep a history from ever reaching the end of the mission."""
    model = root.definition
    for scope in root.in_use if model.maintenance else ():
        for rule in rules[scope]:
            for shock in (s for s in rule.shocks if s.law.cumulative_hazard(0.0) == math.inf):
                problem = (
                    f"with maintenance, {shock.name} would strike again and again at time zero"
                )
                yield Fault(
                    f"{problem}; give it a 'life' above zero", (*scope.place, *rule.at("life"))
                )
    for index, phase in enumerate(model.phases if root.hardware.stepped else ()):
        if phase.duration < _LEAST_PHASE * model.mission:
            problem = f"is under {_LEAST_PHASE:g} of the mission, and would be lost in rounding"
            mend = "make it longer, and lower its factors to match"
            yield Fault(f"{problem}; {mend}", ("phases", index, "duration"))
    if model.phases and model.repeat_phases:
        hardware = root.hardware
        count = model.mission / hardware.timetable.period * len(model.phases)
        if count > (1e12 if not hardware.stepped else MAX_TURNS):
            yield Fault(
                f"the mission would have {count:.2g} changes of phase; the limit is "
                f"{MAX_TURNS:,}, or 1e+12 if the phases change only how fast parts age. Check the "
                "durations' units",
                ("phases",),
            )


def idle_plans(model: Description) -> Iterator[Fault]:
    """Maintenance that changes nothing."""
    repaired = {n for plan in model.maintenance if isinstance(plan, Repair) for n in plan.items}
    used = {plan.crew for plan in model.maintenance if isinstance(plan, Repair)}
    for crew in (crew for crew in model.crews if crew not in used):
        problem = f"no repair uses this crew, so it has no effect; add 'crew: {crew}' to one"
        yield Fault(problem, ("crews", crew))
    for index, plan in enumerate(model.maintenance):
        place = "maintenance", index
        if isinstance(plan, Service):
            if plan.every >= model.mission:
                problem = (
                    f"the first service, at {time_text(plan.every)}, is not within the mission"
                )
                yield Fault(f"{problem}, so it has no effect there", (*place, "every"))
            if plan.renew == "failed" and (both := [n for n in plan.items if n in repaired]):
                problem = (
                    f"has no effect on {brief(both)}, since a service skips what awaits repair"
                )
                yield Fault(problem, (*place, "service"))
            if plan in model.maintenance[:index]:
                yield Fault("repeats an earlier entry, and so has no effect", (*place, "service"))
        elif isinstance(plan, Repair):
            hours = plan.time.age_at(math.log(2)) if isinstance(plan.time, Law) else plan.time
            if hours >= model.mission:
                problem = f"a typical repair takes {hours:,.4g} h, and so outlasts the mission"
                yield Fault(f"{problem}; check its unit", (*place, "time"))
            if not plan.spares:
                continue
            if (plan.spares.lead or 0) >= model.mission:
                problem = "no spare that is ordered comes within the mission; check the unit"
                yield Fault(problem, (*place, "spares", "lead"))
            elif not plan.stocked:
                problem = "with no wait for a spare the stock has no effect; check the lead time"
                yield Fault(problem, (*place, "spares", "lead"))
            elif not plan.spares.stock and plan.spares.lead is None:
                problem = (
                    "with no stock and no 'lead' there is never a spare, so nothing is repaired"
                )
                yield Fault(problem, (*place, "spares"))


def idle_phases(root: Scope) -> Iterator[Fault]:
    """Settings of phases that change nothing, or more than they seem to."""
    model = root.definition
    if model.repeat_phases and len(model.phases) < 2:
        yield Fault("has no effect without two 'phases' or more", ("repeat_phases",))
    warms = {name for name, unit in root.units.items() if unit.feels_heat}
    for index, phase in enumerate(model.phases):
        place = "phases", index
        if index == root.hardware.timetable.turns:
            problem = (
                f"starts after the mission's {time_text(model.mission)}, and has no effect on R"
            )
            yield Fault(problem, place)
        for key, given in (("temperature", phase.temperature is not None), ("rise", phase.rise)):
            if given and not warms:
                yield Fault("has no effect, since no part has an 'arrhenius' law", (*place, key))
        for name, key, _ in phase.named():
            if key == "rise" and warms and warms.isdisjoint(root.inside(name)):
                yield Fault(
                    f"has no effect on {name}, which has no Arrhenius law", (*place, key, name)
                )
                break
            if key != "rise" and (outer := getattr(phase, key).keys() & {*enclosing(name)}):
                problem = f"{name} is inside {min(outer)}, so its two factors multiply"
                yield Fault(problem, (*place, key, name))
                break
