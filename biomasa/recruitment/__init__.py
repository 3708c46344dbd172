"""Bayesian state-space stock-recruitment models (Serrano Czaia 2016)."""

from biomasa.recruitment.posterior import Posterior, sample_posterior

__all__ = ["Posterior", "sample_posterior"]
