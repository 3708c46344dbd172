"""The examples of the papers of 1979 and 1980. `test_reproduce.py` has their printed tables."""

import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

from biomasa import regulator
from biomasa.regulator.delay_model import DelayedLogistic, paynter_equation
from biomasa.regulator.linear_quadratic import discretise, optimal_gain
from tests.support import ROOT, codes, printed


def column(run, quantity):
    table = printed("regulator", run)
    return np.array([table[f"{quantity}, N {n}"] for n in range(1, 6)])


def test_discretisation():
    loop = regulator.closed_loop(stock={"b": 1, "a1": 0.01, "q": 0.1, "effort": 6}, seed=1)
    assert (loop.settings["alpha"], loop.settings["beta"]) == approx(
        (0.670320046036, -3.29679953964)
    )
    assert discretise(0, -2, 3) == (1, -6)


@pytest.mark.parametrize("run", ["A1", "A2", "A3", "A4"])
def test_the_printed_controls_follow_from_the_printed_estimates(run):
    controls = -optimal_gain(column(run, "F"), column(run, "G"), (1, 0.1)) * column(run, "Z")
    printed_controls = column(run, "U")
    assert (abs(controls - printed_controls) <= 0.001 + 0.007 * abs(printed_controls)).all()
    u = np.loadtxt(ROOT / f"data/runs/{run.lower()}.csv", delimiter=",", skiprows=1)[1:, 1]
    assert u == approx(printed_controls)


def test_a_run_lists_the_settings_that_a_file_of_its_data_needs(cli):
    Path("mine.csv").write_bytes((ROOT / "data/runs/a1.csv").read_bytes())
    example = cli("kalman", "identify", "A1", "--json")
    assert codes(example.json) == ["note_example_settings"]
    flags = re.findall(r"--\S+", example.err)
    own = cli("kalman", "identify", "mine.csv", *flags, "--json").json
    assert (own["history"], codes(own)) == (example.json["history"], [])


def test_a_typed_option_overrides_the_runs_own(cli):
    done = cli("kalman", "identify", "A2", "--tolerance=1e-10", "--max-iterations=9999", "--json")
    assert (done.json["alpha"], done.json["beta"]) == approx((0.610, -3.537), abs=0.001)
    assert "--tolerance" not in done.err


def test_the_filter_takes_a_runs_noises_but_not_its_starting_values(cli):
    settings = cli("kalman", "filter", "A2", "--json").json["settings"]
    assert (settings["variances"], settings["alpha"]) == ([0.01, 0.25, 0.01], 0.6065)


def test_a_runs_data_without_its_first_state_are_warned_of(cli):
    Path("A1").write_bytes((ROOT / "data/runs/a1.csv").read_bytes())
    flags = ["--sequential", "--tolerance=0.001", "--max-iterations=49", "--json"]
    result = cli("kalman", "identify", "A1", *flags).json
    assert result["alpha"] > 6
    assert {"first_observation_far", "alpha_unstable"} <= set(codes(result))


def test_the_paynter_system_and_the_gains():
    assert paynter_equation(1, 3) == approx([np.pi**2, -(np.pi**2), -(np.pi**2), -4])
    for order in range(1, 7):
        A, _, basis = DelayedLogistic(tau=2.5).paynter_system(order)
        assert np.linalg.solve(basis, A @ basis)[-1] == approx(paynter_equation(2.5, order))
    assert regulator.closed_loop(seed=1).gain == approx([-0.169904], abs=1e-6)
    held = regulator.delay_response(feedback=1, initial=3.5, effort_step=0)
    assert held.gain == approx([-0.1402, -0.0397, -0.0154, -0.0029], abs=5e-5)
    assert held.delay[1] == approx(3.5 * np.exp(-5.75 * 0.2), rel=1e-12)
    assert codes(held) == ["unstable_when_held"]
    assert held.warnings[0].values["radius"] == approx(3.01, abs=0.005)


def test_simulate_runs_the_papers_example(cli):
    rows = cli("kalman", "simulate", "--seed", 3, "--json").json["table"]
    assert [row["N"] for row in rows] == [0, 1, 2, 3, 4, 5]
    # The noise differs from the paper's, so only as near as its standard deviation allows.
    for key, near in (("F", 0.03), ("G", 0.2), ("Z", 0.5)):
        assert [row[key] for row in rows[1:]] == approx(column("A1", key), abs=near)
    true_states_of_a1 = [11.405, -8.315, 0.023, 0.027, -0.012]
    assert [row["X"] for row in rows[1:]] == approx(true_states_of_a1, abs=0.5)
