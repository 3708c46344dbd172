"""The thesis's estimator: search, inference, bootstrap, profiles and checklist."""
