"""What the advice rests on: a production fit, or the paper's adaptive identifier."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from biomasa.arguments import (
    Array,
    Progress,
)
from biomasa.messages import BiomasaError, EstimationError, InputError, Message
from biomasa.production import Fit, fit
from biomasa.production.least_squares.settings import resolve
from biomasa.regulator.identification import identify
from biomasa.regulator.linearised import Linear, Variances
from biomasa.series import Series
from biomasa.series.yearly import per_effort


@dataclass(frozen=True, eq=False)
class Basis:
    parameters: dict[str, float]
    # The fit whose checklist judges the advice; None if the data could not be fitted.
    fit: Fit | None
    warnings: list[Message]
    variances: Variances | None = None
    # Of the adaptive scheme alone: the model that it filters with, and its refits.
    model: Linear | None = None
    history: Array | None = None


def from_fit(fitted: Fit, variances: Variances | None) -> Basis:
    if fitted.status == "not_converged":
        raise EstimationError("not_converged")
    if "q" not in fitted.parameters:
        raise InputError("needs_effort")
    return Basis(fitted.parameters, fitted, [*fitted.warnings, *_disagreement(fitted)], variances)


def _fit_if_possible(
    series: Series, condition: str, model: str | float | None = None
) -> Fit | None:
    try:
        found = fit(series, condition=condition, model=model)
    except BiomasaError:
        return None
    return None if found.status == "not_converged" else found


def _disagreement(fitted: Fit) -> list[Message]:
    """A warning if `fit`, left to itself, would condition these data on catch."""
    if fitted.settings.condition == "catch" or resolve(fitted.recipe.data).condition == "effort":
        return []
    other = _fit_if_possible(fitted.recipe.data, "catch", fitted.settings.model)
    here, there = (
        Message("no_estimate_there")
        if each is None
        else Message("msy_and_status", msy=each.parameters["MSY"], **each.stock_status)
        for each in (fitted, other)
    )
    return [Message("conditioning_differs", here=here, there=there)]


def from_identifier(
    series: Series, fitted: Fit | None, given: Variances | None, progress: Progress
) -> Basis:
    """The logistic stock that the paper's identifier finds around the series' means.

    It has no checklist, but it cannot learn more from the data than a fit can, so one judges it.
    """
    effort = series.driving_effort()
    cpue = per_effort(series.catch, effort)
    pairs = np.flatnonzero(~np.isnan(cpue[1:] + cpue[:-1]))
    if len(pairs) < 5:
        raise InputError("too_few_years", found=len(pairs) + 1, needed=6)
    U0, f0 = float(np.nanmean(cpue)), float(effort.mean())
    # In shares of the means, the stopping rule does not depend on units.
    y, u = cpue / U0 - 1, effort / f0 - 1
    if not (np.nanstd(y) > 1e-9 and np.std(u) > 1e-9):
        raise EstimationError("unidentifiable")
    X = np.column_stack([y[pairs], u[pairs]])
    half = max(float(np.var(y[pairs + 1] - X @ np.linalg.lstsq(X, y[pairs + 1])[0])) / 2, 1e-12)
    Q, R, S0 = (half, half, 1.0) if given is None else (v / U0**2 for v in given)
    found = identify(
        y, u, variances=(Q, R, S0), alpha_bounds=(0, 1), beta_bounds=(-math.inf, 0),
        sequential=True, progress=progress,
    )  # fmt: skip
    if not found.identifiable:
        raise EstimationError("unidentifiable")
    alpha, beta = found.alpha, found.beta * U0 / f0
    if not (0 < alpha < 1 and beta < 0):
        raise EstimationError("no_stock_behind", alpha=alpha, beta=beta)
    rate = -math.log(alpha)
    q = -beta * rate / ((1 - alpha) * U0)
    b, a = rate + q * f0, rate * q / U0
    parameters = {"B0": U0 / q, "K": b / a, "MSY": b * b / (4 * a), "q": q, "n": 2.0}
    size = (U0 / q) ** 2
    return Basis(
        parameters,
        fitted or _fit_if_possible(series, "effort"),
        [*series.warnings, *found.warnings, Message("yearly_cpue_bias")],
        (Q * size, R * size, S0 * size),
        Linear(U0 / q, f0, alpha, beta / q),
        found.history * [1, 1, 1, U0 / f0, U0],
    )
