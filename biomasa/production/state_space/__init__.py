"""The Bayesian estimator, in which nature has noise of its own."""
