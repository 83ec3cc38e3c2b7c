"""What a replay leaves, which does not depend on the model's values.

A *spell* is a span in which nothing about one clock changed. Its *setting* is what was in force.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field

from eventrel.errors import InputError
from eventrel.fitting.dependence.system_log import Row
from eventrel.model.effects import Effect

MAX_SPELLS = 5_000_000

# A clock, the sources that are in force with their counts, what switched its law, and the phase.
Setting = tuple[str, tuple[tuple[Hashable, float], ...], Effect | None, int | None]
# ("rate", spell), ("atom", spell), ("share", label) or ("chance", effect, target, hit).
Factor = tuple


@dataclass
class Spells:
    settings: dict[Setting, int] = field(default_factory=dict)
    setting: list[int] = field(default_factory=list)
    start: list[float] = field(default_factory=list)
    end: list[float] = field(default_factory=list)
    before: list[int] = field(default_factory=list)  # the same clock's last spell, or −1
    system: list[int] = field(default_factory=list)
    # For each instant, its system, one of its rows, and the factors of each way.
    instants: list[tuple[int, Row, list[list[Factor]]]] = field(default_factory=list)
    lives: list[tuple[float, bool]] = field(default_factory=list)  # and whether each ended so
    failures: int = 0
    ties: int = 0  # failures at the time of another, which no rule accounts for


def check_size(spells: float) -> None:
    if spells > MAX_SPELLS:
        raise InputError(
            f"the log's components change their stress over {MAX_SPELLS:,} times, the limit; fit "
            "fewer systems or a module alone, or give a fast cycle of phases as its mean"
        )


class Tracks:
    """The spells of one system's clocks, as they are added."""

    def __init__(self, spells: Spells, system: int) -> None:
        self._spells, self._system = spells, system
        self.open: dict[str, int] = {}
        self._last: dict[str, int] = {}

    def set(self, clock: str, setting: Setting | None, now: float) -> None:
        """Ends the clock's spell if its setting has changed, and begins any next."""
        spells, known = self._spells, self._spells.settings
        index = None if setting is None else known.setdefault(setting, len(known))
        if (spell := self.open.get(clock)) is not None:
            if spells.setting[spell] == index:
                return
            spells.end[self.open.pop(clock)] = now
        if index is not None:
            check_size(len(spells.start))
            spells.before.append(self._last.get(clock, -1))
            self.open[clock] = self._last[clock] = len(spells.start)
            spells.setting.append(index)
            spells.start.append(now)
            spells.end.append(math.nan)
            spells.system.append(self._system)
