"""The catch options table: what a year of each of the usual choices of fishing would do."""

from __future__ import annotations

import numpy as np

from biomasa.arrays import Array, numerics
from biomasa.management.cap import with_cap
from biomasa.management.harvest_control_rules import BLIM_BMSY, ICES_RULE, RuleInputs
from biomasa.management.state_estimator import Particles, project_one_year
from biomasa.management.stock_information import StockInformation, has_doubtful_estimate
from biomasa.production.draws import Draws


def one_year_outcome(draws: Draws, kind: str, amount: Array | float) -> dict[str, float]:
    """The result of a year at that "catch" or multiple of "fmsy": one amount, or one a draw.

    It has the medians catch, F_Fmsy and B_Bmsy (at the year's end), and p_below_limit, the
    probability of ending under Blim. Only that probability includes process error.
    """
    trajectory = project_one_year(draws, kind, np.full(len(draws), amount))
    B_Bmsy = trajectory.biomass[1] / draws.stock.Bmsy
    F_Fmsy = trajectory.F[0] / draws.stock.Fmsy
    sigma, mu = draws.dynamics.noise(draws, None)
    process_error = np.random.default_rng(draws.seed).lognormal(mu, sigma)
    particles = Particles.from_draws(draws)
    return {
        "catch": float(particles.fractile(trajectory.catch[0])[0]),
        "F_Fmsy": float(particles.fractile(F_Fmsy)[0]),
        "B_Bmsy": float(particles.fractile(B_Bmsy)[0]),
        "p_below_limit": float(draws.mean(B_Bmsy * process_error < BLIM_BMSY)),
    }


@numerics()
def catch_options(stock: StockInformation) -> dict[str, dict[str, float]]:
    """The `one_year_outcome` of each option, by name, in the first year without data.

    The last catch is left out if it is NaN, and the last F if the draws do not hold it. Where the
    cap on rises lowers the ices rule's catch, "ices_uncapped" follows it.
    """
    draws = stock.require_draws()
    last_catch = stock.last_catch
    options = {"no_fishing": one_year_outcome(draws, "catch", 0.0)}
    if not np.isnan(last_catch):
        options["last_catch"] = one_year_outcome(draws, "catch", last_catch)
    if draws.last_f is not None:
        options["last_f"] = one_year_outcome(draws, "fmsy", draws.last_f)
    options["fmsy"] = one_year_outcome(draws, "fmsy", 1.0)
    inputs = RuleInputs(
        year=1,
        last_advice=np.array([last_catch]),
        index=np.empty((0, 1)),
        particles=Particles.from_draws(draws),
        is_first_advice=True,
    )
    steps = ICES_RULE.apply(inputs)
    has_doubts = has_doubtful_estimate(stock.doubts)
    steps = with_cap(ICES_RULE, steps, inputs.last_advice, stock.catches[:, None], has_doubts)
    options["ices"] = one_year_outcome(draws, "catch", float(steps["advice"][0]))
    if steps["advice"][0] < steps["before_limits"][0]:
        options["ices_uncapped"] = one_year_outcome(
            draws, "catch", float(steps["before_limits"][0])
        )
    return options
