"""Tails and quantiles of F, t and the normal. Importing scipy would take longer than a fit."""

from __future__ import annotations

import math
from functools import cache

# In place of a zero denominator, in Lentz's method.
_TINY = 1e-300

# Of the Student's t errors of an index in a robust assessment.
ROBUST_DEGREES_OF_FREEDOM = 4


def f_tail(F: float, numerator: int, denominator: int) -> float:
    """The probability of a value above F, with these degrees of freedom: `scipy.stats.f.sf`."""
    if math.isnan(F):
        return math.nan
    if F <= 0:
        return 1.0
    if math.isinf(F):
        return 0.0
    ratio = numerator * F / denominator
    return _incomplete_beta(denominator / 2, numerator / 2, 1 / (1 + ratio), ratio / (1 + ratio))


@cache
def t_quantile(level: float, degrees: int) -> float:
    """The t that leaves probability `level` between -t and t, with these degrees of freedom.

    It is found by bisection on ln t, since t² follows F(1, degrees).
    """
    low, high = -40.0, 40.0
    for _ in range(52):
        middle = (low + high) / 2
        if f_tail(math.exp(2 * middle), 1, degrees) > 1 - level:
            low = middle
        else:
            high = middle
    return math.exp(low)


def normal_tails(z: float) -> float:
    """The probability of a standard normal value farther from zero than z."""
    return math.erfc(abs(z) / math.sqrt(2))


def _incomplete_beta(a: float, b: float, x: float, one_minus_x: float) -> float:
    """The regularised I_x(a, b), by Lentz's (1976) evaluation of its continued fraction.

    The caller gives 1 - x too, since subtracting would lose its digits when x is near 1.
    """
    if x == 0:
        return 0.0
    # The fraction converges quickly only on one side of this point; symmetry gives the other.
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(b, a, one_minus_x, x)
    fraction = 1.0
    # Ratios of successive numerators, and of denominators, of the convergents: Lentz's C and D.
    c = 1.0
    d = 0.0
    for j in range(1, 2000):
        m = j // 2
        term = -(a + m) * (a + b + m) if j % 2 else m * (b - m)
        term *= x / ((a + j - 1) * (a + j))
        d = 1 / _off_zero(1 + term * d)
        c = _off_zero(1 + term / c)
        fraction *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log(one_minus_x) - log_beta) / (a * fraction)


def _off_zero(value: float) -> float:
    return _TINY if value == 0 else value
