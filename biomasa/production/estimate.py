"""The one kind of estimate, which stands between the estimators and the analyses.

An analysis asks an estimate for three things only: its yearly status, weighted draws with the
dynamics that move them, and a refit on other data. So each analysis is written once.

An estimate's `data` and `settings` are what it used: trimmed, and with defaults filled in. A
variant starts from its `recipe`, which holds the data and settings as they came.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

import numpy as np

from biomasa.arrays import Array, Integers, Mask
from biomasa.messages import Message
from biomasa.production.draws import Draws
from biomasa.series import Index, Series

SettingsType = TypeVar("SettingsType")
EstimateType = TypeVar("EstimateType")


@dataclass(frozen=True, eq=False)
class Recipe(Generic[SettingsType, EstimateType]):
    """A run as it was asked for. With one field replaced, it is that variant as if typed out."""

    # The estimator holds any starting values or seed, and may go to another process.
    estimator: Callable[[Series, SettingsType], EstimateType]
    data: Series
    settings: SettingsType

    def run(self) -> EstimateType:
        return self.estimator(self.data, self.settings)


@dataclass(frozen=True, eq=False)
class YearlyStatus:
    """The stock as estimated, and the data that it was estimated from. Arrays have a value a year.

    Attributes
    ----------
    year, biomass_end, B_Bmsy, F_Fmsy : ndarray
        Biomass is at the end of the year.
    indices : mapping of name to Index
        As fitted: NaN where a value was not used.
    effort : ndarray or None
        The effort that drove the stock; None if the catch did.
    measured_in_year : callable or None
        Where a year is more than its catch, having steps, a regime or covariates: from draws that
        begin a year, and its row, the biomass that each index then measures in each draw.
    """

    year: Integers
    biomass_end: Array
    B_Bmsy: Array
    F_Fmsy: Array
    indices: Mapping[str, Index]
    effort: Array | None = None
    measured_in_year: Callable[[Draws, int], Mapping[str, Array]] | None = None


@dataclass(frozen=True, eq=False)
class Observations:
    """What an estimate was fitted to, one series after another, and what it expects there.

    Attributes
    ----------
    year, observed, expected : ndarray, shape (observations,)
    series : list of str
        The name of each observation's index, or "catch".
    share_of_year : ndarray or None
        Each one's date in its year, from 0 to 1, where the model has several steps a year.
    """

    year: Integers
    series: list[str]
    observed: Array
    expected: Array
    share_of_year: Array | None = None

    def by_series(self) -> dict[str, Mask]:
        """Which of the observations belong to each series."""
        return {name: np.array(self.series) == name for name in dict.fromkeys(self.series)}


class HasDraws(Protocol):
    def stock_draws(self) -> Draws:
        """The stock as the first year without data begins."""


class Estimate(HasDraws, Protocol):
    """What a least-squares `Fit` and a state-space `Assessment` have in common."""

    @property
    def data(self) -> Series:
        """The years that were used."""

    @property
    def recipe(self) -> Recipe[Any, Any]:
        """The estimator, the data and the settings, to run it again with a change."""

    @property
    def status(self) -> str:
        """Nothing may be built on one that is "not_converged"."""

    @property
    def warnings(self) -> tuple[Message, ...]: ...

    @property
    def doubts(self) -> tuple[str, ...]:
        """Why the headline numbers are doubtful, as codes."""

    @property
    def quantities(self) -> Mapping[str, float]:
        """Parameters, reference points and the last year's status, by name, to list them."""

    def yearly_status(self) -> YearlyStatus:
        """The point estimates, or the posterior medians, in each year of `data`."""

    def refit(self, data: Series) -> Estimate:
        """The same estimator, with the same choices, on other data."""
