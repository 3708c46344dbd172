"""Assess a stock with the state-space production model, and the result of doing so."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, Seed, generator, no_progress
from biomasa.arrays import Array, Integers, floats, numerics, quantiles
from biomasa.bayes.convergence import mixing_diagnostics
from biomasa.messages import InputError, Message
from biomasa.production.draws import Draws
from biomasa.production.estimate import Observations, Recipe, YearlyStatus
from biomasa.production.kobe import quadrant_shares
from biomasa.production.runs import RunsTest, runs_tests
from biomasa.production.state_space.checklist import (
    checklist,
    diagnostic_warnings,
    doubts,
    prior_scores,
    prior_sensitivity,
)
from biomasa.production.state_space.derived_quantities import (
    DerivedQuantities,
    name_for,
    varies,
    yearly_sums,
)
from biomasa.production.state_space.model import State, StateSpaceModel, next_depletion
from biomasa.production.state_space.model_data import (
    ModelData,
    Scaling,
    prepare_model_data,
    yearly_means,
)
from biomasa.production.state_space.period_checks import check_even_effort
from biomasa.production.state_space.priors import with_default_priors
from biomasa.production.state_space.productivity import Covariate
from biomasa.production.state_space.sampling import PosteriorSample, sample_posterior
from biomasa.production.state_space.settings import YEARLY_PRIORS, AssessmentSettings, resolve
from biomasa.production.state_space.track_record import track_record, why_inapplicable
from biomasa.production.state_space.yearly_dynamics import (
    EffectDraws,
    YearlyDynamics,
    measured_in_year,
)
from biomasa.reading.covariates_in_use import with_covariates_in_use
from biomasa.reading.frames import as_series
from biomasa.results import Result
from biomasa.series import Series

# The bands of the observations are taken from evenly spaced draws, up to this many numbers.
_MOST_NUMBERS = 1_000_000
# For one of many stocks, and to start a similar run from.
_FEW_DRAWS = 256
# For pooling, each year's distribution is kept as the midpoints of 500 equally likely slices.
_SLICE_MIDPOINTS = ((np.arange(500) + 0.5) / 500).tolist()


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Result):
    """A state-space assessment. Estimates are posterior medians, in the units of the data.

    Attributes
    ----------
    status : {"converged", "not_converged"}
    parameters : dict
        B0, K, MSY, q, n, r, sigma and tau (``q_<name>`` and ``tau_<name>`` with several indices).
    reference_points : dict
        MSY, Bmsy and Fmsy; with a single index, Emsy and Umsy. F is catch over biomass.
    stock_status : dict
        B_Bmsy at the end of the last year, and that year's F_Fmsy.
    kobe : dict
        The chance of each quadrant in the last year: green (B >= Bmsy and F <= Fmsy), red
        (neither), yellow (only the biomass is low) and orange (only the fishing is high).
    quantities, intervals : dict
        The median and the central (low, high) of all the above, B0/K, B_Bmsy_start, and
        ``depletion_<year>``, ``biomass_<year>`` or ``exploitation_<year>`` for each such prior.
        ``regime_<year>`` and ``effect_<name>`` are factors on r, and ``season_<number>`` on q.
        With the first two, r, Fmsy and MSY are for the last regime and each covariate's chosen
        value, and r_average is the r that its prior is for.
    posterior : dict
        For each that is not fixed: median, low, high, mean, sd, rhat and ess.
    draws : dict of ndarray, shape (chains, draws)
        Of equal weight. After importance sampling, independent batches stand for the chains.
    year : ndarray, shape (years,)
    bands : dict of ndarray, shape (3, years)
        Low, median and high of biomass_end, F, B_Bmsy, F_Fmsy, expected_catch and process_error,
        the last being ln(biomass at the year's end over what the model expected), summed over
        its steps. Where productivity changes, also each year's r and MSY.
    observations : Observations
    expected_band : ndarray, shape (2, observations)
    runs : dict
        The runs test of each index's residuals.
    prior_sensitivity : dict
        For MSY and status, the posterior sds that it moves when each prior moves by one sd.
    checklist : dict
        Whether each condition for trusting the result holds; None if it could not have failed.
    doubts : tuple of str
        Why the headline numbers are doubtful, as codes.
    track_record : dict or None
        What a full assessment would probably find, going by this model's record on real stocks:
        B_Bmsy, F_Fmsy and MSY, each with its median, low and high; p_overfished and p_overfishing.
        None where that record does not apply.
    warnings : tuple of Message
    data : Series
        Up to the last year with a catch.
    settings : AssessmentSettings
        With every default filled in.
    recipe : Recipe
        The data, choices and seed as they were given, from which refits start.
    sampler : dict
        How the draws were made. The `method` "importance_sampling" comes with the number of
        `proposals`, and their weights' `effective_size` and `pareto_k`. "mcmc" comes with its
        `chains`, `sweeps` after the warm-up, and `divergences` among those sweeps' trajectories.
    """

    status: str
    parameters: dict[str, float]
    reference_points: dict[str, float]
    stock_status: dict[str, float]
    kobe: dict[str, float]
    quantities: dict[str, float] = field(repr=False)
    intervals: dict[str, tuple[float, float]] = field(repr=False)
    posterior: dict[str, dict[str, float]] = field(repr=False)
    draws: dict[str, Array] = field(repr=False)
    year: Integers = field(repr=False)
    bands: dict[str, Array] = field(repr=False)
    observations: Observations = field(repr=False)
    expected_band: Array = field(repr=False)
    runs: dict[str, RunsTest] = field(repr=False)
    prior_sensitivity: dict[str, dict[str, float]] = field(repr=False)
    checklist: dict[str, bool | None] = field(repr=False)
    doubts: tuple[str, ...] = field(kw_only=True)
    track_record: dict[str, Any] | None = field(repr=False, kw_only=True)
    warnings: tuple[Message, ...]
    data: Series = field(repr=False)
    settings: AssessmentSettings = field(repr=False)
    recipe: Recipe[AssessmentSettings, Assessment] = field(repr=False, kw_only=True)
    sampler: dict[str, Any] = field(repr=False, kw_only=True)
    _model_data: ModelData = field(repr=False)
    _stocks: Draws = field(repr=False)
    _quantiles_by_year: dict[str, Array] = field(repr=False, kw_only=True, default_factory=dict)

    def yearly_status(self) -> YearlyStatus:
        """The medians of biomass and status by year."""
        data = self._model_data
        years_are_alike = data.steps == 1 and not data.productivity.effects
        return YearlyStatus(
            year=self.year,
            biomass_end=self.bands["biomass_end"][1],
            B_Bmsy=self.bands["B_Bmsy"][1],
            F_Fmsy=self.bands["F_Fmsy"][1],
            indices=data.indices,
            measured_in_year=None if years_are_alike else partial(measured_in_year, data),
        )

    def stock_draws(self) -> Draws:
        """Each draw's stock as the first year without data begins."""
        return self._stocks

    def refit(self, data: Series) -> Assessment:
        """The same choices and seed on other data.

        A prior on a year without a catch there is dropped, with a warning. On these same data cut
        short, regimes, covariates and creep keep their scaling.
        """
        settings = self.recipe.settings
        catch_years = data.year[~np.isnan(data.catch)]
        dropped_years = sorted({year for _, year in settings.yearly_priors()} - set(catch_years))
        for kind in YEARLY_PRIORS:
            by_year = getattr(settings, kind).items()
            kept: Any = {year: spec for year, spec in by_year if year not in dropped_years}
            settings = replace(settings, **{kind: kept})
        has_lost_all = bool(dropped_years) and not settings.yearly_priors()
        scaling = self._model_data.scaling if _is_peel_of(data, self.data) else None
        if has_lost_all and not prepare_model_data(data, settings, scaling).indices:
            raise InputError("refit_needs_depletion", years=dropped_years)
        estimator: Callable[..., Assessment] = warm_recipe(self).estimator
        assessment = estimator(data, settings, scaling=scaling)
        if not dropped_years:
            return assessment
        warning = Message("depletion_dropped", years=dropped_years)
        return replace(assessment, warnings=(*assessment.warnings, warning))


def _is_peel_of(data: Series, whole: Series) -> bool:
    """Whether `data` has the first years of `whole`, with the same catches and covariates."""
    shared = np.isin(data.year, whole.year)
    n_years = int(shared.sum())
    if data.year[-1] not in whole.year or data.covariates.keys() != whole.covariates.keys():
        return False
    pairs = [(data.catch, whole.catch)]
    pairs += [(values, whole.covariates[name]) for name, values in data.covariates.items()]
    return all(np.array_equal(a[shared], b[:n_years], equal_nan=True) for a, b in pairs)


def assess(
    data: Series | Mapping[str, ArrayLike],
    *,
    model: str | float | None = None,
    priors: Mapping[str, Any] | None = None,
    resilience: str | None = None,
    depletion: Mapping[int, Any] | None = None,
    biomass: Mapping[int, Any] | None = None,
    exploitation: Mapping[int, Any] | None = None,
    catch_only: bool | None = None,
    catch_sd: float | None = None,
    steps: int | None = None,
    regime: int | Sequence[int] | None = None,
    covariate: str | Sequence[str] | Mapping[str, float | None] | None = None,
    robust: bool | None = None,
    creep: float | str | Sequence[str] | Mapping[str, float] | None = None,
    config: Mapping[str, Any] | None = None,
    level: float | None = None,
    draws: int | None = None,
    seed: Seed = None,
    progress: Progress = no_progress,
) -> Assessment:
    """Assess a stock with a Bayesian state-space production model (Meyer and Millar 1999).

    Parameters
    ----------
    data : Series, DataFrame or mapping
        Catch, with any indices or effort, in any units.
    model : {"schaefer", "fox", "general"} or float
        The shape n: 2 (the default), 1, estimated, or the number given.
    priors : mapping, optional
        For any of K or MSY, r or Fmsy, B0/K, n, q (``q_<name>`` with several indices), sigma and
        tau. Each is text such as "range(0.2,0.8)", a pair (a range), a number (a fixed value), or
        a table as in a configuration file.
    resilience : {"very_low", "low", "medium", "high"}, optional
        FishBase's category, as the prior on r.
    depletion, biomass, exploitation : mapping of year to prior, optional
        On B/K as that year begins, such as ``{2015: (0.1, 0.4)}``; on B then, in the unit of the
        catch; and on the year's catch over that B. With no index, one of them is needed.
    catch_only : bool
        Whether to leave out every index.
    catch_sd : float
        Of the logarithm of the true catch about the reported one; 0 by default.
    steps : int
        Steps in a year, from 1 (the default) to 12. With more than one, catches and indices that
        came by quarters or months keep their dates, and r may reach twice the steps.
    regime : int or list of int, optional
        The first year of each new regime, in which r takes another value.
    covariate : str, list of str or mapping, optional
        The names of yearly columns that r depends on. "sst=19", or ``{"sst": 19}``, makes the
        reference points those at that value; by default they are at the column's mean.
    robust : bool
        Whether the indices' errors follow Student's t with 4 degrees of freedom.
    creep : float, str or mapping, optional
        A known yearly rise in catchability, such as 0.02 or "2%": of every index, or by name.
    config : mapping, optional
        The keys of a configuration file, which the other arguments override.
    level : float
        Of the intervals; 0.95 by default.
    draws : int, optional
        Keep at least so many. By default the run stops once it has converged.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    Assessment
        Read its `status` and `warnings` before its numbers.
    """
    settings = resolve(
        config,
        model=model,
        priors=priors,
        resilience=resilience,
        depletion=depletion,
        biomass=biomass,
        exploitation=exploitation,
        catch_only=catch_only,
        catch_sd=catch_sd,
        steps=steps,
        regime=regime,
        covariate=covariate,
        robust=robust,
        creep=creep,
        level=level,
        draws=draws,
    )
    series = as_series(data, list(settings.covariate))
    return estimate(series, settings, [int(generator(seed).integers(2**62))], progress)


@numerics()
def estimate(
    data: Series,
    settings: AssessmentSettings,
    seed: list[int],
    progress: Progress = no_progress,
    warm_start: Mapping[str, Array] | None = None,
    scaling: Scaling | None = None,
) -> Assessment:
    """`assess`, from settings that have been checked and the entropy of its generator."""
    data = with_covariates_in_use(data, settings.covariate)
    model_data = prepare_model_data(data, settings, scaling)
    if not model_data.indices and not settings.yearly_priors():
        raise InputError("needs_depletion", year=int(model_data.series.year[-1]))
    largest_catch = float(model_data.series.catch.max())
    model = StateSpaceModel(model_data, with_default_priors(settings, largest_catch))
    rng = np.random.default_rng(seed)
    sample = sample_posterior(model, rng, progress, warm_start)
    projection_seed = int(rng.integers(2**62))
    recipe = Recipe(partial(estimate, seed=seed), data, settings)
    return _summarise(model, sample, projection_seed, recipe)


def why_no_track_record(assessment: Assessment) -> Message | None:
    return why_inapplicable(assessment._model_data, assessment.recipe.settings)


def covariates_of(assessment: Assessment) -> list[Covariate]:
    effects = assessment._model_data.productivity.effects
    return [effect for effect in effects if isinstance(effect, Covariate)]


def quantiles_by_year(assessment: Assessment) -> dict[str, Array]:
    """Equally likely values of biomass_end, B_Bmsy and F_Fmsy, of shape (values, years)."""
    return assessment._quantiles_by_year


def warm_recipe(base: Assessment) -> Recipe[AssessmentSettings, Assessment]:
    """The base's recipe, for a variant whose sampler starts from the base's posterior.

    That saves time, and changes the variant's answer by no more than another seed would.
    """
    by_name = {name: chains.ravel() for name, chains in _few_draws(base).items()}
    indices = base._model_data.indices
    # A variant may have fewer indices, so each q and tau goes by its index's name.
    for index in indices:
        for symbol in ("q", "tau"):
            by_name[f"{symbol}_{index}"] = by_name[name_for(symbol, index, indices)]
    estimator: Callable[..., Assessment] = base.recipe.estimator
    return replace(base.recipe, estimator=partial(estimator, warm_start=by_name))


def _few_draws(assessment: Assessment) -> dict[str, Array]:
    """Evenly spaced ones, of shape (chains, draws)."""
    thinning = max(assessment.draws["K"].size // _FEW_DRAWS, 1)
    return {name: chains[:, ::thinning].copy() for name, chains in assessment.draws.items()}


def thinned(assessment: Assessment) -> Assessment:
    """With its summaries whole, but only a few draws."""
    draws = _few_draws(assessment)
    pooled = {name: chains.T.ravel() for name, chains in draws.items()}
    stocks = _stock_draws(
        pooled, assessment._model_data, assessment.settings, assessment._stocks.seed
    )
    return replace(assessment, draws=draws, _stocks=stocks, _quantiles_by_year={})


def _summarise(
    model: StateSpaceModel,
    sample: PosteriorSample,
    projection_seed: int,
    recipe: Recipe[AssessmentSettings, Assessment],
) -> Assessment:
    derived = sample.derived
    level = model.settings.level
    probabilities = [(1 - level) / 2, 0.5, (1 + level) / 2]
    points = {
        name: quantiles(draws, probabilities).tolist() for name, draws in derived.by_name.items()
    }
    medians = {name: median for name, (_, median, _) in points.items()}

    model_data = _deseasonalised(model.data, medians)

    index_low, index_median, index_high = _expected_indices(model, derived.states, probabilities)
    index_names = list(model_data.indices)
    observations = Observations(
        year=model_data.series.year[0] + model_data.year_position,
        series=[index_names[number] for number in model_data.index_number],
        observed=model_data.observed,
        expected=index_median,
        share_of_year=model_data.share_of_year if model_data.steps > 1 else None,
    )
    residuals = np.log(observations.observed / index_median)
    by_index = {name: residuals[rows] for name, rows in observations.by_series().items()}
    runs = runs_tests(by_index)
    scores = prior_scores(model, derived)
    sensitivities = prior_sensitivity(derived, scores)
    warnings = list(model_data.warnings)
    warnings += diagnostic_warnings(model, sample, observations, runs, scores, sensitivities)
    if not index_names and (idle_settings := _settings_about_indices(recipe.settings)):
        warnings.append(Message("choices_need_index", names=idle_settings))
    if model_data.steps > 1 and not {"r", "Fmsy"} & set(recipe.settings.priors):
        warnings.append(Message("steps_with_default_r"))
    checks = checklist(model, derived.states, by_index, warnings)
    record = None
    if sample.is_converged and why_inapplicable(model_data, recipe.settings) is None:
        record = track_record(derived.by_name, model_data.series.catch, level)

    bands = {}
    slices = {}
    for name, draws in _by_year(model, derived):
        by_year = quantiles(draws.T, [*probabilities, *_SLICE_MIDPOINTS])
        bands[name] = by_year[:3].copy()
        if name in ("biomass_end", "B_Bmsy", "F_Fmsy"):
            slices[name] = by_year[3:]

    effort = model_data.series.effort
    if model_data.seasons and effort is not None and not model_data.series.indices:
        warnings += check_even_effort(effort, bands["F"][1], medians["q"])

    q_names = [name_for("q", name, index_names) for name in index_names]
    tau_names = [name_for("tau", name, index_names) for name in index_names]
    parameter_names = ("B0", "K", "MSY", *q_names, "n", "r", "sigma", *tau_names)
    return Assessment(
        status="converged" if sample.is_converged else "not_converged",
        parameters={name: medians[name] for name in parameter_names},
        reference_points={
            name: medians.get(name, math.nan) for name in ("MSY", "Bmsy", "Fmsy", "Emsy", "Umsy")
        },
        stock_status={name: medians[name] for name in ("B_Bmsy", "F_Fmsy")},
        kobe=quadrant_shares(derived.by_name["B_Bmsy"], derived.by_name["F_Fmsy"]),
        quantities=medians,
        intervals={name: (low, high) for name, (low, _, high) in points.items()},
        posterior={
            name: _statistics(sample.by_chain(draws), points[name], sample.diagnostics.get(name))
            for name, draws in derived.by_name.items()
            if varies(draws) or name == "F_Fmsy"
        },
        draws={name: sample.by_chain(draws) for name, draws in derived.by_name.items()},
        year=model_data.series.year,
        bands=bands,
        observations=observations,
        expected_band=np.array([index_low, index_high]),
        runs=runs,
        prior_sensitivity=sensitivities,
        checklist=checks,
        doubts=doubts(checks, warnings),
        track_record=record,
        warnings=tuple(warnings),
        data=model_data.series,
        settings=model.settings,
        recipe=recipe,
        sampler=sample.sampler,
        _model_data=model_data,
        _stocks=_stock_draws(derived.by_name, model_data, model.settings, projection_seed),
        _quantiles_by_year=slices,
    )


def _deseasonalised(data: ModelData, medians: Mapping[str, float]) -> ModelData:
    """With yearly indices that are free of the seasons, so that a missing one biases no year."""
    indices = dict(data.indices)
    for number, seasons in data.seasons.items():
        name = list(indices)[number]
        rows = data.index_number == number
        factors = {each: medians[name_for(f"season_{each}", name, indices)] for each in seasons}
        factor_by_row = [factors.get(season, 1.0) for season in data.season[rows].tolist()]
        values = np.exp(data.log_corrected[rows]) / factor_by_row
        means = yearly_means(values, data.year_position[rows], len(data.series))
        indices[name] = replace(indices[name], values=means)
    return replace(data, indices=indices)


def _settings_about_indices(settings: AssessmentSettings) -> list[str]:
    """The user's settings that only an index gives any effect."""
    names = [name for name in settings.priors if name.startswith(("tau", "q"))]
    defaults = AssessmentSettings()
    for name in ("fixed_sd", "q_prior", "robust", "creep"):
        if getattr(settings, name) != getattr(defaults, name):
            names.append(name)
    return names


def _statistics(
    draws: Array, points: list[float], diagnostics: dict[str, float] | None
) -> dict[str, float]:
    if diagnostics is None and varies(draws):
        diagnostics = mixing_diagnostics(draws)
    elif diagnostics is None:
        # A closed last year has an F/Fmsy of 0 in every draw.
        diagnostics = {"rhat": math.nan, "ess": math.nan}
    low, median, high = points
    return {
        "median": median,
        "low": low,
        "high": high,
        "mean": float(draws.mean()),
        "sd": float(draws.std()),
        "rhat": diagnostics["rhat"],
        "ess": diagnostics["ess"],
    }


def _by_year(model: StateSpaceModel, derived: DerivedQuantities) -> Iterator[tuple[str, Array]]:
    """Each band's draws, of shape (draws, years). They are made one at a time, to save memory."""
    K, n, Bmsy = (derived.by_name[name][:, None] for name in ("K", "n", "Bmsy"))
    steps = model.data.steps
    biomass = derived.biomass_by_step
    year_end = biomass[:, steps::steps]
    yield "expected_catch", derived.catch
    yield "biomass_end", year_end
    yield "F", derived.F
    yield "B_Bmsy", year_end / Bmsy
    yield "F_Fmsy", derived.F / derived.yearly_fmsy

    theta = derived.states.theta
    z = model.data.productivity.z
    step_r = np.exp(model.log_r_at(theta, np.repeat(z, steps, axis=0))) / steps
    expected_depletion = next_depletion(biomass[:, :-1] / K, step_r, n, derived.catch_by_step / K)
    yield "process_error", yearly_sums(np.log(biomass[:, 1:] / K / expected_depletion), steps)
    if z.size:
        r = np.exp(model.log_r_at(theta, z))
        yield "r", r
        yield "MSY", r / n * Bmsy


def _expected_indices(model: StateSpaceModel, states: State, probabilities: list[float]) -> Array:
    """Quantiles of what the model expects of each observation: (probabilities, observations)."""
    thinning = 1 + len(states.theta) * len(model.log_index) // _MOST_NUMBERS
    residuals = model.index_residuals(states.log_depletion[::thinning], states.theta[::thinning])
    return floats(model.data.observed * np.exp(quantiles(-residuals.T, probabilities)))


def _stock_draws(
    by_name: Mapping[str, Array], model_data: ModelData, settings: AssessmentSettings, seed: int
) -> Draws:
    indices = model_data.indices
    timing = next((index.timing for index in indices.values()), "mean")
    productivity = model_data.productivity
    effects = None
    if productivity.effects:
        betas = np.log([by_name[effect.name] for effect in productivity.effects]).T
        effects = EffectDraws(betas, productivity.reference_z, productivity.z_of_future)
    return Draws(
        biomass=by_name["B_Bmsy"] * by_name["Bmsy"],
        K=by_name["K"],
        MSY=by_name["MSY"],
        n=by_name["n"],
        q={name: by_name[name_for("q", name, indices)] for name in indices},
        last_f=by_name["F_Fmsy"],
        dynamics=YearlyDynamics(by_name["sigma"], timing, model_data.steps, effects),
        level=settings.level,
        seed=seed,
    )
