"""Systems whose tiny failure probabilities are known exactly. Each is (model, 1 − R)."""

import math

import numpy as np
from building import LOGNORMAL, WEIBULL, model, pair
from scipy import integrate, stats

import eventrel as er

FET = stats.lognorm(0.7, scale=1000)
# (members, how many must work): fourteen components in stages of unequal redundancy.
STAGES = ((2, 1), (4, 2), (8, 5))
UNEQUAL = {
    "series": [
        {"parallel": ["Q1", "Q2"]},
        {"at_least": 2, "of": ["Q3..Q6"]},
        {"at_least": 5, "of": ["Q7..Q14"]},
    ]
}


def _any_of(chances):
    return -math.expm1(sum(math.log1p(-q) for q in chances))


def _integral(f, low, high):
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-9, limit=200)[0]


def unequal_stages(target):
    """Under eq. 13 a stage's total hazard stays n·h(t), so its failures are Poisson in n·H(t).

    The lives are chosen so that each stage, of order 2, 3 or 4, gives a third of the risk.
    """
    components, first = {}, 1
    for size, need in STAGES:
        hazard = stats.gamma.ppf(target / 3, size - need + 1) / size
        median = 100 / math.exp(0.7 * stats.norm.ppf(-math.expm1(-hazard)))
        components[f"Q{first}..Q{first + size - 1}"] = er.Lognormal(median=median, sigma=0.7)
        first += size
    built = er.Model(
        components=components, diagram=UNEQUAL, dependence=[er.Share("stages")], mission=100
    )
    return built, _any_of([target / 3] * 3)


def markov(rules, mission, extra=None, **options):
    built = model(UNEQUAL, *rules, names="Q1..Q14", extra=extra, mission=mission, **options)
    return built, er.check(built, cut_sets=False).markov.unreliability


def hidden_cascade():
    """The safest stage on paper is the one that fails, through a chain that the diagram hides."""
    rules = [er.When("Q7", fails="Q8..Q10", probability=0.05), er.Share("stages")]
    return markov(rules, 1e-4)


def fan_and_shock():
    fan = {"fan": {"life": er.Exponential(mean=1e6)}}
    rules = [
        er.When("fan", multiply={"Q3..Q14": 1e4}),
        er.CommonCause("surge", life=er.Exponential(mean=1e8), fails="Q3..Q5"),
    ]
    return markov(rules, 0.01, fan)


def steep_sharing():
    return markov([er.Share("Q7..Q14", exponent=30)], 1e-3)


def _ten_pairs(rule, extra, diagram=()):
    """Ten unlike pairs in series, each failing with about 1e-14, beside a fault of their own.

    The chance is that of the pairs alone.
    """
    pairs = [{"parallel": [f"Q{i}", f"Q{i + 1}"]} for i in range(1, 20, 2)]
    parts = {f"Q{i}": er.Exponential(rate=(1 + i / 100) * 1e-10) for i in range(1, 21)}
    built = er.Model(
        components=parts | extra,
        diagram={"series": [*pairs, *diagram]},
        dependence=[rule],
        mission=1000,
    )
    chances = [law.failure_probability(1000) for law in parts.values()]
    return built, _any_of(a * b for a, b in zip(chances[::2], chances[1::2], strict=True))


def four_fans():
    """No fan matters alone or stands in the diagram; together they bring the system down."""
    fans = {f"F{i}": er.Exponential(rate=i * 5e-7) for i in range(1, 5)}
    built, pairs = _ten_pairs(er.When("F1..F4", fails="Q1..Q2"), fans)
    return built, _any_of(
        [pairs, math.prod(law.failure_probability(1000) for law in fans.values())]
    )


def four_fans_and_stress():
    """The fans now raise one more block's rate from nothing to 1 per 1000 h."""
    extra = {f"F{i}": er.Exponential(rate=1e-6) for i in range(1, 5)} | {
        "X": er.Exponential(rate=1e-23)
    }
    built, pairs = _ten_pairs(er.When("F1..F4", multiply={"X": 1e20}), extra, ["X"])
    fan = stats.expon(scale=1e6)
    late = _integral(
        lambda s: 4 * fan.cdf(s) ** 3 * fan.pdf(s) * -math.expm1(s / 1000 - 1), 0, 1000
    )
    return built, _any_of([pairs, late])


def stacked_fans():
    """No fan's heat matters alone. Given their failure times the part's age is known, and a
    Gauss rule integrates over the four, in the order that they fail."""
    nodes, shares = np.polynomial.legendre.leggauss(20)
    speeds = np.exp(1.4 / 8.617333262e-5 * (1 / 358.15 - 1 / (358.15 + 28 * np.arange(5))))
    part, rate = stats.lognorm(0.5, scale=2.5e7), 1e-5
    time, age, chance, exact = np.zeros(1), np.zeros(1), np.ones(1), 0.0
    for failed, speed in enumerate(speeds):
        left, exits = 1000 - time, (4 - failed) * rate
        exact += chance @ (np.exp(-exits * left) * part.cdf(age + speed * left))
        wait = np.outer(left, nodes + 1) / 2
        chance = (np.outer(chance * left, shares) / 2 * exits * np.exp(-exits * wait)).ravel()
        time, age = (time[:, None] + wait).ravel(), (age[:, None] + speed * wait).ravel()
    others = {f"P{i}": er.Exponential(rate=(1 + i / 10) * 1e-16) for i in range(1, 21)}
    amp = {"life": er.Lognormal(median=2.5e7, sigma=0.5), "arrhenius": {"ea": 1.4, "at": 85}}
    built = model(
        {"series": ["amp", *others]},
        *(er.When(f"F{i}", heat={"amp": 28}) for i in range(1, 5)),
        life=er.Exponential(rate=rate),
        names="F1..F4",
        extra={"amp": amp} | others,
        temperature=85,
    )
    return built, _any_of([exact, *(law.failure_probability(1000) for law in others.values())])


def many_dies():
    """Thirty pairs in series, each under a copula of its own."""
    dies, z = [[f"Q{i}", f"Q{i + 1}"] for i in range(1, 60, 2)], stats.norm.ppf(FET.cdf(40))
    one = _integral(
        lambda g: stats.norm.pdf(g) * stats.norm.cdf((z - 0.6**0.5 * g) / 0.4**0.5) ** 2, -12, 0
    )
    diagram = {"series": [{"parallel": die} for die in dies]}
    rules = [er.Copula(die, rho=0.6) for die in dies]
    return model(diagram, *rules, life=LOGNORMAL, names="Q1..Q60", mission=40), _any_of([one] * 30)


def avalanche():
    """Six unlike members that look safe at any one weight, but share their load very steeply."""
    extra = {f"A{i}": er.Exponential(rate=(1 + i / 10) * 1e-11) for i in range(1, 7)}
    rule, six = er.Share("A1..A6", exponent=30), {"parallel": ["A1..A6"]}
    built, pairs = _ten_pairs(rule, extra, [six])
    alone = er.Model(components=extra, diagram=six, dependence=[rule], mission=1000)
    return built, _any_of([pairs, er.check(alone, cut_sets=False).markov.unreliability])


def wide_cascade():
    """One failure strikes each of 64 by chance, and six must fall."""
    rule, source = (
        er.When("S", fails="Q1..Q64", probability=0.005),
        {"S": er.Exponential(rate=1e-6)},
    )
    built = model(
        {"at_least": 59, "of": ["Q1..Q64"]},
        rule,
        life=er.Probability(0),
        names="Q1..Q64",
        extra=source,
    )
    return built, -math.expm1(-1e-3) * stats.binom.sf(5, 64, 0.005)


def _sum_of_two_below(total):
    return _integral(lambda x: FET.pdf(x) * FET.cdf(total - x), 0, total)


def clock_pair():
    """Under eq. 16 the pair lives the mean of its two draws."""
    return pair(er.Share("stages"), life=LOGNORMAL, mission=25, aging="clock"), _sum_of_two_below(
        50
    )


def cold_spare():
    return pair(er.Standby("Q1..Q2"), life=LOGNORMAL, mission=60), _sum_of_two_below(60)


def shared_die():
    """Three in parallel under a copula: integrate over the factor that they share."""
    z = stats.norm.ppf(FET.cdf(25))
    exact = _integral(
        lambda g: stats.norm.pdf(g) * stats.norm.cdf((z - 0.6**0.5 * g) / 0.4**0.5) ** 3, -12, 0
    )
    rule = er.Copula("Q1..Q3", rho=0.6)
    return model({"parallel": ["Q1..Q3"]}, rule, life=LOGNORMAL, names="Q1..Q3", mission=25), exact


def dead_on_arrival():
    life = er.Competing([er.Probability(1e-6), er.Exponential(mean=1e8)])
    p = _any_of([1e-6, -math.expm1(-1e-6)])
    exact = _any_of(stats.binom.sf(size - need, size, p) for size, need in STAGES)
    return model(UNEQUAL, life=life, names="Q1..Q14", mission=100), exact


def wide_vote():
    built = model(
        {"at_least": 52, "of": ["Q1..Q64"]},
        er.Share("stages"),
        life=WEIBULL,
        names="Q1..Q64",
        mission=120,
    )
    return built, stats.poisson.sf(12, 64 * 0.12**2)


CASES = {
    **{f"unequal stages, {q:.0e}": lambda q=q: unequal_stages(q) for q in np.logspace(-4, -16, 4)},
    "hidden cascade": hidden_cascade,
    "fan and shock": fan_and_shock,
    "steep load sharing": steep_sharing,
    "four fans": four_fans,
    "four fans and stress": four_fans_and_stress,
    "stacked heat": stacked_fans,
    "many copulas": many_dies,
    "avalanche": avalanche,
    "wide cascade": wide_cascade,
    "eq. 16 pair": clock_pair,
    "cold spare": cold_spare,
    "copula": shared_die,
    "dead on arrival": dead_on_arrival,
    "52 of 64": wide_vote,
}
