"""The runs test (Wald and Wolfowitz 1940): do residuals keep their sign for too long?"""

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
        How many runs of one sign there are, and how many independent residuals would have.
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
    """The test of each series, by name, from its residuals in order of time and without gaps."""
    return {name: _runs_test(values, len(residuals)) for name, values in residuals.items()}


def with_long_runs(tests: Mapping[str, RunsTest]) -> list[str]:
    """The names of the series that have significantly few runs."""
    return [name for name, test in tests.items() if test.p_long_runs < SIGNIFICANCE]


def _runs_test(residuals: Array, series_tested: int) -> RunsTest:
    is_positive = residuals[residuals != 0] > 0
    n = len(is_positive)
    if n == 0:
        return RunsTest(0, 1.0, math.nan)
    n_positive = int(is_positive.sum())
    # Ordered pairs of residuals with opposite signs.
    opposite_pairs = 2 * n_positive * (n - n_positive)
    runs = 1 + int(np.count_nonzero(is_positive[1:] != is_positive[:-1]))
    expected_runs = 1 + opposite_pairs / n
    if opposite_pairs <= n:
        return RunsTest(runs, expected_runs, math.nan)
    sd = math.sqrt(opposite_pairs * (opposite_pairs - n) / (n**2 * (n - 1)))
    p = normal_tails((runs - expected_runs) / sd)
    lower_tail = p / 2 if runs < expected_runs else 1 - p / 2
    return RunsTest(runs, expected_runs, p, min(series_tested * lower_tail, 1.0))


def could_fail(residuals: Mapping[str, Array]) -> bool:
    """Whether the test would fail any series even if its signs came in only two runs."""
    in_two_runs = {name: np.sort(values) for name, values in residuals.items()}
    return bool(with_long_runs(runs_tests(in_two_runs)))
