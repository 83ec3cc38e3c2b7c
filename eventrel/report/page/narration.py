"""What happens at one step of a history, in sentences."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeVar

from eventrel.engines.simpy.timeline import Event
from eventrel.errors import listed
from eventrel.model.names import fold
from eventrel.report.layout.groups import brief
from eventrel.report.page.drawing import State, factor

K = TypeVar("K")

# Past this many different factors, a sentence gives their range.
_MOST_CLAUSES = 3
_STANDBY = re.compile("(.*: )?standby ")


def narrate(events: Sequence[Event], before: State) -> str:
    latest = {e.component: e for e in events if e.component is not None}
    survivors = {name: e for name, e in latest.items() if e.event in ("rescaled", "switched")}
    system = before.system
    whole = [e for e in events if e.component in system.instances]
    spares = system.rolled_up(_named((e for e in events if e.rule in system.starts), "failed"))
    # A standby rule's other events are changes of speed, which are no losses.
    rest = [
        e for e in events if e.component not in system.instances and e.rule not in system.starts
    ]
    sentences = [
        *_losses(rest),
        *_said(
            [name for name in _named(whole, "failed") if name not in spares], "is", "are", " down"
        ),
        *_said(spares, "does", "do", " not start"),
        *_weights(survivors, before),
        *_clocks(survivors, before),
        *_said(_named(events, "switched"), "changes", "change", " to another life law"),
    ]
    if events and events[-1].event == "end":
        sentences.append("The system fails.")
    return " ".join(sentences)


def _grouped(pairs: Iterable[tuple[K, str | None]]) -> dict[K, list[str]]:
    groups: dict[K, list[str]] = {}
    for key, name in pairs:
        groups.setdefault(key, []).append(name or "")
    return groups


def _named(events: Iterable[Event], kind: str) -> list[str]:
    return [e.component or "" for e in events if e.event == kind]


def _who(names: list[str]) -> str:
    return brief(names) if len(fold(names)) <= 4 else f"{len(names):,} components"


def _said(names: list[str], singular: str, plural: str, rest: str = "") -> Iterator[str]:
    if names:
        yield f"{_who(names)} {plural if names[1:] else singular}{rest}."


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
            yield from _said(names, "fails", "fail", f" because of {brief([cause or ''])}")
    yield from _said(_named(events, "idle"), "goes", "go", " idle on a broken path")


def _weights(survivors: dict[str, Event], before: State) -> Iterator[str]:
    moved = {
        n: e.weight or 1 for n, e in survivors.items() if e.weight != before.components[n].weight
    }
    if not moved:
        return
    rises = all(weight > before.components[name].weight for name, weight in moved.items())
    verb = "rises" if rises else "changes"
    by_weight = _grouped((weight, name) for name, weight in moved.items())
    shown = _grouped((factor(w), n) for w in sorted(by_weight, reverse=True) for n in by_weight[w])
    if len(shown) > _MOST_CLAUSES:
        most, *_, least = shown
        yield f"The weight {verb} on {_who(list(moved))}, to between {least} and {most}."
    else:
        clauses = [f"to {weight} on {_who(names)}" for weight, names in shown.items()]
        yield f"The weight {verb} {'; '.join(clauses)}."


def _clocks(survivors: dict[str, Event], before: State) -> Iterator[str]:
    moved = {n: e for n, e in survivors.items() if e.speed != before.components[n].speed}
    # A standby rule sets a spare's clock twice: at the start, with no cause, and when it wakes.
    spares = {
        n: e.cause for n, e in moved.items() if n in before.spares and _STANDBY.match(e.rule or "")
    }
    yield from _said([n for n in spares if not spares[n]], "waits", "wait", " on standby")
    yield from _said([n for n in spares if spares[n]], "comes", "come", " off standby")
    speeds = {name: e.speed or 0.0 for name, e in moved.items() if name not in spares}
    if speeds:
        ends = dict.fromkeys(map(factor, (min(speeds.values()), max(speeds.values()))))
        rate = f"{'between ' * (len(ends) > 1)}{listed(ends)} times the undisturbed rate"
        yield from _said(list(speeds), "ages", "age", f" at {rate}")
