from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

import biomasa
from biomasa import regulator
from biomasa.regulator.delay_model import DelayedLogistic, paynter_filter
from biomasa.regulator.simulation import LogisticPlant
from tests.support import codes, ode_path

NEAR = {"variances": (1, 1, 1), "initial_mean": 0, "years": 40, "seed": 1}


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
    found = regulator.delay_response(tau=tau, feedback=feedback, initial=1, history=-2, until=6)
    truth = by_steps(
        lambda x, lag: -0.75 * x + 0.25 * lag - 5 * (0.1 + feedback * x), tau, 1, -2, 6
    )
    assert found.delay == approx([truth(t) for t in found.t], abs=1e-9)


def test_higher_orders_come_closer_and_no_delay_is_exact():
    errors = []
    for order in (1, 3, 10, 31, 100):
        found = regulator.delay_response(order=order, initial=1, history=1)
        errors.append(np.abs(found.paynter - found.delay).max())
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


@pytest.mark.parametrize("nonlinear", [False, True])
@pytest.mark.parametrize("options", [{"known": True}, {"runs": 60}, {"stock": {"tau": 1}}])
def test_the_regulator_costs_less_than_constant_effort(nonlinear, options):
    loop = regulator.closed_loop(**{**NEAR, "runs": 500, **options}, nonlinear=nonlinear)
    assert loop.regulator["cost"] < 0.95 * loop.constant_effort["cost"]
    # While it is still learning, the identifier can overshoot.
    if loop.settings["known"]:
        assert loop.regulator["lowest_biomass"] > loop.constant_effort["lowest_biomass"]


def test_costs_match_their_closed_forms():
    loop = regulator.closed_loop(**{**NEAR, "years": 1000}, runs=500, known=True, weights=(1, 1e-9))
    assert loop.constant_effort["biomass_sd"] ** 2 == approx(1 / (1 - 0.6065**2), rel=0.01)
    # Free effort cancels all that is predictable, which leaves the filter's prediction variance.
    assert loop.regulator["biomass_sd"] ** 2 == approx(1.2007, rel=0.01)


def test_effort_is_never_negative_and_the_filter_knows():
    loop = regulator.closed_loop(initial_mean=-40, stock={"effort": 1}, known=True, seed=2)
    assert loop.table["U"].min() == -1
    assert loop.table["Z"] == approx(loop.table["X"], abs=0.4)


def test_tuna_advice(cli, tuna):
    advice = regulator.regulate(tuna)
    assert advice.target_effort == approx(33.1018, rel=1e-4)
    assert advice.alpha == approx(np.exp(-2 * 186.764 / 158.457), rel=1e-3)
    assert advice.recommended_effort == approx(
        advice.target_effort - advice.gain * (advice.biomass[-1] - advice.target_biomass)
    )
    assert (
        "Recommended effort for 1968: 33.05 thousand boat-days"
        in cli("kalman", "regulate", "tuna").out
    )
    limited = cli(
        "kalman", "regulate", "tuna", "--target", "B/K=0.8", "--max-change", "10%", "--json"
    ).json
    assert limited["recommended_effort"] == approx(0.9 * 33.814)
    assert "far_from_target" in codes(limited)


def test_costlier_effort_stays_nearer_the_target(cli):
    cheap, dear = (
        cli("kalman", "regulate", "tuna", "--weights", f"1,{w}", "--json").json for w in (0.01, 100)
    )
    assert cheap["recommended_effort"] < dear["recommended_effort"] < dear["target_effort"]


@pytest.mark.parametrize("adaptive", [False, True])
def test_advice_does_not_depend_on_units(tuna, adaptive):
    scaled = replace(tuna, catch=tuna.catch * 4e5, effort=tuna.effort * 1e3)
    one, other = (
        regulator.regulate(d, adaptive=adaptive).recommended_effort for d in (tuna, scaled)
    )
    assert other == approx(1e3 * one, rel=1e-4)


def test_the_adaptive_scheme_recovers_a_stock_seen_before_fishing():
    effort = 5 + np.random.default_rng(5).normal(0, 0.1, 200)
    plan = biomasa.Series(catch=np.full(200, np.nan), effort=effort)
    ends = biomasa.simulate(plan, {"B0": 50, "K": 100, "MSY": 25, "q": 0.1}).biomass_end
    found = regulator.regulate(
        replace(plan, catch=0.1 * effort * np.append(50, ends[:-1])), adaptive=True
    )
    assert (found.parameters["q"], found.parameters["MSY"]) == approx((0.1, 25), rel=0.01)


def test_following_the_advice_costs_less_than_constant_effort():
    rng, costs = np.random.default_rng(6), np.zeros(2)
    truth = {"K": 100, "MSY": 15, "q": 0.1, "n": 2}

    def year(biomass, effort, shock):
        catch, end = ode_path(B0=biomass, **truth, effort=[effort], rtol=1e-6)
        return catch[0] * rng.lognormal(0, 0.02), end[0] * shock

    for _ in range(4):
        efforts, catches, biomass = list(3 * rng.lognormal(0, 0.3, 30)), [], 50.0
        for effort in efforts:
            catch, biomass = year(biomass, effort, rng.lognormal(0, 0.05))
            catches.append(catch)
        idle = biomass
        for shock in rng.lognormal(0, 0.05, 15):
            fit = biomasa.fit(
                biomasa.Series(catch=catches, effort=efforts), fix={"K": 100, "MSY": 15, "q": 0.1}
            )
            efforts.append(regulator.regulate(fit).recommended_effort)
            catch, biomass = year(biomass, efforts[-1], shock)
            catches.append(catch)
            idle = year(idle, 3, shock)[1]
            costs += (biomass / 50 - 1) ** 2 + (efforts[-1] / 3 - 1) ** 2, (idle / 50 - 1) ** 2
    assert costs[0] < costs[1]


def test_the_menu_word_uses_the_current_fit(script):
    result = script("load tuna", "model general", "fit", "regulate", options=["--json"]).json
    assert result["regulate"]["target_effort"] == approx(34.2904, rel=1e-4)


@pytest.mark.parametrize(
    "line, status, cause",
    [
        ("simulate --tau 1 --gain -1", 0, "loop is unstable"),
        ("simulate --alpha 1.2 --beta 0 --known", 0, "loop is unstable"),
        ("delay --a1 0.001 --a2 0.02 --tau 5", 0, "loop is unstable"),
        ("delay --effort 10", 2, "no equilibrium"),
        ("delay --a2 -0.02", 2, "no equilibrium"),
        ("delay --effort-step -6", 2, "negative"),
        ("delay --euler 0.03", 2, "must divide"),
        ("delay --order 0", 2, "from 1 to 100"),
        ("delay --feedback -1000 --until 100", 3, "unstable"),
        ("simulate --b 0.5 --effort 6", 2, "no equilibrium"),
        ("simulate --nonlinear --beta 1", 2, "No logistic stock"),
        ("simulate --runs 1000000", 2, "Runs times years"),
        ("regulate tuna --target effort=90", 2, "no equilibrium"),
        ("regulate tuna --target B/K=1", 2, "no equilibrium"),
        ("regulate tuna --max-change -1", 2, "cannot be negative"),
        ("covariance --variances 1,0,1", 2, "R must be greater than zero"),
        ("covariance --variances 1,1", 2, "3 numbers"),
        ("noise deviations --alpha 0", 2, "alpha = 0"),
        ("identify deviations --beta-bounds 0,-6", 2, "range of beta"),
        ("identify flat.csv", 3, "unidentifiable"),
        ("noise flat.csv", 0, "needs 20 innovations"),
        ("filter gap.csv", 2, "row 3, column u"),
        ("", 2, "needs one of"),
    ],
)
def test_trouble_is_said_plainly(cli, line, status, cause):
    Path("flat.csv").write_text("y,u\n1,0\n2,0\n,0\n1.5,0\n1,\n")
    Path("gap.csv").write_text("y;u\n1;0\n2;\n3;1\n")
    done = cli("kalman", *line.split())
    assert (done.status, cause in done.said) == (status, True), done.said


def test_the_expected_catch_far_from_the_target_is_the_production_models(halibut):
    advice = regulator.regulate(halibut, target=0.2)
    effort = [advice.recommended_effort]
    catch, _ = ode_path(B0=advice.biomass[-1], **advice.parameters, effort=effort)
    assert advice.expected_catch == approx(catch[0], rel=1e-7)
