"""Whether an assessment can be trusted: its warnings, and the checklist that sums them up."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import combinations

import numpy as np

from biomasa.arrays import Array, floats
from biomasa.messages import Message
from biomasa.production.distributions import f_tail
from biomasa.production.runs import RunsTest, with_long_runs
from biomasa.production.state_space.derived_quantities import Outcomes, varies
from biomasa.production.state_space.model import State, StateSpaceModel
from biomasa.production.state_space.priors import LARGEST_R
from biomasa.production.state_space.sampling import FEWEST_EFFECTIVE, Sample

# Each line of the checklist fails when one of its warnings is present.
CHECKS = {
    "converged": ("chains_not_converged",),
    "residuals": ("residual_pattern",),
    "process_errors": ("process_pattern",),
    "indices_agree": ("indices_conflict",),
    "data_driven": ("prior_driven",),
    "priors_fit": ("prior_conflict", "fast_turnover"),
}
# Failing one of these makes the headline numbers themselves doubtful.
GRAVE_CHECKS = ("converged", "indices_agree", "data_driven", "priors_fit")
ANSWERS = ("MSY", "B_Bmsy", "F_Fmsy")
# The priors hold about half of an answer's variance when its sensitivities have this length.
PRIOR_DRIVEN = 0.7
# A posterior this many prior sds from the prior's centre contradicts it.
_CONFLICT = 3.0
# Two indices conflict when their ratio drifts by this factor over this many shared years or more.
_DRIFT, _SHARED_YEARS = 2.0, 8
# Shared among the pairs, and strict, for noise that persists mimics a drift.
_STRICT = 0.01
# A growth rate in the last tenth of what the step allows, in more than this share of the draws.
_NEAR_CYCLING = 0.1


def prior_scores(density: StateSpaceModel, states: State) -> dict[str, Array]:
    """For each prior and draw, how the log density changes as the prior moves up by one sd."""
    columns, (x, theta, _) = density.columns, states
    scores: dict[str, Array] = {}
    for column, name in columns.names.items():
        if columns.free[column]:
            own = (theta[:, column] - columns.mean[column]) / columns.sd[column]
            scores[name] = scores.get(name, 0) + own
    if density.start.sd:
        precision = density.precisions(theta).process[:, 0]
        scores["B0/K"] = (x[:, 0] - density.start.mean) * density.start.sd * precision
    for year, each in density.depletion.items():
        scores[f"depletion_{year}"] = (
            x[:, year - density.evidence.data.year[0]] - each.mean
        ) / each.sd
    return scores


def sensitivity(found: Outcomes, scores: Mapping[str, Array]) -> dict[str, dict[str, float]]:
    """The posterior sds that each log answer moves when a prior moves by one of its own."""
    moves = {}
    for answer in (name for name in ANSWERS if varies(found.quantities[name])):
        logs = np.log(found.quantities[answer])
        standard = (logs - logs.mean()) / logs.std()
        moves[answer] = {name: float(np.mean(standard * score)) for name, score in scores.items()}
    return moves


def warnings_of(
    density: StateSpaceModel,
    sample: Sample,
    runs: Mapping[str, RunsTest],
    scores: Mapping[str, Array],
    moves: Mapping[str, Mapping[str, float]],
) -> list[Message]:
    return [
        *_convergence(sample),
        *_prior_driven(density, moves),
        *_prior_conflicts(density, sample.outcomes, scores),
        *_conflicts(density),
        *_residuals(runs),
        *_process(density, sample.outcomes.states),
    ]


def checklist(density: StateSpaceModel, warnings: list[Message]) -> dict[str, bool | None]:
    codes, indices = {warning.code for warning in warnings}, len(density.evidence.indices)
    needs = {"residuals": 1, "process_errors": 1, "indices_agree": 2}
    return {
        k: codes.isdisjoint(v) if indices >= needs.get(k, 0) else None for k, v in CHECKS.items()
    }


def _convergence(sample: Sample) -> Iterator[Message]:
    if sample.shortfall > 1:
        yield Message(
            "chains_not_converged",
            sweeps=sample.sweeps,
            rhat=max(check["rhat"] for check in sample.checks.values()),
            ess=round(min(check["ess"] for check in sample.checks.values())),
            needed=FEWEST_EFFECTIVE,
        )


def driving_priors(moves: Mapping[str, Mapping[str, float]]) -> dict[str, str]:
    """For each answer that comes mostly from the priors, the one that moves it most."""
    return {
        answer: max(own, key=lambda name: abs(own[name]))
        for answer, own in moves.items()
        if math.hypot(*own.values()) > PRIOR_DRIVEN
    }


def _prior_driven(
    density: StateSpaceModel, moves: Mapping[str, Mapping[str, float]]
) -> Iterator[Message]:
    driven = [
        Message("driven_by", answer=answer, prior=prior_words(name))
        for answer, name in driving_priors(moves).items()
    ]
    if not density.evidence.indices:
        yield Message("prior_driven", reasons=[Message("rests_on_depletion"), *driven])
    elif driven:
        yield Message("prior_driven", reasons=driven)


def prior_words(name: str) -> Message:
    kind, _, year = name.partition("_")
    return Message("depletion_in", year=year) if year else Message("plain_name", name=kind)


def _prior_conflicts(
    density: StateSpaceModel, found: Outcomes, scores: Mapping[str, Array]
) -> Iterator[Message]:
    # The score of tau is a sum over the indices; what counts here is their mean.
    counts = {"tau": len(density.evidence.indices)}
    far = [k for k, v in scores.items() if abs(v.mean()) > _CONFLICT * counts.get(k, 1)]
    if far:
        yield Message("prior_conflict", names=[prior_words(name) for name in far])
    r = found.quantities["r"]
    if varies(r) and np.mean(r > 0.9 * LARGEST_R) > _NEAR_CYCLING:
        yield Message("fast_turnover", limit=LARGEST_R)


def _conflicts(density: StateSpaceModel) -> Iterator[Message]:
    """Indices of one stock keep their ratio, whatever the stock does."""
    indices = density.evidence.indices
    ratios = {
        pair: np.log(indices[pair[0]].values / indices[pair[1]].values)
        for pair in combinations(indices, 2)
    }
    trends = {k: _trend(v) for k, v in ratios.items() if np.isfinite(v).sum() >= _SHARED_YEARS}
    found = [
        Message("pair_drifts", first=first, second=second, factor=math.exp(drift))
        for (first, second), (drift, p) in sorted(trends.items(), key=lambda item: -item[1][0])
        if drift > math.log(_DRIFT) and p < _STRICT / len(trends)
    ]
    if found:
        yield Message("indices_conflict", pairs=found[:3])


def _trend(logs: Array) -> tuple[float, float]:
    """How far a straight line through them drifts in all, and the p-value of its slope."""
    years = np.flatnonzero(np.isfinite(logs))
    t, y = years - years.mean(), logs[years] - logs[years].mean()
    slope = float(t @ y / (t @ t))
    unexplained = float(np.sum((y - slope * t) ** 2)) + 1e-300
    F = slope**2 * float(t @ t) * (len(t) - 2) / unexplained
    return abs(slope) * float(np.ptp(t)), f_tail(F, 1, len(t) - 2)


def _residuals(runs: Mapping[str, RunsTest]) -> Iterator[Message]:
    if streaky := with_long_runs(runs):
        yield Message("residual_pattern", reasons=[Message("long_runs", names=streaky)])


def _process(density: StateSpaceModel, states: State) -> Iterator[Message]:
    """Draw by draw. The median errors would not do: smoothing makes them run in streaks."""
    if not density.evidence.indices:
        return
    errors = density.process_errors(states) * np.sqrt(density.precisions(states.theta).process)
    # Before the first observation the errors only repeat their prior.
    errors = floats(errors[:, density.evidence.position.min() + 1 :])
    if errors.shape[1] < _SHARED_YEARS:
        return
    # Not about their mean, so that errors that keep to one side count too.
    lagged = (errors[:, 1:] * errors[:, :-1]).sum(axis=1) / (errors**2).sum(axis=1)
    if (value := float(np.median(lagged))) > 1.645 / math.sqrt(errors.shape[1]):
        yield Message("process_pattern", value=value)
