"""Values so far from the usual that their unit is likely wrong.

The bounds are judgements. Each is set wide, since a false alarm costs more trust than a miss.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from eventrel import units
from eventrel.errors import Place
from eventrel.laws import Exponential, Law, Lognormal, Normal, Weibull
from eventrel.model.description import Description
from eventrel.model.effects import Action
from eventrel.model.hardware import Hardware, Unit
from eventrel.model.lowered import LoweredRule
from eventrel.model.names import brief
from eventrel.model.scope import Scope
from eventrel.model.slip import Slip
from eventrel.physics.thermal import Arrhenius, Profile
from eventrel.typed import Typed, time_text

# A life is absurd if the mission lasts this many medians. An exponential one survives that once
# in a million times. A weak branch, a switched law or an assumed mission is allowed far more.
_LIVES, _MANY_LIVES = 20, 5000
# Rates per hour that real parts' rates become when they are marked as FIT. Lower ones mean "never".
_TWICE_SCALED = 1e-21, 1e-13
_MOST_SIGMA, _LEAST_SPREAD = 5.0, 1e-3
# Hot-carrier wear has a small negative activation energy.
_ENERGIES, _LEAST_ENERGY = (-0.5, 3.5), 0.005
# °C. Life tests reach the first, and circuits the second. Above freezing in kelvin, a value is
# doubted too if a life of over ten years is stated there, or if it is far above the part's own.
_HOTTEST_TEST, _HOTTEST_USE, _LONGEST_TEST, _FAR_ABOVE = 390.0, 350.0, 1e5, 100.0


def _slip(problem: str, place: Place, names: Sequence[str] = ()) -> Slip:
    return Slip(problem, place, kind="implausible", components=tuple(names))


def shorter(law: Law, age: float) -> bool:
    """Whether the median life is under `age`, among parts that are sound at the start."""
    return float(law.cumulative_hazard(age)) - float(law.cumulative_hazard(0.0)) > math.log(2)


def _lives(model: Description) -> int:
    return _LIVES if model.gives_mission and not model.maintenance else _MANY_LIVES


def life_slips(root: Scope, rules: Mapping[Scope, list[LoweredRule]]) -> Iterator[Slip]:
    hardware, lives = root.hardware, _lives(root.definition)
    mission = hardware.mission
    queues = {scope: [q for rule in own for q in rule.queues] for scope, own in rules.items()}
    # Spares work in turn, so each need last only its share of the mission.
    turns: dict[str, float] = defaultdict(lambda: 1.0)
    for prefix, scope in root.prefixes.items():
        for queue in queues[scope.form]:
            for name in (c for member in queue.members for c in hardware.inside(prefix + member)):
                turns[name] *= len(queue.members) / queue.active
    like: dict[Unit, list[str]] = defaultdict(list)
    for name, unit in hardware.wearing.items():
        like[unit].append(name)
    told = list(_temperature(hardware, like))
    yield from told
    laws: dict[Law, list[str]] = defaultdict(list)
    thermal: dict[tuple[Arrhenius, bool], list[str]] = defaultdict(list)
    for unit, names in like.items():
        laws[unit.law] += names
        if unit.arrhenius:
            thermal[unit.arrhenius, not shorter(unit.law, _LONGEST_TEST)] += names
    for (arrhenius, lasting), names in thermal.items():
        for problem in _arrhenius(arrhenius, lasting, brief(names)):
            told.append(_slip(problem, _place(root, names[0], "arrhenius"), names))
            yield told[-1]
    explained = {name for slip in told for name in slip.components}
    speeds = {
        name: hardware.age(name, mission) / mission
        if hardware.phases and mission
        else hardware.speed(name)
        for name, *_ in like.values()
    }
    speeds = {name: speeds[names[0]] for names in like.values() for name in names}
    for law, names in laws.items():
        needed = {n: mission * speeds[n] / turns.get(hardware.owner(n), 1) for n in names}
        brief_ages = {age for age in set(needed.values()) if shorter(law, age / lives)}
        short = [n for n in names if needed[n] in brief_ages and n not in explained]
        if short:
            problems = [_short_life(law, brief(short), speeds[short[0]], mission, lives)]
        else:
            problems = list(_parameters(law, brief(names), min(needed.values()), mission))
        yield from (_slip(p, _place(root, names[0], "life"), short or names) for p in problems)


def rule_slips(scope: Scope, rules: list[LoweredRule]) -> Iterator[Slip]:
    hardware, lives = scope.hardware, _lives(scope.root.definition)
    mission = hardware.mission
    for rule in rules:
        for shock in rule.shocks:
            who = f"the common cause {shock.name}"
            problems = list(_parameters(shock.law, who, mission, mission))
            if shorter(shock.law, mission / lives):
                problems = [_short_life(shock.law, who, 1.0, mission, lives)]
            yield from (_slip(problem, rule.at("life")) for problem in problems)
        switched: dict[Law, list[str]] = defaultdict(list)
        for name, law in dict.fromkeys(rule.amounts(Action.SWITCH)):
            switched[law].append(name)
        for law, names in switched.items():
            who, age = f"{brief(names)}, once switched,", mission * hardware.speed(names[0])
            for problem in _parameters(law, who, age, mission):
                yield _slip(problem, rule.at("switch"), names)
        for queue in (queue for queue in rule.queues if queue.dormant > 1):
            problem = (
                f"the spares of '{rule.label}' age {queue.dormant:g} times as fast as working "
                f"members; if a percentage was meant, write 'dormant: {queue.dormant:g}%'"
            )
            yield _slip(problem, rule.at("dormant"), queue.members)


def _place(root: Scope, clock: str, key: str) -> Place:
    """Where a clock's life or Arrhenius law is written."""
    name, mode = root.hardware.split(clock)
    scope, name = root.homes[name]
    component = scope.definition.components[name]
    steps = ("modes", mode, key) if mode else (key,)
    holder = None if getattr(component, steps[0]) else scope.holder(component.part)
    if holder is None:
        return (*scope.place, "components", name, *steps)
    return (*holder.place, "parts", component.part or "", *steps)


def _short_life(law: Law, who: str, speed: float, mission: float, lives: float) -> str:
    median = law.age_at(float(law.cumulative_hazard(0.0)) + math.log(2))
    if median * lives >= mission:
        mend = f"its temperature shortens it {speed:,.0f} times, so check that and any 'rise'"
    else:
        # Of several mechanisms, the one at fault is the quickest.
        mend = _mend(max(law._leaves(), key=lambda leaf: float(leaf.cumulative_hazard(median))))
    return (
        f"the median life of {who} is {median / speed:.3g} h, in a mission of "
        f"{time_text(mission)}; " + mend
    )


def _mend(law: Law) -> str:
    match law:
        case Exponential(rate=float(rate)) if rate >= 1e4:
            return f"a bare rate is per hour, so write '{rate:g} FIT' or 'mean: {rate:g}' if meant"
        case Exponential(rate=float(rate)):
            return f"a bare rate is per hour, so write '{rate:g} FIT' or '{rate:g} /y' if meant"
        case Exponential(mean=float(mean)):
            meant = f"'rate: {mean:g}'" if mean < 1e-3 else f"'rate: {mean:g} FIT' or '{mean:g} y'"
            return f"a bare mean is in hours, so write {meant} if meant"
        case Weibull() if law.shape > law.scale and law.shape > 50:
            return "'scale' and 'shape' may be swapped"
        case Lognormal():
            return (
                f"a bare median is in hours, not years or ln(hours), so write '{law.median:g} y' "
                "if meant"
            )
    return "a bare time is in hours, so add its unit, as in '20 y'"


def _parameters(law: Law, who: str, age: float, mission: float) -> Iterator[str]:
    """`age` is what the law reaches within the mission."""
    for leaf in law._leaves():
        match leaf:
            case Exponential(rate=float(rate)) if rate * min(age, mission) > _MANY_LIVES:
                yield f"the life of {who} has a rate of {rate:g} an hour; {_mend(leaf)}"
            case Exponential(rate=float(rate)) if _TWICE_SCALED[0] <= rate <= _TWICE_SCALED[1]:
                fit = rate / units.FIT
                yield (
                    f"the life of {who} has a rate of {fit:g} FIT, far below any real part's; "
                    f"if {fit:g} an hour was meant, leave out 'FIT'"
                )
            case Lognormal() if leaf.sigma > _MOST_SIGMA:
                yield (
                    f"the life of {who} has a sigma of {leaf.sigma:g}; that is the standard "
                    "deviation of ln(life), which is seldom over 2, and not a time or a percentage"
                )
            case Normal() if leaf.sigma < _LEAST_SPREAD * leaf.mean:
                yield (
                    f"the life of {who} has a sigma of {leaf.sigma:g} h about a mean of "
                    f"{leaf.mean:,.6g} h; a normal law's sigma is a time, so add its unit"
                )


def _in_kelvin(celsius: float) -> str:
    mend = f"write '{celsius:g} K' if kelvin was meant, or else '{celsius:g} C'"
    return f"a bare temperature is in °C, so {mend}"


def _arrhenius(law: Arrhenius, lasting: bool, who: str) -> Iterator[str]:
    if not _ENERGIES[0] <= law.ea <= _ENERGIES[1] or 0 < abs(law.ea) < _LEAST_ENERGY:
        yield (
            f"the activation energy of {who} is {law.ea:g} eV, where most lie from 0.3 to 2 eV; "
            "check its sign and its unit"
        )
    hot = law.at > _HOTTEST_TEST or (lasting and law.at >= units.ZERO_CELSIUS - 1)
    if hot and not isinstance(law.at, Typed):
        yield f"the life of {who} is stated at {law.at:g} °C; {_in_kelvin(law.at)}"


def _temperature(hardware: Hardware, like: dict[Unit, list[str]]) -> Iterator[Slip]:
    references = [unit.arrhenius.at for unit in like if unit.arrhenius]
    stated = [(("phases", k), phase.temperature) for k, phase in enumerate(hardware.phases)]
    for place, given in [((), hardware.temperature), *stated] if references else ():
        hottest = max(level for _, level in given.profile) if isinstance(given, Profile) else given
        if hottest is None or isinstance(hottest, Typed):
            continue
        if hottest > min(_HOTTEST_USE, max(units.ZERO_CELSIUS - 1, max(references) + _FAR_ABOVE)):
            names = [name for unit, group in like.items() if unit.arrhenius for name in group]
            problem = f"the circuit runs at {hottest:g} °C; {_in_kelvin(hottest)}"
            yield _slip(problem, (*place, "temperature"), names)
