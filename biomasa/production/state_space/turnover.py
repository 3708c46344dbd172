"""Whether the data suggest a stock that renews itself too fast for a yearly step.

The posterior cannot say, for it explains such data by a large, slow stock with good and bad years.
So this looks at how soon the index forgets past fishing. Near an equilibrium, x = ln B follows

    dx/dt = constant - a x - F E(t) + noise

where E is effort over its mean, F the mean fishing mortality, and a the rate at which the stock
recovers: r B/K in Schaefer's model. For a given a, the logarithm of an index is then a regression
on an exponentially weighted sum of past effort, with errors that are AR(1) plus white noise. The
test is the likelihood ratio of the best fast stock to the best slow one.

Effort is taken as catch over index, so two other things look like a stock that responds at once.

- An error in the index moves the two in opposite ways. But it looks the same forwards and backwards
  in time, and a stock responds only to the past. The second difference of ln E takes it up.
- Under a steady catch, effort rises because the stock falls, whatever its speed. So the fast stock
  must also fit better than ln index = constant - ln E.
"""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from biomasa.arrays import Array, Mask, floats
from biomasa.series import Index

# The values of a, a year. A slow stock takes over a year to make up half of a loss.
_RECOVERY_RATES = np.array([0.05, 0.12, 0.25, 0.5, 1.0, 1.5, 2.5, 4.0])
_IS_FAST = _RECOVERY_RATES >= 1
# A slow stock cannot bear a mean F above this, and a fast one would hardly show a lesser one.
_DIVIDING_F = 0.5
# Of the variance of a year's process error to that of the index's error.
_VARIANCE_RATIOS = np.array([0.0, 0.1, 0.4, 1.5, 6.0])
# Each index has seven parameters of its own.
_FEWEST_YEARS = 15
# The columns of the regressions. Every one has the first three.
_CONSTANT, _FIRST_STATE, _SECOND_DIFFERENCE, _PAST_EFFORT, _LOG_INDEX, _LOG_CATCH = range(6)
_NUISANCE = [_CONSTANT, _FIRST_STATE, _SECOND_DIFFERENCE]
# It keeps rounding from deciding between two exact fits.
_LEAST_SUM_OF_SQUARES = 1e-12
# Of the mean effort. It gives a closed year a logarithm.
_LEAST_EFFORT = 0.02
# Twice the log likelihood ratio that is significant at 5%, one-sided.
_CRITICAL_DEVIANCE = 1.645**2


def suggests_fast_stock(catch: Array, indices: Iterable[Index]) -> bool:
    """The indices are of one stock, so their evidence is added up."""
    return sum(evidence_of_fast_stock(catch, index) for index in indices) > _CRITICAL_DEVIANCE


def evidence_of_fast_stock(catch: Array, index: Index) -> float:
    """Twice the log likelihood ratio of a fast stock to its best rival; 0 for a short index."""
    seen = np.flatnonzero((index.values > 0) & (catch > 0))
    if len(seen) < _FEWEST_YEARS:
        return 0.0
    years = np.arange(seen[0], seen[-1] + 1)
    log_index = np.interp(years, seen, np.log(index.values[seen]))
    effort = catch[years] / np.exp(log_index)
    columns = _regression_columns(effort / effort.mean(), log_index, index.timing)
    is_seen = np.zeros(len(years), dtype=bool)
    is_seen[seen - seen[0]] = True
    innovations, log_determinant = _whitened(columns, is_seen)

    def deviance(sum_of_squares: Array) -> Array:
        return floats(len(seen) * np.log(sum_of_squares + _LEAST_SUM_OF_SQUARES) + log_determinant)

    by_rate = deviance(_unexplained_by_past_effort(innovations))
    steady_catch = deviance(_unexplained_by_steady_catch(innovations))
    return float(min(by_rate[~_IS_FAST].min(), steady_catch.min()) - by_rate[_IS_FAST].min())


def _regression_columns(effort: Array, log_index: Array, timing: str) -> Array:
    """Shape (years, rates, columns)."""
    log_effort = np.log(np.maximum(effort, _LEAST_EFFORT))
    second_difference = np.diff(log_effort, 2, prepend=log_effort[0], append=log_effort[-1])
    columns = np.empty((len(effort), len(_RECOVERY_RATES), 6))
    columns[..., _CONSTANT] = 1
    columns[..., _FIRST_STATE] = np.exp(-np.outer(np.arange(len(effort)), _RECOVERY_RATES))
    columns[..., _SECOND_DIFFERENCE] = second_difference[:, None]
    columns[..., _PAST_EFFORT] = _remembered_effort(effort, timing)
    columns[..., _LOG_INDEX] = log_index[:, None]
    columns[..., _LOG_CATCH] = (log_index + log_effort)[:, None]
    return columns


def _remembered_effort(effort: Array, timing: str) -> Array:
    """The solution of dm/dt = E - a m from m = 0, at this timing: shape (years, rates)."""
    persistence = np.exp(-_RECOVERY_RATES)
    added = np.outer(effort, (1 - persistence) / _RECOVERY_RATES)
    at_start = np.zeros((len(effort) + 1, len(_RECOVERY_RATES)))
    for year in range(len(effort)):
        at_start[year + 1] = persistence * at_start[year] + added[year]
    # The mean is from the equation itself, integrated over the year.
    mean: Array = (effort[:, None] - np.diff(at_start, axis=0)) / _RECOVERY_RATES
    return {"start": at_start[:-1], "mean": mean, "end": at_start[1:]}[timing]


def _whitened(columns: Array, is_seen: Mask) -> tuple[Array, Array]:
    """Each column's standardised innovations, by the Kalman filter of the regression's errors.

    Their shape is (rates, ratios, years seen, columns). With them comes the logarithm of the
    determinant of the errors' covariance, shape (rates, ratios).
    """
    persistence = np.exp(-_RECOVERY_RATES)[:, None, None]
    squared_persistence = persistence**2
    process_variance = _VARIANCE_RATIOS[:, None]
    variance = process_variance / (1 - squared_persistence)
    predicted = np.zeros_like(variance)
    innovations, innovation_variances = [], []
    for row, has_value in zip(columns[:, :, None], is_seen, strict=True):
        if has_value:
            innovations.append(row - predicted)
            innovation_variances.append(variance + 1)
            # The index's error has a variance of 1, so the updated variance is also the gain.
            variance = variance / innovation_variances[-1]
            predicted = predicted + variance * innovations[-1]
        predicted = persistence * predicted
        variance = squared_persistence * variance + process_variance
    variances = np.array(innovation_variances)
    standardised = np.array(innovations) / np.sqrt(variances)
    return np.moveaxis(standardised, 0, 2), np.log(variances).sum(axis=0)[..., 0]


def _unexplained_by_past_effort(innovations: Array) -> Array:
    """The least sum of squares with F on its rate's side of `_DIVIDING_F`: (rates, ratios)."""
    # The corner of R is the regression of the index on past effort, both net of the other columns.
    R = _triangular_factor(innovations, _PAST_EFFORT, _LOG_INDEX)
    effort, explained, residual = R[..., -2, -2], R[..., -2, -1], R[..., -1, -1]
    F = np.divide(-explained, effort, out=np.zeros_like(effort), where=effort != 0)
    F = np.where(_IS_FAST[:, None], np.maximum(F, _DIVIDING_F), F.clip(0, _DIVIDING_F))
    return floats(residual**2 + (explained + F * effort) ** 2)


def _unexplained_by_steady_catch(innovations: Array) -> Array:
    """The least sum of squares of ln index + ln E, which is ln catch: shape (rates, ratios)."""
    return _triangular_factor(innovations, _LOG_CATCH)[..., -1, -1] ** 2


def _triangular_factor(innovations: Array, *columns: int) -> Array:
    """The R of the QR decomposition of the nuisance columns, followed by these."""
    return floats(np.linalg.qr(innovations[..., [*_NUISANCE, *columns]], mode="r"))
