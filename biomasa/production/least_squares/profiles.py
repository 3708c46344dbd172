"""The profile of the objective along any quantity, and the interval that it gives.

A residual pulls the quantity's logarithm towards a goal. Wherever such a fit ends is an exact
point of the profile, at the value it attained, so one method serves parameters, reference points
and stock status alike.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from biomasa.arguments import Progress, fraction, no_progress
from biomasa.arrays import Array, numerics
from biomasa.messages import InputError, Message
from biomasa.production.distributions import t_quantile
from biomasa.production.dynamics import BiomassPath
from biomasa.production.least_squares.catch_constraint import minimise
from biomasa.production.least_squares.inference import quantities, quantities_at
from biomasa.production.least_squares.parameter_space import Space
from biomasa.production.least_squares.problem import Problem, Pull
from biomasa.production.least_squares.result import Fit
from biomasa.production.parameters import canonical_name
from biomasa.results import Result

# A side still under the threshold this many times away from the estimate is open.
_FARTHEST = math.log(1e4)
_ROUNDS, _REFINEMENTS = 30, 4
_AT_ONCE = np.array([1.0, 2.0, 3.0])
_DERIVED = ("B0/K", "Bmsy", "Fmsy", "Emsy", "Umsy", "B_Bmsy", "F_Fmsy")


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Result):
    """The least objective for each value of one quantity.

    Attributes
    ----------
    name : str
    estimate, low, high : float
        The interval is where the objective stays under `threshold`. An open side is NaN.
    threshold, level : float
    values, objectives : ndarray
        The points computed, in order of value.
    warnings : tuple of Message
    """

    name: str
    estimate: float
    low: float
    high: float
    threshold: float
    level: float
    values: Array = field(repr=False)
    objectives: Array = field(repr=False)
    warnings: tuple[Message, ...]


@dataclass(frozen=True, eq=False)
class _Point:
    # ln(value / estimate), and the root of the rise in the objective over the threshold's.
    offset: float
    height: float
    objective: float
    x: Array
    # Conditioned on catch, the yearly F of its path.
    F: Array


@numerics()
def profile(
    fit: Fit, name: str, *, level: float | None = None, progress: Progress = no_progress
) -> Profile:
    """Profile a quantity within the fit's bounds, with the F-based interval.

    Parameters
    ----------
    fit : Fit
        Its weights and whitening stay as they are.
    name : str
        A parameter, "B0/K", a reference point, "B_Bmsy" or "F_Fmsy".
    level : float, optional
        By default the fit's.

    Returns
    -------
    Profile
    """
    solution, name = fit._solution, canonical_name(name)
    check_profile(name, solution.problem.space)
    if math.isnan(fit.quantity_errors[name]) or not fit.quantities[name] > 0:
        raise InputError("cannot_profile", name=name)
    level = fit.settings.level if level is None else fraction("level", level)
    t = t_quantile(level, fit.degrees_of_freedom)
    threshold = fit.objective * (1 + t * t / fit.degrees_of_freedom) ** (solution.problem.power / 2)
    walker = _Walker(
        fit,
        name,
        threshold,
        min(max(t * fit.quantity_errors[name] / fit.quantities[name] / 4, 1e-9), 0.2),
    )
    ends = []
    for side in (-1, 1):
        ends.append(fit.quantities[name] * math.exp(walker.crossing(side)))
        progress(len(ends), 2)
    points = sorted(walker.points, key=lambda point: point.offset)
    open_sides = [
        side for side, end in zip(("below", "above"), ends, strict=True) if math.isnan(end)
    ]
    sides = [Message(f"side_{side}") for side in open_sides]
    return Profile(
        name,
        fit.quantities[name],
        ends[0],
        ends[1],
        threshold,
        level,
        fit.quantities[name] * np.exp([point.offset for point in points]),
        np.array([point.objective for point in points]),
        (Message("profile_open", name=name, sides=sides),) if sides else (),
    )


def check_profile(name: str, space: Space) -> None:
    """Refuse a quantity that no fit in this space could profile."""
    name = canonical_name(name)
    names = [*space.parameter_names, *_DERIVED]
    if name not in names:
        raise InputError("unknown_parameter", name=name, choices=names)
    if name in space.fixed or (name in ("Emsy", "Umsy") and len(space.q_names) > 1):
        raise InputError("cannot_profile", name=name)


class _Walker:
    """Walks outwards from the estimate. Each fit starts from the last point inside."""

    def __init__(self, fit: Fit, name: str, threshold: float, step: float) -> None:
        self.fit, self.name, self.threshold, self.step = fit, name, threshold, step
        self.points = [_Point(0.0, 0.0, fit.objective, fit._solution.x, fit.F)]

    def crossing(self, side: int) -> float:
        """The offset at which the profile meets the threshold; NaN if it never does."""
        inner, step = self.points[0], self.step
        for _ in range(_ROUNDS):
            origin, outer = inner, None
            for point in self._solve(origin, origin.offset + side * step * _AT_ONCE, step):
                if point.height <= 1 and side * point.offset > side * inner.offset:
                    inner, outer = point, None
                elif outer is None and not point.height <= 1:
                    outer = point
            # A long jump can land in a poorer minimum, so only a neighbour's crossing counts.
            if outer is not None and inner is origin:
                return self._refine(inner, outer, step)
            stuck = side * (inner.offset - origin.offset) < step / 20
            if outer is None and (stuck or abs(inner.offset) > _FARTHEST):
                break
            step *= 1.5 if outer is None and inner.height - origin.height < 0.3 else 1
        return math.nan

    def _refine(self, inner: _Point, outer: _Point, step: float) -> float:
        def between() -> float:
            share = (1 - inner.height) / (outer.height - inner.height) if outer.height < 9 else 0.3
            return inner.offset + share * (outer.offset - inner.offset)

        for _ in range(_REFINEMENTS):
            (point,) = self._solve(inner, np.array([between()]), step)
            inner, outer = (point, outer) if point.height <= 1 else (inner, point)
            if abs(point.height - 1) < 1e-3:
                break
        return math.nan if self._is_held(point, step) else between()

    def _is_held(self, point: _Point, step: float) -> bool:
        """Whether the objective only rises here because a default bound holds something back."""
        problem = self.fit._solution.problem
        space = problem.space
        held = space.on_bound(point.x) & [
            name not in problem.settings.bounds for name in space.names
        ]
        if not held.any():
            return False
        room = math.log(10) * held
        wider = replace(
            problem, space=replace(space, lower=space.lower - room, upper=space.upper + room)
        )
        (freed,) = self._fit(wider, point, np.array([point.offset]), step)
        return freed.height < 0.75 * point.height

    def _solve(self, origin: _Point, goals: Array, step: float) -> list[_Point]:
        found = self._fit(self.fit._solution.problem, origin, goals, step)
        self.points += [point for point in found if point.height < 2]
        return found

    def _fit(self, problem: Problem, origin: _Point, goals: Array, step: float) -> list[_Point]:
        solution, base = self.fit._solution, self.fit.objective
        estimate = self.fit.quantities[self.name]

        def measure(theta: Array, path: BiomassPath) -> Array:
            return np.log(quantities(problem, theta, path)[self.name] / estimate)

        typical = (base / len(problem.observed)) ** (1 / problem.power)
        pulled = replace(problem, pull=Pull(measure, goals, 10 * typical / step))
        x, F = (np.tile(own, (len(goals), 1)) for own in (origin.x, origin.F))
        ends = minimise(pulled, x, solution.target, F=F, tolerance=1e-9)
        x, problem = ends.x, problem.anchored(ends)
        costs = problem.cost(problem.residuals(x, solution.target))
        heights = np.sqrt(np.maximum(costs - base, 0) / (self.threshold - base))
        offsets = np.log(quantities_at(problem, x)[self.name] / estimate)
        return [
            _Point(*each)
            for each in zip(
                offsets.tolist(), heights.tolist(), costs.tolist(), x, ends.hints, strict=True
            )
        ]
