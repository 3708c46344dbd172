"""`sample_posterior`: run the state-space model's MCMC, and summarise the draws in a result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, Seed, choice, generator, no_progress
from biomasa.arrays import Array, Integers, floats, numerics
from biomasa.bayes.convergence import monte_carlo_error
from biomasa.bayes.driver import Diagnostics, count_superchains
from biomasa.bayes.summaries import summary_statistics
from biomasa.messages import InputError, Message
from biomasa.recruitment import mcmc, summaries
from biomasa.recruitment.msy import msy_warnings
from biomasa.recruitment.state_space.model import (
    StateSpaceRecruitmentModel,
    build_state_space_model,
)
from biomasa.recruitment.state_space.reference_points import Yields, summarise_yields
from biomasa.recruitment.state_space.sampler import gibbs_sweeps, hamiltonian_sweeps
from biomasa.recruitment.summaries import FittedCurve, ReportedQuantity
from biomasa.results import Result, keeps_inputs

# The default chains, warm-up sweeps and draws of each scheme. None stops at a precision.
SCHEMES = {
    "hamiltonian": (mcmc.DEFAULT_CHAINS, mcmc.DEFAULT_WARMUP, None),
    "thesis": (200, 15, 15),
}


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
    divergences : int
        How many Hamiltonian trajectories diverged after the warm-up, of one a chain and draw.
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
    divergences: int = field(default=0, kw_only=True)
    settings: dict[str, Any] = field(repr=False)
    warnings: tuple[Message, ...]
    _model: StateSpaceRecruitmentModel = field(repr=False)
    # The chains' positions (coordinates, chains, draws), in single precision.
    _positions: Array = field(repr=False)

    def biomass_draws(self, every: int = 1) -> Array:
        """Draws of the biomass before fishing, in the unit of catch.

        Parameters
        ----------
        every : int
            Keep one draw in so many.

        Returns
        -------
        ndarray, shape (years, chains, draws)
        """
        log_ratio = self._positions[self._model.latent_rows, :, ::every]
        return self._model.catch[:, None, None] * np.exp(log_ratio)

    @numerics()
    def density(self, name: str | int) -> tuple[Array, Array, Array]:
        """The marginal density of a parameter, or of a year's biomass.

        Parameters
        ----------
        name : str or int
            A key of `summary`, or a year.

        Returns
        -------
        values : ndarray
            A grid of the quantity's values.
        posterior : ndarray
            A smoothed histogram, or under the thesis's scheme a Rao-Blackwell estimate.
        prior : ndarray
            NaN for an improper prior, and for a year after the first.
        """
        model = self._model
        if name in self.year[1:].tolist():
            index = self.year.tolist().index(name)
            quantity = ReportedQuantity(
                model.x0_row + index, prior=None, power=1.0, offset=np.log(model.catch[index])
            )
        else:
            parameter = choice("name", "X0" if name == self.year[0] else name, self.summary)
            quantity = summaries.parameters(model)[parameter]
        return summaries.marginal_densities(
            model, quantity, self._positions, rao_blackwell=self.settings["scheme"] == "thesis"
        )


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
    columns = {} if covariates is None else covariates
    model = build_state_space_model(catch, effort, year, columns, config or {})
    rng = generator(seed)
    parameters = summaries.free_parameters(model)
    if not parameters:
        raise InputError("nothing_free")
    default_chains, default_warmup, default_draws = SCHEMES[choice("scheme", scheme, SCHEMES)]
    length = mcmc.checked_run_length(
        model.n_coordinates,
        default_chains if chains is None else chains,
        default_warmup if warmup is None else warmup,
        default_draws if draws is None else draws,
    )
    next_covariates, warnings = summaries.next_year_covariates(model.design, next_year or {})
    years_lost = np.size(catch) - len(model.year)
    if years_lost:
        warnings.append(Message("note_lag_years", lost=years_lost, first=int(model.year[0])))

    if scheme == "thesis":
        sweeps = gibbs_sweeps(model, length.chains, length.warmup, rng)
        superchains = length.chains
    else:
        sweeps = hamiltonian_sweeps(model, length.chains, length.warmup, rng)
        superchains = count_superchains(length.chains)
    run = mcmc.run_chains(sweeps, length, model.free_rows.tolist(), superchains, progress)
    n_draws = run.states.shape[-1]

    positions = run.states
    diagnostics = run.diagnostics
    if scheme == "thesis":
        warnings.append(Message("thesis_scheme", sweeps=length.warmup + n_draws))
        # It keeps one draw of each chain, so no more than that many are effective.
        positions = positions[..., -1:]
        diagnostics = _with_ess_at_most(diagnostics, length.chains)
    parameter_rows = {name: parameter.row for name, parameter in parameters.items()}
    years_by_row = dict(enumerate(map(str, model.year), start=model.x0_row))
    warnings += mcmc.convergence_warnings(run, length, parameter_rows, years_by_row)
    warnings += summaries.prior_only_warnings(model, run.states)

    parameter_draws = {}
    summary = {}
    for name, parameter in parameters.items():
        parameter_draws[name] = parameter.value(positions[parameter.row])
        summary[name] = {
            **summary_statistics(parameter_draws[name]),
            **diagnostics[parameter.row],
            "mcse": monte_carlo_error(parameter.value(run.states[parameter.row])),
        }
    biomass = _summarise_biomass(model, positions, diagnostics)

    sample = mcmc.thinned(positions)
    next_biomass = _forecast_biomass(model, sample, next_covariates, rng)
    predicted_catch = _predict_catch(model, sample, rng)
    escapements = (biomass["median"] - model.catch)[:-1]
    user_covariates = {name: next_covariates[name] for name in next_year or {}}
    curve = summaries.fitted_curve(
        model, sample, user_covariates, escapements, biomass["median"][1:]
    )
    yields = summarise_yields(model, sample, curve.at, next_biomass)
    at_msy = yields.reference_points["escapement"]["median"]
    warnings += msy_warnings(yields.share_without_maximum, at_msy, escapements)

    return Posterior(
        summary=summary,
        fixed=summaries.fixed_values(model),
        draws=parameter_draws,
        year=model.year,
        biomass=biomass,
        predicted_catch=summaries.credible_band(predicted_catch),
        forecast={
            "year": int(model.year[-1]) + 1,
            "covariates": next_covariates,
            **summary_statistics(next_biomass),
        },
        curve=curve,
        yields=yields,
        mixed=not mcmc.unmixed_rows(run, length),
        divergences=run.divergences,
        settings={
            **model.design.config,
            "scheme": scheme,
            "chains": length.chains,
            "warmup": length.warmup,
            "draws": n_draws,
        },
        warnings=tuple(warnings),
        _model=model,
        _positions=positions,
    )


def _with_ess_at_most(diagnostics: Diagnostics, limit: int) -> dict[int, dict[str, float]]:
    capped = {}
    for row, statistics in diagnostics.items():
        capped[row] = statistics | {key: min(statistics[key], limit) for key in ("ess", "ess_tail")}
    return capped


def _summarise_biomass(
    model: StateSpaceRecruitmentModel, positions: Array, diagnostics: Diagnostics
) -> dict[str, Array]:
    """Each statistic of the biomass as an array (years,). A fixed X0 has no R-hat or ESS."""
    by_year = []
    for row, catch in enumerate(model.catch, start=model.x0_row):
        log_biomass = np.log(catch) + floats(positions[row].ravel())
        mixing = diagnostics.get(row, {})
        by_year.append(
            {
                **summary_statistics(np.exp(log_biomass)),
                "log_mean": log_biomass.mean(),
                "log_sd": log_biomass.std(),
                "rhat": mixing.get("rhat", np.nan),
                "ess": mixing.get("ess", np.nan),
            }
        )
    return {key: np.array([statistics[key] for statistics in by_year]) for key in by_year[0]}


def _forecast_biomass(
    model: StateSpaceRecruitmentModel,
    sample: Array,
    covariates: Mapping[str, float],
    rng: np.random.Generator,
) -> Array:
    """Draws of next year's biomass before fishing, process noise included: shape (draws,)."""
    log_escapement = np.log(np.expm1(sample[-1:]) * model.catch[-1])
    log_recruits, _ = model.curve_at(sample, log_escapement, covariates)
    sigma_w = np.exp(sample[model.h_w_row] / -2)
    return floats(np.exp(rng.normal(log_recruits[0], sigma_w)))


def _predict_catch(
    model: StateSpaceRecruitmentModel, sample: Array, rng: np.random.Generator
) -> Array:
    """Posterior predictive catches from each year's biomass and effort: shape (years, draws)."""
    expected_log_ratio, _ = model.expected_log_ratio(sample)
    log_expected_over_observed = sample[model.latent_rows] - expected_log_ratio
    sigma_v = np.exp(sample[model.h_v_row] / -2)
    return floats(model.catch[:, None] * np.exp(rng.normal(log_expected_over_observed, sigma_v)))
