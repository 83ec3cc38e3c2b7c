"""Lifetime laws as rows of a table, and their cumulative hazards and inverses in the kernels.

A mixture or a competing law is a run of rows, each joining two earlier ones; the last is the law.
"""

import math
from typing import Any

import numpy as np

from eventrel import laws
from eventrel.engines.compiled.jit import inlined, routine
from eventrel.engines.compiled.maths import (
    gamma_hazard,
    normal_hazard,
    normal_score,
    uniform_score,
)

EXPONENTIAL, LOGNORMAL, WEIBULL, FIXED, TABLE, NORMAL, GAMMA, MIXED, COMPETING = range(9)

LAW = np.dtype(
    [
        ("kind", "i4"),
        ("first", "i4"),  # the first row of this law
        ("left", "i4"),  # the rows joined; or where a table's knots start, and how many follow
        ("right", "i4"),
        ("scale", "f8"),  # for a joined law, a typical life
        ("shape", "f8"),  # for a mixture, the weight of the left row
        ("other", "f8"),  # for a mixture, that of the right row; a Weibull's location
        ("at_birth", "f8"),
        ("value", "f8"),  # working space
    ],
    align=True,
)


class LawTable:
    """Gathers laws. Row 0 is the unit exponential, whose cumulative hazard is the age itself."""

    def __init__(self) -> None:
        self._rows: list[tuple[Any, ...]] = []
        self._knots: list[np.ndarray] = [np.zeros(0)]
        self._known: dict[laws.Law, int] = {}
        self.row(laws.Exponential(mean=1))

    def row(self, law: laws.Law) -> int:
        if law not in self._known:
            self._known[law] = self._add(law)
            self._rows[-1] = (*self._rows[-1][:7], float(law.cumulative_hazard(0.0)), 0)
        return self._known[law]

    def kind(self, row: int) -> int:
        return self._rows[row][0]

    def arrays(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self._rows, LAW), np.concatenate(self._knots)

    def _append(
        self,
        kind: int,
        scale: float,
        shape: float = 0,
        other: float = 0,
        rows: tuple[int, int] = (0, 0),
    ) -> int:
        first = self._rows[rows[0]][1] if kind >= MIXED else len(self._rows)
        self._rows.append((kind, first, *rows, scale, shape, other, 0, 0))
        return len(self._rows) - 1

    def _add(self, law: laws.Law) -> int:
        match law:
            case laws.Exponential():
                return self._append(EXPONENTIAL, law.scale)
            case laws.Lognormal():
                return self._append(LOGNORMAL, law.median, law.sigma)
            case laws.Weibull():
                return self._append(WEIBULL, law.scale, law.shape, law.location)
            case laws.Gamma():
                return self._append(GAMMA, law.scale * law.shape, law.shape)
            case laws.Normal():
                return self._append(NORMAL, law.mean, law.sigma)
            case laws.Probability():
                return self._append(FIXED, 1, law.cumulative_hazard(0.0))
            case laws.Table():
                start = sum(map(len, self._knots))
                self._knots.append(law._knots.ages)
                return self._append(TABLE, law.lives[0], rows=(start, len(law.lives)))
            case laws.Competing():
                return self._join(COMPETING, [(1, branch) for branch in law.laws])
            case laws.Mixture():
                return self._join(MIXED, [branch for branch in law.branches if branch[0] > 0])
        raise TypeError(f"the compiled engine has no form of {type(law).__name__}")

    def _join(self, kind: int, branches: list[tuple[float, laws.Law]]) -> int:
        total, row = branches[0][0], self._add(branches[0][1])
        for weight, law in branches[1:]:
            rows = row, self._add(law)
            typical = self._rows[rows[weight > total]][4]
            row = self._append(
                kind, typical, total / (total + weight), weight / (total + weight), rows
            )
            total += weight
        return row


@inlined
def _row_hazard(table: np.ndarray, knots: np.ndarray, row: int, age: float) -> float:
    law = table[row]
    if law.kind == FIXED:
        return law.shape
    if law.kind >= MIXED:
        left, right = table[law.left].value, table[law.right].value
        least = min(left, right)
        if law.kind == COMPETING or least == math.inf:
            return left + right
        failed = -law.shape * math.expm1(-left) - law.other * math.expm1(-right)
        if failed < 0.5:
            return -math.log1p(-failed)
        return least - math.log(
            law.shape * math.exp(least - left) + law.other * math.exp(least - right)
        )
    if age <= 0 or age == math.inf:
        return age
    if law.kind == EXPONENTIAL:
        return age / law.scale
    if law.kind == LOGNORMAL:
        return normal_hazard(math.log(age / law.scale) / law.shape)
    if law.kind == WEIBULL:
        return (max(age - law.other, 0.0) / law.scale) ** law.shape
    if law.kind == GAMMA:
        return gamma_hazard(law.shape, min(age / law.scale * law.shape, 1e300))
    if law.kind == NORMAL:
        start, step = -law.scale / law.shape, age / law.shape
        if step * (1 - start) < 1e-5:
            middle = start + step / 2
            return (
                step * math.exp(normal_hazard(middle) - middle * middle / 2) / math.sqrt(math.tau)
            )
        return normal_hazard(start + step) - normal_hazard(start)
    low, high = law.left + 0, law.left + law.right
    if not knots[low] < age < knots[high]:
        return 0.0 if age <= knots[low] else math.inf
    while high - low > 1:
        half = (low + high) // 2
        low, high = (half, high) if knots[half] <= age else (low, half)
    along = (age - knots[low]) / (knots[high] - knots[low])
    return -math.log1p(-(low - law.left + along) / law.right)


@routine
def hazard_at(table: np.ndarray, knots: np.ndarray, row: int, age: float) -> float:
    for each in range(table[row].first, row + 1):
        table[each].value = _row_hazard(table, knots, each, age)
    return table[row].value


@routine
def _solve(table: np.ndarray, knots: np.ndarray, row: int, hazard: float) -> float:
    """Invert ln H against ln age, which is nearly straight, by false position (Illinois)."""
    low, high, below, above = -math.inf, math.inf, 0.0, 0.0
    x, stride, side = math.log(table[row].scale), 0.5, 0
    for step in range(400):
        reached = hazard_at(table, knots, row, math.exp(x))
        excess = math.log(min(max(reached / hazard, 1e-300), 1e300))
        if abs(excess) < 1e-15:
            break
        if excess < 0:
            low, below, above, side = x, excess, above / 2 if side < 0 else above, -1
        else:
            high, above, below, side = x, excess, below / 2 if side > 0 else below, 1
        if high - low == math.inf:
            if abs(x) >= 700:
                return 0.0 if x < 0 else math.inf
            x, stride = min(max(x - side * stride, -700), 700), stride * 2
        elif high - low < 4e-16 * max(abs(x), 1):
            break
        elif max(above, -below) > 20 or step % 8 == 7:
            x = (low + high) / 2
        else:
            x = low - below * (high - low) / (above - below)
    return math.exp(x)


@inlined
def lognormal_age(law: Any, u: float) -> float:
    """`age_at` straight from a uniform, which spares a logarithm and an exponential."""
    return law.scale * math.exp(law.shape * uniform_score(u))


@routine
def age_at(table: np.ndarray, knots: np.ndarray, row: int, hazard: float) -> float:
    law = table[row]
    if hazard <= law.at_birth:
        return 0.0
    if law.kind == LOGNORMAL:
        return law.scale * math.exp(law.shape * normal_score(hazard))
    if law.kind == EXPONENTIAL:
        return law.scale * hazard
    if law.kind == WEIBULL:
        return law.other + law.scale * hazard ** (1 / law.shape)
    if law.kind == TABLE:
        place = -math.expm1(-hazard) * law.right
        cell = min(int(place), law.right - 1)
        low, high = knots[law.left + cell], knots[law.left + cell + 1]
        return low + (high - low) * (place - cell)
    if law.kind == FIXED or hazard == math.inf:
        return math.inf
    if law.kind == NORMAL:
        age = law.scale + law.shape * normal_score(hazard + normal_hazard(-law.scale / law.shape))
        if age > 1e-4 * law.scale:
            return age
    return _solve(table, knots, row, hazard)
