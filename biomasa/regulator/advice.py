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
    choice,
    no_progress,
    non_negative,
    numerics,
    positive,
)
from biomasa.messages import BiomasaError, EstimationError, InputError, Message
from biomasa.production import Fit, fit
from biomasa.production.dynamics import Stock, fish_at
from biomasa.production.least_squares.checklist import doubts, starts_collapsed
from biomasa.production.least_squares.settings import resolve
from biomasa.production.simulation import single_stock
from biomasa.regulator.filtering import forward, smooth
from biomasa.regulator.identification import identify
from biomasa.regulator.linear import checked_variances, checked_weights, discretise, optimal_gain
from biomasa.regulator.noise import Whiteness, tests_of
from biomasa.regulator.safeguards import CLOSURE, carried_forward, limited
from biomasa.series import Series
from biomasa.series.yearly import as_series, per_effort

TARGETS = ("B/Bmsy", "B/K", "biomass", "effort")
# The linear model is trusted this near the target, as a share of it.
_NEAR = 0.3


@dataclass(frozen=True, eq=False)
class Advice:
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


@dataclass(frozen=True)
class _Linear:
    """The model around (p0, f0). It observes c p + d u: the year's mean, or else its start."""

    p0: float
    f0: float
    alpha: float
    beta: float
    c: float = 1.0
    d: float = 0.0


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
    series = data.data if isinstance(data, Fit) else as_series(data)
    effort, costs = series.driving_effort(), checked_weights(weights)
    given = None if variances is None else checked_variances(variances)
    cpue = per_effort(series.catch, effort)
    limit = None if max_change is None else non_negative("max_change", max_change)
    history, fitted = None, data if isinstance(data, Fit) else None
    if adaptive:
        parameters, watched, given, history, warnings = _identified(cpue, effort, given, progress)
        warnings = [*series.warnings, *warnings]
        fitted = fitted or _fit_if_possible(series, "effort")
    else:
        fitted = fitted or fit(series, condition="effort")
        if fitted.status == "not_converged":
            raise EstimationError("not_converged")
        if "q" not in fitted.parameters:
            raise InputError("needs_effort")
        parameters, warnings = fitted.parameters, [*fitted.warnings, *_disagreement(fitted)]
    # The adaptive scheme has no checklist, but it cannot learn more from the data than a fit can.
    reasons = ["converged"] if fitted is None else doubts(fitted)
    q = parameters["q"]
    aim = _at_target(single_stock(parameters), q, target)
    model = watched if adaptive else aim
    u = effort - model.f0
    # Dividing by c leaves an observation of the state itself, with variance R/c².
    y, start = (cpue / q - model.p0 - model.d * u) / model.c, parameters["B0"] - model.p0
    Q, R, S0 = given or _most_likely(y, model.beta * u, model, start, warnings)
    found = smooth(y, model.beta * u, model.alpha, (Q, R / model.c**2, S0), start)
    coming = model.p0 + model.alpha * found.filtered[-1] + model.beta * u[-1]
    spread = np.append(found.filtered_variance, model.alpha**2 * found.filtered_variance[-1] + Q)

    gain = aim.f0 / aim.p0 * float(optimal_gain(aim.alpha, aim.beta * aim.f0 / aim.p0, costs))
    deviation = max(coming, 0) - aim.p0
    wanted = aim.f0 - gain * deviation
    last_seen = np.flatnonzero(~np.isnan(cpue))[-1]
    seen = model.p0 + model.c * found.filtered[last_seen] + model.d * u[last_seen]
    carried = carried_forward(parameters, seen, q * effort[last_seen:])
    Bmsy = float(single_stock(parameters).Bmsy[0])
    lowest = min(max(coming, 0) / Bmsy, carried / Bmsy)
    if fitted is not None:
        lowest = min(lowest, fitted.stock_status["B_Bmsy"])
    advised = 0.0 if lowest < CLOSURE else limited(wanted, effort, aim.f0, limit, bool(reasons))
    tests, notes = tests_of(found.innovations / np.sqrt(found.innovation_variance))
    if lowest < CLOSURE and fitted is not None and starts_collapsed(fitted):
        notes.append(Message("closure_rests_on_start"))
    if abs(deviation) > _NEAR * aim.p0:
        notes.append(Message("far_from_target", ratio=max(coming, 0) / aim.p0))
    if not all(test.white for test in tests):
        notes.append(Message("not_white"))
    # By the production model itself: far from the target the linear one overshoots.
    ahead = single_stock({**parameters, "B0": max(coming, 1e-12 * aim.p0)})
    unit = q * q if adaptive else 1.0
    return Advice(
        recommended_effort=advised,
        unconstrained_effort=float(wanted),
        expected_catch=float(fish_at(ahead, np.array([[q * advised]])).catch[0, 0]),
        target_biomass=aim.p0,
        target_effort=aim.f0,
        year=np.append(series.year, series.year[-1] + 1),
        biomass=np.maximum(np.append(model.p0 + found.filtered, coming), 0),
        biomass_sd=np.sqrt(spread),
        observed_biomass=cpue / q,
        effort=effort,
        parameters={name: parameters[name] for name in ("K", "MSY", "q", "n")},
        alpha=aim.alpha,
        beta=aim.beta,
        gain=gain,
        variances=(Q * unit, R * unit, S0 * unit),
        history=history,
        tests=tests,
        warnings=(*warnings, *notes),
        data=series,
        doubts=tuple(reasons),
        lowest_status=lowest,
        fit=None if adaptive else fitted,
    )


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
    if fitted.settings.condition == "catch" or resolve(fitted.data).condition == "effort":
        return []
    other = _fit_if_possible(fitted.data, "catch", fitted.settings.model)
    here, there = (
        Message("no_estimate_there")
        if each is None
        else Message("msy_and_status", msy=each.parameters["MSY"], **each.stock_status)
        for each in (fitted, other)
    )
    return [Message("conditioning_differs", here=here, there=there)]


def _at_target(stock: Stock, q: float, target: float | Mapping[str, float]) -> _Linear:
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
    return _Linear(p0, f0, *discretise(A, B), c, B * (c - 1) / A)


def _most_likely(
    y: Array, drive: Array, model: _Linear, start: float, warnings: list[Message]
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


def _identified(
    cpue: Array, effort: Array, given: tuple[float, float, float] | None, progress: Progress
) -> tuple[dict[str, float], _Linear, tuple[float, float, float], Array, list[Message]]:
    """The logistic stock that the paper's identifier finds around the series' means."""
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
    history = found.history * [1, 1, 1, U0 / f0, U0]
    warnings = [*found.warnings, Message("yearly_cpue_bias")]
    model = _Linear(U0 / q, f0, alpha, beta / q)
    return parameters, model, (Q * size, R * size, S0 * size), history, warnings
