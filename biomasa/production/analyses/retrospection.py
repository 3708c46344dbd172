"""What the assessment would have said with the last years removed, and how well it predicted."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from biomasa.arguments import Progress, count, no_progress, numerics
from biomasa.messages import BiomasaError, Message
from biomasa.production.least_squares.fitting import solve
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.result import Fit

MAX_PEELS = 100
# Mohn's rho beyond this, either way, fails the checklist.
RHO_LIMIT = 0.2


@dataclass(frozen=True, eq=False)
class Peel:
    """A refit to the data up to `last_year`: its `fit`, or the `error` that prevented one."""

    last_year: int
    fit: Fit | None
    error: Message | None


@dataclass(frozen=True, eq=False)
class Retrospective:
    """Refits without the last years.

    Attributes
    ----------
    peels : tuple of Peel
    mohn_rho : dict
        For B_Bmsy and F_Fmsy, the mean of (peel - full)/full in each peel's last year.
    warnings : tuple of Message
    """

    peels: tuple[Peel, ...] = field(repr=False)
    mohn_rho: dict[str, float]
    warnings: tuple[Message, ...]


@dataclass(frozen=True)
class Prediction:
    index: str
    year: int
    observed: float
    predicted: float
    # The last value observed before that year.
    naive: float


@dataclass(frozen=True, eq=False)
class Hindcast:
    """Each peel's prediction of the next year's indices, given that year's catch or effort.

    Attributes
    ----------
    mase : float
        Mean absolute error of the logarithms, over that of repeating the last observation.
        Under 1, the model predicts better than that.
    mase_by_index : dict
    predictions : tuple of Prediction
    warnings : tuple of Message
    """

    mase: float
    mase_by_index: dict[str, float]
    predictions: tuple[Prediction, ...] = field(repr=False)
    warnings: tuple[Message, ...]


@numerics()
def retrospective(fit: Fit, peels: int = 5, *, progress: Progress = no_progress) -> Retrospective:
    """Refit without the last 1, 2... calendar years, observed or not, and give Mohn's rho.

    Parameters
    ----------
    fit : Fit
    peels : int

    Returns
    -------
    Retrospective
    """
    refits, warnings = _peel(fit, peels, progress)
    full = {
        "B_Bmsy": fit.biomass_end / fit.reference_points["Bmsy"],
        "F_Fmsy": fit.F / fit.reference_points["Fmsy"],
    }
    rho = {}
    for name, path in full.items():
        ratios = [p.fit.stock_status[name] / path[len(p.fit.year) - 1] for p in refits if p.fit]
        # A closed year has no ratio of mortalities.
        known = [ratio - 1 for ratio in ratios if np.isfinite(ratio)]
        rho[name] = float(np.mean(known)) if known else math.nan
    if biased := [name for name, value in rho.items() if abs(value) > RHO_LIMIT]:
        warnings.append(Message("retrospective_bias", names=biased, limit=RHO_LIMIT))
    return Retrospective(tuple(refits), rho, tuple(warnings))


@numerics()
def hindcast(fit: Fit, peels: int = 5, *, progress: Progress = no_progress) -> Hindcast:
    """Predict each of the last years' indices from the years before. On effort, the index is CPUE.

    Parameters
    ----------
    fit : Fit
    peels : int

    Returns
    -------
    Hindcast
    """
    refits, warnings = _peel(fit, peels, progress)
    problem, predictions = fit._solution.problem, []
    per = 1.0 if problem.effort is None else problem.effort[problem.position]
    observed = problem.observed / per
    names = list(problem.indices) if problem.effort is None else ["cpue"]
    for peel in reversed([peel.fit for peel in refits if peel.fit]):
        theta = np.array([[peel.parameters.get(name, np.nan) for name in fit.parameters]])
        expected = problem.expected(theta, problem.path(theta))[:, 0] / per
        # The observations are in order of index, and of year within it.
        for i in np.flatnonzero(problem.position == len(peel.year)):
            if (
                i
                and problem.source[i - 1] == problem.source[i]
                and min(observed[i - 1 : i + 1]) > 0
            ):
                values = map(float, (observed[i], max(expected[i], 1e-300), observed[i - 1]))
                predictions.append(
                    Prediction(names[problem.source[i]], int(peel.year[-1]) + 1, *values)
                )
    by_index = {n: _mase(own) for n in names if (own := [p for p in predictions if p.index == n])}
    warnings += [] if predictions else [Message("nothing_to_hindcast")]
    return Hindcast(_mase(predictions), by_index, tuple(predictions), tuple(warnings))


def _mase(predictions: list[Prediction]) -> float:
    model = np.abs(np.log([p.predicted / p.observed for p in predictions])).sum()
    return float(model / np.abs(np.log([p.naive / p.observed for p in predictions])).sum())


def _peel(fit: Fit, peels: int, progress: Progress) -> tuple[list[Peel], list[Message]]:
    known, refits = fit._solution.peels, []
    for removed in range(1, count("peels", peels, 1, min(MAX_PEELS, len(fit.year) - 1)) + 1):
        if removed not in known:
            known[removed] = _refit(fit, int(fit.year[-1]) - removed)
        refits.append(known[removed])
        progress(removed, peels)
    failed = [peel.last_year for peel in refits if peel.fit is None]
    return refits, [Message("peels_failed", years=failed)] if failed else []


def _refit(fit: Fit, last_year: int) -> Peel:
    settings = replace(fit.settings, guesses=(*fit.settings.guesses, fit.parameters))
    try:
        result = solve(make_problem(fit.data.until(last_year), settings))
    except BiomasaError as error:
        return Peel(last_year, None, error.message)
    if result.status == "not_converged":
        return Peel(last_year, None, Message("not_converged"))
    return Peel(last_year, result, None)
