"""Bayesian stock-recruitment models, state-space ones (Serrano Czaia 2016) included."""

from biomasa.recruitment.curve_posterior import CurvePosterior, sample_curve
from biomasa.recruitment.posterior import Posterior, sample_posterior

__all__ = ["CurvePosterior", "Posterior", "sample_curve", "sample_posterior"]
