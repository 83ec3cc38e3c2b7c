"""A life test's fit: the life in use first, then the evidence for trusting it."""

import math
from collections.abc import Iterable, Sequence

from eventrel.caveats import Caveat
from eventrel.errors import listed
from eventrel.estimate import Estimate
from eventrel.fitting.life import LifeFit
from eventrel.fitting.life_checks import RatioTest
from eventrel.fitting.stresses import Stress
from eventrel.report import numbers
from eventrel.report.blocks import Block, Heading, Paragraph, Table


def estimates(rows: Iterable[tuple[str, Estimate]]) -> Table:
    """What the fit has no value for is left out."""

    def reach(estimate: Estimate) -> str:
        if estimate.se == 0:
            return "fixed"
        return "none" if math.isnan(estimate.se) else numbers.interval(estimate)

    def value(estimate: Estimate) -> str:
        return numbers.value(estimate) if estimate.se > 0 else numbers.number(estimate.value, 3)

    shown = [(name, value(x), reach(x)) for name, x in rows if not math.isnan(x.value)]
    return Table(("", "estimate", "95% interval"), shown)


def closing(reading: tuple[str, ...], notes: tuple[Caveat, ...]) -> list[Block]:
    read = [Heading("How the table was read"), Paragraph("\n".join(reading), "quiet")]
    return [*(read if reading else ()), *(Paragraph(note, "warning") for note in notes)]


def at(celsius: float | None) -> str:
    return "" if celsius is None else f" at {numbers.number(celsius)} °C"


def stated_at(stresses: Sequence[Stress]) -> list[Block]:
    held = listed(f"{s.name} = {numbers.number(s.use)} {s.unit}".strip() for s in stresses)
    return [Paragraph(f"These lives are for {held}.")] if stresses else []


def _verdict(question: str, test: RatioTest) -> str:
    answer = "rejected" if test.p_value < 0.05 else "not rejected"
    return f"{question}: {answer} (χ² = {test.statistic:.2f}, {test.df} df, p = {test.p_value:.2g})"


def _own(estimate: Estimate) -> str:
    return "-" if math.isnan(estimate.value) else numbers.value(estimate)


def view(fit: LifeFit) -> list[Block]:
    found, rows, unit = fit.parameters, [], fit.time_unit
    if use := fit.use:
        lives = {"Median life": use.median, "B10 life": use.b10, "MTTF": use.mttf}
        rows += [(f"{name}{at(use.temperature)} ({unit})", life) for name, life in lives.items()]
    rows.append(("Activation energy (eV)", found.ea))
    rows += [(f"Exponent of {s.name}, {s.law} law", s.exponent) for s in fit.stresses]
    rows.append(("Sigma", found.sigma))
    if fit.law == "weibull":
        value, se, low, high = found.sigma.value, found.sigma.se, found.sigma.low, found.sigma.high
        shape = Estimate(1 / value, se / value**2, 1 / high, 1 / low if low else math.inf)
        rows.append(("Weibull shape (1 / sigma)", shape))
    rows.append((f"Intercept (ln {unit})", found.intercept))
    title = f"{fit.law.capitalize()} fit of {fit.failures:,} failure{'s' * (fit.failures != 1)}"
    title += f" among {fit.units:,} unit{'s' * (fit.units != 1)}"
    blocks: list[Block] = [Heading(title), estimates(rows)]
    if fit.use:
        blocks += stated_at(fit._line.stresses)
    else:
        blocks.append(Paragraph("Give --use for the life at a use temperature.", "quiet"))
    if len(fit.levels) > 1:
        heat = fit.data.celsius is not None
        columns = (*["°C"] * heat, *(s.name for s in fit.stresses), "units", "failed")
        columns += (f"fitted median ({unit})", f"median alone ({unit})", "sigma alone")
        cells = [
            (
                *(
                    numbers.number(x, 4)
                    for x in (level.temperature, *level.stresses.values())
                    if x is not None
                ),
                f"{level.units:,}",
                f"{level.failures:,}",
                *map(_own, (level.median, level.own_median, level.own_sigma)),
            )
            for level in fit.levels
        ]
        blocks.append(Table(columns, cells, labels=0))
        blocks.append(Paragraph("'Alone' is a separate fit to that row's units.", "quiet"))
    each = "test condition" if fit.stresses else "temperature"
    line = "the acceleration model" if fit.stresses else "an Arrhenius line"
    tests = {
        f"Same sigma at every {each}": fit.common_spread,
        f"Lives follow {line}": fit.arrhenius_fit,
    }
    if verdicts := [_verdict(question, test) for question, test in tests.items() if test]:
        blocks.append(Paragraph("\n".join(verdicts)))
    ranks = [(rank.law, f"{rank.loglik:,.2f}", f"{rank.aic:,.1f}") for rank in fit.ranking]
    blocks.append(Table(("Life laws, best first", "log-likelihood", "AIC"), ranks))
    return blocks + closing(fit.reading, fit.notes)
