import pytest
from pytest import approx

import biomasa
from biomasa.production.least_squares.hypotheses import format_equation, parse_hypothesis

NAMES = ["B0", "K", "MSY", "q", "n"]


@pytest.mark.parametrize(
    "text, A, b",
    [
        ("B0=K", [[1, -1, 0, 0, 0]], [0]),
        ("b0 = 0.5*Binf", [[1, -0.5, 0, 0, 0]], [0]),
        ("B0=K/2,n=1", [[1, -0.5, 0, 0, 0], [0, 0, 0, 0, 1]], [0, 1]),
        ("RMS = 2K - 1e1", [[0, -2, 1, 0, 0]], [-10]),
        ("-M+3=-q*2", [[0, 0, -1, 2, 0]], [-3]),
        ("n=1,5", [[0, 0, 0, 0, 1]], [1.5]),
        ("B0=0,5*K; n=1,5", [[1, -0.5, 0, 0, 0], [0, 0, 0, 0, 1]], [0, 1.5]),
        ("n=1,2*B0=K", [[0, 0, 0, 0, 1], [2, -1, 0, 0, 0]], [1, 0]),
    ],
)
def test_equations(text, A, b):
    rows, values = parse_hypothesis(text, NAMES)
    assert (rows.tolist(), values.tolist()) == (A, b)
    again = parse_hypothesis(format_equation(rows[0], values[0], NAMES), NAMES)
    assert (again[0].tolist(), again[1].tolist()) == (A[:1], b[:1])


@pytest.mark.parametrize(
    "text",
    ["", "K", "K=", "=1", "K=K", "1=1", "K*q=1", "1/K=2", "K=1/0", "K=1=2", "K=2**3", "K=1e999",
     "K=1 2", "K=1+", "K=1*", "K=__import__('os')", "r=1"],
)  # fmt: skip
def test_anything_else_is_refused(text):
    with pytest.raises(biomasa.InputError):
        parse_hypothesis(text, NAMES)


def test_one_restriction_is_the_square_of_t(general):
    t = (general.parameters["MSY"] - 170) / general.std_errors["MSY"]
    assert approx(t**2) == biomasa.wald_test(general, "MSY=170").F


def test_dependent_rows_and_fixed_parameters_are_named(general, tuna):
    with pytest.raises(biomasa.InputError, match=r"2\*B0-2\*K=0 depends"):
        biomasa.wald_test(general, "B0=K, n=1, 2*B0=2*K")
    with pytest.raises(biomasa.InputError, match="n is fixed"):
        biomasa.wald_test(biomasa.fit(tuna), "n=1")
    with pytest.raises(biomasa.InputError, match="B0/K is fixed"):
        biomasa.wald_test(biomasa.fit(tuna, fix={"B0/K": 1}), "B0=K")
