"""A lumped system as the lockstep kernel's tables."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cache, cached_property
from typing import Any

import numpy as np

from eventrel.engines.compiled import lockstep as k
from eventrel.engines.compiled.flatten import lumped_draws, rescales_hazard
from eventrel.engines.compiled.lanes import LANES, blank_entries, blank_tree
from eventrel.engines.compiled.laws import WEIBULL, LawTable
from eventrel.engines.compiled.tables import records, span
from eventrel.engines.streams import chance_streams, stream
from eventrel.model.effects import Action, Counted, Effect
from eventrel.system.lumping import Node, order_matters
from eventrel.system.system import System
from eventrel.units import BOLTZMANN, ZERO_CELSIUS


def can_step(system: System) -> bool:
    """Heat under a profile needs an integral, and the order of two switches needs a queue."""
    timed = system.follows_profile or (system.profile and system.effects_that(Action.HEAT))
    return not (timed or order_matters(system))


class _Counts:
    """The rows of counts, what each starts as, and the gates that work them out."""

    def __init__(self) -> None:
        self.fresh, self.gates, self.links = [1], list[dict[str, int]](), list[int]()
        self._sums: dict[tuple[int, ...], int] = {}

    def new(self, value: int) -> int:
        self.fresh.append(value)
        return len(self.fresh) - 1

    def _add(self, value: int, source: int, need: int, inputs: Iterable[int]) -> int:
        gate = {"target": self.new(value), "source": source, "need": need}
        self.gates.append(gate | span(self.links, "inputs", inputs))
        return gate["target"]

    def sum(self, inputs: Iterable[int]) -> int:
        if len(key := tuple(inputs)) == 1:
            return key[0]
        if key not in self._sums:
            total = sum(self.fresh[row] for row in key)
            self._sums[key] = self._add(total, -1, 0, key) if key else self.new(0)
        return self._sums[key]

    def gate(self, source: int, need: int, inputs: list[int]) -> int:
        """The `source` row where the `inputs` add up to `need`, and 0 elsewhere."""
        if inputs.count(k.ONES) >= need:
            return source
        total = self.sum(inputs)
        return self._add(self.fresh[source] * (self.fresh[total] >= need), source, need, [total])


class Stepping:
    """A system made ready for the lockstep kernel."""

    def __init__(self, system: System, seed: int) -> None:
        self.system, self.seed = system, seed
        self._chances = chance_streams(system, seed)
        self.lumped = lumped_draws(system)
        self._laws, self._counts, self._factors = LawTable(), _Counts(), [0.0]
        self._intact = {
            first: self._counts.new(len(all)) for first, all in self.lumped.groups.items()
        }
        strikes = self.lumped.effects
        for effect in (effect for effect in strikes if effect.action == Action.STRIKE):
            self._count_of(effect, 0)
        self._strike_gates = len(self._counts.gates)
        self._operating, works = self._paths()
        self._groups: list[dict[str, Any]] = []
        self._streams, self._actors = list[int](), [k.TIED, -1]
        self._stresses: list[dict[str, Any]] = []
        self._strikes = self._rule_strikes()
        self.given: list[int] = []  # The kernel takes the coupled uniforms in this order.
        self._cohorts = self._drawn_cohorts() + self._set_cohorts()
        self._counts._add(1, k.ONES, 1, [works])
        self._depths = [1] * len(self._cohorts)

    def _paths(self) -> tuple[dict[str, int], int]:
        """The row of each group's number operating, and the row that is 0 once the system fails."""
        system, counts, nodes = self.system, self._counts, self.lumped.nodes
        fatal = [name for name, shock in system.shocks.items() if shock.fatal]
        fed, outputs = list[int](), defaultdict[int, list[int]](list)
        ends = [Node(name, 1, (index,)) for index, name in enumerate(fatal, len(nodes) - 1)]
        for group, need, inputs in (*nodes, *ends):
            own = k.ONES if group is None else self._intact[group]
            fed.append(counts.gate(own, need, [fed[source] for source in inputs]))
        placed = {name for _, name in system.graph.nodes(data="component")}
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

    def _count_of(self, effect: Effect, place: int) -> int:
        """The row that a condition reads. For FAILED it is of those that have not."""
        members, counted = effect.condition.members, effect.condition.counted
        if counted == Counted.FAILED:
            return self._counts.sum(self._intact[name] for name in members)
        if counted == Counted.OPERATING:
            return self._counts.sum(self._operating[name] for name in members)
        return self._counts.sum(self._operating[name] for name in members[:place])

    def _size(self, effect: Effect) -> int:
        return sum(len(self.lumped.groups[name]) for name in effect.condition.members)

    def _rows(self, group: str) -> dict[str, Any]:
        intact, operating = self._intact[group], self._operating[group]
        return {"intact": intact, "operating": k.ONES if operating == intact else operating}

    def _strike(self, count: int, edge: int, group: str) -> dict[str, Any]:
        return {"count": count, "edge": edge, **self._rows(group)}

    def _rule_strikes(self) -> list[dict[str, Any]]:
        # Lumping keeps the strikes by chance, whose ends are apart, and their order.
        streams, found = iter(self._chances.items()), []
        for effect in (e for e in self.lumped.effects if e.action == Action.STRIKE):
            edge = self._size(effect) - effect.condition.at_least + 1
            for group, chance in effect.amounts.items():
                strike = self._strike(self._count_of(effect, 0), edge, group)
                if chance < 1:
                    state = next(
                        state
                        for (whole, target), state in streams
                        if (whole.condition, target) == (effect.condition, group)
                    )
                    strike |= {"lucky": self._counts.new(0), "chance": chance, "stream": state}
                if group not in self.system.protected:
                    found.append(strike)
        return found

    def _drawn_cohorts(self) -> list[dict[str, Any]]:
        system, cohorts = self.system, defaultdict[Any, list[str]](list)
        coupled = {name: row for row, name in enumerate(system.coupled)}
        for group, treatment in self.lumped.treatments().items():
            if group not in system.protected:
                unit, outlasts = system.units.get(group, group), system.outlasts.get(group)
                cohorts[tuple(treatment), unit, outlasts, group in coupled].append(group)
        found, amounts = [], cache(self._amounts)
        for (treatment, _, outlasts, given), groups in cohorts.items():
            lead, actions = groups[0], {effect.action for effect, _, _ in treatment}
            law, rescales = system.laws[lead], rescales_hazard(system, lead, actions)
            names = [name for group in groups for name in self.lumped.groups[group]]
            row: dict[str, Any] = {"first": len(self._streams), "size": len(names), "given": -1}
            if given:
                row["given"], outlasts = len(self.given), 0
                self.given += (coupled[name] for name in names)
            for group in groups:
                members = self.lumped.groups[group]
                self._groups.append(
                    {"first": len(self._streams), "size": len(members), **self._rows(group)}
                )
                self._streams += (stream(self.seed, name) for name in members)
            self._actors += (system.rank[name] for name in names)
            row |= {
                "law": self._laws.row(law),
                "cool_speed": system.speed(lead),
                "outlasts": outlasts or 0,
            }
            row["dead_at_birth"] = -np.expm1(-law.cumulative_hazard(0.0)) or -1
            # A law with no vector form is transformed only in the lanes where that is needed.
            one_by_one = self._laws.kind(row["law"]) > WEIBULL
            by_age = k.AGES if treatment else k.TIMES
            row["keyed_by"] = k.THRESHOLDS if rescales or outlasts or one_by_one else by_age
            row |= {"rescales": rescales, "by_hazard": rescales and system.aging == "hazard"}
            row["operating"] = self._counts.sum(self._operating[group] for group in groups)
            row["actions"] = sum(1 << action for action in actions)
            stresses = []
            for effect, amount, place in treatment:
                if effect.action == Action.SWITCH:
                    row["new_law"] = self._laws.row(amount)
                count = self._count_of(effect, place)
                stress = {"action": effect.action, "count": count}
                stresses.append(stress | amounts(effect, amount, self._counts.fresh[count]))
            if Action.HEAT in actions and (arrhenius := (unit := system.units[lead]).arrhenius):
                level = system.temperatures[0][0] if system.temperatures else arrhenius.at
                row |= {
                    "energy": arrhenius.ea / BOLTZMANN,
                    "kelvin": level + unit.rise + ZERO_CELSIUS,
                }
            found.append(row | span(self._stresses, "stresses", stresses))
        return found

    def _amounts(self, effect: Effect, amount: Any, fresh: int) -> dict[str, Any]:
        """A stress by the count that it reads. A switch is like heat: above 0 once it holds."""
        counts = range(self._size(effect) + 1)
        counts = counts[::-1] if effect.condition.counted == Counted.FAILED else counts
        if effect.action == Action.SWITCH:
            values = [float(count >= effect.condition.at_least) for count in counts]
        else:
            values = [effect.at_count(amount, count) for count in counts]
        edge, acts = values.index(values[-1]), values[fresh] != (effect.action <= Action.SPEED)
        if set(values[:edge]) <= {values[0]} and len(set(values[edge:])) == 1:
            step = {"table": -1, "edge": edge, "below": values[0], "above": values[-1]}
            return step | {"at_start": acts}
        return span(self._factors, "table", values) | {"at_start": acts}

    def _set_cohorts(self) -> list[dict[str, Any]]:
        """Each time of a forced failure is a clock that strikes."""
        found, forced = [], defaultdict[float, list[str]](list)
        for name, time in self.system.forced.items():
            forced[time].append(name)
        for time, names in forced.items():
            row = self._counts.new(1)
            self._strikes += (self._strike(row, 1, name) for name in names if name in self._intact)
            place = {"first": len(self._streams), "size": 1}
            found.append(place | {"operating": row, "time": time})
            self._groups.append(place | {"intact": row})
            # Which of several ends the system is a matter of their order.
            self._actors.append(k.TIED if names[1:] else self.system.rank[names[0]])
            self._streams.append(0)
        return found

    def cost(self) -> float:
        """Rough nanoseconds a history, if the last lane of a block loses half of its members."""
        by_key = {k.SET: 0.5, k.TIMES: 0.5, k.AGES: 1.5, k.THRESHOLDS: 8.0}
        clocks = sum(by_key[cohort.get("keyed_by", k.SET)] for cohort in self._cohorts)
        passes = len(self._counts.links) + len(self._groups) + 2 * len(self._stresses)
        step = 2 + clocks + 0.1 * (passes + 4 * len(self._strikes))
        return 20 + len(self._streams) * (4 + step / 2)

    def deepen(self, index: int) -> None:
        """Draw more of a cohort from now on. That changes no result."""
        depth = self._depths[index]
        self._depths[index] = min(depth + 1 + depth // 8, self._cohorts[index]["size"])

    def tables(self) -> k.Lockstep:
        fixed, depths = self._fixed, np.array(self._depths)
        cohorts = fixed.cohorts.copy()
        cohorts["depth"], cohorts["base"] = depths, np.cumsum(depths) - depths
        terms, entries = np.zeros(depths.sum() + 1, k.TERM), blank_entries(depths.max())
        return fixed._replace(cohorts=cohorts, terms=terms, entries=entries)

    @cached_property
    def _fixed(self) -> k.Lockstep:
        cohorts, gates = records(k.COHORT, self._cohorts), records(k.GATE, self._counts.gates)
        return k.Lockstep(
            *self._laws.arrays(),
            cohorts,
            records(k.GROUP, self._groups),
            np.array(self._streams, np.uint64),
            np.array(self._actors, np.int32),
            gates,
            records(k.STRIKE, self._strikes),
            gates[: self._strike_gates],
            records(k.STRESS, self._stresses),
            np.array(self._counts.links, np.int32),
            np.array(self._factors),
            np.array(self._counts.fresh, np.int32),
            counts=np.zeros((len(self._counts.fresh), LANES), np.int32),
            terms=np.zeros(0),
            block=np.zeros(1, k.BLOCK),
            tree=blank_tree(cohorts["size"].max()),
            entries=np.zeros(0),
        )
