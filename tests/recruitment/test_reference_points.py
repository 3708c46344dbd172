"""Reference points against a numerical maximum of each curve, written out here."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize_scalar

from biomasa.recruitment.curves import CURVES
from biomasa.recruitment.state_space.reference_points import msy_reference_points
from tests.recruitment.test_state_space import MACKEREL, model_of, sample

FORMULAS = {
    "cushing": lambda S, a, b, t: a * S**b,
    "ricker": lambda S, a, b, t: a * S * np.exp(-b * S),
    "beverton_holt": lambda S, a, b, t: a * S / (1 + b * S),
    "clark_cushing": lambda S, a, b, t: a * S**b * np.exp(-t / S),
    "clark_ricker": lambda S, a, b, t: a * S * np.exp(-b * S - t / S),
}
UNIT = np.exp(np.log(MACKEREL.catch).mean())


def points_of(curve, alpha, beta, theta=0.05, q=2e-4):
    """For the curve in units of the geometric mean catch."""
    model = model_of({"recruitment": curve})
    position = np.ones((model.n_coordinates, 1))
    position[model.alpha_rows] = np.log(alpha)
    position[model.beta_rows] = np.log(beta) if CURVES[curve].log_beta else beta
    position[model.theta_row] = np.log(theta * UNIT)
    position[model.q_row] = np.log(q)
    with np.errstate(all="ignore"):
        points = msy_reference_points(model, position, {})
    return {name: values[0] for name, values in points.items()}


@pytest.mark.parametrize("curve", CURVES)
@pytest.mark.parametrize("alpha, beta", [(2.5, 0.3), (6, 0.7), (1.8, 0.1)])
def test_reference_points_are_the_numerical_maximum(curve, alpha, beta):
    def loss(S):
        return S - FORMULAS[curve](S, alpha, beta, 0.05)

    grid = np.geomspace(1e-3, 1e4, 5000)
    i = np.argmin(loss(grid))
    best = minimize_scalar(loss, bracket=grid[i - 1 : i + 2], tol=1e-12)
    rate = best.fun / (best.fun - best.x)
    assert points_of(curve, alpha, beta) == approx(
        {
            "MSY": -best.fun * UNIT,
            "escapement": best.x * UNIT,
            "harvest_rate": rate,
            "effort": -np.log(1 - rate) / 2e-4,
        },
        rel=1e-6,
    )


@pytest.mark.parametrize(
    "curve, alpha, beta",
    [("cushing", 2, 1.2), ("cushing", 2, -0.2), ("ricker", 0.9, 1), ("clark_ricker", 1.2, 2)],
)
def test_some_curves_have_no_maximum(curve, alpha, beta):
    assert np.isnan(points_of(curve, alpha, beta)["MSY"])


def test_a_posterior_reports_the_closed_form_of_its_own_draws():
    result = sample({"alpha_terms": ["temp_lag2"]}, next_year={"temp_lag2": 25}, seed=1)
    a0, a1, beta = (result.draws[name].ravel() for name in ("a0", "a1", "b0"))
    warmth = (25 - MACKEREL.temp_lag2.mean()) / MACKEREL.temp_lag2.std()
    alpha, exists = np.exp(a0 + a1 * warmth) * UNIT ** (1 - beta), (beta > 0) & (beta < 1)
    assert result.curve.parameters["alpha"]["median"] == approx(np.median(alpha), rel=1e-4)
    alpha, beta = alpha[exists], beta[exists]
    escapement = (alpha * beta) ** (1 / (1 - beta))
    yields = result.yields
    assert yields.share_without_maximum == approx(1 - exists.mean(), abs=1e-3)
    assert yields.reference_points["escapement"]["median"] == approx(
        np.median(escapement), rel=1e-2
    )
    assert yields.reference_points["harvest_rate"]["median"] == approx(
        1 - np.median(beta), rel=1e-2
    )
    left = result.biomass_draws()[-1].ravel()[exists] - MACKEREL.catch.iloc[-1]
    assert yields.last_year["escapement"]["median"] == approx(
        np.median(left / escapement), rel=1e-2
    )
    (effect,) = result.curve.effects
    change = np.exp(a1 * (effect.high - effect.low) / MACKEREL.temp_lag2.std())
    assert effect.ratio["median"] == approx(np.median(change), rel=1e-4)
