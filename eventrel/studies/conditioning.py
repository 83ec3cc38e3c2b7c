"""A system conditioned on its known past: these failed at these times, and nothing else has.

The known failures fix every weight, speed and law up to now, so they fix the hazard that each
survivor has consumed. A threshold is exponential, so one that is known to exceed that hazard is
that hazard plus a fresh draw.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from eventrel.engines.simpy.circuit import Circuit
from eventrel.engines.simpy.component import FAILED, IDLE, OPERATING
from eventrel.engines.simpy.draws import Draws, Wiring
from eventrel.errors import InputError
from eventrel.laws import Law, Probability, Table
from eventrel.model.names import brief
from eventrel.model.rules import Copula, Process, Rule, When
from eventrel.system.system import System

# Past these a fresh draw is lost in rounding: added to a hazard, or as a copula's uniform.
_MOST_HAZARD, _MOST_COUPLED_HAZARD = 1e9, 25.0


@dataclass(frozen=True)
class Past:
    system: System
    idle: tuple[str, ...]
    # The hazard consumed by all components, which is how many failures the model expected.
    exposure: float


@dataclass(frozen=True)
class _Strike:
    """A rule that fails its `targets`, certainly or by chance, once all its `triggers` have."""

    triggers: tuple[str, ...]
    targets: tuple[str, ...]
    certain: bool
    label: str


def _strikes(wiring: Wiring, failed: dict[str, float]) -> Iterator[_Strike]:
    """Those that the known failures have set off."""
    for rule, label in zip(wiring.system.rules, wiring.labels, strict=True):
        if isinstance(rule, When) and _fired(rule, failed) and rule.probability > 0:
            yield _Strike(rule.when, rule.fails, rule.probability == 1, label)
    for position, partners in wiring.partners.items():
        for name in filter(partners.__contains__, failed):
            at_once = tuple(other for other, r in partners[name].items() if r == 1)
            yield _Strike((name,), at_once, True, wiring.labels[position])


def _fired(rule: Rule, failed: dict[str, float]) -> bool:
    return isinstance(rule, When) and all(name in failed for name in rule.when)


def conditioned(system: System, failed: dict[str, float], now: float) -> Past:
    """A system whose every history has this past. A past that cannot happen is refused."""
    if any(isinstance(rule, Process) for rule in system.rules):
        raise InputError("the past of a Python process is unknown; remove it for a remaining life")
    wiring = Wiring(replace(system, forced=failed, protected=frozenset(system.units)), 0)
    circuit = Circuit(wiring, Draws(0, [math.inf] * len(wiring.order), {}))
    if (end := circuit._run(until=now)) <= now:
        dead = brief(name for name, time in failed.items() if time <= end)
        raise InputError(f"with {dead} failed, the system ended at {end:,g} h; no life remains")
    parts, left = circuit._components, circuit._left
    for name, time in failed.items():
        if parts[name].state != FAILED:
            raise InputError(
                f"{name} cannot fail at {time:,g} h: its path broke at {left[name]:,g} h and it "
                "went idle; leave it out, or set 'broken_paths: active'"
            )
    working = {name for name in system.units if parts[name].state == OPERATING}
    # A copula or a shock that has no operating member has no say in the future.
    rules = [r for r in system.rules if not isinstance(r, Copula) or working & set(r.copula)]
    coupled = {name for rule in rules if isinstance(rule, Copula) for name in rule.copula}
    ahead = {n for n, s in wiring.shocks.items() if not s.fails or working.intersection(s.fails)}
    consumed = {
        name: parts[name].consumed_by(left.get(name, now))
        for name in wiring.order
        if name in system.units or name in ahead
    }
    for name, hazard in consumed.items():
        if hazard > (_MOST_COUPLED_HAZARD if name in coupled else _MOST_HAZARD):
            raise InputError(
                f"under its life law {name} cannot last until {left.get(name, now):,g} h, so the "
                "model does not describe this unit; check the times, their units and the law"
            )
    worn = _worn_out(wiring, failed, left, coupled)
    for name in worn:
        if parts[name].speed == 0 and failed[name] > parts[name].since:
            raise InputError(
                f"{name} cannot fail at {failed[name]:,g} h: it was a cold spare, which does not "
                "age; check the times, or give its standby rule a 'dormant' above 0"
            )
        if (
            failed[name] > 0
            and consumed[name] <= wiring.at_birth[name]
            and _cannot_wear(parts[name].law)
        ):
            raise InputError(
                f"under its life law {name} cannot fail at {failed[name]:,g} h, so the model does "
                "not describe this unit; check the time, its unit and the law"
            )
        if name in coupled and consumed[name] <= wiring.at_birth[name]:
            raise InputError(
                f"{name} had not begun to wear at {failed[name]:,g} h, so its copula cannot say "
                "what that failure means for the other members; give a later time"
            )
    wore_out = {name: consumed[name] for name in worn if name in coupled}
    informative = (working | ahead | coupled) - wore_out.keys()
    # The rules that have fired have had their chances, and the survivors came through them.
    spent = {"fails": (), "probability": 1.0}
    future = replace(
        system,
        rules=tuple(r.model_copy(update=spent) if _fired(r, failed) else r for r in rules),
        forced=failed,
        protected=frozenset(left),
        outlasts={name: hazard for name, hazard in consumed.items() if name in informative},
        wore_out=wore_out,
    )
    idle = tuple(name for name in system.units if parts[name].state == IDLE)
    return Past(future, idle, sum(consumed[name] for name in system.units))


def _cannot_wear(law: Law) -> bool:
    """Whether no wear so far means that the law rules a failure out, and is not mere underflow."""
    return all(
        isinstance(leaf, Table | Probability) or getattr(leaf, "location", 0)
        for leaf in law._leaves()
    )


def _worn_out(
    wiring: Wiring, failed: dict[str, float], left: dict[str, float], coupled: set[str]
) -> list[str]:
    """The failures that no rule or shock brought about.

    Two parts all but never wear out at one instant, so a failure that another of the same instant
    can explain is put down to it.
    """
    together: dict[float, set[str]] = {}
    for name, time in failed.items():
        together.setdefault(time, set()).add(name)
    acting: dict[float, list[_Strike]] = {time: [] for time in together}
    for strike in _strikes(wiring, failed):
        time = max(failed[name] for name in strike.triggers)
        acting[time].append(strike)
        for name in strike.targets if strike.certain else ():
            if left.get(name, math.inf) >= time and failed.get(name) != time:
                raise InputError(
                    f"by the rule '{strike.label}', {name} fails at {time:,g} h for certain; "
                    "list it at that time, or change the rule"
                )
    for name, shock in wiring.shocks.items():
        # A shock spares no operating member, so it can only have come when the last one left.
        time = max((left.get(member, math.inf) for member in shock.fails), default=math.inf)
        if time in together and all(left[m] < time or m in together[time] for m in shock.fails):
            acting[time].append(_Strike((name,), shock.fails, True, name))
    worn: list[str] = []
    for time, names in together.items():
        worn += _origins(names, acting[time], set(wiring.shocks), coupled, time)
    return sorted(worn, key=wiring.order.__getitem__)


def _origins(
    names: set[str], strikes: list[_Strike], shocks: set[str], coupled: set[str], time: float
) -> set[str]:
    """Which of one instant's failures wore out. Doubt is refused where a copula would hear it."""

    def unexplained(origins: set[str]) -> set[str]:
        waiting, before = (names | shocks) - origins, -1
        while len(waiting) != before:
            before = len(waiting)
            for strike in strikes:
                if waiting.isdisjoint(strike.triggers):
                    waiting.difference_update(strike.targets)
        return waiting & names

    origins = names - {name for s in strikes for name in set(s.targets) - set(s.triggers)}
    rest = unexplained(origins)
    if not rest & coupled:
        return origins
    suspects = {name for strike in strikes for name in strike.triggers} & shocks | rest
    enough = {name for name in suspects if not unexplained(origins | {name})}
    if not enough or (len(enough) > 1 and enough & coupled):
        raise InputError(
            f"at {time:,g} h, {brief(sorted((enough or rest) & coupled))} may have worn out or "
            f"been struck by '{strikes[0].label}', and the copula's other members fare differently "
            "in each case; take the rule that did not act out of the model"
        )
    return origins | (enough & coupled)
