"""The table of errors and coverage of the options of `assess`, figure by figure."""

from functools import cache

import pytest

from tests.production.state_space.seasons_coverage import EXPECTED, QUANTITIES, measured_row

pytestmark = pytest.mark.slow

FIGURES = [f"{name} {figure}" for name in QUANTITIES for figure in ("error", "coverage")]


@cache
def cells_of(truth, fit):
    cells, _ = measured_row(truth, fit)
    return {cell.name: cell for cell in cells}


@pytest.mark.parametrize("figure", FIGURES)
@pytest.mark.parametrize(("truth", "fit"), EXPECTED)
def test_a_figure_is_within_sampling_error(truth, fit, figure):
    cell = cells_of(truth, fit)[figure]
    assert not cell.is_missed, cell


@pytest.mark.parametrize(
    ("truth", "without", "with_option"),
    [
        ("fast", "defaults", "4 steps"),
        ("r halves", "plain", "regime"),
        ("covariate", "plain", "covariate"),
        ("outlier", "defaults", "robust"),
    ],
)
def test_the_option_that_suits_the_truth_has_less_error(truth, without, with_option):
    for figure in ("MSY error", "F_Fmsy error"):
        assert cells_of(truth, with_option)[figure].found < cells_of(truth, without)[figure].found
