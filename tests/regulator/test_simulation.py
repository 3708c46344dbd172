import pytest
from pytest import approx

from biomasa import regulator

NEAR = {"variances": (1, 1, 1), "initial_mean": 0, "years": 40, "seed": 1}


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
