"""Parts, which are kinds of device, and components, which are their places in a circuit."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from eventrel.errors import InputError
from eventrel.laws import AnyLaw, Law
from eventrel.model.names import Name
from eventrel.physics.thermal import Arrhenius
from eventrel.spec import Count, Kelvins, Number, Spec, one_of

_UNCERTAIN = ("log_life", "ea", "log_spread")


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


class Part(Spec):
    """A kind of device: its `life`, and how temperature moves it. `source` is a free note."""

    life: AnyLaw
    arrhenius: Arrhenius | None = None
    uncertainty: Uncertainty | None = None
    source: str | None = None

    @model_validator(mode="after")
    def _uncertain_parameters_exist(self) -> Self:
        if self.uncertainty is not None:
            law = getattr(self.life, "_key", None)
            has = {
                "log_life": law in ("lognormal", "weibull", "exponential"),
                "ea": self.arrhenius is not None,
                "log_spread": law in ("lognormal", "weibull"),
            }
            if missing := [name for name in self.uncertainty.parameters if not has[name]]:
                raise InputError(f"this part has no {missing[0]}; remove it", ("uncertainty",))
        return self


class Component(Spec):
    """One device: a `part` by name, or a `life` of its own, `rise` kelvin above the circuit.

    A `life` or `arrhenius` given beside `part` replaces the part's.
    """

    part: Name | None = None
    life: AnyLaw | None = None
    arrhenius: Arrhenius | None = None
    rise: Kelvins = 0.0
    quantity: Count = 1

    @classmethod
    def _prepare(cls, data: Any) -> Any:
        if isinstance(data, Part):
            if data.uncertainty is not None:
                raise InputError("list a part with uncertainty under 'parts', and name it here")
            return {"life": data.life, "arrhenius": data.arrhenius}
        if isinstance(data, Law) or hasattr(data, "logsf"):
            return {"life": data}
        return {"part": data} if isinstance(data, str | int) else data

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        if self.part is None and self.life is None:
            raise InputError("give a 'part' or a 'life'")
        return self

    def _plain(self) -> Any:
        data = super()._plain()
        return self.part if list(data) == ["part"] else data
