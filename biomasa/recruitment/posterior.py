"""Sample a stock-recruitment model's posterior, and say how far to trust the sample."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import (
    Array,
    Integers,
    Progress,
    Seed,
    choice,
    count,
    floats,
    generator,
    no_progress,
    numerics,
)
from biomasa.bayes import convergence, summaries
from biomasa.messages import InputError, Message
from biomasa.recruitment import reported
from biomasa.recruitment.density import Density
from biomasa.recruitment.model import make_model
from biomasa.recruitment.reported import Quantity
from biomasa.recruitment.sampler import gibbs_chains, hamiltonian_chains

# Chains, warm-up sweeps and kept sweeps of each scheme.
SCHEMES = {"hamiltonian": (160, 150, 1000), "thesis": (200, 15, 15)}
MAX_CHAINS, MAX_SWEEPS, MAX_NUMBERS = 4_096, 1_000_000, 100_000_000
_FEWEST_EFFECTIVE = 400
# Unless the user sets the draws, chains that have not mixed may run this many times as long.
_PATIENCE = 4
_PREDICTIONS = 20_000


@dataclass(frozen=True, eq=False)
class Posterior:
    """A sampled posterior. Biomass is in the unit of catch, and q in one over that of effort.

    Attributes
    ----------
    summary : dict
        For each free coefficient, theta, q, sigma_w, sigma_v and X0: its mean, median, sd,
        skewness, cv (sd over mean), q05, q95, rhat, ess and mcse.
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
    mixed : bool
        Whether every R-hat is at most 1.01.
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
        prior = np.full(len(grid), np.nan)
        if not grid[1] > grid[0]:
            return own.value(grid), prior, prior
        if self.settings["scheme"] == "thesis":
            posterior = reported.rao_blackwell(density, own.row, grid, self._states[..., -1])
        else:
            posterior = summaries.histogram(grid, draws)
        if own.prior and own.prior.is_proper:
            constant = summaries.prior_moments(own.prior, draws + own.shift)[0]
            prior = np.exp(own.prior.log_density(grid + own.shift) - constant)
        return *own.as_density(grid, posterior), own.as_density(grid, prior)[1]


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
        Covariates for the forecast; by default their means.
    scheme : {"hamiltonian", "thesis"}
        The thesis's keeps only the last state of 200 Gibbs chains of 30 sweeps.
    chains, warmup, draws : int, optional
        By default 160, 150 and 1,000, and up to 4,000 draws if the chains have not mixed.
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
    chains = count("chains", usual[0] if chains is None else chains, 2, MAX_CHAINS)
    warmup = count("warmup", usual[1] if warmup is None else warmup, 0, MAX_SWEEPS)
    most = min(MAX_SWEEPS, MAX_NUMBERS // (chains * density.size))
    length = count("draws", usual[2] if draws is None else draws, 4, most)
    longest = length if draws is not None or is_thesis else min(_PATIENCE * length, most)
    upcoming, warnings = reported.next_covariates(density, next_year or {})
    if lost := np.size(catch) - len(model.year):
        warnings.append(Message("note_lag_years", lost=lost, first=int(model.year[0])))

    named = reported.quantities(density)
    free = {name: own for name, own in named.items() if own.row in density.free}
    sweeps = (gibbs_chains if is_thesis else hamiltonian_chains)(density, chains, warmup, rng)
    states = _keep(sweeps, warmup, length, progress)
    while True:
        checks = {name: convergence.mixing(states[own.row]) for name, own in free.items()}
        yearly = [convergence.mixing(row) for row in states[density.first + 1 :]]
        every = {**checks, **dict(zip(map(str, model.year[1:]), yearly, strict=True))}
        unmixed = [
            name for name, check in every.items() if not check["rhat"] <= convergence.RHAT_LIMIT
        ]
        if not unmixed or 2 * states.shape[-1] > longest:
            break
        states = np.concatenate([states, _keep(sweeps, 0, states.shape[-1], progress)], axis=-1)

    errors = {
        name: {"mcse": convergence.monte_carlo_error(own.value(states[own.row]))}
        for name, own in free.items()
    }
    settings = {"scheme": scheme, "chains": chains, "warmup": warmup, "draws": states.shape[-1]}
    if is_thesis:
        states = states[..., -1:]
        warnings.append(Message("thesis_scheme", sweeps=warmup + length))
        for check in every.values():
            check["ess"] = min(check["ess"], chains)
    if unmixed:
        worst = max(every[name]["rhat"] for name in unmixed)
        warnings.append(
            Message("not_mixed", names=[n for n in unmixed if n in free] or unmixed, rhat=worst)
        )
    elif (least := min(check["ess"] for check in every.values())) < _FEWEST_EFFECTIVE:
        warnings.append(Message("few_draws", size=round(least)))
    coordinates = {name: floats(states[own.row]).ravel() + own.shift for name, own in free.items()}
    if echoes := [
        n
        for n, own in free.items()
        if own.prior and summaries.repeats_prior(own.prior, coordinates[n])
    ]:
        warnings.append(Message("prior_only", names=echoes))

    values = {name: own.value(states[own.row]) for name, own in free.items()}
    flat = states.reshape(len(states), -1)
    sample = floats(flat[:, :: 1 + flat.shape[1] // _PREDICTIONS])
    recruits = reported.next_recruitment(density, sample, upcoming, rng)
    catches = np.quantile(reported.predicted_catch(density, sample, rng), [0.05, 0.5, 0.95], axis=1)
    return Posterior(
        summary={
            name: summaries.describe(values[name]) | checks[name] | errors[name] for name in free
        },
        fixed={
            n: float(own.value(density.lower[own.row])[0])
            for n, own in named.items()
            if n not in free
        },
        draws=values,
        year=model.year,
        biomass=_biomass(density, flat, [checks.get("X0", {}), *yearly]),
        predicted_catch=dict(zip(("q05", "median", "q95"), catches, strict=True)),
        forecast={
            "year": int(model.year[-1]) + 1,
            "covariates": upcoming,
            **summaries.describe(recruits),
        },
        mixed=not unmixed,
        settings=model.config | settings,
        warnings=tuple(warnings),
        _density=density,
        _states=states,
    )


def _keep(sweeps: Iterator[Array], skipped: int, kept: int, progress: Progress) -> Array:
    states = []
    for done, z in zip(range(skipped + kept), sweeps, strict=False):
        if done >= skipped:
            states.append(z.astype(np.float32))
        progress(done + 1, skipped + kept)
    return np.ascontiguousarray(np.moveaxis(np.array(states), 0, -1))


def _biomass(density: Density, flat: Array, checks: list[dict[str, float]]) -> dict[str, Array]:
    rows = []
    for catch, margins, check in zip(
        density.model.catch, flat[density.first :], checks, strict=True
    ):
        logs = np.log(catch) + floats(margins)
        mixing = {key: check.get(key, np.nan) for key in ("rhat", "ess")}
        rows.append(
            summaries.describe(np.exp(logs))
            | {"log_mean": logs.mean(), "log_sd": logs.std()}
            | mixing
        )
    return {key: np.array([row[key] for row in rows]) for key in rows[0]}
