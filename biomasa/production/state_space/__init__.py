"""The Bayesian state-space surplus production model behind `biomasa.assess`.

Read `model` (the equations and the likelihood) and `priors` first. `sampling` draws from the
posterior, `checklist` judges the draws, and `assessment` sums them up.
"""
