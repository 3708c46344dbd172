"""What management knows of a stock, whether from an estimate, from bare draws or from data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from biomasa.arguments import Progress, Seed, choice, no_progress
from biomasa.arrays import Array, floats
from biomasa.messages import EstimationError, InputError, Message
from biomasa.production import Bootstrap, Fit, bootstrap
from biomasa.production.draws import Draws
from biomasa.production.least_squares.checklist import doubts
from biomasa.series import Index, Series
from biomasa.series.yearly import timing_of

if TYPE_CHECKING:
    from biomasa.production.state_space.assessment import Assessment

    Source = Fit | Assessment | Bootstrap | Draws | Series

DEFAULT_REPLICATES = 1000
_HAND_INDEX_SD = 0.2
# Of several indices, that with most values in so many last years is followed.
_RECENT = 5


@dataclass(frozen=True, eq=False)
class Basis:
    draws: Draws | None
    # The first year without data.
    year: int = 1
    last_catch: float = np.nan
    # The one index that rules see: its name, its past and how it is observed.
    index: str | None = None
    history: Array | None = None
    # How many years of that past come before the estimate's first year, and after its last.
    early: int = 0
    late: int = 0
    timing: str = "mean"
    index_sd: float = _HAND_INDEX_SD
    # The grave lines of its checklist that the estimate fails.
    doubts: tuple[str, ...] = ()
    warnings: tuple[Message, ...] = ()

    def stock(self, rule: str) -> Draws:
        if self.draws is None:
            raise InputError("rule_needs_estimate", rule=rule)
        return self.draws

    def q(self, draws: Draws) -> Array | None:
        return draws.q.get(self.index or "")

    def index_notes(self) -> list[Message]:
        """For a rule on the index."""
        if not self.late:
            return []
        return [Message("note_late_index", name=self.index, year=self.year + self.late - 1)]


def basis_of(
    source: Source,
    index: str | None = None,
    resampled: Bootstrap | None = None,
    seed: Seed = 0,
    progress: Progress = no_progress,
) -> Basis:
    """A fit is bootstrapped, unless that has been done."""
    if resampled is not None and resampled is not source and not isinstance(source, Fit):
        basis = basis_of(source, index)
        return replace(basis, warnings=(*basis.warnings, Message("bootstrap_unused")))
    if isinstance(source, Series):
        return _of_data(source, index)
    if isinstance(source, Draws | Bootstrap):
        return _of_draws(source if isinstance(source, Draws) else source.stock_draws(), index)
    if not hasattr(source, "stock_draws"):
        raise InputError("not_a_source")
    if source.status == "not_converged":
        raise EstimationError("no_advice_unconverged")
    found = _of_estimate(source, index)
    if not isinstance(source, Fit):
        return _of_assessment(source, found)
    resampled = resampled or bootstrap(source, DEFAULT_REPLICATES, seed=seed, progress=progress)
    return replace(
        found,
        draws=resampled.stock_draws(),
        index_sd=_spread(source, found.index),
        doubts=tuple(doubts(source)),
        warnings=(*source.warnings, *resampled.warnings, *found.warnings),
    )


def _years_of(data: Series) -> Basis:
    known = data.catch[~np.isnan(data.catch)]
    return Basis(None, int(data.year[-1]) + 1, float(known[-1]) if len(known) else np.nan)


def _of_data(data: Series, index: str | None) -> Basis:
    found = _with_index(_years_of(data), dict(data.abundance()), index)
    return replace(found, warnings=(*data.warnings, *found.warnings))


def _of_estimate(source: Fit | Assessment, index: str | None) -> Basis:
    """A rule on an index needs no catch, so it also sees the years that the estimate left out."""
    status = source.yearly_status()
    original = source.recipe.data
    observed = dict(original.indices)
    if status.effort is not None:
        # The fit's CPUE is the data's own index only if the effort was worked out from that.
        observed = {"cpue": next(iter(observed.values()))} if original.effort is None else {}
    early = int(status.year[0] - original.year[0])
    end = early + len(status.year)
    indices = {}
    for name, fitted in status.indices.items():
        values = np.full(len(original), np.nan)
        if name in observed:
            values = np.where(observed[name].values > 0, observed[name].values, np.nan)
        values[early:end] = fitted.values
        indices[name] = Index(values, fitted.timing)
    basis = _with_index(_years_of(source.data), indices, index)
    if basis.history is None:
        return basis
    late = int(np.flatnonzero(~np.isnan(basis.history[end:])).max(initial=-1)) + 1
    return replace(basis, history=basis.history[: end + late], early=early, late=late)


def _with_index(basis: Basis, indices: dict[str, Index], chosen: str | None) -> Basis:
    def recency(name: str) -> tuple[int, int]:
        seen = np.flatnonzero(~np.isnan(indices[name].values))
        return int(np.sum(seen >= len(indices[name].values) - _RECENT)), int(seen.max(initial=0))

    if not indices and chosen is None:
        return basis
    name = max(indices, key=recency) if chosen is None else choice("index", chosen, indices)
    notes = [Message("note_index_followed", name=name)] * (chosen is None and len(indices) > 1)
    own = indices[name]
    return replace(
        basis, index=name, history=own.values, timing=timing_of(own, "mean"), warnings=tuple(notes)
    )


def _of_draws(draws: Draws, index: str | None) -> Basis:
    """Without a q, the index is in units of biomass."""
    positive = {"K": draws.K, "MSY": draws.MSY, "n": draws.n, **draws.q}
    weights = np.ones(1) if draws.weights is None else draws.weights
    faults = [name for name, own in positive.items() if not (np.isfinite(own) & (own > 0)).all()]
    faults += [
        name
        for name, own in (("biomass", draws.biomass), ("weights", weights))
        if not (np.isfinite(own) & (own >= 0)).all()
    ]
    if faults or not len(draws) or not weights.sum() > 0:
        raise InputError("bad_draws", names=faults or ["weights"])
    draws = draws if draws.q else replace(draws, q={"index": np.ones(len(draws))})
    return Basis(draws, index=choice("index", index or next(iter(draws.q)), draws.q))


def _spread(fit: Fit, index: str | None) -> float:
    """Of the logarithm of the index about the fit. On effort that is the catch's."""
    seen = fit.observations
    own = seen.by_series().get(index or "", np.ones(len(seen.year), bool))
    own = own & (seen.observed > 0) & (seen.expected > 0)
    return float(np.sqrt(np.mean(np.log(seen.observed[own] / seen.expected[own]) ** 2)))


def _of_assessment(source: Assessment, found: Basis) -> Basis:
    from biomasa.production.state_space.checklist import GRAVE_CHECKS

    sd = 0.0
    if found.index is not None:
        tau = source.quantities.get(f"tau_{found.index}") or source.quantities["tau"]
        given = source.data.indices.get(found.index)
        errors = floats([] if given is None or given.se is None else given.se[given.se > 0])
        sd = float(np.hypot(tau, np.median(errors) if len(errors) else 0))
    return replace(
        found,
        draws=source.stock_draws(),
        index_sd=sd,
        doubts=tuple(name for name in GRAVE_CHECKS if source.checklist[name] is False),
        warnings=(*source.warnings, *found.warnings),
    )
