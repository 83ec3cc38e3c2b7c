"""The stresses of a test: its ovens, those beside temperature, and whether it tells them apart."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, listed, quoted, suggest
from eventrel.fitting.columns import JITTER, Context

HEAT = "temperature"  # the name of its term, beside those of the further stresses
MAX_STRESSES = 8
LAWS = ("power", "exponential")

# Where each unit has its own stress, two levels lie at least so far apart, in kelvin or in percent.
_OVENS_APART, _STRESSES_APART = 10.0, 2.5
# Their means also differ by so many standard deviations. Halves of an even spread would by 3.5.
_CLEAR = 3.7
# The share of one stress's variance that the others explain, from which a fit warns and refuses.
_TANGLED, _CONFOUNDED = 0.8, 0.98


@dataclass(frozen=True)
class Stress:
    """A stress beside temperature. ln life gains an exponent times its `term`."""

    name: str
    law: str
    use: float
    unit: str = ""

    def term(self, values: Any) -> Any:
        return -np.log(values) if self.law == "power" else -values

    @property
    def condition(self) -> dict[str, float]:
        return {f"{self.name} ({self.unit})" if self.unit else self.name: self.use}


def check_stress_names(names: Collection[str], columns: Collection[str]) -> None:
    """A stress that is named as one of the fit's own `columns` would be taken for that too."""
    for name in names:
        if name == HEAT or name in columns:
            raise InputError(
                f"a stress cannot be called {name!r}, as the fit uses that name for something "
                f"else; call it {name.capitalize()!r}, or give its column another name"
            )


def read_stresses(
    asked: Mapping[str, Any] | None, tested: Mapping[str, np.ndarray], context: Context
) -> list[Stress]:
    """`asked` gives each stress's value in use, as 28, "28 V" or "28:exponential"."""
    if asked is not None and not isinstance(asked, Mapping):
        raise InputError("expected each stress with its value in use, as {'Vds': 28}")
    if len(asked := asked or {}) > MAX_STRESSES:
        raise InputError(f"a fit takes at most {MAX_STRESSES} stresses beside temperature")
    for name in (*asked, *tested):
        if name not in tested:
            raise InputError(f"the data have no stress {name!r}; name it when the table is loaded")
        if name not in asked:
            raise InputError(f"give the value of {name!r} in use, as in --stress {name}=VALUE")
    return [_stress(n, asked[n], tested[n], context.units.get(n, "")) for n in asked]


def _stress(name: str, asked: Any, tested: np.ndarray, unit: str) -> Stress:
    value, _, law = (part.strip() for part in str(asked).partition(":"))
    place = (f"--stress {name}",)
    if (law := law.casefold() or "power") not in LAWS:
        raise InputError(f"{law!r} is not a law for a stress; {suggest(law, LAWS)}", place)
    try:
        use, written = units.quantity(value)
    except InputError as error:
        raise InputError(error.faults[0].message, place) from None
    if written not in ("", unit.casefold()):
        mend = f"in {unit}" if unit else "as a plain number, like the column's"
        raise InputError(f"{quoted(value)} is not in the column's unit; write it {mend}", place)
    in_decibels = unit.casefold().startswith("db")
    if law == "power" and (min(use, tested.min()) <= 0 or in_decibels):
        if max(use, tested.max()) < 0 and not in_decibels:
            mend = "write the column and the value without their signs, or"
        else:
            mend = "for an exponential law,"
        problem = "a power law needs a stress above zero, and not in decibels"
        raise InputError(f"{problem}; {mend} give --stress {name}={value}:exponential", place)
    if not varies(tested) and not tested.min() - 1e-9 <= use <= tested.max() + 1e-9:
        raise InputError(
            f"every unit was at {tested.mean():g}, which shows nothing of the life at {use:g}; "
            f"test at a second level, or give --stress {name}={np.median(tested):g}",
            place,
        )
    return Stress(name, law, use, unit)


def _percent(values: np.ndarray) -> np.ndarray:
    """On a scale where one step means about what a kelvin does."""
    if values.min() > 0:
        return 100 * np.log(values)
    return 100 * values / (np.abs(values).max() or 1)


def varies(values: np.ndarray) -> bool:
    """Whether a stress has more than one level, and not only jitter."""
    return bool(np.ptp(_percent(values)) >= JITTER)


def stress_levels(values: np.ndarray) -> np.ndarray:
    return levels(_percent(values), _STRESSES_APART)


def levels(values: np.ndarray, apart: float = _OVENS_APART) -> np.ndarray:
    """Each unit's oven, numbered from the coolest, as told by the temperatures alone.

    Round numbers, and those that many share, are set points. The rest are joined, nearest first as
    by Ward's method, until the groups stand well apart or would span over three times `apart`.
    """
    distinct, index, sizes = np.unique(values, return_inverse=True, return_counts=True)
    spaced = (np.diff(distinct) >= JITTER).all()
    if spaced and (np.median(sizes) >= 3 or not (distinct % 5).any()):
        return index
    width = max(JITTER / 5, np.ptp(values) / 400)
    level = cells((distinct - distinct[0]) // width)
    while level[-1]:
        count, means = np.bincount(level, sizes), level_means(level, distinct, sizes)
        squares = np.bincount(level, sizes * (distinct - means[level]) ** 2)
        both, gaps = count[:-1] + count[1:], np.diff(means)
        firsts = np.searchsorted(level, np.arange(len(count) + 1))
        spans = distinct[firsts[2:] - 1] - distinct[firsts[:-2]]
        near = gaps < np.maximum(apart, _CLEAR * np.sqrt((squares[:-1] + squares[1:]) / both))
        cost = np.where(
            near & (spans <= 3 * apart), gaps**2 * count[:-1] * count[1:] / both, np.inf
        )
        if cost.min() == np.inf:
            break
        level = level - (level > cost.argmin())
    return level[index]


def ovens(celsius: np.ndarray, labels: np.ndarray | None) -> np.ndarray:
    """By their `labels`, unless one label has had several settings. Like ovens are one level."""
    if labels is not None:
        oven = np.unique(labels, return_inverse=True)[1]
        means = level_means(oven, celsius)
        if np.abs(celsius - means[oven]).max() <= 2 * _OVENS_APART and len(means) > 1:
            return levels(means, JITTER)[oven]
    return levels(celsius)


def cells(*by: np.ndarray) -> np.ndarray:
    """One number for each combination of levels."""
    codes = [np.unique(level, return_inverse=True)[1] for level in by]
    return np.unique(np.array(codes).T, axis=0, return_inverse=True)[1].ravel()


def level_means(level: np.ndarray, values: np.ndarray, count: Any = 1.0) -> np.ndarray:
    weights = np.broadcast_to(count, level.shape)
    return np.bincount(level, weights * values) / np.bincount(level, weights)


def check_design(terms: Mapping[str, np.ndarray], cell: np.ndarray) -> Iterator[Caveat]:
    """Refuse a test whose stresses move together, and warn of one where they nearly do.

    `terms` has each unit's term for every stress whose effect is to be fitted. Only the means of
    each `cell` count, since jitter within an oven does not tell two stresses apart.
    """
    if len(terms) < 2:
        return
    means = np.array([level_means(cell, term) for term in terms.values()]).T
    means -= means.mean(axis=0)
    means /= np.maximum(np.linalg.norm(means, axis=0), 1e-300)
    explained = {}
    for k, name in enumerate(terms):
        others = np.delete(means, k, axis=1)
        left = means[:, k] - others @ np.linalg.lstsq(others, means[:, k])[0]
        explained[name] = 1 - left @ left
    if max(explained.values()) < _TANGLED:
        return
    names = [name for name, share in explained.items() if share >= _TANGLED]
    names = names if len(names) > 1 else list(terms)
    both = listed(names)
    if max(explained.values()) >= _CONFOUNDED:
        mend = ", or fix the activation energy with --ea" if HEAT in names else ""
        raise InputError(
            f"{both} change together in this test, so it cannot tell their effects apart; add a "
            f"group of units in which one changes and the other does not{mend}"
        )
    yield Caveat(
        Kind.IMPRECISE,
        f"In this test {both} mostly change together, so the fit separates their effects poorly. "
        "Trust it least where one is high and the other low.",
    )
