"""Retrospective analysis and hindcast: two checks on the same refits without the last years.

A peel is a refit to the data up to an earlier year. The retrospective asks whether the peels'
estimates of their last year lean to one side of the full fit's, by Mohn's rho (Mohn 1999). The
hindcast asks whether each peel predicts the next year's index better than the last observation
does, by the mean absolute scaled error, MASE (Hyndman and Koehler 2006).
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from biomasa.arguments import Progress, count, no_progress
from biomasa.arrays import Array, numerics
from biomasa.messages import BiomasaError, Message
from biomasa.production.draws import Draws, biomass_at
from biomasa.production.estimate import Estimate, YearlyStatus
from biomasa.results import Result

MAX_PEELS = 100
# Mohn's rho beyond this, either way, fails the checklist.
RHO_LIMIT = 0.2


@dataclass(frozen=True, eq=False)
class Peel:
    """A refit to the data up to `last_year`: its `fit`, or the `error` that prevented one."""

    last_year: int
    fit: Estimate | None
    error: Message | None


# Each estimate's refits by the years removed, which the retrospective and the hindcast share.
_PEELS: WeakKeyDictionary[Estimate, dict[int, Peel]] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False, repr=False)
class Retrospective(Result):
    """Refits without the last years.

    Attributes
    ----------
    peels : tuple of Peel
    mohn_rho : dict
        For B_Bmsy and F_Fmsy, the mean of (peel - full)/full in each peel's last year. A peel that
        failed, or that lost a prior on depletion with its years, is left out; NaN if all are.
    warnings : tuple of Message
    """

    peels: tuple[Peel, ...] = field(repr=False)
    mohn_rho: dict[str, float]
    warnings: tuple[Message, ...]


@dataclass(frozen=True)
class Prediction:
    """A peel's prediction of the index named `index`, in the year after the peel's last."""

    index: str
    year: int
    observed: float
    predicted: float
    # The last value observed before that year.
    naive: float


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Result):
    """Each peel's prediction of the next year's indices, from that year's catch or effort.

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
def retrospective(
    fit: Estimate, peels: int = 5, *, progress: Progress = no_progress
) -> Retrospective:
    """Refit without the last 1, 2... calendar years, observed or not, and give Mohn's rho.

    Parameters
    ----------
    fit : Fit or Assessment
    peels : int

    Returns
    -------
    Retrospective
    """
    refits, warnings = _run_peels(fit, peels, progress)
    # A peel that lost a prior differs from the full fit by that, which is no measure of bias.
    years_without_prior = [peel.last_year for peel in refits if _lost_a_prior(peel)]
    if years_without_prior:
        warnings.append(Message("peels_without_prior", years=years_without_prior))
    peel_statuses = []
    for peel in refits:
        if peel.fit is not None and not _lost_a_prior(peel):
            peel_statuses.append(peel.fit.yearly_status())

    full_status = fit.yearly_status()
    rho = {name: _mohn_rho(name, full_status, peel_statuses) for name in ("B_Bmsy", "F_Fmsy")}
    biased = [name for name, value in rho.items() if abs(value) > RHO_LIMIT]
    if biased:
        warnings.append(Message("retrospective_bias", names=biased, limit=RHO_LIMIT))
    return Retrospective(tuple(refits), rho, tuple(warnings))


@numerics()
def hindcast(fit: Estimate, peels: int = 5, *, progress: Progress = no_progress) -> Hindcast:
    """Predict each of the last years' indices from the years before. On effort, the index is CPUE.

    Parameters
    ----------
    fit : Fit or Assessment
    peels : int

    Returns
    -------
    Hindcast
    """
    refits, warnings = _run_peels(fit, peels, progress)
    full_status = fit.yearly_status()
    predictions: list[Prediction] = []
    for peel in reversed(refits):
        if peel.fit is not None:
            predictions += _predict_next_year(peel.fit, full_status, fit.data.catch)

    years_without_prior = [peel.last_year for peel in refits if _lost_a_prior(peel)]
    if years_without_prior:
        warnings.append(Message("hindcast_without_prior", years=years_without_prior))
    if not predictions:
        warnings.append(Message("nothing_to_hindcast"))

    mase_by_index = {}
    for name in full_status.indices:
        index_predictions = [prediction for prediction in predictions if prediction.index == name]
        if index_predictions:
            mase_by_index[name] = _mase(index_predictions)
    return Hindcast(_mase(predictions), mase_by_index, tuple(predictions), tuple(warnings))


def is_unbiased(result: Retrospective) -> bool | None:
    """The checklist's line: whether Mohn's rho is within its limit and no peel failed.

    None if priors on the years removed leave nothing to compare.
    """
    if any(warning.code == "retrospective_bias" for warning in result.warnings):
        return False
    errors = [peel.error.code for peel in result.peels if peel.error]
    if any(code != "refit_needs_depletion" for code in errors):
        return False
    return None if math.isnan(result.mohn_rho["B_Bmsy"]) else True


def _lost_a_prior(peel: Peel) -> bool:
    """Whether a prior on depletion went with the years removed."""
    if peel.fit is None:
        return False
    return any(warning.code == "depletion_dropped" for warning in peel.fit.warnings)


def _mohn_rho(quantity: str, full_status: YearlyStatus, peel_statuses: list[YearlyStatus]) -> float:
    """The mean over peels of peel/full - 1 in the peel's last year, for B_Bmsy or F_Fmsy."""
    relative_errors = []
    for peel_status in peel_statuses:
        last_row = len(peel_status.year) - 1
        ratio = getattr(peel_status, quantity)[last_row] / getattr(full_status, quantity)[last_row]
        # A closed year has no ratio of mortalities.
        if np.isfinite(ratio):
            relative_errors.append(ratio - 1)
    return float(np.mean(relative_errors)) if relative_errors else math.nan


def _predict_next_year(
    peel_fit: Estimate, full_status: YearlyStatus, catch: Array
) -> Iterator[Prediction]:
    """For the year after the peel's last, each index that was observed then and earlier.

    `catch` is that of the full data. The prediction is the draws' median, without process error.
    """
    draws = peel_fit.stock_draws()
    next_row = len(peel_fit.data)
    measured = _measured_in_year(draws, full_status, catch, next_row)
    for name, index in full_status.indices.items():
        earlier = index.values[:next_row]
        earlier = earlier[~np.isnan(earlier)]
        observed = float(index.values[next_row])
        if len(earlier) and earlier[-1] > 0 and observed > 0 and name in draws.q:
            predicted = float(draws.median(draws.q[name] * measured[name]))
            yield Prediction(
                index=name,
                year=int(full_status.year[next_row]),
                observed=observed,
                # An extinct stock's index must still have a logarithm.
                predicted=max(predicted, 1e-300),
                naive=float(earlier[-1]),
            )


def _measured_in_year(
    draws: Draws, status: YearlyStatus, catch: Array, row: int
) -> Mapping[str, Array]:
    """The biomass that each index measures in that row's year, for each draw that begins it."""
    if status.measured_in_year is not None:
        return status.measured_in_year(draws, row)
    if status.effort is None:
        trajectory = draws.dynamics.under_catch(draws, catch[[row]], None)
    else:
        trajectory = draws.dynamics.under_effort(draws, status.effort[[row]], None)
    return {name: biomass_at(trajectory, index.timing)[0] for name, index in status.indices.items()}


def _mase(predictions: list[Prediction]) -> float:
    """Σ|ln(predicted/observed)| over Σ|ln(naive/observed)|; NaN without predictions."""
    model_errors = np.log([point.predicted / point.observed for point in predictions])
    naive_errors = np.log([point.naive / point.observed for point in predictions])
    return float(np.abs(model_errors).sum() / np.abs(naive_errors).sum())


def _run_peels(fit: Estimate, peels: int, progress: Progress) -> tuple[list[Peel], list[Message]]:
    """The refits without the last 1, 2... years, and a warning if any of them failed."""
    n_peels = count("peels", peels, 1, min(MAX_PEELS, len(fit.data) - 1))
    cache = _PEELS.setdefault(fit, {})
    refits = []
    for n_removed in range(1, n_peels + 1):
        if n_removed not in cache:
            cache[n_removed] = _refit(fit, int(fit.data.year[-1]) - n_removed)
        refits.append(cache[n_removed])
        progress(n_removed, peels)
    warnings = []
    failed_years = [peel.last_year for peel in refits if peel.fit is None]
    if failed_years:
        warnings.append(Message("peels_failed", years=failed_years))
    return refits, warnings


def _refit(fit: Estimate, last_year: int) -> Peel:
    try:
        result = fit.refit(fit.recipe.data.until(last_year))
    except BiomasaError as error:
        return Peel(last_year, None, error.message)
    if result.status == "not_converged":
        return Peel(last_year, None, Message("not_converged"))
    return Peel(last_year, result, None)
