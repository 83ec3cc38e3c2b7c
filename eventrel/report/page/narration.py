"""What happens at one step of a history, in sentences."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import TypeVar

from eventrel.engines.simpy.timeline import Event
from eventrel.model.names import fold
from eventrel.report import fates
from eventrel.report.layout.groups import brief
from eventrel.report.page.looks import State, factor
from eventrel.runs.progress import STAGE_NAMES, Standing
from eventrel.system.system import System

K = TypeVar("K")

# Past this many different factors, a sentence gives their range.
_MOST_CLAUSES = 3
_STANDBY = re.compile("(.*: )?standby ")


def narrate(events: Sequence[Event], before: State) -> str:
    latest = {e.component: e for e in events if e.component is not None}
    survivors = {name: e for name, e in latest.items() if e.event in ("rescaled", "switched")}
    system = before.system
    stood = before.components | dict.fromkeys(_named(events, "renewed"), Standing())
    whole = [e for e in events if e.component in system.instances]
    spares = system.rolled_up(_named((e for e in events if e.rule in system.starts), "failed"))
    # A standby rule's other events are changes of speed, which are no losses.
    rest = [
        e for e in events if e.component not in system.instances and e.rule not in system.starts
    ]
    down = _named(whole, "failed")
    # It goes without saying that what is left in a failed instance goes idle.
    inside = {name for path in down for name in system.inside(path)}
    idle = [name for name in _named(rest, "idle") if name not in inside]
    sentences = [
        *_phases(events),
        *_returns(events, system),
        *_losses(rest),
        *_said([name for name in down if name not in spares], "is", "are", " down"),
        *_said(system.rolled_up(idle), "goes", "go", " idle on a broken path"),
        *_said(spares, "does", "do", " not start"),
        *_said(system.rolled_up(_named(rest, "woke")), "wakes", "wake"),
        *_waits(latest.values()),
        *_weights(survivors, stood),
        *_clocks(survivors, stood, before),
        *_said(_named(events, "switched"), "changes", "change", " to another life law"),
        *_outages(events),
    ]
    return " ".join(sentences)


def _grouped(pairs: Iterable[tuple[K, str | None]]) -> dict[K, list[str]]:
    groups: dict[K, list[str]] = {}
    for key, name in pairs:
        groups.setdefault(key, []).append(name or "")
    return groups


def _named(events: Iterable[Event], kind: str) -> list[str]:
    return list(dict.fromkeys(e.component or "" for e in events if e.event == kind))


def _who(names: list[str], leads: bool = True) -> str:
    if len(fold(names)) <= 4:
        return brief(names)
    if not all("/" in name for name in names):
        return f"{len(names):,} components"
    holders = dict.fromkeys(name.rpartition("/")[0] for name in names)
    return f"{'Parts' if leads else 'parts'} of {brief(holders, 5)}"


def _said(names: list[str], singular: str, plural: str, rest: str = "") -> Iterator[str]:
    if names:
        yield f"{_who(names)} {plural if names[1:] else singular}{rest}."


def _phases(events: Sequence[Event]) -> Iterator[str]:
    names = [event.cause for event in events if event.event == "phase"]
    if names[1:]:
        yield f"The phases go by, up to {names[-1]}."
    elif names:
        yield f"The phase {names[0]} begins."


def _returns(events: Sequence[Event], system: System) -> Iterator[str]:
    renewals = (e for e in events if e.event == "renewed")
    for cause, names in _grouped((e.cause, e.component) for e in renewals).items():
        whole = dict.fromkeys(names)
        outermost = [name for name in whole if system.holders.get(name) not in whole]
        how = " back from repair" if cause == "repair" else f" renewed by a {cause}"
        yield from _said(outermost, "is", "are", how)
    yield from _said(_named(events, "restored"), "works", "work", " again")


def _waits(latest: Collection[Event]) -> Iterator[str]:
    for stage, words in STAGE_NAMES.items():
        yield from _said(_named(latest, stage), "is", "are", f" {words}")


def _outages(events: Sequence[Event]) -> Iterator[str]:
    turns = [event for event in events if event.event in ("end", "down", "up")]
    if not turns:
        return
    last, falls = turns[-1], sum(event.event == "down" for event in turns)
    now = {"end": "fails", "down": "goes down", "up": "is up again"}[last.event]
    if turns[1:]:
        now = f"goes down {fates.times(falls)}, and is now {last.event}"
    elif last.event != "up" and fates.lost_to_phase(events, last.time):
        now += f", since the new diagram has no path without {brief([last.cause or ''])}"
    yield f"The system {now}."


def _losses(events: Sequence[Event]) -> Iterator[str]:
    yield from (f"The common cause {name} strikes." for name in _named(events, "shock"))
    failures = [event for event in events if event.event == "failed"]
    own = [event for event in failures if event.rule is None]
    if own and own[-1].time == 0:
        yield from _said(_named(own, "failed"), "is", "are", " failed from the start")
    elif len(own) == 1 and own[0].mode:
        yield f"{brief(_named(own, 'failed'))} fails in the mode {own[0].mode}."
    elif len(own) == 1 and (weight := factor(own[0].weight or 1)) != "1":
        yield f"{brief(_named(own, 'failed'))} fails, under a weight of {weight}."
    else:
        yield from _said(_named(own, "failed"), "fails", "fail")
    struck = _grouped((e.cause, e.component) for e in failures if e.rule is not None)
    if len(struck) > _MOST_CLAUSES:
        yield f"{sum(map(len, struck.values())):,} more fail in a cascade."
    else:
        for cause, names in struck.items():
            once = list(dict.fromkeys(names))
            yield from _said(once, "fails", "fail", f" because of {brief([cause or ''])}")


def _weights(survivors: dict[str, Event], stood: dict[str, Standing]) -> Iterator[str]:
    moved = {n: e.weight or 1 for n, e in survivors.items() if e.weight != stood[n].weight}
    if not moved:
        return
    rises = all(weight > stood[name].weight for name, weight in moved.items())
    verb = "rises" if rises else "changes"
    by_weight = _grouped((weight, name) for name, weight in moved.items())
    shown = _grouped((factor(w), n) for w in sorted(by_weight, reverse=True) for n in by_weight[w])
    if len(shown) > _MOST_CLAUSES:
        most, *_, least = shown
        yield f"The weight {verb} on {_who(list(moved), False)}, to between {least} and {most}."
    else:
        clauses = [f"to {weight} on {_who(names, False)}" for weight, names in shown.items()]
        yield f"The weight {verb} {'; '.join(clauses)}."


def _clocks(
    survivors: dict[str, Event], stood: dict[str, Standing], before: State
) -> Iterator[str]:
    whole = before.system.rolled_up
    moved = {n: e for n, e in survivors.items() if e.speed != stood[n].speed}
    spares = {n: e for n, e in moved.items() if n in before.spares and _STANDBY.match(e.rule or "")}
    # A standby rule sets a spare's clock at the start, with no cause, and when it is called. Where
    # components return, it also sends the spare back.
    waiting = {
        n: (e.speed or 0) < stood[n].speed if before.system.returns else not e.cause
        for n, e in spares.items()
    }
    yield from _said(whole([n for n in spares if waiting[n]]), "waits", "wait", " on standby")
    yield from _said(whole([n for n in spares if not waiting[n]]), "comes", "come", " off standby")
    speeds = {name: e.speed or 0.0 for name, e in moved.items() if name not in spares}
    if before.system.phases:
        yield from _said([n for n in speeds if not speeds[n]], "stops", "stop", " ageing")
        yield from _said([n for n in speeds if speeds[n] == 1], "ages", "age", " as usual")
        speeds = {name: speed for name, speed in speeds.items() if speed not in (0, 1)}
    if speeds:
        ends = dict.fromkeys(map(factor, (min(speeds.values()), max(speeds.values()))))
        rate = f" at {' to '.join(ends)} times the undisturbed rate"
        yield from _said(whole(list(speeds)), "ages", "age", rate)
