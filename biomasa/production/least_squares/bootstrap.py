"""The residual bootstrap, refitted as one batch."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from biomasa.arguments import Progress, Seed, count_with, fraction, generator, no_progress
from biomasa.arrays import Array, numerics
from biomasa.limits import MAX_KEPT, MAX_REPLICATES
from biomasa.messages import EstimationError, Message
from biomasa.production.draws import Draws, limits
from biomasa.production.least_squares.catch_constraint import minimise
from biomasa.production.least_squares.fitting import settle
from biomasa.production.least_squares.inference import quantities
from biomasa.production.least_squares.levenberg_marquardt import Descent
from biomasa.production.least_squares.model import Target
from biomasa.production.least_squares.problem import Problem
from biomasa.production.least_squares.result import Fit, as_draws
from biomasa.results import Result

# Numbers in the Jacobians of one batch, and its most replicates.
_BATCH, _MOST = 1_500_000, 2_000
# Of the objective. It leaves a replicate within about 3% of a standard error of its minimum.
_TOLERANCE = 2e-5
# Of a typical residual.
_STRAYING = 0.003
_FEW = 200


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
    level : float, optional
        Of the intervals; by default the fit's.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Bootstrap
    """
    solution, rng = fit._solution, generator(seed)
    problem, residuals = solution.problem, fit.diagnostics.residuals
    check_replicates(replicates, len(fit.year))
    level = fit.settings.level if level is None else fraction("level", level)
    # Centred as the objective centres them: an outlier drags the mean, but not such a fit.
    centre = residuals.mean() if problem.power == 2 else np.median(residuals)
    pool = (residuals - centre) * np.sqrt(len(residuals) / fit.degrees_of_freedom)
    size = min(max(_BATCH // (len(fit.year) + len(pool)) // len(solution.x), 1), _MOST)
    found, at_bound = [], 0
    for done in range(0, int(replicates), size):
        rows = min(size, int(replicates) - done)
        data = solution.target.with_errors(
            fit.observations.expected[:, None], rng.choice(pool, (rows, len(pool))).T
        )
        # Like the fit itself, a replicate estimates its own weights and autocorrelation.
        plain = replace(problem.target(), values=data.values)
        ends = _refit(problem, np.tile(solution.x, (rows, 1)), np.tile(fit.F, (rows, 1)), data)
        ends, _ = settle(problem, ends, plain, tolerance=_TOLERANCE)
        bounded = problem.space.on_bound(ends.x).any(axis=1)
        good = np.isfinite(ends.cost) & (ends.converged | bounded)
        at_bound += int(np.sum(bounded & good))
        theta = problem.space.parameters(ends.x)
        path = problem.path_of(ends)
        values = quantities(problem, theta, path) | {"biomass": path.biomass[1:], "F": path.F}
        found.append({name: value[..., good] for name, value in values.items()})
        progress(done + rows, replicates)

    draws = {name: np.concatenate([part[name] for part in found], axis=-1) for name in found[0]}
    biomass, F = draws.pop("biomass"), draws.pop("F")
    failed = int(replicates) - biomass.shape[1]
    if failed == replicates:
        raise EstimationError("bootstrap_all_failed")
    paths = {"biomass_end": biomass, "B_Bmsy": biomass / draws["Bmsy"], "F_Fmsy": F / draws["Fmsy"]}
    warnings = [Message("bootstrap_failed", failed=failed, replicates=replicates)] * bool(failed)
    if at_bound > (1 - level) / 2 * replicates:
        warnings.append(Message("bootstrap_at_bound", share=at_bound / replicates))
    warnings += [Message("few_replicates", needed=_FEW)] * (replicates < _FEW)
    return Bootstrap(
        int(replicates),
        at_bound,
        failed,
        level,
        {name: tuple(limits(values, level).tolist()) for name, values in draws.items()},
        draws,
        {name: limits(values, level) for name, values in paths.items()},
        tuple(warnings),
        as_draws(problem, draws, biomass[-1], level),
    )


def check_replicates(replicates: int, years: int) -> None:
    count_with("replicates", replicates, 1, MAX_REPLICATES, "years", years, MAX_KEPT)


def _refit(problem: Problem, x: Array, F: Array, data: Target) -> Descent:
    """On a rough path first. Only the rows where it strays from the exact one go on with that."""
    rough = replace(problem, rough=3)
    ends, every = minimise(rough, x, data, F=F, tolerance=_TOLERANCE), np.arange(len(x))
    theta = problem.space.parameters(ends.x)
    exact, near = (own.compare(theta, own.path_of(ends), data, every) for own in (problem, rough))
    error = np.abs(exact - near).max(axis=0)
    rows = np.flatnonzero(~(error < _STRAYING * np.abs(exact).mean(axis=0)) | ~ends.converged)
    if len(rows):
        again = minimise(
            problem, ends.x[rows], data.take(rows), F=ends.hints[rows], tolerance=_TOLERANCE
        )
        ends.put(rows, again)
    return ends
