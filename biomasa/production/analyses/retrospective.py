"""What the assessment would have said with the last years removed, and how well it predicted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from weakref import WeakKeyDictionary

import numpy as np

from biomasa.arguments import Progress, count, no_progress
from biomasa.arrays import Array, numerics
from biomasa.messages import BiomasaError, Message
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
    index: str
    year: int
    observed: float
    predicted: float
    # The last value observed before that year.
    naive: float


@dataclass(frozen=True, eq=False, repr=False)
class Hindcast(Result):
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
    refits, warnings = _peel(fit, peels, progress)
    full = fit.yearly_status()
    # Such a peel differs from the full fit by a prior, so the difference is no measure of bias.
    if years := [peel.last_year for peel in refits if _lost_a_prior(peel)]:
        warnings.append(Message("peels_without_prior", years=years))
    peeled = [peel.fit.yearly_status() for peel in refits if peel.fit and not _lost_a_prior(peel)]
    rho = {name: _mohn_rho(name, full, peeled) for name in ("B_Bmsy", "F_Fmsy")}
    if biased := [name for name, value in rho.items() if abs(value) > RHO_LIMIT]:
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
    refits, warnings = _peel(fit, peels, progress)
    full = fit.yearly_status()
    predictions = [
        prediction
        for peel in reversed(refits)
        if peel.fit is not None
        for prediction in _predictions(peel.fit, full, fit.data.catch)
    ]
    if years := [peel.last_year for peel in refits if _lost_a_prior(peel)]:
        warnings.append(Message("hindcast_without_prior", years=years))
    names = full.indices
    by_index = {n: _mase(own) for n in names if (own := [p for p in predictions if p.index == n])}
    warnings += [] if predictions else [Message("nothing_to_hindcast")]
    return Hindcast(_mase(predictions), by_index, tuple(predictions), tuple(warnings))


def is_unbiased(result: Retrospective) -> bool | None:
    """The checklist's line. None if priors on the years removed leave nothing to compare."""
    if any(warning.code == "retrospective_bias" for warning in result.warnings):
        return False
    errors = [peel.error.code for peel in result.peels if peel.error]
    if any(code != "refit_needs_depletion" for code in errors):
        return False
    return None if math.isnan(result.mohn_rho["B_Bmsy"]) else True


def _lost_a_prior(peel: Peel) -> bool:
    return peel.fit is not None and any(w.code == "depletion_dropped" for w in peel.fit.warnings)


def _mohn_rho(name: str, full: YearlyStatus, peeled: list[YearlyStatus]) -> float:
    ratios = [getattr(peel, name)[-1] / getattr(full, name)[len(peel.year) - 1] for peel in peeled]
    # A closed year has no ratio of mortalities.
    known = [ratio - 1 for ratio in ratios if np.isfinite(ratio)]
    return float(np.mean(known)) if known else math.nan


def _predictions(peel: Estimate, full: YearlyStatus, catch: Array) -> Iterator[Prediction]:
    """For the year after the peel's last, each index that was observed then and earlier."""
    draws, ahead = peel.stock_draws(), len(peel.data)
    if full.effort is None:
        path = draws.dynamics.under_catch(draws, catch[[ahead]], None)
    else:
        path = draws.dynamics.under_effort(draws, full.effort[[ahead]], None)
    for name, index in full.indices.items():
        earlier = index.values[:ahead][~np.isnan(index.values[:ahead])]
        observed = float(index.values[ahead])
        if len(earlier) and earlier[-1] > 0 and observed > 0 and name in draws.q:
            expected = float(draws.median(draws.q[name] * path.biomass_at(index.timing))[0])
            year = int(full.year[ahead])
            yield Prediction(name, year, observed, max(expected, 1e-300), float(earlier[-1]))


def _mase(predictions: list[Prediction]) -> float:
    model = np.abs(np.log([p.predicted / p.observed for p in predictions])).sum()
    return float(model / np.abs(np.log([p.naive / p.observed for p in predictions])).sum())


def _peel(fit: Estimate, peels: int, progress: Progress) -> tuple[list[Peel], list[Message]]:
    known, refits = _PEELS.setdefault(fit, {}), []
    for removed in range(1, count("peels", peels, 1, min(MAX_PEELS, len(fit.data) - 1)) + 1):
        if removed not in known:
            known[removed] = _refit(fit, int(fit.data.year[-1]) - removed)
        refits.append(known[removed])
        progress(removed, peels)
    failed = [peel.last_year for peel in refits if peel.fit is None]
    return refits, [Message("peels_failed", years=failed)] if failed else []


def _refit(fit: Estimate, last_year: int) -> Peel:
    try:
        result = fit.refit(fit.recipe.data.until(last_year))
    except BiomasaError as error:
        return Peel(last_year, None, error.message)
    if result.status == "not_converged":
        return Peel(last_year, None, Message("not_converged"))
    return Peel(last_year, result, None)
