"""A system as a function of its random inputs, for a sampler that makes no guess at its risks."""

from collections.abc import Iterable
from functools import cache
from typing import Any

import networkx as nx
import numpy as np
from scipy import sparse, special

from eventrel.engines.compiled.engine import EventKernel
from eventrel.engines.compiled.flatten import Flattening
from eventrel.engines.histories import Histories
from eventrel.engines.horizon import pace_of
from eventrel.engines.rare.factors import Factors
from eventrel.engines.streams import LARGEST_UNIFORM
from eventrel.model.effects import Action
from eventrel.system.system import System


def filed(
    system: System, causes: np.ndarray, families: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Causes and families that also tell in which phase the system failed, as `Sums` takes them."""
    if not system.phases:
        return causes, families
    cells, size = system.timetable.cells(np.where(causes >= 0, times, 0.0)), len(system.actors)
    return np.where(causes >= 0, causes + size * cells, -1), families + (size + 1) * (cells // 3)


class Space:
    """The inputs are the draws of the actors, of the rules' chances and of the copulas' factors.

    Each is written as a *depth*, ln((1 − u) / u) of its uniform u. So depths are independent and
    standard logistic, 0 is a typical draw, and one as unlucky as 1e-9 has a depth of about 21.
    `families` numbers the actors that are treated alike, from the least likely to fail.
    """

    def __init__(self, system: System, families: np.ndarray, stop: np.ndarray) -> None:
        self._flat = flat = Flattening(system, 0, all_given=True)
        self._kernel = EventKernel(flat, stop)
        self._tables = self._kernel.tables
        self._copulas = list(map(Factors, system.couplings))
        effects = self._tables.effects[self._tables.given_effects]
        self._chances, self.families, self.actors = effects["amount"], families, len(flat.given)
        kinds: list[object] = [system.wearing.get(name, name) for name in flat.given]
        kinds += [*self._chances.tolist(), *(f for f in self._copulas for _ in f.origin)]
        numbers: dict[object, int] = {}
        # Inputs of one kind are drawn alike, though their places in the diagram may differ.
        self.kinds = np.array([numbers.setdefault(kind, len(numbers)) for kind in kinds])
        self.size = len(kinds)
        # Whether an actor's failure may lengthen another's life.
        self.relieves = np.zeros(self.size, bool)
        self._bears = self._links()
        # The actors that stand in the diagram or end the system, and how much bears on each.
        fatal = [name for name, shock in system.shocks.items() if shock.fatal]
        blocks = dict.fromkeys(n for _, n in system.strictest.nodes(data="component") if n)
        clocks = (clock for name in blocks for clock in system.clocks_of(name))
        self.targets = np.array([flat.given[name] for name in (*clocks, *fatal)], int)
        inward = self._bears.sum(axis=1)
        self.pressed = (self._bears @ inward)[: self.size]
        followed = int(self._tables.cohorts["follows"].sum())
        # Rough nanoseconds a history.
        self.cost = 200.0 + 60 * self.size + 40 * len(flat.cohorts) + 600 * followed
        self.cost += pace_of(system).over(system.mission) if system.timed else 0.0

    def _harms(self, name: str, action: Action, change: Any) -> bool:
        system = self._flat.system
        if action == Action.SWITCH:
            ages = system.age(name, system.mission) * np.array([0.01, 1, 100])
            before, after = (
                law.cumulative_hazard(ages) for law in (system.units[name].law, change)
            )
            return bool((after > before).any())
        ea = getattr(system.wearing[system.leading(name)].arrhenius, "ea", 0.0)
        return change * ea >= 0 if action == Action.HEAT else change >= 1

    def _links(self) -> sparse.csr_array:
        """[i, j] is set where j can harm i. Each gate, mode or rule has a node past the inputs."""
        flat, system = self._flat, self._flat.system
        passive = system.actors[self.actors :]
        row = flat.given | {name: index for index, name in enumerate(passive, self.size)}

        def rows(names: Iterable[str]) -> list[int]:
            return [row[n] for name in names for n in {name, *system.clocks_of(name)} if n in row]

        struck = [n for trigger in flat.triggers for n, p, _ in trigger.strikes if 0 < p < 1]
        routes = [([self.actors + k], rows([name])) for k, name in enumerate(struck)]
        for trigger in flat.triggers:
            changes = [
                (n, self._harms(n, e.action, to))
                for e in trigger.changes
                for n, to in e.amounts.items()
            ]
            names = [n for n, harms in changes if harms] + [s[0] for s in trigger.strikes]
            if not all(harms for _, harms in changes):
                behind = (c for name in trigger.awaits for c in system.inside(system.owner(name)))
                self.relieves[rows(behind)] = True
            routes.append((rows(trigger.awaits), rows(names)))
        routes += [(rows(group.condition.members), rows(group.amounts)) for group in flat.groups]
        first, start = self.actors + len(struck), self.size + len(passive)
        for copula in self._copulas:
            factors = list(range(first, first := first + len(copula.origin)))
            members = [row[name] for name in copula.names]
            routes.append((factors + members, members))
        pairs = [(k, j) for k, (starts, _) in enumerate(routes, start) for j in starts]
        pairs += [(i, k) for k, (_, ends) in enumerate(routes, start) for i in ends]
        where, size = np.array(pairs, int).reshape(-1, 2).T, start + len(routes)
        return sparse.csr_array((np.ones(len(pairs), np.float32), tuple(where)), shape=(size, size))

    def bearing_on(self, inputs: np.ndarray) -> np.ndarray:
        """Each column's inputs, with all from which some chain of rules leads to them."""
        found = np.zeros((self._bears.shape[0], inputs.shape[1]), bool)
        found[: self.size] = inputs
        while (more := (self._bears.T @ found > 0) & ~found).any():
            found |= more
        return found[: self.size]

    def in_series(self, targets: np.ndarray) -> np.ndarray:
        """For each target, a column that marks the actors upstream and downstream of it."""
        flat, system = self._flat, self._flat.system
        graph, names = system.graph, list(flat.given)

        @cache
        def column(target: int) -> np.ndarray:
            marks = np.zeros(self.size, bool)
            if (block := system.owner(names[target])) in graph:
                nodes = nx.ancestors(graph, block) | nx.descendants(graph, block)
                others = filter(None, (graph.nodes[node]["component"] for node in nodes))
                marks[[flat.given[c] for name in others for c in system.clocks_of(name)]] = True
            return marks

        return np.array([column(target) for target in targets.tolist()]).reshape(-1, self.size).T

    def _run(self, depths: np.ndarray, detail: bool) -> Histories:
        uniforms = special.expit(-depths, order="C").clip(1e-300, LARGEST_UNIFORM)
        drawn = first = self.actors + len(self._chances)
        uniforms[self.actors : drawn] = uniforms[self.actors : drawn] < self._chances[:, None]
        for copula in self._copulas:
            members = [self._flat.given[name] for name in copula.names]
            factors = special.ndtri(uniforms[first : (first := first + len(copula.origin))])
            scores = copula.loadings @ factors + copula.spread * special.ndtri(uniforms[members])
            uniforms[members] = special.ndtr(scores).clip(1e-300, LARGEST_UNIFORM)
        h = Histories.blank(depths.shape[1], self.actors, detail)
        rows = np.arange(depths.shape[1])
        return self._kernel.lives(uniforms[:drawn], rows, float(self._flat.system.mission), h)

    def fails(self, depths: np.ndarray) -> np.ndarray:
        """For each column, whether the system fails within the mission."""
        return self._run(depths, False).causes >= 0

    def outcomes(self, depths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each column, the actor that ends the mission (or −1), and the first family to have
        lost a member by then.
        """
        h = self._run(depths, True)
        families = np.where(h.order >= 0, self.families, self.actors).min(axis=1)
        return filed(self._flat.system, h.causes, families, h.lifetimes)
