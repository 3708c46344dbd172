"""What management knows of a stock, whether from an estimate, from bare draws or from data.

It is all that `advise` applies a rule to, and all that `evaluate` conditions its operating model
on: draws of the stock, the last catch, and one abundance index.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from biomasa.arguments import Progress, Seed, choice, no_progress, non_negative
from biomasa.arrays import Array, Integers, floats, median
from biomasa.management.harvest_control_rules import to_last_observation
from biomasa.management.state_estimator import Particles
from biomasa.messages import EstimationError, InputError, Message
from biomasa.messages.guesses import READING_GUESSED
from biomasa.production import Bootstrap, Fit, bootstrap
from biomasa.production.draws import Draws
from biomasa.series import Index, Series
from biomasa.series.creep import without_creep
from biomasa.series.periods import Periods, years_with_other_seasons
from biomasa.series.yearly import timing_of, without_empty_last_years, without_zero_indices

if TYPE_CHECKING:
    from biomasa.production.analyses.pooling import Pooled
    from biomasa.production.state_space.assessment import Assessment

    Source = Fit | Assessment | Pooled | Bootstrap | Draws | Series

# Of the bootstrap of a fit that comes without one.
DEFAULT_REPLICATES = 1000
# The sd of ln(index) for draws that come without data.
_ASSUMED_INDEX_SD = 0.2
# Of several indices, that with most values in so many last years is followed.
_YEARS_TO_CHOOSE_INDEX = 5


@dataclass(frozen=True, eq=False)
class StockInformation:
    # The stock as `advice_year` starts. None if there are only data.
    draws: Draws | None
    # The first year without a catch or, if there are no catches, without an index.
    advice_year: int = 1
    # Those that are known, oldest first. Draws given by hand have none.
    catches: Array = field(default_factory=lambda: np.empty(0))
    # The one index that rules follow, and its value in each year, NaN where it is missing.
    index_name: str | None = None
    index_history: Array | None = None
    # How many years of that history come before the estimate's first year, and from
    # `advice_year` on.
    n_early_years: int = 0
    n_late_years: int = 0
    # When in the year the index is taken, and the sd of its logarithm.
    index_timing: str = "mean"
    index_sd: float = _ASSUMED_INDEX_SD
    # Whether its errors are Student's t. `index_sd` is then their scale.
    is_robust: bool = False
    # Those of the estimate, and of the reading of its data.
    doubts: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()
    # Those of the data: see `Series`.
    unused_columns: Mapping[str, float] = field(default_factory=dict)

    @property
    def last_catch(self) -> float:
        return float(self.catches[-1]) if len(self.catches) else np.nan

    @property
    def past_index(self) -> Array:
        """The index's history, which is empty if there is none."""
        return floats([] if self.index_history is None else self.index_history)

    @property
    def index_years(self) -> Integers:
        """The year of each value of `past_index`."""
        return self.advice_year + self.n_late_years + np.arange(-len(self.past_index), 0)

    @property
    def last_index_year(self) -> int:
        """The last with a value, for a stock whose index has one."""
        return int(self.index_years[len(to_last_observation(self.past_index)) - 1])

    def require_draws(self, needed_by: str = "") -> Draws:
        """The draws. If there are only data, the error names the rule or command `needed_by`."""
        if self.draws is None:
            raise InputError("rule_needs_estimate", rule=needed_by)
        return self.draws

    def catchability(self, draws: Draws) -> Array | None:
        """Each of those draws' q for the index that is followed; None if there is no index."""
        return draws.q.get(self.index_name or "")

    def effort_at_msy(self, needed_by: str = "") -> float:
        """The median of Fmsy/q, which is also the catch at Fmsy for a unit of the index."""
        draws = self.require_draws(needed_by)
        Emsy = draws.stock.Fmsy / floats(self.catchability(draws))
        return float(Particles.from_draws(draws).fractile(Emsy)[0])

    def standing_advice(self, last_advice: float | None) -> float:
        """The user's `last_advice`, checked, or else the last catch."""
        if last_advice is None:
            return self.last_catch
        return non_negative("last_advice", last_advice)

    def index_end_notes(self) -> list[Message]:
        """The note, for a rule on the index, that the index ends before or after the catches."""
        year = self.last_index_year
        if year == self.advice_year - 1:
            return []
        if year >= self.advice_year:
            return [Message("note_late_index", name=self.index_name, year=year)]
        return [Message("note_early_index", name=self.index_name, year=year)]


def has_doubtful_estimate(doubts: tuple[str, ...]) -> bool:
    """Whether any of the doubts is about the estimate, as those that cap a rise are.

    A guess in the reading is not: if it is right, the advice is that of a plainly headed file.
    """
    return any(doubt != READING_GUESSED for doubt in doubts)


def stock_information(
    source: Source,
    index_name: str | None = None,
    replicates: Bootstrap | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> StockInformation:
    """What `source` says of the stock, following the index named or else the most recent one.

    The draws of a Fit are its bootstrap `replicates`. If there are none they are made, with `seed`.
    """
    if replicates is not None and replicates is not source and not isinstance(source, Fit):
        stock = stock_information(source, index_name)
        return replace(stock, warnings=(*stock.warnings, Message("bootstrap_unused")))
    if isinstance(source, Series):
        return _from_data(source, index_name)
    if isinstance(source, Draws):
        return _from_draws(source, index_name)
    if isinstance(source, Bootstrap):
        return _from_draws(source.stock_draws(), index_name)
    if not hasattr(source, "stock_draws"):
        raise InputError("not_a_source")
    if source.status == "not_converged":
        raise EstimationError("no_advice_unconverged")
    if isinstance(source, Fit):
        stock = _from_fit(source, index_name, replicates, seed, progress)
    else:
        stock = _from_assessment(source, index_name)
    return _with_reading_doubt(stock, source.recipe.data)


def _from_data(data: Series, index_name: str | None) -> StockInformation:
    data = without_empty_last_years(without_zero_indices(data))
    stock = _from_catches(data)
    if len(stock.catches):
        stock = replace(stock, advice_year=int(data.year[~np.isnan(data.catch)][-1]) + 1)
    else:
        _check_index_without_catch(data, index_name)
    stock = _follow_index(stock, dict(data.abundance()), index_name)
    periods = data.periods.get(stock.index_name or "")
    if isinstance(periods, Periods) and (
        years := years_with_other_seasons(periods, _YEARS_TO_CHOOSE_INDEX)
    ):
        warning = Message("index_seasons_differ", name=stock.index_name, years=years)
        stock = replace(stock, warnings=(*stock.warnings, warning))
    stock = _with_late_years(stock, n_rows_before_advice=stock.advice_year - int(data.year[0]))
    return _with_reading_doubt(replace(stock, warnings=(*data.warnings, *stock.warnings)), data)


def _check_index_without_catch(data: Series, index_name: str | None) -> None:
    """Effort alone gives no index. And where no heading is known, an "index" may be the catch."""
    if not data.indices:
        unused = list(data.unused_columns)
        remedy = Message("catch_among_unused", names=unused) if unused else ""
        raise data.located(InputError("no_index_nor_catch", unused=remedy))
    are_assumed = any(warning.code == "indices_assumed" for warning in data.warnings)
    if are_assumed and len(data.indices) > 1 and index_name is None:
        raise data.located(InputError("index_or_catch", names=list(data.indices)))


def _with_reading_doubt(stock: StockInformation, data: Series) -> StockInformation:
    """The stock with the doubt that the reading of `data` was a guess, if it was."""
    is_guessed = any(warning.code == READING_GUESSED for warning in data.warnings)
    if not is_guessed or READING_GUESSED in stock.doubts:
        return stock
    return replace(stock, doubts=(*stock.doubts, READING_GUESSED))


def _from_draws(draws: Draws, index_name: str | None) -> StockInformation:
    """Without a q, the index is in units of biomass."""
    _check_draws(draws)
    if not draws.q:
        draws = replace(draws, q={"index": np.ones(len(draws))})
    index_name = choice("index", index_name or next(iter(draws.q)), draws.q)
    return StockInformation(draws, index_name=index_name)


def _check_draws(draws: Draws) -> None:
    weights = np.ones(1) if draws.weights is None else draws.weights
    invalid_names = []
    for name, values in {"K": draws.K, "MSY": draws.MSY, "n": draws.n, **draws.q}.items():
        if not (np.isfinite(values) & (values > 0)).all():
            invalid_names.append(name)
    for name, values in {"biomass": draws.biomass, "weights": weights}.items():
        if not (np.isfinite(values) & (values >= 0)).all():
            invalid_names.append(name)
    if invalid_names or not len(draws) or not weights.sum() > 0:
        raise InputError("bad_draws", names=invalid_names or ["weights"])


def _from_fit(
    fit: Fit, index_name: str | None, replicates: Bootstrap | None, seed: Seed, progress: Progress
) -> StockInformation:
    stock = _from_data_of_estimate(fit, index_name)
    if replicates is None:
        replicates = bootstrap(fit, DEFAULT_REPLICATES, seed=seed, progress=progress)
    return replace(
        stock,
        draws=replicates.stock_draws(),
        index_sd=_residual_sd(fit, stock.index_name),
        doubts=fit.doubts,
        warnings=(*fit.warnings, *replicates.warnings, *stock.warnings),
    )


def _residual_sd(fit: Fit, index_name: str | None) -> float:
    """The root mean square of the index's log residuals. For a fit on effort, the catch's."""
    observations = fit.observations
    every_observation = np.ones(len(observations.year), bool)
    is_used = observations.by_series().get(index_name or "", every_observation)
    is_used = is_used & (observations.observed > 0) & (observations.expected > 0)
    residuals = np.log(observations.observed[is_used] / observations.expected[is_used])
    return float(np.sqrt(np.mean(residuals**2)))


def _from_assessment(assessment: Assessment | Pooled, index_name: str | None) -> StockInformation:
    """A pool has the catches and indices of its base run."""
    base: Any = getattr(assessment, "base", assessment)
    stock = _from_data_of_estimate(base, index_name)
    return replace(
        stock,
        draws=assessment.stock_draws(),
        index_sd=_observation_sd(base, stock.index_name),
        is_robust=base.settings.robust,
        doubts=assessment.doubts,
        warnings=(*assessment.warnings, *stock.warnings),
    )


def _observation_sd(assessment: Assessment, index_name: str | None) -> float:
    """The estimated tau, combined with the median of any standard errors that the index has."""
    if index_name is None:
        return 0.0
    tau = assessment.quantities.get(f"tau_{index_name}") or assessment.quantities["tau"]
    index = assessment.data.indices.get(index_name)
    median_se = 0.0
    if index is not None and index.se is not None and (index.se > 0).any():
        median_se = median(index.se[index.se > 0])
    return float(np.hypot(tau, median_se))


def _from_catches(data: Series) -> StockInformation:
    known_catches = data.catch[~np.isnan(data.catch)]
    return StockInformation(
        None, int(data.year[-1]) + 1, known_catches, unused_columns=data.unused_columns
    )


def _from_data_of_estimate(estimate: Fit | Assessment, index_name: str | None) -> StockInformation:
    """The years, the last catch and the index, as yet without draws.

    A rule on an index needs no catch, so it also uses the years that the estimate left out.
    """
    fitted = estimate.yearly_status()
    untrimmed = estimate.recipe.data
    if not isinstance(estimate, Fit) and fitted.indices:
        untrimmed = without_creep(untrimmed, estimate.settings.creep, int(fitted.year[-1]))
    observed_indices = dict(untrimmed.indices)
    if not isinstance(estimate, Fit) and estimate.settings.steps > 1:
        # Only the fitted years of an index with seasons have had those taken out.
        for name, periods in untrimmed.periods.items():
            if isinstance(periods, Periods) and periods.is_divided:
                observed_indices.pop(name, None)
    if fitted.effort is not None:
        # The fit's CPUE is the data's own index only if the effort was worked out from that.
        if untrimmed.effort is None:
            observed_indices = {"cpue": next(iter(observed_indices.values()))}
        else:
            observed_indices = {}

    # The estimate covers the rows start:end of the untrimmed data.
    start = int(fitted.year[0] - untrimmed.year[0])
    end = start + len(fitted.year)
    n_rows = max(end, len(without_empty_last_years(without_zero_indices(untrimmed))))
    indices = {}
    for name, fitted_index in fitted.indices.items():
        values = np.full(n_rows, np.nan)
        if name in observed_indices:
            observed = observed_indices[name].values[:n_rows]
            values = np.where(observed > 0, observed, np.nan)
        values[start:end] = fitted_index.values
        indices[name] = Index(values, fitted_index.timing)

    stock = _follow_index(_from_catches(estimate.data), indices, index_name)
    warnings = (*stock.warnings, *_late_zero_warnings(estimate))
    return _with_late_years(replace(stock, n_early_years=start, warnings=warnings), end)


def _late_zero_warnings(estimate: Fit | Assessment) -> list[Message]:
    """For the zeros of an index after the estimate's last year, unless it has named them."""
    named = [str(warning) for warning in estimate.warnings if warning.code == "zero_index_dropped"]
    warnings = without_zero_indices(replace(estimate.recipe.data, warnings=())).warnings
    return [
        warning
        for warning in warnings
        if warning.values["years"][-1] > estimate.data.year[-1] and str(warning) not in named
    ]


def _with_late_years(stock: StockInformation, n_rows_before_advice: int) -> StockInformation:
    """The stock whose index runs on into the year of the advice only as far as it has values."""
    if stock.index_history is None:
        return stock
    n_late_years = len(to_last_observation(stock.index_history[n_rows_before_advice:]))
    index_history = stock.index_history[: n_rows_before_advice + n_late_years]
    return replace(stock, index_history=index_history, n_late_years=n_late_years)


def _follow_index(
    stock: StockInformation, indices: dict[str, Index], index_name: str | None
) -> StockInformation:
    """The stock with the index named or, by default, the most recent one."""
    warnings = []
    if index_name is not None:
        index_name = choice("index", index_name, indices)
    elif not indices:
        return stock
    else:
        index_name = max(indices, key=lambda name: _recency(indices[name]))
        if len(indices) > 1:
            warnings.append(Message("note_index_followed", name=index_name))
    return replace(
        stock,
        index_name=index_name,
        index_history=indices[index_name].values,
        index_timing=timing_of(indices[index_name], "mean"),
        warnings=tuple(warnings),
    )


def _recency(index: Index) -> tuple[int, int]:
    """How many of the last years have a value and, to break a tie, the last row that has one."""
    observed_rows = np.flatnonzero(~np.isnan(index.values))
    n_recent = np.sum(observed_rows >= len(index.values) - _YEARS_TO_CHOOSE_INDEX)
    return int(n_recent), int(observed_rows.max(initial=0))
