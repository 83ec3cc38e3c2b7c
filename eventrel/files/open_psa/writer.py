"""A model as an Open-PSA fault tree, within what SCRAM 0.16 accepts."""

import math
import re
import unicodedata
import warnings
from collections import Counter
from functools import partial
from itertools import count
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, InputWarning, listed
from eventrel.exact.formula import (
    Formula,
    TooLarge,
    common_causes,
    failure_formula,
    is_common_cause,
)
from eventrel.files.atomic import write_text
from eventrel.files.open_psa.document import MAX_ELEMENTS, MISSION_ATTRIBUTE
from eventrel.files.phasing import phases_apart, without_returns
from eventrel.laws import Competing, Exponential, Law, Mixture, Probability, Weibull
from eventrel.model.model import Model
from eventrel.model.names import fold
from eventrel.model.scope import Scope, hardware_of
from eventrel.model.uncertainty import uncertain_parts
from eventrel.system.system import System, resolve

# The format has no mission time of its own. Held in a parameter, it travels with the file and
# stays in step with the events that had to be written as their probability at that time.
_MISSION = "mission"

_folded = partial(fold, in_order=False)

_Reference = tuple[str, str]  # a tag and a name


def _xml(tag: str, *children: Element, **attributes: str) -> Element:
    element = Element(tag, attributes)
    element.extend(children)
    return element


def _label(text: str) -> Element:
    label = Element("label")
    label.text = "".join(c if c.isprintable() else " " for c in text).strip() or "-"
    return label


def _float(number: float) -> Element:
    # SCRAM cannot read a number below the least normal float.
    return _xml("float", value=repr(float(number) if number > 1e-300 else 0.0))


def _identifier(name: str) -> str:
    """An XML name with no dot, and no hyphen but between other characters."""
    bare = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    return re.sub(r"^(?=\d|$)|[^\w-]|(?<!\w)-|-(?!\w)", "_", bare, flags=re.ASCII)


def _expression(law: Law, speed: float) -> Element | None:
    """The failure probability at the mission time, if Open-PSA has a formula for it."""
    time = _xml("parameter", name=_MISSION)
    match law:
        case Probability():
            return _float(law.probability)
        case Exponential():
            return _xml("exponential", _float((law.rate or 1 / law.scale) * speed), time)
        case Weibull():
            values = law.scale / speed, law.shape, law.location / speed
            return _xml("Weibull", *map(_float, values), time)
        case Mixture():
            total = sum(weight for weight, _ in law.branches)
            terms = []
            for weight, branch in law.branches:
                if (inner := _expression(branch, speed)) is None:
                    return None
                # SCRAM refuses a sum that rounding has carried past 1.
                terms.append(_xml("mul", _float(weight / total * (1 - 1e-15)), inner))
            return _xml("add", *terms) if terms[1:] else terms[0]
    return None


class _Tree:
    """The definitions written so far."""

    def __init__(self, system: System) -> None:
        self.mission = system.mission
        self.gates: list[Element] = []
        self.events: dict[Element, str] = {}  # and the component or shock that each belongs to
        self.size = 0
        self.frozen: dict[str, None] = {}
        self.taken: set[str] = set()
        self.copies: dict[str, count[int]] = {}
        # Names that need no change go first, so that no changed name can take their place.
        names = sorted(system.laws, key=lambda name: name != _identifier(name))
        self.identifiers = {name: self.fresh(name) for name in names}

    def fresh(self, wanted: str) -> str:
        name = stem = _identifier(wanted)
        while name in self.taken:
            name = f"{stem}_{next(self.copies.setdefault(stem, count(2)))}"
        self.taken.add(name)
        return name

    def gate(self, wanted: str, least: int, inputs: list[_Reference]) -> _Reference:
        if len(set(inputs)) < len(inputs):
            return self.weighted_vote(wanted, least, Counter(inputs))
        arguments = [_xml(tag, name=name) for tag, name in inputs]
        self.size += len(inputs) + 2
        if self.size > MAX_ELEMENTS:
            raise TooLarge(f"its tree has over {MAX_ELEMENTS:,} elements")
        if len(inputs) == 1:
            formula = arguments[0]
        elif least in (1, len(inputs)):
            formula = _xml("or" if least == 1 else "and", *arguments)
        else:
            formula = _xml("atleast", *arguments, min=str(least))
        self.gates.append(_xml("define-gate", formula, name=(name := self.fresh(wanted))))
        return "gate", name

    def weighted_vote(self, wanted: str, least: int, votes: Counter[_Reference]) -> _Reference:
        """A vote in which some events count more than once, taken apart into cases.

        An argument may not repeat, and SCRAM 0.16 miscounts one that returns under a second name.
        """
        singles = [event for event, weight in votes.items() if weight == 1]
        heavy = [(event, weight) for event, weight in votes.items() if weight > 1]
        # Before each heavy event is decided, the numbers of votes that may still be lacking.
        lacking = [{least}]
        for _, weight in heavy:
            lacking.append(lacking[-1] | {k - weight for k in lacking[-1] if k > weight})
        case = f"{wanted}-case"
        reached = {k: self.gate(case, k, singles) for k in lacking.pop() if k <= len(singles)}
        for event, weight in reversed(heavy):
            later, reached = reached, {}
            for k in sorted(lacking.pop()):
                ways = [later[k]] if k in later else []
                if k <= weight:
                    ways.append(event)
                elif k - weight in later:
                    ways.append(self.gate(case, 2, [event, later[k - weight]]))
                if ways:
                    reached[k] = self.gate(case if lacking else wanted, 1, ways)
        return reached[least]

    def failure(self, owner: str, law: Law, speed: float, name: str = "") -> _Reference:
        """The event that a component, or one of its mechanisms, has failed."""
        own = self.identifiers[owner]
        if isinstance(law, Competing):
            causes = [
                self.failure(owner, cause, speed, self.fresh(f"{name or own}-{number}"))
                for number, cause in enumerate(law.laws, 1)
            ]
            return self.gate(f"{name or own}-any", 1, causes)
        if (expression := _expression(law, speed)) is None:
            self.frozen[owner] = None
            expression = _float(law.failure_probability(self.mission * speed))
        label = [_label(owner)] if (name := name or own) != owner else []
        self.events[_xml("define-basic-event", *label, expression, name=name)] = owner
        return "basic-event", name

    def prune(self) -> None:
        """Keep what the last gate depends on; any other gate would be a second top event."""
        needed = {self.gates[-1].get("name")}
        for gate in reversed(self.gates):
            if gate.get("name") in needed:
                needed.update(element.get("name") for element in gate.iter())
        self.gates = [gate for gate in self.gates if gate.get("name") in needed]
        self.events = {e: owner for e, owner in self.events.items() if e.get("name") in needed}


def _life(system: System, name: str) -> tuple[Law, float]:
    """A law and a steady speed that give a clock its own chance of failing within the mission."""
    if system.phases:
        return Probability(-math.expm1(-float(system.hazard(name, system.mission)))), 1.0
    if system.clock(name) is not None and system.mission > 0:
        return system.laws[name], system.age(name, system.mission) / system.mission
    return system.laws[name], system.speed(name)


def _fault_tree(system: System, formula: Formula, subject: str) -> _Tree:
    """A shock is one more basic event, ORed with each component that it fails."""
    tree, names = _Tree(system), list(system.units)
    order = [] if formula.top is None else formula.below(formula.top)
    shocks = {name: tree.failure(name, shock.law, 1.0) for name, shock in system.shocks.items()}
    hits = {name: [shocks[s] for s in causes] for name, causes in common_causes(system).items()}
    written: dict[int | None, _Reference] = {}
    for event in order:
        if event not in formula.gates:
            name = names[event]
            ways = [tree.failure(c, *_life(system, c)) for c in system.clocks_of(name)]
            own = ways[0] if name in system.wearing else tree.gate(f"{name}-any", 1, ways)
            lost = name in hits and tree.gate(f"{name}-lost", 1, [own, *hits[name]])
            written[event] = lost or own
    numbers = count(1)
    for event in order:
        if event in formula.gates:
            least, inputs = formula.gates[event]
            name = "top" if event == formula.top and None not in hits else f"G{next(numbers)}"
            written[event] = tree.gate(name, least, [written[source] for source in inputs])
    if formula.top not in formula.gates or None in hits:
        causes = [written[event] for event in order[-1:]] + hits.get(None, [])
        if not causes:
            raise InputError(f"nothing can fail {subject}, so it has no fault tree")
        tree.gate("top", 1, causes)
    tree.prune()
    return tree


def write_open_psa(model: Model, path: Path) -> None:
    system, apart = resolve(without_returns(model)), phases_apart(hardware_of(model))
    subject = f"this system but for the diagrams of {listed(apart)}" if apart else "this system"
    try:
        tree = _fault_tree(system, failure_formula(system), subject)
    except TooLarge as limit:
        raise InputError(f"the diagram is too large to write: {limit}", file=path) from None
    used = set(tree.events.values())
    used |= set(map(system.owner, used))
    clocks = [name for name in system.wearing if name in used]
    steady = [] if model.phases else clocks
    whole = {shock.rule for shock in system.shocks.values()}
    whole -= {effect.rule for effect in system.effects if not is_common_cause(system, effect)}
    left_out = {
        "these rules are left out, so the tree's probability is that without them": [
            rule.label for rule in Scope(model).rules if rule.label not in whole
        ],
        "this maintenance is left out, so the tree's probability is that without it": [
            plan.describe() for plan in model.maintenance
        ],
        "these phases' own diagrams are left out, so the tree's probability is that with one "
        "diagram throughout": apart,
        f"each life is written as its probability at {model.mission:g} h, and holds at no other "
        "time, since these phases are left out": [phase.name for phase in model.phases],
        "the modules are left out, and their instances are written flat": _folded(system.instances),
        "the shares of their failure modes are left out": _folded(
            n for n in clocks if system.choices(n)
        ),
        "these are left out, since no path needs them": _folded(
            n for n in tree.identifiers if system.owner(n) not in used
        ),
        "scenarios are left out": list(model.scenarios),
        "the uncertainty of fitted parts is left out": list(uncertain_parts(model)),
        "Arrhenius laws are left out; these lives are written as they are at the model's "
        "temperature": _folded(n for n in steady if system.wearing[n].arrhenius),
        f"the temperature profile is left out, so these lives hold at {model.mission:g} h and at "
        "no other time": _folded(n for n in steady if system.clock(n)),
        "Open-PSA lacks their laws, so these are written as their probability at "
        f"{model.mission:g} h and hold at no other time": _folded(
            n for n in tree.frozen if n in used
        ),
    }
    remarks = [
        Caveat(Kind.LEFT_OUT, f"{text}: {listed(named)}")
        for text, named in left_out.items()
        if named
    ]
    if renamed := listed(
        f"{old!r} to {new!r}" for old, new in tree.identifiers.items() if new != old
    ):
        remarks.append(
            Caveat(Kind.ASSUMED, f"these are renamed, as Open-PSA forbids their names: {renamed}")
        )
    label = _label("The mission time. It stands in for the analysis tool's own setting.")
    mission = _xml("define-parameter", label, _float(model.mission), name=_MISSION, unit="hours")
    sentences = [model.name or "Written by eventrel", *(r[0].upper() + r[1:] for r in remarks)]
    root = _xml(
        "opsa-mef",
        _label(". ".join(sentences)),
        _xml("attributes", _xml("attribute", name=MISSION_ATTRIBUTE, value=_MISSION)),
        _xml("define-fault-tree", *reversed(tree.gates), name=_identifier(model.name or "system")),
        _xml("model-data", mission, *tree.events),
    )
    ElementTree.indent(root)
    text = ElementTree.tostring(root, encoding="unicode")
    write_text(path, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')
    for remark in remarks:
        warnings.warn(remark.about(str(path)), InputWarning, stacklevel=3)
