"""Whether residuals come in longer runs of one sign than chance would give."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array
from biomasa.production.distributions import normal_tails

SIGNIFICANCE = 0.05


@dataclass(frozen=True)
class RunsTest:
    """Wald-Wolfowitz test on the signs of one series' residuals, by the normal approximation.

    Attributes
    ----------
    runs, expected : int, float
    p : float
        Two-sided. NaN when the signs are too few to judge.
    p_long_runs : float
        Of so few runs, times the number of series tested (Bonferroni). Tables show this one, and
        checklists judge by it. Too many runs are no misfit: a path that follows its index leaves
        residuals that alternate.
    """

    runs: int
    expected: float
    p: float
    p_long_runs: float = math.nan


def runs_tests(residuals: Mapping[str, Array]) -> dict[str, RunsTest]:
    """The test of each series."""
    return {name: _runs_test(values, len(residuals)) for name, values in residuals.items()}


def with_long_runs(tests: Mapping[str, RunsTest]) -> list[str]:
    """The series that fail."""
    return [name for name, test in tests.items() if test.p_long_runs < SIGNIFICANCE]


def _runs_test(residuals: Array, series_tested: int) -> RunsTest:
    above = residuals[residuals != 0] > 0
    n, pairs = len(above), 2 * int(above.sum()) * int((~above).sum())
    runs = int(np.count_nonzero(above[1:] != above[:-1])) + (n > 0)
    expected = 1 + pairs / max(n, 1)
    if pairs <= n:
        return RunsTest(runs, expected, math.nan)
    spread = math.sqrt(pairs * (pairs - n) / (n**2 * (n - 1)))
    p = normal_tails((runs - expected) / spread)
    lower_tail = p / 2 if runs < expected else 1 - p / 2
    return RunsTest(runs, expected, p, min(series_tested * lower_tail, 1.0))
