"""Maximum-likelihood estimates of the delay model's A1, A2 and B, for a given delay.

This is the step with which D'Attellis (1980) ends. The likelihood is that of `delay_likelihood`.
It can have several maxima, so a grid supplies a start for each of a range of A2, and Fisher's
scoring, damped after Marquardt, climbs from them all.

The search counts time in periods, and y and u in their root mean squares. So nothing in it depends
on the data's units.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, count, finite, no_progress, non_negative, positive
from biomasa.arrays import Array, Mask, floats, numerics
from biomasa.messages import EstimationError, InputError, Message
from biomasa.regulator.delay_likelihood import PARAMETERS, DelayLikelihood, Score
from biomasa.regulator.delay_model import is_stable
from biomasa.regulator.identification import MAX_ITERATIONS, first_observation_warnings
from biomasa.regulator.innovations import Whiteness, whiteness_tests
from biomasa.regulator.linear_quadratic import checked_series, checked_variances
from biomasa.results import Result

MAX_ORDER = 20
MAX_PERIODS = 10_000
MIN_OBSERVATIONS = 10
# With fewer, the large-sample standard errors are too small.
_FEW_OBSERVATIONS = 50

# The grid: rates a period, and the share of the noise that is the process's.
_GRID_A2 = (-3, -1.5, -0.8, -0.4, -0.2, -0.07, 0, 0.07, 0.2, 0.4, 0.8, 1.5, 3)
_GRID_A1_PLUS_A2 = (-6, -3, -2, -1.3, -0.8, -0.5, -0.3, -0.15, -0.06, -0.02, 0.05)
_GRID_PROCESS_SHARE = (0.05, 0.5, 0.95)
# At this rate a deviation is gone long before the next observation.
_MAX_RATE = 20.0
_MIN_VARIANCE = 1e-10
_LOWER = np.array([-_MAX_RATE, -_MAX_RATE, -np.inf, _MIN_VARIANCE, _MIN_VARIANCE])
_UPPER = np.array([_MAX_RATE, _MAX_RATE, np.inf, np.inf, np.inf])

# A climb has converged when a full step promises less than this fall in the deviance.
_DEVIANCE_TOLERANCE = 1e-6
# After these iterations, a climb whose deviance is this far behind the best is given up.
_GRACE_ITERATIONS = 25
_HOPELESS_DEVIANCE = 20.0
# The 95% points of the normal and of chi-squared with one degree of freedom.
_Z_95 = 1.959964
_CHI_SQUARED_95 = _Z_95**2
# An eigenvalue of the information, scaled to a unit diagonal, that counts as zero.
_SINGULAR = 1e-10


@dataclass(frozen=True, eq=False, repr=False)
class IdentifiedDelay(Result):
    """The estimates, in the units of the data and of `period`.

    Attributes
    ----------
    estimates, std_errors : dict
        Of A1, A2, B, Q and R. A standard error is NaN for one that is given, or on a bound.
    predicted : ndarray, shape (periods,)
        Each y from those before it; NaN where y is missing.
    log_likelihood : float
    iterations : int
    converged, identifiable : bool
        Unless both hold, the estimates are only where the search stopped.
    tests : tuple of Whiteness
    warnings : tuple of Message
    """

    estimates: dict[str, float]
    std_errors: dict[str, float]
    predicted: Array
    log_likelihood: float
    iterations: int
    converged: bool
    identifiable: bool
    tests: tuple[Whiteness, ...]
    warnings: tuple[Message, ...]


@dataclass(eq=False)
class _Climb:
    """Damped scoring from one start."""

    trial: Array
    score: Score
    is_estimated: Mask
    damping: float = 1e-3
    iterations: int = 0

    @property
    def is_free(self) -> Mask:
        """The estimated parameters, less any that the gradient presses against a bound."""
        held_low = (self.trial <= _LOWER) & (self.score.gradient < 0)
        held_high = (self.trial >= _UPPER) & (self.score.gradient > 0)
        is_free: Mask = self.is_estimated & ~held_low & ~held_high
        return is_free

    def scaled_information(self, is_included: Mask) -> tuple[Array, Array]:
        """That of some parameters with a unit diagonal, and the scales that make it so."""
        information = self.score.information[np.ix_(is_included, is_included)]
        scales = np.sqrt(np.maximum(np.diag(information), 1e-100))
        return information / np.outer(scales, scales), scales

    def step(self, damping: float) -> Array:
        is_free = self.is_free
        information, scales = self.scaled_information(is_free)
        damped = information + damping * np.eye(len(scales))
        step = np.zeros_like(self.trial)
        step[is_free] = np.linalg.solve(damped, self.score.gradient[is_free] / scales) / scales
        return step

    @property
    def converged(self) -> bool:
        return float(self.step(_SINGULAR) @ self.score.gradient) < _DEVIANCE_TOLERANCE

    def proposal(self) -> Array:
        return floats(np.clip(self.trial + self.step(self.damping), _LOWER, _UPPER))

    def consider(self, trial: Array, score: Score) -> None:
        """Move there if it is better. Damp more if it gains little of what it promised."""
        step = trial - self.trial
        promised = float(step @ (2 * self.score.gradient - self.score.information @ step))
        gained = self.score.deviance - score.deviance
        self.iterations += 1
        if gained > 0:
            self.trial = trial
            self.score = score
        if gained <= max(promised / 4, 0):
            self.damping = min(self.damping * 5, 1e12)
        elif gained > promised * 3 / 4:
            self.damping = max(self.damping / 5, _SINGULAR)

    def std_errors(self) -> Array:
        """From the inverse of the information; all NaN if it is singular.

        A variance at zero is still unknown, so it counts, unless it makes the information singular.
        """
        std_errors = np.full(len(self.trial), np.nan)
        for is_included in (self.is_estimated, self.is_free):
            information, scales = self.scaled_information(is_included)
            if np.linalg.eigvalsh(information)[0] > _SINGULAR:
                std_errors[is_included] = np.sqrt(np.diag(np.linalg.inv(information))) / scales
                break
        std_errors[~self.is_free] = np.nan
        return std_errors


@numerics()
def identify_delay(
    y: ArrayLike,
    u: ArrayLike,
    *,
    tau: float,
    order: int = 3,
    period: float = 1.0,
    variances: Sequence[float] | None = None,
    initial_mean: float = 0.0,
    max_iterations: int = 300,
    progress: Progress = no_progress,
) -> IdentifiedDelay:
    """Estimate A1, A2 and B of dx/dt = A1 x + A2 x(t - tau) + B u.

    Parameters
    ----------
    y, u : array_like
        As for `kalman_filter`.
    tau, period : float
        The delay, and the time between observations. With tau = 0, A2 is held at 0.
    order : int
        Of Paynter's approximation.
    variances : (Q, R, S0), optional
        By default Q and R are estimated, and S0 is the mean square of y.
    initial_mean : float
    max_iterations : int
        Of each climb.
    """
    y, u = checked_series(y, u)
    u = np.append(u[:-1], 0.0)
    tau_in_periods = non_negative("tau", tau) / positive("period", period)
    order = count("order", order, 1, MAX_ORDER)
    max_iterations = count("max_iterations", max_iterations, 2, MAX_ITERATIONS)
    initial_mean = finite("initial_mean", initial_mean)
    given_variances = None if variances is None else checked_variances(variances)
    _check_data(y, u, tau, period)

    y_scale = math.sqrt(np.nanmean(y * y))
    u_scale = math.sqrt(np.mean(u * u))
    units = np.array([1 / period, 1 / period, y_scale / u_scale / period, y_scale**2, y_scale**2])
    S0 = y_scale**2 if given_variances is None else given_variances[2]
    likelihood = DelayLikelihood(
        y / y_scale, u / u_scale, tau_in_periods, order, initial_mean / y_scale, S0 / y_scale**2
    )
    is_estimated = np.array([True, tau > 0, True, variances is None, variances is None])
    starts = _starts(likelihood)
    if given_variances is not None:
        starts[:, 3:] = np.array(given_variances[:2]) / y_scale**2
    climbs = _climb_from(starts, likelihood, is_estimated, max_iterations, progress)
    best = _best_of(climbs)

    estimates = dict(zip(PARAMETERS, (best.trial * units).tolist(), strict=True))
    std_errors = dict(zip(PARAMETERS, (best.std_errors() * units).tolist(), strict=True))
    needed = ("A1", "A2", "B") if tau else ("A1", "B")
    identifiable = all(math.isfinite(std_errors[name]) for name in needed)
    innovations, innovation_variances = likelihood.innovations(best.trial[None])
    is_observed = ~np.isnan(y)
    n_observations = int(is_observed.sum())
    predicted = y.copy()
    predicted[is_observed] -= y_scale * innovations[:, 0]
    standardised = y.copy()
    standardised[is_observed] = innovations[:, 0] / np.sqrt(innovation_variances[:, 0])
    tests, _ = whiteness_tests(standardised)

    warnings = []
    if given_variances is not None:
        warnings += first_observation_warnings(y, initial_mean, given_variances)
        warnings += _variance_warnings(standardised)
    if not identifiable:
        warnings.append(Message("delay_unidentifiable"))
    elif not best.converged:
        warnings.append(Message("not_converged"))
    else:
        warnings += _rival_warnings(best, climbs, units)
        warnings += _estimate_warnings(estimates, std_errors, tau)
        at_zero = [PARAMETERS[i] for i in np.flatnonzero(is_estimated & ~best.is_free)]
        if at_zero:
            warnings.append(Message("delay_variance_at_zero", names=at_zero))
        if not all(test.white for test in tests):
            warnings.append(Message("delay_not_white"))
        if 0 < tau < period:
            warnings.append(Message("delay_under_a_period"))
        if n_observations < _FEW_OBSERVATIONS:
            warnings.append(Message("delay_few_observations", found=n_observations))
    return IdentifiedDelay(
        estimates=estimates,
        std_errors=std_errors,
        predicted=predicted,
        log_likelihood=-best.score.deviance / 2 - n_observations * math.log(y_scale),
        iterations=best.iterations,
        converged=best.converged,
        identifiable=identifiable,
        tests=tests,
        warnings=tuple(warnings),
    )


def _check_data(y: Array, u: Array, tau: float, period: float) -> None:
    observed_periods = np.flatnonzero(~np.isnan(y))
    if len(y) > MAX_PERIODS:
        raise InputError("too_many_periods", limit=MAX_PERIODS)
    if len(observed_periods) < MIN_OBSERVATIONS:
        raise InputError("delay_too_short", found=len(observed_periods), needed=MIN_OBSERVATIONS)
    span = observed_periods[-1] * period
    if tau >= span:
        raise InputError("delay_beyond_series", tau=tau, span=span)
    if 0 < tau < 1e-6 * period:
        raise InputError("delay_negligible", tau=tau, period=period)
    if not u[: observed_periods[-1]].any():
        raise EstimationError("delay_needs_effort")
    if np.nanmin(y) == np.nanmax(y):
        raise EstimationError("delay_needs_change")


def _starts(likelihood: DelayLikelihood) -> Array:
    """For each A2 of the grid, the best trial that has it.

    The innovations are linear in B, so a regression gives B, and its residuals the noise's scale.
    """
    grid_A2 = _GRID_A2 if likelihood.tau else (0,)
    grid = itertools.product(grid_A2, _GRID_A1_PLUS_A2, _GRID_PROCESS_SHARE)
    trials = np.array([(total - A2, A2, 0, share, 1 - share) for A2, total, share in grid])
    without_effort, F = likelihood.innovations(trials)
    trials[:, 2] = 1
    effort_effect = without_effort - likelihood.innovations(trials)[0]
    B = np.sum(without_effort * effort_effect / F, axis=0) / np.sum(effort_effect**2 / F, axis=0)
    noise_scale = np.mean((without_effort - B * effort_effect) ** 2 / F, axis=0) + _MIN_VARIANCE
    deviance = len(F) * np.log(noise_scale) + np.log(F).sum(axis=0)
    trials[:, 2] = B
    trials[:, 3:] *= noise_scale[:, None]

    deviance_by_A2 = np.where(np.isfinite(deviance), deviance, np.inf).reshape(len(grid_A2), -1)
    trials_by_A2 = trials.reshape(len(grid_A2), -1, len(PARAMETERS))
    starts = trials_by_A2[np.arange(len(grid_A2)), deviance_by_A2.argmin(axis=1)]
    return floats(np.clip(np.nan_to_num(starts), _LOWER, _UPPER))


def _climb_from(
    starts: Array,
    likelihood: DelayLikelihood,
    is_estimated: Mask,
    max_iterations: int,
    progress: Progress,
) -> list[_Climb]:
    """A climb from each start. They advance together, in one pass of the filter."""
    climbs = []
    for start, score in zip(starts, likelihood.scores(starts), strict=True):
        if math.isfinite(score.deviance):
            climbs.append(_Climb(start, score, is_estimated))
    if not climbs:
        raise EstimationError("diverges")
    active = climbs
    for iteration in range(max_iterations):
        active = [climb for climb in active if not climb.converged]
        if iteration >= _GRACE_ITERATIONS:
            limit = min(climb.score.deviance for climb in climbs) + _HOPELESS_DEVIANCE
            active = [climb for climb in active if climb.score.deviance < limit]
        if not active:
            break
        proposals = np.array([climb.proposal() for climb in active])
        scores = likelihood.scores(proposals)
        for climb, proposal, score in zip(active, proposals, scores, strict=True):
            climb.consider(proposal, score)
        progress(len(climbs) - len(active), len(climbs))
    return climbs


def _best_of(climbs: Sequence[_Climb]) -> _Climb:
    """The one with the least deviance, unless its rates are fast.

    An oscillation too fast for the observations can mimic a slow one (aliasing). Fast rates
    therefore yield to the slowest maximum that does not fit significantly worse.
    """

    def deviance(climb: _Climb) -> float:
        """Of two climbs at one maximum, the one that has converged wins."""
        return climb.score.deviance + (0 if climb.converged else 100 * _DEVIANCE_TOLERANCE)

    def speed(climb: _Climb) -> float:
        return float(np.abs(climb.trial[:2]).sum())

    best = min(climbs, key=deviance)
    if speed(best) <= math.pi:
        return best
    limit = best.score.deviance + _CHI_SQUARED_95
    rivals = [climb for climb in climbs if climb.converged and climb.score.deviance < limit]
    return min(rivals, key=speed, default=best)


def _rival_warnings(best: _Climb, climbs: Sequence[_Climb], units: Array) -> list[Message]:
    """Another point that the likelihood ratio accepts, though the standard errors exclude it."""
    for other in sorted(climbs, key=lambda climb: climb.score.deviance):
        fits_as_well = other.score.deviance - best.score.deviance < _CHI_SQUARED_95
        distance = np.abs(other.trial - best.trial) / best.std_errors()
        if fits_as_well and (distance[:3] > 3).any():
            A1, A2, B, _, _ = other.trial * units
            return [Message("delay_rival_maximum", A1=A1, A2=A2, B=B)]
    return []


def _estimate_warnings(
    estimates: dict[str, float], std_errors: dict[str, float], tau: float
) -> list[Message]:
    A1, A2, B = estimates["A1"], estimates["A2"], estimates["B"]
    warnings = []
    # A rate may well be near zero, so each is judged against the larger of the two.
    largest_rate = max(abs(A1), abs(A2))
    sizes = {"A1": largest_rate, "A2": largest_rate, "B": abs(B)}
    imprecise = [name for name, size in sizes.items() if _Z_95 * std_errors[name] > size]
    if imprecise:
        warnings.append(Message("delay_imprecise", names=imprecise))
    if tau == 0:
        warnings.append(Message("note_delay_of_zero"))
    elif "A2" not in imprecise and abs(A2) < _Z_95 * std_errors["A2"]:
        warnings.append(Message("note_delay_not_shown"))
    if B > 0 and "B" not in imprecise:
        warnings.append(Message("effort_raises_biomass"))
    if not is_stable(A1, A2, tau):
        warnings.append(Message("delay_estimate_unstable"))
    return warnings


def _variance_warnings(standardised_innovations: Array) -> list[Message]:
    """With the right variances their mean square is 1, with a standard error of √(2/n)."""
    ratio = float(np.nanmean(standardised_innovations**2))
    std_error = math.sqrt(2 / np.count_nonzero(~np.isnan(standardised_innovations)))
    largest_factor = max(math.exp(3 * std_error), 1.5)
    if 1 / largest_factor < ratio < largest_factor:
        return []
    return [Message("delay_variances_misfit", ratio=ratio)]
