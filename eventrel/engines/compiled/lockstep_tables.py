"""A lumped system as the lockstep kernel's tables."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache
from itertools import accumulate
from typing import Any

import numpy as np

from eventrel.engines.compiled import lockstep as k
from eventrel.engines.compiled.cohorts import cohorts, lumped_draws
from eventrel.engines.compiled.lanes import LANES, blank_entries, blank_tree
from eventrel.engines.compiled.laws import WEIBULL, LawTable
from eventrel.engines.compiled.tables import records, span
from eventrel.engines.streams import chance_streams, stream
from eventrel.model.effects import Action, Counted, Effect
from eventrel.system.lumping import Node
from eventrel.system.system import System
from eventrel.units import BOLTZMANN, ZERO_CELSIUS

Row = dict[str, Any]


class _Counts:
    """The rows of counts, what each starts as, and the gates that work them out."""

    def __init__(self) -> None:
        self.fresh, self.gates, self.links = [1], list[dict[str, int]](), list[int]()
        self._sums: dict[tuple[int, ...], int] = {}

    def new(self, value: int) -> int:
        self.fresh.append(value)
        return len(self.fresh) - 1

    def add(self, value: int, source: int, need: int, inputs: Iterable[int]) -> int:
        gate = {"target": self.new(value), "source": source, "need": need}
        self.gates.append(gate | span(self.links, "inputs", inputs))
        return gate["target"]

    def sum(self, inputs: Iterable[int]) -> int:
        if len(key := tuple(inputs)) == 1:
            return key[0]
        if key not in self._sums:
            total = sum(self.fresh[row] for row in key)
            self._sums[key] = self.add(total, -1, 0, key) if key else self.new(0)
        return self._sums[key]

    def gate(self, source: int, need: int, inputs: list[int]) -> int:
        """The `source` row where the `inputs` add up to `need`, and 0 elsewhere."""
        if inputs.count(k.ONES) >= need:
            return source
        total = self.sum(inputs)
        return self.add(self.fresh[source] * (self.fresh[total] >= need), source, need, [total])


class Stepping:
    """A system made ready for the lockstep kernel."""

    def __init__(self, system: System, seed: int) -> None:
        self.system, self.seed, self.lumped = system, seed, lumped_draws(system)
        self._laws, self._counts, self._factors = LawTable(), _Counts(), [0.0]
        self._groups, self._stresses = list[Row](), list[Row]()
        self._streams, self._actors = list[int](), [k.TIED, -1]
        self._read, self._amounts = cache(self._rows_read), cache(self._amounts_by_count)
        self.given: list[int] = []  # The kernel takes the coupled uniforms in this order.
        counts, groups = self._counts, self.lumped.groups
        self._intact = {first: counts.new(len(members)) for first, members in groups.items()}
        # The strikes' own gates come first, since a cascade works those out again and again.
        strikes = {e: self._read(e)[0] for e in self.lumped.effects if e.action == Action.STRIKE}
        strike_gates = len(counts.gates)
        self._operating, works = self._paths()
        self._strikes = self._strike_rows(strikes)
        cohorts = records(k.COHORT, self._drawn_cohorts() + self._set_cohorts())
        counts.add(1, k.ONES, 1, [works])
        gates, self._depths = records(k.GATE, counts.gates), np.ones(len(cohorts), int)
        self._tables = k.Lockstep(
            *self._laws.arrays(),
            cohorts,
            records(k.GROUP, self._groups),
            np.array(self._streams, np.uint64),
            np.array(self._actors, np.int32),
            gates,
            records(k.STRIKE, self._strikes),
            gates[:strike_gates],
            records(k.STRESS, self._stresses),
            np.array(counts.links, np.int32),
            np.array(self._factors),
            np.array(counts.fresh, np.int32),
            counts=np.zeros((len(counts.fresh), LANES), np.int32),
            terms=np.zeros(0),
            block=np.zeros(1, k.BLOCK),
            tree=blank_tree(cohorts["size"].max(initial=0)),
            entries=np.zeros(0),
        )

    def tables(self) -> k.Lockstep:
        cohorts, depths = self._tables.cohorts.copy(), self._depths.copy()
        cohorts["depth"], cohorts["base"] = depths, np.cumsum(depths) - depths
        terms, entries = np.zeros(depths.sum() + 1, k.TERM), blank_entries(depths.max(initial=0))
        return self._tables._replace(cohorts=cohorts, terms=terms, entries=entries)

    def deepen(self, index: int) -> None:
        """Draw more of a cohort from now on. That changes no result."""
        depth = self._depths[index]
        self._depths[index] = min(depth + 1 + depth // 8, self._tables.cohorts["size"][index])

    def _paths(self) -> tuple[dict[str, int], int]:
        """The row of each group's number operating, and the row that is 0 once the system fails."""
        system, counts, nodes = self.system, self._counts, self.lumped.nodes
        fatal = [name for name, shock in system.shocks.items() if shock.fatal]
        fed, outputs = list[int](), defaultdict[int, list[int]](list)
        ends = [Node(name, 1, (index,)) for index, name in enumerate(fatal, len(nodes) - 1)]
        for group, need, inputs in (*nodes, *ends):
            own = k.ONES if group is None else self._intact[group]
            fed.append(counts.gate(own, need, [fed[source] for source in inputs]))
        placed = {name for _, name in system.idling.nodes(data="component")}
        blocks = {
            g: list[int]() for g in self._intact if g in placed and system.broken_paths == "idle"
        }
        for index in reversed(range(len(nodes) if blocks else 0)):
            # What matters is only how things stand while the system works.
            sure = index == len(nodes) - 1 or not nodes[index].need
            live = k.ONES if sure else counts.gate(fed[index], 1, outputs[index])
            for source in nodes[index].inputs:
                outputs[source].append(live)
            blocks.get(nodes[index].group or "", []).append(live)
        operating = {
            group: lives[0] if len(lives) == 1 else counts.gate(self._intact[group], 1, lives)
            for group, lives in blocks.items()
        }
        return self._intact | operating, fed[-1]

    def _rows_read(self, effect: Effect) -> list[int]:
        """The row that a condition reads, by place in its queue. FAILED reads the intact."""
        members, counted, add = effect.condition.members, effect.condition.counted, self._counts.sum
        row_of = self._intact if counted == Counted.FAILED else self._operating
        rows = [row_of[name] for name in members]
        if counted != Counted.AHEAD:
            return [add(rows)]
        return [add(()), *accumulate(rows[:-1], lambda ahead, row: add((ahead, row)))]

    def _size(self, effect: Effect) -> int:
        return sum(len(self.lumped.groups[name]) for name in effect.condition.members)

    def _rows_of(self, group: str) -> Row:
        intact, operating = self._intact[group], self._operating[group]
        return {"intact": intact, "operating": k.ONES if operating == intact else operating}

    def _strike_rows(self, strikes: dict[Effect, int]) -> list[Row]:
        chances, found = chance_streams(strikes, self.seed), []
        for effect, count in strikes.items():
            edge = self._size(effect) - effect.condition.at_least + 1
            for group in (name for name in effect.amounts if name not in self.system.protected):
                found.append({"count": count, "edge": edge, **self._rows_of(group)})
                if (state := chances.get((effect, group))) is not None:
                    lucky = {"lucky": self._counts.new(0), "chance": effect.amounts[group]}
                    found[-1] |= lucky | {"stream": state}
        return found

    def _drawn_cohorts(self) -> list[Row]:
        system, found = self.system, []
        coupled = {name: row for row, name in enumerate(system.coupled)}
        for groups, _, _, rescales in cohorts(system, by_law=True):
            first, given = len(self._streams), len(self.given) if groups[0] in coupled else -1
            for group in groups:
                members = self.lumped.groups[group]
                place = {"first": len(self._streams), "size": len(members)}
                self._groups.append(place | self._rows_of(group))
                self._streams += (stream(self.seed, name) for name in members)
                self._actors += (system.rank[name] for name in members)
                self.given += (coupled[name] for name in members if given >= 0)
            row = {"first": first, "size": len(self._streams) - first, "given": given}
            row["operating"] = self._counts.sum(self._operating[group] for group in groups)
            found.append(row | self._clock(groups[0], given >= 0, rescales))
        return found

    def _clock(self, name: str, given: bool, rescales: bool) -> Row:
        """How the cohort of this actor ages."""
        system, treatment, stresses = self.system, self.lumped.treatments[name], []
        law, actions = system.laws[name], {effect.action for effect, _, _ in treatment}
        outlasts = 0 if given else system.outlasts.get(name, 0)
        row: Row = {"law": self._laws.row(law), "cool_speed": system.speed(name)}
        row |= {"rescales": rescales, "by_hazard": rescales and system.aging == "hazard"}
        row |= {"outlasts": outlasts, "actions": sum(1 << a for a in actions)}
        row["dead_at_birth"] = -np.expm1(-law.cumulative_hazard(0.0)) or -1
        # A law with no vector form is transformed only in the lanes where that is needed.
        by_threshold = rescales or outlasts or self._laws.kind(row["law"]) > WEIBULL
        row["keyed_by"] = k.THRESHOLDS if by_threshold else k.AGES if treatment else k.TIMES
        for effect, amount, place in treatment:
            if effect.action == Action.SWITCH:
                row["new_law"] = self._laws.row(amount)
            count, (values, form) = self._read(effect)[place], self._amounts(effect, amount)
            acts = values[self._counts.fresh[count]] != (effect.action <= Action.SPEED)
            stresses.append(form | {"action": effect.action, "count": count, "at_start": acts})
        if Action.HEAT in actions and (arrhenius := (unit := system.units[name]).arrhenius):
            level = system.temperatures[0][0] if system.temperatures else arrhenius.at
            row |= {"energy": arrhenius.ea / BOLTZMANN, "kelvin": level + unit.rise + ZERO_CELSIUS}
        return row | span(self._stresses, "stresses", stresses)

    def _amounts_by_count(self, effect: Effect, amount: Any) -> tuple[list[float], Row]:
        """A stress by the count that it reads. A switch is like heat: above 0 once it holds."""
        counts = range(self._size(effect) + 1)
        counts = counts[::-1] if effect.condition.counted == Counted.FAILED else counts
        if effect.action == Action.SWITCH:
            values = [float(count >= effect.condition.at_least) for count in counts]
        else:
            values = [effect.at_count(amount, count) for count in counts]
        edge = values.index(values[-1])
        if set(values[:edge]) <= {values[0]} and len(set(values[edge:])) == 1:
            return values, {"table": -1, "edge": edge, "below": values[0], "above": values[-1]}
        return values, span(self._factors, "table", values)

    def _set_cohorts(self) -> list[Row]:
        """Each time of a forced failure is a clock that strikes."""
        found, forced = [], defaultdict[float, list[str]](list)
        for name, time in self.system.forced.items():
            forced[time].append(name)
        for time, names in forced.items():
            row, place = self._counts.new(1), {"first": len(self._streams), "size": 1}
            struck = (self._rows_of(name) for name in names if name in self._intact)
            self._strikes += (rows | {"count": row, "edge": 1} for rows in struck)
            found.append(place | {"operating": row, "time": time, "given": -1})
            self._groups.append(place | {"intact": row})
            # Which of several ends the system is a matter of their order.
            self._actors.append(k.TIED if names[1:] else self.system.rank[names[0]])
            self._streams.append(0)
        return found
