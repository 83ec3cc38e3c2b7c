"""A degradation test's fit: the life, the loss law and the reliable life."""

import math

from eventrel import units
from eventrel.fitting.degradation import DegradationFit
from eventrel.report.blocks import Block, Heading, Paragraph
from eventrel.report.numbers import number
from eventrel.report.views.life_fit import at, closing, estimates, stated_at


def _time(hours: float, unit: str) -> str:
    years = f" ({number(hours / units.YEAR, 3)} y)" if hours >= units.YEAR and unit == "h" else ""
    return f"{number(hours, 3)} {unit}{years}"


def _threshold(fit: DegradationFit) -> str:
    quantity = fit.fitted.quantity
    if not quantity.relative:
        return quantity.amount(fit.threshold)
    decibels = abs(10 * math.log10(1 + fit.threshold * (1 if quantity.rises else -1)))
    return f"{number(100 * fit.threshold, 3)}% ({decibels:.3g} dB)"


def _reliable_life(fit: DegradationFit) -> list[Block]:
    bound, unit = fit.reliable_life, fit.time_unit
    shown = projected = "not given (see the note below)"
    if not math.isnan(bound.demonstrated):
        shown = (
            f"{_time(bound.demonstrated, unit)}. This counts the time that the units ran, "
            "converted to use conditions, and each unit that reached the threshold as a failure"
        )
    if not math.isnan(bound.projected):
        projected = (
            f"{_time(bound.projected, unit)}, which is {bound.factor:.4f} times the median life. "
            "This supposes that every unit had run for the median life without failing, so it is "
            "not a confidence limit"
        )
    return [
        Heading(
            f"Reliable life{at(fit.use.temperature)}: {100 * bound.reliability:.6g}% outlive it, "
            f"with {100 * bound.confidence:.3g}% confidence"
        ),
        Paragraph(
            f"Demonstrated by the test: {shown}.\nProjected from the fit: {projected}.\n"
            "Both assume a constant failure rate."
        ),
    ]


def view(fit: DegradationFit) -> list[Block]:
    found, use = fit.parameters, fit.use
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
        ("Prefactor, ln S0", found.ln_s0),
        ("Exponent of time, m", found.exponent),
    ]
    count, read = len(fit.units), len(fit.data.names)
    among = f"{count:,}{f' of {read:,}' * (read > count)} unit{'s' * (read > 1)}"
    reached = f"{fit.reliable_life.failures:,} reached it"
    return [
        Heading(f"Life to a {word} of {_threshold(fit)}, from {among}; {reached}"),
        estimates(rows),
        *stated_at(fit.further),
        *_reliable_life(fit),
        *closing(fit.reading, fit.notes),
    ]
