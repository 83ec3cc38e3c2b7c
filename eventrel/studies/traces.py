"""Timelines picked from many histories, and how each component spends the system's life."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, Unpack

import numpy as np
from scipy import sparse

import eventrel
from eventrel import estimate, units
from eventrel.caveats import Caveat, Kind
from eventrel.engines.choice import make_engine
from eventrel.engines.histories import WENT_IDLE, Engine, Histories
from eventrel.engines.horizon import reach_of
from eventrel.errors import InputError, suggest
from eventrel.estimate import UNDEFINED, Estimate
from eventrel.model.model import Model
from eventrel.model.names import brief, expand
from eventrel.model.scenario import Scenario
from eventrel.record import Record
from eventrel.runs.dispatch import Job, Sampling
from eventrel.runs.labels import scenario_label
from eventrel.runs.options import Options, takes_options
from eventrel.runs.result import may_never_fail
from eventrel.runs.tally import MOST_KEPT, Tally
from eventrel.runs.trace import Trace, event_frame, replayer, variants
from eventrel.studies.runs import check_model, plan
from eventrel.system.symmetry import alike, in_outline
from eventrel.system.system import System, resolve
from eventrel.typed import time_text

PICKS = ("first", "shortest", "median", "longest")
MAX_TRACES = 100_000
MAX_EVENTS = 3_000_000


@dataclass(frozen=True)
class Occupancy:
    """One component's shares of the time that the system lives, summed over all histories."""

    operating: Estimate
    idle: Estimate
    failed: Estimate


@dataclass(frozen=True)
class OccupancyBy:
    """For each instance; and the means over each part, and over each `group` of like members."""

    instance: dict[str, Occupancy]
    part: dict[str, Occupancy]
    group: dict[str, Occupancy]


@dataclass(frozen=True, eq=False)
class Traces(Record):
    """The `traces` picked, of the `matching` histories; `occupancy` is over all `replications`.

    It is empty under maintenance or several diagrams, where components can return.
    """

    name: str | None
    scenario: str | None
    pick: str
    ended_by: str | None
    matching: int
    traces: tuple[Trace, ...]
    occupancy: dict[str, Occupancy]
    occupancy_by: OccupancyBy
    replications: int
    seed: int
    engine: str
    notes: tuple[Caveat, ...]
    version: str = eventrel.__version__

    def to_frame(self) -> Any:
        """A pandas DataFrame with a row for each event of each trace."""
        return event_frame(self.traces)


@dataclass(frozen=True)
class _Wanted:
    pick: str
    count: int
    causes: list[int] | None
    # Time is counted up to here, or to the system's end. An infinite life counts as `endless`.
    until: float
    endless: float
    median: float = math.nan

    def matching(self, histories: Histories) -> np.ndarray:
        every = np.arange(len(histories.causes))
        return every if self.causes is None else every[np.isin(histories.causes, self.causes)]

    def keys(self, lives: np.ndarray) -> np.ndarray:
        """The histories with the least keys are picked; ties go to the lower replication."""
        if self.pick == "median":
            return np.abs(lives - self.median) if self.median < math.inf else -lives
        return {"shortest": lives, "longest": -lives}.get(self.pick, np.zeros_like(lives))


@takes_options
def traces(
    model: Model,
    n: int | None = None,
    *,
    pick: str | Iterable[int] = "first",
    count: int | None = None,
    ended_by: str | None = None,
    scenario: Scenario | str | None = None,
    **options: Unpack[Options],
) -> Traces:
    """Run `n` histories and replay some: the "first", "shortest", "median" or "longest" `count`.

    `pick` may also list replications. `ended_by` keeps to the histories that this component,
    instance, mode or shock ended. Under a `scenario` they are picked by their lives under it, and
    each has its `.baseline`. The other options are those of `simulate`.
    """
    check_model(model)
    system = resolve(model, scenario, watched=True)
    listed = None if isinstance(pick, str) else list(islice(pick, MAX_TRACES + 1))
    way = pick.casefold() if isinstance(pick, str) else "listed"
    if listed is None and way not in PICKS:
        raise InputError(f"there is no pick {pick!r}; {suggest(way, PICKS)}")
    if listed is not None and (count is not None or ended_by is not None):
        raise InputError("a list of replications leaves nothing to pick; give one or the other")
    count = len(listed) if listed is not None else 1 if count is None else units.whole(count)
    if not 1 <= count <= MAX_TRACES:
        raise InputError(f"ask for from 1 to {MAX_TRACES:,} traces at once")
    causes = None if ended_by is None else _causes(system, ended_by)
    sampling = plan([system], n, **options)
    # The engines tell only of each component's first failure, which is not enough if it returns.
    returns = bool(system.maintenance) or len(system.diagrams) > 1
    horizon = _horizon(system, sampling)
    immortal = horizon == math.inf and not returns and may_never_fail(system)
    until = system.mission if immortal else horizon
    wanted = _Wanted(way, count, causes, until, until if until < math.inf else system.mission)
    if way == "median":
        wanted = replace(wanted, median=_median(system, sampling, wanted))
    pools = [{}, {}, {}, {}] if returns else _pools(system)
    means = None if returns else _means(system, pools)
    picked, matching, unfinished, sums = _survey(system, sampling, wanted, means)
    columns = iter(np.moveaxis(sums, -1, 0))
    own, *rolled = ({name: _occupancy(next(columns), sampling.n) for name in by} for by in pools)
    notes = []
    if listed is None and matching < count:
        among = f"Only {matching:,}" if matching else "None"
        verb = "were first brought down" if system.maintenance else "were ended"
        which = "are there to pick" if ended_by is None else f"{verb} by {ended_by}"
        said = f"{among} of the {sampling.n:,} histories {which}."
        notes.append(Caveat(Kind.FEW_FAILURES, said))
    if unfinished and horizon < math.inf:
        far = time_text(horizon, system.mission)
        said = (
            f"{unfinished:,} of the {sampling.n:,} histories outlast {far}, "
            "which is as far as they are followed. They rank as the longest, in no order"
        )
        notes.append(Caveat(Kind.LEFT_OUT, f"{said}{'' if returns else ', and count up to then'}."))
    if returns:
        said = (
            "The shares of time in each state are left out, since under maintenance or a change of "
            "diagram a component can come back."
        )
        notes.append(Caveat(Kind.LEFT_OUT, said))
    if immortal:
        said = "This system may never fail, so time is counted up to the mission's end."
        notes.append(Caveat(Kind.NEVER_FAILS, said))
    return Traces(
        name=model.name,
        scenario=None if scenario is None else scenario_label(scenario),
        pick=way,
        ended_by=ended_by,
        matching=matching,
        traces=_replayed(model, scenario, sampling.seed, listed or picked),
        occupancy=own,
        occupancy_by=OccupancyBy(*rolled),
        replications=sampling.n,
        seed=sampling.seed,
        engine=sampling.engine,
        notes=tuple(notes),
    )


def _horizon(system: System, sampling: Sampling) -> float:
    engine = partial(make_engine, engine=sampling.engine)
    return reach_of(system, engine).horizon


def _causes(system: System, ended_by: str) -> list[int]:
    known = [name for name in system.actors if not system.is_hidden(name)]
    names = [ended_by] if ended_by in known else expand(ended_by)
    if unknown := [name for name in names if name not in system.rank]:
        raise InputError(
            f"no component or shock is named {unknown[0]!r}; {suggest(unknown[0], known)}"
        )
    return [system.rank[cause] for name in names for cause in system.blamed_as(name)]


def _pools(system: System) -> list[Mapping[str, Sequence[str]]]:
    """What is averaged over: each component, and then as in `OccupancyBy`."""
    groups = in_outline(system, alike(system, 0).groups.values()) if system.instances else []
    alone = ({name: [name] for name in names} for names in (system.units, system.instances))
    return [*alone, system.by_part, {brief(group, 3): group for group in groups}]


def _means(system: System, pools: list[Mapping[str, Sequence[str]]]) -> sparse.csr_array:
    """A row for each actor and a column for each pool."""
    every = [names for by in pools for names in by.values()]
    cells = [(1 / len(names), system.rank[n], k) for k, names in enumerate(every) for n in names]
    shares, *where = zip(*cells, strict=True)
    return sparse.csr_array((shares, where), (len(system.actors), len(every)))


def _replayed(
    model: Model, scenario: Scenario | str | None, seed: int, replications: list[int]
) -> tuple[Trace, ...]:
    found, events = [], 0
    for one in map(replayer(model, scenario, seed), replications):
        found.append(one)
        events += sum(len(side.events) for _, side in variants([one]))
        # Judged from the traces so far, so that too large a request is refused early.
        fitting = max(MAX_EVENTS * len(found) // max(events, 1), len(found))
        if events > MAX_EVENTS / 30 and fitting < len(replications):
            raise InputError(
                f"these traces would hold over {MAX_EVENTS:,} events, the limit; "
                f"ask for {fitting:,} or fewer"
            )
    return tuple(found)


def _tally(wanted: _Wanted, keep: bool, engines: list[Engine], start: int, count: int) -> Tally:
    histories = engines[0].run(start, count)
    if not (rows := wanted.matching(histories)).size:
        return Tally()
    some = replace(histories, lifetimes=histories.lifetimes[rows], causes=histories.causes[rows])
    return Tally.of(some, 0.0, keep)


def _median(system: System, sampling: Sampling, wanted: _Wanted) -> float:
    tally, work = Tally(), partial(_tally, wanted, sampling.n <= MOST_KEPT)
    for more in Job([system], sampling, work).results(sampling):
        if more.count:
            tally.add(more)
    return tally.quantiles([0.5])[0].value if tally.count else 0.0


def _least(keys: np.ndarray, replications: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    best = np.argsort(keys, kind="stable")[:count]
    return keys[best], replications[best]


def _chunk(
    wanted: _Wanted, means: sparse.csr_array | None, engines: list[Engine], start: int, count: int
) -> tuple[Any, ...]:
    """The best candidates, how many match, how many did not end, and the sums of the pools."""
    histories = engines[0].run(start, count, detail=means is not None)
    lives, rows = histories.lifetimes, wanted.matching(histories)
    best = _least(wanted.keys(lives[rows]), start + rows, wanted.count)
    sums = np.empty(0) if means is None else _sums(histories, wanted, means)
    return *best, rows.size, int(np.isinf(lives).sum()), sums


def _sums(histories: Histories, wanted: _Wanted, means: sparse.csr_array) -> np.ndarray:
    """For each pool, what `_share` takes."""
    lives = histories.lifetimes
    span = np.minimum(np.where(lives < math.inf, lives, wanted.endless), wanted.until)[:, None]
    gone = np.maximum(span - histories.left_at, 0.0)
    gone, idle = gone @ means, (gone * (histories.order == WENT_IDLE)) @ means
    totals = np.broadcast_to([[span.sum()], [(span**2).sum()]], (2, gone.shape[1]))
    sums = [
        [time.sum(axis=0), (time**2).sum(axis=0), (time * span).sum(axis=0), *totals]
        for time in (gone, idle, gone - idle)
    ]
    return np.array(sums)


def _survey(
    system: System, sampling: Sampling, wanted: _Wanted, means: sparse.csr_array | None
) -> tuple[list[int], int, int, Any]:
    keys, picked, matching, unfinished, sums = np.empty(0), np.empty(0, np.int64), 0, 0, 0.0
    for more in Job([system], sampling, partial(_chunk, wanted, means)).results(sampling):
        keys, picked = _least(np.append(keys, more[0]), np.append(picked, more[1]), wanted.count)
        matching, unfinished, sums = matching + more[2], unfinished + more[3], sums + more[4]
    return picked.tolist(), matching, unfinished, sums


def _occupancy(sums: np.ndarray, n: int) -> Occupancy:
    gone, idle, failed = (_share(row, n) for row in sums.tolist())
    return Occupancy(gone.complement(), idle, failed)


def _share(sums: list[float], n: int) -> Estimate:
    """A ratio of sums, with the delta method's standard error.

    The interval is the exact binomial one of as many trials as would give that error (Korn and
    Graubard's effective sample size), so it stays in [0, 1] and has width at zero.
    """
    time, squares, products, span, span_squares = sums
    if not span:
        return UNDEFINED
    share = min(max(time / span, 0.0), 1.0)
    variance = (squares - 2 * share * products + share**2 * span_squares) / span**2 * n / (n - 1)
    spread = share * (1 - share)
    trials: Any = min(spread / variance, 1e15) if spread > 0 and variance > 0 else n
    binomial = estimate.proportion(share * trials, trials)
    return Estimate(share, math.sqrt(max(variance, 0.0)), binomial.low, binomial.high)
