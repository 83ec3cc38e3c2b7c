"""Special functions for the kernels. Those without branches or calls vectorise."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial
from scipy import special

from eventrel.engines.compiled.jit import fused, routine

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # Adding it leaves the nearest integer in a float's last bits.
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LOG_ROOT_TAU = 0.5 * math.log(math.tau)

_EXP_SERIES = np.array([1 / math.factorial(k) for k in range(12, -1, -1)])
_ATANH_SERIES = np.array([2 / k for k in range(19, 0, -2)])

# Wichura's algorithm AS 241 (Applied Statistics 37, 1988): the normal quantile as three rational
# functions, each a numerator and a denominator with the highest power first.
# fmt: off
_CENTRE = np.array([
    [2509.0809287301227, 33430.57558358813, 67265.7709270087, 45921.95393154987,
     13731.69376550946, 1971.5909503065514, 133.14166789178438, 3.3871328727963665],
    [5226.495278852854, 28729.085735721943, 39307.89580009271, 21213.794301586597,
     5394.196021424751, 687.1870074920579, 42.31333070160091, 1.0]])
_TAIL = np.array([
    [7.745450142783414e-4, 0.022723844989269184, 0.2417807251774506, 1.2704582524523684,
     3.6478483247632045, 5.769497221460691, 4.630337846156546, 1.4234371107496835],
    [1.0507500716444169e-9, 5.475938084995345e-4, 0.015198666563616457, 0.14810397642748008,
     0.6897673349851, 1.6763848301838038, 2.053191626637759, 1.0]])
_FAR_TAIL = np.array([
    [2.0103343992922881e-7, 2.7115555687434876e-5, 1.2426609473880784e-3, 0.026532189526576124,
     0.29656057182850487, 1.7848265399172913, 5.463784911164114, 6.657904643501103],
    [2.0442631033899397e-15, 1.421511758316446e-7, 1.8463183175100548e-5, 7.868691311456133e-4,
     0.014875361290850615, 0.1369298809227358, 0.599832206555888, 1.0]])
# fmt: on

# The normal tail beyond z is exp(−z²/2) g(t) / (z + _KNEE), where g is smooth in
# t = (z − _KNEE) / (z + _KNEE) from −1 to 1 (Shepherd and Laframboise, Math. Comp. 36, 1981).
_KNEE = 5.0


def _tail_factor(t: np.ndarray) -> np.ndarray:
    z = _KNEE * (1 + t) / (1 - t)
    return (z + _KNEE) * special.erfcx(z * math.sqrt(0.5)) / 2


_TAIL_SERIES = Chebyshev.interpolate(_tail_factor, 21).convert(kind=Polynomial).coef[::-1].copy()


@fused
def _ratio(x: float, table: np.ndarray) -> tuple[float, float]:
    above, below = table[0, 0], table[1, 0]
    for k in range(1, 8):
        above, below = above * x + table[0, k], below * x + table[1, k]
    return above, below


@fused
def flat_exp(x: float) -> float:
    """exp(x) for |x| below 700."""
    rounded = x * (1 / math.log(2)) + _ROUNDER
    twos = rounded - _ROUNDER
    rest = x - twos * _LN2_HIGH - twos * _LN2_LOW
    total = _EXP_SERIES[0]
    for k in range(1, 13):
        total = total * rest + _EXP_SERIES[k]
    return total * np.int64((np.float64(rounded).view(np.int64) + 1023) << 52).view(np.float64)


@fused
def flat_log(x: float) -> float:
    """ln(x) for a positive, normal float."""
    pattern = np.float64(x).view(np.int64)
    twos = (pattern - _ROOT_HALF_BITS) >> 52
    rest = np.int64(pattern - (twos << 52)).view(np.float64)
    s = (rest - 1) / (rest + 1)
    total = _ATANH_SERIES[0]
    for k in range(1, 10):
        total = total * (s * s) + _ATANH_SERIES[k]
    return np.int32(twos) * math.log(2) + s * total


@fused
def flat_hazard(failed: float) -> float:
    """−ln(1 − `failed`). The last term gives back what rounding took from a small chance."""
    left = 1 - failed
    return -flat_log(left) + (failed - (1 - left))


@fused
def flat_tail_ratio(z: float) -> float:
    """The normal tail beyond z ≥ 0, over exp(−z²/2). Two sums at once wait less on each other."""
    share = 1 / (z + _KNEE)
    t, odd, even = (z - _KNEE) * share, _TAIL_SERIES[0], _TAIL_SERIES[1]
    for k in range(2, 22, 2):
        odd, even = odd * (t * t) + _TAIL_SERIES[k], even * (t * t) + _TAIL_SERIES[k + 1]
    return (odd * t + even) * share


@fused
def flat_normal_hazard(score: float) -> float:
    """−ln(1 − Φ(score)), or about 1e-300 if that is more."""
    z = score if score > 0 else min(-score, 37.0)
    ratio = flat_tail_ratio(z)
    tail = flat_exp(-min(z * z / 2, 700.0)) * ratio
    left = ratio if score > 0 else 1 - tail
    return (z * z / 2 if score > 0 else tail - (1 - left)) - flat_log(left)


FLAT_LEAST = 2e-11


@fused
def flat_tail(hazard: float) -> float:
    """At a cumulative hazard below 700: the chance of having failed, less 1 if it is over half."""
    left = flat_exp(-hazard)
    early = hazard * (1 - hazard * (1 / 2 - hazard * (1 / 6 - hazard / 24)))
    return early if hazard < 1e-3 else 1 - left if left >= 0.5 else -left


@fused
def flat_score(tail: float) -> float:
    """The normal quantile of a chance that is given as by `flat_tail`, beyond FLAT_LEAST."""
    offset = tail - math.copysign(0.5, tail)
    above, below = _ratio(0.180625 - offset * offset, _CENTRE)
    far_above, far_below = _ratio(math.sqrt(-flat_log(abs(tail))) - 1.6, _TAIL)
    central = abs(offset) <= 0.425
    above = above * offset if central else math.copysign(far_above, offset)
    return above / (below if central else far_below)


@fused
def uniform_score(u: float) -> float:
    """The normal quantile, one at a time."""
    offset = u - 0.5
    if abs(offset) <= 0.425:
        above, below = _ratio(0.180625 - offset * offset, _CENTRE)
        return offset * above / below
    return math.copysign(_tail_score(-math.log(min(u, 1 - u))), offset)


@fused
def _tail_score(log_tail: float) -> float:
    depth = math.sqrt(log_tail)
    above, below = _ratio(depth - 1.6, _TAIL) if depth <= 5 else _ratio(depth - 5, _FAR_TAIL)
    return above / below


@routine
def normal_hazard(score: float) -> float:
    """−ln(1 − Φ(score))."""
    if score < 0:
        return -math.log1p(-0.5 * math.erfc(-score * math.sqrt(0.5)))
    if score < 35:
        return -math.log(0.5 * math.erfc(score * math.sqrt(0.5)))
    w = 1 / (score * score)
    series = 1 - w * (1 - 3 * w * (1 - 5 * w * (1 - 7 * w * (1 - 9 * w))))
    return score * score / 2 + math.log(score / series) + _LOG_ROOT_TAU


@routine
def normal_score(hazard: float) -> float:
    """The inverse of `normal_hazard`."""
    if hazard < 2.6:
        return uniform_score(-math.expm1(-hazard))
    if hazard < 700:
        return _tail_score(hazard)
    hazard = min(hazard, 1e300)
    score, step = math.sqrt(2 * hazard), math.inf
    while abs(step) > 1e-15 * score:  # Newton's method
        step = (normal_hazard(score) - hazard) / (score + 1 / score)
        score -= step
    return score


@routine
def gamma_hazard(shape: float, x: float) -> float:
    """−ln Q(shape, x): by the power series below the mode, and the continued fraction above."""
    front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1:
        term = total = 1 / shape
        k = shape
        while term > 1e-17 * total:
            k += 1
            term *= x / k
            total += term
        return -math.log1p(-total * math.exp(front))
    base = x + 1 - shape
    fraction = 1 / base
    lower, upper = fraction, math.inf  # Lentz's two running ratios
    for step in range(1, 2000):
        base += 2
        lower = 1 / (base - step * (step - shape) * lower)
        upper = base - step * (step - shape) / upper
        fraction *= lower * upper
        if abs(lower * upper - 1) < 4e-16:
            break
    return -front - math.log(fraction)
