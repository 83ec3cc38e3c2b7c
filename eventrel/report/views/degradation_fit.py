"""A degradation test's fit: the life, the loss law and the reliable life."""

import math

from eventrel import units
from eventrel.errors import listed
from eventrel.fitting.degradation import DegradationFit
from eventrel.report.blocks import Block, Heading, Paragraph
from eventrel.report.numbers import number
from eventrel.report.views.life_fit import at, closing, estimates


def _time(hours: float, unit: str) -> str:
    if math.isnan(hours):
        return "withheld (see below)"
    years = f" ({number(hours / units.YEAR, 3)} y)" if hours >= units.YEAR and unit == "h" else ""
    return f"{number(hours, 3)} {unit}{years}"


def _threshold(fit: DegradationFit) -> str:
    quantity = fit.fitted.quantity
    if not quantity.relative:
        return quantity.amount(fit.threshold)
    decibels = abs(10 * math.log10(1 + fit.threshold * (1 if quantity.rises else -1)))
    return f"{number(100 * fit.threshold, 3)}% ({decibels:.3g} dB)"


def view(fit: DegradationFit) -> list[Block]:
    found, use, bound = fit.parameters, fit.use, fit.reliable_life
    word, unit = fit.fitted.quantity.word, fit.time_unit
    rows = [
        (f"Median life{at(use.temperature)} ({unit})", use.life),
        *[("  in years", use.life.scaled(1 / units.YEAR))] * (unit == "h"),
        (f"B10 life{at(use.temperature)} ({unit})", use.b10),
        ("Sigma of ln life, unit to unit", found.sigma),
        (f"Activation energy of {word} (eV)", found.ea),
        ("Activation energy of life (eV)", found.life_ea),
        *(
            (f"Exponent of {stress.name} for {what}, {stress.law} law", exponent)
            for stress in fit.stresses
            for what, exponent in ((word, stress.exponent), ("life", stress.life_exponent))
        ),
        ("ln S0", found.ln_s0),
        ("Exponent of time", found.exponent),
    ]
    count = len(fit.units)
    factor = "" if math.isnan(bound.projected) else f"{bound.factor:.4f} of it, "
    read = len(fit.data.names)
    among = f"{count:,}{f' of {read:,}' * (read > count)} unit{'s' * (read > 1)}"
    held = [f"{s.name} = {number(s.use)} {s.unit}".strip() for s in fit.further]
    return [
        Heading(
            f"Life to a {word} of {_threshold(fit)}, from {among}; {bound.failures:,} reached it"
        ),
        estimates(rows),
        *([Paragraph(f"The lives in use are at {listed(held)}.")] if held else []),
        Heading(
            f"Life that {100 * bound.reliability:.6g}% outlive, with "
            f"{100 * bound.confidence:.3g}% confidence and a constant hazard"
        ),
        Paragraph(
            f"Shown by the test: {_time(bound.demonstrated, unit)}; {bound.failures:,} of "
            f"{count:,} reached the threshold.\n"
            f"If every unit ran the median life unfailed: {factor}{_time(bound.projected, unit)}."
        ),
        *closing(fit.reading, fit.notes),
    ]
