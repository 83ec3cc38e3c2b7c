"""Case 1, eqs. 20 to 26: how alike the drain currents of a circuit's FETs drift."""

import logging
import math
import secrets
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np

from eventrel import __version__, units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.estimate import UNDEFINED, Z95, Estimate
from eventrel.record import Record
from eventrel.spice.circuit import Drifts, Netlist
from eventrel.spice.deck import Deck, Fet
from eventrel.spice.ngspice import DIALECTS, Bias, Ngspice

MAX_FETS = 200
MAX_READINGS = 2_000_000

_BATCHES = 8
_STUDENT = 2.364624251592785  # the 97.5% point at _BATCHES − 1 degrees of freedom
_LEAST_CURRENT = 1e-9  # A; less is leakage through ngspice's own gmin
_LEAST_DRIFT = 1e-5  # of the current; ten times the solver's tolerance
_SAME_BIAS = 0.1  # drain currents within this share of each other
_RESOLUTION = 5e-4  # a simulated r below this is written as 0


@dataclass(frozen=True)
class Device:
    """`current` is the fresh drain current in amperes, and NaN for a measured device.

    `spread` is the standard deviation of its drift: a share of that current, or as measured.
    It is NaN where there is no current.
    """

    kind: str | None
    current: float
    spread: float


@dataclass(frozen=True)
class Pair:
    first: str
    second: str
    r: Estimate


class _Row(dict[str, float]):
    """An undefined r has no entry, so that a rule can take the matrix, and reads as NaN."""

    def __init__(self, row: Iterable[tuple[str, float]]) -> None:
        full = dict(row)
        super().__init__({name: r for name, r in full.items() if not math.isnan(r)})
        self._undefined = full.keys() - self.keys()

    def __missing__(self, name: str) -> float:
        if name not in self._undefined:
            raise KeyError(name)
        return math.nan


@dataclass(frozen=True)
class Correlations(Record):
    """`matrix` is {row: {column: r}}, as `Correlation` takes it; `pairs` has each r's interval.

    `drifts` has a row for each of the `replications` and a column for each of the `devices`.
    `loss` and `seed` are None where the drifts were measured. A FET that does not drift has no r:
    its pairs are NaN, and null in the JSON.
    """

    source: str
    devices: dict[str, Device]
    matrix: dict[str, dict[str, float]]
    pairs: tuple[Pair, ...]
    loss: float | None
    replications: int
    seed: int | None
    notes: tuple[Caveat, ...]
    drifts: np.ndarray = field(repr=False, compare=False)
    version: str = __version__

    def to_dict(self) -> dict[str, Any]:
        full = {a: {b: row.get(b) for b in self.devices} for a, row in self.matrix.items()}
        return super().to_dict() | {"matrix": full}


def correlate(
    circuit: Netlist | Drifts,
    *,
    only: str | Iterable[str] | None = None,
    loss: float | str | None = None,
    n: int | None = None,
    seed: int | None = None,
    dialect: str | None = None,
    timeout: float | None = None,
) -> Correlations:
    """The correlations of drain-current drift between the FETs of what `load_circuit` read.

    A netlist is solved by ngspice about `n` times. Each time every FET loses, independently, a
    random share of its current, on average `loss` (an assumed 5%), so only the circuit can make two
    drifts alike. `only` picks FETs by name, with * as a wildcard; the rest stay fresh. `dialect` is
    ngspice, hspice, pspice or ltspice, and `timeout` the seconds allowed for one solution (30).
    """
    if isinstance(circuit, Drifts):
        settings = {"loss": loss, "n": n, "seed": seed, "dialect": dialect, "timeout": timeout}
        if given := [name for name, value in settings.items() if value is not None]:
            problem = f"these are measured drifts, so {listed(given)} would have no effect"
            raise InputError(
                f"{problem}; give such options only with a netlist", file=circuit.source
            )
        return _measured(circuit, _chosen(circuit.devices, only, circuit.source))
    if not isinstance(circuit, Netlist):
        raise TypeError("correlate takes what load_circuit(path) returns")
    loss = 0.05 if loss is None else units.fraction(loss)
    timeout = 30.0 if timeout is None else units.number(timeout)
    seed = secrets.randbits(32) if seed is None else seed
    given_dialect = dialect.casefold() if dialect else None
    dialect = given_dialect or "ngspice"
    for name, fine, mend in (
        ("loss", 0.005 <= loss <= 0.3, f"must lie between 0.5% and 30%, not {100 * loss:g}%"),
        ("timeout", timeout > 0, "must be a number of seconds above zero"),
        ("seed", isinstance(seed, int | np.integer) and seed >= 0, "must be whole, and 0 or more"),
        ("dialect", dialect in DIALECTS, f"is unknown; {suggest(dialect, DIALECTS)}"),
    ):
        if not fine:
            raise InputError(f"the {name} {mend}")
    ngspice = Ngspice(Deck(circuit, given_dialect), dialect, timeout)
    return _simulated(circuit, ngspice, only, loss, n, int(seed))


def _matches(name: str, pattern: str) -> bool:
    """Only * is a wildcard, since brackets are common in instance names."""
    first, *rest = pattern.casefold().split("*")
    name = name.casefold()
    if not rest or not name.startswith(first):
        return not rest and name == first
    at = len(first)
    for piece in rest[:-1]:
        if (at := name.find(piece, at)) < 0:
            return False
        at += len(piece)
    return name[at:].endswith(rest[-1])


def _chosen(
    names: Sequence[str],
    only: str | Iterable[str] | None,
    source: str,
    behavioural: Sequence[str] = (),
) -> list[int]:
    patterns = [only] if isinstance(only, str) else list(only or ["*"])
    aside = f" (behavioural models are not degraded: {listed(behavioural)})" if behavioural else ""
    for pattern in patterns if only else ():
        if not any(_matches(name, pattern) for name in names):
            problem = f"no FET matches {quoted(pattern)}{aside}; {suggest(pattern, names)}"
            raise InputError(problem, file=source)
    chosen = [i for i, name in enumerate(names) if any(_matches(name, p) for p in patterns)]
    if len(chosen) < 2:
        found = f"only {names[chosen[0]]}" if chosen else "no Z, J or M element or GaAsFET"
        raise InputError(f"a correlation needs two FETs, and there is {found}{aside}", file=source)
    if len(chosen) > MAX_FETS:
        problem = (
            f"there are {len(chosen):,} FETs and the limit is {MAX_FETS}; pick some with --only"
        )
        raise InputError(problem, file=source)
    return chosen


def _pearson(deviations: np.ndarray, moving: np.ndarray) -> np.ndarray:
    """Of columns whose means are zero. Those not `moving` are correlated with nothing."""
    scaled = deviations / np.where(moving, np.abs(deviations).max(axis=0), np.inf)
    scaled /= np.where(moving, np.linalg.norm(scaled, axis=0), 1.0)
    matrix = np.clip(scaled.T @ scaled, -1, 1)
    np.fill_diagonal(matrix, 1.0)
    return (matrix + matrix.T) / 2


def _losses(fets: int, half: int, loss: float, seed: int) -> np.ndarray:
    """Batches of random losses, normal about `loss` with a third of it for their spread.

    Within a batch the FETs' losses are made exactly uncorrelated, and each row has its mirror
    image. Chance correlation, 1/√n in plain draws, would else pass for coupling in every pair.
    """
    draws = np.random.default_rng(seed).standard_normal((_BATCHES, half, fets))
    scores = np.linalg.qr(draws).Q * math.sqrt(half)
    return loss * (1 + np.concatenate([scores, -scores], axis=1).reshape(-1, fets) / 3)


def _refuse_two_biases(ngspice: Ngspice, fets: dict[Fet, Bias]) -> None:
    """A source that switches may be a mere signal, or it may be a pulsed supply."""
    if not (sources := ngspice.deck.in_doubt):
        return
    others, _ = replace(ngspice, deck=ngspice.deck.switched()).fresh(list(fets))
    for fet, other in others.items():
        a, b = fets[fet].current, other.current
        if not math.isclose(a, b, rel_tol=_SAME_BIAS, abs_tol=_LEAST_CURRENT):
            raise sources[0].refusal(
                f"the bias is not clear: {fet.name} carries {abs(a):.3g} A at one level of "
                f"{listed(card.words[0] for card in sources)} and {abs(b):.3g} A at the other; "
                "replace the waveform by the DC value at which the FETs age"
            )


def _simulated(
    netlist: Netlist,
    ngspice: Ngspice,
    only: str | Iterable[str] | None,
    loss: float,
    n: int | None,
    seed: int,
) -> Correlations:
    # The two branches of an .if may each have a FET of one name; ngspice says which is there.
    written = list(dict.fromkeys(fet.name for fet in ngspice.deck.fets))
    wanted = {written[i] for i in _chosen(written, only, netlist.source, ngspice.deck.behavioural)}
    fets, warnings = ngspice.fresh([fet for fet in ngspice.deck.fets if fet.name in wanted])
    names = [fet.name for fet in fets]
    _chosen(names, None, netlist.source)
    if twice := [name for name, count in Counter(map(str.lower, names)).items() if count > 1]:
        raise InputError(f"two FETs are named {twice[0]!r}; rename one", file=netlist.source)
    _refuse_two_biases(ngspice, fets)
    least, most = 2 * _BATCHES * (len(fets) + 2), MAX_READINGS // len(fets)
    n = max(least, 400) if n is None else units.whole(n)
    if not least <= n <= most:
        problem = f"for {len(fets)} FETs, n must lie between {least:,} and {most:,}, not {n:,}"
        raise InputError(problem)
    losses = _losses(len(fets), math.ceil(n / (2 * _BATCHES)), loss, seed)
    if losses.size > 50_000:
        logging.getLogger("eventrel").info(f"Solving {len(losses):,} degraded circuits")

    fresh = np.array([bias.current for bias in fets.values()])
    conducting = np.abs(fresh) >= _LEAST_CURRENT
    # As a share of the fresh current, a drift has one sign for n and p channels, either way round.
    drifts = (ngspice.currents(fets, losses) - fresh) / np.where(conducting, fresh, np.inf)
    spread = drifts.std(axis=0)
    moving = spread > _LEAST_DRIFT
    matrix = _pearson(drifts - drifts.mean(axis=0), moving)
    matrix[np.abs(matrix) < _RESOLUTION] = 0.0
    # The jackknife over batches, which are independent of each other as single rows are not.
    batches = np.split(drifts, _BATCHES)
    rests = (np.concatenate(batches[:i] + batches[i + 1 :]) for i in range(_BATCHES))
    without = [
        _pearson(rest - rest.mean(axis=0), moving & (rest.std(axis=0) > 0)) for rest in rests
    ]
    se = np.std(without, axis=0) * math.sqrt(_BATCHES - 1)
    reach = np.maximum(_STUDENT * se, _RESOLUTION)

    notes = [*netlist.notes, *ngspice.deck.notes, *warnings]
    for which, reason in (
        (~conducting, "carry no current at the operating point"),
        (conducting & ~moving, "have their current fixed by the circuit"),
    ):
        if which.any():
            still = listed(names[i] for i in np.flatnonzero(which))
            notes.append(_no_r(reason, still))
    devices = {
        fet.name: Device(fet.kind, abs(bias.current), float(s) if on else math.nan)
        for (fet, bias), s, on in zip(fets.items(), spread, conducting, strict=True)
    }
    bounds = (matrix, se, matrix - reach, matrix + reach)
    return _result(netlist.source, devices, bounds, moving, drifts, notes, loss, seed)


def _measured(table: Drifts, chosen: list[int]) -> Correlations:
    values, names = table.values[:, chosen], [table.devices[i] for i in chosen]
    _, groups, sizes = np.unique(table.groups, return_inverse=True, return_counts=True)
    if (freedom := len(values) - len(sizes) - 2) < 1:
        problem = f"{len(values)} circuits are too few for a correlation; give {len(sizes) + 3}"
        raise InputError(f"{problem} at the least, and some dozens if you can", file=table.source)
    size = np.maximum(np.abs(values).max(axis=0), 1e-300)
    means = np.zeros((len(sizes), len(names)))
    np.add.at(means, groups, values / size / sizes[groups, None])
    deviations = values / size - means[groups]
    spread = np.linalg.norm(deviations, axis=0) / math.sqrt(freedom + 2)
    moving = spread > 1e-12
    matrix = _pearson(deviations, moving)
    # Fisher's interval: atanh(r) is close to normal, with a variance that r does not change.
    z, reach = np.arctanh(np.clip(matrix, -1 + 1e-16, 1 - 1e-16)), Z95 / math.sqrt(freedom)
    low, high = np.minimum(np.tanh(z - reach), matrix), np.maximum(np.tanh(z + reach), matrix)

    notes = list(table.notes)
    if still := [names[i] for i in np.flatnonzero(~moving)]:
        notes.append(_no_r("do not vary", listed(still)))
    if unsure := np.count_nonzero(np.triu((low < 0) & (high > 0) & (matrix != 0), 1)):
        notes.append(
            Caveat(
                Kind.IMPRECISE,
                f"The interval of r includes 0 for {unsure:,} of the pairs: {len(values):,} "
                "circuits do not show that those are coupled, and a model will take their r as "
                "written.",
            )
        )
    devices = {
        n: Device(None, math.nan, float(s)) for n, s in zip(names, spread * size, strict=True)
    }
    bounds = (matrix, (1 - matrix**2) / math.sqrt(freedom), low, high)
    return _result(table.source, devices, bounds, moving, values, notes, None, None)


def _no_r(reason: str, names: str) -> Caveat:
    return Caveat(
        Kind.LEFT_OUT,
        f"These FETs {reason}, so they have no r, and a model couples them to nothing: {names}.",
    )


def _result(
    source: str,
    devices: dict[str, Device],
    bounds: tuple[np.ndarray, ...],
    moving: np.ndarray,
    drifts: np.ndarray,
    notes: list[Caveat],
    loss: float | None,
    seed: int | None,
) -> Correlations:
    """`bounds` are the matrices of r, its standard error, and the two ends of its interval."""
    names, figures = list(devices), np.stack(bounds, axis=-1).tolist()
    defined = np.outer(moving, moving) | np.eye(len(names), dtype=bool)
    pairs = tuple(
        Pair(
            names[i],
            names[j],
            Estimate(*figures[i][j]).clipped(-1.0, 1.0) if defined[i, j] else UNDEFINED,
        )
        for i, j in combinations(range(len(names)), 2)
    )
    rows = zip(names, np.where(defined, bounds[0], np.nan).tolist(), strict=True)
    matrix: dict[str, dict[str, float]] = {
        name: _Row(zip(names, row, strict=True)) for name, row in rows
    }
    notes = [*notes, *_cautions(pairs, devices)]
    return Correlations(source, devices, matrix, pairs, loss, len(drifts), seed, (*notes,), drifts)


def _cautions(pairs: tuple[Pair, ...], devices: dict[str, Device]) -> list[Caveat]:
    """Where eq. 26 will do something that its user may not expect."""

    def unequal(pair: Pair) -> bool:
        small, large = sorted(devices[name].spread for name in (pair.first, pair.second))
        return abs(pair.r.value) >= 0.1 and large > 3 * small

    cautions = {
        "r is negative for {}: one takes up current that the other loses. The weight 1/(1 − r) "
        "would then lengthen a life, so the model's rule needs 'negative: magnitude' (use the size "
        "of r) or 'negative: ignore'.": [p for p in pairs if p.r.value < 0],
        "The size of r is over 0.99 for {}: as one fails, the other's weight passes 100, so it "
        "follows almost at once.": [p for p in pairs if abs(p.r.value) > 0.99],
        "The weight 1/(1 − r) takes both FETs of a pair to drift equally far, but one drifts over "
        "3 times as far in {}. There r overstates what one of them feels.": list(
            filter(unequal, pairs)
        ),
    }
    return [
        Caveat(Kind.SUSPECT, text.format(listed((f"{p.first}–{p.second}" for p in found), 4)))
        for text, found in cautions.items()
        if found
    ]
