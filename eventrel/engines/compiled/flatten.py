"""A system as `Tables`."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from eventrel.engines.compiled import tables as t
from eventrel.engines.compiled.clocks import blank_clocks
from eventrel.engines.compiled.laws import LawTable
from eventrel.engines.copulas import coupled_names
from eventrel.engines.simpy.draws import actors, shocks
from eventrel.engines.streams import chance_streams, stream
from eventrel.laws import Exponential, Law
from eventrel.model.diagram import OUT
from eventrel.model.rules import CommonCause, Correlation, Share, Standby, When
from eventrel.physics.thermal import Profile
from eventrel.system.paths import Paths
from eventrel.system.system import System

# A forced failure of the component X is the member (FORCED, X).
FORCED = "forced"


@dataclass
class Trigger:
    """Any rule that a failure sets off. `changes` are (kind, amount or law) by component."""

    awaits: tuple[Hashable, ...]
    changes: list[tuple[int, dict[str, Any]]] = field(default_factory=list)
    strikes: Sequence[tuple[str, float, int]] = ()  # target, probability, stream


def _triggers(system: System, seed: int) -> list[Trigger]:
    chances = chance_streams(system, seed)
    found = []

    def strikes(targets: Iterable[str], chance: float = 1, position: int = -1) -> Any:
        mortal = (name for name in targets if name not in system.protected)
        return [(name, chance, chances.get((position, name), 0)) for name in mortal]

    for position, rule in enumerate(system.rules):
        if isinstance(rule, CommonCause):
            found.append(Trigger((rule.common_cause,), strikes=strikes(rule.fails)))
        elif isinstance(rule, Correlation):
            for name, partners in rule.partners().items():
                weights = {other: 1 / (1 - r) for other, r in partners.items() if r < 1}
                at_once = strikes(other for other, r in partners.items() if r == 1)
                found.append(Trigger((name,), [(t.MULTIPLY, weights)], at_once))
        elif isinstance(rule, When):
            changes: Any = [
                (t.MULTIPLY, rule.multiply),
                (t.HEAT, rule.heat),
                (t.SWITCH, rule.switch),
            ]
            found.append(
                Trigger(rule.when, changes, strikes(rule.fails, rule.probability, position))
            )
    return found + [Trigger(((FORCED, name),), strikes=[(name, 1, 0)]) for name in system.forced]


def _records(dtype: np.dtype, rows: list[dict[str, Any]]) -> np.ndarray:
    names = dtype.names or ()
    return np.array([tuple(row.get(name, 0) for name in names) for row in rows], dtype)


class Flattening:
    """With `by_law`, a cohort's members have one law and set off the same rules, as the
    rare-event kernel needs, and a copula's stand alone.

    With `all_given`, the kernel draws nothing. It is given a row of uniforms for each of `actors`,
    and then the outcome, 0 or 1, of each strike that is a matter of chance.
    """

    def __init__(
        self, system: System, seed: int, by_law: bool = False, all_given: bool = False
    ) -> None:
        self.system, self.seed, self.all_given = system, seed, all_given
        self.laws, self.paths = LawTable(), Paths(system.graph)
        self.links: list[int] = []
        self.shocks = shocks(system)
        given = actors(system) if all_given else coupled_names(system)
        self.given = {name: row for row, name in enumerate(given)}
        self.triggers = _triggers(system, seed)
        self.sets_off: defaultdict[Hashable, list[int]] = defaultdict(list)
        for index, trigger in enumerate(self.triggers):
            for awaited in trigger.awaits:
                self.sets_off[awaited].append(index)
        self.groups = [rule for rule in system.rules if isinstance(rule, Share | Standby)]
        self.seats: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        for index, group in enumerate(self.groups):
            for rank, name in enumerate(group.sources()):
                self.seats[name].append((index, rank))
        self.cohorts = self._cohorts(by_law)
        self.cohort_of = {name: k for k, (_, names) in enumerate(self.cohorts) for name in names}
        self.member_of = {name: m for m, name in enumerate(self.cohort_of)}

    def law(self, name: Any) -> Law:
        return self.shocks[name].life if name in self.shocks else self.system.units[name].law

    def _weighed_by_age(self, name: str) -> bool:
        """For a constant hazard the two aging rules are one, and a weight is only a pace."""
        return self.system.aging == "hazard" and not isinstance(self.law(name), Exponential)

    def _cohorts(self, by_law: bool) -> list[tuple[int, list[Any]]]:
        """What each cohort is keyed by, and its members."""
        system = self.system
        treatment: dict[str, list[Any]] = {name: [] for name in system.units}
        own_clock = set()  # Those whose law must be at hand to rescale them.
        for index, trigger in enumerate(self.triggers):
            for kind, amounts in trigger.changes:
                for name, amount in amounts.items():
                    treatment[name].append((index, kind, amount))
                    if kind != t.MULTIPLY or self._weighed_by_age(name):
                        own_clock.add(name)
        for name in system.units:
            for index, rank in self.seats[name]:
                share = isinstance(self.groups[index], Share)
                treatment[name].append(index if share else (index, rank))
                if share and self._weighed_by_age(name):
                    own_clock.add(name)
        treated: defaultdict[Any, defaultdict[Any, list[str]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for name, unit in system.units.items():
            if name not in system.protected:
                given = name in self.given and (name if by_law else True)
                role = by_law and tuple(self.sets_off[name])
                likeness = unit, system.outlasts.get(name), given, role
                clock = system.follows_profile and unit.arrhenius and (unit.arrhenius, unit.rise)
                key = (clock, *treatment[name]), name in own_clock or by_law
                treated[key][likeness].append(name)
        cohorts: list[tuple[int, list[Any]]] = []
        for (_, needs_law), kinds in treated.items():
            if needs_law or len(kinds) == 1:
                cohorts += [(t.GIVEN if n[0] in self.given else t.DRAWN, n) for n in kinds.values()]
            else:
                cohorts.append((t.LIFE, [name for names in kinds.values() for name in names]))
        cohorts += [(t.GIVEN if self.all_given else t.DRAWN, [name]) for name in self.shocks]
        cohorts += [(t.SET, [(FORCED, name)]) for name in system.forced]
        return cohorts + [(t.SET, [name]) for name in system.units if name in system.protected]

    def _span(self, name: str, values: Iterable[int]) -> dict[str, int]:
        start = len(self.links)
        self.links += values
        return {name: start, f"{name}_end": len(self.links)}

    def _seats(self, name: Hashable) -> dict[str, int]:
        return self._span("seats", (link for seat in self.seats[name] for link in seat))

    def _members(self, node_of: dict[Hashable, int]) -> np.ndarray:
        system = self.system
        actor_of = {name: index for index, name in enumerate(actors(system))}
        actor_of |= {(FORCED, name): len(actor_of) + i for i, name in enumerate(system.forced)}  # type: ignore[misc]
        rows = []
        for name, cohort in self.cohort_of.items():
            # A shock with no members is one more block of `out` itself.
            fatal = name in self.shocks and not self.shocks[name].fails
            blocks = [OUT] if fatal else self.paths.blocks.get(name, [])
            row: dict[str, Any] = {
                "cohort": cohort,
                "actor": actor_of[name],
                "given": self.given.get(name, -1),
            }
            row |= self._span("blocks", (node_of[block] for block in blocks))
            row |= self._seats(name) | self._span("rules", self.sets_off[name])
            if isinstance(name, tuple) or name in system.protected:
                row["key"] = system.forced[name[1]] if isinstance(name, tuple) else np.inf
            else:
                row["law"], row["stream"] = self.laws.row(self.law(name)), stream(self.seed, name)
                row["speed"] = system.speed(name) if name in system.units else 1
                row["outlasts"] = 0 if name in self.given else system.outlasts.get(name, 0)
            rows.append(row)
        return _records(t.MEMBER, rows)

    def _cohort_records(self, members: np.ndarray) -> np.ndarray:
        rows = []
        for keyed_by, names in self.cohorts:
            first = self.member_of[names[0]]
            row: dict[str, Any] = {
                "first": first,
                "size": len(names),
                "base": 2 * first,
                "keyed_by": keyed_by,
            }
            row |= self._seats(names[0]) | {"cool_speed": 1}
            if keyed_by in (t.DRAWN, t.GIVEN):
                lead = members[first]
                row |= {
                    "first_law": lead["law"],
                    "cool_speed": lead["speed"],
                    "outlasts": lead["outlasts"],
                }
            if keyed_by != t.SET and (unit := self.system.units.get(names[0])) and unit.arrhenius:
                row |= {"ea": unit.arrhenius.ea, "reference": unit.arrhenius.at, "rise": unit.rise}
                row["follows"] = self.system.follows_profile and unit.arrhenius.ea != 0
            rows.append(row)
        return _records(t.COHORT, rows)

    def _rules(self) -> tuple[np.ndarray, np.ndarray]:
        rules, effects = [], list[dict[str, Any]]()
        for trigger in self.triggers:
            start = len(effects)
            for kind, amounts in trigger.changes:
                mortal = (item for item in amounts.items() if item[0] not in self.system.protected)
                for cohort, amount in {self.cohort_of[n]: amount for n, amount in mortal}.items():
                    value = (
                        {"law": self.laws.row(amount)} if kind == t.SWITCH else {"amount": amount}
                    )
                    effects.append({"kind": kind, "target": cohort, **value})
            effects += [
                {
                    "kind": t.STRIKE,
                    "target": self.member_of[name],
                    "amount": chance,
                    "stream": state,
                }
                for name, chance, state in trigger.strikes
            ]
            rules.append({"effects": start, "effects_end": len(effects)})
        return _records(t.RULE, rules), _records(t.EFFECT, effects)

    def _groups(self) -> tuple[np.ndarray, np.ndarray]:
        rows, factors = [], [0.0]
        for group in self.groups:
            names = group.sources()
            row: dict[str, Any] = {"members": len(self.links), "size": len(names)}
            self.links += [self.member_of[name] for name in names]
            if isinstance(group, Share):
                mortal = (name for name in names if name not in self.system.protected)
                row |= self._span("cohorts", dict.fromkeys(self.cohort_of[name] for name in mortal))
                row["factors"] = len(factors) - 1
                factors += [(len(names) / m) ** group.exponent for m in range(1, len(names) + 1)]
            else:
                row |= {"active": group.active, "dormant": group.dormant}
            rows.append(row)
        return _records(t.GROUP, rows), np.array(factors)

    def _counts(self) -> tuple[np.ndarray, dict[str, int]]:
        paths, idles = self.paths, self.system.broken_paths == "idle"
        idle = {name for name, live in paths.live_blocks.items() if idles and not live}
        sections = {
            "states": [t.IDLE if name in idle else t.OPERATING for name in self.member_of],
            "live_blocks": [paths.live_blocks.get(name, 0) for name in self.member_of],
            "spare": list(paths.spare.values()),
            # A node is live while this is above zero.
            "live_outputs": [
                max(paths.live_outputs[n], 1) * (n in paths.live) for n in paths.spare
            ],
            "operating": [len(set(group.sources()) - idle) for group in self.groups],
            "awake": [0] * len(self.groups),
            "called": [0] * len(self.groups),
            "awaited": [len(trigger.awaits) for trigger in self.triggers],
        }
        offsets = dict(zip(sections, np.cumsum([0, *map(len, sections.values())]), strict=False))
        return np.array([x for section in sections.values() for x in section], np.int32), offsets

    def _profile(self) -> np.ndarray:
        level = self.system.temperature
        points = level.profile if isinstance(level, Profile) else [(0, level)] * (level is not None)
        return np.array(points, np.float64).reshape(-1, 2).T.copy()

    def blame_forced(self, causes: np.ndarray) -> None:
        """Put each forced failure among a kernel's `causes` down to the component forced."""
        names = actors(self.system) if self.system.forced else []
        for index, name in enumerate(self.system.forced, len(names)):
            causes[causes == index] = names.index(name)

    def tables(self) -> t.Tables:
        system, paths = self.system, self.paths
        node_of = {node: index for index, node in enumerate(paths.spare)}
        members = self._members(node_of)
        cohorts = self._cohort_records(members)
        nodes = [
            {"member": self.member_of.get(paths.component[node], -1)}
            | self._span("inputs", (node_of[source] for source in paths.inputs[node]))
            | self._span("outputs", (node_of[output] for output in paths.outputs[node]))
            for node in node_of
        ]
        (rules, effects), (groups, factors) = self._rules(), self._groups()
        fresh, layout = self._counts()
        layout |= {"out": node_of[OUT], "idles": system.broken_paths == "idle"}
        layout["by_hazard"] = system.aging == "hazard"
        profile = self._profile()
        chancy = (effects["kind"] == t.STRIKE) & (effects["amount"] > 0) & (effects["amount"] < 1)
        # Room for each cohort's clock, and for many sums of heat.
        clocks = len(cohorts) + 8 * int(np.sum(effects["kind"] == t.HEAT)) ** 2
        return t.Tables(
            *self.laws.arrays(),
            members,
            cohorts,
            _records(t.NODE, nodes),
            groups,
            rules,
            effects,
            np.array(self.links, np.int32),
            factors,
            profile,
            blank_clocks(profile.shape[1], min(clocks, 1000) if profile.shape[1] > 1 else 1),
            np.flatnonzero(chancy & self.all_given).astype(np.int32),
            counts=fresh.copy(),
            fresh=fresh,
            layout=_records(t.LAYOUT, [layout]),
            tree=np.zeros(2 * len(members), np.int64),
            due=np.zeros(len(cohorts)),
            agenda=np.zeros(2 * len(cohorts), np.int32),
            queue=np.zeros(len(members), np.int32),
            stack=np.zeros(2 * len(nodes), np.int32),
            touched=np.zeros(len(cohorts), np.int32),
        )

    def cost(self) -> float:
        """Rough nanoseconds a history: a draw for each member, and each cohort touched."""
        spread = Counter(index for _, names in self.cohorts for index, _ in self.seats[names[0]])
        touches = sum(len(self.groups[index].sources()) * count for index, count in spread.items())
        touches += sum(len(amounts) for trigger in self.triggers for _, amounts in trigger.changes)
        followed = len(self.cohorts) + touches if self.system.follows_profile else 0
        return 100 + 15 * (len(self.member_of) + touches) + 300 * followed
