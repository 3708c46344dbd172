"""Analyses of any estimate: retrospective, hindcast, projection, comparison and many stocks."""
