"""A1, A2 and B by likelihood, against statsmodels and independently simulated stocks."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial
from pytest import approx
from scipy.optimize import minimize
from scipy.signal import cont2discrete
from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

from biomasa.regulator.delay_identification import identify_delay
from tests.support import codes

RATES = ("A1", "A2", "B")


def sampled_system(A1, A2, B, tau, order, period=1.0):
    """In the paper's states (x, w, w', ...), from the products of cosh and sinh."""
    z = Polynomial([0, tau])
    cosh, sinh = Polynomial([1]), z
    for k in range(1, order // 2 + 1):
        cosh *= 1 + 4 * z**2 / ((2 * k - 1) * np.pi) ** 2
    for k in range(1, (order - 1) // 2 + 1):
        sinh *= 1 + z**2 / (k * np.pi) ** 2
    d = (cosh + sinh).coef
    A = np.eye(order + 1, k=1)
    A[0, :2] = A1, A2
    A[-1] = np.append(1, -d[:-1]) / d[-1]
    first = np.eye(order + 1)[:, :1]
    Phi, Gamma, *_ = cont2discrete((A, B * first, first.T, 0), period)
    return Phi, Gamma[:, 0]


def approximated_stock(truth, tau, order, n=200, sd=0.1, seed=1, period=1.0):
    rng = np.random.default_rng(seed)
    Phi, Gamma = sampled_system(*truth, tau, order, period)
    state, y, u = np.zeros(order + 1), [], rng.normal(0, 0.5, n)
    for effort in u:
        y.append(state[0] + rng.normal(0, sd))
        state = Phi @ state + Gamma * effort
        state[0] += rng.normal(0, sd)
    return np.array(y), u


def true_delay_stock(truth, tau, n=200, sd=0.1, steps=400):
    rng = np.random.default_rng(2)
    A1, A2, B = truth
    lag = round(tau * steps)
    x, y, u = [0.0] * (lag + 1), [], rng.normal(0, 0.5, n)
    for effort in u:
        y.append(x[-1] + rng.normal(0, sd))
        for _ in range(steps):
            x.append(x[-1] + (A1 * x[-1] + A2 * x[-1 - lag] + B * effort) / steps)
        x[-1] += rng.normal(0, sd)
    return np.array(y), u


def statsmodels_likelihood(y, u, parameters, tau, order, S0, mean=0.0, period=1.0):
    A1, A2, B, Q, R = parameters
    Phi, Gamma = sampled_system(A1, A2, B, tau, order, period)
    first = np.eye(order + 1)[0]
    model = KalmanFilter(1, order + 1, 1, tolerance=0)
    model.bind(y.copy())
    model["design"], model["obs_cov"] = first[None], [[R]]
    model["transition"], model["state_intercept"] = Phi, np.outer(Gamma, u)
    model["selection"], model["state_cov"] = first[:, None], [[Q]]
    model.initialize_known(mean * first, S0 * np.diag(np.arange(order + 1) < 2))
    return model.loglike()


@pytest.mark.parametrize("variances", [None, (0.02, 0.01, 0.5)])
@pytest.mark.parametrize("tau, order, period", [(1, 3, 1), (1.3, 4, 0.5), (2, 1, 1)])
def test_the_maximum_and_its_curvature_are_those_of_statsmodels(tau, order, period, variances):
    y, u = approximated_stock((-0.75, 0.25, -5), tau, order, period=period)
    y[[0, 7, 8, 90]] = np.nan
    result = identify_delay(
        y, u, tau=tau, order=order, period=period, variances=variances, initial_mean=0.3
    )
    S0 = variances[2] if variances else np.nanmean(y * y)
    n_free = 3 if variances else 5
    estimates = np.array(list(result.estimates.values()))
    errors = np.array(list(result.std_errors.values()))[:n_free]

    def cost(shift):
        parameters = estimates.copy()
        parameters[:n_free] += shift * errors
        return -statsmodels_likelihood(y, u, parameters, tau, order, S0, 0.3, period)

    assert -cost(np.zeros(n_free)) == approx(result.log_likelihood, abs=1e-7)
    assert minimize(cost, np.zeros(n_free)).x == approx(0, abs=0.005)
    steps = 0.01 * np.eye(n_free)
    hessian = [
        [(cost(a + b) - cost(a - b) - cost(b - a) + cost(-a - b)) / 4e-4 for b in steps]
        for a in steps
    ]
    # The observed information differs from the expected by sampling error.
    assert np.sqrt(np.diag(np.linalg.inv(hessian)))[:3] == approx(1, abs=0.1)


@pytest.mark.parametrize(
    "truth, tau, order",
    [
        ((-0.75, 0.25, -5), 1, 3),
        ((-0.1, -0.4, -2), 2.5, 5),
        ((-1.5, 1.2, -8), 4, 2),
        ((0.1, -0.5, -1), 1, 4),
        ((-0.2, 0.1, -3), 9, 6),
    ],
)
def test_recovery_needs_no_start(truth, tau, order):
    result = identify_delay(*approximated_stock(truth, tau, order), tau=tau, order=order)
    assert result.converged and result.identifiable
    for name, value in zip(RATES, truth, strict=True):
        assert result.estimates[name] == approx(value, abs=3 * result.std_errors[name])
        assert result.estimates[name] == approx(value, abs=0.15 * max(abs(value), 0.3))


@pytest.mark.parametrize(
    "truth, tau, order", [((-0.75, 0.25, -5), 1, 6), ((-0.3, -0.3, -2), 3, 10)]
)
def test_recovery_from_the_true_delay_equation(truth, tau, order):
    result = identify_delay(*true_delay_stock(truth, tau, n=400), tau=tau, order=order)
    assert [result.estimates[name] for name in RATES] == approx(truth, rel=0.05, abs=0.08)


def test_units_do_not_matter():
    y, u = approximated_stock((-0.75, 0.25, -5), 1, 3, n=60)
    plain = np.array(list(identify_delay(y, u, tau=1).estimates.values()))
    scaled = identify_delay(1e6 * y, 1e-3 * u, tau=12, period=12).estimates
    assert list(scaled.values()) == approx(plain * [1 / 12, 1 / 12, 1e9 / 12, 1e12, 1e12], rel=1e-3)


def test_data_without_noise_give_the_truth():
    result = identify_delay(*approximated_stock((-0.75, 0.25, -5), 1, 3, n=60, sd=0), tau=1)
    assert result.converged
    assert [result.estimates[name] for name in RATES] == approx((-0.75, 0.25, -5), rel=1e-4)


def test_without_a_delay_only_the_sum_is_estimated():
    result = identify_delay(*true_delay_stock((-0.75, 0.25, -5), 0), tau=0)
    assert [result.estimates[name] for name in RATES] == approx((-0.5, 0, -5), rel=0.03)
    assert codes(result) == ["note_delay_of_zero"]


@pytest.mark.parametrize(
    "truth, n, options, code",
    [
        ((-0.75, 0, -5), 200, {}, "note_delay_not_shown"),
        ((-0.75, 0.25, 5), 60, {}, "effort_raises_biomass"),
        ((-0.75, 0.25, -0.2), 60, {}, "delay_imprecise"),
        ((-0.2, 0.25, -5), 60, {}, "delay_estimate_unstable"),
        ((-0.75, 0.25, -5), 30, {}, "delay_few_observations"),
        ((-0.75, 0.25, -5), 60, {"variances": (1, 1, 1)}, "delay_variances_misfit"),
        ((-0.75, 0.25, -5), 60, {"tau": 0.8}, "delay_under_a_period"),
        ((-0.1, -0.9, -5), 200, {"tau": 6}, "delay_not_white"),
    ],
)
def test_doubts_are_named(truth, n, options, code):
    y, u = approximated_stock(truth, 1, 3, n=n)
    assert code in codes(identify_delay(y, u, **{"tau": 1, **options}))


def test_the_command_gives_the_estimates_at_the_top_level(cli):
    done = cli("kalman", "identify", "synthetic", "--alpha", 0.5, "--json")
    assert done.status == 0
    assert [done.json[name] for name in RATES] == approx((-0.75, 0.25, -5), rel=0.05, abs=0.08)
    assert codes(done.json) == ["note_example_settings", "flags_idle"]


@pytest.mark.parametrize(
    "line, status, words",
    [
        ("synthetic --max-iterations 2", 3, "did not converge"),
        ("synthetic --tau 0.00001", 3, "cannot determine"),
        ("synthetic --tau 1e-9", 2, "--tau 0"),
        ("synthetic --tau 500", 2, "spans 199"),
        ("synthetic --tau -1", 2, "tau"),
        ("synthetic --order 21", 2, "20"),
        ("A1 --tau 1", 2, "has 6 observations"),
        ("deviations --order 2", 2, "--order needs --tau"),
        ("idle.csv --tau 1", 3, "u is always 0"),
        ("flat.csv --tau 1", 3, "y never changes"),
    ],
)
def test_what_cannot_be_estimated_says_why(cli, line, status, words):
    changing = np.sin(np.arange(20))
    for name, y, u in (("idle", changing, np.zeros(20)), ("flat", np.ones(20), changing)):
        np.savetxt(f"{name}.csv", np.c_[y, u], "%.4f", ",", header="y,u", comments="")
    done = cli("kalman", "identify", *line.split())
    assert done.status == status
    assert words in " ".join(done.err.split())
