"""Simulated stocks on which to count how often the data suggest a fast stock."""

import numpy as np

import biomasa
from biomasa.production.state_space.turnover import suggests_fast_stock
from tests.production.state_space import fine_steps

SPEEDS = {"slow": (0.1, 0.8), "between": (0.8, 2.0), "fast": fine_steps.FAST_R}
FISHERIES = ("effort", "quota", "steady effort", "steady catch", "stepped catch", "catch trend")
ERRORS = ("catch", "effort", "both", "survey", "persistent")


def trial_stock(rng, speed, fishery, errors):
    n_years = int(rng.integers(20, 46))
    r = fine_steps.log_uniform(rng, *SPEEDS[speed])
    F = r / 2 * fine_steps.fishing_over_fmsy(rng, n_years, yearly_sd=rng.uniform(0.1, 0.3))
    if fishery == "steady effort":
        F = r / 2 * rng.uniform(0.3, 1.2) * rng.lognormal(0, 0.05, n_years)
    catch_over_msy = {
        "steady catch": rng.uniform(0.4, 0.9) * rng.lognormal(0, 0.05, n_years),
        "stepped catch": np.repeat(rng.uniform(0.3, 1.0, n_years), 5)[:n_years],
        "catch trend": np.linspace(0.2, 1.0, n_years) * rng.lognormal(0, 0.1, n_years),
    }.get(fishery)
    quotas = None if catch_over_msy is None else catch_over_msy * r * fine_steps.K / 4
    history = fine_steps.simulate(
        rng,
        np.full(n_years, r),
        F,
        sigma=rng.uniform(0.05, 0.2),
        under_quota=fishery == "quota" or quotas is not None,
        quotas=quotas,
    )
    noise = rng.uniform(0.08, 0.25)
    if errors == "survey":
        return fine_steps.surveyed(rng, history, noise)
    if errors == "persistent":
        # Catchability has good and bad spells.
        catchability = np.exp(noise * fine_steps.autoregressive(rng, n_years, 0.5))
        return biomasa.Series(catch=history.catch.sum(axis=1), effort=history.F / catchability)
    return fine_steps.with_effort(
        rng, history, noise * (errors != "effort"), noise * (errors != "catch")
    )


def share_flagged(speed, fishery, errors, n_stocks):
    design = list(SPEEDS).index(speed), FISHERIES.index(fishery), ERRORS.index(errors)
    n_flagged = 0
    for number in range(n_stocks):
        data = trial_stock(np.random.default_rng([2, *design, number]), speed, fishery, errors)
        n_flagged += suggests_fast_stock(data.catch, data.abundance().values())
    return n_flagged / n_stocks
