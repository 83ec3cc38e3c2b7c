"""The maximum of a smooth log-likelihood within a box, and its profile-likelihood intervals.

Only the function's values are asked for, and each may be dear. The coordinates should be such that
a change of 1 is large but not absurd, as for logarithms.
"""

import math
from collections.abc import Callable, Mapping
from itertools import combinations

import numpy as np

from eventrel.estimate import Z95

# Less curvature than this is taken as none: the standard error would be over 300.
FLAT = 1e-5
_LONGEST_STEP = 3.0


class Maximum:
    """`best` is where `loglik` is greatest, from `low` to `high`, and `value` what it is there.

    `settled` is false if the search was still rising after so many `turns`.
    """

    def __init__(
        self,
        loglik: Callable[[np.ndarray], float],
        start: np.ndarray,
        low: np.ndarray,
        high: np.ndarray,
        turns: int = 200,
    ) -> None:
        self._loglik, self.low, self.high, self._turns = loglik, low, high, turns
        self._steps = np.full(len(start), 1e-3)
        self._settle(np.clip(start, low, high))

    def _settle(self, start: np.ndarray) -> None:
        self.best, self.value, self.information, self.settled = self._climb(start, {})
        # What presses against a side has no peak there, so its curvature says nothing of the rest.
        inside = (self.best > self.low) & (self.best < self.high)
        tied = np.outer(inside, inside) | np.eye(len(start), dtype=bool)
        bends, axes = np.linalg.eigh(np.where(tied, self.information, 0))
        self.covariance = axes / np.maximum(bends, FLAT / 100) @ axes.T
        # Wide differences, which the curvature needs, leave the peak off in its fifth digit.
        near = np.diag(self._steps / 20)
        if (np.minimum(self.best - self.low, self.high - self.best) > self._steps).all():
            rises = [self._at(self.best + move) - self._at(self.best - move) for move in near]
            step = self.covariance @ (np.clip(rises, -1, 1) / np.diag(near) / 2)
            self.best = self.best + step * (np.abs(step) < self._steps / 20).all()
        self._higher: np.ndarray | None = None
        self._ends: dict[tuple[int, float], np.ndarray] = {}  # where each profile was left

    def _at(self, x: np.ndarray) -> float:
        with np.errstate(all="ignore"):
            value = self._loglik(x)
        return value if math.isfinite(value) else -1e300

    def _derivatives(
        self, x: np.ndarray, value: float, free: list[int]
    ) -> tuple[np.ndarray, np.ndarray]:
        """The gradient and minus the Hessian, by central differences taken inside the box."""
        h, centre = self._steps[free], x.copy()
        centre[free] = np.clip(x[free], self.low[free] + h, self.high[free] - h)
        moves = np.eye(len(x))[free] * h[:, None]
        middle = value if (centre == x).all() else self._at(centre)
        up, down = (np.array([self._at(centre + way * move) for move in moves]) for way in (1, -1))
        bend = 2 * middle - up - down
        information = np.diag(bend)
        for i, j in combinations(range(len(free)), 2):
            both = 2 * middle - sum(
                self._at(centre + way * (moves[i] + moves[j])) for way in (1, -1)
            )
            information[i, j] = information[j, i] = (both - bend[i] - bend[j]) / 2
        information = np.clip(information, -1e100, 1e100) / np.outer(h, h)
        # The next differences span a fiftieth of a standard error.
        self._steps[free] = np.clip(0.02 / np.sqrt(np.abs(np.diag(information)) + 1), 1e-7, 0.01)
        slope = np.clip(up - down, -1e100, 1e100) / (2 * h)
        return slope - information @ (x - centre)[free], information

    def _slope(self, x: np.ndarray, value: float, free: list[int]) -> np.ndarray:
        """A cheaper gradient, near the maximum: one-sided, and corrected by the curvature there."""
        h = np.where(x + self._steps > self.high, -self._steps, self._steps)
        rises = np.array([self._at(x + np.eye(len(x))[k] * h) - value for k in free])
        return np.clip(rises, -1e100, 1e100) / h[free] + (np.diag(self.information) * h / 2)[free]

    def _climb(
        self, x: np.ndarray, held: Mapping[int, float]
    ) -> tuple[np.ndarray, float, np.ndarray, bool]:
        """Newton's method. With some coordinates `held`, it first tries the known curvature."""
        x, free = x.copy(), [k for k in range(len(x)) if k not in held]
        x[list(held)] = list(held.values())
        value, information = self._at(x), np.zeros((0, 0))
        for turn in range(self._turns if free else 0):
            if cheap := bool(held) and turn < 3:
                gradient, information = self._slope(x, value, free), self.information[free][:, free]
            else:
                gradient, information = self._derivatives(x, value, free)
            # What presses against a side of the box stays there.
            moving = np.where(gradient < 0, x[free] > self.low[free], x[free] < self.high[free])
            bends, axes = np.linalg.eigh(information[moving][:, moving])
            step = np.zeros(len(x))
            step[np.array(free)[moving]] = (
                axes / np.maximum(np.abs(bends), FLAT) @ (gradient[moving] @ axes)
            )
            gain = gradient @ step[free]
            done = gain < (2e-4 if held else 1e-8)
            step /= max(np.abs(step).max() / _LONGEST_STEP, 1)
            for _ in range(1 if done else 3 if cheap else 40):
                trial = np.clip(x + step, self.low, self.high)
                if (higher := self._at(trial)) > value:
                    x, value = trial, higher
                    break
                step /= 2
            else:
                if not cheap:
                    return x, value, information, value > -1e300 and gain < 1e-3
            if done:
                return x, value, information, value > -1e300
        return x, value, information, not free

    def holding(self, held: Mapping[int, float]) -> tuple[np.ndarray, float]:
        """The best point and its value, with these coordinates held."""
        x, value, *_ = self._climb(self.best, held)
        return x, value

    def intervals(self) -> list[tuple[float, float]]:
        """Every coordinate's `limits`. If that comes upon a higher peak, it becomes the `best`."""
        for _ in range(4):
            found = [self.limits(k) for k in range(len(self.best))]
            if self._higher is None:
                break
            self._settle(self._higher)
        # The likelihood may only level off towards a side, and the search then stops short of it.
        for k, ends in enumerate(found):
            sides = {self.low[k], self.high[k]}
            for side in sides.intersection(ends) if sides != {*ends} else ():
                there = np.where(np.arange(len(found)) == k, side, self.best)
                self.best = there if self._at(there) > self.value - 1e-5 else self.best
        return found

    def profile_end(self, k: int, way: int, fall: float) -> np.ndarray:
        """The best point at which, this `way` along a coordinate, the profile has fallen so far."""
        ends, self._ends = self._ends, {}
        self._limit(k, self.high[k] if way > 0 else self.low[k], math.sqrt(2 * fall))
        ends, self._ends = self._ends, ends
        return next(iter(ends.values()), self.best)

    def wide_covariance(self, *more: np.ndarray) -> np.ndarray:
        """Widened until its 95% ellipsoid holds the ends of the `intervals`, and any `more` points.

        That allows for a likelihood that is skewed, curved, or cut off by a side of the box.
        """
        inside = (self.best > self.low) & (self.best < self.high)
        wide = np.where(np.outer(inside, inside), self.covariance, np.eye(len(inside)) * 1e-16)
        for end in (*more, *self._ends.values()):
            away = end - self.best
            if (distance := away @ np.linalg.lstsq(wide, away, rcond=0)[0]) > Z95**2:
                wide = wide + np.outer(away, away) * (1 / Z95**2 - 1 / distance)
        return wide

    def is_ridge(self, k: int, limits: tuple[float, float]) -> bool:
        """Whether the profile is still level halfway to its farther limit."""
        farther = max(limits, key=lambda limit: abs(limit - self.best[k]))
        return self.holding({k: (self.best[k] + farther) / 2})[1] > self.value - 0.02

    def limits(self, k: int) -> tuple[float, float]:
        """Where the profile has fallen by half of chi-square's 95% point, or the box's side."""
        return self._limit(k, self.low[k]), self._limit(k, self.high[k])

    def _limit(self, k: int, side: float, target: float = Z95) -> float:
        """The root of the deviance is nearly straight, so false position soon finds it."""
        way, room = math.copysign(1, side - self.best[k]), abs(side - self.best[k])
        along = self.covariance[k] / self.covariance[k, k] * way
        near, near_root, inner = 0.0, 0.0, self.best
        far, far_root = math.inf, math.inf
        reach = min(target * math.sqrt(self.covariance[k, k]), _LONGEST_STEP, room)
        for turn in range(60 if room else 0):
            start = np.clip(inner + along * (reach - near), self.low, self.high)
            if np.abs(along).max() * (reach - near) > 1 and self._at(start) < self.value - 4:
                start = inner  # The ridge bends.
            x, value, *_ = self._climb(start, {k: self.best[k] + way * reach})
            if value > self.value + 1e-3:
                self._higher = x
            root, self._ends[k, way] = math.sqrt(2 * max(self.value - value, 0)), x
            if abs(root - target) < 2e-3:
                return float(self.best[k] + way * reach * target / root)
            if root > target:
                far, far_root = reach, root
            elif reach >= room:
                break
            else:
                along = (x - inner) / (reach - near)
                near, near_root, inner = reach, root, x
            if far == math.inf:
                reach = min(near * min(target / max(near_root, 1e-9) * (1 + turn / 20), 4), room)
            elif far - near < 1e-6 * far:
                return float(self.best[k] + way * far)
            else:
                share = (target - near_root) / (far_root - near_root)
                reach = near + (far - near) * (share if turn < 3 or turn % 2 else 0.5)
        return float(side if far == math.inf else self.best[k] + way * far)
