"""Each student's synthetic data, drawn from the class's seed and the student's name alone."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.class_work.labs import AREAS_FILE, RECRUITMENT_FILE, STOCK_FILE
from biomasa.messages import BiomasaError
from biomasa.production.least_squares.fitting import fit
from biomasa.production.simulation import simulate
from biomasa.production.stock_kinds import FIRST_YEAR, KINDS, draw_stock
from biomasa.series import Series

# Effort varies around its kind's history by this sd of its logarithm. A smooth one-way trip would
# tell a least-squares fit nothing of K.
_EFFORT_SD = 0.2
_CATCH_CV = 0.04
# Depleted and developing stocks lack contrast by their nature. No other doubt is set as a lab.
_TOLERATED_DOUBTS = {"contrast"}
_RECRUITMENT_YEARS = 30

# A file's columns, by heading.
Columns = dict[str, Any]


@dataclass(frozen=True)
class StockTruth:
    """A student's true stock, and the MSY and 95% interval that `fit` gives on their file."""

    kind: str
    true_MSY: float
    true_K: float
    true_B_Bmsy: float
    fit_MSY: float
    fit_MSY_low: float
    fit_MSY_high: float


@dataclass(frozen=True, eq=False)
class StudentData:
    files: dict[str, Columns]
    # None in a lab that has no stock.
    truth: StockTruth | None


def student_data(student: str, seed: int, attempt: int, files: Sequence[str]) -> StudentData | None:
    """None if no fit can be made of the stock. Another `attempt` draws one of the same kind."""
    digest = hashlib.sha256(student.casefold().encode()).digest()
    identity = [seed, int.from_bytes(digest[:16])]
    kind = KINDS[np.random.default_rng(identity).integers(len(KINDS))]
    rng = np.random.default_rng([*identity, attempt + 1])
    columns_by_file = {}
    truth = None
    if STOCK_FILE in files:
        fitted = _fitted_stock(kind, rng)
        if fitted is None:
            return None
        columns_by_file[STOCK_FILE], truth = fitted
    if AREAS_FILE in files:
        columns_by_file[AREAS_FILE] = _areas(rng)
    if RECRUITMENT_FILE in files:
        columns_by_file[RECRUITMENT_FILE] = _recruitment(rng)
    return StudentData(columns_by_file, truth)


def _fitted_stock(kind: str, rng: np.random.Generator) -> tuple[Columns, StockTruth] | None:
    """A stock that follows the model that `fit` assumes, so that its interval is a fair one."""
    stock = draw_stock(kind, rng)
    year = stock.data.year
    variation = rng.lognormal(-(_EFFORT_SD**2) / 2, _EFFORT_SD, len(year))
    effort = _rounded(stock.F / stock.q * variation)
    plan = Series(year=year, catch=np.full(len(year), np.nan), effort=effort)
    parameters = {"K": stock.K, "MSY": stock.MSY, "q": stock.q}
    path = simulate(plan, parameters, noise=_CATCH_CV, seed=rng)
    data = Series(year=year, catch=_rounded(path.catch), effort=effort)
    try:
        fitted = fit(data)
    except BiomasaError:
        return None
    low, high = fitted.intervals["MSY"]
    is_doubtful = fitted.status != "converged" or set(fitted.doubts) - _TOLERATED_DOUBTS
    if is_doubtful or not 0 < low < high < np.inf:
        return None
    status = float(path.biomass_end[-1] / stock.Bmsy)
    truth = StockTruth(kind, stock.MSY, stock.K, status, fitted.parameters["MSY"], low, high)
    return {"year": data.year, "catch": data.catch, "effort": data.effort}, truth


def _areas(rng: np.random.Generator) -> Columns:
    """Six areas, of the sizes and costs of the example's."""
    names = list("ABCDEF")
    return {
        "area": names,
        "abundance": 10 * rng.integers(30, 160, len(names)),
        "catchability": rng.integers(5, 21, len(names)) / 1000,
        "cost": rng.integers(8, 26, len(names)),
    }


def _recruitment(rng: np.random.Generator) -> Columns:
    """Cushing's model: ln X' = a0 + a1 × temperature + b0 ln S, with a noisy catch."""
    a1 = rng.choice([-1, 1]) * rng.uniform(0.1, 0.4)
    b0 = rng.uniform(0.2, 0.6)
    process_sd = rng.uniform(0.1, 0.3)
    typical_biomass = rng.uniform(6000, 15000)
    q = 2e-4
    effort = rng.integers(1500, 5500, _RECRUITMENT_YEARS)
    temperature = rng.normal(size=_RECRUITMENT_YEARS)
    catch = np.empty(_RECRUITMENT_YEARS)
    escapement = typical_biomass / 2
    for year in range(_RECRUITMENT_YEARS):
        log_deviation = a1 * temperature[year] + rng.normal(0, process_sd)
        biomass = typical_biomass * (2 * escapement / typical_biomass) ** b0 * np.exp(log_deviation)
        escapement = biomass * np.exp(-q * effort[year])
        catch[year] = (biomass - escapement) * rng.lognormal(0, _CATCH_CV)
    return {
        "year": FIRST_YEAR - 10 + np.arange(_RECRUITMENT_YEARS),
        "catch": np.rint(catch).astype(int),
        "effort": effort,
        "temperature": np.round(18 + 0.7 * temperature, 2),
    }


def _rounded(values: Array) -> Array:
    """To one decimal, as a yearbook prints them."""
    return floats(np.round(values, 1))
