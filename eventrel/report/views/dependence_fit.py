"""A fit of dependence: the estimates, then what the log says of independence and of aging."""

import math

from eventrel.fitting.dependence.fit import Aging, DependenceFit, Independence, Parameter
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table
from eventrel.report.views.life_fit import closing


def _row(found: Parameter) -> tuple[str, str, str]:
    if math.isnan(found.value):
        return found.path, "unknown", "none"
    if math.isfinite(found.value + found.low + found.high):
        return found.path, numbers.value(found), numbers.interval(found)
    value, low, high = (numbers.number(x, 3) for x in (found.value, found.low, found.high))
    return found.path, value, f"{low} to {high}"


def _independence(test: Independence) -> str:
    p = f"p = {test.p_value:.2g}" if test.p_value >= 1e-6 else "p < 1e-6"
    figures = f"(χ² = {test.statistic:,.2f}, {test.df} df, {p})"
    if test.p_value < 0.05:
        return f"Independence: rejected {figures}."
    return f"Independence: not rejected {figures}. That does not show it to hold."


def _aging(aging: Aging) -> str:
    if aging.hazard == aging.clock:
        return "Aging: hazard and clock are the same model for these laws and rules."
    both = f"log-likelihood {aging.hazard:,.2f} for hazard and {aging.clock:,.2f} for clock"
    if aging.favoured:
        return f"Aging: the log favours {aging.favoured} ({both})."
    return f"Aging: the log cannot tell ({both}). The estimates are for {aging.used}."


def view(fit: DependenceFit) -> list[Block]:
    title = f"Fit of {fit.failures:,} failure{'s' * (fit.failures != 1)} in {fit.systems:,} "
    title += f"system{'s' * (fit.systems != 1)}, of which {fit.stopped:,} stopped still working"
    lines = [_independence(fit.independence)] if fit.independence else []
    return [
        Heading(title),
        Table(("", "estimate", "95% interval"), list(map(_row, fit.parameters))),
        Paragraph("\n".join([f"Log-likelihood: {fit.loglik:,.2f}", *lines, _aging(fit.aging)])),
        *closing(fit.reading, fit.notes),
    ]
