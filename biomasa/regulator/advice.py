"""From a real catch and effort series to next year's effort."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from biomasa.arguments import Progress, choice, no_progress, non_negative, positive
from biomasa.arrays import Array, Integers, numerics
from biomasa.messages import BiomasaError, EstimationError, InputError, Message
from biomasa.production import Fit, fit
from biomasa.production.dynamics import Stock, fish_at
from biomasa.production.least_squares.checklist import doubts, starts_collapsed
from biomasa.production.least_squares.settings import resolve_fit_settings
from biomasa.production.simulation import single_stock
from biomasa.reading.frames import as_series
from biomasa.regulator.identification import identify
from biomasa.regulator.innovations import Whiteness, tests_of
from biomasa.regulator.kalman import forward, smooth
from biomasa.regulator.linear_quadratic import (
    checked_variances,
    checked_weights,
    discretise,
    optimal_gain,
)
from biomasa.results import Result, keeps_inputs
from biomasa.series import Series
from biomasa.series.yearly import fished_years, per_effort

TARGETS = ("B/Bmsy", "B/K", "biomass", "effort")
# Q, R and S0.
Variances = tuple[float, float, float]


@dataclass(frozen=True)
class Linear:
    """The model around (p0, f0). It observes c p + d u: the year's mean, or else its start."""

    p0: float
    f0: float
    alpha: float
    beta: float
    c: float = 1.0
    d: float = 0.0


def at_target(stock: Stock, q: float, target: float | Mapping[str, float]) -> Linear:
    named = dict(target) if isinstance(target, Mapping) else {"B/Bmsy": target}
    if len(named) != 1:
        raise InputError("not_choice", name="target", value=", ".join(named), choices=TARGETS)
    ((kind, value),) = named.items()
    K, R, e = float(stock.K[0]), float(stock.R[0]), float(stock.e[0])
    value = positive("target", value)
    if choice("target", kind, TARGETS) == "effort":
        p0 = float(stock.equilibrium(np.array([q * value]))[0])
        if not p0 > 1e-9 * K:
            raise InputError("no_equilibrium", effort=value, limit=R / e / q if e > 1e-9 else value)
    else:
        p0 = value * {"B/Bmsy": float(stock.Bmsy[0]), "B/K": K, "biomass": 1.0}[kind]
        if p0 >= K * (1 - 1e-9):
            raise InputError("target_above_k", biomass=p0, K=K)
    A, B = -R * (p0 / K) ** e, -q * p0
    c = math.expm1(A) / A
    f0 = float(stock.production(np.array([p0]))[0]) / (q * p0)
    return Linear(p0, f0, *discretise(A, B), c, B * (c - 1) / A)


@dataclass(frozen=True, eq=False)
class Track:
    """Biomass as the filter has it. Arrays have a value a year, and then one for the next."""

    # As each year begins; the linear model can make it negative.
    biomass: Array
    variance: Array
    # The mean of each year of data, as CPUE sees it.
    seen: Array
    standard_innovations: Array
    variances: Variances
    warnings: list[Message]


def track(
    model: Linear, observed: Array, effort: Array, B0: float, given: Variances | None
) -> Track:
    """Filter the `observed` biomass, with the likeliest variances unless they are given."""
    u, start, warnings = effort - model.f0, B0 - model.p0, list[Message]()
    # Dividing by c leaves an observation of the state itself, with variance R/c².
    y = (observed - model.p0 - model.d * u) / model.c
    Q, R, S0 = given or _most_likely(y, model.beta * u, model, start, warnings)
    found = smooth(y, model.beta * u, model.alpha, (Q, R / model.c**2, S0), start)
    coming = model.alpha * found.filtered[-1] + model.beta * u[-1]
    return Track(
        model.p0 + np.append(found.filtered, coming),
        np.append(found.filtered_variance, model.alpha**2 * found.filtered_variance[-1] + Q),
        model.p0 + model.c * found.filtered + model.d * u,
        found.innovations / np.sqrt(found.innovation_variance),
        (Q, R, S0),
        warnings,
    )


def _most_likely(
    y: Array, drive: Array, model: Linear, start: float, warnings: list[Message]
) -> tuple[float, float, float]:
    """Q and R of greatest likelihood, on ever finer grids of their logarithms."""
    S0, least, most = model.p0**2, -7.0, 1.0
    centre, half = np.full(2, (least + most) / 2), (most - least) / 2
    for _ in range(10):
        axes = np.clip(centre[:, None] + half * np.linspace(-1, 1, 17), least, most)
        grid = np.array(np.meshgrid(*axes)).reshape(2, -1)
        Q, R = S0 * 10**grid
        mean, S, _, _ = forward(y, drive, model.alpha, (Q, R / model.c**2, S0 + 0 * Q), start)
        S = S + R / model.c**2
        loss = np.nansum(np.log(S) + (y[:, None] - mean) ** 2 / S, axis=0)
        centre, half = grid[:, np.argmin(loss)], half / 3
    if names := [name for name, value in zip("QR", centre, strict=True) if value < least + 0.01]:
        warnings.append(Message("variance_at_zero", names=names))
    return float(S0 * 10 ** centre[0]), float(S0 * 10 ** centre[1]), S0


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
    if (
        fitted.settings.condition == "catch"
        or resolve_fit_settings(fitted.recipe.data).condition == "effort"
    ):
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


# Below this share of Bmsy the fishery is closed: the usual limit for a production model.
CLOSURE = 0.3
# A doubtful fit can ask for a hundredfold effort. At this pace the data can correct it in time.
CAUTIOUS_RISE = 0.15


def limited(
    wanted: float, effort: Array, target: float, max_change: float | None, is_doubtful: bool
) -> float:
    """The wanted effort, within the limits on its change from the last of `effort`."""
    rise = fall = math.inf if max_change is None else max_change
    if max_change is None and is_doubtful:
        rise = CAUTIOUS_RISE
    last = float(effort[-1])
    # After a closed year there is no effort to take a share of. The last open year's stands in,
    # or the target's if that is less.
    base = last or min(float(effort[effort > 0][-1]), target)
    return max(min(max(wanted, last - fall * base), last + rise * base), 0.0)


def carried_forward(parameters: Mapping[str, float], mean_biomass: float, F: Array) -> float:
    """Biomass after the years of F, from its mean in the first, by the production model.

    The linear model would not do: it has a collapsed stock rebound as fast as a healthy one.
    """
    halves = np.repeat(F, 2)[1:, None]
    stock = single_stock({**parameters, "B0": max(mean_biomass, 1e-12 * parameters["K"])})
    return float(fish_at(stock, halves, span=0.5).biomass[-1, 0])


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
