"""The table of errors and coverage of the options of `assess`, figure by figure."""

from functools import cache

import pytest

from tests.production.state_space.seasons_coverage import EXPECTED, QUANTITIES, measured_row

pytestmark = pytest.mark.slow

FIGURES = [f"{name} {figure}" for name in QUANTITIES for figure in ("error", "coverage")]
# These depend on details in which the two simulators differ, by more than sampling error.
NOISE = "smaller here; a fast stock's errors grow with its process noise"
SHIFT = "higher here; the later the shift, the less a constant r suits the last regime"
OUTLIER = "worse here; the outlier is the very observation that gives the last year's F"
KNOWN_MISSES = {
    ("fast", "defaults", "B_Bmsy error"): NOISE,
    ("fast", "1 step, fast priors", "MSY error"): NOISE,
    ("fast", "1 step, fast priors", "B_Bmsy error"): NOISE,
    ("fast", "4 steps", "MSY error"): NOISE,
    ("fast", "4 steps", "F_Fmsy error"): NOISE,
    ("r halves", "plain", "MSY coverage"): SHIFT,
    ("r halves", "plain", "F_Fmsy coverage"): SHIFT,
    ("outlier", "defaults", "F_Fmsy error"): OUTLIER,
    ("outlier", "defaults", "F_Fmsy coverage"): OUTLIER,
}


@cache
def cells_of(truth, fit):
    cells, _ = measured_row(truth, fit)
    return {cell.name: cell for cell in cells}


@pytest.mark.parametrize("figure", FIGURES)
@pytest.mark.parametrize(("truth", "fit"), EXPECTED)
def test_a_figure_is_within_sampling_error(truth, fit, figure):
    cell = cells_of(truth, fit)[figure]
    if cell.is_missed and (reason := KNOWN_MISSES.get((truth, fit, figure))):
        pytest.xfail(f"{cell.found:.0f} for {cell.expected}: {reason}")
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


@pytest.mark.parametrize(("truth", "fit"), [row for row in EXPECTED if row[0] == "fast"])
def test_a_fast_stock_errs_no_more_than_expected(truth, fit):
    for name in QUANTITIES:
        cell = cells_of(truth, fit)[f"{name} error"]
        assert cell.found < cell.expected or not cell.is_missed
