"""Fitted families, each with its posterior and its frequentist counterparts."""
