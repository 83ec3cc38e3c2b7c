"""The sections of the page, between the replay and the assumptions.

Each study has a baseline of its own, which sampling makes a little different from the verdict's.
So none is shown: wherever a section needs the model as it stands, it takes the verdict's figures.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

from eventrel.caveats import Caveat, Kind, only, without
from eventrel.digits import number
from eventrel.model.model import Model
from eventrel.model.names import brief
from eventrel.model.scope import Scope
from eventrel.report import words
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.layout.groups import Group
from eventrel.report.page.changes import what_changes
from eventrel.report.page.matrix import matrix
from eventrel.report.page.record import Report
from eventrel.report.views import availability, check, importance, propagation, result, sets
from eventrel.report.views.study_parts import more, titles, warnings
from eventrel.report.views.sweep import point_notes
from eventrel.runs.result import Result
from eventrel.studies.check import limits
from eventrel.studies.dependent import Dependent
from eventrel.studies.propagation import Impact, Propagation
from eventrel.system.symmetry import alike
from eventrel.system.system import resolve
from eventrel.typed import time_text, time_unit

_MOST_KINDS, _MOST_SEQUENCES, _MOST_PHASES = 6, 5, 40


@dataclass(frozen=True)
class Plots:
    """Pictures of one item, side by side."""

    item: Any
    kinds: tuple[str, ...]


Piece = Block | Plots


def _stated(run: Result, answer: Dependent) -> Result:
    figures = {key: getattr(answer, key) for key in ("reliability", "unreliability", "mttf")}
    return replace(run, name="", **figures)


class Sections:
    def __init__(self, report: Report, model: Model, groups: tuple[Group, ...]) -> None:
        self.report, self.model, self.groups = report, model, groups
        self.system, self.unit = resolve(model), time_unit(model.mission)
        run = report.simulation
        self.alone = _stated(run.independent or run, report._alone)
        self.run = replace(_stated(run, report.dependent), independent=self.alone)
        self.sides = [self.run, self.alone] if self.system.rules else [self.run]
        self.heads = titles(bool(self.system.rules), False)

    def all(self) -> dict[str, list[Piece]]:
        """By title. No warning is given twice."""
        told = {note.fact for note in self.report.verdict.cautions}

        def is_new(piece: Piece) -> bool:
            if not (isinstance(piece, Paragraph) and isinstance(piece.text, Caveat)):
                return True
            repeated = piece.tone == "warning" and piece.text.fact in told
            told.add(piece.text.fact)
            return not repeated

        found = {
            "Findings": self.findings(),
            "Failure rates": self.rates(),
            "Lifetime": self.lifetime(),
            "Phases": self.phases(),
            "Availability": self.availability(),
            "Propagation": self.propagation(),
            "Scenarios": self.scenarios(),
            "Temperature": self.temperature(),
        }
        return {title: kept for title, own in found.items() if (kept := list(filter(is_new, own)))}

    def _sample(self, count: int, each: str = "") -> Paragraph:
        return Paragraph(f"From {count:,} simulated histories{each}, with 95% intervals.", "quiet")

    def findings(self) -> Iterator[Piece]:
        if (checked := self.report.check) is None:
            return
        yield from check.findings(checked)
        system = self.system
        groups = alike(system.independent(), 0).groups.values()
        kind = {name: group for group in groups for name in group}
        if (own := checked.instance_cut_sets or checked.cut_sets) and own.likeliest:
            yield Heading("What has to fail to end the system")
            yield (table := sets.by_kind(own, kind, _MOST_KINDS))
            said = [
                "A cut set is enough to end the system, and has no member to spare. The likeliest "
                "come first, taking the parts as independent."
            ]
            if table.rows[-1][0] == sets.OTHERS:
                said.append("Many unlikely sets can together matter more than those.")
            said += [sets.meaning(own, False)] * (own.smallest > 1)
            yield Paragraph(" ".join(said), "quiet")
        for module, own in list(checked.module_cut_sets.items())[: check.MOST_MODULES]:
            if own and own.likeliest:
                path, others_differ = check.first_instance(system, module)
                inside = {name: system.own_name(name) for name in system.instances[path].members}
                like = {
                    own: tuple(inside[n] for n in kind[name] if n in inside)
                    for name, own in inside.items()
                }
                yield Heading(f"What has to fail to end the module {module}{others_differ}")
                yield sets.by_kind(own, like, _MOST_KINDS)
        yield from importance.dependent_importance(checked, ranked=False)
        yield from importance.independent_importance(checked)
        notes = *limits(system, None), *only(checked.notes, Kind.LEFT_OUT)
        yield from (Paragraph(note, "quiet") for note in notes if not note.advice)

    def rates(self) -> Iterator[Piece]:
        if self.report.check is not None:
            yield from check.fit_by_part(self.report.check)

    def lifetime(self) -> Iterator[Piece]:
        run, unit = self.run, self.unit
        # Lives that are all zero or endless, as a fault tree's may be, make no curve.
        if any(((some > 0) & (some < math.inf)).any() for some in run._replay.chunks()):
            whole_life = () if run.horizon else ("life_hazard",)
            yield Plots(run, ("reliability", "unreliability", "hazard", *whole_life))
            lives = {
                "10% have failed by (B10 life)": "b10",
                "Half have failed by (median)": "median",
            }
            rows = [
                (label, *(words.life(getattr(side, key), unit) for side in self.sides))
                for label, key in lives.items()
                if math.isfinite(getattr(run, key).value)
            ]
            yield from [Table(("", *self.heads), rows)] * bool(rows)
        yield from result.causes(run)
        yield self._sample(run.replications)
        exact = self.report.dependent.replications is None
        yield from warnings(
            without(run.notes, *[Kind.HORIZON, Kind.HEAVY_TAIL] * exact, Kind.UNCERTAINTY)
        )

    def phases(self) -> Iterator[Piece]:
        if not (phases := self.run.phases):
            return
        rows = []
        for own in phases[:_MOST_PHASES]:
            whole = own.end >= self.run.mission
            q = self.run.unreliability if whole else own.unreliability
            share = result.share(own.failure_share if own.failure_share.value >= 0 else None)
            rows.append((own.name, time_text(own.end, self.run.mission), words.chance(q), share))
        yield Table(
            ("Phase", "Ends at", "Chance of failing by then", "Share of failed missions"), rows
        )
        yield from more(len(phases) - _MOST_PHASES, "phases")
        if self.model.repeat_phases:
            yield Paragraph(result.REPEATING, "quiet")

    def availability(self) -> Iterator[Piece]:
        if (found := self.report._upkeep) is not None:
            yield Plots(replace(found, name=None), ("availability",))
            yield from availability.figures(found, told=["any_outage"])
            yield self._sample(found.replications)
            exact = found.downtime.low == found.downtime.high > 0
            said = "The mean availability and the downtime are exact, from a Markov chain."
            yield from [Paragraph(said, "quiet")] * exact
            yield from warnings(without(found.notes, Kind.UNCERTAINTY))

    def propagation(self) -> Iterator[Piece]:
        study, groups = self.report.propagation, self.groups
        said = "Each failure is forced in turn, and the histories are compared with and without it."
        yield Paragraph(f"{said} A row with several names is for any one of them.")
        yield from propagation.costs(self._by_kind(study))
        if study.rules:
            yield Heading("Whom it drags down")
            yield from matrix(study)
            yield from (Paragraph(n, "quiet") for n in only(study.notes, *propagation.ABOUT_MATRIX))
        yield from propagation.sequences(study, _MOST_SEQUENCES)
        names = (
            [f"{own.letter}. {own.name}" for own in groups] if lettered(self.model, groups) else []
        )
        yield from propagation.rule_costs(
            study, lambda c: names[c.index] if names else f"{c.index}: {c.rule}"
        )
        yield self._sample(study.replications, " for each row")
        yield from warnings(without(study.notes, *propagation.ABOUT_MATRIX, Kind.UNCERTAINTY))

    def _by_kind(self, study: Propagation) -> Propagation:
        """One row stands for components that the diagram and the rules treat alike."""
        if self.system.instances:  # The study is by kind already.
            return study
        kind = {name: own for own in alike(self.system, 0).groups.values() for name in own}
        kept: dict[tuple[str, ...], Impact] = {}
        for impact in sorted(study.impacts, key=lambda i: self.system.rank.get(i.members[0], 0)):
            group = kind.get(impact.members[0], impact.members)
            if group == impact.members:
                kept[impact.members] = impact
            else:
                kept.setdefault(group, replace(impact, name=brief(group), members=group))
        order = {impact.members[0]: index for index, impact in enumerate(study.impacts)}
        ranked = sorted(kept.values(), key=lambda i: min(order.get(n, math.inf) for n in i.members))
        return replace(study, impacts=tuple(ranked))

    def _figures(self, run: Result) -> tuple[str, str]:
        doubt = ", doubtful" * bool(only(run.notes, Kind.DOUBTFUL))
        life = "too long to simulate" if run.horizon and math.isnan(run.mttf.value) else ""
        return words.chance(run.unreliability) + doubt, life or words.life(run.mttf, self.unit)

    def scenarios(self) -> Iterator[Piece]:
        if (study := self.report.whatif) is None:
            return
        changes = [
            (n, what_changes(self.model, self.model.scenarios[n]))
            for n in (r.name or "" for r in study.scenarios)
        ]
        yield Table(("Scenario", "What it changes"), changes, labels=2)
        rows = [("As modelled", *self._figures(self.run))]
        rows += [(run.name or "", *self._figures(run)) for run in study.scenarios]
        yield Table(("Scenario", "Chance of failing in the mission", "MTTF"), rows)
        maintained = [
            run
            for run in study.scenarios
            if self.model.maintenance or run._replay.system.maintenance
        ]
        upkept: list[tuple[str, Any]] = [
            (run.name or "", run) for run in maintained if run.downtime
        ]
        if upkept:
            upkept[:0] = [("As modelled", own) for own in [self.report._upkeep] if own]
            rows = [
                (name, availability.near_one(r.availability), words.with_interval(r.downtime, 4))
                for name, r in upkept
            ]
            yield Table(("With maintenance", "Mean availability", "Downtime, h"), rows)
        yield self._sample(study.replications, " for each scenario")
        for run in study.scenarios:
            own = without(run.notes, Kind.HORIZON, Kind.NEVER_FAILS)
            # The first says that failures were few, and any other that outages were too.
            own = (*only(own, Kind.FEW_FAILURES)[:1], *without(own, Kind.FEW_FAILURES))
            yield from warnings(note.about(run.name or "") for note in own)

    def temperature(self) -> Iterator[Piece]:
        if (study := self.report.sweep) is None:
            return
        points, others = list(study.points), list(study.points)
        middle = len(points) // 2
        alone = self.alone if self.system.rules else self.run
        points[middle] = replace(others.pop(middle), dependent=self.run, independent=alone)
        shown = {"unreliability": "Chance of failing in the mission"}
        shown |= {"mttf": "MTTF"} if math.isfinite(self.run.mttf.value) else {}
        yield Plots(replace(study, name=None, points=tuple(points)), tuple(shown))
        for k, title in enumerate(shown.values()):
            rows = [
                (
                    f"{number(point.value)} °C" + ", as modelled" * (point is points[middle]),
                    *(
                        self._figures(run)[k]
                        for run in (point.dependent, point.independent)[: len(self.sides)]
                    ),
                )
                for point in points
            ]
            yield Table((title, *self.heads), rows)
        yield self._sample(study.replications, " at each other temperature")
        notes = without(study.notes, Kind.UNCERTAINTY)
        of_points = point_notes(replace(study, points=tuple(others)), downtime=False)
        on_life = () if "mttf" in shown else (Kind.HORIZON, Kind.NEVER_FAILS)
        yield from warnings([*notes, *without(of_points, *on_life)])


def lettered(model: Model, groups: tuple[Group, ...]) -> bool:
    """Whether each rule has a letter of its own in the diagram."""
    return len(groups) == len(Scope(model).rules)
