"""What management knows of a stock, whether from an estimate, from bare draws or from data.

It is all that `advise` applies a rule to, and all that `evaluate` conditions its operating model
on: draws of the stock, the last catch, and one abundance index.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from biomasa.arguments import Progress, Seed, choice, no_progress, non_negative
from biomasa.arrays import Array, floats, median
from biomasa.management.state_estimator import Particles
from biomasa.messages import EstimationError, InputError, Message
from biomasa.production import Bootstrap, Fit, bootstrap
from biomasa.production.draws import Draws
from biomasa.series import Index, Series
from biomasa.series.yearly import timing_of

if TYPE_CHECKING:
    from biomasa.production.state_space.assessment import Assessment

    Source = Fit | Assessment | Bootstrap | Draws | Series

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
    # The first year without data.
    advice_year: int = 1
    # Those that are known, oldest first. Draws given by hand have none.
    catches: Array = field(default_factory=lambda: np.empty(0))
    # The one index that rules follow, and its value in each year, NaN where it is missing.
    index_name: str | None = None
    index_history: Array | None = None
    # How many years of that history come before the estimate's first year, and after its last.
    n_early_years: int = 0
    n_late_years: int = 0
    # When in the year the index is taken, and the sd of its logarithm.
    index_timing: str = "mean"
    index_sd: float = _ASSUMED_INDEX_SD
    # Those of the estimate.
    doubts: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()

    @property
    def last_catch(self) -> float:
        return float(self.catches[-1]) if len(self.catches) else np.nan

    @property
    def past_index(self) -> Array:
        """The index's history, which is empty if there is none."""
        return floats([] if self.index_history is None else self.index_history)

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

    def late_index_notes(self) -> list[Message]:
        """The note, for a rule on the index, that the index runs on after the estimate's end."""
        if not self.n_late_years:
            return []
        last_index_year = self.advice_year + self.n_late_years - 1
        return [Message("note_late_index", name=self.index_name, year=last_index_year)]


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
        return _from_fit(source, index_name, replicates, seed, progress)
    return _from_assessment(source, index_name)


def _from_data(data: Series, index_name: str | None) -> StockInformation:
    stock = _follow_index(_from_catches(data), dict(data.abundance()), index_name)
    return replace(stock, warnings=(*data.warnings, *stock.warnings))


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


def _from_assessment(assessment: Assessment, index_name: str | None) -> StockInformation:
    stock = _from_data_of_estimate(assessment, index_name)
    return replace(
        stock,
        draws=assessment.stock_draws(),
        index_sd=_observation_sd(assessment, stock.index_name),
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
    return StockInformation(None, advice_year=int(data.year[-1]) + 1, catches=known_catches)


def _from_data_of_estimate(estimate: Fit | Assessment, index_name: str | None) -> StockInformation:
    """The years, the last catch and the index, as yet without draws.

    A rule on an index needs no catch, so it also uses the years that the estimate left out.
    """
    fitted = estimate.yearly_status()
    untrimmed = estimate.recipe.data
    observed_indices = dict(untrimmed.indices)
    if fitted.effort is not None:
        # The fit's CPUE is the data's own index only if the effort was worked out from that.
        if untrimmed.effort is None:
            observed_indices = {"cpue": next(iter(observed_indices.values()))}
        else:
            observed_indices = {}

    # The estimate covers the rows start:end of the untrimmed data.
    start = int(fitted.year[0] - untrimmed.year[0])
    end = start + len(fitted.year)
    indices = {}
    for name, fitted_index in fitted.indices.items():
        values = np.full(len(untrimmed), np.nan)
        if name in observed_indices:
            observed = observed_indices[name].values
            values = np.where(observed > 0, observed, np.nan)
        values[start:end] = fitted_index.values
        indices[name] = Index(values, fitted_index.timing)

    stock = _follow_index(_from_catches(estimate.data), indices, index_name)
    if stock.index_history is None:
        return stock
    late_rows_with_values = np.flatnonzero(~np.isnan(stock.index_history[end:]))
    n_late_years = int(late_rows_with_values.max(initial=-1)) + 1
    return replace(
        stock,
        index_history=stock.index_history[: end + n_late_years],
        n_early_years=start,
        n_late_years=n_late_years,
    )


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
