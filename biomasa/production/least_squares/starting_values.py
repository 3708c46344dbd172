"""The thesis's three ways to starting values: approximation, random search and a scan of n.

They are those of Villa Diharce (1987), and serve the menu. `fit` has the automatic `search`.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import Progress, count, no_progress
from biomasa.arrays import Array, numerics
from biomasa.messages import EstimationError, InputError
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.least_squares.catch_constraint import minimise
from biomasa.production.least_squares.problem import Problem, make_problem
from biomasa.production.least_squares.search import find_minima
from biomasa.production.parameters import model_name, parameter_value

MAX_POINTS = 1_000_000
# Of the random search, between reports of progress.
_POINTS_PER_BATCH = 2_000
# The values of n in a scan, unless the user gives others.
_USUAL_SHAPES = (0.4, 0.8, 1.2, 1.6, 2.0, 2.4, 2.8, 3.2, 3.6, 4.0)
_MOST_SHAPES = 100


@dataclass(frozen=True)
class StartingPoint:
    """Parameters by name, and the objective there."""

    parameters: dict[str, float]
    objective: float


@dataclass(frozen=True)
class ScannedShape(StartingPoint):
    """The fit at one n of a scan."""

    # At this n and the other parameters of the neighbour that it started from. NaN for the first.
    start_objective: float


@dataclass(frozen=True, eq=False)
class RandomSearch:
    """What a random search tried, and the best of it."""

    best: StartingPoint
    # Every point tried, (points, parameters), and its objective: infinite if not evaluable.
    points: Array
    objectives: Array
    # How many points beat all those before them, and how many could not be evaluated.
    improvements: int
    failures: int
    # The objective of expecting no catch at all, as a yardstick.
    sum_of_squared_catches: float


@numerics()
def evaluate(problem: Problem, theta: Array) -> StartingPoint:
    """The objective at theta (B0, K, MSY, q..., n), with the fixed parameters at their values."""
    space = problem.space
    x = space.coordinates(theta[None])
    parameters = dict(zip(space.parameter_names, space.parameters(x)[0].tolist(), strict=True))
    return StartingPoint(parameters, float(problem.objective_at(x, problem.data())[0]))


@numerics()
def approximate(problem: Problem, n: float) -> StartingPoint:
    """A start with the shape n, from a linear regression (thesis, section 4.4).

    With the CPUE U = q B, the process equation is dU/dt = b1 U + b2 U^n + b3 catch, where
    b3 = -q. At n = 1 the second term is b2 U ln U. dU/dt is taken as a central difference.
    EstimationError names the parameters that come out impossible, as they often do.
    """
    if len(problem.space.q_names) > 1:
        raise InputError("needs_effort")
    catch = problem.series.catch
    cpue = catch / problem.series.driving_effort()
    # Both are scaled to at most 1, so that the regression is the same in any units.
    largest_cpue = np.nanmax(cpue)
    largest_catch = np.nanmax(catch)
    U = cpue[1:-1] / largest_cpue
    yearly_change = (cpue[2:] - cpue[:-2]) / (2 * largest_cpue)
    density_term = U * np.log(U) if n == 1 else U**n
    regressors = np.column_stack([U, density_term, catch[1:-1] / largest_catch])
    is_usable = np.isfinite(regressors).all(axis=1) & np.isfinite(yearly_change)
    if is_usable.sum() < 3:
        raise EstimationError("approximation_failed", names=["q"])
    b1, b2, b3 = np.linalg.lstsq(regressors[is_usable], yearly_change[is_usable])[0]

    q = -b3 * largest_cpue / largest_catch
    if n == 1:
        unfished_u = np.exp(-b1 / b2)
        R = -b2
    else:
        unfished_u = (-b1 / b2) ** (1 / (n - 1))
        R = (n - 1) * b1
    K = largest_cpue / q * unfished_u
    MSY = R * K * bmsy_over_k(np.array(n)) / n
    # CPUE measures the middle of a year, so it is extrapolated half a year back.
    first_cpue, second_cpue = cpue[np.isfinite(cpue)][:2]
    B0 = (3 * first_cpue - second_cpue) / (2 * q)

    theta = np.array([B0, K, MSY, q, n])
    is_possible = np.isfinite(theta) & (theta > 0)
    if not is_possible.all():
        names = np.array(problem.space.parameter_names)[~is_possible].tolist()
        raise EstimationError("approximation_failed", names=names)
    return evaluate(problem, theta)


def free_parameter_names(problem: Problem) -> list[str]:
    """The parameters that a random search needs a range for."""
    return [problem.space.parameter_names[column] for column in problem.space.free]


def check_range(name: str, low: float, high: float) -> tuple[float, float]:
    """The range of a parameter in a random search, unless it is negative or backwards."""
    if low < 0 or low > parameter_value(name, high):
        raise InputError("bad_range", name=name)
    return low, high


@numerics()
def random_search(
    problem: Problem,
    ranges: Mapping[str, tuple[float, float]],
    points: int,
    rng: np.random.Generator,
    progress: Progress = no_progress,
) -> RandomSearch:
    """Draw points uniformly and keep the smallest objective (thesis, section 4.5).

    `ranges` has the (low, high) of every free parameter.
    """
    space = problem.space
    names = free_parameter_names(problem)
    if set(ranges) != set(names):
        raise InputError("ranges_needed", names=names)
    low, high = np.array([check_range(name, *ranges[name]) for name in names]).T
    theta = np.tile(space.parameters(space.lower), (count("points", points, 1, MAX_POINTS), 1))
    theta[:, space.free] = rng.uniform(low, high, (points, len(names)))
    x = space.coordinates(theta)
    objectives = np.empty(points)
    for first in range(0, points, _POINTS_PER_BATCH):
        batch = slice(first, first + _POINTS_PER_BATCH)
        objectives[batch] = problem.objective_at(x[batch], problem.data())
        progress(min(batch.stop, points), points)
    if np.isinf(objectives).all():
        raise EstimationError("search_failed")
    best_so_far = np.minimum.accumulate(np.concatenate([[np.inf], objectives]))
    return RandomSearch(
        best=evaluate(problem, theta[np.argmin(objectives)]),
        points=space.parameters(x),
        objectives=objectives,
        improvements=int(np.sum(best_so_far[1:] < best_so_far[:-1])),
        failures=int(np.isinf(objectives).sum()),
        sum_of_squared_catches=float(np.nansum(problem.series.catch**2)),
    )


@numerics()
def scan_shapes(problem: Problem, shapes: Sequence[float] = ()) -> list[ScannedShape]:
    """The best fit at each fixed n of `shapes`, in order of n (thesis, section 5.2).

    The automatic search fits the n that is nearest to Schaefer's. From there the scan goes down
    and then up, and each fit starts from its neighbour's answer. The user's shapes may be too far
    apart for that, so the search is made at each of them too.
    """
    searches_each = bool(shapes)
    shapes = sorted({parameter_value("n", n) for n in shapes or _USUAL_SHAPES})
    for n in shapes:
        model_name(n)  # refuses an n that no model can have
    if len(shapes) > _MOST_SHAPES:
        raise InputError("scan_too_many", most=_MOST_SHAPES)
    first_n = min(shapes, key=lambda n: abs(n - 2))
    at_first_n = _with_fixed_shape(problem, first_n)
    first_fit = _refitted(at_first_n, find_minima(at_first_n).x[:1], start_objective=np.nan)
    fits = [first_fit]
    position = shapes.index(first_n)
    for branch in (reversed(shapes[:position]), shapes[position + 1 :]):
        neighbour = first_fit
        for n in branch:
            at_n = _with_fixed_shape(problem, n)
            theta = np.array(list(neighbour.parameters.values()))
            start_objective = evaluate(at_n, theta).objective
            neighbour = _refitted(at_n, at_n.space.coordinates(theta[None]), start_objective)
            if searches_each:
                searched = _refitted(at_n, find_minima(at_n).x[:1], start_objective)
                neighbour = min(neighbour, searched, key=lambda fit: fit.objective)
            fits.append(neighbour)
    return sorted(fits, key=lambda fit: fit.parameters["n"])


def _refitted(problem: Problem, x: Array, start_objective: float) -> ScannedShape:
    minimum = minimise(problem, x, problem.data())
    fitted = evaluate(problem, problem.space.parameters(minimum.x)[0])
    return ScannedShape(fitted.parameters, fitted.objective, start_objective)


def _with_fixed_shape(problem: Problem, n: float) -> Problem:
    fix = {name: value for name, value in problem.settings.fix.items() if name != "n"}
    return make_problem(problem.series, replace(problem.settings, model=n, fix=fix))
