"""Whether the data support a fit: its warnings, and the checklist that sums them up."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from biomasa.arrays import Array, Integers, floats
from biomasa.messages import InputError, Message
from biomasa.production.distributions import f_tail, t_quantile
from biomasa.production.least_squares.catch_constraint import is_unstable
from biomasa.production.least_squares.problem import make_problem
from biomasa.production.least_squares.result import Fit
from biomasa.production.runs import with_long_runs

# Each line of the checklist fails when one of its warnings is present.
CHECKS = {
    "converged": ("not_converged", "catch_shortfall"),
    "off_bounds": ("at_bound", "implausible"),
    "single_minimum": ("multiple_minima", "better_minimum"),
    "contrast": ("low_contrast",),
    "residuals": ("residual_pattern",),
    "determined": ("poorly_determined", "rank_deficient", "early_years_uncovered"),
}
# Failing one of these makes the headline numbers themselves doubtful.
GRAVE = ("converged", "off_bounds", "single_minimum", "contrast")
# Estimates outside these are implausible. A series seldom begins with the stock already collapsed.
_PLAUSIBLE_START, _PLAUSIBLE_FMSY, _MOST_MSY_OVER_CATCH = (0.1, 3.0), (0.005, 10.0), 5.0
# Biomass must both fall and rise by this factor for the data to show the production curve.
_CONTRAST = 1.2
# Abundance responds to fishing if a constant one is rejected at this level.
_RESPONDS = 0.01
# Least squares bears some departure from normality, so that test has a strict level.
NORMALITY_LEVEL = 0.01


def judge(fit: Fit, *, searched: bool) -> Fit:
    """The fit with its warnings and checklist. Only a search can vouch for a single minimum."""
    checks = (_outcome, _minima, _contrast, _precision, _residuals, _gaps)
    warnings = (*fit.warnings, *(warning for check in checks for warning in check(fit)))
    codes = {warning.code for warning in warnings}
    checklist: dict[str, bool | None] = {k: codes.isdisjoint(v) for k, v in CHECKS.items()}
    if not searched:
        checklist["single_minimum"] = None
    return replace(fit, warnings=warnings, checklist=checklist)


def doubts(fit: Fit) -> list[str]:
    """The grave lines that the fit fails, "rank" if deficient, "msy" if MSY is undetermined."""
    failed = [name for name in GRAVE if fit.checklist[name] is False]
    if any(warning.code == "rank_deficient" for warning in fit.warnings):
        failed.append("rank")
    return failed + ["msy"] * (not has_msy_interval(fit) and "MSY" not in fit.settings.fix)


def has_msy_interval(fit: Fit) -> bool:
    return fit.intervals["MSY"][0] > 0 and "MSY" not in fit._solution.unidentified


def starts_collapsed(fit: Fit) -> bool:
    """Whether B0/K was estimated, and came out implausibly low."""
    solution = fit._solution
    return 0 in solution.problem.space.free and fit.quantities["B0/K"] < _PLAUSIBLE_START[0]


def _outcome(fit: Fit) -> Iterator[Message]:
    solution = fit._solution
    problem, space = solution.problem, solution.problem.space
    if fit.status == "not_converged":
        yield Message("not_converged")
        if problem.effort is None and is_unstable(problem, solution.x[None], fit.F[None])[0]:
            yield Message("unstable_path")
    for i in np.flatnonzero(space.on_bound(solution.x)):
        yield Message("at_bound", name=space.names[i], value=float(np.exp(solution.x[i])))
    if problem.effort is None:
        short = fit.expected_catch < 0.999 * fit.data.catch
        if short.any():
            yield Message("catch_shortfall", years=fit.year[short], limit=fit.settings.max_f)
    yield from (Message("implausible", reason=reason) for reason in _oddities(fit))


def _oddities(fit: Fit) -> Iterator[Message]:
    values, space = fit.quantities, fit._solution.problem.space
    times = values["MSY"] / np.nanmax(fit.data.catch)
    if times > _MOST_MSY_OVER_CATCH and "MSY" not in space.fixed:
        yield Message("msy_beyond_catches", times=times)
    if not _PLAUSIBLE_FMSY[0] <= values["Fmsy"] <= _PLAUSIBLE_FMSY[1]:
        yield Message("odd_fmsy", value=values["Fmsy"])
    is_estimated = space.names[0] not in space.fixed
    if is_estimated and not _PLAUSIBLE_START[0] <= values["B0/K"] <= _PLAUSIBLE_START[1]:
        yield Message("odd_b0", value=values["B0/K"])


def _minima(fit: Fit) -> Iterator[Message]:
    for other in fit.other_minima:
        # Only a fit from the user's start can have a better minimum than its own.
        better = other.objective < fit.objective and bool(fit.iterations)
        opposite = (other.stock_status["B_Bmsy"] > 1) != (fit.stock_status["B_Bmsy"] > 1)
        yield Message(
            "better_minimum" if better else "multiple_minima",
            objective=other.objective,
            msy=other.parameters["MSY"],
            biomass=other.stock_status["B_Bmsy"],
            remark=Message("opposite_status") if opposite else "",
        )


def _contrast(fit: Fit) -> Iterator[Message]:
    """Compare the abundance that was observed, and the one fitted, over the observed years."""
    problem, expected = fit._solution.problem, fit.observations.expected
    seen = (problem.observed > 0) & (expected > 0)
    position, source = problem.position[seen], problem.source[seen]
    if len(position) < 3:
        return
    misfit = np.log(problem.observed[seen] / expected[seen])
    fitted = np.log(np.fmax(fit.biomass_mean, 1e-300))
    observed = fitted[position] + misfit
    # The first year is left out of the fitted swing: a free B0 can always follow it.
    model, smooth = fitted[position.min() + 1 : position.max() + 1], _smoothed(observed, position)
    rise, fall = (min(_climb(sign * model), _climb(sign * smooth)) for sign in (1, -1))
    if max(rise, fall) < _CONTRAST or _p_of_constant(fit, observed, misfit, source) > _RESPONDS:
        yield Message("low_contrast", reason=Message("flat_index"))
    elif min(rise, fall) < _CONTRAST:
        yield Message("low_contrast", reason=Message("one_way_trip"))


def _smoothed(values: Array, position: Integers) -> Array:
    """Each observed year's mean, averaged with its two neighbours so that noise is no swing."""
    slot = np.unique(position, return_inverse=True)[1]
    padded = np.pad(np.bincount(slot, values) / np.bincount(slot), 1, mode="edge")
    return floats(padded[:-2] + padded[1:-1] + padded[2:]) / 3


def _p_of_constant(fit: Fit, observed: Array, misfit: Array, source: Integers) -> float:
    """The F test of whether the model explains more than a constant abundance would."""
    problem = fit._solution.problem
    means = np.bincount(source, observed) / np.maximum(np.bincount(source), 1)
    gain = float(np.sum((observed - means[source]) ** 2) / (misfit @ misfit + 1e-300)) - 1
    extra = max(len(problem.space.free) - len(problem.indices), 1)
    return f_tail(gain * fit.degrees_of_freedom / extra, extra, fit.degrees_of_freedom)


def _climb(logs: Array) -> float:
    """The largest factor by which a series rises above an earlier value."""
    return float(np.exp(np.max(logs - np.minimum.accumulate(logs), initial=0)))


def _precision(fit: Fit) -> Iterator[Message]:
    solution = fit._solution
    problem = solution.problem
    if solution.rank < len(problem.space.free):
        yield Message("rank_deficient", rank=solution.rank, free=len(problem.space.free))
    if names := poorly_determined(fit):
        yield Message("poorly_determined", names=names)
    first = int(problem.position.min())
    if problem.effort is None and first >= 5 and 0 in problem.space.free:
        hint = Message("if_unfished") if applies(START_UNFISHED, fit) else ""
        yield Message("early_years_uncovered", year=int(fit.year[first]), hint=hint)


def poorly_determined(fit: Fit) -> list[str]:
    """Parameters and status whose symmetric 95% interval includes impossible values."""
    solution, t = fit._solution, t_quantile(0.95, fit.degrees_of_freedom)
    return [
        name
        for name in (*fit.parameters, *fit.stock_status)
        if fit.quantities[name] < t * fit.quantity_errors[name] or name in solution.unidentified
    ]


def remarks(fit: Fit) -> dict[str, str]:
    """By quantity, the gravest of "poor", "bound" and "fixed" that applies."""
    space = fit._solution.problem.space
    bounded = [
        space.names[i].split("/")[0] for i in np.flatnonzero(space.on_bound(fit._solution.x))
    ]
    fixed = [name for name, error in fit.std_errors.items() if np.isnan(error)]
    found = dict.fromkeys(poorly_determined(fit), "poor")
    return found | dict.fromkeys(bounded, "bound") | dict.fromkeys(fixed, "fixed")


def is_exact(fit: Fit) -> bool:
    """Whether the residuals are only rounding, so that tests of them mean nothing."""
    return np.allclose(fit.observations.expected, fit.observations.observed, rtol=1e-7, atol=0)


def _residuals(fit: Fit) -> Iterator[Message]:
    checks = fit.diagnostics
    problem = fit._solution.problem
    if is_exact(fit):
        return
    found = []
    if abs(checks.autocorrelations[0]) > checks.autocorrelation_band:
        found.append(Message("autocorrelated", value=float(checks.autocorrelations[0])))
    if streaky := with_long_runs(checks.runs):
        found.append(Message("long_runs", names=streaky))
    if checks.anderson_darling_p < NORMALITY_LEVEL and problem.power == 2:
        found.append(Message("not_normal"))
    if found:
        yield Message("residual_pattern", reasons=found)


def _gaps(fit: Fit) -> Iterator[Message]:
    missing = np.isnan(fit.data.catch)
    if missing.any():
        yield Message("catch_gaps", years=fit.year[missing])
    if fit.settings.condition == "catch":
        used = fit._solution.problem.indices
        if unused := [name for name in fit.data.indices if name not in used]:
            yield Message("indices_unused", names=unused)
    elif unused := [name for name in fit.data.indices if not _is_cpue(fit, name)]:
        hint = Message("to_use_indices") if applies(Remedy("condition", "catch"), fit) else ""
        yield Message("indices_need_catch", names=unused, hint=hint)


def _is_cpue(fit: Fit, name: str) -> bool:
    """Whether an index is only catch over effort, so that a fit on effort loses nothing of it."""
    index = fit.data.indices[name]
    ratio = index.values * fit.data.driving_effort() / fit.data.catch
    ratio = ratio[np.isfinite(ratio) & (ratio > 0)]
    is_same = "cpue" in name.lower() or len(ratio) == 0 or ratio.max() < 1.05 * ratio.min()
    return is_same and index.timing == "mean" and not index.absolute


class Remedy(NamedTuple):
    """A keyword of `fit`, and the value to give it."""

    choice: str
    value: Any


START_UNFISHED = Remedy("fix", {"B0/K": 1})
# Only the user can know the value; any will do to see whether it could be fixed.
KNOWN_FMSY = Remedy("fix", {"Fmsy": 0.2})
_SCHAEFER = Remedy("model", "schaefer")


def applies(remedy: Remedy, fit: Fit) -> bool:
    """Whether it changes the fit, and the changed settings are accepted for these data."""
    settings, space = fit.settings, fit._solution.problem.space
    value = remedy.value
    if remedy.choice == "fix":
        if not space.fixed.keys().isdisjoint(value):
            return False
        value = {**settings.fix, **value}
    if value == getattr(settings, remedy.choice) or (
        remedy.choice == "model" and "n" in settings.fix
    ):
        return False
    try:
        make_problem(fit.recipe.data, replace(settings, **{remedy.choice: value}))
    except InputError:
        return False
    return True


def remedies(fit: Fit, check: str) -> list[Remedy]:
    """For a failed line of the checklist, the likeliest first."""
    simpler = [START_UNFISHED, *[_SCHAEFER] * (fit.settings.model == "general")]
    candidates = {
        "converged": [*simpler, Remedy("condition", "effort")],
        "off_bounds": [*simpler, KNOWN_FMSY],
        "contrast": [START_UNFISHED, KNOWN_FMSY],
        "residuals": _for_residuals(fit),
        "determined": simpler,
    }
    return [remedy for remedy in candidates.get(check, []) if applies(remedy, fit)]


def _for_residuals(fit: Fit) -> list[Remedy]:
    patterns = (w.values["reasons"] for w in fit.warnings if w.code == "residual_pattern")
    found = {reason.code for reasons in patterns for reason in reasons}
    other_errors = "constant" if fit.settings.errors == "lognormal" else "lognormal"
    return [
        *[Remedy("ar", fit.settings.ar + 1)] * bool(found - {"not_normal"}),
        *[Remedy("objective", "lav")] * ("not_normal" in found),
        Remedy("errors", other_errors),
        Remedy("model", "general"),
    ]
