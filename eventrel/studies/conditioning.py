"""A system conditioned on its known past: these failed at these times, and nothing else has.

The known failures fix every weight, speed and law up to now, so they fix the hazard that each
survivor has consumed. A threshold is exponential, so one that is known to exceed that hazard is
that hazard plus a fresh draw.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import chain

from eventrel.engines.simpy.component import Component
from eventrel.engines.simpy.draws import Draws
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.engines.streams import chance_streams
from eventrel.errors import InputError
from eventrel.exact.formula import is_common_cause
from eventrel.laws import Law, Probability, Table
from eventrel.model.effects import Action, Effect
from eventrel.model.hardware import mode_label
from eventrel.model.model import Forced
from eventrel.model.names import brief
from eventrel.system.instances import STRUCTURE
from eventrel.system.state import FAILED, IDLE
from eventrel.system.system import System
from eventrel.typed import time_text

# Past these a fresh draw is lost in rounding: added to a hazard, or as a copula's uniform.
_MOST_HAZARD, _MOST_COUPLED_HAZARD = 1e9, 25.0
_COLD = (
    "{} cannot fail at {}: it was a cold spare or switched off, and did not age; check the "
    "times, or give its standby rule a 'dormant' or its phase a 'speed' above 0"
)


@dataclass(frozen=True)
class Conditioned:
    system: System
    idle: tuple[str, ...]
    # The hazard consumed by all components, which is how many failures the model expected.
    exposure: float


def conditioned(system: System, known: Mapping[str, Forced], now: float) -> Conditioned:
    """A system whose every history has this past. A past that cannot happen is refused."""
    if any(callback.process for callback in system.callbacks):
        raise InputError("the past of a Python process is unknown; remove it for a remaining life")
    if system.maintenance:
        raise InputError(
            "a remaining life is for a unit that is not maintained: a list of failures does not "
            "say what has been renewed, or when. Use 'run' or 'availability', which start from new"
        )
    if system.starts and system.returns:
        raise InputError(
            "where phases change the diagram a spare may be called more than once, and a list of "
            "failures does not say how often it has started; remove 'start' for a remaining life"
        )
    for effect in (e for shock in system.shocks for e in system.effects_of.get(shock, ())):
        if not is_common_cause(system, effect):
            raise InputError(
                f"the failures cannot tell whether '{effect.rule}' has acted; remove it"
            )
    system = replace(
        system,
        forced={name: each.time for name, each in known.items()},
        forced_modes={name: each.mode for name, each in known.items() if each.mode},
    )
    engine = SimpyEngine(replace(system, protected=frozenset(system.units)), 0)
    spared = dict.fromkeys(chance_streams(system.effects, 0), 1.0)
    history = engine.history(Draws(0, 0, [math.inf] * len(system.actors), spared))
    if (end := history.run(until=now)) <= now:
        dead = brief(dict.fromkeys(each.named for each in known.values() if each.time <= end))
        when = time_text(end, now)
        raise InputError(f"with {dead} failed, the system ended at {when}; no life remains")
    parts, left, states = (
        history.components,
        history.idle_since | history.failures,
        history.state.of,
    )
    for time, _, name in known.values():
        if not any(states[own] == FAILED for own in system.inside(name)):
            broke = max(left.get(own, math.inf) for own in system.inside(name))
            why = f"its path broke at {time_text(broke)} and it went" if broke <= time else "it was"
            raise InputError(
                f"{name} cannot fail at {time_text(time)}: {why} idle; leave it out, or set "
                "'broken_paths: active'"
            )
    failed = {name: time for name, time in system.forced.items() if states[name] == FAILED}
    gone = (FAILED,) if system.returns else (FAILED, IDLE)  # What is idle may wake.
    working = {name for name in system.units if states[name] not in gone}
    # A copula or a shock that has no operating member has no say in the future.
    couplings = tuple(c for c in system.couplings if working.intersection(c.members))
    coupled = {name for coupling in couplings for name in coupling.members}
    ahead = {n for n, s in system.shocks.items() if s.fatal or working & {*system.struck_by(n)}}
    until = {name: left.get(system.owner(name), now) for name in (*system.wearing, *ahead)}
    until = {name: max(time, parts[name].since) for name, time in until.items()}
    consumed = {name: parts[name].consumed_by(time) for name, time in until.items()}
    for name, hazard in consumed.items():
        if hazard > (_MOST_COUPLED_HAZARD if name in coupled else _MOST_HAZARD):
            raise InputError(
                f"under its life law {name} cannot last until {time_text(until[name])}, so the "
                "model does not describe this unit; check the times, their units and the law"
            )
    strikes = [e for e in system.effects_that(Action.STRIKE) if e.rule != STRUCTURE]
    fired = [e for e in strikes if not e.places and history.state.holds(e)]
    worn = _worn_out(system, fired, failed, left, coupled)
    worn = [n for n in worn if not any(_is_called(e, known[n].named, left) for e in strikes)]
    for path in dict.fromkeys(known[n].named for n in worn if known[n].named != n):
        _check_instance(system, path, [n for n in worn if known[n].named == path], parts, coupled)
    worn = [name for name in worn if known[name].named == name]
    for name in worn:
        _check_wear(system, name, parts, consumed, name in coupled)
    wore_out = {name: consumed[name] for name in worn if name in coupled}
    informative = (working | ahead | coupled) - wore_out.keys()
    # The strikes that have fired have had their chances, and the survivors came through them.
    spent = {e: set(e.amounts) for e in fired}
    for start in (effect for effect in strikes if effect.places):
        dormant = {name for effect, name in history.dormant if effect is start}
        spent[start] = {n for n in start.amounts if start.within.get(n, n) not in dormant}
    effects = (
        replace(e, amounts={n: x for n, x in e.amounts.items() if n not in spent[e]})
        if e in spent
        else e
        for e in system.effects
    )
    future = replace(
        system,
        effects=tuple(effect for effect in effects if effect.amounts),
        couplings=couplings,
        forced=failed,
        protected=frozenset(system.units.keys() - working),
        outlasts={name: h for name, h in consumed.items() if system.owner(name) in informative},
        wore_out=wore_out,
    )
    idle = tuple(name for name in system.units if states[name] == IDLE)
    return Conditioned(future, idle, sum(consumed[name] for name in system.wearing))


def _is_called(strike: Effect, name: str, left: dict[str, float]) -> bool:
    """Whether this is a spare that may not start, and that was wanted just when it failed."""
    members, least = strike.condition.members, strike.condition.at_least
    if not strike.places or name not in members or name not in left:
        return False
    ahead = [left.get(member, math.inf) for member in members[: members.index(name)]]
    return sum(t > left[name] for t in ahead) < least <= sum(t >= left[name] for t in ahead)


def _check_instance(
    system: System, path: str, names: list[str], parts: dict[str, Component], coupled: set[str]
) -> None:
    """Which of its components wore out, and how, is not known. That must not matter."""
    time, inside = system.forced[names[0]], {*system.inside(path)}
    clocks = [parts[clock] for name in names for clock in system.clocks_of(name)]
    if all(clock.speed == 0 and time > clock.since for clock in clocks):
        raise InputError(_COLD.format(path, time_text(time)))
    rules = [c.rule for c in system.couplings if coupled.intersection(c.members, names)]
    by_mode = (e for name in names for e in system.effects_of.get(name, ()) if e.condition.mode)
    rules += (effect.rule for effect in by_mode if not inside.issuperset(effect.amounts))
    if rules:
        raise InputError(
            f"the rule '{rules[0]}' depends on what failed inside {path}; list those components "
            "in its place, with their modes if they have any"
        )


def _check_wear(
    system: System,
    name: str,
    parts: dict[str, Component],
    consumed: dict[str, float],
    coupled: bool,
) -> None:
    """Refuse a failure by wear that the model rules out, or of which too little is told."""
    time, mode = system.forced[name], system.forced_modes.get(name)
    clocks = [
        c for c in system.clocks_of(name) if mode is None or c in (name, mode_label(name, mode))
    ]
    unworn = all(consumed[c] <= system.laws[c].cumulative_hazard(0.0) for c in clocks)
    if all(parts[c].speed == 0 and time > parts[c].since for c in clocks):
        raise InputError(_COLD.format(name, time_text(time)))
    if time > 0 and unworn and all(_cannot_wear(parts[c].law) for c in clocks):
        raise InputError(
            f"under its life law {name} cannot fail at {time_text(time)}, so the model does "
            "not describe this unit; check the time, its unit and the law"
        )
    if coupled and unworn:
        raise InputError(
            f"{name} had not begun to wear at {time_text(time)}, so its copula cannot say "
            "what that failure means for the other members; give a later time"
        )
    for effect in system.effects_of.get(name, ()) if mode is None else ():
        if effect.condition.mode:
            choices = " or ".join(system.blamed_as(name)[1:])
            raise InputError(
                f"the rule '{effect.rule}' depends on how {name} failed; write {choices}"
            )


def _cannot_wear(law: Law) -> bool:
    """Whether no wear so far means that the law rules a failure out, and is not mere underflow."""
    return all(
        isinstance(leaf, Table | Probability) or getattr(leaf, "location", 0)
        for leaf in law._leaves()
    )


def _worn_out(
    system: System,
    fired: list[Effect],
    failed: dict[str, float],
    left: dict[str, float],
    coupled: set[str],
) -> list[str]:
    """The failures that no rule or shock brought about.

    Two parts all but never wear out at one instant, so a failure that another of the same instant
    can explain is put down to it.
    """
    together: dict[float, set[str]] = {}
    for name, time in failed.items():
        together.setdefault(time, set()).add(name)
    acting: dict[float, list[Effect]] = {time: [] for time in together}
    for strike in (strike for strike in fired if any(strike.amounts.values())):
        time = max(left[name] for name in strike.condition.members)
        inside = (system.inside(strike.within.get(name, name)) for name in strike.amounts)
        acting[time].append(replace(strike, amounts=dict.fromkeys(chain(*inside))))
        for name, chance in strike.amounts.items():
            if (
                chance == 1
                and name in system.units
                and left.get(name, math.inf) >= time
                and failed.get(name) != time
            ):
                raise InputError(
                    f"by the rule '{strike.rule}', {name} fails at {time_text(time)} for certain; "
                    "list it at that time, or change the rule"
                )
    for strike in (e for shock in system.shocks for e in system.effects_of.get(shock, ())):
        # A shock spares no operating member, so it can only have come when the last one left.
        time = max(left.get(member, math.inf) for member in strike.amounts)
        if time in together and all(left[m] < time or m in together[time] for m in strike.amounts):
            acting[time].append(strike)
    worn: list[str] = []
    for time, names in together.items():
        worn += _origins(names, acting[time], set(system.shocks), coupled, time)
    return sorted(worn, key=system.rank.__getitem__)


def _origins(
    names: set[str], strikes: list[Effect], shocks: set[str], coupled: set[str], time: float
) -> set[str]:
    """Which of one instant's failures wore out. Doubt is refused where a copula would hear it."""

    def unexplained(origins: set[str]) -> set[str]:
        waiting, before = (names | shocks) - origins, -1
        while len(waiting) != before:
            before = len(waiting)
            for strike in strikes:
                if waiting.isdisjoint(strike.condition.members):
                    waiting.difference_update(strike.amounts)
        return waiting & names

    origins = names - {name for s in strikes for name in s.amounts.keys() - s.condition.members}
    rest = unexplained(origins)
    if not rest & coupled:
        return origins
    suspects = {name for strike in strikes for name in strike.condition.members} & shocks | rest
    enough = {name for name in suspects if not unexplained(origins | {name})}
    if not enough or (len(enough) > 1 and enough & coupled):
        raise InputError(
            f"at {time_text(time)}, {brief(sorted((enough or rest) & coupled))} may have worn out "
            f"or been struck by '{strikes[0].rule}', and the copula's other members fare "
            "differently in each case; take the rule that did not act out of the model"
        )
    return origins | (enough & coupled)
