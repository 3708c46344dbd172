"""Tails and quantiles of F and t. Importing scipy for them would take longer than a fit."""

from __future__ import annotations

import math
from functools import cache


def f_tail(F: float, numerator: int, denominator: int) -> float:
    """The probability of a value above F."""
    if not F > 0:
        return 1.0 if F <= 0 else math.nan
    if math.isinf(F):
        return 0.0
    ratio = numerator * F / denominator
    return _incomplete_beta(denominator / 2, numerator / 2, 1 / (1 + ratio), ratio / (1 + ratio))


@cache
def t_quantile(level: float, degrees: int) -> float:
    """The t that leaves probability `level` between -t and t."""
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


def _incomplete_beta(a: float, b: float, x: float, rest: float) -> float:
    """I_x(a, b), with rest = 1 - x, by Lentz's evaluation of its continued fraction."""
    if x == 0:
        return 0.0
    if x > (a + 1) / (a + b + 2):
        return 1 - _incomplete_beta(b, a, rest, x)
    value, c, d = 1.0, 1.0, 0.0
    for j in range(1, 2000):
        m = j // 2
        term = -(a + m) * (a + b + m) if j % 2 else m * (b - m)
        term *= x / ((a + j - 1) * (a + j))
        d = 1 / (1 + term * d or 1e-300)
        c = 1 + term / c or 1e-300
        value *= c * d
        if abs(c * d - 1) < 1e-15:
            break
    log_beta = math.lgamma(a) + math.lgamma(b) - math.lgamma(a + b)
    return math.exp(a * math.log(x) + b * math.log(rest) - log_beta) / (a * value)
