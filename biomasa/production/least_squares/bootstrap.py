"""The residual bootstrap, with percentile intervals (Efron and Tibshirani 1993).

The fit's whitened residuals are centred, and inflated by sqrt(N / (N - p)) for the p parameters
that were fitted to N observations. A replicate draws N of them with replacement, passes them back
through the error model onto the expected values, and refits from the estimate. The replicates are
refitted in batches, as the rows of one minimisation.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from biomasa.arguments import Progress, Seed, count_with, fraction, generator, no_progress
from biomasa.arrays import Array, numerics
from biomasa.limits import MAX_KEPT, MAX_REPLICATES
from biomasa.messages import EstimationError, Message
from biomasa.production.draws import Draws, limits
from biomasa.production.least_squares.catch_constraint import minimise
from biomasa.production.least_squares.fitting import iterate_error_model
from biomasa.production.least_squares.inference import quantities
from biomasa.production.least_squares.levenberg_marquardt import OptimisationResult
from biomasa.production.least_squares.model import WeightedData
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.result import Fit, as_draws
from biomasa.results import Result

# The most numbers in the Jacobians of one batch, and its most replicates.
_BATCH_NUMBERS = 1_500_000
_MAX_BATCH_SIZE = 2_000
# Of the objective. It leaves a replicate within about 3% of a standard error of its minimum.
_TOLERANCE = 2e-5
# Refits begin on a coarse path. It serves if no residual is off by this share of a typical one.
_COARSE_NODES = 3
_COARSE_ERROR = 0.003
# With fewer, the user is warned that the limits are rough.
_ENOUGH_REPLICATES = 200


@dataclass(frozen=True, eq=False, repr=False)
class Bootstrap(Result):
    """Refits to resampled data.

    Attributes
    ----------
    replicates, at_bound, failed : int
        Those on a bound count in the intervals; failed ones cannot.
    level : float
    intervals : dict
        Percentile (low, high) of parameters, reference points, status and B0/K.
    draws : dict of ndarray, shape (replicates - failed,)
        The values behind them.
    bands : dict of ndarray, shape (2, years)
        The same limits for biomass_end, B_Bmsy and F_Fmsy in each year.
    warnings : tuple of Message
    """

    replicates: int
    at_bound: int
    failed: int
    level: float
    intervals: dict[str, tuple[float, float]]
    draws: dict[str, Array] = field(repr=False)
    bands: dict[str, Array] = field(repr=False)
    warnings: tuple[Message, ...]
    _stocks: Draws = field(repr=False)

    def stock_draws(self) -> Draws:
        """Each replicate's stock as the first year without data begins."""
        return self._stocks


@numerics()
def bootstrap(
    fit: Fit,
    replicates: int = 1000,
    *,
    level: float | None = None,
    seed: Seed = None,
    progress: Progress = no_progress,
) -> Bootstrap:
    """Resample a fit's centred, inflated residuals (its innovations, under AR) and refit.

    Parameters
    ----------
    fit : Fit
    replicates : int
        How many data sets to simulate and refit.
    level : float, optional
        Of the intervals; by default the fit's.
    seed : int or numpy.random.Generator, optional
    progress : callable, optional
        Called with the replicates done and their total.

    Returns
    -------
    Bootstrap

    Examples
    --------
    >>> import biomasa
    >>> fit = biomasa.fit(biomasa.load("halibut"))
    >>> low, high = biomasa.bootstrap(fit, 200, seed=1).intervals["MSY"]
    """
    problem = fit._solution.problem
    rng = generator(seed)
    check_replicates(replicates, len(fit.year))
    level = fit.settings.level if level is None else fraction("level", level)
    total = int(replicates)
    residuals = _inflated_residuals(fit)
    batch_size = _BATCH_NUMBERS // (len(fit.year) + len(residuals)) // len(fit._solution.x)
    batch_size = min(max(batch_size, 1), _MAX_BATCH_SIZE)

    batches = []
    at_bound = 0
    for done in range(0, total, batch_size):
        size = min(batch_size, total - done)
        refits = _refit(fit, rng.choice(residuals, (size, len(residuals))).T)
        is_on_bound = problem.space.on_bound(refits.x).any(axis=1)
        is_usable = np.isfinite(refits.objective) & (refits.converged | is_on_bound)
        at_bound += int(np.sum(is_on_bound & is_usable))
        path = problem.path_at(refits)
        batch = quantities(problem, problem.space.parameters(refits.x), path)
        batch |= {"biomass": path.biomass[1:], "F": path.F}
        batches.append({name: values[..., is_usable] for name, values in batch.items()})
        progress(done + size, replicates)

    draws = {
        name: np.concatenate([batch[name] for batch in batches], axis=-1) for name in batches[0]
    }
    biomass = draws.pop("biomass")
    F = draws.pop("F")
    failed = total - biomass.shape[1]
    if failed == total:
        raise EstimationError("bootstrap_all_failed")
    by_year = {
        "biomass_end": biomass,
        "B_Bmsy": biomass / draws["Bmsy"],
        "F_Fmsy": F / draws["Fmsy"],
    }
    return Bootstrap(
        replicates=total,
        at_bound=at_bound,
        failed=failed,
        level=level,
        intervals={name: tuple(limits(values, level).tolist()) for name, values in draws.items()},
        draws=draws,
        bands={name: limits(values, level) for name, values in by_year.items()},
        warnings=_warnings(replicates, failed, at_bound, level),
        _stocks=as_draws(problem, draws, biomass[-1], level),
    )


def check_replicates(replicates: int, years: int) -> None:
    """Refuse a number of replicates that is no count, or too large to keep for so many years."""
    count_with("replicates", replicates, 1, MAX_REPLICATES, "years", years, MAX_KEPT)


def _inflated_residuals(fit: Fit) -> Array:
    residuals = fit.diagnostics.residuals
    # Centred as the objective centres them: an outlier drags the mean, but not a fit by least
    # absolute values.
    centre = np.median(residuals) if fit.settings.objective == "lav" else residuals.mean()
    inflated: Array = (residuals - centre) * np.sqrt(len(residuals) / fit.degrees_of_freedom)
    return inflated


def _refit(fit: Fit, residuals: Array) -> OptimisationResult:
    """The fits to the data sets that have these residuals (observations, replicates)."""
    solution = fit._solution
    problem = solution.problem
    size = residuals.shape[1]
    data = solution.data.simulated(fit.observations.expected[:, None], residuals)
    x = np.tile(solution.x, (size, 1))
    F = np.tile(fit.F, (size, 1))
    refits = _minimise_coarse_first(problem, x, F, data)
    # Like the fit itself, a replicate estimates the weights and autocorrelation from its data.
    unweighted = replace(problem.data(), values=data.values)
    refits, _ = iterate_error_model(problem, refits, unweighted, tolerance=_TOLERANCE)
    return refits


def _minimise_coarse_first(
    problem: Problem, x: Array, F: Array, data: WeightedData
) -> OptimisationResult:
    """Minimise on a coarse path. Only the rows where it is inaccurate go on with the exact one."""
    coarse = replace(problem, coarse_nodes=_COARSE_NODES)
    result = minimise(coarse, x, data, F=F, tolerance=_TOLERANCE)
    theta = problem.space.parameters(result.x)
    all_rows = np.arange(len(x))
    exact_residuals = problem.path_residuals(theta, problem.path_at(result), data, all_rows)
    coarse_residuals = coarse.path_residuals(theta, coarse.path_at(result), data, all_rows)
    largest_error = np.abs(exact_residuals - coarse_residuals).max(axis=0)
    is_accurate = largest_error < _COARSE_ERROR * np.abs(exact_residuals).mean(axis=0)
    rows = np.flatnonzero(~is_accurate | ~result.converged)
    if len(rows):
        exact = minimise(
            problem, result.x[rows], data.take(rows), F=result.F[rows], tolerance=_TOLERANCE
        )
        result.put(rows, exact)
    return result


def _warnings(replicates: int, failed: int, at_bound: int, level: float) -> tuple[Message, ...]:
    warnings = []
    if failed:
        warnings.append(Message("bootstrap_failed", failed=failed, replicates=replicates))
    # With more than one tail's share on a bound, a limit may be that bound.
    if at_bound > (1 - level) / 2 * replicates:
        warnings.append(Message("bootstrap_at_bound", share=at_bound / replicates))
    if replicates < _ENOUGH_REPLICATES:
        warnings.append(Message("few_replicates", needed=_ENOUGH_REPLICATES))
    return tuple(warnings)
