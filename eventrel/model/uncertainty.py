"""Models drawn from the uncertainty of their fitted parts and values."""

import math
from collections.abc import Callable
from itertools import islice
from typing import Any

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed
from eventrel.laws import Exponential, Lognormal, Weibull
from eventrel.model.hardware import mode_label
from eventrel.model.model import Model
from eventrel.model.parts import Estimates, Part, Uncertainty, mechanisms
from eventrel.model.scope import Scope
from eventrel.model.values import Value, held_at, with_values
from eventrel.physics.thermal import Arrhenius
from eventrel.spec import FrozenDict

# In eV. A draw far beyond this could take a life out of the range of a float.
_MOST_EA = 5.0
_PARAMETERS = {"ea": "ea", "sigma": "log_spread", "shape": "log_spread"}


def _uncertain(model: Model) -> dict[str, Part]:
    """Each part or mechanism that gives some component an uncertain parameter.

    A part that several modules list alike is one part, with one unknown truth.
    """
    found: dict[str, Part] = {}
    for scope in Scope(model).in_use:
        for component in {id(c): c for c in scope.definition.components.values()}.values():
            if (part := scope.part_of(component)) is None or mechanisms(component):
                continue
            taken = {"ea"} if component.arrhenius is None else set()
            taken |= {"log_life", "log_spread"} if component.life is None else set()
            modes = mechanisms(part) if component.life is None else {}
            for mode, own in [(None, part), *modes.items()]:
                if own.uncertainty and taken & set(own.uncertainty.parameters):
                    name = mode_label(component.part or "", mode)
                    while found.setdefault(name, own) != own:
                        name = f"{scope.name or 'model'}/{name}"
    return dict(sorted(found.items()))


def _estimates(model: Model) -> dict[str, Estimates]:
    """Those of the model and of its modules. A module that is listed twice has one truth."""
    scopes = (scope for scope in Scope(model).in_use if scope.definition.uncertainty)
    found = {scope.definition.uncertainty: scope for scope in scopes}
    return {scope.label(", ".join(own.estimated)): own for own, scope in found.items() if own}


def uncertain_parts(model: Model) -> dict[str, Uncertainty]:
    parts = {name: part.uncertainty for name, part in _uncertain(model).items() if part.uncertainty}
    return parts | _estimates(model)


def fit_notes(model: Model) -> list[Caveat]:
    """What the fits behind a model warned of, and the conditions at which their lives hold."""
    root, notes = Scope(model), []
    used = (
        (c.part, scope.part_of(c))
        for scope in root.in_use
        for c in {id(c): c for c in scope.definition.components.values()}.values()
        if c.part and c.life is None
    )
    for name, part in dict.fromkeys(used):
        for mode, own in [(None, part), *mechanisms(part).items()] if part else ():
            label = repr(mode_label(name, mode))
            if own.conditions:
                held = listed(f"{key} = {value:g}" for key, value in own.conditions.items())
                said = (
                    f"The life of {label} holds at {held}. The model does not adjust it for others."
                )
                notes.append(Caveat(Kind.ASSUMED, said))
            notes += (Caveat(Kind.SUSPECT, f"From the fit of {label}: {w}") for w in own.warnings)
    for label, known in _estimates(model).items():
        notes += (Caveat(Kind.SUSPECT, f"From the fit of {label}: {w}") for w in known.warnings)
    return notes


def point_value_notes(model: Model, mend: str = "") -> list[Caveat]:
    """A caution for figures that leave the parts' uncertainty out, if they have any."""
    whose = "fitted" if _estimates(model) else "parts'"
    said = (
        f"These figures take the {whose} values as exact, and leave out the uncertainty of "
        f"{listed(map(repr, parts := uncertain_parts(model)))}. {mend}"
    )
    return [Caveat(Kind.UNCERTAINTY, said.strip())] if parts else []


def uncertain_count(model: Model) -> int:
    return sum(len(known.parameters) for known in uncertain_parts(model).values())


def perturbed(model: Model, normals: np.ndarray) -> Model:
    """The model with its uncertain parameters moved by so many independent standard `normals`.

    All components of a part move together, since they share one unknown truth; different parts
    are independent. The drawn parts carry no uncertainty of their own.
    """
    left = iter(normals)

    def shifts(known: Any) -> dict[str, float]:
        # The symmetric root is unique, so a seed gives the same draw with any LAPACK.
        variances, axes = np.linalg.eigh(known.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        return dict(zip(known.parameters, root @ list(islice(left, len(root))), strict=True))

    uncertain = _uncertain(model).items()
    drawn = {(name, part): _shifted(part, **shifts(part.uncertainty)) for name, part in uncertain}
    moves = {known: shifts(known) for known in _estimates(model).values()}

    def moved(name: str, part: Part) -> Part:
        if modes := mechanisms(part):
            modes = {mode: moved(mode_label(name, mode), own) for mode, own in modes.items()}
            return part.model_copy(update={"modes": FrozenDict(modes)})
        own = (
            new for (n, old), new in drawn.items() if f"/{n}".endswith(f"/{name}") and old == part
        )
        return next(own, part)

    def within(held: Any) -> Any:
        parts = FrozenDict({name: moved(name, part) for name, part in held.parts.items()})
        modules = FrozenDict({name: within(module) for name, module in held.modules.items()})
        return held.model_copy(update={"parts": parts, "modules": modules})

    def is_drawn(before: Any, after: Any, value: Value) -> bool:
        """One that is no longer drawn, as when its part is out of use, is still unknown."""
        steps = next(iter(value.leaves))
        for end in range(1, len(steps)):
            own = held_at(before, steps[:end])
            if (known := getattr(own, "uncertainty", None)) is None:
                continue
            if isinstance(own, Part):
                moved = held_at(after, steps[:end]).uncertainty is None
                if moved and _PARAMETERS.get(value.key, "log_life") in known.parameters:
                    return True
            elif known in moves and any(
                steps[end:] in Value(own, p).leaves for p in known.estimated
            ):
                return True
        return False

    def given(known: Estimates, before: Any, after: Any) -> np.ndarray:
        """The draw of a fit's estimates, given that of the values which they follow."""
        shift = np.array([moves.get(known, {}).get(path, 0.0) for path in known.parameters])
        follows = [path for path in known.follows if is_drawn(before, after, Value(before, path))]
        held = [k for k, path in enumerate(known.parameters) if path in follows]
        if not held:
            return shift
        old, new = (
            np.array([Value(own, known.parameters[k]).coordinate for k in held])
            for own in (before, after)
        )
        together = np.array(known.covariance)[:, held]
        return shift + together @ np.linalg.pinv(together[held], 1e-10) @ (new - old - shift[held])

    return _moved(model, within(model), given)


def harshest(model: Model, reach: float) -> Model:
    """With each fitted value of a rule so many standard errors towards its more harmful side."""

    def shift(known: Estimates, before: Any, _: Any) -> np.ndarray:
        values = (Value(before, path) for path in known.parameters)
        sides = np.array([bool(value.rule) * value.scale.harsh for value in values])
        return sides * reach * np.sqrt(np.diag(known.covariance))

    return _moved(model, model, shift)


def _moved(before: Any, held: Any, shift: Callable[[Estimates, Any, Any], np.ndarray]) -> Any:
    """`held` is `before` with its parts drawn. Modules move first, since a fit may follow them."""
    if not (held.modules or held.uncertainty):
        return held
    modules = {name: _moved(before.modules[name], own, shift) for name, own in held.modules.items()}
    known = held.uncertainty
    held = held.model_copy(update={"modules": FrozenDict(modules), "uncertainty": None})
    if known is None:
        return held
    shifts = dict(zip(known.parameters, shift(known, before, held), strict=True))
    values = (Value(held, path) for path in known.estimated)
    return with_values(held, {v: v.scale.value(v.coordinate + shifts[v.path]) for v in values})


def _times(value: float, shift: float, least: float = 1e-30, most: float = 1e30) -> float:
    """A far draw is held at the limit that the law accepts."""
    return min(max(value * math.exp(min(shift, 200)), least), most)


def _shifted(part: Part, log_life: float = 0.0, ea: float = 0.0, log_spread: float = 0.0) -> Part:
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
