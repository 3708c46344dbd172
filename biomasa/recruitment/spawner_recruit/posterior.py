"""`sample_curve`: run the spawner-recruit model's MCMC, and summarise the draws in a result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from biomasa.arguments import Progress, Seed, choice, generator, no_progress
from biomasa.arrays import Array, Integers, floats, numerics
from biomasa.bayes.convergence import monte_carlo_error, nested_mixing_diagnostics
from biomasa.bayes.driver import count_superchains
from biomasa.bayes.summaries import summary_statistics
from biomasa.messages import InputError, Message
from biomasa.recruitment import mcmc, summaries
from biomasa.recruitment.spawner_recruit.model import (
    SpawnerRecruitModel,
    build_spawner_recruit_model,
)
from biomasa.recruitment.spawner_recruit.reference_points import summarise_pair_yields
from biomasa.recruitment.spawner_recruit.sampler import leave_one_out_scores, spawner_recruit_sweeps
from biomasa.recruitment.summaries import FittedCurve
from biomasa.results import Result, keeps_inputs


@dataclass(frozen=True, eq=False, repr=False)
class CurvePosterior(Result):
    """The posterior of a curve through observed spawners and recruits.

    Attributes
    ----------
    summary, fixed, draws : dict
        As those of `Posterior`, for the coefficients, theta and sigma_w, and for alpha and beta
        in the data's units.
    year : ndarray, shape (pairs,)
        Of each pair's recruits.
    curve : FittedCurve
    reference_points : dict
        q05, median and q95 of Smsy (also as escapement), over the draws that have one; with
        `same_unit`, of MSY and harvest_rate too. All need recruits and spawners in one unit.
    share_without_maximum : float
        Of all the draws: those whose curve has no largest sustainable catch above zero.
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
    reference_points: dict[str, dict[str, float]] = field(repr=False, kw_only=True)
    share_without_maximum: float = field(repr=False, kw_only=True)
    scores: Array = field(repr=False)
    mixed: bool
    settings: dict[str, Any] = field(repr=False)
    warnings: tuple[Message, ...]
    _model: SpawnerRecruitModel = field(repr=False)
    # The chains' positions (coordinates, chains, draws), in single precision.
    _positions: Array = field(repr=False)

    @numerics()
    def density(self, name: str) -> tuple[Array, Array, Array]:
        """The marginal density of a parameter.

        Parameters
        ----------
        name : str
            A free coefficient, theta or sigma_w.

        Returns
        -------
        values, posterior, prior : ndarray
            A grid of its values, and the two densities there. An improper prior is NaN.
        """
        parameters = summaries.free_parameters(self._model)
        parameter = parameters[choice("name", name, parameters)]
        return summaries.marginal_densities(self._model, parameter, self._positions)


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
    same_unit: bool | None = None,
    next_year: Mapping[str, float] | None = None,
    chains: int = mcmc.DEFAULT_CHAINS,
    warmup: int = mcmc.DEFAULT_WARMUP,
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
    same_unit : bool, optional
        Whether recruits and spawners are in one unit. True gives Smsy and MSY, and False neither.
        By default Smsy alone is given, and holds only if they are.
    next_year : mapping, optional
        Covariates for the curve and its reference points; by default their means.
    chains, warmup, draws : int, optional
        By default as many draws as give 1,000 effective ones.
    seed : int or numpy.random.Generator, optional

    Returns
    -------
    CurvePosterior
    """
    columns = {} if covariates is None else covariates
    model, unpaired_years = build_spawner_recruit_model(
        spawners, recruits, year, columns, config or {}, recruit_age
    )
    rng = generator(seed)
    parameters = summaries.free_parameters(model)
    if not parameters:
        raise InputError("nothing_free")
    length = mcmc.checked_run_length(model.n_coordinates + len(model.year), chains, warmup, draws)
    next_covariates, warnings = summaries.next_year_covariates(model.design, next_year or {})
    if len(unpaired_years):
        warnings.append(Message("note_unpaired", years=unpaired_years))

    sweeps = spawner_recruit_sweeps(model, length.chains, length.warmup, rng)
    superchains = count_superchains(length.chains)
    run = mcmc.run_chains(sweeps, length, model.free_rows.tolist(), superchains, progress)
    positions = run.states
    parameter_rows = {name: parameter.row for name, parameter in parameters.items()}
    warnings += mcmc.convergence_warnings(run, length, parameter_rows, years_by_row={})
    warnings += summaries.prior_only_warnings(model, positions)

    sample = mcmc.thinned(positions)
    user_covariates = {name: next_covariates[name] for name in next_year or {}}
    curve = summaries.fitted_curve(model, sample, user_covariates, model.spawners, model.recruits)
    yields = summarise_pair_yields(model, sample, curve.at, same_unit)
    warnings += yields.warnings

    parameter_draws = {}
    diagnostics = {}
    for name, parameter in parameters.items():
        parameter_draws[name] = parameter.value(positions[parameter.row])
        diagnostics[name] = run.diagnostics[parameter.row]
    # alpha and beta are added unless they are fixed, or a coefficient has taken the name.
    alpha_and_beta = summaries.alpha_and_beta_in_data_units(model, floats(positions), curve.at)
    for name, values in alpha_and_beta.items():
        if np.ptp(values) > 0 and name not in model.design.terms:
            parameter_draws[name] = values
            diagnostics[name] = nested_mixing_diagnostics(values, superchains)
    summary = {}
    for name, values in parameter_draws.items():
        mcse = monte_carlo_error(values)
        summary[name] = {**summary_statistics(values), **diagnostics[name], "mcse": mcse}

    return CurvePosterior(
        summary=summary,
        fixed=summaries.fixed_values(model),
        draws=parameter_draws,
        year=model.year,
        curve=curve,
        reference_points=yields.reference_points,
        share_without_maximum=yields.share_without_maximum,
        scores=leave_one_out_scores(model, sample, rng),
        mixed=not mcmc.unmixed_rows(run, length),
        settings={
            **model.design.config,
            "chains": length.chains,
            "warmup": length.warmup,
            "draws": positions.shape[-1],
            "recruit_age": recruit_age,
            "same_unit": same_unit,
        },
        warnings=tuple(warnings),
        _model=model,
        _positions=positions,
    )
