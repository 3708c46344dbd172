"""Analyses of any estimate: retrospective, hindcast, projection and many stocks."""
