"""The replication runner: many histories, turned into reliability and MTTF (eqs. 6 and 7)."""

from dataclasses import replace
from typing import Unpack

from eventrel.caveats import Caveat, Kind
from eventrel.model.model import Model, changed
from eventrel.model.scenario import Scenario
from eventrel.model.uncertainty import fit_notes, point_value_notes
from eventrel.runs.dispatch import plan_sampling
from eventrel.runs.options import Options, takes_options
from eventrel.runs.paired import run_paired
from eventrel.runs.rare import check_rare, with_rare
from eventrel.runs.result import Result
from eventrel.runs.rounds import Checkpoint, Question, opened, read_precision
from eventrel.runs.uncertain import check_uncertain, with_uncertainty
from eventrel.system.system import System, find_scenario, resolve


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
    tightness = read_precision(precision)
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
    store, most = opened(checkpoint, Question(model, scenario, len(systems), goal), n, options)
    if rare and options["engine"] == "auto":
        options["engine"] = "compiled"
    sampling = plan_sampling(systems, most, method, **options)
    names = [model.name] * len(systems)
    results = run_paired(
        systems, names, sampling, precision=goal, store=store, survive_interrupt=True
    )
    try:
        if rare and not results[0].interrupted:
            results = with_rare(results, systems, sampling, most and sampling.n, tightness)
        if uncertainty and not results[0].interrupted:
            results[0] = with_uncertainty(results[0], design, rest, sampling)
    except KeyboardInterrupt:
        note = Caveat(Kind.INTERRUPTED, "Interrupted: these figures are from ordinary sampling.")
        results[0] = replace(results[0], interrupted=True, notes=(note, *results[0].notes))
    notes = (
        [] if uncertainty else point_value_notes(design, "Use 'run --uncertainty' to include it.")
    )
    results[0] = replace(results[0], notes=(*results[0].notes, *notes, *fit_notes(design)))
    return replace(results[0], independent=results[-1] if compare else None)
