"""The answer in plain words, claiming no more than its intervals allow."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from eventrel.caveats import Caveat, Kind, only
from eventrel.digits import number
from eventrel.estimate import Estimate
from eventrel.report import numbers, words
from eventrel.report.page.evidence import Evidence
from eventrel.report.views.availability import near_one
from eventrel.report.words import SMALL, chance_scale
from eventrel.studies.dependent import Dependent
from eventrel.studies.verdict import bearing, judge
from eventrel.system.system import System
from eventrel.typed import time_text, time_unit

_MOST_FINDINGS = 2
_HEADLINES = {
    "met": "Meets the required reliability of {}",
    "missed": "Misses the required reliability of {}",
    "undecided": "Undecided: not shown to meet the required reliability of {}",
}


@dataclass(frozen=True)
class Figure:
    """A headline number. `independent` is empty where the model has no rules."""

    label: str
    value: str
    interval: str
    independent: str


@dataclass(frozen=True)
class Verdict:
    headline: str
    sentences: tuple[str, ...]
    figures: tuple[Figure, ...]
    cautions: tuple[Caveat, ...]


def verdict(evidence: Evidence, system: System) -> Verdict:
    ruled, run, requirement = evidence.dependent, evidence.simulation, evidence.requirement
    alone = evidence._alone if system.rules else None
    mission = f"the mission of {words.mission(system)}"
    if requirement is not None:
        headline = _HEADLINES[requirement.verdict].format(repr(requirement.reliability))
    else:
        headline = _odds(ruled, f"the mission of {time_text(system.mission)}")
    sentences = [_chance(ruled, mission) + _rate_sentence(ruled, system.mission)]
    if requirement is None:
        sentences[0] += " No requirement was given, so this is neither a pass nor a fail."
    if ruled.uncertainty is not None:
        sentences.append(
            "That takes the inputs as exact. With their uncertainty, the 95% interval "
            f"of the chance is {_span(ruled.uncertainty.unreliability)}."
        )
    if system.maintenance:
        sentences.append("Any outage counts as a failure here, however soon it is repaired.")
        if (upkeep := evidence._upkeep) is not None:
            given = " with the inputs taken as exact" * (ruled.uncertainty is not None)
            sentences[-1] += f" The mean availability is {near_one(upkeep.availability)}{given}."
    if alone is None:
        sentences.append("The model has no dependence rules: its parts fail independently.")
    else:
        sentences.append(" ".join(_contrast(evidence, alone)))
    if weak := " ".join(_weak_points(evidence)):
        sentences.append(weak)
    checked = () if evidence.check is None else evidence.check.notes
    on_life = (
        only(run.notes, Kind.HEAVY_TAIL, Kind.NEVER_FAILS, Kind.HORIZON)
        if ruled.replications
        else ()
    )
    beside = bearing(checked) if requirement is None else requirement.notes
    cautions = tuple(dict.fromkeys((*beside, *on_life, *evidence.notes)))
    return Verdict(
        headline, tuple(sentences), tuple(_figures(ruled, alone, system.mission)), cautions
    )


def _span(q: Estimate) -> str:
    scaled, unit = chance_scale(q)
    return f"{numbers.span(scaled)}{unit}" if q.low >= SMALL else numbers.span(q)


def _chance_text(result: Dependent) -> str:
    q = result.unreliability
    # An exact chance may round to 1 though some systems survive.
    return (
        "over 99.9%"
        if q.low > 0.999 and result.reliability.value
        else words.without_interval(words.chance(q))
    )


def _odds(ruled: Dependent, mission: str) -> str:
    q, r = ruled.unreliability, ruled.reliability
    chance, outcome = (q, "fails within") if q.value <= 0.5 else (r, "survives")
    if chance.high == 0:
        return f"No system {outcome} {mission}"
    if chance.value == 0:
        return f"No simulated system {outcome} {mission}"
    if chance.value > 0.1:
        plural = "fail within" if chance is q else "survive"
        return f"About {100 * chance.value:.0f} in 100 systems {plural} {mission}"
    if 1 / chance.value == math.inf:
        return f"Almost no system {outcome} {mission}"
    digits = 1 if chance.high - chance.low > 0.5 * chance.value else 2
    return f"About 1 in {number(1 / chance.value, digits)} systems {outcome} {mission}"


def _chance(ruled: Dependent, mission: str) -> str:
    q = ruled.unreliability
    start = f"The chance of failing within {mission} is"
    if ruled.replications is None:
        return f"{start} {_chance_text(ruled)}, exact for the model as stated."
    scaled, unit = chance_scale(q)
    source = f"{ruled.method} of {ruled.replications:,} histories"
    if q.value == 0:
        return f"{start} below {number(scaled.high, 2)}{unit}: none failed in a {source}."
    reach = f"95% interval {numbers.interval(scaled)}{unit}"
    return f"{start} {_chance_text(ruled)} ({reach}), from a {source}."


def _rate_sentence(ruled: Dependent, mission: float) -> str:
    rate = ruled.chances.rate_fit(mission)
    return f" That is a mean failure rate of {_rate(rate)}." if 0 < rate.value < math.inf else ""


def _rate(rate: Estimate) -> str:
    if rate.value == 0 < rate.high:
        return f"under {number(rate.high, 2)} FIT"
    return f"{words.figure(rate, 3)} FIT" if math.isfinite(rate.value) else "undefined"


def _contrast(evidence: Evidence, alone: Dependent) -> Iterator[str]:
    ruled, claim = evidence.dependent.unreliability, alone.unreliability
    start = f"Assuming independent parts would give {_chance_text(alone)}"
    if ruled.low <= claim.high * (1 + 1e-9) and claim.low <= ruled.high * (1 + 1e-9):
        yield f"{start}, which {'this sample cannot tell apart' if ruled.se else 'is the same'}."
    else:
        less, more = sorted((ruled.value, claim.value))
        way = "understates" if claim.value < ruled.value else "overstates"
        ratio = number(more / less, 2) if less else ""
        size = " slightly" if ratio == "1" else f" by a factor of about {ratio}"
        yield f"{start}, which {way} the risk{size if ratio else ''}."
    if (requirement := evidence.requirement) is not None:
        theirs = judge(requirement.reliability, alone.chances, ()).verdict
        alike = evidence.dependent.uncertainty is None  # Or they would differ in more than rules.
        if alike and theirs not in (requirement.verdict, "undecided"):
            yield f"On that assumption the requirement would have seemed {theirs}."


def _weak_points(evidence: Evidence) -> Iterator[str]:
    if evidence.check is None:
        return
    findings = evidence.check.findings
    yield from (finding.message for finding in findings[:_MOST_FINDINGS])
    if findings[_MOST_FINDINGS:]:
        yield f"The findings list {len(findings) - _MOST_FINDINGS:,} more."
    elif not findings:
        yield "The check found no single point of failure, useless block or defeated redundancy."


def _reliability(result: Dependent) -> str:
    q = result.unreliability
    if 0 < q.value < SMALL:
        return f"1 − {words.figure(q, 3)}"
    return words.figure(result.reliability, max(4, 2 - math.floor(math.log10(q.value or 1))))


def _figures(ruled: Dependent, alone: Dependent | None, mission: float) -> Iterator[Figure]:
    def figure(label: str, show: Callable[[Dependent], str], interval: str) -> Figure:
        return Figure(label, show(ruled), interval, "" if alone is None else show(alone))

    def reach(x: Estimate, form: str = "{}") -> str:
        if math.isnan(x.value) and x.high == math.inf:
            return "most lives are too long to simulate"
        if not math.isfinite(x.value):
            return "some systems may never fail" if x.value > 0 else "no finite mean was found"
        return f"95% interval {form.format(numbers.interval(x))}" if ruled.replications else "exact"

    q = ruled.unreliability
    scaled, unit = chance_scale(q)
    r = reach(q, "1 − ({})") if 0 < q.value < SMALL else reach(ruled.reliability)
    chance = reach(scaled, "{}" + unit)
    spread = "95% interval {}, with the inputs' uncertainty"
    if (uncertain := ruled.uncertainty) is not None:
        r = spread.format(f"1 − ({numbers.span(uncertain.unreliability)})")
        if uncertain.unreliability.low >= SMALL:
            ends = numbers.span(uncertain.unreliability).split(" to ")
            r = spread.format(" to ".join(number(1 - float(end)) for end in reversed(ends)))
        chance = spread.format(_span(uncertain.unreliability))
    yield figure("Reliability at the mission time", _reliability, r)
    yield figure("Chance of failing by then", _chance_text, chance)
    time = time_unit(mission)
    span = reach(ruled.mttf.scaled(1 / time.hours), "{} " + time.symbol)
    span += ", with the inputs taken as exact" * (uncertain is not None)
    yield figure(
        "Mean time to failure", lambda x: words.without_interval(words.life(x.mttf, time)), span
    )
    rate = (uncertain or ruled.chances).rate_fit(mission)
    span = (
        spread.format(f"{numbers.span(rate)} FIT") if uncertain and math.isfinite(rate.high) else ""
    )
    span = span or (reach(rate, "{} FIT") if math.isfinite(rate.value) else "")
    yield figure(
        "Mean failure rate over the mission", lambda x: _rate(x.chances.rate_fit(mission)), span
    )
