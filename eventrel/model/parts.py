"""Parts, which are kinds of device, and components, which are their places in a circuit."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import PlainValidator, model_validator

from eventrel import units
from eventrel.errors import InputError
from eventrel.laws import AnyLaw, Law
from eventrel.model.names import Name, read_by_name
from eventrel.physics.thermal import Arrhenius
from eventrel.spec import FROZEN, Count, FrozenDict, Kelvins, Number, Spec, one_of, parse

MAX_MODES = 100

_UNCERTAIN = ("log_life", "ea", "log_spread")
_LIST_THE_PART = "a part that has an 'uncertainty' must be listed under 'parts'; then name it here"


class Uncertainty(Spec):
    """The covariance of a fitted part's `parameters`, which `run --uncertainty` carries through.

    `log_life` is ln of the median, scale or mean at the Arrhenius reference temperature, and
    `log_spread` is ln of a lognormal's sigma or of 1 / a Weibull's shape.
    """

    parameters: tuple[Annotated[Literal["log_life", "ea", "log_spread"], one_of(*_UNCERTAIN)], ...]
    covariance: tuple[tuple[Number, ...], ...]

    @model_validator(mode="after")
    def _a_covariance(self) -> Self:
        size = len(self.parameters)
        if not size or len(set(self.parameters)) < size:
            raise InputError("name each uncertain parameter once", ("parameters",))
        if [len(row) for row in self.covariance] != [size] * size:
            raise InputError(f"give {size} rows of {size} numbers", ("covariance",))
        matrix = np.array(self.covariance)
        slack = 1e-9 * np.abs(matrix).max()
        if np.abs(matrix - matrix.T).max() > slack or np.linalg.eigvalsh(matrix)[0] < -slack:
            raise InputError("must be symmetric and positive semi-definite", ("covariance",))
        return self


class Estimates(Uncertainty):
    """The `values` that a fit gave a model's `parameters`, which are paths, and their covariance.

    That is of the logarithms of lives, shapes and factors, of −ln(1 − r) for a correlation r, and
    of the other values as they are. The fit held those that it `follows`: they are drawn from
    their own part's or module's uncertainty, and the estimates move with them.
    """

    parameters: tuple[str, ...]  # type: ignore[assignment]
    values: tuple[Number, ...] = ()
    follows: tuple[str, ...] = ()
    source: str | None = None
    warnings: tuple[str, ...] = ()

    @property
    def estimated(self) -> list[str]:
        return [path for path in self.parameters if path not in self.follows]


def _read_modes(value: Any) -> "FrozenDict[str, float | Part]":
    if not isinstance(value, Mapping) or not 1 <= len(value) <= MAX_MODES:
        raise InputError(f"give from 1 to {MAX_MODES} modes, as {{open: 70%, short: 30%}}")
    modes = read_by_name(_read_mode, value)
    if odd := [name for name in modes if ":" in name or "/" in name]:
        raise InputError("a mode's name cannot hold ':' or '/'; rename it", (odd[0],))
    shares = [share for share in modes.values() if not isinstance(share, Part)]
    if shares and len(shares) < len(modes):
        raise InputError("give every mode a share, or else every mode a 'life'")
    if shares and abs(sum(shares) - 1) > 1e-6:
        raise InputError(f"the shares add up to {100 * sum(shares):.7g}%; make them add up to 100%")
    return FrozenDict(modes)


def _read_mode(value: Any) -> "float | Part":
    if isinstance(value, Law) or hasattr(value, "logsf"):
        value = {"life": value}
    if isinstance(value, Mapping | Part):
        if (mechanism := parse(Part, value)).modes:
            raise InputError("a mode has no modes of its own; list them all side by side")
        return mechanism
    if not 0 <= (share := units.fraction(value)) <= 1:
        raise InputError(f"a share lies between 0 and 1; write '{share:g}%' if that was meant")
    return share


def mechanisms(owner: "Part | Component") -> "dict[str, Part]":
    """The modes that have lives of their own."""
    return {name: mode for name, mode in owner.modes.items() if isinstance(mode, Part)}


def _one_life(owner: "Part | Component") -> None:
    for key in ("life", "arrhenius") if mechanisms(owner) else ():
        if getattr(owner, key) is not None:
            mend = f"move this {key!r} into a mode" + ", or give the modes shares" * (key == "life")
            raise InputError(
                f"the modes have lives of their own, which replace this; {mend}", (key,)
            )


class Part(Spec):
    """A kind of device: its `life`, and how temperature moves it. `source` is a free note.

    `modes` gives the share of its failures in each mode or, in place of `life`, a part for each of
    the mechanisms that compete. `conditions` are the stresses at which the life holds, and
    `warnings` are those of the fit that gave it. Results repeat both.
    """

    life: AnyLaw | None = None
    arrhenius: Arrhenius | None = None
    uncertainty: Uncertainty | None = None
    source: str | None = None
    modes: "Modes" = FrozenDict()
    conditions: Annotated[dict[str, Number], FROZEN] = FrozenDict()
    warnings: tuple[str, ...] = ()

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        _one_life(self)
        if self.life is None and not mechanisms(self):
            raise InputError("'life' is missing; add it")
        return self

    @model_validator(mode="after")
    def _uncertain_parameters_exist(self) -> Self:
        for name in self.uncertainty.parameters if self.uncertainty else ():
            if not parameter_paths(self)[name]:
                raise InputError(f"this part has no {name}; remove it", ("uncertainty",))
        return self


def parameter_paths(part: Part) -> dict[str, list[str]]:
    """For each parameter of an `uncertainty`, the paths within the part that give its value."""
    law = part.life
    return {
        "log_life": [f"life.{law._key}.{key}" for key in law._size] if law else [],
        "ea": ["arrhenius.ea"] if part.arrhenius else [],
        "log_spread": [f"life.{law._key}.{key}" for key in law._spread] if law else [],
    }


Modes = Annotated[
    dict[str, float | Part],
    PlainValidator(_read_modes, json_schema_input_type=dict[str, float | str | Part]),
]


class Component(Spec):
    """One device: a `part` by name, or a `life` of its own, `rise` kelvin above the circuit.

    A `life`, `arrhenius` or `modes` given beside `part` replaces the part's. `quantity` stands for
    so many in series, if their life is exponential.

    Or it is an instance of a `module`, in whose definition `set` changes values by path.
    """

    part: Name | None = None
    life: AnyLaw | None = None
    arrhenius: Arrhenius | None = None
    rise: Kelvins = 0.0
    modes: Modes = FrozenDict()
    quantity: Count = 1
    module: Name | None = None
    set: Annotated[dict[str, Any], FROZEN] = FrozenDict()

    @classmethod
    def _prepare(cls, data: Any) -> Any:
        if isinstance(data, Part):
            if data.uncertainty is not None:
                raise InputError(_LIST_THE_PART)
            modes = {"modes": data.modes} if data.modes else {}
            return {"life": data.life, "arrhenius": data.arrhenius, **modes}
        if isinstance(data, Law) or hasattr(data, "logsf"):
            return {"life": data}
        return {"part": data} if isinstance(data, str | int) else data

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        if self.module is not None:
            if extra := [key for key in super()._plain() if key not in ("module", "rise", "set")]:
                mend = "change the module, or one instance's components by 'set'"
                raise InputError(f"an instance has no {extra[0]!r}; {mend}", (extra[0],))
            return self
        _one_life(self)
        if self.set:
            raise InputError(
                "applies only to an instance of a 'module'; give the values directly", ("set",)
            )
        if self.part is None and self.life is None and not mechanisms(self):
            raise InputError("give a 'part' or a 'life', or name a 'module'")
        if any(mechanism.uncertainty for mechanism in mechanisms(self).values()):
            raise InputError(_LIST_THE_PART, ("modes",))
        return self

    def _plain(self) -> Any:
        data = super()._plain()
        return self.part if list(data) == ["part"] else data
