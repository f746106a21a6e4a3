"""Sensitivity analysis: designed experiments over the input parameters' credible ranges."""
