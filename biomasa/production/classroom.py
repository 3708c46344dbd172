"""A different synthetic stock for each student, and what a fit makes of it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from biomasa.arguments import Progress, count
from biomasa.messages import BiomasaError
from biomasa.production.least_squares.fitting import fit
from biomasa.production.least_squares.result import Fit
from biomasa.production.simulation import Simulation, simulate
from biomasa.series import Series

MAX_STUDENTS = 999
# How far the students' stocks differ from the teacher's, as factors either way.
_SIZE_FACTOR = 2.0
_FMSY_FACTOR = 1.3
# On F/Fmsy. It is small, so that every stock keeps the contrast that the teacher chose.
_PRESSURE_FACTOR = 1.15


@dataclass(frozen=True, eq=False)
class Exercise:
    """One student's stock. `truth.data` is the student's file."""

    truth: Simulation
    # What `biomasa fit` gives on that file.
    fitted: Fit | BiomasaError


def exercises(
    plan: Series,
    parameters: Mapping[str, float],
    students: int,
    noise: float,
    seed: int,
    progress: Progress,
) -> list[Exercise]:
    """A stock for each student, near `parameters` and fished with the effort of `plan`.

    `noise` is the coefficient of variation of the catches. Every student has a separate
    generator, so a longer class begins with the same stocks.
    """
    teacher_parameters = simulate(plan, parameters).parameters
    class_exercises = []
    for student in range(count("--students", students, 1, MAX_STUDENTS)):
        rng = np.random.default_rng([seed, student])
        truth = simulate(plan, _varied(teacher_parameters, rng), noise=noise, seed=rng)
        catch = truth.catch if noise else truth.expected_catch
        data = Series(year=truth.year, catch=catch, effort=truth.effort)
        fitted: Fit | BiomasaError
        try:
            fitted = fit(data)
        except BiomasaError as error:
            fitted = error
        class_exercises.append(Exercise(replace(truth, data=data), fitted))
        progress(student + 1, students)
    return class_exercises


def _varied(parameters: Mapping[str, float], rng: np.random.Generator) -> dict[str, float]:
    """The parameters of a stock whose size, Fmsy and F/Fmsy differ by log-uniform factors."""
    largest_factors = np.array([_SIZE_FACTOR, _FMSY_FACTOR, _PRESSURE_FACTOR])
    size, fmsy, pressure = largest_factors ** rng.uniform(-1, 1, 3)
    factors = {"B0": size, "K": size, "MSY": size * fmsy, "q": fmsy * pressure, "n": 1}
    return {name: float(value * factors[name]) for name, value in parameters.items()}
