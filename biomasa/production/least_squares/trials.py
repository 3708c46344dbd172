"""Parameters tried by hand: the path that they give, and how well it fits.

The growth rate r may stand in for MSY: MSY = r Bmsy / n, which is r K / 4 in Schaefer's model.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from biomasa.arrays import Array, numerics
from biomasa.messages import EstimationError, InputError
from biomasa.production.dynamics import BiomassPath, bmsy_over_k
from biomasa.production.least_squares import starting_values
from biomasa.production.least_squares.gauss_newton import gauss_newton
from biomasa.production.least_squares.inference import quantities
from biomasa.production.least_squares.model import catch_shortfall_penalty
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.search import complete_start
from biomasa.production.parameters import named_values

# A stock has collapsed once it is under this share of K, or gives under this share of a catch.
_COLLAPSED_DEPLETION = 0.01
_CATCH_TAKEN = 0.999


@dataclass(frozen=True, eq=False)
class Trial:
    """One set of parameters, and what follows from it."""

    parameters: dict[str, float]
    # The parameters, r, the reference points and the last year's status.
    quantities: dict[str, float]
    # As a fit from these values begins: with the user's weights alone.
    objective: float
    # Of one parameter vector.
    path: BiomassPath
    # (observations,)
    expected: Array
    collapse_year: int | None


@numerics()
def trial_at(problem: Problem, parameters: Mapping[str, float]) -> Trial:
    """The trial of these values, with the fixed parameters at theirs."""
    space = problem.space
    requested = np.array([[parameters[name] for name in space.parameter_names]])
    theta = space.parameters(space.coordinates(requested))
    # The way through logarithms blurs the last digits of what was typed.
    theta[:, space.free] = requested[:, space.free]
    path = problem.path(theta)
    residuals = problem.path_residuals(theta, path, problem.data(), np.arange(1))
    if problem.is_on_catch:
        residuals = np.vstack([residuals, catch_shortfall_penalty(problem.series.catch, path)])
    values = {name: float(value[0]) for name, value in quantities(problem, theta, path).items()}
    values["r"] = values["n"] * values["Fmsy"]
    return Trial(
        parameters={name: values[name] for name in space.parameter_names},
        quantities=values,
        objective=float(problem.objective(residuals.T)[0]),
        path=path,
        expected=problem.expected(theta, path)[:, 0],
        collapse_year=_collapse_year(problem, path, values["K"]),
    )


def _collapse_year(problem: Problem, path: BiomassPath, K: float) -> int | None:
    is_alive = path.biomass[1:, 0] >= _COLLAPSED_DEPLETION * K
    if problem.is_on_catch:
        is_alive &= path.catch[:, 0] >= _CATCH_TAKEN * problem.series.catch
    return None if is_alive.all() else int(problem.series.year[np.argmin(is_alive)])


@numerics()
def first_trial(problem: Problem, known: Mapping[str, float]) -> Trial:
    """The known values, and for the rest the approximate ones, or else a coarse search's."""
    space = problem.space
    values = {name: known[name] for name in space.parameter_names if name in known}
    if len(values) < len(space.parameter_names):
        n = space.fixed.get("n", values.get("n", 2.0))
        try:
            rough = starting_values.approximate(problem, n).parameters
        except (EstimationError, InputError):
            theta = space.parameters(complete_start(problem, values))
            rough = dict(zip(space.parameter_names, theta.tolist(), strict=True))
        values = rough | values
    if "B0/K" in known and "B0" not in known:
        values["B0"] = known["B0/K"] * values["K"]
    return trial_at(problem, values)


def movable_names(problem: Problem) -> list[str]:
    """The free parameters, and what may stand in for them."""
    names = starting_values.free_parameter_names(problem)
    if "MSY" in names and "Fmsy" not in problem.space.fixed:
        names.append("r")
    if "B0" in names:
        names.append("B0/K")
    return names


def changed(problem: Problem, trial: Trial, changes: Mapping[str, float]) -> Trial:
    """The trial with other values for some of `movable_names`."""
    changes = named_values(changes)
    for name, stand_in in (("MSY", "r"), ("B0", "B0/K")):
        if name in changes and stand_in in changes:
            raise InputError("trial_gives_both", first=name, second=stand_in)
    movable = movable_names(problem)
    for name in changes:
        if name not in movable and name in (*trial.parameters, "r", "B0/K"):
            raise InputError("trial_is_fixed", name=name)
        if name not in movable:
            raise InputError("unknown_parameter", name=name, choices=movable)
    values = {**trial.parameters, **changes}
    if "r" in changes:
        Bmsy = values["K"] * float(bmsy_over_k(np.array(values["n"])))
        values["MSY"] = changes["r"] * Bmsy / values["n"]
    if "B0/K" in changes:
        values["B0"] = changes["B0/K"] * values["K"]
    return trial_at(problem, named_values(values))


@numerics()
def after_gauss_newton_step(problem: Problem, trial: Trial) -> Trial:
    """Where the first step of a fit from this trial would lead."""
    space = problem.space
    x = space.clip(space.coordinates(np.array(list(trial.parameters.values()))))
    _, iterations = gauss_newton(problem, x, problem.data(), max_iterations=1)
    return trial_at(problem, iterations[1].parameters) if len(iterations) > 1 else trial
