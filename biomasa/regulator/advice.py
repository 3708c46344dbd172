"""Next year's effort for a real stock, by the Kalman filter and the linear-quadratic regulator.

`regulate` takes four steps:

1. Estimate the production model: by a fit, or by the adaptive identifier.
2. Linearise it at the target equilibrium.
3. Filter CPUE/q with that linear model, to predict biomass as next year begins.
4. Apply the regulator's feedback to the prediction, and then the safeguards: closure of a
   depleted stock, and limits on the change of effort.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import Progress, choice, no_progress, non_negative, positive
from biomasa.arrays import Array, Integers, numerics
from biomasa.messages import BiomasaError, EstimationError, InputError, Message
from biomasa.messages.guesses import READING_GUESSED
from biomasa.production import Fit, fit
from biomasa.production.dynamics import Stock, fish_at
from biomasa.production.least_squares.checklist import starts_collapsed
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.simulation import single_stock
from biomasa.reading.frames import as_series
from biomasa.regulator.identification import identify
from biomasa.regulator.innovations import Whiteness, whiteness_tests
from biomasa.regulator.kalman import filter_and_smooth, filter_forward
from biomasa.regulator.linear_quadratic import (
    Variances,
    checked_variances,
    checked_weights,
    discretise,
    optimal_gain,
)
from biomasa.results import Result, keeps_inputs
from biomasa.series import Series
from biomasa.series.yearly import fished_years, per_effort

TARGETS = ("B/Bmsy", "B/K", "biomass", "effort")
# Below this B/Bmsy the fishery is closed: the usual limit for a production model.
CLOSURE_STATUS = 0.3
# A doubtful fit can ask for a hundredfold effort. At this pace the data can correct it in time.
CAUTIOUS_RISE = 0.15
# The linear model is trusted this near the target, as a share of it.
_LINEAR_RANGE = 0.3
# The range of log10 Q and log10 R that is searched, in units of the squared equilibrium biomass.
_MIN_LOG_VARIANCE = -7.0
_MAX_LOG_VARIANCE = 1.0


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
    if isinstance(data, Fit):
        series = data.data
        fitted = data
    else:
        series = as_series(data)
        fitted = None
    series = fished_years(series, on_catch=False)
    effort = series.driving_effort()
    weights = checked_weights(weights)
    fixed_variances = None if variances is None else checked_variances(variances)
    if max_change is not None:
        max_change = non_negative("max_change", max_change)

    # 1 and 2: the production model, and its linearisation at the target.
    if adaptive:
        estimate = _estimate_adaptively(series, fitted, fixed_variances, progress)
    else:
        estimate = _estimate_from_fit(fitted or fit(series, condition="effort"), fixed_variances)
    parameters = estimate.parameters
    q = parameters["q"]
    model = _linearise_at_target(single_stock(parameters), q, target)

    # 3: the filter.
    observed_biomass = per_effort(series.catch, effort) / q
    filter_model = estimate.filter_model or model
    filtered = _filter_biomass(
        filter_model, observed_biomass, effort, parameters["B0"], estimate.variances
    )
    next_biomass = max(float(filtered.start_biomass[-1]), 0.0)

    # 4: the feedback. Its gain is solved for relative deviations, then put in the data's units.
    relative_beta = model.beta * model.effort / model.biomass
    gain = model.effort / model.biomass * float(optimal_gain(model.alpha, relative_beta, weights))
    unconstrained_effort = model.effort - gain * (next_biomass - model.biomass)

    fit_doubts = ["converged"] if estimate.fit is None else list(estimate.fit.doubts)
    # Effort relative to its target does not depend on the stock's size.
    fit_doubts = [doubt for doubt in fit_doubts if doubt != "scale_unknown"]
    # A guess about the file is for the user to check, and changes no number.
    is_doubtful = bool(set(fit_doubts) - {READING_GUESSED})
    lowest_status = _lowest_status(estimate, filtered, observed_biomass, effort)
    must_close = lowest_status < CLOSURE_STATUS
    if must_close:
        recommended_effort = 0.0
    else:
        recommended_effort = limit_change(
            unconstrained_effort, effort, model.effort, max_change, is_doubtful=is_doubtful
        )

    tests, test_warnings = whiteness_tests(filtered.standardised_innovations)
    warnings = [*estimate.warnings, *filtered.warnings, *test_warnings]
    if must_close and estimate.fit is not None and starts_collapsed(estimate.fit):
        warnings.append(Message("closure_rests_on_start"))
    if abs(next_biomass - model.biomass) > _LINEAR_RANGE * model.biomass:
        warnings.append(Message("far_from_target", ratio=next_biomass / model.biomass))
    if not all(test.white for test in tests):
        warnings.append(Message("not_white"))

    # The catch is by the production model itself: far from the target the linear one overshoots.
    next_stock = single_stock({**parameters, "B0": max(next_biomass, 1e-12 * model.biomass)})
    expected_catch = fish_at(next_stock, np.array([[q * recommended_effort]])).catch[0, 0]
    # The adaptive scheme's variances are reported in squared units of CPUE.
    variance_scale = q * q if adaptive else 1.0
    Q, R, S0 = (variance * variance_scale for variance in filtered.variances)
    return Advice(
        recommended_effort=recommended_effort,
        unconstrained_effort=unconstrained_effort,
        expected_catch=float(expected_catch),
        target_biomass=model.biomass,
        target_effort=model.effort,
        year=np.append(series.year, series.year[-1] + 1),
        biomass=np.maximum(filtered.start_biomass, 0),
        biomass_sd=np.sqrt(filtered.start_variance),
        observed_biomass=observed_biomass,
        effort=effort,
        parameters={name: parameters[name] for name in ("K", "MSY", "q", "n")},
        alpha=model.alpha,
        beta=model.beta,
        gain=gain,
        variances=(Q, R, S0),
        history=estimate.refit_history,
        tests=tests,
        warnings=tuple(warnings),
        data=series,
        doubts=tuple(fit_doubts),
        lowest_status=lowest_status,
        fit=None if adaptive else estimate.fit,
    )


# 1. The production model


@dataclass(frozen=True, eq=False)
class _ProductionEstimate:
    """What the advice rests on: a production fit, or the adaptive identifier's estimates."""

    parameters: dict[str, float]
    # The fit whose checklist judges the advice; None if the data could not be fitted.
    fit: Fit | None
    warnings: list[Message]
    # In squared units of biomass; None to estimate them.
    variances: Variances | None = None
    # Of the adaptive scheme alone: the model that it filters with, and its refits.
    filter_model: _LinearisedStock | None = None
    refit_history: Array | None = None


def _estimate_from_fit(fitted: Fit, variances: Variances | None) -> _ProductionEstimate:
    if fitted.status == "not_converged":
        raise EstimationError("not_converged")
    if "q" not in fitted.parameters:
        raise InputError("needs_effort")
    warnings = [*fitted.warnings, *_conditioning_warnings(fitted)]
    return _ProductionEstimate(fitted.parameters, fitted, warnings, variances)


def _fit_if_possible(
    series: Series, condition: str, model: str | float | None = None
) -> Fit | None:
    try:
        fitted = fit(series, condition=condition, model=model)
    except BiomasaError:
        return None
    return None if fitted.status == "not_converged" else fitted


def _conditioning_warnings(fitted: Fit) -> list[Message]:
    """A warning with both answers if `fit`, left to itself, would condition these data on catch."""
    data = fitted.recipe.data
    if fitted.settings.condition == "catch" or resolve_fit_settings(data).condition == "effort":
        return []
    fitted_on_catch = _fit_if_possible(data, "catch", fitted.settings.model)
    warning = Message(
        "conditioning_differs", here=_msy_and_status(fitted), there=_msy_and_status(fitted_on_catch)
    )
    return [warning]


def _msy_and_status(fitted: Fit | None) -> Message:
    if fitted is None:
        return Message("no_estimate_there")
    return Message("msy_and_status", msy=fitted.parameters["MSY"], **fitted.stock_status)


def _estimate_adaptively(
    series: Series, fitted: Fit | None, cpue_variances: Variances | None, progress: Progress
) -> _ProductionEstimate:
    """The Schaefer stock that the identifier of D'Attellis and Gregorio (1979) finds.

    It takes the series' mean CPUE and mean effort for an equilibrium. It has no checklist, but it
    cannot learn more from the data than a fit can, so a fit judges it.
    """
    effort = series.driving_effort()
    cpue = per_effort(series.catch, effort)
    pairs = np.flatnonzero(~np.isnan(cpue[1:] + cpue[:-1]))
    if len(pairs) < 5:
        raise InputError("too_few_years", found=len(pairs) + 1, needed=6)
    mean_cpue = float(np.nanmean(cpue))
    mean_effort = float(effort.mean())
    # In shares of the means, the stopping rule does not depend on units.
    y = cpue / mean_cpue - 1
    u = effort / mean_effort - 1
    if not (np.nanstd(y) > 1e-9 and np.std(u) > 1e-9):
        raise EstimationError("unidentifiable")

    if cpue_variances is None:
        # Process and observation noise get half each of a regression's residual variance.
        regressors = np.column_stack([y[pairs], u[pairs]])
        coefficients = np.linalg.lstsq(regressors, y[pairs + 1])[0]
        residual_variance = float(np.var(y[pairs + 1] - regressors @ coefficients))
        Q = R = max(residual_variance / 2, 1e-12)
        S0 = 1.0
    else:
        Q, R, S0 = (variance / mean_cpue**2 for variance in cpue_variances)
    identified = identify(
        y,
        u,
        variances=(Q, R, S0),
        alpha_bounds=(0, 1),
        beta_bounds=(-math.inf, 0),
        sequential=True,
        progress=progress,
    )
    if not identified.identifiable:
        raise EstimationError("unidentifiable")
    alpha = identified.alpha
    cpue_beta = identified.beta * mean_cpue / mean_effort
    parameters = _schaefer_parameters(alpha, cpue_beta, mean_cpue, mean_effort)

    q = parameters["q"]
    mean_biomass = mean_cpue / q
    variance_scale = mean_biomass**2
    return _ProductionEstimate(
        parameters=parameters,
        fit=fitted or _fit_if_possible(series, "effort"),
        warnings=[*series.warnings, *identified.warnings, Message("yearly_cpue_bias")],
        variances=(Q * variance_scale, R * variance_scale, S0 * variance_scale),
        filter_model=_LinearisedStock(mean_biomass, mean_effort, alpha, cpue_beta / q),
        # Its last two columns, beta and the state, go back to units of CPUE.
        refit_history=identified.history * [1, 1, 1, mean_cpue / mean_effort, mean_cpue],
    )


def _schaefer_parameters(
    alpha: float, cpue_beta: float, cpue: float, effort: float
) -> dict[str, float]:
    """The stock dB/dt = b B - a B² - q f B from its linear model of CPUE at this equilibrium."""
    if not (0 < alpha < 1 and cpue_beta < 0):
        raise EstimationError("no_stock_behind", alpha=alpha, beta=cpue_beta)
    return_rate = -math.log(alpha)
    q = -cpue_beta * return_rate / ((1 - alpha) * cpue)
    b = return_rate + q * effort
    a = return_rate * q / cpue
    return {"B0": cpue / q, "K": b / a, "MSY": b * b / (4 * a), "q": q, "n": 2.0}


# 2. The linear model


@dataclass(frozen=True)
class _LinearisedStock:
    """The linear model in the deviations p and u from an equilibrium `biomass` and `effort`.

    CPUE/q observes c p + d u. That is the year's mean deviation, or by default that at its start.
    """

    biomass: float
    effort: float
    alpha: float
    beta: float
    c: float = 1.0
    d: float = 0.0


def _linearise_at_target(
    stock: Stock, q: float, target: float | Mapping[str, float]
) -> _LinearisedStock:
    """Near the target dp/dt = A p + B u, whose mean over a year gives c and d."""
    biomass = _target_biomass(stock, q, target)
    effort = float(stock.production(np.array([biomass]))[0]) / (q * biomass)
    depletion = biomass / float(stock.K[0])
    A = -float(stock.R[0]) * depletion ** float(stock.e[0])
    B = -q * biomass
    alpha, beta = discretise(A, B)
    c = math.expm1(A) / A
    d = B * (c - 1) / A
    return _LinearisedStock(biomass, effort, alpha, beta, c, d)


def _target_biomass(stock: Stock, q: float, target: float | Mapping[str, float]) -> float:
    """The equilibrium biomass that the `target` of `regulate` names, between zero and K."""
    targets = dict(target) if isinstance(target, Mapping) else {"B/Bmsy": target}
    if len(targets) != 1:
        raise InputError("not_choice", name="target", value=", ".join(targets), choices=TARGETS)
    ((kind, value),) = targets.items()
    value = positive("target", value)
    K = float(stock.K[0])
    if choice("target", kind, TARGETS) == "effort":
        biomass = float(stock.equilibrium(np.array([q * value]))[0])
        if not biomass > 1e-9 * K:
            exponent = float(stock.e[0])
            crash_effort = float(stock.R[0]) / exponent / q if exponent > 1e-9 else value
            raise InputError("no_equilibrium", effort=value, limit=crash_effort)
        return biomass
    biomass = value * {"B/Bmsy": float(stock.Bmsy[0]), "B/K": K, "biomass": 1.0}[kind]
    if biomass >= K * (1 - 1e-9):
        raise InputError("target_above_k", biomass=biomass, K=K)
    return biomass


# 3. The filter


@dataclass(frozen=True, eq=False)
class _FilteredBiomass:
    """Biomass by the Kalman filter. The linear model can make it negative."""

    # (years + 1,): as each year of data begins, and then predicted for the next.
    start_biomass: Array
    start_variance: Array
    # (years,): the mean of each year, as CPUE sees it.
    mean_biomass: Array
    standardised_innovations: Array
    variances: Variances
    warnings: list[Message]


def _filter_biomass(
    model: _LinearisedStock,
    observed_biomass: Array,
    effort: Array,
    B0: float,
    variances: Variances | None,
) -> _FilteredBiomass:
    """Filter CPUE/q from a prior mean of B0. Without `variances`, by maximum likelihood."""
    u = effort - model.effort
    effort_effect = model.beta * u
    initial_mean = B0 - model.biomass
    # Dividing by c leaves an observation of the state itself, with variance R/c².
    y = (observed_biomass - model.biomass - model.d * u) / model.c
    warnings: list[Message] = []
    if variances is None:
        variances, warnings = _maximum_likelihood_variances(y, effort_effect, model, initial_mean)
    Q, R, S0 = variances
    states = filter_and_smooth(y, effort_effect, model.alpha, (Q, R / model.c**2, S0), initial_mean)
    next_deviation = model.alpha * states.filtered[-1] + effort_effect[-1]
    next_variance = model.alpha**2 * states.filtered_variance[-1] + Q
    return _FilteredBiomass(
        start_biomass=model.biomass + np.append(states.filtered, next_deviation),
        start_variance=np.append(states.filtered_variance, next_variance),
        mean_biomass=model.biomass + model.c * states.filtered + model.d * u,
        standardised_innovations=states.innovations / np.sqrt(states.innovation_variance),
        variances=variances,
        warnings=warnings,
    )


def _maximum_likelihood_variances(
    y: Array, effort_effect: Array, model: _LinearisedStock, initial_mean: float
) -> tuple[Variances, list[Message]]:
    """The Q and R that maximise the innovations' likelihood, and a warning if either is near zero.

    The search is on ever finer grids of their logarithms. S0 is fixed and vague: its standard
    deviation is the whole equilibrium biomass.
    """
    S0 = model.biomass**2
    best = np.full(2, (_MIN_LOG_VARIANCE + _MAX_LOG_VARIANCE) / 2)
    half_width = (_MAX_LOG_VARIANCE - _MIN_LOG_VARIANCE) / 2
    for _ in range(10):
        axes = best[:, None] + half_width * np.linspace(-1, 1, 17)
        axes = np.clip(axes, _MIN_LOG_VARIANCE, _MAX_LOG_VARIANCE)
        grid = np.array(np.meshgrid(*axes)).reshape(2, -1)
        Q, R = S0 * 10**grid
        y_variance = R / model.c**2
        trial_variances = (Q, y_variance, np.full_like(Q, S0))
        forward = filter_forward(y, effort_effect, model.alpha, trial_variances, initial_mean)
        innovations = y[:, None] - forward.predicted
        innovation_variance = forward.predicted_variance + y_variance
        terms = np.log(innovation_variance) + innovations**2 / innovation_variance
        deviance = np.nansum(terms, axis=0)
        best = grid[:, np.argmin(deviance)]
        half_width /= 3

    log_Q, log_R = best
    near_zero = []
    for name, log_variance in (("Q", log_Q), ("R", log_R)):
        if log_variance < _MIN_LOG_VARIANCE + 0.01:
            near_zero.append(name)
    warnings = [Message("variance_at_zero", names=near_zero)] if near_zero else []
    return (float(S0 * 10**log_Q), float(S0 * 10**log_R), S0), warnings


# 4. The safeguards


def _lowest_status(
    estimate: _ProductionEstimate,
    filtered: _FilteredBiomass,
    observed_biomass: Array,
    effort: Array,
) -> float:
    """The lowest B/Bmsy as next year begins: by the filter, the production model or the fit."""
    parameters = estimate.parameters
    last_observed = np.flatnonzero(~np.isnan(observed_biomass))[-1]
    F = parameters["q"] * effort[last_observed:]
    by_production_model = project_from_midyear(parameters, filtered.mean_biomass[last_observed], F)
    by_filter = float(filtered.start_biomass[-1])
    Bmsy = float(single_stock(parameters).Bmsy[0])
    status = max(min(by_filter, by_production_model), 0) / Bmsy
    if estimate.fit is None:
        return status
    return min(status, estimate.fit.stock_status["B_Bmsy"])


def project_from_midyear(parameters: Mapping[str, float], mean_biomass: float, F: Array) -> float:
    """Biomass at the end of the years of F, from its mean in the first, by the production model.

    The linear model would not do: it has a collapsed stock rebound as fast as a healthy one.
    """
    F_by_half_year = np.repeat(F, 2)[1:, None]
    stock = single_stock({**parameters, "B0": max(mean_biomass, 1e-12 * parameters["K"])})
    return float(fish_at(stock, F_by_half_year, span=0.5).biomass[-1, 0])


def limit_change(
    proposed_effort: float,
    past_effort: Array,
    target_effort: float,
    max_change: float | None,
    is_doubtful: bool,
) -> float:
    """The proposed effort, held within a share `max_change` of last year's and not below zero.

    Without `max_change` there is no limit, but that a doubtful fit may rise by `CAUTIOUS_RISE`.
    """
    if max_change is None:
        max_fall = math.inf
        max_rise = CAUTIOUS_RISE if is_doubtful else math.inf
    else:
        max_fall = max_rise = max_change
    last_effort = float(past_effort[-1])
    reference_effort = last_effort
    if last_effort == 0:
        # After a closed year there is no effort to take a share of. The last open year's stands
        # in, or the target's if that is less.
        reference_effort = min(float(past_effort[past_effort > 0][-1]), target_effort)
    lower_limit = last_effort - max_fall * reference_effort
    upper_limit = last_effort + max_rise * reference_effort
    return max(min(max(proposed_effort, lower_limit), upper_limit), 0.0)
