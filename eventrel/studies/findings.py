"""What is weak or senseless in a model's diagram and rules, in plain words."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import and_, or_

import networkx as nx

from eventrel.errors import listed
from eventrel.estimate import Estimate
from eventrel.exact.importance import Importance, with_all_others
from eventrel.exact.independent import Solution
from eventrel.model.cases import Tally
from eventrel.model.diagram import IN, OUT, fed_nodes, live_nodes
from eventrel.model.effects import Action, Counted
from eventrel.model.model import Model
from eventrel.model.names import brief
from eventrel.model.scope import Scope
from eventrel.model.slip import INCOMPLETE, Slip, cut_short
from eventrel.model.warnings import slips
from eventrel.studies import cascades as spreading
from eventrel.studies.importance import DependentImportance
from eventrel.studies.measures import exact
from eventrel.system.instances import STRUCTURE
from eventrel.system.system import System

# A failure all but loses the mission if it leaves no more than this share of R.
_ALL_BUT_LOST = 0.25


@dataclass(frozen=True)
class Finding:
    """`kind` is one of those in docs/check.md."""

    kind: str
    message: str
    components: tuple[str, ...]


def _finding(kind: str, names: Sequence[str], message: str) -> Iterator[Finding]:
    """`message` with the names in place of its first {}; nothing if there are none."""
    if names:
        yield Finding(kind, message.replace("{}", brief(names, 8), 1), tuple(names))


def _as_finding(slip: Slip) -> Finding:
    return Finding(slip.kind, f"{slip.message[0].upper()}{slip.message[1:]}.", slip.components)


def examine(
    model: Model,
    system: System,
    solution: Solution,
    importance: dict[str, Importance] | DependentImportance,
) -> tuple[list[str], list[Finding]]:
    """The single points of failure, and all the findings. Slips lead, as the rest stand on them."""
    # With all else working, Birnbaum's measure is 1 for a single point and otherwise 0.
    rises = {name: rise for name, (_, rise) in with_all_others(solution, False).items()}
    singles = [name for name in system.units if rises.get(name)]
    one = len(singles) == 1
    problem = "Single point of failure: {}." if one else "Single points of failure: {}."
    told = set(singles)
    defeats = list(_defeated(system, solution, told))
    findings = [
        *map(_as_finding, slips(model)),
        *_finding("single_point", singles, problem),
        *_nearly_single(solution, importance, told),
        *defeats,
        *_useless(system, set(rises)),
        *(
            _as_finding(own)
            for each in Scope(model).rules
            for own in each.rule.findings(each.scope.homes)
        ),
    ]
    studied = importance.components if isinstance(importance, DependentImportance) else system.units
    if left := tuple(name for name in system.units if name not in studied and name not in told):
        sought = f"failures that all but lose the mission (among {brief(left)})"
        findings.append(_as_finding(cut_short(sought, left)))
    return singles, sorted(findings, key=lambda finding: finding.kind == INCOMPLETE)


def _nearly_single(
    solution: Solution, importance: dict[str, Importance] | DependentImportance, told: set[str]
) -> Iterator[Finding]:
    """Components whose failure from the start leaves little of R, where that is their doing."""
    # Q1, Q1 / Q and Q0. None of them is ever so small here that it needs a rare-event sample.
    figures: dict[str, tuple[Estimate, float, float]] = {}
    if isinstance(importance, DependentImportance):
        for name, m in importance.components.items():
            q0 = m.unreliability_if_protected.value
            figures[name] = m.unreliability_if_failed, m.risk_achievement.value, q0
    elif q := solution.risk():
        for name, alone in importance.items():
            q1 = min(alone.risk_achievement * q, 1.0)
            figures[name] = exact(q1), alone.risk_achievement, q1 - alone.birnbaum
    left: dict[str, Estimate] = {}
    for name, (failed, worth, q0) in figures.items():
        r1, usual = failed.complement(), 1 - failed.value / worth if worth > 0 else 1.0
        most = _ALL_BUT_LOST * usual
        # The interval must bear the claim out, though it may reach a little past the bound.
        if name not in told and q0 <= 0.5 and r1.value <= most and r1.high <= 1.5 * most:
            left[name] = r1
    if left:
        best = max(left.values(), key=lambda r: r.high)
        which = "any one of " if len(left) > 1 else ""
        bound = "at most about " if best.se else "at most " if which else ""
        # 1 − Q1 has no digits left below this.
        chance = f"{bound}{best.high:.2g}" if best.high >= 1e-9 else "under 1e-9"
        problem = (
            f"The failure of {which}{{}} all but loses the mission: "
            f"if it comes at the start, the reliability is {chance}."
        )
        yield from _finding("near_single_point", list(left), problem)


def _acting(system: System) -> set[str]:
    return {*system.effects_of, *system.coupled}


def _useless(system: System, relevant: set[str]) -> Iterator[Finding]:
    graph = system.graph
    fed, live = fed_nodes(graph), live_nodes(graph)
    reached, leading = nx.descendants(graph, IN), nx.ancestors(graph, OUT)
    for node, need in graph.nodes(data="need"):
        if 0 < (inputs := sum(source in fed for source in graph.predecessors(node))) < need:
            problem = (
                f"The vote at {{}} can never be met: it needs {need} inputs and gets {inputs}."
            )
            yield from _finding("unmet_vote", [str(node)], problem)
    loose = defaultdict(list)
    for node, name in graph.nodes(data="component"):
        if name is not None and node not in live:
            loose[node in reached, node in leading].append(name)
    for ends, problem in {
        (False, False): "Connected to neither 'in' nor 'out': {}. Check the edges.",
        (False, True): "No path leads from 'in' to {}. Check the edges.",
        (True, False): "No path leads from {} to 'out'. Check the edges.",
        (True, True): "Every path through {} meets a vote that can never be met.",
    }.items():
        yield from _finding("disconnected", loose[ends], problem)
    placed = {name for node, name in graph.nodes(data="component") if node in live}
    spare = [name for name in system.units if name in placed and name not in relevant]
    spare = spare if len(system.diagrams) == 1 else []  # A stricter phase may be over by then.
    acting = _acting(system)
    problem = "The diagram works or fails whatever becomes of these, so they cannot matter{}: {{}}."
    yield from _finding("irrelevant", [n for n in spare if n not in acting], problem.format(""))
    only = problem.format(" except by their effect on others")
    yield from _finding("irrelevant", [n for n in spare if n in acting], only)
    if not relevant:
        yield Finding("cannot_fail", "The diagram cannot fail: a path has no component on it.", ())


def _defeated(system: System, solution: Solution, told: set[str]) -> Iterator[Finding]:
    """Follow each first event, all at once: case i is bit i of an integer for each component.

    `told` has those whose failure alone is known to be fatal, and gains those found here.
    """
    # By shock, those that it is certain to fail.
    shocks = {name: tuple[str, ...]() for name in system.shocks}
    for strike in system.effects_that(Action.STRIKE):
        if len(causes := strike.condition.members) == 1 and causes[0] in shocks:
            shocks[causes[0]] += tuple(n for n, chance in strike.amounts.items() if chance == 1)
    ruled = [effect.condition for effect in system.effects if effect.rule != STRUCTURE]
    read = {label for condition in ruled for label in condition.labels}
    read |= {name for e in system.effects_that(Action.STRIKE) for name in e.condition.labels}
    unseen = {
        label for label, (_, mode) in system.modes.items() if not (mode.share or mode.mechanism)
    }
    acting = {*read, *system.coupled} - told - unseen
    firsts: list[tuple[str, ...]] = [
        (name,) for name in (*system.instances, *system.units, *system.modes) if name in acting
    ]
    firsts += dict.fromkeys(
        c.labels for c in ruled if c.counted == Counted.FAILED and c.members[1:]
    )
    starts = [(name, *struck) for name, struck in shocks.items()]
    for names in firsts:
        inside = (own for name in names for own in system.inside(system.owner(name)))
        starts.append(tuple(dict.fromkeys([*names, *inside])))
    failed = dict.fromkeys(system.actors, 0)
    for case, names in enumerate(starts):
        for name in names:
            failed[name] |= 1 << case

    def fatal() -> int:
        return solution.formula.occurs({i: failed[name] for i, name in enumerate(system.units)})

    def spread(links: list[spreading.Link]) -> None:
        for _ in system.actors:
            before = dict(failed)
            for causes, targets, at_least in links:
                if cases := _enough([failed[name] for name in causes], at_least):
                    for name in targets:
                        failed[name] |= cases
            if failed == before:
                return
            links = links[::-1]

    alone = fatal()
    spread(links := spreading.cascades(system))
    cascaded = fatal()
    links += spreading.overloads(system)
    spread(links)
    overloaded, unswept = fatal(), dict(failed)
    avalanches = spreading.Avalanches(system)
    runs = {
        i: avalanches.follow(names) for i, names in enumerate(starts) if not overloaded >> i & 1
    }

    def sweep(part: int) -> int:
        for case, run in runs.items():
            for name in run[part]:
                failed[name] |= 1 << case
        spread(links)
        return fatal()

    # A cut set that the slow failures complete has not had a short life.
    overloaded |= ~sweep(0) & sweep(1)
    failed.update(unswept)
    if not avalanches.whole:
        yield _as_finding(cut_short("overloads that build up over several failures"))
    spread(links + spreading.close_draws(system))
    coupled = fatal()
    within = _nested({n: shocks[n] for case, n in enumerate(shocks) if overloaded >> case & 1})
    for case, (name, struck) in enumerate(shocks.items()):
        members = brief(struck, 8) or "nothing outright"
        if system.shocks[name].fatal:
            yield Finding("common_cause", f"The common cause {name} ends the system by itself.", ())
        elif name in within:
            how = (
                "and a cascade can do the rest"
                if cascaded >> case & 1
                else "and overloads the rest"
            )
            how = "which is enough to end the system" if alone >> case & 1 else how
            problem = f"The common cause {name} defeats the redundancy: it fails {members}, {how}."
            if within[name]:
                problem += f" Among the same components, so can {listed(within[name], 4)}."
            yield Finding("common_cause", problem, struck)
    for kind, cases, problem in (
        ("cascade", cascaded & ~alone, "can bring down enough others at once to end the system"),
        (
            "overload",
            overloaded & ~cascaded,
            "stresses others so much that they can end the system in a tenth of their usual time",
        ),
        (
            "copula",
            coupled & ~overloaded,
            "comes with that of enough closely correlated others to end the system",
        ),
    ):
        hit = [names for i, names in enumerate(firsts, len(shocks)) if cases >> i & 1]
        lone = [names[0] for names in hit if len(names) == 1]
        told.update(lone)
        # What is said of an instance, or of a component, need not be said again of what is in it.
        again = {own for name in lone for own in system.blamed_as(name) if own != name}
        lone = [name for name in lone if name not in again]
        which = "any one of " if lone[1:] else ""
        yield from _finding(
            kind, lone, f"Redundancy is defeated: the failure of {which}{{}} {problem}."
        )
        for names in hit:
            if names[1:] and set(lone).isdisjoint(names):
                yield from _finding(
                    kind, names, f"Redundancy is defeated: the failure of {{}} together {problem}."
                )


def _enough(causes: list[int], at_least: int) -> int:
    """The cases in which so many have failed."""
    if at_least == len(causes):
        return reduce(and_, causes)
    tally = Tally()
    for cases in causes:
        tally.add(cases)
    return tally.at_least(at_least, reduce(or_, causes))


def _nested(shocks: dict[str, tuple[str, ...]]) -> dict[str, list[str]]:
    """The widest shocks, each with those that fail only some of its members, narrowest first."""
    within: dict[str, list[str]] = {}
    widest: dict[str, list[tuple[str, set[str]]]] = defaultdict(list)
    for name in sorted(shocks, key=lambda name: len(shocks[name]))[::-1]:
        members = set(shocks[name])
        hosts = (host for host, all_ in widest[min(members, default="")] if members < all_)
        if host := next(hosts, None):
            within[host].insert(0, name)
        else:
            within[name] = []
            for member in members:
                widest[member].append((name, members))
    return within
