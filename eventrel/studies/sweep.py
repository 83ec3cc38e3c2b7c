"""MTTF and R against temperature or any other value, with dependent and independent parts."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Unpack

import eventrel
from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, quoted
from eventrel.model.model import Model
from eventrel.model.scenario import Scenario
from eventrel.model.uncertainty import fit_notes, point_value_notes
from eventrel.physics.thermal import Profile
from eventrel.record import Record
from eventrel.runs.labels import scenario_label
from eventrel.runs.options import Options, takes_options
from eventrel.runs.result import Result
from eventrel.spec import plain
from eventrel.studies.runs import (
    alike,
    check_model,
    compare,
    own_temperatures,
    part_of,
    plan,
    with_availability,
)
from eventrel.system.system import System, find_scenario, resolve

MAX_POINTS = 500
TEMPERATURE = "temperature"


@dataclass(frozen=True, eq=False)
class Point:
    """`value` is a number in the sweep's `unit` where it can be. `temperature` is °C, if steady."""

    value: Any
    temperature: float | None
    dependent: Result
    independent: Result


@dataclass(frozen=True, eq=False)
class Sweep(Record):
    """The value at `path`, at each of `points`. `unit` is None unless all are numbers of one."""

    name: str | None
    path: str
    unit: str | None
    scenario: str | None
    points: tuple[Point, ...]
    replications: int
    seed: int
    notes: tuple[Caveat, ...]
    version: str = eventrel.__version__


@takes_options
def sweep(
    model: Model,
    values: str | Iterable[Any],
    n: int | None = None,
    *,
    path: str = TEMPERATURE,
    scenario: Scenario | str | None = None,
    rare: bool = False,
    **options: Unpack[Options],
) -> Sweep:
    """Run the model with each of `values` at the dotted `path`, all on the same draws.

    `values` is a list, or text: "225:325:25", "1:1000:x10" or "1 y, 5 y". `rare` measures a very
    small 1 − R. The other options are those of `simulate`.
    """
    check_model(model)
    given = read_values(values, path) if isinstance(values, str) else list(values)
    if not 0 < len(given) <= MAX_POINTS:
        raise InputError(f"a sweep has from 1 to {MAX_POINTS} values, not {len(given):,}", (path,))
    base = find_scenario(model, scenario)
    systems = [_at(model, base, path, value) for value in given]
    pairs = [[system, system.independent()] if system.rules else [system] for system in systems]
    sampling = plan([s for pair in pairs for s in pair], n, rare, **options)
    unit, shown = _as_numbers(given, systems, path)
    lives = []
    for index, pair in enumerate(pairs):
        stage = part_of(sampling, index, 1, len(pairs))
        lives.append(
            [_light(r) for r in compare(pair, [model.name] * len(pair), stage, "sweep", rare)]
        )
    ruled = alone = with_availability([pair[0] for pair in lives], systems, sampling)
    if any(system.rules for system in systems):
        alone = with_availability([pair[-1] for pair in lives], [p[-1] for p in pairs], sampling)
    steady = (None if isinstance(s.temperature, Profile) else s.temperature for s in systems)
    points = list(map(Point, shown, steady, ruled, alone))
    notes = [*point_value_notes(model), *fit_notes(model)]
    if len(points) > 1 and all(alike(points[0].dependent, p.dependent) for p in points):
        said = f"{path} changes nothing over these values: every point is the same."
        notes.append(Caveat(Kind.NO_EFFECT, said))
    if path == TEMPERATURE and isinstance(model.temperature, Profile) and unit:
        said = "Each point is a steady temperature, in place of the model's cycle."
        notes.append(Caveat(Kind.TEMPERATURE, said))
    if path == TEMPERATURE:
        notes += own_temperatures(model)
    if path in base.set or (path == TEMPERATURE and base.temperature is not None):
        said = f"The values swept take the place of the scenario's own {path}."
        notes.append(Caveat(Kind.LEFT_OUT, said))
    label = None if scenario is None else scenario_label(scenario)
    return Sweep(
        model.name, path, unit, label, tuple(points), sampling.n, sampling.seed, tuple(notes)
    )


def _at(model: Model, scenario: Scenario, path: str, value: Any) -> System:
    others = {key: setting for key, setting in scenario.set.items() if key != path}
    return resolve(model, scenario.model_copy(update={"set": others | {path: value}}))


def _light(result: Result) -> Result:
    """Without its lifetimes, which are replayed if they are asked for."""
    return replace(result, _replay=replace(result._replay, kept=[]))


def _as_numbers(given: list[Any], systems: list[System], path: str) -> tuple[str | None, list[Any]]:
    if path == TEMPERATURE and all(isinstance(s.temperature, float) for s in systems):
        return "°C", [system.temperature for system in systems]
    if path == "mission":
        return "h", [system.mission for system in systems]
    try:
        amounts, kinds = zip(*map(units.quantity, given), strict=True)
    except InputError:
        kinds = ()
    if len(set(kinds)) != 1:
        return None, [plain(value) for value in given]
    # The unit as it was typed, since eV and FIT are not lower case.
    return str(given[0]).strip()[-len(kinds[0]) :] if kinds[0] else "", list(amounts)


def read_values(text: str, path: str = TEMPERATURE) -> list[Any]:
    """Values and ranges parted by commas, or by semicolons where a comma marks decimals."""
    values: list[Any] = []
    try:
        for item in map(str.strip, text.split(";" if ";" in text else ",")):
            if not item or re.match(r"0\d\d\b", item):
                raise InputError(
                    f"cannot read {quoted(text)}; write a list as 900,1000 or a range as 225:325:25"
                )
            values += _range(item, path == TEMPERATURE) if ":" in item else [item]
    except InputError as error:
        raise InputError(fault.under(path) for fault in error.faults) from None
    return values


def _range(text: str, thermal: bool) -> list[Any]:
    """FIRST:LAST:STEP, with LAST included; a step written x10 multiplies."""
    if len(pieces := [piece.strip() for piece in text.split(":")]) != 3:
        raise InputError(f"{quoted(text)} is not a range; write FIRST:LAST:STEP, as 225:325:25")
    multiplies = pieces[2][:1] in ("x", "X", "*", "×")
    (first, unit), (last, last_unit) = map(units.quantity, pieces[:2])
    step, step_unit = units.quantity(pieces[2][multiplies:])
    if thermal and step_unit and not multiplies:
        # A step of 25 K is one of 25 °C too.
        step, step_unit = units.kelvin_difference(pieces[2]), ""
        step /= units.kelvin_difference(f"1 {unit}")
    if last_unit != unit or step_unit not in ("", unit):
        raise InputError(f"the units in {quoted(text)} differ; give both ends the same one")
    if multiplies and not (first * last > 0 and step > 0):
        raise InputError(f"{quoted(text)} multiplies, so it cannot reach or cross zero")
    span, stride = (math.log(last / first), math.log(step)) if multiplies else (last - first, step)
    if stride == 0 or not abs(span / stride) < MAX_POINTS:
        raise InputError(f"{quoted(text)} has over {MAX_POINTS} values; take a larger step")
    stride = math.copysign(stride, span)
    offsets = [k * stride for k in range(math.floor(span / stride + 1e-9) + 1)]
    # Rounding takes off what binary fractions add: 0.1 + 0.2 is then 0.3, and -0.3 + 0.3 is 0.
    digits = 11 - math.floor(math.log10(abs(stride)))
    amounts = [
        float(f"{first * math.exp(x):.12g}") if multiplies else round(first + x, digits)
        for x in offsets
    ]
    typed = pieces[0][-len(unit) :]
    return [f"{amount!r} {typed}" if unit else amount for amount in amounts]
