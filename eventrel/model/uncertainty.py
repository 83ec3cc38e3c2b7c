"""Models drawn from the uncertainty of their fitted parts and values."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed
from eventrel.laws import Exponential, Lognormal, Weibull
from eventrel.model.hardware import mode_label
from eventrel.model.model import Model
from eventrel.model.parts import Estimates, Part, Uncertainty, mechanisms, parameter_paths
from eventrel.model.scope import Scope
from eventrel.model.values import Steps, Value, held_at, with_numbers, with_values
from eventrel.physics.thermal import Arrhenius

# In eV. A draw far beyond this could take a life out of the range of a float.
_MOST_EA = 5.0
# A change that would move an estimate by less than this share of its standard error is rounding.
_NO_CHANGE = 0.02


def _with_mechanisms(name: str, part: Part) -> Iterator[tuple[str, Steps, Part]]:
    """A part and each of its mechanisms, with its label and its place within the part."""
    yield name, (), part
    for mode, own in mechanisms(part).items():
        yield mode_label(name, mode), ("modes", mode), own


def _in_use(root: Scope) -> Iterator[tuple[Scope, str, Part, set[str]]]:
    """Each part or mechanism of a component: its label, and the parameters that it supplies."""
    for scope in root.in_use:
        for component in {id(c): c for c in scope.definition.components.values()}.values():
            if (part := scope.part_of(component)) is None or mechanisms(component):
                continue
            taken = {"ea"} if component.arrhenius is None else set()
            taken |= {"log_life", "log_spread"} if component.life is None else set()
            for label, _, own in _with_mechanisms(component.part or "", part):
                if own is part or component.life is None:
                    yield scope, label, own, taken


class _Following(NamedTuple):
    """The values that a fit held, and that are now drawn from an uncertainty of their own."""

    columns: list[int]  # their places among the fit's parameters
    values: list[Value]
    slopes: np.ndarray  # how far each parameter moves with each of them
    changed: np.ndarray  # whether each has been given another value since the fit


class Unknowns:
    """All that is uncertain in a model, from which other models are drawn.

    All components of a part move together, since they share one unknown truth. So do a part, and
    a fit's estimates, that several modules list alike. Different ones are independent.
    """

    def __init__(self, model: Model) -> None:
        self.model, self._root = model, Scope(model)
        # Taken first, since a scope is added later for each instance that `set` makes different.
        self._written = list(self._root.every)
        parts: dict[str, Part] = {}
        for scope, label, part, taken in _in_use(self._root):
            if part.uncertainty and taken & set(part.uncertainty.parameters):
                while parts.setdefault(label, part) != part:
                    label = f"{scope.name or 'model'}/{label}"
        self.parts = dict(sorted(parts.items()))
        self.fits: dict[str, Estimates] = {}
        fitted = {own: s for s in self._root.in_use if (own := s.definition.uncertainty)}
        for known, scope in fitted.items():
            label = scope.label(", ".join(known.estimated))
            while self.fits.setdefault(label, known) != known:
                label = f"{(scope.outer or scope).name or 'model'}/{label}"

    @cached_property
    def by_label(self) -> dict[str, Uncertainty]:
        return {name: p.uncertainty for name, p in self.parts.items() if p.uncertainty} | self.fits

    @property
    def count(self) -> int:
        return sum(len(known.parameters) for known in self.by_label.values())

    @cached_property
    def places(self) -> dict[Steps, str]:
        """Where each is written, with its label: a part, a mechanism, or a fitted definition."""
        found: dict[Steps, str] = {}
        fits = {known: label for label, known in self.fits.items()}
        for scope in self._written:
            if (known := scope.definition.uncertainty) in fits:
                found[scope.place] = fits[known]
            for name, part in scope.definition.parts.items():
                for label, steps, own in _with_mechanisms(name, part):
                    for drawn, other in self.parts.items():
                        if f"/{drawn}".endswith(f"/{label}") and other == own:
                            found.setdefault((*scope.place, "parts", name, *steps), drawn)
        return found

    @cached_property
    def _drawn_numbers(self) -> set[Steps]:
        found: set[Steps] = set()
        for place in self.places:
            holder = held_at(self.model, place)
            if isinstance(holder, Part):
                names = holder.uncertainty.parameters if holder.uncertainty else ()
                paths = [path for name in names for path in parameter_paths(holder)[name]]
            else:
                paths = holder.uncertainty.estimated
            found.update((*place, *steps) for path in paths for steps in Value(holder, path).leaves)
        return found

    @cached_property
    def following(self) -> dict[Steps, _Following]:
        """By the place of each fitted definition.

        A value that is no longer drawn, as when its part is out of use, is left out. It is then as
        unknown as it was, and the estimates keep all the variance that it gave them.
        """
        found = {}
        for place in (place for place, label in self.places.items() if label in self.fits):
            holder = held_at(self.model, place)
            known, held = holder.uncertainty, {}
            for column, path in enumerate(known.parameters):
                value = Value(holder, path)
                drawn = (*place, *value.steps) in self._drawn_numbers
                if drawn and path in known.follows:
                    held[column] = value
            if held:
                found[place] = _following(known, held)
        return found

    @cached_property
    def _roots(self) -> dict[str, np.ndarray]:
        """The symmetric root is unique, so a seed gives the same draw with any LAPACK."""
        found = {}
        for label, known in self.by_label.items():
            variances, axes = np.linalg.eigh(known.covariance)
            found[label] = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return found

    def drawn(self, normals: np.ndarray) -> Model:
        """The model, with no uncertainty left, at `count` independent standard `normals`."""
        left = iter(normals)
        shifts = {
            label: root @ list(islice(left, len(root))) for label, root in self._roots.items()
        }
        parts = {label: _shifted(part, shifts[label]) for label, part in self.parts.items()}
        placed = {place: parts[label] for place, label in self.places.items() if label in parts}

        def shift(place: Steps, after: Any) -> np.ndarray:
            if place not in self.places:  # No instance of this module is in use.
                return np.zeros(len(after.uncertainty.parameters))
            own = shifts[self.places[place]]
            if (held := self.following.get(place)) is None:
                return own
            moves = np.array([Value(after, v.path).coordinate - v.coordinate for v in held.values])
            # Each value's real draw takes the place of the fit's own draw of it. Where it has been
            # changed, the old value's doubt is still in the estimates, so both draws count.
            return own + held.slopes @ (moves - own[held.columns] * ~held.changed)

        return _moved(with_numbers(self.model, placed), shift)


def _following(known: Estimates, held: dict[int, Value]) -> _Following:
    columns, covariance = list(held), np.array(known.covariance)
    together = covariance[:, columns]
    slopes = together @ np.linalg.pinv(together[columns], 1e-10)
    since = [
        value.coordinate - value.scale.coordinate(known.values[k]) if known.values[k:] else 0.0
        for k, value in held.items()
    ]
    estimated = [path not in known.follows for path in known.parameters]
    moves, errors = np.abs(slopes * since), np.sqrt(np.diag(covariance))[:, None]
    changed = (moves > _NO_CHANGE * errors)[estimated].any(axis=0)
    return _Following(columns, list(held.values()), slopes, changed)


def uncertain_parts(model: Model) -> dict[str, Uncertainty]:
    return Unknowns(model).by_label


def uncertain_count(model: Model) -> int:
    return Unknowns(model).count


def perturbed(model: Model, normals: np.ndarray) -> Model:
    return Unknowns(model).drawn(normals)


def _carried(warning: str) -> Caveat:
    """A file holds a warning as text. A last sentence that names a flag is its advice."""
    fact, stop, last = warning.rpartition(". ")
    advises = fact and re.search(r"(?<![\w-])--[a-z]", last)
    return Caveat(Kind.SUSPECT, fact + stop[0], last) if advises else Caveat(Kind.SUSPECT, warning)


def fit_notes(model: Model) -> list[Caveat]:
    """What the fits behind a model warned of, and where they may no longer hold."""
    notes, unknowns = [], Unknowns(model)
    lives = ((label, p) for _, label, p, taken in _in_use(Scope(model)) if "log_life" in taken)
    for label, part in dict.fromkeys(lives):
        if part.conditions:
            held = listed(f"{key} = {value:g}" for key, value in part.conditions.items())
            said = f"The life of {label!r} holds at {held}, and is not adjusted for other stresses."
            notes.append(Caveat(Kind.ASSUMED, said))
        notes += (
            _carried(warning).about(f"From the fit of {label!r}") for warning in part.warnings
        )
    for label, known in unknowns.fits.items():
        notes += (_carried(warning).about(f"From the fit of {label}") for warning in known.warnings)
    for place, own in unknowns.following.items():
        if paths := [v.path for v, changed in zip(own.values, own.changed, strict=True) if changed]:
            said = (
                f"The fit of {unknowns.places[place]} rests on another value of {listed(paths)} "
                "than the model now has, so its estimates may be wrong. Fit the log again, or if "
                "this is a different part, list it under a name of its own."
            )
            notes.append(Caveat(Kind.DOUBTFUL, said))
    return notes


def point_value_notes(model: Model, mend: str = "") -> list[Caveat]:
    """A caution for figures that leave the inputs' uncertainty out, if they have any."""
    unknowns = Unknowns(model)
    said = (
        f"These figures take the inputs as exact, and leave out the uncertainty of "
        f"{listed(map(repr, unknowns.by_label))}."
    )
    return [Caveat(Kind.UNCERTAINTY, said, mend)] if unknowns.by_label else []


def harshest(model: Model, reach: float) -> Model:
    """With each fitted value of a rule so many standard errors towards its more harmful side."""

    def shift(_: Steps, holder: Any) -> np.ndarray:
        values = (Value(holder, path) for path in holder.uncertainty.parameters)
        sides = np.array([bool(value.rule) * value.scale.harsh for value in values])
        return sides * reach * np.sqrt(np.diag(holder.uncertainty.covariance))

    return _moved(model, shift)


def _moved(holder: Any, shift: Callable[[Steps, Any], np.ndarray], place: Steps = ()) -> Any:
    """With each fit's estimates moved. Modules move first, since a fit may follow their values."""
    modules: dict[Steps, Any] = {
        ("modules", name): _moved(module, shift, (*place, "modules", name))
        for name, module in holder.modules.items()
    }
    holder = with_numbers(holder, modules)
    if (known := holder.uncertainty) is None:
        return holder
    shifts = dict(zip(known.parameters, shift(place, holder), strict=True))
    values = (Value(holder, path) for path in known.estimated)
    moved = with_values(holder, {v: v.scale.value(v.coordinate + shifts[v.path]) for v in values})
    return moved.model_copy(update={"uncertainty": None})


def _times(value: float, shift: float, least: float = 1e-30, most: float = 1e30) -> float:
    """A far draw is held at the limit that the law accepts."""
    return min(max(value * math.exp(min(shift, 200)), least), most)


def _shifted(part: Part, shifts: np.ndarray) -> Part:
    by = dict(zip(part.uncertainty.parameters if part.uncertainty else (), shifts, strict=True))
    log_life, ea, log_spread = (by.get(name, 0.0) for name in ("log_life", "ea", "log_spread"))
    life, arrhenius = part.life, part.arrhenius
    if isinstance(life, Lognormal):
        sigma = _times(life.sigma, log_spread, 1e-6, 10)
        life = Lognormal(median=_times(life.median, log_life), sigma=sigma)
    elif isinstance(life, Weibull):
        shape = _times(life.shape, -log_spread, 0.05, 1e6)
        life = Weibull(scale=_times(life.scale, log_life), shape=shape, location=life.location)
    elif isinstance(life, Exponential):
        life = Exponential(mean=_times(life.scale, log_life))
    if arrhenius is not None:
        most = max(_MOST_EA, abs(arrhenius.ea))
        arrhenius = Arrhenius(ea=min(max(arrhenius.ea + ea, -most), most), at=arrhenius.at)
    return part.model_copy(update={"life": life, "arrhenius": arrhenius, "uncertainty": None})
