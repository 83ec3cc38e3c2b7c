"""Small fault trees as text, and two judges of their probability."""

import math
import re
import subprocess
import warnings
from itertools import product

import eventrel
from eventrel.model.diagram import OUT, fed_nodes
from eventrel.system.system import resolve


def tree(gates, events="", more=""):
    """`gates` maps a name to a formula; `events` maps one to an expression or a probability."""
    lines = [f'<define-gate name="{name}">{body}</define-gate>' for name, body in gates.items()]
    data = [
        f'<define-basic-event name="{name}">{e if isinstance(e, str) else number(e)}'
        "</define-basic-event>"
        for name, e in dict(events).items()
    ]
    head = ['<opsa-mef><define-fault-tree name="T">', *lines, "</define-fault-tree>"]
    return "\n".join([*head, "<model-data>", *data, "</model-data>", more, "</opsa-mef>"])


def number(*values):
    return "".join(f'<float value="{value}"/>' for value in values)


def of(kind, names, **attributes):
    extra = "".join(f' {key}="{value}"' for key, value in attributes.items())
    arguments = "".join(f'<event name="{name}"/>' for name in names.split())
    return f"<{kind}{extra}>{arguments}</{kind}>"


def group(distribution, factors=0.1, members="a b", model="beta-factor", name="G"):
    """`factors` is one, a list, or a mapping from their levels."""
    listed = "".join(f'<basic-event name="{member}"/>' for member in members.split())
    if isinstance(factors, dict):
        given = [f'<factor level="{level}">{number(f)}</factor>' for level, f in factors.items()]
    else:
        factors = factors if isinstance(factors, list) else [factors]
        given = [f"<factor>{number(factor)}</factor>" for factor in factors]
    return (
        f'<define-CCF-group name="{name}" model="{model}"><members>{listed}</members>'
        f"<distribution>{distribution}</distribution><factors>{''.join(given)}</factors>"
        "</define-CCF-group>"
    )


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", eventrel.InputWarning)
        return function(*arguments, **options)


def enumerated(model, mission=None):
    """The unreliability by adding up every state of the components and the shocks."""
    system, time = resolve(model), mission or model.mission
    causes = [
        ({name}, unit.law.failure_probability(time * system.speed(name)))
        for name, unit in system.units.items()
    ]
    causes += [
        (set(rule.fails or system.units), rule.life.failure_probability(time))
        for rule in model.dependence
        if isinstance(rule, eventrel.CommonCause)
    ]
    total = 0.0
    for state in product((False, True), repeat=len(causes)):
        happened = list(zip(causes, state, strict=True))
        failed = frozenset(name for (names, _), on in happened if on for name in names)
        if OUT not in fed_nodes(system.graph, failed):
            total += math.prod(p if on else 1 - p for (_, p), on in happened)
    return total


def scram(path, *options):
    """SCRAM's exact probability, which it prints to six digits."""
    command = ["scram", "--bdd", "--probability", "true", "--ccf", "true", *options, str(path)]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=60)
    assert done.returncode == 0, done.stderr
    (found,) = re.findall(r'<sum-of-products[^>]* probability="([^"]+)"', done.stdout)
    return float(found)
