"""Carrying the uncertainty of fitted parts into the system's intervals."""

from dataclasses import replace

import numpy as np

from eventrel.engines.streams import stream
from eventrel.errors import InputError
from eventrel.estimate import Estimate
from eventrel.model.model import Model
from eventrel.model.scenario import Scenario
from eventrel.model.uncertainty import Unknowns, uncertain_parts
from eventrel.runs.dispatch import Sampling
from eventrel.runs.paired import run_paired
from eventrel.runs.result import Result
from eventrel.system.system import resolve

DRAWS = 400

_MEASURES = ("mttf", "median", "b10", "reliability", "unreliability")


def check_uncertain(model: Model) -> None:
    if not uncertain_parts(model):
        raise InputError(
            "no part of this model has an 'uncertainty', so there is none to carry into the "
            "result; use a part written by 'fit life -o', or a model by 'fit dependence -o'"
        )


def with_uncertainty(
    result: Result, model: Model, scenario: Scenario, sampling: Sampling
) -> Result:
    """Run the model again under many draws of its parts' parameters, each on the same histories.

    An interval runs from the 2.5% point of the draws' own lower ends to the 97.5% point of their
    upper ends, so it holds the sampling error too and errs on the wide side. The `scenario` must
    set no values, since they would take the place of those drawn.
    """
    random = np.random.default_rng(stream(sampling.seed, "", "uncertainty"))
    n = min(result.replications, max(result.replications // 10, 2000), 100_000)
    inner = replace(sampling, n=n, progress=None)
    unknowns, drawn = Unknowns(model), []
    for done in range(1, DRAWS + 1):
        moved = unknowns.drawn(random.standard_normal(unknowns.count))
        (one,) = run_paired([resolve(moved, scenario)], [None], inner)
        drawn.append([getattr(one, key) for key in _MEASURES])
        if sampling.progress is not None:
            sampling.progress(done, DRAWS)
    intervals = {}
    for key, estimates in zip(_MEASURES, zip(*drawn, strict=True), strict=True):
        value = getattr(result, key).value
        low = float(np.quantile([e.low for e in estimates], 0.025, method="lower"))
        high = float(np.quantile([e.high for e in estimates], 0.975, method="higher"))
        with np.errstate(invalid="ignore"):
            spread = float(np.std([e.value for e in estimates], ddof=1))
        intervals[key] = Estimate(value, spread, min(low, value), max(high, value))
    return replace(result, uncertainty=intervals)
