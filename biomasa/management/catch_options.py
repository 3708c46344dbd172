"""What a year of each of the usual choices of catch would do."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, numerics
from biomasa.management.harvest_control_rules import ICES, LIMIT, Outlook
from biomasa.management.state_estimator import Cloud, one_year
from biomasa.production.draws import Draws


def outcome_of(draws: Draws, kind: str, amount: Array | float) -> dict[str, float]:
    """Medians for a year of that fishing, and the chance of ending under Blim, noise included."""
    path, cloud = one_year(draws, kind, np.full(len(draws), amount)), Cloud.single(draws, None)
    sigma, mu = draws.dynamics.noise(draws, None)
    status = path.biomass[1] / draws.stock.Bmsy
    shocks = np.random.default_rng(draws.seed).lognormal(mu, sigma)
    values = {"catch": path.catch[0], "F_Fmsy": path.F[0] / draws.stock.Fmsy, "B_Bmsy": status}
    medians = {name: float(cloud.fractile(own)[0]) for name, own in values.items()}
    return medians | {"p_below_limit": float(draws.mean(status * shocks < LIMIT))}


@numerics()
def catch_options(draws: Draws, last_catch: float) -> dict[str, dict[str, float]]:
    """What each of the usual choices would do in the first year without data."""
    plans: dict[str, tuple[str, Array | float | None]] = {
        "no_fishing": ("catch", 0.0),
        "last_catch": ("catch", None if np.isnan(last_catch) else last_catch),
        "last_f": ("fmsy", draws.last_f),
        "fmsy": ("fmsy", 1.0),
    }
    seen = Outlook(1, np.array([last_catch]), np.empty((0, 1)), Cloud.single(draws, None), True)
    plans["ices"] = "catch", float(ICES.steps(seen)["advice"][0])
    return {
        name: outcome_of(draws, kind, own) for name, (kind, own) in plans.items() if own is not None
    }
