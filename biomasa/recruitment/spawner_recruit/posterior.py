"""Fit a recruitment curve to a table of spawners and recruits."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, Seed, choice, generator, no_progress
from biomasa.arrays import Array, Integers, floats, numerics
from biomasa.bayes.convergence import nested_mixing_diagnostics
from biomasa.bayes.stopping_rule import count_superchains
from biomasa.messages import InputError, Message
from biomasa.recruitment import reported, sampled
from biomasa.recruitment.fitted_curve import FittedCurve, fitted_curve, own_units
from biomasa.recruitment.spawner_recruit.model import PairDensity, make_pairs
from biomasa.recruitment.spawner_recruit.sampler import left_out_scores, pair_chains
from biomasa.results import Result, keeps_inputs


@dataclass(frozen=True, eq=False, repr=False)
class CurvePosterior(Result):
    """The posterior of a curve through observed spawners and recruits.

    Attributes
    ----------
    summary, fixed, draws : dict
        As those of `Posterior`, for the coefficients, theta and sigma_w, and for alpha and beta
        in the data's own units.
    year : ndarray, shape (pairs,)
        Of each pair's recruits.
    curve : FittedCurve
    scores : ndarray, shape (pairs,)
        The log predictive density of each ln R given the other pairs. Of two curves fitted to
        the same pairs, the one with the larger sum predicts better.
    mixed : bool
    settings : dict
    warnings : tuple of Message
    """

    summary: dict[str, dict[str, float]]
    fixed: dict[str, float]
    draws: dict[str, Array] = field(repr=False)
    year: Integers = field(repr=False)
    curve: FittedCurve = field(repr=False)
    scores: Array = field(repr=False)
    mixed: bool
    settings: dict[str, Any] = field(repr=False)
    warnings: tuple[Message, ...]
    _density: PairDensity = field(repr=False)
    _states: Array = field(repr=False)

    @numerics()
    def density(self, name: str) -> tuple[Array, Array, Array]:
        """A grid of values of a coefficient, theta or sigma_w; its posterior; and its prior."""
        free = sampled.free_quantities(self._density)
        own = free[choice("name", name, free)]
        draws = floats(self._states[own.row]).ravel()
        return sampled.densities(own, reported.grid_for(self._density, own.row, draws), draws)


@keeps_inputs
@numerics()
def sample_curve(
    spawners: ArrayLike,
    recruits: ArrayLike,
    *,
    year: ArrayLike | None = None,
    covariates: Mapping[str, ArrayLike] | None = None,
    config: Mapping[str, Any] | None = None,
    recruit_age: int = 0,
    next_year: Mapping[str, float] | None = None,
    chains: int = sampled.CHAINS,
    warmup: int = sampled.WARMUP,
    draws: int | None = None,
    seed: Seed = None,
    progress: Progress = no_progress,
) -> CurvePosterior:
    """Sample the posterior of ln R = ln F(S) + normal noise.

    Parameters
    ----------
    spawners, recruits : array_like, shape (years,)
        Positive, each in any unit. A pair with a NaN is left out.
    year : array_like, optional
    covariates : mapping or DataFrame, optional
        By the year of the recruits.
    config : mapping, optional
        As for `sample_posterior`.
    recruit_age : int
        Recruits are paired with the spawners of so many years before.
    next_year : mapping, optional
        Covariates for the curve, alpha and beta; by default their means.
    chains, warmup, draws : int, optional
        By default as many draws as give 1,000 effective ones.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    CurvePosterior
    """
    columns = {} if covariates is None else covariates
    model = make_pairs(spawners, recruits, year, columns, config or {}, recruit_age)
    density, rng = PairDensity(model), generator(seed)
    if not len(density.free):
        raise InputError("nothing_free")
    lengths = sampled.Lengths.checked(density.size + len(model.year), chains, warmup, draws)
    upcoming, warnings = reported.next_covariates(density, next_year or {})
    if len(model.unpaired):
        warnings.append(Message("note_unpaired", years=model.unpaired))

    groups = count_superchains(lengths.chains)
    sweeps = pair_chains(density, lengths.chains, lengths.warmup, rng)
    run = sampled.run_chains(density, sweeps, lengths, groups, progress)
    sample, given = sampled.thinned(run.states), {name: upcoming[name] for name in next_year or {}}
    curve = fitted_curve(density, sample, given, model.spawners, model.recruits)

    free = sampled.free_quantities(density)
    values = {name: own.value(run.states[own.row]) for name, own in free.items()}
    checks = {name: run.checks[own.row] for name, own in free.items()}
    for name, own in own_units(density, floats(run.states), curve.at).items():
        if np.ptp(own) > 0 and name not in model.terms:
            values[name], checks[name] = own, nested_mixing_diagnostics(own, groups)
    settings = {"chains": lengths.chains, "warmup": lengths.warmup, "draws": run.states.shape[-1]}
    return CurvePosterior(
        summary={name: sampled.statistics(own, checks[name]) for name, own in values.items()},
        fixed=sampled.fixed_values(density),
        draws=values,
        year=model.year,
        curve=curve,
        scores=left_out_scores(density, sample, rng),
        mixed=not sampled.unmixed_rows(run, draws is None),
        settings=model.config | settings | {"recruit_age": recruit_age},
        warnings=(*warnings, *sampled.sample_warnings(density, run, {}, draws is None)),
        _density=density,
        _states=run.states,
    )
