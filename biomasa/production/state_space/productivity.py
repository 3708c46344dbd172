"""Changing productivity: the regimes and covariates that move r from year to year.

    ln r[year] = ln r + Σ beta z[year]

A regime's z is 0, then 1 from its year, less its mean. A covariate's z is its standard score. So
the prior on r is that of the average year. K, and with it Bmsy, stay as they are, as in SPiCT
(Mildenberger et al. 2020).

Reference points and advice are for the *reference conditions*: the last regime, and each covariate
at the value that the user chose, or else at its mean.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from biomasa import typed
from biomasa.arrays import Array, Integers, Mask, floats, quantiles
from biomasa.messages import InputError, Message
from biomasa.production.state_space.settings import AssessmentSettings
from biomasa.reading.vocabulary import matching_headings
from biomasa.series import Series

FEWEST_YEARS_IN_REGIME = 5
# The sds of the normal priors on beta, whose means are 0.
_REGIME_PRIOR_SD = 1.0
_COVARIATE_PRIOR_SD = 0.5
# From the median, in widths of the middle 70% of the values: ten sds if they are normal.
_WILD_DISTANCE = 5


@dataclass(frozen=True)
class Regime:
    year: int
    # The share of the years that come from it on.
    mean: float
    prior_sd = _REGIME_PRIOR_SD

    @property
    def name(self) -> str:
        return f"regime_{self.year}"

    def z(self, series: Series) -> Array:
        return floats(series.year >= self.year) - self.mean


@dataclass(frozen=True)
class Covariate:
    label: str
    mean: float
    sd: float
    # What the user chose for the reference conditions. None is its mean.
    value: float | None
    prior_sd = _COVARIATE_PRIOR_SD

    @property
    def name(self) -> str:
        return f"effect_{self.label}"

    def z(self, series: Series) -> Array:
        return (covariate_values(series, self.label) - self.mean) / self.sd


Effect = Regime | Covariate


@dataclass(frozen=True, eq=False)
class Productivity:
    """The effects on r in one series. The last axis of every array is the effects'."""

    effects: Sequence[Effect]
    # Shape (years, effects).
    z: Array
    reference_z: Array
    is_regime: Mask

    @classmethod
    def of(cls, effects: Sequence[Effect], series: Series) -> Productivity:
        z = floats([effect.z(series) for effect in effects]).reshape(-1, len(series)).T
        reference_z = np.zeros(len(effects))
        for number, effect in enumerate(effects):
            if isinstance(effect, Regime):
                reference_z[number] = z[-1, number]
            elif effect.value is not None:
                reference_z[number] = (effect.value - effect.mean) / effect.sd
        is_regime = np.array([isinstance(effect, Regime) for effect in effects], dtype=bool)
        return cls(effects, z, reference_z, is_regime)

    @property
    def z_of_fmsy(self) -> Array:
        """A year's F is judged by the Fmsy of its own regime, at the covariates' reference."""
        return np.where(self.is_regime, self.z, self.reference_z)

    @property
    def z_of_future(self) -> Array:
        """Those that a future year may have. Only a covariate with no chosen value still varies."""
        varies = [isinstance(each, Covariate) and each.value is None for each in self.effects]
        return np.where(np.array(varies, dtype=bool), self.z, self.reference_z)


def standardised_effects(
    series: Series, settings: AssessmentSettings
) -> tuple[list[Effect], list[Message]]:
    """The regimes and covariates of these settings, scaled to this series, and any warnings."""
    _check_regimes(series.year, settings.regime)
    effects: list[Effect] = []
    for year in settings.regime:
        effects.append(Regime(year, float(np.mean(series.year >= year))))
    warnings: list[Message] = []
    for label, value in settings.covariate.items():
        values = covariate_values(series, label)
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            raise InputError("covariate_of_r_constant", name=label, value=values[0])
        warnings += _check_wild_values(label, values, series.year)
        if value is not None:
            value = _plausible_value(label, value, values)
            if not values.min() <= value <= values.max():
                limits = {"low": values.min(), "high": values.max()}
                warnings.append(Message("covariate_beyond_data", name=label, value=value, **limits))
        effects.append(Covariate(label, float(values.mean()), float(values.std()), value))
    return effects, warnings


def covariate_values(series: Series, label: str) -> Array:
    """Shape (years,). Its name may be typed in any case."""
    choices = list(series.covariates)
    matches = matching_headings(choices, label)
    if not matches:
        others = Message("covariates_at_hand", names=choices) if choices else ""
        raise series.located(InputError("covariate_of_r_unknown", name=label, others=others))
    name = choices[matches[0]]
    values = series.covariates[name]
    if np.isnan(values).any():
        gaps = series.year[np.isnan(values)]
        error = InputError("covariate_of_r_gaps", column=name, year=int(gaps[0]), years=gaps)
        raise series.located(error)
    return values


def _check_regimes(years: Integers, regime_years: Sequence[int]) -> None:
    first, last = int(years[0]), int(years[-1])
    for year in regime_years:
        if not first < year <= last:
            raise InputError("regime_outside", year=year, first=first, last=last)
    if not regime_years:
        return
    for start, next_start in pairwise([first, *regime_years, last + 1]):
        if next_start - start < FEWEST_YEARS_IN_REGIME:
            raise InputError(
                "regime_too_short",
                first=start,
                last=next_start - 1,
                count=next_start - start,
                needed=FEWEST_YEARS_IN_REGIME,
            )


def _check_wild_values(label: str, values: Array, years: Integers) -> Iterator[Message]:
    """A code for a missing value, such as 9999, would take up all of the covariate's variance."""
    low, middle, high = quantiles(values, [0.15, 0.5, 0.85])
    is_wild = np.abs(values - middle) > _WILD_DISTANCE * (high - low)
    if high > low and is_wild.any():
        yield Message("covariate_wild", name=label, years=years[is_wild], value=values[is_wild][0])


def _plausible_value(label: str, value: float, values: Array) -> float:
    """No further from the data than their own range. That also settles a number such as 1,250."""
    spread = np.ptp(values)
    readings = [float(value)]
    if isinstance(value, typed.AmbiguousNumber):
        readings.append(value.thousands)
    lowest, highest = values.min() - spread, values.max() + spread
    plausible = [reading for reading in readings if lowest <= reading <= highest]
    if not plausible:
        limits = {"low": values.min(), "high": values.max()}
        raise InputError("covariate_value_implausible", name=label, value=value, **limits)
    if isinstance(value, typed.AmbiguousNumber) and len(plausible) > 1:
        raise value.refusal()
    return plausible[0]
