"""How often the intervals hold the truth, with and without steps, regimes and the like.

`EXPECTED` was measured with another program, on 60 stocks a row from another simulator. Three
details of that one are not known, and are set here so that the rows without the options are as
hard as its own: the fast stocks' process noise, the year of the shift and that of the outlier.
"""

import math
from typing import NamedTuple

import numpy as np

import biomasa
from tests.production.state_space import fine_steps
from tests.production.state_space.fine_steps import FAST_R, FIRST_YEAR, MEDIUM_R, K

N_STOCKS = 60
QUANTITIES = ("MSY", "B_Bmsy", "F_Fmsy")
# Of 84 comparisons, four would be over two standard errors by chance alone.
MOST_STANDARD_ERRORS = 3
# By truth and fit: the median error and the coverage of each quantity, in percent.
EXPECTED = {
    ("fast", "defaults"): ((14, 100), (32, 92), (30, 100)),
    ("fast", "1 step, fast priors"): ((6, 98), (19, 87), (15, 90)),
    ("fast", "4 steps"): ((4, 93), (14, 90), (11, 92)),
    ("r halves", "plain"): ((69, 5), (23, 93), (94, 40)),
    ("r halves", "regime"): ((18, 97), (16, 97), (22, 95)),
    ("no shift", "plain"): ((9, 92), (17, 95), (26, 90)),
    ("no shift", "regime"): ((15, 95), (19, 92), (35, 95)),
    ("covariate", "plain"): ((34, 82), (26, 93), (76, 73)),
    ("covariate", "covariate"): ((16, 87), (17, 90), (30, 85)),
    ("outlier", "defaults"): ((24, 100), (65, 77), (99, 77)),
    ("outlier", "robust"): ((11, 97), (21, 98), (28, 100)),
    ("clean", "defaults"): ((13, 98), (19, 98), (23, 98)),
    ("clean", "robust"): ((12, 97), (21, 97), (21, 98)),
    ("creep", "defaults"): ((33, 83), (73, 42), (143, 48)),
}
FAST_YEARS = 20
SLOW_YEARS = 40
FAST_SIGMA = 0.25
SHIFT_YEAR = FIRST_YEAR + 30


def fast_stock(rng, n_years=FAST_YEARS, n_periods=4):
    r = fine_steps.log_uniform(rng, *FAST_R)
    F = r / 2 * fine_steps.fishing_over_fmsy(rng, n_years)
    effort = fine_steps.seasonal_pattern(rng, 0.5, n_periods)
    history = fine_steps.simulate(
        rng, np.full(n_years, r), F, sigma=FAST_SIGMA, seasonal_effort=effort
    )
    return fine_steps.by_periods(rng, history, n_periods), true_values(history, r)


def slow_stock(rng, truth):
    """The average year's r is of medium resilience, and the fleet does not know that r changes."""
    average_r = fine_steps.log_uniform(rng, *MEDIUM_R)
    F = average_r / 2 * fine_steps.fishing_over_fmsy(rng, SLOW_YEARS)
    year = FIRST_YEAR + np.arange(SLOW_YEARS)
    sst = fine_steps.autoregressive(rng, SLOW_YEARS, 0.5)
    r = np.full(SLOW_YEARS, average_r)
    reference_r = average_r
    catchability = np.ones(SLOW_YEARS)
    if truth == "r halves":
        is_after = year >= SHIFT_YEAR
        r *= 0.5 ** (is_after - is_after.mean())
        reference_r = r[-1]
    elif truth == "covariate":
        r *= np.exp(0.4 * (sst - sst.mean()) / sst.std())
    elif truth == "outlier":
        catchability[-2] = 5
    elif truth == "creep":
        catchability = 1.02 ** (year - year[-1])
    history = fine_steps.simulate(rng, r, F)
    data = fine_steps.surveyed(rng, history, catchability=catchability, covariates={"sst": sst})
    return data, true_values(history, reference_r)


def true_values(history, r):
    return np.array([r * K / 4, history.last_biomass / (K / 2), history.F[-1] / (r / 2)])


def options_of(fit, data):
    # What several steps would make the default prior on K, given the one on r.
    small_k = f"lognormal(median={4 / math.sqrt(6) * data.catch.max()},sdlog=1)"
    return {
        "defaults": {},
        "1 step, fast priors": {"priors": {"r": (1, 6), "K": small_k}},
        "4 steps": {"steps": 4, "priors": {"r": (1, 6)}},
        "plain": {"resilience": "medium"},
        "regime": {"resilience": "medium", "regime": SHIFT_YEAR},
        "covariate": {"resilience": "medium", "covariate": "sst"},
        "robust": {"robust": True},
    }[fit]


class Cell(NamedTuple):
    """A figure in percent, and its distance from the expected one in standard errors."""

    name: str
    found: float
    expected: float
    standard_errors: float

    @property
    def is_missed(self):
        return abs(self.standard_errors) > MOST_STANDARD_ERRORS


def measured_row(truth, fit):
    """The cells of a row of `EXPECTED`, and the number of runs that did not converge."""
    errors, is_covered, n_unconverged = [], [], 0
    for seed in range(N_STOCKS):
        rng = np.random.default_rng(seed)
        data, true = fast_stock(rng) if truth == "fast" else slow_stock(rng, truth)
        result = biomasa.assess(data, seed=seed, **options_of(fit, data))
        low, high = np.array([result.intervals[name] for name in QUANTITIES]).T
        ratios = [result.quantities[name] for name in QUANTITIES] / true
        # Half the truth and twice the truth are both errors of 100%.
        errors.append(np.maximum(ratios, 1 / ratios) - 1)
        is_covered.append((low <= true) & (true <= high))
        n_unconverged += result.status != "converged"
    cells = []
    for column, (error, coverage) in enumerate(EXPECTED[truth, fit]):
        name = QUANTITIES[column]
        cells.append(error_cell(name, 100 * np.array(errors)[:, column], error))
        cells.append(coverage_cell(name, np.array(is_covered)[:, column], coverage))
    return cells, n_unconverged


def error_cell(name, errors, expected_median):
    """Half of the other sample lay above its median, so about half of this one should."""
    share_above = np.mean(errors > expected_median)
    standard_error = math.sqrt(2 * 0.25 / N_STOCKS)
    distance = (share_above - 0.5) / standard_error
    return Cell(f"{name} error", np.median(errors), expected_median, distance)


def coverage_cell(name, is_covered, expected_percent):
    """The usual test of two proportions."""
    found, expected = is_covered.mean(), expected_percent / 100
    pooled = (found + expected) / 2
    standard_error = math.sqrt(2 * pooled * (1 - pooled) / N_STOCKS)
    distance = 0.0 if found == expected else (found - expected) / standard_error
    return Cell(f"{name} coverage", 100 * found, expected_percent, distance)
