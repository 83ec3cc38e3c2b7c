"""The replication runner: many histories, turned into reliability and MTTF (eqs. 6 and 7)."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Unpack

from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError
from eventrel.model.model import Model, changed
from eventrel.model.scenario import Scenario
from eventrel.model.uncertainty import point_value_notes
from eventrel.runs.dispatch import plan_sampling
from eventrel.runs.options import Options, takes_options
from eventrel.runs.paired import Store, run_paired
from eventrel.runs.rare import check_rare, with_rare
from eventrel.runs.result import Result
from eventrel.runs.uncertain import check_uncertain, with_uncertainty
from eventrel.system.system import System, find_scenario, resolve

_MOST_FOR_PRECISION = 10**9


@dataclass(frozen=True)
class Question:
    """What a run was asked, apart from how it samples. A checkpoint is good for one question."""

    model: Model
    scenario: Scenario
    systems: int
    precision: float | None


# An `eventrel.Checkpoint`, which is called to open its file for one question.
Checkpoint = Callable[[Question], Store]


@takes_options
def simulate(
    model: Model,
    n: int | None = None,
    *,
    method: str = "thresholds",
    scenario: Scenario | str | None = None,
    independent: bool = False,
    compare: bool = False,
    precision: float | str | None = None,
    rare: bool = False,
    uncertainty: bool = False,
    checkpoint: Checkpoint | None = None,
    **options: Unpack[Options],
) -> Result:
    """Simulate `n` histories of a model: by default 100,000, or 10,000 where they are slow.

    `engine` is "auto", "simpy" or "compiled", and `method` "thresholds" or "state-change". The
    result does not depend on `workers`, or on an `executor` that runs the work elsewhere.

    `independent` drops every rule; `compare` keeps them and puts that result in `.independent`.
    `precision` (0.005 or "0.5%") runs until the intervals are that tight, and `n` is then the most.
    `rare` estimates a very small 1 − R by importance sampling. `uncertainty` carries fitted parts'
    parameter uncertainty into `.uncertainty`. `progress(done, total)` is called as work finishes.

    Ctrl-C returns the result so far, with `.interrupted` set.
    """
    if not isinstance(model, Model):
        raise TypeError("simulate takes a Model; read a file with eventrel.load")
    tightness = None if precision is None else units.fraction(precision)
    if tightness is not None and not 0 < tightness < 0.5:
        raise InputError(
            f"a precision is between 0 and 50%, such as 0.5%; not {100 * tightness:g}%"
        )
    scenario = find_scenario(model, scenario)
    if independent:
        scenario = scenario.model_copy(update={"independent": True})
    design = changed(model, scenario)
    rest = scenario.model_copy(update={"set": {}, "temperature": None})
    system = resolve(design, rest)
    systems: list[System] = [system, system.independent()] if compare and system.rules else [system]

    if rare:
        check_rare(system, options["engine"], method, uncertainty)
    if uncertainty:
        check_uncertain(design)

    goal = None if rare else tightness
    question = Question(model, scenario, len(systems), goal)
    store = None if checkpoint is None else checkpoint(question)
    # What is left unsaid is taken from a saved run.
    saved = {} if store is None else store.saved
    n = saved.get("n") if n is None else n
    if options["seed"] is None:
        options["seed"] = saved.get("seed")
    if options["engine"] == "auto":
        options["engine"] = saved.get("engine", "compiled" if rare else "auto")
    most = _MOST_FOR_PRECISION if n is None and goal is not None else n
    sampling = plan_sampling(systems, most, method, **options)
    names = [model.name] * len(systems)
    results = run_paired(
        systems, names, sampling, precision=goal, store=store, survive_interrupt=True
    )
    try:
        if rare and not results[0].interrupted:
            results = with_rare(results, systems, sampling, n and sampling.n, tightness)
        if uncertainty and not results[0].interrupted:
            results[0] = with_uncertainty(results[0], design, rest, sampling)
    except KeyboardInterrupt:
        note = Caveat(Kind.INTERRUPTED, "Interrupted: these are the figures of plain sampling.")
        results[0] = replace(results[0], interrupted=True, notes=(note, *results[0].notes))
    if not uncertainty:
        notes = point_value_notes(design, "'run --uncertainty' includes it.")
        results[0] = replace(results[0], notes=(*results[0].notes, *notes))
    return replace(results[0], independent=results[-1] if compare else None)
