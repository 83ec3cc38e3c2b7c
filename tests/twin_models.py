"""Random models that are full of twins, and of pairs that only just fail to be twins."""

import random
from dataclasses import replace
from itertools import permutations

from building import model
from hypothesis import assume
from hypothesis import strategies as st

import eventrel as er
from eventrel.model.effects import Action, Condition, Counted, Effect
from eventrel.system.system import resolve

NAMES, STAGES = list("ABCDEF"), ["ABCD", "ABCD", "ABC", "AB", "CD", "EF", "ABCDEF"]


def _diagram(rng):
    vote, pair = {"at_least": rng.randint(1, 3), "of": list("ABCD")}, {"parallel": list("EF")}
    edges = [["in", list("ABCD")], [list("ABCD"), "out"]]
    return rng.choice(
        [
            {"series": [vote, pair]},
            {"parallel": [vote, {"series": list("EF")}]},
            {"parallel": [{"series": [vote, "E"]}, {"series": ["F", "A"]}]},
            {"parallel": NAMES},
            vote,
            # E and F lead nowhere; or they are never fed.
            {"edges": [*edges, ["A", ["E", "F"]]], "need": {"out": 2}},
            {"edges": [*edges, [["E", "F"], "out"]]},
        ]
    )


def _some(rng):
    names = list(rng.choice(STAGES))
    return rng.sample(names, len(names)) if rng.random() < 0.8 else rng.sample(NAMES, 3)


def _rules(rng, index, life):
    """Rules that treat some members alike between them, unless one is dropped."""
    some, sources = _some(rng), _some(rng)
    key, amount = rng.choice([("multiply", 5), ("heat", 30), ("switch", life), ("fails", 0.4)])

    def when(triggers, targets):
        does = {"fails": targets, "probability": amount}
        return {"when": triggers} | (
            does if key == "fails" else {key: dict.fromkeys(targets, amount)}
        )

    r, others = rng.choice([0.6, 1]), [name for name in NAMES if name not in some]
    rules = rng.choice(
        [
            [when(a, [b]) for a, b in permutations(some[:3], 2)],
            [when(a, some) for a in some],
            [when(a, [b]) for a, b in zip(some, some[1:] + some[:1], strict=True)],
            [when(a, others) for a in some],
            [when(a, half) for a in others[:2] for half in (some[::2], some[1::2])],
            [when(sources, half) for half in (some[::2], some[1::2])],
            [{"correlation": {a: {b: r for b in sources if b != a} for a in some}}],
            [{"share": some, "exponent": 2}],
            [{"standby": some, "active": rng.randint(1, len(some) - 1), "dormant": r - 0.6}],
            [{"common_cause": f"S{index}", "life": life, "fails": some}],
        ]
    )
    return rules[1:] if rules[1:] and rng.random() < 0.2 else rules


def _unwritten(rng):
    """A stress of any kind on any count, as a rule that is yet to be written might lower to."""
    counted, members = rng.choice(list(Counted)), tuple(_some(rng))
    at_least = len(members) if counted == Counted.FAILED else rng.randint(1, len(members) - 1)
    amounts = dict.fromkeys(members if counted == Counted.AHEAD else _some(rng), rng.choice([3, 9]))
    graded = counted != Counted.FAILED and rng.random() < 0.5
    by_count = tuple(1 / (1 + m) for m in range(len(members) + 1) if graded)
    action = rng.choice([Action.WEIGHT, Action.SPEED, Action.HEAT])
    return Effect("new", Condition(members, counted, at_least), action, amounts, by_count)


def twin_model(rng, law):
    """`law` makes a life from its scale. Raises InputError if the draw is no valid model."""
    rules = [rule for i in range(rng.randint(1, 3)) for rule in _rules(rng, i, law(300))]
    life = rng.choice([law(1000)] * 3 + [er.Competing([er.Probability(0.2), law(1000)])])
    parts = {name: {"life": life, "arrhenius": {"ea": 0.6, "at": 98}} for name in NAMES}
    idles = rng.choice(["idle", "idle", "active"])
    return model(_diagram(rng), *rules, names="A", extra=parts, temperature=100, broken_paths=idles)


@st.composite
def twin_systems(draw, law):
    rng = random.Random(draw(st.integers(0, 10**9)))
    try:
        built = twin_model(rng, law)
    except er.InputError:
        assume(False)
    system = resolve(built, er.Scenario(protect="D") if rng.random() < 0.15 else None)
    more = [_unwritten(rng) for _ in range(rng.choice([0, 0, 1, 2]))]
    return replace(system, effects=(*system.effects, *more))
