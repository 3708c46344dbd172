"""Assess a stock with the state-space production model, and the result of doing so."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, Seed, generator, no_progress
from biomasa.arrays import Array, Integers, Mask, floats, numerics
from biomasa.bayes.convergence import mixing_diagnostics
from biomasa.messages import InputError, Message
from biomasa.production.draws import Draws, quantiles
from biomasa.production.estimate import Observations, Recipe, YearlyStatus
from biomasa.production.runs import RunsTest, runs_tests
from biomasa.production.state_space import checklist as judging
from biomasa.production.state_space.derived_quantities import Outcomes, name_for, varies
from biomasa.production.state_space.model import StateSpaceModel
from biomasa.production.state_space.model_data import ModelData, prepare_model_data
from biomasa.production.state_space.priors import with_default_priors
from biomasa.production.state_space.sampling import Sample, by_chain, sample
from biomasa.production.state_space.settings import AssessmentSettings, resolve
from biomasa.production.state_space.yearly_dynamics import YearlyDynamics, next_depletion
from biomasa.reading.frames import as_series
from biomasa.results import Result
from biomasa.series import Series

# The bands of the observations are taken from evenly spaced draws, up to this many numbers.
_MOST_NUMBERS = 2_000_000
_FEW = 8


@dataclass(frozen=True, eq=False, repr=False)
class Assessment(Result):
    """A state-space assessment. Estimates are posterior medians, in the units of the data.

    Attributes
    ----------
    status : {"converged", "not_converged"}
    parameters : dict
        B0, K, MSY, q, n, r, sigma and tau (``q_<name>`` and ``tau_<name>`` with several indices).
    reference_points : dict
        MSY, Bmsy and Fmsy; with a single index, Emsy and Umsy. F is a harvest fraction.
    stock_status : dict
        B_Bmsy at the end of the last year, and that year's F_Fmsy.
    kobe : dict
        The chance of each quadrant in the last year: green (B >= Bmsy and F <= Fmsy), red
        (neither), yellow (only the biomass is low) and orange (only the fishing is high).
    quantities, intervals : dict
        The median and the central (low, high) of all the above, B0/K, B_Bmsy_start, and
        ``depletion_<year>`` for each year with such a prior.
    posterior : dict
        For each that is not fixed: median, low, high, mean, sd, rhat and ess.
    draws : dict of ndarray, shape (chains, draws)
    year : ndarray, shape (years,)
    bands : dict of ndarray, shape (3, years)
        Low, median and high of biomass_end, F, B_Bmsy, F_Fmsy, expected_catch and process_error,
        the last being ln(biomass at the year's end over what the model expected).
    observations : Observations
    expected_band : ndarray, shape (2, observations)
    runs : dict
        The runs test of each index's residuals.
    prior_sensitivity : dict
        For MSY and status, the posterior sds that it moves when each prior moves by one sd.
    checklist : dict
        Whether each condition for trusting the result holds; None where it does not apply.
    warnings : tuple of Message
    data : Series
        Up to the last year with a catch.
    settings : Choices
        With every default filled in.
    recipe : Recipe
        The data, choices and seed as they were given, from which refits start.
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
    warnings: tuple[Message, ...]
    data: Series = field(repr=False)
    settings: AssessmentSettings = field(repr=False)
    recipe: Recipe[AssessmentSettings, Assessment] = field(repr=False, kw_only=True)
    _evidence: ModelData = field(repr=False)
    _stocks: Draws = field(repr=False)

    def yearly_status(self) -> YearlyStatus:
        """The medians of biomass and status by year."""
        medians = (self.bands[name][1] for name in ("biomass_end", "B_Bmsy", "F_Fmsy"))
        biomass, B_Bmsy, F_Fmsy = medians
        return YearlyStatus(self.year, biomass, B_Bmsy, F_Fmsy, self._evidence.indices)

    def stock_draws(self) -> Draws:
        """Each draw's stock as the first year without data begins."""
        return self._stocks

    def refit(self, data: Series) -> Assessment:
        """The same choices and seed on other data.

        A prior on depletion in a year without a catch there is dropped, with a warning.
        """
        choices = self.recipe.settings
        catch_years = data.year[~np.isnan(data.catch)]
        kept = {year: spec for year, spec in choices.depletion.items() if year in catch_years}
        dropped = sorted(set(choices.depletion) - set(kept))
        if dropped and not kept and not prepare_model_data(data, choices.catch_only).indices:
            raise InputError("refit_needs_depletion", years=dropped)
        result = replace(self.recipe, data=data, settings=replace(choices, depletion=kept)).run()
        if not dropped:
            return result
        warning = Message("depletion_dropped", years=dropped)
        return replace(result, warnings=(*result.warnings, warning))


def assess(
    data: Series | Mapping[str, ArrayLike],
    *,
    model: str | float | None = None,
    priors: Mapping[str, Any] | None = None,
    resilience: str | None = None,
    depletion: Mapping[int, Any] | None = None,
    catch_only: bool | None = None,
    catch_sd: float | None = None,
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
        For any of K, r or Fmsy, B0/K, n, sigma and tau. Each is text such as "range(0.2,0.8)", a
        pair (a range), a number (a fixed value), or a table as in a configuration file.
    resilience : {"very_low", "low", "medium", "high"}, optional
        FishBase's category, as the prior on r.
    depletion : mapping of year to prior, optional
        On B/K as that year begins, such as ``{2015: (0.1, 0.4)}``. Needed if there is no index.
    catch_only : bool
        Whether to leave out every index.
    catch_sd : float
        Of the logarithm of the true catch about the reported one; 0 by default.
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
    choices = resolve(
        config,
        model=model,
        priors=priors,
        resilience=resilience,
        depletion=depletion,
        catch_only=catch_only,
        catch_sd=catch_sd,
        level=level,
        draws=draws,
    )
    return estimate(as_series(data), choices, [int(generator(seed).integers(2**62))], progress)


@numerics()
def estimate(
    data: Series, choices: AssessmentSettings, seed: list[int], progress: Progress = no_progress
) -> Assessment:
    evidence, rng = prepare_model_data(data, choices.catch_only), np.random.default_rng(seed)
    if not evidence.indices and not choices.depletion:
        raise InputError("needs_depletion", year=int(evidence.data.year[-1]))
    density = StateSpaceModel(
        evidence, with_default_priors(choices, float(evidence.data.catch.max()))
    )
    recipe = Recipe(partial(estimate, seed=seed), data, choices)
    return _summarised(density, sample(density, rng, progress), int(rng.integers(2**62)), recipe)


def thinned(result: Assessment) -> Assessment:
    """With its summaries whole, but only each chain's last few draws."""
    draws = {name: values[:, -_FEW:].copy() for name, values in result.draws.items()}
    values = {name: own.T.ravel() for name, own in draws.items()}
    return replace(
        result,
        draws=draws,
        _stocks=_stock_draws(values, result._evidence, result.settings, result._stocks.seed),
    )


def _summarised(
    density: StateSpaceModel,
    drawn: Sample,
    seed: int,
    recipe: Recipe[AssessmentSettings, Assessment],
) -> Assessment:
    found, evidence, level = drawn.outcomes, density.evidence, density.choices.level
    shares = [(1 - level) / 2, 0.5, (1 + level) / 2]
    spreads = {name: quantiles(v, shares).tolist() for name, v in found.quantities.items()}
    medians = {name: median for name, (_, median, _) in spreads.items()}
    low, expected, high = _expected_indices(density, found, shares)
    names = list(evidence.indices)
    seen = Observations(
        evidence.data.year[0] + evidence.position,
        [names[i] for i in evidence.source],
        evidence.observed,
        expected,
    )
    residuals = np.log(seen.observed / expected)
    runs = runs_tests({name: residuals[rows] for name, rows in seen.by_series().items()})
    scores = judging.prior_scores(density, found.states)
    moves = judging.sensitivity(found, scores)
    warnings = [*evidence.warnings, *judging.warnings_of(density, drawn, runs, scores, moves)]
    if not names and (idle := _about_indices(recipe.settings)):
        warnings.append(Message("choices_need_index", names=idle))
    q, tau = ([name_for(symbol, name, names) for name in names] for symbol in ("q", "tau"))
    return Assessment(
        status="converged" if drawn.shortfall <= 1 else "not_converged",
        parameters={k: medians[k] for k in ("B0", "K", "MSY", *q, "n", "r", "sigma", *tau)},
        reference_points={
            k: medians.get(k, math.nan) for k in ("MSY", "Bmsy", "Fmsy", "Emsy", "Umsy")
        },
        stock_status={k: medians[k] for k in ("B_Bmsy", "F_Fmsy")},
        kobe=_kobe(found.quantities["B_Bmsy"] >= 1, found.quantities["F_Fmsy"] <= 1),
        quantities=medians,
        intervals={name: (low, high) for name, (low, _, high) in spreads.items()},
        posterior={
            name: _statistics(values, spreads[name], drawn.checks.get(name))
            for name, values in found.quantities.items()
            if varies(values) or name == "F_Fmsy"
        },
        draws={name: by_chain(values) for name, values in found.quantities.items()},
        year=evidence.data.year,
        bands={name: quantiles(values.T, shares) for name, values in _by_year(found)},
        observations=seen,
        expected_band=np.array([low, high]),
        runs=runs,
        prior_sensitivity=moves,
        checklist=judging.checklist(density, warnings),
        warnings=tuple(warnings),
        data=evidence.data,
        settings=density.choices,
        recipe=recipe,
        _evidence=evidence,
        _stocks=_stock_draws(found.quantities, evidence, density.choices, seed),
    )


def _about_indices(choices: AssessmentSettings) -> list[str]:
    """The user's choices that only an index gives any effect."""
    names = ["tau"] if "tau" in choices.priors else []
    for name in ("fixed_sd", "q_prior"):
        if getattr(choices, name) != getattr(AssessmentSettings, name):
            names.append(name)
    return names


def _statistics(
    values: Array, spread: list[float], checks: dict[str, float] | None
) -> dict[str, float]:
    """A closed last year has an F/Fmsy of 0 in every draw, and so no R-hat."""
    low, median, high = spread
    checks = checks or (
        mixing_diagnostics(by_chain(values))
        if varies(values)
        else {"rhat": math.nan, "ess": math.nan}
    )
    return {
        "median": median,
        "low": low,
        "high": high,
        "mean": float(values.mean()),
        "sd": float(values.std()),
        **checks,
    }


def _kobe(enough: Mask, gentle: Mask) -> dict[str, float]:
    quadrants = {
        "green": enough & gentle,
        "yellow": ~enough & gentle,
        "orange": enough & ~gentle,
        "red": ~enough & ~gentle,
    }
    return {name: float(inside.mean()) for name, inside in quadrants.items()}


def _by_year(found: Outcomes) -> Iterator[tuple[str, Array]]:
    """Each of shape (draws, years), made one at a time."""
    K, r, n, Bmsy, Fmsy = (found.quantities[k][:, None] for k in ("K", "r", "n", "Bmsy", "Fmsy"))
    start, end = found.biomass[:, :-1], found.biomass[:, 1:]
    yield "expected_catch", found.catch
    yield "biomass_end", end
    yield "F", found.F
    yield "B_Bmsy", end / Bmsy
    yield "F_Fmsy", found.F / Fmsy
    yield (
        "process_error",
        np.log(end / K / next_depletion(np.log(start / K), r, n, found.catch / K)),
    )


def _expected_indices(density: StateSpaceModel, found: Outcomes, shares: list[float]) -> Array:
    every = 1 + len(found.F) * len(density.y) // _MOST_NUMBERS
    residuals = density.residuals(found.states.x[::every], found.states.theta[::every])
    return floats(density.evidence.observed * np.exp(quantiles(-residuals.T, shares)))


def _stock_draws(
    values: Mapping[str, Array], evidence: ModelData, choices: AssessmentSettings, seed: int
) -> Draws:
    indices = evidence.indices
    timing = next((index.timing for index in indices.values()), "mean")
    return Draws(
        values["B_Bmsy"] * values["Bmsy"],
        values["K"],
        values["MSY"],
        values["n"],
        q={name: values[name_for("q", name, indices)] for name in indices},
        last_f=values["F_Fmsy"],
        dynamics=YearlyDynamics(values["sigma"], timing),
        level=choices.level,
        seed=seed,
    )
