"""What a check says."""

import math
from collections.abc import Mapping
from dataclasses import astuple, replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from eventrel.caveats import Kind
from eventrel.errors import listed
from eventrel.estimate import Estimate
from eventrel.exact.independent import Figures
from eventrel.exact.passages import Maintained
from eventrel.model.names import brief, fold
from eventrel.model.slip import INCOMPLETE
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.numbers import both, number, span, value
from eventrel.report.views.outline import by_figures, opened
from eventrel.studies.measures import ranks
from eventrel.studies.verdict import bearing

if TYPE_CHECKING:
    from eventrel.studies.check import Check, Sets
    from eventrel.system.system import System

_MOST_ROWS, _MOST_MODULES = 15, 6
_METHODS = {
    "markov": "exact, from the Markov chain",
    "decision diagram": "exact, with each common cause as an event of its own",
}


def view(check: "Check") -> list[Block]:
    blocks: list[Block] = [Heading(f"Findings for {check.name}" if check.name else "Findings")]
    found = [f.message for f in check.findings if f.kind != INCOMPLETE]
    blocks += [Paragraph(message, "warning") for message in found[:_MOST_ROWS]]
    if (more := len(found) - _MOST_ROWS) > 0:
        blocks.append(Paragraph(f"The JSON holds {more:,} more.", "quiet"))
    blocks += [Paragraph(f.message, "warning") for f in check.findings if f.kind == INCOMPLETE]
    if not check.findings:
        blocks.append(
            Paragraph("None: no single point, useless block or defeated redundancy.", "good")
        )
    blocks += _results(check)
    blocks += _parts(check) + _sets(check.instance_cut_sets, "cut sets, by instance")
    for module, own in list(check.module_cut_sets.items())[:_MOST_MODULES]:
        blocks += _sets(own, f"cut sets of the module {module}")
    # Those of components follow from the above, and are only counted unless they are few.
    lengthy = (
        check.instances and check.cut_sets and check.cut_sets.count != len(check.cut_sets.likeliest)
    )
    for sets, kind in ((check.cut_sets, "cut sets"), (check.path_sets, "path sets")):
        blocks += _sets(replace(sets, likeliest=()) if sets and lengthy else sets, kind)
    blocks += _dependent_importance(check) + _importance(check)
    beside = check.requirement.notes if check.requirement else ()
    weighty = bearing(check.notes)
    blocks += [
        Paragraph(note, "warning" if note in weighty else "quiet")
        for note in check.notes
        if note not in beside
    ]
    return blocks + _verdict(check)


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
    labels, columns = ["Reliability", "Unreliability", "MTTF (h)"], {}
    if alone is not None:
        columns["independent parts"] = [
            _reliability(alone.reliability, alone.unreliability),
            *map(number, (alone.unreliability, alone.mttf)),
            *_availabilities(alone),
        ]
    if ruled.method != "no rules":
        columns["with the rules" if system.rules else "independent parts"] = [
            _dependent_reliability(check),
            *map(_shown, (ruled.unreliability, ruled.mttf)),
            *_availabilities(check.markov),
        ]
    if any(cell != "-" for column in columns.values() for cell in column[3:]):
        labels += ["Mean availability", "Long-run availability"]
    table = Table(["", *columns], list(zip(labels, *columns.values(), strict=False)))
    how = _METHODS.get(ruled.method) or (
        f"from {ruled.method} of {ruled.replications or 0:,} histories with seed {ruled.seed}, "
        "with 95% intervals"
    )
    said = f"The first column is exact. The second is {how}." if alone else f"These are {how}."
    said = "Exact. The model has no dependence rules." if ruled.method == "no rules" else said
    said += " R and the MTTF are of the first outage." * bool(system.maintenance)
    heading = Heading(f"Over a mission of {number(check.mission)} h")
    blocks = [heading, table, *_cost(check), *_uncertainty(check), Paragraph(said, "quiet")]
    ends = [
        (own.name, number(own.end), _reliability(own.reliability, own.unreliability))
        for own in check.phases[:_MOST_ROWS]
    ]
    return blocks + [Table(("Phase", "ends (h)", "R then, independent parts"), ends)] * bool(ends)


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
        "Those figures take the parts' values as exact. With the parts' own uncertainty, the 95% "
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
    return [Paragraph(f"The rules multiply {listed(changes)}.")] if changes else []


def _sets(sets: "Sets | None", kind: str) -> list[Block]:
    if sets is None:
        return []
    count = "too many to print"
    if sets.count is not None:
        count = (
            f"{sets.count:,}"
            if sets.count < 10**15
            else f"{Decimal(sets.count):.3e}".replace("+", "")
        )
    partial = sets.likeliest and len(sets.likeliest) != sets.count
    heading = f"Minimal {kind}: {count}"
    heading += f", of which the likeliest {len(sets.likeliest):,}" if partial else ""
    rows = [
        (_members(found.components), f"{len(found.components):,}", number(found.probability, 4))
        for found in sets.likeliest
    ]
    if not rows:
        return [Paragraph(heading)]
    if math.isnan(sets.likeliest[0].probability):
        return [Heading(heading), Table(("components", "size"), [row[:2] for row in rows])]
    state = "all working" if kind.startswith("path") else "all failed"
    return [Heading(heading), Table(("components", "size", state), rows)]


def _parts(check: "Check") -> list[Block]:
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
    for label, some in ((f"{len(parts) - _MOST_ROWS:,} more", parts[_MOST_ROWS:]), ("all", parts)):
        if some:
            count, fit, *shares = (sum(astuple(s)[k] for _, s in some) for k in range(4))
            rows.append((label, "", f"{count:,}", number(fit, 4), *map(percent, shares)))
    key = (
        "FIT is the mean over the mission, at each component's temperature. The share of the risk "
        "allows for redundancy too."
        + " Both leave the rules out, so a part may matter far more."
        * bool(system.rules)
    )
    columns = ("part", "used as", "quantity", "FIT", "of the FIT", "of the risk")
    return [
        Heading("FIT by part, largest first"),
        Table(columns, rows, labels=2),
        Paragraph(key, "quiet"),
    ]


def _rows(
    check: "Check", cells: Mapping[str, tuple[str, ...]], order: Mapping[str, Any]
) -> list[tuple[str, ...]]:
    """Those with the same `cells` share a row, and an instance opens to what is inside it."""
    rows = opened(
        by_figures(check._system, cells), lambda row: order.get(row.members[0], (math.inf,))
    )
    return [(label, *cells[row.members[0]]) for label, row in rows if row.members[0] in cells]


def _members(names: tuple[str, ...]) -> str:
    pieces = fold(names)
    return ", ".join(pieces if len(pieces) <= 12 else [*pieces[:8], "…", *pieces[-3:]]) or "none"


def _measure(x: Estimate) -> str:
    """Three of these must fit in a row, so an interval is given by its longer side."""
    if math.isnan(x.value):
        return "-"
    reach = max(x.high - x.value, x.value - x.low)
    if reach <= 1e-4 * abs(x.value):
        return number(x.value, 4)
    return " ± ".join(value(Estimate(part, x.se, -reach, reach)) for part in (x.value, reach))


def in_force(system: "System") -> str:
    kinds = {"rules": system.rules, "phases": system.phases, "maintenance": system.maintenance}
    return f"the {listed(kind for kind, some in kinds.items() if some)}"


def _dependent_importance(check: "Check") -> list[Block]:
    if (study := check.dependent_importance) is None:
        return []

    found = study.instances | study.components
    measures = list(found.values())
    # Instances and components are ranked apart, since one holds the other.
    places = [
        rank
        for some in (study.instances, study.components)
        for rank in ranks([m.criticality for m in some.values()])
    ]
    cells = {
        name: (
            str(place or "-"),
            " (doubtful)" * m.doubtful,
            *map(_measure, (m.criticality, m.birnbaum, m.risk_achievement)),
        )
        for name, m, place in zip(found, measures, places, strict=True)
    }
    order = {
        name: (name not in study.instances, place or math.inf)
        for name, place in zip(found, places, strict=True)
    }
    rows = [
        (place, label + mark, *rest) for label, place, mark, *rest in _rows(check, cells, order)
    ]
    key = (
        "Criticality is the share of the unreliability that protecting the component would remove. "
        "With it failed from the start, the unreliability is RAW times the model's, and higher by "
        "Birnbaum than with it protected. "
    )
    if methods := [m for m in dict.fromkeys(m.method for m in measures) if m != "exact"]:
        paired = f" ({study.replications:,} paired histories)" if study.replications else ""
        how = listed(method + paired * (method == "simulation") for method in methods)
        key += f"Figures with ± (95%) are from {how}. Rows of one rank are in no order."
    else:
        key += "All are exact."
    key += " Instances are ranked apart from components." * bool(study.instances)
    key += " The JSON holds the other rows." if rows[_MOST_ROWS:] else ""
    columns = ("rank", "component", "criticality", "Birnbaum", "RAW")
    blocks: list[Block] = [Heading(f"Importance, with {in_force(check._system)}")]
    if rows:
        blocks += [Table(columns, rows[:_MOST_ROWS], labels=2), Paragraph(key, "quiet")]
    notes = [Paragraph(n, "warning" if n.kind == Kind.DOUBTFUL else "quiet") for n in study.notes]
    return [*blocks, *notes]


def _importance(check: "Check") -> list[Block]:
    found: dict[str, Any] = {**check.instances, **check.importance}
    if not found:
        return []
    keys = "birnbaum", "criticality", "fussell_vesely", "risk_achievement", "risk_reduction"
    cells, order = {}, {}
    for name, measures in found.items():
        figures = [getattr(measures, key, math.nan) for key in keys]
        cells[name] = tuple("-" if math.isnan(x) else number(x, 4) for x in figures)
        order[name] = tuple(0 if math.isnan(x) else -float(f"{x:.9g}") for x in figures[1::-1])
    rows = _rows(check, cells, order)
    columns = ("component", "Birnbaum", "criticality", "Fussell-Vesely", "RAW", "RRW")
    key = "RAW and RRW are risk achievement worth and risk reduction worth."
    key += " The JSON holds every component." if rows[_MOST_ROWS:] else ""
    return [
        Heading("Importance, for independent parts"),
        Table(columns, rows[:_MOST_ROWS]),
        Paragraph(key, "quiet"),
    ]


def _verdict(check: "Check") -> list[Block]:
    if (requirement := check.requirement) is None:
        return []
    said = (
        f"The required reliability of {requirement.reliability!r} is {requirement.verdict}: "
        f"the model has {_dependent_reliability(check)}"
    )
    if (uncertain := check.dependent.uncertainty) is not None:
        said += f", and its parts' uncertainty lets 1 - R be {span(uncertain.unreliability)}"
    tone = "good" if requirement.met else "warning"
    return [Paragraph(f"{said}.", tone), *(Paragraph(n, "warning") for n in requirement.notes)]
