"""A log of system tests or field returns: what failed in each system, and when it was stopped."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from eventrel import units
from eventrel.engines.simpy.draws import draws
from eventrel.engines.simpy.engine import SimpyEngine
from eventrel.errors import InputError, quoted
from eventrel.fitting.columns import Context, as_columns, numbers, option, refuse, temperatures
from eventrel.fitting.life_data import status_kinds
from eventrel.model.model import Model
from eventrel.model.scenario import Scenario
from eventrel.system.system import resolve

MAX_SYSTEMS = 100_000
_COLUMNS = ("system", "component", "hours", "status", "mode", "celsius", "count")
_BLANK = ("", "nan", "None", "<NA>")
# The most, in kelvin, by which the rows of one system may differ from their mean.
_WANDER = 5.0


class Row(NamedTuple):
    """A failure or a survival, of the `component` or, if that is empty, of the system."""

    hours: float
    component: str
    failed: bool
    mode: str
    place: int  # among the log's rows


@dataclass(frozen=True)
class Tested:
    """`count` systems with one history, whose `rows` are in order of time."""

    name: str
    rows: tuple[Row, ...]
    celsius: float | None
    count: int


@dataclass(frozen=True, eq=False)
class SystemLog:
    """`lines` are those of the rows in their `file`, and `reading` says how that was read."""

    systems: tuple[Tested, ...] = field(repr=False)
    file: str | None = None
    reading: tuple[str, ...] = ()
    context: Context = field(default_factory=Context, repr=False)
    lines: tuple[int, ...] = field(default=(), repr=False)

    def error(self, row: Row, problem: str) -> InputError:
        if self.lines:
            return InputError(problem, file=self.file, line=self.lines[row.place])
        return InputError(problem, (f"row {row.place}",))


def system_log(data: Any) -> SystemLog:
    """From a mapping of columns as `fit_dependence` describes."""
    if isinstance(data, SystemLog):
        return data
    columns = as_columns(data, _COLUMNS, "load_system_log")
    if missing := [key for key in _COLUMNS[:3] if key not in columns]:
        raise InputError(f"give the column {missing[0]!r}")

    def words(key: str) -> list[str]:
        cells = columns[key].astype(str) if key in columns else [""] * len(hours)
        return ["" if cell in _BLANK else str(cell) for cell in cells]

    hours, count = numbers(columns, "hours"), numbers(columns, "count", 1.0)
    refuse(~((hours >= 0) & (hours <= 1e30)), "hours", "a time must be from 0 to 1e30 h")
    names, parts, marks = words("system"), words("component"), words("status")
    refuse(np.array(names) == "", "system", "the system is missing; name it on every row")
    whole = (count >= 1) & (count <= 1e12) & (count == count.round())
    refuse(~whole, "count", "a count is a whole number of systems, from 1")
    kinds = status_kinds(marks) | {"": ""}
    known = np.array([kinds[mark] in ("failed", "yes", "right", "no", "") for mark in marks])
    refuse(~known, "status", "write F for a failure, and S for a system that still worked")
    celsius, places = temperatures(columns), dict[str, list[int]]()
    for place in np.argsort(hours, kind="stable").tolist():
        places.setdefault(names[place], []).append(place)
    if len(places) > MAX_SYSTEMS:
        mend = "give the systems that had no failure a row for each time, with a count"
        raise InputError(f"there are over {MAX_SYSTEMS:,} systems, the limit; {mend}")
    systems, modes = [], words("mode")
    for name in dict.fromkeys(names):
        own, heat = places[name], None
        failed = [kinds[marks[k]] in ("failed", "yes") if marks[k] else bool(parts[k]) for k in own]
        if count[own].max() > 1 and (len(own) > 1 or parts[own[0]]):
            problem = "a count is for systems that were stopped with no failure, on one row"
            raise InputError(f"{problem}; give each failure its own row", ("count", own[0]))
        if celsius is not None:
            heat = round(float(celsius[own].mean()), 6)
            if np.abs(celsius[own] - heat).max() > _WANDER:
                mend = "give each system one, or describe the steps as the model's phases"
                problem = f"{quoted(name)} changes its temperature; {mend}"
                raise InputError(problem, ("celsius", own[-1]))
        rows = (
            Row(float(hours[k]), parts[k], f, modes[k], k) for k, f in zip(own, failed, strict=True)
        )
        systems.append(Tested(name, tuple(rows), heat, int(count[own[0]])))
    return SystemLog(tuple(systems))


def simulate_log(
    model: Model,
    n: int,
    *,
    seed: int = 0,
    until: float | str | None = None,
    scenario: Scenario | str | None = None,
) -> SystemLog:
    """The log of a simulated test of `n` systems, for `fit_dependence` or `save`.

    Each runs until it fails, or is stopped at the time `until`. They are the first `n` histories
    that `simulate` gives for this seed.
    """
    system = resolve(model, scenario)
    check_loggable(bool(system.maintenance), n)
    if system.forced or system.protected:
        raise InputError(
            "a log cannot show that a component was forced to fail or protected, and a fit would "
            "put that down to the rules; use a scenario with no 'fail' or 'protect'"
        )
    end = np.inf if until is None else option("until", until, units.hours, 1e-30, 1e30)
    engine, systems, place = SimpyEngine(system, seed), [], 0
    end = min(end, engine.horizon) if until is None else end
    felt = any(unit.feels_heat for unit in system.units.values())
    heat = system.temperature if felt and isinstance(system.temperature, float) else None
    for number, drawn in enumerate(draws(system, seed, np.arange(n)), 1):
        history = engine.history(drawn)
        life, modes = history.run(end), history.state.modes
        seen = [(time, name) for name, time in history.failures.items() if name not in system.gates]
        if life == end == np.inf:
            raise InputError("some of these systems never fail; give a time at which to stop them")
        if not seen or seen[-1][0] != life:
            seen.append((min(life, end), ""))
        rows = (
            Row(time, name, bool(name) or life <= end, modes.get(name) or "", k)
            for k, (time, name) in enumerate(seen, place)
        )
        systems.append(Tested(f"S{number}", tuple(rows), heat, 1))
        place += len(seen)
    return SystemLog(tuple(systems))


def check_loggable(maintained: bool, n: int | None) -> None:
    if maintained:
        raise InputError(
            "a log of failures does not say what was renewed, or when; take 'maintenance' out of "
            "the model, and log each system up to its first repair"
        )
    if not isinstance(n, int | np.integer) or not 1 <= n <= MAX_SYSTEMS:
        raise InputError(
            f"say how many systems the log has, from 1 to {MAX_SYSTEMS:,}, as with -n 50"
        )
