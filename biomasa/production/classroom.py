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
# How far the stocks differ, as factors either way: in size; in Fmsy; and in how hard they are
# fished. The last is small, so that each keeps the contrast that the teacher chose.
_SIZE, _RATE, _PRESSURE = 2.0, 1.3, 1.15


@dataclass(frozen=True, eq=False)
class Exercise:
    truth: Simulation
    # As `biomasa fit` would, on the student's file.
    fitted: Fit | BiomasaError


def exercises(
    plan: Series,
    parameters: Mapping[str, float],
    students: int,
    noise: float,
    seed: int,
    progress: Progress,
) -> list[Exercise]:
    """Each student has a generator of their own, so a longer class begins with the same stocks."""
    centre, found = simulate(plan, parameters).parameters, []
    for student in range(count("--students", students, 1, MAX_STUDENTS)):
        rng = np.random.default_rng([seed, student])
        size, rate, pressure = np.array([_SIZE, _RATE, _PRESSURE]) ** rng.uniform(-1, 1, 3)
        factors = {"B0": size, "K": size, "MSY": size * rate, "q": rate * pressure, "n": 1}
        own = {name: float(value * factors[name]) for name, value in centre.items()}
        truth = simulate(plan, own, noise=noise, seed=rng)
        data = Series(
            year=truth.year,
            catch=truth.catch if noise else truth.expected_catch,
            effort=truth.effort,
        )
        truth = replace(truth, data=data)
        try:
            found.append(Exercise(truth, fit(data)))
        except BiomasaError as error:
            found.append(Exercise(truth, error))
        progress(len(found), students)
    return found
