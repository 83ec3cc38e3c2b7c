"""A device's life, what ends it, and the laws fitted to it."""

import math

from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.studies.assessment import Assessment, MechanismResult
from eventrel.studies.fitted_laws import FittedLaw

_FIGURES = {
    "ea": ("Ea {} eV", 3),
    "cycles": ("fails after {} cycles", 5),
    "exponent": ("fatigue exponent {}", 3),
    "g_rms": ("{} g RMS", 4),
    "margin": ("strength minus stress {}", 4),
}


def _hours(life: float) -> str:
    return "never" if life == math.inf else numbers.number(life, 4)


def _figures(mechanism: MechanismResult) -> str:
    phrases = []
    for key, (wording, digits) in _FIGURES.items():
        if (value := mechanism.typical.get(key)) is not None:
            values = value if isinstance(value, list) else [value]
            phrases.append(wording.format(" and ".join(numbers.number(x, digits) for x in values)))
    return "; ".join(phrases)


def _fit(fit: FittedLaw) -> list[str]:
    (scale, hours), (shape, value) = fit.parameters.items()
    return [
        fit.law,
        f"{scale} {_hours(hours)} h, {shape} {numbers.number(value, 3)}",
        "poor" if fit.poor else "not rejected",
        numbers.number(fit.anderson_darling, 3),
        "≤ 0.001" if fit.p_value <= 0.001 else numbers.number(fit.p_value, 2),
    ]


def view(result: Assessment) -> list[Block]:
    lives = {"MTTF": result.mttf, "Median life": result.median, "B10 life": result.b10}
    ranked = sorted(result.mechanisms.items(), key=lambda entry: -entry[1].share)
    blocks: list[Block] = [
        Heading(result.name or "Device"),
        Paragraph(
            f"{result.replications:,} units, seed {result.seed}, eventrel {result.version}", "quiet"
        ),
        Table(
            ["", "hours", "95% interval"],
            [[name, numbers.value(life), numbers.interval(life)] for name, life in lives.items()],
        ),
        Table(
            ["Mechanism", "site", "priority", "share of failures"],
            [[name, m.site, m.priority, numbers.percent(m.share_interval)] for name, m in ranked],
            labels=3,
        ),
        Heading("Life under each mechanism alone, with every parameter at its median"),
        Table(
            ["Mechanism", "details", "hours"],
            [[name, _figures(m), _hours(m.typical["life"])] for name, m in ranked],
            labels=2,
        ),
    ]
    if result.fits:
        columns = ["Law", "parameters", "fit", "A²", "p"]
        blocks.append(Heading("Laws fitted to the sampled lives, with the Anderson-Darling test"))
        blocks.append(Table(columns, [_fit(fit) for fit in result.fits], labels=3))
    blocks += [Paragraph(note, "warning") for note in result.notes]
    return [
        *blocks,
        Paragraph("The intervals cover sampling error only, not error in the models.", "quiet"),
    ]
