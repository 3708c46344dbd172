"""Whether the data support a fit: its warnings, the checklist that sums them up, and remedies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.messages import InputError, Message
from biomasa.production.distributions import f_tail, t_quantile
from biomasa.production.doubts import (
    SHARED_CHECKS,
    check_recent_index,
    check_scale,
    is_scale_unknown,
    shared_doubts,
)
from biomasa.production.least_squares.catch_constraint import is_unstable
from biomasa.production.least_squares.model import MIN_EXPECTED
from biomasa.production.least_squares.parameter_space import B0_COLUMN
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.result import Fit
from biomasa.production.runs import could_fail, with_long_runs

# Each line of the checklist fails when one of its warnings is present.
_WARNINGS_BY_CHECK = {
    "converged": ("not_converged", "catch_shortfall"),
    "off_bounds": ("at_bound", "implausible"),
    "single_minimum": ("multiple_minima", "better_minimum"),
    "contrast": ("low_contrast",),
    "residuals": ("residual_pattern",),
    "determined": ("poorly_determined", "rank_deficient", "early_years_uncovered"),
    **{check: (code,) for check, code in SHARED_CHECKS.items()},
}
# Failing one of these makes the headline numbers themselves doubtful.
_CRITICAL_CHECKS = ("converged", "off_bounds", "single_minimum", "contrast")

# Estimates outside these are implausible. A series seldom begins with the stock already collapsed.
_MIN_B0_OVER_K = 0.1
_MAX_B0_OVER_K = 3.0
_MIN_FMSY = 0.005
_MAX_FMSY = 10.0
_MAX_MSY_OVER_CATCH = 5.0
# Biomass must both fall and rise by this factor for the data to show the production curve.
_MIN_CONTRAST = 1.2
# Abundance responds to fishing if a constant one is rejected at this level.
_CONSTANT_ABUNDANCE_LEVEL = 0.01
# Least squares bears some departure from normality, so that test has a strict level.
NORMALITY_LEVEL = 0.01
# An unknown scale matters if the 95% interval of MSY or of F/Fmsy spans more than this factor.
_WIDEST_ANSWER = 3.0
# With so many years of catch before the first index, the data cannot determine B0.
_UNCOVERED_YEARS = 5


def with_checklist(fit: Fit, *, searched: bool) -> Fit:
    """The fit with its warnings and checklist. Only a search can vouch for a single minimum."""
    warnings = (
        *fit.warnings,
        *_convergence_warnings(fit),
        *_plausibility_warnings(fit),
        *_other_minimum_warnings(fit),
        *_contrast_warnings(fit),
        *_precision_warnings(fit),
        *_scale_warnings(fit),
        *check_recent_index(fit.observations, int(fit.year[-1])),
        *_residual_warnings(fit),
        *_unused_data_warnings(fit),
    )
    codes = {warning.code for warning in warnings}
    checklist: dict[str, bool | None] = {}
    for check, failing_codes in _WARNINGS_BY_CHECK.items():
        checklist[check] = codes.isdisjoint(failing_codes)
    if not searched:
        checklist["single_minimum"] = None
    low_k, high_k = _limits_at_95(fit, "K")
    if checklist["scale_known"] and (low_k == high_k or is_scale_unknown(low_k, high_k)):
        checklist["scale_known"] = None
    if checklist["residuals"] and not _residuals_are_testable(fit):
        checklist["residuals"] = None
    fit = replace(fit, warnings=warnings, checklist=checklist)
    return replace(fit, doubts=tuple(_doubts(fit)))


def _doubts(fit: Fit) -> list[str]:
    """Why the headline numbers are doubtful, as codes; none if they can be relied on.

    They are the critical checks that failed, "rank" if the Jacobian's is deficient, "msy" if MSY
    is undetermined, and those of `production.doubts`.
    """
    codes = [check for check in _CRITICAL_CHECKS if fit.checklist[check] is False]
    if any(warning.code == "rank_deficient" for warning in fit.warnings):
        codes.append("rank")
    if not has_msy_interval(fit) and "MSY" not in fit.settings.fix:
        codes.append("msy")
    return codes + shared_doubts(fit.warnings)


def remarks(fit: Fit) -> dict[str, str]:
    """By quantity, the last that applies of "poor" (poorly determined), "bound" and "fixed"."""
    space = fit._solution.problem.space
    remark_by_name = dict.fromkeys(_poorly_determined(fit), "poor")
    for column in np.flatnonzero(space.on_bound(fit._solution.x)):
        # A bound on B0/K is shown beside B0.
        remark_by_name[space.names[column].split("/")[0]] = "bound"
    for name, error in fit.std_errors.items():
        if np.isnan(error):
            remark_by_name[name] = "fixed"
    return remark_by_name


def has_msy_interval(fit: Fit) -> bool:
    """Whether MSY is identified, with an interval above zero."""
    return fit.intervals["MSY"][0] > 0 and "MSY" not in fit._solution.unidentified


def starts_collapsed(fit: Fit) -> bool:
    """Whether B0/K was estimated, and came out implausibly low."""
    return _estimates_b0(fit) and fit.quantities["B0/K"] < _MIN_B0_OVER_K


def is_exact(fit: Fit) -> bool:
    """Whether the residuals are only rounding, so that tests of them mean nothing."""
    return np.allclose(fit.observations.expected, fit.observations.observed, rtol=1e-7, atol=0)


def _estimates_b0(fit: Fit) -> bool:
    return B0_COLUMN in fit._solution.problem.space.free


# The warnings


def _convergence_warnings(fit: Fit) -> Iterator[Message]:
    """Whether the optimiser converged, inside the bounds, on a path that takes the catches."""
    problem = fit._solution.problem
    x = fit._solution.x
    if fit.status == "not_converged":
        yield Message("not_converged")
        if problem.is_on_catch and is_unstable(problem, x[None], fit.F[None])[0]:
            yield Message("unstable_path")
    for column in np.flatnonzero(problem.space.on_bound(x)):
        yield Message("at_bound", name=problem.space.names[column], value=float(np.exp(x[column])))
    if problem.is_on_catch:
        is_short = fit.expected_catch < 0.999 * fit.data.catch
        if is_short.any():
            yield Message("catch_shortfall", years=fit.year[is_short], limit=fit.settings.max_f)


def _plausibility_warnings(fit: Fit) -> Iterator[Message]:
    """Estimates that are inside the bounds, but that hardly any real stock has."""
    estimates = fit.quantities
    space = fit._solution.problem.space
    msy_over_catch = estimates["MSY"] / np.nanmax(fit.data.catch)
    if msy_over_catch > _MAX_MSY_OVER_CATCH and "MSY" not in space.fixed:
        yield Message("implausible", reason=Message("msy_beyond_catches", times=msy_over_catch))
    if not _MIN_FMSY <= estimates["Fmsy"] <= _MAX_FMSY:
        yield Message("implausible", reason=Message("odd_fmsy", value=estimates["Fmsy"]))
    is_b0_fixed = space.names[B0_COLUMN] in space.fixed
    if not is_b0_fixed and not _MIN_B0_OVER_K <= estimates["B0/K"] <= _MAX_B0_OVER_K:
        yield Message("implausible", reason=Message("odd_b0", value=estimates["B0/K"]))


def _other_minimum_warnings(fit: Fit) -> Iterator[Message]:
    is_from_start = len(fit.iterations) > 0
    for other in fit.other_minima:
        # The search reports its best minimum, so only a fit from the user's start can be beaten.
        is_better = is_from_start and other.objective < fit.objective
        is_opposite = (other.stock_status["B_Bmsy"] > 1) != (fit.stock_status["B_Bmsy"] > 1)
        yield Message(
            "better_minimum" if is_better else "multiple_minima",
            objective=other.objective,
            msy=other.parameters["MSY"],
            biomass=other.stock_status["B_Bmsy"],
            remark=Message("opposite_status") if is_opposite else "",
        )


def _contrast_warnings(fit: Fit) -> Iterator[Message]:
    """Whether abundance is flat, or only moves one way: a one-way trip (Hilborn and Walters 1992).

    A rise or a fall counts only as far as both the fitted and the observed abundance show it.
    """
    problem = fit._solution.problem
    expected = fit.observations.expected
    is_positive = (problem.observed > 0) & (expected > 0)
    year_position = problem.year_position[is_positive]
    if len(year_position) < 3:
        return
    log_residuals = np.log(problem.observed[is_positive] / expected[is_positive])
    log_biomass = np.log(np.fmax(fit.biomass_mean, MIN_EXPECTED))
    # The observations of all the indices, on the scale of biomass.
    log_abundance = log_biomass[year_position] + log_residuals
    observed_trend = _smoothed(log_abundance, year_position)
    # The first year is left out of the fitted trend: a free B0 can always follow it.
    fitted_trend = log_biomass[year_position.min() + 1 : year_position.max() + 1]
    rise = min(_largest_rise(fitted_trend), _largest_rise(observed_trend))
    fall = min(_largest_rise(-fitted_trend), _largest_rise(-observed_trend))

    index_position = problem.index_position[is_positive]
    if (
        max(rise, fall) < _MIN_CONTRAST
        or _constant_abundance_p(fit, log_abundance, log_residuals, index_position)
        > _CONSTANT_ABUNDANCE_LEVEL
    ):
        yield Message("low_contrast", reason=Message("flat_index"))
    elif min(rise, fall) < _MIN_CONTRAST:
        yield Message("low_contrast", reason=Message("one_way_trip"))


def _smoothed(values: Array, year_position: Integers) -> Array:
    """Each observed year's mean, averaged with its two neighbours so that noise is no trend."""
    _, observed_year = np.unique(year_position, return_inverse=True)
    yearly_means = np.bincount(observed_year, values) / np.bincount(observed_year)
    padded = np.pad(yearly_means, 1, mode="edge")
    return floats(padded[:-2] + padded[1:-1] + padded[2:]) / 3


def _largest_rise(log_values: Array) -> float:
    """The largest factor by which a series rises above an earlier value."""
    return float(np.exp(np.max(log_values - np.minimum.accumulate(log_values), initial=0)))


def _constant_abundance_p(
    fit: Fit, log_abundance: Array, log_residuals: Array, index_position: Integers
) -> float:
    """The p-value of the F test of the model against a constant for each index."""
    problem = fit._solution.problem
    counts = np.maximum(np.bincount(index_position), 1)
    index_means = np.bincount(index_position, log_abundance) / counts
    squares_about_constant = np.sum((log_abundance - index_means[index_position]) ** 2)
    squares_about_model = log_residuals @ log_residuals + 1e-300
    relative_excess = float(squares_about_constant / squares_about_model) - 1
    extra_parameters = max(len(problem.space.free) - len(problem.indices), 1)
    statistic = relative_excess * fit.degrees_of_freedom / extra_parameters
    return f_tail(statistic, extra_parameters, fit.degrees_of_freedom)


def _precision_warnings(fit: Fit) -> Iterator[Message]:
    """Whether the data determine the parameters."""
    solution = fit._solution
    problem = solution.problem
    if solution.rank < len(problem.space.free):
        yield Message("rank_deficient", rank=solution.rank, free=len(problem.space.free))
    if names := _poorly_determined(fit):
        yield Message("poorly_determined", names=names)
    first_observed = int(problem.year_position.min())
    if problem.is_on_catch and first_observed >= _UNCOVERED_YEARS and _estimates_b0(fit):
        hint = Message("if_unfished") if _is_applicable(_START_UNFISHED, fit) else ""
        yield Message("early_years_uncovered", year=int(fit.year[first_observed]), hint=hint)


def _scale_warnings(fit: Fit) -> Iterator[Message]:
    """A fit on effort can know MSY and F/Fmsy well without K, and then the doubt does not apply."""
    for name in ("MSY", "F_Fmsy"):
        low, high = _limits_at_95(fit, name)
        if high > _WIDEST_ANSWER * low:
            yield from check_scale(*_limits_at_95(fit, "K"), Message("settle_scale_of_fit"))
            return


def _limits_at_95(fit: Fit, name: str) -> tuple[float, float]:
    """Whatever the fit's own level. A quantity that is fixed has no width."""
    margin = t_quantile(0.95, fit.degrees_of_freedom) * np.nan_to_num(fit.quantity_errors[name])
    if name in fit._solution.unidentified:
        margin = np.inf
    return fit.quantities[name] - margin, fit.quantities[name] + margin


def _poorly_determined(fit: Fit) -> list[str]:
    """Parameters and status that are unidentified, or whose 95% interval reaches below zero."""
    t = t_quantile(0.95, fit.degrees_of_freedom)
    names = []
    for name in (*fit.parameters, *fit.stock_status):
        reaches_zero = fit.quantities[name] < t * fit.quantity_errors[name]
        if reaches_zero or name in fit._solution.unidentified:
            names.append(name)
    return names


def _residuals_are_testable(fit: Fit) -> bool:
    observations = fit.observations
    residuals = observations.observed - observations.expected
    by_series = {name: residuals[rows] for name, rows in observations.by_series().items()}
    return not is_exact(fit) and could_fail(by_series)


def _residual_warnings(fit: Fit) -> Iterator[Message]:
    """Whether the residuals are autocorrelated, come in long runs, or are not normal."""
    if is_exact(fit):
        return
    diagnostics = fit.diagnostics
    reasons = []
    if abs(diagnostics.autocorrelations[0]) > diagnostics.autocorrelation_band:
        reasons.append(Message("autocorrelated", value=float(diagnostics.autocorrelations[0])))
    if names := with_long_runs(diagnostics.runs):
        reasons.append(Message("long_runs", names=names))
    if diagnostics.anderson_darling_p < NORMALITY_LEVEL and fit.settings.objective == "sse":
        reasons.append(Message("not_normal"))
    if reasons:
        yield Message("residual_pattern", reasons=reasons)


def _unused_data_warnings(fit: Fit) -> Iterator[Message]:
    """Years without a catch, and indices that had no part in the fit."""
    problem = fit._solution.problem
    is_missing = np.isnan(fit.data.catch)
    if is_missing.any():
        yield Message("catch_gaps", years=fit.year[is_missing])
    if problem.is_on_catch:
        unused = [name for name in fit.data.indices if name not in problem.indices]
        if unused:
            yield Message("indices_unused", names=unused)
        are_unweighted = any(index.weights is None for index in fit.data.indices.values())
        for warning in fit.data.warnings:
            for note in warning.values.get("notes", ()):
                if note.code == "read_errors_beside" and are_unweighted:
                    yield Message("note_errors_unweighted", **note.values)
    else:
        unused = [name for name in fit.data.indices if not _is_cpue(fit, name)]
        if unused:
            hint = Message("to_use_indices") if _is_applicable(_ON_CATCH, fit) else ""
            yield Message("indices_need_catch", names=unused, hint=hint)


def _is_cpue(fit: Fit, name: str) -> bool:
    """Whether an index is only catch over effort, so that a fit on effort loses nothing of it."""
    index = fit.data.indices[name]
    ratio = index.values * fit.data.driving_effort() / fit.data.catch
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    is_proportional = len(ratio) == 0 or ratio.max() < 1.05 * ratio.min()
    is_like_cpue = "cpue" in name.lower() or is_proportional
    return is_like_cpue and index.timing == "mean" and not index.absolute


# What to try when a check fails


class Remedy(NamedTuple):
    """A keyword of `fit`, and the value to give it."""

    choice: str
    value: Any


_START_UNFISHED = Remedy("fix", {"B0/K": 1})
# Only the user can know the value; any will do to see whether it could be fixed.
KNOWN_FMSY = Remedy("fix", {"Fmsy": 0.2})
_ON_CATCH = Remedy("condition", "catch")


def remedies(fit: Fit, check: str) -> list[Remedy]:
    """For a failed line of the checklist, changes that apply to this very fit, likeliest first."""
    fewer_parameters = [_START_UNFISHED]
    if fit.settings.model == "general":
        fewer_parameters.append(Remedy("model", "schaefer"))
    remedies_by_check = {
        "converged": [*fewer_parameters, Remedy("condition", "effort")],
        "off_bounds": [*fewer_parameters, KNOWN_FMSY],
        "contrast": [_START_UNFISHED, KNOWN_FMSY],
        "residuals": _residual_remedies(fit),
        "determined": fewer_parameters,
    }
    return [remedy for remedy in remedies_by_check.get(check, []) if _is_applicable(remedy, fit)]


def _residual_remedies(fit: Fit) -> list[Remedy]:
    patterns: set[str] = set()
    for warning in fit.warnings:
        if warning.code == "residual_pattern":
            patterns.update(reason.code for reason in warning.values["reasons"])
    candidates = []
    if "autocorrelated" in patterns or "long_runs" in patterns:
        candidates.append(Remedy("ar", fit.settings.ar + 1))
    if "not_normal" in patterns:
        candidates.append(Remedy("objective", "lav"))
    other_errors = "constant" if fit.settings.errors == "lognormal" else "lognormal"
    return [*candidates, Remedy("errors", other_errors), Remedy("model", "general")]


def _is_applicable(remedy: Remedy, fit: Fit) -> bool:
    """Whether it changes the fit, and the changed settings are accepted for these data."""
    settings = fit.settings
    value = remedy.value
    if remedy.choice == "fix":
        if any(name in fit._solution.problem.space.fixed for name in value):
            return False
        value = {**settings.fix, **value}
    if value == getattr(settings, remedy.choice):
        return False
    if remedy.choice == "model" and "n" in settings.fix:
        return False
    try:
        make_problem(fit.recipe.data, replace(settings, **{remedy.choice: value}))
    except InputError:
        return False
    return True
