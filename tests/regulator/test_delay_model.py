import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from biomasa import regulator
from biomasa.regulator.delay_model import DelayedLogistic, paynter_filter
from biomasa.regulator.simulation import LogisticPlant


def by_steps(rate, tau, start, history, until):
    """A delay equation by a general solver, one delay at a time."""
    pieces = [lambda t: [history]]
    for k in range(int(np.ceil(until / tau))):
        past = pieces[-1]
        solved = solve_ivp(
            lambda t, x, past=past: [rate(x[0], past(t - tau)[0])],
            (k * tau, (k + 1) * tau), [start], "DOP853", rtol=1e-12, atol=1e-13, dense_output=True,
        )  # fmt: skip
        pieces.append(solved.sol)
        start = solved.y[0, -1]
    return lambda t: pieces[min(int(t / tau) + 1, len(pieces) - 1)](t)[0]


@pytest.mark.parametrize("tau, feedback", [(1, 0), (0.13, 0.3), (2.5, 4), (50, 0)])
def test_the_delay_equation_agrees_with_a_general_solver(tau, feedback):
    result = regulator.delay_response(tau=tau, feedback=feedback, initial=1, history=-2, until=6)
    truth = by_steps(
        lambda x, lag: -0.75 * x + 0.25 * lag - 5 * (0.1 + feedback * x), tau, 1, -2, 6
    )
    assert result.delay == approx([truth(t) for t in result.t], abs=1e-9)


def test_higher_orders_come_closer_and_no_delay_is_exact():
    errors = []
    for order in (1, 3, 10, 31, 100):
        result = regulator.delay_response(order=order, initial=1, history=1)
        errors.append(np.abs(result.paynter - result.delay).max())
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 2e-3
    none = regulator.delay_response(tau=0)
    assert none.delay == approx(np.expm1(-0.5 * none.t))


@pytest.mark.parametrize("order", [1, 2, 3, 4, 9, 60])
def test_the_paynter_system_has_paynters_transfer_function(order):
    matrix, inlet, outlet, _ = paynter_filter(order)
    for z in (0, 0.7, 3j, 1 - 2j):
        even = np.prod(
            [1 + 4 * z**2 / ((2 * k - 1) * np.pi) ** 2 for k in range(1, order // 2 + 1)]
        )
        odd = z * np.prod([1 + z**2 / (k * np.pi) ** 2 for k in range(1, (order - 1) // 2 + 1)])
        assert outlet @ np.linalg.solve(z * np.eye(order) - matrix, inlet) == approx(
            1 / (even + odd)
        )


def test_the_nonlinear_delayed_stock_follows_its_equation():
    plant = LogisticPlant(DelayedLogistic(tau=1.23), 1.0, np.array([20.0]))
    path = [plant.advance(np.array([2.0]), np.zeros(1))[0] + 50 for _ in range(5)]
    truth = by_steps(lambda P, lag: P * (1 - 0.015 * P + 0.005 * lag - 0.7), 1.23, 70, 50, 5)
    assert path == approx([truth(t) for t in range(1, 6)], rel=1e-3)
