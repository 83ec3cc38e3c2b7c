"""Warnings about a sound model: settings that change nothing, or may not mean what they seem to."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import networkx as nx

from eventrel import units
from eventrel.errors import Fault
from eventrel.laws import Probability
from eventrel.model.audit import any_arrhenius, arrhenius_of
from eventrel.model.diagram import live_nodes, stages
from eventrel.model.magnitudes import magnitude_slips, shorter
from eventrel.model.names import brief
from eventrel.model.redundancy import redundancy_slips
from eventrel.model.rules import Copula, Correlation, Process, Rule, Share, Standby, Weight, When
from eventrel.model.slip import INCOMPLETE, Slip
from eventrel.system.system import System, resolve

if TYPE_CHECKING:
    from eventrel.model.model import Model

Groups = list[tuple[str, ...]]


_MOST_OF_A_KIND = 8
# A mission of up to so many hours may be as many years, if no life is within reach of it.
_MOST_YEARS, _OUT_OF_REACH = 30, 1000


def slips(model: "Model", system: System) -> Iterator[Slip]:
    """The likely mistakes that change a result. Past a few of a kind, the rest are only named."""
    kinds = defaultdict(list)
    for slip in (*magnitude_slips(model, system), *redundancy_slips(model, system)):
        kinds[slip.kind].append(slip)
    for kind, found in kinds.items():
        yield from found[:_MOST_OF_A_KIND]
        if rest := found[_MOST_OF_A_KIND:]:
            names = tuple(dict.fromkeys(name for slip in rest for name in slip.components))
            problem = f"the same kind of doubt holds in {len(rest):,} more places"
            problem += f", for {brief(names)}" if names else ""
            yield Slip(problem, rest[0].place, kind=kind, components=names)


def bare_mission(model: "Model", written: Mapping[str, Any]) -> Iterator[Fault]:
    """Years typed as hours. Only the file can tell, since a mission of '15 h' is beyond doubt."""
    typed = next((value for key, value in written.items() if key.casefold() == "mission"), "")
    # A day is the usual mission of a risk assessment.
    if not 1 <= (hours := model.mission) <= _MOST_YEARS or hours == 24 or units.quantity(typed)[1]:
        return
    system = resolve(model)
    like = {unit: name for name, unit in system.units.items()}
    wearing = {u.law: n for u, n in like.items() if not isinstance(u.law, Probability)}
    far = _OUT_OF_REACH * hours
    if wearing and not any(shorter(law, far * system.speed(n)) for law, n in wearing.items()):
        mend = f"write '{hours:g} y' if years were meant, or else '{hours:g} h'"
        yield Fault(f"is read as {hours:g} h, far short of any life; {mend}", ("mission",))


def doubts(model: "Model") -> Iterator[Fault]:
    system = resolve(model)
    yield from (slip for slip in slips(model, system) if slip.kind != INCOMPLETE)
    if "mission" not in model.model_fields_set:
        yield Fault("no 'mission' is given, so reliability is stated at one year (8,760 h)")
    if model.temperature is not None and not any_arrhenius(model):
        yield Fault("has no effect, since no part has an 'arrhenius' law", ("temperature",))
    if model.temperature is None and any_arrhenius(model):
        yield Fault("no 'temperature' is given, so each part runs at its own 'arrhenius.at'")
    used = {component.part for component in model.components.values()}
    for part in (part for part in model.parts if part not in used):
        yield Fault("no component is of this part, so it has no effect", ("parts", part))
    graph = system.graph
    live = live_nodes(graph)
    if loose := [name for node, name in graph.nodes(data="component") if name and node not in live]:
        problem = f"no path from 'in' to 'out' runs through {brief(loose)}; check the edges"
        yield Slip(problem, ("diagram",), kind="disconnected")  # `check` says which end is loose.
    by_stage = any(getattr(rule, "share", None) == "stages" for rule in model.dependence)
    staged = [stage for stage in stages(graph) if len(stage) > 1] if by_stage else []
    groups: dict[frozenset[str], int] = {}
    seats: dict[str, int] = {}
    for index, rule in enumerate(model.dependence):
        if reason := _inert(rule, model, staged):
            yield Fault(f"the rule has no effect, since {reason}", ("dependence", index))
        for group in _shared(rule, staged):
            if (first := groups.setdefault(frozenset(group), index)) != index:
                problem = (
                    f"rule {first} shares the load of {brief(group)} too; the weights multiply"
                )
                yield Fault(problem, ("dependence", index))
        seated = rule.standby if isinstance(rule, Standby) else ()
        if twice := [name for name in seated if seats.setdefault(name, index) != index]:
            problem = f"{brief(twice)} is in two standby groups, and works only when both call it"
            yield Fault(problem, ("dependence", index))
        if isinstance(rule, When):
            yield from (doubt.under("dependence", index) for doubt in _idle_targets(rule, model))
    if apart := _unheard(model):
        problem = f"no rule leads from {brief(apart)} to the diagram, so the life does not change"
        yield Fault(problem, ("components", apart[0]))
    weighs = any(
        isinstance(rule, Share | Correlation | Weight | Process)
        or (isinstance(rule, When) and (rule.multiply or rule.switch))
        for rule in model.dependence
    )
    if model.aging != "hazard" and not weighs:
        yield Fault("has no effect, since no rule changes a weight or a law", ("aging",))
    if model.broken_paths != "idle" and not model.dependence:
        yield Fault("has no effect on the life of a model with no rules", ("broken_paths",))


def _shared(rule: Rule, staged: Groups) -> Groups:
    if not isinstance(rule, Share):
        return []
    return staged if isinstance(rule.share, str) else [rule.share]


def _never_wears(model: "Model", name: str) -> bool:
    component = model.components[name]
    life = component.life or model.parts[component.part or ""].life
    switches = (getattr(rule, "switch", ()) for rule in model.dependence)
    return isinstance(life, Probability) and not any(name in switch for switch in switches)


def _inert(rule: Rule, model: "Model", staged: Groups) -> str | None:
    match rule:
        case Share(exponent=0):
            return "its exponent is 0"
        case Share(share="stages") if not staged:
            return "no stage of the diagram has two components"
        case Share() if all(_never_wears(model, n) for g in _shared(rule, staged) for n in g):
            return "a weight does not move a fixed probability"
        case Correlation() if not rule.partners():
            return "it has no positive correlation"
        case When(probability=0) if not (rule.multiply or rule.heat or rule.switch):
            return "its probability is 0"
        case Standby(dormant=1):
            return "with 'dormant: 1' spares age like working members"
        case Copula(rho=0):
            return "rho is 0"
    return None


def _idle_targets(rule: When, model: "Model") -> Iterator[Fault]:
    idle = {
        "multiply": [n for n, factor in rule.multiply.items() if factor == 1],
        "heat": [
            n for n, k in rule.heat.items() if not k * getattr(arrhenius_of(model, n), "ea", 0)
        ],
    }
    for key, names in idle.items():
        if names := names + [n for n in getattr(rule, key) if _never_wears(model, n)]:
            problem = f"has no effect on {brief(dict.fromkeys(names))}; check the value and the law"
            yield Fault(problem, (key, names[0]))


def _unheard(model: "Model") -> list[str]:
    """Support components whose rules reach only one another."""
    flow = nx.DiGraph((name, 0) for name, _ in model.diagram.references())
    for index, rule in enumerate(model.dependence, 1):
        if isinstance(rule, Weight | Process):
            return []
        targets = (
            (*rule.multiply, *rule.heat, *rule.fails, *rule.switch)
            if isinstance(rule, When)
            else rule.sources()
        )
        flow.add_edges_from((name, index) for name in rule.sources())
        flow.add_edges_from((index, name) for name in targets)
    heard = nx.ancestors(flow, 0) if flow.has_node(0) else set()
    return [name for name in model.components if name not in heard]
