"""Fitting an input for each of its groups."""
