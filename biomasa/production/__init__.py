"""The surplus-production model, from a fit to advice. `__all__` is the public part."""

from typing import TYPE_CHECKING

from biomasa.lazy import on_first_use
from biomasa.series import Index, Series

if TYPE_CHECKING:
    from biomasa.production.analyses.projection import Projection, project
    from biomasa.production.analyses.retrospective import (
        Hindcast,
        Retrospective,
        hindcast,
        retrospective,
    )
    from biomasa.production.least_squares.bootstrap import Bootstrap, bootstrap
    from biomasa.production.least_squares.fitting import fit
    from biomasa.production.least_squares.hypotheses import HypothesisTest, wald_test
    from biomasa.production.least_squares.profiles import Profile, profile
    from biomasa.production.least_squares.result import Fit
    from biomasa.production.requests import fit_many
    from biomasa.production.simulation import Simulation, simulate
    from biomasa.production.state_space.assessment import Assessment, assess

__all__ = [
    "Assessment",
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
    "assess",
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

__getattr__, __dir__ = on_first_use(
    __name__,
    {
        "analyses.projection": ["Projection", "project"],
        "analyses.retrospective": ["Hindcast", "Retrospective", "hindcast", "retrospective"],
        "requests": ["fit_many"],
        "least_squares.fitting": ["fit"],
        "least_squares.hypotheses": ["HypothesisTest", "wald_test"],
        "least_squares.profiles": ["Profile", "profile"],
        "least_squares.bootstrap": ["Bootstrap", "bootstrap"],
        "least_squares.result": ["Fit"],
        "state_space.assessment": ["Assessment", "assess"],
        "simulation": ["Simulation", "simulate"],
    },
)
