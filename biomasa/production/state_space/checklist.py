"""Whether an assessment can be trusted: its diagnostics, their warnings, and the checklist."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from biomasa.arrays import Array, median, quantiles
from biomasa.bayes.driver import EFFECTIVE_DRAWS
from biomasa.messages import Message
from biomasa.production.distributions import f_tail
from biomasa.production.doubts import SHARED_CHECKS, check_recent_index, check_scale, shared_doubts
from biomasa.production.estimate import Observations
from biomasa.production.runs import RunsTest, could_fail, with_long_runs
from biomasa.production.state_space.derived_quantities import DerivedQuantities, varies, yearly_sums
from biomasa.production.state_space.model import State, StateSpaceModel
from biomasa.production.state_space.model_data import MOST_STEPS_IN_ALL, ModelData
from biomasa.production.state_space.parameters import LOG_K
from biomasa.production.state_space.priors import LARGEST_R_A_STEP, log_scale_prior
from biomasa.production.state_space.sampling import PosteriorSample
from biomasa.production.state_space.settings import MOST_STEPS, YEARLY_PRIORS, PriorSpec
from biomasa.production.state_space.turnover import suggests_fast_stock

# Each line of the checklist fails when one of its warnings is present.
CHECKS = {
    "converged": ("chains_not_converged",),
    "residuals": ("residual_pattern",),
    "process_errors": ("process_pattern",),
    "indices_agree": ("indices_conflict",),
    "data_driven": ("prior_driven",),
    "priors_fit": ("prior_conflict", "fast_turnover"),
    **{check: (code,) for check, code in SHARED_CHECKS.items()},
}
# Failing one of these makes the headline numbers themselves doubtful.
_GRAVE_CHECKS = ("converged", "indices_agree", "data_driven", "priors_fit")
HEADLINE_QUANTITIES = ("MSY", "B_Bmsy", "F_Fmsy")
# The priors hold about half of a quantity's variance when its sensitivities have this length.
PRIOR_DRIVEN = 0.7
# A posterior mean this many prior sds from the prior's contradicts it.
_CONFLICT_SDS = 3.0
# Two indices conflict when their ratio drifts by this factor over this many shared years or more.
_CONFLICTING_DRIFT = 2.0
_FEWEST_YEARS_TESTED = 8
# Shared among the pairs, and strict, for noise that persists mimics a drift.
_DRIFT_SIGNIFICANCE = 0.01
# The share of the draws that may have an r in the last tenth of what the steps allow.
_MOST_NEAR_CYCLING = 0.1
# A prior says that the stock is slow if it lies below this, to two sds. The default one does not.
_LARGEST_OF_SLOW_STOCK = {"r": 1.0, "Fmsy": 0.5}


def checklist(
    model: StateSpaceModel, states: State, residuals: Mapping[str, Array], warnings: list[Message]
) -> dict[str, bool | None]:
    """Whether each check passed; None if it could not have failed. `residuals` are by index."""
    codes = {warning.code for warning in warnings}
    is_testable = {
        "residuals": could_fail(residuals),
        "process_errors": _process_errors_are_testable(model, states),
        "indices_agree": bool(_drifts(model)),
        "scale_known": bool(model.layout.is_free[LOG_K]),
        "recent_index": bool(model.data.indices),
    }
    results: dict[str, bool | None] = {}
    for check, failures in CHECKS.items():
        has_passed = codes.isdisjoint(failures)
        results[check] = None if has_passed and not is_testable.get(check, True) else has_passed
    return results


def doubts(checks: Mapping[str, bool | None], warnings: list[Message]) -> tuple[str, ...]:
    """The grave checks that failed, and the doubts of `production.doubts`."""
    return (*(check for check in _GRAVE_CHECKS if checks[check] is False), *shared_doubts(warnings))


def diagnostic_warnings(
    model: StateSpaceModel,
    sample: PosteriorSample,
    observations: Observations,
    runs: Mapping[str, RunsTest],
    scores: Mapping[str, Array],
    sensitivities: Mapping[str, Mapping[str, float]],
) -> list[Message]:
    """`scores` are those of `prior_scores`, and `sensitivities` those of `prior_sensitivity`."""
    low_k, high_k = quantiles(sample.derived.by_name["K"], [0.025, 0.975])
    return [
        *_check_convergence(sample),
        *_check_data_driven(model, sensitivities),
        *_check_priors_fit(model, scores),
        *_check_turnover(model, sample.derived.states),
        *_check_indices_agree(model),
        *check_scale(low_k, high_k, Message("settle_scale")),
        *check_recent_index(observations, int(model.data.series.year[-1])),
        *_check_residuals(runs),
        *_check_process_errors(model, sample.derived.states),
    ]


def prior_scores(model: StateSpaceModel, derived: DerivedQuantities) -> dict[str, Array]:
    """For each prior, each draw's derivative of the log density by the prior's mean, in sds."""
    layout = model.layout
    log_depletion, theta, _ = derived.states
    scores = layout.joint_z_scores(theta)
    for column, name in layout.prior_names.items():
        if layout.is_free[column]:
            z_score = (theta[:, column] - layout.prior_mean[column]) / layout.prior_sd[column]
            scores[name] = scores.get(name, 0) + z_score
    initial = model.initial_depletion_prior
    if initial.sd:
        precision = model.precisions(theta).process[:, 0]
        scores["B0/K"] = (log_depletion[:, 0] - initial.mean) * initial.sd * precision
    for (kind, year), prior in model.yearly_priors.items():
        name = f"{kind}_{year}"
        scores[name] = (np.log(derived.by_name[name]) - prior.mean) / prior.sd
    return scores


def prior_sensitivity(
    derived: DerivedQuantities, scores: Mapping[str, Array]
) -> dict[str, dict[str, float]]:
    """The posterior sds that each log quantity moves when a prior moves by one of its own sds.

    It needs no refit: the derivative of a posterior mean by a prior's parameter is the covariance
    with that prior's score (Giordano, Broderick and Jordan 2018).
    """
    sensitivities = {}
    for quantity in HEADLINE_QUANTITIES:
        if varies(derived.by_name[quantity]):
            logs = np.log(derived.by_name[quantity])
            standardised = (logs - logs.mean()) / logs.std()
            sensitivities[quantity] = {
                prior: float(np.mean(standardised * score)) for prior, score in scores.items()
            }
    return sensitivities


def driving_priors(sensitivities: Mapping[str, Mapping[str, float]]) -> dict[str, str]:
    """For each quantity that comes mostly from the priors, the one that moves it most."""
    driving = {}
    for quantity, by_prior in sensitivities.items():
        if math.hypot(*by_prior.values()) > PRIOR_DRIVEN:
            driving[quantity] = max(by_prior, key=lambda prior: abs(by_prior[prior]))
    return driving


def prior_words(name: str) -> Message:
    """A prior's name, such as "K" or "depletion_2015", for a sentence."""
    kind, _, year = name.partition("_")
    if kind in YEARLY_PRIORS:
        return Message(f"yearly_{kind}", year=year)
    if kind in ("regime", "effect"):
        return Message(f"prior_on_{kind}", name=name.removeprefix(f"{kind}_"))
    return Message("plain_name", name=name)


def _check_convergence(sample: PosteriorSample) -> Iterator[Message]:
    if not sample.is_converged:
        yield Message(
            "chains_not_converged",
            sweeps=sample.sampler["sweeps"],
            rhat=max(mixing["rhat"] for mixing in sample.diagnostics.values()),
            ess=round(min(mixing["ess"] for mixing in sample.diagnostics.values())),
            needed=EFFECTIVE_DRAWS,
        )


def _check_data_driven(
    model: StateSpaceModel, sensitivities: Mapping[str, Mapping[str, float]]
) -> Iterator[Message]:
    reasons = [
        Message("driven_by", answer=quantity, prior=prior_words(prior))
        for quantity, prior in driving_priors(sensitivities).items()
    ]
    if not model.data.indices:
        reasons.insert(0, Message("rests_on_depletion"))
    if reasons:
        yield Message("prior_driven", reasons=reasons)


def _check_priors_fit(model: StateSpaceModel, scores: Mapping[str, Array]) -> Iterator[Message]:
    contradicted = []
    for prior, score in scores.items():
        # The score of tau is a sum over the indices; what counts here is their mean.
        n_terms = len(model.data.indices) if prior == "tau" else 1
        if abs(score.mean()) > _CONFLICT_SDS * n_terms:
            contradicted.append(prior_words(prior))
    if contradicted:
        yield Message("prior_conflict", names=contradicted)


def _check_turnover(model: StateSpaceModel, states: State) -> Iterator[Message]:
    """Only r at its limit fails a check. What the data merely suggest is for the user to settle."""
    data = model.data
    # In each regime. A covariate's rare extremes say little of the stock's usual speed.
    usual_z = data.productivity.z * data.productivity.is_regime
    r = np.exp(model.log_r_at(states.theta, usual_z).max(axis=1))
    if varies(r) and np.mean(r > 0.9 * model.largest_r) > _MOST_NEAR_CYCLING:
        yield Message("fast_turnover", limit=model.largest_r, remedy=_more_steps(data))
    elif (
        data.steps == 1
        and not _says_slow(model.settings.priors)
        and suggests_fast_stock(data.series.catch, data.indices.values())
    ):
        yield Message("may_be_fast", remedy=_more_steps(data))


def _says_slow(priors: Mapping[str, PriorSpec]) -> bool:
    name = "r" if "r" in priors else "Fmsy"
    highest = math.exp(log_scale_prior(name, priors[name]).log_value_at(2))
    return highest < _LARGEST_OF_SLOW_STOCK[name]


def _more_steps(data: ModelData) -> Message:
    """With a prior on r from half of the present limit to three quarters of the new one."""
    steps = min(4 * data.steps, MOST_STEPS, MOST_STEPS_IN_ALL // len(data.series))
    if steps <= data.steps:
        return Message("remedy_continuous_time")
    low = LARGEST_R_A_STEP * data.steps / 2
    high = LARGEST_R_A_STEP * steps * 3 / 4
    # As text, for an option is typed with a decimal point in either language.
    return Message("remedy_more_steps", options=f"--steps {steps} --prior r={low:g}:{high:g}")


def _drifts(model: StateSpaceModel) -> dict[tuple[str, str], tuple[float, float]]:
    """The `_linear_drift` of the log ratio of each pair of indices that share enough years."""
    indices = model.data.indices
    drifts = {}
    for first, second in combinations(indices, 2):
        log_ratio = np.log(indices[first].values / indices[second].values)
        if np.isfinite(log_ratio).sum() >= _FEWEST_YEARS_TESTED:
            drifts[first, second] = _linear_drift(log_ratio)
    return drifts


def _check_indices_agree(model: StateSpaceModel) -> Iterator[Message]:
    """Indices of one stock keep their ratio, whatever the stock does."""
    trends = _drifts(model)
    largest_first = sorted(trends, key=lambda pair: -trends[pair][0])
    conflicts = []
    for first, second in largest_first:
        drift, p = trends[first, second]
        if drift > math.log(_CONFLICTING_DRIFT) and p < _DRIFT_SIGNIFICANCE / len(trends):
            factor = math.exp(drift)
            conflicts.append(Message("pair_drifts", first=first, second=second, factor=factor))
    if conflicts:
        yield Message("indices_conflict", pairs=conflicts[:3])


def _linear_drift(by_year: Array) -> tuple[float, float]:
    """How far a regression line through the values rises or falls in all, and its p-value."""
    years = np.flatnonzero(np.isfinite(by_year))
    t = years - years.mean()
    y = by_year[years] - by_year[years].mean()
    slope = float(t @ y / (t @ t))
    residual_sum_of_squares = float(np.sum((y - slope * t) ** 2)) + 1e-300
    F = slope**2 * float(t @ t) * (len(t) - 2) / residual_sum_of_squares
    return abs(slope) * float(np.ptp(t)), f_tail(F, 1, len(t) - 2)


def _check_residuals(runs: Mapping[str, RunsTest]) -> Iterator[Message]:
    if failing_indices := with_long_runs(runs):
        yield Message("residual_pattern", reasons=[Message("long_runs", names=failing_indices)])


def _check_process_errors(model: StateSpaceModel, states: State) -> Iterator[Message]:
    """Their yearly autocorrelation in each draw. The median errors would have the smoother's."""
    if not model.data.indices:
        return
    errors = model.process_errors(states) * np.sqrt(model.precisions(states.theta).process)
    # Before the first observation the errors only repeat their prior.
    errors = yearly_sums(errors[:, 1:], model.data.steps)[:, model.data.year_position.min() :]
    if errors.shape[1] < _FEWEST_YEARS_TESTED:
        return
    # Not about their mean, so that errors that keep to one side count too.
    lag_one = (errors[:, 1:] * errors[:, :-1]).sum(axis=1) / (errors**2).sum(axis=1)
    autocorrelation = median(lag_one)
    if autocorrelation > _critical_autocorrelation(errors.shape[1]):
        yield Message("process_pattern", value=autocorrelation)


def _critical_autocorrelation(n_years: int) -> float:
    """One-sided, at the 5% level."""
    return 1.645 / math.sqrt(n_years)


def _process_errors_are_testable(model: StateSpaceModel, states: State) -> bool:
    """Whether even the most persistent errors would show in the draws.

    The indices reveal the share G(w) of the errors of frequency w, where G is the gain of the
    smoother of a random walk; the rest of each draw is independent noise from the prior. Errors
    that all lie at the lowest frequencies then give the draws an autocorrelation at lag 1 of the
    mean of G²(1 - cos w).
    """
    if not model.data.indices:
        return False
    steps = model.data.steps
    n_years = (model.n_states - 1) // steps - int(model.data.year_position.min())
    if n_years < _FEWEST_YEARS_TESTED:
        return False
    process, observation = model.precisions(quantiles(states.theta.T, [0.5]))
    noise_over_signal = process[0, -1] / steps * n_years / observation.sum()
    one_less_cosine = 1 - np.cos(np.linspace(0, math.pi, 50))
    gain = 1 / (1 + 2 * one_less_cosine * noise_over_signal)
    return bool(np.mean(gain**2 * one_less_cosine) > _critical_autocorrelation(n_years))
