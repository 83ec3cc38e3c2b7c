"""Models whose values a simulated log should give back. Each lists the paths to estimate."""

import eventrel as er

WEIBULL = {"life": {"weibull": {"scale": 1000, "shape": 2}}}
HOT = WEIBULL | {"arrhenius": {"ea": 0.8, "at": 150}}
LOGNORMAL = {"life": {"lognormal": {"median": 1000, "sigma": 0.7}}}
MODES = {
    "modes": {
        "wear": WEIBULL,
        "short": {"life": {"exponential": {"mean": 3000}}},
    }
}
TWO_OF_FOUR = {"at_least": 2, "of": ["Q1..Q4"]}
SCALE, SHAPE = "parts.fet.life.weibull.scale", "parts.fet.life.weibull.shape"


def stage(*rules, part=WEIBULL, diagram=TWO_OF_FOUR, **more):
    fields = {"mission": 500, "parts": {"fet": part}, "components": {"Q1..Q4": "fet"}}
    return er.Model(**fields | {"diagram": diagram, "dependence": rules} | more)


def share(exponent=1.0):
    return {"share": ["Q1..Q4"], "exponent": exponent}


DESIGNS = {
    "load sharing": (stage(share(1.2)), None),
    "load sharing, with the part": (stage(share(0.8)), ["dependence.0.exponent", SCALE, SHAPE]),
    "clock, lognormal": (stage(share(), part=LOGNORMAL, aging="clock"), None),
    "correlation, idle paths": (
        stage(
            {"correlation": {"Q1": {"Q3": 0.6, "Q4": 0.3}, "Q2": {"Q4": 0.6}}},
            diagram={"parallel": [{"series": ["Q1", "Q2"]}, "Q3", "Q4"]},
        ),
        None,
    ),
    "heat in a grid": (
        stage({"neighbours": ["Q1..Q4"], "columns": 2, "heat": 12}, part=HOT, temperature=150),
        None,
    ),
    "strikes": (
        stage(
            {"each": ["Q1..Q4"], "fails": ["Q1..Q4"], "probability": 0.2},
            diagram={"parallel": ["Q1..Q4"]},
        ),
        None,
    ),
    "warm standby": (
        stage(
            {"standby": ["Q1..Q4"], "dormant": 0.5, "start": 0.8}, diagram={"parallel": ["Q1..Q4"]}
        ),
        None,
    ),
    "common cause": (
        stage(
            {"common_cause": "surge", "life": {"exponential": {"mean": 1500}}, "fails": ["Q1..Q2"]},
            share(0.7),
        ),
        None,
    ),
    "modes": (
        stage(
            {"each": ["Q1..Q4"], "mode": "short", "multiply": {"Q1..Q4": 3}},
            part=MODES,
        ),
        ["dependence.0.multiply", "parts.fet.modes.short.life.exponential.mean"],
    ),
    "switch, clock": (
        stage(
            {"when": "Q1", "switch": {"Q2..Q4": {"lognormal": {"median": 400, "sigma": 0.5}}}},
            aging="clock",
        ),
        ["dependence.0.switch.Q2..Q4.lognormal.median", SCALE],
    ),
    "phases and a profile": (
        stage(
            share(),
            part=HOT,
            temperature={"profile": [[0, 140], [150, 165], [400, 140]]},
            phases=[
                {"name": "low", "duration": 300, "multiply": 0.5},
                {"name": "hot", "duration": 200, "temperature": 160},
                {"name": "strict", "duration": 200, "diagram": {"at_least": 3, "of": ["Q1..Q4"]}},
            ],
            repeat_phases=True,
        ),
        ["dependence.0.exponent", SCALE],
    ),
    "dead from the start": (
        stage(
            share(),
            part={"life": {"competing": [{"probability": 0.1}, WEIBULL["life"]]}},
        ),
        ["dependence.0.exponent", "parts.fet.life.competing.0.probability"],
    ),
    "modules": (
        stage(
            {"share": ["M1..M3"], "exponent": 1.5},
            {"when": "M1", "fails": ["M2"], "probability": 0.3},
            modules={
                "pair": {
                    "components": {"Q1..Q2": "fet"},
                    "diagram": {"parallel": ["Q1", "Q2"]},
                    "dependence": [{"share": ["Q1", "Q2"], "exponent": 0.8}],
                }
            },
            components={"M1..M3": {"module": "pair"}},
            diagram={"parallel": ["M1..M3"]},
        ),
        None,
    ),
}
