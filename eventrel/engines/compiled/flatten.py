"""A system as `Tables`."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator
from functools import cached_property
from itertools import chain, groupby
from typing import Any, NamedTuple

import numpy as np

from eventrel.engines.compiled import tables as t
from eventrel.engines.compiled.clocks import blank_clocks
from eventrel.engines.compiled.cohorts import cohorts, lumped_draws
from eventrel.engines.compiled.laws import LawTable
from eventrel.engines.compiled.order import POSITION, blank_agenda
from eventrel.engines.streams import chance_streams, stream
from eventrel.laws import Law
from eventrel.model.diagram import OUT
from eventrel.model.effects import Counted, Effect
from eventrel.model.hardware import Unit, mode_label
from eventrel.physics.thermal import Profile
from eventrel.system.lumping import is_pairwise
from eventrel.system.state import paths_of
from eventrel.system.system import System

# A forced failure of the component X is the member (FORCED, X).
FORCED = "forced"


class Trigger(NamedTuple):
    """What one rule does when `at_least` of those that it awaits, which may be modes, have failed.

    One that awaits none tries to start a spare. One that `chooses` has modes as its strikes.
    """

    awaits: tuple[Any, ...]
    at_least: int
    changes: list[Effect]
    strikes: list[tuple[str, float, int]]  # target, probability, stream
    chooses: bool = False


def _triggers(system: System, seed: int) -> Iterator[tuple[Trigger, Hashable]]:
    """Each with the effect and the rank in its queue, if it is a start."""
    for name in (name for name, unit in system.units.items() if unit.modes):
        if modes := [(mode, chance, stream(seed, mode)) for mode, chance in system.choices(name)]:
            yield Trigger((name,), 1, [], modes, chooses=True), None
    chances = chance_streams(system.effects, seed)
    for (_, condition), together in groupby(system.effects, lambda e: (e.rule, e.condition)):
        effects = list(together)
        strikes = {
            (effect, name): (name, chance, chances.get((effect, name), 0))
            for effect in effects
            for name, chance in (effect.amounts.items() if effect.action == t.STRIKE else ())
            if name not in system.protected
        }
        if condition.counted == Counted.FAILED:
            changes = [effect for effect in effects if effect.action != t.STRIKE]
            yield Trigger(condition.labels, condition.at_least, changes, [*strikes.values()]), None
        elif condition.counted == Counted.AHEAD:
            for (effect, name), strike in strikes.items():
                yield Trigger((), 1, [], [strike]), (effect, effect.places[name])
    for name in system.forced:
        yield Trigger(((FORCED, name),), 1, [], [(name, 1, 0)]), None


class Flattening:
    """With `by_law`, a cohort's members have one law and set off the same rules, as the
    rare-event kernel needs, and a copula's stand alone.

    With `all_given`, the kernel draws nothing. It is given a row of uniforms for each of the
    system's `laws`, and then the outcome, 0 or 1, of each strike that is a matter of chance.
    """

    def __init__(
        self, system: System, seed: int, by_law: bool = False, all_given: bool = False
    ) -> None:
        self.system, self.seed, self.all_given = system, seed, all_given
        self.laws, self.paths = LawTable(), paths_of(system)
        self.links: list[int] = []
        self.node_of = {node: index for index, node in enumerate(self.paths.spare)}
        given = system.laws if all_given else system.coupled
        self.given = {name: row for row, name in enumerate(given)}
        self.triggers: list[Trigger] = []
        self._starts: dict[Hashable, int] = {}
        # By member: each trigger that counts it, and the origin that its failure must have.
        self.sets_off: defaultdict[Hashable, list[tuple[int, int]]] = defaultdict(list)
        for index, (trigger, start) in enumerate(_triggers(system, seed)):
            self.triggers.append(trigger)
            self._starts[start] = index
            for name in trigger.awaits:
                origin = system.rank[name] if trigger.chooses or name in system.modes else -1
                self.sets_off[system.owner(name)].append((index, origin))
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
                rules = (i for i, _ in self.sets_off[name] if not self.triggers[i].chooses)
                roles[by_law and (alone, *rules)].append(mode_label(name, cohort.mode))
            given = cohort.groups[0] in self.given
            keyed_by = t.LIFE if not cohort.one_law else t.GIVEN if given else t.DRAWN
            found += [(keyed_by, names) for names in roles.values()]
        found += [(t.SET, [(FORCED, name)]) for name in system.forced]
        clocks = set(system.clocks)
        rest = [name for name in (*system.units, *system.gates) if name not in clocks]
        return found + [(t.SET, rest[at : at + POSITION]) for at in range(0, len(rest), POSITION)]

    def _span(self, name: str, values: Iterable[int]) -> dict[str, int]:
        return t.span(self.links, name, values)

    def _by_cohort(self, effect: Effect) -> dict[int, str]:
        """The cohorts that an effect acts on, each with a member that shows how.

        That is the first that could be operating. Two rules may each act on half of a cohort.
        """
        if effect.action == t.STRIKE:
            return {}
        system, found = self.system, {}
        gone = effect.condition.members[0] if is_pairwise(effect) else None
        for name in (name for name in effect.amounts if name not in system.protected):
            for clock in system.clocks_of(name):
                members = self.cohorts[self.cohort_of[clock]][1]
                first_gone = len(members) > 1 and system.owner(members[0]) == gone
                if clock == members[1 if first_gone else 0]:
                    found[self.cohort_of[clock]] = name
        return found

    def _members(self) -> np.ndarray:
        system, member_of, rows = self.system, self.member_of, []
        actor_of: dict[Any, int] = dict(system.rank)
        actor_of |= {(FORCED, name): len(actor_of) + i for i, name in enumerate(system.forced)}
        for name, cohort in self.cohort_of.items():
            blocks = self.paths.blocks.get(name, [])
            row: dict[str, Any] = {"cohort": cohort, "given": self.given.get(name, -1)}
            row |= {"owner": member_of[system.owner(name)], "actor": actor_of[name]}
            row["blame"] = actor_of[name]
            row |= self._span("blocks", (self.node_of[block] for block in blocks))
            row |= self._span("groups", chain(*self.ranks[name].items()))
            row |= self._span("triggers", chain(*self.sets_off[name]))
            clocks = (member_of[c] for c in system.clocks_of(name) if c != name and c in member_of)
            row |= self._span("clocks", clocks)
            if isinstance(name, tuple):
                row["key"] = system.forced[name[1]]
                if mode := system.forced_modes.get(name[1]):
                    row["blame"] = actor_of[mode_label(name[1], mode)]
            elif self.cohorts[cohort][0] == t.SET:
                row["key"] = np.inf
            else:
                row |= {"law": self.laws.row(system.laws[name]), "speed": system.speed(name)}
                row["stream"] = stream(self.seed, name)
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
                "duty": 1,
                "level": np.nan,
            }
            if keyed_by in (t.DRAWN, t.GIVEN):
                lead = members[first]
                row |= {
                    "first_law": lead["law"],
                    "cool_speed": lead["speed"],
                    "outlasts": lead["outlasts"],
                }
            if keyed_by != t.SET and (unit := self.system.wearing.get(names[0])) and unit.arrhenius:
                row |= {"ea": unit.arrhenius.ea, "reference": unit.arrhenius.at, "rise": unit.rise}
                row["follows"] = self.system.follows_profile and unit.arrhenius.ea != 0
            if keyed_by != t.SET and self.kind_of(names[0]) and not self.system.stepped:
                if self.system.clock(names[0]) is None:
                    row |= {"duty": 0, "level": 0}
                else:
                    row |= {"kind": self.kind_of(names[0]), "follows": True, "rise": 0}
            rows.append(row)
        return t.records(t.COHORT, rows)

    @cached_property
    def _kinds(self) -> dict[Unit, tuple[int, str]]:
        """Each row of `phased`, with a clock that has it."""
        like = {unit: name for name, unit in self.system.wearing.items() if unit.phases}
        return {unit: (row, name) for row, (unit, name) in enumerate(like.items(), 1)}

    def kind_of(self, clock: str) -> int:
        unit = self.system.wearing.get(clock)
        return self._kinds[unit][0] if unit and unit.phases else 0

    def _phased(self) -> np.ndarray:
        system, profile = self.system, self._temperatures()
        table = np.zeros((len(self._kinds) + 1, len(system.phases)), t.PHASED)
        for unit, (row, name) in self._kinds.items():
            usual = profile[1, 0] if profile.size else getattr(unit.arrhenius, "at", 0.0)
            for k, (phase, own) in enumerate(zip(system.phases, unit.phases, strict=True)):
                level = usual if phase.temperature is None else phase.temperature
                level = level if system.clock(name, 0.0, k) is None else np.nan
                table[row, k] = level, own.rise, own.speed, own.multiply, system.speed(name, 0.0, k)
        return table

    def _trigger_records(self) -> tuple[np.ndarray, np.ndarray]:
        triggers, effects = [], list[dict[str, Any]]()
        for trigger in self.triggers:
            rows: list[dict[str, Any]] = []
            for effect in trigger.changes:
                for cohort, name in self._by_cohort(effect).items():
                    amount = effect.amounts[name]
                    own = {"amount": amount} if effect.is_stress else {"law": self.laws.row(amount)}
                    rows.append({"action": effect.action, "target": cohort, **own})
            action = t.MODE if trigger.chooses else t.STRIKE
            at = self.system.rank if trigger.chooses else self.member_of
            for name, chance, state in trigger.strikes:
                rows.append(
                    {"action": action, "target": at[name], "amount": chance, "stream": state}
                )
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
            places = sorted(
                (effect.places.get(name, 0), cohort) for cohort, name in targets.items()
            )
            row |= self._span("cohorts", (cohort for _, cohort in places))
            if queue:
                firsts = (row["cohorts"] + bisect(places, (rank,)) for rank in range(size + 1))
                row |= self._span("wakes", firsts)
                row |= self._span(
                    "starts", (self._starts.get((effect, r), -1) for r in range(size))
                )
            rows.append(row)
            for cohort, name in targets.items():
                stress = {"group": index, "rank": effect.places.get(name, 0)}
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
            "states": [
                t.IDLE if self.system.owner(n) in idle else t.OPERATING for n in self.member_of
            ],
            "live_blocks": [paths.live_blocks.get(name, 1) for name in self.member_of],
            "spare": list(paths.spare.values()),
            # Where the system is not `timed`, a node is live just while this is above zero.
            "live_outputs": [
                paths.live_outputs[n] * (n in paths.live or self.system.timed) for n in paths.spare
            ],
            "operating": [len(set(group.condition.members) - idle) for group in self.groups],
            "awake": [0] * len(self.groups),
            "called": [0] * len(self.groups),
            "awaited": [trigger.at_least for trigger in self.triggers],
        }
        offsets = dict(zip(sections, np.cumsum([0, *map(len, sections.values())]), strict=False))
        return np.array([x for section in sections.values() for x in section], np.int32), offsets

    def _profile(self) -> np.ndarray:
        if self.system.stepped or not self.system.phases:
            return self._temperatures()
        times = np.r_[self.system.timetable.starts, self.system.timetable.period]
        return np.array([times, 0 * times])

    def _temperatures(self) -> np.ndarray:
        level = self.system.temperature
        points = level.profile if isinstance(level, Profile) else [(0, level)] * (level is not None)
        return np.array(points, np.float64).reshape(-1, 2).T.copy()

    def blame_forced(self, causes: np.ndarray) -> None:
        """Put each of a kernel's `causes` down to one of the system's actors."""
        beyond = causes >= len(self.system.actors)
        causes[beyond] = self.blamed[causes[beyond]]

    @cached_property
    def blamed(self) -> np.ndarray:
        """By origin, the actor. Past the actors come the forced failures, and then each component
        again as a spare that has not started; neither of these draws a mode.
        """
        system, actors = self.system, np.arange(len(self.system.actors))
        forced = [system.rank[name] for name in system.forced]
        return np.concatenate([actors, forced, actors[: len(system.units)]]).astype(np.int32)

    def tables(self) -> t.Tables:
        system, paths, node_of = self.system, self.paths, self.node_of
        members = self._members()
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
        layout["actors"] = len(system.actors)
        layout |= {"by_hazard": system.aging == "hazard", "real": len(system.units | system.shocks)}
        profile = self._profile()
        chancy = np.isin(effects["action"], (t.STRIKE, t.MODE)) & (effects["amount"] % 1 > 0)
        # Room for each cohort's clock, and for many sums of heat.
        heats = sum(int(np.sum(x["action"] == t.HEAT)) for x in (effects, stresses))
        clocks = len(cohorts) + 8 * heats**2
        for plan in system.upkeep.repairs.values():  # `timing` points into this table of laws.
            if isinstance(plan.time, Law):
                self.laws.row(plan.time)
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
            self._phased(),
            blank_clocks(profile.shape[1], min(clocks, 1000) if profile.shape[1] > 1 else 1),
            np.flatnonzero(chancy & self.all_given).astype(np.int32),
            counts=fresh.copy(),
            fresh=fresh,
            layout=t.records(t.LAYOUT, [layout]),
            tree=np.zeros(2 * len(members), np.int64),
            due=np.zeros(len(cohorts)),
            agenda=blank_agenda(len(cohorts)),
            queue=np.zeros(len(members), np.int32),
            stack=np.zeros(2 * len(nodes) + len(triggers) + 1, np.int32),
            touched=np.zeros(len(cohorts), np.int32),
        )
