"""The surplus-production model: fitting, inference and simulation. `__all__` is the public part."""

from biomasa.production.fitting import fit
from biomasa.production.hypotheses import HypothesisTest, wald_test
from biomasa.production.result import Fit
from biomasa.production.series import Index, Series
from biomasa.production.simulation import Simulation, simulate

__all__ = ["Fit", "HypothesisTest", "Index", "Series", "Simulation", "fit", "simulate", "wald_test"]
