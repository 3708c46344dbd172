"""Proportional and autoregressive errors: refit with frozen weights until nothing moves."""

from __future__ import annotations

import numpy as np

from biomasa.production.least_squares.damped import Descent
from biomasa.production.least_squares.error_models import Target
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.shooting import minimise

_MAX_PASSES = 200


def settle(
    problem: Problem, start: Descent, target: Target, *, tolerance: float = 1e-12
) -> tuple[Descent, Target]:
    """Alternate the error model's weights and whitening with refits, until x stops moving."""
    if problem.settings.errors != "proportional" and problem.settings.ar == 0:
        return start, target
    x, cost, settled = start.x.copy(), start.cost.copy(), np.zeros(len(start.x), dtype=bool)
    hints = start.hints.copy()
    for _ in range(_MAX_PASSES):
        rows = np.flatnonzero(~settled & np.isfinite(cost))
        if len(rows) == 0:
            break
        frozen = problem.reweighted(x[rows], target.take(rows))
        refit = minimise(
            problem, x[rows], frozen, F=hints[rows], tolerance=tolerance, iterations=60
        )
        still = np.abs(refit.x - x[rows]).max(axis=1) < 3 * np.sqrt(tolerance)
        x[rows], cost[rows], settled[rows] = refit.x, refit.cost, still & refit.converged
        hints[rows], problem = refit.hints, problem.anchored(refit)
    target = problem.reweighted(x, target)
    return Descent(x, problem.cost(problem.residuals(x, target)), settled, hints), target
