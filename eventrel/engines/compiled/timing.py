"""What the kernels need beside `Tables` where phases are events, or there is maintenance."""

import math
from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from eventrel.engines.compiled import tables as t
from eventrel.engines.compiled.flatten import Flattening, Trigger
from eventrel.engines.compiled.order import blank_agenda
from eventrel.engines.streams import stream
from eventrel.laws import Law
from eventrel.system.paths import Selector

# A member that returns by itself after it has struck: a relay or a shock. And an instance's gate.
LASTING, PASSING, GATE = range(3)
SOUND, AWAITS_SPARE, AWAITS_CREW, IN_REPAIR = range(4)

# In each record the fixed fields come first, and then those that a history changes.
SETTINGS = t.record(
    "repeats gates spare_blame turn diagram moved doubts stamp serial crews_changed",
    "mission period next_change",
)
PHASE = t.record("diagram", "start")
SELECTORS = t.record("main support end")
# `item` is the one whose repair its failure begins, and `cover` that whose repair renews it. It is
# `counted` while its groups take it to operate, and `stamp` is the instant of its last renewal.
MEMBER = t.record("kind item cover counted moved renewals stamp", "idle_since")
# `inflicted` has two links for each stress that can be put on it: the trigger, and the effect.
COHORT = t.record("kind inflicted inflicted_end stale", "load")
NODE = t.record("first_live live doubted cut_by")
# One that starts a spare has the first component of that as its `spare`.
TRIGGER = t.record("spare turns dormant")
# `parts` are the components renewed with it, and `inner` the items. `law` is −1 for a fixed `time`.
ITEM = t.record(
    "member cover law crew store parts parts_end inner inner_end "
    "status order repairs renewals wanted stamp",
    "time",
    "stream",
)
SERVICE = t.record("items items_end renews_all visits", "every")
# Each of these has a ring of `size` places from `base`, in which `count` are held from `head` on.
CREW = t.record("hands base size free head count", "busy")
STORE = t.record("stock base size head count peak", "lead")


class Timing(NamedTuple):
    settings: np.ndarray
    phases: np.ndarray  # none unless they are events
    selectors: np.ndarray  # by diagram
    members: np.ndarray
    cohorts: np.ndarray
    nodes: np.ndarray
    triggers: np.ndarray
    items: np.ndarray
    services: np.ndarray
    crews: np.ndarray
    stores: np.ndarray
    links: np.ndarray
    due: np.ndarray  # by item and then by service, when its wait ends; and one that never does
    agenda: np.ndarray
    lines: np.ndarray  # the items that await each crew, in the order of failure
    arrivals: np.ndarray  # when each store's spares on order will come
    moved: np.ndarray  # this instant's members whose state may have changed
    doubts: np.ndarray  # and its nodes whose liveness may have
    gates: np.ndarray  # its gates that are yet to be restored
    wanted: np.ndarray  # its items that are to be renewed, and then those that have failed


def _members(flat: Flattening) -> list[dict[str, Any]]:
    system, upkeep = flat.system, flat.system.upkeep
    passing = system.relays | system.recurring if system.returns else set()
    return [
        {
            "kind": PASSING if name in passing else GATE if name in system.gates else LASTING,
            "item": upkeep.place[name] if name in upkeep.repairs else -1,
            "cover": upkeep.place.get(upkeep.cover(name) or "", -1),
        }
        for name in flat.member_of
    ]


def _cohorts(flat: Flattening, tables: t.Tables, links: list[int]) -> list[dict[str, Any]]:
    inflicted: list[list[int]] = [[] for _ in flat.cohorts]
    actions, targets = tables.effects["action"].tolist(), tables.effects["target"].tolist()
    for trigger, (first, end) in enumerate(tables.triggers.tolist()):
        for effect in (effect for effect in range(first, end) if actions[effect] <= t.HEAT):
            inflicted[targets[effect]] += trigger, effect
    return [
        {"kind": flat.kind_of(names[0]) * (keyed_by != t.SET), **t.span(links, "inflicted", own)}
        for (keyed_by, names), own in zip(flat.cohorts, inflicted, strict=True)
    ]


def _items(flat: Flattening, links: list[int]) -> list[dict[str, Any]]:
    system, upkeep, rows = flat.system, flat.system.upkeep, []
    crews = {name: index for index, name in enumerate(system.crews)}
    stores = {id(plan): index for index, plan in enumerate(upkeep.stores)}
    for name in upkeep.items:
        row: dict[str, Any] = {"member": flat.member_of[name]}
        row["cover"] = upkeep.place.get(upkeep.cover(name) or "", -1)
        row |= t.span(links, "parts", (flat.member_of[own] for own in system.inside(name)))
        row |= t.span(links, "inner", (upkeep.place[own] for own in upkeep.within[name]))
        if plan := upkeep.repairs.get(name):
            row |= {"crew": crews.get(plan.crew or "", -1), "store": stores.get(id(plan), -1)}
            row["stream"], time = stream(flat.seed, name, "repair"), plan.time
            row |= (
                {"law": flat.laws.row(time)} if isinstance(time, Law) else {"law": -1, "time": time}
            )
        rows.append(row)
    return rows


def _spare(flat: Flattening, trigger: Trigger) -> int:
    if trigger.awaits:
        return 0
    system, ((target, _, _),) = flat.system, trigger.strikes
    return system.rank[system.inside(system.gates.get(target, target))[0]]


def _selectors(flat: Flattening, diagram: int) -> dict[str, int]:
    main, support, node_of = Selector(diagram, False), Selector(diagram, True), flat.node_of
    (end,) = flat.paths.inputs[main]
    return {"main": node_of[main], "support": node_of[support], "end": node_of[end]}


def _rings(dtype: np.dtype, rows: list[dict[str, Any]]) -> np.ndarray:
    table = t.records(dtype, rows)
    table["base"] = np.cumsum(table["size"]) - table["size"]
    return table


def timing(flat: Flattening, tables: t.Tables) -> Timing:
    system, upkeep, paths, links = flat.system, flat.system.upkeep, flat.paths, list[int]()
    gates = len(system.laws) if system.returns else 2**31 - 1
    settings: dict[str, Any] = {"gates": gates, "spare_blame": len(flat.blamed) - len(system.units)}
    settings["mission"], phases, selectors = system.mission, [], []
    if system.stepped:
        settings |= {"repeats": system.repeat_phases, "period": system.timetable.period}
        starts = zip(system.diagram_in, system.timetable.starts, strict=True)
        phases = [{"diagram": diagram, "start": start} for diagram, start in starts]
    if len(system.diagrams) > 1:
        selectors = [_selectors(flat, k) for k in range(len(system.diagrams))]
    services = [
        {"every": plan.every, "renews_all": plan.renew == "all"}
        | t.span(links, "items", (upkeep.place[name] for name in plan.items))
        for plan in upkeep.services
    ]
    users = Counter(plan.crew for plan in upkeep.repairs.values())
    crews = _rings(CREW, [{"hands": n, "size": users[name]} for name, n in system.crews.items()])
    spares = [(plan.spares, len(plan.items)) for plan in upkeep.stores if plan.spares]
    rows = [{"stock": s.stock, "size": s.stock + n, "lead": s.lead or math.inf} for s, n in spares]
    stores, waits = _rings(STORE, rows), len(upkeep.items) + len(services) + 1
    return Timing(
        t.records(SETTINGS, [settings]),
        t.records(PHASE, phases),
        t.records(SELECTORS, selectors),
        t.records(MEMBER, _members(flat)),
        t.records(COHORT, _cohorts(flat, tables, links)),
        t.records(NODE, ({"first_live": node in paths.live} for node in flat.node_of)),
        t.records(TRIGGER, ({"spare": _spare(flat, trigger)} for trigger in flat.triggers)),
        t.records(ITEM, _items(flat, links)),
        t.records(SERVICE, services),
        crews,
        stores,
        np.array(links, np.int32),
        due=np.zeros(waits),
        agenda=blank_agenda(waits),
        lines=np.zeros(crews["size"].sum(), np.int32),
        arrivals=np.zeros(stores["size"].sum()),
        moved=np.zeros(len(tables.members), np.int32),
        doubts=np.zeros(len(tables.nodes), np.int32),
        gates=np.zeros(len(system.gates) + 1, np.int32),
        wanted=np.zeros(len(upkeep.items), np.int32),
    )
