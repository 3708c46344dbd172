"""The catch options table: what a year of each of the usual choices of fishing would do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from biomasa.arrays import Array, numerics
from biomasa.management.cap import with_cap
from biomasa.management.harvest_control_rules import BLIM_BMSY, ICES_RULE, RuleInputs
from biomasa.management.state_estimator import Particles, project_one_year
from biomasa.management.stock_information import StockInformation, has_doubtful_estimate
from biomasa.production.draws import Draws, with_dynamics


def one_year_outcome(draws: Draws, kind: str, amount: Array | float) -> dict[str, float]:
    """The result of a year at that "catch" or multiple of "fmsy": one amount, or one a draw.

    It has the medians catch, F_Fmsy and B_Bmsy (at the year's end), and p_below_limit, the
    probability of ending under Blim. Only that probability includes process error.
    """
    trajectory = project_one_year(draws, kind, np.full(len(draws), amount))
    B_Bmsy = trajectory.biomass[1] / draws.stock.Bmsy
    F_Fmsy = trajectory.F[0] / draws.stock.Fmsy
    rng = np.random.default_rng(draws.seed)
    normals = rng.standard_normal(len(draws))
    (within_year,) = draws.dynamics.sample_within_years(rng, 1, len(draws))
    dynamics, last_error = draws.dynamics.noisy_year(draws, None, normals, within_year)
    if within_year.size:
        noisy = project_one_year(with_dynamics(draws, dynamics), kind, np.full(len(draws), amount))
    else:
        noisy = trajectory
    noisy_B_Bmsy = noisy.biomass[1] / draws.stock.Bmsy * np.exp(last_error)
    particles = Particles.from_draws(draws)
    return {
        "catch": float(particles.fractile(trajectory.catch[0])[0]),
        "F_Fmsy": float(particles.fractile(F_Fmsy)[0]),
        "B_Bmsy": float(particles.fractile(B_Bmsy)[0]),
        "p_below_limit": float(draws.mean(noisy_B_Bmsy < BLIM_BMSY)),
    }


def _quota_for(particles: Particles, relative_f: Array | float) -> float:
    """The median catch at that multiple of Fmsy: one multiple, or one a draw."""
    draws = particles.draws
    catches = project_one_year(draws, "fmsy", np.full(len(draws), relative_f)).catch[0]
    # Under a quota F ranks the draws in reverse, so the upper median gives that very median F.
    return -float(particles.fractile(-catches)[0])


@numerics()
def catch_options(
    stock: StockInformation,
    last_advice: float = np.nan,
    catches_before: Sequence[float] = (),
    other_quotas: Mapping[str, float] | None = None,
) -> dict[str, dict[str, float]]:
    """The `one_year_outcome` of each option, by name, in the year after `catches_before`.

    Those are taken from the first year without data on. Every option is a quota: that of an F is
    the median catch at that F. So more catch never has less risk.

    The last catch is left out if it is NaN, and the last F if the draws do not hold it. Where the
    cap on rises lowers the ices rule's catch, "ices_uncapped" follows it.
    """
    particles = Particles.from_draws(stock.require_draws())
    for catch in catches_before:
        particles = particles.advanced("catch", np.array([catch]))
    draws = particles.draws

    quotas = {"no_fishing": 0.0}
    if not np.isnan(stock.last_catch):
        quotas["last_catch"] = stock.last_catch
    if np.isnan(last_advice):
        last_advice = stock.last_catch
    elif last_advice != stock.last_catch:
        quotas["last_advice"] = last_advice
    if draws.last_f is not None:
        quotas["last_f"] = _quota_for(particles, draws.last_f)
    quotas["fmsy"] = _quota_for(particles, 1.0)

    inputs = RuleInputs(
        year=1,
        last_advice=np.array([last_advice]),
        index=np.empty((0, 1)),
        particles=particles,
        is_first_advice=True,
    )
    steps = ICES_RULE.apply(inputs)
    has_doubts = has_doubtful_estimate(stock.doubts)
    steps = with_cap(ICES_RULE, steps, inputs.last_advice, stock.catches[:, None], has_doubts)
    quotas["ices"] = float(steps["advice"][0])
    if steps["advice"][0] < steps["before_limits"][0]:
        quotas["ices_uncapped"] = float(steps["before_limits"][0])
    quotas |= other_quotas or {}
    return {
        name: one_year_outcome(draws, "catch", quota) | {"catch": quota}
        for name, quota in quotas.items()
    }
