"""Sensitivity analysis: a design of runs over the input parameters' credible ranges."""
