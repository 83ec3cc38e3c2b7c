"""Random models with modules and modes, and a slow simulator that reads their data directly.

The simulator shares nothing with the package but the keyed draws. It works everything out afresh
from the definitions at each failure, and takes exponential lives and strikes that are certain.
"""

import math
import random
import warnings

import numpy as np

import eventrel as er
from eventrel.engines.streams import stream, uniforms

WARM = {"ea": 0.7, "at": 100}


def _life(r, exponential):
    scale = r.choice([400, 1000, 2500])
    others = [
        {"weibull": {"scale": scale, "shape": 2}},
        {"lognormal": {"median": scale, "sigma": 0.7}},
    ]
    others += [{"table": [200, 450, 450, 1300]}, {"probability": 0.2}]
    return r.choice([{"exponential": {"mean": scale}}] * 2 + others * (not exponential))


def _component(r, exponential):
    own = {"life": _life(r, exponential), "arrhenius": WARM}
    if (kind := r.random()) < 0.2:
        return {"modes": {"open": own, "short": {"life": _life(r, exponential)}}}
    return own | ({"modes": {"open": 0.5, "short": 0.3, "drift": 0.2}} if kind < 0.45 else {})


def _group(r, names):
    if len(names) > 2 and r.random() < 0.5:
        names = [_group(r, names[:2]), *names[2:]]
    if len(names) > 1 and r.random() < 0.1:
        names = [*names, {"series": [r.choice(names)]}]
    return {"at_least": r.choice([1, r.randint(1, len(names))]), "of": names}


def _network(r, names):
    nodes = ["in", *r.sample([*names, "J"], len(names) + 1), "out"]
    inputs = {
        n: r.sample(nodes[max(i - 3, 0) : i], r.randint(1, min(i, 2)))
        for i, n in enumerate(nodes)
        if i
    }
    need = {node: r.randint(1, len(inputs[node])) for node in nodes[1:] if r.random() < 0.3}
    return {"edges": [[s, n] for n in inputs for s in inputs[n]], "junctions": ["J"], "need": need}


def _paths(scope, modules):
    for name, entry in scope["components"].items():
        yield name, entry
        if "module" in entry:
            inside = _paths(modules[entry["module"]], modules)
            yield from ((f"{name}/{path}", inner) for path, inner in inside)


def _rule(r, own, entries, certain, number):
    names = list(entries) if r.random() < 0.4 else own
    some = r.sample(names, r.randint(2, min(len(names), 4)))
    targets = r.sample(list(entries), r.randint(1, 2))
    moded = [name for name, entry in entries.items() if "modes" in entry]
    acts = r.choice(
        [
            {"multiply": dict.fromkeys(targets, r.choice([0.5, 4]))},
            {"heat": dict.fromkeys(targets, 15)},
            {"fails": targets, "probability": 1 if certain else r.choice([1, 0.4])},
        ]
    )
    start = r.choice([1, 0] if certain else [1, 0.7, 0.7, 0])
    choices = [
        {"share": some, "exponent": 2},
        {
            "standby": some,
            "active": r.randint(1, len(some) - 1),
            "dormant": r.choice([0, 0.3]),
            "start": start,
        },
        {"when": some[: r.randint(1, 2)], **acts},
        {"each": some, **acts},
        {"neighbours": some, "columns": r.randint(1, 2), "heat": 10, "multiply": 2},
        {"correlation": {some[0]: {some[1]: r.choice([0.6, 1])}}},
        {"common_cause": f"surge{number}", "life": {"exponential": {"mean": 3000}}}
        | r.choice([{}, {"fails": targets}, {"fails": targets}]),
    ]
    if moded:
        causes = r.sample(moded, r.randint(1, min(len(moded), 2)))
        choices += [{key: causes, "mode": "short", **acts} for key in ("when", "each")]
    return r.choice(choices)


def _scope(r, modules, exponential, certain, ruled):
    kinds = [_component(r, exponential) for _ in range(2)] + [{"module": m} for m in modules] * 2
    names = [f"X{i}" for i in range(1, r.randint(2, 3 if modules else 4) + 1)]
    components = {n: r.choice(kinds) | ({"rise": 8} if r.random() < 0.1 else {}) for n in names}
    support = [names.pop()] if ruled and names[2:] and r.random() < 0.4 else []
    scope = {"components": components, "diagram": r.choice([_group, _group, _network])(r, names)}
    entries = dict(_paths(scope, modules))
    rules = [
        _rule(r, list(components), entries, certain, k) for k in range(r.randint(0, 2) * ruled)
    ]
    return scope | {
        "dependence": rules + [{"when": [n], "multiply": {names[0]: 3}} for n in support]
    }


def build(data):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", er.InputWarning)
        return er.Model(**data)


def nested_model(seed, exponential=False, certain=False, ruled=True):
    """The data of a valid model, with modules up to two deep."""
    r = random.Random(seed)
    while True:
        modules = {}
        for name in ("a", "b")[: r.choice([0, 1, 1, 1, 2])]:
            modules[name] = _scope(r, modules, exponential, certain, ruled)
        data = _scope(r, modules, exponential, certain, ruled) | {
            "modules": modules,
            "mission": 400,
        }
        data |= {
            "aging": r.choice(["hazard", "clock"]),
            "broken_paths": r.choice(["idle", "idle", "active"]),
        }
        data["temperature"] = r.choice(
            [90] * 3 + [{"profile": [[0, 60], [90, 120], [250, 70]]}] * (not exponential)
        )
        try:
            build(data)
        except er.InputError:
            continue
        return data


def _works(block, up):
    if isinstance(block, str):
        return up(block)
    if "edges" in block:
        return "out" in _fed(block, up)
    members = block.get("of") or block["series"]
    return sum(_works(member, up) for member in members) >= block.get("at_least", len(members))


def _fed(network, up):
    fed = {"in"}
    for _ in network["edges"]:
        for node in {target for _, target in network["edges"]}:
            inputs = sum(source in fed for source, target in network["edges"] if target == node)
            if inputs >= network["need"].get(node, 1) and (node in ("J", "out") or up(node)):
                fed.add(node)
    return fed


def _live(block, up):
    if not _works(block, up):
        return set()
    if isinstance(block, str):
        return {block}
    if "edges" not in block:
        return set().union(*(_live(member, up) for member in block.get("of") or block["series"]))
    fed, live = _fed(block, up), {"out"}
    for _ in block["edges"]:
        live |= {source for source, target in block["edges"] if target in live and source in fed}
    return live


def _drawn(block):
    if isinstance(block, str):
        return {block}
    if "edges" in block:
        return {name for edge in block["edges"] for name in edge}
    return set().union(*map(_drawn, block.get("of") or block["series"]))


class ByDefinition:
    def __init__(self, data):
        self.data, self.entries = data, dict(_paths(data, data["modules"]))
        self.scopes = {"": data}
        self.scopes |= {
            f"{p}/": data["modules"][e["module"]] for p, e in self.entries.items() if "module" in e
        }
        self.whens, self.shares, self.queues, self.shocks = [], [], [], {}
        for prefix, scope in self.scopes.items():
            for rule in scope["dependence"]:
                self._read(prefix, rule)

    def _read(self, prefix, rule):
        def when(causes, acts):
            self.whens.append(([prefix + name for name in causes], rule.get("mode"), prefix, acts))

        key, names = next(iter(rule.items()))
        if key in ("share", "standby"):
            (self.shares if key == "share" else self.queues).append(
                ([prefix + n for n in names], rule)
            )
        elif key in ("when", "each"):
            for causes in [names] if key == "when" else zip(names):
                when(causes, rule)
        elif key == "neighbours":
            at = {name: divmod(index, rule["columns"]) for index, name in enumerate(names)}
            for name in names:
                near = [other for other in names if math.dist(at[name], at[other]) == 1]
                when([name], {key: dict.fromkeys(near, rule[key]) for key in ("heat", "multiply")})
        elif key == "correlation":
            ((a, row),) = names.items()
            ((b, r),) = row.items()
            for one, other in ((a, b), (b, a)):
                when([one], {"fails": [other]} if r == 1 else {"multiply": {other: 1 / (1 - r)}})
        else:
            self.shocks[prefix + names] = 1 / rule["life"]["exponential"]["mean"]
            when([names], {"fails": rule.get("fails", list(self.scopes[prefix]["components"]))})

    def inside(self, name):
        within = (p for p in self.entries if f"{p}/".startswith(f"{name}/"))
        return [path for path in within if f"{path}/" not in self.scopes]

    def is_failed(self, name):
        if scope := self.scopes.get(f"{name}/" if name else ""):
            prefix = name and f"{name}/"
            return not _works(scope["diagram"], lambda own: not self.is_failed(prefix + own))
        return name in self.failed

    def operating(self):
        found = set()
        for prefix, scope in self.scopes.items():
            up = {name: not self.is_failed(prefix + name) for name in scope["components"]}
            busy = _live(scope["diagram"], up.get) | up.keys() - _drawn(scope["diagram"])
            if self.data["broken_paths"] == "active":
                busy = up.keys()
            elif prefix and prefix[:-1] not in found:
                continue
            found |= {prefix + name for name in up if up[name] and name in busy}
        return found

    def holding(self):
        for index, (causes, mode, prefix, acts) in enumerate(self.whens):
            if all(self.is_failed(c) and mode in (None, self.failed.get(c)) for c in causes):
                yield index, prefix, acts

    def rates(self, operating):
        weight = dict.fromkeys(self.entries, 1.0)
        heat = {
            p: sum(e.get("rise", 0) for q, e in self.entries.items() if f"{p}/".startswith(f"{q}/"))
            for p in weight
        }
        factors = []
        for _, prefix, acts in self.holding():
            factors += [(prefix + name, x) for name, x in acts.get("multiply", {}).items()]
            for name, kelvins in acts.get("heat", {}).items():
                heat |= {own: heat[own] + kelvins for own in self.inside(prefix + name)}
        for names, rule in self.shares:
            if left := len(operating & {*names}):
                factors += [(name, (len(names) / left) ** rule["exponent"]) for name in names]
        for names, rule in self.queues:
            for turn, name in enumerate(names):
                if len(operating & {*names[:turn]}) >= rule["active"]:
                    factors.append((name, rule["dormant"]))
        for name, factor in factors:
            weight |= {own: weight[own] * factor for own in self.inside(name)}
        rates = {name: rate for name, rate in self.shocks.items() if name not in self.failed}
        for name in (name for name in operating if f"{name}/" not in self.scopes):
            entry, kelvin = self.entries[name], self.data["temperature"] + heat[name] + 273.15
            clocks = (
                {name: entry}
                if "life" in entry
                else {f"{name}:{m}": e for m, e in entry["modes"].items()}
            )
            for clock, own in clocks.items():
                speed = (
                    math.exp(0.7 / 8.617333262e-5 * (1 / 373.15 - 1 / kelvin))
                    if "arrhenius" in own
                    else 1
                )
                rates[clock] = weight[name] * speed / own["life"]["exponential"]["mean"]
        return rates

    def called(self, operating):
        working = (
            [n for n in names if n in operating][: rule["active"]] for names, rule in self.queues
        )
        return {(index, name) for index, names in enumerate(working) for name in names}

    def lifetime(self, seed, replication):
        def draw(name):
            return float(uniforms([stream(seed, name)], np.array([replication]))[0, 0])

        self.failed, fired, used, now = {}, set(), {}, 0.0
        operating = self.operating()
        called = self.called(operating)
        while True:
            rates = self.rates(operating)
            waits = {
                c: (-math.log1p(-draw(c)) - used.get(c, 0)) / rate
                for c, rate in rates.items()
                if rate
            }
            if not waits:
                return math.inf
            clock = min(waits, key=waits.get)
            used |= {c: used.get(c, 0) + rate * waits[clock] for c, rate in rates.items()}
            now, (name, _, mode) = now + waits[clock], clock.partition(":")
            if not mode and "modes" in self.entries.get(name, {}):
                mode = (
                    "drift"
                    if draw(f"{name}:drift") < 0.2
                    else "short"
                    if draw(f"{name}:short") < 0.375
                    else "open"
                )
            self.failed[name] = mode or None
            if name in self.shocks and "/" not in name:
                rule = next(
                    rule for rule in self.data["dependence"] if rule.get("common_cause") == name
                )
                if "fails" not in rule:
                    return now
            struck = []
            while True:
                for own in (
                    own for name in struck for own in self.inside(name) if own in operating
                ):
                    self.failed.setdefault(own, None)
                new = [each for each in self.holding() if each[0] not in fired]
                fired |= {index for index, _, _ in new}
                if struck := [
                    prefix + name for _, prefix, acts in new for name in acts.get("fails", ())
                ]:
                    continue
                if self.is_failed(""):
                    return now
                operating = self.operating()
                woken = self.called(operating) - called
                called |= woken
                if not (
                    struck := [name for index, name in woken if not self.queues[index][1]["start"]]
                ):
                    break
