"""`eventrel trace`."""

from pathlib import Path
from typing import Annotated, Any

from eventrel import units
from eventrel.cli import changes
from eventrel.cli import common as c
from eventrel.cli.sampling import SamplingFlags
from eventrel.errors import InputError, quoted

_MOST_LISTED = 1_000_000


def _indices(texts: list[str]) -> list[int]:
    found: list[int] = []
    for piece in (piece for text in texts for piece in text.split(",")):
        first, *last = map(c.reading("--replication", units.whole), piece.split("..", 1))
        span = range(first, (last[0] if last else first) + 1)
        if not span[:1] or (len(piece) > 1 and piece.strip().startswith("00")):
            problem = f"cannot read {quoted(piece)}; write 7, 3,8 or 0..99"
            raise InputError(problem, ("--replication",))
        found += span[: max(_MOST_LISTED - len(found), 0)]
    return list(dict.fromkeys(found))


def trace(
    model: c.ModelArgument,
    *,
    replication: Annotated[
        changes.Texts,
        c.option("--replication", metavar="I", help="Which history, from 0; or several: 0..99."),
    ] = None,
    pick: Annotated[
        str | None,
        c.option("--pick", metavar="first|shortest|median|longest", help="Pick from N histories."),
    ] = None,
    count: Annotated[
        int | None,
        c.typed_option("--count", read=units.whole, metavar="K", help="How many to pick."),
    ] = None,
    ended_by: Annotated[
        str | None,
        c.option("--ended-by", metavar="NAME", help="Pick among the lives that this one ended."),
    ] = None,
    sampling: SamplingFlags,
    mission: c.Mission = None,
    temperature: c.Temperature = None,
    flags: changes.ScenarioFlags,
    output: Annotated[
        Path | None,
        c.output(help="Write the events: .csv, .jsonl, .parquet, or .json for Perfetto."),
    ] = None,
    plot: c.Plot = None,
    as_json: c.Json = False,
) -> None:
    """Replay histories as timelines: each failure and what it does to the rest.

    Under a scenario, each is set beside the same history without it. With -n, a pick or several
    replications, it also gives the share of time each component is operating, idle or failed.
    """
    import eventrel
    from eventrel.files.exports.save import check_output, save

    loaded = c.load_model(model, mission, temperature, flags.named)
    change = flags.scenario(loaded)
    listed = _indices(replication or [])
    if listed and pick is not None:
        raise InputError("--replication leaves nothing for --pick to choose; give one of them")
    if output is not None:
        check_output("Trace", output)
    result: Any
    if len(listed) <= 1 and (sampling.n, pick, count, ended_by) == (None,) * 4:
        elsewhere = sampling.workers is not None or sampling.scheduler is not None
        if elsewhere or sampling.engine not in ("auto", "simpy"):
            raise InputError(
                "one history is replayed here in SimPy; --engine, --workers and --scheduler "
                "apply only with -n or a pick"
            )
        index = listed[0] if listed else 0
        result = eventrel.trace(loaded, index, seed=sampling.seed, scenario=change)
    else:
        with sampling.options() as options:
            result = eventrel.traces(
                loaded,
                sampling.n,
                pick=listed or pick or "first",
                count=count,
                ended_by=ended_by,
                scenario=change,
                **options,
            )
    c.show(result, as_json, plot)
    if output is not None:
        save(result, output)
