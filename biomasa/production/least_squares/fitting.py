"""A least-squares fit of the production model, from the data to the result.

1. `settings` validates the choices, and `problem` sets up the `model` for these data.
2. The objective is minimised: by the automatic `search`, or by `gauss_newton` from the user's
   start. Both end in `catch_constraint.minimise`, which tells how a fit on catch goes.
3. Proportional weights and autocorrelation are estimated, and the model is refitted, in turns.
4. `result` gathers the estimates, their `inference` and the residuals' `diagnostics`.
5. `checklist` says whether the data support the fit.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arrays import Array, numerics
from biomasa.messages import EstimationError, Message
from biomasa.production.estimate import Recipe
from biomasa.production.least_squares.catch_constraint import minimise
from biomasa.production.least_squares.checklist import with_checklist
from biomasa.production.least_squares.gauss_newton import Iteration, gauss_newton
from biomasa.production.least_squares.inference import STATUS, quantities_at
from biomasa.production.least_squares.levenberg_marquardt import OptimisationResult
from biomasa.production.least_squares.model import WeightedData
from biomasa.production.least_squares.problem import Problem, make_problem
from biomasa.production.least_squares.result import Fit, Minimum, assemble_fit
from biomasa.production.least_squares.search import complete_start, find_minima
from biomasa.production.least_squares.settings import Settings, resolve_fit_settings
from biomasa.production.parameters import fixed_shape, named_values, without_r
from biomasa.reading.frames import as_series
from biomasa.series import Series

# Another minimum is better if its objective is under this multiple of the fit's.
_BETTER = 0.9999
# It is a rival if its objective is under this multiple of the best one, and its MSY or its status
# differs by more than this share.
_NEARLY_AS_GOOD = 1.25
_DIFFERENT_ADVICE = 0.1
_MAX_REWEIGHTING_PASSES = 200


def fit(
    data: Series | Mapping[str, ArrayLike],
    *,
    model: str | float | None = None,
    errors: str | None = None,
    ar: int | None = None,
    start: Mapping[str, float] | None = None,
    fix: Mapping[str, float] | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    condition: str | None = None,
    objective: str | None = None,
    penalty: float | None = None,
    max_f: float | None = None,
    level: float | None = None,
    search: bool = True,
) -> Fit:
    """Fit a surplus-production model (Villa Diharce 1987).

    A choice left as None comes from the data's file if it has one (ASPIC), else the default.

    Parameters
    ----------
    data : Series, DataFrame or mapping
        The last two with columns catch, and any of year, effort, cpue, index and survey.
    model : {"schaefer", "fox", "general"} or float
        The shape n: 2 (the default), 1, estimated, or that number.
    errors : {"constant", "proportional", "lognormal"}
        By default constant when conditioned on effort, lognormal on catch.
    ar : int
        Order of autoregressive errors; 0 by default.
    start : mapping, optional
        Values of any of B0, B0/K, K, MSY, q and n from which to run Gauss-Newton.
        Without it the automatic search finds the best minimum.
    fix : mapping, optional
        Values at which to hold any of those, or Fmsy.
    bounds : mapping, optional
        (low, high) for any of them, in place of the defaults.
    condition : {"effort", "catch"}
        Which is taken as exact. By default effort, if the data have it.
    objective : {"sse", "lav"}
        Least squares (the default) or least absolute values.
    penalty : float
        Weight of ln(B0/K)² when B0 exceeds K; 0 by default.
    max_f : float
        Largest yearly fishing mortality when conditioned on catch; 8 by default.
    level : float
        Of the intervals; 0.95 by default.
    search : bool
        Whether a fit from `start` is also compared with the automatic search.

    Returns
    -------
    Fit
        Read its `status` and `warnings` before its numbers.

    Examples
    --------
    >>> import biomasa
    >>> fit = biomasa.fit(biomasa.load("tuna"), model="general")
    >>> fit.status
    'converged'
    """
    data = as_series(data)
    settings = resolve_fit_settings(
        data,
        model=model,
        errors=errors,
        ar=ar,
        fix=fix,
        bounds=bounds,
        condition=condition,
        objective=objective,
        penalty=penalty,
        max_f=max_f,
        level=level,
    )
    return _estimate(data, settings, start, search)


def _estimate(
    data: Series, settings: Settings, start: Mapping[str, float] | None, search: bool
) -> Fit:
    """What a fit's recipe runs, to fit other data or other settings in the same way."""
    return solve(make_problem(data, settings), start, search=search)


@numerics()
def solve(problem: Problem, start: Mapping[str, float] | None = None, search: bool = True) -> Fit:
    """Steps 2 to 5 of the module's docstring. `start` and `search` are as in `fit`."""
    warnings = list(problem.series.warnings)
    iterations: list[Iteration] = []
    if start:
        search_minima = find_minima(problem) if search else None
        minimum, iterations = _minimise_from_start(problem, start, warnings)
    else:
        search_minima = find_minima(problem)
        minimum = search_minima.take([0])

    estimate, data = iterate_error_model(problem.warm_started(minimum), minimum, problem.data())
    other_minima = []
    if search_minima is not None:
        other_minima = _rival_minima(problem, minimum, search_minima, is_from_start=bool(start))
    estimator = partial(_estimate, start=dict(start or {}), search=search)
    recipe = Recipe(estimator, problem.original_series, problem.original_settings)
    result = replace(
        assemble_fit(problem.warm_started(estimate), estimate, data, recipe),
        iterations=tuple(iterations),
        other_minima=tuple(other_minima),
        warnings=tuple(warnings),
    )
    return with_checklist(result, searched=search_minima is not None)


def _minimise_from_start(
    problem: Problem, start: Mapping[str, float], warnings: list[Message]
) -> tuple[OptimisationResult, list[Iteration]]:
    """The minimum nearest the user's start, and the Gauss-Newton iterations. Adds to `warnings`."""
    data = problem.data()
    x, iterations = gauss_newton(problem, _start_coordinates(problem, start, warnings), data)
    if not np.isfinite(iterations[0].objective):
        raise EstimationError("start_not_evaluable")
    # Gauss-Newton cannot slide along a bound, and crawls in a curved valley.
    minimum = minimise(problem, x[None], data)
    rounding = 1e-15 * iterations[0].objective
    if minimum.objective[0] < iterations[-1].objective * (1 - 1e-6) - rounding:
        warnings.append(Message("note_damped_steps", iterations=len(iterations) - 1))
    return minimum, iterations


def _start_coordinates(
    problem: Problem, start: Mapping[str, float], warnings: list[Message]
) -> Array:
    """The user's start, completed and moved inside the bounds. Adds to `warnings`."""
    space = problem.space
    settings = problem.settings
    n = settings.fix.get("n", fixed_shape(settings.model)) or 2.0
    values = without_r(named_values(start), n, settings.fix.get("K"))
    if problem.is_on_catch:
        # An index with no values here, as in a peel, has no q to start from.
        for name in set(problem.series.indices) - set(problem.indices):
            values.pop(f"q_{name}", None)
    space.check_start_names(values)
    x = complete_start(problem, values)

    # Completing a start may have moved it inside the bounds, so the user's values are checked.
    requested_x = x.copy()
    for column, name in enumerate(space.names):
        if name in values:
            requested_x[column] = np.log(values[name])
    is_outside = np.abs(space.clip(requested_x) - requested_x) > 1e-9
    outside_names = [space.names[column] for column in space.free if is_outside[column]]
    if outside_names:
        warnings.append(Message("start_outside_bounds", names=outside_names))
    return space.clip(x)


def iterate_error_model(
    problem: Problem, start: OptimisationResult, data: WeightedData, *, tolerance: float = 1e-12
) -> tuple[OptimisationResult, WeightedData]:
    """Iterated generalised least squares, for proportional or autoregressive errors.

    Each pass estimates the weights and the whitening at the current point, and refits with them
    frozen, until the point stops moving (Gallant and Goebel 1976). `data` has only the user's
    weights, and one data set or one for each row of `start`. Gives the last fits, and the data as
    they weight them. Under other errors nothing changes.
    """
    if problem.settings.errors != "proportional" and problem.settings.ar == 0:
        return start, data
    current = OptimisationResult(
        start.x.copy(), start.objective.copy(), np.zeros(len(start.x), dtype=bool), start.F.copy()
    )
    for _ in range(_MAX_REWEIGHTING_PASSES):
        rows = np.flatnonzero(~current.converged & np.isfinite(current.objective))
        if len(rows) == 0:
            break
        frozen = problem.reweighted(current.x[rows], data.take(rows))
        refit = minimise(
            problem, current.x[rows], frozen, F=current.F[rows], tolerance=tolerance, iterations=60
        )
        has_stopped = np.abs(refit.x - current.x[rows]).max(axis=1) < 3 * np.sqrt(tolerance)
        current.put(rows, replace(refit, converged=has_stopped & refit.converged))
        problem = problem.warm_started(refit)
    data = problem.reweighted(current.x, data)
    return replace(current, objective=problem.objective_at(current.x, data)), data


def _rival_minima(
    problem: Problem,
    minimum: OptimisationResult,
    search_minima: OptimisationResult,
    *,
    is_from_start: bool,
) -> list[Minimum]:
    """The search's minima that the user should hear of, besides the fit's `minimum`.

    One is the first that beats a fit from the user's start. The others fit nearly as well as the
    best, and would give advice unlike that of any minimum already reported.
    """
    problem = problem.warm_started(search_minima.joined(minimum))
    fitted, *candidates = _describe_minima(problem, minimum.joined(search_minima))
    rounding = 1e-12 * float(problem.objective(problem.data().values.T)[0])
    best_objective = search_minima.objective[0]
    rivals: list[Minimum] = []
    for candidate, converged in zip(candidates, search_minima.converged, strict=True):
        is_better = candidate.objective < _BETTER * fitted.objective - rounding
        is_first_better = is_from_start and is_better and not rivals
        is_nearly_as_good = converged and candidate.objective <= _NEARLY_AS_GOOD * best_objective
        is_new = all(_advice_differs(candidate, reported) for reported in (fitted, *rivals))
        if is_first_better or (is_nearly_as_good and is_new):
            rivals.append(candidate)
    return rivals


def _describe_minima(problem: Problem, minima: OptimisationResult) -> list[Minimum]:
    values = quantities_at(problem, minima.x)
    described = []
    for row, objective in enumerate(minima.objective):
        parameters = {name: float(values[name][row]) for name in problem.space.parameter_names}
        stock_status = {name: float(values[name][row]) for name in STATUS}
        described.append(Minimum(float(objective), parameters, stock_status))
    return described


def _advice_differs(minimum: Minimum, reference: Minimum) -> bool:
    """Whether MSY, B/Bmsy or F/Fmsy differs enough from the reference's to matter."""
    pairs = [(minimum.parameters["MSY"], reference.parameters["MSY"])]
    for name in STATUS:
        pairs.append((minimum.stock_status[name], reference.stock_status[name]))
    return any(abs(value - base) > _DIFFERENT_ADVICE * base for value, base in pairs)
