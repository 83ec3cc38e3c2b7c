"""What both fits say of their weaknesses."""

from collections.abc import Iterator

from scipy import special

from eventrel.caveats import Caveat, Kind

EA_FIXED = Caveat(
    Kind.ASSUMED, "The activation energy is fixed, so the intervals leave out any doubt about it."
)


def off_the_line(what: str, fixed_ea: float | None, only_heat: bool) -> Caveat:
    slope = "" if fixed_ea is None else f" of slope {fixed_ea:g} eV"
    line = f"an Arrhenius line{slope}" if only_heat else "the acceleration model"
    text = (
        f"The {what} depart from {line} (p < 0.05). Do not extrapolate beyond the test conditions."
    )
    return Caveat(Kind.POOR_FIT, text)


def early_failures(early: int, units: int, law: str) -> Iterator[Caveat]:
    """Where too many units failed before the lower limit of B10 for it to be true (p < 0.05)."""
    if early and special.betainc(early, units - early + 1, 0.1) < 0.05:
        yield Caveat(
            Kind.POOR_FIT,
            f"{early:,} of {units:,} units failed before the lower limit of the B10 life, so the "
            f"{law} law understates early failures. Do not rely on that limit.",
        )
