from pathlib import Path

import pytest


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
