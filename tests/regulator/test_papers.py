"""The tables of D'Attellis and Gregorio (1979) and D'Attellis (1980), errata applied."""

import numpy as np
import pytest
from pytest import approx

from biomasa import regulator
from biomasa.regulator.delay_model import DelayedLogistic
from biomasa.regulator.linear_quadratic import discretise, optimal_gain
from tests.support import codes, published

TABLES = published("kalman")


def cells(table, column):
    """Position and right value of each cell that can be reproduced."""
    flags = {flag["index"]: flag for flag in table["flags"] if flag["column"] == column}
    for i, printed in enumerate(table[column]):
        if i not in flags or flags[i]["status"] == "erratum":
            yield i, flags[i]["correct"] if i in flags else printed


def test_discretisation():
    table = TABLES["discretisation"]
    right = table["correct_at_printed_equilibrium"]
    loop = regulator.closed_loop(stock={"b": 1, "a1": 0.01, "q": 0.1, "effort": 6}, seed=1)
    assert {name: loop.settings[name] for name in right} == approx(right)
    assert discretise(-0.5, -4.5) == approx(
        (0.6065, -3.5415), abs=table["reproduced_by"]["tolerance"]
    )
    assert discretise(0, -2, 3) == (1, -6)


@pytest.mark.parametrize("table", TABLES["optimal_covariance"].values())
def test_optimal_covariance(table):
    result = regulator.filter_errors(variances=[table[k] for k in ("Q", "R", "S0")])
    assert result.optimal == approx(table["predicted_variance"], abs=table["tolerance"])


@pytest.mark.parametrize("name", TABLES["misspecified_covariance"])
def test_wrong_variances(cli, name):
    table = TABLES["misspecified_covariance"][name]
    true, assumed = (
        ",".join(str(table[k + end]) for k in ("Q", "R", "S0")) for end in ("", "_assumed")
    )
    result = cli("kalman", "covariance", "--variances", true, "--assumed", assumed, "--json").json
    for column in ("computed", "actual"):
        for i, value in cells(table, column):
            assert result[column][i + 1] == approx(value, abs=table["tolerance"])


@pytest.mark.parametrize("name", ["A1", "A2", "A3", "A4", "A6"])
def test_joint_estimation(name):
    table = TABLES["joint_estimation"]["tables"][name]
    settings, tolerance = table["settings"], table["tolerance"]
    result = regulator.identify(
        [settings["y0"], *table["Y"]],
        [settings["u0"], *table["U_next"]],
        alpha=settings["alpha_start"],
        beta=settings["beta_start"],
        variances=(settings["Q"], settings["R"], settings["S0"]),
        initial_mean=settings["m0"],
        alpha_bounds=settings["alpha_bounds"],
        beta_bounds=settings["beta_bounds"],
        tolerance=settings["delta"],
        max_iterations=settings["max_iterations"],
        sequential=True,
    )
    for position, column in enumerate(("iterations", "F", "G", "Z"), 1):
        for i, value in cells(table, column):
            assert result.history[i, position] == approx(value, abs=tolerance[column])
    for i, value in cells(table, "U_next") if "U_next" in tolerance else ():
        control = -optimal_gain(table["F"][i], table["G"][i], (1, 0.1)) * table["Z"][i]
        allowed = tolerance["U_next"]["absolute"] + tolerance["U_next"]["relative"] * abs(value)
        assert control == approx(value, abs=allowed)


@pytest.mark.parametrize("name", ["delay_table_1", "delay_table_2"])
def test_delay_tables(name):
    table = TABLES[name]
    for key, column in table["columns"].items():
        result = regulator.delay_response(
            effort_step=table["u"],
            feedback=table["feedback"],
            initial=table["x0"],
            until=table["t"][-1],
            order=column.get("order", 3),
            euler=column.get("step"),
        )
        rows = len(table["t"])
        assert result.t[-rows:].tolist() == table["t"]
        assert getattr(result, key.split("_")[0])[-rows:] == approx(
            column["printed"], abs=column["tolerance"]
        )


def test_the_paynter_system_and_the_gains():
    A, _, basis = DelayedLogistic().paynter_system(3)
    assert np.linalg.solve(basis, A @ basis)[-1] == approx(
        TABLES["delay_equation_4"]["correct_last_row"]
    )
    assert regulator.closed_loop(seed=1).gain == approx([-0.169904], abs=1e-6)
    held = regulator.delay_response(feedback=1, initial=3.5, effort_step=0)
    assert held.gain == approx([-0.1402, -0.0397, -0.0154, -0.0029], abs=5e-5)
    assert held.delay[1] == approx(3.5 * np.exp(-5.75 * 0.2), rel=1e-12)
    assert codes(held) == ["unstable_when_held"]
    assert held.warnings[0].values["radius"] == approx(3.01, abs=0.005)


def test_simulate_runs_the_papers_example(cli):
    rows = cli("kalman", "simulate", "--seed", 3, "--json").json["table"]
    printed = TABLES["joint_estimation"]["tables"]["A1"]
    assert [row["N"] for row in rows] == [0, *printed["N"]]
    # The noise differs from the paper's, so only as near as its standard deviation allows.
    for key, near in (("F", 0.03), ("G", 0.2), ("Z", 0.5), ("X", 0.5)):
        assert [row[key] for row in rows[1:]] == approx(printed[key], abs=near)
