"""Several state-space runs as one estimate, in which every run has the same weight.

The pooled distribution is the mixture of the runs' posteriors. A draw keeps its own run's shape,
process error, steps and effects on r, and has the weight 1 / (runs x draws of its run).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from biomasa.arrays import Array, Integers, numerics, quantiles
from biomasa.messages import EstimationError, InputError, Message, Text
from biomasa.messages.guesses import READING_GUESSED
from biomasa.production.analyses.comparison import ComparisonCase
from biomasa.production.draws import Draws
from biomasa.production.estimate import Recipe, YearlyStatus
from biomasa.production.state_space.assessment import Assessment, quantiles_by_year
from biomasa.production.state_space.track_record import pooled_record
from biomasa.production.state_space.yearly_dynamics import joined_dynamics
from biomasa.results import Result
from biomasa.series import Index, Series

# What every run estimates, whatever its indices.
_PARAMETERS = ("B0", "K", "MSY", "n", "r", "sigma")
_STATUS = ("B_Bmsy", "F_Fmsy")
_QUANTITIES = (*_PARAMETERS, "Bmsy", "Fmsy", *_STATUS)


@dataclass(frozen=True, eq=False, repr=False)
class Pooled(Result):
    """State-space runs joined with equal weights. Estimates are medians of the mixture.

    Attributes
    ----------
    status : {"converged"}
        Runs that did not converge are left out.
    parameters, stock_status, kobe, quantities, intervals : dict
        As an Assessment's, without the q and tau of the indices.
    runs : tuple of Assessment
        Those that were pooled. The first is the base, whose data, indices and level the pool has.
    labels : tuple
        One for each run.
    year : ndarray
        Those that all the runs cover.
    bands : dict of ndarray, shape (3, years)
        Low, median and high of biomass_end, B_Bmsy and F_Fmsy.
    track_record : dict or None
        The mixture of the runs' records. None unless every run has one.
    doubts : tuple of str
        Every doubt of any of the runs.
    warnings : tuple of Message
        The base's, and those that name the runs left out and the doubtful ones.
    """

    status: str
    parameters: dict[str, float]
    stock_status: dict[str, float]
    kobe: dict[str, float]
    quantities: dict[str, float] = field(repr=False)
    intervals: dict[str, tuple[float, float]] = field(repr=False)
    runs: tuple[Assessment, ...] = field(repr=False)
    labels: tuple[Text, ...] = field(repr=False)
    year: Integers = field(repr=False)
    bands: dict[str, Array] = field(repr=False)
    track_record: dict[str, Any] | None = field(repr=False)
    doubts: tuple[str, ...]
    warnings: tuple[Message, ...]
    _stocks: Draws = field(repr=False)

    @property
    def base(self) -> Assessment:
        return self.runs[0]

    @property
    def data(self) -> Series:
        return self.base.data

    @property
    def recipe(self) -> Recipe[Any, Any]:
        """The base's."""
        return self.base.recipe

    def yearly_status(self) -> YearlyStatus:
        """The pooled medians of biomass and status by year, with the base's indices."""
        n_skipped = len(self.base.year) - len(self.year)
        indices = {
            name: Index(index.values[n_skipped:], index.timing)
            for name, index in self.base.yearly_status().indices.items()
        }
        medians = {name: band[1] for name, band in self.bands.items()}
        return YearlyStatus(year=self.year, indices=indices, **medians)

    def stock_draws(self) -> Draws:
        """The weighted draws of all the runs, as the first year without data begins."""
        return self._stocks

    def refit(self, data: Series) -> Pooled:
        """Refused: the runs may differ in their data, so no one series can replace them."""
        raise InputError("pool_cannot_refit")


@numerics()
def pool(cases: Sequence[ComparisonCase]) -> Pooled:
    """Join the usable cases. They must be state-space runs that end in the same year."""
    runs, labels = _runs_to_pool(cases)
    base = runs[0]
    level = base.settings.level
    probabilities = [(1 - level) / 2, 0.5, (1 + level) / 2]
    weights = np.concatenate([_equal_shares(run.draws["K"].size) for run in runs]) / len(runs)

    points = {}
    for name in _QUANTITIES:
        draws = np.concatenate([run.draws[name].ravel() for run in runs])
        points[name] = quantiles(draws, probabilities, weights).tolist()
    medians = {name: median for name, (_, median, _) in points.items()}

    n_years = min(len(run.year) for run in runs)
    bands = {}
    for name in ("biomass_end", *_STATUS):
        samples = [quantiles_by_year(run)[name][:, -n_years:] for run in runs]
        bands[name] = quantiles(np.concatenate(samples).T, probabilities)
    for name in _STATUS:
        # Of the last year every draw is at hand.
        bands[name][:, -1] = points[name]

    records = [(run.track_record, run.settings.level) for run in runs if run.track_record]
    return Pooled(
        status="converged",
        parameters={name: medians[name] for name in _PARAMETERS},
        stock_status={name: medians[name] for name in _STATUS},
        kobe={colour: float(np.mean([run.kobe[colour] for run in runs])) for colour in base.kobe},
        quantities=medians,
        intervals={name: (low, high) for name, (low, _, high) in points.items()},
        runs=tuple(runs),
        labels=tuple(labels),
        year=base.year[-n_years:],
        bands=bands,
        track_record=pooled_record(records, level) if len(records) == len(runs) else None,
        doubts=tuple(dict.fromkeys(doubt for run in runs for doubt in run.doubts)),
        warnings=tuple(_warnings(cases, runs, labels)),
        _stocks=_joined_draws(runs, weights),
    )


def _equal_shares(n_draws: int) -> Array:
    return np.full(n_draws, 1 / n_draws)


def _runs_to_pool(cases: Sequence[ComparisonCase]) -> tuple[list[Assessment], list[Text]]:
    """The usable cases' estimates and labels, or the reason why they cannot be pooled."""
    runs = []
    labels = []
    for case in cases:
        if case.error is None and not isinstance(case.estimate, Assessment):
            raise InputError("pool_needs_state_space")
        if case.is_usable and isinstance(case.estimate, Assessment):
            runs.append(case.estimate)
            labels.append(case.label)
    if len(cases) < 2:
        raise InputError("pool_needs_two")
    if len(runs) < 2:
        reasons = [
            Message("case_failed", name=case.label, reason=case.error)
            if case.error
            else Message("case_not_converged", name=case.label)
            for case in cases
            if not case.is_usable
        ]
        raise EstimationError("pool_too_few_usable", reason=reasons[0], count=len(reasons))
    for run, label in zip(runs, labels, strict=True):
        if run.year[-1] != runs[0].year[-1]:
            years = {"year": int(run.year[-1]), "base_year": int(runs[0].year[-1])}
            raise InputError("pool_years_differ", name=label, base=labels[0], **years)
    return runs, labels


def _warnings(
    cases: Sequence[ComparisonCase], runs: Sequence[Assessment], labels: Sequence[Text]
) -> list[Message]:
    base = runs[0]
    warnings = list(base.warnings)
    doubtful = []
    with_other_catches = []
    for run, label in zip(runs, labels, strict=True):
        for warning in run.warnings:
            if warning.code == READING_GUESSED and str(warning) not in map(str, warnings):
                warnings.append(warning)
        if set(run.doubts) - {READING_GUESSED}:
            doubtful.append(label)
        n_years = min(len(run.year), len(base.year))
        if not np.array_equal(run.data.catch[-n_years:], base.data.catch[-n_years:]):
            with_other_catches.append(label)
    if left_out := [case.label for case in cases if not case.is_usable]:
        warnings.append(Message("pool_left_out", names=left_out))
    if doubtful:
        warnings.append(Message("pool_doubtful_runs", names=doubtful))
    if with_other_catches:
        warnings.append(Message("pool_catches_differ", names=with_other_catches, base=labels[0]))
    return warnings


def _joined_draws(runs: Sequence[Assessment], weights: Array) -> Draws:
    """With a catchability for each index of the base."""
    stocks = [run.stock_draws() for run in runs]
    indices = runs[0].yearly_status().indices
    q = {}
    for name, index in indices.items():
        q[name] = np.concatenate([_catchability(run, name, index) for run in runs])
    joined: dict[str, Any] = {
        name: np.concatenate([getattr(stock, name) for stock in stocks])
        for name in ("biomass", "K", "MSY", "n", "last_f")
    }
    timing = next((index.timing for index in indices.values()), "mean")
    dynamics = joined_dynamics([stock.dynamics for stock in stocks], timing)
    return replace(stocks[0], **joined, weights=weights, q=q, dynamics=dynamics)


def _catchability(run: Assessment, name: str, index: Index) -> Array:
    """Each draw's q. A run that left the index out gets the q that scales its stock to it.

    That is the geometric mean of the index over the run's median B/Bmsy, divided by the draw's
    Bmsy. The index and the run end in the same year.
    """
    stock = run.stock_draws()
    if name in stock.q:
        return stock.q[name]
    end = run.bands["B_Bmsy"][1]
    start = np.concatenate([[run.quantities["B0"] / run.quantities["Bmsy"]], end[:-1]])
    B_Bmsy = {"start": start, "mean": np.sqrt(start * end), "end": end}[index.timing]
    # A run that begins later than the index is taken to have stood at its first value.
    B_Bmsy = np.concatenate([np.full(len(index.values), B_Bmsy[0]), B_Bmsy])[-len(index.values) :]
    is_used = ~np.isnan(index.values)
    if is_used[-len(end) :].any():
        is_used[: -len(end)] = False
    index_at_bmsy = float(np.exp(np.mean(np.log(index.values[is_used] / B_Bmsy[is_used]))))
    return index_at_bmsy / stock.stock.Bmsy
