import numpy as np
import pytest
from pytest import approx

import biomasa
from biomasa.production.production_curve import implied_production
from biomasa.series import Index
from biomasa.views.production.stock_charts import fit_charts
from tests.support import ode_path


@pytest.mark.parametrize("timing", ["start", "mean", "end"])
def test_exact_data_imply_the_true_production(timing):
    F = np.interp(range(30), [0, 15, 29], [0.02, 0.25, 0.05])
    catch, ends = ode_path(1000, 1000, 80, 1, 2, F, rtol=1e-9)
    true_biomass = {"start": np.append(1000, ends[:-1]), "mean": catch / F, "end": ends}[timing]
    true_biomass[10] = np.nan
    biomass, produced = implied_production(catch, Index(0.01 * true_biomass, timing), 0.01)
    assert produced == approx(0.32 * biomass * (1 - biomass / 1000), abs=1)


def test_the_production_chart_shows_the_data_and_not_the_model(tuna):
    fit = biomasa.fit(tuna, condition="catch")
    points = next(chart for chart in fit_charts(fit) if chart.name == "production").layers[1]
    biomass = tuna.catch / tuna.effort / fit.parameters["q"]
    assert points.y == approx(np.diff(biomass) + (tuna.catch[1:] + tuna.catch[:-1]) / 2)
