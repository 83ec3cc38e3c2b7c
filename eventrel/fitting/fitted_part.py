"""From a fit's estimates on the log scale to lives, and to a part that a model can name."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.fitting.columns import Context
from eventrel.fitting.stresses import Stress
from eventrel.model.parts import Part
from eventrel.spec import parse


def _exp(x: float) -> float:
    return math.inf if x > 709 else math.exp(x)


def exponentiated(log: Estimate) -> Estimate:
    return Estimate(_exp(log.value), _exp(log.value) * log.se, _exp(log.low), _exp(log.high))


def fitted_part(
    law: str,
    log_life: float,
    sigma: float,
    ea: float,
    at: float | None,
    covariance: Mapping[str, np.ndarray],
    source: str,
    context: Context,
    stresses: Iterable[Stress],
    warnings: Iterable[str],
) -> Part:
    """ln(hours) = `log_life` + `sigma` · Z at `at` °C. `ea` is NaN where the fit has none.

    `covariance` has a row for each of the uncertain parameters that `Uncertainty` names.
    """
    if context.time_unit != "h":
        raise InputError(
            "this life is in cycles, and a part file needs hours; say how long one cycle takes "
            "in use, as in --cycle 90min"
        )
    life, conditions = _exp(log_life), dict(context.steady)
    for stress in stresses:
        conditions |= stress.condition
    forms = {
        "lognormal": {"median": life, "sigma": sigma},
        "weibull": {"scale": life, "shape": 1 / sigma},
        "exponential": {"mean": life},
    }
    part: dict[str, object] = {"life": {law: forms[law]}, "source": source}
    if not math.isnan(ea):
        part["arrhenius"] = {"ea": ea, "at": at}
    elif at is not None:
        part["source"] = f"{source}; holds at {at:g} °C only"
        conditions = {"temperature (°C)": at} | conditions
    part |= {"conditions": conditions, "warnings": list(map(str, warnings))}
    if covariance:
        matrix = np.array(list(covariance.values()))
        symmetric = ((matrix + matrix.T) / 2).tolist()
        part["uncertainty"] = {"parameters": list(covariance), "covariance": symmetric}
    try:
        return parse(Part, part)
    except InputError as error:
        problem = f"the estimates are too extreme for a part ({error.faults[0]}); check the data"
        raise InputError(problem) from None
