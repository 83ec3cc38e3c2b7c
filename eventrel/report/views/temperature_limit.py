"""The highest temperature that meets a required reliability."""

import math
from collections.abc import Callable

from eventrel.estimate import Estimate
from eventrel.report import numbers
from eventrel.report.blocks import Block, Paragraph, Table
from eventrel.report.views.study_parts import opening, warnings
from eventrel.report.words import DEPENDENT, INDEPENDENT
from eventrel.studies.temperature_limit import TemperatureLimit
from eventrel.typed import time_text


def view(study: TemperatureLimit) -> list[Block]:
    each = " a trial, steered towards failure" if study.rare else " a trial"
    blocks = opening(study, "highest temperature", study.engine, each)
    if study.scenario:
        blocks.append(Paragraph(f"Scenario: {study.scenario}."))
    asked = f"R of {study.required:.15g} at {time_text(study.mission)}"
    cold, hot = map(numbers.number, study.searched)
    if study.outcome == "never met":
        blocks.append(Paragraph(f"{asked} is not met from {cold} to {hot} °C.", "warning"))
    elif study.safe is not None:
        words = f"{asked} is met at up to {_tenths(study.safe, math.floor)} °C"
        if study.safe == study.searched[1]:
            words += ", the hottest temperature searched."
        else:
            parts = "" if study.uncertainty is None else " and the inputs' uncertainty"
            words += f", allowing for sampling error{parts}."
        blocks.append(Paragraph(words, "good"))
    else:
        words = f"{asked} is undecided: no temperature from {cold} to {hot} °C is shown to meet it."
        blocks.append(Paragraph(words, "warning"))
    limits = {"Estimate": study.temperature}
    if study.independent is not None:
        limits = {DEPENDENT: study.temperature, INDEPENDENT: study.independent}
    if study.uncertainty is not None:
        limits["With the inputs' uncertainty"] = study.uncertainty
    if any(math.isfinite(limit.value) or math.isfinite(limit.low) for limit in limits.values()):
        rows = [(side, _limit(limit)) for side, limit in limits.items()]
        blocks.append(Table(("", "Limit, °C (95% interval)"), rows))
    return blocks + warnings(study.notes)


def _tenths(celsius: float, rounding: Callable[[float], int] = round) -> str:
    return (
        f"{rounding(round(10 * celsius, 9)) / 10:.1f}" if math.isfinite(celsius) else "out of range"
    )


def _limit(limit: Estimate) -> str:
    """The ends are rounded outwards, so that the low one can be quoted as it stands."""
    if math.isnan(limit.value) and not math.isfinite(limit.low):
        return "not in the range searched"
    low = _tenths(limit.low, math.floor) if math.isfinite(limit.low) else "below the range"
    high = _tenths(limit.high, math.ceil) if math.isfinite(limit.high) else "above the range"
    return f"{_tenths(limit.value)} ({low} to {high})"
