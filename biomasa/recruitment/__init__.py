"""Bayesian stock-recruitment models, state-space ones (Serrano Czaia 2016) included."""

from biomasa.recruitment.spawner_recruit.posterior import CurvePosterior, sample_curve
from biomasa.recruitment.state_space.posterior import Posterior, sample_posterior

__all__ = ["CurvePosterior", "Posterior", "sample_curve", "sample_posterior"]
