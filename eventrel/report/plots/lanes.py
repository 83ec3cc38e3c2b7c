"""A row for each component, with long runs of like ones squeezed so that all of them fit."""

from dataclasses import dataclass
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes

from eventrel.report.plots import style

MOST_FULL = 50
ROW_INCHES = 0.27


@dataclass(frozen=True)
class Lanes:
    """Lane i of `names` lies from `edges[i]` to `edges[i + 1]`. A `full` one is 1 high."""

    names: list[str]
    edges: np.ndarray
    full: np.ndarray

    @staticmethod
    def of(kinds: dict[str, object]) -> "Lanes":
        """`kinds` has equal values for like components."""
        heights = np.ones(len(kinds))
        if len(kinds) > MOST_FULL:
            sizes = [len(list(run)) for _, run in groupby(kinds.values())]
            thin = np.repeat(np.array(sizes) > 16, sizes)
            thin |= np.count_nonzero(~thin) > MOST_FULL // 2
            heights[thin] = min(16 / np.count_nonzero(thin), 0.5)
        return Lanes(list(kinds), np.r_[0, np.cumsum(heights)], heights == 1)

    @property
    def middles(self) -> np.ndarray:
        return (self.edges[1:] + self.edges[:-1]) / 2

    def name(self, ax: Axes, above: dict[str, float] | None = None, top: float = 0.0) -> None:
        """Label each full lane, as many thin ones as there is room for, and any rows `above`."""
        named, middles, last = [], self.middles, -np.inf
        ahead = np.minimum.accumulate(np.where(self.full, middles, np.inf)[::-1])[::-1]
        for index, y in enumerate(middles):
            if self.full[index] or (y - last >= 2 - 1e-9 and ahead[index] - y >= 1):
                named.append(index)
                last = y - self.full[index]
        labels, above = [style.label(self.names[index]) for index in named], above or {}
        ax.set_yticks([*middles[named], *above.values()], [*labels, *above])
        for text in ax.get_yticklabels()[len(named) :]:
            text.set_fontweight("bold")
        ax.set_ylim(self.edges[-1] + 0.1, top - 0.1)
        ax.set_ylabel("Component" if self.full.all() else f"Component ({len(self.names):,} rows)")
        between = self.edges[1:-1][self.full[1:] | self.full[:-1]]
        across = ax.get_yaxis_transform()
        ax.hlines(between, 0, 1, color="white", linewidth=3, transform=across, zorder=2)
