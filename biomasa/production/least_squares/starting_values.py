"""The thesis's three ways to starting values: approximation, random search and a scan of n."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import Progress, count, no_progress
from biomasa.arrays import Array, numerics
from biomasa.messages import EstimationError, InputError
from biomasa.production.dynamics import bmsy_over_k
from biomasa.production.least_squares.catch_constraint import minimise
from biomasa.production.least_squares.problem import Problem, make_problem
from biomasa.production.least_squares.search import find_minima
from biomasa.production.parameters import parameter_value

MAX_POINTS = 1_000_000
_SCANS = ((2.0, 1.6, 1.2, 0.8, 0.4), (2.4, 2.8, 3.2, 3.6, 4.0))
_BATCH = 2_000


@dataclass(frozen=True)
class StartingPoint:
    parameters: dict[str, float]
    objective: float


@dataclass(frozen=True, eq=False)
class RandomSearch:
    best: StartingPoint
    # Every point tried, (points, parameters), and its objective: infinite if not evaluable.
    points: Array
    objectives: Array
    improvements: int
    failures: int
    # The objective of expecting no catch at all, as a yardstick.
    sum_of_squared_catches: float


@numerics()
def evaluate(problem: Problem, theta: Array) -> StartingPoint:
    x = problem.space.coordinates(theta[None])
    values = problem.space.parameters(x)[0].tolist()
    objective = problem.cost(problem.residuals(x, problem.target()))[0]
    return StartingPoint(
        dict(zip(problem.space.parameter_names, values, strict=True)), float(objective)
    )


@numerics()
def approximate(problem: Problem, n: float) -> StartingPoint:
    """Regress the change in CPUE on CPUE, its nth power and catch (thesis, section 4.4)."""
    series, e = problem.series, n - 1
    if len(problem.space.q_names) > 1:
        raise InputError("needs_effort")
    cpue = series.catch / series.driving_effort()
    unit = np.nanmax(cpue)
    U, change = cpue[1:-1] / unit, (cpue[2:] - cpue[:-2]) / (2 * unit)
    largest = np.nanmax(series.catch)
    X = np.column_stack([U, U**n if e else U * np.log(U), series.catch[1:-1] / largest])
    usable = np.isfinite(X).all(axis=1) & np.isfinite(change)
    if usable.sum() < 3:
        raise EstimationError("approximation_failed", names=["q"])
    b1, b2, b3 = np.linalg.lstsq(X[usable], change[usable])[0]
    q = -b3 * unit / largest
    K = unit / q * ((-b1 / b2) ** (1 / e) if e else np.exp(-b1 / b2))
    R = e * b1 if e else -b2
    first, second = cpue[np.isfinite(cpue)][:2]
    theta = np.array(
        [(3 * first - second) / (2 * q), K, R * K * bmsy_over_k(np.array(n)) / n, q, n]
    )
    valid = np.isfinite(theta) & (theta > 0)
    if not valid.all():
        names = np.array(problem.space.parameter_names)[~valid].tolist()
        raise EstimationError("approximation_failed", names=names)
    return evaluate(problem, theta)


def free_parameter_names(problem: Problem) -> list[str]:
    """The parameters that a random search needs a range for."""
    return [problem.space.parameter_names[i] for i in problem.space.free]


def check_range(name: str, low: float, high: float) -> tuple[float, float]:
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
    """Draw uniformly in the ranges and keep the smallest objective (thesis, section 4.5)."""
    space, names = problem.space, free_parameter_names(problem)
    if set(ranges) != set(names):
        raise InputError("ranges_needed", names=names)
    low, high = np.array([check_range(name, *ranges[name]) for name in names]).T
    theta = np.tile(space.parameters(space.lower), (count("points", points, 1, MAX_POINTS), 1))
    theta[:, space.free] = rng.uniform(low, high, (points, len(names)))
    x, objectives = space.coordinates(theta), np.empty(points)
    for first in range(0, points, _BATCH):
        batch = slice(first, first + _BATCH)
        objectives[batch] = problem.cost(problem.residuals(x[batch], problem.target()))
        progress(min(first + _BATCH, points), points)
    if np.isinf(objectives).all():
        raise EstimationError("search_failed")
    records = np.minimum.accumulate(np.concatenate([[np.inf], objectives]))
    return RandomSearch(
        best=evaluate(problem, theta[np.argmin(objectives)]),
        points=space.parameters(x),
        objectives=objectives,
        improvements=int(np.sum(records[1:] < records[:-1])),
        failures=int(np.isinf(objectives).sum()),
        sum_of_squared_catches=float(np.nansum(problem.series.catch**2)),
    )


@numerics()
def scan_shapes(
    problem: Problem, shapes: tuple[tuple[float, ...], ...] = _SCANS
) -> list[StartingPoint]:
    """Fit at each fixed n, going outwards from the first, each from its neighbour's answer."""

    def at(n: float) -> Problem:
        fix = {name: value for name, value in problem.settings.fix.items() if name != "n"}
        return make_problem(problem.series, replace(problem.settings, model=n, fix=fix))

    origin, found = find_minima(at(shapes[0][0])).x[:1], []
    for branch in shapes:
        x = origin
        for simple in map(at, branch):
            x = minimise(simple, x, simple.target()).x
            found.append(evaluate(simple, simple.space.parameters(x)[0]))
    return sorted(found, key=lambda start: start.parameters["n"])
