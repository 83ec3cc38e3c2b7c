"""A what-if: each scenario beside the baseline, with the paired change."""

import math

from eventrel.estimate import UNDEFINED, negated
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph
from eventrel.report.views.outline import outline
from eventrel.report.views.result import label, measure, mission_is_measured
from eventrel.report.views.study_parts import chance_column, fitted, opening, warnings
from eventrel.runs.result import Result
from eventrel.studies.what_if import WhatIf
from eventrel.system.symmetry import alike
from eventrel.typed import time_text, time_unit

# A cause is mentioned when its share of the system's failures moves by more than this.
_NOTABLE_SHIFT = 0.05


def view(study: WhatIf) -> list[Block]:
    baseline = study.baseline
    blocks = opening(study, "what if", baseline.engine, " each")
    blocks.append(
        Paragraph(
            f"R is for a mission of {time_text(baseline.mission)}. Intervals are 95%. A scenario "
            "uses the baseline's random numbers, so its change has a narrow interval of its own."
        )
    )
    for scenario in study.scenarios:
        blocks += [Heading(scenario.name or ""), _table(baseline, scenario)]
        blocks += _availability(baseline, scenario)
        if words := " ".join(filter(None, (_cost(baseline, scenario), _blame(baseline, scenario)))):
            blocks.append(Paragraph(words))
        blocks += warnings(note for note in scenario.notes if note not in baseline.notes)
    return blocks + warnings([*study.notes, *(note.about("Baseline") for note in baseline.notes)])


def _table(baseline: Result, scenario: Result) -> Block:
    key, title = chance_column([baseline])
    life, chance = scenario.mttf_change or UNDEFINED, scenario.reliability_change or UNDEFINED
    chance = chance if key == "reliability" else negated(chance)
    unit = time_unit(baseline.mission)
    rows = [
        ("Baseline", measure(baseline, "mttf", unit), measure(baseline, key)),
        ("Scenario", measure(scenario, "mttf", unit), measure(scenario, key)),
        ("Change", numbers.time(life, unit, signed=True), numbers.both(chance, signed=True)),
    ]
    return fitted(("", label("mttf", unit), title), rows)


def _availability(baseline: Result, scenario: Result) -> list[Block]:
    if baseline.availability is None:
        return []
    keys = "availability", "downtime", "outages"
    rows = [
        (label, *(numbers.both(getattr(run, key + end) or UNDEFINED, bool(end)) for key in keys))
        for label, run, end in (
            ("Baseline", baseline, ""),
            ("Scenario", scenario, ""),
            ("Change", scenario, "_change"),
        )
    ]
    return [fitted(("", "Mean availability", "Downtime, h", "Outages"), rows)]


def _cost(baseline: Result, scenario: Result) -> str:
    change, mttf = scenario.mttf_change, baseline.mttf.value
    if change is None or not 0 < mttf < math.inf or not 0 < abs(change.value) < math.inf:
        return ""
    if change.low <= 0 <= change.high:
        return "The change in MTTF is within sampling error."
    if change.value > mttf:
        return f"The MTTF is about {numbers.number(1 + change.value / mttf, 2)} times as long."
    share = numbers.number(100 * abs(change.value) / mttf, 2)
    return f"The MTTF {'rises' if change.value > 0 else 'falls'} by about {share}%."


def _blame(baseline: Result, scenario: Result) -> str:
    early = mission_is_measured(baseline) and mission_is_measured(scenario)
    before, after = (run._mission_blame if early else run._blame for run in (baseline, scenario))
    # Like components are taken together, or the luck of the sample would pick one of them.
    rows = outline(after.system, alike(after.system, 0).groups.values())
    known = {*before.system.actors, *before.system.instances}
    named = {row: row.members for row in rows if known.issuperset(row.members)}
    was, now = before.shares(named), after.shares(named)
    rises = {row: now[row].low - was[row].high for row in now if row in was}
    row = max(rises, key=rises.__getitem__, default=None)
    if row is None or rises[row] < _NOTABLE_SHIFT:
        return ""
    what = "failed missions" if early else "lives"
    verb = "end" if row.members[1:] else "ends"
    return (
        f"{row.label} now {verb} {now[row].value:.0%} of the {what}, up from {was[row].value:.0%}."
    )
