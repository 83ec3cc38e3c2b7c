"""A device's life from its failure mechanisms: sampling, then competing failure (eqs. 4 to 9)."""

import logging
import math
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from eventrel import __version__, estimate, units
from eventrel.caveats import Caveat, Kind, without
from eventrel.engines.streams import pick_seed, stream, uniforms
from eventrel.errors import InputError, InputWarning, Place, listed
from eventrel.estimate import INFINITE, Estimate
from eventrel.laws import Law, Mixture, Probability, Table
from eventrel.model.model import Model
from eventrel.model.parts import Part
from eventrel.physics.device import MAX_EVALUATIONS, Device
from eventrel.physics.mechanism import SITES
from eventrel.physics.uncertain import uncertain_in
from eventrel.record import Record
from eventrel.runs.tally import Moments, Tally, tail_notes
from eventrel.spec import parse
from eventrel.studies.fitted_laws import FEWEST_FITTED, FittedLaw, fitted_laws

UNITS = 10_000  # as in the paper
MAX_UNITS = 2_000_000
MAX_MATRIX_CELLS = 40_000_000
MAX_TABLE_LIVES = 10_000


@dataclass(frozen=True)
class MechanismResult:
    """Its `share` of the device's failures, and its `median` life in hours if it acted alone.

    `typical` holds the `life` of the unit whose parameters are all medians, and what the model
    found on the way: `ea`, `cycles`, `exponent`, `g_rms` or `margin`.
    """

    model: str
    site: str
    priority: str
    share: float
    share_interval: Estimate
    median: Estimate
    typical: dict[str, Any]


@dataclass(frozen=True, eq=False)
class Assessment(Record):
    """Times are hours. `fits` are of the lives above zero, the likeliest first.

    `times_to_failure` is the matrix of eq. 6 by mechanism; `lifetimes` and `causes` are each unit's
    least entry and its mechanism (the first listed in a tie, and empty if it never fails).
    """

    name: str | None
    replications: int
    seed: int
    mttf: Estimate
    median: Estimate
    b10: Estimate
    mechanisms: dict[str, MechanismResult]
    sites: dict[str, Estimate]
    fits: tuple[FittedLaw, ...]
    notes: tuple[Caveat, ...]
    version: str
    times_to_failure: dict[str, np.ndarray] = field(repr=False)
    lifetimes: np.ndarray = field(repr=False)
    causes: np.ndarray = field(repr=False)

    @property
    def part(self) -> Part:
        """The table of sampled lives, and not a fitted law, whose early tail is often wrong.

        It has no `arrhenius`, as competing mechanisms have no one activation energy.
        """
        return Part(
            life=_sampled_law(self.lifetimes), source=self._source(), warnings=self._warnings()
        )

    @property
    def part_with_modes(self) -> Part:
        """The same with a mode for each mechanism, which a model then draws independently.

        Warns with InputWarning where that changes the life, as the mechanisms share an input.
        """
        matrix = {n: lives for n, lives in self.times_to_failure.items() if lives.min() < math.inf}
        if not matrix:
            raise InputError("no mechanism ever fails this device, so it has no modes")
        # Units are independent, so each mechanism's life is taken from a different one.
        apart = np.min([np.roll(lives, k) for k, lives in enumerate(matrix.values())], axis=0)
        source = self._source()
        for what, bound in (("median", self.median.value), ("B10 life", self.b10.value)):
            was, now = self.lifetimes <= bound, apart <= bound
            change = estimate.paired_change(
                int((now > was).sum()), int((now < was).sum()), len(was)
            )
            if abs(change.value) > 3.5 * change.se:
                said = (
                    "The mechanisms share an uncertain input, but a model draws a part's modes "
                    f"independently: by the device's {what}, {now.mean():.1%} of such parts have "
                    f"failed, against {was.mean():.1%} of the devices."
                )
                warnings.warn(Caveat(Kind.LEFT_OUT, said), InputWarning, stacklevel=2)
                source += f" {said}"
                break
        modes = {re.sub(r"[:/]|\.\.", "-", name): _sampled_law(own) for name, own in matrix.items()}
        return Part(modes=modes, source=source, warnings=self._warnings())

    def _warnings(self) -> tuple[str, ...]:
        """Those that bear on the sampled lives, and not on the laws fitted to them."""
        return tuple(
            map(str, without(self.notes, Kind.POOR_FIT, Kind.FEW_FAILURES, Kind.NEVER_FAILS))
        )

    def _source(self) -> str:
        return (
            f"Sampled lives of {self.name or 'a device'} ({self.replications} units, seed "
            f"{self.seed}, eventrel {self.version}). They hold at the assessed stresses only."
        )


def _sampled_law(lifetimes: np.ndarray) -> Law:
    lives = np.sort(_ordinary(lifetimes))
    at_once, never = float(np.mean(lifetimes == 0)), float(np.mean(lifetimes == math.inf))
    if not lives.size:
        return Probability(at_once)
    if lives.size > MAX_TABLE_LIVES:
        # The means of equal slices keep the sample's mean and every quantile that a table can.
        edges = np.linspace(0, lives.size, MAX_TABLE_LIVES + 1)
        sums = np.interp(edges, np.arange(lives.size + 1), np.r_[0, np.cumsum(lives)])
        lives = np.diff(sums) / np.diff(edges)
    table = Table([float(f"{life:.7g}") for life in np.resize(lives, max(lives.size, 2))])
    branches = [(1 - at_once - never, table), (at_once, Probability(1)), (never, Probability(0))]
    return Mixture([branch for branch in branches if branch[0]]) if at_once or never else table


def _ordinary(lifetimes: np.ndarray) -> np.ndarray:
    return lifetimes[(lifetimes > 0) & (lifetimes < math.inf)]


def _quantiles(lives: np.ndarray, *shares: float) -> list[Estimate]:
    return Tally(len(lives), kept=[lives]).quantiles(list(shares))


def assess(
    device: Device | Mapping[str, Any], n: int = UNITS, *, seed: int | None = None
) -> Assessment:
    """Draw `n` units of a device, each of which fails by the first of its mechanisms.

    `device` is what `load_device` returns, or a mapping with the keys of a device file. A draw
    depends only on the seed, the unit's number and the parameter's name.
    """
    if isinstance(device, Model):
        raise InputError("this is a model, not a device; give it to simulate")
    if not isinstance(device, Device | Mapping):
        raise InputError("a device is a mapping, or what load_device reads from a file")
    device, seed, n = parse(Device, device), pick_seed(seed), units.whole(n)
    names = [name for name, mechanism in device.mechanisms.items() if mechanism.model != "none"]
    _check_size(device, names, n)

    def draws(place: Place, numbers: np.ndarray) -> np.ndarray:
        return uniforms([stream(seed, *place)], numbers)[0]

    matrix = {name: device.times_to_failure(name, n, draws) for name in names}
    lifetimes, first = np.full(n, math.inf), np.full(n, len(names))
    for index, lives in enumerate(matrix.values()):
        first[lives < lifetimes] = index
        np.minimum(lifetimes, lives, out=lifetimes)
    *counts, endless = np.bincount(first, minlength=len(names) + 1).tolist()
    mechanisms, by_site = {}, dict.fromkeys(SITES, 0)
    for name, count in zip(names, counts, strict=True):
        listing, share = device.mechanisms[name], estimate.proportion(count, n - endless)
        by_site[listing.site] += count
        mechanisms[name] = MechanismResult(
            model=listing.model,
            site=listing.site,
            priority=listing.priority,
            share=share.value,
            share_interval=share,
            median=_quantiles(matrix[name], 0.5)[0],
            typical=device.typical_figures(name),
        )
    median, b10 = _quantiles(lifetimes, 0.5, 0.1)
    used = {mechanism.site for mechanism in mechanisms.values()}
    result = Assessment(
        name=device.name,
        replications=n,
        seed=seed,
        mttf=INFINITE if endless else Moments.of(lifetimes).estimate().clipped(0),
        median=median,
        b10=b10,
        mechanisms=mechanisms,
        sites={s: estimate.proportion(by_site[s], n - endless) for s in SITES if s in used},
        fits=() if endless else fitted_laws(_ordinary(lifetimes)),
        notes=(),
        version=__version__,
        times_to_failure=matrix,
        lifetimes=lifetimes,
        causes=np.array([*names, ""], dtype=object)[first],
    )
    return replace(result, notes=(*_sample_notes(result), *_device_notes(device, result)))


def _check_size(device: Device, names: list[str], n: int) -> None:
    stressed = [device.stressed(name) for name in names]
    levels = sum(mechanism.size() for mechanism in stressed if any(uncertain_in(mechanism)))
    most = min(MAX_UNITS, MAX_MATRIX_CELLS // len(names), int(MAX_EVALUATIONS / max(levels, 1)))
    if not 2 <= n <= most:
        raise InputError(f"draw from 2 to {most:,} units of this device, not {n:,}")
    if n * levels > MAX_EVALUATIONS / 20:
        logging.getLogger("eventrel").info(f"Summing damage over {levels:,} stress levels a unit")


def _sample_notes(result: Assessment) -> Iterator[Caveat]:
    lives, n = result.lifetimes, result.replications
    if at_once := np.count_nonzero(lives == 0):
        yield Caveat(
            Kind.LEFT_OUT,
            f"{at_once:,} of {n:,} units fail at time zero. The MTTF counts them, and the fitted "
            "laws leave them out.",
        )
    if endless := np.count_nonzero(lives == math.inf):
        yield Caveat(
            Kind.NEVER_FAILS,
            f"{endless:,} of {n:,} units never fail, so the MTTF is infinite and no law is fitted.",
        )
    elif lives.min() == lives.max():
        yield Caveat(
            Kind.UNCERTAINTY,
            "Every unit has the same life, so this is a typical life with no spread and no law is "
            "fitted. Give the deciding mechanism a 'scatter' or uncertain parameters.",
        )
    elif len(_ordinary(lives)) < FEWEST_FITTED:
        yield Caveat(Kind.FEW_FAILURES, "No law is fitted: the lives are too few.")
    elif not result.fits:
        yield Caveat(Kind.LEFT_OUT, "No law is fitted: the lives are too alike or too far apart.")
    elif all(fit.poor for fit in result.fits):
        yield Caveat(
            Kind.POOR_FIT,
            "Every law fits poorly, so do not extrapolate with one. The MTTF, median, B10 and a "
            "saved part come from the sampled lives, and do not depend on a fit.",
        )
    if not endless:
        yield from tail_notes(Moments.of(lives), lives.max())


def _device_notes(device: Device, result: Assessment) -> Iterator[Caveat]:
    if unassessed := [name for name in device.mechanisms if name not in result.mechanisms]:
        yield Caveat(
            Kind.LEFT_OUT,
            f"Listed with no model, and so left out of the life: {listed(unassessed)}.",
        )
    cut = dict(uncertain_in(device))
    for name, found in result.mechanisms.items():
        cut |= uncertain_in(device.mechanisms[name], ("mechanisms", name))
        for caveat in device.stressed(name).caveats(result.times_to_failure[name]):
            yield caveat.about(repr(name))
        if found.priority == "low" and found.share >= 0.1:
            yield Caveat(
                Kind.SUSPECT,
                f"{name!r} has low priority but causes {found.share:.0%} of the failures.",
            )
    for place, law in cut.items():
        if law.cut > 1e-3:
            where = ".".join(map(str, place))
            yield Caveat(
                Kind.ASSUMED,
                f"{law.cut:.1%} of the law of {where} is physically impossible, and is cut off.",
            )
