"""What a check says."""

import math
from dataclasses import astuple, replace
from typing import TYPE_CHECKING

from eventrel.errors import listed
from eventrel.estimate import Estimate
from eventrel.exact.independent import Figures
from eventrel.exact.passages import Maintained
from eventrel.model.names import brief
from eventrel.model.slip import INCOMPLETE
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.numbers import both, number, span
from eventrel.report.views.importance import dependent_importance, independent_importance
from eventrel.report.views.sets import listing
from eventrel.report.views.study_parts import filled, more, warnings
from eventrel.report.words import DEPENDENT, INDEPENDENT, figure, mission, with_interval
from eventrel.studies.dependent import Dependent, exactly
from eventrel.studies.verdict import bearing
from eventrel.typed import time_unit

if TYPE_CHECKING:
    from eventrel.studies.check import Check
    from eventrel.system.system import System

_MOST_ROWS, MOST_MODULES = 15, 6
_METHODS = {
    "markov": "exact, from the Markov chain",
    "decision diagram": "exact, with each common cause as an event of its own",
}


def view(check: "Check") -> list[Block]:
    blocks: list[Block] = [Heading(f"Findings for {check.name}" if check.name else "Findings")]
    blocks += findings(check) + _results(check) + fit_by_part(check)
    blocks += listing(check.instance_cut_sets, "cut sets, taking modules whole")
    for module, own in list(check.module_cut_sets.items())[:MOST_MODULES]:
        _, others_differ = first_instance(check._system, module)
        blocks += listing(own, f"cut sets of the module {module}{others_differ}", "module")
    # Those of components follow from the above, and are only counted unless they are few.
    lengthy = (
        check.instances and check.cut_sets and check.cut_sets.count != len(check.cut_sets.likeliest)
    )
    for sets, kind in ((check.cut_sets, "cut sets"), (check.path_sets, "path sets")):
        blocks += listing(replace(sets, likeliest=()) if sets and lengthy else sets, kind)
    blocks += dependent_importance(check) + independent_importance(check)
    beside = check.requirement.notes if check.requirement else ()
    weighty = bearing(check.notes)
    blocks += [
        Paragraph(note, "warning" if note in weighty else "quiet")
        for note in check.notes
        if note not in beside
    ]
    return blocks + _verdict(check)


def first_instance(system: "System", module: str) -> tuple[str, str]:
    """The one whose cut sets are given for a module, and words that name it if others differ."""
    first, *rest = (path for path, own in system.instances.items() if own.module == module)

    def make(path: str) -> object:
        own = system.instances[path]
        return own.diagram, [system.units[name] for name in own.components]

    return first, f", as it is in {first}" * any(make(path) != make(first) for path in rest)


def findings(check: "Check") -> list[Block]:
    if not check.findings:
        said = "None: no single point of failure, useless block or defeated redundancy."
        return [Paragraph(said, "good")]
    found = [f.message for f in check.findings if f.kind != INCOMPLETE]
    unfinished = warnings(f.message for f in check.findings if f.kind == INCOMPLETE)
    return [*warnings(found[:_MOST_ROWS]), *more(len(found) - _MOST_ROWS, "findings"), *unfinished]


def _reliability(r: float, q: float) -> str:
    """With enough nines that what can fail never reads as 1."""
    if 0 < q < 1e-10:
        return f"1 - {number(q, 3)}"
    return number(r, max(6, 2 - math.floor(math.log10(q))) if q else 6)


def _shown(x: Estimate) -> str:
    return number(x.value) if x.low == x.high else both(x)


def _dependent_reliability(check: "Check") -> str:
    r, q = check.dependent.reliability, check.dependent.unreliability
    if check.dependent.replications is None:
        return _reliability(r.value, q.value)
    return f"1 - {number(q.value, 2)}" if 0 < q.value < 1e-6 else both(r)


def _results(check: "Check") -> list[Block]:
    alone, ruled, system = check.independent, check.dependent, check._system
    unit, columns = time_unit(check.mission), {}
    labels = ["Reliability", "Unreliability", f"MTTF, {unit.symbol}", "Mean rate, FIT"]

    def figures(result: Dependent) -> list[str]:
        life = result.mttf.scaled(1 / unit.hours)
        return [_shown(result.unreliability), _shown(life), with_interval(_rate(result, check), 4)]

    if ruled.method != "no rules":
        own = [_dependent_reliability(check), *figures(ruled), *_availabilities(check.markov)]
        columns[DEPENDENT if system.rules else INDEPENDENT] = own
    if alone is not None:
        r = _reliability(alone.reliability, alone.unreliability)
        columns[INDEPENDENT] = [r, *figures(exactly("no rules", alone)), *_availabilities(alone)]
    if any(cell != "-" for column in columns.values() for cell in column[len(labels) :]):
        labels += ["Mean availability", "Long-run availability"]
    table = Table(["", *columns], list(zip(labels, *columns.values(), strict=False)))
    how = _METHODS.get(ruled.method) or (
        f"from {ruled.method} of {ruled.replications or 0:,} histories with seed {ruled.seed}, "
        "with 95% intervals"
    )
    said = f"The first column is {how}. The second is exact." if alone else f"These are {how}."
    said = "Exact. The model has no dependence rules." if ruled.method == "no rules" else said
    said += " R and the MTTF are of the first outage." * bool(system.maintenance)
    heading = Heading(f"Over a mission of {mission(system)}")
    blocks = [heading, table, *_cost(check), *_uncertainty(check), Paragraph(said, "quiet")]
    ends = [
        (own.name, unit.count(own.end), _reliability(own.reliability, own.unreliability))
        for own in check.phases[:_MOST_ROWS]
    ]
    heads = "Phase", f"Ends, {unit.symbol}", "R then, with independent parts"
    return blocks + [Table(heads, ends)] * bool(ends)


def _rate(result: Dependent, check: "Check") -> Estimate:
    return result.chances.rate_fit(check.mission)


def _availabilities(figures: Figures | None) -> list[str]:
    if not isinstance(figures, Maintained) or math.isnan(figures.availability):
        return ["-", "-"]
    return [
        _reliability(figures.availability, figures.unavailability),
        _reliability(figures.long_run_availability, figures.long_run_unavailability),
    ]


def _uncertainty(check: "Check") -> list[Block]:
    if (uncertain := check.dependent.uncertainty) is None:
        return []
    said = (
        "Those figures take the inputs as exact. With their uncertainty, the 95% "
        f"interval of the unreliability is {span(uncertain.unreliability)}."
    )
    return [Paragraph(said)]


def _cost(check: "Check") -> list[Block]:
    """What assuming independence hides, where the intervals can tell."""
    if check.independent is None or check.dependent.method == "no rules":
        return []
    changes = []
    for what, alone, ruled in (
        ("the unreliability", check.independent.unreliability, check.dependent.unreliability),
        ("the MTTF", check.independent.mttf, check.dependent.mttf),
    ):
        if 0 < alone < math.inf and 0 < ruled.low <= ruled.high < math.inf:
            ratio = number(ruled.value / alone, 2 if ruled.se else 3)
            if ratio != "1" and not ruled.low <= alone <= ruled.high:
                changes.append(f"{what} by {'about ' if ruled.se else ''}{ratio}")
    return [Paragraph(f"Dependence multiplies {listed(changes)}.")] if changes else []


def fit_by_part(check: "Check") -> list[Block]:
    """Only where there are named parts to tell apart, and their rates are numbers."""
    parts, system = list(check.parts.items()), check._system
    total = sum(share.fit for _, share in parts)
    if not (system.instances or len(system.by_part) > 1) or not 0 < total < math.inf:
        return []

    def percent(share: float) -> str:
        return "-" if math.isnan(share) else f"{number(100 * share, 3)}%" if share >= 1e-4 else "0%"

    rows: list[tuple[str, ...]] = [
        (
            part,
            brief(dict.fromkeys(map(system.own_name, s.components)), 3),
            f"{s.quantity:,}",
            number(s.fit, 4),
            percent(s.fit_share),
            percent(s.risk_share),
        )
        for part, s in parts[:_MOST_ROWS]
    ]
    for label, some in ((f"{len(parts) - _MOST_ROWS:,} more", parts[_MOST_ROWS:]), ("All", parts)):
        if some:
            count, fit, *shares = (sum(astuple(s)[k] for _, s in some) for k in range(4))
            rows.append((label, "", f"{count:,}", number(fit, 4), *map(percent, shares)))
    key = (
        "FIT is failures in 10⁹ hours, as a mean over the mission at each component's temperature. "
        "The total counts every failure, whether or not the system survives it."
        + " The last column shares out the summed criticalities, which allow for redundancy."
        * bool(check.importance)
        + " These are for independent parts, so a part that drags others down matters more."
        * bool(system.rules)
    )
    columns = ("Part", "Used as", "Quantity", "FIT", "Of the FIT", "Of the risk")
    return [
        Heading("FIT by part, largest first"),
        filled(Table(columns, rows, labels=2)),
        Paragraph(key, "quiet"),
    ]


def _verdict(check: "Check") -> list[Block]:
    if (requirement := check.requirement) is None:
        return []
    said = (
        f"The required reliability of {requirement.reliability!r} is {requirement.verdict}: "
        f"the model has {_dependent_reliability(check)} over {mission(check._system)}, "
        f"a mean rate of {figure(_rate(check.dependent, check), 4)} FIT"
    )
    if (uncertain := check.dependent.uncertainty) is not None:
        said += f". The inputs' uncertainty lets 1 - R be {span(uncertain.unreliability)}"
    tone = "good" if requirement.met else "warning"
    return [Paragraph(f"{said}.", tone), *(Paragraph(n, "warning") for n in requirement.notes)]
