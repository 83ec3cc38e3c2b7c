"""Models drawn from the uncertainty of their fitted parts."""

import math
from typing import Any

import numpy as np

from eventrel.caveats import Caveat, Kind
from eventrel.errors import listed
from eventrel.laws import Exponential, Lognormal, Weibull
from eventrel.model.hardware import mode_label
from eventrel.model.model import Model
from eventrel.model.parts import Part, Uncertainty, mechanisms
from eventrel.model.scope import Scope
from eventrel.physics.thermal import Arrhenius
from eventrel.spec import FrozenDict

# In eV. A draw far beyond this could take a life out of the range of a float.
_MOST_EA = 5.0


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


def uncertain_parts(model: Model) -> dict[str, Uncertainty]:
    return {name: part.uncertainty for name, part in _uncertain(model).items() if part.uncertainty}


def point_value_notes(model: Model, mend: str = "") -> list[Caveat]:
    """A caution for figures that leave the parts' uncertainty out, if they have any."""
    said = (
        "These figures take the parts' values as exact, and leave out the uncertainty of "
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
    drawn: dict[tuple[str, Part], Part] = {}
    for name, part in _uncertain(model).items():
        known: Any = part.uncertainty
        # The symmetric root is unique, so a seed gives the same draw with any LAPACK.
        variances, axes = np.linalg.eigh(known.covariance)
        root = axes * np.sqrt(np.maximum(variances, 0)) @ axes.T
        shifts, normals = root @ normals[: len(root)], normals[len(root) :]
        drawn[name, part] = _shifted(part, **dict(zip(known.parameters, shifts, strict=True)))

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

    return within(model)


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
