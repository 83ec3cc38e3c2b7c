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
        return f"The hypothesis of independent parts is rejected {figures}."
    return (
        f"The hypothesis of independent parts is not rejected {figures}. That does not show that "
        "the parts are independent."
    )


def _aging(aging: Aging) -> str:
    if aging.hazard == aging.clock:
        return "For these parts and rules, 'aging: hazard' and 'aging: clock' are the same."
    both = f"log-likelihood {aging.hazard:,.2f} for hazard and {aging.clock:,.2f} for clock"
    if aging.favoured:
        return f"The failures favour 'aging: {aging.favoured}' ({both})."
    return (
        f"The failures cannot tell 'aging: hazard' from 'aging: clock' ({both}). The estimates "
        f"are for 'aging: {aging.used}'."
    )


def view(fit: DependenceFit) -> list[Block]:
    title = f"Fit of {fit.failures:,} failure{'s' * (fit.failures != 1)} in {fit.systems:,} "
    title += f"system{'s' * (fit.systems != 1)}; {fit.stopped:,} still worked at the end"
    lines = [_independence(fit.independence)] if fit.independence else []
    return [
        Heading(title),
        Table(("Value in the model", "estimate", "95% interval"), list(map(_row, fit.parameters))),
        Paragraph("\n".join([f"Log-likelihood: {fit.loglik:,.2f}", *lines, _aging(fit.aging)])),
        *closing(fit.reading, fit.notes),
    ]
