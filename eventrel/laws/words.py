"""A law in words, with its values as they were typed."""

from eventrel import units
from eventrel.digits import number
from eventrel.laws.base import Law
from eventrel.laws.combined import Competing, Mixture
from eventrel.laws.parametric import Exponential, Normal, Probability, ScipyLaw
from eventrel.laws.table import Table
from eventrel.typed import Typed, as_typed

_TIMES = "median", "scale", "mean", "location"


def in_words(law: Law) -> str:
    if isinstance(law, Mixture):
        branches = (f"{number(100 * weight)}% {in_words(own)}" for weight, own in law.branches)
        return f"a mixture [{'; '.join(branches)}]"
    if isinstance(law, Competing):
        return f"the first to fail of [{'; '.join(map(in_words, law.laws))}]"
    if isinstance(law, Probability):
        return f"failed from the start with a chance of {as_typed(law.probability)}"
    if isinstance(law, Table):
        least, most = (as_typed(pick(law.lives), "h") for pick in (min, max))
        return f"a table of {len(law.lives):,} lives, from {least} to {most}"
    if isinstance(law, ScipyLaw):
        given = law.distribution
        values = [*map(str, given.args), *(f"{key}={x}" for key, x in given.kwds.items())]
        return f"SciPy's {given.dist.name}({', '.join(values)}), in hours"
    if isinstance(law, Exponential) and law.rate is not None:
        fit = "" if isinstance(law.rate, Typed) else f", or {number(law.rate / units.FIT, 4)} FIT"
        return f"exponential ({as_typed(law.rate, 'per hour')}{fit})"
    values = [
        f"{key} {as_typed(x, 'h' * (key in _TIMES or isinstance(law, Normal)))}"
        for key, x in law
        if x
    ]
    return f"{law._key.replace('weibull', 'Weibull')} ({', '.join(values)})"
