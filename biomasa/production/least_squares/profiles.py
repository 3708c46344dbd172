"""The likelihood profile of any quantity, and the interval that it gives.

The profile is the least objective for each value of the quantity. With a sum of squares S and ν
degrees of freedom, the interval is where it stays under S (1 + t²/ν), so that the F test would not
reject the value (Bates and Watts 1988, chapter 6).

The quantity is not fixed: a penalty draws its logarithm towards a goal. Wherever such a fit ends
is an exact point of the profile, at the value it attained, so one method serves parameters,
reference points and stock status alike.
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
from biomasa.production.least_squares.parameter_space import ParameterSpace
from biomasa.production.least_squares.problem import Problem, ProfilePenalty
from biomasa.production.least_squares.result import Fit
from biomasa.production.parameters import canonical_name, in_place_of_r
from biomasa.results import Result

# A side still under the threshold this many times away from the estimate is open.
_MAX_OFFSET = math.log(1e4)
# Each round of the walk outwards fits at these multiples of the step, as one batch.
_STEPS_AHEAD = np.array([1.0, 2.0, 3.0])
_MAX_ROUNDS = 30
_MAX_REFINEMENTS = 4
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
class _ProfilePoint:
    # ln(value / estimate)
    offset: float
    # The square root of the objective's rise, as a share of the rise to the threshold. It is 1 at
    # a limit of the interval, and nearly linear in the offset.
    height: float
    objective: float
    x: Array
    # Conditioned on catch, the yearly F of its path.
    F: Array

    @property
    def is_inside(self) -> bool:
        return self.height <= 1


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
    progress : callable, optional
        Called with the sides done, and 2.

    Returns
    -------
    Profile

    Examples
    --------
    >>> import biomasa
    >>> msy = biomasa.profile(biomasa.fit(biomasa.load("halibut")), "MSY")
    >>> msy.low < msy.estimate < msy.high
    True
    """
    problem = fit._solution.problem
    name = canonical_name(name)
    check_profile(name, problem.space)
    if name == "r":
        return _as_profile_of_r(profile(fit, "Fmsy", level=level, progress=progress), fit)
    estimate = fit.quantities[name]
    standard_error = fit.quantity_errors[name]
    if math.isnan(standard_error) or not estimate > 0:
        raise InputError("cannot_profile", name=name)
    level = fit.settings.level if level is None else fraction("level", level)
    t = t_quantile(level, fit.degrees_of_freedom)
    threshold = fit.objective * (1 + t * t / fit.degrees_of_freedom) ** (problem.power / 2)
    # About four steps reach the limit of the symmetric interval.
    first_step = min(max(t * standard_error / estimate / 4, 1e-9), 0.2)

    profiler = _Profiler(fit, name, threshold, first_step)
    limits = []
    for side in (-1, 1):
        limits.append(estimate * math.exp(profiler.limit_offset(side)))
        progress(len(limits), 2)
    low, high = limits

    open_sides = []
    if math.isnan(low):
        open_sides.append(Message("side_below"))
    if math.isnan(high):
        open_sides.append(Message("side_above"))
    points = sorted(profiler.points, key=lambda point: point.offset)
    return Profile(
        name=name,
        estimate=estimate,
        low=low,
        high=high,
        threshold=threshold,
        level=level,
        values=estimate * np.exp([point.offset for point in points]),
        objectives=np.array([point.objective for point in points]),
        warnings=(Message("profile_open", name=name, sides=open_sides),) if open_sides else (),
    )


def _as_profile_of_r(of_fmsy: Profile, fit: Fit) -> Profile:
    """With the shape fixed, r is a multiple of Fmsy."""
    scaled = {
        key: fit.parameters["n"] * getattr(of_fmsy, key)
        for key in ("estimate", "low", "high", "values")
    }
    warnings = [Message(each.code, **{**each.values, "name": "r"}) for each in of_fmsy.warnings]
    return replace(of_fmsy, name="r", warnings=tuple(warnings), **scaled)


def check_profile(name: str, space: ParameterSpace) -> None:
    """Refuse a quantity that no fit in this space could profile."""
    name = canonical_name(name)
    if name == "r":
        name, _ = in_place_of_r(space.fixed.get("n"), K=None)
    names = [*space.parameter_names, *_DERIVED]
    if name not in names:
        raise InputError("unknown_parameter", name=name, choices=names)
    if name in space.fixed or (name in ("Emsy", "Umsy") and len(space.q_names) > 1):
        raise InputError("cannot_profile", name=name)


class _Profiler:
    """Walks outwards from the estimate, and keeps the points of the profile that it passes.

    Each fit starts from the last point inside the interval. Steps are in the offset.
    """

    def __init__(self, fit: Fit, name: str, threshold: float, first_step: float) -> None:
        self.fit = fit
        self.problem = fit._solution.problem
        self.name = name
        self.threshold = threshold
        self.first_step = first_step
        self.points = [_ProfilePoint(0.0, 0.0, fit.objective, fit._solution.x, fit.F)]

    def limit_offset(self, side: int) -> float:
        """The offset at which the profile meets the threshold; NaN if it never does.

        `side` is -1 below the estimate, and 1 above it.
        """
        inside = self.points[0]
        step = self.first_step
        for _ in range(_MAX_ROUNDS):
            # Find the farthest point inside the interval, and the first outside it after that.
            start = inside
            outside = None
            for point in self._add_points(start, start.offset + side * step * _STEPS_AHEAD, step):
                if point.is_inside and side * point.offset > side * inside.offset:
                    inside = point
                    outside = None
                elif outside is None and not point.is_inside:
                    outside = point

            if outside is not None:
                # A long jump can land in a poorer minimum, so only a neighbour's crossing counts.
                if inside is start:
                    return self._refine_limit(inside, outside, step)
                continue
            is_stuck = side * (inside.offset - start.offset) < step / 20
            if is_stuck or abs(inside.offset) > _MAX_OFFSET:
                break
            if inside.height - start.height < 0.3:
                step *= 1.5
        return math.nan

    def _refine_limit(self, inside: _ProfilePoint, outside: _ProfilePoint, step: float) -> float:
        """The limit between two points, by regula falsi; NaN if a default bound makes it."""
        for _ in range(_MAX_REFINEMENTS):
            goal = _interpolated_limit(inside, outside)
            (point,) = self._add_points(inside, np.array([goal]), step)
            if point.is_inside:
                inside = point
            else:
                outside = point
            if abs(point.height - 1) < 1e-3:
                break
        if self._is_due_to_default_bound(point, step):
            return math.nan
        return _interpolated_limit(inside, outside)

    def _is_due_to_default_bound(self, point: _ProfilePoint, step: float) -> bool:
        """Whether the objective only rises here because a default bound holds something back."""
        space = self.problem.space
        has_default_bounds = [name not in self.problem.settings.bounds for name in space.names]
        is_held = space.on_bound(point.x) & has_default_bounds
        if not is_held.any():
            return False
        margin = np.where(is_held, math.log(10), 0.0)
        wider_space = replace(space, lower=space.lower - margin, upper=space.upper + margin)
        wider_problem = replace(self.problem, space=wider_space)
        (released,) = self._fit_at_goals(wider_problem, point, np.array([point.offset]), step)
        return released.height < 0.75 * point.height

    def _add_points(self, start: _ProfilePoint, goals: Array, step: float) -> list[_ProfilePoint]:
        """The points near these offsets. Those low enough to be worth drawing are kept."""
        points = self._fit_at_goals(self.problem, start, goals, step)
        self.points += [point for point in points if point.height < 2]
        return points

    def _fit_at_goals(
        self, problem: Problem, start: _ProfilePoint, goals: Array, step: float
    ) -> list[_ProfilePoint]:
        """Minimise from `start` once for each goal, with a penalty on the offset's distance."""
        data = self.fit._solution.data
        least_objective = self.fit.objective
        estimate = self.fit.quantities[self.name]

        def offset(theta: Array, path: BiomassPath) -> Array:
            return np.log(quantities(problem, theta, path)[self.name] / estimate)

        # Missing the goal by a tenth of a step costs as much as a typical residual.
        typical_residual = (least_objective / len(problem.observed)) ** (1 / problem.power)
        penalty = ProfilePenalty(offset, goals, weight=10 * typical_residual / step)
        result = minimise(
            replace(problem, profile_penalty=penalty),
            np.tile(start.x, (len(goals), 1)),
            data,
            F=np.tile(start.F, (len(goals), 1)),
            tolerance=1e-9,
        )

        unpenalised = problem.warm_started(result)
        objectives = unpenalised.objective_at(result.x, data)
        rises = np.maximum(objectives - least_objective, 0)
        heights = np.sqrt(rises / (self.threshold - least_objective))
        offsets = np.log(quantities_at(unpenalised, result.x)[self.name] / estimate)
        return [
            _ProfilePoint(
                offset=float(offsets[row]),
                height=float(heights[row]),
                objective=float(objectives[row]),
                x=result.x[row],
                F=result.F[row],
            )
            for row in range(len(goals))
        ]


def _interpolated_limit(inside: _ProfilePoint, outside: _ProfilePoint) -> float:
    """The offset at which the height would be 1, if it were linear between the two points."""
    # A point that is far too high, or that failed, says nothing of the slope.
    share = 0.3
    if outside.height < 9:
        share = (1 - inside.height) / (outside.height - inside.height)
    return inside.offset + share * (outside.offset - inside.offset)
