"""From a real catch and effort series to next year's effort."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import (
    Array,
    Integers,
    Progress,
    no_progress,
    non_negative,
    numerics,
)
from biomasa.messages import Message
from biomasa.production import Fit, fit
from biomasa.production.dynamics import fish_at
from biomasa.production.least_squares.checklist import doubts, starts_collapsed
from biomasa.production.simulation import single_stock
from biomasa.regulator.basis import Basis, from_fit, from_identifier
from biomasa.regulator.linear import checked_variances, checked_weights, optimal_gain
from biomasa.regulator.linearised import Track, at_target, track
from biomasa.regulator.noise import Whiteness, tests_of
from biomasa.regulator.safeguards import CLOSURE, carried_forward, limited
from biomasa.results import Result, keeps_inputs
from biomasa.series import Series
from biomasa.series.given import as_series
from biomasa.series.yearly import fished_years, per_effort

# The linear model is trusted this near the target, as a share of it.
_NEAR = 0.3


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Result):
    """Next year's effort, in the unit of the data's, and what it rests on.

    Attributes
    ----------
    recommended_effort : float
    unconstrained_effort : float
        The same before any closure, the limit on change and the floor at zero.
    expected_catch : float
        Next year's, at the recommended effort.
    target_biomass, target_effort : float
    year : ndarray, shape (years + 1,)
        The data's years and the next.
    biomass, biomass_sd : ndarray, shape (years + 1,)
        At the start of each year: filtered, and in the last predicted.
    observed_biomass, effort : ndarray, shape (years,)
        CPUE over q, and the data's effort.
    parameters : dict
        K, MSY, q and n of the production model.
    alpha, beta, gain : float
        The linear model at the target, and L of u = -L p.
    variances : (Q, R, S0)
        In squared units of biomass, or of CPUE if adaptive.
    history : ndarray or None
        For the adaptive scheme, as `Identified.history`, in units of CPUE.
    tests : tuple of Whiteness
    warnings : tuple of Message
    data : Series
    doubts : tuple of str
        The grave lines of the checklist that the data's fit fails, and "msy" if it does not
        determine MSY. With any, a rise is held to 15% unless `max_change` is given.
    lowest_status : float
        The lowest estimate of B/Bmsy as the year begins. Under 0.3 the advice is to close.
    fit : Fit or None
        The production fit behind the advice; None if adaptive.
    """

    recommended_effort: float
    unconstrained_effort: float
    expected_catch: float
    target_biomass: float
    target_effort: float
    year: Integers = field(repr=False)
    biomass: Array = field(repr=False)
    biomass_sd: Array = field(repr=False)
    observed_biomass: Array = field(repr=False)
    effort: Array = field(repr=False)
    parameters: dict[str, float]
    alpha: float
    beta: float
    gain: float
    variances: tuple[float, float, float]
    history: Array | None = field(repr=False)
    tests: tuple[Whiteness, ...] = field(repr=False)
    warnings: tuple[Message, ...]
    data: Series = field(repr=False)
    doubts: tuple[str, ...] = ()
    lowest_status: float = math.nan
    fit: Fit | None = field(repr=False, default=None)


@keeps_inputs
@numerics()
def regulate(
    data: Series | Fit,
    *,
    target: float | Mapping[str, float] = 1.0,
    weights: Sequence[float] = (1.0, 1.0),
    max_change: float | None = None,
    variances: Sequence[float] | None = None,
    adaptive: bool = False,
    progress: Progress = no_progress,
) -> Advice:
    """Recommend the effort that steers the stock to a target equilibrium.

    Parameters
    ----------
    data : Series or Fit
        A series is first fitted with the Schaefer model.
    target : float or mapping
        The target's B/Bmsy, or one of "B/Bmsy", "B/K", "biomass" and "effort" with its value.
    weights : (biomass, effort)
        Of the squared *relative* deviations from the target, so they have no units.
    max_change : float, optional
        The largest change from last year's effort, as a share of it. Without it, a doubtful fit
        may raise effort by 15% at most. Below 0.3 Bmsy the advice is to close, whatever it is.
    variances : (Q, R, S0), optional
        In squared units of biomass (of CPUE if adaptive). By default estimated.
    adaptive : bool
        Identify alpha and beta anew with each year, as D'Attellis and Gregorio (1979) do, in
        place of the production fit.

    Returns
    -------
    Advice
    """
    series, fitted = (data.data, data) if isinstance(data, Fit) else (as_series(data), None)
    series = fished_years(series, on_catch=False)
    effort, costs = series.driving_effort(), checked_weights(weights)
    given = None if variances is None else checked_variances(variances)
    limit = None if max_change is None else non_negative("max_change", max_change)
    if adaptive:
        basis = from_identifier(series, fitted, given, progress)
    else:
        basis = from_fit(fitted or fit(series, condition="effort"), given)
    parameters, q = basis.parameters, basis.parameters["q"]
    aim = at_target(single_stock(parameters), q, target)
    observed = per_effort(series.catch, effort) / q
    found = track(basis.model or aim, observed, effort, parameters["B0"], basis.variances)
    coming = max(float(found.biomass[-1]), 0.0)

    # The gain is found for relative deviations, and then put in the data's units.
    gain = aim.f0 / aim.p0 * float(optimal_gain(aim.alpha, aim.beta * aim.f0 / aim.p0, costs))
    wanted = aim.f0 - gain * (coming - aim.p0)
    reasons = ["converged"] if basis.fit is None else doubts(basis.fit)
    lowest = _lowest_status(basis, found, observed, effort)
    advised = 0.0 if lowest < CLOSURE else limited(wanted, effort, aim.f0, limit, bool(reasons))

    tests, notes = tests_of(found.standard_innovations)
    if lowest < CLOSURE and basis.fit is not None and starts_collapsed(basis.fit):
        notes.append(Message("closure_rests_on_start"))
    if abs(coming - aim.p0) > _NEAR * aim.p0:
        notes.append(Message("far_from_target", ratio=coming / aim.p0))
    if not all(test.white for test in tests):
        notes.append(Message("not_white"))
    # By the production model itself: far from the target the linear one overshoots.
    ahead = single_stock({**parameters, "B0": max(coming, 1e-12 * aim.p0)})
    Q, R, S0 = (variance * (q * q if adaptive else 1.0) for variance in found.variances)
    return Advice(
        recommended_effort=advised,
        unconstrained_effort=wanted,
        expected_catch=float(fish_at(ahead, np.array([[q * advised]])).catch[0, 0]),
        target_biomass=aim.p0,
        target_effort=aim.f0,
        year=np.append(series.year, series.year[-1] + 1),
        biomass=np.maximum(found.biomass, 0),
        biomass_sd=np.sqrt(found.variance),
        observed_biomass=observed,
        effort=effort,
        parameters={name: parameters[name] for name in ("K", "MSY", "q", "n")},
        alpha=aim.alpha,
        beta=aim.beta,
        gain=gain,
        variances=(Q, R, S0),
        history=basis.history,
        tests=tests,
        warnings=(*basis.warnings, *found.warnings, *notes),
        data=series,
        doubts=tuple(reasons),
        lowest_status=lowest,
        fit=None if adaptive else basis.fit,
    )


def _lowest_status(basis: Basis, found: Track, observed: Array, effort: Array) -> float:
    """B/Bmsy as next year begins: by the filter, by the production model, or by the fit."""
    parameters, last_seen = basis.parameters, np.flatnonzero(~np.isnan(observed))[-1]
    F = parameters["q"] * effort[last_seen:]
    carried = carried_forward(parameters, found.seen[last_seen], F)
    lowest = max(min(float(found.biomass[-1]), carried), 0) / float(
        single_stock(parameters).Bmsy[0]
    )
    return lowest if basis.fit is None else min(lowest, basis.fit.stock_status["B_Bmsy"])
