"""Schaefer stocks simulated at 48 steps a year. Nothing here is shared with the model."""

import math
from typing import NamedTuple

import numpy as np

import biomasa
from biomasa.production import Index
from biomasa.series.periods import Periods

STEPS = 48
K = 1000.0
FIRST_YEAR = 1983
FAST_R = (2.0, 5.0)
MEDIUM_R = (0.2, 0.8)


class History(NamedTuple):
    # As each step begins, and in it: shape (years, steps).
    biomass: np.ndarray
    catch: np.ndarray
    last_biomass: float

    @property
    def F(self):
        return self.catch.sum(axis=1) / self.biomass.mean(axis=1)

    @property
    def year(self):
        return FIRST_YEAR + np.arange(len(self.catch))


def log_uniform(rng, low, high):
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def autoregressive(rng, n_years, correlation):
    """Of variance 1."""
    values = [rng.normal()]
    for _ in range(n_years - 1):
        values.append(correlation * values[-1] + math.sqrt(1 - correlation**2) * rng.normal())
    return np.array(values)


def fishing_over_fmsy(rng, n_years, yearly_sd=0.15):
    """A fishery that develops, overshoots Fmsy three fifths of the way through, and eases off."""
    knots = [0.2, rng.uniform(1.0, 1.8), rng.uniform(0.5, 1.3)]
    trend = np.interp(np.linspace(0, 1, n_years), [0, 0.6, 1], knots)
    return trend * np.exp(yearly_sd * autoregressive(rng, n_years, 0.5))


def simulate(rng, r, F, *, sigma=0.1, seasonal_effort=(1.0,), under_quota=False, quotas=None):
    """`r` and `F` are by year.

    The catch follows the biomass, unless it is `under_quota`. Unless `quotas` are given, a year's
    is F times the mean biomass of the three years before. The fleet stops short at an F of 0.8 r.
    """
    effort_by_step = np.repeat(seasonal_effort, STEPS // len(seasonal_effort)).tolist()
    shocks = rng.lognormal(0, sigma / math.sqrt(STEPS), (len(F), STEPS))
    biomass, catch = np.empty_like(shocks), np.empty_like(shocks)
    B = 0.9 * K * rng.lognormal(0, sigma)
    for year, (r_of_year, F_of_year) in enumerate(zip(r.tolist(), F.tolist(), strict=True)):
        quota = F_of_year * (biomass[max(year - 3, 0) : year].mean() if year else B)
        if quotas is not None:
            quota = quotas[year]
        for step, shock in enumerate(shocks[year].tolist()):
            rate = min(quota, 0.8 * r_of_year * B) if under_quota else F_of_year * B
            taken = rate * effort_by_step[step] / STEPS
            biomass[year, step], catch[year, step] = B, taken
            B = (B + r_of_year * B * (1 - B / K) / STEPS - taken) * shock
    return History(biomass, catch, B)


def seasonal_pattern(rng, amplitude, n_periods):
    """A sine wave of any phase, about 1."""
    return 1 + amplitude * np.sin(2 * math.pi * (np.arange(n_periods) / n_periods + rng.uniform()))


def by_periods(rng, history, n_periods=4, noise=0.2):
    """The catch and a CPUE of each quarter or month. Catchability varies with the season."""
    shape = len(history.year), n_periods, -1
    catch = history.catch.reshape(shape).sum(axis=2)
    cpue = (
        0.01 * history.biomass.reshape(shape).mean(axis=2) * seasonal_pattern(rng, 0.3, n_periods)
    )
    cpue *= rng.lognormal(0, noise, cpue.shape)
    year = np.repeat(history.year, n_periods)
    season = np.tile(np.arange(1, n_periods + 1), len(history.year))
    start, end = (season - 1) / n_periods, season / n_periods
    return biomasa.Series(
        year=history.year,
        catch=catch.sum(axis=1),
        indices={"cpue": Index(cpue.mean(axis=1), "mean")},
        periods={
            "catch": Periods(year, start, end, season, catch.ravel()),
            "cpue": Periods(year, start, end, season, cpue.ravel()),
        },
    )


def surveyed(rng, history, noise=0.2, catchability=1.0, covariates=None):
    """Yearly catches, and a survey as each year begins."""
    index = 0.01 * catchability * history.biomass[:, 0] * rng.lognormal(0, noise, len(history.year))
    return biomasa.Series(
        year=history.year,
        catch=history.catch.sum(axis=1),
        indices={"survey": Index(index, "start")},
        covariates=covariates,
    )


def with_effort(rng, history, catch_noise, effort_noise):
    """Yearly catch and effort, each reported with its own error."""
    n_years = len(history.year)
    return biomasa.Series(
        year=history.year,
        catch=history.catch.sum(axis=1) * rng.lognormal(0, catch_noise, n_years),
        effort=100 * history.F * rng.lognormal(0, effort_noise, n_years),
    )
