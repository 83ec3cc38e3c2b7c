"""The diagram counts a dormant spare as working, so it must never have to lean on one."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator

import networkx as nx

from eventrel.model.cases import Cases, Tally, as_cases
from eventrel.model.hardware import Hardware
from eventrel.model.lowered import Queue
from eventrel.model.names import brief
from eventrel.model.slip import Slip, cut_short

# Each slip that the search finds takes passes of its own, and these have so many edges in all.
_MOST_STEPS, _FEWEST_PASSES = 60_000, 8
_IN_SERIES = "a spare cannot be in series with what it replaces, so check the diagram"


def unpowered(every: list[Queue], hardware: Hardware) -> Iterator[Slip]:
    blocks = Counter(name for _, name in hardware.graph.nodes(data="component") if name)
    queues = {
        index: queue
        for index, queue in enumerate(every)
        if queue.dormant < 1 and not blocks.keys().isdisjoint(queue.members)
    }
    if queues:
        told = dict(_against_votes(queues, hardware.graph, blocks))
        yield from (told[index] for index in sorted(told))
        queues = {index: queue for index, queue in queues.items() if index not in told}
    if queues:
        idles = hardware.broken_paths == "idle"
        yield from _after_one_failure(queues, list(blocks), Cases(hardware.graph), idles)


def _too_few(queue: Queue, when: str, mend: str) -> Slip:
    problem = (
        f"with 'active: {queue.active}' in '{queue.rule.label}', the system runs on spares "
        f"that stay dormant{when}, so its life comes out too long; {mend}"
    )
    return Slip(problem, queue.rule.at(), kind="standby", components=queue.members)


def _branch(graph: nx.DiGraph, node: Hashable, blocks: Counter[str]) -> list[str] | None:
    """The components in series that serve this input alone; None if it may not fail by itself."""
    names = []
    while len(graph.succ[node]) == 1 and (sources := graph.pred[node]):
        if blocks[name := graph.nodes[node]["component"]] == 1:
            names.append(name)
        if len(sources) > 1:
            return names
        (node,) = sources
    return names or None


def _against_votes(
    queues: dict[int, Queue], graph: nx.DiGraph, blocks: Counter[str]
) -> Iterator[tuple[int, Slip]]:
    """A rule within one vote must power all of its members that the vote can come to need."""
    places = defaultdict(list)
    for index, queue in queues.items():
        for turn, name in enumerate(queue.members):
            places[name].append((index, turn))
    for node, need in graph.nodes(data="need"):
        if (size := len(graph.pred[node])) < 2:
            continue
        branches = [_branch(graph, source, blocks) for source in graph.pred[node]]
        # For each rule and each input, the turns of its members there.
        turns: dict[int, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for number, names in enumerate(branches):
            for index, turn in (place for name in names or () for place in places.get(name, ())):
                turns[index][number].append(turn)
        wanted = max(need - branches.count(None), 0)
        for index, inputs in turns.items():
            queue, counts = queues[index], sorted(map(len, inputs.values()), reverse=True)
            needed = sum(counts[:wanted])
            if needed <= queue.active or sum(counts) < sum(n in blocks for n in queue.members):
                continue
            if needed < len(queue.members):
                mend = f"the diagram can need {needed:,} of them, so set 'active: {needed}'"
            elif need == size or len(inputs) == 1:
                mend = _IN_SERIES
            else:
                mend = f"the vote needs {need:,}, so raise 'active', in one rule for all its inputs"
            awake = size - sum(max(held) >= queue.active for held in inputs.values())
            when = " once other inputs of their vote have failed" if awake >= need else ""
            yield index, _too_few(queue, when, mend)


def _after_one_failure(
    queues: dict[int, Queue], placed: list[str], cases: Cases, idles: bool
) -> Iterator[Slip]:
    """Any diagram and all the rules together, at the start and after each first failure."""
    working = [name for queue in queues.values() for name in queue.members[: queue.active]]
    firsts = [(), *((name,) for name in dict.fromkeys([*working, *placed]))]
    whole, firsts = len(firsts) <= cases.most, firsts[: cases.most]
    failed, every = as_cases(firsts), (1 << len(firsts)) - 1
    works, live = cases.live(failed, len(firsts))
    asleep: dict[int, dict[str, int]] = defaultdict(dict)
    for index, queue in queues.items():
        ahead = Tally()
        for name in queue.members:
            ready = live[name] if idles and name in live else every & ~failed.get(name, 0)
            asleep[index][name] = ahead.at_least(queue.active, ready)
            ahead.add(ready)
    passes = max(_MOST_STEPS // cases.edges, _FEWEST_PASSES)
    while asleep and cases.passes < passes:
        off = defaultdict(int, failed)
        for name, dormant in (pair for spares in asleep.values() for pair in spares.items()):
            off[name] |= dormant
        if not (leaning := works & ~cases.works(off, len(firsts))):
            break
        first = firsts[case := (leaning & -leaning).bit_length() - 1]
        when = f" once {first[0]} has failed" if first else ""
        spares = {
            i: [n for n, bits in row.items() if bits >> case & 1] for i, row in asleep.items()
        }
        tried = list(spares)[: cases.most]
        without = cases.works(as_cases([*first, *spares[i]] for i in tried), len(tried))
        alone = [index for bit, index in enumerate(tried) if not without >> bit & 1]
        for index in alone:
            queue, mend = queues[index], "raise 'active'"
            if first:
                mend = "give each stage a standby rule of its own"
                mend += "" if idles else ", or let a broken path go idle ('broken_paths: idle')"
            elif 2 * cases.passes < passes and len(queue.members) <= cases.most:
                mend = _enough(queue, cases)
            yield _too_few(queue, when, mend)
            del asleep[index]
        if not alone:
            names = tuple(name for row in spares.values() for name in row)
            problem = (
                f"the standby rules together leave no path of active members{when}, so the system "
                f"runs on dormant spares ({brief(names)}); raise 'active' if a vote needs more, "
                "and list chains in the same order"
            )
            yield Slip(problem, queues[min(asleep)].rule.place, kind="standby", components=names)
            return
    else:
        whole = not asleep
    if not whole:
        yield cut_short("spares that stay dormant after a failure elsewhere in the diagram")


def _enough(queue: Queue, cases: Cases) -> str:
    """Case i has the first i members active."""
    asleep = {name: (2 << turn) - 1 for turn, name in enumerate(queue.members)}
    if not (works := cases.works(asleep, len(queue.members))):
        return _IN_SERIES
    enough = (works & -works).bit_length() - 1
    return f"the diagram needs the first {enough:,}, so set 'active: {enough}'"
