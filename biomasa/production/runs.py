"""Whether residuals come in longer runs of one sign than chance would give."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import Array
from biomasa.production.distributions import normal_tails


@dataclass(frozen=True)
class RunsTest:
    """Wald-Wolfowitz test on the signs of one series' residuals; a small p means long runs."""

    runs: int
    expected: float
    p: float


def runs_test(residuals: Array) -> RunsTest:
    """Two-sided, by the normal approximation; p is NaN when the signs are too few to judge."""
    above = residuals[residuals != 0] > 0
    n, pairs = len(above), 2 * int(above.sum()) * int((~above).sum())
    runs = int(np.count_nonzero(above[1:] != above[:-1])) + (n > 0)
    if pairs <= n:
        return RunsTest(runs, 1 + pairs / max(n, 1), math.nan)
    spread = math.sqrt(pairs * (pairs - n) / (n**2 * (n - 1)))
    return RunsTest(runs, 1 + pairs / n, normal_tails((runs - 1 - pairs / n) / spread))
