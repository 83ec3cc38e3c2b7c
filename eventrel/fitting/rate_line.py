"""The second stage of a degradation fit: a line through the logarithms of noisy rates.

Units differ by a factor, and noise adds to each rate. The logarithm of a weak unit's rate is then
too low on average, or does not exist, which tilts an Arrhenius line towards too long a life. So
rate and line are compared as arsinh(rate / knee), Rocke and Durbin's generalised logarithm. With
the knee at noise / spread, that has one variance for all units and, to second order, no bias.
Far above the knee it is the logarithm, and below it the rate itself.
"""

import math
from copy import copy
from typing import Self

import numpy as np
from scipy import optimize, special

from eventrel.estimate import Z95
from eventrel.fitting.paths import student

# The knees that are tried, in ln of the largest rate: from no noise to no spread.
_KNEES = np.r_[-28, -20, -14, -10, -7:6:2]
_FARTHEST = 200.0  # In ln rate: a limit that lies beyond this is taken as none.


class RateLine:
    """ln(median rate) = `design` · `estimates` + `offset`.

    `noise` is each rate's standard error, measured on `spare` degrees of freedom; with none, only
    its proportions count. Without noise, all this is ordinary least squares on ln rate.

    `scatter` is the standard deviation of a unit's ln rate about the line, among the units that
    show it best, and `noise_share` the part of its square that is due to noise.
    """

    noise_share: float

    def __init__(
        self,
        design: np.ndarray,
        offset: np.ndarray,
        rate: np.ndarray,
        noise: np.ndarray,
        spare: int,
    ) -> None:
        self._design, self._offset, self._rate = design, offset, rate
        self._noise, self._spare, self.df = noise, spare, len(rate) - design.shape[1]
        top = np.abs(rate).max()
        least = np.minimum(noise if spare else top / 30, np.abs(rate)) + top / 1e12
        self._guess = np.linalg.lstsq(design, np.log(np.maximum(rate, least)) - offset)[0]
        tried = np.array([self._fit(each) for each in _KNEES])
        best = int(tried.argmin())
        bounds = _KNEES[max(best - 1, 0)], _KNEES[min(best + 1, len(tried) - 1)]
        found = optimize.minimize_scalar(self._fit, bounds=bounds, options={"xatol": 0.02})
        knee, self._rivals = found.x, []
        if not spare:
            # Only the rates can show noise, and faintly. It must earn its place, as by Akaike's
            # criterion, and the intervals span the least and the most that they allow.
            allowed = [knee, *_KNEES[tried < found.fun + Z95**2]]
            self._rivals = [copy(self)._settle(each) for each in (min(allowed), max(allowed))]
            knee = knee if found.fun < tried[0] - 2 else _KNEES[0]
        self._settle(knee)
        self.noise_share = max(line.noise_share for line in (self, *self._rivals))

    def _fit(self, log_knee: float) -> float:
        """Fits the line at this knee; gives the deviance of the rates and the spare readings."""
        rate, df, spare = self._rate, self.df, self._spare
        ratio = math.exp(log_knee) * np.abs(rate).max() / self._noise.max()
        self._knee = ratio * self._noise
        self.estimates, self._squares = self._solve(self._design, self._offset, rate, self._guess)
        self._variance = (self._squares + spare / ratio**2 + 1e-28) / max(df + spare, 1)
        stretch = df * np.log(np.hypot(rate, self._knee)).mean() + spare * log_knee
        return (df + spare) * math.log(self._variance) + 2 * stretch

    def _settle(self, log_knee: float) -> Self:
        self._fit(log_knee)
        logs = self._design @ self.estimates + self._offset
        self._residuals, slope = self._compare(logs, self._rate)
        self.fitted = np.exp(np.minimum(logs, _FARTHEST))
        self.noise = self._knee * math.sqrt(self._variance)
        # Rates that agree better than their noise allows do so by luck.
        self._scale = max(self._squares / self.df, self._variance) if self.df else math.nan
        weight = slope**2 + 1e-100
        self.covariance = self._scale * np.linalg.pinv((self._design.T * weight) @ self._design)
        clear = (weight**2).sum() / weight.sum()
        self.scatter, self.noise_share = math.sqrt(self._scale / clear), float(1 - clear)
        self.scatter_df = float(self.df * weight.mean() / clear)
        return self

    def _compare(self, logs: np.ndarray, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The residuals about the line's `logs`, and how fast they fall as those rise."""
        line = np.exp(np.minimum(logs, _FARTHEST)) / self._knee
        return np.arcsinh(rate / self._knee) - np.arcsinh(line), line / np.hypot(line, 1)

    def _solve(
        self, design: np.ndarray, offset: np.ndarray, rate: np.ndarray, start: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """The least sum of squares and where it lies, by Gauss and Newton's steps."""
        residuals, slope = self._compare(design @ start + offset, rate)
        squares = float(residuals @ residuals)
        for _ in range(100 if len(start) else 0):
            rows = design * slope[:, None]
            step = np.linalg.lstsq(rows, residuals)[0]
            if step @ (residuals @ rows) <= 1e-10 * squares:
                break
            # Far below the knee the slope vanishes, and a whole step would be boundless.
            step /= max(np.abs(design @ step).max() / 5, 1)
            for _ in range(20):
                residuals, slope = self._compare(design @ (start + step) + offset, rate)
                if residuals @ residuals < squares:
                    break
                step /= 2
            else:
                break
            start, squares = start + step, float(residuals @ residuals)
        return start, squares

    def refitted(self, offset: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The estimates for other rates of the same units."""
        start = self.estimates + np.linalg.lstsq(self._design, self._offset - offset)[0]
        return self._solve(self._design, offset, rate, start)[0]

    def standardised(self, offset: np.ndarray, rate: np.ndarray) -> np.ndarray:
        """The residuals of other rates of the same units, over the scatter of these."""
        logs = self._design @ self.refitted(offset, rate) + offset
        residuals, slope = self._compare(logs, rate)
        # One more step, so that the search's tolerance leaves no roughness to differentiate.
        rows = self._design * slope[:, None]
        residuals -= rows @ np.linalg.lstsq(rows, residuals)[0]
        return residuals / math.sqrt(np.fmax(self._scale, 1e-12))

    def reach(self, weights: np.ndarray) -> tuple[float, float]:
        """How far down and up the 95% interval of `weights` · `estimates` reaches."""
        limits = [
            weights @ (line.estimates - self.estimates) + line._limit(weights, sign)
            for line in (self, *self._rivals)
            for sign in (-1, 1)
        ]
        return -float(min(limits)), float(max(limits))

    def _limit(self, weights: np.ndarray, sign: int) -> float:
        """The move at which the profile of the sum of squares has risen by Student's t squared.

        The two sides differ, and one may be infinite, where an oven's loss is near its noise.
        """
        se, t = math.sqrt(abs(weights @ self.covariance @ weights)), student(self.df)
        if not se > 1e-7:
            return sign * t * se
        along = self._design @ self.covariance @ weights / se
        across = self._design @ np.linalg.svd(weights[None])[2][1:].T
        best = self._design @ self.estimates + self._offset
        # Each search starts with the strongest unit where it was: far below the knee, all is flat.
        top = np.argmax(self.fitted * (np.abs(across).sum(axis=1) > 1e-6))

        def excess(steps: float) -> float:
            start = -steps * along[top] * across[top] / (across[top] @ across[top] or 1)
            squares = self._solve(across, best + steps * along, self._rate, start)[1]
            return math.sqrt(max(squares - self._squares, 0) / self._scale) - t

        near, far = 0.0, sign * min(t, 2 / np.abs(along).max())
        while excess(far) < 0:
            near, far = far, 2 * far
            if np.abs(far * along).max() > _FARTHEST:
                return sign * math.inf
        return se * optimize.brentq(excess, near, far, rtol=1e-6)

    def lack_of_fit(self, level: np.ndarray, fitted: int | None = None) -> float:
        """The p-value of the F test that the units of each `level` lie about the line, or NaN.

        The line has so many of the levels' means `fitted`: by default, one for each of its terms.
        """
        counts, terms = np.bincount(level), self._design.shape[1]
        between = float((np.bincount(level, self._residuals) ** 2 / counts).sum())
        above = len(counts) - (fitted or terms)
        if min(above, below := len(level) - terms - above) < 1:
            return math.nan
        within = max(self._squares - between, 0.0) + 1e-12
        return float(special.fdtrc(above, below, between / above / (within / below)))
