"""Checking a model: its weak points, and exact answers wherever they exist."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import numpy as np

import eventrel
from eventrel import units
from eventrel.caveats import Caveat, Kind
from eventrel.errors import InputError, InputWarning
from eventrel.exact import sets
from eventrel.exact.formula import TooLarge
from eventrel.exact.importance import Importance, importances
from eventrel.exact.independent import Figures, Solution
from eventrel.exact.phased import PhasedSolution
from eventrel.exact.sets import MinimalSet
from eventrel.model.model import Model
from eventrel.record import Record
from eventrel.studies.dependent import Dependent, answer, judged_system, without_rules
from eventrel.studies.findings import Finding, examine
from eventrel.studies.importance import DependentImportance, dependent_importance
from eventrel.studies.roll_up import InstanceImportance, Levels, PartShare, part_shares
from eventrel.studies.verdict import Requirement, read_required
from eventrel.system.system import System

MAX_LISTED = 100_000
# Python will neither print nor read an integer of over 4,300 digits.
_MOST_DIGITS = 4000


class BeyondExact(InputError):
    """The model is sound, but only simulation can answer for it."""


class UnusedOption(InputWarning):
    """An option that this model gives no use for."""


@dataclass(frozen=True)
class Sets:
    """How many minimal sets there are, the `likeliest` in order, and the `smallest` one's size."""

    count: int | None
    likeliest: tuple[MinimalSet, ...]
    smallest: int = 0


@dataclass(frozen=True)
class PhaseEnd:
    """The exact chances for independent parts, as a phase leaves them."""

    name: str
    end: float
    reliability: float
    unreliability: float


@dataclass(frozen=True, eq=False)
class Check(Record):
    """Times are hours. docs/check.md gives each field's meaning."""

    name: str | None
    mission: float
    findings: tuple[Finding, ...]
    single_points: tuple[str, ...]
    independent: Figures | None  # It is None only with maintenance, or diagrams for phases.
    markov: Figures | None
    dependent: Dependent
    requirement: Requirement | None
    cut_sets: Sets | None
    path_sets: Sets | None
    importance: dict[str, Importance]
    notes: tuple[Caveat, ...]
    _solution: Solution | PhasedSolution | None = field(repr=False)
    _model: Model = field(repr=False)
    _system: System = field(repr=False)
    version: str = eventrel.__version__
    dependent_importance: DependentImportance | None = None
    parts: dict[str, PartShare] = field(default_factory=dict)
    instances: dict[str, InstanceImportance] = field(default_factory=dict)
    instance_cut_sets: Sets | None = None
    module_cut_sets: dict[str, Sets | None] = field(default_factory=dict)
    phases: tuple[PhaseEnd, ...] = ()

    def unreliability_at(self, times: np.ndarray | float) -> np.ndarray:
        """The exact 1 − R for independent parts at `times`, in hours."""
        hours = np.asarray(times, dtype=float)
        if not np.all(hours >= 0):
            raise InputError("times are hours from zero up")
        if self._solution is None:
            raise InputError(
                "this model's 1 - R has no exact curve; 'simulate' gives its lifetimes"
            )
        soonest = float(hours.min(initial=math.inf, where=hours > 0))
        solution = self._solution.with_lives(replace(self._system, span=soonest))
        return solution.chances(hours.ravel())[0].reshape(hours.shape)[()]


def check(
    model: Model,
    *,
    cut_sets: bool = True,
    limit: int | None = None,
    require: float | str | None = None,
    n: int | None = None,
    seed: int | None = None,
    uncertainty: bool = True,
) -> Check:
    """Find a model's weak points, and its reliability with dependent and with independent parts.

    Minimal cut and path sets are counted, unless `cut_sets` is false, and the likeliest `limit`
    of each (10 by default) are listed. `require` is a reliability at the mission time, such as
    0.999 or "99.9%", that the model is judged against with its rules.

    Where the rules allow no exact answer, `n` histories are simulated: by default up to 100,000,
    and more if `require` is too close to call. `seed` is 0 by default, so that a verdict repeats.

    The verdict allows for any uncertainty that the parts carry, unless `uncertainty` is false.
    """
    if not isinstance(model, Model):
        raise TypeError("check takes a Model; read a file with eventrel.load")
    if limit is not None and not cut_sets:
        raise InputError("a limit on the sets listed has no effect without cut sets; remove one")
    if not 0 <= (limit := 10 if limit is None else units.whole(limit)) <= MAX_LISTED:
        raise InputError(f"from 0 to {MAX_LISTED:,} sets can be listed, not {limit:,}")
    required = None if require is None else read_required(require)
    system = judged_system(model, required)
    try:
        solution = Solution(system)
    except TooLarge as reason:
        raise BeyondExact(
            f"the model is too large for an exact answer: {reason}; simulate it with 'eventrel run'"
        ) from None
    notes: list[Caveat] = []
    alone = without_rules(system, solution, notes)
    found = answer(model, system, alone, required, n, seed or 0, uncertainty)
    notes += [*found.notes, *limits(system, found.markov)]
    drawn = found.dependent.replications or found.dependent.uncertainty
    if not drawn and (n is not None or seed is not None):
        problem = "the replications and the seed have no effect, since this model is solved exactly"
        warnings.warn(problem, UnusedOption, stacklevel=2)
    cuts, families = _sets(solution, False, limit, notes) if cut_sets else (None, None)
    paths, _ = _sets(solution, True, limit, notes) if cut_sets else (None, None)
    if not system.static:  # Whether a set fails the system then depends on when it fails.
        cuts, paths = (own and _without_chances(own) for own in (cuts, paths))
    importance = importances(solution, families) if system.static else {}
    unknown = any(math.isnan(measures.fussell_vesely) for measures in importance.values())
    if families and alone and alone.figures.unreliability and unknown:
        said = (
            "Fussell-Vesely importance is left out where its exact value would take too long. "
            "Criticality, which many tools report under that name, is a lower bound on it."
        )
        notes.append(Caveat(Kind.LEFT_OUT, said))
    ruled = dependent_importance(system, solution, found)
    singles, findings = examine(model, system, solution, ruled or importance)
    levels, by_module = Levels(system, solution) if system.instances and system.static else None, {}
    if levels and cut_sets:
        firsts = {own.module: path for path, own in reversed(system.instances.items())}
        for module, path in {"": "", **dict(reversed(firsts.items()))}.items():
            by_module[module] = _sets(levels.solutions[path], False, limit, notes)[0]
    return Check(
        name=model.name,
        mission=system.mission,
        findings=tuple(findings),
        single_points=tuple(singles),
        independent=alone and alone.figures,
        markov=found.markov,
        dependent=found.dependent,
        requirement=found.requirement,
        cut_sets=cuts,
        path_sets=paths,
        importance=importance,
        dependent_importance=ruled,
        parts=part_shares(system, importance),
        instances=levels.importance() if levels else {},
        instance_cut_sets=by_module.pop("", None),
        module_cut_sets=by_module,
        notes=tuple(dict.fromkeys(notes)),
        _solution=alone and alone.solution,
        phases=tuple(_phase_ends(system, alone.solution)) if alone and alone.solution else (),
        _model=model,
        _system=system,
    )


def _without_chances(sets: Sets) -> Sets:
    return replace(sets, likeliest=tuple(replace(s, probability=math.nan) for s in sets.likeliest))


def _phase_ends(system: System, solution: Solution | PhasedSolution) -> Iterator[PhaseEnd]:
    if system.phases:
        ends = system.timetable.last_turns[1][: system.timetable.turns]
        chances = solution.chances(np.nextafter(ends, 0).clip(0, system.mission)).T.tolist()
        for phase, end, (q, r) in zip(system.phases, ends.tolist(), chances, strict=False):
            yield PhaseEnd(phase.name, min(end, system.mission), r, q)


def limits(system: System, markov: Figures | None) -> Iterator[Caveat]:
    """What holds only for one diagram that is never repaired."""
    if len(system.diagrams) > 1:
        said = "A single point of failure or a cut set is so in some phase, but may not be in all."
        yield Caveat(Kind.METHOD, said)
    if system.maintenance:
        said = "The FIT, and the order of the cut and path sets, are as if nothing were renewed."
        yield Caveat(Kind.METHOD, said)
    if math.isnan(getattr(markov, "availability", 0.0)) and system.mission:
        said = "The model is too large for an exact availability."
        yield Caveat(Kind.LEFT_OUT, said, "'eventrel availability' simulates it.")


def _sets(
    solution: Solution, paths: bool, limit: int, notes: list[Caveat]
) -> tuple[Sets | None, sets.Families | None]:
    kind = "path" if paths else "cut"
    if not solution.modules:  # Nothing cuts the system, and it works with no component at all.
        return Sets(int(paths), (MinimalSet((), 1.0),)[: limit if paths else 0]), None
    try:
        families = sets.families(solution, paths)
    except TooLarge as reason:
        notes.append(
            Caveat(Kind.LEFT_OUT, f"The {kind} sets are too intricate to count: {reason}.")
        )
        return None, None
    count, smallest = sets.how_many(solution, families), sets.smallest(solution, families)
    likeliest = tuple(sets.likeliest(solution, families, paths, limit))
    if len(likeliest) < min(limit, count):
        said = f"The {kind} sets are so long that only {len(likeliest):,} are listed."
        notes.append(Caveat(Kind.LEFT_OUT, said))
    if math.log10(count) > _MOST_DIGITS:
        said = f"There are about 10^{math.log10(count):.0f} minimal {kind} sets."
        notes.append(Caveat(Kind.LEFT_OUT, said))
        return Sets(None, likeliest, smallest), families
    return Sets(count, likeliest, smallest), families
