"""The surplus-production model, from a fit to advice. `__all__` is the public part."""

from biomasa.production.assessment import fit_many
from biomasa.production.fitting import fit
from biomasa.production.hypotheses import HypothesisTest, wald_test
from biomasa.production.profiles import Profile, profile
from biomasa.production.projection import Projection, project
from biomasa.production.resampling import Bootstrap, bootstrap
from biomasa.production.result import Fit
from biomasa.production.retrospection import Hindcast, Retrospective, hindcast, retrospective
from biomasa.production.series import Index, Series
from biomasa.production.simulation import Simulation, simulate

__all__ = [
    "Bootstrap",
    "Fit",
    "Hindcast",
    "HypothesisTest",
    "Index",
    "Profile",
    "Projection",
    "Retrospective",
    "Series",
    "Simulation",
    "bootstrap",
    "fit",
    "fit_many",
    "hindcast",
    "profile",
    "project",
    "retrospective",
    "simulate",
    "wald_test",
]
