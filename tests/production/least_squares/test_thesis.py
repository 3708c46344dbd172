"""Villa Diharce (1987), beyond its printed tables, which `test_reproduce` checks."""

import numpy as np
import pytest
from pytest import approx
from scipy.linalg import toeplitz
from scipy.optimize import least_squares

import biomasa
from tests.support import codes, ode_path, printed, published

COMPUTED = published("production")
TOLERANCE = COMPUTED["relative_tolerance"]
NAMES = ("B0", "K", "MSY", "q", "n")
# Chapter 6's columns with proportional errors, and the order of their autoregression.
AR_BY_COLUMN = {2: 0, 3: 3, 4: 8}


@pytest.mark.parametrize(
    "name, model, table",
    [("tuna", "schaefer", "5.1.3"), ("tuna", "general", "5.1.4"), ("halibut", "general", "5.2.3")],
)
def test_the_automatic_search_reaches_the_printed_estimates(name, model, table):
    result, values = biomasa.fit(biomasa.load(name), model=model), printed("thesis", table)
    assert result.status == "converged"
    assert result.objective == approx(values["objective"], rel=TOLERANCE["objective"])
    for key in set(NAMES) & set(values):
        assert result.parameters[key] == approx(values[key], rel=TOLERANCE["parameters"])
        assert result.std_errors[key] == approx(values[f"std_error, {key}"], rel=1e-3)


def test_diagnostics(general):
    computed, checks = COMPUTED["constant"], general.diagnostics
    assert len(checks.autocorrelations) == 10
    assert checks.anderson_darling == approx(computed["anderson_darling"], abs=0.002)
    assert checks.cook_distance[0] == approx(computed["cook_distance_1934"], abs=0.005)
    assert checks.leverage[0] == approx(0.999, abs=0.001)


@pytest.mark.parametrize(
    "case, errors, ar",
    [
        ("proportional", "proportional", 0),
        ("proportional_ar3", "proportional", 3),
        ("proportional_ar8", "proportional", 8),
        ("lognormal", "lognormal", 0),
    ],
)
def test_error_models(tuna, case, errors, ar):
    result, computed = biomasa.fit(tuna, model="general", errors=errors, ar=ar), COMPUTED[case]
    assert result.status == "converged"
    assert result.parameters == approx(computed["parameters"], rel=TOLERANCE["parameters"])
    assert result.objective == approx(computed["objective"], rel=TOLERANCE["objective"])
    if errors == "proportional":
        assert result.ar_coefficients == approx(computed["ar"], abs=1e-4)
        assert result.diagnostics.durbin_watson == approx(computed["durbin_watson"], abs=1e-3)


# Chapter 6, written again from the thesis's equations


def expected_catch(theta, effort):
    """(B/K)^(1 - n) follows a linear equation. Each year's catch is by Gauss-Legendre."""
    B0, K, MSY, q, n = theta
    nodes, weights = np.polynomial.legendre.leggauss(20)
    times = np.append((nodes + 1) / 2, 1)
    rate = n ** (n / (n - 1)) / (n - 1) * MSY / K
    power, catches = (B0 / K) ** (1 - n), []
    for F in q * effort:
        steady = rate / (rate - F)
        path = steady + (power - steady) * np.exp((1 - n) * (rate - F) * times)
        catches.append(F * K * path[:-1] ** (1 / (1 - n)) @ weights / 2)
        power = path[-1]
    return np.array(catches)


def whitening(residuals, p):
    """The matrix P of section 6.2, steps 2 to 5."""
    size = len(residuals)
    P = np.eye(size)
    if p:
        gamma = np.array([residuals[lag:] @ residuals[: size - lag] for lag in range(p + 1)]) / size
        alpha = -np.linalg.solve(toeplitz(gamma[:p]), gamma[1:])
        sigma = np.sqrt(gamma[0] + alpha @ gamma[1:])
        P[:p, :p] = sigma * np.linalg.inv(np.linalg.cholesky(toeplitz(gamma[:p])))
        for row in range(p, size):
            P[row, row - p : row] = alpha[::-1]
    return P


def generalised_least_squares(data, theta, p, *, freezes_weights):
    for _ in range(40):
        weights = expected_catch(theta, data.effort)
        P = whitening(data.catch / weights - 1, p)

        def residuals(log_theta, P=P, weights=weights):
            expected = expected_catch(np.exp(log_theta), data.effort)
            return P @ ((data.catch - expected) / (weights if freezes_weights else expected))

        with np.errstate(all="ignore"):
            log_theta = least_squares(residuals, np.log(theta), xtol=1e-12, ftol=1e-14).x
        change, theta = np.abs(log_theta - np.log(theta)).max(), np.exp(log_theta)
        if change < 1e-5:
            return theta
    raise AssertionError("the passes did not settle")


def printed_estimates(column):
    return np.array([printed("thesis", "6.3.1")[f"{name}, ({column})"] for name in NAMES])


def our_estimates(tuna, column):
    result = biomasa.fit(tuna, model="general", errors="proportional", ar=AR_BY_COLUMN[column])
    return np.array([result.parameters[name] for name in NAMES])


def test_the_independent_catches_solve_the_equation(tuna):
    theta = printed_estimates(4)
    assert expected_catch(theta, tuna.effort) == approx(ode_path(*theta, tuna.effort)[0], rel=1e-8)


@pytest.mark.parametrize("column", AR_BY_COLUMN)
def test_an_independent_fit_from_the_printed_estimates_comes_to_ours(tuna, column):
    start, p = printed_estimates(column), AR_BY_COLUMN[column]
    theta = generalised_least_squares(tuna, start, p, freezes_weights=True)
    assert our_estimates(tuna, column) == approx(theta, rel=1e-4)


@pytest.mark.parametrize("column, most", [(2, 0.03), (3, 0.7), (4, 0.7)])
def test_the_differences_are_small_beside_the_thesis_standard_errors(tuna, column, most):
    t = np.array([printed("thesis", "6.3.3")[f"t ({column}), {name}"] for name in NAMES])
    std_errors = printed_estimates(column) / t
    assert np.all(abs(our_estimates(tuna, column) - printed_estimates(column)) < most * std_errors)


@pytest.mark.parametrize("column, MSY", [(2, 192.36), (3, 2207), (4, 186.73)])
def test_equation_2_taken_literally_gives_no_printed_column(tuna, column, MSY):
    start, p = printed_estimates(column), AR_BY_COLUMN[column]
    theta = generalised_least_squares(tuna, start, p, freezes_weights=False)
    assert theta[2] == approx(MSY, rel=1e-3)
    assert theta[2] != approx(start[2], rel=0.02)


@pytest.mark.parametrize("column", [3, 4])
def test_the_printed_estimates_do_not_give_the_printed_residuals(tuna, column):
    relative = tuna.catch / expected_catch(printed_estimates(column), tuna.effort) - 1
    white = whitening(relative, AR_BY_COLUMN[column]) @ relative
    durbin_watson = np.sum(np.diff(white) ** 2) / (white @ white)
    first_lag = white[1:] @ white[:-1] / (white @ white)
    assert abs(durbin_watson - printed("thesis", "6.3.1")[f"Durbin-Watson, ({column})"]) > 0.05
    assert abs(first_lag - printed("thesis", "6.3.2")[f"autocorrelation, ({column}), lag 1"]) > 0.05


def test_table_6_4_1_needs_another_q_than_table_6_3_1():
    _, K, MSY, q, n = printed_estimates(4)
    Bmsy, points = K * n ** (1 / (1 - n)), printed("thesis", "6.4.1")
    assert Bmsy == approx(points["Bmsy, (4)"], rel=1e-4)
    assert points["Umsy, (4)"] / Bmsy == approx(0.12949, rel=1e-4)
    assert MSY / points["Emsy, (4)"] / Bmsy == approx(0.12949, rel=1e-4)
    assert q == 0.12489


def test_halibut_with_proportional_errors_is_on_a_bound(halibut):
    result = biomasa.fit(halibut, model="general", errors="proportional")
    assert result.status == "at_bound"
    assert [w.values["name"] for w in result.warnings if w.code == "at_bound"] == ["B0/K"]


def test_tunas_initial_biomass_is_poorly_determined(general):
    (names,) = (w.values["names"] for w in general.warnings if w.code == "poorly_determined")
    assert "B0" in names
    assert "MSY" not in names
    assert not {"low_contrast", "multiple_minima"} & set(codes(general))
