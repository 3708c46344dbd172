"""Sample a stock-recruitment model's posterior, and say how far to trust the sample."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, Seed, choice, generator, no_progress
from biomasa.arrays import Array, Integers, floats, numerics
from biomasa.bayes.convergence import monte_carlo_error
from biomasa.bayes.stopping_rule import count_superchains
from biomasa.bayes.summaries import summary_statistics
from biomasa.messages import InputError, Message
from biomasa.recruitment import reported, sampled
from biomasa.recruitment.fitted_curve import FittedCurve, fitted_curve
from biomasa.recruitment.model import make_model
from biomasa.recruitment.reported import Quantity
from biomasa.recruitment.state_space.model import Density
from biomasa.recruitment.state_space.reference_points import Yields, yields
from biomasa.recruitment.state_space.sampler import gibbs_chains, hamiltonian_chains
from biomasa.results import Result, keeps_inputs

# Chains, warm-up sweeps and kept sweeps of each scheme. Without the last it stops at a precision.
SCHEMES = {"hamiltonian": (sampled.CHAINS, sampled.WARMUP, None), "thesis": (200, 15, 15)}
# Above this share of draws without a largest sustainable catch, the user is told.
_NOTABLE_SHARE = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Posterior(Result):
    """A sampled posterior. Biomass is in the unit of catch, and q in one over that of effort.

    Attributes
    ----------
    summary : dict
        For each free coefficient, theta, q, sigma_w, sigma_v and X0: its mean, median, sd,
        skewness, cv (sd over mean), q05, q95, rhat (nested), ess, ess_tail and mcse.
    fixed : dict
        The values of the others.
    draws : dict of ndarray, shape (chains, draws)
        By the names of `summary`.
    year : ndarray, shape (years,)
    biomass : dict of ndarray, shape (years,)
        Before fishing: the statistics of `summary`, and log_mean and log_sd.
    predicted_catch : dict of ndarray, shape (years,)
        Its q05, median and q95.
    forecast : dict
        Next year's `year`, `covariates`, and the statistics of its recruitment.
    curve : FittedCurve
        Recruits against escapement, alpha and beta in the data's units, and the covariates.
    yields : Yields
        MSY and its reference points, the last year against them, and next year's catch.
    mixed : bool
        Whether every R-hat is at most 1.01, and no chains stay apart.
    settings : dict
        The configuration and the sampler's, with defaults filled in.
    warnings : tuple of Message
    """

    summary: dict[str, dict[str, float]]
    fixed: dict[str, float]
    draws: dict[str, Array] = field(repr=False)
    year: Integers = field(repr=False)
    biomass: dict[str, Array] = field(repr=False)
    predicted_catch: dict[str, Array] = field(repr=False)
    forecast: dict[str, Any]
    curve: FittedCurve = field(repr=False, kw_only=True)
    yields: Yields = field(repr=False, kw_only=True)
    mixed: bool
    settings: dict[str, Any] = field(repr=False)
    warnings: tuple[Message, ...]
    _density: Density = field(repr=False)
    # (coordinates, chains, draws), in single precision.
    _states: Array = field(repr=False)

    def biomass_draws(self, every: int = 1) -> Array:
        """Shape (years, chains, draws), of each draw or of `every` so many."""
        catch = self._density.model.catch[:, None, None]
        return catch * np.exp(self._states[self._density.first :, :, ::every])

    @numerics()
    def density(self, name: str | int) -> tuple[Array, Array, Array]:
        """A grid of values of a parameter, or of a year's biomass; its posterior; and its prior.

        The posterior is a smoothed histogram, or under the thesis's scheme a Rao-Blackwell mean.
        A prior that is improper, or a year's, is NaN.
        """
        density, named = self._density, reported.quantities(self._density)
        if name in self.year[1:].tolist():
            position = self.year.tolist().index(name)
            own = Quantity(
                density.first + position, None, 1.0, np.log(density.model.catch[position])
            )
        else:
            own = named[choice("name", "X0" if name == self.year[0] else name, self.summary)]
        draws = floats(self._states[own.row]).ravel()
        grid = reported.grid_for(density, own.row, draws)
        if self.settings["scheme"] == "thesis" and grid[1] > grid[0]:
            smooth = reported.rao_blackwell(density, own.row, grid, self._states[..., -1])
            return sampled.densities(own, grid, draws, smooth)
        return sampled.densities(own, grid, draws)


@keeps_inputs
@numerics()
def sample_posterior(
    catch: ArrayLike,
    effort: ArrayLike,
    *,
    year: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    config: Mapping[str, Any] | None = None,
    next_year: Mapping[str, float] | None = None,
    scheme: str = "hamiltonian",
    chains: int | None = None,
    warmup: int | None = None,
    draws: int | None = None,
    seed: Seed = None,
    progress: Progress = no_progress,
) -> Posterior:
    """Sample a state-space stock-recruitment model (Serrano Czaia 2016).

    Parameters
    ----------
    catch, effort : array_like, shape (years,)
        Positive, in any units.
    year : array_like, optional
    covariates : mapping or DataFrame, optional
        Columns by name, a value a year.
    config : mapping, optional
        The keys of a configuration file: recruitment, scaled, first_catch_observed, alpha_terms,
        beta_terms and priors. The terms may be a list of columns. The default is Cushing's curve
        without covariates, with priors that do not depend on units.
    next_year : mapping, optional
        Covariates for the forecast and the reference points; by default their means.
    scheme : {"hamiltonian", "thesis"}
        The thesis's keeps only the last state of 200 Gibbs chains of 30 sweeps.
    chains, warmup, draws : int, optional
        By default 64 and 100, and as many draws of each chain as give 1,000 effective ones.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Posterior
    """
    model = make_model(catch, effort, year, {} if covariates is None else covariates, config or {})
    density, rng = Density(model), generator(seed)
    if len(density.free) == len(model.year) - 1:
        raise InputError("nothing_free")
    usual, is_thesis = SCHEMES[choice("scheme", scheme, SCHEMES)], scheme == "thesis"
    lengths = sampled.Lengths.checked(
        density.size,
        usual[0] if chains is None else chains,
        usual[1] if warmup is None else warmup,
        usual[2] if draws is None else draws,
    )
    upcoming, warnings = reported.next_covariates(density, next_year or {})
    if lost := np.size(catch) - len(model.year):
        warnings.append(Message("note_lag_years", lost=lost, first=int(model.year[0])))

    sweeps = (gibbs_chains if is_thesis else hamiltonian_chains)(
        density, lengths.chains, lengths.warmup, rng
    )
    groups = lengths.chains if is_thesis else count_superchains(lengths.chains)
    run = sampled.run_chains(density, sweeps, lengths, groups, progress)
    states, free, is_default = run.states, sampled.free_quantities(density), lengths.draws is None
    errors = {name: monte_carlo_error(own.value(states[own.row])) for name, own in free.items()}
    settings = {
        "scheme": scheme,
        "chains": lengths.chains,
        "warmup": lengths.warmup,
        "draws": states.shape[-1],
    }
    checks = run.checks
    if is_thesis:
        warnings.append(Message("thesis_scheme", sweeps=lengths.warmup + states.shape[-1]))
        # It keeps one draw of each chain, so no more than that many are effective.
        states = states[..., -1:]
        checks = {
            row: own | {k: min(own[k], lengths.chains) for k in ("ess", "ess_tail")}
            for row, own in checks.items()
        }
    rows = range(density.first, density.size)
    warnings += sampled.sample_warnings(
        density, run, dict(zip(rows, map(str, model.year), strict=True)), is_default
    )

    values = {name: own.value(states[own.row]) for name, own in free.items()}
    biomass = _biomass(
        density, states.reshape(len(states), -1), [checks.get(row, {}) for row in rows]
    )
    sample = sampled.thinned(states)
    recruits = reported.next_recruitment(density, sample, upcoming, rng)
    catches = np.quantile(reported.predicted_catch(density, sample, rng), [0.05, 0.5, 0.95], axis=1)
    escapements = (biomass["median"] - model.catch)[:-1]
    given = {name: upcoming[name] for name in next_year or {}}
    curve = fitted_curve(density, sample, given, escapements, biomass["median"][1:])
    found = yields(density, sample, curve.at, recruits)
    if found.share_without_maximum > _NOTABLE_SHARE:
        warnings.append(Message("no_maximum", share=found.share_without_maximum))
    best, seen = found.reference_points["escapement"]["median"], escapements
    if best < seen.min() or best > seen.max():
        warnings.append(Message("escapement_unseen", best=best, low=seen.min(), high=seen.max()))
    return Posterior(
        summary={
            name: summary_statistics(values[name]) | checks[own.row] | {"mcse": errors[name]}
            for name, own in free.items()
        },
        fixed=sampled.fixed_values(density),
        draws=values,
        year=model.year,
        biomass=biomass,
        predicted_catch=dict(zip(("q05", "median", "q95"), catches, strict=True)),
        forecast={
            "year": int(model.year[-1]) + 1,
            "covariates": upcoming,
            **summary_statistics(recruits),
        },
        curve=curve,
        yields=found,
        mixed=not sampled.unmixed_rows(run, is_default),
        settings=model.config | settings,
        warnings=tuple(warnings),
        _density=density,
        _states=states,
    )


def _biomass(density: Density, flat: Array, checks: list[dict[str, float]]) -> dict[str, Array]:
    rows = []
    for catch, margins, check in zip(
        density.model.catch, flat[density.first :], checks, strict=True
    ):
        logs = np.log(catch) + floats(margins)
        mixing = {key: check.get(key, np.nan) for key in ("rhat", "ess")}
        rows.append(
            summary_statistics(np.exp(logs))
            | {"log_mean": logs.mean(), "log_sd": logs.std()}
            | mixing
        )
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
