"""Which values of a model are estimated, and the search for their best."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import combinations

import numpy as np

from eventrel.errors import InputError
from eventrel.fitting.dependence.likelihood import Likelihood
from eventrel.fitting.dependence.replay import replayed
from eventrel.fitting.dependence.system_log import SystemLog
from eventrel.fitting.maximum import Maximum
from eventrel.model.model import Model
from eventrel.model.parts import mechanisms
from eventrel.model.scope import Scope
from eventrel.model.values import Value, with_values
from eventrel.system.system import System, resolve

MAX_FREE = 20


def free_values(model: Model, paths: Iterable[str] | None) -> list[Value]:
    paths = [paths] if isinstance(paths, str) else list(paths or ()) or list(_strengths(model))
    if not paths:
        raise InputError(
            "the model has no rule with a strength to estimate; add one, such as 'share', or name "
            "a value with --free"
        )
    if len(paths) > MAX_FREE:
        problem = f"there are {len(paths):,} values to estimate, and the limit is {MAX_FREE}"
        raise InputError(f"{problem}; name fewer with --free, or join like rules with 'each'")
    values = [Value(model, path) for path in paths]
    for a, b in combinations(values, 2):
        if places(a) & places(b):
            raise InputError(f"{a.path} and {b.path} name the same value; give it once")
    return values


def places(value: Value) -> set[tuple]:
    """An exponential law's mean and rate are one value."""
    return {(*steps[:-1], "mean") if value.key == "rate" else steps for steps in value.leaves}


def _prefixes(model: Model) -> dict[str, Scope]:
    """Each definition in use, by what goes before the paths within it."""
    scopes = dict.fromkeys(scope.base for scope in Scope(model).in_use)
    return {"".join(f"{step}." for step in scope.place): scope for scope in scopes}


def _strengths(model: Model) -> Iterator[str]:
    for prefix, scope in _prefixes(model).items():
        for index, rule in enumerate(scope.definition.dependence):
            yield from (f"{prefix}dependence.{index}.{key}" for key in rule.strengths())


def part_values(model: Model, free: Sequence[Value], heated: bool) -> list[Value]:
    """The values of the lives in use that are not `free`; if `heated`, activation energies too."""
    paths: dict[str, None] = {}
    for prefix, scope in _prefixes(model).items():
        components = scope.definition.components
        for name, component in components.items():
            holder = scope.holder(component.part) if component.life is None else None
            own = scope.part_of(component) if holder else component
            place = (
                (*holder.place, "parts", component.part)
                if holder
                else (f"{prefix}components", name)
            )
            where = ".".join(map(str, place))
            modes = (
                {f".modes.{mode}": part for mode, part in mechanisms(own).items()} if own else {}
            )
            for mode, part in ({"": own} | modes).items():
                law = part.life if part else None
                keys = (key for key, number in law or () if number)
                paths |= {f"{where}{mode}.life.{getattr(law, '_key', '')}.{k}": None for k in keys}
                paths |= {f"{where}{mode}.arrhenius.ea": None} if heated else {}
    values, taken = [], set().union(*map(places, free))
    for path in paths:
        with suppress(InputError):  # Such as a table of lives, which has nothing to estimate.
            values.append(Value(model, path))
    return [value for value in values if not places(value) & taken]


class Search:
    """A log's likelihood as a function of some values' coordinates, each in its own steps."""

    def __init__(self, model: Model, log: SystemLog, values: Sequence[Value]) -> None:
        self.model, self.log = model, log
        # A search from the very edge of a range is slow to leave it.
        self.start = {value: _inside(value) for value in values}
        system = self.system(self.start)
        self.spells = replayed(system, log)
        self.likelihood, self._shape = Likelihood(system, self.spells, log), _shape(system)
        if not self.loglik(self.start) > -1e290:
            self.start = max(
                self._other_starts(system), key=lambda x: np.nan_to_num(self.loglik(x), nan=-np.inf)
            )
        self._check_possible(self.system(self.start))

    def _other_starts(self, system: System) -> Iterator[dict[Value, float]]:
        """For values under which the log is all but impossible: broad laws, and weak rules."""
        hours = np.median([row.hours for tested in self.log.systems for row in tested.rows])
        age = float(hours * np.median([system.speed(clock) for clock in system.wearing]))
        usual = dict.fromkeys(("median", "scale", "mean"), age) | {"shape": 1.0}
        broad = dict(self.start)
        for value in (value for value in broad if not value.rule):
            spread = age if value.scale.high > 1e9 else 1.0
            broad[value] = (usual | {"sigma": spread}).get(value.key, broad[value])
        weak = {v: v.scale.neutral for v in broad if v.key in ("exponent", "multiply", "heat")}
        yield from (self.start, broad, broad | {v: x for v, x in weak.items() if x is not None})

    def system(self, values: dict[Value, float], aging: str | None = None) -> System:
        system, heat = resolve(with_values(self.model, values)), self.log.systems[0].celsius
        changes = {"temperature": heat} if heat is not None else {}
        return replace(system, aging=aging or system.aging, **changes)  # type: ignore[arg-type]

    def _check_possible(self, system: System) -> None:
        rates, consumed = self.likelihood.parts(system)
        for (number, row, _), rate in zip(self.spells.instants, rates, strict=True):
            if not rate > -1e299:
                raise self.log.error(
                    row,
                    f"the model gives {row.component or 'the system'} no chance to fail at "
                    f"{row.hours:,g} h in {self.log.systems[number].name!r}: it is a cold spare, "
                    "or switched off, or its life law rules that age out. Check the time and its "
                    "unit, and the part's life, or a spare's 'dormant'",
                )
        for tested, hazard in zip(
            self.log.systems, self.likelihood.by_system(consumed), strict=False
        ):
            if not hazard < 1e290:
                raise self.log.error(
                    tested.rows[-1],
                    f"under the model's life laws, the parts of {tested.name!r} cannot last so "
                    "long; check the times, their unit and the laws",
                )

    def loglik(self, values: dict[Value, float], aging: str | None = None) -> float:
        if _shape(system := self.system(values, aging)) != self._shape:
            raise InputError("these values change which rules act, so they cannot be estimated")
        return self.likelihood(system)

    def best(
        self,
        start: dict[Value, float],
        held: dict[Value, float] | None = None,
        aging: str | None = None,
        turns: int = 200,
    ) -> Maximum:
        """Over the values that have a `start`, in that order."""

        def loglik(x: np.ndarray) -> float:
            return self.loglik(values_at(start, x) | (held or {}), aging)

        def coordinates(numbers: Iterable[float]) -> np.ndarray:
            pairs = zip(start, numbers, strict=True)
            return np.array([v.scale.coordinate(number) / v.scale.step for v, number in pairs])

        low, high = (coordinates(getattr(v.scale, side) for v in start) for side in ("low", "high"))
        return Maximum(loglik, coordinates(start.values()), low, high, turns)

    def events(self, best: dict[Value, float], value: Value) -> int:
        """How many of the log's failures are the likelier for a more harmful `value`."""
        scale = value.scale
        ends = (
            scale.coordinate(best[value]) + way * scale.harsh * scale.step / 10 for way in (1, -1)
        )
        more, less = (
            self.likelihood.parts(self.system(best | {value: scale.value(x)}))[0] for x in ends
        )
        return int((more - less > max((more - less).max(initial=0) / 20, 1e-9)).sum())


def values_at(values: Iterable[Value], x: Iterable[float]) -> dict[Value, float]:
    return {v: v.scale.value(own * v.scale.step) for v, own in zip(values, x, strict=True)}


def _inside(value: Value) -> float:
    scale = value.scale
    if scale.form == "log" or scale.low < 0:
        return scale.value(value.coordinate)
    return min(max(value.given, 0.05), 0.95 * scale.high)


def _shape(system: System) -> list[tuple[int, int]]:
    return [(effect.action, len(effect.amounts)) for effect in system.effects]
