"""Random models with phases and maintenance, on top of those with modules and modes."""

import random

from nested_models import _group, _network, _paths, build, nested_model

import eventrel as er


def _phase(r, data, number, speeds_only):
    names, own = list(dict(_paths(data, data["modules"]))), list(data["components"])

    def setting(values):
        by_name = {name: r.choice(values) for name in r.sample(names, r.randint(1, 2))}
        return r.choice([by_name, by_name, r.choice(values)])

    phase = {"name": f"p{number}", "duration": r.choice([50, 100, 100, 333])}
    choices = {"temperature": r.choice([70, 110]), "rise": setting([0, 15])}
    choices["speed"] = setting([0, 0.4, 2])
    if not speeds_only:
        choices["multiply"] = setting([0.3, 5])
        choices["diagram"] = r.choice([_group, _group, _network])(
            r, r.sample(own, r.randint(1, len(own)))
        )
    return phase | {key: value for key, value in choices.items() if r.random() < 0.45}


def _plans(r, data, exponential):
    names = r.sample(paths := list(dict(_paths(data, data["modules"]))), r.randint(1, len(paths)))
    apart = [name for name in names if not any(name.startswith(f"{n}/") for n in names)]
    times = [{"exponential": {"mean": 80}}]
    times += [] if exponential else [50, 100, {"lognormal": {"median": 60, "sigma": 0.5}}]
    stores = [None, None, {"stock": 1}]
    stores += [] if exponential else [{"stock": 0, "lead": 50}, {"stock": 1, "lead": 200}]
    cut = r.randint(0, len(apart))
    for items in filter(None, (apart[:cut], apart[cut:]) if r.random() < 0.85 else ()):
        extra = {"crew": r.choice([None, "shop", "shop"]), "spares": r.choice(stores)}
        yield {"repair": items, "time": r.choice(times)} | extra
    for _ in range(r.choice([0, 0, 1, 2])):
        items, renew = r.sample(paths, r.randint(1, 2)), r.choice(["failed", "all"])
        yield {"service": items, "every": r.choice([100, 150]), "renew": renew}


def timed_model(seed, phases=None, maintained=None, exponential=False, ruled=True):
    """The data of a valid model. Fixed times are alike on purpose, so that events tie."""
    r = random.Random(seed)
    phases = r.random() < 0.6 if phases is None else phases
    maintained = (r.random() < 0.7 or not phases) if maintained is None else maintained
    while True:
        data = nested_model(r.randrange(10**9), exponential, ruled=ruled) | {"mission": 900}
        if phases:
            speeds_only, data["repeat_phases"] = r.random() < 0.3, r.random() < 0.5
            data["phases"] = [_phase(r, data, k, speeds_only) for k in range(r.randint(2, 3))]
        if maintained:
            data["maintenance"] = list(_plans(r, data, exponential))
            data["crews"] = {"shop": r.choice([1, 1, 2])}
        if ruled and not exponential and r.random() < 0.3:
            plain = [n for n, own in _paths(data, data["modules"]) if "life" in own]
            law = {"weibull": {"scale": 500, "shape": 3}}
            rule = {"when": r.choice(list(data["components"]))}
            rule["switch"] = dict.fromkeys(plain[-1:], law)
            both = {"copula": plain[:2], "rho": 0.6}
            data["dependence"] = [*data["dependence"], r.choice([rule, both])]
        try:
            model = build(data)
        except er.InputError:
            continue
        if bool(model.maintenance) == maintained:
            return data
