"""A system as `Tables`."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from eventrel.engines.compiled import tables as t
from eventrel.engines.compiled.clocks import blank_clocks
from eventrel.engines.compiled.cohorts import cohorts, lumped_draws
from eventrel.engines.compiled.laws import LawTable
from eventrel.engines.streams import chance_streams, stream
from eventrel.model.diagram import OUT
from eventrel.model.effects import Counted, Effect
from eventrel.physics.thermal import Profile
from eventrel.system.paths import Paths
from eventrel.system.system import System

# A forced failure of the component X is the member (FORCED, X).
FORCED = "forced"


class Trigger(NamedTuple):
    """What one rule does when some members have all failed."""

    awaits: tuple[Hashable, ...]
    changes: list[Effect]
    strikes: list[tuple[str, float, int]]  # target, probability, stream


def _triggers(system: System, seed: int) -> Iterator[Trigger]:
    chances = chance_streams(system.effects, seed)
    for (_, condition), together in groupby(system.effects, lambda e: (e.rule, e.condition)):
        if condition.counted == Counted.FAILED:
            effects = list(together)
            strikes = [
                (name, chance, chances.get((effect, name), 0))
                for effect in effects
                for name, chance in (effect.amounts.items() if effect.action == t.STRIKE else ())
                if name not in system.protected
            ]
            yield Trigger(condition.members, [e for e in effects if e.action != t.STRIKE], strikes)
    yield from (Trigger(((FORCED, name),), [], [(name, 1, 0)]) for name in system.forced)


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
        given = system.actors if all_given else system.coupled
        self.given = {name: row for row, name in enumerate(given)}
        self.triggers = list(_triggers(system, seed))
        self.sets_off: defaultdict[Hashable, list[int]] = defaultdict(list)
        for index, trigger in enumerate(self.triggers):
            for awaited in trigger.awaits:
                self.sets_off[awaited].append(index)
        self.groups = [e for e in system.effects if e.condition.counted != Counted.FAILED]
        self.ranks: defaultdict[Hashable, dict[int, int]] = defaultdict(dict)  # by group
        for index, group in enumerate(self.groups):
            for rank, name in enumerate(group.condition.members):
                self.ranks[name][index] = rank
        self.cohorts = self._cohorts(by_law)
        self.cohort_of = {name: k for k, (_, names) in enumerate(self.cohorts) for name in names}
        self.member_of = {name: m for m, name in enumerate(self.cohort_of)}

    def _cohorts(self, by_law: bool) -> list[tuple[int, list[Any]]]:
        """What each cohort is keyed by, and its members."""
        system, groups, found = self.system, lumped_draws(self.system).groups, []
        for cohort in cohorts(system, by_law):
            roles = defaultdict[Any, list[Any]](list)
            for name in sorted(
                (n for g in cohort.groups for n in groups[g]), key=system.rank.__getitem__
            ):
                alone = name in self.given and name
                roles[by_law and (alone, *self.sets_off[name])].append(name)
            given = cohort.groups[0] in self.given
            keyed_by = t.LIFE if not cohort.one_law else t.GIVEN if given else t.DRAWN
            found += [(keyed_by, names) for names in roles.values()]
        found += [(t.SET, [(FORCED, name)]) for name in system.forced]
        return found + [(t.SET, [name]) for name in system.units if name in system.protected]

    def _span(self, name: str, values: Iterable[int]) -> dict[str, int]:
        return t.span(self.links, name, values)

    def _by_cohort(self, effect: Effect) -> dict[int, str]:
        """The cohorts that an effect acts on, each with a member that shows how.

        That is the first that could be operating. Two rules may each act on half of a cohort.
        """
        gone = effect.condition.members if effect.condition.counted == Counted.FAILED else ()
        found = {}
        for name in (name for name in effect.amounts if name not in self.system.protected):
            members = self.cohorts[self.cohort_of[name]][1]
            if name == members[len(gone) == 1 and gone[0] == members[0] and len(members) > 1]:
                found[self.cohort_of[name]] = name
        return found

    def _members(self, node_of: dict[Hashable, int]) -> np.ndarray:
        system = self.system
        actor_of = {name: index for index, name in enumerate(system.actors)}
        actor_of |= {(FORCED, name): len(actor_of) + i for i, name in enumerate(system.forced)}  # type: ignore[misc]
        rows = []
        for name, cohort in self.cohort_of.items():
            # A shock with no members is one more block of `out` itself.
            fatal = name in system.shocks and system.shocks[name].fatal
            blocks = [OUT] if fatal else self.paths.blocks.get(name, [])
            row: dict[str, Any] = {
                "cohort": cohort,
                "actor": actor_of[name],
                "given": self.given.get(name, -1),
            }
            row |= self._span("blocks", (node_of[block] for block in blocks))
            row |= self._span(
                "groups", (link for pair in self.ranks[name].items() for link in pair)
            )
            row |= self._span("triggers", self.sets_off[name])
            if isinstance(name, tuple) or name in system.protected:
                row["key"] = system.forced[name[1]] if isinstance(name, tuple) else np.inf
            else:
                row["law"], row["stream"] = (
                    self.laws.row(system.laws[name]),
                    stream(self.seed, name),
                )
                row["speed"] = system.speed(name)
                row["outlasts"] = 0 if name in self.given else system.outlasts.get(name, 0)
            rows.append(row)
        return t.records(t.MEMBER, rows)

    def _cohort_records(self, members: np.ndarray) -> np.ndarray:
        rows = []
        for keyed_by, names in self.cohorts:
            first = self.member_of[names[0]]
            row: dict[str, Any] = {
                "first": first,
                "size": len(names),
                "base": 2 * first,
                "keyed_by": keyed_by,
                "cool_speed": 1,
            }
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
        return t.records(t.COHORT, rows)

    def _trigger_records(self) -> tuple[np.ndarray, np.ndarray]:
        triggers, effects = [], list[dict[str, Any]]()
        for trigger in self.triggers:
            rows: list[dict[str, Any]] = []
            for effect in trigger.changes:
                for cohort, name in self._by_cohort(effect).items():
                    amount = effect.amounts[name]
                    value = (
                        {"amount": amount} if effect.is_stress else {"law": self.laws.row(amount)}
                    )
                    rows.append({"action": effect.action, "target": cohort, **value})
            for name, chance, state in trigger.strikes:
                strike = {"action": t.STRIKE, "target": self.member_of[name]}
                rows.append(strike | {"amount": chance, "stream": state})
            triggers.append(t.span(effects, "effects", rows))
        return t.records(t.TRIGGER, triggers), t.records(t.EFFECT, effects)

    def _group_records(self, cohorts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The groups, their stresses and their factors. Tells the `cohorts` where theirs are."""
        rows, factors = [], [0.0]
        on: list[list[dict[str, Any]]] = [[] for _ in self.cohorts]
        for index, effect in enumerate(self.groups):
            condition, targets = effect.condition, self._by_cohort(effect)
            size, queue = len(condition.members), condition.counted == Counted.AHEAD
            row = {"size": size, "queue": queue, "at_least": condition.at_least}
            row |= self._span("members", map(self.member_of.__getitem__, condition.members))
            row |= t.span(factors, "factors", effect.by_count or [1.0] * (size + 1))
            rows.append(row | self._span("cohorts", targets))
            for cohort, name in targets.items():
                stress = {"group": index, "rank": self.ranks[name].get(index, 0)}
                on[cohort].append(
                    stress | {"action": effect.action, "amount": effect.amounts[name]}
                )
        ends = cohorts["stresses_end"] = np.cumsum([len(own) for own in on])
        cohorts["stresses"][1:] = ends[:-1]
        stresses = t.records(t.STRESS, (stress for own in on for stress in own))
        return t.records(t.GROUP, rows), stresses, np.array(factors)

    def _counts(self) -> tuple[np.ndarray, dict[str, int]]:
        paths, idles = self.paths, self.system.broken_paths == "idle"
        idle = {name for name, live in paths.live_blocks.items() if idles and not live}
        sections = {
            "states": [t.IDLE if name in idle else t.OPERATING for name in self.member_of],
            "live_blocks": [paths.live_blocks.get(name, 0) for name in self.member_of],
            "spare": list(paths.spare.values()),
            # A node is live while this is above zero.
            "live_outputs": [paths.live_outputs[n] * (n in paths.live) for n in paths.spare],
            "operating": [len(set(group.condition.members) - idle) for group in self.groups],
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
        names = self.system.actors if self.system.forced else []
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
        triggers, effects = self._trigger_records()
        groups, stresses, factors = self._group_records(cohorts)
        fresh, layout = self._counts()
        layout |= {"out": node_of[OUT], "idles": system.broken_paths == "idle"}
        layout["by_hazard"] = system.aging == "hazard"
        profile = self._profile()
        chancy = (effects["action"] == t.STRIKE) & (effects["amount"] > 0) & (effects["amount"] < 1)
        # Room for each cohort's clock, and for many sums of heat.
        clocks = (
            len(cohorts)
            + 8 * sum(int(np.sum(x["action"] == t.HEAT)) for x in (effects, stresses)) ** 2
        )
        return t.Tables(
            *self.laws.arrays(),
            members,
            cohorts,
            t.records(t.NODE, nodes),
            groups,
            stresses,
            triggers,
            effects,
            np.array(self.links, np.int32),
            factors,
            profile,
            blank_clocks(profile.shape[1], min(clocks, 1000) if profile.shape[1] > 1 else 1),
            np.flatnonzero(chancy & self.all_given).astype(np.int32),
            counts=fresh.copy(),
            fresh=fresh,
            layout=t.records(t.LAYOUT, [layout]),
            tree=np.zeros(2 * len(members), np.int64),
            due=np.zeros(len(cohorts)),
            agenda=np.zeros(2 * len(cohorts), np.int32),
            queue=np.zeros(len(members), np.int32),
            stack=np.zeros(2 * len(nodes), np.int32),
            touched=np.zeros(len(cohorts), np.int32),
        )
