"""The answer in plain words, claiming no more than its intervals allow."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from eventrel.caveats import Caveat, Kind, only
from eventrel.estimate import Estimate
from eventrel.report import numbers
from eventrel.report.numbers import number
from eventrel.report.page.evidence import Evidence
from eventrel.studies.dependent import Dependent, exactly
from eventrel.studies.verdict import bearing, judge

# Below this, a chance is not given in percent, nor R as a row of nines.
_SMALL = 1e-4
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


def verdict(evidence: Evidence, has_rules: bool, maintained: bool) -> Verdict:
    ruled, run, requirement = evidence.dependent, evidence.simulation, evidence.requirement
    alone = _independent(evidence) if has_rules else None
    mission = f"the mission of {number(run.mission)} h"
    if requirement is not None:
        headline = _HEADLINES[requirement.verdict].format(repr(requirement.reliability))
    else:
        headline = _odds(ruled, mission)
    sentences = [_chance(ruled, mission)]
    if requirement is None:
        sentences[0] += " No requirement was given, so this is neither a pass nor a fail."
    if maintained:
        sentences.append("To fail is here to have a first outage, however soon it is mended.")
    if ruled.uncertainty is not None:
        sentences.append(
            "That takes the parts' values as exact. With their own uncertainty, the 95% interval "
            f"of the chance is {_span(ruled.uncertainty.unreliability)}."
        )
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
    return Verdict(headline, tuple(sentences), tuple(_figures(ruled, alone)), cautions)


def _independent(evidence: Evidence) -> Dependent:
    if evidence.check is not None and evidence.check.independent is not None:
        return exactly("no rules", evidence.check.independent)
    run = evidence.simulation.independent or evidence.simulation
    return Dependent("simulation", run.reliability, run.unreliability, run.mttf, run.replications)


def _value(x: Estimate, digits: int) -> str:
    return number(x.value, digits) if x.se == 0 else numbers.value(x)


def _chance_scale(q: Estimate) -> tuple[Estimate, str]:
    return (q.scaled(100), "%") if max(q.value, q.high) >= _SMALL else (q, "")


def _span(q: Estimate) -> str:
    scaled, unit = _chance_scale(q)
    return f"{numbers.span(scaled)}{unit}" if q.low >= _SMALL else numbers.span(q)


def _chance_text(result: Dependent) -> str:
    q = result.unreliability
    scaled, unit = _chance_scale(q)
    # Rounding must not turn a chance of survival into none.
    nearly_all = q.low > 0.999 and result.reliability.value > 0
    return "over 99.9%" if nearly_all else _value(scaled, 3) + unit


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
    scaled, unit = _chance_scale(q)
    source = f"{ruled.method} of {ruled.replications:,} histories"
    if q.value == 0:
        return f"{start} below {number(scaled.high, 2)}{unit}: none failed in a {source}."
    reach = f"95% interval {numbers.interval(scaled)}{unit}"
    return f"{start} {_chance_text(ruled)} ({reach}), from a {source}."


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
    if 0 < q.value < _SMALL:
        return f"1 − {_value(q, 3)}"
    return _value(result.reliability, max(4, 2 - math.floor(math.log10(q.value or 1))))


def _life(result: Dependent) -> str:
    mttf = result.mttf
    if math.isfinite(mttf.value):
        return f"{_value(mttf, 4)} h"
    if mttf.high == math.inf > mttf.low:
        return f"{numbers.value(mttf)} h"
    return "infinite" if mttf.value > 0 else "undefined"


def _figures(ruled: Dependent, alone: Dependent | None) -> Iterator[Figure]:
    def figure(label: str, show: Callable[[Dependent], str], interval: str) -> Figure:
        return Figure(label, show(ruled), interval, "" if alone is None else show(alone))

    def reach(x: Estimate, form: str = "{}") -> str:
        if math.isnan(x.value) and x.high == math.inf:
            return "most lives are too long to simulate"
        if not math.isfinite(x.value):
            return "some systems may never fail" if x.value > 0 else "no finite mean was found"
        return f"95% interval {form.format(numbers.interval(x))}" if ruled.replications else "exact"

    q = ruled.unreliability
    scaled, unit = _chance_scale(q)
    r = reach(q, "1 − ({})") if 0 < q.value < _SMALL else reach(ruled.reliability)
    chance = reach(scaled, "{}" + unit)
    if (uncertain := ruled.uncertainty) is not None:
        spread = "95% interval {}, with the parts' uncertainty"
        r = spread.format(f"1 − ({numbers.span(uncertain.unreliability)})")
        chance = spread.format(_span(uncertain.unreliability))
    yield figure("Reliability at the mission time", _reliability, r)
    yield figure("Chance of failing by then", _chance_text, chance)
    yield figure("Mean time to failure", _life, reach(ruled.mttf, "{} h"))
