"""Priors, posteriors and evidence for one family on one sample."""
