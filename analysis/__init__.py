"""Reductions of stored runs."""
